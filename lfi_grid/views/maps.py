"""Maps of the index and of the baseline."""

from math import ceil
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.cells import crs as systems
from lfi_grid.cells.dates import on_real_days
from lfi_grid.cells.geometry import describe_point, layout_of
from lfi_grid.cells.layout import Grid, Layout, Stations, size_of
from lfi_grid.errors import ConfigError
from lfi_grid.index.classes import Status
from lfi_grid.index.state import baseline_of
from lfi_grid.views import palette
from lfi_grid.views.figures import DPI, dekad_label, dots, new_figure, patches, styled, titled
from lfi_grid.views.viewport import Viewport

MOST_PANELS = 36
_MOST_NAMES = 40
_SHADES = 64


class _Painter:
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
            viewport.dotted(numbers, dotted, pixels),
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


def _flat(array: xr.DataArray, layout: Layout) -> Array:
    return array.transpose(*(dim for dim in layout.dims if dim in array.dims)).values.ravel()


@styled
def plot_map(maps: xr.Dataset, *, title: str = "") -> Figure:
    """The classes of one dekad, or a panel of all dekads in `maps` (Cammalleri et al., figure 6).

    Where cells are smaller than pixels rivers are widened, and the worse class is drawn on top.
    A dot marks an index that missing days may have lowered.
    """
    maps = on_real_days(maps if "time" in maps.dims else maps.expand_dims("time"), "maps")
    count, layout = maps.sizes["time"], layout_of(maps)
    if not 1 <= count <= MOST_PANELS:
        raise ConfigError(f"A picture holds 1 to {MOST_PANELS} dekads, not {count}. Select fewer.")
    days = dekads.to_days(maps["time"].values)
    painter = _Painter(layout, ~np.isnan(_flat(maps["status"].isel(time=0), layout)))
    across = min(count, 3 if count <= 12 else 6)
    down, inches = ceil(count / across), 7.6 if count == 1 else 3.6 if across <= 3 else 2.4
    heading = "Low-Flow Index" + f", {dekad_label(days[0])}" * (count == 1)
    size = max(across * inches, 7.6), down * (inches * painter.tallness * 0.93 + 0.25) + 1.0
    figure, shown = new_figure(*size, titled(heading, title)), set()
    colours = [layer.colour for layer in palette.LAYERS]
    for number, day in enumerate(days):
        one = maps.isel(time=number)
        understated = _flat(palette.understated(one), layout)
        layers = palette.layers(_flat(one["lfi_class"], layout), _flat(one["status"], layout))
        axes = figure.add_subplot(down, across, number + 1)
        painter.draw(axes, layers, colours, inches, count == 1, understated)
        axes.set_title(dekad_label(day) if count > 1 else "")
        shown |= {palette.LAYERS[layer] for layer in np.unique(layers)}
        shown |= {palette.UNDERSTATED} if understated.any() else set()
    legend = palette.legend(shown)
    figure.legend(
        handles=patches(legend),
        loc="outside lower center",
        ncols=8 if len(legend) <= 8 else 5,
        columnspacing=1,
        handlelength=1.2,
        fontsize=8,
    )
    return figure


@styled
def plot_baseline(calibration: xr.Dataset, *, title: str = "") -> Figure:
    """The number and mean length of the baseline's events, and the cells without a fit."""
    layout = layout_of(calibration)
    status = _flat(calibration["status"], layout)
    fitted, unfitted = status == Status.INDEX_GIVEN, status == Status.NO_FIT
    painter, inches = _Painter(layout, ~np.isnan(status)), 5.6
    heading = "Drought events in {}–{}".format(*baseline_of(calibration))
    figure = new_figure(2 * inches, inches * painter.tallness + 1.6, titled(heading, title))
    shades = colormaps["YlOrBr"](np.linspace(0.05, 1, _SHADES))
    colours = [palette.OUTSIDE.colour, palette.LAND.colour, *shades, palette.NO_FIT.colour]
    labels = {"n_events": "Number of events", "mean_duration": "Mean length (days)"}
    for axes, (name, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        values = _flat(calibration[name], layout)
        low, high = np.percentile(values[fitted], [1, 99]) if fitted.any() else (0, 1)
        scale = Normalize(np.floor(low), max(np.ceil(high), np.floor(low) + 1), clip=True)
        shade = 2 + np.rint(np.asarray(scale(np.nan_to_num(values))) * (_SHADES - 1))
        numbers = np.select([fitted, unfitted, ~np.isnan(status)], [shade, len(colours) - 1, 1])
        painter.draw(axes, numbers.astype(np.uint8), colours, inches, ticks=False)
        bar = ScalarMappable(scale, ListedColormap(shades))
        figure.colorbar(
            bar,
            ax=axes,
            location="bottom",
            shrink=0.7,
            extend="both",
            label=label,
            ticks=MaxNLocator(integer=True),
        )
    counts = f"No fit: {unfitted.sum():,} of {fitted.sum() + unfitted.sum():,} river cells"
    legend = [
        palette.NO_FIT._replace(label=counts),
        *[palette.LAND] * bool((status == Status.NO_RIVER_CELL).any()),
    ]
    figure.legend(handles=patches(legend), loc="outside lower center", ncols=2)
    return figure
