"""The stored state from which a dekad can be computed: a map's, the calibration's, or none."""

from dataclasses import dataclass

import xarray as xr

from lfi_grid.core.dates import dekads
from lfi_grid.monitoring.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Start:
    """Compute from the day `first` with the state `previous`; publish from the dekad `publish`."""

    first: int
    publish: int
    previous: xr.Dataset | None


def start_at(workspace: Workspace, day: int) -> Start:
    """Begin at the dekad `day`, or earlier if the maps before it are damaged or not there."""
    config, maps = workspace.config, workspace.maps
    for earlier in sorted((d for d in maps.paths if d < day), reverse=True):
        if config.monitor.cold_start and earlier < config.first_dekad <= day:
            break
        if previous := maps.sound(earlier):
            first = dekads.dekad_end(earlier) + 1
            publish = min(day, max(first, config.first_dekad))
            if not first <= config.baseline.days[1] < publish or config.monitor.cold_start:
                return Start(first, publish, previous)
            day = publish
            break  # the calibration's state is nearer
        day = earlier
    origin, (first, last) = config.first_dekad, config.baseline.days
    if config.monitor.cold_start:
        return Start(min(origin, day), day, None)
    if day <= last:
        return Start(first, day, None)
    return Start(last + 1, day, maps.calibration.state)
