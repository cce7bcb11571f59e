"""What a Beitragsanpassung does to a portfolio, in the detail that a Treuhänder asks for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.columns import ID, NEU
from pkvframe.bestand.job import Work
from pkvframe.bestand.jobs.adjust import PAYMENTS, Adjust
from pkvframe.bestand.jobs.budget import within_budget
from pkvframe.bestand.runner import Runner
from pkvframe.bestand.sums import cents
from pkvframe.errors import require
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.vertrag.alterskonten import charges_zuschlag, gesetzlicher_zuschlag
from pkvframe.vertrag.arrays import size, take
from pkvframe.vertrag.ledger import ANPASSUNGEN, Buchung
from pkvframe.vertrag.limitierung import Limitierung
from pkvframe.vertrag.stand import Stand, settled

# A row's standing with the gesetzlicher Zuschlag.
KENNT_KEINEN, OHNE, MIT = range(3)
_KEYS = ("tarif", "alter", "zuschlag")
_LARGEST = ("hoechstens_euro", "hoechstens_prozent")


class Fall(NamedTuple):
    """One row before and after, and the size for which it was picked."""

    grund: str
    mass: float
    vertrag: str
    buchung: Buchung


class Wirkung(NamedTuple):
    """Sums in cents for each tariff, age and standing; some rows to work through; and the cap that was applied."""

    zellen: pl.DataFrame
    faelle: list[Fall]
    limitierung: Limitierung | None
    cap: float | None
    quellen: list[Quelle]
    notes: list[str]


@attrs.frozen(kw_only=True, eq=False)
class _Observed(Adjust):
    def observe(self, work: Work, before: Sequence[Stand], buchungen: Sequence[Buchung]) -> None:
        if work.causes or work.ended.all():
            return
        for stand in before:
            saved = (stand.konten.zuschlagskonto > 0) | (stand.zuschlagsanteil * stand.konten.nachlass > 0)
            holds = saved | (gesetzlicher_zuschlag(stand) > 0)
            standing = np.where(holds, MIT, OHNE if charges_zuschlag(stand.tarif) else KENNT_KEINEN)
            work.write(stand, {"_tarif": stand.tarif.name, "_zuschlag": standing})
        work.found += [fall for buchung in buchungen for fall in _largest(work, buchung)]

        def column(name: str) -> Any:
            return np.nan_to_num(work.column(name))

        old, new = cents(column("_alt")), cents(column("monatsbeitrag" + NEU))
        paid = {name: cents(column(name)) for name in PAYMENTS}
        rows = pl.DataFrame(
            {
                "tarif": work.series("_tarif"),
                **{name: column(f"_{name}").astype(np.int64) for name in _KEYS[1:]},
                "anzahl": np.ones(len(old), dtype=np.int64),
                "limitiert": (paid["limitierungskosten"] > 0).astype(np.int64),
                "alt": old,
                "neu": new,
                "nachlass": cents(column("nachlass" + NEU) - np.nan_to_num(work.werte.get("nachlass", 0.0))),
                **paid,
                "hoechstens_euro": new - old,
                "hoechstens_prozent": 100 * (new - old) / np.where(old > 0, old, np.inf),
            }
        )
        work.found.append(summed(rows.filter(~work.ended), *_KEYS))


def _largest(work: Work, buchung: Buchung) -> Iterator[Fall]:
    """Yield the rows of an adjustment with the largest rise, the dearest cap and the most from the accounts."""
    [alt], [neu] = buchung.vorher, buchung.nachher
    if buchung.ursache not in ANPASSUNGEN or alt.tarif is neu.tarif or alt.tagegeld is not None:
        return
    sizes = {
        "anstieg": neu.monatsbeitrag - alt.monatsbeitrag,
        "limitierung": neu.buchungen.get("limitierungskosten", 0.0),
        "konten": sum(neu.buchungen.get(name, 0.0) for name in PAYMENTS[2:]),
    }
    for grund, values in sizes.items():
        best = int(np.argmax(own := np.broadcast_to(values, size(neu))))
        if own[best] > 0 or grund == "anstieg":
            vorher, nachher = (take(stand, best) if np.ndim(stand.alter) else stand for stand in (alt, neu))
            name = work.frame[ID][nachher.zeilen] if ID in work.frame else ""
            single = buchung._replace(vorher=[vorher], nachher=[settled(nachher)])
            yield Fall(grund, float(own[best]), str(name or ""), single)


def summed(zellen: pl.DataFrame, *keys: Any) -> pl.DataFrame:
    """Return the cells joined by some keys, or without any all in one."""
    amounts = [name for name in zellen.columns if name not in _KEYS]
    totals = [pl.col(name).max() if name in _LARGEST else pl.col(name).sum() for name in amounts]
    if not keys:
        return zellen.select(totals)
    found = zellen.group_by(keys).agg(totals)
    return found.sort(found.columns[: len(keys)])


def wirkung(run: Runner, job: Adjust, budget: float | None, art: Any) -> Wirkung:
    """Adjust a file without writing it. A `budget` adds the tightest cap that it pays for."""
    cap, job = within_budget(run, job, budget, art)
    pipeline = run.pipeline(_Observed(**attrs.asdict(job, recurse=False)))
    totals = run.totals(pipeline)
    require(totals.read > totals.ended, "{}: has no rows", str(run.source.path))
    faelle = sorted((found for found in totals.found if isinstance(found, Fall)), key=lambda fall: fall.mass)
    zellen = summed(pl.concat(found for found in totals.found if not isinstance(found, Fall)), *_KEYS)
    largest = {fall.grund: fall for fall in faelle}
    examples = [largest[grund] for grund in sorted(largest)]
    return Wirkung(zellen, examples, job.terms.limitierung, cap, run.source.quelle(), totals.remarks)
