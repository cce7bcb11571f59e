"""The small records that a `Stand` is made of."""

from __future__ import annotations

from datetime import date
from typing import Any, NamedTuple

import attrs

from pkvframe.errors import located
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.grundlagen.numeric import Alter, Betrag
from pkvframe.limits import MAX_ALTER
from pkvframe.tarif.tarif import Tarif
from pkvframe.vertrag.limitierung import Limitierung


@attrs.frozen(kw_only=True, eq=False)
class Merkmale:
    """What is the insured person's own and changes only the amount payable: numbers, or tables by age."""

    risikozuschlag: Betrag | Alterstafel = 0.0
    gruppenrabatt: Betrag | Alterstafel = 0.0
    ausschlussrabatt: Betrag | Alterstafel = 0.0
    beihilfesatz: Betrag = 0.0
    hilfebeduerftig: Betrag | Alterstafel = 0.0
    partnerbeitrag: Betrag = 0.0

    @classmethod
    def of(cls, *holders: object) -> Merkmale:
        """Return those of a contract or a person. A table that is the same at all ages becomes a number."""
        own: dict[str, Any] = {}
        for name in attrs.fields_dict(cls):
            value: Any = next((getattr(h, name) for h in holders if hasattr(h, name)), None) or 0.0
            level = (
                isinstance(value, Alterstafel) and value.ab_alter == 0 and len(set(value.werte.tolist())) == 1
            )
            own[name] = value(0) if level and value.bis_alter == MAX_ALTER else value
        return cls(**own)

    def at(self, name: str, alter: Alter) -> Betrag:
        """Return one of them at an age."""
        value: Betrag | Alterstafel = getattr(self, name)
        if not isinstance(value, Alterstafel):
            return value
        with located(name):
            return value(alter)


@attrs.frozen(kw_only=True, eq=False)
class Zinsstufe:
    """A step of a cut in the interest rate that is still to come: on `datum`, or else at `alter`."""

    alter: Alter
    datum: date | None = None
    tarif: Tarif
    limitierung: Limitierung | None = None


@attrs.frozen(kw_only=True, eq=False)
class Zeitraum:
    """The first day of a phase on the calendar, and the day on which ordinary cover resumes."""

    von: date
    ende: date | None = None


@attrs.frozen(kw_only=True, eq=False)
class Sockel:
    """What a contract from before 2009 held just after it moved into a tariff with a transfer value.

    `tag` is the number of that day. A leaver takes only what is built up beyond it (§ 14 (4) KVAV).
    """

    tag: Alter
    rueckstellung: Betrag
    zuschlagskonto: Betrag


@attrs.frozen(kw_only=True, eq=False)
class Fiktiv:
    """The fictitious Basistarif contract (§ 14 (1) KVAV), begun on the day numbered `beginn`."""

    tarif: Tarif
    beginn: Alter
    beitrag: Betrag
    niveau: float = 1.0


@attrs.frozen(kw_only=True, eq=False)
class Rueckkehr:
    """The sex-specific tariff that someone in need left for the Basistarif, and the number of that day."""

    name: str
    geschlecht: str
    tag: Alter


@attrs.frozen(kw_only=True, eq=False)
class Quote:
    """A contract's own share of the claims, which takes the place of that of each version of its tariff."""

    leistungssatz: float


class Protokoll(NamedTuple):
    """What has happened to a position since it was last written down. It decides no later number.

    `offen` and `unangepasst` last only for a day: whether the accounts have yet to lower the premium, and a
    single contract as it was before that day's adjustment.
    """

    ereignisse: tuple[str, ...] = ()
    hinweise: tuple[str, ...] = ()
    faktor: float | None = None
    offen: bool = False
    unangepasst: Any = None
