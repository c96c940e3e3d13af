"""Join many files into one daily record of float32 ``(day, cell)``, and find where it ends."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from math import prod
from typing import Any, Self, TypeVar

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import calendars
from lfi_grid.core.dates.steps import leap_days_left_out
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.geometry import require_on_earth
from lfi_grid.core.grids.layout import Grid, Layout, MismatchError, Stations, size_of
from lfi_grid.core.missing_values.findings import MissingCounts
from lfi_grid.core.schedulers.budget import InputSize
from lfi_grid.io.readers.archive.daily import DailyReader, DailyValues, disagreement
from lfi_grid.io.readers.archive.stations import all_stations, in_one_spelling
from lfi_grid.io.readers.archive.timeline import Timeline
from lfi_grid.io.readers.gather import block_shape
from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import InputFile, TableStore

_COPIES_OF_TABLE = 2  # extra copies, while its rows are read and sorted
_Record = TypeVar("_Record", bound="DailyRecord")

_MOST_VALUES = 8_000_000  # in one read


@dataclass(frozen=True, eq=False)
class DailyRecord:
    """Files with common cells. A grid has one timeline; gauges have one per set of stations.

    `awaited` lists the days that have a time stamp, but whose values have not arrived.
    """

    layout: Layout
    timelines: Sequence[Timeline]
    reading: ReadOptions
    awaited: Array = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def of(
        cls, sources: Sequence[InputFile], reading: ReadOptions, fallback_crs: str | None = None
    ) -> Self:
        """Join files, whose order matters only where they overlap."""
        sources = in_one_spelling(sources)
        groups: dict[Any, list[InputFile]] = {}
        for source in sources:
            groups.setdefault(source.station_names, []).append(source)
        layout = common_layout(sources, reading, fallback_crs)
        record = cls(layout, [Timeline.of(group, reading) for group in groups.values()], reading)
        if len(record.days):
            require_within(f"The {reading.subject}", "years", np.ptp(record.days) // 365)
        return record

    @property
    def sources(self) -> list[InputFile]:
        return [source for timeline in self.timelines for source in timeline.sources]

    @cached_property
    def days(self) -> Array:
        """The days that have all their steps."""
        days = [np.unique(timeline.terms["day"]) for timeline in self.timelines]
        return np.unique(np.concatenate([np.empty(0, np.int64), *days]))

    @property
    def size(self) -> InputSize:
        stores = [source.store for source in self.sources]
        chunk = max((prod(block_shape(store)) for store in stores), default=0)
        tables = [store.values.nbytes for store in stores if isinstance(store, TableStore)]
        steps = sum(timeline.terms.nbytes for timeline in self.timelines) if tables else 0
        table_bytes = sum(tables) + _COPIES_OF_TABLE * max(tables, default=0) + 2 * steps
        return InputSize(size_of(self.layout), chunk, table_bytes)

    @property
    def time_stamp(self) -> str:
        """How the time stamps were interpreted, as recorded in outputs."""
        return ", ".join(sorted({source.steps.reading for source in self.sources}))

    @property
    def unended_days(self) -> Array:
        """The days with a value from a table's last line that may be cut short."""
        days = []
        for line in self.timelines:
            for number, source in enumerate(line.sources):
                if source.open_end:
                    terms = line.terms[line.terms["source"] == number]
                    days.append(terms["day"][terms["step"] == source.open_end[0]])
        return np.unique(np.concatenate([np.empty(0, np.int64), *days]))

    def absent(self, first: int, last: int) -> Array:
        """Return the days of a period that the files lack, though their calendar has them."""
        lacking = np.setdiff1d(np.arange(first, last + 1), self.days)
        return np.setdiff1d(lacking, self.not_in_calendar(first, last))

    def not_in_calendar(self, first: int, last: int) -> Array:
        """Return the days of a period that do not exist in the calendar of the files."""
        lacking = np.setdiff1d(np.arange(first, last + 1), self.days)
        is_skipped = np.zeros(len(lacking), bool)
        for timeline in self.timelines:
            lengths = np.array([source.steps.year_length or 0 for source in timeline.sources])
            for length in set(lengths.tolist()) - {0}:
                own = timeline.terms["day"][lengths[timeline.terms["source"]] == length]
                is_skipped |= calendars.is_skipped(lacking, length) & np.isin(lacking - 1, own)
        return np.asarray(lacking[is_skipped])

    def skipped(self, first: int, last: int) -> Array:
        """Return the days `not_in_calendar`, and each 29 February if the record has none."""
        skipped = np.union1d(self.not_in_calendar(first, last), leap_days_left_out(self.days))
        return np.asarray(skipped[(first <= skipped) & (skipped <= last)])

    def until(self, last: float) -> Self:
        """Return the record up to the day `last`. Later days become `awaited`."""
        timelines = [replace(t, terms=t.terms[t.terms["day"] <= last]) for t in self.timelines]
        return replace(self, timelines=timelines, awaited=self.days[self.days > last])

    def between(self, first: int, last: int) -> Self:
        """Return only what the days `first`..`last` need, which is cheap to send to a worker."""
        timelines = [line.between(first, last) for line in self.timelines]
        return replace(self, timelines=timelines, awaited=self.awaited[self.awaited <= last])

    def periods(
        self, first: int, last: int, length: int, preferred: Sequence[Array] = ()
    ) -> list[tuple[int, int]]:
        """Cut a period into parts of about `length` days, never inside a stored chunk.

        Parts begin on a day of the `preferred` lists if possible. Earlier lists take precedence.
        """
        inside = np.concatenate([timeline.inside_chunks() for timeline in self.timelines])
        cuts = np.setdiff1d(np.arange(first + 1, last + 2), inside[inside <= last])
        choices = [np.intersect1d(np.append(days, last + 1), cuts) for days in preferred] + [cuts]
        parts = []
        while first <= last:
            fitting = (days[(first < days) & (days <= first + length)] for days in choices)
            cut = int(next((days[-1] for days in fitting if len(days)), cuts[cuts > first][0]))
            parts.append((first, cut - 1))
            first = cut
        return parts

    def read(self, first: int, last: int, cells: Array, watch: slice = slice(0)) -> DailyValues:
        """Read the days `first`..`last` of `cells`, and the data mask of the rows `watch`."""
        return self.read_parts([first, last + 1], cells, watch)[0]

    def read_parts(self, edges: Sequence[int], cells: Array, watch: slice) -> list[DailyValues]:
        """Like `read`, for consecutive periods that are cut at `edges`, in one pass."""
        if isinstance(self.layout, Stations):
            return [self._read_stations(start, stop - 1, cells) for start, stop in pairwise(edges)]
        (timeline,) = self.between(edges[0], edges[-1] - 1).timelines
        return DailyReader(self.layout, self.reading, cells, edges, watch).read(timeline)

    def _read_stations(self, first: int, last: int, cells: Array) -> DailyValues:
        timelines, edges = self.between(first, last).timelines, [first, last + 1]
        if len(timelines) == 1 and self._holds_all(timelines[0]):
            return DailyReader(self.layout, self.reading, cells, edges).read(timelines[0])[0]
        values = np.full((last - first + 1, len(cells)), np.nan, np.float32)
        owners, missing_counts = np.zeros(len(cells), np.int64), MissingCounts()
        for number, timeline in enumerate(timelines):  # each holds some of the stations
            if not timeline.sources:
                continue
            places = np.flatnonzero(self.layout.locate(timeline.sources[0].layout)[1][cells] >= 0)
            if not len(places):
                continue
            (new,) = DailyReader(self.layout, self.reading, cells[places], edges).read(timeline)
            clashes = np.argwhere(abs(values[:, places] - new.values) > 0)
            if len(clashes) and self.reading.overlap == "error":
                day, earlier = first + clashes[0, 0], timelines[owners[places[clashes[0, 1]]]]
                lines = earlier, timeline
                pair = [(line.between(day, day).sources or line.sources)[-1] for line in lines]
                raise disagreement(pair, day, self.reading)
            values[:, places] = np.where(np.isnan(new.values), values[:, places], new.values)
            owners[places] = number
            missing_counts.add(new.missing_counts, places, len(cells))
        return DailyValues(values, missing_counts, np.zeros((0, self.layout.shape[1]), bool), True)

    def _holds_all(self, timeline: Timeline) -> bool:
        if not timeline.sources:
            return True
        return bool((self.layout.locate(timeline.sources[0].layout)[1] >= 0).all())


def common_layout(
    sources: Sequence[InputFile], reading: ReadOptions, fallback_crs: str | None
) -> Layout:
    """Return the grid that all files must share, or the union of their stations."""
    distinct = list({source.layout: source for source in reversed(sources)}.values())
    first = sources[0]
    layout, crs_key = first.layout, reading.key("crs")
    if isinstance(layout, Grid):
        known = (s.layout.crs for s in sources if isinstance(s.layout, Grid) and s.layout.crs)
        if (crs := next(known, fallback_crs)) is None:
            raise InputError(
                f"{first.path} has the coordinates {layout.x_name} and {layout.y_name}, but no "
                f'CRS. Which is it? Set {crs_key}, e.g. "EPSG:3035" for the European LISFLOOD grid.'
            )
        require_on_earth(first.path, layout, crs, crs_key)
        layout = replace(layout, crs=crs).tidy()
    for source in distinct:
        try:
            layout.locate(source.layout)
            if isinstance(layout, Grid) and size_of(layout) != size_of(source.layout):
                raise MismatchError(f"{layout.describe()} against {source.layout.describe()}")
        except MismatchError as error:
            raise InputError(
                f"{first.path} and {source.path} are on different grids: {error}. "
                f"Let {reading.key('discharge')} match the files of one model set-up only."
            ) from error
    return layout if isinstance(layout, Grid) else all_stations(sources, reading)


def until_last_arrival(record: _Record, cells: Array) -> _Record:
    """Return the record up to the last day on which any of `cells` has a value.

    Models and people often lay out a time axis before they fill it. A day that cannot be read
    counts as arrived, so that the job which needs it reports the error.
    """
    days = record.days
    if not len(days) or not len(cells) or _seems_complete(record, cells):
        return record
    days, count = days[days <= max(map(_last_stored_day, record.timelines))], 1
    while len(days):
        first, last = int(days[-1]) - count + 1, int(days[-1])
        try:
            filled = ~np.isnan(record.read(first, last, cells).values).all(axis=1)
        except InputError:
            if count == 1:
                return record.until(last)
            count = 1
            continue
        if filled.any():
            return record.until(first + np.flatnonzero(filled)[-1])
        days, count = days[days < first], min(4 * count, max(_MOST_VALUES // len(cells), 1))
    return record.until(-np.inf)


def _seems_complete(record: DailyRecord, cells: Array) -> bool:
    """Test the usual case cheaply: one sample cell has a value on the last day."""
    last, cell = int(record.days[-1]), cells[[len(cells) // 2]]
    try:
        return not np.isnan(record.read(last, last, cell).values).all()
    except InputError:
        return True


def _last_stored_day(timeline: Timeline) -> float:
    """Return the last day for which a file has stored anything."""
    delivered: dict[int, int] = {}
    for day, source, step in timeline.terms[["day", "source", "step"]][::-1]:
        if source not in delivered:
            delivered[source] = timeline.sources[source].store.stored_steps()
        if step < delivered[source]:
            return float(day)
    return -np.inf
