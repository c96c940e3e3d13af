"""Maps of the index and of the baseline."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.time_axes import on_real_days
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.grids.geometry import layout_of
from lfi_grid.core.messages import plural
from lfi_grid.index.classes import Status
from lfi_grid.index.state import baseline_of
from lfi_grid.plotting import palette
from lfi_grid.plotting.cartography.painter import Painter, flat, in_rows
from lfi_grid.plotting.cartography.scene import Borders, Scene
from lfi_grid.plotting.figures import dekad_label, full_title, new_figure, styled

MOST_PANELS = 36
_SHADES = 64


def plot_map(
    maps: xr.Dataset,
    *,
    title: str = "",
    calibration: xr.Dataset | None = None,
    bbox: Sequence[float] | None = None,
    borders: Borders = True,
) -> Figure:
    """Return a figure of the drought classes, with one map for each dekad in `maps`.

    It follows figure 6 of Cammalleri et al. Worse classes are drawn on top. A dot marks an index
    that missing days may have lowered. Coasts, borders and towns need ``lfi-grid[maps]``.

    Args:
        calibration: If it has an `upstream_area`, rivers are drawn as lines that widen with that
            area. Otherwise they are drawn as cells.
        bbox: The west, south, east and north edges of the map, in degrees.
        borders: False to draw no borders, or a file with your own borders.
    """
    return draw_maps(maps, Scene.of(maps, calibration, bbox, borders), title)


@styled
def draw_maps(maps: xr.Dataset, scene: Scene, title: str) -> Figure:
    maps = on_real_days(maps if "time" in maps.dims else maps.expand_dims("time"), "maps")
    if not 1 <= (count := maps.sizes["time"]) <= MOST_PANELS:
        raise ConfigError(f"A picture holds 1 to {MOST_PANELS} dekads, not {count}. Select fewer.")
    return _draw_dekads(maps, _painter(maps, scene, count), title, ())


def animate(dekad_maps: Iterable[xr.Dataset], scene: Scene, title: str) -> Iterator[Figure]:
    """Yield a figure for each map. All have the full legend, so that only the drought moves."""
    painter = None
    for dekad in dekad_maps:
        painter = painter or _painter(dekad, scene, 1)
        yield _draw_dekads(dekad, painter, title, palette.LAYERS)


def _painter(maps: xr.Dataset, scene: Scene, count: int) -> Painter:
    layout, inches = layout_of(maps), in_rows(count)[2]
    return Painter(layout, ~np.isnan(flat(maps["status"].isel(time=0), layout)), scene, inches)


@styled
def _draw_dekads(
    maps: xr.Dataset, painter: Painter, title: str, listed: Iterable[palette.Swatch]
) -> Figure:
    days, layout, shown = dekads.to_days(maps["time"].values), painter.layout, set(listed)
    count = len(days)
    across, down, _ = in_rows(count)
    heading = "Low-Flow Index" + f", {dekad_label(days[0])}" * (count == 1)
    figure = new_figure(*painter.inches_for(across, down, 0.35), full_title(heading, title))
    colours = [layer.colour for layer in palette.LAYERS]
    for number, day in enumerate(days):
        dekad = maps.isel(time=number)
        understated = flat(palette.understated_cells(dekad), layout)
        layers = palette.layers(flat(dekad["lfi_class"], layout), flat(dekad["status"], layout))
        axes = figure.add_subplot(down, across, number + 1)
        painter.draw(axes, layers, colours, understated)
        axes.set_title(dekad_label(day) if count > 1 else "")
        shown |= {palette.LAYERS[layer] for layer in np.flatnonzero(np.bincount(layers))}
        shown |= {palette.UNDERSTATED} if understated.any() else set()
    painter.finish(figure, palette.legend(shown))
    return figure


def plot_baseline(
    calibration: xr.Dataset,
    *,
    title: str = "",
    bbox: Sequence[float] | None = None,
    borders: Borders = True,
) -> Figure:
    """Return maps of the number and the mean duration of the baseline's events.

    The maps also show the cells without a fit. `bbox` and `borders` are as in `plot_map`.
    """
    return draw_baseline(calibration, Scene.of(calibration, calibration, bbox, borders), title)


@styled
def draw_baseline(calibration: xr.Dataset, scene: Scene, title: str) -> Figure:
    layout = layout_of(calibration)
    status = flat(calibration["status"], layout)
    fitted, unfitted = status == Status.INDEX_GIVEN, status == Status.NO_FIT
    painter = Painter(layout, ~np.isnan(status), scene, 5.6)
    heading = "Drought events in {}–{}".format(*baseline_of(calibration))
    figure = new_figure(*painter.inches_for(2, 1, 1.1), full_title(heading, title))
    shades = colormaps["YlOrBr"](np.linspace(0.05, 1, _SHADES))
    colours = [palette.OUTSIDE.colour, palette.LAND.colour, *shades, palette.NO_FIT.colour]
    labels = {"n_events": "Number of events", "mean_duration": "Mean length (days)"}
    for axes, (name, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        values = flat(calibration[name], layout)
        low, high = np.percentile(values[fitted], [1, 99]) if fitted.any() else (0, 1)
        scale = Normalize(np.floor(low), max(np.ceil(high), np.floor(low) + 1), clip=True)
        shade = 2 + np.rint(np.asarray(scale(np.nan_to_num(values))) * (_SHADES - 1))
        numbers = np.select([fitted, unfitted, ~np.isnan(status)], [shade, len(colours) - 1, 1])
        painter.draw(axes, numbers.astype(np.uint8), colours)
        bar = ScalarMappable(scale, ListedColormap(shades))
        style: Any = {"location": "bottom", "shrink": 0.7, "extend": "both"}
        figure.colorbar(bar, ax=axes, label=label, ticks=MaxNLocator(integer=True), **style)
    counts = f"No fit: {unfitted.sum():,} of {plural((fitted | unfitted).sum(), layout.river_noun)}"
    painter.finish(figure, [palette.NO_FIT._replace(label=counts)])
    return figure
