"""Apply what the user says of stations in any format: their names, positions and areas."""

from dataclasses import replace

import numpy as np

from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Stations, describe_stations
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import InputFile


def add_known_stations(source: InputFile, reading: ReadOptions) -> InputFile:
    """Complete a file's stations from the configuration, which overrides the file."""
    if not isinstance(stations := source.layout, Stations):
        return source
    if source.names and reading.station_from:
        stations = replace(stations, names=(_name(source, reading),))
    if reading.stations:
        from lfi_grid.io.readers.gauges.station_table import station_table

        table = station_table(reading.stations.expanduser(), reading.encoding)
        stations = Stations.of((table.find(own.name) or own).fill_from(own) for own in stations)
    if reading.catchment_area_km2:
        stations = replace(stations, areas=np.full(len(stations.names), reading.catchment_area_km2))
    if source.unit.per_area and (lacking := np.flatnonzero(~(stations.areas > 0))).size:
        names = describe_stations([stations.names[place] for place in lacking], 5)
        raise InputError(
            f"{source.path} is in {source.unit.name!r}, a runoff depth, which needs the catchment "
            f"area of {names}. Set input.catchment_area_km2 for one station, or list the areas in "
            "a table and name that in input.stations."
        )
    return replace(source, layout=stations)


def _name(source: InputFile, reading: ReadOptions) -> str:
    part, key = str(reading.station_from), reading.key("station_from")
    if name := getattr(source.names, part):
        return str(name)
    raise InputError(
        f'{key} is "{part}", but {source.path} has no {part} that names its station. '
        "Add a line like '# Station: 123' above the table, or change the key."
    )
