"""Find a project's discharge files, and open only those whose days are needed.

An update of one dekad should not open thirty years of files. So the first and last day of each file
are cached, and a file is opened again only if its days are needed or it has changed.

A text table whose last line has no line end may still be being copied, and its last number may be
cut short. This is called an open end. An update leaves such a number out until the table has not
grown for ``monitor.settle_minutes``.
"""

import logging
import time
import zlib
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError, InputError, StorageError
from lfi_grid.core.grids.layout import Layout, Stations
from lfi_grid.io.history.cached_record import History
from lfi_grid.io.history.current_files import CurrentFiles
from lfi_grid.io.history.directory import HistoryDirectory
from lfi_grid.io.history.file_log import InputFileLog
from lfi_grid.io.readers.archive.stations import KnownStations
from lfi_grid.io.readers.formats import scan
from lfi_grid.io.readers.paths import expand, file_mark, fingerprint, is_same_file, would_match
from lfi_grid.io.readers.source import InputFile, reading_errors
from lfi_grid.io.readers.time.steps import CONTEXT
from lfi_grid.project.history import HistoryOwner, folders_of, suspect_days
from lfi_grid.project.inputs import ProjectInput
from lfi_grid.project.state_file import JsonCache, StateFile

log = logging.getLogger(__name__)

_MARGIN_DAYS = CONTEXT + 2  # the length of a lone step is judged from its neighbours


class DischargeFiles:
    """The files of one input, and the `history` that belongs to them.

    Files that cannot be read do not raise; their errors are collected in `problems`.
    """

    def __init__(
        self, given: ProjectInput, calibrated: Layout | None = None, *, every_glob: bool = False
    ) -> None:
        config, store = given.config, given.store
        if not given.patterns:
            raise ConfigError("input.discharge is required for this command; add it.")
        stations = calibrated.names if isinstance(calibrated, Stations) else ()
        self.reading = given.reading.expecting(stations)
        self.given, history_dir = given, HistoryDirectory(store.history)
        self._owner = HistoryOwner(config, store)
        is_excused = partial(_is_in_history, history_dir, self._owner.folder, config.folder)
        try:
            self.paths = expand(
                given.patterns, config.folder, every=every_glob, is_excused=is_excused
            )
        except InputError as error:
            if config.fetch.source is None or not given.only_rivers:
                raise
            raise InputError(f"{error} Or run lfi-grid fetch first.") from error
        self.problems: list[InputError] = []
        self._key = self.reading.model_dump_json()
        self._key += str(fingerprint(self.reading.stations)) if self.reading.stations else ""
        self._known = KnownStations(stations)
        self._sources: dict[str, list[InputFile]] = {}
        self._marks = {name: file_mark(name) for name in self.paths}
        self._span_cache = JsonCache(store.private, "spans", self._key)
        self._end_state = StateFile(store.private, "ends")
        known = self._span_cache.known  # each file's mark, and then its first and last day
        self._spans: dict[str, list[int]] = {
            name: [*mark, *known[name][-2:]]
            for name, mark in self._marks.items()
            if name in known and is_same_file(known[name][:-2], mark)
        }
        self._open_ends = dict(self._end_state.known)
        self._settle_minutes = config.monitor.settle_minutes
        self._baseline_end = config.baseline.days[1]
        self._hides_open_ends = False
        self._unsettled: dict[str, int] = {}
        self._log_state = StateFile(store.private, "sightings")
        self.history = self._open_history(history_dir)

    def _open_history(self, history_dir: HistoryDirectory) -> History:
        current_files = CurrentFiles(self._owner.folder, self._marks, self._sources, self._rank)
        now = time.time_ns()
        return History(
            history_dir,
            current_files,
            folders_of(self.given.config, self.given.store),
            grows=self.given.config.compute.keep_staging,
            days_not_to_keep=self._days_not_to_keep,
            file_log=InputFileLog(self._log_state.known, current_files, now),
            read_at=now,
        )

    def _rank(self, path: Path) -> int | None:
        """The position of the first pattern that matches a path."""
        patterns = enumerate(self.given.patterns)
        folder = self.given.config.folder
        return next((n for n, own in patterns if would_match(own, folder, path)), None)

    def _days_not_to_keep(self) -> Array:
        """The days that must not be cached: suspect ones, and those of an unsettled open end."""
        days = suspect_days(self.given.store)
        for name, sources in self._sources.items():
            for source in (source for source in sources if source.open_end):
                if (day := self._unsettled.get(name, self._unsettled_day(source))) is not None:
                    days += range(day - (source.steps.anchor == "end"), day + 1)
        return np.array(days, np.int64)

    def sources(self, first: int | None = None, last: int | None = None) -> list[InputFile]:
        """Open the files that have days in a period or just beside it, and the newest file."""
        self._open([name for name in self.paths if name not in self._spans])
        spans = {name: self._spans[name][-2:] for name in self.paths if name in self._spans}
        low = -np.inf if first is None else first - _MARGIN_DAYS
        high = np.inf if last is None else last + _MARGIN_DAYS
        newest = max((end for _, end in spans.values()), default=None)
        wanted = [name for name, (a, b) in spans.items() if (a <= high and b >= low) or b == newest]
        self._open(wanted)
        return [source for name in wanted for source in self._sources[name]]

    def mark(self, first: int, last: int) -> str:
        """A text that changes whenever a period's files change, or the way they are read."""
        starts, ends, marks = self._table
        near = (starts <= last + _MARGIN_DAYS) & (ends >= first - _MARGIN_DAYS)
        waits = any(first <= day <= last + 1 for day in self._unsettled.values())
        return f"{zlib.crc32(self._key.encode())} {marks[near].sum()} {waits}"

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """The first days, the last days and a hash of the mark of all files."""
        self._open([name for name in self.paths if name not in self._spans])
        spans = np.array([span[-2:] for span in self._spans.values()], np.int64).reshape(-1, 2)
        marks = [sum(span[:-2]) % 2**48 for span in self._spans.values()]
        return spans[:, 0], spans[:, 1], np.array(marks, np.uint64)

    def let_open_ends_settle(self) -> None:
        """From now on, leave out an open end after the baseline while its table may grow."""
        self._hides_open_ends = True
        for name in self._sources:
            self._hide_open_ends(name)

    def describe_unsettled(self) -> Iterator[tuple[int, str]]:
        """Yield the day of each number that was left out, with a sentence that says why."""
        for name, day in self._unsettled.items():
            reason = (
                f"{name} has no line end after its number for {dekads.iso(day)}, so it may still "
                "be being copied. That number is left out until the file has stood for "
                f"{self._settle_minutes:g} minutes (monitor.settle_minutes)."
            )
            yield day, reason

    def _hide_open_ends(self, name: str) -> None:
        for place, source in enumerate(self._sources[name]):
            if self._hides_open_ends and (day := self._unsettled_day(source)) is not None:
                self._sources[name][place] = source.without_open_end()
                self._unsettled[name] = day

    def _unsettled_day(self, source: InputFile) -> int | None:
        """The day of a file's open end, if that lies after the baseline and has not settled."""
        if not source.open_end:
            return None
        day = int(source.steps.stamped_days[source.open_end[0]])
        return day if day > self._baseline_end + 1 and not self._has_settled(source, day) else None

    def _has_settled(self, source: InputFile, last_day: int) -> bool:
        """Whether a table has not grown for ``monitor.settle_minutes``, even if copied again."""
        name, now = str(source.path), time.time()
        with reading_errors(source.path):
            found = source.path.stat()
        end, since = [found.st_size, last_day], min(found.st_mtime, now)
        if self._open_ends.get(name, [])[:2] == end:
            since = min(since, self._open_ends[name][2])
        self._open_ends[name] = [*end, since]
        return now - since >= 60 * self._settle_minutes

    def save_file_log(self) -> None:
        """Store the log of the input files. This needs no lock, as a lost entry does no harm."""
        history = self.history
        if history.grows or history.history_dir.entries():
            history.file_log.update(() if self._log_state.known else history.history_dir.pieces())
            try:
                self._owner.remember()
                self._log_state.keep(history.file_log.known)
            except StorageError as error:
                log.warning("The history cannot note what has become of the files: %s", error)

    def remember(self) -> None:
        """Store the log, the files' spans and their open ends. The caller holds the lock."""
        self.save_file_log()
        self._span_cache.keep(self._spans)
        self._end_state.keep({n: end for n, end in self._open_ends.items() if Path(n).exists()})

    def _open(self, names: list[str]) -> None:
        new = [name for name in names if name not in self._sources]
        sources, problems = scan(new, self.reading)
        self.problems += problems
        by_path = defaultdict(list)
        for source in sources:
            by_path[source.path].append(self._known.rename(source))
        for name in new:
            self._sources[name] = by_path[Path(name)]
            self._hide_open_ends(name)
            stamped = [source.steps.stamped_days for source in self._sources[name]]
            if len(days := np.concatenate([np.empty(0, np.int64), *stamped])):
                self._spans[name] = [*self._marks[name], int(days.min()), int(days.max())]


def _is_in_history(history_dir: HistoryDirectory, owner: Path, folder: Path, pattern: str) -> bool:
    """Whether the history has values of a file that a pattern would match."""
    parts = (part for piece in history_dir.pieces() for part in piece.header.contributions)
    names = dict.fromkeys(part.file.name for part in parts)
    return any(would_match(pattern, folder, owner / name) for name in names)
