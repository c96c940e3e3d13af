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
from lfi_grid.core.grids.geometry import layout_of, pick
from lfi_grid.core.grids.layout import dims_shape
from lfi_grid.index.classes import Status
from lfi_grid.outlooks.plots.fan import Fan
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
    at: tuple[float, float] | None = None,
    station: str | None = None,
    standardised: xr.DataArray | None = None,
    cascade: Sequence[xr.DataArray] = (),
    title: str = "",
) -> Figure:
    """Discharge, threshold, deficits and the dekads' classes, for the period of `discharge`.

    Args:
        at: Longitude and latitude. The nearest river cell is taken; the title says how far it is.
        station: A gauge's name. Neither is needed if there is only one cell.
        standardised: A `standardised_index`, to be shown above the classes.
        cascade: Indices to be shown above those, as in figure 5.16 of Hisdal et al.: such as the
            `spi`, `soil_moisture_anomaly` and `cdi` of the `upstream_mean`.
    """
    layout = layout_of(calibration)
    dims = [dim for dim in layout.dims if dim in calibration.dims]
    status = calibration["status"].transpose(*dims).values.ravel()
    place = pick(
        layout, np.flatnonzero(np.isin(status, [Status.INDEX_GIVEN, Status.NO_FIT])), at, station
    )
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
) -> Figure:
    """The picture of `plot_river`, from the series of one cell. A `fan` continues it."""
    series = daily(discharge).gapless()
    series = series.between(int(series.days[0]), int(fan.days[-1])) if fan else series
    flow = series.cleaner(series.array.values[:, None])[:, 0]
    level = (
        flow_beside(series, threshold).sel(dayofyear=dekads.calendar_day(series.days) + 1).values
    )
    time = dekads.to_dates(series.days) + np.timedelta64(12, "h")
    strips = 1 + (standardised is not None)
    heights = [1 if is_class(index) else 4 for index in cascade]
    heights += [1] * strips + [8 if cascade else 12] + [4] * bool(fan)
    figure = new_figure(10, 0.6 + 0.3 * sum(heights), title)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    above, axes = panels[len(cascade) :][:strips], panels[len(cascade) + strips]
    added = [
        swatch
        for panel, index in zip(panels, cascade, strict=False)
        for swatch in draw_course(panel, index, series.days[0], series.days[-1])
    ]
    starts = dekads.to_days(maps["time"].values)
    layers = palette.layers(maps["lfi_class"].values, maps["status"].values)
    _strip(above[-1], starts, dekads.dekad_first(dekads.dekad_index(starts) + 1), layers, "LFI")
    shown, marked = (
        {palette.LAYERS[layer] for layer in layers},
        palette.understated_cells(maps).values,
    )
    if marked.any():
        dots(above[-1], dekads.to_dates(starts[marked] + 5), np.full(marked.sum(), 0.5))
        shown.add(palette.UNDERSTATED)
    if standardised is not None:
        starts, classes = (
            dekads.to_days(standardised["time"].values),
            standardised_class(standardised).values,
        )
        layers = palette.layers(classes, np.full(len(classes), Status.MISSING_DATA))
        ends = dekads.month_start(dekads.month_index(starts) + 1)
        _strip(above[0], starts, ends, layers, f"SRI-{standardised.attrs.get('months', 1)}")
    lines = [
        *axes.plot(time, flow, color=INK, linewidth=0.9, label="Discharge"),
        *axes.plot(time, level, color="black", linewidth=1.1, linestyle="--", label="Threshold"),
        axes.fill_between(
            time,
            flow,
            level,
            flow < level,
            interpolate=True,
            color="#e4572e",
            alpha=0.7,
            linewidth=0,
            label="Deficit",
        ),
    ]
    scaled = [flow, level]
    if fan:
        entries, members = fan.draw_members(axes, flow[fan.days[0] - series.days[0]])
        lines, scaled = lines + entries, [*scaled, members]
        added += fan.draw_chances(panels[-1])
        warn_on(figure, fan.outlook.attrs)
    _scale(axes, np.concatenate(scaled))
    axes.set(ylabel="Discharge (m³/s)", xlim=dekads.to_dates([series.days[0], series.days[-1] + 1]))
    date_axis(panels[-1])
    swatches = patches(dict.fromkeys([*palette.legend(shown), *added]))
    swatches += [hatching()] if cascade else []
    figure.legend(
        handles=lines + swatches,
        loc="outside lower center",
        ncols=10 if len(lines + swatches) <= 10 else 6 + bool(fan),
        columnspacing=1,
        handlelength=1.5,
        fontsize=8,
    )
    return figure


def _strip(axes: Any, starts: Array, ends: Array, layers: Array, label: str) -> None:
    strip(axes, starts, ends, [palette.LAYERS[layer].colour for layer in layers], label)


def _scale(axes: Any, values: Array) -> None:
    """Low flows need a logarithmic axis; one that reaches zero is linear at its foot."""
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
