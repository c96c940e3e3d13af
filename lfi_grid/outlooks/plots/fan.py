"""One river's outlook: its members as a fan, and the chances of the classes."""

from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.index.kernels.quantiles import sample_quantiles
from lfi_grid.outlooks.chances import OutlookStatus
from lfi_grid.outlooks.plots.maps import describe_kind
from lfi_grid.plotting import palette

_BLUE = "#3f7fbf"


class Fan(NamedTuple):
    """The `outlook` of one cell, and its `members` ``(day, member)``."""

    outlook: xr.Dataset
    members: Array

    @property
    def days(self) -> Array:
        """The last observed one, and those of the members."""
        observed = dekads.to_day(self.outlook.attrs["last_observed_day"])
        return np.arange(observed, observed + len(self.members) + 1)

    def draw_members(self, axes: Any, last_flow: float) -> tuple[list[Any], Array]:
        """Returns the legend's entries, and the flows that the axis should show."""
        time = dekads.to_dates(self.days) + np.timedelta64(12, "h")
        flows = np.vstack([np.full(self.members.shape[1], last_flow), self.members])
        axes.axvline(dekads.to_dates(self.days[1]), color="#888", linewidth=0.6)
        if not (self.outlook["status"] == OutlookStatus.OUTLOOK_GIVEN).any():
            return [], np.empty(0)
        low, median, high = sample_quantiles(flows.T, [90, 50, 10], "linear")
        opacity = min(0.6, 2.5 / np.sqrt(flows.shape[1]))
        lines = axes.plot(time, flows, color=_BLUE, linewidth=0.4, alpha=opacity, label="Members")
        band = axes.fill_between(
            time, low, high, color=_BLUE, alpha=0.25, linewidth=0, label="10–90 % of them"
        )
        middle = axes.plot(time, median, color="#12304f", linewidth=1.5, label="Their median")
        return [lines[0], band, *middle], flows.ravel()

    def draw_chances(self, axes: Any) -> list[palette.Swatch]:
        """A stack for each dekad, the worst class lowest. Returns what it shows beside classes."""
        found, starts = self.outlook, dekads.to_days(self.outlook["time"].values)
        widths = dekads.dekad_first(dekads.dekad_index(starts) + 1) - starts
        classes = found["class_probability"].transpose("lfi_class", "time").values
        others = {
            palette.DRY: found["dry_probability"].values,
            palette.NO_FIT: found["status"].values == OutlookStatus.NO_FIT,
            palette.NO_OUTLOOK: found["status"].values > OutlookStatus.NO_FIT,
        }
        shares = dict(zip(palette.CLASSES[:0:-1], classes[:0:-1], strict=True))
        bottom, style = (
            np.zeros(len(starts)),
            {"align": "edge", "edgecolor": "#888", "linewidth": 0.3},
        )
        for swatch, share in (shares | others | {palette.CLASSES[0]: classes[0]}).items():
            height = 100 * np.nan_to_num(share)
            at = dekads.to_dates(starts), height, widths.astype("timedelta64[D]"), bottom
            axes.bar(*at, color=swatch.colour, **style)
            bottom = bottom + height
        axes.set(ylim=(0, 100), yticks=[0, 50, 100], ylabel="Chance (%)", facecolor="#f1f1f1")
        note = f"Outlook of {found.attrs['outlook_date']}. {describe_kind(found.attrs)}"
        note += " Missing days may have lowered the classes." * bool(
            palette.understated_cells(found).any()
        )
        axes.text(0.01, 0.5, fill(note, 75), transform=axes.transAxes, fontsize=8, va="center")
        return [swatch for swatch, share in others.items() if (share > 0).any()]
