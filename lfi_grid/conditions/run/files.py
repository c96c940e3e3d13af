"""Write the conditions of all rivers: as a table, as maps, for a GIS, or as a picture."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from lfi_grid.conditions.categories import Category, names_of
from lfi_grid.conditions.regions import region_numbers
from lfi_grid.conditions.run.result import RiverConditions
from lfi_grid.conditions.variables import named_flags
from lfi_grid.core.dates import dekads
from lfi_grid.core.facts import SYNTHETIC
from lfi_grid.core.files.atomic import publish_text
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.layout import Grid
from lfi_grid.io.writers.netcdf import write_netcdf
from lfi_grid.io.writers.tables import write_table
from lfi_grid.plotting import palette, styles
from lfi_grid.project.config import Config
from lfi_grid.project.outputs import claim, output_path

_PICTURES = (".png", ".pdf", ".svg")


def claim_paths(config: Config, output: Path | None) -> list[Path]:
    """The user's file, if any, and beside it the table of the regions. A picture has none."""
    if output is None:
        return []
    path = output_path(config, output, "", tuple(_WRITERS))
    suffix = path.suffix.lower()
    if suffix in _PICTURES or not (config.regions.file or config.regions.outlets):
        return [path]
    beside = path.with_name(f"{path.stem}_regions{suffix if suffix == '.parquet' else '.csv'}")
    claim(config, [beside])
    return [path, beside]


def write(rivers: RiverConditions, paths: Sequence[Path]) -> None:
    """Write the files that `claim_paths` has named."""
    regions = rivers.region_table  # a fault in them shows before any file is replaced
    for path in paths[:1]:
        _WRITERS[path.suffix.lower()](path, rivers)
    for path in paths[1:]:
        write_table(path, regions, rivers.config.credit)


def _table(path: Path, rivers: RiverConditions) -> None:
    write_table(path, rivers.table, rivers.config.credit)


def _maps(path: Path, rivers: RiverConditions) -> None:
    found, config = rivers.found, rivers.config
    if regions := rivers.regions:
        numbers = xr.DataArray(region_numbers(regions).astype(np.float32), dims="cell")
        found = found.assign(region=named_flags("region", list(regions.members)).label(numbers))
    write_netcdf(path, found, rivers.cells, credit=config.credit)
    style = config.output.directory / "styles" / "category.qml"
    if isinstance(rivers.cells.layout, Grid) and not style.exists():
        publish_text(style, styles.qgis_style(palette.CATEGORIES))


def _geopackage(path: Path, rivers: RiverConditions) -> None:
    """Write lines for a river network, and otherwise a point for each gauge or cell."""
    from lfi_grid.io.writers.vectors import write_geopackage  # GDAL is slow to import

    cells, rows = rivers.cells, rivers.table
    if network := rivers.rivers.network:
        kind, points, crs = "line", network.lines, str(network.grid.crs)
        rows = rows.assign(upstream_area=cells.upstream_area)
    else:
        kind, crs = "marker", systems.LONLAT
        points = np.column_stack(cells.layout.lonlat(cells.numbers))
    style = styles.category_style(kind, [name.replace("_", " ") for name in names_of(Category)])
    about = [f"River conditions on {dekads.iso(rivers.day)}.", rivers.config.credit]
    about.insert(1, f"{SYNTHETIC.value.capitalize()}." * rivers.is_synthetic)
    tags = {"DESCRIPTION": " ".join(filter(None, about)), "calibration_id": rivers.calibration.id}
    write_geopackage(path, points, crs, rows, style, tags)


def _picture(path: Path, rivers: RiverConditions) -> None:
    from lfi_grid.conditions.plots import draw_conditions  # Matplotlib is slow to import
    from lfi_grid.monitoring.plot import configured_scene
    from lfi_grid.plotting import figures

    config, scene = rivers.config, configured_scene(rivers.config, rivers.calibration)
    figure = draw_conditions(rivers.found, rivers.cells, rivers.day, scene, config.output.title)
    figures.save(figure, path, config.credit)


_WRITERS: dict[str, Callable[[Path, RiverConditions], None]] = {
    ".csv": _table,
    ".parquet": _table,
    ".nc": _maps,
    ".gpkg": _geopackage,
    **dict.fromkeys(_PICTURES, _picture),
}
