"""`pkvframe init`: copy the example tariffs, to start from.

pkvframe init tarife
"""

from __future__ import annotations

import argparse
from pathlib import Path

from pkvframe.errors import PkvError
from pkvframe.files.drafts import all_or_none, replacing


def _examples() -> Path:
    package = Path(__file__).parents[1]
    # A wheel carries the folder inside the package; a checkout has it beside.
    return next(folder for folder in (package / "_tariffs", package.parent / "tariffs") if folder.is_dir())


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="created if need be; no file is overwritten")


def run(args: argparse.Namespace) -> None:
    source = _examples()
    examples = filter(Path.is_file, source.rglob("*.*"))
    files = {args.folder / path.relative_to(source): path.read_bytes() for path in examples}
    if changed := sorted(str(path) for path in files if path.exists() and path.read_bytes() != files[path]):
        raise PkvError(f"nothing was copied, because these files would be overwritten: {', '.join(changed)}")
    with all_or_none():
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as draft:
                draft.write_bytes(content)
    first = args.folder / "komfort.toml"
    print(f"Copied {len(files)} invented example files. Next: pkvframe premiums {first}")
