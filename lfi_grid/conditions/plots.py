"""The map of the categories."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from lfi_grid.conditions.categories import LATE_DAYS
from lfi_grid.conditions.variables import is_record_drought
from lfi_grid.core.dates import dekads
from lfi_grid.core.grids.layout import Stations, size_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.messages import plural
from lfi_grid.plotting import palette
from lfi_grid.plotting.cartography.painter import Painter, in_rows
from lfi_grid.plotting.cartography.scene import Scene
from lfi_grid.plotting.figures import day_label, full_title, new_figure, styled

_HOLLOW = palette.Swatch("No data (hollow)", "#ffffff00")


@styled
def draw_conditions(
    conditions: xr.Dataset, cells: Cells, day: int, scene: Scene, title: str
) -> Figure:
    """Draw each river in the colour of its category. A dot marks one that is below a limit."""
    layout, layers = cells.layout, palette.FLOW_LAYERS
    by_category = np.array([*map(layers.index, palette.CATEGORIES)])
    of_rivers = by_category[conditions["category"].values.astype(int)]
    of_rivers[is_record_drought(conditions)] = layers.index(palette.RECORD_LOW)
    numbers, is_below = np.zeros(size_of(layout), np.uint8), np.zeros(size_of(layout), bool)
    if cells.other_status is not None:
        numbers[cells.other_status >= 0] = layers.index(palette.LAND)
    numbers[cells.numbers], is_below[cells.numbers] = of_rivers, conditions["limit"].values > 0
    shown = {layer: layer for layer in layers}
    if isinstance(layout, Stations):
        shown[palette.NO_DATA] = _HOLLOW
    painter = Painter(layout, numbers > 0, scene, in_rows(1)[2], dot_edge=0.6)
    heading = f"River flow in the week to {day_label(day)}"
    figure = new_figure(*painter.inches_for(1, 1, 0.55), full_title(heading, title))
    axes = figure.add_subplot()
    painter.draw(axes, numbers, [swatch.colour for swatch in shown.values()], is_below)
    axes.set_title(_subtitle(conditions, cells, day), fontsize=8)
    legend = [shown[swatch] for swatch in (palette.RECORD_LOW, *palette.CATEGORIES)]
    painter.finish(figure, legend + [palette.BELOW_LIMIT] * bool(is_below.any()))
    return figure


def _subtitle(conditions: xr.Dataset, cells: Cells, day: int) -> str:
    years = "{baseline_start_year}–{baseline_end_year}".format_map(conditions.attrs)
    dates = conditions["date"].values
    is_late = (dekads.to_dates(day - LATE_DAYS) <= dates) & (dates < dekads.to_dates(day))
    late = f" The values of {plural(is_late.sum(), cells.noun)} are up to a week older."
    return f"Percentiles of the same season in {years}." + late * bool(is_late.any())
