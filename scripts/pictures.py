"""Draw the manual's pictures of real rivers into docs/pictures.

    python scripts/pictures.py RHINE.csv SWISS/lfi.toml

The first is the daily discharge of the Rhine at Lobith. The second is the project that
docs/start/switzerland.md builds.
"""

import argparse
import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import lfi_grid
from lfi_grid.plotting.figures import encode_figure
from lfi_grid.plotting.palette import CLASSES

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"
RHINE_CREDIT = "Discharge: Rijkswaterstaat, through Tallaksen and Van Lanen, Hydrological Drought"
SWISS_CREDIT = "Discharge: CAMELS-CH (Höge et al. 2023), CC BY 4.0"
SUMMER = slice("2003-06-21", "2003-10-31")
_PLAIN = {"facecolor": "white", "edgecolor": "none", "pad": 1}
FLOW, DEFICIT = "#1f3f66", "#ee8a6c"


def save(figure: Figure, name: str, credit: str) -> None:
    shrink(Image.open(io.BytesIO(encode_figure(figure, credit=credit))), name)


def shrink(picture: Image.Image, name: str) -> None:
    picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        FOLDER / name
    )


def point_at(axes: Axes, text: str, target: tuple[str, float], place: tuple[str, float]) -> None:
    xy: Any = [(pd.Timestamp(day), height) for day, height in (target, place)]
    arrow = {"arrowstyle": "-", "color": "0.3", "linewidth": 0.8}
    axes.annotate(text, xy[0], xy[1], ha="center", va="center", arrowprops=arrow, bbox=_PLAIN)


def draw_hydrograph(axes: Axes, flow: xr.DataArray, threshold: Any, events: pd.DataFrame) -> None:
    days = flow["time"].values
    axes.plot(days, flow, color=FLOW)
    axes.plot(days, threshold, "k--")
    is_below: Any = flow.values < threshold
    axes.fill_between(days, flow, threshold, is_below, interpolate=True, color=DEFICIT, linewidth=0)
    for first, last, duration in events[["first_day", "last_day", "duration"]].values:
        axes.plot([first, last], [700, 700], "k|-")
        label = f"Event: {duration} days below"
        axes.text(first + (last - first) / 2, 680, label, ha="center", va="top")
    axes.set(ylim=(590, 1850), ylabel="Discharge (m³/s)")
    point_at(axes, "Daily flow", ("2003-10-15", 1650), ("2003-10-25", 1750))
    point_at(
        axes,
        "Threshold: the low flow\nfor this time of year",
        ("2003-08-26", 1030),
        ("2003-08-25", 1330),
    )
    point_at(axes, "Deficit: the water\nthat is missing", ("2003-08-16", 970), ("2003-07-28", 870))
    point_at(
        axes, "More than 8 days above:\nthe event ends", ("2003-08-01", 1270), ("2003-07-30", 1540)
    )
    point_at(
        axes, "A short recovery:\nthe event goes on", ("2003-09-11", 1125), ("2003-09-19", 1540)
    )


def draw_index(axes: Axes, maps: xr.Dataset) -> None:
    starts, ends = maps["time_bounds"].values.T
    colours = [CLASSES[int(code)].colour for code in maps["lfi_class"].values]
    axes.bar(starts, maps["lfi"], ends - starts, align="edge", color=colours, edgecolor="0.2")
    for number, swatch in enumerate(CLASSES[1:]):
        axes.axhline((number + 1) / 4, color="0.8", linewidth=0.6, zorder=0)
        axes.text(1.01, (number + 0.5) / 4, swatch.label, transform=axes.transAxes, va="center")
    axes.text(1.01, 1.05, "Class", transform=axes.transAxes, weight="bold")
    axes.set(ylim=(0, 1), yticks=np.arange(5) / 4, ylabel="Index", xlim=(starts[0], ends[-1]))
    axes.set_xticks(starts, minor=True)
    axes.xaxis.set_major_locator(dates.MonthLocator())  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(dates.DateFormatter("1 %B"))  # type: ignore[no-untyped-call]
    text = "One bar is one dekad.\nIts height is the index\non its last day."
    point_at(axes, text, ("2003-07-16", 0.35), ("2003-07-08", 0.73))


def terms(rhine: Path) -> Figure:
    """One drought with the index's terms written into it."""
    record = lfi_grid.open_discharge(rhine, units="m3/s").squeeze().load()
    calibration = lfi_grid.calibrate(record, baseline=(1995, 2015)).compute()
    flow = record.sel(time=SUMMER)
    threshold = calibration["threshold"].sel(dayofyear=flow["time.dayofyear"]).values
    figure = Figure(figsize=(9.5, 6), dpi=120, layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(5, 2))
    upper.set_title("The Rhine at Lobith in 2003", weight="bold")
    draw_hydrograph(upper, flow, threshold, lfi_grid.analysis.lfi_events(flow, calibration))
    draw_index(lower, lfi_grid.monitor(flow, calibration).compute())
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rhine", type=Path)
    parser.add_argument("swiss", type=Path)
    options = parser.parse_args()
    save(terms(options.rhine), "terms.png", RHINE_CREDIT)
    maps = lfi_grid.Project(options.swiss).maps().sel(time=["2003-08-11", "2018-08-11"])
    save(lfi_grid.plot_map(maps, title="Switzerland"), "switzerland.png", SWISS_CREDIT)
    with_credit = lfi_grid.Project(options.swiss, [f'output.credit="{SWISS_CREDIT}"'])
    with_credit.conditions("2018-08-25", output=FOLDER / "conditions.png")
    shrink(Image.open(FOLDER / "conditions.png"), "conditions.png")


if __name__ == "__main__":
    main()
