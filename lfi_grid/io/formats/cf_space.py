"""Where the cells of a CF variable are: its axes and CRS, or its stations."""

from typing import NamedTuple

import numpy as np

from lfi_grid._typing import Array
from lfi_grid.errors import InputError
from lfi_grid.facts import Fact
from lfi_grid.io.formats.efas import efas_grid
from lfi_grid.io.formats.header import Header, Variable
from lfi_grid.io.limits import require_grid_within, require_within
from lfi_grid.space import crs as systems
from lfi_grid.space.layout import Grid, Layout, Stations

_NAMES = {
    "X": ("x", "lon", "long", "longitude", "rlon", "easting", "xc"),
    "Y": ("y", "lat", "latitude", "rlat", "northing", "yc"),
}
_STANDARD_NAMES = {
    "X": ("longitude", "projection_x_coordinate", "grid_longitude"),
    "Y": ("latitude", "projection_y_coordinate", "grid_latitude"),
}
_DEGREES = {"X": ("degrees_east", "degree_east"), "Y": ("degrees_north", "degree_north")}
_NOT_PLACES = (
    "number",
    "member",
    "ensemble",
    "ens",
    "realization",
    "step",
    "leadtime",
    "lead_time",
    "forecast_period",
    "forecast_reference_time",
)
_ID_NAMES = ("station_id", "station_name", "station", "id", "gauge_id", "name")


class Space(NamedTuple):
    """A layout, and the dimensions that hold its rows and columns."""

    layout: Layout
    row_dim: str | None
    column_dim: str | None
    guesses: tuple[Fact, ...] = ()


def space_of(header: Header, variable: Variable, time_dim: str | None, crs: str | None) -> Space:
    """The cells of `variable`. A given `crs` outranks the file's."""
    sizes = {d: n for d, n in zip(variable.dims, variable.shape, strict=True) if d != time_dim}
    y, x = (_axis(header, list(sizes), axis) for axis in "YX")
    used = [v.dims[0] for v in (y, x) if v and v.dims]
    if len(set(used)) != 2:
        used = []
    others = [dim for dim, size in sizes.items() if dim not in used and size != 1]
    for dim in others:
        if used or dim.lower() in _NOT_PLACES:
            raise InputError(
                f"{header.path}: {variable.name} has the extra dimension '{dim}' of length "
                f"{sizes[dim]}, as forecasts and ensembles do. A drought state follows one "
                "history, so select one member or lead time first. From Python, "
                "lfi_grid.monitor takes such dimensions as further cells."
            )
    if len(others) == 2 and variable.text("GRIB_gridType") == "lambert_azimuthal_equal_area":
        require_grid_within(header.path, sizes[others[0]], sizes[others[1]])
        if corner := _first_point(header, tuple(others)):
            shape = sizes[others[0]], sizes[others[1]]
            return Space(efas_grid(header.path, *corner, shape), others[0], others[1])
    if len(others) > 1:
        raise InputError(
            f"{header.path}: the dimensions {', '.join(others)} of {variable.name} have no "
            "one-dimensional x and y, or longitude and latitude, coordinates. Add them to the file."
        )
    if y and x and (used or not (y.dims or x.dims or others or _identifier(header, None))):
        grid = _grid(header, variable, y, x, crs)
        return Space(grid, used[0], used[1]) if used else Space(grid, None, None)
    named = [dim for dim in sizes if _identifier(header, dim)]
    along = next(iter(others or named), None)
    return Space(_stations(header, along, sizes.get(along or "", 1), y, x), None, along)


def _axis(header: Header, dims: list[str], axis: str) -> Variable | None:
    """The coordinate of an axis: one along a dimension if there is one, else a scalar."""
    found = [
        variable
        for variable in header.variables.values()
        if (not variable.dims or (len(variable.dims) == 1 and variable.dims[0] in dims))
        and variable.dtype.kind in "fiu"
        and _axis_of(variable) == axis
    ]
    return min(found, key=lambda v: (v.dims != (v.name,), not v.dims), default=None)


def _axis_of(variable: Variable) -> str | None:
    for axis in "XY":  # what the attributes say outranks the name
        if variable.text("standard_name") in _STANDARD_NAMES[axis]:
            return axis
        if variable.text("units").lower() in _DEGREES[axis] or variable.text("axis") == axis:
            return axis
    return next((axis for axis in "XY" if variable.name.lower() in _NAMES[axis]), None)


def _is_latitude(y: Variable) -> bool:
    if y.text("standard_name") == "grid_latitude":
        return False
    named = y.name.lower() in ("lat", "latitude") or y.text("standard_name") == "latitude"
    return named or y.text("units").lower().startswith("degree")


def _grid(header: Header, variable: Variable, y: Variable, x: Variable, crs: str | None) -> Grid:
    require_grid_within(header.path, int(np.prod(y.shape)), int(np.prod(x.shape)))
    ys, xs = _centres(header, y), _centres(header, x)
    if crs is None:
        crs = _stated_crs(header, variable)
        degrees = _is_latitude(y) and abs(ys).max() <= 90
        if degrees and not (crs and systems.parse(crs).is_geographic):
            crs = systems.LONLAT  # LISFLOOD can leave a projection's text on such grids
    return Grid(y.name, x.name, ys, xs, crs, scalar=not y.dims)


def _stated_crs(header: Header, variable: Variable) -> str | None:
    named = header.variables.get(variable.text("grid_mapping").split(":")[0])
    loose = [v for v in header.variables.values() if np.prod(v.shape) == 1]
    places = [v.attrs for v in (named, variable, *loose) if v] + [header.attrs]
    found = (systems.from_attrs(attrs, header.path) for attrs in places)
    return next(filter(None, found), None)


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
    return (
        values * 1000 if axis.text("units").lower() in ("km", "kilometre", "kilometer") else values
    )


def _first_point(header: Header, dims: tuple[str, ...]) -> tuple[float, float] | None:
    planes = {_axis_of(v): v for v in header.variables.values() if v.dims == dims}
    if "X" not in planes or "Y" not in planes:
        return None
    return float(header.values(planes["X"])[0, 0]), float(header.values(planes["Y"])[0, 0])


def _identifier(header: Header, dim: str | None) -> Variable | None:
    """The variable that names the stations along `dim`."""
    along = [
        v
        for v in header.variables.values()
        if v.dims[: len(v.dims) - (v.dtype == "S1")] == ((dim,) if dim else ())
    ]
    ranked = [v for v in along if v.text("cf_role") == "timeseries_id"]
    ranked += [v for name in (dim, *_ID_NAMES) for v in along if v.name == name]
    return next(iter(ranked), None)


def _stations(
    header: Header, dim: str | None, count: int, y: Variable | None, x: Variable | None
) -> Stations:
    require_within(header.path, "cells along one axis", count)
    names = [str(number) for number in range(1, count + 1)] if dim else [header.path.stem]
    if identifier := _identifier(header, dim):
        require_within(header.path, "values in one table", int(np.prod(identifier.shape)))
        stored = np.asarray(identifier.load()).reshape(count, -1)
        if stored.dtype.kind == "S":
            names = [b"".join(row).decode(errors="replace").strip() for row in stored]
        else:
            names = [str(name).strip().removesuffix(".0") for name in stored[:, 0]]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{header.path} has two stations named {twice!r}. Give each its own name.")
    if y and x and _is_latitude(y):
        return Stations.named(names, header.values(x), header.values(y))
    return Stations.named(names)
