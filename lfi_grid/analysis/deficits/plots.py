"""Charts of how rare droughts are, and of how events depend on their definition."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from scipy import special

from lfi_grid.analysis.deficits.sensitivity import CURVES
from lfi_grid.analysis.phrases import amount, years_or_more
from lfi_grid.analysis.rarity import (
    FittedModel,
    longest_return_period,
    return_level,
    return_period,
    unit_of,
)
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.pairing import in_unit, on_known_cells
from lfi_grid.core.distributions.families import DISTRIBUTIONS
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.messages import plural
from lfi_grid.plotting.figures import INK, full_title, new_figure, styled, with_years

_TICKS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
PICTURED_PERIODS = np.union1d(np.geomspace(1.05, 1000, 70)[:-1], _TICKS[1:]).tolist()
_OBSERVED, _MARKED = "#e4572e", "#0072B2"
_NAMED_YEARS = 4
_UNITS = {"m3": "m³", "m3 s-1": "m³/s", "day": "days", "1": ""}
_CURVES = {  # the shapes to draw, and a colour of Okabe and Ito's
    "pareto": (np.linspace(-3, 0.8, 120), "#000000"),
    "gev": (np.linspace(-0.8, 1.6, 120), "#0072B2"),
    "weibull3": (np.geomspace(0.3, 200, 120), "#009E73"),
    "gamma": (np.geomspace(0.08, 1e4, 120), "#CC79A7"),
    "lognormal": (np.geomspace(0.01, 2.2, 120), "#E69F00"),
}


def _one_cell(results: xr.Dataset, name: str, *along: str) -> xr.Dataset:
    if results[name].size != np.prod([results.sizes[dim] for dim in along]):
        raise ConfigError("Select one river of the fit first, as in fit.sel(station='rhine').")
    return results.squeeze().compute()


def _axis(name: str, unit: str, values: Array) -> tuple[str, float]:
    """Return the label of an axis, and the factor by which to scale its values."""
    is_large = unit == "m3" and np.nanmax(values) > 2e6
    shown = "million m³" if is_large else _UNITS.get(unit, unit)
    name = name.removesuffix("_mm").replace("_", " ").capitalize()
    return f"{name} ({shown})" if shown else name, 1e-6 if is_large else 1.0


@styled
def plot_return_levels(
    fit: xr.Dataset,
    annual_maxima: xr.DataArray | None = None,
    *,
    title: str = "",
    interval: xr.Dataset | None = None,
    magnitude: float | None = None,
) -> Figure:
    """Return a figure of one cell's return levels against the return period.

    The curve ends at the `longest_return_period`, or at 1000 years if that is shorter.

    Args:
        fit: The result of `fit_extremes` or `fit_minima`.
        annual_maxima: Observed annual maxima, or `annual_minima`. The worst years are labelled.
        interval: A `return_level_interval` to shade.
        magnitude: A deficit, duration or flow to mark with its return period.
    """
    fit = _one_cell(fit, "scale")
    if fit["fit_status"] != 0:
        cause = "the fit failed" if fit["fit_status"] == 2 else "too few events are known"
        raise InputError(f"There are no return levels to draw here: {cause}.")
    unit, longest = unit_of(fit), min(float(longest_return_period(fit)), _TICKS[-1])
    periods = [period for period in PICTURED_PERIODS if period <= longest]
    levels = return_level(fit, periods).values
    label, factor = _axis(fit.attrs["variable"], unit, levels)
    heading = with_years(f"Return levels of {label.split(' (')[0].lower()}", fit)
    figure = new_figure(7, 4.6, full_title(heading, title))
    axes = figure.subplots()
    axes.plot(periods, factor * levels, color=INK, label=_fit_label(fit))
    if annual_maxima is not None and annual_maxima.count():
        _draw_observed(axes, fit, annual_maxima, factor)
    if magnitude is not None:
        period = years_or_more(return_period(fit, magnitude), longest)
        name = f"{amount(magnitude, unit)}: {period}"
        axes.axhline(factor * magnitude, color=_MARKED, linestyle="--", linewidth=1, label=name)
    top = 1.05 * axes.get_ylim()[1]
    if interval is not None:
        interval = interval.sel(return_period=slice(None, longest))
        low, high = (factor * interval[f"return_level_{end}"].squeeze() for end in ("low", "high"))
        name = f"{100 * interval.attrs['confidence']:g} % interval"
        axes.fill_between(low["return_period"], low, high, color=INK, alpha=0.15, lw=0, label=name)
        top = max(top, min(axes.get_ylim()[1], 1.5 * top))
    axes.set(xscale="log", xlabel="Return period (years)", ylabel=label, ylim=(0, top))
    ticks = [tick for tick in _TICKS if tick <= longest]
    axes.set_xticks(ticks, [str(tick) for tick in ticks])
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="#e6e6e6", linewidth=0.6)
    corner: Any = "lower left" if "n_years" in fit else "upper left"
    axes.legend(loc=corner, frameon=True, edgecolor="none", framealpha=0.9)
    return figure


def _draw_observed(axes: Any, fit: xr.Dataset, extremes: xr.DataArray, factor: float) -> None:
    """Plot each year's extreme at the return period of its rank, and label the worst years."""
    extremes, of_minima = on_known_cells(fit["scale"], extremes), "n_years" in fit
    if unit_of(fit) in ("m3", "m3 s-1"):
        extremes = in_unit(extremes, unit_of(fit))
    values = np.ravel(extremes)
    worst_first = np.argsort(values if of_minima else -values)[: np.isfinite(values).sum()]
    periods = (len(worst_first) + 1) / np.arange(1, len(worst_first) + 1)
    heights = factor * values[worst_first]
    name = "Annual minima" if of_minima else "Annual maxima"
    axes.plot(periods, heights, "o", color=_OBSERVED, markersize=4, label=name)
    if "year" not in extremes.dims:
        return
    labels = extremes.coords.get("label", extremes["year"]).values[worst_first[:_NAMED_YEARS]]
    style = {"textcoords": "offset points", "ha": "center", "fontsize": 8}
    for rank, label in enumerate(labels):
        if of_minima or heights[rank] > 0:
            offset = 0, -12 if rank == 2 else 5  # the third lies close to the fourth
            axes.annotate(str(label), (periods[rank], heights[rank]), offset, **style)


def _fit_label(fit: xr.Dataset) -> str:
    model = FittedModel.of(fit.attrs)
    name = DISTRIBUTIONS[model.name].title + " and Poisson" * (model.series == "partial")
    size = int(fit["n_years" if model.series == "minima" else "n_events"])
    remarks = [
        f"{size} {'events' if model.series == 'partial' else 'years'}",
        f"p = {float(fit['p_value']):.2f}" if fit["p_value"] >= 0.01 else "p < 0.01",
        *(flag.replace("_", " ") for flag in ("poor_fit", "censored") if fit.get(flag) == 1),
    ]
    if not fit.attrs.get("multi_year") and (left_out := int(fit.get("n_multi_year", 0))):
        remarks[-1] += f"\nwithout {left_out} of a year or more"
    return f"{name}: {', '.join(remarks)}"


@styled
def plot_mean_excess(excess: xr.Dataset, *, title: str = "") -> Figure:
    """Return a figure of one cell's `mean_excess` and Pareto shape against the limit.

    A band shows two standard errors on each side of the mean excess.
    """
    excess = _one_cell(excess, "limit", "events_above")
    excess = excess.dropna("events_above", subset=["mean_excess"])
    if excess.sizes["events_above"] < 2:
        raise InputError("There are too few events here for a mean excess. Try a higher threshold.")
    unit, largest = excess["limit"].attrs.get("units", ""), excess["mean_excess"].values
    label, factor = _axis(f"Limit of {excess.attrs['variable']}", unit, largest)
    limits, means = factor * excess["limit"], factor * excess["mean_excess"]
    errors = factor * excess["mean_excess_error"]
    figure = new_figure(7, 5.6, full_title(with_years("Excesses over a limit", excess), title))
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    upper.plot(limits, means, "o-", color=INK, markersize=3)
    band = means - 2 * errors, means + 2 * errors
    upper.fill_between(limits, *band, color=INK, alpha=0.15, lw=0, label="Two standard errors")
    upper.set(ylabel=_axis("Mean excess", unit, largest)[0], ylim=(0, None))
    upper.legend(loc="upper left")
    lower.plot(limits, excess["pareto_shape"], "o-", color=INK, markersize=3)
    lower.axhline(0, color="#999", linewidth=0.6)
    lower.set(xlabel=label, ylabel="Pareto shape")
    return figure


def l_moment_curve(name: str, shapes: Array) -> tuple[Array, Array]:
    """τ₃ and τ₄ of a distribution: its quantiles, weighted by Legendre's shifted polynomials."""
    scores = np.linspace(-8, 8, 801)[:, None]  # even steps of the normal score resolve the tails
    chances = special.ndtr(scores)
    weighted = DISTRIBUTIONS[name].quantile(chances, shapes) * np.exp(-(scores**2) / 2)
    second, third, fourth = (
        (weighted * special.eval_sh_legendre(order, chances)).sum(axis=0) for order in (1, 2, 3)
    )
    return third / second, fourth / second


@styled
def plot_l_moments(fit: xr.Dataset, *, title: str = "", noun: str = "river") -> Figure:
    """Return the L-moment ratio diagram of `fit_extremes` or `fit_minima` (Fleig et al., fig. 11).

    Each cell is a point. A distribution suits the cells if they scatter around its line.
    `noun` is what the picture calls a cell, such as "gauge".
    """
    skewness, kurtosis = (np.ravel(fit[name]) for name in ("l_skewness", "l_kurtosis"))
    skewness, kurtosis = (values[~np.isnan(kurtosis)] for values in (skewness, kurtosis))
    if not len(skewness):
        raise InputError(f"No {noun} has the four different values that L-moment ratios need.")
    model = FittedModel.of(fit.attrs)
    heading = _axis(fit.attrs["variable"], "", skewness)[0].lower()
    figure = new_figure(7, 5.6, full_title(with_years(f"L-moment ratios of {heading}", fit), title))
    axes: Any = figure.subplots()
    is_crowded = len(skewness) > 300
    style = {"s": 3, "alpha": 0.25, "rasterized": True} if is_crowded else {"s": 22}
    cells = plural(len(skewness), noun)
    colour = "#888" if is_crowded else _OBSERVED
    axes.scatter(skewness, kurtosis, color=colour, lw=0, label=cells, **style)
    if len(skewness) > 2:
        centre = skewness.mean(), kurtosis.mean()
        axes.plot(*centre, "P", color=_OBSERVED, mec="black", ms=9, zorder=5, label="Their mean")
    for name, (shapes, colour) in _CURVES.items():
        curve = l_moment_curve(model._replace(distribution=name).name, shapes)
        axes.plot(*curve, color=colour, linewidth=1.2, label=DISTRIBUTIONS[name].title)
    for name, marker in (("exponential", "s"), ("gumbel", "^")):
        point = l_moment_curve(model._replace(distribution=name).name, np.ones(1))
        axes.plot(*point, marker, color="white", mec="black", label=DISTRIBUTIONS[name].title)
    axes.set(xlabel="L-skewness", xlim=_around(skewness, -0.2, 0.7))
    axes.set(ylabel="L-kurtosis", ylim=_around(kurtosis, 0, 0.5))
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.legend(loc="upper left").legend_handles[0].set(alpha=1, sizes=[22])
    return figure


def _around(values: Array, low: float, high: float) -> tuple[float, float]:
    return min(low, values.min()) - 0.04, max(high, values.max()) + 0.04


@styled
def plot_sensitivity(curves: xr.Dataset, *, title: str = "", noun: str = "river") -> Figure:
    """Return a figure of `pooling_sensitivity`, with the median and quartiles of all cells.

    `noun` is what the picture calls a cell, such as "gauge".
    """
    heading = with_years("Mean annual maximum, relative to no pooling", curves)
    figure = new_figure(8, 6, full_title(heading, title))
    labels = {"max_gap_days": "Longest gap pooled (days)", "average_days": "Moving average (days)"}
    for row, (dim, ending) in zip(figure.subplots(2, 2), CURVES.items(), strict=True):
        for axes, name in zip(row, ("deficit", "duration"), strict=True):
            values = curves[f"{name}_by_{ending}"].transpose(..., dim).values
            cells = pd.DataFrame(values.reshape(-1, curves.sizes[dim]))
            low, middle, high = cells.quantile([0.25, 0.5, 0.75]).to_numpy()
            band = axes.fill_between(curves[dim], low, high, color=INK, alpha=0.2, linewidth=0)
            band.set_label(f"Middle half of the {noun}s")
            lines = axes.plot(curves[dim], middle, "o-", color=INK, markersize=3, label="Median")
            axes.set(xlabel=labels[dim], ylabel=name.capitalize(), xticks=curves[dim].values)
            axes.axhline(1, color="#999", linewidth=0.6)
    figure.legend(handles=[*lines, band], loc="outside lower center", ncols=2)
    return figure
