"""Prepare the search for events: pair a record with its threshold, mean flow and area."""

import logging
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.analysis.deficits.detection import EventBlock, EventRules, detect
from lfi_grid.analysis.records import (
    DISCHARGE,
    INDEX,
    AnalysisSeries,
    Quantity,
    in_unit_of,
    mean_of,
)
from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Input, Output, over_cells
from lfi_grid.core.arrays.pairing import in_unit
from lfi_grid.core.arrays.series import DailySeries
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import LONGEST_GAP, StepAxis, spans_of
from lfi_grid.core.dates.time_axes import on_real_days
from lfi_grid.core.distributions.samples import ratio
from lfi_grid.core.errors import ConfigError, InputError, require_between

log = logging.getLogger(__name__)

Level = float | xr.DataArray
"""One number for all cells, or an array over them."""


class Sizes(NamedTuple):
    """The measures of a river's size by which deficits are standardised."""

    mean_flow: Level | None = None
    upstream_area: Level | None = None


@dataclass(frozen=True, eq=False)
class EventSearch:
    """Finds the events of a block. `rows` is the threshold's row on each day, or -1 for none."""

    steps: StepAxis
    quantity: Quantity
    rules: EventRules
    rows: Array
    has_mean_flow: bool
    has_area: bool

    @property
    def deficits(self) -> dict[str, str]:
        """The measures of a deficit that are available, with their units."""
        measures = {"deficit": self.quantity.deficit_unit}
        measures |= {"relative_deficit": "day"} if self.quantity.is_flux else {}
        return measures | ({"deficit_mm": "mm"} if self.has_area else {})

    def block(self, flow: Array, threshold: Array) -> EventBlock:
        """A step that is longer than a day gets the mean of its days' thresholds."""
        steps, rows, threshold = self.steps, self.rows, np.atleast_2d(threshold)
        if (rows < 0).any():
            threshold = np.vstack([threshold, np.full(threshold.shape[1], np.nan, np.float32)])
            rows = rows % len(threshold)
        if not steps.are_days:
            days = np.split(rows, steps.edges[1:-1])
            threshold = np.array([threshold[part].mean(axis=0, dtype=np.float64) for part in days])
            rows = np.arange(len(steps))
        return EventBlock.of(flow, threshold, rows, steps, self.quantity)

    def __call__(
        self,
        flow: Array,
        threshold: Array,
        mean_flow: Array,
        area: Array,
        *,
        with_recovery: bool = False,
    ) -> tuple[EventBlock, dict[str, Array]]:
        """Return the block and its events. The arguments are the inputs of `prepare_search`."""
        if self.quantity.is_flux and not self.has_mean_flow:
            mean_flow = mean_of(flow, self.steps)[0]  # before any gap is filled
        events = detect(block := self.block(flow, threshold), self.rules, with_recovery)
        if self.quantity.is_flux and (per_day := self.quantity.per_day):
            of_a_day = mean_flow[events["cell"]].astype(np.float64) * per_day
            events["relative_deficit"] = ratio(events["deficit"], of_a_day)
        if self.has_area:
            events["deficit_mm"] = ratio(events["deficit"], area[events["cell"]]) / 1000
        return block, events


def prepare_search(
    values: xr.DataArray, threshold: Level, rules: EventRules, sizes: Sizes | None = None
) -> tuple[DailySeries, list[Input], EventSearch]:
    """Return the series and the other inputs for `over_cells`, and the search for its blocks."""
    # No flow has a negative threshold, so values without a unit are then an index.
    is_negative = isinstance(threshold, Real) and bool(threshold < 0)
    record = AnalysisSeries.of(values, rules.step, INDEX if is_negative else DISCHARGE)
    rules.require_fitting(record.steps)
    limit, rows = _by_day(record.steps, in_unit_of(record, threshold, "threshold"))
    mean_flow, area = sizes or Sizes()
    if mean_flow is not None and not record.quantity.is_flux:
        raise ConfigError("mean_flow standardises deficits of discharge or runoff only. Drop it.")
    unknown = xr.DataArray(np.nan)
    flow = unknown if mean_flow is None else in_unit_of(record, mean_flow, "mean_flow")
    km2 = _area(record, area)
    has_sizes = mean_flow is not None, km2 is not None
    search = EventSearch(record.steps, record.quantity, rules, rows, *has_sizes)
    inputs = [limit, (flow, None), (unknown if km2 is None else km2, None)]
    return record.series, inputs, search


def mean_flow_of(values: xr.DataArray, step: str | None) -> xr.DataArray | None:
    """Return the mean flow, to standardise another period's deficits; None for a level or index."""
    record = AnalysisSeries.of(values, step)
    steps, output = record.steps, Output("mean flow", record.quantity.unit, "float64")
    if not record.quantity.is_flux:
        return None
    means = over_cells(lambda flow: {"": mean_of(flow, steps)[0]}, record.series, {"": output})
    return means[""].rename("mean_flow")


def _area(record: AnalysisSeries, given: Level | None) -> xr.DataArray | None:
    """Return the upstream area in km²: the one given, or else that of the stations."""
    if record.quantity != DISCHARGE:
        if given is not None:
            raise ConfigError("upstream_area standardises deficits of discharge only. Drop it.")
        return None
    if given is None:
        given = _station_area(record.series.array)
    elif not isinstance(given, xr.DataArray):
        require_between("upstream_area", given, 0, 1e9)
        given = xr.DataArray(float(given))
    if given is None:
        return None
    km2 = in_unit(given, "km2")
    return km2.where(km2 > 0)


def _station_area(discharge: xr.DataArray) -> xr.DataArray | None:
    """Return the stations' area. An unreadable one is ignored, as events do not need it."""
    area = discharge.coords.get("catchment_area")
    if area is None or area.dtype.kind not in "fiu":
        return None
    return area if units.area_factor(str(area.attrs.get("units", "km2"))) else None


def _by_day(steps: StepAxis, threshold: xr.DataArray) -> tuple[Input, Array]:
    """A threshold as `over_cells` takes it, and the row of it that applies on each day."""
    days = steps.every_day
    if "dayofyear" in threshold.dims:
        if threshold.sizes["dayofyear"] != 365:
            raise ConfigError("A threshold by dayofyear needs 365 days; threshold_level gives one.")
        return (threshold.sortby("dayofyear"), "dayofyear"), dekads.calendar_day(days)
    if "month" in threshold.dims:
        if sorted(threshold["month"].values.tolist()) != list(range(1, 13)):
            raise ConfigError("A threshold by month needs the months 1 to 12 as its coordinate.")
        return (threshold.sortby("month"), "month"), dekads.month_index(days) % 12
    if "time" in threshold.dims:
        return _along_time(days, on_real_days(threshold, "threshold"))
    return (threshold, None), np.zeros(len(days), np.int64)


def _along_time(days: Array, threshold: xr.DataArray) -> tuple[Input, Array]:
    if not threshold.indexes["time"].is_unique:
        raise InputError("threshold has several steps on one day. Pass each day once.")
    if not threshold.sizes["time"]:
        raise InputError("threshold has no time steps. Check the period that you selected.")
    stamps = dekads.to_days(threshold["time"].values)
    if len(stamps) > 1 and np.diff(stamps).min() > LONGEST_GAP:
        raise InputError(
            "threshold has a step every few months or years, so it is open where each applies. "
            'Give one for each month, as by threshold.resample(time="MS").ffill().'
        )
    first, last = spans_of(stamps)
    sought = days - (dekads.is_leap_day(days) & ~np.isin(days, first))  # as by dayofyear
    rows = np.searchsorted(first, sought, "right") - 1
    rows[sought > last[rows]] = -1
    if len(bare := days[rows < 0]):
        log.warning(
            "The threshold's time axis lacks %d days, which count as missing: %s.",
            *(len(bare), dekads.describe_days(bare)),
        )
    return (threshold, "time"), rows
