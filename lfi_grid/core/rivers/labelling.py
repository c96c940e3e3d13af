"""Find which cells touch, and label the contiguous clusters of cells in drought."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.grids.selection import Cells

# The steps to half of the 4 or 8 neighbours, so that each pair is linked once.
_AHEAD = {4: ((0, 1), (1, 0)), 8: ((0, 1), (1, -1), (1, 0), (1, 1))}


def circles_the_globe(grid: Grid) -> bool:
    """Whether the last column touches the first."""
    step = abs(grid.spacing[1])
    return grid.geographic and abs(len(grid.x) * step - 360) < step / 2


def cells_beside(shape: tuple[int, int], cells: Array, down: Any, across: Any, wrap: bool) -> Array:
    """The cells so many rows and columns away; -1 off the grid, whose columns may `wrap`."""
    height, width = shape
    rows, columns = cells // width + down, cells % width + across
    columns = columns % width if wrap else columns
    on_grid = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    return np.where(on_grid, rows * width + columns, -1)


def flow_links(cells: Array, targets: Array) -> Array:
    """Pairs ``(2, link)`` of positions in the sorted `cells`: each cell and its target, if any."""
    places = np.searchsorted(cells, targets).clip(max=max(len(cells) - 1, 0))
    linked = np.flatnonzero(cells[places] == targets)
    return np.array([linked, places[linked]])


def keypad_steps(grid: Grid, codes: Array) -> tuple[Array, Array]:
    """Convert PCRaster's direction codes (8 is north, 6 east) to steps in rows and columns."""
    north, east = np.array(np.divmod(np.nan_to_num(codes, nan=5).astype(np.int64) - 1, 3)) - 1
    dy, dx = grid.spacing
    return north * int(np.sign(dy)), east * int(np.sign(dx))


def label(in_drought: Array, links: Array, min_cells: int) -> Array:
    """Number the clusters from 1 in the order of their first cells; 0 is none."""
    struck = np.flatnonzero(in_drought)
    pairs = np.searchsorted(struck, links[:, in_drought[links[0]] & in_drought[links[1]]])
    graph = sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), (len(struck), len(struck)))
    groups = csgraph.connected_components(graph, directed=False)[1]
    kept = np.bincount(groups) >= min_cells
    labels = np.zeros(len(in_drought), np.int32)
    labels[struck] = (np.cumsum(kept) * kept)[groups]
    return labels


def links_of(
    cells: Cells, neighbours: int = defaults.NEIGHBOURS, codes: Array | None = None
) -> Array:
    """The pairs of cells that touch: along the flow directions `codes`, or else as neighbours."""
    grid = cells.layout
    if not isinstance(grid, Grid):
        raise ConfigError("Clusters need a grid; gauges have no neighbours.")
    numbers, wrap = cells.numbers, circles_the_globe(grid)
    if codes is not None:
        below = cells_beside(grid.shape, numbers, *keypad_steps(grid, codes), wrap)
        return flow_links(numbers, np.where((codes >= 1) & (codes <= 9), below, -1))
    if neighbours not in _AHEAD:
        raise ConfigError(f"neighbours is {neighbours!r}; give 4 or 8.")
    targets = [cells_beside(grid.shape, numbers, *way, wrap) for way in _AHEAD[neighbours]]
    return np.hstack([flow_links(numbers, target) for target in targets])
