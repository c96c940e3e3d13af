"""Prepare any series for an analysis: tell what it measures, and give it a row for each step.

The unit tells the `Quantity`, and so what a deficit is (Hisdal et al., sections 5.4.1 and 5.5).
Values may come by day, dekad or month, and may skip dates. An `AnalysisSeries` hides this: each
block of cells is rearranged as it is read, so that the methods see regular steps.
"""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from lfi_grid.analysis.kernels import totals
from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import flags, over_cells
from lfi_grid.core.arrays.series import Cleaner, DailySeries, daily, flow_beside, require_baseline
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY
from lfi_grid.core.dates.steps import STEPS, TIME_STEP, StepAxis, own_step, rows_for_days
from lfi_grid.core.distributions.samples import ratio, varies
from lfi_grid.core.errors import ConfigError, InputError, require_choice

log = logging.getLogger(__name__)

_INDEX_NAMES = re.compile(r"standardi[sz]ed|(?<![a-z])(spe?i|s[srg]i)(?![a-z])")
_FLOW_NAMES = re.compile(r"discharge|streamflow|(?<![a-z])(dis|q|flow)(?![a-z])")
LEAST_COVERAGE = 0.8  # of the days of a dekad or a month, for a mean of daily values
RECORD_STATUS = flags(
    "whether the record can be analysed", ("usable", "empty", "too_short", "constant")
)


class Quantity(NamedTuple):
    """What a series measures. A unit is empty if it is not known.

    Attributes:
        per_day: The deficit of being one unit short for a day. If None, each step counts once.
    """

    name: str
    unit: str
    deficit_unit: str
    per_day: float | None

    @property
    def is_flux(self) -> bool:
        """Whether this is flowing water, which can run dry and has a mean flow."""
        return self.name in ("discharge", "runoff")

    def weights(self, steps: StepAxis) -> Array:
        """Return the deficit of being one unit short in each step."""
        return np.ones(len(steps)) if self.per_day is None else steps.lengths * self.per_day

    def convert(self, threshold: xr.DataArray) -> xr.DataArray:
        """Convert a threshold to the unit of the values. Discharge is converted elsewhere."""
        unit = str(threshold.attrs.get("units", ""))
        if units.is_blank(unit) or unit == self.unit:
            return threshold
        for factor in (units.length_factor, units.runoff_factor):
            if (theirs := factor(_without_datum(unit))) and (ours := factor(self.unit)):
                return threshold.astype(np.float64) * (theirs / ours)
        raise InputError(
            f"The threshold is in {unit!r}, and the values are in {self.unit or 'no unit'!r}. "
            "Convert one, and correct its units attribute."
        )


DISCHARGE = Quantity("discharge", "m3 s-1", "m3", float(SECONDS_PER_DAY))
INDEX = Quantity("index", "1", "1", None)


def is_level(values: xr.DataArray) -> bool:
    """Return True if `open_levels` has marked the values as a level."""
    return bool(getattr(values, "attrs", {}).get("quantity") == "level")


def quantity_of(values: xr.DataArray, unnamed: Quantity | None = DISCHARGE) -> Quantity:
    """Tell the quantity from the unit. Values without a unit are taken to be `unnamed`.

    If `unnamed` is None, or the values are marked as levels, a missing or unknown unit means a
    level.
    """
    attrs = getattr(values, "attrs", {})
    unit = str(attrs.get("units", "")).strip()
    if is_level(values):
        unnamed = None
    if _is_index(unit, f"{getattr(values, 'name', '')} {attrs.get('long_name', '')}".lower()):
        return INDEX
    if units.flow_factor(unit):
        return DISCHARGE
    if mm_a_day := units.runoff_factor(unit):
        return Quantity("runoff", unit, "mm", mm_a_day)
    if units.is_blank(unit):
        return unnamed or Quantity("level", "", "", 1.0)
    if units.length_factor(length := _without_datum(unit)):
        return Quantity("level", length, f"{length} day", 1.0)
    if unnamed:
        raise InputError(
            f"The values are in {unit!r}, which is no known discharge, runoff or level. Pass m³/s; "
            'or for a state in that unit, set values.attrs["quantity"] = "level".'
        )
    return Quantity("level", unit, f"{unit} day", 1.0)


def _is_index(unit: str, names: str) -> bool:
    """A model may write 1 for a discharge whose unit it does not know, and - for an index."""
    if units.is_blank(unit) and _INDEX_NAMES.search(names):
        return True
    return unit.lower() in ("1", "dimensionless", "unitless") and not _FLOW_NAMES.search(names)


def _without_datum(unit: str) -> str:
    """Strip the datum from a length: "m a.s.l." becomes "m"."""
    first, *rest = unit.split() or [""]
    is_datum = not any(sign in "".join(rest) for sign in "/-^*") and "per" not in rest
    return first if is_datum and units.length_factor(first) else unit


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
        """Build a resampler for rows stamped on `days`. Rows outside the `steps` are left out."""
        edges = np.searchsorted(days, np.append(steps.days, steps.last_days[-1] + 1))
        weights = np.ones(len(days)) if weights is None else weights.astype(np.float64)
        scale = steps.lengths[:, None] if to_sums else np.ones(1)
        return cls(edges, weights, np.reshape(needed, (-1, 1)), scale, precision)

    def __call__(self, block: Array) -> Array:
        sums, known = totals(block, self.weights, self.edges)
        means = ratio(sums * self.scale, known)
        return np.where(known >= self.needed, means, np.nan).astype(self.precision)


@dataclass(frozen=True)
class _Arranger(Cleaner):
    """Cleans a block, and then rearranges its rows."""

    clean: Cleaner = field(kw_only=True)
    arrange: Callable[[Array], Array] = field(kw_only=True)

    def __call__(self, block: Array) -> Array:
        return self.arrange(self.clean(block))


@dataclass(frozen=True, eq=False)
class AnalysisSeries:
    """A series whose blocks, as `over_cells` passes them, have a row for each of `steps`.

    A function that runs on blocks may refer to `steps` and `quantity`. It must not refer to
    `series`, or every dask task would hold the whole input.
    """

    series: DailySeries
    steps: StepAxis
    quantity: Quantity

    @classmethod
    def of_days(cls, discharge: xr.DataArray) -> Self:
        """Prepare discharge for a method that needs daily values."""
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
        """Prepare any quantity, either at its own time step or as means over a longer `step`."""
        quantity = quantity_of(values, unnamed)
        series, native = _clean_series(values, quantity), values.attrs.get(TIME_STEP)
        if native not in STEPS:
            native = own_step(series.days, is_level(values) or quantity != DISCHARGE, step)
        require_choice("step", step := step or native, STEPS)
        if STEPS[step].per_year > STEPS[native].per_year:
            raise ConfigError(f"step is {step!r}, but the values come by {native}. Drop it.")
        steps = _steps_of(series, step)
        if steps.are_days:
            return cls(_by_day(series, steps), steps, quantity)
        parts = steps.lengths if native == "day" else STEPS[native].per_year / steps.kind.per_year
        needed = 1 if is_level(values) else np.maximum(LEAST_COVERAGE * parts, 1)
        means = Resampler.of(series.days, steps, needed=needed, precision=precision)
        return cls(rearrange_rows(series, means), steps, quantity)

    def rows_of(self, baseline: tuple[int, int] | None) -> slice:
        """Return the rows of the baseline years, or all rows if there is no baseline."""
        if baseline is None:
            return slice(0, len(self.steps))
        require_baseline(baseline, self.series.days)
        return self.steps.between(*dekads.year_span(baseline))


def period_of(steps: StepAxis) -> str:
    """Format the first and last day for the attribute `period` of a result."""
    return dekads.format_range(*steps.every_day[[0, -1]])


def in_unit_of(record: AnalysisSeries, level: Any, name: str) -> xr.DataArray:
    """Convert a number or an array, such as a threshold, to the unit of the record."""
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
    return flow_beside(series, level) if is_discharge else record.quantity.convert(level)


def _clean_series(values: xr.DataArray, quantity: Quantity) -> DailySeries:
    """Discharge that was opened as a level keeps its negatives, but is still converted to m³/s."""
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
    """Return the series with `arrange` applied to each block after cleaning."""
    cleaner = _Arranger(series.cleaner.factor, clean=series.cleaner, arrange=arrange)
    return replace(series, cleaner=cleaner)


def mean_of(values: Array, steps: StepAxis) -> tuple[Array, Array]:
    """Return each cell's mean through time, and its number of known days."""
    sums, days = totals(values, steps.lengths.astype(np.float64), np.array([0, len(values)]))
    return ratio(sums[0], days[0]), days[0]


def record_status(values: xr.DataArray) -> xr.DataArray:
    """Return a code for each cell that says why its record may give no results.

    The code is 1 if the record has no values, 2 if it has less than a year, 3 if it never varies,
    and otherwise 0. A fit also has its own `fit_status`.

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
