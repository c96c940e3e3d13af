"""The standardised indices of precipitation, and of precipitation less evapotranspiration."""

import numpy as np
import xarray as xr
from scipy.special import ndtri

from lfi_grid.analysis.cascade.inputs import Baseline, BlockRows, Blocks, Inputs
from lfi_grid.analysis.cascade.results import Reason, bound_of, with_status
from lfi_grid.analysis.cascade.standardised import Standardiser
from lfi_grid.analysis.kernels import moving_sum
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.core.distributions import l_moments
from lfi_grid.core.distributions.families import Fit, FitWithZeros
from lfi_grid.core.distributions.samples import varies
from lfi_grid.core.distributions.scores import gamma_scores, logistic_scores
from lfi_grid.core.errors import require_choice, require_whole

TITLES = {
    "spi": "Standardised Precipitation Index",
    "spei": "Standardised Precipitation-Evapotranspiration Index",
}


def spi(
    rain: xr.DataArray,
    months: int = defaults.SPI_MONTHS,
    *,
    baseline: Baseline = None,
    step: str = defaults.CASCADE_STEP,
    limit: float | None = defaults.INDEX_LIMIT,
    max_missing_days: int = defaults.MAX_MISSING_DAYS,
    min_years: int = defaults.MIN_YEARS,
) -> xr.DataArray:
    """Return the Standardised Precipitation Index over `months` months (Hisdal et al., box 5.3).

    For each month or dekad of the year, a gamma distribution G is fitted by maximum likelihood to
    the baseline's positive sums of rain. Let p₀ be the share of sums that are zero, and Φ the
    standard normal distribution. A positive sum x gets Φ⁻¹(p₀ + (1 − p₀)·G(x)), and a sum of zero
    gets Φ⁻¹(p₀ / 2).

    The index is NaN if the baseline has fewer than `min_years` sums for that time of year, or only
    zeros. A positive sum also gets NaN if fewer than four of the baseline's sums are positive.

    Args:
        rain: Daily, dekadal or monthly precipitation. Its ``units`` are an amount per time step
            (mm, m, in) or a rate (mm/day, kg m-2 s-1).
        baseline: The first and the last reference year. By default the whole record is used.
        step: ``month`` or ``dekad``. A result's `time` is the first day of the last step in its
            sum.
        limit: The index is clipped to ± this value. With None it can reach ±8.21.
        max_missing_days: The most days that a step may lack. They get the mean of its other days.

    >>> time = xr.date_range("2001-01-01", "2011-12-01", freq="MS")
    >>> rain = xr.DataArray(5.0 * (time.year.values - 1995), {"time": time}, attrs={"units": "mm"})
    >>> round(float(spi(rain, 1).sel(time="2001-07-01")), 2)
    -1.75
    """
    inputs = Inputs.of({"precipitation": rain}, step, max_missing_days)
    return index_of_rain(inputs, months, "gamma", baseline, min_years, limit, False)["spi"]


def spei(
    rain: xr.DataArray,
    pet: xr.DataArray,
    months: int = defaults.SPI_MONTHS,
    *,
    baseline: Baseline = None,
    step: str = defaults.CASCADE_STEP,
    distribution: str = defaults.SPEI_DISTRIBUTION,
    limit: float | None = defaults.INDEX_LIMIT,
    max_missing_days: int = defaults.MAX_MISSING_DAYS,
    min_years: int = defaults.MIN_YEARS,
) -> xr.DataArray:
    """Return the Standardised Precipitation-Evapotranspiration Index (Hisdal et al., box 5.3).

    It is computed like `spi`, from `rain` minus `pet`. The distribution is fitted by unbiased
    L-moments. A sum beyond the bound of the distribution gets an index of ±`limit`. The other
    arguments are as in `spi`.

    Args:
        pet: Reference evapotranspiration as positive values, in any unit and step that `spi` takes.
        distribution: ``logistic`` (the generalised logistic) or ``gev``.
    """
    require_choice("distribution", distribution, ("logistic", "gev"))
    inputs = Inputs.of({"precipitation": rain, "evapotranspiration": pet}, step, max_missing_days)
    return index_of_rain(inputs, months, distribution, baseline, min_years, limit, False)["spei"]


def _by_gamma(sums: Array, sample: Array) -> Array:
    fit, zeros = FitWithZeros.of(sample, "gamma")
    return gamma_scores(sums, fit.shape, fit.scale, np.where(zeros < 1, zeros, np.nan))


def _by_logistic(sums: Array, sample: Array) -> Array:
    return logistic_scores(sums, *l_moments.logistic(sample))


def _by_gev(sums: Array, sample: Array) -> Array:
    return np.asarray(ndtri(Fit.of(sample, "gev", "l_moments").probability(sums)))


_SCORES = {"gamma": _by_gamma, "logistic": _by_logistic, "gev": _by_gev}


def index_of_rain(
    inputs: Inputs,
    months: int,
    distribution: str,
    baseline: Baseline,
    min_years: int,
    limit: float | None,
    has_status: bool = True,
) -> xr.Dataset:
    """Return the lazy SPI if `distribution` is the gamma, and otherwise the SPEI."""
    require_whole("months", months, 1, 1200)
    name, bound = "spi" if distribution == "gamma" else "spei", bound_of(limit)
    calendar = inputs.calendar(baseline, min_years)

    def of_blocks(blocks: Blocks) -> dict[str, Array]:
        water = blocks["precipitation"]
        water = water if name == "spi" else water - blocks["evapotranspiration"]
        results = standardise_sums(water, months, calendar, distribution, bound, has_status)
        return dict(zip((name, f"{name}_status"), results, strict=False))

    attrs = {"months": months, "distribution": distribution}
    index = Output(TITLES[name], "1", dim="time", attrs=attrs)
    return inputs.over_cells(of_blocks, with_status(name, index) if has_status else {name: index})


def standardise_sums(
    water: Array,
    months: int,
    calendar: BlockRows,
    distribution: str = "gamma",
    limit: float = defaults.INDEX_LIMIT,
    has_status: bool = True,
) -> tuple[Array, ...]:
    """Standardise a block's sums over `months`. With `has_status`, also return the status."""
    standardiser = Standardiser(_SCORES[distribution], calendar, limit)
    sums = moving_sum(water, months * calendar.per_year // 12)
    index = standardiser.index(sums)
    if not has_status:
        return (index,)
    sample = calendar.by_year(sums)[1]
    is_constant = ~varies(sample.T)
    is_dry = is_constant & (sample == 0).any(axis=0)
    causes = {Reason.ALWAYS_DRY: is_dry, Reason.CONSTANT: is_constant}
    return index, standardiser.status(sums, index, causes)
