"""Ordinary input is read, and any advice works when followed."""

import re
from pathlib import Path

import attrs
import pandas as pd
import pytest

import pkvframe as pkv
from pkvframe import bestand
from pkvframe.files.age_tables import TableSpec
from pkvframe.files.document import AGE_TABLE_KEYS
from pkvframe.files.spot_rates import read_curve
from runs import PORTFOLIOS, RUNS, TABLES, result, rows_of, save, words

FOOTERS = [
    "(12 rows affected)",
    "(12 Zeilen betroffen)",
    "12 rows selected.",
    "Quelle: erfunden",
    "(12 rows)",
    "Completion time: 2026-12-31T10:00:00",
]
SELECT = """<XTbML><Table><MetaData><ScalingFactor>0</ScalingFactor><AxisDef id="Age"/><AxisDef id="Duration"/></MetaData><Values>
<Axis t="30"><Axis><Y t="1">0.001</Y><Y t="2">0.002</Y></Axis></Axis><Axis t="31"><Axis><Y t="1">0.003</Y><Y t="2">1.004</Y></Axis></Axis>
</Values></Table><Table><Values><Axis><Y t="32">5E-3</Y><Y t="33"/></Axis></Values></Table></XTbML>"""


@pytest.mark.parametrize("name", TABLES)
def test_footers_and_dashes_change_nothing(cli, here, rng, name):
    head, *rows = rows_of(TABLES[name])
    form = rng.choice(["csv", "german", "utf-16", "xlsx"])
    rows = [
        [
            rng.choice(["-", "–", " -   € "]) if cell in ("0", "0.00") and n else cell
            for n, cell in enumerate(row)
        ]
        for row in rows
    ]
    if TABLES[name] == "tafeln.csv":
        rows = rows_of("tafeln.csv")[1:]
    footers = [[text] for text in rng.sample(FOOTERS, 2)]
    assert (
        result(cli, name, save("t", [head, *rows, *[[]] * rng.randint(0, 1), *footers], form)).rows
        == result(cli, name).rows
    )


@pytest.mark.parametrize("name", TABLES)
def test_every_file_can_have_options_of_its_own(cli, here, name):
    arguments = words(name)
    for place, word in enumerate(arguments):
        if word.endswith(".csv"):
            head, *rows = rows_of(word)
            both = [[*head, "teil"], *([*row, part] for part in ("x", f"t{place}") for row in rows)]
            save(f"{place}.xlsx", both[:2], "xlsx", sheets=[(f"B{place}", both)])
            arguments[place] = f"{place}.xlsx#blatt=B{place}#filter=teil=t{place}#dezimal=,"
    found = cli(*arguments, "--format", "csv").rows
    assert [{own: cell for own, cell in row.items() if own != "teil"} for row in found] == result(
        cli, name
    ).rows


@pytest.mark.parametrize(
    "name", ["forecast", "trigger", "derive sterbetafel", "derive kopfschaeden", "movement"]
)
def test_the_advice_on_any_file_works(cli, here, name):
    for place, word in enumerate(arguments := words(name)):
        if word.endswith(".csv"):
            save("t.xlsx", rows_of(word), "xlsx", sheets=[("Kopie", rows_of(word))])
            run = cli(*arguments[:place], "t.xlsx", *arguments[place + 1 :])
            [advice] = re.findall(r"add (#\S+) to the file's name", run.err)
            followed = cli(*arguments[:place], f"t.xlsx{advice}", *arguments[place + 1 :], "--format", "csv")
            assert followed.rows == result(cli, name).rows


def test_a_negative_rate_is_a_value_for_every_flag(cli, here):
    for name, flag in [
        ("advance", "--kapitalrendite"),
        ("check", "--unternehmenszins"),
        ("derive selbstbehalt-prozent", "--shp"),
    ]:
        assert cli(*words(name), flag, "-0,5%") == cli(*words(name), flag, "-0.005")


def test_need_may_be_true_or_false(write, here):
    def payable(value):
        text = f'format = 1\ntarif = "basis.toml"\neintrittsalter = 60\nbeginnjahr = 2026\nhilfebeduerftig = {value}\n'
        return pkv.load_vertrag(write("v.toml", text)).verlauf()["zahlbeitrag"][0]

    assert (
        payable("true") == payable(1) == payable("{ stufen = { 0 = true } }") < payable("false") == payable(0)
    )
    assert pkv.Vertrag(pkv.load_tarif("basis.toml"), 60, hilfebeduerftig=True).hilfebeduerftig(60) == 1


def test_select_tables_and_eurostats_long_tables(write):
    xml = write("t.xml", SELECT)
    assert pkv.read_alterstafel(xml, "dauer 2", blatt=1).werte.tolist() == [0.002, 1.004]
    assert pkv.read_alterstafel(xml, "wert", blatt=2) == pkv.Alterstafel(32, [0.005])
    with pytest.raises(pkv.PkvError, match="ScalingFactor 3"):
        pkv.read_alterstafel(write("t.xml", SELECT.replace(">0<", ">3<")), "wert")
    ages = {"TOTAL": "9", "Y1": "0.002 ep", "Y_GE2": "1.000", "Y_LT1": "0.001 b", "Y_OPEN": "1"}
    lines = [f"A,{sex},{age},XX\t: c\t{value} " for sex in "FM" for age, value in ages.items()]
    tsv = write("t.tsv", "\n".join(["freq,sex,age,geo\\TIME_PERIOD\t2023 \t2024 ", *lines]))
    assert pkv.read_alterstafel(tsv, "2024", filter={"sex": "F"}) == pkv.Alterstafel(0, [0.001, 0.002, 1])


def test_eiopas_workbook_is_a_curve(cli, shared, here):
    [book] = (shared / "data/eiopa").glob("*.xlsx")
    forecast = "forecast", "daten/bestand.csv", "--tarife", ".", "--jahre", 3, "--diskontzins"
    run = cli(*forecast, book)
    assert (run.out, "Euro in the sheet RFR_spot_no_VA" in run.err) == (
        cli(*forecast, 0.02076, 0.02163, 0.02283).out,
        True,
    )
    assert "stale" in cli(*forecast, f"{book}#blatt=Spot_NO_VA_shock_UP").err


def test_a_curve_of_ones_own(write):
    assert read_curve(write("k.csv", "Laufzeit;Satz\n1;-0,5 %\n2;1 %\n")) == [-0.005, 0.01]
    assert read_curve(write("k.csv", "zins,jahr\n0.02,2\n0.01,1\n")) == [0.01, 0.02]
    for text, cause in [
        ("jahr,zins\n2,0.01\n", "from 1"),
        ("jahr,zins\n1,0.01\n3,0.01\n", "gap"),
        ("jahr,zins\n1,2.5\n", "faktor=0.01"),
    ]:
        with pytest.raises(pkv.PkvError, match=cause):
            read_curve(write("k.csv", text))


def test_a_settings_file_stands_wherever_its_table_does(write, here):
    write("n/namen.toml", 'format = 1\n[namen]\nalter = "ALT"\n')
    write("n/t.csv", "x,ALT,wert\n" + "".join(f"a,{age},1\n" for age in range(151)))
    table = 'format = 1\ntarif = "../komfort.toml"\neintrittsalter = 30\nrisikozuschlag = {{ datei = "t.csv", spalte = "wert", namen = {} }}\n'
    event = '[[ereignis]]\nart = "beitragsanpassung"\nalter = 40\ntarif = "../2027/komfort.toml"\nlimitierung = {}\n[szenario]\nlimitierung = {}\n'
    by_file = write(
        "n/a.toml", table.format('"namen.toml"') + event.format('"../limit.toml"', '"../limit.toml"')
    )
    inline = write("n/b.toml", table.format('{ alter = "ALT" }') + event.format(*["{ prozent = 0.12 }"] * 2))
    assert pkv.load_vertrag(by_file) == pkv.load_vertrag(inline)
    assert pkv.read_records("n/t.csv", "alter", namen="n/namen.toml").ages("alter")[5] == 5

    source, werke = (
        write("b.csv", "tarif,eintrittsalter,ALT\nKomfort,30,50\n"),
        list(map(pkv.load_tarifwerk, (".", "2027"))),
    )
    files = bestand.adjust_file(
        source, *werke, "o.csv", limitierung=here / "limit.toml", namen="n/namen.toml"
    )
    assert files == bestand.adjust_file(
        source, *werke, "o.csv", limitierung=pkv.Limitierung(prozent=0.12), namen={"alter": "ALT"}
    )
    assert files.summen.at(tarif="Summe")["limitiert"] == 1


def test_a_dossier_takes_files_with_options_and_a_file_of_names(cli, write, here):
    head, *rows = rows_of("daten/schaeden-zahn.csv")
    save("s.xlsx", [head, *rows[:3]], "xlsx", sheets=[("Zahn", [[*head[:3], "Leistung"], *rows])])
    write("namen.toml", 'format = 1\n[namen]\nschaden = "Leistung"\n')
    text = 'format = 1\ntarife = "."\nneue_tarife = "dossier/neu"\nnamen = "namen.toml"\n[[beobachtung]]\ntarif = "Zahn"\n'
    write("d.toml", text + 'schaeden = { datei = "s.xlsx", blatt = "Zahn" }\n')
    assert cli("dossier", "d.toml").status == 0
    [row] = cli("trigger", "zahn.toml", "--schaeden", "daten/schaeden-zahn.csv", "--format", "csv").rows[:1]
    page = (here / "d.html").read_text(encoding="utf-8")
    assert f"{float(row['faktor']):.4f}".replace(".", ",") in page
    assert "namen.toml" in page


@pytest.mark.parametrize("name", PORTFOLIOS)
def test_equal_errors_are_counted_together(cli, here, rng, name):
    head, first, *_ = rows_of(TABLES[name])
    rows = [[str(n), *first[1:]] for n in range(300)]
    unknown, old = rng.sample(rows[:150], 70), rng.sample(rows[150:], 60)
    for row in unknown:
        row[1] = "Unbekannt"
    for row in old:
        row[3] = str(rng.randint(120, 150))
    lines = result(
        cli, name, save("t", [head, *rows]), *["--batch-size", 50] * (name != "movement")
    ).err.splitlines()
    assert [re.findall(r"(\d+) (?:bad rows|rows like this)", line) for line in lines] == [
        ["130"],
        ["70"],
        ["60"],
    ]


def test_tariffs_that_share_a_mistake_are_counted_together(cli, here):
    (here / "tafeln.csv").unlink()
    lines = cli(*RUNS["value"].split()).err.splitlines()
    assert (
        len(
            [
                line
                for line in lines
                if ": ausscheideordnung.sterbetafel: " in line and "files like this" in line
            ]
        )
        == 1
    )


def test_a_group_or_a_cause_may_go_by_the_files_own_name(cli, write, here):
    source = write("b.csv", "TRF,eintrittsalter,alter\nZahn,30,50\n")
    rows = cli(
        "forecast",
        source,
        "--tarife",
        ".",
        "--jahre",
        1,
        "--namen",
        "tarif=TRF",
        "--je",
        "TRF",
        "--format",
        "csv",
    ).rows
    assert rows[0]["tarif"] == "Zahn"


def test_merging_knows_every_key_of_an_age_table():
    assert set(attrs.fields_dict(TableSpec)) == AGE_TABLE_KEYS


def test_merged_years_a_first_group_and_dashes_for_no_pregnancies(cli, write, here):
    claims = pd.DataFrame(
        {
            "jahr": [2024, 2024, 2025, 2025],
            "alter": ["bis 20", "21-30"] * 2,
            "bestand": 10,
            "schaden": [1e3, 2e3, 3e3, 4e3],
        }
    )
    claims.set_index(["jahr", "alter"]).to_excel("s.xlsx")
    rows = cli("derive", "kopfschaeden", "s.xlsx", "--format", "csv").rows
    assert [float(row["roh"]) for row in rows] == pytest.approx([200] * 21 + [300] * 10)
    table = write(
        "u.csv", "alter;maenner;frauen;schwangerschaft\n20;100;200;-\n21;100;200;50\n22;100;200;-\n"
    )
    rows = cli("derive", "unisex", table, "--frauenanteil", "40%", "--format", "csv").rows
    assert [float(row["unisex"]) for row in rows] == [140, 160, 140]


def test_a_decimal_mark_settles_the_text_among_a_workbooks_numbers(cli, here):
    head = ["tarif", "eintrittsalter", "alter", "zuschlagskonto"]
    save("b.xlsx", [head, ["Komfort", "30", "50", "640.1"], ["Komfort", "30", "50", " 8.400"]], "xlsx")
    rows = cli("value", "b.xlsx#dezimal=,", "--tarife", ".", "--format", "csv").rows
    assert [row["zuschlagskonto"] for row in rows] == ["640.1", "8400.0"]


def test_sparks_timestamps_keep_years_that_nanoseconds_cannot_hold():
    # Invented dates, written as INT96, which polars cannot write.
    records = pkv.read_records(Path(__file__).with_name("int96.parquet"), "e", "x")
    assert [text[:10] for text in records.texts("e")] == [
        "9999-12-31",
        "0001-01-01",
        "1500-01-01",
        "2020-01-01",
    ]
