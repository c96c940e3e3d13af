"""One river through time (Cammalleri et al., figures 3 and 5)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from lfi_grid.analysis.cascade.plots import draw_course, hatching, is_class
from lfi_grid.analysis.cascade.standardised import standardised_class
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.pairing import on_known_cells
from lfi_grid.core.arrays.series import daily, flow_beside
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.grids.geometry import Place, layout_of, pick
from lfi_grid.core.grids.layout import dims_shape
from lfi_grid.hydrographs.plots.context import Context, years_label
from lfi_grid.hydrographs.plots.fan import Fan
from lfi_grid.index.classes import Status
from lfi_grid.outlooks.plots.maps import warn_on
from lfi_grid.plotting import palette
from lfi_grid.plotting.figures import (
    INK,
    date_axis,
    dots,
    full_title,
    new_figure,
    patches,
    strip,
    styled,
)


def plot_river(
    discharge: xr.DataArray,
    calibration: xr.Dataset,
    maps: xr.Dataset,
    *,
    at: Place | None = None,
    station: str | None = None,
    standardised: xr.DataArray | None = None,
    cascade: Sequence[xr.DataArray] = (),
    title: str = "",
) -> Figure:
    """Return a figure of one river's discharge, threshold, deficits and drought classes.

    The figure covers the period of `discharge`. If there are several cells, give `at` or `station`.

    Args:
        at: A longitude and latitude. The nearest river cell is shown; the title gives its distance.
            With an upstream area in km² as a third number, the cell nearby with that area is shown.
        station: The name of a gauge.
        standardised: A `standardised_index` to show above the classes.
        cascade: More indices to show on top, as in figure 5.16 of Hisdal et al. Examples are the
            `spi`, `soil_moisture_anomaly` and `cdi` of the basin's `upstream_mean`.
    """
    layout = layout_of(calibration)
    dims = [dim for dim in layout.dims if dim in calibration.dims]
    status = calibration["status"].transpose(*dims).values.ravel()
    rivers = np.flatnonzero(np.isin(status, [Status.INDEX_GIVEN, Status.NO_FIT]))
    area = calibration.get("upstream_area")
    areas = None if area is None else area.transpose(*dims).values.ravel()[rivers]
    place = pick(layout, rivers, at, station, areas)
    index = np.unravel_index(place.cell, dims_shape(layout)) if dims else ()
    there = {dim: calibration[dim].values[i] for dim, i in zip(dims, index, strict=True)}
    threshold = calibration["threshold"].sel(there)
    cell = threshold.isel(dayofyear=0, drop=True)
    flow = on_known_cells(cell, discharge)
    if flow.ndim > 1:
        raise ConfigError(f"discharge has the dimensions {flow.dims}; select one member first.")
    classes = on_known_cells(cell, maps)
    if standardised is not None:
        standardised = on_known_cells(cell, standardised)
    above = [on_known_cells(cell, index) for index in cascade]
    title = full_title(place.label, title)
    return draw_river(flow, threshold, classes, standardised, title, cascade=above)


@styled
def draw_river(
    discharge: xr.DataArray,
    threshold: xr.DataArray,
    maps: xr.Dataset,
    standardised: xr.DataArray | None,
    title: str,
    fan: Fan | None = None,
    cascade: Sequence[xr.DataArray] = (),
    context: Context | None = None,
) -> Figure:
    """Draw the picture of `plot_river` from one cell's series.

    A `fan` adds the outlook. It needs a `context` whose span includes its days.
    """
    series = daily(discharge).gapless()
    own_years, others = years_label(series.days), context.years if context else ()
    series = series.between(*context.span) if context else series
    flow = series.cleaner(series.array.values[:, None])[:, 0]
    day_of_year = dekads.calendar_day(series.days) + 1
    level = flow_beside(series, threshold).sel(dayofyear=day_of_year).values
    time = dekads.to_dates(series.days) + np.timedelta64(12, "h")
    strips = (standardised is not None) + len(others) + 1
    heights = [1 if is_class(index) else 4 for index in cascade]
    heights += [1] * strips + [8 if cascade else 12] + [4] * bool(fan)
    figure = new_figure(10, 0.6 + 0.4 * bool(context) + 0.6 * bool(fan) + 0.3 * sum(heights), title)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    above, axes = panels[len(cascade) :][:strips], panels[len(cascade) + strips]
    added = []  # to the legend
    for panel, index in zip(panels, cascade, strict=False):
        added += draw_course(panel, index, series.days[0], series.days[-1])
    label = f"LFI {own_years}" if others else "LFI"
    shown = _draw_classes(above[-1], dekads.to_days(maps["time"].values), maps, label)
    for panel, year in zip(above[strips - 1 - len(others) :], others, strict=False):
        starts = year.days_in_picture(year.classes)
        shown |= _draw_classes(panel, starts, year.classes, f"LFI {year.label}")
    if standardised is not None:
        starts = dekads.to_days(standardised["time"].values)
        classes = standardised_class(standardised).values
        layers = palette.layers(classes, np.full(len(classes), Status.MISSING_DATA))
        ends = dekads.month_start(dekads.month_index(starts) + 1)
        _strip(above[0], starts, ends, layers, f"SRI-{standardised.attrs.get('months', 1)}")
    deficit = {"color": "#e4572e", "alpha": 0.7, "linewidth": 0, "label": "Deficit"}
    discharge_line = {
        "linewidth": 1.6 if others else 0.9,
        "label": own_years if others else "Discharge",
    }
    lines = [
        *axes.plot(time, flow, color=INK, **discharge_line),
        *axes.plot(time, level, color="black", linewidth=1.1, linestyle="--", label="Threshold"),
        axes.fill_between(time, flow, level, flow < level, interpolate=True, **deficit),
    ]
    scaled = [flow, level]
    if context:
        entries, flows = context.draw(axes)
        lines, scaled = lines + entries, scaled + flows
    if fan:
        entries, members = fan.draw_members(axes, flow[fan.days[0] - series.days[0]])
        lines, scaled = lines + entries, [*scaled, members]
        added += fan.draw_chances(panels[-1])
        lines += fan.draw_answers(panels[-1])
        warn_on(figure, fan.outlook.attrs)
    _set_flow_scale(axes, np.concatenate(scaled))
    axes.set(ylabel="Discharge (m³/s)", xlim=dekads.to_dates([series.days[0], series.days[-1] + 1]))
    date_axis(panels[-1])
    swatches = patches(dict.fromkeys([*palette.legend(shown), *added]))
    swatches += [hatching()] if cascade else []
    handles = lines + swatches
    columns = 10 if len(handles) <= 10 else 6 + bool(context)
    spacing: Any = {"columnspacing": 1, "handlelength": 1.5, "fontsize": 8}
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, **spacing)
    return figure


def _draw_classes(axes: Any, starts: Array, maps: xr.Dataset, label: str) -> set[palette.Swatch]:
    """Draw the dekads of `maps` from the days `starts`. Return what the legend must explain."""
    layers = palette.layers(maps["lfi_class"].values, maps["status"].values)
    _strip(axes, starts, dekads.dekad_ends(starts) + 1, layers, label)
    shown, marked = {palette.LAYERS[n] for n in layers}, palette.understated_cells(maps).values
    if marked.any():
        dots(axes, dekads.to_dates(starts[marked] + 5), np.full(marked.sum(), 0.5))
        shown.add(palette.UNDERSTATED)
    return shown


def _strip(axes: Any, starts: Array, ends: Array, layers: Array, label: str) -> None:
    strip(axes, starts, ends, [palette.LAYERS[layer].colour for layer in layers], label)


def _set_flow_scale(axes: Any, values: Array) -> None:
    """Use a logarithmic axis to show low flows. If some are zero, its lowest part is linear."""
    positive = values[values > 0]
    if len(positive) and (values == 0).any():
        low, high = np.log10([np.percentile(positive, 2), positive.max()]).round(3)
        decades = 10 ** np.arange(np.ceil(low), max(np.floor(high), np.ceil(low)) + 1)
        axes.set_yscale("symlog", linthresh=decades[0])
        axes.set(yticks=[0, *decades], ylim=(0, None))
    elif len(positive) and positive.max() > 3 * positive.min():
        axes.set_yscale("log")
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.grid(axis="y", color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)
