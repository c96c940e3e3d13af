"""The discharge files of a configuration, opened only where their days are needed."""

import time
import zlib
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.cells.layout import Layout, Stations
from lfi_grid.errors import InputError
from lfi_grid.project.config import Config
from lfi_grid.project.memo import Memo
from lfi_grid.readers.archive.stations import KnownStations
from lfi_grid.readers.formats import scan
from lfi_grid.readers.paths import expand, fingerprint
from lfi_grid.readers.source import Source, reading_errors
from lfi_grid.readers.time.steps import CONTEXT

_MARGIN_DAYS = CONTEXT + 2  # the length of a lone step is judged from its neighbours


class DischargeFiles:
    """Remembers each file's span, so that a dekad's update need not open thirty years of files.

    The memory is only a shortcut: a file is opened again if its size or times have changed.
    """

    def __init__(
        self, config: Config, calibrated: Layout | None = None, *, every_glob: bool = False
    ) -> None:
        stations = calibrated.names if isinstance(calibrated, Stations) else ()
        self.reading = config.input.reading.expecting(stations)
        self.paths = expand(config.input.discharge, config.folder, every=every_glob)
        self.problems: list[InputError] = []
        self._key = self.reading.model_dump_json()
        self._key += str(fingerprint(self.reading.stations)) if self.reading.stations else ""
        self._known = KnownStations(stations)
        self._sources: dict[str, list[Source]] = {}
        self._marks = {name: fingerprint(name) for name in self.paths}
        self._span_memo = Memo(config.output.private, "spans", self._key)
        self._end_memo = Memo(config.output.private, "ends")
        known = self._span_memo.known
        self._spans: dict[str, list[int]] = {
            n: known[n] for n, mark in self._marks.items() if known.get(n, [])[:2] == mark
        }
        self._open_ends = dict(self._end_memo.known)
        self._settle_minutes = config.monitor.settle_minutes
        self._baseline_end = config.baseline.days[1]
        self._is_wary = False
        self._unsettled: dict[str, int] = {}

    def sources(self, first: int | None = None, last: int | None = None) -> list[Source]:
        """The readable files with days in a period, and the newest; see `problems` for the rest."""
        self._open([name for name in self.paths if name not in self._spans])
        spans = {name: self._spans[name][2:] for name in self.paths if name in self._spans}
        low = -np.inf if first is None else first - _MARGIN_DAYS
        high = np.inf if last is None else last + _MARGIN_DAYS
        newest = max((end for _, end in spans.values()), default=None)
        wanted = [name for name, (a, b) in spans.items() if (a <= high and b >= low) or b == newest]
        self._open(wanted)
        return [source for name in wanted for source in self._sources[name]]

    def mark(self, first: int, last: int) -> str:
        """Changes whenever the files with days in a period do, or the way they are read."""
        starts, ends, marks = self._table
        near = (starts <= last + _MARGIN_DAYS) & (ends >= first - _MARGIN_DAYS)
        waits = any(first <= day <= last + 1 for day in self._unsettled.values())
        return f"{zlib.crc32(self._key.encode())} {marks[near].sum()} {waits}"

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        self._open([name for name in self.paths if name not in self._spans])
        spans = np.array([span[2:] for span in self._spans.values()], np.int64).reshape(-1, 2)
        marks = [sum(span[:2]) % 2**48 for span in self._spans.values()]
        return spans[:, 0], spans[:, 1], np.array(marks, np.uint64)

    def let_open_ends_settle(self) -> None:
        """From now on, leave out a last number that may be cut, while its table may still grow."""
        self._is_wary = True
        for name in self._sources:
            self._hide_open_ends(name)

    def describe_unsettled(self) -> Iterator[tuple[int, str]]:
        """The day of each number that was left out, and why."""
        for name, day in self._unsettled.items():
            reason = (
                f"{name} has no line end after its number for {dekads.iso(day)}, so it may still "
                "be being copied. That number is left out until the file has stood for "
                f"{self._settle_minutes:g} minutes (monitor.settle_minutes)."
            )
            yield day, reason

    def _hide_open_ends(self, name: str) -> None:
        for place, source in enumerate(self._sources[name]):
            if self._is_wary and source.open_end:
                day = int(source.steps.stamped_days[source.open_end[0]])
                if day > self._baseline_end + 1 and not self._has_stood(source, day):
                    self._sources[name][place] = source.without_open_end()
                    self._unsettled[name] = day

    def _has_stood(self, source: Source, last_day: int) -> bool:
        """Whether a table has not grown for ``monitor.settle_minutes``, though copied anew."""
        name, now = str(source.path), time.time()
        with reading_errors(source.path):
            found = source.path.stat()
        end, since = [found.st_size, last_day], min(found.st_mtime, now)
        if self._open_ends.get(name, [])[:2] == end:
            since = min(since, self._open_ends[name][2])
        self._open_ends[name] = [*end, since]
        return now - since >= 60 * self._settle_minutes

    def remember(self) -> None:
        """Keep what was seen for the next run. The caller holds the lock."""
        self._span_memo.keep(self._spans)
        self._end_memo.keep({n: end for n, end in self._open_ends.items() if Path(n).exists()})

    def _open(self, names: list[str]) -> None:
        new = [name for name in names if name not in self._sources]
        sources, problems = scan(new, self.reading)
        self.problems += problems
        by_path = defaultdict(list)
        for source in sources:
            by_path[source.path].append(self._known.applied(source))
        for name in new:
            self._sources[name] = by_path[Path(name)]
            self._hide_open_ends(name)
            stamped = [source.steps.stamped_days for source in self._sources[name]]
            if len(days := np.concatenate([np.empty(0, np.int64), *stamped])):
                self._spans[name] = [*self._marks[name], int(days.min()), int(days.max())]
