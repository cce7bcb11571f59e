import json
import os
import subprocess
import sys

import openpyxl
import pytest

import pkvframe as pkv
from pkvframe.cli.main import commands
from support import SMALL_TOML, TARIFFS

KOMFORT = TARIFFS / "komfort.toml"


def process(*arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "pkvframe", *map(str, arguments)], capture_output=True, **options
    )


def test_help_shows_an_example_for_every_command(cli):
    assert cli("--version").out == f"pkvframe {pkv.__version__}\n"
    for name in commands():
        assert f"\n  {name} " in cli("--help").out
        assert f"example:\n  pkvframe {name}" in cli(name, "--help").out
    assert "did you mean 'premiums'" in cli("premium").err


def test_init_copies_a_working_tarifwerk_and_overwrites_nothing(cli, tmp_path):
    folder = tmp_path / "meine Tarife für 2027"
    assert cli("init", folder).status == cli("init", folder).status == 0
    assert pkv.load_tarif(folder / "komfort.toml") == pkv.load_tarif(KOMFORT)
    (folder / "komfort.toml").write_text("mine")
    (folder / "zahn.toml").unlink()
    assert cli("init", folder).status == 2
    assert (folder / "komfort.toml").read_text() == "mine"
    assert not (folder / "zahn.toml").exists()


def test_all_formats_hold_the_same_numbers(cli, tmp_path):
    b = pkv.load_tarif(KOMFORT).monatsbeitrag(35)
    arguments = "premiums", KOMFORT, "--alter", 35
    assert cli(*arguments).out.splitlines()[1].split()[-1] == f"{b:.2f}"
    assert float(cli(*arguments, "--format", "csv").rows[0]["monatsbeitrag"]) == b
    assert json.loads(cli(*arguments, "--format", "json").out)[0]["monatsbeitrag"] == b
    assert cli(*arguments, "--german-csv").out.endswith(f";{b:.2f}\r\n".replace(".", ","))
    for name in ("b.csv", "b.xlsx"):
        cli(*arguments, "--output", tmp_path / name)
        assert pkv.read_alterstafel(tmp_path / name, "monatsbeitrag")(35) == b


@pytest.mark.parametrize(
    "options",
    [
        ["--output", "x.docx"],
        ["--output", "no/x.csv"],
        ["--output", "x.csv", "--format", "json"],
        ["--alter", "130"],
        ["--variante", "x"],
    ],
)
def test_bad_options_give_status_2_and_no_file(cli, tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    run = cli("premiums", KOMFORT, *options)
    assert (run.status, run.out, os.listdir()) == (2, "", [])
    assert run.err.startswith("error: ")


@pytest.mark.parametrize("name", ["=1+1", "{=1+1}", "@SUM(A1)", "-2+3"])
def test_a_name_stays_text(cli, write, tmp_path, name):
    write("t.toml", SMALL_TOML.replace("Klein", name))
    contract = write("v.toml", 'format = 1\ntarif = "t.toml"\neintrittsalter = 21')
    assert cli("project", contract, "--format", "csv").rows[0]["tarif"] in (f"'{name}", "{=1+1}")
    cli("project", contract, "--output", tmp_path / "v.xlsx")
    cells = [cell for cell in openpyxl.load_workbook(tmp_path / "v.xlsx").active[2] if cell.value == name]
    assert [cell.data_type for cell in cells] == ["s"]


def test_a_console_without_greek_letters_spells_them():
    run = process("explain", KOMFORT, "--eintrittsalter", 35, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (run.returncode, run.stderr) == (0, b"")
    assert b"12 * (1 - Delta_x)" in run.stdout
    assert b"?" not in run.stdout


def test_a_pipe_that_closes_early_is_no_error():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "pkvframe", "premiums", KOMFORT, "--variante", "anspawv"]
    run = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (run.returncode, run.stderr) == (0, b"")


def test_a_missing_extra_is_one_line(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "xlsxwriter", None)
    run = cli("premiums", KOMFORT, "--output", tmp_path / "x.xlsx")
    assert (run.status, run.err) == (
        2,
        'error: this needs the extra "excel": pip install "pkvframe[excel]"\n',
    )


def test_the_examples_are_lifelike(pkv_tarif):
    komfort = pkv_tarif("Komfort")
    years = pkv.Ausscheideordnung(sterbetafel=komfort.ausscheideordnung.sterbetafel).verweildauer(0, 110)
    assert 84.5 < years(0) < 87.7
    assert 9.9 < years(80) < 11.5
    assert (
        350
        < pkv_tarif("Spar").monatsbeitrag(35)
        < komfort.monatsbeitrag(35)
        < pkv_tarif("Premium").monatsbeitrag(35)
        < 850
    )


@pytest.mark.parametrize("contract", sorted(TARIFFS.glob("vertrag*.toml")), ids=lambda path: path.stem)
def test_every_example_contract_projects_and_saves(cli, tmp_path, contract):
    rows = cli("project", contract, "--format", "csv").rows
    assert max(abs(float(row["residuum"])) for row in rows) < 1.2  # half a cent a month, for life
    pkv.save_vertrag(pkv.load_vertrag(contract), tmp_path / "v.toml")
    assert pkv.load_vertrag(tmp_path / "v.toml") == pkv.load_vertrag(contract)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("adjust b.csv --tarife T --neue-tarife T --limit-euro 10%", "'10%' is not a clear amount"),
        (
            "derive krankentage T/daten/krankheitsfaelle.csv --bestand 40.000 --karenz 14",
            "'40.000' is not a clear amount",
        ),
        (
            "derive kopfschaeden T/daten/schaeden.csv --filter jahr=2024 --filter jahr=2025",
            "one value for each column",
        ),
        ("forecast b.csv --tarife T --jahre 2 --diskontzins 2,5", "--diskontzins takes rates"),
        ("regula-falsi T/komfort.toml --eintrittsalter 10", "ages 21 to 110"),
    ],
)
def test_a_flag_that_would_be_misread_is_refused(cli, command, message):
    status, _, error = cli(
        *(word.replace("T", str(TARIFFS), 1) if word[0] == "T" else word for word in command.split())
    )
    assert status == 2
    assert message in error
