"""The association: its members' accounts, a year's distribution to them, and a forecast."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

import pkvframe as pkv
from pkvframe_retrospektiv import verteilung
from pkvframe_retrospektiv.cents import cents
from pkvframe_retrospektiv.mitglieder import as_mitglieder, with_biological_ages
from pkvframe_retrospektiv.periode import Erfahrung, Periode
from pkvframe_retrospektiv.sterblichkeit import Sterbeintensitaet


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
        if not isinstance(self.sterbeintensitaet, Sterbeintensitaet):
            raise pkv.PkvError("sterbeintensitaet must be a Sterbeintensitaet")
        object.__setattr__(self, "mitglieder", with_biological_ages(self.mitglieder, self.sterbeintensitaet))
        for name in ("sparsumme", "jahresbeitrag", "persoenliche_kosten"):
            if self.mitglieder[name].sum() > verteilung.LARGEST:
                raise pkv.PkvError(f"the column {name} adds up to more than {verteilung.LARGEST:g}")

    @property
    def kapital(self) -> float:
        """The sum of the Sparsummen."""
        return int(cents(self.mitglieder["sparsumme"]).sum()) / 100

    def distribute(self, periode: Periode) -> Abrechnung:
        """Share a year's actual interest, costs and deaths among the accounts, to the cent."""
        if not isinstance(periode, Periode):
            raise pkv.PkvError("periode must be a Periode")
        mitglieder = self.mitglieder
        if not len(mitglieder):
            raise pkv.PkvError("the association has no members")
        if periode.anfangskapital is not None and cents(periode.anfangskapital) != cents(self.kapital):
            raise pkv.PkvError(
                f"anfangskapital is {periode.anfangskapital:.2f}, but the Sparsummen add up to {self.kapital:.2f}"
            )
        teilnahme = verteilung.teilnahme_of(mitglieder, periode)
        if mitglieder["sterbesumme"][teilnahme.tod].sum() > verteilung.LARGEST:
            raise pkv.PkvError(f"the todesfaelle cost more than {verteilung.LARGEST:g}")
        saetze = verteilung.risikosaetze(self.sterbeintensitaet, mitglieder, teilnahme.zeit)
        buchungen, guthaben, erfahrung, notes = verteilung.share(mitglieder, periode, teilnahme, saetze)
        paid = verteilung.provisional(mitglieder, teilnahme, saetze, periode.vorlaeufig)

        gone = teilnahme.tod | teilnahme.austritt
        ended = ~gone & (guthaben < 0)
        stays = ~gone & ~ended
        buchungen |= {
            "vorlaeufig": paid,
            "nachzahlung": (guthaben - paid) * ~stays,
            "sparsumme": guthaben * stays,
        }
        euros = {name: column / 100 for name, column in buchungen.items()}
        zustand = np.select(
            [teilnahme.tod, teilnahme.austritt, ended], ["tod", "austritt", "erloschen"], "aktiv"
        )

        older = {name: mitglieder[name] + 1 for name in ("alter", "biologisches_alter")}
        following = pkv.Tabelle({**mitglieder, **older, "sparsumme": euros["sparsumme"]}).where(stays)
        verein = attrs.evolve(self, mitglieder=following)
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
        teilnahme = verteilung.teilnahme_of(self.mitglieder, periode)
        saetze = verteilung.risikosaetze(self.sterbeintensitaet, self.mitglieder, teilnahme.zeit)
        paid = verteilung.provisional(self.mitglieder, teilnahme, saetze, erfahrung)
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
            saetze = verteilung.risikosaetze(self.sterbeintensitaet, members, whole, jahr)
            sparsumme[running] = verteilung.on_rates(members, sparsumme[running], whole, saetze, erfahrung)
            dauer += sparsumme >= 0
        return pkv.Tabelle(
            {"mitglied": self.mitglieder["mitglied"], "sparsumme": np.maximum(sparsumme, 0), "jahre": dauer}
        )


@attrs.frozen(kw_only=True)
class Abrechnung:
    """A year's result: every member's account, the association that goes on, and the rates experienced."""

    konten: pkv.Tabelle = attrs.field(hash=False)
    verein: Verein
    erfahrung: Erfahrung
