"""How good outlooks were: their skill on the map, and their reliability."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

from lfi_grid.core._typing import Array
from lfi_grid.core.grids.geometry import layout_of
from lfi_grid.core.messages import plural
from lfi_grid.index.classes import Status
from lfi_grid.outlooks.members import FORECAST
from lfi_grid.outlooks.plots.maps import KINDS
from lfi_grid.plotting import palette
from lfi_grid.plotting.cartography.painter import Painter, flat
from lfi_grid.plotting.cartography.scene import Scene
from lfi_grid.plotting.figures import full_title, new_figure, styled
from lfi_grid.plotting.palette import Swatch

_LIMITS = (0, 0.1, 0.3, 0.5, 0.7)
_SKILLS = (
    Swatch("None (0 or less)", "#d9822b"),
    Swatch("0–0.1", "#ffffff"),
    Swatch("0.1–0.3", "#c7e9c0"),
    Swatch("0.3–0.5", "#74c476"),
    Swatch("0.5–0.7", "#238b45"),
    Swatch("Over 0.7", "#00441b"),
)
_UNSCORED = palette.NO_FIT._replace(label="Not scored")
_LAYERS = (palette.OUTSIDE, palette.LAND, _UNSCORED, *_SKILLS)
_MOST_LEADS = 6
_FEWEST_CASES = 5  # in a point of the diagram


def _shown_leads(leads: Array, most: int) -> list[int]:
    """Choose at most `most` leads to show: the first few and the last."""
    return [*leads[:-1][: most - 1].tolist(), int(leads[-1])]


@styled
def plot_skill_maps(skill: xr.Dataset, scene: Scene, title: str) -> Figure:
    """Map the skill, with a row for each reference and a column for each of up to four leads."""
    layout, leads = layout_of(skill), _shown_leads(skill["lead"].values, 4)
    status = flat(skill["status"], layout)
    painter = Painter(layout, ~np.isnan(status), scene, 3.0)
    heading = f"Skill of outlooks {KINDS[skill.attrs['outlook_kind']]}"
    heading += "\nstarted {} to {}".format(*skill.attrs["period"].split("/"))
    figure = new_figure(*painter.inches_for(len(leads), 2, 0.7), full_title(heading, title))
    in_days = skill.attrs["outlook_kind"] == FORECAST
    panels = figure.subplots(2, len(leads), squeeze=False)
    for row, reference in zip(panels, ("climatology", "persistence"), strict=True):
        for axes, lead in zip(row, leads, strict=True):
            values = flat(skill[f"skill_{reference}"].sel(lead=lead), layout)
            others = [np.isnan(status), status == Status.NO_RIVER_CELL, np.isnan(values)]
            layers = np.select(others, [0, 1, 2], 3 + np.searchsorted(_LIMITS, values))
            painter.draw(axes, layers.astype(np.uint8), [s.colour for s in _LAYERS])
            axes.set_title(f"Against {reference}, {_lead_label(lead, in_days)}", fontsize=9)
    painter.finish(figure, [*_SKILLS, _UNSCORED])
    return figure


def _lead_label(lead: int, in_days: bool) -> str:
    """Name a lead. Forecasts start on any day, so their leads are counted in tens of days."""
    if in_days:
        return f"{10 * lead - 9}–{10 * lead} days ahead"
    return f"{plural(lead, 'dekad')} ahead"


@styled
def plot_reliability(reliability: pd.DataFrame, table: pd.DataFrame, title: str) -> Figure:
    """Plot the skill by lead, and a reliability diagram for each kind of outlook."""
    kinds = list(reliability["kind"].unique())
    heading = full_title("Skill and reliability of outlooks", title)
    figure = new_figure(4.2 * (1 + len(kinds)), 4.9, heading)
    by_lead, *diagrams = figure.subplots(1, 1 + len(kinds))
    for kind, axes, colour in zip(kinds, diagrams, ("#33506e", "#e4572e", "#7b9e3f"), strict=False):
        rows = table[table["kind"] == kind]
        for reference, style in (("climatology", "o-"), ("persistence", "s--")):
            label = f"From {kind.replace('_', ' ')}, against {reference}"
            skill = rows[f"skill_{reference}"]
            by_lead.plot(rows["lead"], skill, style, color=colour, markersize=4, label=label)
        _draw_reliability(axes, reliability[reliability["kind"] == kind], FORECAST in kinds)
        axes.set_title(f"Outlooks {KINDS[kind]}")
    by_lead.axhline(0, color="#999", linewidth=0.6)
    by_lead.set_xlabel("Tens of days ahead" if FORECAST in kinds else "Dekads ahead")
    by_lead.set(ylabel="Skill (1 is perfect)", ylim=(None, 1.03), title="All rivers together")
    by_lead.xaxis.get_major_locator().set_params(integer=True)
    by_lead.legend(fontsize=8, frameon=True, edgecolor="none")
    figure.supxlabel(
        "Above the diagonal, drought came more often than was stated. Larger points have more "
        f"cases; those with under {_FEWEST_CASES} are left out.",
        fontsize=8,
    )
    return figure


def _draw_reliability(axes: Any, rows: pd.DataFrame, in_days: bool) -> None:
    leads = _shown_leads(rows["lead"].unique(), _MOST_LEADS)
    axes.plot([0, 100], [0, 100], color="#999", linewidth=0.8)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(leads)))
    for lead, colour in zip(leads, colours, strict=True):
        bins = rows[(rows["lead"] == lead) & (rows["cases"] >= _FEWEST_CASES)]
        points = 100 * bins["stated_chance"], 100 * bins["observed_share"]
        axes.plot(*points, color=colour, linewidth=1, label=_lead_label(lead, in_days))
        sizes = 6 + 90 * np.sqrt(bins["cases"] / rows["cases"].max())
        axes.scatter(*points, sizes, [colour], clip_on=False)
    axes.set(xlim=(0, 100), ylim=(0, 100), aspect=1)
    axes.set(xlabel="Stated chance of drought (%)", ylabel="Drought came (%)")
    axes.legend(fontsize=8, loc="lower right")
