"""How events change with the threshold and with pooling."""

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from lfi_grid.analysis.deficits.sensitivity import CURVES
from lfi_grid.plotting.figures import INK, full_title, new_figure, styled, with_years


@styled
def plot_sensitivity(curves: xr.Dataset, *, title: str = "") -> Figure:
    """The curves of `pooling_sensitivity`: the median over cells, and their middle half."""
    heading = with_years("Mean annual maximum, relative to no pooling", curves)
    figure = new_figure(8, 6, full_title(heading, title))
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
                color=INK,
                alpha=0.2,
                linewidth=0,
                label="Middle half of cells",
            )
            lines = axes.plot(curves[dim], middle, "o-", color=INK, markersize=3, label="Median")
            axes.set(xlabel=labels[dim], ylabel=name.capitalize(), xticks=curves[dim].values)
            axes.axhline(1, color="#999", linewidth=0.6)
    figure.legend(handles=[*lines, band], loc="outside lower center", ncols=2)
    return figure
