"""The dossier file, which names all inputs of a year's Beitragsanpassung."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Literal

import attrs

from pkvframe.errors import located, require
from pkvframe.files.read_options import TableFile, as_namen
from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alter import Altersregel
from pkvframe.grundlagen.alterstafel import Alterstafel
from pkvframe.herleitung.derivation import Herleitung
from pkvframe.limits import within_calendar
from pkvframe.tarif.einheiten import Einheitsname
from pkvframe.vertrag.limitierung import Limitierung


@attrs.frozen(kw_only=True)
class Beobachtung:
    """What is known about one tariff, about several that are observed together, or without a `tarif` about all.

    Claims and decrements default to those that the `herleitung` reads.
    """

    tarif: str | tuple[str, ...] = ()
    geschlecht: Literal["m", "w"] | None = None
    herleitung: Path | Herleitung | None = None
    schaeden: Path | TableFile | None = None
    anteil_bekannt: float | None = attrs.field(default=None, validator=validators.Between(0.01, 1, rate=True))
    selektion: Path | TableFile | None = None
    # By year: what turns its claims into those of today's benefits (§ 15 (2) KVAV).
    umrechnung: Mapping[int, float] | None = None
    endmonat: int | None = attrs.field(default=None, validator=validators.Between(1, 12, whole=True))
    stuetztarif: str | None = None
    mindestbestand: int | None = attrs.field(default=None, validator=validators.amount)
    voruebergehend: tuple[Einheitsname, ...] | None = None
    abgaenge: Path | TableFile | None = None
    sterbetafel: Alterstafel | None = None
    neugeschaeft: Alterstafel | None = None
    kinder_mit_jugendlichen: bool | None = None

    def __attrs_post_init__(self) -> None:
        for year, faktor in (self.umrechnung or {}).items():
            require(
                0.1 <= faktor <= 10, "umrechnung: {} is {:g}, but must be a factor such as 0.97", year, faktor
            )

    @property
    def names(self) -> tuple[str, ...]:
        """The tariffs named."""
        return (self.tarif,) if isinstance(self.tarif, str) else self.tarif


@attrs.frozen(kw_only=True)
class Begruendung:
    """The actuary's own words on each part."""

    entscheidung: str = ""
    faktoren: str = ""
    grundlagen: str = ""
    beitraege: str = ""
    bestand: str = ""
    limitierung: str = ""
    pruefungen: str = ""


@attrs.frozen(kw_only=True)
class Dossier:
    """The inputs of one Beitragsanpassung. `blatt` is the portfolio's; `dezimal` and `namen` hold for all data."""

    titel: str = "Beitragsanpassung"
    unternehmen: str = ""
    stichtag: date | None = None
    gemeldet_am: date | None = None
    vorgelegt_am: date | None = None
    tarife: Path | tuple[Path, ...]
    neue_tarife: Path | tuple[Path, ...]
    beobachtungen: tuple[Beobachtung, ...] = attrs.field(default=(), metadata={"toml": "beobachtung"})
    unternehmenszins: float | None = attrs.field(default=None, validator=validators.interest)
    bestand: Path | TableFile | None = None
    blatt: str | None = None
    dezimal: str | None = None
    namen: Mapping[str, str] | None = attrs.field(default=None, converter=as_namen)
    altersregel: Altersregel = "jahresgenau"
    limitierung: Path | Limitierung | None = None
    budget: float | None = attrs.field(default=None, validator=validators.amount)
    budget_art: Literal["prozent", "euro"] = "prozent"
    einmalkosten: float = attrs.field(default=0.0, validator=validators.amount)
    zinsstufen: int = attrs.field(default=1, validator=validators.years)
    begruendung: Begruendung = Begruendung()

    def __attrs_post_init__(self) -> None:
        if self.stichtag:
            with located("stichtag"):
                within_calendar(self.stichtag)
