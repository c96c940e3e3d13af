"""The maps as GeoTIFF and picture. Imports are late, so that a plain update starts quickly."""

from collections.abc import Callable
from pathlib import Path

from lfi_grid.core.dates import dekads
from lfi_grid.core.facts import credit_attrs, recorded_attrs
from lfi_grid.core.files.atomic import publish_text
from lfi_grid.core.schedulers import progress
from lfi_grid.io.readers.results import map_name
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.maps.reading import maps_to_draw
from lfi_grid.plotting.styles import PALETTES, is_outdated, qgis_style, style_files
from lfi_grid.project.config import Config, OutputKeys

_SUFFIXES = {"geotiff": ".tif", "png": ".png"}


def require_possible(output: OutputKeys, maps: PublishedMaps) -> None:
    """Refuse formats that these cells cannot have, before anything is published."""
    if "geotiff" in output.formats:
        from lfi_grid.io.writers.geotiff import require_grid

        require_grid(maps.calibration.cells.layout)


def fill_in(config: Config, maps: PublishedMaps) -> None:
    """Write whatever ``output.formats`` asks for and is absent or older than its map."""
    output, write_picture = config.output, None
    for name, text in style_files().items() if maps.paths else ():
        path = output.directory / "styles" / name
        if not path.exists() or is_outdated(path.read_bytes()):
            publish_text(path, text)
    suffixes = [suffix for name, suffix in _SUFFIXES.items() if name in output.formats]
    wanted = [(day, maps.directory / map_name(day, end)) for day in maps.paths for end in suffixes]
    lacking = [(day, path) for day, path in wanted if _is_behind(path, maps.paths[day])]
    with progress.track("Writing GeoTIFFs and pictures", len(lacking)) as advance:
        for day, path in lacking:
            if path.suffix == ".tif":
                write_dekad_geotiff(maps, day, path, config.credit)
            else:
                write_picture = write_picture or _picture_writer(config, maps)
                write_picture(day, path)
            advance()


def _is_behind(other: Path, of_map: Path) -> bool:
    return not other.exists() or other.stat().st_mtime < of_map.stat().st_mtime


def write_dekad_geotiff(
    maps: PublishedMaps,
    day: int,
    path: Path,
    credit: str,
    variable: str = "lfi_class",
    crs: str | None = None,
) -> None:
    """Write one variable of one dekad, and for classes the style that QGIS loads with it."""
    from lfi_grid.io.writers.geotiff import require_grid, write_geotiff

    cells = maps.calibration.cells
    grid, swatches = require_grid(cells.layout), PALETTES.get(variable)
    stored = maps.load(day, [variable])
    found = cells.on_layout(stored)[variable]
    tags = {
        "long_name": found.attrs["long_name"],
        "first_day": dekads.iso(day),
        "last_day": dekads.iso(dekads.dekad_end(day)),
        "calibration_id": maps.calibration.id,
        **recorded_attrs(stored.attrs),
        **credit_attrs(credit),
    }
    if swatches:
        publish_text(path.with_suffix(".qml"), qgis_style(swatches))
    write_geotiff(path, found.values, grid, tags, [s.rgb for s in swatches or ()], crs)


def _picture_writer(config: Config, maps: PublishedMaps) -> Callable[[int, Path], None]:
    from lfi_grid.monitoring.plot import configured_scene
    from lfi_grid.plotting import figures
    from lfi_grid.plotting.maps import draw_maps

    scene, title = configured_scene(config, maps.calibration), config.output.title

    def write(day: int, path: Path) -> None:
        figures.save(draw_maps(maps_to_draw(maps, [day]), scene, title), path, config.credit)

    return write
