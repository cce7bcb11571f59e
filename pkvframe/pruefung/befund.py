"""What is checked, and what a check finds."""

from __future__ import annotations

from typing import Literal, TypeAlias

import attrs

from pkvframe.grundlagen import validators
from pkvframe.grundlagen.alterstafel import Alterstafel, as_alterstafel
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
    """One finding: the `wert` found at the ages `alter`, and its `grenze`. `deutsch` is its text in the report."""

    norm: str
    status: Status = attrs.field(validator=validators.OneOf("ok", "verletzt", "hinweis", "ungeprueft"))
    text: str
    deutsch: str | None = None
    alter: str = ""
    wert: float | None = None
    grenze: float | None = None
