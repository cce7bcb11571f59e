"""The record of a run that is written beside its output."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import attrs

from pkvframe.files.document import SET
from pkvframe.files.drafts import manifest_path, protect
from pkvframe.files.output import write_text
from pkvframe.files.text import PathLike
from pkvframe.grundlagen.alterstafel import Quelle
from pkvframe.registry import registry
from pkvframe.version import __version__

_IMPLIED: ContextVar[Sequence[Quelle]] = ContextVar("implied", default=())


@contextmanager
def implying(quellen: Sequence[Quelle]) -> Iterator[None]:
    """Let each manifest written inside also record these files, from which the run's settings came."""
    token = _IMPLIED.set(quellen)
    try:
        yield
    finally:
        _IMPLIED.reset(token)


def sources(value: Any) -> Iterator[Quelle]:
    """Yield the file of everything in a tariff, or in any structure of them."""
    if isinstance(value, Quelle):
        yield value
    elif attrs.has(type(value)):
        for field in attrs.fields(type(value)):
            yield from sources(getattr(value, field.name))
    elif isinstance(value, Mapping | tuple | list):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from sources(part)


def plugin_sources() -> list[Quelle]:
    """Return the files of the plugins that are not installed."""
    return [file.quelle for file in registry().files().values()]


def save_manifest(
    output: PathLike, command: str, settings: Mapping[str, Any], inputs: Any, results: Mapping[str, Any]
) -> None:
    """Write version, plugins, settings and the hashes of all inputs beside an output. It holds no time of day."""
    quellen = [*sources(inputs), *plugin_sources(), *_IMPLIED.get()]
    changes = sorted({quelle.stelle for quelle in quellen if quelle.datei == SET})
    content = {
        "format": 1,
        "pkvframe": __version__,
        "plugins": registry().packages(),
        "command": command,
        "settings": dict(settings),
        "sha256": dict(sorted((q.datei, q.sha256) for q in quellen if q.datei != SET)),
        **({"set": changes} if changes else {}),
        **results,
    }
    write_text(manifest_path(output), json.dumps(content, indent=2, ensure_ascii=False, default=str) + "\n")


def protect_sources(value: Any) -> None:
    """Record the files of things that were loaded before the run as its inputs."""
    protect(*(quelle.datei for quelle in sources(value)))
