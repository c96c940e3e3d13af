"""The standardised indices of precipitation, and of precipitation less evapotranspiration."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.special import ndtri

from lfi_grid.analysis.cascade.inputs import Baseline, BlockRows, Blocks, Inputs
from lfi_grid.analysis.cascade.results import Reason, bound_of, first_reason, with_status
from lfi_grid.analysis.kernels import moving_sum
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.core.distributions import l_moments
from lfi_grid.core.distributions.families import Fit, FitWithZeros
from lfi_grid.core.distributions.samples import count, varies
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
    """The Standardised Precipitation Index of the sums over `months` (Hisdal et al., box 5.3).

    For each month or dekad of the year, a gamma distribution G is fitted by maximum likelihood to
    the baseline's positive sums. With a share p₀ of zeros, the index is Φ⁻¹(p₀ + (1 − p₀)·G(x)),
    and that of a zero Φ⁻¹(p₀ / 2). It is NaN where the baseline is always dry or has under
    `min_years` sums, and for a positive sum where under four are positive.

    Args:
        rain: By day, dekad or month. Its ``units`` are a sum for each step (mm, m, in), or a rate
            (mm/day, kg m-2 s-1).
        baseline: The reference years; by default the whole record.
        step: ``month`` or ``dekad``. A result is stamped on the first day of its sum's last step.
        limit: Results are held to ± this. None leaves them free, up to ±8.21.
        max_missing_days: That each step may lack. They then count at the mean of its other days.

    >>> time = xr.date_range("2001-01-01", "2011-12-01", freq="MS")
    >>> rain = xr.DataArray(5.0 * (time.year.values - 1995), {"time": time}, attrs={"units": "mm"})
    >>> round(float(spi(rain, 1).sel(time="2001-07-01")), 2)
    -1.75
    """
    inputs = Inputs.of({"precipitation": rain}, step, max_missing_days)
    scoring = RainScoring.of(inputs, months, "gamma", baseline, min_years, limit)
    return scoring.of_all(inputs, has_status=False)["spi"]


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
    """As `spi`, of the precipitation less the reference evapotranspiration (Hisdal, box 5.3).

    The distribution is fitted by unbiased L-moments. A sum beyond its bound gets the `limit`.

    Args:
        pet: Positive, in any unit and step that `rain` may have.
        distribution: The generalised ``logistic``, or ``gev``.
    """
    require_choice("distribution", distribution, ("logistic", "gev"))
    inputs = Inputs.of({"precipitation": rain, "evapotranspiration": pet}, step, max_missing_days)
    scoring = RainScoring.of(inputs, months, distribution, baseline, min_years, limit)
    return scoring.of_all(inputs, has_status=False)["spei"]


def _by_gamma(sums: Array, sample: Array) -> Array:
    fit, zeros = FitWithZeros.of(sample, "gamma")
    return gamma_scores(sums, fit.shape, fit.scale, np.where(zeros < 1, zeros, np.nan))


def _by_logistic(sums: Array, sample: Array) -> Array:
    return logistic_scores(sums, *l_moments.logistic(sample))


def _by_gev(sums: Array, sample: Array) -> Array:
    return np.asarray(ndtri(Fit.of(sample, "gev", "l_moments").probability(sums)))


_SCORES: dict[str, Callable[[Array, Array], Array]] = {
    "gamma": _by_gamma,
    "logistic": _by_logistic,
    "gev": _by_gev,
}


@dataclass(frozen=True)
class RainScoring:
    """The options of the SPI, whose distribution is the gamma, or of the SPEI."""

    months: int
    distribution: str
    calendar: BlockRows
    limit: float = defaults.INDEX_LIMIT

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        months: int,
        distribution: str,
        baseline: Baseline,
        min_years: int,
        limit: float | None = defaults.INDEX_LIMIT,
    ) -> Self:
        require_whole("months", months, 1, 1200)
        bound = bound_of(limit)
        return cls(months, distribution, inputs.calendar(baseline, min_years), bound)

    @property
    def name(self) -> str:
        return "spi" if self.distribution == "gamma" else "spei"

    def of_all(self, inputs: Inputs, has_status: bool = True) -> xr.Dataset:
        attrs: dict[str, Any] = {"months": self.months, "distribution": self.distribution}
        index = Output(TITLES[self.name], "1", dim="time", attrs=attrs)
        outputs = with_status(self.name, index) if has_status else {self.name: index}
        return inputs.lifted(partial(self._of_blocks, has_status=has_status), outputs)

    def _of_blocks(self, blocks: Blocks, has_status: bool) -> dict[str, Array]:
        water = blocks["precipitation"]
        sums = self.sums(water if self.name == "spi" else water - blocks["evapotranspiration"])
        found = {self.name: (index := self.index(sums))}
        return found | ({f"{self.name}_status": self.status(sums, index)} if has_status else {})

    def sums(self, water: Array) -> Array:
        return moving_sum(water, self.months * self.calendar.per_year // 12)

    def index(self, sums: Array) -> Array:
        years, sample = self.calendar.by_year(sums)
        if len(sample) < self.calendar.min_years:
            return np.full(sums.shape, np.nan, np.float32)
        scores = _SCORES[self.distribution](years, sample.T).astype(np.float32, copy=False)
        if np.isnan(sample).any():
            scores[:, count(sample.T) < self.calendar.min_years] = np.nan
        return self.calendar.by_step(scores.clip(-self.limit, self.limit, out=scores), len(sums))

    def status(self, sums: Array, index: Array) -> Array:
        years, sample = self.calendar.by_year(sums)
        is_constant = ~varies(sample.T)
        conditions = {
            Reason.MISSING_DATA: np.isnan(years),
            Reason.TOO_FEW_YEARS: count(sample.T) < self.calendar.min_years,
            Reason.ALWAYS_DRY: is_constant & (sample == 0).any(axis=0),
            Reason.CONSTANT: is_constant,
            Reason.FIT_FAILED: np.True_,
        }
        return np.asarray(
            self.calendar.by_step(first_reason(conditions), len(sums)) * np.isnan(index)
        )
