"""The daily record of a project: its input files and its history, read as one.

`History` finds what the cache adds to the existing files, and joins the two into a `CachedRecord`.
That is a `DailyRecord`, so the code above need not know which days are cached, or whether their
files still exist.

This module reads a few days in the calling process, as an update does. `loader` reads long periods
through the scheduler.
"""

from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Grid, Layout, Stations
from lfi_grid.io.history import removed_files
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.choosing import Chooser, PieceChoice, cells_with_data, missing_counts_of
from lfi_grid.io.history.current_files import CurrentFiles
from lfi_grid.io.history.directory import HistoryDirectory
from lfi_grid.io.history.file_log import InputFileLog
from lfi_grid.io.history.folders import Folders
from lfi_grid.io.history.origins import GoneStore, keys_of
from lfi_grid.io.history.pieces import Piece, PieceHeader, StoredCells, span_in_name
from lfi_grid.io.history.removed_files import RemovedFileData, RemovedFiles
from lfi_grid.io.history.slabs import PieceError
from lfi_grid.io.history.values import load
from lfi_grid.io.history.writing import PiecePlan
from lfi_grid.io.readers.archive.daily import DailyValues
from lfi_grid.io.readers.archive.joining import DailyRecord, common_layout
from lfi_grid.io.readers.archive.stations import in_spelling_of
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import InputFile

_CHECKED_AHEAD = 12  # the newest pieces of removed files are verified before an update starts


@dataclass(eq=False)
class History:
    """A project's history, as one run sees it.

    Attributes:
        grows: Whether the run may add pieces.
        days_not_to_keep: Gives the days that must not be cached, because they are suspect or their
            files may still be being written.
        read_at: The time that new pieces are stamped with, in nanoseconds after 1970.
    """

    history_dir: HistoryDirectory
    current_files: CurrentFiles
    folders: Folders
    grows: bool
    days_not_to_keep: Callable[[], Array]
    file_log: InputFileLog
    read_at: int

    def commit(self, added: Collection[Piece], whole: Collection[Piece] = ()) -> None:
        """Flush new pieces and remove redundant ones; see `HistoryDirectory.commit`."""
        self.history_dir.commit(added, whole, self.file_log.days_not_there)

    def removed_data(self, first: int | None = None) -> list[RemovedFileData]:
        """The cached values, from the day `first` on, that their files no longer give."""
        pieces = self.history_dir.pieces() if first is None else self.history_dir.pieces(first)
        self.file_log.update(pieces if self.file_log.knows(pieces) else self.history_dir.pieces())
        kept = removed_files.removed_data(pieces, self.file_log)
        if first is not None:
            kept = (one.only(one.contribution.days[one.contribution.days >= first]) for one in kept)
        return removed_files.with_days(kept)

    def open_with_removed(
        self,
        sources: Sequence[InputFile],
        reading: ReadOptions,
        crs: str | None,
        first: int | None = None,
    ) -> tuple[DailyRecord | None, RemovedFiles]:
        """The record of the existing files, and the values of removed ones from `first` on."""
        kept = self.removed_data(first)
        layouts = {one.piece.header.stored.whole for one in kept}
        names = [name for own in layouts if isinstance(own, Stations) for name in own.names]
        files = DailyRecord.of(in_spelling_of(sources, names), reading, crs) if sources else None
        found = RemovedFiles(self.current_files, reading)
        if files:
            kept = removed_files.with_days(
                removed_files.not_in_files(kept, self.current_files, files)
            )
        found.admit(kept, files.layout if files else None)
        return files, found

    def refuse_unusable(self, found: RemovedFiles, request: CellRequest) -> None:
        """Refuse the pieces of removed files that hold other cells, or are recent and damaged."""
        for piece in found.pieces:
            if not request.held_by(piece).any():
                noun = request.layout.noun
                found.refuse(piece, f"they are of other {noun}s. Restore the keys that choose them")
        for piece in sorted(found.pieces, key=lambda piece: piece.last)[-_CHECKED_AHEAD:]:
            if error := piece.slab.fault():
                found.refuse(piece, f"{piece.path} is damaged ({error.cause}). Restore it")

    def join(
        self, files: DailyRecord | None, found: RemovedFiles, crs: str | None
    ) -> "CachedRecord | None":
        """Join existing and removed files into one record, or return None if there are neither.

        The files are sorted as the configuration would find them, so that removing a file does not
        change the order of the stations.
        """
        gone, reading = found.timelines(), found.reading
        if not gone:
            if files is None:
                return None
            return CachedRecord(
                files.layout, files.timelines, reading, history=self, kept=found, whole=files.layout
            )
        timelines = [*(files.timelines if files else ()), *gone]
        sources = [source for timeline in timelines for source in timeline.sources]
        names = {source: self.current_files.name_of(source.path) for source in sources}
        sources.sort(
            key=lambda source: (self.current_files.rank_of(names[source]) or 0, names[source])
        )
        whole = found.pieces[0].header.stored.whole
        layout = common_layout(sources, reading, whole.crs if isinstance(whole, Grid) else crs)
        return CachedRecord(layout, timelines, reading, history=self, kept=found, whole=layout)


class LoadedDays(NamedTuple):
    """The loaded `days`; and by first day, the `new` parts that had to be read from the files."""

    days: DailyValues
    new: dict[int, DailyValues]


@dataclass(frozen=True, eq=False, kw_only=True)
class CachedRecord(DailyRecord):
    """A daily record that reads from the history where it can.

    Attributes:
        kept: The cached values of removed files.
        whole: The layout before any cropping by ``input.bbox``.
    """

    history: History
    kept: RemovedFiles
    whole: Layout

    @cached_property
    def files(self) -> DailyRecord:
        """The record of the existing files alone."""
        timelines = [
            line
            for line in self.timelines
            if line.sources and not isinstance(line.sources[0].store, GoneStore)
        ]
        return DailyRecord(self.layout, timelines, self.reading)

    def choose(
        self, request: CellRequest, first: int, last: int, exact: bool, more: Sequence[Piece] = ()
    ) -> PieceChoice:
        """Decide where the days of a period come from. `more` are pieces outside the history."""
        history = self.history
        chooser = Chooser(
            request,
            history.current_files,
            self.files,
            self.kept.usable,
            self.days,
            history.days_not_to_keep(),
            exact,
        )
        choice = chooser.choose([*history.history_dir.pieces(first, last), *more], first, last)
        if choice.lacking and not request.are_stations:
            raise InputError(
                f"The files of {dekads.describe_days(choice.lacking)} were moved away, and the "
                "history has them for fewer cells than are now asked for. Bring the files back, or "
                "restore input.min_upstream_area_km2, input.mask and input.bbox. An update keeps "
                "only the calibration's cells; input.mask can leave others out."
            )
        return choice

    def drop_piece(self, error: PieceError) -> None:
        """Stop using a piece that cannot be read. Raise if it is the only copy of some days."""
        if any(piece.path == error.path for piece in self.kept.pieces):
            raise _only_copy(error, self.reading) if error.path.exists() else error
        self.history.history_dir.note_damage(error)

    def obstacles(self, first: int, last: int) -> list[InputError]:
        """An error for each reason why cached days of removed files in a period cannot be used."""
        history_dir, file_log = self.history.history_dir, self.history.file_log
        command = self.reading.clear_command
        found = [
            InputError(f"{reason} To go on without them, run {command} for them.")
            for reason in self.kept.unusable(first, last)
        ]
        history_dir.pieces(first, last)
        for path, start, end in history_dir.entries(first, last):
            if path in history_dir.damaged:
                span = max(first, start), min(last, end)
                has_gone = np.isin(np.arange(span[0], span[1] + 1), file_log.days_not_there()).any()
                if len(self.absent(*span)) or (has_gone and isinstance(self.layout, Stations)):
                    found.append(_only_copy(history_dir.damaged[path], self.reading))
        return found

    def verify(self, first: int, last: int) -> None:
        """Raise if a piece that fills in for removed files in a period is damaged."""
        for piece in self.kept.pieces:
            if piece.first <= last and piece.last >= first and (error := piece.slab.fault()):
                self.drop_piece(error)

    def remarks(self, first: int, last: int) -> list[str]:
        """Sentences for the log: which days of a period are filled in, and why others are not."""
        unused = self.kept.unused(first, last, self.absent(first, last))
        return [*self.kept.describe_use(first, last), *unused]

    def has_only_older_than(self, first: int, last: int, time_ns: int) -> bool:
        """Whether a period comes only from removed files that were all read before `time_ns`."""
        near = [piece for piece in self.kept.pieces if piece.first <= last and piece.last >= first]
        in_files = ((first <= self.files.days) & (self.files.days <= last)).any()
        return not in_files and all(piece.header.read_at < time_ns for piece in near)

    def read(self, first: int, last: int, cells: Array, watch: slice = slice(0)) -> DailyValues:
        return self.fetch(first, last, cells, watch, by_dekad=False).days

    def fetch(
        self,
        first: int,
        last: int,
        cells: Array,
        watch: slice = slice(0),
        *,
        exact: bool = True,
        threads: int = 1,
        by_dekad: bool = True,
    ) -> LoadedDays:
        """Load some days from pieces and files, and tell which parts came from the files.

        The data mask is made for the rows in `watch`. Unless `exact`, the mask and the
        missing-value counts may be those of other days too, so only the values are to be used.
        """
        request, values = CellRequest(self.layout, cells), None
        while values is None:
            choice = self.choose(request, first, last, exact)
            try:
                values = load(choice.selections, request, first, last)
            except PieceError as error:
                self.drop_piece(error)
        missing_counts = missing_counts_of(choice.selections, request)
        is_watched = watch != slice(0) and not request.are_stations
        seen = (
            cells_with_data(choice.selections, request)[watch]
            if is_watched
            else np.zeros((0, 0), bool)
        )
        new = self._from_files(choice.unread, cells, watch, threads, by_dekad)
        for start, part in new.items():
            own = values[start - first :][: len(part.values)]
            np.copyto(own, part.values, where=np.isnan(own))
            missing_counts.add(part.missing_counts, slice(None), len(cells))
            seen = seen | part.seen if is_watched else seen
        return LoadedDays(DailyValues(values, missing_counts, seen, False), new)

    def _from_files(
        self, days: list[int], cells: Array, watch: slice, threads: int, by_dekad: bool
    ) -> dict[int, DailyValues]:
        """Read days from the files, in parts by first day. `by_dekad` splits them at dekads."""
        tasks, length = [], -(-len(days) // threads)
        for run in self.runs(np.array(days, np.int64)):
            starts = dekads.dekad_first(np.arange(*dekads.dekad_index(np.array(run)) + 1))
            for first, last in self.files.periods(*run, length):
                within = starts[(first < starts) & (starts <= last)].tolist() if by_dekad else []
                tasks.append([first, *within, last + 1])
        with ThreadPoolExecutor(threads) as pool:  # dask would take longer to start than this does
            parts = pool.map(lambda edges: self.files.read_parts(edges, cells, watch), tasks)
            return {
                start: part
                for edges, own in zip(tasks, parts, strict=True)
                for start, part in zip(edges, own, strict=False)
            }

    def runs(self, days: Array) -> list[tuple[int, int]]:
        """Split `days` into periods, each as its first and last day.

        A period ends where the files have a day that is not among `days`. It may span absent days.
        """
        known = self.files.days if len(days) else days
        places = dekads.consecutive(np.searchsorted(known, days))
        return [(int(known[start]), int(known[end])) for start, end in places]

    def plan_piece(self, stored: StoredCells, first: int, last: int) -> PiecePlan:
        """Describe the piece that would hold these days of the files."""
        contributions = self.history.current_files.contributions(self.files, first, last)
        return PiecePlan(
            first,
            last,
            PieceHeader(stored, contributions, keys_of(self.reading), self.history.read_at),
        )


def _only_copy(error: PieceError, reading: ReadOptions) -> InputError:
    first, last = map(dekads.iso, span_in_name(error.path.name) or (0, 0))
    return InputError(
        f"{error.path} of the history is damaged ({error.cause}), and {reading.subject} files of "
        "its days were moved away. Bring them back, or restore it from a backup. Or give these "
        f"days up: {reading.clear_command} CONFIG --from {first} --until {last}"
    )
