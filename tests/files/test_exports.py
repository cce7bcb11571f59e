"""Files as other systems write them: the reference cases, and more of each kind."""

import csv
import gzip

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlwt

import pkvframe as pkv
from pkvframe import bestand
from support import TARIFFS

WERK = pkv.load_tarifwerk(TARIFFS)
RESERVE = pkv.round_commercial(WERK.find("Zahn").alterungsrueckstellung(30, 50, 40.0))


def table(cli, *arguments):
    return {int(r["alter"]): float(r["wert"]) for r in cli("table", *arguments, "--format", "csv").rows}


def valued(cli, file, *more, tarife="tarife"):
    return cli("value", file, "--tarife", tarife, "--format", "csv", *more)


def reserves(run):
    return [float(row["alterungsrueckstellung"]) for row in run.rows]


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("host_dates_and_signs", "minus.csv --spalte wert", [-12.5, 3]),
        ("ods_sheets_padded", "tafeln.ods --blatt J1 --spalte q1", [0.0031, 0.0032, 0.0033]),
        ("percent_in_title", "tafel.csv --spalte 2", [0.001, 0.0011]),
        ("second_age_column", "tafel.csv --spalte q_kind --altersspalte 4", [0.005, 0.0003, 0.0002]),
        ("space_separated", "tafel.txt --spalte qx --altersspalte Age", [0.001, 0.0011, 1]),
    ],
)
def test_reference_tables(cli, case, name, arguments, expected):
    case(name)
    found = table(cli, *arguments.split())
    assert list(found.values()) == expected
    assert name != "second_age_column" or list(found) == [0, 1, 2]


def test_two_age_columns_that_differ_need_a_choice(cli, case):
    case("second_age_column")
    assert "altersspalte" in cli("table", "tafel.csv", "--spalte", "q_kind").err


def test_host_dates_and_numbers(cli, case):
    case("host_dates_and_signs")
    runs = [
        valued(cli, "bestand.csv", "--stichtag", "2026-12-31"),
        valued(cli, "db2.csv"),
        valued(cli, "liste.txt"),
    ]
    [tarif] = pkv.load_tarifwerk("tarife")
    assert {r for run in runs for r in reserves(run)} == {
        pkv.round_commercial(tarif.alterungsrueckstellung(27, 43))
    }


@pytest.mark.parametrize("file", ["high.csv", "zero.csv"])
def test_a_date_that_means_no_end(cli, case, file):
    case("host_open_end_date")
    [row] = cli("derive", "bestand", file, "--jahre", 2024, "--format", "csv").rows
    assert [float(row[name]) for name in ("alter", "bestand", "tod", "storno")] == [44, 1, 0, 0]


def test_a_number_keeps_its_meaning_as_heading_or_position_and_gets_a_note(cli, case):
    case("numeric_heading_cli_vs_toml")
    assert table(cli, "tafel.csv", "--spalte", 3)[21] == 0.004
    q = {
        name: pkv.load_tarif(f"{name}.toml").ausscheideordnung.sterbetafel(21)
        for name in ("t", "t_text", "jahr")
    }
    assert q == {"t": 0.002, "t_text": 0.004, "jahr": 0.002}
    for run in (cli("table", "tafel.csv", "--spalte", 3), cli("premiums", "t.toml")):
        assert "headed 3" in run.err


def test_a_pflege_benefit_of_zero_is_worth_nothing(cli, case):
    case("pflege_zero_tagegeld")
    run = valued(cli, "bestand.csv")
    assert reserves(run)[1] == 0 < reserves(run)[2] < reserves(run)[0]
    assert "per euro" in run.err


def test_a_default_that_was_taken_is_named(cli, case):
    case("premium_column_ignored")
    run = valued(cli, "bestand.csv")
    [theirs] = set(run.rows[0]) - set(valued(cli, "renamed.csv").rows[0])
    assert "monatsbeitrag" in run.err
    assert theirs in run.err
    assert reserves(valued(cli, "bestand.csv", "--namen", f"monatsbeitrag={theirs}")) == reserves(
        valued(cli, "renamed.csv")
    )


def test_a_portfolio_aligned_with_spaces(cli, case):
    case("space_separated")
    run, [tarif] = valued(cli, "bestand.txt"), pkv.load_tarifwerk("tarife")
    row = run.rows[0]
    paid = float(row["monatsbeitrag"]) if "monatsbeitrag" in row else None
    assert reserves(run)[0] == pkv.round_commercial(
        tarif.alterungsrueckstellung(int(row["eintrittsalter"]), int(row["alter"]), paid)
    )


def test_an_open_quotation_mark_is_refused_with_its_line(cli, case):
    case("stray_quote_swallows_rows")
    run = cli("derive", "bestand", "personen.csv", "--jahre", 2024)
    assert (run.status, "line 3" in run.err) == (2, True)


def test_unisex_finds_its_table_as_table_does(cli, case):
    case("unisex_without_altersspalte")
    sexes = "--maenner", "männlich / q(x)", "--frauen", "weiblich / q(x)"
    rows = cli("derive", "unisex", "tafel.csv", *sexes, "--frauenanteil", "40%", "--format", "csv").rows
    assert [float(row["unisex"]) for row in rows] == [0.0008, 0.0009]


def test_error_cells_make_bad_rows(cli, case):
    case("xlsx_error_cell_is_zero")
    run = cli("adjust", "bestand.xlsx", "--tarife", "tarife", "--neue-tarife", "neu", "--output", "out.csv")
    assert run.status == 2
    assert "#REF!" in run.err
    assert "no stored result" in run.err


@pytest.mark.parametrize(
    ("content", "spalte", "expected"),
    [
        (",1,2,3\n20,0.1,0.2,0.3\n21,0.4,0.5,0.6\n", "2", {20: 0.2, 21: 0.5}),
        (";2023;2024\n20;0,1;0,2\n21;0,4;0,5\n", "2024", {20: 0.2, 21: 0.5}),
        ("Alter,m,,Alter,w\n20,1,,20,2\n21,3,,21,4\n", "w", {20: 2, 21: 4}),
        ("Tafel 2023/2025\nAlter;q\n20;0,1\n21;0,2\n", "q", {20: 0.1, 21: 0.2}),
        (
            "Alter;q\nunter 1 Jahr;0,1\n1 Jahr;0,2\n2 Jahre;0,3\n3 Jahre und mehr;0,4\n",
            "q",
            {0: 0.1, 1: 0.2, 2: 0.3, 3: 0.4},
        ),
        (
            "age,q\nLess than 1 year,0.1\n1 year,0.2\n2 years,0.3\n3 years or over,0.4\n",
            "q",
            {0: 0.1, 1: 0.2, 2: 0.3, 3: 0.4},
        ),
        ("x^,q\n20,0.1\n", "q", {20: 0.1}),
        (gzip.compress(b"alter,q\n20,0.1\n"), "q", {20: 0.1}),
    ],
    ids=range(8),
)
def test_ordinary_tables(cli, write, content, spalte, expected):
    assert (
        table(cli, write("t.csv" + ".gz" * isinstance(content, bytes), content), "--spalte", spalte)
        == expected
    )


def test_a_merged_heading_stands_over_each_of_its_columns(cli, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Alter", "Männer", None, "Frauen", None], [None, "q", "l", "q", "l"], [20, 0.1, 9, 0.2, 8]):
        book.active.append(row)
    for cells in ("A1:A2", "B1:C1", "D1:E1"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "t.xlsx")
    assert table(cli, tmp_path / "t.xlsx", "--spalte", "Frauen / l") == {20: 8}


def test_an_error_at_the_end_of_a_table_does_not_shorten_it(cli, tmp_path):
    rows = [["alter", "q"], [20, 0.1], [21, "#DIV/0!"]]
    new, old = openpyxl.Workbook(), xlwt.Workbook()
    sheet = old.add_sheet("a")
    for line, row in enumerate(rows):
        new.active.append(row)
        for column, cell in enumerate(row):
            (sheet.row(line).set_cell_error if cell == "#DIV/0!" else sheet.row(line).write)(column, cell)
    for book, name in ((new, "t.xlsx"), (old, "t.xls")):
        book.save(tmp_path / name)
        assert "#DIV/0!" in cli("table", tmp_path / name, "--spalte", "q").err


def test_packed_files_folders_and_lazy_frames_give_the_same_reserves(cli, write, tmp_path):
    frame = pl.DataFrame({"tarif": ["Zahn"] * 2, "eintrittsalter": 30, "alter": 50, "monatsbeitrag": 40.0})
    nested = frame.with_columns(liste=pl.Series([[1, 2], [3]]), roh=pl.Series([b"\xff", b""]))
    (tmp_path / "teile").mkdir()
    for n in (0, 1):
        nested[n].write_parquet(tmp_path / f"teile/{n}.parquet")
    assert (
        reserves(valued(cli, write("b.csv.gz", gzip.compress(frame.write_csv().encode())), tarife=TARIFFS))
        == [RESERVE] * 2
    )
    assert (
        cli("value", tmp_path / "teile", "--tarife", TARIFFS, "--output", tmp_path / "o.parquet").status == 0
    )
    for found in (pl.read_parquet(tmp_path / "o.parquet"), bestand.value(nested.lazy(), WERK).collect()):
        assert found.select(nested.columns).equals(nested)
        assert found["alterungsrueckstellung"].to_list() == [RESERVE] * 2


def test_names_of_ones_own_system_are_mapped_in_a_file(cli, write):
    names = write("n.toml", 'format = 1\n[namen]\ntarif = "TRF"\nalter = "ALT"\nmonatsbeitrag = "BTG"\n')
    run = valued(
        cli, write("b.csv", "TRF,eintrittsalter,ALT,BTG\nZahn,30,50,40\n"), "--namen", names, tarife=TARIFFS
    )
    assert reserves(run) == [RESERVE]


def test_a_time_with_a_zone_keeps_its_own_day(cli, write):
    head = "tarif,geburtsdatum,beginn\nZahn,"
    plain, zoned = (
        valued(cli, write("b.csv", head + days), "--stichtag", "2026-12-31", tarife=TARIFFS)
        for days in ("1980-01-01,2010-01-01\n", "1980-01-01T00:00:00+01:00,2010-01-01 00:00:00+01:00\n")
    )
    assert reserves(zoned) == reserves(plain)


def test_long_ids_keep_their_digits_in_a_workbook(cli, tmp_path):
    ids = [123456789012345678, 123456789012345679]
    pl.DataFrame({"vertrag": ids, "tarif": "Zahn", "eintrittsalter": 30, "alter": 50}).write_parquet(
        tmp_path / "b.parquet"
    )
    cli("value", tmp_path / "b.parquet", "--tarife", TARIFFS, "--output", tmp_path / "o.xlsx")
    assert [int(row[0]) for row in list(openpyxl.load_workbook(tmp_path / "o.xlsx").active.values)[1:]] == ids


def test_lists_and_masks_from_python():
    rows = {"tarif": ["Zahn"] * 2, "eintrittsalter": [30, 30], "alter": [50, 50]}
    zahn = WERK.find("Zahn")
    mixed = bestand.value(rows | {"monatsbeitrag": [40, 40.5]}, WERK)["alterungsrueckstellung"]
    assert mixed.tolist() == [RESERVE, pkv.round_commercial(zahn.alterungsrueckstellung(30, 50, 40.5))]
    with pytest.raises(pkv.PkvError, match="row 1"):
        bestand.value(rows | {"alter": np.ma.array([50, 50], mask=[0, 1])}, WERK)
    with pytest.raises(pkv.PkvError, match="masked"):
        zahn.monatsbeitrag(np.ma.array([30, 40], mask=[0, 1]))


def test_pandas_takes_a_table_row_by_row():
    verlauf = pkv.load_vertrag(TARIFFS / "vertrag-kind.toml").verlauf()
    assert pd.DataFrame(verlauf).to_dict("records") == pl.DataFrame(verlauf).to_dicts() == verlauf.rows()


def test_an_output_that_cannot_be_replaced_keeps_its_manifest(cli, write, tmp_path, monkeypatch):
    def run(alter):
        source = write("b.csv", f"tarif,eintrittsalter,alter\nZahn,30,{alter}\n")
        return cli("value", source, "--tarife", TARIFFS, "--output", tmp_path / "o.csv").status

    def files():
        return {path.name: path.read_bytes() for path in tmp_path.iterdir() if path.name != "b.csv"}

    def locked(path, target, replace=type(tmp_path).replace):
        if "o.csv" in (path.name, target.name):
            raise PermissionError(13, "open in another program")
        return replace(path, target)

    assert run(50) == 0
    before = files()
    monkeypatch.setattr(type(tmp_path), "replace", locked)
    assert (run(51), files()) == (2, before)
    assert next(csv.DictReader(before["o.csv"].decode().splitlines()))["alter"] == "50"


def test_a_plugin_may_offer_a_hook_of_a_later_release():
    class Plugin:
        @pkv.hookimpl(optionalhook=True)
        def pkvframe_spaeter(self):
            return []

    with pkv.use_plugins(Plugin()):
        assert pkv.load_tarif(TARIFFS / "zahn.toml").name == "Zahn"
