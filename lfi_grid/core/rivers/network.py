"""River cells as lines, each from its centre to that of the cell below."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.geometry import EARTH
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.rivers.kernels import drain_by_area, lowest_cells
from lfi_grid.core.rivers.labelling import cells_beside, circles_the_globe, flow_links, keypad_steps

_WAYS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])
_STUB = 0.4  # of a cell, so that it ends inside its own


@dataclass(frozen=True, eq=False)
class RiverNetwork:
    """Cells by their sorted `numbers`, with their upstream `area` in km².

    Attributes:
        steps: The rows and columns ``(cell, 2)`` to the cell below; none at an outlet.
    """

    grid: Grid
    numbers: Array
    area: Array
    steps: Array
    is_inferred: bool

    @classmethod
    def of_directions(cls, grid: Grid, numbers: Array, area: Array, codes: Array) -> Self:
        """Build the network from the cells' flow directions, in PCRaster's codes."""
        return cls(grid, numbers, area, np.column_stack(keypad_steps(grid, codes)), False)

    @classmethod
    def inferred(cls, grid: Grid, numbers: Array, area: Array, small: float = 0) -> Self:
        """Infer the network from upstream areas. `small` is explained in `drain_by_area`."""
        area = area.astype(np.float64)
        neighbours = np.column_stack([_places(grid, numbers, *way) for way in _WAYS])
        ways = drain_by_area(area, neighbours, np.argsort(-area, kind="stable"), float(small))
        return cls(grid, numbers, area, _WAYS[ways] * (ways >= 0)[:, None], True)

    @cached_property
    def is_outlet(self) -> Array:
        return np.asarray(~self.steps.any(axis=1))

    @cached_property
    def below(self) -> Array:
        """The place of the cell below among `numbers`, or -1."""
        return np.where(self.is_outlet, -1, _places(self.grid, self.numbers, *self.steps.T))

    @cached_property
    def main_inflow(self) -> Array:
        """The place of the largest cell that drains into each, or -1."""
        rising = np.argsort(self.area, kind="stable")
        rising = rising[self.below[rising] >= 0]
        rank = np.full(len(self.numbers), -1)
        np.maximum.at(rank, self.below[rising], np.arange(len(rising)))
        return np.asarray(np.append(rising, -1)[rank])

    @property
    def has_loops(self) -> bool:
        return bool((lowest_cells(self.below) < 0).any())

    def stretches(self, among: Array) -> Array:
        """For each cell, the lowest one of its unbranched stretch of the cells `among`.

        At a confluence the larger river runs on, and the smaller one ends.
        """
        is_main = self.main_inflow[self.below] == np.arange(len(self.below))
        runs_on = (self.below >= 0) & is_main & among & among[self.below]
        return lowest_cells(np.where(runs_on, self.below, -1))

    @cached_property
    def stems(self) -> Array:
        """For each cell, the last cell of its river before that joins a larger one or ends."""
        return self.stretches(np.ones(len(self.numbers), bool))

    @cached_property
    def lines(self) -> Array:
        """The lines ``(cell, start and end, x and y)`` in the grid's CRS. Outlets get a stub."""
        onward = np.where((self.main_inflow >= 0)[:, None], self.steps[self.main_inflow], (0, 1))
        steps = np.where(self.is_outlet[:, None], _STUB * onward, self.steps)
        rows, columns = np.divmod(self.numbers, len(self.grid.x))
        starts = np.column_stack([self.grid.x[columns], self.grid.y[rows]])
        end_x = _along(self.grid.x, self.grid.spacing[1], columns + steps[:, 1])
        end_y = _along(self.grid.y, self.grid.spacing[0], rows + steps[:, 0])
        return np.stack([starts, np.column_stack([end_x, end_y])], axis=1)

    @cached_property
    def lonlat(self) -> Array:
        """The `lines` in degrees. An end lies beyond ±180° rather than around the globe."""
        assert self.grid.crs is not None
        x, y = self.lines.transpose(2, 0, 1)
        lon, lat = systems.transform(self.grid.crs, systems.LONLAT, x, y)
        lon, lat = np.where(np.isfinite(lon), [lon, lat], np.nan)  # off the globe
        lon = np.unwrap((lon + 180) % 360 - 180, period=360, axis=1)
        return np.stack([lon, lat.clip(-90, 90)], axis=-1)

    @cached_property
    def km(self) -> Array:
        """The length of each line on the ellipsoid."""
        ends: Any = self.lonlat.reshape(-1, 4).T.tolist()
        return np.asarray(np.nan_to_num(EARTH.inv(*ends)[2]) / 1000)


def _places(grid: Grid, numbers: Array, down: Array, across: Array) -> Array:
    """Where the cells so many rows and columns away are among `numbers`; -1 if they are not."""
    targets = cells_beside(grid.shape, numbers, down, across, circles_the_globe(grid))
    (linked, positions), places = flow_links(numbers, targets), np.full(len(numbers), -1)
    places[linked] = positions
    return places


def _along(axis: Array, step: float, places: Array) -> Array:
    """The coordinates at `places` of an axis, up to one step beyond its ends."""
    extended = np.concatenate([[axis[0] - step], axis, [axis[-1] + step]])
    return np.asarray(np.interp(places, np.arange(-1, len(axis) + 1), extended))
