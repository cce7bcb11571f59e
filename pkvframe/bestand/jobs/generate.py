"""Invented but lifelike portfolios."""

from __future__ import annotations

import math
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from pkvframe.errors import PkvError, require
from pkvframe.grundlagen.numeric import elementwise
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import Tarifwerk

# How common the social tariffs and Tagegeld are, relative to the others.
_SOCIAL, _TAGEGELD = 0.02, 0.7
_SHARE_IN_GROUPS = 0.15
_MOST_ROWS = 100_000_000


def generate(tarife: Tarifwerk, anzahl: int, *, seed: int = 0, stichtag: date | None = None) -> pl.DataFrame:
    """Return an invented portfolio; the same seed gives the same rows.

    Adults entered around 33 and have thinned out as the tariff expects. Each pays something between the
    premium of the entry age and that of new business, as if past adjustments had raised it. The
    versions are those of the `stichtag`, or the newest.
    """
    if seed < 0 or not 0 <= anzahl <= _MOST_ROWS:
        raise PkvError(f"the seed must not be negative, and the rows at most {_MOST_ROWS}")
    valid = [t for t in tarife if stichtag is None or (t.gueltig_ab or date.min) <= stichtag]
    require(len(valid) > 0, f"there are no tariffs on {stichtag}" if stichtag else "there are no tariffs")
    rng = np.random.default_rng(seed)
    valid.sort(key=lambda tarif: (tarif.name, str(tarif.gueltig_ab or "")))
    tariffs = list({(tarif.name, tarif.geschlecht): tarif for tarif in valid}.values())
    weights = np.array([_weight(tarif) for tarif in tariffs])
    counts = rng.multinomial(anzahl, weights / weights.sum())
    frame = pl.concat([_rows(tarif, int(count), rng) for tarif, count in zip(tariffs, counts, strict=True)])
    used = {
        "geschlecht": any(t.geschlecht for t in tariffs),
        "tagegeld": any(t.recht.je_euro for t in tariffs),
    }
    unused = [name for name in used if not used[name]]
    ids = pl.int_range(1, anzahl + 1).cast(pl.String).str.zfill(9).alias("vertrag")
    return frame.drop(unused)[rng.permutation(anzahl)].select(ids, pl.all())


def _weight(tarif: Tarif) -> float:
    if tarif.recht.zugang or tarif.recht.ersatz:
        return _SOCIAL
    return _TAGEGELD if tarif.recht.je_euro else 1.0


def _rows(tarif: Tarif, count: int, rng: np.random.Generator) -> pl.DataFrame:
    entry, ages = tarif.neugeschaeftsalter[:, None], tarif.erwachsenenalter
    staying = tarif.erlebensbarwert(entry, ages) * np.float_power(1 + tarif.rechnungszins, ages - entry)
    # Fewer joined in the distant past.
    entering = elementwise(math.exp, -np.square((entry - 33) / 11)) + 1e-6
    density = entering * staying * np.float_power(0.985, ages - entry)
    row, column = np.divmod(rng.choice(density.size, count, p=density.ravel() / density.sum()), len(ages))
    x, u = entry[row, 0], ages[column]
    if tarif.altersgruppen:
        young = rng.random(count) < _SHARE_IN_GROUPS
        u = np.where(young, rng.integers(tarif.mindestalter, tarif.beginnalter, count), u)
        x = np.where(young, rng.integers(tarif.mindestalter, np.minimum(u, tarif.beginnalter) + 1), x)
    original = tarif.tarifbeitrag(x, u)
    beitrag = original + rng.beta(3, 6, count) * np.maximum(tarif.monatsbeitrag(u) - original, 0)
    tagegeld: Any = 5.0 * rng.integers(6, 41, count) if tarif.recht.je_euro else None
    columns = {
        "tarif": pl.repeat(tarif.name, count, eager=True),
        "geschlecht": np.full(count, tarif.geschlecht) if tarif.geschlecht else rng.choice(["m", "w"], count),
        "eintrittsalter": x,
        "alter": u,
        "monatsbeitrag": round_commercial(beitrag * (1 if tagegeld is None else tagegeld)),
        "tagegeld": pl.repeat(None, count, dtype=pl.Float64, eager=True) if tagegeld is None else tagegeld,
    }
    return pl.DataFrame(columns, schema_overrides={"geschlecht": pl.String})
