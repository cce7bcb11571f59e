"""Pricing: a tariff's premiums and reserves."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any, Self, TypeVar, final

import attrs
import numpy as np

from pkvframe.errors import PkvError, located, require
from pkvframe.grundlagen.numeric import (
    Alter,
    Betrag,
    Floats,
    amounts,
    anywhere,
    choose,
    find_root,
    plain,
    refuse_ages,
)
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.tabelle import Sichtbar, Tabelle
from pkvframe.tarif.barwerte import Barwerte
from pkvframe.tarif.variante import Position, Variante, Zusatzleistung, by_name

T = TypeVar("T")
V = TypeVar("V", bound="Variante")


@attrs.frozen(kw_only=True, repr=False)
class Tarif(Barwerte, Sichtbar):
    """One interest rate, `Ausscheideordnung`, `Profil` and `Zuschlagssystem`, and the premiums they give.

    Every method takes numbers or arrays. A subclass changes a rule by overriding one of them, and
    everything else follows. Those marked `final` only combine the others and cannot be overridden.
    """

    varianten: tuple[Variante, ...] = attrs.field(default=(), converter=by_name)

    def __init_subclass__(cls) -> None:
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]  # attrs would write a long one
        for name in vars(cls):
            if getattr(getattr(Tarif, name, None), "__final__", False):
                raise TypeError(
                    f"{cls.__name__} overrides {name}, which only combines other rules, so the commands "
                    "would not follow it. Override those instead: kopfschaden, leistungsbarwert, "
                    "rentenbarwert, zillmerpraemie, stueckkosten, monatsbeitrag, ..."
                )

    def __attrs_post_init__(self) -> None:
        self._validate_bases()
        ages = self.alle_alter
        delta = self._all(self.proportionalzuschlag)
        refuse_ages(delta >= 1, ages, "zuschlagssystem: the proportional loadings take the whole premium")
        if delta.max() + max(self.zuschlagssystem.zuschlag_je_vertragsjahr, default=0) >= 1:
            raise PkvError("zuschlagssystem.zuschlag_je_vertragsjahr: the loadings take the whole premium")
        unpaid = 12 * (1 - delta) * self._all(self.rentenbarwert) <= self._all(self.zillmersatz)
        cause = "no premium can pay it, because it reaches 12·(1 − Δ)·a,"
        refuse_ages(unpaid, ages, f"zuschlagssystem.zillmersatz: {cause}")
        for variante in self.varianten:
            with located(f"varianten.{variante.name}"):
                variante.validate(self)

    def __repr__(self) -> str:
        since = f"from {self.gueltig_ab}" if self.gueltig_ab else ""
        parts = [repr(self.name), self.art, self.geschlecht, since]
        parts += [f"ages {self.mindestalter}-{self.endalter}", f"{100 * self.rechnungszins:g} %"]
        parts += [variante.name for variante in self.varianten]
        return f"{type(self).__name__}({', '.join(filter(None, parts))})"

    # Premiums

    def stueckkosten(self, alter: Alter) -> Betrag:
        """Return Γ, the loadings in euros a year."""
        return self._look_up(self._stueckkosten, alter)

    @cached_property
    def _stueckkosten(self) -> Floats:
        ages = self.erwachsenenalter
        adults = self.zuschlagssystem.stueckkosten(ages) + self.dynamische_kosten(ages)
        if self.rundung.stueckkosten is not None and self.zuschlagssystem.kosten.system == "starr":
            refund = self.zuschlagssystem.rueckerstattung(ages)
            adults = round_commercial(adults - refund, self.rundung.stueckkosten) + refund
        return self._with_groups(adults, lambda gruppe: gruppe.stueckkosten)

    def dynamische_kosten(self, alter: Alter) -> Betrag:
        """Return δ·(P_r + E)/(1 − Δ − δ − α_r/(12·a_r)), times δ_s/δ from the Grenzalter; else 0.

        With the `bezug` beitrag, return δ·12·b_r, and from the Grenzalter δ_s times what that premium becomes.
        """
        system, r = self.zuschlagssystem, self._repraesentatives_alter
        if r is None:
            return 0.0
        share, senior_share = system.kosten.summe()
        if system.kosten.bezug == "beitrag":
            young, old = self.derived(representative_premiums)
            borne = np.where(np.less(alter, system.grenzalter), share * young, senior_share * old)
            return round_commercial(12 * borne, self.rundung.stueckkosten)
        rest = 1 - self.proportionalzuschlag(r) - share - self.zillmersatz(r) / (12 * self.rentenbarwert(r))
        if rest <= 0:
            raise PkvError(
                f"zuschlagssystem: the loadings take the whole premium at the representative age {r}"
            )
        premium = (self.nettopraemie(r) + system.rueckerstattung(r)) / rest
        costs = round_commercial(share * premium, self.rundung.stueckkosten)
        senior = costs * senior_share / share if share else senior_share * premium
        senior = round_commercial(senior, self.rundung.stueckkosten)
        return plain(np.where(np.less(alter, system.grenzalter), costs, senior))

    def zillmerpraemie(self, alter: Alter, monatsbeitrag: Betrag) -> Betrag:
        """Return what is left of a year's premiums after running loadings: 12·(1 − Δ)·b − Γ."""
        return 12 * (1 - self.proportionalzuschlag(alter)) * monatsbeitrag - self.stueckkosten(alter)

    def anfangszuschlag(self, vertragsjahr: Alter, monatsbeitrag: Betrag) -> Betrag:
        """Return what the loadings of a contract year, counted from 0, take beyond Δ and Γ: 12·Δ_m·b + Γ_m."""
        system = self.zuschlagssystem
        share = np.array([*system.zuschlag_je_vertragsjahr, 0.0]).take(vertragsjahr, mode="clip")
        amount = np.array([*system.stueckkosten_je_vertragsjahr, 0.0]).take(vertragsjahr, mode="clip")
        return plain(12 * share * monatsbeitrag + amount)

    @final
    def anfangsbarwert(self, position: Position, alter: Alter) -> Betrag:
        """Return the value, at the position's age or a later one, of those loadings that are still to come."""
        total: Betrag = 0.0
        for jahr in range(self.zuschlagssystem.anfangsjahre):
            t = np.minimum(position.eintrittsalter + jahr, self.endalter + 1)
            paid = self.beitrag_im_alter(position.monatsbeitrag, position.alter, t)
            alive = self.erlebensbarwert(np.maximum(alter, self.beginnalter), t) * (t <= self.endalter)
            total = total + alive * self.anfangszuschlag(jahr, paid)
        return total

    def round_beitrag(self, monatsbeitrag: Betrag) -> Betrag:
        """Round a monthly amount as the tariff says."""
        return round_commercial(monatsbeitrag, self.rundung.beitrag)

    def ungerundeter_beitrag(self, alter: Alter) -> Betrag:
        """Return the b_x with V_x(b) = −α_x·b, plainly (A + Γ·a)/(12·(1 − Δ)·a − α) (KVAV Anlage 1 A)."""
        if type(alter) is int and self.zusatzleistung:
            # A single contract meets many versions, and needs of each only one age's search.
            return remembered(self, ("beitrag", alter), lambda: self._solved(self._ages(alter)))
        return self._look_up(self._ungerundete_beitraege, alter)

    @cached_property
    def _ungerundete_beitraege(self) -> Floats:
        return self._by_age(self._solved(self.alle_alter))

    def _solved(self, x: Alter) -> Betrag:
        alpha = self.zillmersatz(x)
        b = credit(self, Position(x, x, 0.0), 0.0, alpha, zillmersatz=alpha)
        return b * (x >= self.beginnalter) if self.recht.kinder_frei else b

    def monatsbeitrag(self, alter: Alter) -> Betrag:
        """Return the monthly premium of new business at this age, or of its age group."""
        return self.round_beitrag(self.ungerundeter_beitrag(alter))

    def beitrag_ab_grenzalter(self, monatsbeitrag: Betrag) -> Betrag:
        """Return what a running premium becomes at the Grenzalter, before rounding: by default the b that keeps c."""
        grenze = self.zuschlagssystem.grenzalter
        keeps = self.zuschlagssystem.am_grenzalter == "beitrag_bleibt"
        if keeps or not self.beginnalter < grenze <= self.endalter:
            return monatsbeitrag
        c = self.zillmerpraemie(grenze - 1, monatsbeitrag)
        slope = 12 * (1 - self.proportionalzuschlag(grenze))
        b = (c + self.stueckkosten(grenze)) / slope
        if has_standard_loadings(self):
            return b
        return find_root(lambda b: c - self.zillmerpraemie(grenze, b), b, -slope)

    @final
    def beitrag_im_alter(
        self, monatsbeitrag: Betrag, von: Alter, bis: Alter, runden: Callable[[Betrag], Betrag] = plain
    ) -> Betrag:
        """Return what an adult's premium at one age is at a later one. Only a step at the Grenzalter is rounded."""
        if not anywhere(steps := passes_grenzalter(self, von, bis)):
            return monatsbeitrag
        return plain(choose(steps, runden(self.beitrag_ab_grenzalter(monatsbeitrag)), monatsbeitrag))

    @final
    def tarifbeitrag(self, eintrittsalter: Alter, alter: Alter) -> Betrag:
        """Return what someone who entered at one age pays at another, if nothing has changed."""
        return self._tarifbeitrag(*self._entry_and_age(eintrittsalter, alter))

    def _tarifbeitrag(self, x: Alter, u: Alter) -> Betrag:
        if self.altersgruppen:
            x = np.where(u < self.beginnalter, u, np.maximum(x, self.beginnalter))
        return plain(self._tarifbeitraege.take(2 * x + (u >= self.zuschlagssystem.grenzalter)))

    @cached_property
    def _tarifbeitraege(self) -> Floats:
        """The premium as [entry age, Grenzalter reached]."""
        x, entry = self.alle_alter, self._all(self.monatsbeitrag)
        senior = np.where(x < self.beginnalter, x, self.zuschlagssystem.grenzalter)
        table = np.zeros((self.endalter + 1, 2))
        table[self.mindestalter :, 0] = entry
        table[self.mindestalter :, 1] = self.beitrag_im_alter(entry, x, senior, self.round_beitrag)
        return table

    @final
    def zillmerbetrag(self, eintrittsalter: Alter) -> Betrag:
        """Return α_x·b_x, the acquisition costs spent when entering the adult tariff."""
        return self._look_up(self._zillmerbetraege, eintrittsalter)

    @cached_property
    def _zillmerbetraege(self) -> Floats:
        x = np.maximum(self.alle_alter, self.beginnalter)
        return self._by_age(self.zillmersatz(x) * self._tarifbeitraege[x, 0])

    # Reserves

    @final
    def alterungsrueckstellung(
        self, eintrittsalter: Alter, alter: Alter, monatsbeitrag: Betrag | None = None
    ) -> Betrag:
        """Return V_u(b) = A_u − c_u(b)·a_u, at the premium being paid or else the tariff premium."""
        return reserve(self, self._position(eintrittsalter, alter, monatsbeitrag))

    @final
    def bilanzrueckstellung(
        self, eintrittsalter: Alter, alter: Alter, monatsbeitrag: Betrag | None = None
    ) -> Betrag:
        """Return the mean of V_u and V_{u+1}, both at c_u (§ 18 KVAV)."""
        now, later = reserve_pair(self, self._position(eintrittsalter, alter, monatsbeitrag))
        return (now + later) / 2

    @final
    def beitrag_fuer_rueckstellung(
        self,
        eintrittsalter: Alter,
        alter: Alter,
        rueckstellung: Betrag,
        *,
        einmalkosten: Betrag = 0.0,
        bisheriger_beitrag: Betrag = 0.0,
    ) -> Betrag:
        """Credit a reserve: return the rounded b with V_u(b) = R − α''·(b − b_old) (KVAV Anlage 1 B)."""
        position = self._position(eintrittsalter, alter, 0.0)
        require(position.alter >= self.beginnalter, "at age {} the tariff holds no reserve", position.alter)
        bisher = position._replace(monatsbeitrag=amounts(bisheriger_beitrag, "bisheriger_beitrag"))
        b = credit(
            self, bisher, amounts(rueckstellung, "rueckstellung"), amounts(einmalkosten, "einmalkosten")
        )
        return self.round_beitrag(b)

    def _entry_and_age(self, eintrittsalter: Alter, alter: Alter) -> tuple[Alter, Alter]:
        x, u = self._ages(eintrittsalter), self._ages(alter)
        require(x <= u, "age {} is below the entry age {}", u, x)
        return x, u

    def _position(self, eintrittsalter: Alter, alter: Alter, monatsbeitrag: Betrag | None) -> Position:
        x, u = self._entry_and_age(eintrittsalter, alter)
        b = self._tarifbeitrag(x, u) if monatsbeitrag is None else amounts(monatsbeitrag, "monatsbeitrag")
        if np.ndim(x) and np.shape(x) != np.shape(u):
            u = np.broadcast_arrays(x, u)[1]
        return Position(x, u, b, self.zillmerbetrag(x) if self.zusatzleistung else 0.0)

    # Tables

    def beitragstabelle(self) -> Tabelle:
        """Return present values and premiums for every age. A group's year stands alone: a = 1, A = K."""
        x = self.alle_alter
        columns = {
            "alter": x,
            "rentenbarwert": self.rentenbarwert(x),
            "leistungsbarwert": self.leistungsbarwert(x),
            "nettopraemie": self.nettopraemie(x),
            "monatsbeitrag": self.monatsbeitrag(x),
        }
        places = dict.fromkeys(columns, self.stellen) | {"rentenbarwert": 4}
        notes = [f"Ages {g.von}-{g.bis}: {g.name}, without reserve." for g in self.altersgruppen]
        if self.recht.je_euro:
            notes.append("Amounts are per euro of daily benefit.")
        return Tabelle(columns, places=places, notes=notes)

    # Variants and versions

    def variante(self, art: type[V]) -> V:
        """Return the tariff's settings for a variant."""
        for variante in self.varianten:
            if isinstance(variante, art):
                return variante
        raise PkvError(f"the tariff {self.name} has no table [varianten.{art.name}]")

    def offers(self, art: type[Variante]) -> bool:
        """Say whether the tariff has settings for a variant."""
        return any(isinstance(variante, art) for variante in self.varianten)

    @cached_property
    def zusatzleistung(self) -> Zusatzleistung | None:
        """The variant that changes premium and reserve, if any."""
        return next((v for v in self.varianten if isinstance(v, Zusatzleistung)), None)

    def derived(self, compute: Callable[[Tarif], T]) -> T:
        """Return `compute(tarif)`, calculated once for each tariff. For a variant's own tables."""
        found: T | None = self._derived.get(compute)
        return remembered(self, compute, lambda: compute(self)) if found is None else found

    @cached_property
    def _derived(self) -> dict[Any, Any]:
        return {}

    def with_trend(self, faktor: float) -> Self:
        """Return the tariff after all claims have risen by a factor."""
        changes: Mapping[str, Any] = {
            "profil": attrs.evolve(
                self.profil,
                grundkopfschaden=self.profil.grundkopfschaden * faktor,
                vorerkrankungszuschlag=self.profil.vorerkrankungszuschlag * faktor,
            ),
            "altersgruppen": [
                attrs.evolve(g, kopfschaden=g.kopfschaden * faktor) for g in self.altersgruppen
            ],
            "varianten": [variante.with_trend(faktor) for variante in self.varianten],
        }
        return attrs.evolve(self, **changes)


def passes_grenzalter(tarif: Tarif, von: Alter, bis: Alter) -> Any:
    """Say whether the Grenzalter is reached on the way from one age to a later one."""
    return (von < tarif.zuschlagssystem.grenzalter) & (bis >= tarif.zuschlagssystem.grenzalter)


def representative_premiums(tarif: Tarif) -> tuple[float, float]:
    """Return the unrounded premiums before and from the Grenzalter of one whose own premium bears the costs' shares."""
    system = tarif.zuschlagssystem
    r = system.kosten.repraesentatives_alter or 0
    shares = attrs.evolve(system, kosten=attrs.evolve(system.kosten, system="proportional", bezug="formel"))
    own = attrs.evolve(tarif, zuschlagssystem=shares)
    b = float(own.ungerundeter_beitrag(r))
    return b, float(own.beitrag_im_alter(b, r, system.grenzalter))


def with_share(tarif: Tarif, leistungssatz: float) -> Tarif:
    """Return a tariff that pays another share of the claims."""
    if leistungssatz == tarif.leistungssatz:
        return tarif
    key = ("leistungssatz", leistungssatz)
    return remembered(tarif, key, lambda: attrs.evolve(tarif, leistungssatz=leistungssatz))


def remembered(tarif: Tarif, key: Hashable, compute: Callable[[], T]) -> T:
    """Return something that follows from a tariff and a key, calculated once for the two."""
    if key not in tarif._derived:
        tarif._derived[key] = compute()
    value: T = tarif._derived[key]
    return value


# The two operations that carry everything: the reserve for a premium, and the premium for a reserve.


def reserve(tarif: Tarif, position: Position) -> Betrag:
    """Return V_u(b) = A_u − c_u(b)·a_u, plus the value T_u of a variant's benefit."""
    u = position.alter
    c = tarif.zillmerpraemie(u, position.monatsbeitrag)
    value = tarif.leistungsbarwert(u) - c * tarif.rentenbarwert(u)
    if tarif.zuschlagssystem.anfangsjahre:
        value = value + tarif.anfangsbarwert(_adult(tarif, position), u)
    if tarif.zusatzleistung:
        value = value + tarif.zusatzleistung.barwerte(tarif, _adult(tarif, position))[0]
    return _zero_in_groups(tarif, position, value)


def reserve_pair(tarif: Tarif, position: Position) -> tuple[Betrag, Betrag]:
    """Return V_u and V_{u+1}, both at c_u. After the last age nothing is left."""
    u = position.alter
    later = u + (u < tarif.endalter)
    c = tarif.zillmerpraemie(u, position.monatsbeitrag)
    now = tarif.leistungsbarwert(u) - c * tarif.rentenbarwert(u)
    then = (tarif.leistungsbarwert(later) - c * tarif.rentenbarwert(later)) * (u < tarif.endalter)
    if tarif.zuschlagssystem.anfangsjahre:
        adult = _adult(tarif, position)
        now, then = now + tarif.anfangsbarwert(adult, u), then + tarif.anfangsbarwert(adult, u + 1)
    if tarif.zusatzleistung:
        extra_now, extra_then = tarif.zusatzleistung.barwerte(tarif, _adult(tarif, position))
        now, then = now + extra_now, then + extra_then
    return _zero_in_groups(tarif, position, now), _zero_in_groups(tarif, position, then)


def credit(
    tarif: Tarif,
    bisher: Position,
    rueckstellung: Betrag,
    einmalkosten: Betrag,
    zillmersatz: Betrag = 0.0,
) -> Betrag:
    """Return the unrounded b with V_u(b) = R − α''·(b − b_old) (KVAV Anlage 1 B).

        b = (A_u + Γ_u·a_u − R − α''·b_old) / (12·(1 − Δ_u)·a_u − α'')

    That is the answer unless a variant or a subclass has changed V; then it starts the search. For new
    business, the amount zillmered is `zillmersatz` times the premium sought.
    """
    u, a = bisher.alter, tarif.rentenbarwert(bisher.alter)
    slope = 12 * (1 - tarif.proportionalzuschlag(u)) * a - einmalkosten
    require(slope > 0, "at age {} no premium can pay one-off costs of {:g} monthly premiums", u, einmalkosten)
    wanted = rueckstellung + einmalkosten * bisher.monatsbeitrag
    b = (tarif.leistungsbarwert(u) + tarif.stueckkosten(u) * a - wanted) / slope
    linear = has_standard_loadings(tarif) and not tarif.zuschlagssystem.anfangsjahre
    if tarif.zusatzleistung is None and linear:
        return b

    start = bisher._replace(monatsbeitrag=b, zillmerbetrag=bisher.zillmerbetrag + zillmersatz * b)
    terms = (wanted, einmalkosten, zillmersatz, slope)
    leistung = tarif.zusatzleistung if linear else None
    more = leistung.mehrbeitrag(tarif, _adult(tarif, start), slope, zillmersatz) if leistung else None
    if more is None:
        return _searched(tarif, start, *terms)
    found = np.array(b + _zero_in_groups(tarif, start, more))
    if (left := np.isnan(found)).any():
        rows = [np.broadcast_to(values, found.shape)[left] for values in (*start, *terms)]
        found[left] = _searched(tarif, Position(*rows[:5]), *rows[5:])
    return plain(found)


def _searched(tarif: Tarif, start: Position, *terms: Betrag) -> Betrag:
    wanted, einmalkosten, zillmersatz, slope = terms
    x, u, b, zillmerbetrag, brought = start

    def excess(trial: Betrag) -> Any:
        held = reserve(tarif, Position(x, u, trial, zillmerbetrag + zillmersatz * (trial - b), brought))
        if tarif.altersgruppen:
            held = choose(u >= tarif.beginnalter, held, tarif.kopfschaden(u) - tarif.zillmerpraemie(u, trial))
        return held + einmalkosten * trial - wanted

    return find_root(excess, b, -slope)


def has_standard_loadings(tarif: Tarif) -> bool:
    """Say whether c is 12·(1 − Δ)·b − Γ, so that formulas which solve for b hold without a search."""
    return type(tarif).zillmerpraemie is Tarif.zillmerpraemie


def carry(tarif: Tarif, position: Position, betrag: Betrag) -> Betrag:
    """Return the reserve a year later from the yearly balance: amount·(1 + i) = p·V + benefit(V)."""
    p = tarif.verbleibswahrscheinlichkeit(position.alter)
    survives = np.greater(p, 0)
    p = np.where(survives, p, 1.0)
    due = betrag * (1 + tarif.rechnungszins)
    later: Betrag = due / p
    if leistung := tarif.zusatzleistung:
        later = find_root(lambda v: due - p * v - leistung.auszahlung(tarif, position, v), later, -p)
    return plain(later * survives)


def _adult(tarif: Tarif, position: Position) -> Position:
    x, u, *rest = position
    if not (tarif.altersgruppen and anywhere(x < tarif.beginnalter)):
        return position
    return Position(np.maximum(x, tarif.beginnalter), np.maximum(u, tarif.beginnalter), *rest)


def _zero_in_groups(tarif: Tarif, position: Position, value: Betrag) -> Betrag:
    if tarif.altersgruppen and anywhere(young := position.alter < tarif.beginnalter):
        value = np.where(young, 0.0, value)
    return plain(value)
