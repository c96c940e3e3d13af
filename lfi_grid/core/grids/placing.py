"""Refuse a CRS that the coordinates contradict, before a map lands in the wrong place."""

import numpy as np

from lfi_grid.core.errors import InputError
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.geometry import EARTH, describe_point
from lfi_grid.core.grids.layout import Grid

_LANDMARK_METRES = 50_000  # degrees that assume a sphere are up to half of this off


def require_on_earth(where: object, grid: Grid, crs: str, key: str) -> None:
    """Check `grid` in `crs`, which is its own, or else taken from another file. `key` sets it."""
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
