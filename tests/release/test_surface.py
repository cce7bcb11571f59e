"""What programs may rely on. surface.txt pins today's, and each line of a release's must still hold."""

import argparse
import ast
import importlib
import inspect
import io
import json
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import attrs
import pytest

from pkvframe import hookspecs
from pkvframe.cli.main import commands, main, parser_of
from pkvframe.files.structure import keys_of
from pkvframe.registry import registry

PINNED = Path(__file__).with_name("surface.txt")
MODULES = [
    "pkvframe", "pkvframe.bestand", "pkvframe.herleitung", "pkvframe.projekt", "pkvframe.testing",
    "pkvframe_anwartschaft", "pkvframe_option", "pkvframe_uebertragungswert", "pkvframe_retrospektiv",
]  # fmt: skip
RUNS = [
    "premiums T/komfort.toml",
    *(
        f"premiums T/spar.toml --alter 30 --variante {name}"
        for name in ("anspawv", "risawv", "teilawv", "option", "uebertragungswert")
    ),
    "flatrates T/komfort.toml --variante anspawv --bestand T/daten/anwartschaften.csv",
    *(f"project T/vertrag{name}.toml" for name in ("", "-option", "-szenario", "-wechsel")),
    "explain T/zahn.toml --eintrittsalter 30",
    "check T/zahn.toml",
    "trigger T/komfort.toml --schaeden T/daten/schaeden.csv --sterbetafel T/tafeln.csv --spalte q",
    "derive kopfschaeden T/daten/schaeden.csv",
    "derive ausscheideordnung T/daten/abgaenge.csv",
    "derive sterbetafel T/daten/abgaenge.csv",
    "derive bestand T/daten/personen.csv --jahre 2024",
    "value T/b.csv --tarife T",
    "adjust T/b.csv --tarife T --neue-tarife T/2027",
    "table T/tafeln.csv --spalte q",
    "plugins",
    "retrospektiv T/retrospektiv.toml",
]


def signature(function):
    """Return names, kinds and plain defaults. Annotations may be refined."""

    def plain(parameter):
        simple = parameter.default is parameter.empty or isinstance(
            parameter.default, str | int | float | type(None)
        )
        return parameter.replace(annotation=parameter.empty, default=parameter.default if simple else ...)

    return str(
        inspect.Signature([plain(p) for p in inspect.signature(function).parameters.values()])
    ).replace("Ellipsis", "...")


def names():
    exported = importlib.import_module("pkvframe").__all__
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            own = getattr(value, "__module__", "").startswith("pkvframe")
            yield path + (
                signature(value)
                if own and (inspect.isfunction(value) or attrs.has(value) or name == "Tabelle")
                else ""
            )
            if inspect.ismodule(value):
                yield from (f"{path}.{member}" for member in value.__all__)
            elif own and inspect.isclass(value):
                fields = attrs.fields_dict(value) if attrs.has(value) else {}
                inherited = {
                    m
                    for base in value.__mro__[1:]
                    if base.__name__ in exported or "pkv" not in base.__module__
                    for m in dir(base)
                } - {"keys"}
                for member in sorted(
                    set(dir(value)) - inherited - {n for n, field in fields.items() if field.init}
                ):
                    if not member.startswith("_"):
                        found = getattr(value, member)
                        yield f"{path}.{member}" + (
                            signature(found) if inspect.isroutine(found) and callable(found) else ""
                        )
                if attrs.has(value) and any("toml" in field.metadata for field in fields.values()):
                    yield f"keys of {name}: {', '.join(sorted(keys_of(value)))}"


def flags(parser, path):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, sub in action.choices.items():
                yield from flags(sub, f"{path} {name}")
        elif action.dest != "help":
            yield f"{path} {'/'.join(action.option_strings) or action.metavar}" + (
                f" {{{','.join(action.choices)}}}" if action.choices else ""
            )


def columns():
    with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
        Path(folder, "b.csv").write_text("tarif,eintrittsalter,alter\nKomfort,30,40")
        for run in ["init T", *RUNS]:
            words = [folder + word[1:] if word.startswith("T") else word for word in run.split()]
            with redirect_stdout(io.StringIO()) as out:
                assert main(words + ["--format", "json"] * (run != "init T")) == 0
            if run != "init T":
                yield f"columns of {run}: {', '.join(json.loads(out.getvalue())[0])}"


def surface():
    hooks = [
        f"hook {name}{signature(hook)}"
        for name, hook in vars(hookspecs).items()
        if name.startswith("pkvframe_")
    ]
    options = [
        line for name, command in commands().items() for line in flags(parser_of(command), f"command {name}")
    ]
    return [*names(), *hooks, *(f"plugin {name}" for name in registry().plugins), *options, *columns()]


@pytest.fixture(scope="module")
def found():
    return surface()


def test_the_public_surface_is_as_pinned(found):
    pinned = PINNED.read_text(encoding="utf-8").splitlines()
    assert set(found) == set(pinned), "if this is meant to be public for good, run this file to pin it"


def parameters(text):
    """Return a signature's positional names, and each parameter's default; "" if it has none."""
    own = ast.parse(f"def f{text}: pass").body[0].args
    positional = [argument.arg for argument in own.args]
    defaults = [None] * (len(positional) - len(own.defaults)) + own.defaults + own.kw_defaults
    names = positional + [argument.arg for argument in own.kwonlyargs]
    return positional, {name: ast.unparse(d) if d else "" for name, d in zip(names, defaults, strict=True)}


def parts(line):
    """Return what a line is about, and its signature or its list."""
    for mark in (": ", " {", "("):
        if mark in line and (mark != ": " or line.startswith(("columns", "keys"))):
            return line[: line.index(mark)], line[line.index(mark) :]
    return line, ""


@pytest.mark.parametrize(
    "released", sorted(PINNED.parent.glob("release*/surface.txt")), ids=lambda file: file.parent.name
)
def test_what_was_released_still_holds(found, released):
    """A signature may gain defaults and optional parameters, and a list may gain members."""
    today = dict(map(parts, found))
    for name, old in map(parts, released.read_text(encoding="utf-8").splitlines()):
        new = today[name]
        if old.startswith("("):
            (places, before), (new_places, after) = parameters(old), parameters(new)
            assert new_places[: len(places)] == places, name
            assert all(key in after and value in ("", after[key]) for key, value in before.items()), name
            assert all(value for key, value in after.items() if key not in before), name
            assert "**" in new or "**" not in old, name
        else:
            before, after = ({word.strip(" :{}") for word in text.split(",")} for text in (old, new))
            assert before <= after, name


if __name__ == "__main__":
    PINNED.write_text("\n".join(surface()) + "\n", encoding="utf-8")
