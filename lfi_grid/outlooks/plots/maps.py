"""Maps of an outlook. Each says whether it comes from the history or from a forecast."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import require_whole
from lfi_grid.core.grids.geometry import layout_of
from lfi_grid.core.grids.layout import Layout
from lfi_grid.index.classes import CLASS_NAMES
from lfi_grid.outlooks.chances import chance_of
from lfi_grid.outlooks.measured import describe_kind, stated_skill
from lfi_grid.outlooks.members import FORECAST, HISTORY, RAW
from lfi_grid.plotting import palette
from lfi_grid.plotting.cartography.painter import Painter, flat, in_rows
from lfi_grid.plotting.cartography.scene import Borders, Scene
from lfi_grid.plotting.figures import dekad_label, full_title, new_figure, set_title, styled

_ALARM = "#b00020"
KINDS = {
    HISTORY: "from the river's own history",
    FORECAST: "from forecasts",
    RAW: "from raw forecasts",
}


def is_after_forecast(attrs: Mapping[Any, Any], day: int) -> bool:
    """Whether the dekad of `day` ends after the outlook's forecast does."""
    return "forecast_end" in attrs and dekads.dekad_end(day) > dekads.to_day(attrs["forecast_end"])


def warn_on(figure: Figure, attrs: Mapping[Any, Any]) -> None:
    """Add the forecast's first warning to the title, as pictures are shared without the log."""
    if warnings := str(attrs.get("forecast_doubts", "")).splitlines():
        more = f" ({len(warnings) - 1} more in the file.)" if len(warnings) > 1 else ""
        text = f"Warning: {warnings[0]}{more}"
        lines = fill(text, int(13 * figure.get_figwidth()))
        figure.set_figheight(figure.get_figheight() + 0.16 * (lines.count("\n") + 1))
        set_title(figure, f"{figure.get_suptitle()}\n{lines}", color=_ALARM, fontsize=9)


def plot_outlook(
    outlook: xr.Dataset,
    *,
    min_class: int = 1,
    title: str = "",
    calibration: xr.Dataset | None = None,
    bbox: Sequence[float] | None = None,
    borders: Borders = True,
) -> Figure:
    """Return maps of the probability of drought at the end of each dekad of an `outlook`.

    Drought here means `min_class` or worse. A cell that is more likely to be dry than in drought is
    shown as dry, because the index cannot judge a dry river. The other arguments are as in
    `plot_map`.
    """
    return draw_outlook(outlook, Scene.of(outlook, calibration, bbox, borders), min_class, title)


def draw_outlook(outlook: xr.Dataset, scene: Scene, min_class: int, title: str) -> Figure:
    require_whole("min_class", min_class, 1, 4)
    outlook = outlook if "time" in outlook.dims else outlook.expand_dims("time")
    layout, panels = layout_of(outlook), []
    for number, day in enumerate(dekads.to_days(outlook["time"].values).tolist()):
        dekad = outlook.isel(time=number)
        parts = chance_of(dekad, min_class), dekad["dry_probability"], dekad["status"]
        layers = palette.chance_layers(*(flat(part, layout) for part in parts))
        label = dekad_label(day) + " (past the forecast's end)" * is_after_forecast(
            outlook.attrs, day
        )
        panels.append((label, layers, flat(palette.understated_cells(dekad), layout)))
    severity = f"{CLASS_NAMES[min_class]}{' or worse' * (min_class < 4)} " if min_class > 1 else ""
    heading = full_title(f"Outlook: chance of {severity}drought at the dekad's end", title)
    legend = *palette.CHANCES, palette.NO_FIT, palette.NO_OUTLOOK
    swatches = palette.OUTLOOK_LAYERS
    return draw_panels(layout, scene, panels, swatches, legend, heading, outlook.attrs)


@styled
def draw_panels(
    layout: Layout,
    scene: Scene,
    panels: Sequence[tuple[str, Array, Array]],
    layers: Sequence[palette.Swatch],
    legend: Sequence[palette.Swatch],
    heading: str,
    attrs: Mapping[Any, Any],
) -> Figure:
    """Draw a map for each panel: a title, each cell's position in `layers`, and a mask of dots.

    Other layers that appear are added to the `legend`. `attrs` are the outlook's attributes.
    """
    across, down, inches = in_rows(len(panels))
    painter = Painter(layout, panels[0][1] > 0, scene, inches)
    size = painter.inches_for(across, down, 1.05)
    figure, shown = new_figure(*size, heading), set()
    below = figure.add_subfigure(figure.add_gridspec()[0])
    caption = (
        fill(text, int(15 * size[0])) for text in (describe_kind(attrs), stated_skill(attrs))
    )
    below.suptitle("\n".join(caption), fontsize=9)
    for number, (label, numbers, dotted) in enumerate(panels, 1):
        axes = below.add_subplot(down, across, number)
        painter.draw(axes, numbers, [layer.colour for layer in layers], dotted)
        axes.set_title(label)
        shown |= {layers[number] for number in np.unique(numbers)}
        shown |= {palette.UNDERSTATED} if dotted.any() else set()
    possible = *layers[palette.PLAIN :], palette.UNDERSTATED
    rare = [swatch for swatch in possible if swatch in shown and swatch not in legend]
    painter.finish(figure, [*legend, *rare])
    warn_on(figure, attrs)
    return figure
