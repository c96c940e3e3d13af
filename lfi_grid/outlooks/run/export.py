"""Export a stored outlook: as GeoTIFFs with their style, or as a table."""

from pathlib import Path

import numpy as np
import xarray as xr

from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.facts import credit_attrs
from lfi_grid.core.files.atomic import publish_text
from lfi_grid.core.grids.layout import Grid, size_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.index.classes import CLASS_NAMES
from lfi_grid.io.writers.geotiff import require_grid, write_geotiff
from lfi_grid.io.writers.tables import TABLE_SUFFIXES, write_table
from lfi_grid.outlooks.chances import chance_of
from lfi_grid.outlooks.run.stored import chosen_outlook, load_outlook
from lfi_grid.outlooks.run.summary import log_outlook
from lfi_grid.outlooks.tables import as_table
from lfi_grid.plotting.styles import chance_style
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import Config
from lfi_grid.project.outputs import claim, require_no_input

_TAGS = (
    *("title", "outlook_kind", "outlook_date", "last_observed_day", "ensemble_size"),
    *("forecast_start", "forecast_end", "forecast_doubts", "measured_skill", "calibration_id"),
)


def export(
    config: Config, date: int | None, target: Path | None, min_class: int, crs: str | None
) -> list[Path]:
    """Write GeoTIFFs into the folder `target`; or a table, if it names one or there is no grid."""
    calibration, stored = StoredCalibration.open(config), chosen_outlook(config.output, date)
    outlook, cells = load_outlook(stored, calibration), calibration.cells
    target = target or config.output.directory / "export"
    stem = f"{stored.stem}_{outlook.outlook_kind}"
    if target.suffix.lower() in (".tif", ".tiff"):
        raise ConfigError(f"An outlook has a GeoTIFF for each dekad, so {target} must be a folder.")
    log_outlook(outlook, cells, stored)
    if target.suffix.lower() not in TABLE_SUFFIXES:
        if isinstance(cells.layout, Grid) and size_of(cells.layout) > 1:
            return _write_geotiffs(config, outlook, cells, target / stem, min_class, crs)
        target /= f"{stem}.csv"
    claim(config, [target])
    write_table(target, cells.with_places(as_table(outlook)), config.credit)
    return [target]


def _write_geotiffs(
    config: Config, outlook: xr.Dataset, cells: Cells, stem: Path, min_class: int, crs: str | None
) -> list[Path]:
    """Write each dekad's chance of drought, and that of being dry if any river may be."""
    grid = require_grid(cells.layout)
    name = f"{CLASS_NAMES[min_class]}_or_worse" if min_class > 1 else "drought"
    chances = {name: chance_of(outlook, min_class).values}
    if (outlook["dry_probability"] > 0).any():  # or dry rivers would look free of drought
        chances["dry"] = outlook["dry_probability"].values
    layers = {}
    for name, values in chances.items():
        for day, row in zip(dekads.to_days(outlook["time"].values).tolist(), values, strict=True):
            path = stem.with_name(f"{stem.name}_{name}_{dekads.iso(day).replace('-', '')}.tif")
            layers[path] = name, day, row
    claim(config, [*layers])
    require_no_input(config, [path.with_suffix(".qml") for path in layers])
    shared = {key: str(outlook.attrs[key]) for key in _TAGS if key in outlook.attrs}
    shared |= credit_attrs(config.credit)
    for path, (name, day, row) in layers.items():
        tags = shared | {
            "long_name": f"chance on the last day: {name.replace('_', ' ')}",
            "first_day": dekads.iso(day),
            "last_day": dekads.iso(dekads.dekad_end(day)),
        }
        whole = cells.spread(name, row, np.nan, 0, size_of(grid)).reshape(grid.shape)
        publish_text(path.with_suffix(".qml"), chance_style())
        write_geotiff(path, whole, grid, tags, crs=crs)
    return [*layers]
