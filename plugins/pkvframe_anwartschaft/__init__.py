"""Anwartschaften: AnspAwV (große), RisAwV (kleine) and TeilAwV. Each module is a plugin of its own."""

from pkvframe_anwartschaft.anspawv import AnspAwV, AnspAwVRegeln
from pkvframe_anwartschaft.risawv import RisAwV, RisAwVRegeln
from pkvframe_anwartschaft.teilawv import TeilAwV, TeilAwVRegeln

__all__ = ["AnspAwV", "AnspAwVRegeln", "RisAwV", "RisAwVRegeln", "TeilAwV", "TeilAwVRegeln"]
