"""Maps of the index and of the baseline."""

from math import ceil

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lfi_grid import dekads
from lfi_grid.cells.dates import on_real_days
from lfi_grid.cells.geometry import layout_of
from lfi_grid.errors import ConfigError
from lfi_grid.index.classes import Status
from lfi_grid.index.state import baseline_of
from lfi_grid.views import palette
from lfi_grid.views.figures import dekad_label, new_figure, patches, styled, titled
from lfi_grid.views.painter import Painter, flat

MOST_PANELS = 36
_SHADES = 64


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
    painter = Painter(layout, ~np.isnan(flat(maps["status"].isel(time=0), layout)))
    across = min(count, 3 if count <= 12 else 6)
    down, inches = ceil(count / across), 7.6 if count == 1 else 3.6 if across <= 3 else 2.4
    heading = "Low-Flow Index" + f", {dekad_label(days[0])}" * (count == 1)
    size = max(across * inches, 7.6), down * (inches * painter.tallness * 0.93 + 0.25) + 1.0
    figure, shown = new_figure(*size, titled(heading, title)), set()
    colours = [layer.colour for layer in palette.LAYERS]
    for number, day in enumerate(days):
        one = maps.isel(time=number)
        understated = flat(palette.understated(one), layout)
        layers = palette.layers(flat(one["lfi_class"], layout), flat(one["status"], layout))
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
    status = flat(calibration["status"], layout)
    fitted, unfitted = status == Status.INDEX_GIVEN, status == Status.NO_FIT
    painter, inches = Painter(layout, ~np.isnan(status)), 5.6
    heading = "Drought events in {}–{}".format(*baseline_of(calibration))
    figure = new_figure(2 * inches, inches * painter.tallness + 1.6, titled(heading, title))
    shades = colormaps["YlOrBr"](np.linspace(0.05, 1, _SHADES))
    colours = [palette.OUTSIDE.colour, palette.LAND.colour, *shades, palette.NO_FIT.colour]
    labels = {"n_events": "Number of events", "mean_duration": "Mean length (days)"}
    for axes, (name, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        values = flat(calibration[name], layout)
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
