"""Decide, for each day and station, whether its value comes from a piece or from the files.

The history must never change a result. So for a day that an existing file has, a piece is used only
if its signature equals that of the files now: the same files, in the same state, read in the same
way. Other such days are read from the files. Where no file has a value, the cached values of
removed files fill in.

The masks here are ``(day, unit)``, where a unit is one station, or a grid as a whole. A signature
is a hash of the files that gave a unit's day, and 0 if none did.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.files.formats import READING_EDITION
from lfi_grid.core.missing_values.findings import MissingCounts
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.current_files import CurrentFiles
from lfi_grid.io.history.origins import keys_of
from lfi_grid.io.history.pieces import Piece
from lfi_grid.io.history.removed_files import RemovedFileData
from lfi_grid.io.readers.archive.joining import DailyRecord


class PieceSelection(NamedTuple):
    """A piece, and a mask ``(day, unit)`` over the piece's days of the values to take from it."""

    piece: Piece
    mask: Array


@dataclass
class PieceChoice:
    """Where the values of a period come from.

    Attributes:
        selections: The values to take from pieces.
        unread: The days that must be read from the files.
        up_to_date: The days that are cached already and need not be added again. Some may be
            `unread` too, if the piece's mask or counts do not apply to them.
        lacking: The days of removed files for which the history lacks some requested cells.
    """

    selections: list[PieceSelection] = field(default_factory=list)
    unread: list[int] = field(default_factory=list)
    up_to_date: list[int] = field(default_factory=list)
    lacking: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Chooser:
    """Chooses between pieces and files for the cells of a `request`.

    Attributes:
        removed: The usable values of removed files, by falling precedence.
        days: The days that the record is known to have. No other day is filled in.
        days_not_to_keep: Days that must be read from the files, if these have them.
        exact: Whether the data mask and the missing-value counts are needed too, exactly as the
            files would give them.
    """

    request: CellRequest
    current_files: CurrentFiles
    files: DailyRecord
    removed: Sequence[RemovedFileData]
    days: Array
    days_not_to_keep: Array
    exact: bool

    def choose(self, pieces: Sequence[Piece], first: int, last: int) -> PieceChoice:
        """Choose a year at a time, which keeps the matrices ``(day, unit)`` small."""
        choice = PieceChoice()
        years = dekads.year_start(np.arange(*dekads.year_of([first, last])) + 1)
        for start, stop in pairwise([first, *years.tolist(), last + 1]):
            near = [piece for piece in pieces if piece.first < stop and piece.last >= start]
            self._choose_in_year(choice, near, np.arange(start, stop))
        return choice

    def _choose_in_year(self, choice: PieceChoice, pieces: list[Piece], days: Array) -> None:
        """Add one year's `days` to the choice: first those of removed files, then the others."""
        span = int(days[0]), int(days[-1])
        now = self.request.signature(self.current_files.contributions(self.files, *span), *span)
        in_files = now != 0
        not_in_files = ~in_files & np.isin(days, self.days)[:, None]
        masks, lacking = self._fill_from_removed(not_in_files, span)
        # Each piece takes the days on which it equals the files. What none takes must be read.
        unread, up_to_date = in_files.any(axis=1), np.zeros(len(days), bool)
        may_be_cached = ~np.isin(days, self.days_not_to_keep)
        for piece in self._read_as_now(pieces):
            then = self.request.signature(piece.header.contributions, *span)
            then = then * self.request.held_by(piece)
            is_same, is_outdated = _compare(then, now)
            taken = is_same & unread & may_be_cached
            mask = masks.get(piece, False) | in_files & taken[:, None]
            is_used = taken.any() and (
                not self.exact or _summary_applies(piece, mask, then != 0, span)
            )
            if is_used:
                masks[piece], unread = mask, unread & ~taken
            if is_used or not is_outdated.any():  # else it is better replaced whole
                up_to_date |= is_same
        choice.selections += [selection_of(piece, mask, span[0]) for piece, mask in masks.items()]
        choice.unread += days[unread].tolist()
        choice.up_to_date += days[up_to_date].tolist()
        choice.lacking += days[lacking].tolist()

    def _read_as_now(self, pieces: list[Piece]) -> list[Piece]:
        """The pieces that may stand for existing files, the longest first.

        They were read with today's settings and readers, store the requested cells, and none of
        their files was swapped for another of the same size and time.
        """
        way = keys_of(self.files.reading), READING_EDITION
        alike = [
            piece
            for piece in pieces
            if (piece.header.keys, piece.header.edition) == way
            and self.request.stores(piece)
            and not any(
                self.current_files.was_swapped(own.file) for own in piece.header.contributions
            )
        ]
        return sorted(alike, key=lambda piece: piece.first - piece.last)

    def _fill_from_removed(
        self, is_open: Array, span: tuple[int, int]
    ) -> tuple[dict[Piece, Array], Array]:
        """Select cached values for the ``(day, unit)`` that no file gives, which are `is_open`.

        Returns a mask for each piece, and the days on which requested cells are lacking. The data
        of the highest precedence decides which file a value comes from. If its piece lacks the
        cell, only a piece of the same file in the same state may give it.
        """
        masks: dict[Piece, Array] = {}
        decided = np.zeros(is_open.shape, np.uint64)
        near = [s for s in self.removed if s.piece.first <= span[1] and s.piece.last >= span[0]]
        for piece, group in groupby(near, lambda one: one.piece):
            own = self.request.signature([one.contribution for one in group], *span)
            decided = np.where(decided == 0, own, decided)
            if (
                mask := is_open & (own != 0) & (own == decided) & self.request.held_by(piece)
            ).any():
                masks[piece], is_open = masks.get(piece, False) | mask, is_open & ~mask
        return masks, np.asarray((is_open & (decided != 0)).any(axis=1))


def _compare(kept: Array, now: Array) -> tuple[Array, Array]:
    """Compare a piece's signature with the files'. Return the days that match, and that differ."""
    is_there = now.any(axis=1)
    is_same = is_there & ((kept == now) | (now == 0)).all(axis=1)
    return is_same, is_there & kept.any(axis=1) & ~is_same


def _summary_applies(piece: Piece, used: Array, held: Array, span: tuple[int, int]) -> bool:
    """Whether the piece's data mask and missing-value counts hold for the `used` values.

    They are stored once for the piece. So unless they are the same on all its days, everything that
    it holds must be used.
    """
    if piece.is_uniform or piece.header.is_trimmed:
        return piece.is_uniform
    days = piece.header.days
    return bool(span[0] <= days[0] and days[-1] <= span[1] and (used == held).all())


def selection_of(piece: Piece, mask: Array, first: int) -> PieceSelection:
    """Cut a mask that begins on the day `first` to the days of the piece."""
    own = np.zeros((piece.slab.days, mask.shape[1]), bool)
    start, stop = max(piece.first, first), min(piece.last + 1, first + len(mask))
    own[start - piece.first : stop - piece.first] = mask[start - first : stop - first]
    return PieceSelection(piece, own)


def cells_with_data(selections: Sequence[PieceSelection], request: CellRequest) -> Array:
    """The mask ``(row, column)`` of cells that have any data in the selected pieces."""
    has_data = np.zeros(request.layout.shape, bool)
    if request.are_stations:
        for piece, mask in selections:
            has_data[0, request.cells] |= request.has_data(piece)[0, request.cells] & mask.any(
                axis=0
            )
        return has_data
    for piece in _with_distinct_masks(selections):
        has_data |= request.has_data(piece)
    return has_data


def _with_distinct_masks(selections: Sequence[PieceSelection]) -> Iterator[Piece]:
    yield from {
        (piece.header.stored, piece.mask_section): piece for piece, _ in selections
    }.values()


def missing_counts_of(selections: Sequence[PieceSelection], request: CellRequest) -> MissingCounts:
    """Add up the missing-value counts of the selected pieces, for the requested cells."""
    total = MissingCounts()
    for piece, mask in selections:
        if counts := piece.missing_counts.by_kind:
            positions = request.positions(piece)
            places = np.flatnonzero((positions >= 0) & mask.any(axis=0))
            own = MissingCounts({kind: row[positions[places]] for kind, row in counts.items()})
            total.add(own, places, len(request.cells))
    return total
