"""Decide which cached values may fill in for input files that were removed.

Such values cannot be checked against their file any more, so each must meet three conditions. The
file did not withdraw it, the configuration still names the file, and it was read on the same cells
and with the same settings as now. Values that fail are kept with the reason, so that the user can
be told why days are absent.

If several pieces have a value, the one from the file that existed last wins.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.grids.layout import Grid, Layout, MismatchError, Stations, size_of
from lfi_grid.core.grids.spelling import fold_spelling
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.current_files import CurrentFiles
from lfi_grid.io.history.file_log import InputFileLog
from lfi_grid.io.history.origins import Contribution, days_in, gone_source, other_keys
from lfi_grid.io.history.pieces import Piece
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.archive.timeline import Timeline
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.paths import is_same_file
from lfi_grid.io.readers.source import InputFile

_WITHDRAWN = "the file was since written without them"


class RemovedFileData(NamedTuple):
    """Values in a piece that their input file no longer gives.

    Attributes:
        until: When a run first found the file removed; or, for days that it dropped, when the piece
            was read. In nanoseconds after 1970.
        is_older: The file was rewritten with these days after they were read, and then removed. So
            they may be out of date.
        withdrawn: The file was rewritten without these days, so they must not be used.
    """

    piece: Piece
    contribution: Contribution
    until: int
    is_older: bool = False
    withdrawn: bool = False

    @property
    def precedence(self) -> tuple[int, bool, int]:
        """A sort key, of which the highest fills in.

        The file that existed longest wins. Among its pieces, one of its final state wins, and among
        those the one that was read last.
        """
        return self.until, not self.is_older, self.piece.header.read_at

    def only(self, days: Array) -> "RemovedFileData":
        return self._replace(contribution=self.contribution.only(days))


def removed_data(pieces: Iterable[Piece], file_log: InputFileLog) -> Iterator[RemovedFileData]:
    """Yield what the pieces hold of days that their input files no longer give.

    If a file has been rewritten since a piece was read, the piece's days fall into three groups:
    days that the file moved on from, days that it withdrew, and days that it still had. The last
    group counts only once the file has been removed.
    """
    for piece in pieces:
        for own in piece.header.contributions:
            seen = file_log[own.file.name]
            is_older = not is_same_file(seen.state.mark, own.file.mark)
            if not is_older:
                yield from [RemovedFileData(piece, own, seen.gone_at)] if seen.gone_at else []
                continue
            moved_on, still_there = days_in(seen.left), days_in(seen.state.days)
            whole = RemovedFileData(piece, own, piece.header.read_at)
            yield whole.only(moved_on)
            withdrawn = np.setdiff1d(own.days, np.append(moved_on, still_there))
            yield whole.only(withdrawn)._replace(withdrawn=True)
            names = set(seen.state.stations)
            stations = [station for station in own.stations if fold_spelling(station.name) in names]
            if seen.gone_at and (stations or not own.stations):
                yield RemovedFileData(
                    piece, replace(own.only(still_there), stations=stations), seen.gone_at, True
                )


def not_in_files(
    kept: Iterable[RemovedFileData], current_files: CurrentFiles, files: DailyRecord
) -> Iterator[RemovedFileData]:
    """Leave out the days and stations that an existing file gives, since a file always wins."""
    for piece, group in groupby(kept, lambda one: one.piece):
        span, some = (piece.first, piece.last), list(group)
        if isinstance(piece.header.stored.layout, Grid) or isinstance(files.layout, Grid):
            absent = np.setdiff1d(np.arange(piece.first, piece.last + 1), files.days)
            yield from (one.only(absent) for one in some)
            continue
        names = list(
            dict.fromkeys(station.name for one in some for station in one.contribution.stations)
        )
        request = CellRequest(Stations.named(names), np.arange(len(names)))
        is_open = request.signature(current_files.contributions(files, *span), *span) == 0
        for one in some:
            part = is_open[
                np.ix_(one.contribution.days - piece.first, request.columns(one.contribution))
            ]
            stations = list(compress(one.contribution.stations, part.any(axis=0)))
            days = one.contribution.days[part.any(axis=1)]
            yield one._replace(contribution=replace(one.contribution, days=days, stations=stations))


def with_days(kept: Iterable[RemovedFileData]) -> list[RemovedFileData]:
    return [one for one in kept if len(one.contribution.days)]


@dataclass(eq=False)
class RemovedFiles:
    """The cached values of removed files, sorted by whether they can be used.

    Attributes:
        usable: The values that fill in, by falling precedence.
        refused: By reason, values that should fill in but cannot. A job that needs them fails.
        passed_over: By reason, values that are not meant to fill in, such as withdrawn ones. They
            are mentioned only to explain absent days.
    """

    current_files: CurrentFiles
    reading: ReadOptions
    usable: list[RemovedFileData] = field(default_factory=list)
    refused: dict[str, list[RemovedFileData]] = field(default_factory=lambda: defaultdict(list))
    passed_over: dict[str, list[RemovedFileData]] = field(default_factory=lambda: defaultdict(list))
    _sources: dict[tuple[object, ...], InputFile] = field(default_factory=dict)

    @property
    def pieces(self) -> list[Piece]:
        return list(dict.fromkeys(one.piece for one in self.usable))

    def admit(self, kept: Iterable[RemovedFileData], layout: Layout | None) -> None:
        """Sort cached values into `usable`, `refused` and `passed_over`.

        `layout` is that of the existing files. If there are none, the usable values of the highest
        precedence set it.
        """
        for one in sorted(kept, key=lambda one: one.precedence, reverse=True):
            whole = one.piece.header.stored.whole
            if one.withdrawn:
                self.passed_over[_WITHDRAWN].append(one)
            elif self.current_files.rank_of(one.contribution.file.name) is None:
                self.passed_over[self._unnamed].append(one)
            elif layout and not _is_like(whole, layout):
                self.passed_over[f"they are of other {layout.noun}s"].append(one)
            elif why := self._objection(one):
                self.refused[f"{why}, or bring the files back"].append(one)
            else:
                self.usable.append(one)
                layout = layout or whole

    def refuse(self, piece: Piece, why: str) -> None:
        """Move a piece from `usable` to `refused`. Values that it overruled stay unused."""
        usable: list[RemovedFileData] = []
        taken: list[RemovedFileData] = []
        for one in self.usable:
            if one.piece is piece:
                taken.append(one)
                continue
            overruled = [
                other.contribution.days
                for other in taken
                if _overrules(other.contribution, one.contribution)
            ]
            usable.append(
                one.only(np.setdiff1d(one.contribution.days, np.concatenate([[], *overruled])))
            )
        self.usable = with_days(usable)
        self.refused[f"{why}, or bring the files back"] += taken

    def pass_over(self, days: Sequence[int], why: str) -> None:
        """Use no cached value of a removed file on these days."""
        if days:
            self.passed_over[why] += with_days(one.only(np.array(days)) for one in self.usable)
            self.usable = with_days(
                one.only(np.setdiff1d(one.contribution.days, days)) for one in self.usable
            )

    @property
    def _unnamed(self) -> str:
        key = self.reading.key("discharge")
        return f"{key} no longer names those files. Add their pattern again"

    def _objection(self, one: RemovedFileData) -> str:
        """Say which setting has changed since the values were read; empty if none has."""
        then = one.piece.header.keys
        if keys := other_keys(then, self.reading, one.contribution):
            named = (
                self.reading.key(k) + (f" = {then[k]!r}" if k in then else " unset") for k in keys
            )
            return f"they were read with {' and '.join(named)}. Restore that"
        layout = self._source(one).layout
        if one.contribution.how["per_area"] and isinstance(layout, Stations):
            before = [station.area for station in one.contribution.stations]
            if not np.allclose(layout.areas, before, rtol=1e-9):
                return "they were converted with other catchment areas. Restore those"
        return ""

    def _source(self, one: RemovedFileData) -> InputFile:
        own, grid = one.contribution, one.piece.header.stored.whole
        key = own.file.name, *own.file.mark, own.how["variable"], own.station_names
        if key not in self._sources:
            self._sources[key] = gone_source(own, self.current_files.folder, grid, self.reading)
        return self._sources[key]

    def timelines(self) -> list[Timeline]:
        """The timelines of the usable values: one for a grid, or one for each set of stations."""
        groups: dict[object, dict[InputFile, list[Array]]] = defaultdict(lambda: defaultdict(list))
        for one in sorted(self.usable, key=lambda one: one.piece.first):
            groups[one.contribution.station_names][self._source(one)].append(one.contribution.days)
        return [
            Timeline.of_days({source: np.concatenate(days) for source, days in group.items()})
            for group in groups.values()
        ]

    def describe_use(self, first: int, last: int) -> list[str]:
        """Say which days of a period are filled in, and which of them may be out of date."""
        used = []
        taken: dict[tuple[str, ...], set[int]] = defaultdict(set)
        for one in _within(self.usable, first, last):
            if days := set(one.contribution.days.tolist()) - taken[one.contribution.station_names]:
                used.append(one.only(np.array(sorted(days))))
                taken[one.contribution.station_names] |= days
        found = [f"The history fills in {_describe_days(used)} (moved away)."] if used else []
        if older := [one for one in used if one.is_older]:
            found.append(
                f"It has {_describe_days(older)} as read before the file was last written. If that "
                "revised them, bring it back."
            )
        return found

    def unused(self, first: float, last: float, absent: Array | None = None) -> list[str]:
        """Explain, in a sentence for each reason, why cached days of a period are `absent`."""
        return self._reasons(self.passed_over, first, last, absent)

    def unusable(self, first: float, last: float) -> list[str]:
        """Explain, in a sentence for each reason, why cached days of a period were refused."""
        return self._reasons(self.refused, first, last, None)

    @staticmethod
    def _reasons(
        by_reason: dict[str, list[RemovedFileData]], first: float, last: float, among: Array | None
    ) -> list[str]:
        found = []
        for why, kept in by_reason.items():
            some = _within(kept, first, last)
            if some := some if among is None else with_days(one.only(among) for one in some):
                found.append(
                    f"The history has {_describe_days(some)}, but these are not used: {why}."
                )
        return found


def _within(kept: Iterable[RemovedFileData], first: float, last: float) -> list[RemovedFileData]:
    near = [one for one in kept if one.piece.first <= last and one.piece.last >= first]
    return with_days(
        one.only(
            one.contribution.days[
                (first <= one.contribution.days) & (one.contribution.days <= last)
            ]
        )
        for one in near
    )


def _describe_days(kept: Sequence[RemovedFileData]) -> str:
    names = sorted({one.contribution.file.name for one in kept})
    days = np.unique(np.concatenate([one.contribution.days for one in kept]))
    more = f" and {len(names) - 1:,} more" if names[1:] else ""
    return f"{dekads.describe_days(days)} of {names[0]}{more}"


def _overrules(newer: Contribution, older: Contribution) -> bool:
    """Whether two contributions have cells in common, but come from different file states."""
    is_shared = not newer.stations or not set(newer.station_names).isdisjoint(older.station_names)
    return is_shared and newer.state_digest != older.state_digest


def _is_like(kept: Layout, layout: Layout) -> bool:
    """Whether both layouts are the same grid, or both are stations."""
    if isinstance(kept, Stations) or isinstance(layout, Stations):
        return type(kept) is type(layout)
    if kept.key == layout.key:
        return True
    try:
        layout.locate(kept)
    except MismatchError:
        return False
    return size_of(layout) == size_of(kept)
