"""Draw a colour for each cell: of a grid, of stations, or of a single river."""

from math import ceil
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap

from lfi_grid._typing import Array
from lfi_grid.cells import crs as systems
from lfi_grid.cells.geometry import describe_point
from lfi_grid.cells.layout import Grid, Layout, Stations, size_of
from lfi_grid.views import palette
from lfi_grid.views.figures import DPI, dots
from lfi_grid.views.viewport import Viewport

_MOST_NAMES = 40


class Painter:
    """Draws colour numbers for the cells of a layout: as a raster, as points, or as a list."""

    def __init__(self, layout: Layout, inside: Array) -> None:
        self.layout, self.viewport, self.places = layout, None, None
        if isinstance(layout, Grid) and size_of(layout) > 1:
            self.viewport = Viewport.around(layout, inside.reshape(layout.shape))
            self.tallness = float(np.clip(self.viewport.tallness, 0.3, 1.6))
            return
        lon, lat = layout.lonlat(np.arange(size_of(layout)))
        self.names = (
            layout.titles if isinstance(layout, Stations) else (describe_point(lon[0], lat[0]),)
        )
        self.unplaced = np.isnan(lon + lat)
        if len(lon) > 1 and 2 * self.unplaced.sum() < len(lon):
            self.places = _with_a_row_for(self.unplaced, lon, lat)
        self.tallness = 0.75 if self.places else min(0.12 + 0.045 * len(lon), 1.6)

    def draw(
        self,
        axes: Any,
        numbers: Array,
        colours: list[Any],
        inches: float,
        ticks: bool,
        understated: Array | None = None,
    ) -> None:
        dotted = np.zeros(len(numbers), bool) if understated is None else understated
        dot = palette.UNDERSTATED.colour  # comes last
        colours = colours if colours[-1] == dot else [*colours, dot]
        options = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}
        axes.spines[:].set(visible=True, color="#999", linewidth=0.5)
        if self.viewport:
            self._raster(axes, self.viewport, numbers, dotted, options, inches)
        elif self.places:
            axes.set(
                facecolor=palette.OUTSIDE.colour, xlabel="Longitude (°)", ylabel="Latitude (°)"
            )
            axes.scatter(
                *self.places, c=numbers, s=45, edgecolors="#333", linewidths=0.5, **options
            )
            dots(axes, *(degrees[dotted] for degrees in self.places))
            axes.margins(0.12)
            if self.unplaced.any():
                _mark_row(
                    axes, self.places[1][self.unplaced][0], self.places[1][~self.unplaced].min()
                )
            for name, *place in zip(self.names[: _MOST_NAMES * ticks], *self.places, strict=False):
                axes.annotate(name, place, (5, 4), textcoords="offset points", fontsize=7)
        else:
            axes.pcolormesh(numbers[:, None], edgecolors="#999", linewidth=0.3, **options)
            dots(axes, np.full(dotted.sum(), 0.5), np.flatnonzero(dotted) + 0.5)
            step = ceil(len(numbers) / _MOST_NAMES)
            axes.set_yticks(np.arange(len(numbers))[::step] + 0.5, self.names[::step])
            axes.set(xticks=[], ylim=(len(numbers), 0), box_aspect=min(len(numbers), 20) / 4)
            return
        if not ticks:
            axes.set(xticks=[], yticks=[], xlabel="", ylabel="")

    def _raster(
        self,
        axes: Any,
        viewport: Viewport,
        numbers: Array,
        dotted: Array,
        options: Any,
        inches: float,
    ) -> None:
        grid, pixels = viewport.grid, 0.85 * inches * DPI
        image = viewport.image(numbers.reshape(grid.shape), pixels)
        axes.imshow(
            viewport.dotted(numbers, dotted, pixels, dot=options["cmap"].N - 1),
            extent=viewport.extent,
            aspect=viewport.stretch,
            interpolation="nearest",
            **options,
        )
        if not (image == palette.LAYERS.index(palette.LAND)).any() and image.size < 40_000:
            fine = np.kron(image > 0, np.ones((6, 6)))  # white cells need a coast
            if min(image.shape) > 1 and not fine.all():
                axes.contour(
                    fine,
                    [0.5],
                    extent=viewport.extent,
                    origin="upper",
                    colors="#777",
                    linewidths=0.5,
                )
        assert grid.crs is not None
        if grid.geographic:
            axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
        else:
            axes.set(xlabel=f"x (km), {systems.name_of(grid.crs)}", ylabel="y (km)")


def _with_a_row_for(unplaced: Array, lon: Array, lat: Array) -> tuple[Array, Array]:
    """Stations without a position must not vanish from a map, so they stand in a row below it."""
    lon, lat = lon.copy(), lat.copy()
    west, east, south, north = (f(a[~unplaced]) for a in (lon, lat) for f in (np.min, np.max))
    lon[unplaced] = np.linspace(west, max(east, west + 0.1), unplaced.sum() + 2)[1:-1]
    lat[unplaced] = south - 0.25 * max(north - south, 0.1)
    return lon, lat


def _mark_row(axes: Any, row: float, south: float) -> None:
    edge, bottom = (row + south) / 2, axes.get_ylim()[0]
    axes.set(yticks=[y for y in axes.get_yticks() if edge < y <= axes.get_ylim()[1]])
    axes.axhspan(bottom, edge, facecolor="white", edgecolor="#999", linewidth=0.5, zorder=0)
    axes.set_ylim(bottom=bottom)
    axes.text(0.01, 0.01, "Position unknown", transform=axes.transAxes, fontsize=7, va="bottom")


def flat(array: xr.DataArray, layout: Layout) -> Array:
    """A map's values, cell by cell."""
    return array.transpose(*(dim for dim in layout.dims if dim in array.dims)).values.ravel()
