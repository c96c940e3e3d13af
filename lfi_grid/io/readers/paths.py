"""Find the files that paths and globs name, and tell whether they have changed."""

import glob
import os
import stat
from collections.abc import Callable, Sequence
from contextlib import suppress
from fnmatch import fnmatch
from itertools import takewhile
from pathlib import Path

from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.limits import require_within

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

LAYER_MARK = "|layername="  # as QGIS writes it


def expand(
    patterns: Paths,
    folder: Path,
    *,
    every: bool = True,
    is_excused: Callable[[str], bool] = lambda _: False,
) -> list[str]:
    """List the files that paths and globs name: in the order given, and by name within a glob.

    With `every`, each pattern must match or be excused; otherwise one is enough. The names are
    strings, as making a `Path` of each of thirty years of daily files would slow every update.
    """
    found: dict[str, None] = {}
    empty = []
    for pattern in [patterns] if isinstance(patterns, str | os.PathLike) else patterns:
        pattern = os.path.expanduser(pattern)  # noqa: PTH111  (Path's raises for an unknown user)
        matches = [pattern] if (folder / pattern).exists() else []
        matches = matches or sorted(glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207
        if not matches:
            empty.append(pattern)
        found |= dict.fromkeys(matches)
    wrong = [pattern for pattern in empty if not is_excused(pattern)] if every or not found else []
    if wrong and (every or wrong == empty):
        named = ", ".join(str(folder / pattern) for pattern in wrong)
        raise InputError(f"No file matches {named}. Check the path or the glob.")
    require_within("The list of inputs", "files", len(found))
    if not found and not empty:
        raise InputError("The list of files is empty. Name at least one.")
    return [os.path.join(folder, name) for name in found]  # noqa: PTH118


def present(patterns: Paths, folder: Path) -> list[str]:
    """Like `expand`, but return no files if all were moved away or have not come yet."""
    with suppress(InputError):
        return expand(patterns, folder, every=False)
    return []


def would_match(pattern: str, folder: Path, path: Path) -> bool:
    """Return True if `expand` would find `path`, which need not exist."""
    parts = Path(os.path.expanduser(pattern)).parts  # noqa: PTH111
    plain = list(takewhile(lambda part: not glob.has_magic(part), parts[:-1]))
    root = Path(os.path.realpath(folder.joinpath(*plain)))
    inside = [place for place in spellings(path) if place.is_relative_to(root)]
    return any(_matches(place.relative_to(root).parts, parts[len(plain) :]) for place in inside)


def spellings(path: Path) -> set[Path]:
    """Return the path with its folder's links resolved, and with all links resolved."""
    return {Path(os.path.realpath(path.parent)) / path.name, Path(os.path.realpath(path))}


def _matches(names: Sequence[str], patterns: Sequence[str]) -> bool:
    """Match part by part with `fnmatch`, as `glob` does. wcmatch reads ``[^x]`` otherwise."""
    if not names or not patterns:
        return not names and not patterns
    if patterns[0] == "**":
        return any(_matches(names[skipped:], patterns[1:]) for skipped in range(len(names) + 1))
    is_match = names[0] == patterns[0] or fnmatch(names[0], patterns[0])
    return is_match and _matches(names[1:], patterns[1:])


def fingerprint(path: str | Path) -> list[int]:
    """Return numbers that change if a file, or part of a Zarr store, is changed or removed."""
    try:
        status = os.stat(path)  # noqa: PTH116
        if not stat.S_ISDIR(status.st_mode):
            return [status.st_size, status.st_mtime_ns + status.st_ctime_ns]
        parts = [fingerprint(part) for part in Path(path).iterdir()]
    except OSError:
        return [-1, -1]  # opening it will say what is wrong
    return [sum(size for size, _ in parts), sum(time for _, time in parts)]


def file_mark(path: str | Path) -> list[int]:
    """Return the `fingerprint` and the inode, which tells apart files with equal fingerprints."""
    return [*fingerprint(path), (identity(path) or (0, 0))[1]]


def is_same_file(mark: Sequence[int], other: Sequence[int]) -> bool:
    """Compare two results of `file_mark`. Those that format 2 stored lack the inode."""
    return all(one == two for one, two in zip(mark, other, strict=False))


def identity(path: Path | str) -> tuple[int, int] | None:
    """Return the device and inode, which are the same for all links to a file."""
    with suppress(OSError):
        status = os.stat(path)  # noqa: PTH116
        return status.st_dev, status.st_ino
    return None


def file_of(path: Path) -> Path:
    """Remove the name of a layer from a path."""
    return Path(str(path).partition(LAYER_MARK)[0])
