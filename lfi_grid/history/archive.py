"""An archive that draws on the history, and has the days of files that were moved away."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.cells.layout import Grid, Layout, Stations
from lfi_grid.errors import InputError
from lfi_grid.history import stand_ins
from lfi_grid.history.choosing import Choice, Chooser, land_of, tally_of
from lfi_grid.history.loading import load
from lfi_grid.history.origins import GoneStore, keys_of
from lfi_grid.history.pieces import SUFFIX, Label, Piece, Scope, span_in_name
from lfi_grid.history.present import Present
from lfi_grid.history.shelf import Shelf
from lfi_grid.history.slabs import PieceError
from lfi_grid.history.stand_ins import StandIns
from lfi_grid.history.wanted import Wanted
from lfi_grid.history.writing import Draft
from lfi_grid.readers.archive.daily import Days
from lfi_grid.readers.archive.joining import Archive, common_layout
from lfi_grid.readers.archive.stations import in_spelling_of
from lfi_grid.readers.source import Reading, Source

_CHECKED_AHEAD = 12  # of the newest stand-ins, so that damage to them holds no update up


class Folders(NamedTuple):
    """Where runs make their own folders: for links to pieces, and for pieces that are not kept."""

    lent: Path
    scratch: Path
    guard: Path


@dataclass(eq=False)
class History:
    """A project's history. Unless it `grows`, it is only read.

    Attributes:
        barred: Gives the days that must not be kept: those that are suspect, or may be cut short.
    """

    shelf: Shelf
    present: Present
    folders: Folders
    grows: bool
    barred: Callable[[], Array]
    read_at: int = field(default_factory=time.time_ns)

    def stand_ins(
        self,
        sources: Sequence[Source],
        reading: Reading,
        crs: str | None,
        first: int | None = None,
    ) -> tuple[Archive | None, StandIns]:
        """The archive of the `sources`, and what the history adds to it from the day `first`."""
        kept = stand_ins.left_behind(self.shelf, self.present, first)
        layouts = {piece.label.scope.whole for piece in kept}
        names = [name for own in layouts if isinstance(own, Stations) for name in own.names]
        files = Archive.of(in_spelling_of(sources, names), reading, crs) if sources else None
        found = StandIns(self.present, reading)
        if files:
            kept = stand_ins.not_in_files(kept, self.present, files)
        found.admit(kept, files.layout if files else None)
        return files, found

    def leave_out_unfit(self, found: StandIns, wanted: Wanted) -> None:
        """Refuse the stand-ins of other cells, and recent ones that are damaged."""
        for piece in list(found.usable):
            if not wanted.held_by(piece).any():
                found.refuse(piece, "they are of other cells. Restore the keys that choose cells")
        for piece in sorted(found.usable, key=lambda piece: piece.last)[-_CHECKED_AHEAD:]:
            try:
                piece.slab.verify()
            except PieceError as error:
                found.refuse(piece, f"{piece.path} is damaged ({error.cause}). Restore it")

    def joined(
        self, files: Archive | None, found: StandIns, crs: str | None
    ) -> "KeptArchive | None":
        """Files and stand-ins as one archive, whose stations keep the order that they had."""
        gone, reading = found.timelines(), found.reading
        if not gone:
            if files is None:
                return None
            return KeptArchive(
                files.layout, files.timelines, reading, history=self, kept=found, whole=files.layout
            )
        timelines = [*(files.timelines if files else ()), *gone]
        sources = [source for timeline in timelines for source in timeline.sources]
        names = {source: self.present.name_of(source.path) for source in sources}
        sources.sort(key=lambda source: (self.present.rank_of(names[source]) or 0, names[source]))
        whole = next(iter(found.usable)).label.scope.whole
        layout = common_layout(sources, reading, whole.crs if isinstance(whole, Grid) else crs)
        return KeptArchive(layout, timelines, reading, history=self, kept=found, whole=layout)


class Fetched(NamedTuple):
    """Some days, and those parts of them that were read from the files, by their first day."""

    days: Days
    new: dict[int, Days]


@dataclass(frozen=True, eq=False, kw_only=True)
class KeptArchive(Archive):
    """Files, and the `kept` values of those that have gone. Cropping leaves `whole` as it is."""

    history: History
    kept: StandIns
    whole: Layout

    @cached_property
    def files(self) -> Archive:
        """Only the files that are there."""
        timelines = [
            line
            for line in self.timelines
            if line.sources and not isinstance(line.sources[0].store, GoneStore)
        ]
        return Archive(self.layout, timelines, self.reading)

    def choose(
        self, wanted: Wanted, first: int, last: int, exact: bool, more: Sequence[Piece] = ()
    ) -> Choice:
        """Where some days come from. `more` pieces than the history's may be at hand."""
        history = self.history
        chooser = Chooser(
            wanted,
            history.present,
            self.files,
            self.kept.usable,
            self.days,
            history.barred(),
            exact,
        )
        choice = chooser.choose([*history.shelf.pieces(first, last), *more], first, last)
        if choice.lacking and not wanted.are_stations:
            raise InputError(
                f"The files of {dekads.describe_days(choice.lacking)} were moved away, and the "
                "history has them for fewer cells than are now asked for. Bring the files back, or "
                "restore input.min_upstream_area_km2, input.mask and input.bbox."
            )
        return choice

    def give_up(self, error: PieceError) -> None:
        """Do without a piece from now on; raise if it is the only copy of some days."""
        if any(piece.path == error.path for piece in self.kept.usable):
            raise _only_copy(error) if error.path.exists() else error
        self.history.shelf.failed(error)

    def damage(self, first: int, last: int) -> list[InputError]:
        """An error for each piece of a period that cannot be opened, and may have been needed."""
        shelf, found = self.history.shelf, []
        shelf.pieces(first, last)
        for path, start, end in shelf.entries(first, last):
            if path in shelf.damaged and path.suffix == SUFFIX:
                gone = any(own.stations for given in self.kept.usable.values() for own in given)
                if gone or len(self.absent(max(first, start), min(last, end))):
                    found.append(_only_copy(shelf.damaged[path]))
        return found

    def remarks(self, first: int, last: int) -> list[str]:
        """What fills in during a period, and what cannot."""
        refused = self.kept.refused(first, last, self.absent(first, last))
        return [*filter(None, [self.kept.filling(first, last)]), *refused]

    def read(self, first: int, last: int, cells: Array, watch: slice = slice(0)) -> Days:
        return self.fetch(first, last, cells, watch).days

    def fetch(
        self,
        first: int,
        last: int,
        cells: Array,
        watch: slice = slice(0),
        *,
        exact: bool = True,
        threads: int = 1,
    ) -> Fetched:
        """As `read`, the files dekad by dekad. Unless `exact`, only the values are to be used."""
        wanted, values = Wanted(self.layout, cells), None
        while values is None:
            choice = self.choose(wanted, first, last, exact)
            try:
                values = load(choice.shares, wanted, first, last)
            except PieceError as error:
                self.give_up(error)
        tally = tally_of(choice.shares, wanted)
        is_watched = watch != slice(0) and not wanted.are_stations
        seen = land_of(choice.shares, wanted)[watch] if is_watched else np.zeros((0, 0), bool)
        new = self._from_files(choice.unread, cells, watch, threads)
        for start, part in new.items():
            own = values[start - first :][: len(part.values)]
            np.copyto(own, part.values, where=np.isnan(own))
            tally.add(part.tally, slice(None), len(cells))
            seen = seen | part.seen if is_watched else seen
        return Fetched(Days(values, tally, seen, False), new)

    def _from_files(
        self, days: list[int], cells: Array, watch: slice, threads: int
    ) -> dict[int, Days]:
        tasks, length = [], -(-len(days) // threads)
        for run in self.runs(np.array(days, np.int64)):
            starts = dekads.dekad_first(np.arange(*dekads.dekad_index(np.array(run)) + 1))
            for first, last in self.files.periods(*run, length):
                tasks.append(
                    [first, *starts[(first < starts) & (starts <= last)].tolist(), last + 1]
                )
        with ThreadPoolExecutor(threads) as pool:  # dask would take longer to start than this does
            parts = pool.map(lambda edges: self.files.read_parts(edges, cells, watch), tasks)
            return {
                start: part
                for edges, own in zip(tasks, parts, strict=True)
                for start, part in zip(edges, own, strict=False)
            }

    def runs(self, days: Array) -> list[tuple[int, int]]:
        """The first and last of each sequence of `days` that no other day of the files breaks."""
        known = self.files.days if len(days) else days
        places = dekads.consecutive(np.searchsorted(known, days))
        return [(int(known[start]), int(known[end])) for start, end in places]

    def draft(self, scope: Scope, first: int, last: int) -> Draft:
        """The piece that some days of the files make."""
        given = self.history.present.given(self.files, first, last)
        return Draft(first, last, Label(scope, given, keys_of(self.reading), self.history.read_at))


def _only_copy(error: PieceError) -> InputError:
    first, last = map(dekads.iso, span_in_name(error.path.name) or (0, 0))
    return InputError(
        f"{error.path} of the history is damaged ({error.cause}), and discharge files of its days "
        "were moved away. Bring them back, or restore it from a backup. Or give these days up: "
        f"lfi-grid history clear CONFIG --from {first} --until {last}"
    )
