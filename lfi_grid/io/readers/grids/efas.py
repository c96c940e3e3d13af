"""The true grid of EFAS GRIB, whose own latitudes and longitudes assume a sphere."""

from pathlib import Path

import numpy as np
from pyproj import Proj

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.layout import Grid

_CRS = "EPSG:3035"
CELL_METRES = 5000
_FIRST_CENTRE = (2_502_500, 5_497_500)  # of the whole domain
_SPHERE = "+proj=laea +lat_0=52 +lon_0=10 +R=6367470"  # what ecCodes computes degrees on


def efas_grid(path: Path, lon: float, lat: float, shape: tuple[int, int]) -> Grid:
    """Build the 5 km grid from its north-western centre, the one point GRIB holds exactly."""
    corner = np.array(systems.transform(systems.LONLAT, _CRS, lon, lat))
    left, top = centre = (np.floor(corner / CELL_METRES) + 0.5) * CELL_METRES
    if not (abs(corner - centre) < 50).all():
        raise InputError(
            f"{path} is on a Lambert azimuthal grid whose first point is not a cell centre of "
            "EFAS's 5 km grid. Convert it to NetCDF with x and y coordinates."
        )
    rows, columns = (np.arange(length) * float(CELL_METRES) for length in shape)
    return Grid("y", "x", top - rows, left + columns, _CRS)


def efas_part(path: Path, lon: Array, lat: Array) -> Grid:
    """Build the grid of a part of the domain from the degrees ``(row, column)`` of ecCodes.

    On ecCodes' sphere, these points lie a whole number of cells from the domain's first point.
    """
    sphere = Proj(_SPHERE)
    west, north = systems.transform(_CRS, systems.LONLAT, *_FIRST_CENTRE)
    first = sphere(float(west), float(north))
    x = np.array(sphere(lon[0].tolist(), lat[0].tolist())[0]) - first[0]
    y = np.array(sphere(lon[:, 0].tolist(), lat[:, 0].tolist())[1]) - first[1]
    whole_x, whole_y = (np.round(metres / CELL_METRES) * CELL_METRES for metres in (x, y))
    if not (abs(np.append(x - whole_x, y - whole_y)) < 50).all():  # the older, smaller domain
        return efas_grid(path, float(lon[0, 0]), float(lat[0, 0]), lon.shape)
    return Grid("y", "x", whole_y + _FIRST_CENTRE[1], whole_x + _FIRST_CENTRE[0], _CRS)
