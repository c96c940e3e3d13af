"""From the steps of a timeline to daily means."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.cells.layout import Layout, Stations
from lfi_grid.cells.missing import Tally
from lfi_grid.errors import InputError
from lfi_grid.kernels.values import Counts, Terms, accumulate, mark_data, new_counts
from lfi_grid.readers import gather
from lfi_grid.readers.archive.timeline import Timeline
from lfi_grid.readers.in_use import is_being_written
from lfi_grid.readers.source import Reading, Source, damaged, lost_marks, reading_errors


class Days(NamedTuple):
    """Daily `values`, what was not plain data in their steps, and the watched cells with data."""

    values: Array
    tally: Tally
    seen: Array


@dataclass
class DailyReader:
    """One read of `cells`, with what has been worked out about each file's layout."""

    layout: Layout
    reading: Reading
    cells: Array
    watch: slice = field(default_factory=lambda: slice(0))
    plans: dict[Any, list[gather.Tile]] = field(default_factory=dict)
    seen: dict[Layout, Array] = field(default_factory=dict)

    @cached_property
    def counts(self) -> Counts:
        return new_counts(len(self.cells))

    def read(self, timeline: Timeline, first: int, last: int) -> Days:
        """Each day's float64 mean of its steps, rounded to float32."""
        terms, length = timeline.terms, last - first + 1
        if self.reading.overlap == "last":
            terms = terms[terms["version"] == 0]
        rival = terms["version"] > 0  # other versions of a day go to rows after the last day
        rows = terms["day"].astype(np.int64) - first
        keys = rows[rival] << 32 | terms["version"][rival]
        rivals, extra = np.unique(keys, return_inverse=True)
        rows[rival] = length + extra
        unit = np.zeros(length + len(rivals), np.int64)
        np.gcd.at(unit, rows, terms["length"])
        weights = terms["length"] / unit[rows]
        sums = np.bincount(rows, weights, len(unit))
        single = sums.max(initial=0) <= 1
        totals = np.zeros((len(unit), len(self.cells)), np.float32 if single else np.float64)
        totals[sums == 0] = np.nan
        numbers, starts = np.unique(terms["source"], return_index=True)
        for number in numbers[np.argsort(starts)]:
            mine = terms["source"] == number
            add = self._add_depths if timeline.sources[number].unit.per_area else self._add
            add(timeline.sources[number], terms[mine], weights[mine], totals, rows[mine])
        if not single:
            totals /= np.maximum(sums, 1)[:, None]
        values = totals.astype(np.float32, copy=False)
        for row, day in enumerate(rivals >> 32, length):
            if not np.array_equal(values[row], values[day], equal_nan=True):
                ours, theirs = (terms["source"][rows == r] for r in (day, row))
                other = next((n for n in theirs if n not in ours), theirs.min())
                raise disagreement([timeline.sources[n] for n in (other, ours.max())], first + day)
        return Days(values[:length], Tally.of(self.counts), self._watched())

    def _add(
        self, source: Source, terms: Array, weights: Array, totals: Array, rows: Array
    ) -> None:
        parts, seen = self._plan(source)
        try:
            with reading_errors(source.path):
                for group, steps, tile, values in gather.blocks(source.store, terms["step"], parts):
                    factors = weights[group] * source.unit.factor
                    own = Terms(steps, tile.cells, factors, rows[group], tile.places)
                    flat = values.reshape(len(values), -1)
                    accumulate(flat, own, source.rule, self.counts, totals)
                    if seen is not None:
                        area = np.ascontiguousarray(seen[tile.rows, tile.columns])
                        mark_data(values, source.rule, area)
                        seen[tile.rows, tile.columns] = area
        except gather.UnreadableStepError as error:
            if is_being_written(source.path):
                raise damaged(source.path, error.cause) from error
            day = terms["day"][np.argmin(abs(terms["step"] - error.step))]
            raise InputError(
                f"{source.path} is damaged at {dekads.iso(day)} ({error.cause}). "
                "Replace it with a whole copy."
            ) from error

    def _add_depths(
        self, source: Source, terms: Array, weights: Array, totals: Array, rows: Array
    ) -> None:
        assert isinstance(source.layout, Stations)
        per_km2 = np.zeros(totals.shape)
        self._add(source, terms, weights, per_km2, rows)
        totals += per_km2 * source.layout.areas[self.layout.locate(source.layout)[1][self.cells]]

    def _plan(self, source: Source) -> tuple[list[gather.Tile], Array | None]:
        key = source.layout, gather.block_shape(source.store)[1:]
        if key not in self.plans:
            ys, xs = self.layout.locate(source.layout)
            rows, columns = np.divmod(self.cells, len(xs))
            self.plans[key] = gather.tiles(source.store, ys[rows], xs[columns], ys[self.watch])
            if len(ys[self.watch]) and source.layout not in self.seen:
                self.seen[source.layout] = np.zeros(source.layout.shape, bool)
        return self.plans[key], self.seen.get(source.layout)

    def _watched(self) -> Array:
        """Which cells of the watched rows had a valid value."""
        height, width = self.layout.shape
        found = np.zeros((len(range(height)[self.watch]), width), bool)
        for layout, seen in self.seen.items():
            ys, xs = self.layout.locate(layout)
            found |= seen[ys[self.watch]][:, xs]
        return found


def disagreement(pair: list[Source], day: int) -> InputError:
    """The error for two files, or two rows of one, that differ on a day."""
    earlier, later = pair
    by_anchor = {source.steps.anchor: source for source in pair}
    if by_anchor.keys() == {"end", "own day"}:
        return InputError(lost_marks(by_anchor["own day"]))
    who = f"{later.path} gives" if earlier is later else f"{earlier.path} and {later.path} give"
    return InputError(
        f"{who} different values for {dekads.iso(day)}. Remove one of them, or set "
        f'input.overlap = "last" to let the later one in input.discharge win.{_if_two(pair)}'
    )


def _if_two(pair: list[Source]) -> str:
    """Tables that were taken for one station by a mere name may be two."""
    one, other = (source.names for source in pair)
    if not one or not other or one.used == "header":
        return ""
    parts = [p for p in ("file", "folder") if getattr(one, p) != getattr(other, p)]
    return f' But if they are two stations, set input.station_from = "{parts[0]}".' if parts else ""
