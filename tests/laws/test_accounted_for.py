"""Every row and file is used, refused or named."""

import json
import re
from pathlib import Path

import polars as pl
import pytest

import pkvframe as pkv
from pkvframe import bestand, herleitung
from runs import AGE_TABLES, LISTS, PORTFOLIOS, TABLES, is_number, result, rows_of, save, words

LOOKALIKES = ["Mittelfranken", "Summerer", "Gesamtschule", "Total AG", "Sum Ting", "Zusammenhalt", "Mittel"]
TOTALS = ["Summe", "Gesamt", "Insgesamt", "Total", "Summe 2024:", "Gesamtergebnis"]
FORMS = ["csv", "german", "xlsx"]
OBSERVATIONS = [name for name in TABLES if name not in (*PORTFOLIOS, *AGE_TABLES)]


def labelled(name, rng):
    """Return a run's table with a first column of words that begin like those for a total."""
    head, *rows = rows_of(TABLES[name])
    return [["bezirk", *head], *([rng.choice(LOOKALIKES), *row] for row in rows)]


def amounts(run):
    return [{name: cell for name, cell in row.items() if name != "bezirk"} for row in run.rows]


@pytest.mark.parametrize("name", [*PORTFOLIOS, *OBSERVATIONS])
def test_no_row_vanishes_for_an_empty_cell_or_a_word(cli, here, rng, name):
    rows, whole = labelled(name, rng), result(cli, name).rows
    assert amounts(result(cli, name, save("t", rows, rng.choice(FORMS)))) == whole
    for line in (1, rng.randrange(1, len(rows)), len(rows) - 1):
        column = rng.randrange(1, len(rows[0]))
        emptied = [*rows[line][:column], "", *rows[line][column + 1 :]]
        run = result(cli, name, save("t", [*rows[:line], emptied, *rows[line + 1 :]], rng.choice(FORMS)))
        if run.status != 2:
            without = result(cli, name, save("t", [*rows[:line], *rows[line + 1 :]]))
            # A row may count for nothing, such as a person outside the year.
            assert run.out != without.out or amounts(without) == whole, (line, rows[0][column])


@pytest.mark.parametrize("name", LISTS)
@pytest.mark.parametrize("line", [1, 5, -1])
def test_a_person_without_an_amount_is_refused(cli, here, name, line):
    column = "dauer" if "kranken" in name else "schaden"
    rows = [["person", column], *([f"P{n}", str(100 * n)] for n in range(1, 9))]
    rows[line][1] = ""
    assert f"line {line % 9 + 1}, column {column}: is empty" in result(cli, name, save("t", rows)).err
    rows[line][1] = "-"
    dash = result(cli, name, save("t", rows)).rows
    rows[line][1] = "0"
    assert dash == result(cli, name, save("t", rows)).rows


@pytest.mark.parametrize("name", [*PORTFOLIOS, *OBSERVATIONS])
def test_no_total_counts_as_a_row(cli, here, rng, name):
    head, *rows = labelled(name, rng)
    is_amount = [
        own not in ("jahr", "alter", "eintrittsalter") and all(is_number(row[n]) for row in rows)
        for n, own in enumerate(head)
    ]
    sums = [f"{sum(float(row[n]) for row in rows):.2f}" if own else "" for n, own in enumerate(is_amount)]
    total = [rng.choice(TOTALS), *sums[1:]]
    for place in (0, len(rows)):
        run = result(cli, name, save("t", [head, *rows[:place], total, *rows[place:]], rng.choice(FORMS)))
        assert run.status == 2 or amounts(run) == result(cli, name).rows
        assert re.search(rf"line {place + 2}\b", run.err) or (not place and not any(sums))


@pytest.mark.parametrize(
    ("text", "persons"),
    [
        ("A,100\nB,300\nSumme,400\nC,50\nD,70\nSumme,120\nGesamt,520", 4),
        ("A,100\nB,300\n,400", 2),
        ("A,100\nB,300\nMittelwert,200", 2),
        ("A,100\nB,300\nGesamtschaden,400", 2),
        ("A,100\nB,300\nTotal AG,500\nC,900", 4),
        ("A,100\nB,300\nSumme,500", None),
    ],
)
def test_the_numbers_tell_a_total_from_a_person(cli, write, text, persons):
    run = cli(
        "derive",
        "grossschaeden",
        write("t.csv", f"name,schaden\n{text}\n"),
        "--kappung",
        900,
        "--format",
        "csv",
    )
    assert float(run.rows[0]["bestand"]) == persons if persons else "line 4" in run.err


def test_areas_that_lack_rows_or_hold_a_total_give_the_same_claims(rng):
    cells = [(jahr, alter) for jahr in (2023, 2024, 2025) for alter in range(30, 36)]
    insured = {cell: rng.randint(50, 90) for cell in cells}
    rows = [
        {"jahr": cell[0], "alter": cell[1], "bereich": area, "bestand": insured[cell], "schaden": rng.uniform(1e3, 9e3) * (area == "ambulant" or rng.random() < 0.6)}
        for cell in cells
        for area in ("ambulant", "stationaer", "zahn")
    ]  # fmt: skip
    totals = [
        rows[n] | {"bereich": "alle Bereiche", "schaden": sum(row["schaden"] for row in rows[n : n + 3])}
        for n in range(0, len(rows), 3)
    ]

    def derived(own):
        return herleitung.derive_kopfschaeden(**pkv.Tabelle.from_rows(own), gruppen=[30, 33])

    full, found = derived(rows), derived([row for row in rows + totals if row["schaden"]])
    assert found["rechnungsmaessig"] == pytest.approx(full["rechnungsmaessig"])
    at_30 = sum(row["schaden"] for row in rows if row["alter"] == 30) / sum(
        insured[jahr, 30] for jahr in (2023, 2024, 2025)
    )
    assert found["roh"][0] == pytest.approx(at_30)
    with pytest.raises(pkv.PkvError, match="looks like a total"):
        derived([*rows, totals[0] | {"bereich": "Insgesamt", "schaden": 1.0}])


@pytest.mark.parametrize("name", TABLES)
def test_a_sheet_that_is_not_read_is_named_and_an_empty_filter_refused(cli, here, name):
    rows = rows_of(TABLES[name])
    run = result(cli, name, save("t.xlsx", rows, "xlsx", sheets=[("Fortsetzung", [["x", "y"], ["1", "2"]])]))
    assert "only the sheet Daten was read, not Fortsetzung" in run.err
    assert "Fortsetzung" not in (chosen := result(cli, name, "t.xlsx#blatt=Daten")).err
    assert run.rows == chosen.rows
    run = result(cli, name, f"{TABLES[name]}#filter={rows[0][1]}=nichts")
    assert (run.status, "no row has 'nichts'" in run.err) == (2, True)


def valued(cli, source, *more):
    return cli("value", source, "--tarife", ".", "--format", "csv", *more)


def test_a_folder_is_read_whole_and_its_partitions_are_text(cli, here):
    frame, root = pl.DataFrame({"eintrittsalter": [30], "alter": 50}), Path("jahr=2026/bestand")
    parts = {
        "tarif=Zahn/gruppe=007/a": 1,
        "tarif=Zahn/gruppe=A%2FB/b.parquet.gz": 2.5,
        "_x=1/tarif=Zahn/c": None,
    }
    for name, konto in {**parts, "_temporary/d.parquet": 9, ".e.parquet": 9}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        frame.with_columns(zuschlagskonto=pl.lit(konto)).write_parquet(root / name)
    for name in ("_SUCCESS", "teil.csv", ".a.crc"):
        (root / name).write_text("x")
    run = valued(cli, root)
    assert [(row["gruppe"], row["zuschlagskonto"]) for row in run.rows] == [
        ("", ""),
        ("007", "1.0"),
        ("A/B", "2.5"),
    ]
    assert "jahr" not in run.rows[0]
    assert ": .e.parquet, _temporary, teil.csv." in run.err
    (root / "halb.parquet").write_bytes(b"")
    assert "halb.parquet: cannot be read as Parquet" in valued(cli, root).err
    (root / "_delta_log").mkdir()
    assert all(
        "is a Delta table" in valued(cli, folder).err for folder in (root, root / "tarif=Zahn", root.parent)
    )


@pytest.mark.parametrize("name", PORTFOLIOS[:-1])
def test_repeats_leavers_and_weights_are_counted(cli, here, rng, name):
    head, *rows = rows_of(TABLES[name])
    twice = rng.sample(rows, 3)
    rows = [[*row, "1", "NULL"] for row in rows + twice]
    rows[0][-1], rows[1][-2], rows[2][-2] = "tod", "5", "0"
    source = save("t", [[*head, "anzahl", "abgangsgrund"], *rows])
    said = result(cli, name, source, "--batch-size", rng.choice([2, 5, 100])).err
    assert "3 rows have the id and the tariff of an earlier row, and counted again: line 14, 15, 16." in said
    assert "1 row has an abgangsgrund" in said
    assert ("2 rows have an anzahl" in said) == (name != "forecast")
    if name != "value":
        assert f"Affected: 3 of 15 rows, with {sum(float(row[4]) for row in twice):.2f} euros" in said


def test_one_id_may_cover_several_tariffs_and_persons(here):
    rows = {
        "vertrag": ["1", "1", "1", "NULL", "NULL"],
        "person": ["a", "a", "b", None, None],
        "tarif": ["Zahn", "Komfort", "Zahn", "Zahn", "Zahn"],
    }
    rows |= {"eintrittsalter": [30] * 5, "alter": [50] * 5}
    assert not any("earlier row" in text for text in bestand.value(rows, pkv.load_tarifwerk(".")).notes)
    del rows["person"]
    assert any("1 row has the id" in text for text in bestand.value(rows, pkv.load_tarifwerk(".")).notes)


@pytest.mark.parametrize("name", PORTFOLIOS)
def test_a_total_that_leaves_rows_out_says_so_in_every_format(cli, here, rng, name):
    head, *rows = rows_of(TABLES[name])
    for row in (bad := rng.sample(rows, rng.randint(1, 4))):
        row[1] = "Unbekannt"
    totals = "--output" if name in ("forecast", "movement") else "--summary"
    run = cli(*words(name, save("t", [head, *rows])), "--bad-rows", "bad.csv", totals, "s.json")
    assert {row["unvollstaendig"] for row in json.loads(Path("s.json").read_text())} == {len(bad)}
    assert "The totals are incomplete" in run.out + run.err
    if name in ("forecast", "movement"):
        figure = pkv.Tabelle.from_rows(json.loads(Path("s.json").read_text())).plot()
        assert all(axes.get_title("left").endswith("(unvollständig)") for axes in figure.axes)
    assert cli(*words(name), totals, "s.json").done
    assert "unvollstaendig" not in Path("s.json").read_text()


def test_transfer_values_that_could_not_be_found_mark_their_total(write, here):
    source = write(
        "b.csv", "person,tarif,eintrittsalter,alter,beihilfesatz\n1,Komfort,30,50,70\n2,Komfort,30,50,0\n"
    )
    summen = bestand.value_file(source, pkv.load_tarifwerk("."), "o.csv", stichtag="2026-12-31").summen
    assert (summen.at(tarif="Summe")["unvollstaendig"], "incomplete" in summen.notes[0]) == (1, True)


H = "vertrag;tarif;eintrittsalter;alter;monatsbeitrag"
ROW = "1;Zahn;30;41;41,20"
VALUE, DEDUCTIBLE = "value t --tarife . --stichtag 2026-12-31", "derive selbstbehalt t --euro 0"
CLAIMS = "derive kopfschaeden t"
AREAS = "jahr;alter;bereich;bestand;schaden\n" + "".join(
    f"{j};40;ambulant;9;900\n{j};40;zahn;9;90\n" for j in (2023, 2024)
)


@pytest.mark.parametrize(
    ("command", "text", "said"),
    [
        (VALUE, f"9;Zahn;30;41;41,20\n{H}\n{ROW}", "1 rows above the headings look like data"),
        (VALUE, f"{H}\n{ROW}\n(5 rows affected)", "speaks of 5 rows, but it has 1"),
        (VALUE, f"{H}\n{ROW}\nORA-01555: snapshot too old", "line 3, vertrag ORA-01555"),
        (VALUE, f"{H};ende\n{ROW};30.06.25", "an ende that is no clear date"),
        (VALUE, f"{H};ende\n{ROW};30.06.2025", "an ende before the stichtag"),
        (VALUE, f"Konten in Cent\n{H}\n{ROW}", "states a unit"),
        (VALUE, f"{H}\n{ROW}\nAlle Angaben in Tsd. Euro", "states a unit"),
        ("forecast t --tarife . --jahre 1 --neugeschaeft t", f"{H};Zugangsjahr\n{ROW};2", "--namen jahr=Zugangsjahr"),
        ("forecast t --tarife . --jahre 1 --neugeschaeft t", f"{H}\n{ROW}", "monatsbeitrag was not used"),
        ("trigger komfort.toml --schaeden t", f"{AREAS}2025;40;ambulant;9;900", "zahn lacks rows in 2025"),
        ("derive krankentage t --bestand 1 --karenz 0", "fall;dauer\n1;laufend\n2;10\n3;20", "line 2"),
        ("derive krankentage t --bestand 1 --karenz 0", "fall;dauer (Monate)\n2;10\n3;20", "is read in days"),
        (VALUE, f"{H}\n{ROW}\nA3 Zahn 30 60 60,00", "line 3"),
        (VALUE, f'{H}\n"2;Zahn;30;41;41,20 um 10:00"\n{ROW}', "line 2"),
        (VALUE, f"{H}\n{ROW}\nonly showing top 1 row", "line 3"),
        (VALUE, f"{H}\n{ROW}\n1 ;Zahn ;30;41;41,20", "1 row has the id"),
        (VALUE, f"Einheit;TEUR\n{H}\n{ROW}", "states a unit"),
        (CLAIMS, f"{AREAS}2024;40;zahn gesamt;9;90", "looks like a total or a part"),
        (CLAIMS, f"{AREAS}2024;40;davon Arznei;9;300", "looks like a total or a part"),
        (CLAIMS, f"{AREAS}ORA-01555: snapshot too old", "seems to have failed"),
        (CLAIMS, f"{AREAS}(9 rows affected)", "speaks of 9 rows"),
        (CLAIMS, f"Schäden 2025;Beträge in Mill. EUR\n{AREAS}", "states a unit"),
        (CLAIMS, AREAS.replace("\n", "\n;;;Anzahl;1000 EUR\n", 1), "states a unit"),
        (DEDUCTIBLE, "person;schaden\nA;100\nB;200,02\n;300", "line 4"),
        (DEDUCTIBLE, "person;schaden\nA;#NV\nB;200\nC;700", "line 2"),
        (DEDUCTIBLE, "person;schaden\nB;200\nC;700\nA;offen", "line 4"),
        (DEDUCTIBLE, "schaden\n1.100\n200\n2.700", "thousands separator"),
        (DEDUCTIBLE, "person;schaden\nA;100\nB;200\nSumme;300\nAnzahl;2", "line 5"),
        (DEDUCTIBLE, "person;schaden\nA;100\nB;200\nTotal AG;300", "line 4"),
        (DEDUCTIBLE, "person;jahr;schaden\n1;2024;400\n1;2024;300\n1;2025;50", "1 of 3 rows repeat the id"),
        (DEDUCTIBLE, "person;schaden;anzahl\nA;400;1\nA;400;1\nB;50;1", "1 of 3 rows repeat the id"),
        (DEDUCTIBLE, "Versichertennummer;schaden\n1;400\n1;450\n2;1000", "1 of 3 rows repeat the id"),
        (DEDUCTIBLE, "person;schaden;Anzahl Personen\nA;0;10\nB;1000;2", "2 of 2 rows have an anzahl"),
        (DEDUCTIBLE, "schaden;anzahl\n0;900\n2000;100", "2 of 2 rows have an anzahl"),
        ("table t --spalte K", "Alter;K\n21;2000\n22;2100\nüber 22;5000", "want of an age: line 4"),
        ("table t --spalte K", "Alter;K\nbis 20;900\n21;2000\n22;2100", "want of an age: line 2"),
        ("table t --spalte q", "Lfd. Nr.;Eintrittsalter;q\n1;30;0,1\n2;31;0,2", "both hold ages"),
        ("table t --spalte q", "alter;q in %\n21;1,5%\n22;2,5", "states a unit"),
        ("table t --spalte 2", "alter;1000 qx\n21;1,5\n22;2,5", "faktor to 0.001"),
        ("derive unisex t --faktor 1000", "alter;maenner in TEUR;frauen in TEUR;frauenanteil;schwangerschaft\n20;1;2;0,4;50", "share one faktor"),
    ],
)  # fmt: skip
def test_a_strict_run_lets_nothing_slip(cli, write, here, command, text, said):
    write("t", text + "\n")
    run = cli(*command.split(), "--strict")
    assert (run.status, said in run.err) == (2, True), run.err


@pytest.mark.parametrize(
    ("text", "bestand", "schaden"),
    [
        ("schaden\n100,50\n200,25\n1.700,75", 3, 2001.5),
        ("person;schaden\nA;100\nB;200\n;300\nC;700\n;700\n;1000", 3, 1000),
        ("person;schaden\nA;100\nB;200\nAll;300", 2, 300),
        ("diagnose;schaden\nGrippe;10\nRücken;20\nTotalendoprothese;30", 3, 60),
        ("id;schaden\nP1;1000\nP2;2000\nSchadensumme;3000", 2, 3000),
        ("id;region;schaden\nP1;Nord;1000\nP2;alle;2000\nP3;Süd;4000", 3, 7000),
        ("vertrag;person;schaden\nV1;1;1000\nV1;2;2000\nV2;1;4000", 3, 7000),
        ("gekappt bei 100 Tsd. Euro\nid;schaden\nA;100\nB;200\n1) Bestand von 1,2 Mio. Personen", 2, 300),
        (";in %;\nid;quote;schaden\nA;48;100\nB;52;200", 2, 300),
        ("id;x;schaden\n1;2;3\nA;48;100\nB;52;200", 2, 300),
        ("person;schaden\nName;EUR\nA;100\nB;200", 2, 300),
    ],
)
def test_a_list_has_its_own_persons_and_no_more(cli, write, text, bestand, schaden):
    [row] = cli(
        "derive", "selbstbehalt", write("t", text + "\n"), "--euro", 0, "--strict", "--format", "csv"
    ).rows
    assert (float(row["bestand"]), float(row["schaden"])) == (bestand, schaden)


def test_a_files_own_filter_adds_to_the_shared_one(cli, here):
    own = result(cli, "derive kopfschaeden", "daten/schaeden.csv#filter=alter=40", "--filter", "jahr=2025")
    assert (
        own.rows
        == result(cli, "derive kopfschaeden", None, "--filter", "jahr=2025", "--filter", "alter=40").rows
    )


def test_a_code_for_no_cause_makes_no_leaver(cli, write, here):
    later = write("n.csv", f"{H};abgangsgrund\n1;Zahn;30;42;41,20;0\n2;Zahn;30;42;41,20;\\N\n")
    lines = cli(
        "movement", write("a.csv", f"{H}\n{ROW}\n2{ROW[1:]}\n"), later, "--tarife", ".", "--format", "csv"
    ).rows
    assert lines[-1]["anzahl"] == "2"


def test_parts_that_contradict_their_folder_or_each_other_are_refused(cli, here):
    frame = pl.DataFrame({"vertrag": [2**53 + 3], "tarif": "Zahn", "eintrittsalter": 30, "alter": 50})
    Path("f/tarif=Komfort").mkdir(parents=True)
    frame.write_parquet("f/tarif=Komfort/a")
    assert "its folder says tarif=Komfort" in valued(cli, "f").err
    frame.with_columns(vertrag=2.0).write_parquet("f/b")
    Path("f/tarif=Komfort").rename("f/x")
    assert "more digits than the floats" in valued(cli, "f").err


@pytest.mark.parametrize(
    "areas",
    [
        {"ambulant": 110, "stationär": 90, "NULL": 200},
        {"ambulant gesamt": 100, "stationär gesamt": 60, "Zahn gesamt": 40},
        {"Summe ambulant": 100, "Summe stationär": 100, "Insgesamt": 200},
    ],
)
def test_only_the_total_of_all_areas_is_left_out(cli, write, areas):
    text = "jahr;alter;bestand;bereich;schaden\n" + "".join(
        f"2025;30;1;{name};{own}\n" for name, own in areas.items()
    )
    assert (
        float(cli("derive", "kopfschaeden", write("t", text), "--strict", "--format", "csv").rows[0]["roh"])
        == 200
    )


def test_rows_without_an_id_repeat_nothing_at_any_batch_size(cli, write, here):
    source = write("t", f"Bestand (1,2 Mio. Versicherte)\n{H}\nNULL{ROW[1:]}\nNULL{ROW[1:]}\n")
    assert [valued(cli, source, "--strict", "--batch-size", size).status for size in (1, 100)] == [0, 0]


@pytest.mark.parametrize(("wanted", "kept"), [("1.1", ["a", "b"]), ("1.10", ["c"]), ("2", ["d", "e"])])
def test_a_filter_keeps_codes_apart_that_are_equal_as_numbers(cli, write, here, wanted, kept):
    codes = {"a": "1.1", "b": "1,1", "c": "1.10", "d": "2", "e": "2.00", "f": "2.000", "g": "20"}
    rows = "".join(f"{vertrag};{code};Zahn;30;50\n" for vertrag, code in codes.items())
    write("t", f"vertrag;gruppe;tarif;eintrittsalter;alter\n{rows}")
    source = f"t#filter=gruppe={wanted}"
    assert [row["vertrag"] for row in cli("value", source, "--tarife", ".", "--format", "csv").rows] == kept
    assert pkv.read_records(source, "alter").texts("vertrag") == kept
