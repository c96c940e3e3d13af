"""Cells as an image, without losing rivers that are one cell wide."""

from math import ceil
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from scipy import ndimage

from lfi_grid.core._typing import Array
from lfi_grid.core.grids.layout import Grid
from lfi_grid.plotting.cartography.window import Window


def draw_cells(
    axes: Any,
    window: Window,
    grid: Grid,
    numbers: Array,
    colours: list[Any],
    pixels: float,
    zorder: float,
) -> None:
    """Colour numbers ``(row, column)``, in a window of so many `pixels`. The number 0 is clear.

    Cells under 1.5 pixels are widened to about 3, and where they overlap the larger number wins.
    """
    dy, dx = np.abs(grid.spacing) / window.unit
    y, cells_per_pixel = grid.y / window.unit, window.width / dx / pixels
    rows = _within(-y, -window.north - dy, -window.south + dy)
    for turn in (0, -360, 360) if window.in_degrees else (0,):
        x = grid.x / window.unit + turn
        columns = _within(x, window.west - dx / 2, window.east + dx / 2)
        if not len(rows) or not len(columns):
            continue
        image = numbers[np.ix_(rows, columns)]
        if 1.5 * cells_per_pixel > 1:
            image = ndimage.maximum_filter(image, 2 * ceil(1.2 * cells_per_pixel - 0.5) + 1)
        step = max(min(int(cells_per_pixel), *image.shape), 1)
        west, east, north, south = *x[columns[[0, -1]]], *y[rows[[0, -1]]]
        axes.imshow(
            image[step // 2 :: step, step // 2 :: step],
            ListedColormap(["#00000000", *colours[1:]]),
            vmin=-0.5,
            vmax=len(colours) - 0.5,
            extent=(west - dx / 2, east + dx / 2, south - dy / 2, north + dy / 2),
            interpolation="nearest",
            interpolation_stage="data",
            zorder=zorder,
        )


def _within(axis: Array, low: float, high: float) -> Array:
    """The places of an axis between two values, rising."""
    places = np.flatnonzero((low < axis) & (axis < high))
    return np.asarray(places[np.argsort(axis[places])])
