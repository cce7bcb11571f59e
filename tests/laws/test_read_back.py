"""What we write, we read back the same."""

import argparse
import json
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from pkvframe.cli.main import commands, parser_of
from pkvframe.files.cells import number_by, shown
from pkvframe.files.sheets import read_sheets
from runs import DOCUMENTS, FORMS, RUNS, TABLES, result, rows_of, save, words

OUTPUTS = {"csv": [], "de.csv": ["--german-csv"], "xlsx": [], "parquet": [], "json": []}
IDS = [
    "-A1",
    "=1+1",
    "+49 x",
    "@b",
    "'=q",
    "''-z",
    "'ok",
    "007",
    "1.000",
    "12E3",
    "123456789012345678",
    "Ä ö",
    "1,5",
]


def test_the_laws_are_tried_on_every_command():
    def names(parser, name):
        groups = [action for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
        return [f"{name} {inner}" for group in groups for inner in group.choices] or [name]

    found = {own for name, command in commands().items() for own in names(parser_of(command), name)}
    assert found == {*RUNS, *DOCUMENTS, "init"}


def same(cell, expected, mark):
    if isinstance(expected, bool) or not isinstance(expected, int | float):
        return shown(cell).lower() == ("" if expected is None else str(expected).strip().lower())
    return number_by(cell, mark) == pytest.approx(expected, rel=1e-12, abs=1e-10)


@pytest.mark.parametrize("name", RUNS)
def test_each_result_reads_back_as_it_was_printed(cli, here, rng, name):
    expected = json.loads(cli(*words(name), "--format", "json").out)
    for kind in rng.sample(list(OUTPUTS), 2):
        assert cli(*words(name), "--output", f"o.{kind}", *OUTPUTS[kind]).done
        [sheet] = read_sheets(Path(f"o.{kind}"))
        assert (sheet.rows[0], len(sheet.rows) - 1) == (list(expected[0]), len(expected))
        for row, own in zip(sheet.rows[1:], expected, strict=True):
            for cell, value in zip(row, own.values(), strict=True):
                assert same(cell, value, "," if OUTPUTS[kind] else "."), (kind, cell, value)


@pytest.mark.parametrize("name", TABLES)
def test_each_table_gives_one_result_in_every_format(cli, here, rng, name):
    expected = result(cli, name).rows
    for form in ["parquet", *rng.sample(FORMS[1:], 2)]:
        assert result(cli, name, save("t.dat", rows_of(TABLES[name]), form)).rows == expected, form


def persons(rng):
    """Return rows with awkward ids, a person's own amounts, and columns of the user's."""
    head = "vertrag person tarif geburtsdatum beginn monatsbeitrag zuschlagskonto risikozuschlag beihilfesatz umsatz plz"
    rows = [head.split()]
    for n, own in enumerate(rng.sample([text for text in IDS if "," not in text and text != "1.000"], 8)):
        dates = f"{rng.randint(1960, 1985)}-03-04", f"{rng.randint(2010, 2020)}-01-01"
        amounts = rng.uniform(500, 700), rng.uniform(1000, 9000), rng.uniform(0, 90)
        share, umsatz = rng.choice(["0.7", "0.5", ""]), f"{rng.uniform(1000, 5000):.3f}"
        rows.append(
            [own, f"-P{n}", "Komfort", *dates, *(f"{a:.2f}" for a in amounts), share, umsatz, f"0{n}234"]
        )
    return rows


@pytest.mark.parametrize("kind", OUTPUTS)
@pytest.mark.parametrize("form", ["csv", "german"])
def test_a_portfolio_goes_through_a_year_in_any_formats(cli, here, rng, form, kind):
    def year(source, output, *more):
        days = "--stichtag", "2026-12-31", "--bis", "2027-12-31"
        assert cli("advance", source, "--tarife", ".", *days, "--output", output, *more).status == 0
        own = "--stichtag", "2027-12-31", "--namen", "partnerbeitrag=umsatz"
        valued = json.loads(cli("value", output, "--tarife", ".", *own, "--format", "json").out)
        return valued, cli("movement", source, output, "--tarife", ".", "--format", "csv").rows

    head, *rows = persons(rng)
    # In a CSV file, an apostrophe before a formula is the guard.
    written = [[f"'{row[0]}" if row[0].lstrip("'")[0] in "=-" else row[0], *row[1:]] for row in rows]
    pl.DataFrame(rows, head, orient="row").with_columns(
        pl.col(head[5:10]).replace("", None).cast(pl.Float64)
    ).write_parquet("clean.parquet")
    expected, moved = year("clean.parquet", "clean2.parquet")
    found, lines = year(save("in.csv", [head, *written], form), f"o.{kind}", *OUTPUTS[kind])
    assert [row["vertrag"] for row in found] == [row[0] for row in rows]
    assert all(row["uebertragungsbetrag"] > 0 for row in found)
    for row, own in zip(found, expected, strict=True):
        # A workbook keeps 16 digits.
        assert row == {
            name: pytest.approx(cell, rel=1e-14) if isinstance(cell, float) else cell
            for name, cell in own.items()
        }
    assert lines == moved
    assert {line["anzahl"] for line in lines if line["posten"] in ("abgang", "neugeschaeft")} == {"0"}


def test_a_users_numbers_are_numbers_in_a_workbook_and_codes_stay_text(cli, write, here):
    head = "vertrag;tarif;eintrittsalter;alter;monatsbeitrag;umsatz;stueck;plz;version;iban;risikozuschlag\n"
    source = write(
        "b.csv",
        head
        + "7;Zahn;30;50;41,20;1.234,50 €;3;01234;1.2;1234567890123456;60,5\n8;Zahn;30;50;41;-;4;80331;1.3;1;ja\n",
    )
    cli("value", source, "--tarife", ".", "--output", "o.xlsx")
    assert [row[:11] for row in list(openpyxl.load_workbook("o.xlsx").active.values)[1:]] == [
        ("7", "Zahn", 30, 50, 41.2, 1234.5, 3, "01234", "1.2", "1234567890123456", 60.5),
        ("8", "Zahn", 30, 50, 41, "-", 4, "80331", "1.3", "1", "ja"),
    ]


@pytest.mark.parametrize("kind", ["csv", "de.csv", "xlsx"])
def test_bad_rows_keep_their_amounts(cli, write, here, kind):
    source = write(
        "b.csv",
        "tarif;eintrittsalter;alter;monatsbeitrag;zuschlagskonto\nZahn;30;50;41,20;0\nNeu;30;50;600;8.400\n",
    )
    output = "o.csv" if OUTPUTS[kind] else "o.json"
    cli("value", source, "--tarife", ".", "--output", output, "--bad-rows", f"bad.{kind}", *OUTPUTS[kind])
    write("neu.toml", 'format = 1\nerweitert = "komfort.toml"\nname = "Neu"')
    [row] = cli("value", f"bad.{kind}", "--tarife", ".", "--format", "csv").rows
    assert float(row["zuschlagskonto"]) == 8400


def test_a_released_output_with_mixed_decimal_marks_is_read_whole(cli, write, here):
    def valued(own):
        text = f"person,tarif,eintrittsalter,alter,monatsbeitrag,beihilfesatz\n1,Komfort,30,50,600.5,{own}\n"
        return cli(
            "value", write("b.csv", text), "--tarife", ".", "--stichtag", "2026-12-31", "--format", "csv"
        ).rows

    assert valued('"0,7"') == valued("0.7") != valued("0")


@pytest.mark.parametrize(
    "ids",
    [
        pl.Series([Decimal(7), Decimal(10**16)], dtype=pl.Decimal(38, 10)),
        pl.Series([7.0, 1e16]),
        pl.Series([7, 10**16]),
        pl.Series(["007", " 10000000000000000,00"]),
    ],
    ids=lambda ids: str(ids.dtype)[:7],
)
def test_ids_match_whatever_their_type(cli, write, here, ids):
    pl.DataFrame({"vertrag": ids, "tarif": "Zahn", "eintrittsalter": 30, "alter": 50}).write_parquet(
        "a.parquet"
    )
    later = write("n.csv", "vertrag,tarif,eintrittsalter,alter\n7,Zahn,30,51\n10000000000000000,Zahn,30,51\n")
    lines = cli("movement", "a.parquet", later, "--tarife", ".", "--format", "csv").rows
    assert {line["anzahl"] for line in lines if line["posten"] in ("abgang", "neugeschaeft")} == {"0"}


def test_a_row_that_was_set_aside_as_unclear_stays_so(cli, write, here):
    source = write(
        "b.csv", "tarif;eintrittsalter;alter;zuschlagskonto\nKomfort;35;50;0\nKomfort;35;50;1.234\n"
    )
    cli("value", source, "--tarife", ".", "--output", "o.csv", "--bad-rows", "bad.csv")
    assert "thousands separator" in cli("value", "bad.csv", "--tarife", ".").err
    assert (
        cli("value", "bad.csv#dezimal=,", "--tarife", ".", "--format", "csv").rows[0]["zuschlagskonto"]
        == "1234.0"
    )


@pytest.mark.parametrize("kind", ["parquet", "json"])
def test_a_users_thousands_stay_thousands(cli, write, here, kind):
    source = write(
        "b.csv", "tarif;eintrittsalter;alter;monatsbeitrag;summe;ip\nZahn;30;41;41,20;12.500;10.100.200.123\n"
    )
    days = "--tarife", ".", "--stichtag", "2026-12-31"
    cli("advance", source, *days, "--bis", "2026-12-31", "--output", f"o.{kind}")
    [row] = cli("value", f"o.{kind}", *days, "--format", "csv").rows
    assert (row["summe"], row["ip"]) == ("12500", "10.100.200.123")


def test_a_day_beyond_pythons_calendar_reaches_a_workbook_as_text(cli, here):
    late = (
        pl.Series([datetime(9999, 12, 31, 23, 59)])
        .dt.replace_time_zone("UTC")
        .dt.convert_time_zone("Europe/Berlin")
    )
    pl.DataFrame({"bis": late, "tarif": "Zahn", "eintrittsalter": 30, "alter": 50}).write_parquet("b.parquet")
    assert cli("value", "b.parquet", "--tarife", ".", "--output", "o.xlsx").status == 0
    assert "10000-01-01" in openpyxl.load_workbook("o.xlsx").active["A2"].value


def test_a_users_codes_keep_their_spelling(cli, write, here):
    head, own = (
        "vsnr;kst;abschnitt;notiz",
        [["12.345.678", "4.711", "3,10", "a, tarif, b"], ["12.345.679", "1.200", "3,1", ""]],
    )
    text = f"{head};tarif;eintrittsalter;alter;monatsbeitrag\n" + "".join(
        f"{';'.join(row)};Zahn;30;45;41,20\n" for row in own
    )
    days = "--tarife", ".", "--stichtag", "2026-12-31"
    cli("advance", write("b.csv", text), *days, "--bis", "2026-12-31", "--output", "o.json")
    assert [list(row.values())[:4] for row in cli("value", "o.json", *days, "--format", "csv").rows] == own
