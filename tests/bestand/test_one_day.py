"""`adjust` as one day of the driver, the invented insurer's year, and the rows of arrays."""

from datetime import date, timedelta

import attrs
import numpy as np
import polars as pl
import pytest

import pkvframe as pkv
from histories import Sabbat
from pkvframe import bestand
from pkvframe_anwartschaft import RisAwV
from support import TARIFFS, with_claims

MODULE, ALT = pkv.load_tarifwerk(TARIFFS / "module"), pkv.load_tarifwerk(TARIFFS)
KOMFORT, ZAHN = ALT.find("Komfort"), ALT.find("Zahn")


@pytest.mark.parametrize("names", [None, ["Basis"]])
def test_the_fictitious_contract_follows_an_adjustment_of_the_basistarif(names):
    held = [pkv.Modul(tarif=name, beginn=date(2016, 7, 1)) for name in ("Ambulant", "Klinik", "Dental")]
    person = pkv.Person(tarifwerk=MODULE, geburtsdatum=date(1984, 3, 14), vertraege=held)
    neu = pkv.Tarifwerk(tarif for tarif in MODULE if names is None or tarif.name in names)
    rows = bestand.adjust(person.am("2024-06-30"), MODULE, neu, stichtag="2024-07-01", keep_unadjusted=True)
    later = bestand.advance(rows, MODULE, stichtag="2024-07-01", bis="2045-12-31", use_adjusted=True)
    taken = bestand.value(later, MODULE, stichtag="2045-12-31")["uebertragungsbetrag"]
    assert taken == pytest.approx(person.am("2045-12-31")["uebertragungsbetrag"], abs=0.00501)


def test_a_new_version_takes_the_place_of_that_days_interest_step():
    first = attrs.evolve(KOMFORT, rechnungszins=0.016, gueltig_ab=date(2027, 1, 1))
    second = with_claims(first, 1.1, gueltig_ab=date(2028, 1, 1))
    werk, cap = pkv.Tarifwerk([KOMFORT, first, second]), pkv.Limitierung(prozent=0.05)
    rows = {"tarif": ["Komfort"], "eintrittsalter": [30], "alter": [50]}
    eve = bestand.advance(rows, werk, stichtag="2026-12-31", bis="2027-12-31", zinsstufen=3, limitierung=cap)
    [row] = bestand.adjust(eve, werk, pkv.Tarifwerk([second]), stichtag="2028-01-01", limitierung=cap).rows()
    events = [
        pkv.Beitragsanpassung(alter=51, tarif=first, zinsstufen=3, limitierung=cap),
        pkv.Beitragsanpassung(alter=52, tarif=second, limitierung=cap),
    ]
    stated = pkv.Vertrag(KOMFORT, 30, events).verlauf().at(alter=52)["monatsbeitrag"]
    assert row["monatsbeitrag_neu"] == stated == np.floor(105 * row["monatsbeitrag"]) / 100


@pytest.mark.parametrize("batch_size", [1, 100])
def test_adjust_counts_a_contract_that_ends_the_night_before(cli, write, tmp_path, batch_size):
    rows = write(
        "b.csv",
        "vertrag,tarif,geburtsdatum,beginn\nA,Zahn,1916-05-05,1980-01-01\nB,Zahn,1980-05-05,2010-01-01\n",
    )
    run = cli(
        "adjust", rows, "--tarife", TARIFFS, "--neue-tarife", TARIFFS / "2027", "--stichtag", "2027-01-01",
        "--batch-size", batch_size, "--ended", tmp_path / "e.csv", "--output", tmp_path / "n.csv",
    )  # fmt: skip
    assert "2 rows read: 1 written, 0 rejected, 1 ended." in run.out
    assert [pl.read_csv(tmp_path / name)["vertrag"].item() for name in ("e.csv", "n.csv")] == ["A", "B"]


@pytest.mark.parametrize("change", [{"gueltig_ab": date(2027, 4, 1)}, {"geschlecht": "m"}])
def test_rows_stay_unadjusted_until_there_is_a_new_version_for_them(change):
    women = attrs.evolve(ZAHN, geschlecht="w")
    old, new = pkv.Tarifwerk([women]), pkv.Tarifwerk([with_claims(women, 1.2, **change)])
    rows = {
        "tarif": ["Zahn"],
        "geschlecht": ["w"],
        "eintrittsalter": [30],
        "alter": [50],
        "monatsbeitrag": [40.0],
    }
    assert (
        bestand.adjust(rows, old, new, stichtag="2027-01-01", keep_unadjusted=True)["monatsbeitrag_neu"] == 40
    )
    with pytest.raises(pkv.PkvError, match="--keep-unadjusted leaves such rows"):
        bestand.adjust(rows, old, new, stichtag="2027-01-01")


def test_a_bad_row_takes_its_person_along_where_they_share_a_cap(tmp_path):
    rows = {"person": [1, 1, 2], "tarif": ["Komfort", "Zahm", "Zahn"], "eintrittsalter": 30, "alter": 50}
    pl.DataFrame(rows).write_csv(tmp_path / "b.csv")
    neu, cap = pkv.load_tarifwerk(TARIFFS / "2027"), pkv.Limitierung(person=pkv.Limitierung(euro=20))
    bestand.adjust_file(
        tmp_path / "b.csv", ALT, neu, tmp_path / "n.csv", limitierung=cap, bad_rows=tmp_path / "x.csv"
    )
    assert pl.read_csv(tmp_path / "n.csv")["person"].to_list() == [2]


def test_the_invented_insurers_year(shared, cli, tmp_path):
    folder = shared / "cases/firma"
    old, new = ("--tarife", folder.parent / "personen/werk"), folder / "neu"

    def run(command, source, *more):
        names = ["--namen", folder / "namen.toml"] if source.suffix == ".csv" else []
        output = tmp_path / f"{len(list(tmp_path.iterdir()))}.parquet"
        result = cli(command, source, *old, *names, *more, "--output", output)
        assert result.status == 0, result.err
        return output

    def assert_as_exported(path, year, count):
        export = pl.read_csv(
            folder / f"export-{year}.csv", separator=";", decimal_comma=True, encoding="utf8-lossy"
        )
        valued = run("value", path, "--tarife", new, "--stichtag", f"{year}-12-31")
        rows = pl.read_parquet(valued).join(export, left_on="vertrag", right_on="POSNR", suffix="_export")
        assert rows.height == count(export)
        for ours, theirs in {
            "monatsbeitrag": "BEITRAG", "zuschlagskonto": "GZ_KONTO", "alterungsrueckstellung": "AR_ANFANG",
            "bilanzrueckstellung": "AR_BILANZ", "uebertragungsbetrag": "UEB_WERT",
        }.items():  # fmt: skip
            expected = rows.get_column(f"{theirs}_export", default=rows[theirs]).to_list()
            assert rows[ours].to_list() == pytest.approx(
                expected, abs=0 if ours == "monatsbeitrag" else 0.03
            ), ours

    start = folder / "export-2026.csv"
    assert_as_exported(start, 2026, len)
    staying = pl.read_csv(start, separator=";")["POSNR"].implode()
    year = ("--tarife", new, "--bis", "2027-12-31")
    adjusted = run("adjust", start, "--neue-tarife", new, "--stichtag", "2027-01-01", "--keep-unadjusted")
    for later in (
        run("advance", start, *year, "--stichtag", "2026-12-31"),
        run("advance", adjusted, *year, "--stichtag", "2027-01-01", "--use-adjusted"),
    ):
        assert_as_exported(later, 2027, lambda export: export["POSNR"].is_in(staying).sum())


def test_rows_that_have_parted_come_together_in_their_order():
    ages = np.array([40, 20, 110, 64, 20])
    parts = pkv.step(pkv.Stand(tarif=ALT.find("Spar"), eintrittsalter=ages, alter=ages).as_new_business())
    running = [part for part in parts if not part.beendet]
    rows = bestand.to_rows(running)
    assert len(running) > 1
    assert (rows["vertrag"].to_list(), rows["alter"].to_list()) == (["1", "2", "4", "5"], [41, 21, 65, 21])
    with pytest.raises(pkv.PkvError, match="parts of several arrays"):
        bestand.to_rows(running * 2)


@attrs.frozen(kw_only=True, eq=False)
class Broken(Sabbat):
    def finish(self, stand):
        return super().finish(stand.evolve(tarifbeitrag=stand.tarifbeitrag + np.zeros(7)))


def resting(phase, count=3):
    stand = pkv.Vertrag(KOMFORT, 30).stand(40)
    return bestand.to_rows([stand.start(phase(ende=41, rueckstellung=stand.rueckstellung))] * count)


def test_a_rule_for_one_contract_is_named_once_and_a_real_error_is_not_hidden(tmp_path):
    resting(Sabbat, 9).write_parquet(tmp_path / "b.parquet")
    days = {"stichtag": "2026-01-01", "bis": "2028-01-01"}
    lauf = bestand.advance_file(tmp_path / "b.parquet", ALT, tmp_path / "n.parquet", batch_size=3, **days)
    [said] = [note for note in lauf.summen.notes if "one by one" in note]
    assert "histories.Sabbat.finish" in said
    with pytest.raises(ValueError, match="could not be broadcast"):
        bestand.advance(resting(Broken), ALT, **days)


def test_a_date_may_be_given_as_text(pkv_tarif):
    assert MODULE.find("Klinik", stichtag="2022-06-30").gueltig_ab.year == 2022
    assert pkv_tarif("Zahn", None, "2026-06-30") == ZAHN
    with pytest.raises(pkv.PkvError, match="is no date"):
        MODULE.find("Klinik", stichtag="Juni")


@pytest.mark.parametrize("cap", [None, pkv.Limitierung(prozent=0.02)])
def test_a_risawv_may_follow_a_version_in_the_year_of_entry(cap):
    """It counts as no cover before, and keeps what the company has paid for a cap."""
    neu = with_claims(KOMFORT, 1.1, gueltig_ab=date(2027, 4, 1))
    person = pkv.Person(
        tarifwerk=pkv.Tarifwerk([KOMFORT, neu]), geburtsdatum=date(1990, 5, 5),
        vertraege=[pkv.Modul(tarif="Komfort", beginn=date(2027, 1, 1))],
        ereignisse=[pkv.Termin(date(2027, 10, 1), RisAwV(dauer=3))],
        szenario=pkv.Szenario(limitierung=cap), szenario_ab=date(2027, 1, 1),
    )  # fmt: skip
    granted = person.verlauf()["limitierungskosten"].sum() if cap else 0
    # A cent of premium is worth about two euros of reserve.
    assert person.am("2027-10-01")["alterungsrueckstellung"][0] == pytest.approx(granted, abs=3)
    payments = [pkv.Einmalbeitrag(alter=37, betrag=granted)] if cap else []
    resumes = pkv.Vertrag(neu, 37, [RisAwV(alter=37, dauer=3), *payments]).verlauf().at(alter=40)
    assert person.am("2030-10-01")["monatsbeitrag"][0] == pytest.approx(resumes["monatsbeitrag"], abs=0.011)


def test_an_exports_rebate_names_the_account_that_is_taken_to_have_paid_for_it():
    rows = {"tarif": ["Komfort"] * 2, "eintrittsalter": [30] * 2, "alter": [70] * 2, "nachlass": [16.9, 0]}
    [note] = (note for note in bestand.value(rows, ALT).notes if "Zuschlagskonto" in note)
    assert note.startswith("1 row has a nachlass")


@pytest.mark.parametrize(
    ("regel", "day"), [("jahresgenau", date(2027, 12, 31)), ("tagesgenau", date(2027, 6, 30))]
)
def test_a_year_of_age_that_ends_on_the_stichtag_earns_its_ueberzins(regel, day):
    werk = pkv.Tarifwerk([KOMFORT, with_claims(KOMFORT, 1.1, gueltig_ab=day)])
    person = pkv.Person(
        tarifwerk=werk, geburtsdatum=date(1970, 7, 5), altersregel=regel,
        vertraege=[pkv.Modul(tarif="Komfort", beginn=date(2026, 1, 1))],
        szenario=pkv.Szenario(kapitalrendite=0.04), szenario_ab=date(2026, 1, 1),
    )  # fmt: skip
    eve, expected = person.am(day - timedelta(1)), person.am(day)
    rows = bestand.adjust(eve, werk, werk, stichtag=day, kapitalrendite=0.04)
    for name in ("zuschlagskonto", "ueberzinskonto"):
        assert rows[f"{name}_neu"] == pytest.approx(expected[name], abs=1e-6)
    assert any("no Überzins" in note for note in bestand.adjust(eve, werk, werk, stichtag=day).notes)
    assert any("ages are tagesgenau" in note for note in rows.notes) == (regel == "tagesgenau")


def test_a_persons_rows_say_that_they_do_not_hold_a_later_end():
    held = [pkv.Modul(tarif="Zahn", beginn=date(2026, 1, 1), ende=date(2027, 6, 30))]
    person = pkv.Person(tarifwerk=ALT, geburtsdatum=date(1980, 5, 5), vertraege=held)
    assert any("from 2027-07-01 on" in note for note in person.am("2026-12-31").notes)


def test_a_stated_adjustment_and_a_version_of_one_day_share_the_persons_cap():
    day, cap = date(2027, 1, 1), pkv.Limitierung(person=pkv.Limitierung(euro=20.0))
    komfort, zahn = (with_claims(tarif, 1.2, gueltig_ab=day) for tarif in (KOMFORT, ZAHN))
    person = pkv.Person(
        tarifwerk=pkv.Tarifwerk([KOMFORT, ZAHN, komfort, zahn]), geburtsdatum=date(1980, 5, 5),
        vertraege=[pkv.Modul(tarif=name, beginn=date(2026, 1, 1)) for name in ("Komfort", "Zahn")],
        szenario=pkv.Szenario(limitierung=cap), szenario_ab=date(2026, 1, 1),
    )  # fmt: skip
    stated = attrs.evolve(
        person, ereignisse=[pkv.Termin(day, pkv.Beitragsanpassung(tarif=komfort, limitierung=cap))]
    )
    before, after = (stated.am(own)["monatsbeitrag"] for own in (day - timedelta(1), day))
    assert sum(after - before) == pytest.approx(20)
    assert list(after) == list(person.am(day)["monatsbeitrag"])


def two_modules(cap, *more, ende=None):
    """Return a person whose two tariffs rise by a fifth on 1 January 2027."""
    later = [with_claims(tarif, 1.2, gueltig_ab=date(2027, 1, 1)) for tarif in (KOMFORT, ZAHN)]
    held = [
        pkv.Modul(tarif="Komfort", beginn=date(2026, 1, 1)),
        pkv.Modul(tarif="Zahn", beginn=date(2026, 1, 1), ende=ende),
    ]
    return pkv.Person(
        tarifwerk=pkv.Tarifwerk([*ALT, *later]), geburtsdatum=date(1980, 5, 5), vertraege=[*held, *more],
        szenario=pkv.Szenario(limitierung=cap), szenario_ab=date(2026, 1, 1),
    )  # fmt: skip


def test_a_contract_that_ends_overnight_takes_neither_the_version_nor_a_part_of_the_cap():
    cap = pkv.Limitierung(person=pkv.Limitierung(prozent=0.03))
    person = two_modules(cap, ende=date(2026, 12, 31))
    eve = person.am("2026-12-31")
    rows = bestand.advance(
        eve.where(eve["tarif"] == "Komfort"),
        person.tarifwerk,
        stichtag="2026-12-31",
        bis="2027-01-01",
        limitierung=cap,
    )
    assert list(person.am("2027-01-01")["monatsbeitrag"]) == list(rows["monatsbeitrag"])
    ended = person.verlauf().at(datum=date(2027, 1, 1), tarif="Zahn")
    assert (ended["ereignis"], ended["limitierungskosten"]) == ("ende", 0)
    assert ended["freigesetzt"] == pytest.approx(eve.at(tarif="Zahn")["stichtagsrueckstellung"])


@pytest.mark.parametrize("caps", [{"euro": 20.0}, {"prozent": 0.025}, {"euro": 5.0}])
@pytest.mark.parametrize("between", ["entry", "event"])
def test_a_persons_cap_holds_once_whatever_comes_between_its_adjustments(caps, between):
    day, cap = date(2027, 1, 1), pkv.Limitierung(person=pkv.Limitierung(**caps))
    entrant = pkv.Modul(tarif="Krankentagegeld", beginn=day, tagegeld=100.0)
    person = two_modules(cap, *([entrant] if between == "entry" else []))
    stated = pkv.Beitragsanpassung(tarif=person.tarif("Komfort", day), limitierung=cap)
    events = [pkv.Termin(day, pkv.Einmalbeitrag(betrag=0.001), von="Zahn")] if between == "event" else []
    person = attrs.evolve(person, ereignisse=[*events, pkv.Termin(day, stated)])
    before, after = person.am(day - timedelta(1))["monatsbeitrag"], person.am(day)["monatsbeitrag"][:2]
    allowed = caps.get("euro") or np.floor(100 * caps["prozent"] * sum(before)) / 100
    assert sum(after - before) == pytest.approx(allowed)


def test_a_plugins_event_finds_its_tariff_at_the_level_of_the_trend():
    @attrs.frozen(kw_only=True)
    class Umzug(pkv.Ereignis):
        art = "umzug"
        ziel: pkv.Tarif

        def apply(self, stand):
            return pkv.Tarifwechsel(alter=self.alter, tarif=self.ziel).apply(stand)

    ziel, trend = ALT.find("Premium"), pkv.Szenario(schadentrend=0.04)
    own, built_in = (
        pkv.Vertrag(KOMFORT, 30, [event], szenario=trend).verlauf()
        for event in (Umzug(alter=50, ziel=ziel), pkv.Tarifwechsel(alter=50, tarif=ziel))
    )
    assert own.at(alter=50)["monatsbeitrag"] > ziel.monatsbeitrag(50)
    assert list(own["monatsbeitrag"]) == list(built_in["monatsbeitrag"])


def test_a_youth_goes_on_from_the_state_that_was_shown():
    held = pkv.Modul(tarif="Komfort", beginn=date(2026, 1, 1))
    youth = pkv.Person(tarifwerk=ALT, geburtsdatum=date(2009, 5, 5), vertraege=[held])
    [row] = youth.am("2026-12-31").rows()
    known = pkv.Anfangsstand(
        stichtag=date(2026, 12, 31), monatsbeitrag=row["monatsbeitrag"], basisbeitrag=row["basisbeitrag"]
    )
    resumed = attrs.evolve(youth, vertraege=[attrs.evolve(held, anfangsstand=known)])
    for name in ("monatsbeitrag", "basisbeitrag", "uebertragungsbetrag"):
        assert resumed.am("2045-12-31")[name] == youth.am("2045-12-31")[name] > 0


@pytest.mark.parametrize("later_cap", [10.0, 15.0, 50.0])
def test_a_later_adjustment_gets_the_room_that_the_earlier_has_left(later_cap):
    day, first, second = (
        date(2027, 1, 1),
        *(pkv.Limitierung(person=pkv.Limitierung(euro=own)) for own in (10.0, later_cap)),
    )
    person = two_modules(None)
    events = [
        pkv.Termin(day, pkv.Beitragsanpassung(tarif=person.tarif("Komfort", day), limitierung=first)),
        pkv.Termin(day, pkv.Einmalbeitrag(betrag=0.001), von="Zahn"),
        pkv.Termin(day, pkv.Beitragsanpassung(tarif=person.tarif("Zahn", day), limitierung=second)),
    ]
    before, free = (person.am(own)["monatsbeitrag"] for own in (day - timedelta(1), day))
    after = attrs.evolve(person, ereignisse=events).am(day)["monatsbeitrag"]
    assert list(after - before) == pytest.approx([10, min(later_cap - 10, (free - before)[1])])


def test_a_basisbeitrag_of_zero_is_none():
    def taken(**stated):
        known = pkv.Anfangsstand(stichtag=date(2026, 12, 31), monatsbeitrag=300.0, **stated)
        held = [pkv.Modul(tarif="Komfort", beginn=date(2012, 1, 1), anfangsstand=known)]
        return pkv.Person(tarifwerk=ALT, geburtsdatum=date(1980, 5, 5), vertraege=held).am("2027-12-31")[
            "uebertragungsbetrag"
        ]

    assert taken(basisbeitrag=0.0) == taken() != taken(basisbeitrag=100.0)
