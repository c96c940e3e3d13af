"""The standardised streamflow, runoff or groundwater index, and the method behind it.

A `Standardiser` turns values into normal scores among the baseline's values of the same season. The
SPI and the SPEI use it too; they differ only in their values and their distribution.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import ndtri

from lfi_grid.analysis.cascade.inputs import BlockRows
from lfi_grid.analysis.cascade.results import REASONS, Reason, bound_of, first_reason
from lfi_grid.analysis.records import AnalysisSeries, is_level
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output, flags, over_cells
from lfi_grid.core.dates.steps import STEPS
from lfi_grid.core.dates.time_axes import time_axis
from lfi_grid.core.distributions import families
from lfi_grid.core.distributions.samples import count, ranks_among, varies
from lfi_grid.core.errors import InputError, require_choice, require_whole
from lfi_grid.index.classes import CLASS_NAMES

Scores = Callable[[Array, Array], Array]
"""Gives the normal scores of values ``(year, series)``, by their samples ``(series, year)``."""
FORMS = ("auto", "empirical", "gamma", "lognormal")
_REASONS = REASONS[: Reason.FIT_FAILED + 1]
_OUTPUTS = {
    "standardised_index": Output("standardised index", "1", dim="time"),
    "standardised_status": flags("why the standardised index is missing", _REASONS, "time"),
}


@dataclass(frozen=True)
class Standardiser:
    """Turns blocks ``(step, cell)`` into normal scores, clipped to plus or minus `limit`."""

    scores: Scores
    calendar: BlockRows
    limit: float = defaults.INDEX_LIMIT

    def index(self, values: Array, unusable: Array | None = None) -> Array:
        """Return the scores; NaN for a season of a cell that is `unusable` or has too few years."""
        years, sample = self.calendar.by_year(values)
        if len(sample) < self.calendar.min_years:
            return np.full(values.shape, np.nan, np.float32)
        scores = self.scores(years, sample.T).astype(np.float32, copy=False)
        if np.isnan(sample).any():
            scores[:, count(sample.T) < self.calendar.min_years] = np.nan
        if unusable is not None:
            scores[:, unusable] = np.nan
        return self.calendar.by_step(scores.clip(-self.limit, self.limit, out=scores), len(values))

    def status(self, values: Array, index: Array, causes: Mapping[Reason, Array]) -> Array:
        """Return the `Reason` for each missing score. `causes` adds an index's own reasons."""
        years, sample = self.calendar.by_year(values)
        conditions: dict[Reason, Array | np.bool_] = {
            Reason.MISSING_DATA: np.isnan(years),
            Reason.TOO_FEW_YEARS: count(sample.T) < self.calendar.min_years,
            **causes,
            Reason.FIT_FAILED: np.True_,
        }
        reasons = self.calendar.by_step(first_reason(conditions), len(values))
        return np.asarray(reasons * np.isnan(index))


def standardised_index(
    values: xr.DataArray,
    months: int = defaults.STANDARDISED_MONTHS,
    *,
    distribution: str = defaults.STANDARDISED_DISTRIBUTION,
    baseline: tuple[int, int] | None = None,
    min_years: int = defaults.MIN_YEARS,
    limit: float | None = defaults.INDEX_LIMIT,
) -> xr.DataArray:
    """Return a monthly standardised index, like the SPI, of discharge or another quantity.

    The mean over `months` months is compared with the baseline's means for the same calendar month.
    Its probability is turned into a standard normal score (Hisdal et al., example 5.7). The
    `distribution` gives that probability:

    - ``gamma`` and ``lognormal`` fit a distribution F to the positive values. If a share p₀ of the
      values is zero, a positive x gets p₀ + (1 − p₀)·F(x). A zero gets p₀ / 2, so a month that is
      always dry counts as normal.
    - ``empirical`` gives rank / (N + 1). Tied values share their mean rank.
    - ``auto`` uses ``gamma`` for discharge and runoff, and ``empirical`` for levels, whose zero is
      arbitrary. It also uses ``empirical`` in months when a river flows too seldom for a fit.

    A month of a daily series needs values on 80 % of its days. In a coarser series, or one from
    `open_levels`, one value is enough. The index is NaN if the baseline has fewer than `min_years`
    values for the calendar month, or never varies.

    Args:
        values: A daily, dekadal or monthly series in any unit, such as groundwater levels. A time
            stamp may lie anywhere within its step.
        baseline: The first and the last reference year. By default the whole record is used.
        limit: The index is clipped to ± this value. With None it can reach ±8.21.

    >>> time = xr.date_range("2001-01-01", "2011-12-01", freq="MS")
    >>> level = xr.DataArray(time.year.values - 2020.0, {"time": time}, attrs={"units": "m"})
    >>> round(float(standardised_index(level).sel(time="2001-07-01")), 2)  # the lowest of 11
    -1.38
    """
    results = index_with_status(values, months, distribution, baseline, min_years, limit)
    return results["standardised_index"]


def index_with_status(
    values: xr.DataArray,
    months: int,
    distribution: str,
    baseline: tuple[int, int] | None,
    min_years: int,
    limit: float | None,
    each_month_varies: bool = False,
) -> xr.Dataset:
    """`standardised_index`, and the `standardised_status` that says why it is missing.

    With `each_month_varies`, a calendar month whose baseline is constant gets no index.
    """
    require_whole("months", months, 1, 1200)
    require_whole("min_years", min_years, 2)
    require_choice("distribution", distribution, FORMS)
    record = AnalysisSeries.of(values, "month", unnamed=None, precision=np.float64)
    steps, rows = record.steps, record.rows_of(baseline)
    # As elsewhere, values without a unit are a discharge unless they were opened as levels.
    is_flow = record.quantity.is_flux or not (record.quantity.unit or is_level(values))
    form = "empirical" if distribution == "auto" and not is_flow else distribution
    calendar = BlockRows(12, rows, min_years)
    standardiser = Standardiser(partial(_scores, form), calendar, bound_of(limit))
    block = partial(_of_block, standardiser, form, months, each_month_varies)
    result = over_cells(block, record.series, _OUTPUTS, coords={"time": time_axis(steps.days)})
    named = "gamma" if form == "auto" else form
    result["standardised_index"].attrs |= {"months": months, "distribution": named}
    return result


def days_needed(first: int, last: int, months: int) -> tuple[int, int]:
    """The days that the index of the months from `first` to `last` rests on."""
    month = STEPS["month"]
    return int(month.first_day(month.number(first) - months + 1)), int(month.last_day(last))


def standardised_class(index: xr.DataArray) -> xr.DataArray:
    """Return the drought class of a standardised index (Cammalleri et al. 2017, figure 5).

    Class 1 is at or below −0.84. Classes 2, 3 and 4 are below −1, −1.5 and −2.

    >>> standardised_class(xr.DataArray([0, -0.84, -1, -1.01, -2, -2.1])).values.tolist()
    [0.0, 1.0, 1.0, 2.0, 3.0, 4.0]
    """
    classes = (index * 0).astype("float32") + 0 + (index <= -0.84)
    for limit in (-1, -1.5, -2):
        classes = classes + (index < limit)
    return flags("drought class of the standardised index", CLASS_NAMES).label(classes)


def _of_block(
    standardiser: Standardiser, form: str, months: int, each_month_varies: bool, monthly: Array
) -> dict[str, Array]:
    means, calendar = np.full(monthly.shape, np.nan), standardiser.calendar
    for month in range(months - 1, len(monthly)):
        means[month] = monthly[month - months + 1 : month + 1].mean(axis=0)
    means = means.astype(np.float32).astype(np.float64)  # equal flows tie, however they were summed
    if form in ("gamma", "lognormal") and (means < 0).any():
        raise InputError(f"A {form} distribution cannot hold negative values. Use 'empirical'.")
    if each_month_varies:
        is_constant = ~varies(calendar.by_year(means)[1].T)
    else:
        is_constant = np.tile(~varies(means[calendar.baseline].T), 12)
    index = standardiser.index(means, unusable=is_constant)
    status = standardiser.status(means, index, {Reason.CONSTANT: is_constant})
    return {"standardised_index": index, "standardised_status": status}


def _scores(form: str, values: Array, sample: Array) -> Array:
    """Return the normal score of each of the `values`, within the `sample` of its column."""
    if form == "empirical":
        chances = ranks_among(values.T, sample).T
    elif form == "auto":
        gamma = families.FitWithZeros.of(sample, "gamma")
        chances = gamma.probability(values)
        ranked = np.isnan(gamma.fit.scale) | (sample < 0).any(axis=1)
        chances[:, ranked] = ranks_among(values.T[ranked], sample[ranked]).T
    else:
        chances = families.FitWithZeros.of(sample, form).probability(values)
    return np.asarray(ndtri(chances))
