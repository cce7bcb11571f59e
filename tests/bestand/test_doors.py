"""One answer through every door: the same question on random companies, at several batch sizes and row orders."""

import os
import re
from datetime import date

import attrs
import numpy as np
import polars as pl
import pytest

import pkvframe as pkv
from companies import DAY, REGELN, random_company
from pkvframe import bestand

SEEDS = range(int(os.environ.get("PKVFRAME_FUZZ", 1)) * 5)
STATE = ("alter", "zustand", "monatsbeitrag", "tarifbeitrag", "zuschlagskonto", "ueberzinskonto", "nachlass")
VALUED = ("alterungsrueckstellung", "stichtagsrueckstellung", "nachlassrueckstellung", "uebertragungswert")
COLUMNS = (*STATE, *VALUED, "uebertragungsbetrag")
RENDITE = 0.045


def rows_of(persons, day):
    """Return the rows of those who are still insured on a day."""
    found = []
    for person in persons:
        if pkv.alter_am(person.geburtsdatum, day, person.altersregel) <= 92:
            found.append(person.am(day).to_polars())
    rows = pl.concat(found, how="diagonal_relaxed")
    return rows.with_columns(vertrag=pl.col("person") + "-" + pl.col("tarif"))


def assert_same(rows, expected, columns=COLUMNS):
    """A column that either side lacks fails too."""
    rows, expected = (frame.sort("person", "tarif") for frame in (rows, expected))
    for name in ("person", "tarif", *columns):
        own = expected[name].to_list()
        wanted = own if isinstance(own[0], str) else pytest.approx(own, abs=0.00501)
        assert rows[name].to_list() == wanted, name


def through_files(job, rows, folder, seed, *arguments, **settings):
    """Return a job's output for the rows in another order, at a batch size that the seed chooses."""
    source, output = folder / "in.parquet", folder / "out.parquet"
    rows.sample(fraction=1, shuffle=True, seed=seed).write_parquet(source)
    lauf = job(source, *arguments, output, batch_size=[1, 5, 1000][seed % 3], **settings)
    return pl.read_parquet(output), lauf


def booked(persons, name, von, bis):
    tables = [person.verlauf() for person in persons]
    return sum(t[name][(t["datum"] > von) & (t["datum"] <= bis)].sum() for t in tables if name in t)


@pytest.mark.parametrize("seed", SEEDS)
def test_rows_through_advance_are_their_persons(seed, tmp_path):
    company = werk, _, cap, cut, end = random_company(seed)
    persons, terms = company.under(kapitalrendite=RENDITE), {"limitierung": cap, "kapitalrendite": RENDITE}
    rows, expected = rows_of(company.persons, cut), rows_of(persons, end)
    later, lauf = through_files(
        bestand.advance_file, rows, tmp_path, seed, werk, stichtag=cut, bis=end, **terms
    )
    assert_same(bestand.value(later, werk, stichtag=end), expected)
    for name in ("limitierungskosten", "kappungskosten", "zuschlagsmittel"):
        assert lauf.summen.at(tarif="Summe")[name] == pytest.approx(booked(persons, name, cut, end), abs=0.1)
    stop = cut + (end - cut) * np.random.default_rng(seed).random()
    halfway = bestand.advance(rows, werk, stichtag=cut, bis=stop, **terms)
    assert_same(
        bestand.value(bestand.advance(halfway, werk, stichtag=stop, bis=end, **terms), werk, stichtag=end),
        expected,
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_adjust_is_one_day_of_advance(seed, tmp_path):
    company = werk, persons, cap, cut, end = random_company(seed)
    terms = {"limitierung": cap, "einmalkosten": float(seed % 3), "zinsstufen": 3}
    rows, day = rows_of(persons, cut), cut
    direct = bestand.advance(rows, werk, stichtag=cut, bis=end, kapitalrendite=RENDITE, **terms)
    for number, stichtag in enumerate(company.version_days()):
        on = {"kapitalrendite": RENDITE, "use_adjusted": day != cut, **terms}
        eve = bestand.advance(rows, werk, stichtag=day, bis=stichtag - DAY, **on)
        # The new tariffs are the whole Tarifwerk, or all that are yet to come.
        neu = werk if number % 2 else pkv.Tarifwerk(tarif for tarif in werk if tarif.gueltig_ab >= stichtag)
        rows, lauf = through_files(
            bestand.adjust_file, eve, tmp_path, seed + number, werk, neu, stichtag=stichtag, keep_unadjusted=True, **terms
        )  # fmt: skip
        same_day = bestand.advance(eve, werk, stichtag=stichtag - DAY, bis=stichtag, **terms)
        assert lauf.rows_ended == eve.height - same_day.height
        assert_same(
            bestand.value(rows, werk, stichtag=stichtag, use_adjusted=True),
            bestand.value(same_day, werk, stichtag=stichtag),
        )
        day = stichtag
    last = bestand.advance(
        rows, werk, stichtag=day, bis=end, kapitalrendite=RENDITE, use_adjusted=True, **terms
    )
    assert_same(bestand.value(last, werk, stichtag=end), bestand.value(direct, werk, stichtag=end))


@pytest.mark.parametrize("seed", SEEDS)
def test_another_systems_export_is_adjusted_as_it_is_advanced(seed):
    company = werk, persons, cap, _, end = random_company(seed)
    stichtag, regel = company.version_days()[0], persons[0].altersregel
    known = (
        "person",
        "tarif",
        "geburtsdatum",
        "beginn",
        "tagegeld",
        "monatsbeitrag",
        "zillmerbetrag",
        *STATE[4:],
    )
    rows = rows_of([attrs.evolve(person, ereignisse=()) for person in persons], stichtag - DAY).select(known)
    rows, terms = rows.with_columns(pl.col("^.*konto$").round(2)), {"limitierung": cap, "altersregel": regel}
    adjusted = bestand.adjust(rows, werk, werk, stichtag=stichtag, **terms)
    direct, after = (
        bestand.advance(
            own, werk, stichtag=day, bis=end, kapitalrendite=RENDITE, use_adjusted=own is adjusted, **terms
        )
        for own, day in ((rows, stichtag - DAY), (adjusted, stichtag))
    )
    columns = [name for name in COLUMNS if name not in ("zustand", "tarifbeitrag")]
    assert_same(*(bestand.value(own, werk, stichtag=end) for own in (after, direct)), columns)


def random_szenario(seed):
    rng = np.random.default_rng(seed)
    return {
        "schadentrend": [0.04, 0.07, [0.02, 0.09, 0.0, 0.05], 0.0][seed % 4],
        "schadenniveau": float(rng.choice([1, 1, 0.85, 1.15])),
        "stornoniveau": float(rng.choice([1, 1.3])),
        "kapitalrendite": RENDITE,
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_the_forecast_divided_by_its_survivors_is_the_person(seed):
    company = werk, _, _, cut, _ = random_company(seed, new_years=True)
    persons, years = company.under(**random_szenario(seed)), 12
    rows = rows_of(company.persons, cut).sample(fraction=1, shuffle=True, seed=seed)
    table = bestand.forecast(
        rows, werk, years, szenario=persons[0].szenario, je="vertrag", batch_size=[1000, 4][seed % 2]
    ).to_polars()
    for person in persons:
        verlauf = person.verlauf().to_polars().with_columns(jahr=pl.col("datum").dt.year() - cut.year)
        verlauf = verlauf.filter(pl.col("jahr").is_between(1, years))
        for vertrag in rows.filter(person=person.name).rows(named=True):
            own = verlauf if vertrag["zustand"] == "teilawv" else verlauf.filter(tarif=vertrag["tarif"])
            own = own.filter((pl.col("tarif") == "Geld") == (vertrag["tarif"] == "Geld"))
            forecast = table.filter(pl.col("bestand") > 0, vertrag=vertrag["vertrag"])
            first = own.filter(pl.col("datum").dt.ordinal_day() == 1)
            assert forecast["jahr"].to_list() == first["jahr"].to_list()
            if (
                vertrag["tarif"] != "Spar" and vertrag["zustand"] != "notlage"
            ):  # no rider's premium, and no withdrawal
                found = forecast["beitraege"] / forecast["bestand"] / 12
                assert found.to_list() == pytest.approx(first["monatsbeitrag"].to_list(), abs=1e-6)
            found = forecast["gesetzlicher_zuschlag"] / forecast["bestand"] / 12
            assert found.to_list() == pytest.approx(first["gesetzlicher_zuschlag"].to_list(), abs=1e-6)
            for name in ("limitierungskosten", "kappungskosten"):
                expected = [
                    own.filter(jahr=jahr)[name].sum() if name in own else 0 for jahr in forecast["jahr"]
                ]
                assert (forecast[name] / forecast["bestand"]).to_list() == pytest.approx(
                    expected, abs=1e-4
                ), name


@pytest.mark.parametrize("seed", SEEDS)
def test_the_forecasts_closing_reserves_are_those_of_the_persons_on_31_december(seed):
    company = werk, _, _, cut, _ = random_company(seed, new_years=True)
    persons, rows = company.under(kapitalrendite=RENDITE)[1:-1], rows_of(company.persons[1:-1], cut)
    table = bestand.forecast(rows, werk, 4, szenario=persons[0].szenario, je="vertrag").to_polars()
    table = table.with_columns(bleiben=pl.col("bestand").shift(-1))
    for jahr in (1, 2, 3):
        # The forecast's closing reserve comes after the step at the Grenzalter, and none is left at the last age.
        expected = rows_of(persons, date(cut.year + jahr, 12, 31)).filter(~pl.col("alter").is_in([64, 67]))
        both = expected.join(table.filter(jahr=jahr), on="vertrag", suffix="_prognose")
        assert both.height > 5
        found = both["alterungsrueckstellung_prognose"] / both["bleiben"]
        assert list(found) == pytest.approx(list(both["stichtagsrueckstellung"]), abs=0.00501)


@pytest.mark.parametrize("seed", [1, 3, 4, 6])
def test_the_forecast_meets_the_books_and_the_bills_of_the_persons(seed):
    company = random_company(seed)._replace(cut=date(2026, 12, 31))
    persons, rows = company.under(kapitalrendite=RENDITE)[:-1], rows_of(company.persons[:-1], company.cut)
    table = bestand.forecast(rows, company.werk, 3, szenario=persons[0].szenario, je="vertrag").to_polars()
    table = table.with_columns(bleiben=pl.col("bestand").shift(-1)).filter(kalenderjahr=2028)
    months = [rows_of(persons, date(2028, month + 1, 1) - DAY) for month in range(1, 12)]
    last = rows_of(persons, date(2028, 12, 31))
    paid = pl.concat([own["vertrag", "zahlbeitrag"] for own in (*months, last)]).group_by("vertrag")
    both = table.join(paid.agg(pl.sum("zahlbeitrag"), pl.len()).filter(len=12), on="vertrag")
    assert both.height > 8
    assert list(both["zahlbeitraege"] / both["bestand"]) == pytest.approx(list(both["zahlbeitrag"]))
    valued = bestand.value(last, company.werk, stichtag="2028-12-31")
    held = pl.col("^.*(rueckstellung|konto)$").exclude(*VALUED[:2], "^(ruhende|verbleibende|anfang).*$")
    valued = valued.select("vertrag", bilanz="bilanzrueckstellung", gesamt=pl.sum_horizontal(held))
    both = both.join(valued, on="vertrag").filter(pl.col("bleiben") > 0)
    for ours, theirs in (("bilanzrueckstellung", "bilanz"), ("bilanz_gesamt", "gesamt")):
        assert list(both[ours] / both["bleiben"]) == pytest.approx(list(both[theirs]), abs=0.02)


@pytest.mark.parametrize("regel", REGELN)
@pytest.mark.parametrize("cut", [date(2026, 12, 31), date(2026, 6, 30), date(2027, 2, 28)])
def test_no_birthday_and_no_stichtag_parts_the_doors(regel, cut):
    company = random_company(REGELN.index(regel))._replace(cut=cut, limitierung=None)
    werk, end, years = company.werk, date(2031, 12, 31), range(cut.year + 1, 2032)
    days = [date(1984, *day) for day in [(1, 1), (1, 2), (1, 31), (2, 29), (7, 1), (12, 1), (12, 31)]]
    held = [pkv.Modul(tarif="Kompakt", beginn=date(2020, 3, 1))]
    persons = [
        pkv.Person(tarifwerk=werk, name=str(day), geburtsdatum=day, vertraege=held, altersregel=regel)
        for day in days
    ]
    rows, persons = rows_of(persons, cut), company._replace(persons=persons).under(kapitalrendite=RENDITE)
    later = bestand.advance(rows, werk, stichtag=cut, bis=end, kapitalrendite=RENDITE)
    assert_same(bestand.value(later, werk, stichtag=end), rows_of(persons, end))
    table = bestand.forecast(rows, werk, 7, szenario=persons[0].szenario, je="person").to_polars()
    table = table.with_columns(pl.col("jahr") + (cut + DAY).year - 1, bleiben=pl.col("bestand").shift(-1))
    for year in years[::2]:
        own, first, last = (
            table.filter(jahr=year),
            *(rows_of(persons, date(year, n, d)) for n, d in [(1, 1), (12, 31)]),
        )
        assert list(own["beitraege"] / own["bestand"] / 12) == pytest.approx(list(first["monatsbeitrag"]))
        for name in ("zuschlagskonto", "ueberzinskonto"):
            assert list(own[name] / own["bleiben"]) == pytest.approx(list(last[name])), name


@pytest.mark.parametrize("seed", SEEDS)
def test_an_entrant_of_the_forecast_pays_what_a_person_does(seed):
    company = werk, persons, _, cut, _ = random_company(seed, new_years=True)
    beginn, template = date(2030 + seed % 5, 1, 1), company.under(**random_szenario(seed))[1]
    person = attrs.evolve(template, vertraege=[pkv.Modul(tarif="Kompakt", beginn=beginn)], ereignisse=())
    entrants = {
        "tarif": ["Kompakt"],
        "alter": [beginn.year - person.geburtsdatum.year],
        "jahr": [beginn.year],
    }
    nobody = rows_of(persons[:1], cut).clear()
    table = bestand.forecast(nobody, werk, 14, szenario=person.szenario, stichtag=cut, neugeschaeft=entrants)
    table = table.where(table["bestand"] > 0)
    expected = [person.am(date(cut.year + jahr, 1, 1))["monatsbeitrag"][0] for jahr in table["jahr"].tolist()]
    assert len(expected) > 5
    assert table["beitraege"] / table["bestand"] / 12 == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_contract_is_a_person_with_one_module_and_a_row(seed, trend):
    werk, _, cap, _, _ = random_company(seed)
    versions = [
        attrs.evolve(t, gueltig_ab=date(t.gueltig_ab.year, 1, 1)) for t in werk if t.name == "Kompakt"
    ]
    werk, x, beginn = (
        pkv.Tarifwerk([*versions, werk.find("Dental", None, "2009-01-01")]),
        30 + 8 * (seed % 5),
        date(2012, 1, 1),
    )
    szenario = pkv.Szenario(
        limitierung=cap, **(random_szenario(seed) if trend else {"kapitalrendite": RENDITE})
    )
    events = [
        pkv.Beitragsanpassung(alter=x + t.gueltig_ab.year - 2012, tarif=t, limitierung=cap)
        for t in versions[1:]
    ]
    vertrag = pkv.Vertrag(versions[0], x, events, beginnjahr=2012, szenario=szenario)
    person = pkv.Person(
        tarifwerk=werk, geburtsdatum=date(2012 - x, 5, 5), vertraege=[pkv.Modul(tarif="Kompakt", beginn=beginn)],
        szenario=szenario, szenario_ab=beginn,
    )  # fmt: skip
    verlauf, dated = vertrag.verlauf(), person.verlauf()
    for name in ("alter", "monatsbeitrag", "zahlbeitrag", "alterungsrueckstellung", *STATE[4:]):
        assert dated[name] == pytest.approx(verlauf[name], abs=1e-6), name
    if not trend:
        end, terms = date(2034, 1, 1), {"limitierung": cap, "kapitalrendite": RENDITE}
        for staende in (
            [vertrag.stand(x)],
            pkv.step(vertrag.stand(x), date(2028, 5, 17), tarife=werk, **terms),
        ):
            rows = bestand.to_rows(staende).with_columns(person=1)
            rows = bestand.advance(rows, werk, stichtag=staende[0].kalender.tag, bis=end, **terms)
            [row], expected = bestand.value(rows, werk).rows(named=True), verlauf.at(alter=x + 22)
            for name in (*STATE[2:], "alterungsrueckstellung"):
                assert row[name] == pytest.approx(expected[name], abs=0.00501), name


@pytest.mark.parametrize("seed", SEEDS)
def test_interest_steps_are_the_same_whether_stated_or_found(seed):
    company = werk, persons, cap, cut, end = random_company(seed)
    rows = rows_of(persons, cut).filter(pl.col("person").is_in(["P0", "P6"]))
    later = bestand.advance(rows, werk, stichtag=cut, bis=end, limitierung=cap, zinsstufen=3)
    stated = []
    for person in (persons[0], persons[6]):
        for day in company.version_days():
            held = person.am(day - DAY)
            for tarif in werk:
                if tarif.gueltig_ab == day and tarif.name in held["tarif"]:
                    # The law allows steps only for a cut of more than 0.4 points from the rate then reached.
                    for steps in (3, 2, 1):
                        event = pkv.Beitragsanpassung(
                            tarif=werk.find(tarif.name, None, day), zinsstufen=steps, limitierung=cap
                        )
                        longer = attrs.evolve(person, ereignisse=[*person.ereignisse, pkv.Termin(day, event)])
                        if not refuses_steps(longer, day):
                            break
                    person = longer
        stated.append(person)
    assert_same(bestand.value(later, werk, stichtag=end), rows_of(stated, end))


def refuses_steps(person, day):
    try:
        person.am(day)
    except pkv.PkvError as error:
        if "allows at most" not in str(error):
            raise
        return True
    return False


@pytest.mark.parametrize("seed", SEEDS)
def test_the_movement_leads_from_one_valuation_of_the_persons_to_the_next(seed):
    company = werk, _, cap, cut, _ = random_company(seed, new_years=True)
    persons, end = company.under(), date(2027, 12, 31)
    alt, neu = rows_of(persons, cut), rows_of(persons, end).sample(fraction=1, shuffle=True, seed=seed)
    moved = neu.filter(~pl.col("vertrag").is_in(alt["vertrag"].implode()))
    neu = neu.with_columns(pl.col("vertrag").replace(moved["vertrag"], moved["person"] + "-Spar"))
    found = bestand.movement(alt, neu, werk, limitierung=cap, batch_size=[1000, 1, 5][seed % 3])
    posten = dict(zip(found.posten["posten"], found.posten["betrag"], strict=True))
    assert len(found.ungeklaert) == 0
    for name, rows in (("anfang", alt), ("ende", neu)):
        assert posten[name] == pytest.approx(
            pkv.round_commercial(rows["alterungsrueckstellung"].to_numpy()).sum()
        )
    assert posten["limitierung"] == pytest.approx(
        booked(persons, "limitierungskosten", cut, end), abs=0.00501
    )
    assert abs(posten["residuum"]) < 0.1


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_the_dossier_and_a_budget_cost_what_the_persons_are_granted(seed, tmp_path, write):
    company = werk, _, _, _, _ = random_company(seed + 1)
    stichtag = max(company.version_days(), key=lambda day: sum(tarif.gueltig_ab == day for tarif in werk))
    for number, tarif in enumerate(werk):
        (folder := tmp_path / ("alt" if tarif.gueltig_ab < stichtag else "neu")).mkdir(exist_ok=True)
        pkv.save_tarif(tarif, folder / f"{number}.toml")
    alt, neu = pkv.load_tarifwerk(tmp_path / "alt"), pkv.load_tarifwerk(tmp_path / "neu")
    rows = rows_of(company.persons, stichtag - DAY)
    _, lauf = through_files(
        bestand.adjust_file,
        rows,
        tmp_path,
        seed,
        alt,
        neu,
        stichtag=stichtag,
        keep_unadjusted=True,
        budget=2000,
    )
    persons = company._replace(limitierung=lauf.limitierung, cut=stichtag - DAY).under()
    cost = lauf.summen.at(tarif="Summe")["limitierungskosten"]
    assert 1800 < cost <= 2000
    assert cost == pytest.approx(booked(persons, "limitierungskosten", stichtag - DAY, stichtag), abs=0.1)
    keys = f'tarife = "alt"\nneue_tarife = "neu"\nbestand = "in.parquet"\nstichtag = {stichtag}\nbudget = 2000.0\n'
    pkv.save_dossier(write("d.toml", f"format = 1\n{keys}"), tmp_path / "d.html")
    [shown] = re.findall(
        r"kostet das Unternehmen einmalig ([0-9.]+,[0-9]+)", (tmp_path / "d.html").read_text("utf-8")
    )
    assert float(shown.replace(".", "").replace(",", ".")) == cost
