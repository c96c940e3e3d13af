"""Time axes: the calendar day of each of a caller's stamps, and the stamps of results."""

from calendar import monthrange
from contextlib import suppress
from datetime import date
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import calendars, dekads
from lfi_grid.core.errors import InputError

Data = TypeVar("Data", xr.DataArray, xr.Dataset)
DAYS_SINCE_EPOCH = {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian"}


def on_real_days(data: Data, name: str, opener: str = "open_discharge") -> Data:
    """Sort `data` by time, and move each stamp to the midnight that begins its local day.

    Dates that do not exist, such as 29 February of a common year, are left out. All days of the
    360_day calendar get a real date, as `calendars` describes.
    """
    stamps = data.indexes.get("time")
    if isinstance(stamps, pd.DatetimeIndex):
        days = dekads.to_days(stamps.tz_localize(None).to_numpy()) if not stamps.hasnans else None
    elif stamps is not None and all(hasattr(stamp, "day") for stamp in stamps):
        days = _days_of(stamps, name)
    else:
        days = None
    if days is None:
        raise InputError(f"The 'time' of {name} must hold dates. Use lfi_grid.{opener}.")
    order = np.argsort(days, kind="stable")[: np.isfinite(days).sum()]
    if not np.array_equal(order, np.arange(len(days))):
        data = data.isel(time=order)
    dates = dekads.to_dates(days[order])
    if len(dates) and not np.datetime64("0001") <= dates[0] <= dates[-1] < np.datetime64("9999"):
        raise _too_far(name)
    stale = [key for key, coord in data.coords.items() if "time" in coord.dims]
    return data.drop_vars(stale).assign_coords(time=dates)


def _days_of(stamps: Any, name: str) -> Array:
    """The day of each cftime or Python date; NaN for one that is not in the real calendar."""
    if not all(1 <= stamp.year < 9999 for stamp in stamps):
        raise _too_far(name)
    is_monthly = len({(stamp.year, stamp.month) for stamp in stamps}) == len(stamps) > 2
    if is_360_day := getattr(stamps, "calendar", "") == "360_day":
        model_days = np.array(
            [360 * (stamp.year - 1970) + stamp.dayofyr - 1 for stamp in stamps], int
        )
        if (np.diff(np.unique(model_days)) == 1).any():
            return calendars.real_days(model_days, 360)[1].astype(np.float64)
    return np.array([_day_of(stamp, is_monthly or is_360_day) for stamp in stamps], np.float64)


def _day_of(stamp: Any, has_long_steps: bool) -> float:
    if has_long_steps:  # every calendar's months are real, but they may end later
        day = min(stamp.day, monthrange(stamp.year, stamp.month)[1])
        return dekads.to_day(date(stamp.year, stamp.month, day))
    with suppress(ValueError):
        return dekads.to_day(date(stamp.year, stamp.month, stamp.day))
    return np.nan


def _too_far(name: str) -> InputError:
    return InputError(f"{name} has dates outside the years 1 to 9998. Shift its time axis.")


def time_axis(starts: Array, dim: str = "time") -> xr.Variable:
    """A time coordinate of first days."""
    attrs = {"standard_name": "time", "long_name": "first day of the period", "axis": "T"}
    return xr.Variable(dim, dekads.to_dates(starts), attrs, dict(DAYS_SINCE_EPOCH))


def with_bounds(maps: xr.Dataset, last_days: Array) -> xr.Dataset:
    """Add `time_bounds`, which run to the midnight after each period's last day."""
    bounds = np.column_stack([maps.time.values, dekads.to_dates(last_days + 1)])
    maps = maps.assign_coords(time_bounds=(("time", "bounds"), bounds))
    maps.time.attrs["bounds"] = "time_bounds"
    return maps
