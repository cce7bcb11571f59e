"""Bytes and text from disk, however they were saved."""

from __future__ import annotations

import codecs
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from pkvframe.errors import PkvError
from pkvframe.files.drafts import protect
from pkvframe.grundlagen.alterstafel import Quelle

PathLike: TypeAlias = str | os.PathLike[str]

GZIP = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def file_size(path: Path) -> int:
    """Return the size of an ordinary file that the run will read, or say why it cannot."""
    protect(path)
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise PkvError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if not stat.S_ISREG(status.st_mode):
        raise PkvError(f"{path}: is {'a folder' if stat.S_ISDIR(status.st_mode) else 'no ordinary file'}")
    return status.st_size


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content, unless it is larger than the limit."""
    if (size := file_size(path)) > limit:
        raise PkvError(f"{path}: has {size / 2**20:.0f} MiB; the limit is {limit // 2**20} MiB")
    try:
        return path.read_bytes()
    except OSError as error:
        raise PkvError(f"{path}: {error.strerror}") from None


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Yield a file's bytes as a stream, unpacked if gzip packed them."""
    import gzip
    import zlib

    file_size(path)
    try:
        with path.open("rb") as stream:
            yield gzip.GzipFile(fileobj=stream) if stream.peek(2).startswith(GZIP) else stream
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise PkvError(f"{path}: is packed, but damaged or cut off: {error}") from None
    except OSError as error:
        raise PkvError(f"{path}: {error.strerror}") from None


def sha256(content: bytes) -> str:
    """Return the hash by which reports and manifests identify a file."""
    import hashlib

    return hashlib.sha256(content).hexdigest()


def marked_encoding(head: bytes) -> str | None:
    """Return the encoding that a file's first bytes give away, if any."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1:200:2]), ("utf-16-be", head[0:200:2])):
        if high_bytes and high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None


def decode(content: bytes, path: Path) -> str:
    """Return text from UTF-8, UTF-16 or Windows-1252."""
    marked = marked_encoding(content)
    for encoding in [marked] if marked else ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeDecodeError as error:
            if encoding == "utf-8" and _mostly_utf8(content):
                near = content[max(0, error.start - 20) : error.end + 20].decode(errors="replace")
                raise PkvError(f"{path}: mixes UTF-8 with another encoding, near {near!r}") from None
            continue
        if "\0" not in text:
            return text
    raise PkvError(f"{path}: is not text in UTF-8, UTF-16 or Windows-1252")


def _mostly_utf8(content: bytes) -> bool:
    """Say whether reading as Windows-1252 would garble more letters than it mends."""
    text = content.decode(errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken > broken


def seen_from(holder: PathLike, datei: str) -> str:
    """Return a file's path as another file would name it, so that it is the same on every machine."""
    try:
        return Path(os.path.relpath(datei, Path(holder).parent)).as_posix()
    except ValueError:  # another drive
        return Path(datei).name


def is_parquet(path: Path) -> bool:
    """Say whether a path is a folder, or a file that begins as Parquet does. Endings often lie."""
    if path.is_dir():
        return True
    with opened(path) as stream:
        return bool(stream.read(4) == b"PAR1")


def hashed(path: Path) -> Quelle:
    """Return a file of any size with its hash."""
    import hashlib

    with path.open("rb") as stream:
        return Quelle(str(path), hashlib.file_digest(stream, "sha256").hexdigest())
