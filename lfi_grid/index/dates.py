"""The calendar day of each stamp on a caller's time axis, however xarray holds it."""

from contextlib import suppress
from datetime import date
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid import dekads
from lfi_grid.errors import InputError

Data = TypeVar("Data", xr.DataArray, xr.Dataset)


def on_real_days(data: Data, name: str) -> Data:
    """`data` sorted along `time`, stamped at the midnight of each stamp's own, local day.

    Days that only the data's calendar has, such as every 29 February, are left out.
    """
    stamps = data.indexes.get("time")
    if isinstance(stamps, pd.DatetimeIndex):
        days = dekads.to_days(stamps.tz_localize(None).to_numpy()) if not stamps.hasnans else None
    elif stamps is not None and all(hasattr(stamp, "day") for stamp in stamps):
        days = np.array([_day_of(stamp, name) for stamp in stamps], np.float64)
    else:
        days = None
    if days is None:
        raise InputError(f"The 'time' of {name} must hold dates. Use lfi_grid.open_discharge.")
    order = np.argsort(days, kind="stable")[: np.isfinite(days).sum()]
    if not np.array_equal(order, np.arange(len(days))):
        data = data.isel(time=order)
    dates = dekads.to_dates(days[order])
    if len(dates) and not np.datetime64("0001") <= dates[0] <= dates[-1] < np.datetime64("9999"):
        raise _too_far(name)
    stale = [key for key, coord in data.coords.items() if "time" in coord.dims]
    return data.drop_vars(stale).assign_coords(time=dates)


def _day_of(stamp: Any, name: str) -> float:
    if getattr(stamp, "calendar", "") == "360_day" and stamp.day > 28:  # its months are real
        raise InputError("The 360_day calendar has no real dates; convert it first.")
    if not 1 <= stamp.year < 9999:
        raise _too_far(name)
    with suppress(ValueError):
        return dekads.to_day(date(stamp.year, stamp.month, stamp.day))
    return np.nan


def _too_far(name: str) -> InputError:
    return InputError(f"{name} has dates outside the years 1 to 9998. Shift its time axis.")
