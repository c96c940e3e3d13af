"""Refuse output paths that would overwrite an input, a published map or the calibration."""

import glob
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from lfi_grid.core.errors import ConfigError
from lfi_grid.core.files.atomic import clear_leftovers
from lfi_grid.io.readers.paths import file_of, identity, present, spellings, would_match
from lfi_grid.project.config import Config
from lfi_grid.project.outdated import register


def claim(config: Config, paths: Sequence[Path]) -> None:
    """Prepare to write `paths`. Refuse any that would replace an input, a map or the calibration.

    The paths are recorded for `warn_of_outdated`, and partial files of killed runs are removed.
    """
    require_no_input(config, paths, [config.output.calibration])
    for path in paths:
        if any(_is_published(config, spelling) for spelling in spellings(path)):
            raise _refusal(path)
    register(config.output, paths)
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
    inputs = {*map(identity, named), *map(identity, present(_patterns(config), config.folder))} - {
        None
    }
    for path in paths:
        places = {place for spelling in spellings(path) for place in (spelling, *spelling.parents)}
        is_input = reserved & places or inputs & set(map(identity, places))
        if is_input or _would_be_found(config, path):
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
        config.map.borders,
        config.map.rivers,
        config.cascade.soil_capacity_mm,
        *(keys.stations for keys in config.cascade.parts.values()),
        config.path,
    ]
    return [file_of(path) for path in named if isinstance(path, Path)]


def _would_be_found(config: Config, path: Path) -> bool:
    return any(would_match(pattern, config.folder, path) for pattern in _patterns(config))


def _patterns(config: Config) -> tuple[str, ...]:
    of_parts = (pattern for keys in config.cascade.parts.values() for pattern in keys.files)
    return *config.input.discharge, *config.outlook.forecast, *of_parts
