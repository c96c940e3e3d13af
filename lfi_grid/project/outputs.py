"""The files that users ask for: none replaces an input, and all are named once out of date."""

import glob
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatch
from itertools import takewhile
from pathlib import Path
from urllib.parse import quote, unquote

from lfi_grid.errors import ConfigError, InputError
from lfi_grid.project.config import Config
from lfi_grid.readers import files

log = logging.getLogger(__name__)

_DEFAULT_PLACES = ("export/*", "plots/*", "analysis/*", "bulletin.html")
_NAMES_SHOWN = 50


def claim(config: Config, paths: Sequence[Path]) -> None:
    """Refuse names that would replace an input, a map or the calibration; else note them."""
    require_no_input(config, paths, [config.output.calibration])
    for path in paths:
        if any(_is_among_maps(config, p) and p.suffix == ".nc" for p in _spellings(path)):
            raise _refusal(path)
    new = {quote(bytes(path.absolute())) for path in paths} - set(_registered(config))
    with suppress(OSError), _register(config).open("a", encoding="ascii") as register:
        register.write("".join(f"{line}\n" for line in sorted(new)))


def require_output(config: Config, path: Path, suffixes: tuple[str, ...]) -> None:
    """Refuse a wrong ending, and `claim` the name."""
    if path.suffix.lower() not in suffixes:
        raise ConfigError(f"{path} must end in {' or '.join(suffixes)}. Choose another --output.")
    claim(config, [path])


def require_no_input(config: Config, paths: Iterable[Path], more: Iterable[Path] = ()) -> None:
    """Refuse paths that are inputs, lie inside one, or would be found as discharge."""
    named = [*_named_inputs(config), *more]
    reserved = {spelling for path in named for spelling in _spellings(path)}  # absent ones too
    inputs = {*map(_identity, named), *map(_identity, _discharge(config))} - {None}
    for path in paths:
        places = {place for spelling in _spellings(path) for place in (spelling, *spelling.parents)}
        is_input = reserved & places or inputs & set(map(_identity, places))
        if is_input or _would_be_found(config, path):
            raise _refusal(path)


def require_maps_are_no_inputs(config: Config) -> None:
    """Refuse a static map that an update would replace, or remove as a companion."""
    for path in _named_inputs(config):
        if any(_is_among_maps(config, spelling) for spelling in _spellings(path)):
            raise ConfigError(
                f"{path} is an input, but has the place of a published map. Copy it elsewhere."
            )


def _is_among_maps(config: Config, path: Path) -> bool:
    return path.parent == config.output.maps.resolve() and path.name.startswith("lfi_")


def _refusal(path: Path) -> ConfigError:
    return ConfigError(
        f"{path} would count as an input, a map or the calibration. Choose another --output or "
        "output.directory."
    )


def _spellings(path: Path) -> set[Path]:
    """The name that a rename would replace, and what that name leads to."""
    return {Path(os.path.realpath(path.parent)) / path.name, Path(os.path.realpath(path))}


def _identity(path: Path | str) -> tuple[int, int] | None:
    """The same for all links to a file."""
    with suppress(OSError):
        found = os.stat(path)  # noqa: PTH116
        return found.st_dev, found.st_ino
    return None


def _named_inputs(config: Config) -> list[Path]:
    given = config.input
    named = [given.upstream_area, given.ldd, given.mask, config.regions.file, config.path]
    return [path for path in named if path]


def _discharge(config: Config) -> list[str]:
    with suppress(InputError):  # they may all have been moved away
        return files.expand(config.input.discharge, config.folder, every=False)
    return []


def _would_be_found(config: Config, path: Path) -> bool:
    """Whether a pattern of the discharge matches a path that need not exist yet."""
    for pattern in config.input.discharge:
        parts = Path(os.path.expanduser(pattern)).parts  # noqa: PTH111
        plain = list(takewhile(lambda part: not glob.has_magic(part), parts[:-1]))
        root = Path(os.path.realpath(config.folder.joinpath(*plain)))
        inside = [place for place in _spellings(path) if place.is_relative_to(root)]
        if any(_matches(place.relative_to(root).parts, parts[len(plain) :]) for place in inside):
            return True
    return False


def _matches(names: Sequence[str], patterns: Sequence[str]) -> bool:
    if not names or not patterns:
        return not names and not patterns
    if patterns[0] == "**":
        return any(_matches(names[skipped:], patterns[1:]) for skipped in range(len(names) + 1))
    return fnmatch(names[0], patterns[0]) and _matches(names[1:], patterns[1:])


def _register(config: Config) -> Path:
    """One quoted path to a line. Runs only append, so they need no lock."""
    return config.output.private / "outputs"


def _registered(config: Config) -> list[str]:
    with suppress(OSError):
        return _register(config).read_text(encoding="ascii", errors="replace").split()
    return []


def _written(config: Config) -> Iterator[Path]:
    for pattern in _DEFAULT_PLACES:
        yield from config.output.directory.glob(pattern)
    yield from (Path(unquote(line, errors="surrogateescape")) for line in _registered(config))


def warn_of_outdated(config: Config) -> None:
    """Name the exports, pictures, bulletins and analyses, when the calibration has changed."""
    found = {_identity(path): path for path in _written(config) if path.is_file()}
    names = sorted(str(path) for path in found.values() if not path.name.startswith("."))
    if len(names) > _NAMES_SHOWN:
        rest = names[_NAMES_SHOWN:]
        folders = sorted({str(Path(name).parent) for name in rest})
        names[_NAMES_SHOWN:] = [f"... and {len(rest):,} more in {', '.join(folders)}"]
    if names:
        log.warning(
            "These are older than the new calibration, and out of date. Make them again:\n  %s",
            "\n  ".join(names),
        )
