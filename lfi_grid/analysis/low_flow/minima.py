"""Annual minima of the n-day mean flow (Hisdal et al., section 5.3.2)."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid._typing import Array
from lfi_grid.analysis.periods import Years
from lfi_grid.cells.blocks import Output, over_cells
from lfi_grid.cells.series import daily
from lfi_grid.errors import require_between, require_choice, require_whole
from lfi_grid.kernels import distributions
from lfi_grid.kernels.distributions import count
from lfi_grid.kernels.smoothing import moving_average

_LEAST_YEARS = 10


def outputs(days: int, years: float) -> dict[str, Output]:
    """The variables of `minima_block`."""
    flow = Output(f"annual minimum of the {days}-day mean flow", "m3 s-1", "float64")
    return {
        "annual_minimum": replace(flow, dim="year"),
        "mean_annual_minimum": replace(flow, long_name=f"mean {flow.long_name}"),
        "t_year_minimum": replace(flow, long_name=f"{years:g}-year {flow.long_name}"),
    }


def require_options(days: int, years: float, distribution: str) -> None:
    """Check the options of `minima_block`."""
    require_whole("days", days, 1, 365)
    require_between("The return period in years", years, 1, 1e9)
    require_choice("distribution", distribution, ("weibull", "gamma", "lognormal"))


def minima_block(
    flow: Array, calendar: Years, days: int, years: float = 10, distribution: str = "weibull"
) -> dict[str, Array]:
    """The annual minima, their mean, and the minimum of a return period."""
    means = moving_average(flow, int(days))
    minima = np.array([np.fmin.reduce(means[a:b]) for a, b in pairwise(calendar.edges)], np.float64)
    minima[~calendar.complete(flow)] = np.nan
    sample = minima.T
    t_year = distributions.FitWithZeros.of(sample, distribution).quantile(1 / years)
    return {
        "annual_minimum": minima,
        "mean_annual_minimum": distributions.mean(sample),
        "t_year_minimum": np.where(count(sample) >= _LEAST_YEARS, t_year, np.nan),
    }


def _one(
    name: str, discharge: xr.DataArray, days: int, years: float, distribution: str, *calendar: Any
) -> xr.DataArray:
    require_options(days, years, distribution)
    series = daily(discharge).gapless()
    by_year = Years.of(series.days, *calendar)
    return over_cells(
        lambda flow: minima_block(flow, by_year, days, years, distribution),
        series,
        {name: outputs(days, years)[name]},
        coords=by_year.coords,
    )[name]


def annual_minima(
    discharge: xr.DataArray, days: int, *, year_start_month: int = 1, max_missing_days: int = 0
) -> xr.DataArray:
    """Each year's lowest mean (m³/s) of `days` days; a mean belongs to the year of its last day.

    A year that lacks more than `max_missing_days` is NaN.
    """
    return _one(
        "annual_minimum", discharge, days, 10, "weibull", year_start_month, max_missing_days
    )


def mean_annual_minimum(
    discharge: xr.DataArray, days: int, *, year_start_month: int = 1, max_missing_days: int = 0
) -> xr.DataArray:
    """MAM(n): the mean of the `annual_minima`, in m³/s.

    >>> time = xr.date_range("2001-01-01", "2002-12-31")
    >>> float(mean_annual_minimum(xr.DataArray(time.year.values - 2000, {"time": time}), 1))
    1.5
    """
    calendar = year_start_month, max_missing_days
    return _one("mean_annual_minimum", discharge, days, 10, "weibull", *calendar)


def t_year_minimum(
    discharge: xr.DataArray,
    days: int = 7,
    years: float = 10,
    *,
    distribution: str = "weibull",
    year_start_month: int = 1,
    max_missing_days: int = 0,
) -> xr.DataArray:
    """The annual minimum (m³/s) that is undercut once in `years`; 7Q10 by default.

    ``weibull``, ``gamma`` or ``lognormal`` is fitted to the positive `annual_minima`, and dry years
    enter by their share. It is NaN with fewer than ten years.
    """
    calendar = year_start_month, max_missing_days
    return _one("t_year_minimum", discharge, days, years, distribution, *calendar)
