"""`--projekt FILE`: a command's defaults from a dossier file. A flag that is given goes before them."""

from __future__ import annotations

import argparse
import json
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from pkvframe.errors import Assumption, PkvError, located, note, some_of
from pkvframe.files.document import beside, read_document
from pkvframe.files.load import load_tarifwerk
from pkvframe.files.manifest import implying
from pkvframe.files.read_options import Reading, stated_namen, with_own_options
from pkvframe.projekt.company import Company, adjustment, file_of, folders, holds_tariffs, key_of, valid_on
from pkvframe.projekt.observations import Observations
from pkvframe.tarif.tarif import Tarif
from pkvframe.tarif.tarifwerk import version_days
from pkvframe.vertrag.limitierung import Limitierung

if TYPE_CHECKING:
    from pkvframe.bestand.runner import Runner

# What a command requires, unless the file gives it.
_SUPPLIED = ("bestand", "alt", "tarif", "tarife", "neue_tarife", "stichtag")
# Keys that have a flag of their name.
_PLAIN = ("dezimal", "altersregel", "einmalkosten", "zinsstufen", "budget_art", "unternehmenszins")
_CAPS = ("limitierung", "limit_euro", "limit_prozent")
_TERMS = ("einmalkosten", "zinsstufen")
_NOT_GIVEN = object()
_PLAIN_AGES = (
    "{} has plain ages, which are taken as those of {} here, but of {} in adjust and the dossier. So the new "
    "premiums and their cost differ; give a geburtsdatum, or a portfolio that advance has written."
)


def parse(parser: argparse.ArgumentParser, arguments: list[str], datei: str) -> argparse.Namespace:
    """Return a command's arguments, with the file's settings for those that are not given."""
    # A command with subcommands may have one that a project needs no word for.
    inner = next((own.choices for own in parser._actions if isinstance(own, argparse._SubParsersAction)), {})
    if inner and not (arguments and arguments[0] in inner) and (what := parser.get_default("with_projekt")):
        arguments = [what, *arguments]
    own = inner[arguments[0]] if arguments and arguments[0] in inner else parser
    actions = {action.dest: action for action in own._actions}
    required = [
        actions[name]
        for name in _SUPPLIED
        if name in actions and actions[name].required and "tarife" in actions
    ]
    defaults = {name: actions[name].default for name in _PLAIN if name in actions}
    for action in required:
        action.required, action.nargs = False, action.nargs if action.option_strings else "?"
    own.set_defaults(**dict.fromkeys(defaults, _NOT_GIVEN))
    args = parser.parse_args(arguments)
    # In other commands, a key such as limitierung may be that of the contract or person that is run.
    takes_changes = "tarife" in actions and "set" in actions
    args.projekt, company = datei, Company(datei, args.set if takes_changes else ())
    args.projekt_context = implying(list(company.quellen))
    if takes_changes:
        args.set = company.tariff_changes
    unset = [name for name in defaults if getattr(args, name) is _NOT_GIVEN]
    for name in unset:
        stated = getattr(company.dossier, name)
        setattr(args, name, defaults[name] if stated is None else stated)
    # These take all that they need from the file themselves.
    if args.command_name in ("trigger", "dossier") or (args.command_name == "check" and not args.tarif):
        args.dezimal = None if "dezimal" in unset else getattr(args, "dezimal", None)
        return args
    _Defaults(company, args, {name: defaults[name] for name in unset}).fill()
    for action in required:
        if getattr(args, action.dest) in (None, []):
            flag = action.option_strings[0] if action.option_strings else action.metavar
            raise PkvError(f"{flag} is required, and {datei} does not give it")
    return args


@attrs.define(slots=False)
class _Defaults:
    """Fills in what needs more than a key's value. `unset` has the plain default of each flag that was left out."""

    company: Company
    args: argparse.Namespace
    unset: dict[str, Any]

    @property
    def has_own_mark(self) -> bool:
        return "dezimal" not in self.unset

    def fill(self) -> None:
        args, dossier = self.args, self.company.dossier
        if "bestand" in args and "tarife" in args:
            self._portfolio("bestand")
        elif "alt" in args and "tarife" in args:
            self._portfolio("alt")
        elif getattr(args, "vertrag", None) and "datum" in args:
            self._portfolio("tarif", day="datum")
        elif "anzahl" in args and "tarife" in args:
            args.tarife = args.tarife or list(map(str, folders(dossier.tarife)))
            args.stichtag = args.stichtag or self.company.day_before
        elif args.command_name in ("project", "alternatives"):
            self._person(Path(args.person if "person" in args else args.vertrag))
        elif "a" in args and "b" in args:
            self._two_versions()
        elif isinstance(getattr(args, "tarif", None), str):
            self._one_version()
        if "datum" in args and not args.vertrag:
            args.dezimal, args.altersregel = args.dezimal if self.has_own_mark else None, "jahresgenau"
        elif "namen" in args:
            args.namen = _as_flags({**(dossier.namen or {}), **stated_namen(args.namen)})

    # Portfolios

    def _portfolio(self, name: str, day: str = "stichtag") -> None:
        args, company, dossier = self.args, self.company, self.company.dossier
        is_own = self._take_file(name)
        old, tag = list(map(str, folders(dossier.tarife))), dossier.stichtag
        if "neue_tarife" in args:
            args.tarife = args.tarife or old
            args.neue_tarife = args.neue_tarife or list(map(str, company.new_folders()))
            args.stichtag, args.keep_unadjusted = args.stichtag or tag, True
            if not self._has_caps:
                args.limitierung = company.limitierung
                args.budget = dossier.budget if args.budget is None else args.budget
            return
        if getattr(args, day) is None and getattr(args, "use_adjusted", False):
            setattr(args, day, tag)
        elif getattr(args, day) is None and getattr(args, name):
            setattr(args, day, self._opened(getattr(args, name)).saved_day() or company.day_before)
        moves, start = "bis" in args or "jahre" in args, getattr(args, day)
        # Where no day tells, the file's own portfolio is the one with the old premiums.
        is_later = start >= tag if start and tag else not is_own
        if not args.tarife:
            args.tarife = old + (self._dated() if is_later or (moves and self._passes_the_day) else [])
        if moves and self._passes_the_day:
            self._terms()
            if is_own and tag and not self._opened(getattr(args, name)).has_dated_ages():
                note(Assumption(_PLAIN_AGES.format(getattr(args, name), args.stichtag, tag)))
        elif moves:
            vars(args).update({name: self.unset[name] for name in _TERMS if name in self.unset})

    def _take_file(self, name: str) -> bool:
        """Give the file's portfolio its own options, if no other is named, and say whether it is the one used."""
        args, dossier = self.args, self.company.dossier
        # Another portfolio may be one that pkvframe has written, with decimal points.
        args.dezimal = args.dezimal if self.has_own_mark else None
        if dossier.bestand is None:
            return False
        path, own = with_own_options(dossier.bestand, Reading(blatt=dossier.blatt, dezimal=dossier.dezimal))
        if (given := getattr(args, name)) and Path(given).resolve() != path.resolve():
            return False
        mark = f"#dezimal={own.dezimal}" if own.dezimal and not self.has_own_mark else ""
        setattr(args, name, f"{given or path}{mark}")
        args.blatt = own.blatt if args.blatt is None else args.blatt
        args.filter = args.filter or _as_flags(own.filter or {})
        args.namen = _as_flags({**(own.namen or {}), **stated_namen(args.namen)})
        return True

    def _opened(self, datei: str) -> Runner:
        from pkvframe.bestand.runner import Options, Runner

        namen = {**(self.company.dossier.namen or {}), **stated_namen(self.args.namen)}
        return Runner(Path(datei), None, Options(blatt=self.args.blatt, namen=namen or None))

    def _dated(self) -> list[str]:
        """Return the folders of new versions that can join the old ones."""
        path, tag = self.company.path, self.company.dossier.stichtag
        new = folders(self.company.dossier.neue_tarife)
        # Where nothing has triggered, derive still leaves its manifest.
        if missing := [folder for folder in new if not (folder.is_dir() and any(folder.iterdir()))]:
            note(Assumption(f"{path}: {missing[0]} holds no new versions yet; derive --projekt writes them."))
        filled = [str(folder) for folder in new if holds_tariffs(folder)]
        before = {key_of(tarif): tarif for tarif in self.company.tarife} if filled else {}
        for key, tarif in valid_on(load_tarifwerk(filled), tag).items() if filled else ():
            if tarif != before.get(key) and (tarif.gueltig_ab is None or tag not in (None, tarif.gueltig_ab)):
                wanted = f"gueltig_ab = {tag}" if tag else "a gueltig_ab"
                raise PkvError(f"{file_of(tarif)}: needs {wanted}, to follow the old version on that day")
        return filled

    @property
    def _has_caps(self) -> bool:
        return any(getattr(self.args, name, None) is not None for name in _CAPS)

    @property
    def _passes_the_day(self) -> bool:
        """Whether the run may meet the day of the new versions. The caps of this year hold for no other."""
        tag, start, end = self.company.dossier.stichtag, self.args.stichtag, getattr(self.args, "bis", None)
        return tag is None or ((start or date.min) < tag <= (end or date.max))

    def _terms(self) -> None:
        args, dossier = self.args, self.company.dossier
        takes_caps = not self._has_caps and (dossier.limitierung or dossier.budget is not None)
        if takes_caps:
            budget = dossier.budget
            args.limitierung = self.company.limitierung if budget is None else self._paid_for(budget)
        has_more = bool(dossier.einmalkosten or dossier.zinsstufen > 1)
        if "zinsstufen" not in args and has_more:
            way = "start from a portfolio that advance has carried past that day"
            note(Assumption(f"{self.company.path}: einmalkosten and zinsstufen were not applied; {way}."))
        if (takes_caps or (has_more and "zinsstufen" in args)) and (days := self._other_days()):
            also = f"its caps and terms were also applied to the versions of {some_of(days)}"
            way = "advance past each day with that year's own file"
            note(Assumption(f"{self.company.path}: {also}; {way}."))

    def _other_days(self) -> list[date]:
        """Return the days besides the file's stichtag on which the run takes an old tariff to a later version."""
        args, werk, tag = self.args, self.company.alt, self.company.dossier.stichtag
        start, end = args.stichtag or date.min, getattr(args, "bis", None) or date.max
        days = {day for tarif in werk for day in sorted(version_days(werk, tarif))[1:]}
        return sorted(day for day in days if tag not in (None, day) and start < day <= end)

    def _paid_for(self, budget: float) -> Limitierung | None:
        """Return the caps with the one that the budget pays for, as `adjust` finds it with the same flags."""
        from pkvframe.bestand.jobs.budget import described, within_budget

        company, flags = self.company, vars(self.args)
        given = {name: flags[name] for name in ("altersregel", "einmalkosten", "zinsstufen") if name in flags}
        dossier = company.dossier = attrs.evolve(company.dossier, **given)
        run, job = adjustment(company, company.read(company.new_folders()))
        cap, job = within_budget(run, job, budget, dossier.budget_art)
        assert cap is not None
        note(f"{run.source.path}: {described(cap, budget, dossier.budget_art)}")
        return job.terms.limitierung

    # Persons

    def _person(self, path: Path) -> None:
        """Add the new versions to the Tarifwerk that a person's file names."""
        document, company = read_document(path), self.company
        stated = document.content.get("tarifwerk")
        named = [stated] if isinstance(stated, str) else stated
        if not (
            isinstance(named, list) and all(isinstance(own, str) for own in named) and (new := self._dated())
        ):
            return
        own = [str(beside(document.origin(("tarifwerk",)).datei, name)) for name in named]
        self.args.set = [f"tarifwerk={json.dumps(own + new, ensure_ascii=False)}", *self.args.set]
        if company.dossier.limitierung or company.dossier.budget is not None:
            note(Assumption(f"{company.path}: its caps were not applied; a person's file states its own."))

    # Tariffs by their names

    @cached_property
    def _renewed(self) -> dict[Any, Tarif]:
        present = [folder for folder in folders(self.company.dossier.neue_tarife) if folder.is_dir()]
        return valid_on(self.company.read(present), self.company.dossier.stichtag)

    def _versions(self, name: str) -> tuple[Tarif, Tarif | None]:
        """Return the old version of a name, and any new one."""
        with located(f"{name} is no file, and in {self.company.path}"):
            alt, *others = self.company.require_named(name)
            if others:
                raise PkvError("the tariff differs by sex; give its file, or that file's name without .toml")
        return alt, self._renewed.get(key_of(alt))

    def _two_versions(self) -> None:
        args = self.args
        if args.b and not Path(args.b).exists():
            alt, neu = self._versions(args.b)
            args.b = str(file_of(neu or alt))
        if not Path(args.a).exists():
            alt, neu = self._versions(args.a)
            if not (args.b or args.set or neu):
                raise PkvError(f"{self.company.path}: {alt.name} has no new version to compare it with")
            args.a = str(file_of((neu or alt) if args.b else alt))
            args.b = args.b or (str(file_of(neu)) if neu else None)

    def _one_version(self) -> None:
        args = self.args
        if not Path(args.tarif).exists():
            alt, neu = self._versions(args.tarif)
            args.tarif = str(file_of(neu or alt))
            note(f"{alt.name} is the version in {args.tarif}.")
        if "vorversion" not in args:
            return
        path = Path(args.tarif).resolve()
        for alt in self.company.tarife:
            neu = self._renewed.get(key_of(alt))
            is_new = neu is not None and neu != alt and file_of(neu).resolve() == path
            if is_new and not str(getattr(args, "output", "")).lower().endswith(".xlsx"):
                args.vorversion = args.vorversion or str(file_of(alt))
            if is_new or file_of(alt).resolve() == path:
                args.neugeschaeft = args.neugeschaeft or Observations(self.company).angaben(alt).neugeschaeft


def _as_flags(table: Any) -> list[str]:
    return [f"{name}={value}" for name, value in table.items()]
