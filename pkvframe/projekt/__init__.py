"""A company's yearly comparison and recalculation, from one dossier file."""

from pkvframe.projekt.jobs import check, derive, trigger

__all__ = ["check", "derive", "trigger"]
