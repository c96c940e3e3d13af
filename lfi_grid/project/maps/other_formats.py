"""The files that accompany the maps: styles, and each dekad's GeoTIFF and picture."""

from pathlib import Path

from lfi_grid.compute import progress
from lfi_grid.project.config import Config
from lfi_grid.project.maps.published import Shelf
from lfi_grid.readers.results import map_name
from lfi_grid.views.styles import is_outdated, style_files
from lfi_grid.writers.atomic import publish_text

_SUFFIXES = {"geotiff": ".tif", "png": ".png"}


def require_possible(config: Config, shelf: Shelf) -> None:
    """Refuse formats that these cells cannot have, before anything is published."""
    if "geotiff" in config.output.formats:
        from lfi_grid.writers.geotiff import require_grid

        require_grid(shelf.calibrated.cells.layout)


def fill_in(config: Config, shelf: Shelf) -> None:
    """Write whatever ``output.formats`` asks for and is absent or older than its map."""
    for name, text in style_files().items() if shelf.maps else ():
        path = config.output.directory / "styles" / name
        if not path.exists() or is_outdated(path.read_bytes()):
            publish_text(path, text)
    suffixes = [suffix for name, suffix in _SUFFIXES.items() if name in config.output.formats]
    wanted = [
        (day, shelf.folder / map_name(day, suffix)) for day in shelf.maps for suffix in suffixes
    ]
    lacking = [(day, path) for day, path in wanted if _is_behind(path, shelf.maps[day])]
    with progress.track("Writing GeoTIFFs and pictures", len(lacking)) as advance:
        for day, path in lacking:  # imported late, so that a plain update starts quickly
            if path.suffix == ".tif":
                from lfi_grid.jobs.export import write_dekad_geotiff

                write_dekad_geotiff(shelf, day, path)
            else:
                from lfi_grid.jobs.plot import write_map

                write_map(config, shelf, [day], path)
            advance()


def _is_behind(companion: Path, of_map: Path) -> bool:
    return not companion.exists() or companion.stat().st_mtime < of_map.stat().st_mtime
