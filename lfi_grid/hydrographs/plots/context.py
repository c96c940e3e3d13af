"""What a river's flow is set against: its percentiles, the user's limits, and other years."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.plotting import palette

_BANDS = ("Lowest to 10 %", "10–25 %", "25–75 %", "75–90 %")
_YEAR_COLOURS = ("#7b3294", "#008060", "#b8860b", "#d01c8b", "#5a5a5a")
_LIMIT_STYLES = (("#b35806", "-"), ("#a50026", "-"), ("#b35806", "-."), ("#a50026", "-."))
_NOON = np.timedelta64(12, "h")


class OtherYear(NamedTuple):
    """The `discharge` and `classes` of a period that lies `shift` years before the picture's."""

    discharge: xr.DataArray
    classes: xr.Dataset
    shift: int

    @property
    def label(self) -> str:
        return years_label(dekads.to_days(self.discharge["time"].values))

    def days_in_picture(self, data: xr.DataArray | xr.Dataset) -> Array:
        return dekads.years_later(dekads.to_days(data["time"].values), self.shift)


def years_label(days: Array) -> str:
    return "–".join(dict.fromkeys(map(str, dekads.year_of(days[[0, -1]]))))


class Context(NamedTuple):
    """What to draw with a river's flow on the days of `span`.

    Attributes:
        bands: The edges of the bands on each calendar day, from the lowest up.
        limits: By name, each limit on each calendar day.
    """

    bands: Array
    limits: Mapping[str, Array]
    years: Sequence[OtherYear]
    span: tuple[int, int]

    def draw(self, axes: Any) -> tuple[list[Any], list[Array]]:
        """Return the legend's entries, and the flows that the axis must span."""
        days = np.arange(self.span[0], self.span[1] + 1)
        time, calendar = dekads.to_dates(days) + _NOON, dekads.calendar_day(days)
        entries, bands = [], self.bands[:, calendar]
        for year, colour in zip(self.years, cycle(_YEAR_COLOURS)):
            shifted = dekads.to_dates(year.days_in_picture(year.discharge)) + _NOON
            line = {"color": colour, "linewidth": 0.9, "zorder": 1.8, "label": year.label}
            entries += axes.plot(shifted, year.discharge.values, **line)
        for (name, flows), (colour, dashes) in zip(self.limits.items(), cycle(_LIMIT_STYLES)):
            line = {"color": colour, "linestyle": dashes, "label": f"Limit: {name}"}
            entries += axes.plot(
                time, flows[calendar], linewidth=1.3, drawstyle="steps-mid", **line
            )
        for number, label in enumerate(_BANDS if np.isfinite(bands).any() else ()):
            fill = {
                "color": palette.CATEGORIES[number].colour,
                "alpha": 0.7 if number == 2 else 0.3,
            }
            low, high = bands[number : number + 2]
            entries.append(
                axes.fill_between(time, low, high, lw=0, zorder=0.4, label=label, **fill)
            )
        others = [year.discharge.values for year in self.years]
        return entries, [bands.ravel(), *others, *(own[calendar] for own in self.limits.values())]
