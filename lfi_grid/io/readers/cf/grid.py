"""A CF grid from its two axes: the CRS, and the cell centres in that CRS's unit."""

from collections.abc import Mapping
from math import isclose, prod
from typing import Any

import numpy as np

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact, Origin, Topic
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.layout import Grid
from lfi_grid.io.readers.cf.header import Header, Variable
from lfi_grid.io.readers.limits import require_grid_within

_FALSE_ORIGIN = ("false_northing", "false_easting")
_FARTHEST_METRES = 2.1e7  # from a projection's centre: half way round the Earth


def is_latitude(y: Variable) -> bool:
    """Whether an axis is the Earth's own latitude, not a rotated one."""
    if y.text("standard_name") == "grid_latitude" or y.name.lower() == "rlat":
        return False
    named = y.name.lower() in ("lat", "latitude", "geo_y") or y.text("standard_name") == "latitude"
    return named or y.text("units").lower().startswith("degree")


def grid_of(
    header: Header, variable: Variable, y: Variable, x: Variable, crs: str | None
) -> tuple[Grid, tuple[Fact, ...]]:
    """The grid, and any guess that it needed. A given `crs` outranks the file's."""
    require_grid_within(header.path, prod(y.shape), prod(x.shape))
    ys, xs = _centres(header, y), _centres(header, x)
    stated = [units.length_factor(axis.text("units")) for axis in (y, x)]
    metres = stated[0] or stated[1]
    guesses: tuple[Fact, ...] = ()
    if crs is None:
        crs, guesses = _stated_crs(header, variable, (ys.mean(), xs.mean()), metres or 1.0)
        projected = crs and y.text("standard_name") == "projection_y_coordinate"
        degrees = is_latitude(y) and abs(ys).max() <= 90 and not projected
        if degrees and not (crs and systems.is_geographic(crs)):
            crs = systems.LONLAT  # LISFLOOD can leave a projection's text on such grids
        elif crs and systems.parse(crs).is_projected:
            _require_lengths(header, [y, x])
    if metres and not (crs and systems.is_geographic(crs)):
        wanted = systems.metres_per_unit(crs) if crs else 1.0
        ys, xs = (
            _convert_axis(v, own or metres, wanted) for v, own in zip((ys, xs), stated, strict=True)
        )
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
    origin = _false_origin(attrs)  # CF gives it in the unit of the coordinates, PROJ in metres

    def scaled(factor: float) -> str | None:
        moved = {key: value * factor for key, value in origin.items()}
        return systems.from_attrs({**attrs, **moved}, header.path)

    def distance(factor: float) -> float:
        pairs = zip(centre, _FALSE_ORIGIN, strict=True)
        return metres * max(abs(at - factor * origin.get(key, 0)) for at, key in pairs)

    if 2 * distance(1000) < distance(1) and scaled(1000) != as_written:
        raise InputError(
            f"{header.path} has a false origin that fits its coordinates only if it is in a "
            "unit a thousand times as long. Correct it, or set input.crs."
        )
    if scaled(metres) == as_written or distance(1) < _FARTHEST_METRES:
        return scaled(metres), ()
    name = systems.describe(as_written)
    doubt = (
        "The false origin is not in the unit of the coordinates, as CF would have it, so it is "
        f"taken as metres: {name}. Confirm that with input.crs."
    )
    return as_written, (Fact(Topic.POSITION, name, Origin.GUESSED, "origin in metres", doubt),)


def _false_origin(attrs: Mapping[str, Any]) -> dict[str, float]:
    return {key: float(np.ravel(attrs[key])[0]) for key in _FALSE_ORIGIN if key in attrs}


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
