"""Sizes, distances and the nearest cell on the Earth."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from pyproj import Geod

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.layout import Grid, Layout, Stations

EARTH = Geod(ellps="WGS84")


class PickedCell(NamedTuple):
    """A picked cell's number, its `position` among the candidates, and its distance."""

    cell: int
    position: int
    label: str
    km: float = 0.0


def cell_areas_km2(grid: Grid) -> Array:
    """Areas ``(row, 1)``: on the ellipsoid for latitude and longitude, else on the map."""
    dy, dx = np.abs(grid.spacing)
    if not grid.geographic:
        assert grid.crs is not None
        metres = systems.metres_per_unit(grid.crs)
        return np.full((len(grid.y), 1), dy * dx * metres**2 / 1e6)
    heights = abs(np.gradient(grid.y)) if len(grid.y) > 1 else dy
    sines = np.sin(np.radians(np.clip([grid.y - heights / 2, grid.y + heights / 2], -90, 90)))
    e = np.sqrt(EARTH.es)
    zones = EARTH.b**2 / 2 * (sines / (1 - EARTH.es * sines**2) + np.arctanh(e * sines) / e)
    return np.asarray((zones[1] - zones[0]) * np.radians(dx) / 1e6)[:, None]


def affine(grid: Grid) -> Any:
    """The transform from column and row to x and y, for a grid with even steps."""
    from rasterio.transform import Affine  # late, like rioxarray: an update needs neither

    dy, dx = grid.spacing
    uneven = any(
        abs(np.diff(a) - d).max(initial=0) > 0.02 * abs(d) for a, d in ((grid.y, dy), (grid.x, dx))
    )
    if uneven or not dx:
        raise InputError(f"A raster needs evenly spaced cells, but the grid has {grid.describe()}.")
    return Affine(dx, 0, grid.x[0] - dx / 2, 0, dy, grid.y[0] - dy / 2)


def in_space(lon: Array, lat: Array) -> Array:
    """Places as ``(place, 3)`` km from the middle of a round Earth, for finding near ones."""
    east, north = np.radians(np.where(np.isfinite(lon), [lon, lat], np.nan))
    ring = 6371 * np.cos(north)
    return np.column_stack([ring * np.cos(east), ring * np.sin(east), 6371 * np.sin(north)])


def describe_point(lon: float, lat: float) -> str:
    """A place in degrees."""
    return f"{abs(lat):.3f}° {'NS'[int(lat < 0)]}, {abs(lon):.3f}° {'EW'[int(lon < 0)]}"


def pick(
    layout: Layout, cells: Array, at: tuple[float, float] | None, station: str | None
) -> PickedCell:
    """The station of that name, or the one of `cells` nearest to a longitude and latitude."""
    names = layout.names if isinstance(layout, Stations) else ()
    if station is not None:
        if station not in names or names.index(station) not in cells:
            raise ConfigError(f"There is no station {station!r} with data in {layout.describe()}.")
        return PickedCell(names.index(station), cells.tolist().index(names.index(station)), station)
    lon, lat = layout.lonlat(cells)
    if at is None:
        if len(cells) != 1:
            raise ConfigError(
                "Which river? Give --at LON LAT, or --station NAME for gauges. "
                'In Python that is at=(lon, lat), or station="NAME".'
            )
        return PickedCell(
            int(cells[0]), 0, names[cells[0]] if names else describe_point(*lon, *lat)
        )
    if not (abs(at[1]) <= 90 and abs(at[0]) <= 360):
        raise ConfigError(
            f"{at[0]:g} {at[1]:g} is no place; give longitude, then latitude, in degrees."
        )
    distances = EARTH.inv(*(v.tolist() for v in np.broadcast_arrays(*at, lon, lat)))[2]
    if not np.isfinite(distances).any():
        raise ConfigError("These stations have no coordinates. Give --station NAME.")
    nearest = int(np.nanargmin(distances))
    label = names[cells[nearest]] if names else describe_point(lon[nearest], lat[nearest])
    away = f"{distances[nearest] / 1000:.1f} km from {describe_point(*at)}"
    return PickedCell(int(cells[nearest]), nearest, f"{label} ({away})", distances[nearest] / 1000)


def layout_of(array: xr.DataArray | xr.Dataset) -> Layout:
    """The layout of one of the library's results."""
    from rioxarray.exceptions import MissingSpatialDimensionError

    if any(array[name].dims == ("cell",) for name in ("lon", "station") if name in array.coords):
        raise InputError("This needs maps, not a list of cells. Pass project.to_grid(...) of it.")
    if "station" in array.coords:
        known = {"lon": "lon", "lat": "lat", "areas": "catchment_area", "labels": "station_name"}
        given = {key: np.ravel(array[name]) for key, name in known.items() if name in array.coords}
        return Stations.named(np.ravel(array["station"]), **given)
    axes = {c.attrs.get("axis"): str(name) for name, c in array.coords.items() if c.ndim <= 1}
    try:
        y, x = axes.get("Y") or str(array.rio.y_dim), axes.get("X") or str(array.rio.x_dim)
    except MissingSpatialDimensionError:
        if not {"lat", "lon"} <= set(array.coords):
            return Stations.named(["series"])
        y, x = "lat", "lon"
    crs = array.rio.crs.to_wkt() if array.rio.crs else None
    if crs is None and y not in ("lat", "latitude"):
        raise InputError("The data has no CRS. Give it one with .rio.write_crs('EPSG:3035').")
    ys, xs = (np.atleast_1d(array[name].values).astype(np.float64) for name in (y, x))
    return Grid(y, x, ys, xs, crs or systems.LONLAT, scalar=array[y].ndim == 0)
