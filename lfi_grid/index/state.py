"""The run state as variables, and the attributes that every result carries."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid._version import __version__
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.core.arrays.pairing import in_unit
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.time_axes import DAYS_SINCE_EPOCH
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import recorded_attrs
from lfi_grid.core.files.formats import Format
from lfi_grid.index.kernels.runs import RunRules
from lfi_grid.index.method import Method, method_attrs

# The unit is "day" because xarray turns variables in "days" into time deltas.
STATE = {
    "deficit": Output("deficit of the open event", "m3", "float64"),
    "duration": Output("days below the threshold in the open event", "day", "int32"),
    "gap": Output(
        "observed days since the open event was last below the threshold", "day", "int32"
    ),
    "onset": Output("first day of the open event", stored="int32"),
    "last_missing_day": Output("last missing day that may bear on the index", stored="int32"),
    "missing_in_gap": Output(
        "missing days since the open event was last below the threshold", "day", "int32"
    ),
}
_DATES = ("onset", "last_missing_day")


def state_outputs(dim: str | None) -> dict[str, Output]:
    """The state's variables, in the order of the run kernel's rows."""
    return {name: replace(output, dim=dim) for name, output in STATE.items()}


def with_dates(result: xr.Dataset) -> xr.Dataset:
    """A result with the day numbers of its state as dates."""
    result = result.copy()
    for name in _DATES:
        days = result[name].variable
        dates = days.copy(data=days.data.astype("datetime64[D]").astype("datetime64[s]"))
        dates.encoding = days.encoding | DAYS_SINCE_EPOCH
        result[name] = dates
    return result


def state_of(result: xr.Dataset) -> list[xr.DataArray]:
    """The rows of the state at the end of a calibration or of its last map.

    What an older format cannot tell is taken at its worst: the last missing day may have been the
    very last, and all of the gap up to the last missing day may have been missing.
    """
    last = result.isel(time=-1) if "time" in result.dims else result
    rows = {name: as_days(last[name]) if name in _DATES else last[name] for name in STATE}
    rows["deficit"] = in_unit(rows["deficit"], "m3")
    observed = np.fmin(rows["gap"], last_day_of(result) - rows["last_missing_day"])
    is_stored = rows["missing_in_gap"].notnull()
    rows["missing_in_gap"] = rows["missing_in_gap"].where(is_stored, rows["gap"] - observed)
    rows["gap"] = rows["gap"].where(is_stored, observed)
    known = _knows_last_missing_day(last)
    rows["last_missing_day"] = rows["last_missing_day"].where(known, last_day_of(result))
    return [row.rename(name) for name, row in rows.items()]


def _knows_last_missing_day(state: xr.Dataset) -> xr.DataArray | bool:
    """Format 1 did not store this day. But a calibration without missing days needs none."""
    if "understated" in state:
        return state["understated"].notnull()
    is_old = state.attrs.get("format_version") == 1
    return state.get("missing_days", 1) == 0 if is_old else True


def as_days(dates: xr.DataArray) -> xr.DataArray:
    """A variable of dates as day numbers, with NaN for none."""
    return (dates - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def rules_of(method: Method) -> RunRules:
    return RunRules(method.inclusive, method.max_gap_days, method.min_duration_days)


def provenance(
    kind: Format, method: Method, baseline: tuple[int, int], discharge: xr.DataArray
) -> dict[str, Any]:
    """The attributes that say how a result was made."""
    return {
        "format_version": kind.version,
        "lfi_grid_version": __version__,
        "baseline_start_year": baseline[0],
        "baseline_end_year": baseline[1],
        "time_stamp": discharge.attrs.get("time_stamp", "own day"),
        **recorded_attrs(discharge.attrs),
        **method_attrs(method),
    }


def baseline_of(result: xr.Dataset) -> tuple[int, int]:
    return int(result.attrs["baseline_start_year"]), int(result.attrs["baseline_end_year"])


def last_day_of(result: xr.Dataset) -> int:
    """Return the day at whose end the state of a calibration, or of the last map, holds."""
    if "time" not in result.coords:
        return dekads.year_span(baseline_of(result))[1]
    if result.time.size == 0:
        raise InputError("previous holds no dekad; pass the last result that holds one.")
    return dekads.dekad_end(dekads.to_days(result.time.values).reshape(-1)[-1])
