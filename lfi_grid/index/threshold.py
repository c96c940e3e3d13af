"""Each cell's 365 low-flow thresholds."""

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output, over_cells
from lfi_grid.core.arrays.series import DEFAULT_BASELINE, daily
from lfi_grid.core.dates import dekads
from lfi_grid.index.kernels.window import window_quantiles
from lfi_grid.index.method import Method

THRESHOLD = Output("low-flow threshold", "m3 s-1", dim="dayofyear")
DAYOFYEAR = (
    "dayofyear",
    np.arange(1, 366, dtype=np.int32),
    {"long_name": "day of a 365-day year; 29 February uses day 59", "units": "1"},
)


def thresholds(
    discharge: xr.DataArray,
    baseline: tuple[int, int] = DEFAULT_BASELINE,
    method: Method | None = None,
) -> xr.DataArray:
    """Return each calendar day's threshold (m³/s): the flow exceeded `exceedance` % of the time.

    A day's sample holds the known flows in a window centred on that day, from all baseline years.
    The window wraps around the end of the year and leaves out 29 February. The threshold is NaN if
    more than half of the sample is missing.

    By default the threshold is the k-th smallest of the N values, so ties need no special rule. The
    rank is k = ⌈N·(100 − exceedance)/100⌉ (Cammalleri et al. 2017, equation 1).

    Args:
        baseline: The first and the last reference year.
        method: The settings of the index. By default they are those of `Method()`.

    >>> time = xr.date_range("2001-01-01", "2002-12-31")
    >>> flow = xr.DataArray(time.month.values * 10.0, coords={"time": time})
    >>> float(thresholds(flow, baseline=(2001, 2002)).sel(dayofyear=197))
    70.0
    """
    series, chosen = daily(discharge).of_baseline(baseline), method or Method()
    days = series.days
    result = over_cells(
        lambda flow: {"threshold": threshold_block(flow, days, chosen)},
        series,
        {"threshold": THRESHOLD},
        coords={"dayofyear": DAYOFYEAR},
    )
    return result["threshold"]


def threshold_block(flow: Array, days: Array, method: Method, leap_day: bool = False) -> Array:
    """Thresholds ``(365, cell)``. With `leap_day`, 29 February is sampled with the 28th."""
    rows = calendar_rows(days, leap_day)
    half = -(-method.window_days * int((rows[0] >= 0).sum()) // 2)
    return window_quantiles(
        flow, rows, method.window_days, method.exceedance, method.quantile_method, half
    )


def calendar_rows(days: Array, leap_day: bool = False) -> Array:
    """For each of the 365 calendar days, its places in `days`, padded with -1."""
    places = np.flatnonzero(leap_day | ~dekads.is_leap_day(days))
    return rows_by_place(places, dekads.calendar_day(days[places]), 365)


def rows_by_place(rows: Array, places: Array, per_year: int) -> Array:
    """Group `rows` by their step of the year, given in `places`. The table is padded with -1."""
    counts, order = np.bincount(places, minlength=per_year), np.argsort(places, kind="stable")
    table = np.full((per_year, counts.max()), -1)
    table[np.arange(counts.max()) < counts[:, None]] = rows[order]
    return table
