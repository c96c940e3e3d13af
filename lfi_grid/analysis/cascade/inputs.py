"""The entrance of the cascade: parts of the water cycle, in their units, on the same steps."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from lfi_grid.analysis.cascade.cleaning import PartCleaner, part_of
from lfi_grid.analysis.records import LEAST_COVERAGE, Resampler, rearrange_rows
from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays import producers
from lfi_grid.core.arrays.blocks import Input, Output, over_cells
from lfi_grid.core.arrays.series import DailySeries, daily, require_baseline
from lfi_grid.core.arrays.transposing import with_whole_records
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import AVERAGED, STEPS, TIME_STEP, StepAxis, own_step, rows_for_days
from lfi_grid.core.dates.time_axes import time_axis
from lfi_grid.core.errors import ConfigError, InputError, require_choice, require_whole
from lfi_grid.core.facts import recorded_attrs
from lfi_grid.core.water_cycle import OPENED_RATE, PARTS, spoken

log = logging.getLogger(__name__)

Baseline = tuple[int, int] | None
Blocks = Mapping[str, Array]
"""Each input's ``(step, cell)``: sums in mm of what falls or evaporates, and means of the rest."""

_SLAB_CELLS = 500


class BlockRows(NamedTuple):
    """The rows of a block, and which of them are the `baseline`."""

    per_year: int
    baseline: slice
    min_years: int

    def seasons(self) -> Iterator[tuple[slice, slice]]:
        """For each month or dekad of the year: its rows, and those of them in the baseline."""
        start, stop, per_year = self.baseline.start, self.baseline.stop, self.per_year
        for first in range(per_year):
            sampled = start + (first - start) % per_year
            yield slice(first, None, per_year), slice(sampled, stop, per_year)

    def by_year(self, values: Array) -> tuple[Array, Array]:
        """All seasons side by side: ``(year, season and cell)``, and the same of the baseline."""
        start = self.baseline.start
        sample = _in_years(values[self.baseline], self.per_year, start % self.per_year)
        return _in_years(values, self.per_year, 0), sample

    def by_step(self, years: Array, steps: int) -> Array:
        """What `by_year` made of so many `steps`, as it was."""
        return years.reshape(len(years) * self.per_year, years.shape[1] // self.per_year)[:steps]


def _in_years(values: Array, per_year: int, before: int) -> Array:
    """Filled up with missing steps."""
    if (after := -(before + len(values)) % per_year) or before:
        values = np.pad(values, ((before, after), (0, 0)), constant_values=np.nan)
    return values.reshape(len(values) // per_year, per_year * values.shape[1])


@dataclass(frozen=True, eq=False)
class Inputs:
    """Each of `series` has a row for each of `steps`. The first sets the cells."""

    series: Mapping[str, DailySeries]
    steps: StepAxis

    @classmethod
    def of(
        cls,
        given: Mapping[str, Any],
        step: str | None = "month",
        max_missing_days: int = 0,
        period_of: str | None = None,
    ) -> Self:
        """Without a `step`, by dekad if all inputs allow it. The first sets the usual period."""
        require_whole("max_missing_days", max_missing_days, 0, 30)
        checked = {name: _PartSeries.of(name, values) for name, values in given.items()}
        return cls._joined(checked, step, max_missing_days, period_of)

    @classmethod
    def of_indices(cls, given: Mapping[str, Any]) -> Self:
        """Indices under any names, all by month or all by dekad."""
        checked = {name: _PartSeries.of(name, values) for name, values in given.items()}
        step, *others = {one.step for one in checked.values()}
        if others or step == "day":
            listed = ", ".join(f"{name} by {one.step}" for name, one in checked.items())
            raise InputError(f"The indices come as {listed}. Give all by dekad, or all by month.")
        return cls._joined(checked, step, 0)

    @classmethod
    def _joined(
        cls,
        checked: Mapping[str, "_PartSeries"],
        step: str | None,
        max_missing_days: int,
        period_of: str | None = None,
    ) -> Self:
        by_month = [name for name, one in checked.items() if one.step == "month"]
        step = ("month" if by_month else "dekad") if step is None else step
        require_choice("step", step, ("month", "dekad"))
        if step == "dekad" and by_month:
            raise ConfigError(f"step is 'dekad', but the {spoken(by_month[0])} comes by month.")
        span = checked[period_of or next(iter(checked))].series.days[[0, -1]].tolist()
        series = {name: one.by(step, span, max_missing_days) for name, one in checked.items()}
        return cls(series, StepAxis.covering(step, *span))

    def __contains__(self, name: str) -> bool:
        return name in self.series

    def calendar(self, baseline: Baseline, min_years: int, *names: str) -> BlockRows:
        """Some inputs, by default all, must have the baseline's years. None is the whole record."""
        require_whole("min_years", min_years, 2)
        rows = slice(0, len(self.steps))
        if baseline is not None:
            for name in names or self.series:
                require_baseline(baseline, self.series[name].days, spoken(name))
            rows = self.steps.between(*dekads.year_span(baseline))
        return BlockRows(self.steps.kind.per_year, rows, min_years)

    def over_cells(
        self,
        function: Callable[..., Mapping[str, Array]],
        outputs: Mapping[str, Output],
        maps: Sequence[xr.DataArray] = (),
        coords: Mapping[str, Any] | None = None,
    ) -> xr.Dataset:
        """Call ``function(blocks, *maps)`` on each block of cells."""
        (name, first), *rest = self.series.items()
        cleaners = {name: series.cleaner for name, series in rest}  # tasks must not hold a series
        others: list[Input] = [(_beside(first.array, series.array), "time") for _, series in rest]

        def on_blocks(block: Array, *more: Array) -> Mapping[str, Array]:
            pairs = zip(cleaners.items(), more, strict=False)
            blocks = {name: block} | {other: clean(values) for (other, clean), values in pairs}
            return _by_slabs(function, blocks, more[len(cleaners) :])

        others += [(one, None) for one in maps]
        coords = {"time": time_axis(self.steps.days)} if coords is None else coords
        return over_cells(on_blocks, first, outputs, others=others, coords=coords)


def by_step(name: str, values: xr.DataArray, step: str, max_missing_days: int = 0) -> xr.DataArray:
    """One part as the indices take it: sums in mm, or means."""
    unit = "mm" if PARTS[name].is_summed else values.attrs.get("units")
    output = Output(spoken(name), unit, dim="time", attrs={TIME_STEP: step})
    return Inputs.of({name: values}, step, max_missing_days).over_cells(dict, {name: output})[name]


def _by_slabs(
    function: Callable[..., Mapping[str, Array]], blocks: Blocks, maps: Sequence[Array]
) -> Mapping[str, Array]:
    """An array in memory is one block, however large. Slabs of it stay in the processor's cache."""
    cells = next(iter(blocks.values())).shape[1]
    if cells <= _SLAB_CELLS:
        return function(blocks, *maps)
    results: dict[str, Array] = {}
    for start in range(0, cells, _SLAB_CELLS):
        slab = np.s_[..., start : start + _SLAB_CELLS]
        found = function({n: own[slab] for n, own in blocks.items()}, *(m[slab] for m in maps))
        for name, values in found.items():
            if name not in results:
                results[name] = np.empty((*values.shape[:-1], cells), np.float32)
            results[name][slab] = values
    return results


def _beside(first: xr.DataArray, array: xr.DataArray) -> xr.DataArray:
    """In blocks of cells. Two tables of one series each are of one place, whatever their names."""
    if first.sizes.get("station") == array.sizes.get("station") == 1:
        array = array.isel(station=0, drop=True)
    is_by_time = array.chunks and len(array.chunksizes["time"]) > 1
    return with_whole_records(array, "time") if is_by_time else array


class _PartSeries(NamedTuple):
    """One input by its own `step`. `is_sum` tells a sum for each step from a rate or a state."""

    name: str
    series: DailySeries
    step: str
    is_sum: bool

    @classmethod
    def of(cls, name: str, values: xr.DataArray) -> Self:
        part = part_of(name)
        series = daily(values, kind=name, any_unit=True)
        step = values.attrs.get(TIME_STEP)
        step = step if step in STEPS else own_step(series.days, not part.is_summed)
        depth = _depth(name, values, step) if part.is_summed else units.Depth(1, "day")
        _warn_of_late_stamps(name, values)
        days = 1 if depth.is_rate else 365 / STEPS[step].per_year
        is_as_opened = bool(recorded_attrs(values.attrs)) and step == values.attrs.get(
            TIME_STEP, "day"
        )
        cleaner = PartCleaner.of(name, values, depth.mm, days, is_checked=is_as_opened)
        series = replace(series, array=series.array.rename(name), cleaner=cleaner)
        return cls(name, series, step, not depth.is_rate)

    def by(self, step: str, span: Sequence[int], max_missing_days: int) -> DailySeries:
        """The series with a row for each `step` of a `span`: sums in mm, or means."""
        steps = StepAxis.covering(step, span[0], span[1], self.series.skipped)
        own = StepAxis.covering(self.step, steps.days[0], steps.last_days[-1], self.series.skipped)
        is_summed = part_of(self.name).is_summed
        if self.name == "groundwater":  # a well may be read now and then
            needed = np.ones(len(steps))
        elif not own.are_days:
            needed = steps.lengths * (1 if is_summed else LEAST_COVERAGE)
        elif is_summed:
            needed = np.maximum(steps.lengths - max_missing_days, 1)
        else:
            needed = steps.lengths * LEAST_COVERAGE
        series = rearrange_rows(self.series, _by_own_step(self.series.days, own))
        lengths = own.lengths[:, None].astype(np.float32)
        if own.name == step:
            is_rate = is_summed and not self.is_sum
            return rearrange_rows(series, partial(np.multiply, lengths)) if is_rate else series
        if self.is_sum and not own.are_days:
            series = rearrange_rows(series, lambda sums: sums / lengths)
        return rearrange_rows(series, Resampler.of(own.days, steps, own.lengths, needed, is_summed))


def _by_own_step(days: Array, own: StepAxis) -> Callable[[Array], Array]:
    """Give each step one row. Stations may stamp the same month on different days."""
    numbers = own.kind.number(days)
    if np.diff(numbers).all():
        return partial(rows_for_days, days=numbers, wanted=own.kind.number(own.days))
    return Resampler.of(days, own)


def _depth(name: str, values: xr.DataArray, step: str) -> units.Depth:
    unit = str(values.attrs.get("units", ""))
    if units.is_blank(unit):
        log.warning(
            "The %s has no units attribute, so each value is read as the mm of its %s. Confirm "
            'that with .attrs["units"] = "mm".',
            *(spoken(name), step),
        )
        unit = "mm"
    is_resampled = step != "day" and recorded_attrs(values.attrs) and TIME_STEP not in values.attrs
    if is_resampled and unit == OPENED_RATE:
        raise InputError(
            f"The {spoken(name)} was opened by day, and now comes by {step}. Pass the days; or set "
            '.attrs["units"] to "mm" if these are sums, and to "mm/day" if they are means.'
        )
    depth = units.depth_by(step, unit, f"The {spoken(name)}")
    if AVERAGED in values.attrs and not depth.is_rate:
        raise InputError(
            f"The {spoken(name)} is the daily mean of shorter steps in {unit!r}, not their sum. "
            f"Open it with lfi_grid.open_cascade({name!r}, ...)."
        )
    return depth


def _warn_of_late_stamps(name: str, values: xr.DataArray) -> None:
    attrs = values.attrs
    is_lisfloods = "esri_pe_string" in attrs or producers.names_lisflood(attrs)
    is_confirmed = attrs.get("time_stamp") in ("own day", "start") or recorded_attrs(attrs)
    if is_lisfloods and not is_confirmed and TIME_STEP not in attrs:
        log.warning(
            "The %s looks like LISFLOOD's, which stamps a step at its end. An array is read by its "
            "stamps' own day, which is then a day late. Open the files with lfi_grid.open_cascade "
            'and time_stamp="end"; or, once each stamp lies on the day that its value covers, '
            'confirm that with .attrs["time_stamp"] = "own day".',
            spoken(name),
        )
