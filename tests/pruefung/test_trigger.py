import json

import attrs
import numpy as np
import pytest

import pkvframe as pkv
from support import TARIFFS, claims, present_value, random_tarif


def observed(tarif, levels, ages):
    rows = [
        (2021 + n, age, 10.0 + age, (10 + age) * tarif.kopfschaden(age) * level)
        for n, level in enumerate(levels)
        for age in ages
    ]
    return dict(
        zip(("jahr", "alter", "bestand", "schaden"), map(np.array, zip(*rows, strict=True)), strict=True)
    )


@pytest.mark.parametrize(
    ("levels", "schwelle", "faktor", "triggered"),
    [([9, 1.0, 1.03, 1.06], 0.1, 1.12, True), ([1.1] * 3, 0.1, 1.1, False), ([0.94] * 3, 0.05, 0.94, True)],
)
def test_the_factor_for_claims(levels, schwelle, faktor, triggered):
    tarif = random_tarif(0, schwellenwert=schwelle)
    [found] = pkv.faktor_leistungen(tarif, **observed(tarif, levels, range(21, 90)))
    assert (found.faktor, found.ausgeloest) == (pytest.approx(faktor), triggered)
    assert found.zwischenwerte["g_3"] == pytest.approx(levels[-1] * tarif.profil.grundkopfschaden)


def test_each_unit_has_its_own_factor(pkv_tarif):
    tarif = pkv_tarif("Komfort")
    data = observed(tarif, [1, 1, 1], range(60))
    data["schaden"] *= np.where(data["alter"] <= 15, 1.2, 1)
    assert {f.einheit: f.faktor for f in pkv.faktor_leistungen(tarif, **data)} == pytest.approx(
        {"erwachsene": 1, "kinder": 1.2, "jugendliche": 1}
    )
    together = pkv.faktor_leistungen(tarif, **data, kinder_mit_jugendlichen=True)[1]
    assert together.faktor == pytest.approx(1 + 0.2 * 280 * 1750 / (280 * 1750 + 140 * 2100))
    with pytest.raises(pkv.PkvError, match="three years in a row"):
        pkv.faktor_leistungen(tarif, **observed(tarif, [1, 1], range(60)))


@pytest.mark.parametrize(
    ("changes", "ranges"),
    [({}, [(21, 45), (46, 70), (71, 95)]), ({"art": "tagegeld", "endalter": 69}, [(21, 45), (46, 65)])],
)
def test_the_factor_for_mortality_against_a_plain_loop(changes, ranges):
    tarif = random_tarif(1, **changes)
    own = tarif.ausscheideordnung.sterbetafel
    new, old = (
        attrs.evolve(tarif, ausscheideordnung=pkv.Ausscheideordnung(sterbetafel=q))
        for q in (own.scaled(0.85), own)
    )

    def ratio(age):
        return present_value(new, age, lambda t: claims(tarif, t)) / present_value(
            old, age, lambda t: claims(tarif, t)
        )

    means = [np.mean([ratio(age) for age in range(low, high + 1)]) for low, high in ranges]
    found = pkv.faktor_sterblichkeit(tarif, own.scaled(0.85))
    assert list(found.zwischenwerte.values()) == pytest.approx(means)
    assert (found.faktor, found.ausgeloest) == (pytest.approx(max(means)), max(means) > 1.05)


def test_the_command_gives_both(cli):
    files = (
        "--schaeden",
        TARIFFS / "daten/schaeden.csv",
        "--sterbetafel",
        TARIFFS / "tafeln.csv",
        "--spalte",
        "q",
    )
    rows = json.loads(cli("trigger", TARIFFS / "komfort.toml", *files, "--format", "json").out)
    assert [(row["art"], row["ausgeloest"]) for row in rows] == [
        ("leistungen", True),
        ("sterblichkeit", False),
    ]
    assert [row["faktor"] for row in rows] == [pytest.approx(1.12, abs=0.02), 1]
