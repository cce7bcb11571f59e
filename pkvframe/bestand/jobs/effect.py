"""What a Beitragsanpassung does to a portfolio, in the detail that a Treuhänder asks for."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.batch import remarks
from pkvframe.bestand.columns import ID, NEU
from pkvframe.bestand.job import Work, cents
from pkvframe.bestand.jobs.adjust import PAYMENTS, Adjust
from pkvframe.bestand.jobs.budget import tightest
from pkvframe.bestand.runner import Options, Runner
from pkvframe.errors import require
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.vertrag.alterskonten import charges_zuschlag, gesetzlicher_zuschlag
from pkvframe.vertrag.arrays import size, take
from pkvframe.vertrag.limitierung import Limitierung
from pkvframe.vertrag.stand import Stand

# A row's standing with the gesetzlicher Zuschlag.
KENNT_KEINEN, OHNE, MIT = range(3)
_KEYS = ("tarif", "alter", "zuschlag")
_LARGEST = ("hoechstens_euro", "hoechstens_prozent")


class Fall(NamedTuple):
    """One row before and after, and the size for which it was picked."""

    grund: str
    mass: float
    vertrag: str
    alt: Stand
    neu: Stand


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
    def spalten(self, columns: Sequence[str]) -> list[str]:
        return list(dict.fromkeys([*super().spalten(columns), *PAYMENTS]))

    def observe(self, work: Work, alt: Stand, neu: Stand) -> None:
        holds = (
            (gesetzlicher_zuschlag(neu) > 0)
            | (alt.konten.zuschlagskonto > 0)
            | (alt.zuschlagsanteil * alt.konten.nachlass > 0)
        )
        standing = np.where(holds, MIT, OHNE if charges_zuschlag(alt.tarif) else KENNT_KEINEN)
        work.write(neu, {"_tarif": alt.tarif.name, "_zuschlag": standing})
        if alt.tarif is neu.tarif or alt.tagegeld is not None:
            return
        sizes = {
            "anstieg": neu.monatsbeitrag - alt.monatsbeitrag,
            "limitierung": neu.buchungen.get("limitierungskosten", 0.0),
            "konten": sum(neu.buchungen.get(name, 0.0) for name in PAYMENTS[2:]),
        }
        for grund, values in sizes.items():
            best = int(np.argmax(own := np.broadcast_to(values, size(neu))))
            if own[best] > 0 or grund == "anstieg":
                row = int(np.ravel(neu.zeilen)[best])  # type: ignore[arg-type]
                pair = (take(stand, best) if np.ndim(stand.alter) else stand for stand in (alt, neu))
                name = work.frame[ID][row] if ID in work.frame else ""
                work.found.append(Fall(grund, float(own[best]), str(name or ""), *pair))

    def calculate(self, work: Work, spalten: Sequence[str]) -> None:
        super().calculate(work, spalten)
        if work.causes or not work.frame.height:
            return
        old, new = cents(work.column("_alt")), cents(work.column("monatsbeitrag" + NEU))
        paid = {name: cents(work.column(name)) for name in PAYMENTS}
        rows = pl.DataFrame(
            {
                "tarif": work.series("_tarif"),
                **{name: work.column(f"_{name}").astype(np.int64) for name in _KEYS[1:]},
                "anzahl": np.ones(len(old), dtype=np.int64),
                "limitiert": (paid["limitierungskosten"] > 0).astype(np.int64),
                "alt": old,
                "neu": new,
                "nachlass": cents(
                    np.nan_to_num(work.column("nachlass" + NEU) - work.werte.get("nachlass", 0.0))
                ),
                **paid,
                "hoechstens_euro": new - old,
                "hoechstens_prozent": 100 * (new - old) / np.where(old > 0, old, np.inf),
            }
        )
        work.found.append(summed(rows, *_KEYS))


def summed(zellen: pl.DataFrame, *keys: Any) -> pl.DataFrame:
    """Return the cells joined by some keys, or without any all in one."""
    totals = [
        pl.col(name).max() if name in _LARGEST else pl.col(name).sum()
        for name in zellen.columns
        if name not in _KEYS
    ]
    if not keys:
        return zellen.select(totals)
    found = zellen.group_by(keys).agg(totals)
    return found.sort(found.columns[: len(keys)])


def wirkung(bestand: Path, job: Adjust, budget: float | None, art: Any, **options: Any) -> Wirkung:
    """Adjust a file without writing it. A `budget` adds the tightest cap that it pays for."""
    run, cap, umfeld = Runner(bestand, None, Options(**options)), None, job.umfeld
    if budget is not None:
        cap, limitierung = tightest(job, budget, art, lambda trial: run.totals(run.pipeline(trial)))
        umfeld = attrs.evolve(umfeld, limitierung=limitierung)
    pipeline = run.pipeline(attrs.evolve(_Observed(**attrs.asdict(job, recurse=False)), umfeld=umfeld))
    totals = run.totals(pipeline)
    require(totals.read > 0, "{}: has no rows", str(bestand))
    faelle = sorted((found for found in totals.found if isinstance(found, Fall)), key=lambda fall: fall.mass)
    zellen = summed(pl.concat(found for found in totals.found if not isinstance(found, Fall)), *_KEYS)
    best = {fall.grund: fall for fall in faelle}
    return Wirkung(
        zellen,
        [best[grund] for grund in sorted(best)],
        umfeld.limitierung,
        cap,
        run.source.quelle(),
        remarks(pipeline, totals.notes),
    )
