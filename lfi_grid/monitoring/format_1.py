"""Carry on from the calibration and the maps of format 1, without rewriting them."""

import logging
from contextlib import suppress

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.index.state import as_days, last_day_of
from lfi_grid.monitoring.arrived import ArrivedDischarge
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.workspace import Workspace

log = logging.getLogger(__name__)


PREMATURE = (
    "The maps from %s on were made before their days had arrived. An update withdraws them, and "
    "publishes them again as the days come."
)


def first_premature(workspace: Workspace) -> int | None:
    """Find the first of the last maps that format 1 made from days that had no values yet.

    Such maps are empty or show zero flow, and would hide the values that arrive later.
    """
    maps = workspace.maps
    if not maps.paths or not _is_old_and_whole(maps, newest := max(maps.paths)):
        return None

    def awaited(first: int) -> Array:
        archive = workspace.discharge(first).archive
        return archive.awaited if archive else np.empty(0, np.int64)

    if dekads.dekad_end(newest) not in awaited(newest):
        return None
    days = awaited(min(maps.paths))
    return min(day for day in maps.paths if dekads.dekad_end(day) in days)


def withdraw_premature(workspace: Workspace) -> None:
    """Move the maps of `first_premature` out of the series."""
    if (first := first_premature(workspace)) is not None:
        log.warning(PREMATURE, dekads.iso(first))
        workspace.maps.withdraw_premature(first)


def _is_old_and_whole(maps: PublishedMaps, day: int) -> bool:
    """Whether a map is of format 1, and none of its days was given up."""
    with suppress(InputError):  # what is wrong with a map is reported where it is needed
        attrs = maps.header(day)
        return attrs.get("format_version") == 1 and not attrs["absent_days"]
    return False


def completed_state(workspace: Workspace, state: xr.Dataset | None) -> xr.Dataset | None:
    """Add each river's last missing day to a state of format 1, by reading the discharge again.

    Days that the files no longer hold count as missing, so `understated` errs on the safe side.
    """
    if state is None or state.attrs["format_version"] > 1:
        return state
    config, calibration = workspace.config, workspace.calibration
    last, (first, baseline_end) = last_day_of(state), config.baseline.days
    earliest_onset = int(np.fmin.reduce(as_days(state["onset"]).values, initial=last))
    origin = config.first_dekad if config.monitor.cold_start else first
    first = max(earliest_onset - config.method.max_gap_days - 1, origin)
    discharge = ArrivedDischarge(config, calibration, None)
    with suppress(InputError):
        discharge = workspace.discharge(first, last)
    last_missing = np.full(len(calibration.cells), np.nan)
    for start, end in zip(*dekads.complete_dekads(dekads.dekad_start(first), last), strict=True):
        days = np.arange(max(start, first), end + 1)
        for day, missing in zip(days, _missing(discharge, days), strict=True):
            last_missing[missing] = day
    whole_baseline = (calibration.values("missing_days") == 0) & (
        last_missing >= config.baseline.days[0]
    )
    last_missing[whole_baseline & (last_missing <= baseline_end)] = np.nan
    state = state.drop_vars("understated", errors="ignore")
    state = state.assign(last_missing_day=("cell", dekads.to_dates(last_missing)))
    return state.drop_vars("missing_in_gap").assign_attrs(format_version=2)


def _missing(discharge: ArrivedDischarge, days: Array) -> Array:
    """Where flow or threshold is missing on consecutive days."""
    first, last = int(days[0]), int(days[-1])
    threshold = discharge.calibration.for_days(first, last)["threshold"]
    threshold = threshold.sel(dayofyear=dekads.calendar_day(days) + 1)
    with suppress(InputError):
        if discharge.archive:
            return np.asarray(np.isnan(discharge.values(first, last) + threshold.values))
    return np.ones(threshold.shape, bool)
