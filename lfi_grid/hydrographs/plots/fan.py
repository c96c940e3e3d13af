"""A river's outlook in its picture: the fan of its members, and the chances below it."""

from itertools import cycle
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.analysis.phrases import amount
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.index.kernels.quantiles import sample_quantiles
from lfi_grid.outlooks.chances import FOCUS, OutlookStatus
from lfi_grid.outlooks.measured import describe_kind, stated_skill
from lfi_grid.plotting import palette

_LINE_COLOURS = ("#0b6e4f", "#1f4e9e", "#6a3d9a", "#00838f", "#444444")
_LETTERS = 170  # in a line below the picture
_COLOUR = "#7a4fa3"  # unlike the bands of percentiles behind it


class Fan(NamedTuple):
    """The `outlook` of one cell, and its `members` ``(day, member)``."""

    outlook: xr.Dataset
    members: Array

    @property
    def days(self) -> Array:
        """The last observed day, followed by the days of the members."""
        observed = dekads.to_day(self.outlook.attrs["last_observed_day"])
        return np.arange(observed, observed + len(self.members) + 1)

    def draw_members(self, axes: Any, last_flow: float) -> tuple[list[Any], Array]:
        """Draw the members. Return the legend's entries, and the flows that the axis must span."""
        time = dekads.to_dates(self.days) + np.timedelta64(12, "h")
        flows = np.vstack([np.full(self.members.shape[1], last_flow), self.members])
        axes.axvline(dekads.to_dates(self.days[1]), color="#888", linewidth=0.6)
        if not self.outlook["flow_median"].count():
            return [], np.empty(0)
        low, median, high = sample_quantiles(flows.T, [90, 50, 10], "linear")
        opacity = min(0.6, 1.5 / np.sqrt(flows.shape[1]))
        lines = axes.plot(time, flows, color=_COLOUR, linewidth=0.4, alpha=opacity, label="Members")
        band = axes.fill_between(
            time, low, high, color=_COLOUR, alpha=0.25, linewidth=0, label="Members, 10–90 %"
        )
        middle = axes.plot(time, median, color="#33184f", linewidth=1.5, label="Members, median")
        end = self.outlook.attrs.get("forecast_end")
        if end and dekads.to_day(end) < self.days[-1]:
            style = {"color": "black", "linestyle": ":", "label": "End of the forecast"}
            middle.append(
                axes.axvline(dekads.to_dates(dekads.to_day(end) + 1), linewidth=1, **style)
            )
        return [lines[0], band, *middle], np.concatenate([low, high])

    def draw_chances(self, axes: Any) -> list[palette.Swatch]:
        """Stack each dekad's chances, the worst class lowest. Return the legend's extra entries."""
        outlook, starts = self.outlook, dekads.to_days(self.outlook["time"].values)
        widths = dekads.dekad_ends(starts) + 1 - starts
        classes = outlook["class_probability"].transpose("lfi_class", "time").values
        others = {
            palette.DRY: outlook["dry_probability"].values,
            palette.NO_FIT: outlook["status"].values == OutlookStatus.NO_FIT,
            palette.NO_OUTLOOK: outlook["status"].values > OutlookStatus.NO_FIT,
        }
        shares = dict(zip(palette.CLASSES[:0:-1], classes[:0:-1], strict=True))
        bottom = np.zeros(len(starts))
        for swatch, share in (shares | others | {palette.CLASSES[0]: classes[0]}).items():
            height = 100 * np.nan_to_num(share)
            at = dekads.to_dates(starts), height, widths.astype("timedelta64[D]"), bottom
            axes.bar(*at, color=swatch.colour, align="edge", edgecolor="#888", linewidth=0.3)
            bottom = bottom + height
        axes.set(ylim=(0, 100), yticks=[0, 50, 100], ylabel="Chance (%)", facecolor="#f1f1f1")
        note = f"Outlook of {outlook.attrs['outlook_date']}. {describe_kind(outlook.attrs)}"
        if palette.understated_cells(outlook).any():
            note += " Missing days may have lowered the classes."
        axes.text(0.01, 0.5, fill(note, 75), transform=axes.transAxes, fontsize=8, va="center")
        return [swatch for swatch, share in others.items() if (share > 0).any()]

    def draw_answers(self, axes: Any) -> list[Any]:
        """Draw the chances that grow with time, and write the rest below. Return legend entries."""
        outlook, lines = self.outlook, []
        ends = dekads.dekad_ends(dekads.to_days(outlook["time"].values))
        chances, water = {"This drought has ended by then": outlook["end_probability"]}, {}
        water["the threshold"] = (
            outlook["threshold_deficit_median"],
            outlook["threshold_deficit_high"],
        )
        for name in outlook["limit"].values if "limit" in outlook.dims else ():
            own = outlook.sel(limit=name)
            chances[f"A day below {name} by then"] = own["limit_probability"]
            water[name] = own["limit_deficit_median"], own["limit_deficit_high"]
        for (label, chance), colour in zip(chances.items(), cycle(_LINE_COLOURS)):
            if chance.count():
                style = {"color": colour, "markersize": 4, "clip_on": False, "label": label}
                lines += axes.plot(dekads.to_dates(ends), 100 * chance, "o-", mec="white", **style)
        focus = min(FOCUS, len(ends)) - 1
        needs = [
            f"{amount(median[focus], 'm3')} and {amount(high[focus], 'm3')} for {name}"
            for name, (median, high) in water.items()
            if median[focus].notnull()
        ]
        opening = f"Water to hold it until {dekads.iso(ends[focus])}, as median and 90 % point"
        notes = [f"{opening}: {'; '.join(needs)}."] * bool(needs) + [stated_skill(outlook.attrs)]
        axes.set_xlabel("\n".join(fill(note, _LETTERS) for note in notes), fontsize=8, labelpad=14)
        return lines
