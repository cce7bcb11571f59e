"""Every file is written as a draft. A run's drafts take their places together, and never that of a file it reads."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

import attrs

from pkvframe.errors import PkvError
from pkvframe.files.signals import unwinding_when_terminated

_READ: ContextVar[set[Path] | None] = ContextVar("read", default=None)
_PENDING: ContextVar[_Pending | None] = ContextVar("pending", default=None)


def manifest_path(output: str | os.PathLike[str]) -> Path:
    """Return where the manifest of an output file goes."""
    return Path(f"{os.fspath(output)}.manifest.json")


@contextmanager
def recording() -> Iterator[set[Path]]:
    """Yield the files that the run reads. Inside another recording, it is that one's."""
    read = _READ.get()
    token = _READ.set(read := set() if read is None else read)
    try:
        yield read
    finally:
        _READ.reset(token)


@contextmanager
def unrecorded() -> Iterator[None]:
    """Let the files read inside be no inputs, and those written be compared with none."""
    token = _READ.set(None)
    try:
        yield
    finally:
        _READ.reset(token)


def protect(*paths: str | os.PathLike[str]) -> None:
    """Record files as inputs of the run."""
    if (read := _READ.get()) is not None:
        read.update(map(Path, paths))


def require_writable(path: str | os.PathLike[str]) -> None:
    """Refuse an output that has no folder, or that would replace an input or anything but an ordinary file."""
    with naming(path):
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise PkvError(f"{path}: cannot be written: its folder does not exist")
        if target.exists() and not target.is_file():
            raise PkvError(f"{path}: is no ordinary file, so it cannot be replaced")
        for read in filter(os.path.exists, _READ.get() or ()):
            if target.exists() and target.samefile(read):
                raise PkvError(f"{path}: is also an input of this run; choose a different name")
            if target.suffix.lower() == ".parquet" and read.resolve() in target.parents:
                raise PkvError(f"{path}: would become part of the folder that is read")


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Lay any failure of the system at this file's door."""
    try:
        yield
    except OSError as error:
        raise PkvError(f"{path}: cannot be written: {error.strerror or error}") from None


class _Change(NamedTuple):
    """A `target` that the user knows by a `name`, what replaces it if anything, and where it waits meanwhile."""

    name: str
    target: Path
    draft: Path | None
    earlier: Path

    @classmethod
    def of(cls, path: str | os.PathLike[str], *, removes: bool = False) -> _Change:
        target = Path(os.path.realpath(path))
        # Process ids repeat, as in containers that share a folder.
        hidden = f".{target.stem[:50]}.{os.urandom(8).hex()}"
        draft = None if removes else target.with_name(f"{hidden}.part")
        return cls(os.fspath(path), target, draft, target.with_name(f"{hidden}.old"))

    def set_aside(self) -> None:
        """Keep the earlier file. Where links exist, an output also stays in place, should the process be killed."""
        if not self.name.endswith(".manifest.json"):
            with suppress(OSError):
                return os.link(self.target, self.earlier)
        self.target.replace(self.earlier)
        return None

    def undo(self) -> None:
        """Put the earlier file back. If that fails, it stays under its hidden name."""
        placed = self.draft is not None and not self.draft.exists()
        with suppress(OSError):
            if self.earlier.exists() and (placed or not self.target.exists()):
                self.earlier.replace(self.target)
            elif placed:
                self.target.unlink()
            self.earlier.unlink(missing_ok=True)


@attrs.define
class _Pending:
    """The drafts of a run, and what waits until they are in place."""

    changes: list[_Change] = attrs.field(factory=list)
    actions: list[Callable[[], object]] = attrs.field(factory=list)

    def commit(self) -> None:
        for change in self.changes:
            require_writable(change.name)
        changes = [*self._outdated_manifests(), *self.changes]
        try:
            # A single file needs no way back, since one rename replaces it.
            for change in changes if len(changes) > 1 else ():
                with naming(change.name):
                    if change.target.exists():
                        change.set_aside()
            for change in self.changes:
                with naming(change.name):
                    if change.draft:
                        change.draft.replace(change.target)
        finally:
            unfinished = any(change.draft and change.draft.exists() for change in changes)
            for change in changes:
                if unfinished:
                    change.undo()
                else:
                    _remove(change.earlier)

    def discard(self, changes: int, actions: int) -> None:
        """Drop all but the first so many changes and actions."""
        for change in self.changes[changes:]:
            _remove(change.draft)
        del self.changes[changes:], self.actions[actions:]

    def _outdated_manifests(self) -> Iterator[_Change]:
        written = {change.target for change in self.changes}
        for change in self.changes:
            removal = _Change.of(manifest_path(change.name), removes=True)
            if removal.target not in written and _is_our_manifest(removal.target):
                yield removal


def _is_our_manifest(path: Path) -> bool:
    import json

    with suppress(OSError, ValueError, TypeError):
        return path.is_file() and {"pkvframe", "command"} <= set(json.loads(path.read_bytes()))
    return False


def _remove(path: Path | None) -> None:
    """Remove a hidden file. One that another program holds may stay, rather than hide the run's own outcome."""
    if path:
        with suppress(OSError):
            path.unlink()


@contextmanager
def _drafting() -> Iterator[_Pending]:
    """Yield the run's drafts. A block that fails drops its own, and the outermost puts all in place."""
    outer = _PENDING.get()
    token = _PENDING.set(pending := outer or _Pending())
    before = len(pending.changes), len(pending.actions)
    with unwinding_when_terminated():
        try:
            yield pending
            if not outer:
                pending.commit()
        except BaseException:
            pending.discard(*before)
            raise
        finally:
            _PENDING.reset(token)
    for action in () if outer else pending.actions:
        action()


@contextmanager
def all_or_none() -> Iterator[None]:
    """Hold back the files that pkvframe writes inside, until the block has succeeded. Then all appear, or none.

    A file that was read inside the block, or by the running command, is refused as an output.
    """
    with recording(), _drafting():
        yield


def afterwards(action: Callable[[], object]) -> None:
    """Do something, such as printing a result, once the pending files are in place."""
    with _drafting() as pending:
        pending.actions.append(action)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft to write to, which takes the place of `path` only if the block succeeds."""
    # Outside `all_or_none`, a program may save a file that it has loaded.
    with nullcontext() if _PENDING.get() else unrecorded(), _drafting() as pending, naming(path):
        require_writable(path)
        change = _Change.of(path)
        if any(os.path.normcase(own.target) == os.path.normcase(change.target) for own in pending.changes):
            raise PkvError(f"{path}: is also another output of this run; choose a different name")
        assert change.draft
        pending.changes.append(change)
        change.draft.touch(exist_ok=False)
        yield change.draft
        with change.draft.open("rb+") as written:
            os.fsync(written.fileno())
        if change.target.exists():
            change.draft.chmod(change.target.stat().st_mode)
