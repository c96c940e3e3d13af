"""Annual minima of the n-day mean flow, and how rare they are (Hisdal et al., section 5.3.2).

A week that is missing in a wet spring hides nothing, but at the end of a dry summer it may hide the
minimum itself. So gaps are filled with the lowest flow that is likely, given how fast the river
falls elsewhere in its record. A year counts if this hardly lowers its minimum.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from lfi_grid.analysis.kernels import moving_average
from lfi_grid.analysis.periods import Season, Years, in_season, steps_in_season
from lfi_grid.analysis.rarity import (
    L_MOMENT_RATIOS,
    POOR_FIT,
    FittedModel,
    l_moment_ratios,
    poor_fit,
    return_level,
    warn_of_poor_fits,
)
from lfi_grid.analysis.records import AnalysisSeries, period_of
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output, flags, over_cells
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import StepAxis
from lfi_grid.core.distributions.families import ESTIMATORS, positive
from lfi_grid.core.distributions.goodness import sharpest_test
from lfi_grid.core.distributions.samples import count, mean, ratio
from lfi_grid.core.errors import require_between, require_choice, require_whole
from lfi_grid.index.kernels.quantiles import sample_quantiles

log = logging.getLogger(__name__)

_GENTLER_FALLS = 90  # per cent of the record's falls are gentler than the one that is assumed
_EVERY = 5  # days between the falls that are sampled, since neighbours say nearly the same
_MOST_DOUBLINGS = 9  # 512 days: a longer gap is assumed to fall no further
DISTRIBUTIONS = ("log_pearson3", "weibull", "gamma", "lognormal", "gumbel", "gev", "weibull3")
_LEAST_YEARS = 10
_LEAST_SHARE_OF_MINIMUM = 0.95  # a year is left out if its gaps could hide a lower minimum
_STATUSES = ("fitted", "too_few_years", "fit_failed", "mostly_dry")
FIT = {
    "fit_status": flags("status of the fit", _STATUSES),
    "poor_fit": POOR_FIT,
    "n_years": Output("number of years with flow throughout, which are fitted", "1", "int32"),
    "rate": Output("share of the years with flow throughout", "1", "float64"),
    "location": Output("location of the distribution of minima", "m3 s-1", "float64"),
    "shape": Output("shape of the distribution of minima", "1", "float64"),
    "scale": Output("scale of the distribution of minima", "m3 s-1", "float64"),
    "p_value": Output("p-value of the test of the fit", "1"),
    **L_MOMENT_RATIOS,
}

_OF_LOGARITHMS = {
    "location": Output("mean of the natural logarithms of the minima in m3 s-1", "1", "float64"),
    "shape": Output("skewness of the logarithms of the minima", "1", "float64"),
    "scale": Output("standard deviation of the logarithms of the minima", "1", "float64"),
}


class FilledGaps(NamedTuple):
    """The filled `flow` of the `cells` that had gaps. The whole years begin at `first_row`."""

    cells: Array
    flow: Array
    first_row: int
    steps: StepAxis


@dataclass(frozen=True, eq=False)
class GappyBlock:
    """Flow ``(day, cell)``, whose rows before `first_row` precede the `years`.

    The gaps are filled only when needed, and once for all series of minima.
    """

    flow: Array
    first_row: int
    years: Years
    has_season: bool

    @cached_property
    def filled_gaps(self) -> FilledGaps:
        """Fill the gaps, including the days that the first and the last year lack."""
        days, labels = self.years.steps.every_day, self.years.labels
        further = 2 if self.has_season else 1  # a season may run on into the next year
        first, stop = dekads.year_start([labels[0], labels[-1] + further], self.years.start_month)
        before, after = np.arange(first, days[0]), np.arange(days[-1] + 1, stop)
        flow, first_row = self.flow, self.first_row
        if len(before):
            flow, first_row = flow[first_row:], 0
        is_missing = np.isnan(flow)
        has_gaps = is_missing.any(axis=0) | bool(len(before) + len(after))
        (cells,) = np.nonzero(has_gaps & ~is_missing.all(axis=0))
        padding = (len(before), len(after)), (0, 0)
        padded = np.pad(flow.take(cells, axis=1), padding, constant_values=np.nan)
        steps = StepAxis("day", np.concatenate([before, days, after]))
        return FilledGaps(cells, with_lowest_gaps(padded), first_row, steps)


def with_lowest_gaps(flow: Array) -> Array:
    """Flow ``(day, cell)`` whose gaps are filled with the lowest values that are likely.

    From the last value before a gap, the river falls as steeply as it does in one case out of ten.
    A flood passes quickly, so the fall starts at the mean flow or lower. No value of the gap is
    above the first one after it. Before the record's first value the river may have been dry.
    """
    is_missing, rows = np.isnan(flow), np.arange(len(flow), dtype=np.int32)[:, None]
    day, cell = np.nonzero(is_missing)
    before = np.maximum.accumulate(np.where(is_missing, -1, rows))[day, cell]
    after = np.minimum.accumulate(np.where(is_missing, len(flow) - 1, rows)[::-1])[::-1][day, cell]
    doublings = np.ceil(np.log2(day - before)).astype(np.int64).clip(max=_MOST_DOUBLINGS)
    mean_flow = mean(flow.T)
    shares = _shares_left(flow, mean_flow, doublings.max(initial=0))
    fallen = np.minimum(flow[before, cell], mean_flow[cell]) * shares[doublings, cell]
    filled = flow.copy()
    filled[day, cell] = np.fmin(np.where(before < 0, 0, np.nan_to_num(fallen)), flow[after, cell])
    return filled


def _shares_left(flow: Array, mean_flow: Array, doublings: int) -> Array:
    """The share of a low flow that a steep fall leaves within 1, 2, 4, ... days, for each cell."""
    starts = flow[::_EVERY]
    starts = np.where((starts > 0) & (starts <= mean_flow), starts, np.float32(np.nan))
    lowest_ahead, shares = flow[1:], []
    for days in 2 ** np.arange(doublings + 1):
        ends = lowest_ahead[::_EVERY]
        shares.append(sample_quantiles(ends / starts[: len(ends)], [_GENTLER_FALLS], "linear")[0])
        lowest_ahead = np.minimum(lowest_ahead[:-days], lowest_ahead[days:])
    return np.minimum.accumulate(np.minimum(shares, 1))


class Minima(NamedTuple):
    """Finds the lowest mean over `days` in each of the `years`.

    With `judges_gaps`, an incomplete year counts unless its gaps could hide its minimum.
    """

    days: int
    years: Years
    season: Season | None
    judges_gaps: bool

    @classmethod
    def of(
        cls, steps: StepAxis, days: int, month: int, max_missing: int | None, season: Season | None
    ) -> Self:
        require_whole("days", days, 1, 365)
        if days > in_season(np.arange(365), season).sum():
            log.warning(
                "A mean of %d days does not fit into the season, so it has no minima.", days
            )
        years = Years.of_seasons(steps, month, 0 if max_missing is None else max_missing, season)
        return cls(int(days), years, season, max_missing is None)

    def __call__(self, block: GappyBlock) -> Array:
        """Return the minima ``(year, cell)``; NaN for a year that does not count."""
        flow, first_row = block.flow, block.first_row
        minima, counts = self._lowest(flow, first_row), self.years.complete(flow[first_row:])
        if self.judges_gaps and (~counts & ~np.isnan(minima)).any():
            filled, month = block.filled_gaps, self.years.start_month
            whole = self._replace(years=Years.of_seasons(filled.steps, month, 0, self.season))
            at_worst = whole._lowest(filled.flow, filled.first_row)[: len(minima)]
            counts[:, filled.cells] |= at_worst >= _LEAST_SHARE_OF_MINIMUM * minima[:, filled.cells]
        return np.where(counts, minima, np.nan)

    def _lowest(self, flow: Array, first_row: int) -> Array:
        means = moving_average(flow, self.days)[first_row:]
        if self.season:
            inside = steps_in_season(self.years.steps, self.season)
            means[np.convolve(inside, np.ones(self.days))[: len(inside)] < self.days] = np.nan
        minima = [np.fmin.reduce(means[a:b], initial=np.nan) for a, b in pairwise(self.years.edges)]
        return np.array(minima, np.float64)

    def output(self, what: str = "", dim: str | None = None) -> Output:
        which = "seasonal" if self.season else "annual"
        name = f"{what}{which} minimum of the {self.days}-day mean flow"
        return Output(name, "m3 s-1", "float64", dim)


def model_of(distribution: str, estimator: str) -> FittedModel:
    require_choice("distribution", distribution, DISTRIBUTIONS)
    require_choice("estimator", estimator, ESTIMATORS)
    return FittedModel("minima", distribution, estimator)


def fit_block(minima: Array, model: FittedModel) -> dict[str, Array]:
    """The variables of `FIT`, from minima ``(year, cell)``."""
    is_short = count(minima.T) < _LEAST_YEARS
    flowing = (minima > 0).sum(axis=0)
    sample = positive(np.where(is_short, np.nan, minima).T)
    fit = model.fit(sample)
    p_value = sharpest_test(sample, fit)[1]
    return {
        "fit_status": np.select([is_short, count(sample) == 0, np.isnan(fit.scale)], [1, 3, 2]),
        "poor_fit": poor_fit(p_value, fit.probability(sample.T) == 0),
        "n_years": flowing,
        "rate": np.where(is_short, np.nan, ratio(flowing, count(minima.T))),
        **{"location": fit.location, "shape": fit.shape, "scale": fit.scale, "p_value": p_value},
        **l_moment_ratios(sample),
    }


def _over_minima(
    function: Callable[[Array], dict[str, Array]],
    outputs: Callable[[Minima], dict[str, Output]],
    discharge: xr.DataArray,
    days: int,
    year_start_month: int,
    max_missing_days: int | None,
    season: Season | None,
) -> xr.Dataset:
    record = AnalysisSeries.of_days(discharge)
    minima = Minima.of(record.steps, days, year_start_month, max_missing_days, season)
    has_years = any(output.dim for output in outputs(minima).values())
    return over_cells(
        lambda flow: function(minima(GappyBlock(flow, 0, minima.years, bool(season)))),
        record.series,
        outputs(minima),
        coords=minima.years.coords if has_years else None,
    ).assign_attrs(period=period_of(record.steps))


def annual_minima(
    discharge: xr.DataArray,
    days: int,
    *,
    year_start_month: int = defaults.YEAR_START_MONTH,
    max_missing_days: int | None = None,
    season: Season | None = None,
) -> xr.DataArray:
    """Return each year's lowest mean flow (m³/s) over `days` consecutive days.

    A mean belongs to the year of its last day. With a `season`, a mean must lie wholly within the
    season. A season belongs to the year in which it begins.

    A year is NaN if its gaps could hide its minimum. That is so if a steep fall during the gaps
    would lower the minimum by more than 5 %.

    Args:
        year_start_month: The first month of the hydrological year.
        max_missing_days: If given, this replaces the rule above. A year with more missing days than
            this is NaN.
        season: The first and the last day of a season, such as ``("06-15", "09-30")``.
    """
    return _over_minima(
        lambda minima: {"annual_minimum": minima},
        lambda minima: {"annual_minimum": minima.output(dim="year")},
        *(discharge, days, year_start_month, max_missing_days, season),
    )["annual_minimum"]


def mean_annual_minimum(
    discharge: xr.DataArray,
    days: int,
    *,
    year_start_month: int = defaults.YEAR_START_MONTH,
    max_missing_days: int | None = None,
    season: Season | None = None,
) -> xr.DataArray:
    """Return MAM(n), the mean of the `annual_minima`, in m³/s (Hisdal et al., example 5.2).

    >>> time = xr.date_range("2001-01-01", "2002-12-31")
    >>> float(mean_annual_minimum(xr.DataArray(time.year.values - 2000, {"time": time}), 1))
    1.5
    """
    return _over_minima(
        lambda minima: {"mean_annual_minimum": mean(minima.T)},
        lambda minima: {"mean_annual_minimum": minima.output("mean ")},
        *(discharge, days, year_start_month, max_missing_days, season),
    )["mean_annual_minimum"]


def fit_minima(
    discharge: xr.DataArray,
    days: int = 7,
    *,
    distribution: str = defaults.MINIMA_DISTRIBUTION,
    estimator: str = defaults.ESTIMATOR,
    year_start_month: int = defaults.YEAR_START_MONTH,
    max_missing_days: int | None = None,
    season: Season | None = None,
) -> xr.Dataset:
    """Return a distribution fitted to the `annual_minima`, for `return_level` and `return_period`.

    Only the minima above zero are fitted. Years in which the river ran dry enter by their share,
    which is 1 − `rate`. A fit needs ten years, of which four must have a minimum above zero. If
    there is no fit, `fit_status` says why.

    `poor_fit` marks a fit whose lower bound is above the lowest minimum, or whose `p_value` is 0.05
    or less. A distribution with three parameters gets Lilliefors' test. With two parameters, the
    minima are turned into normal scores under the fit, and their skewness is tested.

    Args:
        distribution: With ``log_pearson3``, ln x follows SciPy's ``pearson3``. ``weibull``,
            ``gamma`` and ``lognormal`` start at zero, and ``weibull3`` starts at a fitted bound.
            With ``gumbel`` and ``gev``, −x follows SciPy's ``gumbel_r`` or ``genextreme``, located
            at −`location`. ``gev`` equals ``weibull3`` if its shape is positive, but it can also
            fit minima that show no lower bound.
        estimator: ``l_moments``, or ``likelihood`` for maximum likelihood.
    """
    model = model_of(distribution, estimator)
    result = _over_minima(
        lambda minima: fit_block(minima, model),
        lambda _: FIT | (_OF_LOGARITHMS if distribution == "log_pearson3" else {}),
        *(discharge, days, year_start_month, max_missing_days, season),
    )
    attrs = {"title": "Frequency of low flows", "variable": f"{days}-day minimum"}
    return result.assign_attrs(attrs | model._asdict())


def t_year_minimum(
    discharge: xr.DataArray,
    days: int = 7,
    years: float = defaults.MINIMA_RETURN_PERIOD,
    *,
    distribution: str = defaults.MINIMA_DISTRIBUTION,
    year_start_month: int = defaults.YEAR_START_MONTH,
    max_missing_days: int | None = None,
    estimator: str = defaults.ESTIMATOR,
    season: Season | None = None,
) -> xr.DataArray:
    """Return the flow (m³/s) that the annual minimum falls below once in `years`.

    The default is 7Q10, the 7-day minimum with a return period of ten years. The result is the
    `return_level` of `fit_minima`. See `fit_minima` for the options, and for why a value is NaN.
    Poor fits are logged, unless the input is lazy.
    """
    require_between("The return period in years", years, 1, 1e9)
    fit = fit_minima(
        discharge,
        days,
        distribution=distribution,
        estimator=estimator,
        year_start_month=year_start_month,
        max_missing_days=max_missing_days,
        season=season,
    )
    if not fit.chunks:
        warn_of_poor_fits(fit["poor_fit"], f"the {days}-day minima")
    level = return_level(fit, years).drop_vars("return_period").rename("t_year_minimum")
    which = "seasonal" if season else "annual"
    name = f"{years:g}-year {which} minimum of the {days}-day mean flow"
    return replace(FIT["scale"], long_name=name).label(level)
