"""The true grid of EFAS GRIB, whose own latitudes and longitudes assume a sphere."""

from pathlib import Path

import numpy as np

from lfi_grid.errors import InputError
from lfi_grid.space import crs as systems
from lfi_grid.space.layout import Grid

_CRS = "EPSG:3035"
CELL_METRES = 5000


def efas_grid(path: Path, lon: float, lat: float, shape: tuple[int, int]) -> Grid:
    """The 5 km grid from its north-western centre, the one point that GRIB holds exactly."""
    corner = np.array(systems.transform(systems.LONLAT, _CRS, lon, lat))
    left, top = centre = (np.floor(corner / CELL_METRES) + 0.5) * CELL_METRES
    if not (abs(corner - centre) < 50).all():
        raise InputError(
            f"{path} is on a Lambert azimuthal grid whose first point is not a cell centre of "
            "EFAS's 5 km grid. Convert it to NetCDF with x and y coordinates."
        )
    rows, columns = (np.arange(length) * float(CELL_METRES) for length in shape)
    return Grid("y", "x", top - rows, left + columns, _CRS)
