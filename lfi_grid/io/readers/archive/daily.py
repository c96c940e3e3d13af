"""Compute daily means from the time steps of a timeline.

Each step is a term in its day's sum, weighted by its length. The files are read block by block, and
a kernel adds the requested cells to the totals. Where files overlap, each version of a day is
summed separately, and the versions must agree. The same pass can note which cells of some "watched"
rows of the grid have data, so that the data mask needs no second read.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Layout, Stations, window
from lfi_grid.core.missing_values.findings import MissingCounts
from lfi_grid.core.missing_values.kernels import (
    HAS_DATA,
    LACKS_DATA,
    SumTerms,
    ValueCounts,
    accumulate,
    mark_data,
    new_counts,
)
from lfi_grid.io.readers import gather
from lfi_grid.io.readers.archive.timeline import Timeline
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import (
    Block,
    InputFile,
    damage_error,
    is_being_written,
    lost_marks,
    reading_errors,
)


class DailyValues(NamedTuple):
    """Daily `values`, the counts of missing values, and which watched cells were `seen` with data.

    `steady` is True if each watched cell had data in every step, or in none.
    """

    values: Array
    missing_counts: MissingCounts
    seen: Array
    steady: bool


class _TilePlan(NamedTuple):
    """The tiles to read from files of one layout, and their watched rows and columns."""

    tiles: list[gather.Tile]
    rows: Array
    columns: Array


class _TermRows(NamedTuple):
    """The terms of one file, each with its weight, row of the totals and part of the period."""

    terms: Array
    weights: Array
    rows: Array
    parts: Array


@dataclass
class DailyReader:
    """Reads `cells` once, in parts that each run from one day of `edges` to before the next."""

    layout: Layout
    reading: ReadOptions
    cells: Array
    edges: Sequence[int]
    watch: slice = field(default_factory=lambda: slice(0))
    _plans: dict[Any, _TilePlan] = field(default_factory=dict)
    _seen: dict[tuple[int, Any], Array] = field(default_factory=dict)

    @cached_property
    def _counts(self) -> list[ValueCounts]:
        return [new_counts(len(self.cells)) for _ in self.edges[1:]]

    def read(self, timeline: Timeline) -> list[DailyValues]:
        """Return each day's float64 mean of its steps, rounded to float32."""
        terms, first, length = timeline.terms, self.edges[0], self.edges[-1] - self.edges[0]
        if self.reading.overlap == "last":
            terms = terms[terms["version"] == 0]
        rival = terms["version"] > 0  # other versions of a day go to rows after the last day
        rows = terms["day"].astype(np.int64) - first
        keys = rows[rival] << 32 | terms["version"][rival]
        rivals, extra = np.unique(keys, return_inverse=True)
        rows[rival] = length + extra
        gcds = np.zeros(length + len(rivals), np.int64)
        np.gcd.at(gcds, rows, terms["length"])
        weights = terms["length"] / gcds[rows]
        sums = np.bincount(rows, weights, len(gcds))
        single = sums.max(initial=0) <= 1
        totals = np.zeros((len(gcds), len(self.cells)), np.float32 if single else np.float64)
        totals[sums == 0] = np.nan
        parts = np.searchsorted(self.edges, terms["day"], side="right") - 1
        numbers, starts = np.unique(terms["source"], return_index=True)
        for number in numbers[np.argsort(starts)]:
            in_file = terms["source"] == number
            add = self._add_depths if timeline.sources[number].unit.per_area else self._add
            own = _TermRows(terms[in_file], weights[in_file], rows[in_file], parts[in_file])
            add(timeline.sources[number], own, totals)
        if not single:
            totals /= np.maximum(sums, 1)[:, None]
        values = totals.astype(np.float32, copy=False)
        for row, day in enumerate(rivals >> 32, length):
            if not np.array_equal(values[row], values[day], equal_nan=True):
                ours, theirs = (terms["source"][rows == r] for r in (day, row))
                other = next((n for n in theirs if n not in ours), theirs.min())
                pair = [timeline.sources[n] for n in (other, ours.max())]
                raise disagreement(pair, first + day, self.reading)
        by_part = [values[start - first : stop - first] for start, stop in pairwise(self.edges)]
        return [
            DailyValues(days, MissingCounts.of(self._counts[part]), *self._watched(part))
            for part, days in enumerate(by_part)
        ]

    def _add(self, source: InputFile, own: _TermRows, totals: Array) -> None:
        blocks = gather.blocks(source.store, own.terms["step"], self._plan(source).tiles)
        in_a_day = dekads.SECONDS_PER_DAY / own.terms["length"] if source.unit.per_step else 1
        weights = own.weights * in_a_day * source.unit.factor
        try:
            with reading_errors(source.path):
                for group, steps, tile, block in blocks:
                    for part, at in _by_part(own.parts[group]):
                        factors, rows = weights[group[at]], own.rows[group[at]]
                        terms = SumTerms(steps[at], tile.cells, factors, rows, tile.places)
                        accumulate(*_flatten(block, terms), source.rule, self._counts[part], totals)
                        self._mark(source, part, tile, block, steps[at])
                    del block  # see gather.blocks
        except gather.UnreadableStepError as error:
            if is_being_written(source.path):
                raise damage_error(source.path, error.cause) from error
            day = own.terms["day"][np.argmin(abs(own.terms["step"] - error.step))]
            raise InputError(
                f"{source.path} is damaged at {dekads.iso(day)} ({error.cause}). "
                "Replace it with a whole copy, or run again if it is still being written."
            ) from error

    def _add_depths(self, source: InputFile, own: _TermRows, totals: Array) -> None:
        assert isinstance(source.layout, Stations)
        per_km2 = np.zeros(totals.shape)
        self._add(source, own, per_km2)
        totals += per_km2 * source.layout.areas[self.layout.locate(source.layout)[1][self.cells]]

    def _plan(self, source: InputFile) -> _TilePlan:
        if (key := _key_of(source)) not in self._plans:
            ys, xs = self.layout.locate(source.layout)
            rows, columns = np.divmod(self.cells, len(xs))
            tiles = gather.tiles(source.store, ys[rows], xs[columns], ys[self.watch])
            self._plans[key] = _TilePlan(tiles, ys[self.watch], xs)
        return self._plans[key]

    def _mark(
        self, source: InputFile, part: int, tile: gather.Tile, block: Block, steps: Array
    ) -> None:
        plan = self._plans[key := _key_of(source)]
        if not len(plan.rows):
            return
        top, bottom = plan.tiles[0].rows.start, plan.tiles[-1].rows.stop
        if (part, key) not in self._seen:
            self._seen[part, key] = np.zeros((bottom - top, source.layout.shape[1]), np.uint8)
        mark = partial(mark_data, block) if isinstance(block, np.ndarray) else block.mark
        mark(steps, source.rule, self._seen[part, key][tile.rows.start - top :], tile.columns.start)

    def _watched(self, part: int) -> tuple[Array, bool]:
        """Return which watched cells had data, and whether that was the same in all steps."""
        height, width = self.layout.shape
        marks = np.zeros((len(range(height)[self.watch]), width), np.uint8)
        for key, plan in self._plans.items():
            if (seen := self._seen.pop((part, key), None)) is not None:
                marks |= window(seen, plan.rows - plan.tiles[0].rows.start, plan.columns)
        return (marks & HAS_DATA).view(bool), bool(marks.max(initial=0) < HAS_DATA + LACKS_DATA)


def _key_of(source: InputFile) -> tuple[Layout, tuple[int, ...]]:
    return source.layout, gather.block_shape(source.store)[1:]


def _by_part(parts: Array) -> list[tuple[int, Array | slice]]:
    if len(parts) == 1:
        return [(int(parts[0]), slice(None))]
    return [(part, parts == part) for part in np.unique(parts).tolist()]


def _flatten(block: Block, terms: SumTerms) -> tuple[Array, SumTerms]:
    """Return the block as ``(step, cell)``, and the terms as indices into that array."""
    if isinstance(block, np.ndarray):
        return block.reshape(len(block), -1), terms
    values = block.pick_values(terms.steps, terms.cells)
    steps, cells = values.shape
    return values, terms._replace(steps=np.arange(steps), cells=np.arange(cells, dtype=np.uint32))


def disagreement(pair: list[InputFile], day: int, reading: ReadOptions) -> InputError:
    """Return the error for two files, or two rows of one file, that differ on a day."""
    earlier, later = pair
    by_anchor = {source.steps.anchor: source for source in pair}
    if by_anchor.keys() == {"end", "own day"}:
        return InputError(lost_marks(by_anchor["own day"], reading))
    who = f"{later.path} gives" if earlier is later else f"{earlier.path} and {later.path} give"
    if reading.is_of_forecasts:
        return InputError(
            f"{who} different values for {dekads.iso(day)} in one member of a forecast. Give each "
            "member its own number; or, without numbers, a file of its own."
        )
    return InputError(
        f"{who} different values for {dekads.iso(day)}. Remove one of them, or set "
        f'{reading.key("overlap")} = "last" to let the later one in {reading.key("discharge")} '
        f"win.{_two_stations_hint(pair, reading.key('station_from'))}"
    )


def _two_stations_hint(pair: list[InputFile], key: str) -> str:
    """Return a hint if two tables that were joined by name may be different stations."""
    one, other = (source.names for source in pair)
    if not one or not other or one.used == "header":
        return ""
    parts = [p for p in ("file", "folder") if getattr(one, p) != getattr(other, p)]
    return f' But if they are two stations, set {key} = "{parts[0]}".' if parts else ""
