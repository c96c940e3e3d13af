"""Maps and rivers with chosen values, so that each figure of a bulletin can be worked out."""

import numpy as np
import xarray as xr

from lfi_grid.core.dates import dekads
from lfi_grid.core.grids.layout import Grid, Stations
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.rivers.network import RiverNetwork
from lfi_grid.monitoring.reaches.network import Rivers
from lfi_grid.monitoring.reaches.places import PlaceNames
from lfi_grid.project.config import MapKeys

DAY = dekads.to_day("2005-03-01")
NAN = np.nan


def a_map(classes, age=5, **given):
    """Of the dekad `DAY`. A drought began `age` days before that."""
    classes = np.array(classes, float)
    columns = {
        "lfi_class": classes,
        "lfi": (classes / 4 - 0.1).clip(0),
        "status": np.where(np.isnan(classes), 3, 0),
        "understated": 0,
        "onset": dekads.to_dates(DAY - np.array(age)),
        "deficit": 1e6,
        "duration": 15.0,
    } | given
    variables = {name: ("cell", np.broadcast_to(v, len(classes))) for name, v in columns.items()}
    return xr.Dataset(variables, attrs={"format_version": 3})


def gauges(count):
    """G0, G1 and so on, each larger than the one before."""
    cells = Cells(Stations.named([f"G{n}" for n in range(count)]), np.arange(count))
    return PlaceNames(Rivers(cells, 10.0 * np.arange(1, count + 1), None), MapKeys(), False)


def one_river(count, km=10, has_network=True):
    """It runs east along the first of two rows, and is no real place."""
    x, y = 4e6 + 1000 * km * np.arange(count), 3e6 - 1000 * km * np.arange(2)
    grid, numbers = Grid("y", "x", y, x, "EPSG:3035"), np.arange(count)
    area = 1000.0 * (numbers + 1)
    network = RiverNetwork.inferred(grid, numbers, area) if has_network else None
    return PlaceNames(Rivers(Cells(grid, numbers, area), area, network), MapKeys(), True)
