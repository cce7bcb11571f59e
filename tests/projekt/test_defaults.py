"""`--projekt` gives what the same flags give, and `--plugin` loads a file for any command."""

import hashlib
import json
import shlex
from pathlib import Path

import openpyxl
import polars as pl
import pytest

import pkvframe as pkv
from insurers import QUIET
from pkvframe import projekt
from runs import save, snapshot

SETTINGS = """\
bestand = "export.xlsx"
blatt = "Bestand"
namen = { monatsbeitrag = "BTG" }
altersregel = "tagesgenau"
limitierung = { prozent = "12 %" }
einmalkosten = 15.0
"""
OLD = "--tarife alt --namen monatsbeitrag=BTG --altersregel tagesgenau"
EXPORT = f"export.xlsx --blatt Bestand {OLD}"
ADJUST = f"adjust {EXPORT} --neue-tarife neu --keep-unadjusted --stichtag 2027-01-01"
# Each run with the file, and with flags alone.
SAME = {
    "value": f"value {EXPORT} --stichtag 2026-12-31",
    "value --stichtag 2026-06-30 --altersregel jahresgenau": f"value {EXPORT} --stichtag 2026-06-30 --altersregel jahresgenau",
    "adjust": f"{ADJUST} --limit-prozent 12% --einmalkosten 15",
    "adjust --limit-euro 30 --einmalkosten 0": f"{ADJUST} --limit-euro 30",
    "advance --bis 2027-12-31": f"advance {EXPORT} --tarife neu --stichtag 2026-12-31 --bis 2027-12-31 --limit-prozent 12% --einmalkosten 15",
    "adjust --set einmalkosten=0 --set limitierung.prozent=0.05": f"{ADJUST} --limit-prozent 5%",
    "value --stichtag 2027-03-01": f"value {EXPORT} --tarife neu --stichtag 2027-03-01",
    "compare A --set rechnungszins=0.02": "compare alt/a.toml neu/a.toml --set rechnungszins=0.02",
    "premiums A": "premiums neu/a.toml",
    "premiums B": "premiums alt/b.toml",
    "compare A": "compare alt/a.toml neu/a.toml",
    "generate --anzahl 9": "generate --tarife alt --stichtag 2026-12-31 --anzahl 9",
}
PERSON = """\
format = 1
tarifwerk = "alt"
geburtsdatum = 1980-08-17
[[vertrag]]
tarif = "A"
beginn = 2026-01-01
"""
PLUGIN = """\
import attrs
import pkvframe as pkv

@attrs.frozen(kw_only=True)
class MitPauschale(pkv.Tarif):
    def stueckkosten(self, alter):
        return super().stueckkosten(alter) + 111.0
"""


@pytest.fixture
def company(insurer):
    insurer.observe(insurer.tariff("A"), **QUIET | {"erwachsene": 1.2})
    insurer.observe(insurer.tariff("B"), **QUIET)
    rows = [
        ["vertrag", "tarif", "geburtsdatum", "beginn", "BTG"],
        ["1", "A", "1980-08-17", "2015-03-01", "590.5"],
        ["2", "A", "1957-01-01", "2013-01-01", "990"],
        ["3", "B", "1990-12-31", "2020-01-01", "520.25"],
        ["4", "A", "1996-05-05", "2026-06-01", "900"],
    ]
    save("export.xlsx", [["nichts"], ["hier"]], "xlsx", sheets=[("Bestand", rows)])
    projekt.derive(insurer.save(more=SETTINGS))
    return insurer


def written(cli, words, output="out.csv"):
    run = cli(*shlex.split(words), "--output", output)
    assert run.status == 0, run.err
    return Path(output).read_bytes()


def totals(cli, *command):
    head, *lines = cli(*command, "--projekt", "jahr.toml", "--output", "out.csv").out.splitlines()
    return dict(
        zip(head.split(), next(line for line in lines if line.startswith("Summe")).split(), strict=True)
    )


@pytest.mark.parametrize("short", SAME)
def test_the_file_gives_what_the_flags_give(company, cli, short):
    assert written(cli, f"{short} --projekt jahr.toml") == written(cli, SAME[short])


def test_adjust_advance_and_the_dossier_agree_on_a_budget_and_its_cost(company, cli):
    company.save(more=SETTINGS.replace('limitierung = { prozent = "12 %" }', "budget = 20000"))
    adjusted, advanced = totals(cli, "adjust"), totals(cli, "advance", "--bis", "2027-01-01")
    assert cli("dossier", "--projekt", "jahr.toml").status == 0
    shown = {row[1]: row[2] for row in openpyxl.load_workbook("jahr.xlsx").worksheets[0].values}
    for name in ("limitierungskosten", "kappungskosten"):
        assert float(adjusted[name]) == float(advanced[name]) == shown[name] > 0
    assert 19900 < shown["limitierungskosten"] <= 20000


def test_a_budget_follows_the_flags_in_advance_as_in_adjust(company, cli):
    company.save(more=SETTINGS.replace('limitierung = { prozent = "12 %" }', "budget = 20000"))
    flags = ("--einmalkosten", "40")
    adjusted, advanced = totals(cli, "adjust", *flags), totals(cli, "advance", "--bis", "2027-01-01", *flags)
    assert 19900 < float(adjusted["limitierungskosten"]) == float(advanced["limitierungskosten"]) <= 20000


def test_an_adjusted_portfolio_is_valued_on_the_stichtag(company, cli):
    written(cli, "adjust --projekt jahr.toml", "angepasst.csv")
    command = "value angepasst.csv --use-adjusted"
    flags = f"{OLD} --tarife neu --stichtag 2027-01-01"
    assert written(cli, f"{command} --projekt jahr.toml") == written(cli, f"{command} {flags}")


def test_the_files_decimal_mark_is_not_forced_on_another_portfolio(company, cli, write):
    head = "tarif;eintrittsalter;alter;monatsbeitrag\n"
    write("eigen.csv", f"{head}A;30;50;1.200\n")
    write("fremd.csv", f"{head}A;30;50;1200.00\n")
    company.save(more="bestand = 'eigen.csv'\ndezimal = ','")
    Path("jahr.toml").write_text(
        Path("jahr.toml").read_text().replace("schaeden.csv", "schaeden.csv#dezimal=.")
    )
    assert totals(cli, "value") == totals(cli, "value", "fremd.csv")


def test_a_person_meets_the_new_versions(company, cli, write):
    write("p.toml", PERSON)
    assert (
        written(cli, "project p.toml --projekt jahr.toml")
        == written(cli, "project p.toml --set \"tarifwerk=['alt', 'neu']\"")
        != written(cli, "project p.toml")
    )


def test_a_flag_replaces_the_claims_of_one_tariff(company, cli):
    lines = Path("schaeden.csv").read_text().splitlines()
    Path("a.csv").write_text(
        "\n".join(line[2:] if line[1] == "," else line[6:] for line in lines if line[0] != "B")
    )
    rows = cli("trigger", "B", "--projekt", "jahr.toml", "--schaeden", "a.csv", "--format", "csv").rows
    assert float(rows[0]["faktor"]) == pytest.approx(1.2)


def test_a_manifest_records_the_file(company, cli):
    written(cli, "value --projekt jahr.toml")
    recorded = json.loads(Path("out.csv.manifest.json").read_text())["sha256"]
    assert recorded["jahr.toml"] == hashlib.sha256(company.file.read_bytes()).hexdigest()


def test_plain_ages_get_a_note_where_the_commands_read_them_differently(company, cli, write):
    write("bestand.csv", "tarif,eintrittsalter,alter,monatsbeitrag\nA,30,50,600\n")
    company.save(more="bestand = 'bestand.csv'")
    run = cli("advance", "--projekt", "jahr.toml", "--bis", "2027-01-01", "--output", "out.csv")
    assert "taken as those of 2026-12-31 here, but of 2027-01-01 in adjust" in run.err


@pytest.mark.parametrize(
    "words", ["adjust --save-limitierung jahr.toml --output out.csv", "value --output schaeden.csv"]
)
def test_no_output_replaces_the_file_or_one_that_it_names(company, cli, words):
    before = snapshot(".")
    assert (cli(*words.split(), "--projekt", "jahr.toml").status, snapshot(".")) == (2, before)


def test_a_plugins_file_serves_a_year_and_its_hash_is_recorded(company, cli, write):
    digest = hashlib.sha256(write("pauschal.py", PLUGIN).read_bytes()).hexdigest()
    plain = pl.read_csv(written(cli, "premiums alt/a.toml"))["monatsbeitrag"][0]
    Path("alt/a.toml").write_text(Path("alt/a.toml").read_text() + "klasse = 'MitPauschale'\n")
    assert "MitPauschale" in cli("trigger", "--projekt", "jahr.toml").err
    flags = "--projekt jahr.toml --plugin pauschal.py"
    own = pl.read_csv(written(cli, f"premiums alt/a.toml {flags}"))["monatsbeitrag"][0]
    assert own == pytest.approx(plain + 111 / (12 * 0.925), abs=0.01)
    assert cli("derive", *flags.split()).status == 0
    written(cli, f"advance --bis 2027-12-31 {flags}", "2027.csv")
    assert written(cli, f"value 2027.csv {flags}") == written(
        cli, f"value 2027.csv {flags} --scheduler local"
    )
    for name in ("neu/derive", "2027.csv", "out.csv"):
        assert json.loads(Path(f"{name}.manifest.json").read_text())["sha256"]["pauschal.py"] == digest
    assert digest.encode() in written(cli, f"dossier {flags}", "d.html")


def test_no_file_can_load_a_plugin(company, cli, write):
    write("pauschal.py", "open('gelaufen', 'w')")
    run = cli("trigger", "--projekt", company.save(more="plugin = 'pauschal.py'"))
    assert run.status == 2
    assert not Path("gelaufen").exists()


def test_this_years_terms_meet_no_other_day_unsaid(company, cli):
    second = ["--set", "stichtag=2028-01-01", "--set", "tarife=['alt', 'neu']", "--set", "neue_tarife=neu28"]
    command = [
        "advance",
        "--projekt",
        "jahr.toml",
        *second,
        "--stichtag",
        "2026-12-31",
        "--output",
        "out.csv",
    ]
    assert "were also applied to the versions of 2027-01-01" in cli(*command, "--bis", "2028-01-01").err
    assert "were also applied" not in cli(*command, "--bis", "2027-12-31").err
    plain = f"advance {EXPORT} --tarife neu --stichtag 2026-12-31 --bis 2027-12-31"
    assert Path("out.csv").read_bytes() == written(cli, plain)


@pytest.mark.parametrize("command", [["adjust"], ["advance", "--bis", "2027-01-01"]])
def test_a_stated_premium_is_not_replaced_unsaid(company, cli, write, command):
    due = pkv.load_tarif("alt/b.toml").monatsbeitrag(8)
    rows = ["2018-03-01,2020-04-01,150,,,", f"2018-03-01,2020-04-01,{due},,,", "1986-03-01,2019-04-01,500,,,"]
    rows.append("1986-03-01,2019-04-01,1,anspawv,39,600")
    head = "tarif,geburtsdatum,beginn,BTG,zustand,zustand_ab,tarifbeitrag\n"
    write("b.csv", head + "".join(f"B,{row}\n" for row in rows))
    run = cli(*command, "b.csv", "--projekt", "jahr.toml", "--output", "out.csv")
    assert "2 rows have a monatsbeitrag other than that of their age group or Anwartschaft" in run.out
