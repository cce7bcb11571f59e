"""The reference inputs that once gave a wrong total, each with the value that its note.txt calls right."""

import re
import shlex
from pathlib import Path

import openpyxl
import pytest

VALUE = "--tarife ../tarife --output out.csv"
ON_DAY = f"{VALUE} --stichtag 2026-12-31"
TRIGGER = "trigger ../tarife/komfort.toml --schaeden"
THREE_ROWS = r"Summe +3 +74233\.89 "
ONE_ROW = r"Summe +1 +41907\.48 "
UNIT = "states a unit but the cells do not"

# A case, a command, its exit status, and patterns of what it says.
CASES = [
    ("anzahl_only_in_forecast", f"value bestand.csv {VALUE}", 0, "1 row has an anzahl other than 1.* 41907.48 euros"),
    ("anzahl_only_in_forecast", "forecast bestand.csv --tarife ../tarife --jahre 1", 0, r"1 +100\.00 .* 4564522\.39"),
    ("area_row_missing", "derive kopfschaeden luecke.csv", 0, r"25( +1300\.00){3}", "stationaer lacks rows in 2023, 2025"),
    ("area_total_added", "derive kopfschaeden mit.csv", 0, r"25( +1300\.00){3}", "'Insgesamt' is the total"),
    ("area_total_added", f"{TRIGGER} mit.csv", 0, r"0\.5250 +0\.10 +yes"),
    ("dash_for_zero", "derive ausscheideordnung abgaenge.csv", 0, r"40 +0\.000000 ", r"41 +0\.005000 "),
    ("dash_for_zero", f"value bestand.csv {VALUE} --strict", 0, r"Summe +1 +1339\.66 +(\S+)( +0\.00)+ +\1"),
    ("decimal_ids", "movement alt.parquet neu.csv --tarife ../tarife", 0, r"abgang +0\.00", r"neugeschaeft +0\.00"),
    ("decimal_ids", f"value daten.parquet {ON_DAY}", 0, ONE_ROW),
    ("delta_folder_old_versions", f"value bestand {VALUE}", 2, "is a Delta table"),
    ("duplicate_contract", f"value bestand.csv {VALUE}", 0, "1 row has the id and the tariff of an earlier.*line 5.* 41907.48"),
    ("duplicate_contract", "derive bestand personen.csv --jahre 2024", 0, "1 of 3 rows repeat the id of an earlier one.*line 3"),
    ("eurostat_tsv", "table tafel.tsv --spalte 2024", 0, r"0 +0\.0030\n +1 +0\.0003\n +2 +0\.0002"),
    ("eurostat_tsv", "table tafel.tsv --spalte 2023 --altersspalte age", 0, r"wert\n +1 +0\.0004\n +2 +0\.0002"),
    ("filter_matches_nothing", f"value bestand.parquet {VALUE} --filter jahr=2026", 0, THREE_ROWS),
    ("filter_matches_nothing", f"value bestand.csv {VALUE} --filter tarif=Komfrt", 2, "no row has 'Komfrt'.*'Komfort'"),
    ("leaver_still_valued", f"value neu.csv {VALUE}", 0, "1 row has an abgangsgrund.* 45575.18 euros"),
    ("leaver_still_valued", f"value neu.csv {VALUE} --filter abgangsgrund=", 0, r"Summe +2 +35806\.13"),
    ("negative_rate_flag", "forecast bestand.csv --tarife ../tarife --jahre 2 --diskontzins -0,5% 0,1%", 0, r" 2534\.55 "),
    ("one_death_gives_zero_q", "derive ausscheideordnung abgaenge.csv", 0, "too few deaths.*0.00303.*70-79"),
    ("one_death_gives_zero_q", "derive ausscheideordnung abgaenge.csv --strict", 2, "too few deaths"),
    ("one_death_gives_zero_q", "derive ausscheideordnung abgaenge.csv --gruppen 70", 0, r"70 +0\.000000 +0\.003030"),
    ("open_age_group", f"{TRIGGER} offen.csv", 2, r"line 4.*'65\+' is an open group"),
    ("open_age_group", f"{TRIGGER} einzeln.csv", 0, r"1\.0000 +0\.10 +no"),
    ("open_age_group", "derive kopfschaeden offen.csv --profil ../tarife/komfort.toml", 2, "is an open group"),
    ("open_age_group", "derive ausscheideordnung abgaenge.csv", 2, "'85 und älter' is an open group"),
    ("parquet_folder_files_skipped", f"value bestand {VALUE}", 0, THREE_ROWS),
    ("parquet_folder_files_skipped", f"value ohne_endung {VALUE}", 0, THREE_ROWS),
    ("parquet_folder_type_drift", f"value bestand {VALUE}", 0, THREE_ROWS + r".* 9601\.00 "),
    ("parquet_in_derive", "derive bestand personen.parquet --jahre 2024", 0, r"2024 +44 +2\.00 +1\.00"),
    ("parquet_in_derive", "table tafel.parquet --spalte q", 0, r"21 +0\.0010\n +22 +0\.0011"),
    ("parquet_int96_midnight", f"value int96.parquet {ON_DAY}", 2, "23:00:00.* is no clear date"),
    ("parquet_int96_midnight", f"value utc.parquet {ON_DAY}", 2, "23:00:00.* is no clear date"),
    ("parquet_int96_midnight", f"value richtig.csv {ON_DAY}", 0, ONE_ROW),
    ("sql_server_footer", f"value bestand.txt {VALUE}", 0, THREE_ROWS, "3 rows affected"),
    ("sum_word_drops_person", "derive bestand personen.csv --jahre 2024", 2, "line 3, column geburtsdatum: is empty"),
    ("touching_age_ranges", "derive kopfschaeden schaeden.csv", 2, "overlaps .* at 30.*20-29, or '20 bis unter 30'"),
    ("unit_in_observation_heading", "derive kopfschaeden einheit.csv", 2, UNIT),
    ("unit_in_observation_heading", "derive kopfschaeden kopf.csv --namen 'schaden=Leistung in Tsd. EUR'", 2, UNIT),
    ("unit_in_observation_heading", "derive ausscheideordnung prozent.csv", 2, UNIT),
    ("unit_in_observation_heading", f"value bestand.csv {VALUE} --namen 'zuschlagskonto=Konto in Tsd. EUR'", 2, UNIT),
    ("xtbml_table", "table tafel.xml --spalte 2", 0, r"21 +0\.0010\n +22 +0\.0011\n +23 +0\.0012"),
]  # fmt: skip


@pytest.mark.parametrize("row", CASES, ids=lambda row: row[0])
def test_each_case(cli, case, row):
    name, command, status, *patterns = row
    case(name)
    run = cli(*shlex.split(command))
    assert run.status == status, run.err
    for pattern in patterns:
        assert re.search(pattern, run.out + run.err), run.out + run.err


def test_infinity_reaches_a_workbook_as_text(cli, case):
    case("infinity_into_xlsx")
    assert re.search(
        THREE_ROWS, cli("value", "bestand.parquet", "--tarife", "../tarife", "--output", "o.xlsx").out
    )
    assert [row[5] for row in openpyxl.load_workbook("o.xlsx").active.values][:3] == ["quote", 0.8, "inf"]


def test_touching_ranges_are_read_once_the_advice_is_followed(cli, case):
    case("touching_age_ranges")
    path = Path("schaeden.csv")
    path.write_text(path.read_text().replace("20-30", "20 bis unter 30").replace("30-40", "30-39"))
    rows = cli("derive", "kopfschaeden", path, "--format", "csv").rows
    assert [float(row["roh"]) for row in rows] == [1500] * 10 + [2500] * 10


@pytest.mark.parametrize(
    ("von", "bis", "ende"),
    [
        ("2027-02-28", "2028-02-29", 49143.09),
        ("2027-02-28", "2028-02-28", 49143.09),
        ("2028-02-29", "2029-02-28", 52578.83),
    ],
)
def test_one_end_of_february_is_a_year_from_the_next(cli, case, von, bis, ende):
    case("movement_end_of_february")
    cli("advance", "bestand.csv", *VALUE.split(), "--stichtag", von, "--bis", bis)
    run = cli(
        "movement", "bestand.csv", "out.csv", "--tarife", "../tarife", "--stichtag", von, "--format", "csv"
    )
    assert float(run.rows[-1]["betrag"]) == ende
    assert f"From {von} to {bis}." in run.err
    assert "explains every contract" in run.err
