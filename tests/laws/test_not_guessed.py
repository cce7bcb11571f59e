"""What is ambiguous is not guessed."""

import re
from datetime import datetime
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import pkvframe as pkv
from pkvframe import bestand
from runs import AGE_TABLES, PORTFOLIOS, RUNS, TABLES, is_number, result, rows_of, save, snapshot, words

UNITS = [
    "{} in Tsd. EUR",
    "{} (TEUR)",
    "{} [Mio. €]",
    "{} in %",
    "{} in 1000",
    "{} in Cent",
    "{}_tsd",
    "{} (T€)",
]
NO_AMOUNTS = ("jahr", "alter", "eintrittsalter", "dauer")


@pytest.mark.parametrize("name", [name for name in TABLES if name not in (*AGE_TABLES, "derive bestand")])
def test_a_unit_in_any_heading_is_refused(cli, here, rng, name):
    head, *rows = rows_of(TABLES[name])
    amounts = [own for n, own in enumerate(head) if own not in NO_AMOUNTS and is_number(rows[0][n])]
    for column in (own for own in amounts if (name, own) != ("derive sterbetafel", "storno")):
        heading = rng.choice(UNITS).format(rng.choice([column, "Betrag"]))
        source = save(
            "t",
            [[heading if own == column else own for own in head], *rows],
            rng.choice(["csv", "xlsx", "parquet"]),
        )
        assert "states a unit" in result(cli, name, f"{source}#namen={column}={heading}").err, heading
    titled = save("t", [["Angaben in Tsd. EUR"], head, *rows], rng.choice(["german", "xlsx"]))
    assert "states a unit" in result(cli, name, titled).err


@pytest.mark.parametrize("name", [name for name in TABLES if name not in AGE_TABLES])
def test_an_open_age_group_is_no_age(cli, here, rng, name):
    head, *rows = rows_of(TABLES[name])
    if "alter" in head:
        row, column = rng.choice(rows), head.index("alter")
        row[column] = rng.choice(["{}+", "ab {}", "{} und älter", ">= {}"]).format(row[column])
        assert row[column] in (run := result(cli, name, save("t", [head, *rows]))).err
    else:
        run = result(cli, name, save("t", [head, *rows[:0]]))
    assert run.status == 2


def test_an_open_group_is_one_age_in_an_age_table_and_from_the_last_age_of_a_tariff(cli, write, here):
    assert pkv.read_alterstafel(write("t.csv", "alter,q\n99,0.4\n100+,0.5\n"), "q")(100) == 0.5
    last = pkv.load_tarif("komfort.toml").endalter
    runs = [
        cli("trigger", "komfort.toml", "--schaeden", write("s.csv", "jahr,alter,bestand,schaden\n" + "".join(f"{j},{top},2,30000\n" for j in (2023, 2024, 2025))))
        for top in (last + 3, f"{last}+")
    ]  # fmt: skip
    assert (runs[0].status, runs[0].out) == (0, runs[1].out)


@pytest.mark.parametrize("form", ["text", "parquet", "xlsx"])
@pytest.mark.parametrize(
    ("time", "clear"), [((23, 0, 0), False), ((22, 0, 0), False), ((23, 59, 59), True), ((0, 0, 0), True)]
)
def test_a_timestamp_that_may_be_german_midnight_is_refused(cli, here, form, time, clear):
    frame = pl.DataFrame({"geburtsdatum": [datetime(1979, 12, 31, *time)], "beginn": datetime(2010, 1, 1)})
    frame = frame.with_columns(
        tarif=pl.lit("Zahn"), ende=pl.lit(None, pl.String), grund=pl.lit(None, pl.String)
    )
    {"text": frame.write_csv, "parquet": frame.write_parquet, "xlsx": frame.write_excel}[form]("t.xlsx")
    counted = cli("derive", "bestand", "t.xlsx", "--jahre", 2026, "--format", "csv")
    valued = cli(
        "advance",
        "t.xlsx",
        "--tarife",
        ".",
        "--stichtag",
        "2026-01-01",
        "--bis",
        "2026-01-01",
        "--format",
        "csv",
    )
    for run in (counted, valued):
        assert run.rows[0]["alter"] == "47" if clear else "is no clear date" in run.err


@pytest.mark.parametrize("name", RUNS)
def test_a_strict_run_gives_the_same_result_or_refuses_a_note(cli, here, name):
    plain, before = result(cli, name), snapshot(here)
    assert plain.rows
    strict = result(cli, name, None, "--strict")
    if strict.done:
        assert strict == plain
    else:
        first, *refused = strict.err.splitlines()
        assert (strict.status, strict.out, "strict" in first, snapshot(here)) == (2, "", True, before)
        assert refused
        assert all(text in plain.err for text in refused)


@pytest.mark.parametrize("name", PORTFOLIOS)
def test_a_forgotten_column_is_the_first_note_and_refused_by_a_strict_run(cli, here, rng, name):
    def whole(path):
        head, *rows = rows_of(path)
        return [[*head, "ueberzinskonto", "zillmerbetrag"], *([*row, "0", "0"] for row in rows)]

    head, *rows = whole(TABLES[name])
    if name == "movement":
        # A strict run also refuses closing accounts that are off by what a stichtag could settle.
        days = {"stichtag": "2027-01-01", "bis": "2028-01-01"}
        later = bestand.advance(pl.DataFrame(rows, head, orient="row"), pkv.load_tarifwerk("."), **days)
        later.select(head).write_csv("daten/danach.csv")
    assert result(cli, name, save("t", [head, *rows]), "--strict").done
    column = rng.choice(["zuschlagskonto", "monatsbeitrag"])
    theirs = {"zuschlagskonto": "GZ_Stand", "monatsbeitrag": "Prämie mtl."}[column]
    source = save("t", [[theirs if own == column else own for own in head], *rows])
    assert f"no column {column}" in (refused := result(cli, name, source, "--strict")).err
    assert refused.status == 2
    run = cli(*words(name, source), *(["--output", "o.csv"] if name in PORTFOLIOS[:3] else []))
    first = run.out.split("\n\n")[1].splitlines()[0]
    assert re.search(rf"no column {column}.*Affected: \d+ of 12 rows, with \d+\.\d\d euros", first)
    flag = re.search(r"--namen '?(.*?)'? \(in a file", first)[1]
    assert (
        result(cli, name, source, "--strict", "--namen", flag).out
        == result(cli, name, save("u", [head, *rows])).out
    )


def test_a_note_gives_the_reserve_of_its_rows_and_python_is_as_strict(here):
    werk = pkv.load_tarifwerk(".")
    rows = {
        "tarif": ["Komfort"] * 3,
        "eintrittsalter": [30] * 3,
        "alter": [50, 60, 70],
        "zuschlagskonto": [None, 5.0, None],
    }
    valued = bestand.value(rows, werk)
    reserves = valued["alterungsrueckstellung"]
    assert [re.findall(r"Affected: (\d) .* ([0-9.]+) euros", text)[0] for text in valued.notes] == [
        ("3", f"{reserves.sum():.2f}"),
        ("2", f"{reserves[0] + reserves[2]:.2f}"),
    ]
    with pytest.raises(pkv.PkvError, match="strict"):
        bestand.value(rows, werk, strict=True)
    save("daten/bestand.csv", [row[:4] for row in rows_of("daten/bestand.csv")])
    with pytest.raises(pkv.PkvError, match="no column monatsbeitrag"):
        pkv.save_dossier("klein.toml", "d.html", strict=True)


def test_a_name_that_no_column_has_is_said(cli, here):
    run = result(cli, "value", None, "--namen", "nachlass=NL")
    assert "no column nachlass (nor 'NL'" in run.err
    assert "has no column 'RZ'" in result(cli, "trigger", None, "--namen", "risikozuschlag=RZ").err


def test_a_known_state_without_its_accounts_is_a_default(cli, write, here):
    text = 'format = 1\ntarif = "komfort.toml"\neintrittsalter = 30\n[stand]\nalter = 50\nmonatsbeitrag = 600.0\n'
    assert "zuschlagskonto is 0" in cli("project", write("v.toml", text), "--strict").err
    assert (
        cli(
            "project", write("v.toml", text + "zuschlagskonto = 0.0\nueberzinskonto = 0.0"), "--strict"
        ).status
        == 0
    )


def test_a_late_timestamp_from_pandas_is_refused_too(here):
    frame = pd.DataFrame(
        {"tarif": ["Zahn"], "geburtsdatum": datetime(1979, 12, 31, 23), "beginn": datetime(2010, 1, 1)}
    )
    with pytest.raises(pkv.PkvError, match="no clear date"):
        bestand.value(frame, pkv.load_tarifwerk("."), stichtag="2026-12-31")


@pytest.mark.parametrize("heading", ["pers. Kosten", "biol. Alter", "Pers-Kost"])
def test_a_shortened_heading_of_an_optional_column_is_refused(cli, here, heading):
    columns = f"mitglied;alter;sparsumme;sterbesumme;jahresbeitrag;{heading}"
    source = save("t", [columns.split(";"), ["A", "40", "1000", "5000", "100", "45"]])
    assert f"but one called '{heading}'" in result(cli, "distribute", source).err


def test_a_surcharge_that_may_be_a_rate_is_named(cli, here):
    head = ["tarif", "eintrittsalter", "alter", "risikozuschlag"]
    rows = [["Komfort", "30", "50", own] for own in ("0.3", "1.5", "30", "0")]
    run = result(cli, "adjust", save("t", [head, *rows], "xlsx"))
    assert "2 rows have a risikozuschlag of two euros or less" in run.err


@pytest.mark.parametrize(
    ("source", "section", "setting"),
    [
        ("offene-schaeden", "kopfschaeden", "anteil_bekannt"),
        ("selektion", "zillmersatz", "selektionsersparnis"),
    ],
)
def test_a_figure_that_is_fed_in_replaces_no_other_and_changes_no_year_unnoticed(
    cli, here, source, section, setting
):
    def said():
        run = cli("derive", "tarif", "herleitung/komfort.toml", "--output", "o.toml", "--strict")
        assert run.status == 2
        return run.err

    path = Path("herleitung/komfort.toml")
    text = path.read_text(encoding="utf-8")
    path.write_text(text.replace(f"[{section}]", f"[{section}]\n{setting} = 0.5"), encoding="utf-8")
    assert f"{setting} = 0.5 was not used" in said()
    path.write_text(text, encoding="utf-8")
    data = Path(f"daten/{source}.csv")
    older = re.sub(r"(?m)^20\d\d", lambda year: str(int(year[0]) - 1), data.read_text(encoding="utf-8"))
    data.write_text(older, encoding="utf-8")
    assert "figure for 2024 was applied to the last year here, 2025" in said()


@pytest.mark.parametrize("heading", ["persKosten", "kosten", "bioalter"])
def test_an_unread_column_is_named_beside_the_defaults_of_a_member_list(cli, here, heading):
    head, *rows = rows_of(TABLES["distribute"])
    head[head.index("persoenliche_kosten")] = heading
    said = result(cli, "distribute", save("t", [head, *rows])).err
    assert f"Not read: {heading}. The default was taken for persoenliche_kosten" in said
