"""Areas, distances and nearest cells on the Earth, and checks that a grid fits its CRS."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from pyproj import Geod

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.layout import Grid, Layout, Stations
from lfi_grid.core.messages import FEW

EARTH = Geod(ellps="WGS84")
_LANDMARK_METRES = 50_000  # degrees that assume a sphere are up to half of this off
_SEARCHED_CELLS = 2  # on each side; a model's river strays so far from the real one
_AREA_TOLERANCE = 0.2

Place = tuple[float, float] | tuple[float, float, float]
"""A longitude and a latitude in degrees, and perhaps the upstream area there in km²."""


class PickedCell(NamedTuple):
    """A chosen cell: its number, its `position` among the candidates, and its distance in `km`."""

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
    steps = (np.diff(grid.y), dy), (np.diff(grid.x), dx)
    uneven = any(abs(each - mean).max(initial=0) > 0.02 * abs(mean) for each, mean in steps)
    if uneven or not dx:
        raise InputError(f"A raster needs evenly spaced cells, but the grid has {grid.describe()}.")
    return Affine(dx, 0, grid.x[0] - dx / 2, 0, dy, grid.y[0] - dy / 2)


def in_space(lon: Array, lat: Array) -> Array:
    """Convert degrees to Cartesian km ``(place, 3)`` on a sphere, for nearest-neighbour search."""
    east, north = np.radians(np.where(np.isfinite(lon), [lon, lat], np.nan))
    ring = 6371 * np.cos(north)
    return np.column_stack([ring * np.cos(east), ring * np.sin(east), 6371 * np.sin(north)])


def describe_point(lon: float, lat: float) -> str:
    return f"{abs(lat):.3f}° {'NS'[int(lat < 0)]}, {abs(lon):.3f}° {'EW'[int(lon < 0)]}"


def pick(
    layout: Layout, cells: Array, at: Place | None, station: str | None, areas: Array | None = None
) -> PickedCell:
    """The station of that name, or the one of `cells` nearest to a longitude and latitude.

    If `at` has an area, the cell is chosen by the `areas` of the `cells` instead. The label, which
    titles and sentences use, ends with a gauge's long name if it has one.
    """
    place = _find(layout, cells, at, station, areas)
    long_name = layout.labels[place.cell] if isinstance(layout, Stations) else ""
    return place._replace(label=f"{place.label} ({long_name})") if long_name else place


def _gauges_called(layout: Layout, text: str) -> str:
    """Suggest the ids of the gauges whose long names contain a text."""
    gauges = layout if isinstance(layout, Stations) else ()
    alike = [f"{one.name} ({one.label})" for one in gauges if text.lower() in one.label.lower()]
    return f" Give the gauge's id. Did you mean {' or '.join(alike[:FEW])}?" if alike else ""


def _find(
    layout: Layout, cells: Array, at: Place | None, station: str | None, areas: Array | None
) -> PickedCell:
    names = layout.names if isinstance(layout, Stations) else ()
    if station is not None:
        if station not in names or names.index(station) not in cells:
            raise ConfigError(
                f"There is no station {station!r} with data in {layout.describe()}."
                + _gauges_called(layout, station)
            )
        return PickedCell(names.index(station), cells.tolist().index(names.index(station)), station)
    if at is None:
        if len(cells) != 1:
            raise ConfigError(
                "Which river? Give --at LON LAT, or --station NAME for gauges. "
                'In Python that is at=(lon, lat), or station="NAME".'
            )
        label = names[cells[0]] if names else describe_point(*np.ravel(layout.lonlat(cells)))
        return PickedCell(int(cells[0]), 0, label)
    if not (abs(at[1]) <= 90 and abs(at[0]) <= 360):
        raise ConfigError(
            f"{at[0]:g} {at[1]:g} is no place; give longitude, then latitude, in degrees."
        )
    if len(at) == 2:
        return _nearest(layout, cells, np.arange(len(cells)), at)
    if not isinstance(layout, Grid):
        raise ConfigError("An area finds a river on a grid. For a gauge, give --station NAME.")
    if areas is None:
        raise ConfigError(
            "To find a river by its area, the project needs input.upstream_area or input.ldd. Set "
            "one of them, or leave out the area."
        )
    best = _of_closest_area(layout, cells, areas, *at)
    return _nearest(layout, cells, best, at[:2], f"{areas[best[0]]:,.0f} km², ")


def _nearest(
    layout: Layout, cells: Array, candidates: Array, at: tuple[float, float], remark: str = ""
) -> PickedCell:
    """The nearest of some `candidates`, which are positions in `cells`."""
    lon, lat = layout.lonlat(cells[candidates])
    metres = EARTH.inv(*(v.tolist() for v in np.broadcast_arrays(*at, lon, lat)))[2]
    if not np.isfinite(metres).any():
        raise ConfigError("These stations have no coordinates. Give --station NAME.")
    nearest = int(np.nanargmin(metres))
    position, km = int(candidates[nearest]), metres[nearest] / 1000
    cell = int(cells[position])
    names = layout.names if isinstance(layout, Stations) else ()
    label = names[cell] if names else describe_point(lon[nearest], lat[nearest])
    away = f"{remark}{km:.1f} km from {describe_point(*at)}"
    return PickedCell(cell, position, f"{label} ({away})", km)


def cells_around(grid: Grid, cells: Array, lon: float, lat: float, reach: int) -> Array:
    """The positions of the `cells` that lie up to `reach` cells from the one that holds a point."""
    assert grid.crs is not None
    x, y = systems.transform(systems.LONLAT, grid.crs, lon, lat)
    east = (grid.x - x + 180) % 360 - 180 if grid.geographic else grid.x - x
    height, width = (reach + 0.5) * np.abs(grid.spacing)
    rows, columns = np.divmod(cells, len(grid.x))
    return np.flatnonzero((abs(grid.y - y) <= height)[rows] & (abs(east) <= width)[columns])


def _of_closest_area(
    grid: Grid, cells: Array, areas: Array, lon: float, lat: float, km2: float
) -> Array:
    """The positions of the cells near a point whose upstream area is closest to `km2`.

    At a confluence the nearest cell often belongs to the other river, which the area gives away.
    """
    if not 0 < km2 < np.inf:
        raise ConfigError(f"{km2:g} is no upstream area; give it in km².")
    near = cells_around(grid, cells, lon, lat, _SEARCHED_CELLS)
    where = f"within {_SEARCHED_CELLS} cells of {describe_point(lon, lat)}"
    if not len(near):
        raise ConfigError(
            f"No river cell lies {where}. Check that the longitude comes first. For a small "
            "river, lower input.min_upstream_area_km2."
        )
    errors = abs(areas[near] / km2 - 1)
    best = near[errors == errors.min()]
    if errors.min() > _AREA_TOLERANCE:
        raise ConfigError(
            f"No river cell {where} drains about {km2:,g} km²; the closest has "
            f"{areas[best[0]]:,.0f} km². Check the position and the area. For a small river, "
            "lower input.min_upstream_area_km2."
        )
    return np.asarray(best)


def layout_of(array: xr.DataArray | xr.Dataset) -> Layout:
    """Work out the grid or the stations of an array from its coordinates."""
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


def require_on_earth(where: object, grid: Grid, crs: str, key: str) -> None:
    """Refuse a `crs` that the grid's coordinates contradict. `key` is the setting that mends it."""
    if systems.is_geographic(crs):
        if (highest := abs(grid.y).max()) > 90:
            raise InputError(
                f"{where} has {grid.y_name} up to {highest:.10g}, which cannot be degrees of "
                f"{systems.describe(crs)}. Set {key} to its projection."
            )
    elif cause := _against_projection(grid, crs):
        raise InputError(
            f"{where} has {grid.describe()}, which does not fit {systems.describe(crs)}: {cause}. "
            f'Give the coordinates their units attribute, such as "km", or set {key} to a CRS '
            "in their unit."
        )
    if grid.landmark:
        _require_landmark(where, grid, crs, key)


def _against_projection(grid: Grid, crs: str) -> str:
    metres = systems.metres_per_unit(crs)
    if grid.has_unit and not grid.crs and metres != 1:
        return "the units of length differ"
    farthest = metres * max(abs(grid.x).max(), abs(grid.y).max())
    if farthest < 20_000 and metres * abs(grid.spacing[1]) < (1 if grid.has_unit else 100):
        return "such numbers are kilometres or degrees, not metres"
    centre = systems.transform(crs, systems.LONLAT, grid.x.mean(), grid.y.mean())
    return "" if np.isfinite(centre).all() else "that is no place on the Earth"


def _require_landmark(where: object, grid: Grid, crs: str, key: str) -> None:
    x, y, lon, lat = map(float, grid.landmark)
    placed = [float(degrees) for degrees in systems.transform(crs, systems.LONLAT, x, y)]
    if not EARTH.inv(lon, lat, placed[0], placed[1])[2] < _LANDMARK_METRES:
        raise InputError(
            f"{where} names no CRS, and that of another file, {systems.describe(crs)}, puts its "
            f"cell at {describe_point(lon, lat)} at {describe_point(*placed)}. Set {key}."
        )
