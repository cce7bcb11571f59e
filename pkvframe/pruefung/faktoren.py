"""The two auslösende Faktoren (§§ 15 and 16 KVAV, § 155 (3) and (4) VAG)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from pkvframe.errors import Caveat, Gap, PkvError, require
from pkvframe.grundlagen import gesetz
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.numeric import Floats, amounts, whole_ages
from pkvframe.grundlagen.profil import extrapolate_grundkopfschaden
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.grundlagen.woerter import number, spelt
from pkvframe.limits import MAX_ALTER
from pkvframe.tarif.barwerte import barwerte
from pkvframe.tarif.einheiten import ERWACHSENE, einheiten
from pkvframe.tarif.rechnungsgrundlagen import bereiche, is_krankentagegeld
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.szenario import triggers

# § 15 (4) KVAV names no number, so this one is a convention.
MINDESTBESTAND = 100


@attrs.frozen(kw_only=True)
class AusloesenderFaktor:
    """The factor of one Beobachtungseinheit, with the intermediate values by name."""

    art: str
    einheit: str
    faktor: float
    schwelle: float
    zwischenwerte: Mapping[str, float]
    # For claims: each year with its observed and its calculated claims.
    jahre: tuple[tuple[int, float, float], ...] = attrs.field(default=(), eq=False)

    @property
    def ausgeloest(self) -> bool:
        """Whether the premiums must be reviewed."""
        return triggers(self.faktor, self.schwelle)


def faktor_leistungen(
    tarif: Tarif, *, jahr: Any, alter: Any, bestand: Any, schaden: Any, kinder_mit_jugendlichen: bool = False
) -> list[AusloesenderFaktor]:
    """Return G_ext/G for each Beobachtungseinheit observed, from the last three years (KVAV Anlage 2).

    `bestand` is the mean count and `schaden` the claims incurred, less risk surcharges. Ages above
    `endalter` count as that age.
    """
    ages = whole_ages(alter, tarif.mindestalter, MAX_ALTER, f"the tariff {tarif.name}")
    given = np.minimum(ages, tarif.endalter), amounts(bestand, "bestand"), amounts(schaden, "schaden")
    years, ages, counts, claims = np.broadcast_arrays(jahr, *given)
    require(counts >= 0, "bestand must not be negative, but is {} at age {}", counts, ages)
    last_three = np.unique(years)[-3:].tolist()
    if len(last_three) < 3 or last_three[2] - last_three[0] != 2:
        raise PkvError(
            f"the factor needs the last three years in a row, not {', '.join(f'{y:g}' for y in last_three)}"
        )
    faktoren = []
    for einheit, own_ages in einheiten(tarif, kinder_mit_jugendlichen).items():
        rows = np.isin(ages, own_ages)
        if not counts[rows].any():
            continue
        if own_ages[0] == tarif.beginnalter:
            grund = tarif.profil.grundkopfschaden * tarif.leistungssatz
        else:
            grund = float(tarif.kopfschaden(int(own_ages[0])))
        sums = []
        for year in last_three:
            of_year = rows & (years == year)
            calculated = np.sum(counts[of_year] * tarif.kopfschaden(ages[of_year]))
            require(calculated > 0, "{} has no bestand with calculated claims in {:g}", einheit, year)
            sums.append((int(year), float(claims[of_year].sum()), float(calculated)))
        observed = [grund * true / expected for _, true, expected in sums]
        extrapolated = extrapolate_grundkopfschaden(observed)
        steps = dict(zip(("g_1", "g_2", "g_3"), observed, strict=True))
        faktoren.append(
            AusloesenderFaktor(
                art="leistungen",
                einheit=einheit,
                faktor=extrapolated / grund,
                schwelle=min(tarif.schwellenwert, gesetz.SCHWELLE_LEISTUNGEN.wert),
                zwischenwerte={**steps, "g_extrapoliert": extrapolated, "g_rechnungsmaessig": grund},
                jahre=tuple(sums),
            )
        )
    require(bool(faktoren), "the observations hold no bestand")
    return faktoren


def faktor_sterblichkeit(tarif: Tarif, sterbetafel: Alterstafel) -> AusloesenderFaktor:
    """Return the largest mean, over the age ranges of § 16 KVAV, of A on the newest table over A on the tariff's.

    Both are without lapse. Past the end of the new table the tariff's own rates hold. Age groups calculate
    with no mortality, so adults are the only unit.
    """
    ages = tarif.erwachsenenalter
    claims = tarif.kopfschaden(ages) + np.zeros(len(ages))
    tables = newest_rates(tarif, sterbetafel), np.asarray(tarif.ausscheideordnung.sterbetafel(ages))
    values = [barwerte(claims, (1 - q) / (1 + tarif.rechnungszins), None) for q in tables]
    daily = is_krankentagegeld(tarif)
    ranges = (gesetz.STERBLICHKEIT_BEREICHE_TAGEGELD if daily else gesetz.STERBLICHKEIT_BEREICHE).wert
    means = {}
    for low, high in ranges:
        if (inside := (low <= ages) & (ages <= high) & (values[1] > 0)).any():
            means[f"mittel_{low}_{high}"] = float(np.mean(values[0][inside] / values[1][inside]))
    require(bool(means), "the tariff {} has no claims at the ages of § 16 KVAV", tarif.name)
    return AusloesenderFaktor(
        art="sterblichkeit",
        einheit=ERWACHSENE,
        faktor=max(means.values()),
        schwelle=gesetz.SCHWELLE_STERBLICHKEIT.wert,
        zwischenwerte=means,
    )


def newest_rates(tarif: Tarif, sterbetafel: Alterstafel) -> Floats:
    """Return q at a tariff's adult ages: from a new table, and past its end from the tariff's own."""
    ages = tarif.erwachsenenalter
    covered = min(tarif.endalter, max(sterbetafel.bis_alter, gesetz.STERBLICHKEIT_BEREICHE.wert[-1][1]))
    new = sterbetafel.between(tarif.beginnalter, covered, "the new sterbetafel")
    message = "the new sterbetafel is {} at age {}, which is no probability"
    require((new >= 0) & (new <= 1), message, new, ages[: len(new)])
    return np.append(new, np.asarray(tarif.ausscheideordnung.sterbetafel(ages))[len(new) :])


def remarks_on_table(tarif: Tarif, sterbetafel: Alterstafel) -> Iterator[Caveat]:
    """Yield a caveat if a new table ends before the tariff."""
    if (last := sterbetafel.bis_alter) < tarif.endalter:
        yield Caveat(
            f"The new table ends at {last}; past that, the tariff's own rates were used.",
            f"Die aktuelle Sterbetafel endet mit {last}; danach gelten die Werte des Tarifs.",
        )


def _is_voluntary_care(tarif: Tarif) -> bool:
    return bereiche(tarif) == {"pflege"} and not tarif.recht.substitutiv


def mindestbestand(tarif: Tarif, stated: int | None = None) -> int:
    """Return how many insured a unit needs for a factor of its own. Only for care does the law give the number."""
    if _is_voluntary_care(tarif):
        return max(gesetz.PFLEGE_MINDESTBESTAND.wert, stated or 0)
    return MINDESTBESTAND if stated is None else stated


def remarks_on_size(tarif: Tarif, einheit: str, personen: float, stated: int | None = None) -> Iterator[Gap]:
    """Yield a warning if a unit's factor rests on too few insured."""
    if round(personen, 6) < (least := mindestbestand(tarif, stated)):
        way, weg = "the claims of the tariff that it was calculated from (§ 15 (4) KVAV)", "der Stütztarif"
        norm = "§ 15 Absatz 4 KVAV"
        if _is_voluntary_care(tarif):
            way, weg = (
                "the statistics of the Pflegepflichtversicherung (§ 15 (5) KVAV)",
                "die Statistik der PPV",
            )
            norm = "§ 15 Absatz 5 KVAV"
        count, limit = (number(int(own), 0, german=True) for own in (round(personen, 6), least))
        yield Gap(
            f"the factor of {einheit} rests on {int(round(personen, 6))} insured, fewer than {least}; it needs {way}.",
            f"{spelt(einheit)}: Der Faktor beruht auf {count} Versicherten, weniger als {limit}; maßgeblich ist {weg} "
            f"({norm}).",
        )


def row_of(faktor: AusloesenderFaktor) -> dict[str, Any]:
    """Return a factor as a row, with its intermediate values."""
    names = ("art", "einheit", "faktor", "schwelle", "ausgeloest")
    return {name: getattr(faktor, name) for name in names} | dict(faktor.zwischenwerte)


def factor_table(rows: Sequence[Mapping[str, Any]], notes: Iterable[str]) -> Tabelle:
    """Return such rows as a table."""
    places = {name: 4 for row in rows for name in row if name.startswith(("faktor", "mittel"))}
    return Tabelle.from_rows(rows, places=places | {"personen": 0}, notes=notes)
