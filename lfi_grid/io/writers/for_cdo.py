"""What a NetCDF file needs, beyond CF, so that CDO opens every variable.

CDO guesses the axes of a file, and skips what does not fit its guess. It guesses a grid rightly.
For gauges, and for one cell without dimensions, it needs the hints of this module.
"""

from typing import Any

import netCDF4
import numpy as np

from lfi_grid.core.grids.layout import Layout, Stations

IGNORED_COORDINATES = ("station", "station_name", "catchment_area")
"""CDO has no place for these. The file lists them itself, and not each of its variables."""


def add_hints(file: netCDF4.Dataset, layout: Layout, data_variables: list[str]) -> None:
    """For a file that has all its variables."""
    variables = [file[name] for name in data_variables]
    if len(layout.dims) < 2 and "time" not in file.dimensions:
        file.createDimension("time", 1)  # or the axis of a variable in days is taken for time
    if isinstance(layout, Stations):
        _hint_at_stations(file, layout, variables)
    elif layout.scalar:
        for variable in variables:
            if variable.dimensions == ("time",) and " since " in getattr(variable, "units", ""):
                variable.units = f" {variable.units}"  # or it is taken for a second time axis


def _hint_at_stations(file: netCDF4.Dataset, layout: Stations, variables: list[Any]) -> None:
    ignored = [name for name in IGNORED_COORDINATES if name in file.variables]
    for name in ignored:
        file[name].cdi = "ignore"
    if others := [name for name in ignored if name != "station"]:
        file.setncattr("coordinates", " ".join(others))
    if np.isfinite(layout.lon).any():
        for variable in variables:
            variable.CDI_grid_type = "unstructured"
