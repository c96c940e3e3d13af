"""Charts of regions in drought."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.messages import plural
from lfi_grid.index.classes import CLASS_NAMES
from lfi_grid.plotting import palette
from lfi_grid.plotting.figures import (
    MONTHS,
    date_axis,
    full_title,
    new_figure,
    patches,
    styled,
    years_of,
)


@styled
def plot_heat_map(
    series: pd.DataFrame, *, region: str | None = None, title: str = "", noun: str = "river"
) -> Figure:
    """Return a heat map of the share of cells in drought, by year and dekad.

    `series` comes from `regional_series`. If it has several regions, choose one with `region`.
    `noun` is what the picture calls a cell, such as "gauge".
    """
    region, rows = _of_region(series, region)
    first = dekads.dekad_index(dekads.to_days(rows["time"].to_numpy()))
    last = dekads.dekad_index(dekads.to_days(rows["last_day"].to_numpy()))
    spans = [np.arange(a, b + 1) for a, b in zip(first, last, strict=True)]
    by_dekad = pd.Series(np.repeat(rows["rdi"].to_numpy(), last - first + 1))
    shares = by_dekad.groupby(np.concatenate(spans)).mean()
    years = np.arange(first.min() // 36, last.max() // 36 + 1)
    all_dekads = np.arange(years[0] * 36, years[-1] * 36 + 36)
    grid = 100 * shares.reindex(all_dekads).to_numpy().reshape(-1, 36)
    heading = f"{noun.capitalize()}s in drought" + f", {region}" * (region != "all")
    figure = new_figure(8, 1.9 + min(0.2 * len(years), 7), full_title(heading, title))
    axes = figure.subplots()
    colours = colormaps["YlOrRd"].with_extremes(bad=palette.LAND.colour)
    edges = np.append(years, years[-1] + 1) + 1969.5
    mesh = axes.pcolormesh(np.arange(37), edges, grid, cmap=colours, vmin=0, vmax=100)
    axes.set(xticks=np.arange(1.5, 36, 3), xticklabels=MONTHS, ylim=(edges[-1], edges[0]))
    axes.yaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
    figure.colorbar(mesh, label=f"Per cent of {noun}s", aspect=15)
    unknown = palette.LAND._replace(label="No map or no index")
    figure.legend(handles=patches([unknown]), loc="outside lower right")
    return figure


@styled
def plot_shares(series: pd.DataFrame, noun: str) -> Figure:
    """The share of all river cells in each class, and without an index, through time."""
    figure = new_figure(9, 2.9, "")
    axes = figure.subplots()
    cells = series["cells_with_index"] + series["cells_without_index"]
    known = series["cells_with_index"] / cells
    parts = [series[f"share_{name}"].fillna(0) * known for name in CLASS_NAMES[:0:-1]]
    dry = series["dry_share"].fillna(0)
    parts += [dry, 1 - known - dry]
    others = palette.NO_FIT._replace(label="No fit or no data")
    swatches = [*palette.CLASSES[:0:-1], palette.DRY, others]
    starts, ends = series["time"], series["last_day"] + pd.Timedelta(days=1)
    edges = np.column_stack([starts, ends]).ravel()
    bottom = np.zeros(2 * len(series))
    for part, swatch in zip(parts, swatches, strict=True):
        top = bottom + 100 * part.to_numpy().repeat(2)
        axes.fill_between(edges, bottom, top, color=swatch.colour, linewidth=0)
        bottom = top
    for end, start in zip(ends[:-1], starts[1:], strict=True):
        if end != start:
            axes.axvspan(end, start, facecolor="white", edgecolor="#bbb", hatch="////", linewidth=0)
    highest = min(max(1.1 * bottom.max(), 5), 100)
    axes.set(ylabel=f"Per cent of {noun}s", ylim=(0, highest), facecolor="#ececec")
    axes.margins(x=0)
    date_axis(axes)
    figure.legend(handles=patches(swatches), loc="outside lower center", ncols=6)
    return figure


@styled
def plot_severity_frequency(
    curves: pd.DataFrame, *, region: str | None = None, title: str = ""
) -> Figure:
    """Return a figure of `severity_area_frequency`, with one panel for each duration.

    If the table has several regions, choose one with `region`.
    """
    region, rows = _of_region(curves, region)
    if rows["severity"].isna().all():
        raise InputError("The maps have too few whole years for severity–area–frequency curves.")
    panels = rows.groupby("steps")
    periods = rows.dropna(subset="severity")["return_period"].unique()
    heading = "Severity, area and frequency" + f", {region}" * (region != "all")
    heading += f", {years_of(rows['period'].iloc[0])}" if "period" in rows else ""
    figure = new_figure(max(2.4 * len(panels), 5), 3.6, full_title(heading, title))
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    colours = colormaps["inferno_r"](np.linspace(0.25, 0.9, len(periods)))
    for axes, (steps, panel) in zip(row, panels, strict=True):
        for period, colour in zip(np.sort(periods), colours, strict=True):
            curve = panel[panel["return_period"] == period]
            line = 100 * curve["area_share"], curve["severity"]
            axes.plot(*line, "o-", color=colour, markersize=2.5, label=f"Once in {period:g} years")
        axes.set(title=f"Over {plural(steps, 'step')}", xlabel="Worst per cent of the area")
        axes.set(xlim=(0, 100), ylim=(0, 1.02))
        axes.grid(color="#e6e6e6", linewidth=0.6)
    row[0].set(ylabel="Mean index")
    lines = list(row[0].lines)
    figure.legend(handles=lines, loc="outside lower center", ncols=min(len(periods), 5))
    return figure


def _of_region(table: pd.DataFrame, region: str | None) -> tuple[str, pd.DataFrame]:
    names = list(table["region"].unique())
    region = names[0] if region is None and len(names) == 1 else region
    if region is None or region not in names:
        raise ConfigError(f"region is {region!r}; choose one of {', '.join(names[:20])}.")
    return region, table[table["region"] == region]
