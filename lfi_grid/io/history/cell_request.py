"""Find the cells that a job asks for among the cells that a piece stores.

A piece may have been written for other cells, on a larger grid or with the stations in another
order. A request does that lookup once for all pieces that store the same cells. It also builds the
signatures by which `choosing` compares a piece with the input files.
"""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.grids.layout import Layout, MismatchError, Stations, as_slice, window
from lfi_grid.io.history.origins import Contribution
from lfi_grid.io.history.pieces import Piece, StoredCells

_MIXER = np.uint64(0x9E3779B97F4A7C15)


class CellRequest:
    """The `cells` of a `layout` that a job asks for.

    A file gives or lacks each station by itself, but a grid only as a whole. So decisions are made
    for each *unit*: one station, or the whole grid. `units` is their number.
    """

    def __init__(self, layout: Layout, cells: Array, with_discharge: Array | None = None) -> None:
        self.layout, self.cells, self._with_discharge = layout, cells, with_discharge
        self.are_stations = isinstance(layout, Stations)
        self.units = len(cells) if self.are_stations else 1
        self._places: dict[StoredCells, tuple[Array, Array, Array] | None] = {}
        self._held: dict[tuple[StoredCells, bytes], Array] = {}

    def positions(self, piece: Piece) -> Array:
        """The position of each requested cell among the piece's cells, or -1 if it has none."""
        found = self._located(piece.header.stored)
        assert found is not None
        return found[2]

    def held_by(self, piece: Piece) -> Array:
        """For each unit, whether the piece holds it. Grid cells without data need not be stored."""
        if (key := (piece.header.stored, piece.mask_section)) not in self._held:
            if (found := self._located(piece.header.stored)) is None:
                held = np.zeros(self.units, bool)
            elif self.are_stations:
                held = found[2] >= 0
            else:
                others = self.cells[found[2] < 0]
                held = np.array([not len(others) or not self.has_data(piece).flat[others].any()])
            self._held[key] = held
        return self._held[key]

    def stores(self, piece: Piece) -> bool:
        """Whether the piece stores all requested cells that are known to have discharge.

        Missing values are counted only for stored cells, so its counts are otherwise incomplete.
        """
        if (found := self._located(piece.header.stored)) is None:
            return False
        return self._with_discharge is None or bool((found[2] >= 0)[self._with_discharge].all())

    def has_data(self, piece: Piece) -> Array:
        """The piece's mask of cells with any data, as ``(row, column)`` of the requested layout."""
        found = self._located(piece.header.stored)
        assert found is not None
        has_data = window(piece.has_data, found[0], found[1])
        return has_data & (found[1] >= 0) if self.are_stations else has_data

    def _located(self, stored: StoredCells) -> tuple[Array, Array, Array] | None:
        """The request's rows and columns in the stored layout, and its `positions`; or None."""
        if stored not in self._places:
            self._places[stored] = None
            with suppress(MismatchError):
                ys, xs = self.layout.locate(stored.layout)
                rows, columns = np.divmod(self.cells, len(xs))
                numbers = ys[rows] * stored.layout.shape[1] + xs[columns]
                at = np.searchsorted(stored.cells, numbers)
                is_stored = np.append(stored.cells, -2)[at] == numbers
                self._places[stored] = ys, xs, np.where(is_stored, at, -1)
        return self._places[stored]

    def signature(
        self,
        contributions: Iterable[Contribution],
        first: int,
        last: int,
        *,
        of_names: bool = False,
    ) -> Array:
        """Hash, for each ``(day, unit)``, the files that gave its value. Zero means that none did.

        Equal signatures mean the same files in the same state. The settings for reading are
        compared separately, in `choosing`. With `of_names`, only the files' names count.
        """
        matrix = np.zeros((last - first + 1, self.units), np.uint64)
        for own in contributions:
            rows = own.days[slice(*np.searchsorted(own.days, [first, last + 1]))] - first
            columns = as_slice(self.columns(own)) if self.are_stations else slice(None)
            at = as_slice(rows) if isinstance(columns, slice) else rows[:, None], columns
            matrix[at] = matrix[at] * _MIXER + (own.name_digest if of_names else own.state_digest)
        return matrix

    def columns(self, own: Contribution) -> Array:
        """The unit numbers of the contribution's stations that are requested."""
        units = [self._by_name[name] for name in own.station_names if name in self._by_name]
        return np.array(units, np.int64)

    @cached_property
    def _by_name(self) -> dict[str, int]:
        assert isinstance(self.layout, Stations)
        return {self.layout.names[cell]: unit for unit, cell in enumerate(self.cells.tolist())}
