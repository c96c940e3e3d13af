"""The bulletin's opening sentences. Each can be quoted by itself, and claims only what is known."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.analysis.spatial.regional import Regions
from lfi_grid.cells.layout import Stations
from lfi_grid.index.classes import Status
from lfi_grid.jobs.report.past import Count
from lfi_grid.jobs.report.tables import percent
from lfi_grid.project.places import Places
from lfi_grid.views.figures import dekad_label

_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)
_COMPARABLE = 0.75  # of the cells with an index in the fuller of two maps
_NAMED = 3


@dataclass(frozen=True, eq=False)
class Summary:
    """Of the map `now`, of the dekad `day`."""

    day: int
    now: xr.Dataset
    places: Places

    @property
    def _count(self) -> Count:
        return Count.of(self.now["lfi_class"].values)

    @property
    def _struck(self) -> Array:
        return np.flatnonzero(self.now["lfi_class"].values >= 1)

    @property
    def _cells(self) -> str:
        return "gauges" if isinstance(self.places.rivers.cells.layout, Stations) else "river cells"

    def how_much(self) -> str:
        count, classes, rivers = self._count, self.now["lfi_class"].values, self.places.rivers
        as_of, cells = f"As of {_in_words(dekads.dekad_end(self.day))}", self._cells
        if not count.known:
            return f"{as_of}, no {cells[:-1]} has an index, so nothing is known about drought."
        text = (
            f"{as_of}, {count.struck:,} of {count.known:,} {cells} with an index "
            f"({percent(count.share)}) are in drought."
        )
        if count.known < len(classes):
            text += f" Another {len(classes) - count.known:,} have no index."
        if count.struck and rivers.network:
            km, severe = (rivers.extent[classes >= least].sum() for least in (1, 3))
            worst = f"{_about(severe)} km" if severe else "none"
            text += f" The drought covers about {_about(km)} km of river, {worst} of it"
            text += " severe or extreme."
        elif count.struck:
            text += f" The drought is severe or extreme in {(classes >= 3).sum():,}."
        return text

    def doubts(self) -> str:
        dry, lowered = (self.now["status"] == Status.DRY).sum(), self.now["understated"].sum()
        counts = {
            f"Dry {self._cells}, where the index cannot tell": int(dry),
            "Cells whose index missing days may have lowered": int(lowered),
        }
        return " ".join(f"{what}: {count:,}." for what, count in counts.items() if count)

    def where(self, reaches: pd.DataFrame, regions: Regions | None) -> str:
        """`reaches` are in the order of their list, with their names."""
        if not len(reaches):
            return ""
        first, unit = reaches.iloc[0], self.places.rivers.unit
        foremost = {
            "km": f"The longest reach in drought ({_about(first['extent'])} km)",
            "km2": f"The largest area in drought ({_about(first['extent'])} km²)",
            "": "The largest river in the worst class",
        }[unit]
        name = first["name"] if first["river"] or not unit else f"the one {first['place']}"
        return f"{self._shares(regions)} {foremost} is {name}.".strip()

    def _shares(self, regions: Regions | None) -> str:
        struck = self._struck
        if regions:
            counts = pd.Series({n: np.isin(p, struck).sum() for n, p in regions.members.items()})
            lead = "in"
        else:
            counts = (
                pd.Series(self.places.countries(struck)).value_counts().drop("", errors="ignore")
            )
            lead = "in or near"
        counts = counts[counts > 0].sort_values(ascending=False, kind="stable")[:_NAMED]
        parts = [f"{percent(n / len(struck))} {lead} {name}" for name, n in counts.items()]
        if not parts:
            return ""
        parts[0] = parts[0].replace(f" {lead} ", f" lie {lead} ", 1)
        listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        return f"Of the {self._cells} in drought, {listed}."

    def since_when(self) -> str:
        onsets = np.sort(dekads.to_days(self.now["onset"].values[self._struck]))
        if not len(onsets):
            return ""
        text, middle = (
            f"The drought began on {_in_words(onsets[0])}",
            onsets[(len(onsets) - 1) // 2],
        )
        if onsets[0] == onsets[-1]:
            return f"{text}."
        return (
            f"At least half of the {self._cells} in drought have been so since "
            f"{_in_words(middle)}"
            + f", and the first since {_in_words(onsets[0])}" * bool(onsets[0] < middle)
            + "."
        )

    def rank(self, earlier: Mapping[int, Count]) -> str:
        now, dekad = self._count, dekad_label(self.day).rsplit(" ", 1)[0]
        shares = {year: then.share for year, then in earlier.items() if _can_compare(now, then)}
        if not now.known:
            return ""
        if not shares:
            return f"No earlier year has a comparable map of {dekad}, so this one is not ranked."
        above = sum(share > now.share for share in shares.values())
        level = sum(share == now.share for share in shares.values())
        worst = max(shares, key=lambda year: (shares[year], year))
        text = (
            f"By the share in drought in {dekad}, {dekads.year_of(self.day)} ranks "
            f"{_ordinal(above + 1)} of the {len(shares) + 1} years on record since {min(shares)}"
        )
        text += f", level with {level} other{'s' * (level > 1)}." if level else "."
        if shares[worst]:
            text += f" The highest earlier share was {percent(shares[worst])}, in {worst}."
        return text

    def change(self, before: xr.Dataset | None) -> str:
        if before is None:
            return "The previous dekad has no map."
        now, then = self._count, Count.of(before["lfi_class"].values)
        step = self.now["lfi_class"].values - before["lfi_class"].values
        if np.isnan(step).all():
            return "No cell has an index in both this dekad and the previous one."
        doubtful = (step < 0) & (self.now["understated"].values == 1)
        worse, better, same = (t.sum() for t in (step > 0, (step < 0) & ~doubtful, step == 0))
        text = f"A dekad earlier, {percent(then.share)} were in drought. " * _can_compare(now, then)
        text += (
            f"Of the {self._cells} with an index in both dekads, {worse:,} got worse, {better:,} "
            f"improved and {same:,} kept their class."
        )
        if doubtful.any():
            text += f" In {doubtful.sum():,} more the class fell, but days are missing."
        return text


def _can_compare(one: Count, other: Count) -> bool:
    return min(one.known, other.known) >= max(_COMPARABLE * max(one.known, other.known), 1)


def _in_words(day: int) -> str:
    when = date.fromisoformat(dekads.iso(day))
    return f"{when.day} {_MONTHS[when.month - 1]} {when.year}"


def _about(value: float) -> str:
    """To three digits at most."""
    return f"{float(f'{value:.3g}'):,.0f}"


def _ordinal(number: int) -> str:
    ending = {1: "st", 2: "nd", 3: "rd"}.get(number % 10 * (number % 100 // 10 != 1), "th")
    return f"{number}{ending}"
