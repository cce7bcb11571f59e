"""The association: what happened in a year, its distribution to the accounts, and a forecast."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

import pkvframe as pkv
from pkvframe_retrospektiv.checks import is_whole, require_kinds
from pkvframe_retrospektiv.mitglieder import as_mitglieder, with_biological_ages
from pkvframe_retrospektiv.sterblichkeit import Sterbeintensitaet, hazard, span
from pkvframe_retrospektiv.thiele import risikosatz

_amount = pkv.validators.amount
_faktor = pkv.validators.Between(0, _amount.high, rate=True)
# Up to here a float holds every cent, with room to spare.
_LARGEST = _amount.high


@attrs.frozen(kw_only=True)
class Erfahrung:
    """A year's experience as rates: the yield after asset costs, the cost per policy, and the mortality.

    `risikofaktor` is actual over expected for members with S above V, `vererbungsfaktor` for those below.
    """

    zins: float = attrs.field(validator=pkv.validators.Between(-1, 1, rate=True))
    stueckkosten: float = attrs.field(default=0.0, validator=_amount)
    risikofaktor: float = attrs.field(default=1.0, validator=_faktor)
    vererbungsfaktor: float = attrs.field(default=1.0, validator=_faktor)

    def __attrs_post_init__(self) -> None:
        require_kinds(self)


def _names(mitglieder: Iterable[Any]) -> tuple[str, ...]:
    if isinstance(mitglieder, str) or not isinstance(mitglieder, Iterable):
        raise pkv.PkvError(f"todesfaelle must be a list of members, not {mitglieder!r}")
    return tuple(map(str, mitglieder))


def _shares(austritte: Mapping[Any, float]) -> dict[str, float]:
    if not isinstance(austritte, Mapping):
        raise pkv.PkvError("austritte must map each member to the part of the year spent in the association")
    for name, share in austritte.items():
        if isinstance(share, pkv.Alterstafel):
            raise pkv.PkvError(f"austritte: the part of the year of {name} must be one number")
        if problem := pkv.validators.Between(0, 1).problem(share):
            raise pkv.PkvError(f"austritte: the part of the year of {name} {problem}")
    return {str(name): float(share) for name, share in austritte.items()}


@attrs.frozen(kw_only=True)
class Periode:
    """A year's actual interest and costs in euros, and who died or left in it.

    `austritte` gives the part of the year that each leaver stayed. Leavers and heirs were paid on the rates
    `vorlaeufig`, or not at all without them. `anfangskapital`, if given, must equal the Sparsummen.
    """

    zinsertrag: float = attrs.field(validator=pkv.validators.Between(-_amount.high, _amount.high))
    vermoegenskosten: float = attrs.field(default=0.0, validator=_amount)
    verwaltungskosten: float = attrs.field(default=0.0, validator=_amount)
    todesfaelle: tuple[str | int, ...] = attrs.field(default=(), converter=_names)
    austritte: dict[str, float] = attrs.field(factory=dict, converter=_shares, hash=False)
    vorlaeufig: Erfahrung | None = None
    anfangskapital: float | None = attrs.field(default=None, validator=_amount)

    def __attrs_post_init__(self) -> None:
        require_kinds(self)
        for name in ("zinsertrag", "vermoegenskosten", "verwaltungskosten", "anfangskapital"):
            if not is_whole(getattr(self, name) or 0.0):
                raise pkv.PkvError(f"{name} is an amount in euros and cents, not {getattr(self, name)}")
        for mitglied, count in Counter([*self.todesfaelle, *self.austritte]).items():
            if count > 1:
                raise pkv.PkvError(
                    f"mitglied {mitglied} is named more than once in todesfaelle and austritte"
                )


@attrs.frozen(kw_only=True)
class Periodendatei(Periode):
    """The file of `pkvframe distribute`: a period, and the mortality by which its deaths are shared."""

    sterbeintensitaet: Sterbeintensitaet


@attrs.frozen(kw_only=True)
class Verein:
    """An association at the start of a year.

    `mitglieder` has the columns mitglied, alter, sparsumme, sterbesumme and jahresbeitrag, and may have
    biologisches_alter, sparsummenanteil and persoenliche_kosten. A sterblichkeitsfaktor, the member's μ as
    a multiple of the normal one, is turned into the biologisches_alter.
    """

    sterbeintensitaet: Sterbeintensitaet
    mitglieder: pkv.Tabelle = attrs.field(converter=as_mitglieder, hash=False)

    def __attrs_post_init__(self) -> None:
        require_kinds(self)
        object.__setattr__(self, "mitglieder", with_biological_ages(self.mitglieder, self.sterbeintensitaet))
        for name in ("sparsumme", "jahresbeitrag", "persoenliche_kosten"):
            if self.mitglieder[name].sum() > _LARGEST:
                raise pkv.PkvError(f"the column {name} adds up to more than {_LARGEST:g}")

    @property
    def kapital(self) -> float:
        """The sum of the Sparsummen."""
        return int(_cents(self.mitglieder["sparsumme"]).sum()) / 100

    def distribute(self, periode: Periode) -> Abrechnung:
        """Share a year's actual interest, costs and deaths among the accounts, to the cent."""
        if not isinstance(periode, Periode):
            raise pkv.PkvError("periode must be a Periode")
        mitglieder = self.mitglieder
        if not len(mitglieder):
            raise pkv.PkvError("the association has no members")
        if periode.anfangskapital is not None and _cents(periode.anfangskapital) != _cents(self.kapital):
            raise pkv.PkvError(
                f"anfangskapital is {periode.anfangskapital:.2f}, but the Sparsummen add up to {self.kapital:.2f}"
            )
        teilnahme = _teilnahme_of(self, periode)
        if mitglieder["sterbesumme"][teilnahme.tod].sum() > _LARGEST:
            raise pkv.PkvError(f"the todesfaelle cost more than {_LARGEST:g}")
        buchungen, guthaben, erfahrung, notes = _share(mitglieder, periode, teilnahme)
        paid = _provisional(mitglieder, teilnahme, periode.vorlaeufig)

        gone = teilnahme.tod | teilnahme.austritt
        ended = ~gone & (guthaben < 0)
        stays = ~gone & ~ended
        buchungen["vorlaeufig"] = paid
        buchungen["nachzahlung"] = (guthaben - paid) * ~stays
        buchungen["sparsumme"] = guthaben * stays
        euros = {name: column / 100 for name, column in buchungen.items()}
        ends = {"tod": teilnahme.tod, "austritt": teilnahme.austritt, "erloschen": ended}
        zustand = np.select(list(ends.values()), list(ends), "aktiv")

        older = {name: mitglieder[name] + 1 for name in ("alter", "biologisches_alter")}
        following = {**mitglieder, **older, "sparsumme": euros["sparsumme"]}
        verein = attrs.evolve(self, mitglieder={name: column[stays] for name, column in following.items()})
        notes.append(f"The capital goes from {self.kapital:.2f} to {verein.kapital:.2f}.")
        if ended.any():
            notes.append(
                "A policy that is erloschen has used up its Sparsumme and owes its negative nachzahlung."
            )
        konten = pkv.Tabelle({"mitglied": mitglieder["mitglied"], "zustand": zustand, **euros}, notes=notes)
        return Abrechnung(konten=konten, verein=verein, erfahrung=erfahrung)

    def vorlaeufig(
        self,
        erfahrung: Erfahrung,
        *,
        todesfaelle: Iterable[Any] = (),
        austritte: Mapping[Any, float] | None = None,
    ) -> pkv.Tabelle:
        """Return what heirs and leavers are paid at these rates while the year is still running."""
        periode = Periode(
            zinsertrag=0, todesfaelle=todesfaelle, austritte=austritte or {}, vorlaeufig=erfahrung
        )
        teilnahme = _teilnahme_of(self, periode)
        paid = _provisional(self.mitglieder, teilnahme, erfahrung)
        tabelle = pkv.Tabelle({"mitglied": self.mitglieder["mitglied"], "vorlaeufig": paid / 100})
        return tabelle.where(teilnahme.tod | teilnahme.austritt)

    def prognose(self, erfahrung: Erfahrung, jahre: int) -> pkv.Tabelle:
        """Return each member's Sparsumme after some years at these rates; 0 if the policy has ended by then."""
        if problem := pkv.validators.years.problem(jahre):
            raise pkv.PkvError(f"jahre {problem}")
        if not isinstance(erfahrung, Erfahrung):
            raise pkv.PkvError("erfahrung must be an Erfahrung")
        size = len(self.mitglieder)
        sparsumme, dauer = self.mitglieder["sparsumme"].copy(), np.zeros(size, dtype=np.int64)
        for jahr in range(jahre):
            running = dauer == jahr
            members = self.mitglieder.where(running)
            whole = np.ones(len(members))
            saetze = _risikosaetze(self.sterbeintensitaet, members, whole, jahr)
            sparsumme[running] = _on_rates(members, sparsumme[running], whole, saetze, erfahrung)
            dauer += sparsumme >= 0
        names = self.mitglieder["mitglied"]
        return pkv.Tabelle({"mitglied": names, "sparsumme": np.maximum(sparsumme, 0), "jahre": dauer})


@attrs.frozen(kw_only=True)
class Abrechnung:
    """A year's result: every member's account, the association that goes on, and the rates experienced."""

    konten: pkv.Tabelle = attrs.field(hash=False)
    verein: Verein
    erfahrung: Erfahrung


class _Teilnahme(NamedTuple):
    """For each member: whether they died or left, the part of the year they took part in, and its `_risikosaetze`."""

    tod: NDArray[np.bool_]
    austritt: NDArray[np.bool_]
    zeit: pkv.Floats
    saetze: pkv.Floats


def _teilnahme_of(verein: Verein, periode: Periode) -> _Teilnahme:
    """Find the period's deaths and leavers in the list."""
    names = verein.mitglieder["mitglied"]
    (tod, austritt), zeit = np.zeros((2, len(names)), bool), np.ones(len(names))
    # Bisection finds the few rows in half the time of a loop over all. The empty name is nobody's.
    named = np.sort(np.array(["", *periode.todesfaelle, *periode.austritte], dtype=names.dtype))
    found = np.flatnonzero(named.take(np.searchsorted(named, names), mode="clip") == names)
    rows = dict(zip(names[found].tolist(), found.tolist(), strict=True))
    for key, marks in (("todesfaelle", tod), ("austritte", austritt)):
        if unknown := [name for name in getattr(periode, key) if name not in rows]:
            raise pkv.PkvError(f"{key}: the member list has no mitglied {', '.join(unknown[:10])}")
        marks[[rows[name] for name in getattr(periode, key)]] = True
    zeit[[rows[name] for name in periode.austritte]] = list(periode.austritte.values())
    return _Teilnahme(tod, austritt, zeit, _risikosaetze(verein.sterbeintensitaet, verein.mitglieder, zeit))


def _risikosaetze(
    mu: Sterbeintensitaet, mitglieder: pkv.Tabelle, zeit: pkv.Floats, jahr: int = 0
) -> pkv.Floats:
    """Return the weight of each euro at risk: μ at the biological age, added up over a survivor's year."""
    alter = mitglieder["biologisches_alter"] + jahr
    first, end = span(mu)
    known = (first <= alter) & (alter + zeit <= end) & (alter < end)
    cause = f"is outside sterbeintensitaet, which runs from age {first} until {end}"
    pkv.require(
        known, "mitglied {}: the year from biological age {:g} " + cause, mitglieder["mitglied"], alter
    )
    return np.asarray(risikosatz(hazard(mu, alter, zeit), mitglieder["sparsummenanteil"]))


def _on_rates(
    mitglieder: pkv.Tabelle, sparsumme: pkv.Floats, zeit: pkv.Floats, saetze: pkv.Floats, erfahrung: Erfahrung
) -> pkv.Floats:
    """Return the Sparsummen after a year, or each member's part of it, at these rates."""
    netto = mitglieder["jahresbeitrag"] - mitglieder["persoenliche_kosten"] - erfahrung.stueckkosten
    invested = sparsumme + netto * zeit
    saved = invested + np.maximum(invested, 0) * zeit * erfahrung.zins
    risikosumme = mitglieder["sterbesumme"] - (1 - mitglieder["sparsummenanteil"]) * saved
    faktor = np.where(risikosumme > 0, erfahrung.risikofaktor, erfahrung.vererbungsfaktor)
    result: pkv.Floats = saved - faktor * saetze * risikosumme
    message = f"mitglied {{}}: the Sparsumme grows beyond {_LARGEST:g}, as the few survivors inherit"
    pkv.require(result <= _LARGEST, message, mitglieder["mitglied"])
    return result


def _provisional(mitglieder: pkv.Tabelle, teilnahme: _Teilnahme, erfahrung: Erfahrung | None) -> pkv.Ints:
    """Return the cents paid to leavers and heirs before the year's totals are known."""
    paid, gone = np.zeros(len(mitglieder), dtype=np.int64), teilnahme.tod | teilnahme.austritt
    if erfahrung is not None:
        leavers = mitglieder.where(gone)
        zeit, saetze = teilnahme.zeit[gone], teilnahme.saetze[gone]
        sparsumme = _on_rates(leavers, leavers["sparsumme"], zeit, saetze, erfahrung)
        sterbesumme = leavers["sterbesumme"] + leavers["sparsummenanteil"] * sparsumme
        paid[gone] = _cents(np.maximum(np.where(teilnahme.tod[gone], sterbesumme, sparsumme), 0))
    return paid


class _Verteilung(NamedTuple):
    """The bookings of a year in cents, the accounts after them, and the rates they amount to."""

    buchungen: dict[str, pkv.Ints]
    guthaben: pkv.Ints
    erfahrung: Erfahrung
    notes: list[str]


def _share(mitglieder: pkv.Tabelle, periode: Periode, teilnahme: _Teilnahme) -> _Verteilung:
    """Share the year's totals: costs by policy, interest by Sparsumme, and deaths by μ·(S − V)."""
    zeit, anteil = teilnahme.zeit, mitglieder["sparsummenanteil"]
    anfang = _cents(mitglieder["sparsumme"])
    beitrag = _cents(mitglieder["jahresbeitrag"] * zeit)
    eigene = _cents(mitglieder["persoenliche_kosten"] * zeit)
    verwaltung = _apportion(int(_cents(periode.verwaltungskosten)), zeit, "verwaltungskosten")
    invested = anfang + beitrag - eigene - verwaltung

    basis = np.maximum(invested, 0) * zeit
    zins = _apportion(int(_cents(periode.zinsertrag)), basis, "zinsertrag")
    vermoegen = _apportion(int(_cents(periode.vermoegenskosten)), basis, "vermoegenskosten")
    ertrag = periode.zinsertrag - periode.vermoegenskosten
    if abs(ertrag) > (kapital := float(basis.sum()) / 100):
        raise pkv.PkvError(
            f"zinsertrag less vermoegenskosten is {ertrag:.2f}, more in size than the {kapital:.2f} invested"
        )
    saved = invested + zins - vermoegen

    risikosumme = _cents(mitglieder["sterbesumme"] + anteil * saved / 100) - saved
    # The heirs bear the dead member's own share as far as S follows V.
    weights = teilnahme.saetze * np.abs(risikosumme) * np.where(teilnahme.tod, anteil, 1.0)
    risiko, faktoren, notes = _share_deaths(risikosumme, weights, teilnahme.tod)
    buchungen = {
        "anfangssparsumme": anfang,
        "beitrag": beitrag,
        "persoenliche_kosten": eigene,
        "verwaltungskosten": verwaltung,
        "zinsertrag": zins,
        "vermoegenskosten": vermoegen,
        "risikobeitrag": risiko,
        "risikosumme": risikosumme * teilnahme.tod,
    }
    with pkv.located("the year's experience"):
        erfahrung = Erfahrung(
            zins=ertrag / kapital if kapital else 0.0,
            stueckkosten=periode.verwaltungskosten / (float(zeit.sum()) or 1.0),
            risikofaktor=faktoren[0],
            vererbungsfaktor=faktoren[1],
        )
    return _Verteilung(buchungen, saved - risiko + buchungen["risikosumme"], erfahrung, notes)


def _share_deaths(
    risikosumme: pkv.Ints, weights: pkv.Floats, tod: NDArray[np.bool_]
) -> tuple[pkv.Ints, list[float], list[str]]:
    """Share positive and negative sums at risk apart: in one pool the weights could add up to zero."""
    shares, faktoren, notes = np.zeros_like(risikosumme), [], []
    for side, pool in (("above", risikosumme > 0), ("below", risikosumme < 0)):
        total, bearers = int(risikosumme[pool & tod].sum()), weights * pool
        expected = float(bearers.sum())
        faktoren.append(abs(total) / expected if expected else 1.0)
        if total and not expected:
            bearers = weights
            notes.append(
                f"No member with S {side} V is left, so the others share the {abs(total) / 100:.2f}."
            )
        shares += _apportion(total, bearers, "the dead members' risikosumme")
    return shares, faktoren, notes


def _cents(euros: Any) -> pkv.Ints:
    """Return amounts rounded commercially to cents, in which the books add up exactly."""
    return np.asarray(np.rint(np.multiply(pkv.round_commercial(euros), 100)), dtype=np.int64)


def _apportion(total: int, weights: pkv.Floats, name: str) -> pkv.Ints:
    """Share cents by weights. Rounding the running sum keeps the total, and each share within a cent."""
    if not total:
        return np.zeros(len(weights), dtype=np.int64)
    running = np.cumsum(weights)
    if running[-1] <= 0:
        raise pkv.PkvError(f"{name} of {total / 100:.2f} cannot be shared, as no member has a part in it")
    return np.asarray(np.diff(np.rint(running / running[-1] * total), prepend=0), dtype=np.int64)
