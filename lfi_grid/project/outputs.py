"""Guard a project's outputs: take its lock, and refuse paths that would overwrite its inputs.

Users may write exports, pictures and analyses anywhere. So each path is recorded when it is
claimed, and `warn_of_outdated` can name these files after a new calibration.
"""

import glob
import logging
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from urllib.parse import quote, unquote

from lfi_grid.core.errors import ConfigError
from lfi_grid.core.files.atomic import clear_leftovers
from lfi_grid.core.files.locks import hold_lock
from lfi_grid.io.readers.paths import file_of, identity, present, spellings, would_match
from lfi_grid.project.config import Config, OutputKeys

log = logging.getLogger(__name__)
_DEFAULT_PLACES = ("export/*", "plots/*", "analysis/*", "outlook/*", "bulletin.html")
_NAMES_SHOWN = 50


def writing_lock(output: OutputKeys) -> AbstractContextManager[None]:
    """Hold the project's lock for a block, or raise if another run has it."""
    return hold_lock(output.private / "lock", output.directory)


def claim(config: Config, paths: Sequence[Path]) -> None:
    """Prepare to write `paths`. Refuse any that would replace an input, a map or the calibration.

    The paths are recorded for `warn_of_outdated`, and partial files of killed runs are removed.
    """
    require_no_input(config, paths, [config.output.calibration])
    for path in paths:
        if any(_is_published(config, spelling) for spelling in spellings(path)):
            raise _refusal(path)
    _register(config.output, paths)
    for path in paths:
        with suppress(OSError):  # writing will say what is wrong with the folder
            clear_leftovers(path.parent, glob.escape(path.name))


def output_path(config: Config, path: Path | None, name: str, suffixes: tuple[str, ...]) -> Path:
    """Claim the user's `path`, or else `name` in the output folder. It must end in a suffix."""
    path = path or config.output.directory / name
    if path.suffix.lower() not in suffixes:
        raise ConfigError(f"{path} must end in {' or '.join(suffixes)}. Choose another --output.")
    claim(config, [path])
    return path


def require_no_input(config: Config, paths: Iterable[Path], more: Iterable[Path] = ()) -> None:
    """Refuse paths that are inputs, lie inside one, or would be found as discharge or forecast."""
    named = [*_named_inputs(config), *more]
    reserved = {spelling for path in named for spelling in spellings(path)}  # absent ones too
    existing: list[Path | str] = [*named, *present(_patterns(config), config.folder)]
    inputs = set(map(identity, existing)) - {None}
    for path in paths:
        places = {place for spelling in spellings(path) for place in (spelling, *spelling.parents)}
        is_input = reserved & places or inputs & set(map(identity, places))
        if is_input or any(would_match(p, config.folder, path) for p in _patterns(config)):
            raise _refusal(path)


def require_maps_are_no_inputs(config: Config) -> None:
    """Refuse an input, such as a mask, that lies where an update writes and removes its maps."""
    for path in _named_inputs(config):
        if any(_is_among_maps(config, spelling) for spelling in spellings(path)):
            raise ConfigError(
                f"{path} is an input, but has the place of a published map. Copy it elsewhere."
            )


def _is_among_maps(config: Config, path: Path) -> bool:
    return path.parent == config.output.maps.resolve() and path.name.startswith("lfi_")


def _is_published(config: Config, path: Path) -> bool:
    is_outlook = path.parent == config.output.outlooks.resolve() and path.match("outlook_*")
    return path.suffix == ".nc" and (is_outlook or _is_among_maps(config, path))


def _refusal(path: Path) -> ConfigError:
    return ConfigError(
        f"{path} would count as an input, a map or the calibration. Choose another --output or "
        "output.directory."
    )


def _named_inputs(config: Config) -> list[Path]:
    given = config.input
    named = [
        given.upstream_area,
        given.ldd,
        given.mask,
        given.stations,
        config.regions.file,
        config.limits.file,
        config.map.borders,
        config.map.rivers,
        config.cascade.soil_capacity_mm,
        *(keys.stations for keys in config.cascade.parts.values()),
        config.path,
    ]
    return [file_of(path) for path in named if isinstance(path, Path)]


def _patterns(config: Config) -> tuple[str, ...]:
    of_parts = (pattern for keys in config.cascade.parts.values() for pattern in keys.files)
    return *config.input.discharge, *config.outlook.forecast, *of_parts


def _register(output: OutputKeys, paths: Iterable[Path]) -> None:
    """Record the paths of outputs that are about to be written."""
    new = {quote(bytes(path.absolute())) for path in paths} - set(_registered_paths(output))
    with suppress(OSError), _list_path(output).open("a", encoding="ascii") as file:
        file.write("".join(f"{line}\n" for line in sorted(new)))


def _list_path(output: OutputKeys) -> Path:
    """The file that lists the outputs, one URL-quoted path to a line. Appending needs no lock."""
    return output.private / "outputs"


def _registered_paths(output: OutputKeys) -> list[str]:
    with suppress(OSError):
        return _list_path(output).read_text(encoding="ascii", errors="replace").split()
    return []


def warn_of_outdated(output: OutputKeys) -> None:
    """Name the existing outputs other than maps, after the calibration has changed."""
    paths = [path for pattern in _DEFAULT_PLACES for path in output.directory.glob(pattern)]
    paths += [Path(unquote(line, errors="surrogateescape")) for line in _registered_paths(output)]
    found = {identity(path): path for path in paths if path.is_file()}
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
