"""Confidence intervals of return levels and return periods.

For each cell we simulate many distributions and yearly rates that could have produced its fit. The
ends of an interval are percentiles of the levels, or periods, of these replicates.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.analysis import rarity
from lfi_grid.analysis.rarity import FittedModel
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.core.distributions.fiducial import plausible_fits
from lfi_grid.core.errors import require_between, require_whole

_SEED = 1961
_CELLS_AT_ONCE = 64  # their replicates stay in the processor's cache
_SIDES = ("low", "high")

Measure = Callable[..., Array]
"""`FittedModel.level` or `FittedModel.period`."""


class Intervals(NamedTuple):
    """The options of an interval. The field names are also the results' attributes."""

    confidence: float
    replicates: int

    def check(self) -> None:
        require_between("confidence", self.confidence, 0, 1)
        require_whole("The number of replicates", self.replicates, 99)

    def ends(
        self, model: FittedModel, measure: Measure, asked: Array, size: Array, *fitted: Array
    ) -> tuple[Array, Array]:
        """Return the low and high ends ``(..., asked)`` of `measure`, for fits to `size` values.

        `fitted` holds the rate, location, shape and scale. Cells with the same sample size share
        their random numbers, so no cell's result depends on another cell.
        """
        *cells, count = shape = np.broadcast_shapes(asked.shape, (*np.shape(size), 1))
        asked = np.broadcast_to(asked, shape).reshape(-1, count)
        columns = np.array([np.broadcast_to(values, cells).ravel() for values in (size, *fitted)])
        ends = np.full((2, *asked.shape), np.nan)
        has_fit = np.isfinite(columns).all(axis=0)
        for number in np.unique(columns[0, has_fit]):
            alike = np.flatnonzero(has_fit & (columns[0] == number))
            for part in np.array_split(alike, -(-len(alike) // _CELLS_AT_ONCE)):
                fits = columns[1:, part]
                ends[:, part] = self._simulate(model, measure, asked[part], int(number), fits)
        return ends[0].reshape(shape), ends[1].reshape(shape)

    def _simulate(
        self, model: FittedModel, measure: Measure, asked: Array, size: int, columns: Array
    ) -> Array:
        rate, *fitted = columns
        fits = plausible_fits(model.with_parameters(*fitted), size, self.replicates)
        rates = _plausible_rates(model.series, size, rate, self.replicates)
        family, tail = model._replace(distribution=fits.name), (1 - self.confidence) / 2
        ends = []
        for column in asked.T:
            values = measure(family, column[:, None], rates, *fits[2:])
            values = np.minimum(values, np.finfo(np.float32).max)  # a period may be infinite
            low, high = np.quantile(values, [tail, 1 - tail], axis=1, method="weibull")
            estimate = measure(model, column, rate, *fitted)
            ends.append([np.minimum(low, estimate), np.maximum(high, estimate)])
        return np.stack(ends, axis=-1)


def _plausible_rates(series: str, size: int, rate: Array, replicates: int) -> Array:
    """Sample yearly rates ``(cell, replicate)``, with Jeffreys' prior.

    A share of 1 is taken as certain, or every river might run dry once in fifty years.
    """
    counted = np.random.default_rng([_SEED, size]).gamma(size + 0.5, size=replicates)
    if series == "partial":
        return np.asarray(rate[:, None] * counted / size)
    rates, other_years = np.ones((len(rate), replicates)), np.rint(size / rate - size).astype(int)
    for number in set(other_years.tolist()) - {0}:
        others = np.random.default_rng([_SEED, size, number]).gamma(number + 0.5, size=replicates)
        rates[other_years == number] = counted / (counted + others)
    return rates


def _ends(
    fit: xr.Dataset, measure: Measure, asked: xr.DataArray, intervals: Intervals
) -> tuple[xr.DataArray, xr.DataArray]:
    intervals.check()
    low, high = xr.apply_ufunc(
        partial(intervals.ends, FittedModel.of(fit.attrs), measure),
        asked,
        rarity.size_of_sample(fit),
        *rarity.parameters_of(fit),
        input_core_dims=[["return_period"], *[[]] * 5],
        output_core_dims=[["return_period"]] * 2,
        dask="parallelized",
        output_dtypes=[np.float64] * 2,
        keep_attrs="override",
    )
    return low, high


def return_level_interval(
    fit: xr.Dataset,
    years: float | Sequence[float],
    confidence: float = defaults.CONFIDENCE,
    replicates: int = defaults.REPLICATES,
) -> xr.Dataset:
    """Return the confidence interval of `return_level`: `return_level_low` to `return_level_high`.

    Each of the `replicates` is a seeded random sample of the record's size. For each sample,
    lfi-grid finds the distribution from which that sample would have given exactly the record's
    fit. The number of events, or of dry years, is drawn at random too. The ends of the interval are
    percentiles of the return levels of these distributions.

    The interval assumes that the type of distribution is right, and that the climate does not
    change. It is NaN where there is no fit.
    """
    intervals = Intervals(confidence, replicates)
    ends = _ends(fit, FittedModel.level, rarity.period_axis(years), intervals)
    bounds = {}
    for side, end in zip(_SIDES, ends, strict=True):
        prefix = f"{side} end of the interval of the "
        bounds[f"return_level_{side}"] = rarity.as_levels(end, fit, years, prefix)
    return xr.Dataset(bounds, attrs=intervals._asdict())


def return_period_interval(
    fit: xr.Dataset,
    magnitude: float | xr.DataArray,
    confidence: float = defaults.CONFIDENCE,
    replicates: int = defaults.REPLICATES,
) -> xr.Dataset:
    """Return the confidence interval of `return_period`, found as in `return_level_interval`.

    Its ends, `return_period_low` and `return_period_high`, are capped at `longest_return_period`.
    """
    intervals = Intervals(confidence, replicates)
    fit, asked = rarity.with_magnitude(fit, magnitude)
    ends = _ends(fit, FittedModel.period, asked.expand_dims("return_period", axis=-1), intervals)
    bounds = {}
    for side, end in zip(_SIDES, ends, strict=True):
        output = Output(f"{side} end of the interval of the return period in years", "1", "float64")
        years = rarity.cap_periods(end.squeeze("return_period", drop=True), fit)
        bounds[f"return_period_{side}"] = output.label(years)
    return xr.Dataset(bounds, attrs=intervals._asdict())
