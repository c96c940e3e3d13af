"""From a fit of events or of minima to return levels and return periods."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from scipy import special

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output, flags
from lfi_grid.core.arrays.pairing import in_unit, on_known_cells
from lfi_grid.core.distributions.families import DISTRIBUTIONS, Fit
from lfi_grid.core.distributions.l_moments import Moments
from lfi_grid.core.distributions.samples import count, ratio
from lfi_grid.core.errors import ConfigError, require_between
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.messages import plural
from lfi_grid.index.calibration import SIGNIFICANCE

log = logging.getLogger(__name__)

POOR_FIT = flags(
    "whether the fit is rejected at 5 %, or rules out an observed extreme", ("no", "yes")
)
L_MOMENT_RATIOS = {
    "l_cv": Output("L-moment coefficient of variation", "1"),
    "l_skewness": Output("L-skewness", "1"),
    "l_kurtosis": Output("L-kurtosis", "1"),
}
_RECORD_LENGTHS = 5  # the longest return period that is stated, in lengths of the record
_ROUND_PERIODS = np.outer(10.0 ** np.arange(6), [1, 2, 5]).ravel()
_SUSPECT_SHARE = 0.1  # twice the test's level, since neighbours share their water
_SUSPECT_CHANCE = 0.1  # so that one of two gauges is warned of
_UNITS = {"deficit": "m3", "duration": "day"}  # of a fit whose variables have no attributes
_ROUNDING = 1e-12  # so that one dry year in ten makes the ten-year minimum zero


def poor_fit(p_value: Array, is_ruled_out: Array) -> Array:
    """Flag fits that fail their test, or that rule out an observed ``(value, cell)``.

    A fit by L-moments can put its bound short of the worst drought, and still pass the test.
    """
    return np.where(np.isnan(p_value), np.nan, (p_value <= SIGNIFICANCE) | is_ruled_out.any(axis=0))


def warn_of_poor_fits(poor: xr.DataArray, what: str, cells: Cells | None = None) -> None:
    """Log the poor fits. Warn only if there are more than a test at 5 % rejects by chance."""
    number, fitted = int(poor.sum()), int(poor.count())
    if not number:
        return
    by_chance = special.bdtrc(number - 1, fitted, SIGNIFICANCE)  # of at least this many
    is_suspect = number / fitted > _SUSPECT_SHARE and by_chance < _SUSPECT_CHANCE
    where = f"{number:,} of {plural(fitted, cells.noun if cells else 'river')}"
    names = cells.name_some(poor.values == 1, f"{poor.name} in the results") if cells else ""
    log.log(
        logging.WARNING if is_suspect else logging.DEBUG,
        "The distribution of %s fits badly at %s, whose rare values may be far off%s.%s",
        *(what, where, f": {names}" if names else " (see poor_fit)"),
        "" if is_suspect else " Chance alone marks one in twenty.",
    )


def l_moment_ratios(samples: Array) -> dict[str, Array]:
    """Return the variables of `L_MOMENT_RATIOS`; NaN for fewer than four values."""
    moments = Moments.of(np.where(count(samples)[:, None] < 4, np.nan, samples))
    return {"l_cv": moments.cv, "l_skewness": moments.skewness, "l_kurtosis": moments.kurtosis}


class _SampleTiming(NamedTuple):
    """Converts between F, the distribution function of a sample, and a share of the years.

    Attributes:
        chance: Gives F from the share of years in which a level is passed, and the yearly rate.
        share: Gives that share of years from F and the yearly rate.
    """

    chance: Callable[[Array, Array], Array]
    share: Callable[[Array, Array], Array]


_SERIES = {
    "partial": _SampleTiming(
        lambda share, rate: 1 + ratio(np.log1p(-share), rate),
        lambda chance, rate: abs(np.expm1(-rate * (1 - chance))),
    ),
    "annual": _SampleTiming(
        lambda share, rate: 1 - ratio(share, rate),
        lambda chance, rate: rate * (1 - chance),
    ),
    "minima": _SampleTiming(
        lambda share, rate: (share - 1 + rate) / np.maximum(rate, _ROUNDING),
        lambda chance, rate: 1 - rate + rate * chance,
    ),
}


class FittedModel(NamedTuple):
    """What was fitted, and how. The field names are also the attributes of a fit."""

    series: str
    distribution: str
    estimator: str

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> Self:
        if "distribution" not in attrs:
            raise ConfigError("The fit has lost its attributes. Pass what fit_extremes returned.")
        series, estimator = attrs.get("series", "partial"), attrs.get("estimator", "likelihood")
        return cls(series, attrs["distribution"], estimator)

    @property
    def name(self) -> str:
        """The key in `DISTRIBUTIONS`. Extreme-value distributions are mirrored for minima."""
        mirrored = f"{self.distribution}_of_{self.series}"
        return mirrored if mirrored in DISTRIBUTIONS else self.distribution

    @property
    def has_location(self) -> bool:
        return self.distribution in ("gumbel", "gev", "weibull3", "log_pearson3")

    def fit(self, samples: Array) -> Fit:
        return Fit.of(samples, self.name, self.estimator)

    def with_parameters(self, location: Array, shape: Array, scale: Array) -> Fit:
        return Fit(self.name, self.estimator, location, shape, scale)

    def level(self, years: Array | float, rate: Array, *parameters: Array) -> Array:
        """Return the level of a return period. If the river is dry that often, it is zero."""
        fit = self.with_parameters(*parameters)
        chance = _SERIES[self.series].chance(1 / np.asarray(years), rate)
        none = 0 if self.series == "minima" else 0 * fit.scale
        return np.where(chance <= _ROUNDING, none, fit.quantile(chance).clip(0))

    def period(self, magnitude: Array, rate: Array, *parameters: Array) -> Array:
        chance = self.with_parameters(*parameters).probability(magnitude)
        with np.errstate(divide="ignore"):
            return np.asarray(1 / _SERIES[self.series].share(chance, rate))


def return_periods(years: float | Sequence[float]) -> Array:
    """Check return periods, and sort them."""
    for period in np.ravel(years).tolist():
        require_between("A return period in years", period, 1, 1e9)
    return np.unique(years).astype(np.float64)


def period_axis(years: float | Sequence[float]) -> xr.DataArray:
    axis, attrs = return_periods(years), {"long_name": "return period in years", "units": "1"}
    return xr.DataArray(axis, {"return_period": ("return_period", axis, attrs)})


def size_of_sample(fit: xr.Dataset) -> xr.DataArray:
    return fit["n_years" if "n_years" in fit else "n_events"]


def parameters_of(fit: xr.Dataset) -> list[xr.DataArray]:
    return [fit[name] for name in ("rate", "location", "shape", "scale")]


def unit_of(fit: xr.Dataset) -> str:
    """Return the unit of the magnitudes that were fitted."""
    if fit.attrs.get("series") == "minima":  # whose parameters may be those of the logarithms
        return "m3 s-1"
    attrs = fit["scale"].attrs
    return str(attrs.get("units", "") if attrs else _UNITS.get(fit.attrs["variable"], ""))


def as_levels(values: xr.DataArray, fit: xr.Dataset, years: Any, what: str = "") -> xr.DataArray:
    name = f"{what}{fit.attrs['variable'].replace('_', ' ')} of a given return period"
    values = values.transpose("return_period", ...).sel(return_period=years)
    return Output(name, unit_of(fit), "float64").label(values)


def return_level(fit: xr.Dataset, years: float | Sequence[float]) -> xr.DataArray:
    """Return the size that a year's largest event exceeds once in `years`, from `fit_extremes`.

    Given `fit_minima`, it returns the flow that the annual minimum falls below once in `years`.

    For events, the level x solves H(x) = 1 − 1/T, where T is the return period. With the fitted
    distribution F and `rate` events a year, H(x) = exp(−rate·(1 − F(x))) (Fleig et al., equation
    4). For annual maxima, H(x) = 1 − rate·(1 − F(x)). The level is 0 if even the smallest event
    comes less often than once in T years.

    >>> fit = xr.Dataset({"rate": 1.0, "location": 0.0, "shape": 1.0, "scale": 10.0})
    >>> fit.attrs = {"distribution": "exponential", "variable": "duration"}
    >>> round(float(return_level(fit, 100)), 1)
    46.0
    """
    level = xr.apply_ufunc(
        FittedModel.of(fit.attrs).level,
        period_axis(years),
        *parameters_of(fit),
        dask="parallelized",
        output_dtypes=[np.float64],
        keep_attrs="override",
    )
    return as_levels(level, fit, years).rename("return_level")


def return_period(fit: xr.Dataset, magnitude: float | xr.DataArray) -> xr.DataArray:
    """Return the mean time, in years, between years whose largest event exceeds `magnitude`.

    Given `fit_minima`, it is the time between years whose minimum is at most `magnitude`. The
    result is capped at the `longest_return_period`. That value means "this many years or more".
    """
    fit, asked = with_magnitude(fit, magnitude)
    period = xr.apply_ufunc(
        FittedModel.of(fit.attrs).period,
        asked,
        *parameters_of(fit),
        dask="parallelized",
        output_dtypes=[np.float64],
    )
    output = Output("return period in years", "1", "float64")
    return output.label(cap_periods(period, fit)).rename("return_period")


def with_magnitude(
    fit: xr.Dataset, magnitude: float | xr.DataArray
) -> tuple[xr.Dataset, xr.DataArray]:
    """Return the fit and the magnitude on the same cells, and in the same unit."""
    if not isinstance(magnitude, xr.DataArray):
        return fit, xr.DataArray(magnitude)
    fit, unit = on_known_cells(magnitude, fit), unit_of(fit)
    return fit, in_unit(magnitude, unit) if unit in ("m3", "m3 s-1") else magnitude


def longest_return_period(fit: xr.Dataset) -> xr.DataArray:
    """Return the longest return period, in years, that the record behind a fit supports.

    It is five times the record's length, rounded down to 10, 20, 50, 100, 200, 500 and so on. It is
    NaN where there is no fit.

    >>> fit = xr.Dataset({"n_events": 35, "rate": 0.5, "scale": 1.0})
    >>> float(longest_return_period(fit))  # of 70 years
    200.0
    """
    years = size_of_sample(fit) / fit["rate"].where(fit["scale"].notnull())
    longest = xr.apply_ufunc(longest_period_of, years, dask="parallelized", output_dtypes=[float])
    output = Output("longest return period in years that the record supports", "1")
    return output.label(longest).rename("longest_return_period")


def longest_period_of(record_years: Array) -> Array:
    """The `longest_return_period` for records of these lengths.

    The years are rounded, so that a few missing days do not make 40 years count as 39.
    """
    place = np.searchsorted(_ROUND_PERIODS, _RECORD_LENGTHS * np.rint(record_years), "right")
    return np.where(np.isnan(record_years), np.nan, _ROUND_PERIODS[np.maximum(place - 1, 0)])


def cap_periods(periods: xr.DataArray, fit: xr.Dataset) -> xr.DataArray:
    """Cap periods at the `longest_return_period`, except for a fit that was made by hand."""
    if "n_events" not in fit and "n_years" not in fit:
        return periods
    longest = longest_return_period(fit)
    return periods.where(~(periods > longest), longest)
