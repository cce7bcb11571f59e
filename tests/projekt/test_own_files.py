"""A derivation that names its own claims or template gives what the file's entries would."""

from pathlib import Path

import numpy as np
import pytest

import pkvframe as pkv
from insurers import QUIET
from pkvframe import projekt

RISEN = QUIET | {"erwachsene": 1.2}
OWN_FILE = "herleitung = { kopfschaeden = { datei = 'schaeden.csv' } }"
AGES = np.array([25, 50, 80])


def rise(alt, folder="neu"):
    """Return by what factor a new version's Kopfschäden exceed those of a tariff."""
    return pkv.load_tarif(f"{folder}/{alt.name.lower()}.toml").kopfschaden(AGES) / alt.kopfschaden(AGES)


def about(factor):
    return pytest.approx([factor] * len(AGES), rel=0.002)


def test_each_tariff_takes_its_own_rows(insurer):
    a, b = insurer.tariff("A"), insurer.tariff("B", "profil.grundkopfschaden = 900.0")
    insurer.observe(a, **RISEN)
    insurer.observe(b, **QUIET | {"erwachsene": 1.4})
    projekt.derive(insurer.save(f"tarif = 'A'\n{OWN_FILE}", f"tarif = 'B'\n{OWN_FILE}"))
    assert (rise(a), rise(b)) == (about(1.2), about(1.4))


def test_the_known_share_and_the_conversion_hold_for_it(insurer):
    insurer.observe(alt := insurer.tariff("A"), **RISEN)
    shares = {2023: 1 / 0.9, 2025: 0.8}
    insurer.rows = [(*row[:5], row[5] * shares.get(row[2], 1)) for row in insurer.rows]
    settings = "anteil_bekannt = 0.8\numrechnung = { 2023 = 0.9 }"
    projekt.derive(insurer.save(f"tarif = 'A'\n{settings}\n{OWN_FILE}"))
    assert rise(alt) == about(1.2)


@pytest.mark.parametrize("entry", ["tarif = 'Klein'\nstuetztarif = 'Gross'", "tarif = ['Klein', 'Gross']"])
def test_a_small_tariff_is_derived_from_the_claims_behind_its_factor(insurer, entry):
    insurer.observe(insurer.tariff("Gross"), **RISEN)
    insurer.observe(small := insurer.tariff("Klein"), heads=0.01, **QUIET | {"erwachsene": 3.0})
    projekt.derive(insurer.save(f"{entry}\n{OWN_FILE}"))
    assert rise(small) == about(1.2)


def test_the_second_year_starts_from_the_version_in_force(insurer, write):
    insurer.observe(alt := insurer.tariff("A"), **QUIET | {"kinder": 1.2})
    write("h.toml", "format = 1\nvorlage = 'alt/a.toml'\n[kopfschaeden]")
    entry = "tarif = 'A'\nherleitung = 'h.toml'"
    projekt.derive(insurer.save(entry))
    first = Path("neu/a.toml")
    first.write_text(
        first.read_text("utf-8").replace("format = 1", "format = 1\nrechnungszins = 0.02"), "utf-8"
    )
    insurer.rows.clear()
    insurer.observe(alt, years=range(2023, 2027), **RISEN | {"kinder": 1.2})
    file = insurer.save(entry)
    projekt.derive(file, changes=["stichtag=2028-01-01", "tarife=['alt', 'neu']", "neue_tarife=neu28"])
    second = pkv.load_tarif("neu28/a.toml")
    assert (second.rechnungszins, second.kopfschaden(5)) == (0.02, pytest.approx(1.2 * 1750))
    assert rise(alt, "neu28") == about(1.2)


def test_last_years_versions_are_not_taken_for_this_years(insurer):
    insurer.observe(insurer.tariff("A"), **RISEN)
    projekt.derive(file := insurer.save())
    for job in (projekt.trigger, projekt.derive):
        with pytest.raises(pkv.PkvError, match="was derived for 2027-01-01, .* add its folder to tarife"):
            job(file, changes=["stichtag=2027-07-01"])


def test_new_versions_may_stand_beside_the_old_ones(insurer):
    insurer.observe(alt := insurer.tariff("A"), **RISEN)
    projekt.derive(file := insurer.save(), changes=["neue_tarife=alt"])
    with pytest.raises(pkv.PkvError, match=r"a-2027\.toml: is an input now"):
        projekt.derive(file, changes=["neue_tarife=alt"])
    _, neu = sorted(pkv.load_tarifwerk("alt"), key=lambda own: own != alt)
    assert neu.kopfschaden(AGES) / alt.kopfschaden(AGES) == about(1.2)


def test_a_version_that_would_trigger_at_once_is_named(insurer):
    insurer.observe(insurer.tariff("A"), **RISEN)
    table = projekt.derive(insurer.save("tarif = 'A'\nherleitung = { kopfschaeden = { sicherheit = 0.25 } }"))
    assert "A: the new version of erwachsene triggers at once: leistungen 0.8000." in table.notes


def test_claims_that_end_before_those_of_the_factor_are_named(insurer):
    insurer.observe(alt := insurer.tariff("A"), years=range(2022, 2025), **QUIET)
    insurer.save()
    Path("schaeden.csv").rename("vorjahr.csv")
    insurer.observe(alt, years=[2025], **RISEN)
    notes = projekt.derive(
        insurer.save(f"tarif = 'A'\n{OWN_FILE.replace('schaeden.csv', 'vorjahr.csv')}")
    ).notes
    assert "A: the claims of its herleitung end in 2024, but those of its factor in 2025." in notes
