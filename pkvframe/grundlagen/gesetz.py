"""Every statutory number, with its section and the date from which that section has applied.

The texts are KVAV, VAG, VVG, RechVersV, SGB V and SGB XI as of `RECHTSSTAND`.
"""

from __future__ import annotations

from datetime import date
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Norm(NamedTuple, Generic[T]):
    """A statutory number. None had been repealed at `RECHTSSTAND`."""

    wert: T
    fundstelle: str
    seit: date


RECHTSSTAND = date(2026, 8, 19)
_KVAV = date(2016, 4, 22)
_VAG = date(2016, 1, 1)

HOECHSTRECHNUNGSZINS = Norm(0.035, "§ 4 KVAV", _KVAV)
MINDESTSICHERHEITSZUSCHLAG = Norm(0.05, "§ 7 KVAV", _KVAV)
NEGATIVJAHRE_ZUGANG = Norm(4, "§ 8 (3) KVAV", _KVAV)
NEGATIVJAHRE_EINZELN = Norm(15, "§ 8 (3) KVAV", _KVAV)
NEGATIVANTEIL_VERTRAGSDAUER = Norm(0.5, "§ 8 (3) KVAV", _KVAV)
GRENZALTER = Norm(65, "§ 8 (3), (5) KVAV", _KVAV)
KINDER_BIS = Norm(15, "§ 10 (3) KVAV", _KVAV)
JUGENDLICHE_BIS = Norm(20, "§ 10 (3) KVAV", _KVAV)
AUSBILDUNGSGRUPPE_ALTER = Norm(5, "§ 10 (3) KVAV", _KVAV)
AUSBILDUNG_BIS = Norm(38, "§ 10 (4) KVAV", _KVAV)
ZINSSENKUNG_IN_STUFEN_UEBER = Norm(0.004, "§ 11 (2) KVAV", _KVAV)
ZINSSTUFE = Norm(0.003, "§ 11 (2) KVAV", _KVAV)
KEINE_EINMALKOSTEN_AB = Norm(45, "§ 11 (2) KVAV", _KVAV)
ABSCHLUSSKOSTEN_JAHRE = Norm(5, "§ 14 (1) KVAV", _KVAV)
EXTRAPOLATION_MONATE = Norm(18, "§ 15 (3) KVAV", _KVAV)
PFLEGE_MINDESTBESTAND = Norm(10_000, "§ 15 (5) KVAV", _KVAV)
STERBLICHKEIT_BEREICHE = Norm(((21, 45), (46, 70), (71, 95)), "§ 16 (1) KVAV", _KVAV)
STERBLICHKEIT_BEREICHE_TAGEGELD = Norm(((21, 45), (46, 65)), "§ 16 (2) KVAV", _KVAV)
MELDEFRIST_MONATE = Norm(4, "§ 17 (1) KVAV", _KVAV)
VORLAGEFRIST_MONATE = Norm(12, "§ 17 (3) KVAV", _KVAV)
MINDESTZUFUEHRUNG = Norm(0.8, "§ 22 (1) KVAV", _KVAV)
UNISEX_AB = Norm(date(2012, 12, 21), "§ 27 (3) KVAV", _KVAV)

# 3 % of 25 years' premiums.
PROVISION_MONATSBEITRAEGE = Norm(9.0, "§ 50 VAG", _VAG)
MITGABE_AB = Norm(date(2009, 1, 1), "§ 146 (1) Nr. 5 VAG", _VAG)
ZUSCHLAGSSATZ = Norm(0.1, "§ 149 VAG", _VAG)
ZUSCHLAGSALTER = Norm((22, 60), "§ 149 VAG", _VAG)
UEBERZINSANTEIL = Norm(0.9, "§ 150 (1) VAG", _VAG)
# The share in the first year, that year, and the yearly rise.
DIREKTGUTSCHRIFT = Norm((0.5, 2000, 0.02), "§ 150 (2) VAG", _VAG)
MITTEL_FUER_ERHOEHUNGEN_AB = Norm(65, "§ 150 (3) VAG", _VAG)
MITTEL_FUER_SENKUNG_AB = Norm(80, "§ 150 (3) VAG", _VAG)
ANTEIL_BEI_HILFEBEDUERFTIGKEIT = Norm(0.5, "§ 152 (4) VAG", _VAG)
NOTLAGE_ENTNAHME = Norm(0.25, "§ 153 (2) VAG", _VAG)
SCHWELLE_LEISTUNGEN = Norm(0.1, "§ 155 (3) VAG", _VAG)
SCHWELLE_STERBLICHKEIT = Norm(0.05, "§ 155 (4) VAG", _VAG)
KRANKENTAGEGELD_BIS = Norm(75, "§ 196 VVG", date(2008, 1, 1))
STANDARDTARIF_PAAR = Norm(1.5, "§ 257 (2a) SGB V, Fassung bis 2008", date(2000, 7, 1))
STANDARDTARIF_VORVERSICHERUNG = Norm(10, STANDARDTARIF_PAAR.fundstelle, STANDARDTARIF_PAAR.seit)
# With a low income, and as a rule.
STANDARDTARIF_AB = Norm((55, 65), STANDARDTARIF_PAAR.fundstelle, STANDARDTARIF_PAAR.seit)
BASISTARIF_AB = Norm(55, "§ 204 (1) VVG", date(2009, 1, 1))
# Two years in need, three months to ask, and the start of the month after next.
RUECKKEHR_MONATE = Norm(29, "§ 204 (2) VVG", date(2020, 3, 16))
REGELALTERSGRENZE = Norm(67, "§ 149 VAG", _VAG)
KINDER_BEITRAGSFREI_BIS = Norm(17, "§ 110 (3) Nr. 6 SGB XI", date(1995, 1, 1))

__all__ = [name for name in dir() if name.isupper() and len(name) > 1 and not name.startswith("_")]
