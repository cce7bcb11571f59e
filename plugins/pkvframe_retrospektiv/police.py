"""One retrospective policy: its terms, the stretches that they cut it into, and the results on those."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Literal, NamedTuple

import attrs

import pkvframe as pkv
from pkvframe_retrospektiv.checks import refuse_tables
from pkvframe_retrospektiv.optierung import (
    Optierungsrecht,
    by_sums,
    opting_at_death,
    require_ages,
    require_rule,
    selektion,
)
from pkvframe_retrospektiv.sterblichkeit import (
    LAST_AGE,
    Gesetz,
    Sterbeintensitaet,
    gesetz_at,
    require_years,
    span,
)
from pkvframe_retrospektiv.thiele import METHODEN, Barwert, Solution, Strecke, discounted, roll

_MOST_CHANGES = 1_000
# Beyond this ∫μ, fewer than one in 10^16 are left, and no present value changes any more.
_NOBODY_LEFT = 37.0
# Rounding may leave a sum this much past its limit, or a policy that pays the grenzbeitrag this much short.
_ROUNDING = 1e-12
_NULL = pkv.as_alterstafel(0.0)
_amount = pkv.validators.amount


@attrs.frozen(kw_only=True)
class Aenderung:
    """A change at an age, which need not be whole.

    `sterbesumme` and `jahresbeitrag` hold from then on. `vorschuss` is paid out of the Sparsumme and lowers
    S and M by as much; a `sterbesumme` beside it is the one that holds afterwards. `erkrankt` says that the
    member who takes the advance is in poor health; without it, the advance gets a note.
    """

    alter: float = attrs.field(validator=pkv.validators.Between(0, LAST_AGE))
    sterbesumme: float | None = attrs.field(default=None, validator=_amount)
    jahresbeitrag: float | None = attrs.field(default=None, validator=_amount)
    einmalbeitrag: float = attrs.field(default=0.0, validator=_amount)
    vorschuss: float = attrs.field(default=0.0, validator=_amount)
    erkrankt: bool = False

    def __attrs_post_init__(self) -> None:
        refuse_tables(self)
        if (
            self.sterbesumme is None
            and self.jahresbeitrag is None
            and not self.einmalbeitrag + self.vorschuss
        ):
            raise pkv.PkvError("a change needs a sterbesumme, jahresbeitrag, einmalbeitrag or vorschuss")
        if not isinstance(self.erkrankt, bool):
            raise pkv.PkvError(f"erkrankt must be true or false, not {self.erkrankt!r}")
        if self.erkrankt and not self.vorschuss:
            raise pkv.PkvError("erkrankt goes with a vorschuss; it does not change the mortality")


def _by_age(aenderungen: Iterable[Aenderung]) -> tuple[Aenderung, ...]:
    listed = list(aenderungen) if isinstance(aenderungen, Iterable) else None
    if listed is None or not all(isinstance(aenderung, Aenderung) for aenderung in listed):
        raise pkv.PkvError("aenderungen must be a list of Aenderung")
    if len(listed) > _MOST_CHANGES:
        raise pkv.PkvError(f"there are {len(listed)} aenderungen; the limit is {_MOST_CHANGES}")
    return tuple(sorted(listed, key=lambda aenderung: aenderung.alter))


@attrs.frozen(kw_only=True)
class Kennzahlen:
    """A policy's key figures in continuous time; `None` where one does not exist.

    A policy that is not `lebenslang` ends after `dauer` years, and its Sparsumme peaks at `gipfelalter`.
    `grenzbeitrag` is the lowest level jahresbeitrag that makes it lifelong; `rentenbarwert` is ā at entry.
    `lebenslang_optierung` and `grenzbeitrag_optierung` are their like on the mortality by sums.
    The rest describe the Optierungsrecht at entry: M, θ, and the three mortalities as multiples of μ.
    """

    lebenslang: bool
    dauer: float | None = None
    gipfelalter: float | None = None
    gipfelsparsumme: float | None = None
    grenzbeitrag: float | None
    rentenbarwert: float
    hoechstsumme: float | None = None
    nichtoptierende: float | None = None
    faktor_nichtoptierende: float | None = None
    faktor_optierende: float | None = None
    faktor_summen: float | None = None
    lebenslang_optierung: bool | None = None
    grenzbeitrag_optierung: float | None = None


@attrs.frozen(kw_only=True)
class Police:
    """A policy that pays S = sterbesumme + sparsummenanteil·V on death, and lasts while V ≥ 0.

    Interest, sums, premiums and costs are age tables, so each may be a number or change with the age.
    `persoenliche_kosten` (α) and `stueckkosten` (β) are amounts a year; `vermoegenskosten` (ε) comes off δ.
    """

    eintrittsalter: int = attrs.field(validator=pkv.validators.age)
    rechnungszins: pkv.Alterstafel = attrs.field(
        converter=pkv.as_alterstafel, validator=pkv.validators.interest
    )
    sterbeintensitaet: Sterbeintensitaet
    sterbesumme: pkv.Alterstafel = attrs.field(converter=pkv.as_alterstafel, validator=_amount)
    jahresbeitrag: pkv.Alterstafel = attrs.field(converter=pkv.as_alterstafel, validator=_amount)
    sparsummenanteil: float = attrs.field(default=0.0, validator=pkv.validators.share)
    anfangssparsumme: float = attrs.field(default=0.0, validator=_amount)
    persoenliche_kosten: pkv.Alterstafel = attrs.field(
        default=_NULL, converter=pkv.as_alterstafel, validator=_amount
    )
    stueckkosten: pkv.Alterstafel = attrs.field(
        default=_NULL, converter=pkv.as_alterstafel, validator=_amount
    )
    vermoegenskosten: pkv.Alterstafel = attrs.field(
        default=_NULL, converter=pkv.as_alterstafel, validator=pkv.validators.Between(0, 0.1, rate=True)
    )
    endalter: int = attrs.field(default=100, validator=pkv.validators.age)
    aenderungen: tuple[Aenderung, ...] = attrs.field(default=(), converter=_by_age)
    optierungsrecht: Optierungsrecht | None = None

    def __attrs_post_init__(self) -> None:
        refuse_tables(self)
        if not isinstance(self.sterbeintensitaet, Sterbeintensitaet):
            raise pkv.PkvError("sterbeintensitaet must be a Sterbeintensitaet")
        if not isinstance(self.optierungsrecht, Optierungsrecht | None):
            raise pkv.PkvError("optierungsrecht must be an Optierungsrecht")
        if self.endalter <= self.eintrittsalter:
            raise pkv.PkvError(f"endalter {self.endalter} must be above eintrittsalter {self.eintrittsalter}")
        if self.optierungsrecht and self.sparsummenanteil:
            raise pkv.PkvError("an optierungsrecht needs a fixed Sterbesumme, without sparsummenanteil")
        _require_tables(self, self.endalter, "endalter")
        if self.optierungsrecht:
            require_ages(self.optierungsrecht, self.eintrittsalter, self.endalter)
        self._validate_changes()
        _require_sums(self, self.endalter)

    def _validate_changes(self) -> None:
        ages = [aenderung.alter for aenderung in self.aenderungen]
        if ages and ages[0] <= self.eintrittsalter:
            raise pkv.PkvError(
                f"aenderungen: age {ages[0]:g} is not after eintrittsalter {self.eintrittsalter}; "
                "a single premium at entry is the anfangssparsumme"
            )
        if ages and ages[-1] >= (last := self.sterbeintensitaet.hoechstalter):
            raise pkv.PkvError(f"aenderungen: age {ages[-1]:g} is too late, as nobody outlives age {last}")
        for age, following in pairwise(ages):
            if age == following:
                raise pkv.PkvError(f"aenderungen: there are two at age {age:g}; write them as one")

    @cached_property
    def _hoechstsumme(self) -> float:
        """M at entry; without an Optierungsrecht there is no limit."""
        if (recht := self.optierungsrecht) is None:
            return float("inf")
        if not isinstance(recht.hoechstsumme, str):
            return float(recht.hoechstsumme)
        with pkv.located("optierungsrecht"):
            return _hoechstsumme(self, recht.hoechstsumme, recht.dauer)

    def verlauf(self, methode: Literal["stetig", "geschlossen", "jaehrlich"] = "stetig") -> pkv.Tabelle:
        """Return the Sparsumme for whole years, until the policy ends or reaches `endalter`.

        `stetig` integrates Thiele's equation, `geschlossen` is its closed form, and `jaehrlich` the
        difference equation, with premiums and costs at the start of a year and deaths paid at its end.
        """
        if problem := pkv.validators.OneOf(*METHODEN).problem(methode):
            raise pkv.PkvError(f"methode {problem}")
        return _verlauf(self, methode)

    def kennzahlen(self) -> Kennzahlen:
        """Return whether the policy is lifelong, when it peaks and when it ends, whatever the `endalter`."""
        return _kennzahlen(self)

    def hoechstsumme(
        self, regel: Literal["risiko", "lebenslang", "gemischt"], dauer: int | None = None
    ) -> float:
        """Return M = (P·ā + V_0)/Ā, the largest sum on offer at entry, before any `aenderungen`.

        Ā is the term insurance (`risiko`) for a very large association, the whole-life insurance
        (`lebenslang`) for one of middle size, and the endowment (`gemischt`) for a small one.
        """
        require_rule(regel, dauer)
        return _hoechstsumme(self, regel, dauer)


class _Abrede(NamedTuple):
    """What is agreed from an age on. `vorschuesse` is the sum of all advances so far."""

    alter: float
    sterbesumme: float
    jahresbeitrag: float
    vorschuesse: float
    einmalbeitrag: float
    vorschuss: float


def _require_tables(police: Police, bis: int, name: str) -> None:
    """Refuse tables that do not carry the policy to an age."""
    if bis > (last := police.sterbeintensitaet.hoechstalter):
        raise pkv.PkvError(
            f"{name} reaches age {bis}, but on this sterbeintensitaet nobody outlives age {last}"
        )
    require_years(police.sterbeintensitaet, police.eintrittsalter, bis)
    for key, value in attrs.asdict(police, recurse=False).items():
        if isinstance(value, pkv.Alterstafel):
            value.between(police.eintrittsalter, bis, key)


def _require_sums(police: Police, bis: int) -> None:
    """Refuse a Sterbesumme above M, or one that advances take below zero."""
    stated = [change.sterbesumme for change in police.aenderungen if change.sterbesumme is not None]
    noise = _ROUNDING * max([float(police.sterbesumme.werte.max()), *stated])
    # A change beyond `bis` is checked too, as far as the tables tell.
    known = min(police.sterbesumme.bis_alter, police.jahresbeitrag.bis_alter)
    last = min(known, max([bis, *(math.ceil(change.alter) for change in police.aenderungen)]))
    for abrede in _abreden(police, last, police.aenderungen):
        if abrede.sterbesumme < -noise:
            raise pkv.PkvError(f"a vorschuss takes the sterbesumme below zero at age {abrede.alter:g}")
        if abrede.sterbesumme > (limit := police._hoechstsumme - abrede.vorschuesse) + noise:
            raise pkv.PkvError(
                f"the sterbesumme of {abrede.sterbesumme:.10g} at age {abrede.alter:g} is above the "
                f"hoechstsumme of {limit:.10g}{' that the vorschuss leaves' * bool(abrede.vorschuesse)}"
            )


def _abreden(police: Police, bis: int, aenderungen: tuple[Aenderung, ...]) -> Iterator[_Abrede]:
    """Yield the terms at each birthday and each change, from entry to `bis`."""
    changes = {change.alter: change for change in aenderungen if change.alter <= bis}
    summe: float | None = None
    beitrag: float | None = None
    advanced = lowered = 0.0
    for alter in sorted({*range(police.eintrittsalter, bis + 1), *changes}):
        if change := changes.get(alter):
            advanced += change.vorschuss
            # The part of S that follows V falls with it by itself.
            lowered += (1 - police.sparsummenanteil) * change.vorschuss
            if change.sterbesumme is not None:
                summe, lowered = change.sterbesumme, 0.0
            if change.jahresbeitrag is not None:
                beitrag = change.jahresbeitrag
        yield _Abrede(
            alter,
            float(police.sterbesumme(int(alter)) if summe is None else summe) - lowered,
            float(police.jahresbeitrag(int(alter)) if beitrag is None else beitrag),
            advanced,
            change.einmalbeitrag if change else 0.0,
            change.vorschuss if change else 0.0,
        )


def _cut(police: Police, bis: int, *, changed: bool = True) -> list[Strecke]:
    """Return the stretches up to an age. The last has no length, and holds what falls due at that age."""
    terms = list(_abreden(police, bis, police.aenderungen if changed else ()))
    strecken = []
    for abrede, ende in zip(terms, [*(abrede.alter for abrede in terms[1:]), bis], strict=True):
        age = int(abrede.alter)
        strecken.append(
            Strecke(
                von=abrede.alter,
                bis=ende,
                mu=gesetz_at(police.sterbeintensitaet, age) if age < bis else Gesetz(0.0),
                zins=math.log1p(police.rechnungszins(age)) - float(police.vermoegenskosten(age)),
                beitrag=abrede.jahresbeitrag,
                kosten=float(police.persoenliche_kosten(age) + police.stueckkosten(age)),
                sterbesumme=max(abrede.sterbesumme, 0.0),
                anteil=police.sparsummenanteil,
                einmalbeitrag=abrede.einmalbeitrag,
                vorschuss=abrede.vorschuss,
            )
        )
    return strecken


def _lebensende(police: Police, anteil: float) -> int:
    """Return the age at which life is taken to end, refusing tables that stop before it."""
    mu, total = police.sterbeintensitaet, 0.0
    ende = mu.hoechstalter
    for alter in range(police.eintrittsalter, span(mu)[1]):
        total += (1 - anteil) * gesetz_at(mu, alter).over(alter, 1)
        if total > _NOBODY_LEFT:
            ende = alter + 1
            break
    with pkv.located(f"a whole life needs tables up to age {ende}, or a sterbetafel that ends with q = 1"):
        _require_tables(police, ende, "life")
    return ende


def _as_agreed(police: Police, bis: int) -> list[Barwert]:
    return list(discounted(attrs.evolve(strecke, anteil=0.0) for strecke in _cut(police, bis, changed=False)))


def _rentenbarwert(police: Police) -> float:
    """Return ā at entry, for life."""
    return sum(part.rente for part in _as_agreed(police, _lebensende(police, 0.0)))


def _rule(police: Police, regel: str, dauer: int | None) -> tuple[list[Barwert], float]:
    """Return the stretches over which a rule for M runs, and its Ā."""
    bis = _lebensende(police, 0.0) if dauer is None else police.eintrittsalter + dauer
    _require_tables(police, bis, "dauer")
    parts = _as_agreed(police, bis)
    return parts, sum(part.tod for part in parts) + (regel != "risiko") * parts[-1].end


def _level_hoechstsumme(police: Police, regel: str, dauer: int | None) -> tuple[float, float]:
    """Return a and b of M = a + b·B, for a level jahresbeitrag B in place of the agreed one."""
    parts, cover = _rule(police, regel, dauer)
    funds = police.anfangssparsumme - sum(part.strecke.kosten * part.rente for part in parts)
    return funds / cover, sum(part.rente for part in parts) / cover


def _hoechstsumme(police: Police, regel: str, dauer: int | None) -> float:
    """Return M = (P·ā + V_0)/Ā, with P after costs."""
    parts, cover = _rule(police, regel, dauer)
    funds = police.anfangssparsumme + sum((p.strecke.beitrag - p.strecke.kosten) * p.rente for p in parts)
    if funds < 0:
        raise pkv.PkvError("the costs exceed the premiums, so no sum is on offer")
    if funds >= cover * pkv.validators.amount.high:
        raise pkv.PkvError(f"the rule {regel} sets no limit, as next to nobody dies within the dauer")
    return funds / cover


def _places(police: Police) -> int:
    """Return the decimals that people need: cents, or more for a policy per unit of cover."""
    entry = police.eintrittsalter
    size = max(float(police.sterbesumme(entry)), float(police.jahresbeitrag(entry)), police.anfangssparsumme)
    return 2 if size >= 100 else 6


def _birthdays(solutions: Iterable[Solution]) -> list[Solution]:
    return [solution for solution in solutions if solution.strecke.von % 1 == 0]


def _verlauf(police: Police, methode: str) -> pkv.Tabelle:
    """Return one row for each birthday that the policy sees, after the changes of that day."""
    solutions = list(roll(_cut(police, police.endalter), police.anfangssparsumme, methode))
    years = _birthdays(solutions)
    columns: dict[str, Any] = {
        "jahr": list(range(len(years))),
        "sparsumme": [year.start for year in years],
        "alter": [int(year.strecke.von) for year in years],
        "sterbesumme": [year.strecke.sterbesumme + year.strecke.anteil * year.start for year in years],
    }
    notes = _ending(police, solutions[-1], methode) + advance_notes(police, solutions[-1].strecke.von)
    if recht := police.optierungsrecht:
        strecken = [solution.strecke for solution in solutions]
        selected, bound = _optierung(police, recht, strecken, methode)
        gap = [None] * (len(years) - len(selected))
        costs = [year.start - sparsumme for year, sparsumme in zip(years, selected, strict=False)]
        columns["sparsumme_optierung"] = selected + gap
        columns["optierungskosten"] = costs + gap
        columns["optierungskosten_schranke"] = bound
        if gap:
            notes.append(f"On the mortality by sums, the Sparsumme is used up before year {len(selected)}.")
        if min(costs) < -1e-9 * max(columns["sterbesumme"]):
            notes.append(
                "The right's cost turns negative: with V above S, a higher mortality means more to inherit."
            )
    return pkv.Tabelle(columns, places=dict.fromkeys(columns, _places(police)), notes=notes)


def advance_notes(police: Police, bis: float) -> list[str]:
    """Return a note for the advances up to an age that go to a member in normal health."""
    ages = [f"{c.alter:g}" for c in police.aenderungen if c.vorschuss and not c.erkrankt and c.alter <= bis]
    if not ages:
        return []
    return [
        f"The vorschuss at age {', '.join(ages)} goes to a member in normal health. "
        "Hansen grants one only in poor health; if that is the case, add erkrankt = true."
    ]


def _ending(police: Police, last: Solution, methode: str) -> list[str]:
    if last.end >= 0:
        return [f"The policy reaches the endalter {police.endalter}."]
    if methode == "jaehrlich":
        alter = int(last.strecke.von)
        when = f"in the year after age {alter}"
    else:
        ende = last.zero()
        when = f"after {ende - police.eintrittsalter:.3f} years, at age {ende:.3f}"
    notes = [f"The policy ends {when}: its Sparsumme is used up."]
    if late := [change.alter for change in police.aenderungen if change.alter > last.strecke.von]:
        notes.append(f"The aenderungen from age {late[0]:g} on come too late.")
    return notes


def _optierung(
    police: Police, recht: Optierungsrecht, strecken: list[Strecke], methode: str
) -> tuple[list[float], list[float]]:
    """Return V^s, and the cost if everyone opts at the moment of death, for the S and M in force."""
    # An advance that V covers and V^s does not is no mistake; V^s just ends there.
    selected = [
        attrs.evolve(strecke, einmalbeitrag=strecke.einmalbeitrag - strecke.vorschuss, vorschuss=0.0)
        for strecke in by_sums(recht, strecken, police._hoechstsumme)
    ]
    bound = opting_at_death(strecken, police._hoechstsumme)
    return (
        [year.start for year in _birthdays(roll(selected, police.anfangssparsumme, methode))],
        [year.start for year in _birthdays(roll(bound, 0.0, methode))],
    )


def _on_sums(police: Police, recht: Optierungsrecht, strecken: list[Strecke]) -> tuple[bool, float]:
    """Return whether the policy is lifelong on the mortality by sums, and its grenzbeitrag there."""
    agreed = _bilanzen(by_sums(recht, strecken, police._hoechstsumme), police.anfangssparsumme)
    if not isinstance(recht.hoechstsumme, str):
        return _is_covered(agreed), _grenzbeitrag(agreed)
    base, slope = _level_hoechstsumme(police, recht.hoechstsumme, recht.dauer)
    return _is_covered(agreed), _grenzbeitrag_by_rule(recht, strecken, police.anfangssparsumme, base, slope)


def _kennzahlen(police: Police) -> Kennzahlen:
    """Return the key figures."""
    ende = _lebensende(police, police.sparsummenanteil)
    _require_sums(police, ende)
    strecken = _cut(police, ende)
    bilanzen = _bilanzen(strecken, police.anfangssparsumme)
    # With S = V + a constant, no Sparsumme covers the sum at risk once death is certain.
    possible = police.sparsummenanteil < 1 or strecken[-1].sterbesumme == 0
    lebenslang = possible and _is_covered(bilanzen)

    figures: dict[str, float] = {}
    if not lebenslang:
        solutions = list(roll(strecken, police.anfangssparsumme, "geschlossen"))
        alter, sparsumme = max((solution.peak() for solution in solutions), key=lambda peak: peak[1])
        last = solutions[-1].zero() if solutions[-1].end < 0 else ende
        figures = {"dauer": last - police.eintrittsalter, "gipfelalter": alter, "gipfelsparsumme": sparsumme}
    lebenslang_optierung = None
    if recht := police.optierungsrecht:
        with pkv.located(f"a whole life needs tables up to age {ende}"):
            require_ages(recht, police.eintrittsalter, ende)
        lebenslang_optierung, figures["grenzbeitrag_optierung"] = _on_sums(police, recht, strecken)
        figures["hoechstsumme"] = police._hoechstsumme
        figures |= selektion(
            recht, police.eintrittsalter, strecken[0].sterbesumme, police._hoechstsumme
        )._asdict()
    return Kennzahlen(
        lebenslang=lebenslang,
        lebenslang_optierung=lebenslang_optierung,
        grenzbeitrag=_grenzbeitrag(bilanzen) if possible else None,
        rentenbarwert=_rentenbarwert(police),
        **{name: float(value) for name, value in figures.items()},
    )


class _Bilanz(NamedTuple):
    """Present values from entry to some age. V ≥ 0 there if einlagen + beitraege ≥ ausgaben.

    Unlike the Sparsumme, they stay small and exact at the highest ages.
    """

    einlagen: float
    beitraege: float
    ausgaben: float
    rente: float


def _bilanzen(strecken: Iterable[Strecke], einlagen: float) -> list[_Bilanz]:
    """Return the balance wherever V may be lowest: at both ends of each stretch, and after the last death."""
    bilanzen = []
    beitraege = ausgaben = rente = 0.0
    for part in discounted(strecken):
        strecke = part.strecke
        einlagen += part.start * strecke.einmalbeitrag
        ausgaben += part.start * strecke.vorschuss
        bilanzen.append(_Bilanz(einlagen, beitraege, ausgaben, rente))
        beitraege += part.rente * strecke.beitrag
        ausgaben += part.rente * strecke.kosten + part.tod * strecke.sterbesumme
        rente += part.rente
        bilanzen.append(_Bilanz(einlagen, beitraege, ausgaben, rente))
    if strecke.anteil < 1:
        ausgaben += part.end * strecke.sterbesumme / (1 - strecke.anteil)
        bilanzen.append(_Bilanz(einlagen, beitraege, ausgaben, rente))
    return bilanzen


def _is_covered(bilanzen: list[_Bilanz]) -> bool:
    """Say whether the agreed premiums keep V ≥ 0 throughout."""
    return all(b.einlagen + b.beitraege >= b.ausgaben * (1 - _ROUNDING) for b in bilanzen)


def _grenzbeitrag(bilanzen: list[_Bilanz]) -> float:
    """Return the lowest level premium that keeps V ≥ 0 throughout."""
    return float(max([0.0, *((b.ausgaben - b.einlagen) / b.rente for b in bilanzen if b.rente)]))


def _grenzbeitrag_by_rule(
    recht: Optierungsrecht, strecken: list[Strecke], einlagen: float, base: float, slope: float
) -> float:
    """Return the grenzbeitrag B on the mortality by sums, which itself follows M = base + slope·B."""

    def lacking(beitrag: float) -> float:
        return _grenzbeitrag(_bilanzen(by_sums(recht, strecken, base + slope * beitrag), einlagen)) - beitrag

    # Below this premium the rule does not offer the sums agreed. The margin keeps rounding on the safe side.
    advanced = accumulate(strecke.vorschuss for strecke in strecken)
    highest = max(s.sterbesumme + paid for s, paid in zip(strecken, advanced, strict=True))
    low = max((highest - base) / slope, 0.0) * (1 + _ROUNDING / 100)
    step = lacking(low)
    if step <= low * _ROUNDING / 10:
        return float(low)
    # This ends, as the mortality by sums is at most 2·μ.
    while lacking(low + step) > 0:
        low, step = low + step, 2 * step
    brentq = pkv.import_extra("scipy.optimize", "retrospektiv").brentq
    return float(brentq(lacking, low, low + step, xtol=1e-300, rtol=1e-14, disp=False))
