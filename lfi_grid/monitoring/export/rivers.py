"""The export of a map as river lines, and of its reaches in drought as a table."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.facts import SYNTHETIC, credit_attrs, recorded_attrs
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.messages import plural
from lfi_grid.core.rivers.network import RiverNetwork
from lfi_grid.index.classes import CLASS_NAMES
from lfi_grid.index.monitoring import MAP_VARIABLES
from lfi_grid.io.readers.results import map_name
from lfi_grid.io.writers.tables import TABLE_SUFFIXES, write_table
from lfi_grid.io.writers.vectors import write_geojson, write_geopackage
from lfi_grid.monitoring.maps.reading import on_one_series, open_published, select
from lfi_grid.monitoring.maps.summary import log_drought, log_unclassed
from lfi_grid.monitoring.reaches.network import Reaches, configured_network, rivers_of
from lfi_grid.monitoring.reaches.places import PlaceNames
from lfi_grid.plotting.styles import river_style
from lfi_grid.project.config import Config
from lfi_grid.project.outputs import output_path, require_no_input

log = logging.getLogger(__name__)

_INTEGERS = ("lfi_class", "status", "duration", "gap", "missing_in_gap", "understated", "fault")
_LISTED = {"km": "reach", "km2": "area", "": "gauge"}  # by the unit of their extent
_INFERRED = (
    "The links between cells are inferred from the upstream area, so a few are wrong. "
    "Set input.ldd for the model's own."
)


@on_one_series
def lines(config: Config, period: Period, path: Path | None) -> Path:
    """A line for each river cell; by default of the newest dekad."""
    maps = open_published(config)
    day, calibration = select(maps, period, all_by_default=False)[-1], maps.calibration
    name = map_name(day, "_rivers.gpkg")
    path = output_path(config, path, f"export/{name}", (".gpkg", ".geojson"))
    if (network := _network(config, maps.calibration.cells)) is None:
        raise ConfigError(
            "River lines need a grid that was calibrated with input.upstream_area or input.ldd. "
            "Use export geotiff for other grids, and export csv for gauges."
        )
    log_drought(maps, day)
    dekad = maps.load(day)
    rows = pd.DataFrame({name: dekad[name].values for name in MAP_VARIABLES} | _period(day))
    rows = rows.astype(dict.fromkeys(_INTEGERS, "Int64"))
    rows["upstream_area"] = calibration.cells.upstream_area
    rows["link"], rows["is_outlet"] = _origin(network), network.is_outlet.astype(np.int32)
    synthetic = config.map.is_synthetic(calibration.file.attrs)
    if synthetic:
        rows["place"] = SYNTHETIC.value
    if config.map.rivers:
        names = PlaceNames(rivers_of(calibration, network), config.map, synthetic).river_names
        rows["river"] = [name or None for name in names]
    if path.suffix.lower() == ".geojson":
        require_no_input(config, [path.with_suffix(".qml")])
        rows = rows.assign(**credit_attrs(config.credit))
        write_geojson(path, network.lonlat, rows, river_style())
        return path
    about = f"Low-Flow Index of {dekads.iso(day)} to {dekads.iso(dekads.dekad_end(day))}."
    about += " A synthetic basin, not a real place." * synthetic
    about += f" {_INFERRED}" * network.is_inferred
    about += f" {config.credit}".rstrip()
    tags = {"DESCRIPTION": about, "calibration_id": calibration.id, **recorded_attrs(dekad.attrs)}
    assert network.grid.crs is not None
    write_geopackage(path, network.lines, network.grid.crs, rows, river_style(), tags)
    return path


@on_one_series
def reaches(config: Config, period: Period, path: Path | None) -> Path:
    """All reaches in drought; by default of the newest dekad."""
    maps = open_published(config)
    day, calibration = select(maps, period, all_by_default=False)[-1], maps.calibration
    path = output_path(config, path, f"export/{map_name(day, '_reaches.csv')}", TABLE_SUFFIXES)
    rivers, dekad = rivers_of(calibration, _network(config, calibration.cells)), maps.load(day)
    places = PlaceNames(rivers, config.map, config.map.is_synthetic(calibration.file.attrs))
    struck = Reaches.of(rivers, dekad["lfi_class"].values >= 1)
    write_table(path, _reach_table(struck, places, dekad).assign(**_period(day)), config.credit)
    if dekad["lfi_class"].count():
        listed, end = plural(len(struck), _LISTED[rivers.unit]), dekads.iso(dekads.dekad_end(day))
        log.info("Listed %s in drought on %s.", listed, end)
    else:
        noun = calibration.cells.noun
        log.warning("No %s has an index. The empty list does not mean that all is well.", noun)
    log_unclassed(maps, day)
    return path


def _reach_table(reaches: Reaches, places: PlaceNames, dekad: xr.Dataset) -> pd.DataFrame:
    rivers, table = reaches.rivers, reaches.table(dekad)
    cells, unit = rivers.cells, rivers.unit
    extents = {"extent": f"{'length' if unit == 'km' else 'area'}_{unit}"}
    extents |= {name: f"{name}_{unit}" for name in CLASS_NAMES[1:]}
    table[[*extents]] = table[[*extents]].round(1)
    table = table.rename(columns=extents) if unit else table.drop(columns=[*extents])
    size = "max_flow" if cells.upstream_area is None else "upstream_area"
    table = places.of_reaches(reaches).join(table.rename(columns={"size": size}), how="right")
    for end, at in (("from_", reaches.top), ("to_", reaches.bottom)):
        lon, lat = cells.layout.lonlat(cells.numbers[at[table.index]])
        table[f"{end}lon"] = np.where(lon > 180, lon - 360, lon).round(6)
        table[f"{end}lat"] = lat.round(6)
    if rivers.network:
        table["link"] = _origin(rivers.network)
    if places.is_synthetic:
        table["country"] = SYNTHETIC.value
    return table[["name", *table.columns.drop("name")]]


def _network(config: Config, cells: Cells) -> RiverNetwork | None:
    if (network := configured_network(config, cells)) and network.is_inferred:
        log.info(_INFERRED)
    return network


def _origin(network: RiverNetwork) -> str:
    return "inferred" if network.is_inferred else "ldd"


def _period(day: int) -> dict[str, Any]:
    return {"first_day": dekads.to_dates(day), "last_day": dekads.to_dates(dekads.dekad_end(day))}
