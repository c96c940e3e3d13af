"""Some values of the baseline, kept to tell later whether the record is still the same."""

from typing import NamedTuple, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.grids.selection import Cells

_VALUES = 400_000
_MOST_CELLS = 4096  # of a grid; a network keeps every gauge, since each has its own rating curve
_WIDEST_STEP = 80  # days
_TOLERANCE = 1.01  # a factor that rounding to three digits stays within
_CORRECTED_DAYS = 60  # a correction of so many hardly moves a threshold
_FEWEST_VALUES = 3


class Excerpt(NamedTuple):
    """The `values` ``(day, cell)`` of evenly spaced `days`, in some of the river `cells`."""

    days: Array
    cells: Array
    values: Array

    @classmethod
    def empty(cls, rivers: Cells, first: int, last: int) -> Self:
        """The days and cells to keep of a record, without values yet."""
        count = min(len(rivers), _MOST_CELLS) if isinstance(rivers.layout, Grid) else len(rivers)
        cells = np.linspace(0, len(rivers) - 1, count).round().astype(np.int64)
        step = min(-(-(last + 1 - first) * count // _VALUES), _WIDEST_STEP)
        return cls(np.arange(first, last + 1, step), cells, np.empty((0, 0), np.float32))

    @property
    def step(self) -> int:
        return int(self.days[1] - self.days[0])

    def of_block(self, flow: Array, first: int, left: int) -> Array:
        """The values to keep of a block that begins on the day `first`, with the river `left`."""
        columns = self.cells[(left <= self.cells) & (self.cells < left + flow.shape[1])] - left
        return np.asarray(flow[np.ix_(self.days - first, columns)])

    def changed_rivers(self, differs: Array) -> Array:
        """Which cells have more than a small correction, given where a value `differs`."""
        count = differs.sum(axis=0)
        return np.asarray((count >= _FEWEST_VALUES) & (count * self.step > _CORRECTED_DAYS))


def lies_outside(values: Array, lowest: Array, highest: Array) -> Array:
    """By more than rounding. A value that is missing on either side does not."""
    return np.asarray((values * _TOLERANCE < lowest) | (values > highest * _TOLERANCE))
