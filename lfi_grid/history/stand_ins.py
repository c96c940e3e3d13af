"""Which kept values may fill in for files that were moved away, and why others may not."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.cells.layout import Grid, Layout, MismatchError, Stations, size_of
from lfi_grid.cells.spelling import folded
from lfi_grid.history.origins import Contribution, FileState, days_in, gone_source, other_keys
from lfi_grid.history.pieces import Piece
from lfi_grid.history.present import Present
from lfi_grid.history.shelf import Shelf
from lfi_grid.history.wanted import Wanted
from lfi_grid.readers.archive.joining import Archive
from lfi_grid.readers.archive.timeline import Timeline
from lfi_grid.readers.source import Reading, Source

Kept = dict[Piece, list[Contribution]]


def left_behind(shelf: Shelf, present: Present, first: int | None) -> Kept:
    """What is kept from the day `first` on of files that have gone, or have moved on."""
    latest, found = _Latest(shelf), defaultdict(list)
    for piece in shelf.pieces() if first is None else shelf.pieces(first):
        for whole in piece.label.given:
            own = whole if first is None else replace(whole, days=whole.days[whole.days >= first])
            span = present.span_of(own.file.name)
            if span and own.file.has_moved_on(span):
                found[piece].append(own.only(own.days[own.days < span[0]]))
            elif present.has_gone(own.file.name):
                found[piece] += latest.not_withdrawn(own)
    return {p: some for p, given in found.items() if (some := [g for g in given if len(g.days)])}


@dataclass
class _Latest:
    """The state in which each file was last seen."""

    shelf: Shelf

    @cached_property
    def _states(self) -> dict[str, FileState]:
        pieces = sorted(self.shelf.pieces(), key=lambda piece: piece.label.read_at)
        return {own.file.name: own.file for piece in pieces for own in piece.label.given}

    def not_withdrawn(self, own: Contribution) -> Iterator[Contribution]:
        """Less the days and stations that were taken out of the file before it went."""
        state = self._states.get(own.file.name, own.file)
        if state.mark == own.file.mark:
            yield own
            return
        if own.file.has_moved_on(state.span):
            yield own.only(own.days[own.days < state.span[0]])
        names = set(state.stations)
        stations = [station for station in own.stations if folded(station.name) in names]
        if stations or not own.stations:
            yield replace(own.only(days_in(state.days)), stations=stations)


def not_in_files(kept: Kept, present: Present, files: Archive) -> Kept:
    """Less the contributions, days and stations that the files give anyway."""
    found = defaultdict(list)
    for piece, given in kept.items():
        if isinstance(piece.label.scope.layout, Grid) or isinstance(files.layout, Grid):
            found[piece] = [own.only(np.setdiff1d(own.days, files.days)) for own in given]
            continue
        names = list(dict.fromkeys(station.name for own in given for station in own.stations))
        wanted = Wanted(Stations.named(names), np.arange(len(names)))
        span = piece.first, piece.last
        is_open = wanted.signature(present.given(files, *span), *span) == 0
        for own in given:
            part = is_open[np.ix_(own.days - piece.first, wanted.columns(own))]
            stations = list(compress(own.stations, part.any(axis=0)))
            found[piece].append(replace(own, days=own.days[part.any(axis=1)], stations=stations))
    return {p: some for p, given in found.items() if (some := [g for g in given if len(g.days)])}


class Refusal(NamedTuple):
    """Kept `days` of the `file` that cannot be used, and why. Some matter only for absent days."""

    why: str
    file: str
    days: Array
    only_if_absent: bool = False


@dataclass(eq=False)
class StandIns:
    """Kept values that are `usable`, each with a source as which its file was understood."""

    present: Present
    reading: Reading
    usable: Kept = field(default_factory=dict)
    refusals: list[Refusal] = field(default_factory=list)
    _sources: dict[Contribution, Source] = field(default_factory=dict)
    _alike: dict[tuple[object, ...], Source] = field(default_factory=dict)

    def admit(self, kept: Kept, layout: Layout | None) -> None:
        """Take what was read as the files are now, on their `layout` or else on the newest."""
        for piece in sorted(kept, key=lambda piece: -piece.label.read_at):
            fits = layout is None or _is_like(piece.label.scope.whole, layout)
            for own in kept[piece]:
                if self.present.rank_of(own.file.name) is None:
                    why = "input.discharge no longer names those files. Add their pattern again"
                    self.refusals.append(Refusal(why, own.file.name, own.days, True))
                elif why := self._objection(piece, own) if fits else "they are of other cells":
                    self.refusals.append(Refusal(why, own.file.name, own.days))
                else:
                    self.usable.setdefault(piece, []).append(own)
                    layout = layout or piece.label.scope.whole

    def refuse(self, piece: Piece, why: str) -> None:
        """Take back a piece that was admitted."""
        self.refusals += [Refusal(why, own.file.name, own.days) for own in self.usable.pop(piece)]

    def _objection(self, piece: Piece, own: Contribution) -> str:
        if keys := other_keys(piece.label.keys, self.reading, own.how):
            then = {key: piece.label.keys.get(key) for key in keys}
            named = (
                f"input.{k} " + ("unset" if v is None else f"= {v!r}") for k, v in then.items()
            )
            return f"they were read with {' and '.join(named)}. Restore that"
        source = self._source(piece, own)
        if own.how["per_area"] and isinstance(source.layout, Stations):
            before = [station.area for station in own.stations]
            if not np.allclose(source.layout.areas, before, rtol=1e-9):
                return "they were converted with other catchment areas. Restore those"
        return ""

    def _source(self, piece: Piece, own: Contribution) -> Source:
        names = tuple(station.name for station in own.stations)
        key = own.file.name, *own.file.mark, own.how["variable"], names
        if key not in self._alike:
            grid = piece.label.scope.whole
            self._alike[key] = gone_source(own, self.present.folder, grid, self.reading)
        return self._sources.setdefault(own, self._alike[key])

    def timelines(self) -> list[Timeline]:
        """One for a grid, or for each set of stations."""
        groups: dict[object, dict[Source, list[Array]]] = defaultdict(lambda: defaultdict(list))
        for piece in sorted(self.usable, key=lambda piece: piece.first):
            for own in self.usable[piece]:
                names = tuple(station.name for station in own.stations)
                groups[names][self._sources[own]].append(own.days)
        return [
            Timeline.of_days({source: np.concatenate(days) for source, days in group.items()})
            for group in groups.values()
        ]

    def filling(self, first: int, last: int) -> str:
        """A sentence on what fills in during a period, if anything does."""
        given = [own for piece in self.usable.values() for own in piece]
        days, files = _within([(own.days, own.file.name) for own in given], first, last)
        return files and f"The history fills in {dekads.describe_days(days)} for {files}."

    def refused(
        self, first: float = -np.inf, last: float = np.inf, absent: Array | None = None
    ) -> list[str]:
        """A sentence on each reason for which kept values of a period are not used."""
        by_reason = defaultdict(list)
        for why, file, days, only_if_absent in self.refusals:
            among = absent if only_if_absent and absent is not None else days
            by_reason[why].append((np.intersect1d(days, among), file))
        found = {why: _within(parts, first, last) for why, parts in by_reason.items()}
        return [
            f"The history has {dekads.describe_days(days)} of {files}, but these values are not "
            f"used: {why}, or bring the files back."
            for why, (days, files) in found.items()
            if files
        ]


def _within(parts: Sequence[tuple[Array, str]], first: float, last: float) -> tuple[Array, str]:
    """The days of a period among those of some files, and these files in words."""
    own = [(days[(first <= days) & (days <= last)], name) for days, name in parts]
    if not (names := sorted({name for days, name in own if len(days)})):
        return np.empty(0, np.int64), ""
    more = f" and {len(names) - 1:,} more" * (len(names) > 1)
    return np.unique(np.concatenate([days for days, _ in own])), f"{names[0]}{more} (moved away)"


def _is_like(kept: Layout, layout: Layout) -> bool:
    try:
        layout.locate(kept)
    except MismatchError:
        return False
    return isinstance(layout, Stations) or size_of(layout) == size_of(kept)
