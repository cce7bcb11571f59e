"""What is checked, a rule's wording in both languages, and what a check finds."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, TypeAlias

import attrs
import numpy as np

from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alterstafel import Alterstafel, as_alterstafel
from pkvframe.grundlagen.numeric import describe_ages
from pkvframe.grundlagen.woerter import number, rounded_number
from pkvframe.tarif.tarif import Tarif

Status: TypeAlias = Literal["ok", "verletzt", "hinweis", "ungeprueft"]


@attrs.frozen(kw_only=True)
class Pruefauftrag:
    """A tariff, and the inputs that some rules need beside it.

    `vorversion` is the tariff's previous version, `unternehmenszins` the Aktuarieller Unternehmenszins,
    and `neugeschaeft` a year's entrants by age.
    """

    tarif: Tarif
    vorversion: Tarif | None = None
    unternehmenszins: float | None = attrs.field(default=None, validator=validators.interest)
    neugeschaeft: Alterstafel | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_alterstafel), validator=validators.amount
    )


@attrs.frozen(kw_only=True)
class Befund:
    """One finding: the `wert` found at the ages `alter`, and its `grenze`.

    `deutsch` is its text in the report, and `mangel` says in German what is wrong, if anything is.
    """

    norm: str
    status: Status = attrs.field(validator=validators.OneOf("ok", "verletzt", "hinweis", "ungeprueft"))
    text: str
    deutsch: str | None = None
    alter: str = ""
    wert: float | None = None
    grenze: float | None = None
    mangel: str | None = None


# What stands in the place of a norm where a rule is good practice and no statute says it.
PRAXIS = "Praxis"


class _Figure(float):
    def __format__(self, unit: str) -> str:
        digits = (
            number(self, 2, german=True)
            if unit == "€"
            else rounded_number(self * (100 if unit else 1), cents=False)
        )
        return f"{digits}\u00a0{unit}" if unit else digits


class Regel(NamedTuple):
    """What a norm demands, in English for the command line and in German for the report.

    `mangel` is the German for a breach. It may name `{wert}` and `{grenze}`, with a unit as in `{wert:%}`.
    """

    norm: str
    text: str
    deutsch: str
    mangel: str = ""

    def befund(self, status: Status, text: str = "", deutsch: str = "", **details: Any) -> Befund:
        """Return a finding, with a remark after the rule."""
        figures = {name: _Figure(details.get(name) or 0.0) for name in ("wert", "grenze")}
        mangel = deutsch if status == "ungeprueft" else self.mangel.format(**figures)
        text = f"{self.text}: {text}" if text else self.text
        deutsch = f"{self.deutsch}: {deutsch}" if deutsch else self.deutsch
        own: dict[str, Any] = {
            "text": text,
            "deutsch": deutsch,
            "mangel": None if status == "ok" else mangel or None,
        }
        return Befund(norm=self.norm, status=status, **own, **details)

    def lacks(self, what: str, deutsch: str) -> Befund:
        """Return the finding of a rule whose input is missing."""
        return self.befund("ungeprueft", f"needs {what}", f"es fehlt {deutsch}")

    def at_most(
        self, wert: Any, grenze: Any, alter: Any = None, otherwise: Status = "verletzt", slack: Any = 0.0
    ) -> Befund:
        """Return whether values stay within a limit, with the ages that do not and the worst value."""
        return self._compare(1, wert, grenze, alter, otherwise, slack)

    def at_least(self, wert: Any, grenze: Any, alter: Any = None, *, slack: Any = 0.0) -> Befund:
        """Return whether values reach a limit, with the ages that do not and the worst value."""
        return self._compare(-1, wert, grenze, alter, "verletzt", slack)

    def _compare(
        self, sign: int, wert: Any, grenze: Any, alter: Any, otherwise: Status, slack: Any
    ) -> Befund:
        werte, grenzen, ages = map(np.ravel, np.broadcast_arrays(wert, grenze, 0 if alter is None else alter))
        if not werte.size:
            return self.befund("ok")
        excess = sign * (werte - grenzen) - slack
        worst, bad = int(np.argmax(excess)), excess > 1e-12
        return self.befund(
            otherwise if bad.any() else "ok",
            alter="" if alter is None else describe_ages(ages[bad] if bad.any() else ages),
            wert=round(float(werte[worst]), 10) + 0.0,
            grenze=round(float(grenzen[worst]), 10) + 0.0,
        )
