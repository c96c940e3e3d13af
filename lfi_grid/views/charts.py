"""Charts of the analyses."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from lfi_grid import dekads
from lfi_grid.analysis.deficits.extremes import return_level
from lfi_grid.analysis.deficits.sensitivity import CURVES
from lfi_grid.cells.pairing import in_unit, on_known_cells
from lfi_grid.errors import ConfigError, InputError
from lfi_grid.index.classes import CLASS_NAMES
from lfi_grid.views import palette
from lfi_grid.views.figures import MONTHS, date_axis, new_figure, patches, styled, titled

_BLUE = "#33506e"


@styled
def plot_heat_map(series: pd.DataFrame, *, region: str | None = None, title: str = "") -> Figure:
    """The share of a region's cells in drought by year and dekad, from `regional_series`."""
    names = list(series["region"].unique())
    region = names[0] if region is None and len(names) == 1 else region
    if region not in names:
        raise ConfigError(f"region is {region!r}; choose one of {', '.join(names[:20])}.")
    rows = series[series["region"] == region]
    first, last = (
        dekads.dekad_index(dekads.to_days(rows[n].to_numpy())) for n in ("time", "last_day")
    )
    spans = [np.arange(a, b + 1) for a, b in zip(first, last, strict=True)]
    shares = (
        pd.Series(np.repeat(rows["rdi"].to_numpy(), last - first + 1))
        .groupby(np.concatenate(spans))
        .mean()
    )
    years = np.arange(first.min() // 36, last.max() // 36 + 1)
    grid = 100 * shares.reindex(np.arange(years[0] * 36, years[-1] * 36 + 36)).to_numpy().reshape(
        -1, 36
    )
    heading = "River cells in drought" + f", {region}" * (region != "all")
    figure = new_figure(8, 1.9 + min(0.2 * len(years), 7), titled(heading, title))
    axes = figure.subplots()
    colours = colormaps["YlOrRd"].with_extremes(bad=palette.LAND.colour)
    edges = np.append(years, years[-1] + 1) + 1969.5
    mesh = axes.pcolormesh(np.arange(37), edges, grid, cmap=colours, vmin=0, vmax=100)
    axes.set(xticks=np.arange(1.5, 36, 3), xticklabels=MONTHS, ylim=(edges[-1], edges[0]))
    axes.yaxis.set(
        major_locator=MaxNLocator(12, integer=True, min_n_ticks=1),
        major_formatter=StrMethodFormatter("{x:.0f}"),
    )
    figure.colorbar(mesh, label="Per cent of cells", aspect=15)
    figure.legend(
        handles=patches([palette.LAND._replace(label="No map or no index")]),
        loc="outside lower right",
    )
    return figure


@styled
def plot_shares(series: pd.DataFrame) -> Figure:
    """The share of all river cells in each class, and without an index, through time."""
    figure = new_figure(9, 2.9, "")
    axes = figure.subplots()
    known = series["cells_with_index"] / (
        series["cells_with_index"] + series["cells_without_index"]
    )
    parts = [series[f"share_{name}"].fillna(0) * known for name in CLASS_NAMES[:0:-1]]
    dry = series["dry_share"].fillna(0)
    parts += [dry, 1 - known - dry]
    others = palette.NO_FIT._replace(label="No fit or no data")
    swatches = [*palette.CLASSES[:0:-1], palette.DRY, others]
    edges = np.column_stack([series["time"], series["last_day"] + pd.Timedelta(days=1)]).ravel()
    bottom = np.zeros(2 * len(series))
    for part, swatch in zip(parts, swatches, strict=True):
        top = bottom + 100 * part.to_numpy().repeat(2)
        axes.fill_between(edges, bottom, top, color=swatch.colour, linewidth=0)
        bottom = top
    for end, start in zip(
        series["last_day"][:-1] + pd.Timedelta(days=1), series["time"][1:], strict=True
    ):
        if end != start:
            axes.axvspan(end, start, facecolor="white", edgecolor="#bbb", hatch="////", linewidth=0)
    axes.set(
        ylabel="Per cent of river cells",
        ylim=(0, min(max(1.1 * bottom.max(), 5), 100)),
        facecolor="#ececec",
    )
    axes.margins(x=0)
    date_axis(axes)
    figure.legend(handles=patches(swatches), loc="outside lower center", ncols=6)
    return figure


@styled
def plot_sensitivity(curves: xr.Dataset, *, title: str = "") -> Figure:
    """The curves of `pooling_sensitivity`: the median over cells, and their middle half."""
    figure = new_figure(8, 6, titled("Mean annual maximum, relative to no pooling", title))
    labels = {"max_gap_days": "Longest gap pooled (days)", "average_days": "Moving average (days)"}
    for row, (dim, ending) in zip(figure.subplots(2, 2), CURVES.items(), strict=True):
        for axes, name in zip(row, ("deficit", "duration"), strict=True):
            values = curves[f"{name}_by_{ending}"].transpose(..., dim).values
            low, middle, high = (
                pd.DataFrame(values.reshape(-1, curves.sizes[dim]))
                .quantile([0.25, 0.5, 0.75])
                .to_numpy()
            )
            band = axes.fill_between(
                curves[dim],
                low,
                high,
                color=_BLUE,
                alpha=0.2,
                linewidth=0,
                label="Middle half of cells",
            )
            lines = axes.plot(curves[dim], middle, "o-", color=_BLUE, markersize=3, label="Median")
            axes.set(xlabel=labels[dim], ylabel=name.capitalize(), xticks=curves[dim].values)
            axes.axhline(1, color="#999", linewidth=0.6)
    figure.legend(handles=[*lines, band], loc="outside lower center", ncols=2)
    return figure


@styled
def plot_return_levels(
    fit: xr.Dataset, annual_maxima: xr.DataArray | None = None, *, title: str = ""
) -> Figure:
    """One cell's `fit_extremes` against the return period, with its observed `annual_maxima`."""
    if fit["scale"].size != 1:
        raise ConfigError("Select one cell of the fit first, as in fit.sel(station='rhine').")
    fit = fit.squeeze().compute()
    if fit["fit_status"] != 0:
        cause = "the fit failed" if fit["fit_status"] == 2 else "there are too few events"
        raise InputError(
            f"There are no return levels here: {cause}. Try another distribution or threshold."
        )
    variable, name = fit.attrs["variable"], fit.attrs["distribution"]
    figure = new_figure(7, 4.6, titled(f"Return levels of {variable}", title))
    axes, periods = figure.subplots(), np.geomspace(1.05, 200, 150).tolist()
    levels = return_level(fit, periods).values
    unit, factor = (
        ("days", 1.0)
        if variable == "duration"
        else ("million m³", 1e-6)
        if levels.max() > 2e6
        else ("m³", 1.0)
    )
    name = {"pareto": "Generalized Pareto", "lognormal": "Log-normal"}.get(name, name.capitalize())
    label = f"{name} and Poisson: {int(fit['n_events'])} events, p = {float(fit['p_value']):.2f}"
    axes.plot(
        periods, factor * levels, color=_BLUE, label=label + ", censored" * int(fit["censored"])
    )
    if annual_maxima is not None:
        annual_maxima = on_known_cells(fit["scale"], annual_maxima)
        if variable == "deficit":
            annual_maxima = in_unit(annual_maxima, "m3")
        seen = -np.sort(-annual_maxima.values[~np.isnan(annual_maxima.values)])
        spacing = (len(seen) + 1) / np.arange(1, len(seen) + 1)
        axes.plot(spacing, factor * seen, "o", color="#e4572e", markersize=4, label="Annual maxima")
    axes.set(
        xscale="log",
        xlabel="Return period (years)",
        ylabel=f"{variable.capitalize()} ({unit})",
        ylim=(0, None),
    )
    axes.set_xticks(
        [1, 2, 5, 10, 20, 50, 100, 200], ["1", "2", "5", "10", "20", "50", "100", "200"]
    )
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.legend(loc="upper left")
    return figure
