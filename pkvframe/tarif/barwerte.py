"""Present values (KVAV Anlage 1 A)."""

from __future__ import annotations

from functools import cached_property
from typing import final

import attrs
import numpy as np

from pkvframe.grundlagen.ausscheideordnung import expected_years
from pkvframe.grundlagen.numeric import Alter, Betrag, Floats, amounts, plain, power
from pkvframe.grundlagen.rundung import round_commercial
from pkvframe.grundlagen.tabelle import Tabelle
from pkvframe.tarif.rechnungsgrundlagen import Rechnungsgrundlagen


@attrs.frozen(kw_only=True)
class Barwerte(Rechnungsgrundlagen):
    """The present values that follow from a `Tarif`'s bases."""

    def ueberlebensfaktor(self, alter: Alter) -> Betrag:
        """Return v·p, rounded as the tariff says."""
        discounted = self.verbleibswahrscheinlichkeit(alter) / (1 + self.rechnungszins)
        return round_commercial(discounted, self.rundung.ueberlebensfaktor)

    @cached_property
    def _ueberlebensfaktoren(self) -> Floats:
        factors = self._all(self.ueberlebensfaktor)
        factors[: self.beginnalter - self.mindestalter] = factors[-1] = 0
        return factors

    def rentenbarwert(self, alter: Alter) -> Betrag:
        """Return a = N/D = 1 + v·p·a'."""
        return self._look_up(self._rentenbarwerte, alter)

    @cached_property
    def _rentenbarwerte(self) -> Floats:
        factors = self._ueberlebensfaktoren
        return self._by_age(barwerte(np.ones(len(factors)), factors, self.rundung.barwerte))

    def leistungsbarwert(self, alter: Alter) -> Betrag:
        """Return A = G·U/D in euros. Any rounding applies to A/G = k + v·p·A'/G."""
        return self._look_up(self._leistungsbarwerte, alter)

    @cached_property
    def _leistungsbarwerte(self) -> Floats:
        claims, g = self._all(self.kopfschaden), self.profil.grundkopfschaden * self.leistungssatz
        values = g * barwerte(claims / g, self._ueberlebensfaktoren, self.rundung.barwerte)
        return self._by_age(np.where(self.alle_alter < self.beginnalter, claims, values))

    @final
    def nettopraemie(self, alter: Alter) -> Betrag:
        """Return P = A/a, the net premium a year."""
        return self.leistungsbarwert(alter) / self.rentenbarwert(alter)

    @final
    def erlebensbarwert(self, alter: Alter, bis: Alter) -> Betrag:
        """Return D_e/D_u, the value of a euro paid at age `bis` if still insured; 0 once that is past."""
        return self._between(0, alter, bis)

    @final
    def zeitrente(self, alter: Alter, bis: Alter) -> Betrag:
        """Return a_{u:e} = (N_u − N_e)/D_u, the annuity until age `bis`."""
        return self._between(1, alter, bis)

    @final
    def zeitleistung(self, alter: Alter, bis: Alter) -> Betrag:
        """Return G·(U_u − U_e)/D_u, the value of the claims until age `bis`."""
        return self._between(2, alter, bis)

    def _between(self, kind: int, alter: Alter, bis: Alter) -> Betrag:
        start, end = self._adult_ages(alter, 1), self._adult_ages(bis, 1)
        return plain(self._zeitwerte[kind][start - self.mindestalter, end - self.mindestalter])

    @cached_property
    def _zeitwerte(self) -> tuple[Floats, Floats, Floats]:
        erleben = products(self._ueberlebensfaktoren)
        claims = self._all(self.kopfschaden)
        return erleben, temporary(np.ones(len(claims)), erleben), temporary(claims, erleben)

    @final
    def kommutationswerte(self) -> Tabelle:
        """Return l, D, N and U for the adult ages, with l = 100,000 at `beginnalter`."""
        x = self.erwachsenenalter
        lebende = self.bestandsentwicklung(self.beginnalter, 100_000)["bestand"]
        d = 100_000 * self.erlebensbarwert(self.beginnalter, x)
        d /= power(1 + self.rechnungszins, self.beginnalter)
        dk = d * self.kopfschaden(x) / (self.profil.grundkopfschaden * self.leistungssatz)
        sums = {"N": np.cumsum(np.flip(d))[::-1], "U": np.cumsum(np.flip(dk))[::-1]}
        return Tabelle({"alter": x, "l": lebende, "D": d, **sums})

    @final
    def verweildauer(self, alter: Alter) -> Betrag:
        """Return the expected further years in the adult tariff: e = p·(1 + e') + (1 − p)/2."""
        years = expected_years(np.asarray(self.verbleibswahrscheinlichkeit(self.erwachsenenalter)))
        return plain(np.array(years)[self._adult_ages(alter) - self.beginnalter])

    @final
    def bestandsentwicklung(self, alter: Alter, anzahl: Betrag) -> Tabelle:
        """Return how many of a portfolio are left after each year: Σ L_u·l_{u+n}/l_u."""
        ages, counts = np.broadcast_arrays(self._adult_ages(alter), amounts(anzahl, "anzahl"))
        left = np.bincount(ages.ravel() - self.beginnalter, counts.ravel(), len(self.erwachsenenalter))
        p = np.asarray(self.verbleibswahrscheinlichkeit(self.erwachsenenalter))
        totals = []
        for _ in range(self.endalter - int(ages.min()) + 1):
            totals.append(left.sum())
            left = np.append(0.0, (left * p)[:-1])
        return Tabelle({"jahr": np.arange(len(totals)), "bestand": totals})


def barwerte(zahlungen: Floats, ueberlebensfaktoren: Floats, stellen: int | None) -> Floats:
    """Run X_t = payment_t + v·p_t·X_{t+1} from the last age down, rounding each step if asked."""
    steps = zip(zahlungen[::-1].tolist(), ueberlebensfaktoren[::-1].tolist(), strict=True)
    value: Betrag = 0.0
    if stellen is None:
        values = [value := payment + factor * value for payment, factor in steps]
    else:
        values = [value := round_commercial(payment + factor * value, stellen) for payment, factor in steps]
    return np.fromiter(values, np.float64, len(values))[::-1]


def products(faktoren: Floats) -> Floats:
    """Return the matrix whose [u, e] is the product of the factors u to e − 1, and 0 for e < u.

    With v·p this is D_e/D_u, and stays defined where D_u is 0.
    """
    ages = np.arange(len(faktoren) + 1)
    steps = np.where(ages[None, :] > ages[:, None], np.append(1.0, faktoren), 1.0)
    return np.triu(np.cumprod(steps, axis=1))


def temporary(zahlungen: Floats, erleben: Floats) -> Floats:
    """Return the matrix whose [u, e] is the value at u of the payments of ages u to e − 1."""
    result = np.zeros_like(erleben)
    result[:, 1:] = np.cumsum(erleben[:, :-1] * zahlungen, axis=1)
    return result
