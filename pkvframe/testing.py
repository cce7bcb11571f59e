"""The pytest plugin: fixtures that load tariffs and switch plugins, and an assertion for tables.

Name the folder of tariffs with the ini option `pkvframe_tarife` or with `--pkvframe-tarife`.
Every pytest run imports this module, so it imports nothing of weight until a fixture is used.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from pkvframe import Tabelle, Tarif

__all__ = ["assert_matches", "pkv_plugins", "pkv_tarif"]
_SHOWN_DIFFERENCES = 30


def pytest_addoption(parser: pytest.Parser) -> None:
    purpose = "the folder from which the fixture pkv_tarif loads tariffs"
    parser.addini("pkvframe_tarife", purpose)
    parser.getgroup("pkvframe").addoption("--pkvframe-tarife", metavar="DIR", help=purpose)


@pytest.fixture(scope="session")
def _pkv_tarifwerke() -> dict[object, Any]:
    return {}


@pytest.fixture
def pkv_tarif(pytestconfig: pytest.Config, _pkv_tarifwerke: dict[object, Any]) -> Callable[..., Tarif]:
    """Load a tariff from the configured folder: `pkv_tarif(name, geschlecht=None, stichtag=None)`."""
    from pkvframe import load_tarifwerk
    from pkvframe.registry import registry

    if option := pytestconfig.getoption("pkvframe_tarife"):
        folder = pytestconfig.invocation_params.dir / option
    elif setting := pytestconfig.getini("pkvframe_tarife"):
        folder = (pytestconfig.inipath.parent if pytestconfig.inipath else pytestconfig.rootpath) / setting
    else:
        pytest.fail("set the ini option pkvframe_tarife, or pass --pkvframe-tarife DIR", pytrace=False)

    def find(name: str, geschlecht: str | None = None, stichtag: Any = None) -> Tarif:
        # What a file means depends on the plugins in force.
        if registry() not in _pkv_tarifwerke:
            _pkv_tarifwerke[registry()] = load_tarifwerk(folder)
        tarif: Tarif = _pkv_tarifwerke[registry()].find(name, geschlecht, stichtag)
        return tarif

    return find


@pytest.fixture
def pkv_plugins() -> Iterator[Callable[..., None]]:
    """Add or block plugins until the test ends: `pkv_plugins(module, block=["name"])`."""
    from pkvframe import use_plugins

    with ExitStack() as stack:
        yield lambda *plugins, block=(): stack.enter_context(use_plugins(*plugins, block=block))


def assert_matches(
    actual: Tabelle,
    expected: Tabelle | Mapping[str, Any] | str | Path,
    *,
    tolerance: float | Mapping[str, float] = 0.0,
    key: str = "alter",
) -> None:
    """Assert that every expected row and column is in `actual`, and list the ages that differ.

    `expected` is a table, a dictionary of columns, or a CSV or Excel file. `tolerance` is absolute, for
    all columns or by column.
    """
    __tracebackhide__ = True
    from pkvframe import Tabelle

    wanted = (
        _read(Path(expected), actual, key) if isinstance(expected, str | Path) else Tabelle(dict(expected))
    )
    if absent := [name for name in {key, *wanted} if name not in actual or name not in wanted]:
        raise AssertionError(
            f"columns missing: {', '.join(sorted(absent))}; the result has {', '.join(actual)}"
        )
    if not len(wanted) or list(wanted) == [key]:
        raise AssertionError("the expected table holds nothing to compare")
    rows = {row[key]: row for row in actual.rows()}
    differences = []
    for row in wanted.rows():
        label = f"{key} {row[key]:g}" if isinstance(row[key], float) else f"{key} {row[key]}"
        if row[key] not in rows:
            differences.append(f"{label}: missing")
            continue
        for name, value in row.items():
            found = rows[row[key]][name]
            allowed = tolerance.get(name, 0.0) if isinstance(tolerance, Mapping) else tolerance
            if isinstance(value, int | float) and isinstance(found, int | float):
                if not abs(found - value) <= allowed + 1e-9:
                    differences.append(
                        f"{label}: {name} is {found:.12g}, expected {value:.12g} ({found - value:+.6g})"
                    )
            elif value is not None and found != value:
                differences.append(f"{label}: {name} is {found!r}, expected {value!r}")
    if differences:
        lines = [f"{len(differences)} differences:", *differences[:_SHOWN_DIFFERENCES]]
        if len(differences) > _SHOWN_DIFFERENCES:
            lines.append("...")
        raise AssertionError("\n  ".join(lines))


def _read(path: Path, actual: Tabelle, key: str) -> Tabelle:
    from pkvframe import Tabelle, read_records

    records = read_records(path, key)
    columns: dict[str, Any] = {}
    for name in records.headings():
        column = name.lower() if name not in actual else name
        if column in actual and any(isinstance(cell, str | bool) for cell in actual[column].tolist()):
            columns[column] = records.texts(name)
        else:
            numbers = records.numbers(name, optional=True).tolist()
            columns[column] = [number if number == number else None for number in numbers]
    return Tabelle(columns)
