"""The two commands and their files."""

import json
import math
import subprocess
import sys

import pytest

import pkvframe as pkv
import pkvframe_retrospektiv as retro
from support import TARIFFS

POLICY, OPTING, PERIOD = (TARIFFS / f"retrospektiv{end}.toml" for end in ("", "-optierung", "-periode"))
MEMBERS = TARIFFS / "daten" / "mitglieder.csv"
LAW = "{ makeham = [0.0005, 0.00007, 1.1] }"
HEAD = "mitglied,alter,sparsumme,sterbesumme,jahresbeitrag"


def changed(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    return text.replace(old, new)


def test_csv_holds_only_the_table(cli):
    run = cli("retrospektiv", POLICY, "--format", "csv")
    assert run.out.startswith("jahr,sparsumme,")
    assert [row["jahr"] for row in run.rows] == [str(year) for year in range(71)]
    assert float(run.rows[20]["sparsumme"]) == pytest.approx(0.467304, abs=5e-7)
    assert "reaches the endalter 100" in run.err


def test_a_policy_that_ends_says_so(cli, write):
    path = write("kurz.toml", changed(POLICY, "0.02 ", "0.008 "))
    assert "ends after 36.383 years" in cli("retrospektiv", path).out
    assert "ends in the year after age 67" in cli("retrospektiv", path, "--methode", "jaehrlich").out
    rows = json.loads(cli("retrospektiv", path, "--kennzahlen", "--format", "json").out)
    figures = {row["kennzahl"]: row["wert"] for row in rows}
    assert figures["lebenslang"] is False
    assert figures["gipfelalter"] == pytest.approx(54.974, abs=5e-4)


def test_the_optierungsrecht_from_a_file_with_its_plot(cli, tmp_path):
    rows = cli("retrospektiv", OPTING, "--format", "csv", "--plot", tmp_path / "v.svg").rows
    assert [float(rows[year]["sterbesumme"]) for year in (4, 5, 25, 43)] == [1e5, 2e5, 1e5, 9e4]
    assert "obere Schranke" in (tmp_path / "v.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.03", "3", "rates are fractions"),
        ("jahresbeitrag", "jahresbeitag", "did you mean 'jahresbeitrag'"),
        ("sterbesumme = 1.0", "", "sterbesumme: is missing"),
        ("= 30", "= 30.5", "eintrittsalter: must be a whole number"),
        ("= 1.0", "= nan", "sterbesumme: must be a number"),
        (", 1.1]", "]", "makeham: must have 3 values"),
        ("1.1]", "0.9]", "c from 1 to 2"),
        ("1.1]", "1.9]", "nobody outlives"),
        (LAW, "{}", "exactly one of"),
        (LAW, "{ sterbetafel = { ab_alter = 30, werte = [0.01] } }", "lacks ages 31-99"),
        ("= 30", "= 30\nendalter = 150", "choose a lower endalter"),
        ("= 30", "= 30\naenderungen = [{ alter = 40 }]", "aenderungen[1]: a change needs"),
        (
            "= 30",
            "= 30\naenderungen = [{ alter = 40, sterbesumme = 2, erkrankt = true }]",
            "goes with a vorschuss",
        ),
        (
            "= 30",
            "= 30\noptierungsrecht = { hoechstsumme = 0.5, selektionsfaktor = 0.5 }",
            "above the hoechstsumme",
        ),
        (
            "= 30",
            "= 30\noptierungsrecht = { hoechstsumme = 'risiko', selektionsfaktor = 0.5 }",
            "needs a dauer",
        ),
        (
            "= 30",
            "= 30\noptierungsrecht = { hoechstsumme = 'risko', selektionsfaktor = 0.5 }",
            "mean 'risiko'",
        ),
    ],
)
def test_a_bad_policy_is_named(cli, write, old, new, message):
    run = cli("retrospektiv", write("police.toml", changed(POLICY, old, new)))
    assert (run.status, run.out) == (2, "")
    assert "police.toml" in run.err
    assert message in run.err


def test_each_file_is_sent_to_its_own_command(cli):
    assert "try pkvframe retrospektiv" in cli("premiums", POLICY).err
    assert "try pkvframe distribute" in cli("retrospektiv", PERIOD).err
    assert "try pkvframe retrospektiv" in cli("distribute", POLICY, "--mitglieder", MEMBERS).err
    assert "try pkvframe premiums" in cli("retrospektiv", TARIFFS / "komfort.toml").err


@pytest.mark.parametrize("style", [("--format", "csv"), ("--german-csv",)])
def test_one_years_list_starts_the_next(cli, tmp_path, style):
    following = tmp_path / "next.csv"
    assert cli("distribute", PERIOD, "--mitglieder", MEMBERS, "--folgejahr", following, *style).status == 0
    rows = cli("distribute", PERIOD, "--mitglieder", MEMBERS, "--prognose", 5, "--format", "csv").rows
    staying = [row for row in rows if row["zustand"] == "aktiv"]
    members = retro.read_mitglieder(following)
    assert members["sparsumme"].tolist() == [float(row["sparsumme"]) for row in staying]
    assert members.at(mitglied="M03")["biologisches_alter"] == 48.5
    assert all(float(row["prognose"]) > float(row["sparsumme"]) for row in staying)
    run = cli("distribute", PERIOD, "--mitglieder", following)
    assert run.status == 2
    assert "anfangskapital is 171300.00" in run.err


def test_a_german_list_with_empty_optional_cells(write):
    text = f"{HEAD.replace(',', ';')};Biologisches Alter;Ort\nMüller;40;1.234,50;5000;0;;Ulm\n7;41;0;0;0;44,5;Hof\n"
    text += "Summe;;1.234,50;5000;0;;\n"
    members = retro.read_mitglieder(write("m.csv", text.encode("utf-8-sig")))
    assert members.select("mitglied", "sparsumme", "biologisches_alter") == pkv.Tabelle(
        {"mitglied": ["Müller", "7"], "sparsumme": [1234.5, 0], "biologisches_alter": [40, 44.5]}
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEAD}\nA,40,1,1,1\nA,41,1,1,1\n", "line 3, column mitglied: 'A' is repeated"),
        (f"{HEAD}\nA,40,1,1,1\n,41,1,1,1\n", "line 3, column mitglied: the empty cell"),
        (f"{HEAD}\nA,40,-1,1,1\n", "line 2, column sparsumme: '-1' must lie"),
        (f"{HEAD}\nA,40,,1,1\n", "line 2, column sparsumme: the empty cell"),
        (f"{HEAD}\nA,40,1,1,1\nB,,1,1,1\n", "line 3, column alter"),
        (f"{HEAD}\nB,,1,1,1\nA,40,1,1,1\n", "line 2, column alter"),
        (f"{HEAD}\nA,40,1,1,1\nB,,1,1,1\nC,40,1,1,1\n", "line 3, column alter"),
        (f"{HEAD},biologische_alter\nA,40,1,1,1,50\n", "no column 'biologisches_alter', but one called"),
        (f"{HEAD}\nA,40,1,1,1\nTotal,40,1,1,1\n", "'Total' is a sum"),
        ("mitglied,alter\nA,40\n", "no column 'sparsumme'"),
    ],
)
def test_a_bad_member_list_is_named(write, text, message):
    with pytest.raises(pkv.PkvError, match=f"m.csv.*{message}"):
        retro.read_mitglieder(write("m.csv", text))


def test_the_plugin_loads_lazily_and_asks_for_scipy_only_to_calculate():
    script = """if True:
        import sys
        sys.modules["scipy"] = None
        import pkvframe as pkv
        from pkvframe.cli.main import main
        pkv.load_tarif(sys.argv[1] + "/komfort.toml")
        assert not [name for name in sys.modules if name.startswith("pkvframe_retrospektiv.")]
        assert main(["--help"]) == main(["plugins"]) == 0
        pkv.load_tarifwerk(sys.argv[1])
        sys.exit(main(["retrospektiv", sys.argv[2]]))
    """
    run = subprocess.run([sys.executable, "-c", script, TARIFFS, POLICY], capture_output=True, text=True)
    assert run.returncode == 2, run.stderr
    assert 'pip install "pkvframe[retrospektiv]"' in run.stderr


def test_every_public_name_exists():
    assert [getattr(retro, name).__name__ for name in retro.__all__] == retro.__all__


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            "{ stufen = { 35 = 0.5 } }",
            "optierungsrecht.selektionsfaktor covers ages 35-150 and lacks ages 30-34",
        ),
        ("{ stufen = { 30 = 0.5, 40 = 150 } }", "optierungsrecht.selektionsfaktor: must lie between 0 and 1"),
        ("[0.5, 0.6]", "optierungsrecht.selektionsfaktor: must be an age table"),
    ],
)
def test_a_bad_table_of_selection_is_named(cli, write, table, message):
    right = f"= 30\noptierungsrecht = {{ hoechstsumme = 10, selektionsfaktor = {table} }}"
    run = cli("retrospektiv", write("police.toml", changed(POLICY, "= 30", right)))
    assert run.status == 2
    assert f"police.toml: {message}" in run.err


@pytest.mark.parametrize("options", [(), ("--kennzahlen",)])
def test_an_advance_in_normal_health_gets_a_note_and_the_same_figures(cli, write, options):
    def run(more):
        # The policy ends before the second advance.
        changes = (
            f"aenderungen = [{{ alter = 45.5, vorschuss = 0.01{more} }}, {{ alter = 90, vorschuss = 0.1 }}]"
        )
        path = write("police.toml", changed(POLICY, "0.02 ", f"0.008\n{changes} "))
        return cli("retrospektiv", path, "--format", "csv", *options)

    healthy, ill = run(""), run(", erkrankt = true")
    assert "The vorschuss at age 45.5 goes to a member in normal health" in healthy.err
    assert "health" not in ill.err
    assert healthy.out == ill.out != ""


def test_a_mortality_factor_counts_as_the_biological_age_it_amounts_to(cli, write, tmp_path):
    age = math.log((2 * (0.0005 + 0.00007 * 1.1**40) - 0.0005) / 0.00007, 1.1)
    period = write("p.toml", f'format = 1\nsterbeintensitaet = {LAW}\nzinsertrag = 0\ntodesfaelle = ["C"]')
    runs = {}
    for column, cell in {"biologisches_alter": age, "Sterblichkeitsfaktor": "200 %"}.items():
        rows = f"A,40,5000,9000,0,{cell}\nB,40,5000,9000,0,\nC,40,0,1000,0,\n"
        members = write("m.csv", f"{HEAD},{column}\n{rows}")
        runs[column] = cli(
            "distribute", period, "--mitglieder", members, "--folgejahr", tmp_path / "n.csv"
        ).out
    assert runs["biologisches_alter"] == runs["Sterblichkeitsfaktor"] != ""
    following = retro.read_mitglieder(tmp_path / "n.csv")
    assert following["biologisches_alter"] == pytest.approx([age + 1, 41])
    assert "sterblichkeitsfaktor" not in following


def test_a_mortality_factor_on_a_table():
    table = retro.Sterbeintensitaet(intensitaeten=pkv.Alterstafel(40, [0.1, 0.35, 0.2, 0.3, 0.4]))
    columns = {
        "mitglied": list("ABC"),
        "alter": [40, 40, 41],
        "sparsumme": 0,
        "sterbesumme": 0,
        "jahresbeitrag": 0,
    }
    verein = retro.Verein(sterbeintensitaet=table, mitglieder=columns | {"sterblichkeitsfaktor": [3, 1.5, 1]})
    assert verein.mitglieder["biologisches_alter"].tolist() == [43, 42, 41]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (",150", "m.csv, line 2, column sterblichkeitsfaktor: '150' must lie above 0 and up to 20"),
        ("45,1.5", "m.csv, line 2, column sterblichkeitsfaktor: '1.5' stands beside a biologisches_alter"),
        (",0.1", "m.csv: mitglied A: sterblichkeitsfaktor 0.1 at age 40: no normal life"),
    ],
)
def test_a_bad_mortality_factor_is_named(cli, write, cells, message):
    members = write("m.csv", f"{HEAD},biologisches_alter,sterblichkeitsfaktor\nA,40,1,1,1,{cells}\n")
    run = cli("distribute", PERIOD, "--mitglieder", members)
    assert run.status == 2
    assert message in run.err
