"""Clean the inputs of the cascade, and bring them to the same cells and time steps.

Rain, soil and storage come in many units, by day, dekad or month. `Inputs` turns them into blocks
with a row for each dekad or month: sums in mm for rain and evaporation, and means for the rest.
"""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from lfi_grid.analysis.records import LEAST_COVERAGE, Resampler, rearrange_rows
from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays import producers
from lfi_grid.core.arrays.blocks import Input, Output, over_cells
from lfi_grid.core.arrays.series import Cleaner, DailySeries, daily, require_baseline
from lfi_grid.core.arrays.transposing import with_whole_records
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import AVERAGED, STEPS, TIME_STEP, StepAxis, own_step, rows_for_days
from lfi_grid.core.dates.time_axes import time_axis
from lfi_grid.core.distributions.samples import count, mean
from lfi_grid.core.errors import ConfigError, InputError, require_choice, require_whole
from lfi_grid.core.facts import recorded_attrs
from lfi_grid.core.missing_values.findings import CodeWarning, clean_and_count, negatives, rule_for
from lfi_grid.core.missing_values.kernels import LEVEL, MODEL
from lfi_grid.core.water_cycle import OPENED_RATE, PARTS, InputKind, spoken, too_negative

log = logging.getLogger(__name__)

Baseline = tuple[int, int] | None
Blocks = Mapping[str, Array]
"""The block ``(step, cell)`` of each input, by its name."""

_SLAB_CELLS = 500
_CONFIRM_CODES = "Mask such values first, or pass missing_values=[{}] to lfi_grid.open_cascade."
_MOST_IN_A_DAY, _MOST_IN_A_MONTH = 2000, 9400  # mm, a little above the world's records
_SAMPLED_CELLS = 16


class BlockRows(NamedTuple):
    """The calendar of a block: its steps per year, and which rows are the `baseline`."""

    per_year: int
    baseline: slice
    min_years: int

    def seasons(self) -> Iterator[tuple[slice, slice]]:
        """Yield, for each month or dekad of the year, all its rows and its baseline rows."""
        start, stop, per_year = self.baseline.start, self.baseline.stop, self.per_year
        for first in range(per_year):
            sampled = start + (first - start) % per_year
            yield slice(first, None, per_year), slice(sampled, stop, per_year)

    def by_year(self, values: Array) -> tuple[Array, Array]:
        """Reshape all rows, and the baseline's rows, to ``(year, season and cell)``."""
        start = self.baseline.start
        sample = _in_years(values[self.baseline], self.per_year, start % self.per_year)
        return _in_years(values, self.per_year, 0), sample

    def by_step(self, years: Array, steps: int) -> Array:
        """Undo `by_year`, for a block that had this many `steps`."""
        return years.reshape(len(years) * self.per_year, years.shape[1] // self.per_year)[:steps]


def _in_years(values: Array, per_year: int, before: int) -> Array:
    """Pad with missing steps to whole years, and give each year one row."""
    if (after := -(before + len(values)) % per_year) or before:
        values = np.pad(values, ((before, after), (0, 0)), constant_values=np.nan)
    return values.reshape(len(values) // per_year, per_year * values.shape[1])


@dataclass(frozen=True, eq=False)
class Inputs:
    """Inputs that all have a row for each of `steps`. The first input sets the cells."""

    series: Mapping[str, DailySeries]
    steps: StepAxis

    @classmethod
    def of(
        cls,
        arrays: Mapping[str, Any],
        step: str | None = "month",
        max_missing_days: int = 0,
        period_of: str | None = None,
    ) -> Self:
        """Bring inputs to one `step`; by default dekads, unless an input comes by month."""
        require_whole("max_missing_days", max_missing_days, 0, 30)
        checked = {name: _PartSeries.of(name, values) for name, values in arrays.items()}
        return cls._join(checked, step, max_missing_days, period_of)

    @classmethod
    def of_indices(cls, arrays: Mapping[str, Any]) -> Self:
        """Join indices under any names. All must come by month, or all by dekad."""
        checked = {name: _PartSeries.of(name, values) for name, values in arrays.items()}
        step, *others = {part.step for part in checked.values()}
        if others or step == "day":
            listed = ", ".join(f"{name} by {part.step}" for name, part in checked.items())
            raise InputError(f"The indices come as {listed}. Give all by dekad, or all by month.")
        return cls._join(checked, step, 0, None)

    @classmethod
    def _join(
        cls,
        checked: Mapping[str, "_PartSeries"],
        step: str | None,
        max_missing_days: int,
        period_of: str | None,
    ) -> Self:
        """The steps cover the days of the input `period_of`; by default of the first input."""
        by_month = [name for name, part in checked.items() if part.step == "month"]
        step = ("month" if by_month else "dekad") if step is None else step
        require_choice("step", step, ("month", "dekad"))
        if step == "dekad" and by_month:
            raise ConfigError(f"step is 'dekad', but the {spoken(by_month[0])} comes by month.")
        span = checked[period_of or next(iter(checked))].series.days[[0, -1]].tolist()
        series = {name: part.by(step, span, max_missing_days) for name, part in checked.items()}
        return cls(series, StepAxis.covering(step, *span))

    def __contains__(self, name: str) -> bool:
        return name in self.series

    def calendar(self, baseline: Baseline, min_years: int, *names: str) -> BlockRows:
        """Find the baseline's rows, and require its years of the named inputs, or of all."""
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
    """Resample one input as the indices do: to sums in mm, or to means."""
    unit = "mm" if PARTS[name].is_summed else values.attrs.get("units")
    output = Output(spoken(name), unit, dim="time", attrs={TIME_STEP: step})
    return Inputs.of({name: values}, step, max_missing_days).over_cells(dict, {name: output})[name]


def _by_slabs(
    function: Callable[..., Mapping[str, Array]], blocks: Blocks, maps: Sequence[Array]
) -> Mapping[str, Array]:
    """Call `function` on a few hundred cells at a time, which stay in the processor's cache."""
    cells = next(iter(blocks.values())).shape[1]
    if cells <= _SLAB_CELLS:
        return function(blocks, *maps)
    results: dict[str, Array] = {}
    for start in range(0, cells, _SLAB_CELLS):
        slab = np.s_[..., start : start + _SLAB_CELLS]
        part = function({n: block[slab] for n, block in blocks.items()}, *(m[slab] for m in maps))
        for name, values in part.items():
            if name not in results:
                results[name] = np.empty((*values.shape[:-1], cells), np.float32)
            results[name][slab] = values
    return results


def _beside(first: xr.DataArray, array: xr.DataArray) -> xr.DataArray:
    """Align an input with the `first`. Two single stations are one place, whatever their names."""
    if first.sizes.get("station") == array.sizes.get("station") == 1:
        array = array.isel(station=0, drop=True)
    is_by_time = array.chunks and len(array.chunksizes["time"]) > 1
    return with_whole_records(array, "time") if is_by_time else array


class _PartSeries(NamedTuple):
    """One input at its own `step`. `is_sum` is True for sums, and False for rates and states."""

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
        attrs = values.attrs
        cleaner = PartCleaner(
            depth.mm,
            LEVEL if part.most_negative is None else MODEL,
            CodeWarning(_CONFIRM_CODES),
            name=name,
            days=days,
            is_whole=not values.chunks,
            is_checked=bool(recorded_attrs(attrs)) and step == attrs.get(TIME_STEP, "day"),
        )
        series = replace(series, array=series.array.rename(name), cleaner=cleaner)
        return cls(name, series, step, not depth.is_rate)

    def by(self, step: str, span: Sequence[int], max_missing_days: int) -> DailySeries:
        """The series with a row for each `step` of a `span`: sums in mm, or means."""
        skipped = self.series.skipped
        steps = StepAxis.covering(step, span[0], span[1], skipped)
        native = StepAxis.covering(self.step, steps.days[0], steps.last_days[-1], skipped)
        is_summed = part_of(self.name).is_summed
        if self.name == "groundwater":  # a well may be read now and then
            needed = np.ones(len(steps))
        elif not native.are_days:
            needed = steps.lengths * (1 if is_summed else LEAST_COVERAGE)
        elif is_summed:
            needed = np.maximum(steps.lengths - max_missing_days, 1)
        else:
            needed = steps.lengths * LEAST_COVERAGE
        series = rearrange_rows(self.series, _by_own_step(self.series.days, native))
        lengths = native.lengths[:, None].astype(np.float32)
        if native.name == step:
            is_rate = is_summed and not self.is_sum
            return rearrange_rows(series, partial(np.multiply, lengths)) if is_rate else series
        if self.is_sum and not native.are_days:
            series = rearrange_rows(series, lambda sums: sums / lengths)
        resampler = Resampler.of(native.days, steps, native.lengths, needed, is_summed)
        return rearrange_rows(series, resampler)


def _by_own_step(days: Array, native: StepAxis) -> Callable[[Array], Array]:
    """Give each step one row. Stations may stamp the same month on different days."""
    numbers = native.kind.number(days)
    if np.diff(numbers).all():
        return partial(rows_for_days, days=numbers, wanted=native.kind.number(native.days))
    return Resampler.of(days, native)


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


def part_of(name: str) -> InputKind:
    """Look up an input by its name. An unknown name is an index, which may be negative."""
    return PARTS.get(name, InputKind("", most_negative=None))


@dataclass(frozen=True, kw_only=True)
class PartCleaner(Cleaner):
    """Masks the values that an input cannot have, cell by cell, and warns once of each kind.

    Attributes:
        days: The number of days that a value of rain or evaporation is the sum of.
        is_whole: Whether a block is the whole input. Only then can the input be refused.
        is_checked: Whether a reader has already checked the magnitude of the values.
    """

    name: str
    days: float
    is_whole: bool
    is_checked: bool
    _warned: set[str] = field(default_factory=set, hash=False, compare=False)

    def __call__(self, block: Array) -> Array:
        block = block if block.dtype in (np.float32, np.float64) else block.astype(np.float64)
        values, missing_counts = clean_and_count(block, self.factor, rule_for(self.owner))
        self.warn(missing_counts)
        if negatives(missing_counts.findings()):
            self._drop_negative_cells(values, ((block < 0) & (values == 0)).sum(axis=0))
        if usual := part_of(self.name).usual_mm:
            self._drop_floods(values, usual[1])
            if not self.is_checked:
                self._check_unit(values, *usual)
        return values

    def _drop_negative_cells(self, values: Array, negative: Array) -> None:
        """Mask the cells that have too many negative values for these to be noise around zero."""
        allowed = (part_of(self.name).most_negative or 1) * count(values.T)
        if self.is_whole and negative.sum() > allowed.sum():
            raise InputError(f"The {spoken(self.name)}: {too_negative(self.name)}")
        if (is_dropped := negative > allowed).any():
            values[:, is_dropped] = np.nan
            self._warn_once(f"is missing where it has the wrong sign. {too_negative(self.name)}")

    def _drop_floods(self, values: Array, wettest: float) -> None:
        """Mask codes such as 9999. If all of a cell's values are large, blame the unit instead."""
        most = _MOST_IN_A_DAY if self.days == 1 else _MOST_IN_A_MONTH
        if not (is_flood := values > most).any():
            return
        is_flood &= ~(mean(np.where(is_flood, np.nan, values).T) > wettest * self.days)
        if is_flood.any():
            values[is_flood] = np.nan
            self._warn_once(f"has values over {most:,} mm, which are taken for missing.")

    def _check_unit(self, values: Array, driest: float, wettest: float) -> None:
        sample = values[:, :: values.shape[1] // _SAMPLED_CELLS + 1]
        usual = float(mean(sample.reshape(1, -1))[0]) / self.days
        if 0 < usual < driest or usual > wettest:
            amount = "under" if usual < driest else "over"
            limit = 365 * (driest if usual < driest else wettest)
            self._warn_once(f"is {amount} {limit:,.0f} mm a year in places. Check its units.")

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning("The %s %s", spoken(self.name), text)
