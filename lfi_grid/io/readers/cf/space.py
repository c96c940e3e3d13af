"""Find where the cells of a CF variable are: its axes and CRS, or its stations.

Many files follow CF only in part, so axes are recognised by their attributes or else their names. A
variable with two such axes is a grid. Any other is a list of stations.
"""

import re
from collections import Counter
from dataclasses import replace
from math import isclose, prod
from typing import NamedTuple

import numpy as np

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.pairing import FORECAST_DIMS
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact, Origin, Topic
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.layout import Grid, Layout, Stations
from lfi_grid.io.readers.cf.header import Header, Variable
from lfi_grid.io.readers.grids.efas import efas_part
from lfi_grid.io.readers.limits import require_grid_within, require_within

_NAMES = {
    "X": ("x", "lon", "long", "longitude", "rlon", "easting", "xc", "geo_x"),
    "Y": ("y", "lat", "latitude", "rlat", "northing", "yc", "geo_y"),
}
_STANDARD_NAMES = {
    "X": ("longitude", "projection_x_coordinate", "grid_longitude"),
    "Y": ("latitude", "projection_y_coordinate", "grid_latitude"),
}
_DEGREES = {"X": ("degrees_east", "degree_east"), "Y": ("degrees_north", "degree_north")}
_ID_NAMES = ("station_id", "station_name", "station", "id", "gauge_id", "name")
_LABELS = ("station_name", "gauge_name", "site_name", "name")
_AREAS = ("catchment_area", "drainage_area", "area")
_RIVER_ID = re.compile(  # such as mizuRoute's reachID, RAPID's rivid and the NHD's COMID
    r"(?i)(reach|seg(ment)?|riv(er)?|link|feature|com|sub(basin)?|station|site|gau?ge)_?(ids?|no)"
)
_FALSE_ORIGIN = ("false_northing", "false_easting")
_FARTHEST_METRES = 2.1e7  # from a projection's centre: half way round the Earth


class Space(NamedTuple):
    """A layout, and the dimensions that hold its rows and columns."""

    layout: Layout
    row_dim: str | None
    column_dim: str | None
    guesses: tuple[Fact, ...] = ()


def space_of(header: Header, variable: Variable, time_dim: str | None, crs: str | None) -> Space:
    """Find the cells of `variable`. A given `crs` overrides the file's."""
    sizes = {d: n for d, n in zip(variable.dims, variable.shape, strict=True) if d != time_dim}
    y, x = (_axis(header, list(sizes), axis) for axis in "YX")
    used = [v.dims[0] for v in (y, x) if v and v.dims]
    if len(set(used)) != 2:
        used = []
    others = [dim for dim, size in sizes.items() if dim not in used and size != 1]
    for dim in others:
        if used or dim.lower() in FORECAST_DIMS:
            raise _extra_dimension(f"{header.path}: {variable.name}", dim, sizes[dim])
    is_lambert = variable.text("GRIB_gridType") == "lambert_azimuthal_equal_area"
    if is_lambert and not used and (efas := _efas_space(header, sizes)):
        return efas
    if len(others) > 1:
        raise InputError(
            f"{header.path}: the dimensions {', '.join(others)} of {variable.name} have no "
            "one-dimensional x and y, or longitude and latitude, coordinates. Add them to the file."
        )
    if y and x and (used or not (y.dims or x.dims or others or _identifier(header, None))):
        grid, guesses = _grid_of(header, variable, y, x, crs)
        rows, columns = used or (None, None)
        return Space(_with_landmark(header, grid, used), rows, columns, guesses)
    named = [dim for dim in sizes if _identifier(header, dim)]
    along = next(iter(others or named), None)
    return Space(_stations(header, along, sizes.get(along or "", 1), y, x), None, along)


def _axis(header: Header, dims: list[str], axis: str) -> Variable | None:
    """Find the coordinate of an axis: one along a dimension if there is one, else a scalar."""
    simple = (v for v in header.variables.values() if len(v.dims) <= 1 and {*v.dims} <= {*dims})
    candidates = [v for v in simple if v.dtype.kind in "fiu" and _axis_of(v) == axis]
    return min(candidates, key=lambda v: (v.dims != (v.name,), not v.dims), default=None)


def _axis_of(variable: Variable) -> str | None:
    for axis in "XY":  # what the attributes say outranks the name
        if variable.text("standard_name") in _STANDARD_NAMES[axis]:
            return axis
        if variable.text("units").lower() in _DEGREES[axis] or variable.text("axis") == axis:
            return axis
    return next((axis for axis in "XY" if variable.name.lower() in _NAMES[axis]), None)


def _is_degrees(variable: Variable) -> bool:
    named = variable.name.lower() in ("lon", "longitude")
    return _axis_of(variable) is not None and (named or _is_latitude(variable))


def _lonlat_planes(header: Header, dims: list[str]) -> tuple[Array, Array] | None:
    """Return two-dimensional longitudes and latitudes, if the file has them."""
    found = {
        _axis_of(v): header.values(v).transpose([v.dims.index(dim) for dim in dims])
        for v in header.variables.values()
        if sorted(v.dims) == sorted(dims) and _is_degrees(v)
    }
    return (found["X"], found["Y"]) if {"X", "Y"} <= set(found) else None


def _efas_space(header: Header, sizes: dict[str, int]) -> Space | None:
    """Recover the EFAS grid of a file from cfgrib, which has only the GRIB's degrees."""
    planes_dims = (v.dims for v in header.variables.values() if len(v.dims) == 2 and _is_degrees(v))
    dims = next(planes_dims, ())
    if not dims or any(size > 1 for dim, size in sizes.items() if dim not in dims):
        return None
    rows, columns = sorted(dims, key=lambda dim: dim.lower() in _NAMES["X"])
    require_grid_within(header.path, sizes.get(rows, 0), sizes.get(columns, 0))
    planes = _lonlat_planes(header, [rows, columns])
    return planes and Space(efas_part(header.path, *planes), rows, columns)


def _with_landmark(header: Header, grid: Grid, dims: list[str]) -> Grid:
    """If a grid has no CRS, note one cell's degrees, against which a guess can be tested."""
    if grid.crs or not dims or not (planes := _lonlat_planes(header, dims)):
        return grid
    known = np.argwhere(np.isfinite(planes[0] + planes[1]))
    if not len(known):
        return grid
    row, column = known[0]
    return replace(grid, landmark=(grid.x[column], grid.y[row], *(p[row, column] for p in planes)))


def _station_variables(header: Header, dim: str | None) -> list[Variable]:
    """Return the variables that have one number or text for each station."""
    dims, variables = (dim,) if dim else (), header.variables.values()
    return [v for v in variables if (v.dims[:-1] if v.dtype == "S1" else v.dims) == dims]


def _identifier(header: Header, dim: str | None) -> Variable | None:
    """Find the variable that names the stations along `dim`."""
    along = _station_variables(header, dim)
    ranked = [v for v in along if v.text("cf_role") == "timeseries_id"]
    ranked += [v for name in (dim, *_ID_NAMES) for v in along if v.name == name]
    ranked += [v for v in along if _RIVER_ID.fullmatch(v.name) and v.dtype.kind != "f"]
    return next(iter(ranked), None)


def _stations(
    header: Header, dim: str | None, count: int, y: Variable | None, x: Variable | None
) -> Stations:
    require_within(header.path, "cells along one axis", count)
    names = [str(number) for number in range(1, count + 1)] if dim else [header.path.stem]
    if identifier := _identifier(header, dim):
        names = _texts(header, identifier, count)
    if len(set(names)) < len(names):
        twice = Counter(names).most_common(1)[0][0]
        raise InputError(f"{header.path} has two stations named {twice!r}. Give each its own name.")
    along = {v.name.lower(): v for v in _station_variables(header, dim) if v is not identifier}
    label = next((along[name] for name in _LABELS if name in along), None)
    area = next((along[n] for n in _AREAS if n in along and along[n].dtype.kind in "fiu"), None)
    is_placed = y and x and _is_latitude(y)
    return Stations.named(
        names,
        header.values(x) if x and is_placed else np.nan,
        header.values(y) if y and is_placed else np.nan,
        _km2(header, area) if area else np.nan,
        _texts(header, label, count) if label else (),
    )


def _texts(header: Header, variable: Variable, count: int) -> list[str]:
    require_within(header.path, "values in one table", int(np.prod(variable.shape)))
    stored = np.asarray(variable.load()).reshape(count, -1)
    if stored.dtype.kind == "S":
        return [b"".join(row).decode(errors="replace").strip() for row in stored]
    return [str(name).strip().removesuffix(".0") for name in stored[:, 0]]


def _km2(header: Header, area: Variable) -> Array:
    """Convert areas to km². An area without a unit is unknown, except in Caravan's files."""
    is_caravan = "streamflow" in header.variables and area.name == "area"
    unit = area.text("units") or area.text("unit") or "km2" * is_caravan
    values = header.values(area).astype(np.float64) * (units.area_factor(unit) or np.nan)
    return np.where(values > 0, values, np.nan)


def _extra_dimension(who: str, dim: str, length: int) -> InputError:
    is_of_forecasts = dim.lower() in FORECAST_DIMS
    cause = (
        ", as forecasts and ensembles do. A drought state follows one history."
        if is_of_forecasts
        else ". If these are layers or months, select one or combine them, as with cdo."
    )
    return InputError(
        f"{who} has the extra dimension '{dim}' of length {length}{cause} Name a forecast in "
        "outlook.forecast, for lfi-grid outlook; from Python, use lfi_grid.open_forecast. There, "
        "members lie along 'number' or 'member'."
    )


def _is_latitude(y: Variable) -> bool:
    """Return True if an axis is the Earth's own latitude, not a rotated one."""
    if y.text("standard_name") == "grid_latitude" or y.name.lower() == "rlat":
        return False
    named = y.name.lower() in ("lat", "latitude", "geo_y") or y.text("standard_name") == "latitude"
    return named or y.text("units").lower().startswith("degree")


def _grid_of(
    header: Header, variable: Variable, y: Variable, x: Variable, crs: str | None
) -> tuple[Grid, tuple[Fact, ...]]:
    """Return the grid of two axes in its CRS's unit, and any guess that was needed."""
    require_grid_within(header.path, prod(y.shape), prod(x.shape))
    ys, xs = _centres(header, y), _centres(header, x)
    stated = [units.length_factor(axis.text("units")) for axis in (y, x)]
    metres = stated[0] or stated[1]
    guesses: tuple[Fact, ...] = ()
    if crs is None:
        crs, guesses = _stated_crs(header, variable, (ys.mean(), xs.mean()), metres or 1.0)
        projected = crs and y.text("standard_name") == "projection_y_coordinate"
        degrees = _is_latitude(y) and abs(ys).max() <= 90 and not projected
        if degrees and not (crs and systems.is_geographic(crs)):
            crs = systems.LONLAT  # LISFLOOD can leave a projection's text on such grids
        elif crs and systems.parse(crs).is_projected:
            _require_lengths(header, [y, x])
    if metres and not (crs and systems.is_geographic(crs)):
        wanted = systems.metres_per_unit(crs) if crs else 1.0
        ys = _convert_axis(ys, stated[0] or metres, wanted)
        xs = _convert_axis(xs, stated[1] or metres, wanted)
    grid = Grid(y.name, x.name, ys, xs, crs, scalar=not y.dims, has_unit=bool(metres))
    return grid, guesses


def _convert_axis(values: Array, metres: float, wanted: float) -> Array:
    if isclose(metres, wanted, rel_tol=1e-5):  # "feet" may be those of the US survey
        return values
    return (values * metres / wanted).round(6)


def _require_lengths(header: Header, axes: list[Variable]) -> None:
    for axis in axes:
        unit = axis.text("units")
        if not (units.is_blank(unit) or units.length_factor(unit)):
            raise InputError(
                f"{header.path}: {axis.name} is in {unit!r}, which is no known unit of length. "
                "Correct it, or set input.crs to a CRS in the unit of the coordinates."
            )


def _stated_crs(
    header: Header, variable: Variable, centre: tuple[float, float], metres: float
) -> tuple[str | None, tuple[Fact, ...]]:
    named = header.variables.get(variable.text("grid_mapping").split(":")[0])
    loose = [v for v in header.variables.values() if prod(v.shape) == 1]
    for attrs in [*(v.attrs for v in (named, variable, *loose) if v), header.attrs]:
        if as_written := systems.from_attrs(attrs, header.path):
            break
    else:
        return None, ()
    # CF gives the false origin in the unit of the coordinates, PROJ in metres.
    origin = {key: float(np.ravel(attrs[key])[0]) for key in _FALSE_ORIGIN if key in attrs}

    def scaled_crs(factor: float) -> str | None:
        moved = {key: value * factor for key, value in origin.items()}
        return systems.from_attrs({**attrs, **moved}, header.path)

    def distance(factor: float) -> float:
        pairs = zip(centre, _FALSE_ORIGIN, strict=True)
        return metres * max(abs(at - factor * origin.get(key, 0)) for at, key in pairs)

    if 2 * distance(1000) < distance(1) and scaled_crs(1000) != as_written:
        raise InputError(
            f"{header.path} has a false origin that fits its coordinates only if it is in a "
            "unit a thousand times as long. Correct it, or set input.crs."
        )
    if scaled_crs(metres) == as_written or distance(1) < _FARTHEST_METRES:
        return scaled_crs(metres), ()
    name = systems.describe(as_written)
    doubt = (
        "The false origin is not in the unit of the coordinates, as CF would have it, so it is "
        f"taken as metres: {name}. Confirm that with input.crs."
    )
    return as_written, (Fact(Topic.POSITION, name, Origin.GUESSED, "origin in metres", doubt),)


def _centres(header: Header, axis: Variable) -> Array:
    values = np.atleast_1d(header.values(axis))
    steps = np.diff(values)
    ordered = any(all(way > 0) or all(way < 0) for way in (steps, (steps + 180) % 360 - 180))
    if not (len(values) and ordered and (abs(values) < 1e10).all()):
        raise InputError(
            f"{header.path}: the coordinate {axis.name} is empty, has gaps or is not in order. "
            "The file is damaged or incomplete; replace it."
        )
    if values.dtype == np.float32:  # recover the decimals that were meant, and even steps
        values = values.astype(str).astype(np.float64)
        even = np.linspace(values[0], values[-1], len(values)).round(10)
        if len(steps) and abs(even - values).max() < 0.01 * abs(steps).min():
            values = even
    return values
