"""The files that paths and globs name, and whether they have changed."""

import glob
import os
import stat
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from lfi_grid.errors import InputError
from lfi_grid.readers.limits import require_within

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def expand(patterns: Paths, folder: Path, *, every: bool = True) -> list[str]:
    """The files that paths and globs name: in the order given, and by name within a glob.

    `every` pattern must match something; without it, one is enough. The names are plain text,
    as making a `Path` of each of thirty years of daily files would slow every update.
    """
    found: dict[str, None] = {}
    empty = []
    for pattern in [patterns] if isinstance(patterns, str | os.PathLike) else patterns:
        pattern = os.path.expanduser(pattern)  # noqa: PTH111  (Path's raises for an unknown user)
        matches = [pattern] if (folder / pattern).exists() else []
        matches = matches or sorted(glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207
        if not matches:
            empty.append(str(folder / pattern))
        found |= dict.fromkeys(matches)
    if empty and (every or not found):
        raise InputError(f"No file matches {', '.join(empty)}. Check the path or the glob.")
    require_within("The list of inputs", "files", len(found))
    if not found:
        raise InputError("The list of files is empty. Name at least one.")
    return [os.path.join(folder, name) for name in found]  # noqa: PTH118


def fingerprint(path: str | Path) -> list[int]:
    """Changes whenever a file, or anything in a Zarr store, is rewritten, replaced or removed."""
    try:
        own = os.stat(path)  # noqa: PTH116
        if not stat.S_ISDIR(own.st_mode):
            return [own.st_size, own.st_mtime_ns + own.st_ctime_ns]
        parts = [fingerprint(part) for part in Path(path).iterdir()]
    except OSError:
        return [-1, -1]  # opening it will say what is wrong
    return [sum(size for size, _ in parts), sum(time for _, time in parts)]


def identity(path: Path | str) -> tuple[int, int] | None:
    """The same for all links to a file."""
    with suppress(OSError):
        found = os.stat(path)  # noqa: PTH116
        return found.st_dev, found.st_ino
    return None
