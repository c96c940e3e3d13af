"""Which cells touch, and the contiguous groups among those in drought."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.grids.selection import Cells

_AHEAD = {4: ((0, 1), (1, 0)), 8: ((0, 1), (1, -1), (1, 0), (1, 1))}


def circles_the_globe(grid: Grid) -> bool:
    """Whether the last column touches the first."""
    return (
        grid.geographic and abs(len(grid.x) * abs(grid.spacing[1]) - 360) < abs(grid.spacing[1]) / 2
    )


def cells_beside(shape: tuple[int, int], cells: Array, down: Any, across: Any, wrap: bool) -> Array:
    """The cells so many rows and columns away; -1 off the grid, whose columns may `wrap`."""
    height, width = shape
    rows, columns = cells // width + down, cells % width + across
    columns = columns % width if wrap else columns
    on_grid = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    return np.where(on_grid, rows * width + columns, -1)


def neighbour_links(shape: tuple[int, int], cells: Array, neighbours: int, wrap: bool) -> Array:
    """Pairs ``(2, link)`` of places in `cells` that share a side, or with 8 also a corner."""
    if neighbours not in _AHEAD:
        raise ConfigError(f"neighbours is {neighbours!r}; give 4 or 8.")
    targets = [cells_beside(shape, cells, *way, wrap) for way in _AHEAD[neighbours]]
    return np.hstack([flow_links(cells, target) for target in targets])


def flow_links(cells: Array, targets: Array) -> Array:
    """Pairs of places in the sorted `cells`: each cell and its target, if that is among them."""
    places = np.searchsorted(cells, targets).clip(max=max(len(cells) - 1, 0))
    linked = np.flatnonzero(cells[places] == targets)
    return np.array([linked, places[linked]])


def keypad_steps(grid: Grid, codes: Array) -> tuple[Array, Array]:
    """The rows and columns to go by PCRaster's keypad codes, in which 8 is north and 6 east."""
    north, east = np.array(np.divmod(np.nan_to_num(codes, nan=5).astype(np.int64) - 1, 3)) - 1
    dy, dx = grid.spacing
    return north * int(np.sign(dy)), east * int(np.sign(dx))


def downstream_cells(grid: Grid, cells: Array, codes: Array) -> Array:
    """Where `cells` drain by their keypad codes; or -1."""
    below = cells_beside(grid.shape, cells, *keypad_steps(grid, codes), circles_the_globe(grid))
    return np.where((codes >= 1) & (codes <= 9), below, -1)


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
    """The cells that touch: along flow directions if `codes` are given, else as neighbours."""
    grid = cells.layout
    if not isinstance(grid, Grid):
        raise ConfigError("Clusters need a grid; gauges have no neighbours.")
    if codes is not None:
        return flow_links(cells.numbers, downstream_cells(grid, cells.numbers, codes))
    return neighbour_links(grid.shape, cells.numbers, neighbours, circles_the_globe(grid))
