"""The cells that a job asks for, and where a piece has them."""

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
    """Some `cells` of a `layout`.

    Files give or lack each station by itself, but a grid only as a whole. These are the `units`,
    and matrices ``(day, unit)`` say what holds for each.
    """

    def __init__(self, layout: Layout, cells: Array, with_discharge: Array | None = None) -> None:
        self.layout, self.cells, self._with_discharge = layout, cells, with_discharge
        self.are_stations = isinstance(layout, Stations)
        self.units = len(cells) if self.are_stations else 1
        self._places: dict[StoredCells, tuple[Array, Array, Array] | None] = {}
        self._held: dict[tuple[StoredCells, bytes], Array] = {}

    def positions(self, piece: Piece) -> Array:
        """Where the cells are among those that a piece stores; -1 if nowhere."""
        found = self._located(piece.header.stored)
        assert found is not None
        return found[2]

    def held_by(self, piece: Piece) -> Array:
        """The units that a piece has. Of a grid it need not store cells that had no discharge."""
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
        """Whether a piece has the cells known to be `with_discharge`, and so their tally."""
        if (found := self._located(piece.header.stored)) is None:
            return False
        return self._with_discharge is None or bool((found[2] >= 0)[self._with_discharge].all())

    def has_data(self, piece: Piece) -> Array:
        """The cells ``(row, column)`` of this layout that had discharge in a piece."""
        found = self._located(piece.header.stored)
        assert found is not None
        has_data = window(piece.has_data, found[0], found[1])
        return has_data & (found[1] >= 0) if self.are_stations else has_data

    def _located(self, stored: StoredCells) -> tuple[Array, Array, Array] | None:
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
        """For each ``(day, unit)`` a number that stands for the files that gave it, or zero.

        It is of their state, or else only of their names.
        """
        matrix = np.zeros((last - first + 1, self.units), np.uint64)
        for own in contributions:
            rows = own.days[slice(*np.searchsorted(own.days, [first, last + 1]))] - first
            columns = as_slice(self.columns(own)) if self.are_stations else slice(None)
            at = as_slice(rows) if isinstance(columns, slice) else rows[:, None], columns
            matrix[at] = matrix[at] * _MIXER + (own.name_digest if of_names else own.state_digest)
        return matrix

    def columns(self, own: Contribution) -> Array:
        """The units of those of its stations that are wanted."""
        units = [self._by_name[name] for name in own.station_names if name in self._by_name]
        return np.array(units, np.int64)

    @cached_property
    def _by_name(self) -> dict[str, int]:
        assert isinstance(self.layout, Stations)
        return {self.layout.names[cell]: unit for unit, cell in enumerate(self.cells.tolist())}
