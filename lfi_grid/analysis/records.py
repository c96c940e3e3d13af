"""The entrance of the analyses: any series, as blocks with one row for each step."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from lfi_grid.analysis.kernels import totals
from lfi_grid.analysis.quantities import DISCHARGE, Quantity, is_level, quantity_of
from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import flags, over_cells
from lfi_grid.core.arrays.series import Cleaner, DailySeries, daily, flow_beside, require_baseline
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import STEPS, TIME_STEP, StepAxis, own_step, rows_for_days
from lfi_grid.core.distributions.samples import ratio, varies
from lfi_grid.core.errors import ConfigError, require_choice

log = logging.getLogger(__name__)

LEAST_COVERAGE = 0.8  # of the days of a dekad or a month, for a mean of daily values
RECORD_STATUS = flags(
    "whether the record can be analysed", ("usable", "empty", "too_short", "constant")
)


@dataclass(frozen=True, eq=False)
class Resampler:
    """Turns the rows of a block into a mean, or a sum, for each of some longer steps.

    Attributes:
        edges: The first row of each step, and the end of the last.
        weights: How much each row counts, such as its number of days.
        needed: The weight of known rows that a step must have, or else it is missing.
        scale: What each step's mean is multiplied by. Its number of days turns a rate into a sum,
            in which missing days count at the mean of the others.
    """

    edges: Array
    weights: Array
    needed: Array
    scale: Array
    precision: type[np.floating[Any]]

    @classmethod
    def of(
        cls,
        days: Array,
        steps: StepAxis,
        weights: Array | None = None,
        needed: Array | float = 1,
        to_sums: bool = False,
        precision: type[np.floating[Any]] = np.float32,
    ) -> Self:
        """For rows that are stamped on `days`. Those outside the `steps` are left out."""
        edges = np.searchsorted(days, np.append(steps.days, steps.last_days[-1] + 1))
        weights = np.ones(len(days)) if weights is None else weights.astype(np.float64)
        scale = steps.lengths[:, None] if to_sums else np.ones(1)
        return cls(edges, weights, np.reshape(needed, (-1, 1)), scale, precision)

    def __call__(self, block: Array) -> Array:
        sums, known = totals(block, self.weights, self.edges)
        found = ratio(sums * self.scale, known)
        return np.where(known >= self.needed, found, np.nan).astype(self.precision)


@dataclass(frozen=True)
class _Arranger(Cleaner):
    """Cleans a block, and gives it the rows of the steps."""

    clean: Cleaner = field(kw_only=True)
    arrange: Callable[[Array], Array] = field(kw_only=True)

    def __call__(self, block: Array) -> Array:
        return self.arrange(self.clean(block))


@dataclass(frozen=True, eq=False)
class AnalysisSeries:
    """`over_cells` gives the blocks of `series` a row for each of `steps`.

    A function of blocks may hold the `steps` and the `quantity`, but never the series.
    """

    series: DailySeries
    steps: StepAxis
    quantity: Quantity

    @classmethod
    def of_days(cls, discharge: xr.DataArray) -> Self:
        """For the methods that need daily discharge."""
        series = daily(discharge)
        steps = _steps_of(series, "day")
        return cls(_by_day(series, steps), steps, DISCHARGE)

    @classmethod
    def of(
        cls,
        values: xr.DataArray,
        step: str | None = None,
        unnamed: Quantity | None = DISCHARGE,
        precision: type[np.floating[Any]] = np.float32,
    ) -> Self:
        """Any quantity, by its own step or as means over a longer `step`."""
        quantity = quantity_of(values, unnamed)
        series, own = _clean_series(values, quantity), values.attrs.get(TIME_STEP)
        if own not in STEPS:
            own = own_step(series.days, is_level(values) or quantity != DISCHARGE, step)
        require_choice("step", step := step or own, STEPS)
        if STEPS[step].per_year > STEPS[own].per_year:
            raise ConfigError(f"step is {step!r}, but the values come by {own}. Drop it.")
        steps = _steps_of(series, step)
        if steps.are_days:
            return cls(_by_day(series, steps), steps, quantity)
        parts = steps.lengths if own == "day" else STEPS[own].per_year / steps.kind.per_year
        needed = 1 if is_level(values) else np.maximum(LEAST_COVERAGE * parts, 1)
        means = Resampler.of(series.days, steps, needed=needed, precision=precision)
        return cls(rearrange_rows(series, means), steps, quantity)

    @property
    def period(self) -> str:
        return period_of(self.steps)

    def rows_of(self, baseline: tuple[int, int] | None) -> slice:
        """The steps of some years; None is all of them."""
        if baseline is None:
            return slice(0, len(self.steps))
        require_baseline(baseline, self.series.days)
        return self.steps.between(*dekads.year_span(baseline))


def period_of(steps: StepAxis) -> str:
    """The first and last day, as the attribute `period` of a result has them."""
    return dekads.format_range(*steps.every_day[[0, -1]])


def in_unit_of(record: AnalysisSeries, level: Any, name: str) -> xr.DataArray:
    """A number or an array that goes with the record, such as its threshold."""
    is_discharge, series = record.quantity == DISCHARGE, record.series
    if not isinstance(level, xr.DataArray):
        is_number = not np.ndim(level) and hasattr(level, "__float__") and np.isfinite(level)
        if not is_number or (is_discharge and level < 0):
            unit = "m³/s" if is_discharge else "it"
            raise ConfigError(f"{name} is {level!r}; give {unit} as a number or a DataArray.")
        if series.cleaner.factor != 1:
            log.warning(
                "A %s given as a number is in m³/s, though the discharge is in %s. To confirm its "
                "unit, pass xarray.DataArray(%g, attrs={'units': ...}).",
                *(name, series.array.attrs["units"], level),
            )
        level = xr.DataArray(float(level), name=name, attrs={"units": record.quantity.unit})
    return flow_beside(series, level) if is_discharge else record.quantity.converted(level)


def _clean_series(values: xr.DataArray, quantity: Quantity) -> DailySeries:
    """Discharge that was opened as a level keeps its negatives, but is in m³/s too."""
    as_discharge = quantity == DISCHARGE and not is_level(values)
    series = daily(values, any_unit=not as_discharge, may_be_sparse=True)
    if as_discharge or quantity != DISCHARGE:
        return series
    factor = units.flow_factor(values.attrs["units"]) or 1.0
    return replace(series, cleaner=replace(series.cleaner, factor=factor))


def _steps_of(series: DailySeries, step: str) -> StepAxis:
    return StepAxis.covering(step, int(series.days[0]), int(series.days[-1]), series.skipped)


def _by_day(series: DailySeries, steps: StepAxis) -> DailySeries:
    return rearrange_rows(series, partial(rows_for_days, days=series.days, wanted=steps.days))


def rearrange_rows(series: DailySeries, arrange: Callable[[Array], Array]) -> DailySeries:
    """The series, whose blocks get other rows once they are cleaned."""
    cleaner = _Arranger(series.cleaner.factor, clean=series.cleaner, arrange=arrange)
    return replace(series, cleaner=cleaner)


def mean_of(values: Array, steps: StepAxis) -> tuple[Array, Array]:
    """Each cell's mean through time, and the days that it rests on."""
    sums, days = totals(values, steps.lengths.astype(np.float64), np.array([0, len(values)]))
    return ratio(sums[0], days[0]), days[0]


def record_status(values: xr.DataArray) -> xr.DataArray:
    """Why a cell may have no results: 1 without any value, 2 under a year, 3 if it never varies.

    It is 0 otherwise. Fits have a `fit_status` of their own beside this.

    >>> time = xr.date_range("2001-01-01", "2002-12-31")
    >>> int(record_status(xr.DataArray(np.ones(730), {"time": time}, attrs={"units": "m3/s"})))
    3
    """
    record = AnalysisSeries.of(values, unnamed=None)
    block = partial(status_block, steps=record.steps)
    return over_cells(block, record.series, {"record_status": RECORD_STATUS})["record_status"]


def status_block(values: Array, steps: StepAxis) -> dict[str, Array]:
    days = mean_of(values, steps)[1]
    is_short = days < len(steps.year.every_day)
    return {"record_status": np.select([days == 0, is_short, ~varies(values.T)], [1, 2, 3])}
