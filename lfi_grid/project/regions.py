"""Assign the river cells to the regions that the configuration names."""

import logging

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.geometry import affine
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.messages import first_few, plural
from lfi_grid.core.rivers.regions import Regions, by_id
from lfi_grid.io.readers.paths import file_of
from lfi_grid.io.readers.static.fields import Field, river_network
from lfi_grid.io.readers.static.vectors import cells_in_polygons, outline
from lfi_grid.project.config import Config

log = logging.getLogger(__name__)

_RASTERS = (".nc", ".nc4", ".tif", ".tiff", ".map")
_FARTHEST_OUTLET_CELLS = 10


def flow_directions(config: Config, purpose: str) -> Field:
    """Read ``input.ldd``. If it is not set, raise an error that names the `purpose`."""
    if config.input.ldd is None:
        raise ConfigError(f"{purpose} needs flow directions. Set input.ldd.")
    return Field.read(config.input.ldd)


def configured_regions(config: Config, cells: Cells, *, warn_of_empty: bool = True) -> Regions:
    """The regions from basin outlets, polygons or a raster of ids; by default the whole domain."""
    path = config.regions.file
    if config.regions.outlets:
        return _basins(config, cells)
    if path is None:
        return Regions.of(cells, None)
    if not file_of(path).exists():
        raise InputError(f"{path} does not exist. Correct regions.file.")
    if path.suffix.lower() in _RASTERS:
        members = by_id(_sample_raster(Field.read(path), cells))
    else:
        members = cells_in_polygons(path, config.regions.name_field, cells.layout, cells.numbers)
    empty = [name for name, places in members.items() if not len(places)]
    if len(empty) == len(members):
        raise InputError(
            f"The regions of {path} miss the rivers: none holds a {cells.noun} of "
            f"{cells.layout.describe()}. Check the file and its CRS."
        )
    if empty and warn_of_empty:
        log.warning(
            "Left out %s without any %s: %s.",
            plural(len(empty), "region"),
            cells.noun,
            first_few(empty),
        )
    return Regions(cells, {name: places for name, places in members.items() if len(places)})


def outline_of(config: Config, name: str) -> Array | None:
    """The edges of a region in degrees, if it is made of polygons."""
    path = config.regions.file
    has_polygons = path is not None and path.suffix.lower() not in _RASTERS
    return outline(path, config.regions.name_field, name) if path and has_polygons else None


def _sample_raster(field: Field, cells: Cells) -> Array:
    """A raster's value under the centre of each cell."""
    if not isinstance(field.layout, Grid) or field.crs is None:
        try:
            return field.on(cells.layout)[cells.numbers]
        except InputError:
            raise InputError(
                f"{field.path} has no CRS, and is not on the grid of the maps. Assign it a CRS."
            ) from None
    x, y = systems.transform(systems.LONLAT, field.crs, *cells.layout.lonlat(cells.numbers))
    to_map, (height, width) = affine(field.layout), field.layout.shape
    if field.layout.geographic:
        west = min(to_map.c, to_map.c + width * to_map.a)
        x = west + (x - west) % 360
    columns, rows = np.floor((x - to_map.c) / to_map.a), np.floor((y - to_map.f) / to_map.e)
    inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    ids = np.full(len(x), np.nan)
    ids[inside] = field.values[rows[inside].astype(int), columns[inside].astype(int)]
    return ids


def _basins(config: Config, cells: Cells) -> Regions:
    """The basin above each of ``regions.outlets``. Basins may lie within each other."""
    directions = flow_directions(config, "regions.outlets")
    network, (ys, xs) = river_network(directions), directions.locate(cells.layout)
    rows, columns = np.divmod(cells.numbers, len(xs))
    on_network = ys[rows] * directions.layout.shape[1] + xs[columns]
    members, outlets = {}, []
    for name, point in config.regions.outlets.items():
        place = cells.pick(point)
        outlets.append(place.position)
        if place.km > _FARTHEST_OUTLET_CELLS * np.sqrt(cells.area[outlets[-1]]):
            raise InputError(
                f"The outlet {name!r} misses the rivers: the nearest is at {place.label}. "
                "Give longitude, then latitude, in regions.outlets."
            )
        log.debug("Outlet of %s: %s", name, place.label)
        basin = network.basins(idxs=on_network[outlets[-1:]]).ravel()[on_network] > 0
        basin[outlets[-1]] = True
        members[name] = np.flatnonzero(basin)
    return Regions(cells, members, np.array(outlets))
