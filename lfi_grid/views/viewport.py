"""Fit a grid into a picture without losing rivers that are one cell wide."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from lfi_grid._typing import Array
from lfi_grid.cells import crs as systems
from lfi_grid.cells.layout import Grid


@dataclass(frozen=True, eq=False)
class Viewport:
    """The part of a grid that holds land, with rows from north to south."""

    grid: Grid
    rows: Array
    columns: Array

    @classmethod
    def around(cls, grid: Grid, inside: Array) -> Self:
        spans = []
        for axis, used, sign in ((grid.y, inside.any(axis=1), -1), (grid.x, inside.any(axis=0), 1)):
            places, margin = np.flatnonzero(used | ~used.any()), len(axis) // 50 + 1
            span = np.arange(max(places[0] - margin, 0), min(places[-1] + margin + 1, len(axis)))
            spans.append(span[np.argsort(sign * axis[span])])
        return cls(grid, *spans)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, east, south and north: degrees, or kilometres."""
        assert self.grid.crs is not None
        dy, dx = np.abs(self.grid.spacing) / 2
        unit = 1 if self.grid.geographic else 1000 / systems.metres_per_unit(self.grid.crs)
        x, y = self.grid.x[self.columns], self.grid.y[self.rows]
        return (x[0] - dx) / unit, (x[-1] + dx) / unit, (y[-1] - dy) / unit, (y[0] + dy) / unit

    @property
    def stretch(self) -> float:
        """How much longer a unit is northwards than eastwards."""
        middle = np.radians(np.mean(self.extent[2:]))
        return 1 / max(float(np.cos(middle)), 0.2) if self.grid.geographic else 1.0

    @property
    def tallness(self) -> float:
        """Height over width."""
        west, east, south, north = self.extent
        return (north - south) * self.stretch / (east - west)

    def image(self, values: Array, pixels: float) -> Array:
        """The viewport, with no line thinner than 1.5 of `pixels` across. Larger values win."""
        values = values[np.ix_(self.rows, self.columns)]
        cells_per_pixel = len(self.columns) / pixels
        if (size := int(np.ceil(1.5 * cells_per_pixel))) > 1:
            values = ndimage.maximum_filter(values, size)
        step = max(int(cells_per_pixel), 1)
        return values[step // 2 :: step, step // 2 :: step]

    def dotted(self, layers: Array, understated: Array, pixels: float, dot: int) -> Array:
        """The `image` of `layers` with a `dot` in each understated cell; tiny ones are stippled."""
        layers, understated = (part.reshape(self.grid.shape) for part in (layers, understated))
        if not understated.any():
            return self.image(layers, pixels)
        if 3 * len(self.columns) <= pixels:
            scale, dots = 3, np.s_[1::3, 1::3]
        else:  # widened, so that every cell meets a dot and keeps some of its colour
            scale, dots, pixels = 1, np.s_[0::2, 0::2], min(pixels, len(self.columns))
        image, marked = (
            self.image(part, pixels).repeat(scale, 0).repeat(scale, 1)
            for part in (layers, understated)
        )
        image[dots][marked[dots]] = dot
        return image
