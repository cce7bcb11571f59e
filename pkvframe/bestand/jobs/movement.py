"""From one valuation's ageing reserve to the next, a year later, and the contracts that the step cannot explain."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
import polars as pl

from pkvframe.bestand.columns import ID
from pkvframe.bestand.job import Job, Work, euros
from pkvframe.bestand.jobs.advance import Advance
from pkvframe.files.cells import folded
from pkvframe.grundlagen.rundung import round_commercial, round_down
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.vertrag.jahresbilanz import year_end, zerlegung
from pkvframe.vertrag.stand import Stand, calendar_of

GRUND = "abgangsgrund"
_MOST_CAPS = 50
_PARTS = ("sparpraemie", "zins", "vererbung", "residuum")
_STATE = (
    "_tarif",
    "_zustand",
    "_alter",
    "_eintrittsalter",
    "_tagegeld",
    "_monatsbeitrag",
    "_rueckstellung",
    "_konto",
)
_TEXTS = _STATE[:2]
_YEAR = (
    "_anfang",
    "_bisher",
    "_ende",
    "_tod",
    "_storno",
    "_je_euro",
    "_limitierung",
    "_zillmerung",
    "_angepasst",
)
_CAUSES = {
    "tod": "_tod",
    "gestorben": "_tod",
    "verstorben": "_tod",
    "storno": "_storno",
    "kuendigung": "_storno",
    "kündigung": "_storno",
}


@attrs.frozen(kw_only=True)
class Bewegung:
    """The `posten` that lead from the opening reserve to the closing one, and the contracts that are `ungeklaert`."""

    posten: Tabelle
    ungeklaert: Tabelle

    def plot(self, path: Any = None) -> Any:
        """Return the waterfall as a figure, and save it if a file is named."""
        return self.posten.plot(path)

    def __repr__(self) -> str:
        return f"{self.posten}\n\n{self.ungeklaert!r}" if len(self.ungeklaert) else str(self.posten)

    def _repr_html_(self) -> str:
        return self.posten._repr_html_() + (self.ungeklaert._repr_html_() if len(self.ungeklaert) else "")


def _state(stand: Stand) -> dict[str, Any]:
    amounts = (stand.monatsbeitrag, stand.rueckstellung, stand.konten.ueberzinskonto)
    own = (stand.tarif.name, stand.phase.zustand, stand.alter, stand.eintrittsalter, stand.menge)
    return dict(zip(_STATE, (*own, *(euros(stand, betrag) for betrag in amounts)), strict=True))


@attrs.frozen(kw_only=True, eq=False)
class Schluss(Job):
    """The later portfolio as it stands."""

    text_columns: ClassVar[tuple[str, ...]] = _TEXTS
    moves: ClassVar[bool] = True

    def spalten(self, columns: Sequence[str]) -> list[str]:
        return list(_STATE)

    def calculate(self, work: Work, spalten: Sequence[str]) -> None:
        work.sift(work.staende, lambda stand: [work.write(stand, _state(stand))])  # type: ignore[func-returns-value]


@attrs.frozen(kw_only=True, eq=False)
class Erwartung(Advance):
    """The earlier portfolio's year as calculated, and where the step then takes each row."""

    text_columns: ClassVar[tuple[str, ...]] = _TEXTS

    def spalten(self, columns: Sequence[str]) -> list[str]:
        return [*_STATE, *_YEAR, *(f"_{name}" for name in _PARTS)]

    def calculate(self, work: Work, spalten: Sequence[str]) -> None:
        def year(stand: Stand) -> list[Stand]:
            parts, closing = zerlegung(stand, following := year_end(stand))
            tarif = stand.phase.traeger(stand).tarif
            q = tarif.ausscheideordnung.sterbetafel(np.maximum(stand.alter, tarif.beginnalter))
            amounts = {f"_{name}": parts[name] for name in _PARTS} | {"_ende": closing, "_tod": q * closing}
            amounts["_storno"] = (1 - tarif.verbleibswahrscheinlichkeit(stand.alter) - q) * closing
            work.write(stand, {name: betrag * stand.menge for name, betrag in amounts.items()})
            work.write(
                stand,
                {
                    "_anfang": euros(stand, stand.rueckstellung),
                    "_bisher": euros(stand, following.monatsbeitrag),
                },
            )
            return [stand if stand.kalender else stand.evolve(kalender=calendar_of(stand))]

        def reached(_: Stand, stand: Stand) -> None:
            if stand.beendet:
                return
            booked = {
                name: stand.buchungen.get(key, 0.0) * stand.menge
                for name, key in (("_limitierung", "limitierungskosten"), ("_zillmerung", "zillmerung"))
            }
            per_euro = 12 * stand.tarif.rentenbarwert(stand.alter)
            adjusted = "beitragsanpassung" in stand.protokoll.ereignisse
            work.write(stand, _state(stand) | booked | {"_je_euro": per_euro, "_angepasst": float(adjusted)})

        self.move(work, work.sift(work.staende, year), reached)


def _under_a_common_cap(bisher: Any, neu: Any, lower: Any) -> Any:
    """Say which of the premiums that rose less than expected did so by a cap: a round one, or one that others share."""
    rise, found = np.rint(100 * (neu - bisher)), np.zeros(len(neu), dtype=bool)
    rate = np.ceil(np.round(100 * rise / np.maximum(bisher, 0.01), 6))
    for values, round_step in ((rise, 100), (rate, 50)):
        caps, counts = np.unique(values[lower], return_counts=True)
        likely = (counts > 2) | (caps % round_step == 0)
        for cap in caps[likely][np.argsort(-counts[likely])[:_MOST_CAPS]]:
            found |= (
                rise == cap if values is rise else np.abs(round_down(bisher * (1 + cap / 1e4)) - neu) < 0.004
            )
    return found & lower


def bewegung(alt: pl.DataFrame, neu: pl.DataFrame, *, limited: bool, notes: Sequence[str]) -> Bewegung:
    """Return the movement between the results of the two jobs. Unless it was `limited` as stated, a cap is inferred."""
    gone = neu.filter(pl.col(GRUND).is_not_null()).select(ID, pl.col(GRUND).alias("_grund"))
    neu = neu.filter(pl.col(GRUND).is_null()).drop(GRUND)
    rows = alt.join(neu, on=ID, how="left", suffix="_neu", maintain_order="left").join(
        gone, on=ID, how="left", maintain_order="left"
    )
    entrants = neu.join(alt, on=ID, how="anti")["_rueckstellung"]
    column = {
        name: rows[name].fill_null(0).to_numpy() for name in rows.columns if rows[name].dtype.is_numeric()
    }
    stays, due = rows["_tarif_neu"].is_not_null().to_numpy(), rows["_tarif"].is_not_null().to_numpy()

    def differs(name: str) -> Any:
        if name in _TEXTS:
            return stays & rows[name].ne_missing(rows[f"{name}_neu"]).to_numpy()
        return stays & (
            np.abs(column[f"{name}_neu"] - column[name]) > (0.011 if name == "_rueckstellung" else 0.004)
        )

    gap = (column["_rueckstellung_neu"] - column["_rueckstellung"]) * stays
    aged = ~differs("_alter") & due
    moved = differs("_tarif") & aged
    changed = (differs("_zustand") | differs("_tagegeld")) & aged & ~moved
    plain = stays & aged & ~moved & ~changed & ~differs("_eintrittsalter")
    paid, bisher = column["_monatsbeitrag_neu"], column["_bisher"]
    lower = (
        plain
        & (column["_angepasst"] > 0)
        & (bisher <= paid)
        & (paid < column["_monatsbeitrag"])
        & (not limited)
    )
    capped = _under_a_common_cap(bisher, paid, lower)
    # A change credits the reserve, or parks some of it. A cent of premium is worth this much of it.
    parked = np.maximum(column["_konto_neu"] - column["_konto"], 0)
    lost = (
        (moved | changed)
        & ~differs("_tagegeld")
        & ((gap > 0.01 * column["_je_euro"]) | (gap + parked < -0.01 * column["_je_euro"]))
    )
    other = stays & ~moved & ~changed & ~capped
    reasons = {
        "the contract should have ended": stays & ~due,
        "the age is not one more": differs("_alter"),
        "the change did not keep the reserve": lost,
        "the entry age has changed": other & differs("_eintrittsalter"),
        "the premium is not the expected one": other & differs("_monatsbeitrag"),
        "the reserve is not the expected one": other & differs("_rueckstellung"),
    }
    reason = np.select(list(reasons.values()), list(reasons), "")

    def line(name: str, amounts: Any, rows: Any = None, expected: Any = None) -> dict[str, Any]:
        count = np.count_nonzero(np.abs(amounts) > 0.004 if rows is None else rows)
        total = round_commercial(float(np.sum(amounts if rows is None else amounts[rows])))
        return {
            "posten": name,
            "betrag": total,
            "anzahl": count,
            "erwartet": None if expected is None else round_commercial(float(expected)),
        }

    everyone, limit = np.ones(rows.height, dtype=bool), column["_limitierung"] * stays + gap * capped
    stepped = (
        column["_rueckstellung"] - column["_ende"] - column["_limitierung"] + column["_zillmerung"]
    ) * stays
    lines = [
        line("anfang", column["_anfang"], everyone),
        *(line(name, column[f"_{name}"]) for name in _PARTS[:3]),
        line("methoden", column["_residuum"]),
        *(
            line(name, -column["_ende"], leaves, expected)
            for name, leaves, expected in _leavers(rows, ~stays, due, column)
        ),
        line("neugeschaeft", entrants.to_numpy(), np.ones(len(entrants), dtype=bool)),
        line("zillmerung", -column["_zillmerung"] * stays),
        line("tarifwechsel", gap, moved),
        line("zustandswechsel", gap, changed),
        line("limitierung", limit),
        line("umstellung", stepped),
    ]
    end = line("ende", neu["_rueckstellung"].to_numpy(), np.ones(neu.height, dtype=bool))
    rest = end["betrag"] - sum(own["betrag"] for own in lines)
    lines += [
        {
            **end,
            "posten": "residuum",
            "betrag": round_commercial(rest),
            "anzahl": np.count_nonzero(other & (reason != "")),
        },
        end,
    ]
    inferred = [
        f"{capped.sum()} premiums rose by less than their adjustment, as under a cap, and count as "
        "limitierung; state the cap to have it checked."
    ]
    listed: dict[str, Any] = {
        ID: rows["_vertrag"].to_numpy(),
        "tarif": rows["_tarif_neu"].to_numpy(),
        **{
            f"{name}{suffix}": column[f"_{name}{own}"]
            for name in ("monatsbeitrag", "rueckstellung")
            for suffix, own in (("_erwartet", ""), ("", "_neu"))
        },
        "abweichung": round_commercial(gap),
        "grund": reason,
    }
    order = np.flatnonzero(reason != "")
    order = order[np.argsort(-np.abs(gap[order]), kind="stable")]
    return Bewegung(
        posten=Tabelle.from_rows(lines, notes=[*notes, *inferred * bool(capped.any())]),
        ungeklaert=Tabelle({name: values[order] for name, values in listed.items()}),
    )


def _leavers(rows: pl.DataFrame, left: Any, due: Any, column: dict[str, Any]) -> list[tuple[str, Any, Any]]:
    """Return the lines for those who left, by cause if any is given, with the release that was expected."""
    expected = {name: -column[f"_{name}"].sum() for name in ("tod", "storno")}
    stated = rows["_grund"].fill_null(rows[GRUND])
    if stated.is_null().all():
        return [("abgang", left, sum(expected.values()))]
    words = {word: _CAUSES.get(folded(word), "_" + folded(word))[1:] for word in stated.drop_nulls().unique()}
    cause = np.where(
        due, stated.replace_strict(words, default="unbekannt").fill_null("unbekannt").to_numpy(), "endalter"
    )
    names = dict.fromkeys([*expected, *sorted(set(cause[left]))])
    return [(f"abgang {name}", left & (cause == name), expected.get(name)) for name in names]
