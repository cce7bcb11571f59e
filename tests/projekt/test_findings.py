"""A lawful adjustment has no finding, and each departure from it has its own."""

from pathlib import Path

import numpy as np
import pytest

import pkvframe as pkv
from insurers import QUIET
from pkvframe import projekt
from pkvframe.bericht.dossier.akte import read_akte
from pkvframe.bericht.dossier.feststellungen import open_findings
from support import TARIFFS

CHILDREN = QUIET | {"kinder": 1.2}
PASSING = "tarif = 'A'\nvoruebergehend = ['kinder']"


def findings(insurer, *entries, more="", edit=("", "")):
    """Return the findings on what `derive` writes, after an edit to it."""
    Path("bestand.csv").write_text("tarif,eintrittsalter,alter,monatsbeitrag\nA,30,50,600\n")
    projekt.derive(file := insurer.save(*entries, more=f"bestand = 'bestand.csv'\n{more}"))
    for path in Path("neu").glob("*.toml"):
        text = path.read_text(encoding="utf-8")
        assert edit[0] in text
        path.write_text(text.replace(*edit), encoding="utf-8")
    return [own.worded().replace("\xa0", " ") for own in open_findings(read_akte(file, [], strict=False))]


@pytest.mark.parametrize("levels", [QUIET, CHILDREN, QUIET | {"erwachsene": 0.85, "jugendliche": 1.3}])
def test_a_lawful_adjustment_has_none(insurer, levels):
    insurer.observe(insurer.tariff("A"), trend=0.02, noise=0.01, **levels)
    assert findings(insurer, more="gemeldet_am = 2026-04-30\nvorgelegt_am = 2026-10-01") == []


def test_the_childrens_factor_does_not_cover_the_youths(insurer):
    insurer.observe(insurer.tariff("A"), **CHILDREN)
    found, _ = findings(insurer, edit=("bis = 20, kopfschaden = 2100.0", "bis = 20, kopfschaden = 2880.0"))
    assert "Kein Faktor hat ausgelöst (Leistungen 1,0000" in found
    assert (
        f"Jugendliche: Die Beiträge ändern sich dennoch um +{(2880 + 260) / (2100 + 260) * 100 - 100:.0f},0"
        in found
    )


def test_a_unit_that_has_triggered_must_change(insurer):
    insurer.observe(insurer.tariff("A"), **CHILDREN | {"jugendliche": 1.5})
    [found] = findings(insurer, edit=("kopfschaden = 3150.0", "kopfschaden = 2100.0"))
    assert "bleiben unverändert. Jugendliche: Leistungen 1,5000" in found


def test_a_passing_deviation_needs_four_periods_and_shows_them(insurer):
    insurer.observe(insurer.tariff("A"), **CHILDREN)
    assert findings(insurer, PASSING) == []
    pkv.save_dossier("jahr.toml", "d.html")
    shown = (
        Path("d.html")
        .read_text(encoding="utf-8")
        .split("Vorübergehende Abweichungen</h3>")[1]
        .split("<h3")[0]
    )
    assert shown.count("6.720.000,00") == 4  # 16 ages · 200 children · 1750 · 1.2
    insurer.rows = [row for row in insurer.rows if row[2] > 2022]
    [found] = findings(insurer, PASSING)
    assert "es fehlen die Schäden von 2022" in found


@pytest.mark.parametrize(
    ("last", "more", "said"),
    [
        (2013, "", "2011 bis 2013 sind für eine Anpassung zum 01.01.2027 veraltet"),
        (2024, "", "war bis zum 31.12.2025 vorzulegen"),
        (2026, "", "2024 bis 2026 enden am 31.12.2026"),
        (2033, "", "2031 bis 2033 enden am 31.12.2033"),
        (2025, "gemeldet_am = 2026-05-01", "bis zum 30.04.2026 (§ 17 Absatz 1 KVAV)"),
        (2025, "vorgelegt_am = 2026-12-01", "frühestens ab 01.02.2027"),
    ],
)
def test_periods_and_deadlines(insurer, last, more, said):
    insurer.observe(insurer.tariff("A"), years=range(last - 2, last + 1), **CHILDREN)
    [found] = findings(insurer, more=more)
    assert said in found


def test_each_unit_and_tariff_needs_observations_of_enough_persons(insurer):
    tarif = insurer.tariff("A")
    insurer.tariff("B")
    insurer.observe(tarif, erwachsene=1.0)
    insurer.observe(tarif, heads=0.8, jugendliche=1.0)
    no_children, few, none = findings(insurer)
    assert no_children.startswith("A: Es fehlen die Schäden für den auslösenden Faktor: Kinder")
    assert few.startswith("A: Jugendliche: Der Faktor beruht auf 4 Versicherten")
    assert none.startswith(
        "B: Es fehlen die Schäden für den auslösenden Faktor: Erwachsene, Kinder, Jugendliche"
    )


def test_a_negative_margin(insurer):
    insurer.observe(insurer.tariff("A"), **CHILDREN)
    by_age, in_all = findings(
        insurer, edit=("bis = 15, kopfschaden = 2100.0", "bis = 15, kopfschaden = 1995.0")
    )
    assert "in den Altern 0-15 negativ, am stärksten im Alter 0 mit −5,00 %" in by_age
    assert "5,26 % über den neu kalkulierten" in in_all


def test_a_violated_rule_is_told_with_its_figures(insurer):
    insurer.observe(insurer.tariff("A"), **QUIET | {"erwachsene": 1.2})
    [found] = findings(insurer, edit=("format = 1", "format = 1\nrechnungszins = 0.03"))
    assert "3 %" in found
    assert "2,6 %" in found


def test_savings_that_the_derivation_counts_on_belong_in_the_factor(insurer):
    insurer.observe(insurer.tariff("A"), **QUIET)
    selektion, kosten = (
        repr(str(TARIFFS / f"daten/{name}.csv")) for name in ("selektion", "abschlusskosten")
    )
    entry = f"tarif = 'A'\nherleitung = {{ selektion.datei = {selektion}, zillmersatz.datei = {kosten} }}"
    [found] = findings(insurer, entry)
    assert "Selektionsersparnis" in found
    assert findings(insurer, f"{entry}\nselektion = {selektion}") == []


def test_a_tariff_that_lacks_a_year_bends_the_trend_of_its_list(insurer):
    insurer.observe(insurer.tariff("A"), **QUIET)
    insurer.observe(insurer.tariff("B"), years=(2024, 2025), erwachsene=1.0)
    [found] = findings(insurer, "tarif = ['A', 'B']")
    assert "Für 2023 fehlen die Schäden des mitbeobachteten Tarifs B" in found


def test_a_range_of_ages_across_two_units(insurer):
    insurer.observe(insurer.tariff("A"), **QUIET)
    ranges = [(*row[:3], "15-16", 400, 200 * (1750 + 2100)) for row in insurer.rows if row[3] == 15]
    insurer.rows = [row for row in insurer.rows if row[3] not in (15, 16)] + ranges
    [found] = findings(insurer)
    assert "reicht über das Alter 16, mit dem die Einheit Jugendliche beginnt" in found


def test_a_derivation_that_is_handed_in_late(insurer):
    insurer.observe(insurer.tariff("A"), **CHILDREN)
    assert findings(insurer, more="vorgelegt_am = 2026-11-30") == []
    _, found = findings(insurer, more="vorgelegt_am = 2027-01-01")
    assert "bis zum 31.12.2026 (§ 17 Absatz 3 KVAV)" in found


def own_version(text, day="2027-01-01", stem="eigen"):
    Path("neu").mkdir(exist_ok=True)
    head = f"format = 1\nerweitert = '../alt/a.toml'\ngueltig_ab = {day}\n"
    Path(f"neu/{stem}.toml").write_text(head + text, encoding="utf-8")


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("", None),
        ("zuschlagssystem.kosten.verwaltung = 600.0", "Verwaltungskosten von 130,00 € auf 600,00 €"),
        ("varianten.anspawv.prozentsatz = 0.8", "auf 80 %"),
        ("rechnungszins = 0.01", "Rechnungszins von 2,5 % auf 1 %"),
        ("schwellenwert = 0.07", "Schwellenwert von 10 % auf 7 %"),
        ("ausscheideordnung.stornotafel.faktor = 1.5", "Stornotafel"),
        ("ausscheideordnung.sterbetafel.faktor = 0.98", None),
        ("ausscheideordnung.sterbetafel.faktor = 0.9", "Sterbetafel (in den Altern"),
    ],
)
def test_a_version_set_by_hand_may_change_what_was_observed_and_no_more(insurer, setting, said):
    insurer.observe(alt := insurer.tariff("A"), **QUIET | {"erwachsene": 1.2})
    own_version(f"profil.grundkopfschaden = {1.2 * alt.profil.grundkopfschaden}\n{setting}")
    found = [text for text in findings(insurer) if "Ohne Herleitung" in text or not said]
    assert [said in text for text in found] == ([True] if said else [])


def test_an_anwartschaft_cannot_become_dearer_without_a_trigger(insurer):
    insurer.observe(insurer.tariff("A"), **QUIET)
    own_version("varianten.anspawv.prozentsatz = 0.8")
    [found] = findings(insurer)
    assert found.startswith("A: Kein Faktor hat ausgelöst. Dennoch ändert sich: AnspAwV: Prozentsatz")


def test_a_derivations_own_template_bears_out_its_settings(insurer, write):
    insurer.observe(insurer.tariff("A"), **QUIET | {"erwachsene": 1.2})
    write("v.toml", "format = 1\nerweitert = 'alt/a.toml'\nvarianten.anspawv.prozentsatz = 0.4")
    assert findings(insurer, "tarif = 'A'\nherleitung = { vorlage = 'v.toml', kopfschaeden = {} }") == []


def test_a_steep_rise_at_ages_that_were_not_observed(insurer):
    insurer.observe(alt := insurer.tariff("A"), **QUIET | {"erwachsene": 1.2})
    ages = alt.erwachsenenalter
    profile = (alt.kopfschaden(ages) / alt.profil.grundkopfschaden * np.where(ages > 95, 3, 1)).tolist()
    level = f"profil.grundkopfschaden = {1.2 * alt.profil.grundkopfschaden}"
    own_version(f"{level}\nprofil.werte = {{ ab_alter = 21, werte = {profile} }}")
    [found] = findings(insurer)
    assert f"in den Altern 96-{alt.endalter}, für die nichts beobachtet ist" in found


def test_a_version_from_a_later_day(insurer):
    insurer.observe(insurer.tariff("A"), **QUIET)
    own_version("profil.grundkopfschaden = 9000.0", "2027-02-01")
    [found] = findings(insurer)
    assert "gilt erst ab 01.02.2027" in found


def test_a_hoechstbeitrag_that_cannot_be_checked(insurer):
    insurer.observe(insurer.tariff("A", extends=TARIFFS / "standard.toml"), erwachsene=1.0)
    caps = "{ gueltig_ab = 2026-01-01, betrag = 800.0 }, { gueltig_ab = 2099-01-01, betrag = 5000.0 }"
    own_version(f"hoechstbeitrag = [{caps}]")
    assert any("Höchstbeitrag von 5.000,00 € ab 01.01.2099 ist ungeprüft" in own for own in findings(insurer))


@pytest.mark.parametrize(("own", "count"), [("", 1), ("leistungssatz = 0.5", 0)])
def test_only_steps_of_one_tariff_may_outvote_each_other(insurer, own, count):
    insurer.observe(insurer.tariff("A"), **QUIET | {"erwachsene": 1.3})
    insurer.observe(insurer.tariff("B", own), **QUIET)
    found = findings(insurer, "tarif = ['A', 'B']")
    assert ["ist 1,0000 und entscheidet anders als der gemeinsame von 1,1500" in t for t in found] == [
        True
    ] * count


def test_claims_that_end_before_the_portfolios_ages(insurer):
    insurer.observe(insurer.tariff("A"), **QUIET)
    insurer.rows = [row for row in insurer.rows if row[3] <= 40]
    [found] = findings(insurer)
    assert "nur die Alter 21 bis 40; 1 von 1 Verträgen liegen außerhalb" in found


def test_a_premium_without_a_reserve_takes_a_new_table_and_stays(insurer):
    insurer.observe(insurer.tariff("A", extends=TARIFFS / "notlage.toml"), erwachsene=1.0)
    table = f"{{ datei = {str(TARIFFS / 'tafeln.csv')!r}, spalte = 'q', faktor = 0.6 }}"
    assert findings(insurer, f"tarif = 'A'\nsterbetafel = {table}") == []
    assert Path("neu/a.toml").exists()


@pytest.mark.parametrize(("unit", "count"), [("kinder", 0), ("erwachsene", 1)])
def test_the_auz_binds_only_new_premiums_for_adults(insurer, unit, count):
    insurer.observe(insurer.tariff("A", "rechnungszins = 0.03"), **QUIET | {unit: 1.2})
    assert ["Unternehmenszins" in own for own in findings(insurer)] == [True] * count


def test_a_remark_that_the_old_version_has_too_is_none(insurer):
    closed = insurer.tariff("A", "eingefuehrt = 2005-01-01\nvarianten.uebertragungswert = false")
    assert "hinweis" in [own.status for own in pkv.check(closed)]
    insurer.observe(closed, **CHILDREN)
    assert findings(insurer) == []
