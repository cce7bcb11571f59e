"""One retrospective policy: its terms, the stretches that they cut it into, and the results on those."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Literal, NamedTuple, cast

import attrs

import pkvframe as pkv
from pkvframe_retrospektiv import optierung, sterblichkeit
from pkvframe_retrospektiv.checks import require_kinds
from pkvframe_retrospektiv.optierung import Optierungsrecht
from pkvframe_retrospektiv.sterblichkeit import LAST_AGE, Gesetz, Sterbeintensitaet, gesetz_at
from pkvframe_retrospektiv.thiele import METHODEN, Barwert, Solution, Strecke, discounted, roll, root

_MOST_CHANGES = 1_000
# Beyond this ∫μ, fewer than one in 10^16 are left, and no present value changes any more.
_NOBODY_LEFT = 37.0
# Rounding may leave a sum this much past its limit, or a policy that pays the grenzbeitrag this much short.
_ROUNDING = 1e-12
_NULL = pkv.as_alterstafel(0.0)
_amount = pkv.validators.amount

Regel = Literal["risiko", "lebenslang", "gemischt"]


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
        require_kinds(self)
        sets_terms = self.sterbesumme is not None or self.jahresbeitrag is not None
        if not sets_terms and not self.einmalbeitrag + self.vorschuss:
            raise pkv.PkvError("a change needs a sterbesumme, jahresbeitrag, einmalbeitrag or vorschuss")
        if self.erkrankt and not self.vorschuss:
            raise pkv.PkvError("erkrankt goes with a vorschuss; it does not change the mortality")


def _by_age(aenderungen: Iterable[Aenderung]) -> tuple[Aenderung, ...]:
    listed = list(aenderungen) if isinstance(aenderungen, Iterable) else None
    if listed is None or not all(isinstance(aenderung, Aenderung) for aenderung in listed):
        raise pkv.PkvError("aenderungen must be a list of Aenderung")
    if len(listed) > _MOST_CHANGES:
        raise pkv.PkvError(f"there are {len(listed)} aenderungen; the limit is {_MOST_CHANGES}")
    return tuple(sorted(listed, key=lambda aenderung: aenderung.alter))


class _Abrede(NamedTuple):
    """What is agreed from an age on. `vorschuesse` is the sum of all advances so far."""

    alter: float
    sterbesumme: float
    jahresbeitrag: float
    vorschuesse: float
    einmalbeitrag: float
    vorschuss: float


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
        require_kinds(self)
        if self.endalter <= self.eintrittsalter:
            raise pkv.PkvError(f"endalter {self.endalter} must be above eintrittsalter {self.eintrittsalter}")
        if self.optierungsrecht and self.sparsummenanteil:
            raise pkv.PkvError("an optierungsrecht needs a fixed Sterbesumme, without sparsummenanteil")
        self._require_tables(self.endalter, "endalter")
        if self.optierungsrecht:
            optierung.require_ages(self.optierungsrecht, self.eintrittsalter, self.endalter)
        self._validate_changes()
        self._require_sums(self.endalter)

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

    def _require_tables(self, bis: int, name: str) -> None:
        """Refuse tables that do not carry the policy to an age."""
        if bis > (last := self.sterbeintensitaet.hoechstalter):
            raise pkv.PkvError(
                f"{name} reaches age {bis}, but on this sterbeintensitaet nobody outlives age {last}"
            )
        sterblichkeit.require_years(self.sterbeintensitaet, self.eintrittsalter, bis)
        for field in attrs.fields(Police):
            if isinstance(tafel := getattr(self, field.name), pkv.Alterstafel):
                tafel.between(self.eintrittsalter, bis, field.name)

    def _require_sums(self, bis: int) -> None:
        """Refuse a Sterbesumme above M, or one that advances take below zero."""
        stated = [change.sterbesumme for change in self.aenderungen if change.sterbesumme is not None]
        noise = _ROUNDING * max([float(self.sterbesumme.werte.max()), *stated])
        # A change beyond `bis` is checked too, as far as the tables tell.
        known = min(self.sterbesumme.bis_alter, self.jahresbeitrag.bis_alter)
        last = min(known, max([bis, *(math.ceil(change.alter) for change in self.aenderungen)]))
        for abrede in self._abreden(last, self.aenderungen):
            if abrede.sterbesumme < -noise:
                raise pkv.PkvError(f"a vorschuss takes the sterbesumme below zero at age {abrede.alter:g}")
            if abrede.sterbesumme > (limit := self._hoechstsumme - abrede.vorschuesse) + noise:
                lowered = " that the vorschuss leaves" if abrede.vorschuesse else ""
                raise pkv.PkvError(
                    f"the sterbesumme of {abrede.sterbesumme:.10g} at age {abrede.alter:g} is above the "
                    f"hoechstsumme of {limit:.10g}{lowered}"
                )

    @cached_property
    def _hoechstsumme(self) -> float:
        """M at entry; without an Optierungsrecht there is no limit."""
        if (recht := self.optierungsrecht) is None:
            return float("inf")
        if not isinstance(recht.hoechstsumme, str):
            return float(recht.hoechstsumme)
        with pkv.located("optierungsrecht"):
            return self.hoechstsumme(cast(Regel, recht.hoechstsumme), recht.dauer)

    def verlauf(self, methode: Literal["stetig", "geschlossen", "jaehrlich"] = "stetig") -> pkv.Tabelle:
        """Return the Sparsumme for whole years, until the policy ends or reaches `endalter`.

        `stetig` integrates Thiele's equation, `geschlossen` is its closed form, and `jaehrlich` the
        difference equation, with premiums and costs at the start of a year and deaths paid at its end.
        """
        if problem := pkv.validators.OneOf(*METHODEN).problem(methode):
            raise pkv.PkvError(f"methode {problem}")
        solutions = list(roll(self._cut(self.endalter, self.aenderungen), self.anfangssparsumme, methode))
        strecken = [solution.strecke for solution in solutions]
        years = _birthdays(solutions)
        columns: dict[str, Any] = {
            "jahr": list(range(len(years))),
            "sparsumme": [year.start for year in years],
            "alter": [int(year.strecke.von) for year in years],
            "sterbesumme": [year.strecke.sterbesumme + year.strecke.anteil * year.start for year in years],
        }
        notes = self._ending(solutions[-1], methode) + advance_notes(self, strecken[-1].von)
        if recht := self.optierungsrecht:
            selected, bound = self._optierung(recht, strecken, methode)
            gap = [None] * (len(years) - len(selected))
            costs = [year.start - sparsumme for year, sparsumme in zip(years, selected, strict=False)]
            columns["sparsumme_optierung"] = selected + gap
            columns["optierungskosten"] = costs + gap
            columns["optierungskosten_schranke"] = bound
            if gap:
                notes.append(
                    f"On the mortality by sums, the Sparsumme is used up before year {len(selected)}."
                )
            if min(costs) < -1e-9 * max(columns["sterbesumme"]):
                notes.append(
                    "The right's cost turns negative: with V above S, a higher mortality means more to inherit."
                )
        # People need cents, or more decimals for a policy per unit of cover.
        size = max(strecken[0].sterbesumme, strecken[0].beitrag, self.anfangssparsumme)
        return pkv.Tabelle(columns, places=dict.fromkeys(columns, 2 if size >= 100 else 6), notes=notes)

    def kennzahlen(self) -> Kennzahlen:
        """Return whether the policy is lifelong, when it peaks and when it ends, whatever the `endalter`."""
        ende = self._lebensende(self.sparsummenanteil)
        self._require_sums(ende)
        strecken = self._cut(ende, self.aenderungen)
        bilanzen = _bilanzen(strecken, self.anfangssparsumme)
        # With S = V + a constant, no Sparsumme covers the sum at risk once death is certain.
        possible = self.sparsummenanteil < 1 or strecken[-1].sterbesumme == 0
        lebenslang = possible and _is_covered(bilanzen)

        figures: dict[str, Any] = {"grenzbeitrag": _grenzbeitrag(bilanzen) if possible else None}
        if not lebenslang:
            solutions = list(roll(strecken, self.anfangssparsumme, "geschlossen"))
            alter, sparsumme = max((solution.peak() for solution in solutions), key=lambda peak: peak[1])
            last = solutions[-1].zero() if solutions[-1].end < 0 else ende
            figures["dauer"] = float(last - self.eintrittsalter)
            figures |= {"gipfelalter": float(alter), "gipfelsparsumme": float(sparsumme)}
        if recht := self.optierungsrecht:
            with pkv.located(f"a whole life needs tables up to age {ende}"):
                optierung.require_ages(recht, self.eintrittsalter, ende)
            figures |= self._kennzahlen_optierung(recht, strecken)
        rentenbarwert = sum(part.rente for part in self._as_agreed(self._lebensende(0.0)))
        return Kennzahlen(lebenslang=lebenslang, rentenbarwert=rentenbarwert, **figures)

    def hoechstsumme(self, regel: Regel, dauer: int | None = None) -> float:
        """Return M = (P·ā + V_0)/Ā, the largest sum on offer at entry, before any `aenderungen`.

        Ā is the term insurance (`risiko`) for a very large association, the whole-life insurance
        (`lebenslang`) for one of middle size, and the endowment (`gemischt`) for a small one.
        """
        optierung.require_rule(regel, dauer)
        parts, cover = self._rule(regel, dauer)
        funds = self.anfangssparsumme + sum((p.strecke.beitrag - p.strecke.kosten) * p.rente for p in parts)
        if funds < 0:
            raise pkv.PkvError("the costs exceed the premiums, so no sum is on offer")
        if funds >= cover * pkv.validators.amount.high:
            raise pkv.PkvError(f"the rule {regel} sets no limit, as next to nobody dies within the dauer")
        return funds / cover

    def _abreden(self, bis: int, aenderungen: tuple[Aenderung, ...]) -> Iterator[_Abrede]:
        """Yield the terms at each birthday and each change, from entry to `bis`."""
        changes = {change.alter: change for change in aenderungen if change.alter <= bis}
        summe: float | None = None
        beitrag: float | None = None
        advanced = lowered = 0.0
        for alter in sorted({*range(self.eintrittsalter, bis + 1), *changes}):
            if change := changes.get(alter):
                advanced += change.vorschuss
                # The part of S that follows V falls with it by itself.
                lowered += (1 - self.sparsummenanteil) * change.vorschuss
                if change.sterbesumme is not None:
                    summe, lowered = change.sterbesumme, 0.0
                if change.jahresbeitrag is not None:
                    beitrag = change.jahresbeitrag
            paid = (change.einmalbeitrag, change.vorschuss) if change else (0.0, 0.0)
            sterbesumme = float(self.sterbesumme(int(alter)) if summe is None else summe) - lowered
            jahresbeitrag = float(self.jahresbeitrag(int(alter)) if beitrag is None else beitrag)
            yield _Abrede(alter, sterbesumme, jahresbeitrag, advanced, *paid)

    def _cut(self, bis: int, aenderungen: tuple[Aenderung, ...]) -> list[Strecke]:
        """Return the stretches up to an age. The last has no length, and holds what falls due at that age."""
        terms = list(self._abreden(bis, aenderungen))
        strecken = []
        for abrede, ende in zip(terms, [*(abrede.alter for abrede in terms[1:]), bis], strict=True):
            age = int(abrede.alter)
            strecken.append(
                Strecke(
                    von=abrede.alter,
                    bis=ende,
                    mu=gesetz_at(self.sterbeintensitaet, age) if age < bis else Gesetz(0.0),
                    zins=math.log1p(self.rechnungszins(age)) - float(self.vermoegenskosten(age)),
                    beitrag=abrede.jahresbeitrag,
                    kosten=float(self.persoenliche_kosten(age) + self.stueckkosten(age)),
                    sterbesumme=max(abrede.sterbesumme, 0.0),
                    anteil=self.sparsummenanteil,
                    einmalbeitrag=abrede.einmalbeitrag,
                    vorschuss=abrede.vorschuss,
                )
            )
        return strecken

    def _lebensende(self, anteil: float) -> int:
        """Return the age at which life is taken to end, refusing tables that stop before it."""
        mu, total = self.sterbeintensitaet, 0.0
        ende = mu.hoechstalter
        for alter in range(self.eintrittsalter, sterblichkeit.span(mu)[1]):
            total += (1 - anteil) * gesetz_at(mu, alter).over(alter, 1)
            if total > _NOBODY_LEFT:
                ende = alter + 1
                break
        advice = f"a whole life needs tables up to age {ende}, or a sterbetafel that ends with q = 1"
        with pkv.located(advice):
            self._require_tables(ende, "life")
        return ende

    def _as_agreed(self, bis: int) -> list[Barwert]:
        """Return the present values of the terms at entry, for a fixed sum and before any change."""
        return list(discounted(attrs.evolve(strecke, anteil=0.0) for strecke in self._cut(bis, ())))

    def _rule(self, regel: str, dauer: int | None) -> tuple[list[Barwert], float]:
        """Return the stretches over which a rule for M runs, and its Ā."""
        bis = self._lebensende(0.0) if dauer is None else self.eintrittsalter + dauer
        self._require_tables(bis, "dauer")
        parts = self._as_agreed(bis)
        erleben = 0.0 if regel == "risiko" else parts[-1].end
        return parts, sum(part.tod for part in parts) + erleben

    def _ending(self, last: Solution, methode: str) -> list[str]:
        if last.end >= 0:
            return [f"The policy reaches the endalter {self.endalter}."]
        if methode == "jaehrlich":
            when = f"in the year after age {int(last.strecke.von)}"
        else:
            ende = last.zero()
            when = f"after {ende - self.eintrittsalter:.3f} years, at age {ende:.3f}"
        notes = [f"The policy ends {when}: its Sparsumme is used up."]
        if late := [change.alter for change in self.aenderungen if change.alter > last.strecke.von]:
            notes.append(f"The aenderungen from age {late[0]:g} on come too late.")
        return notes

    def _optierung(
        self, recht: Optierungsrecht, strecken: list[Strecke], methode: str
    ) -> tuple[list[float], list[float]]:
        """Return V^s, and the cost if everyone opts at the moment of death, for the S and M in force."""
        # An advance that V covers and V^s does not is no mistake; V^s just ends there.
        selected = [
            attrs.evolve(strecke, einmalbeitrag=strecke.einmalbeitrag - strecke.vorschuss, vorschuss=0.0)
            for strecke in optierung.by_sums(recht, strecken, self._hoechstsumme)
        ]
        bound = optierung.opting_at_death(strecken, self._hoechstsumme)
        with_right, most = roll(selected, self.anfangssparsumme, methode), roll(bound, 0.0, methode)
        return [year.start for year in _birthdays(with_right)], [year.start for year in _birthdays(most)]

    def _kennzahlen_optierung(self, recht: Optierungsrecht, strecken: list[Strecke]) -> dict[str, Any]:
        """Return the fields of `Kennzahlen` that describe the Optierungsrecht."""
        bilanzen = _bilanzen(optierung.by_sums(recht, strecken, self._hoechstsumme), self.anfangssparsumme)
        if isinstance(recht.hoechstsumme, str):
            grenzbeitrag = self._grenzbeitrag_by_rule(recht, recht.hoechstsumme, strecken)
        else:
            grenzbeitrag = _grenzbeitrag(bilanzen)
        faktoren = optierung.selektion(
            recht, self.eintrittsalter, strecken[0].sterbesumme, self._hoechstsumme
        )
        lifelong = {"lebenslang_optierung": _is_covered(bilanzen), "grenzbeitrag_optierung": grenzbeitrag}
        return {"hoechstsumme": self._hoechstsumme, **faktoren._asdict(), **lifelong}

    def _grenzbeitrag_by_rule(self, recht: Optierungsrecht, regel: str, strecken: list[Strecke]) -> float:
        """Return the grenzbeitrag under a rule, where another premium brings another M and another mortality."""
        parts, cover = self._rule(regel, recht.dauer)
        # M = base + slope·B for a level premium B.
        base = (self.anfangssparsumme - sum(part.strecke.kosten * part.rente for part in parts)) / cover
        slope = sum(part.rente for part in parts) / cover

        def lacking(beitrag: float) -> float:
            selected = optierung.by_sums(recht, strecken, base + slope * beitrag)
            return _grenzbeitrag(_bilanzen(selected, self.anfangssparsumme)) - beitrag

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
        return root(lacking, low, low + step, xtol=1e-300, rtol=1e-14)


def advance_notes(police: Police, bis: float) -> list[str]:
    """Return a note for the advances up to an age that go to a member in normal health."""
    ages = [f"{c.alter:g}" for c in police.aenderungen if c.vorschuss and not c.erkrankt and c.alter <= bis]
    if not ages:
        return []
    return [
        f"The vorschuss at age {', '.join(ages)} goes to a member in normal health. "
        "Hansen grants one only in poor health; if that is the case, add erkrankt = true."
    ]


def _birthdays(solutions: Iterable[Solution]) -> list[Solution]:
    return [solution for solution in solutions if solution.strecke.von % 1 == 0]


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
