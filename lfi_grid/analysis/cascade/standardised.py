"""The standardised streamflow, runoff or groundwater index."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr
from scipy.special import ndtri

from lfi_grid import dekads, units
from lfi_grid._typing import Array
from lfi_grid.cells.blocks import Output, flags, over_cells
from lfi_grid.cells.dates import time_axis
from lfi_grid.cells.series import daily, require_baseline
from lfi_grid.errors import InputError, require_choice, require_whole
from lfi_grid.index.classes import CLASS_NAMES
from lfi_grid.kernels import distributions
from lfi_grid.kernels.distributions import count

FORMS = ("empirical", "gamma", "lognormal")
_LEAST_COVERAGE = 0.8  # of a month's days, in a daily series
_BOUND = 8.21  # beyond this a float64 probability is 0 or 1
_INDEX = Output("standardised index", "1", dim="time")


@dataclass(frozen=True, eq=False)
class _Months:
    """Each month's rows, the values it needs, its calendar month, and whether it is sampled."""

    edges: Array
    needed: Array
    calendar: Array
    sampled: Array


def standardised_index(
    values: xr.DataArray,
    months: int = 1,
    *,
    distribution: str = "empirical",
    baseline: tuple[int, int] | None = None,
    min_years: int = 10,
) -> xr.DataArray:
    """The normal score of the mean over `months`, among that calendar month's in the baseline.

    ``empirical`` is rank / (N + 1), with tied values sharing their mean rank (Hisdal et al.,
    example 5.7). ``gamma`` and ``lognormal`` are fitted to the positive values; with a share p₀ of
    zeros a positive value has p₀ + (1 − p₀)·F(x), and a zero p₀ / 2, so that a month that is
    always dry is normal. A month of a daily series needs 80 % of its days; one of a coarser
    series, or of `open_levels`, needs one value. Under `min_years` in the sample gives NaN.

    Args:
        values: Discharge, or a quantity in any unit such as a groundwater level.
        baseline: The reference years; by default the whole record.

    >>> time = xr.date_range("2001-01-01", "2011-12-01", freq="MS")
    >>> level = xr.DataArray(time.year.values - 2020.0, {"time": time}, attrs={"units": "m"})
    >>> round(float(standardised_index(level).sel(time="2001-07-01")), 2)  # the lowest of 11
    -1.38
    """
    require_whole("months", months, 1, 1200)
    require_whole("min_years", min_years, 2)
    require_choice("distribution", distribution, FORMS)
    is_level = values.attrs.get("quantity") == "level"
    series = daily(
        values, any_unit=is_level or not units.flow_factor(str(values.attrs.get("units")))
    )
    if baseline:
        require_baseline(baseline, series.days)
    steps = np.arange(*dekads.month_index(series.days[[0, -1]]) + np.array([0, 1]))
    starts, years = dekads.month_start(np.append(steps, steps[-1] + 1)), steps // 12 + 1970
    is_daily = len(series.days) > 1 and np.median(np.diff(series.days)) == 1
    coverage = _LEAST_COVERAGE * (is_daily and not is_level)
    calendar = _Months(
        np.searchsorted(series.days, starts),
        np.maximum(coverage * np.diff(starts), 1),
        steps % 12,
        (baseline[0] <= years) & (years <= baseline[1]) if baseline else years == years,
    )
    result = over_cells(
        lambda flow: {"index": _scores(flow, calendar, months, distribution, min_years)},
        series,
        {"index": _INDEX},
        coords={"time": time_axis(starts[:-1])},
    )
    index = result["index"].rename("standardised_index")
    return index.assign_attrs(months=months, distribution=distribution)


def standardised_class(index: xr.DataArray) -> xr.DataArray:
    """The classes of Cammalleri et al. (2017, figure 5): from −0.84, under −1, −1.5 and −2.

    >>> standardised_class(xr.DataArray([0, -0.84, -1, -1.01, -2, -2.1])).values.tolist()
    [0.0, 1.0, 1.0, 2.0, 3.0, 4.0]
    """
    classes = (index * 0).astype("float32") + 0 + (index <= -0.84)
    for limit in (-1, -1.5, -2):
        classes = classes + (index < limit)
    return flags("drought class of the standardised index", CLASS_NAMES).label(classes)


def _scores(flow: Array, calendar: _Months, months: int, form: str, min_years: int) -> Array:
    monthly = np.empty((len(calendar.needed), flow.shape[1]))
    for month, (start, stop) in enumerate(pairwise(calendar.edges)):
        days = flow[start:stop].T
        monthly[month] = np.where(
            count(days) >= calendar.needed[month], distributions.mean(days), np.nan
        )
    means = np.full(monthly.shape, np.nan)
    for month in range(months - 1, len(monthly)):
        means[month] = monthly[month - months + 1 : month + 1].mean(axis=0)
    means = means.astype(np.float32).astype(np.float64)  # equal flows tie, however they were summed
    chances = np.full(means.shape, np.nan)
    for month in range(12):
        own = calendar.calendar == month
        ranked, sample = means[own], means[own & calendar.sampled].T
        if sample.size:
            chance = (
                _empirical(ranked, sample) if form == "empirical" else _fitted(ranked, sample, form)
            )
            chances[own] = np.where(
                (count(sample) >= min_years) & ~np.isnan(ranked), chance, np.nan
            )
    return np.asarray(ndtri(chances).clip(-_BOUND, _BOUND))


def _empirical(values: Array, sample: Array) -> Array:
    ranks = [
        ((sample < v[:, None]).sum(axis=1) + (sample <= v[:, None]).sum(axis=1) + 1) / 2
        for v in values
    ]
    return np.asarray(np.array(ranks) / (count(sample) + 1))


def _fitted(values: Array, sample: Array, form: str) -> Array:
    if (values < 0).any():
        raise InputError(f"A {form} distribution cannot hold negative values. Use 'empirical'.")
    return distributions.FitWithZeros.of(sample, form).probability(values)
