"""Export the published maps as GeoTIFF, as one NetCDF stack, or as a table."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import ConfigError, require_choice
from lfi_grid.core.files import formats
from lfi_grid.core.grids.geometry import Place
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.messages import first_few, plural
from lfi_grid.core.schedulers import progress
from lfi_grid.core.schedulers.budget import allowed_cores
from lfi_grid.index.monitoring import MAP_VARIABLES
from lfi_grid.io.readers.results import map_name
from lfi_grid.io.writers.netcdf import write_netcdf
from lfi_grid.io.writers.tables import write_table
from lfi_grid.monitoring.maps.other_formats import write_dekad_geotiff
from lfi_grid.monitoring.maps.reading import on_one_series, open_published, select, stack_like
from lfi_grid.monitoring.maps.summary import describe_maps, log_drought
from lfi_grid.plotting.styles import PALETTES
from lfi_grid.project.config import Config
from lfi_grid.project.outputs import claim, output_path, require_no_input

log = logging.getLogger(__name__)

RASTER_VARIABLES = ("lfi_class", "lfi", "lfi_mean", "status", "understated", "deficit", "duration")
_STACKED = ("lfi_class", "lfi", "lfi_mean", "status", "understated")


@on_one_series
def geotiffs(
    config: Config, period: Period, target: Path | None, variable: str, crs: str | None
) -> list[Path]:
    """A Cloud-Optimized GeoTIFF for each dekad; by default the newest."""
    require_choice("--variable", variable, RASTER_VARIABLES)
    maps = open_published(config)
    days = select(maps, period, all_by_default=False)
    target = target or config.output.directory / "export"
    ending = f"_{variable}" * (variable != "lfi_class")
    paths = [target / map_name(day, f"{ending}.tif") for day in days]
    if target.suffix.lower() in (".tif", ".tiff"):
        if len(days) > 1:
            raise ConfigError(f"{len(days)} dekads do not fit into {target}. Give a folder.")
        paths = [target]
    claim(config, paths)
    if variable in PALETTES:
        require_no_input(config, [path.with_suffix(".qml") for path in paths])
    with progress.track("Writing GeoTIFFs", len(days)) as advance:
        for day, path in zip(days, paths, strict=True):
            write_dekad_geotiff(maps, day, path, config.credit, variable, crs)
            advance()
    log_drought(maps, days[-1])
    return paths


@on_one_series
def stack(config: Config, period: Period, path: Path | None) -> Path:
    """Write the index, its class and its status over a period as one NetCDF file."""
    maps = open_published(config)
    days = select(maps, period, all_by_default=True)
    name = f"export/stack_{map_name(days[0], '')[4:]}_{map_name(days[-1])[4:]}"
    path = output_path(config, path, name, (".nc",))
    if len(holes := np.setdiff1d(dekads.complete_dekads(days[0], days[-1])[0], days)):
        log.warning("The stack lacks %d dekads, from %s on.", len(holes), dekads.iso(holes[0]))
    header = stack_like(maps.load(days[-1], _STACKED), days)
    with progress.track("Stacking maps", len(days)) as advance:

        def parts() -> Iterator[xr.Dataset]:
            for day in days:
                yield maps.load(day, _STACKED).expand_dims("time")
                advance()

        write_netcdf(
            path,
            header,
            maps.calibration.cells,
            formats.MAP,
            threads=allowed_cores(),
            parts=parts(),
            credit=config.credit,
        )
    log.info("Joined the maps of %s.", describe_maps(days, "dekad"))
    return path


@on_one_series
def table(
    config: Config,
    period: Period,
    path: Path | None,
    points: Sequence[Place],
    stations: Sequence[str],
) -> Path:
    """Every variable of the maps at some places, or at all gauges."""
    maps = open_published(config)
    path = output_path(config, path, "export/lfi.csv", (".csv", ".parquet"))
    cells = maps.calibration.cells
    chosen = [*map(cells.pick, points), *(cells.pick(station=name) for name in stations)]
    if not chosen and isinstance(cells.layout, Grid):
        chosen = [cells.pick()]
    rows = np.array([place.position for place in chosen] or range(len(cells)))
    parts, published = [], select(maps, period, all_by_default=True)
    for day in published:
        dekad = maps.load(day)
        first, last = dekads.to_dates(day), dekads.to_dates(dekads.dekad_end(day))
        days = {"first_day": first, "last_day": last}
        values = {name: dekad[name].values[rows] for name in MAP_VARIABLES}
        parts.append(pd.DataFrame({"cell": np.arange(len(rows)), **days, **values}))
    whole = pd.concat(parts).sort_values("cell", kind="stable", ignore_index=True)
    write_table(path, cells.with_places(whole.assign(cell=rows[whole["cell"]])), config.credit)
    names = f": {first_few([place.label for place in chosen])}" if chosen else ""
    rivers = plural(len(rows), cells.noun)
    log.info("Exported %s, at %s%s.", describe_maps(published, "dekad"), rivers, names)
    return path
