"""The cascade's indices: maps of their classes, and their course above a river."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lfi_grid.analysis.cascade.results import REASONS
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import spans_of
from lfi_grid.core.grids.layout import size_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.index.classes import CLASS_NAMES
from lfi_grid.plotting import palette
from lfi_grid.plotting.cartography.painter import Painter, in_rows
from lfi_grid.plotting.cartography.scene import Scene
from lfi_grid.plotting.figures import (
    INK,
    MONTHS,
    date_axis,
    dekad_label,
    new_figure,
    patches,
    strip,
    styled,
)
from lfi_grid.plotting.palette import Swatch

# EDO draws recovery in blue, so here what is unknown is grey or dark.
_SWATCHES = dict(zip(CLASS_NAMES, palette.CLASSES, strict=True)) | {
    "watch": Swatch("Watch", "#f0e442"),
    "warning": Swatch("Warning", "#e69f00"),
    "alert": Swatch("Alert", "#dc050c"),
    "recovery": Swatch("Recovery", "#0072b2"),
    "temporary_soil_moisture_recovery": Swatch("Temporary recovery of soil", "#cc79a7"),
    "temporary_vegetation_recovery": Swatch("Temporary recovery of vegetation", "#009e73"),
    "D0_abnormally_dry": Swatch("D0 Abnormally dry", "#ffff00"),
    "D1_moderate": Swatch("D1 Moderate", "#fcd37f"),
    "D2_severe": Swatch("D2 Severe", "#ffaa00"),
    "D3_extreme": Swatch("D3 Extreme", "#e60000"),
    "D4_exceptional": Swatch("D4 Exceptional", "#730000"),
    "index_given": palette.STATUSES[0],
    "missing_data": Swatch("Missing data", "#707070"),
    "too_few_years": Swatch("Too few years", "#7a6aa8"),
    "constant": Swatch("Never varies", "#3f5f5a"),
    "fit_failed": palette.NO_FIT,
    "always_dry": palette.DRY._replace(label="Always dry"),
    "frozen_or_saturated": Swatch("Frozen or saturated", "#86a3ad"),
    "follows_missing_data": Swatch("Follows missing data", "#999999"),
    "weak_relation": Swatch("Rain explains little", "#303030"),
}
SWATCHES = tuple(_SWATCHES.values())
_WHY = [_SWATCHES[reason] for reason in REASONS[1:]]
_RESPONSE_LIMITS = (1, 2, 3, 6, 9, 12)
_DRY = "#e4572e"


def swatches_of(flagged: xr.DataArray) -> list[Swatch]:
    """Return the swatches of the values 0, 1, ... of a class or a status."""
    return [_SWATCHES[meaning] for meaning in flagged.attrs["flag_meanings"].split()]


def step_label(first: int, last: int) -> str:
    """A dekad like 11–20 Aug 2003, or a month like Aug 2003."""
    year, month = divmod(int(dekads.month_index(first)), 12)
    return dekad_label(first) if last - first < 20 else f"{MONTHS[month]} {1970 + year}"


@styled
def draw_classes(
    classes: xr.DataArray, status: xr.DataArray, cells: Cells, scene: Scene, title: str
) -> Figure:
    """Map the classes of one step. Where there is no class, the map shows why."""
    return _draw(classes.values, swatches_of(classes), status.values, cells, scene, title)


@styled
def draw_response(results: xr.Dataset, cells: Cells, scene: Scene, title: str) -> Figure:
    lows = [1, *(limit + 1 for limit in _RESPONSE_LIMITS)]
    spans = [f"{a}–{b}" if a < b else f"{a}" for a, b in zip(lows, _RESPONSE_LIMITS, strict=False)]
    labels = ["1 month", *(f"{span} months" for span in spans[1:]), f"Over {lows[-1] - 1} months"]
    shades = colormaps["plasma"](np.linspace(1, 0.1, len(labels)))
    swatches = [Swatch(label, to_hex(shade)) for label, shade in zip(labels, shades, strict=True)]
    months = results["response_time"].values
    classes = np.where(np.isnan(months), np.nan, np.searchsorted(_RESPONSE_LIMITS, months))
    status = results["response_time_status"].values
    return _draw(classes, swatches, status, cells, scene, title, has_plain=False)


def _draw(
    classes: Array,
    swatches: list[Swatch],
    status: Array,
    cells: Cells,
    scene: Scene,
    title: str,
    has_plain: bool = True,
) -> Figure:
    """With `has_plain`, the first class means no drought, and is painted below the reasons."""
    layers = [palette.OUTSIDE, palette.LAND, swatches[0], *_WHY, *swatches[has_plain:]]
    of_class = np.array([len(layers) - 1 - layers[::-1].index(swatch) for swatch in swatches])
    is_known = ~np.isnan(classes)
    numbers = np.zeros(size_of(cells.layout), np.uint8)
    if cells.other_status is not None:
        numbers[cells.other_status >= 0] = layers.index(palette.LAND)
    numbers[cells.numbers] = palette.PLAIN + status
    numbers[cells.numbers[is_known]] = of_class[classes[is_known].astype(int)]
    painter = Painter(cells.layout, numbers > 0, scene, in_rows(1)[2])
    figure = new_figure(*painter.inches_for(1, 1, 0.35), title)
    painter.draw(figure.add_subplot(), numbers, [layer.colour for layer in layers])
    shown = [_WHY[reason - 1] for reason in np.unique(status[~is_known]).astype(int)]
    painter.finish(figure, [*swatches, *shown])
    return figure


def is_class(index: xr.DataArray) -> bool:
    return "flag_meanings" in index.attrs


def hatching() -> Patch:
    """The legend's entry for the time in which a course has no index."""
    return Patch(facecolor="white", edgecolor="#888", linewidth=0.5, hatch="////", label="No index")


@styled
def draw_series(index: xr.DataArray, classes: xr.DataArray, title: str) -> Figure:
    """Plot a single basin through time, since its map would be one box."""
    starts, ends = spans_of(dekads.to_days(classes["time"].values))
    has_course = not is_class(index) and index.attrs.get("units") == "1"
    courses, heights = ([index, classes], [6, 1]) if has_course else ([classes], [3])
    figure = new_figure(10, 1.2 + 0.3 * sum(heights), title)
    panels = figure.subplots(len(courses), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for panel, course in zip(panels, courses, strict=True):
        draw_course(panel, course, starts[0], ends[-1])
    panels[-1].set(xlim=dekads.to_dates([starts[0], ends[-1] + 1]), yticks=[])
    date_axis(panels[-1])
    entries = [*patches(swatches_of(classes)), hatching()]
    figure.legend(handles=entries, loc="outside lower center", ncols=8, fontsize=8, columnspacing=1)
    return figure


def draw_course(axes: Any, index: xr.DataArray, first: int, last: int) -> list[Swatch]:
    """Plot one cell's index from `first` to `last`, and return swatches for the legend."""
    starts, ends = spans_of(dekads.to_days(index["time"].values))
    shown = (starts <= last) & (ends >= first)
    starts, ends, values = starts[shown], ends[shown] + 1, index.values[shown]
    label, is_known = _label(index), ~np.isnan(values)
    if is_class(index):
        swatches = [swatches_of(index)[int(value)] for value in values[is_known]]
        strip(axes, starts[is_known], ends[is_known], [swatch.colour for swatch in swatches], label)
        seen = [swatch for swatch in swatches_of(index)[1:] if swatch in swatches]
        return [swatch._replace(label=f"{label}: {swatch.label.lower()}") for swatch in seen]
    reach = max(np.abs(values[is_known]).max(initial=0) * 1.1, 2.4)
    axes.patch.set(hatch="////", edgecolor="#bbb")  # so that not knowing never reads as normal
    for start, end in dekads.consecutive(np.flatnonzero(is_known)):
        edges = dekads.to_dates([*starts[start : end + 1], ends[end]])
        part = values[start : end + 1]
        axes.axvspan(edges[0], edges[-1], color="white", linewidth=0)
        axes.stairs(np.where(part <= -1, part, 0), edges, fill=True, color=_DRY, alpha=0.7, lw=0)
        axes.stairs(part, edges, baseline=None, color=INK, linewidth=0.9)
    axes.axhline(0, color="#999", linewidth=0.5)
    axes.axhline(-1, color="black", linewidth=0.7, linestyle="--")
    axes.set(ylim=(-reach, reach))
    axes.set_ylabel(label.replace(" anomaly", "\nanomaly"), rotation=0, ha="right", va="center")
    return []


def _label(index: xr.DataArray) -> str:
    name = str(index.name or "Index")
    if name in ("spi", "spei", "cdi", "pdsi", "phdi", "swsi", "adi"):
        return name.upper() + f"-{index.attrs.get('months')}" * ("months" in index.attrs)
    return name.replace("_", " ")
