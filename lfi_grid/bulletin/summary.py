"""The bulletin's opening sentences. Each can be quoted by itself, and claims only what is known."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.bulletin.past import DroughtCount
from lfi_grid.bulletin.tables import percent
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.messages import listed
from lfi_grid.core.rivers.regions import Regions
from lfi_grid.index.classes import Status
from lfi_grid.monitoring.reaches.places import PlaceNames
from lfi_grid.plotting.figures import MONTHS, dekad_label

_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)
_COMPARABLE = 0.75  # of the cells with an index in the fuller of two maps
_NAMED = 3
_NEAR_KM = 100


@dataclass(frozen=True, eq=False)
class Summary:
    """Writes the sentences about the map `now` of the dekad `day`."""

    day: int
    now: xr.Dataset
    places: PlaceNames

    @property
    def _count(self) -> DroughtCount:
        return DroughtCount.of(self.now["lfi_class"].values)

    @property
    def _in_drought(self) -> Array:
        return np.flatnonzero(self.now["lfi_class"].values >= 1)

    @property
    def cells(self) -> str:
        return f"{self.places.rivers.cells.noun}s"

    def how_much(self) -> str:
        count, classes, rivers = self._count, self.now["lfi_class"].values, self.places.rivers
        as_of, cells = f"As of {_in_words(dekads.dekad_end(self.day))}", self.cells
        if not count.known:
            return f"{as_of}, no {cells[:-1]} has an index, so nothing is known about drought."
        parts = [
            f"{as_of}, {count.struck:,} of {count.known:,} {cells} with an index "
            f"({percent(count.share)}) {'is' if count.struck == 1 else 'are'} in drought."
        ]
        if count.struck and rivers.network:
            km, severe = (rivers.extent[classes >= least].sum() for least in (1, 3))
            worst = f"{_about(severe)} km" if severe else "none"
            length = f"{_about(km)} km"
            parts.append(f"That is about {length} of river, {worst} of it severe or extreme.")
        elif count.struck:
            worst = f"{(classes >= 3).sum():,}" if (classes >= 3).any() else "none"
            parts.append(f"In {worst} of them it is severe or extreme.")
        if unknown := len(classes) - count.known:
            parts.append(f"Another {unknown:,} {'has' if unknown == 1 else 'have'} no index.")
        return " ".join(parts)

    def doubts(self) -> str:
        dry, lowered = (self.now["status"] == Status.DRY).sum(), self.now["understated"].sum()
        parts = []
        if dry:
            parts.append(f"In {int(dry):,} of those the river is dry, so the index cannot tell.")
        if lowered:
            parts.append(
                f"Missing days may have lowered the index in {int(lowered):,} of the {self.cells}."
            )
        return " ".join(parts)

    def where(self, reaches: pd.DataFrame, regions: Regions | None) -> str:
        """Say where the drought is. `reaches` is the bulletin's list, with names and in order."""
        if not len(reaches):
            return ""
        first, unit = reaches.iloc[0], self.places.rivers.unit
        foremost = {
            "km": f"The longest reach in drought ({_about(first['extent'])} km)",
            "km2": f"The largest area in drought ({_about(first['extent'])} km²)",
            "": "The largest river in the worst class",
        }[unit]
        is_named = first["river"] or self.places.is_gauged
        name = first["name"] if is_named else f"the one {first['place']}"
        around = self._in_regions(regions) if regions else self._in_countries()
        return f"{around} {foremost} is {name}.".strip()

    def _in_regions(self, regions: Regions) -> str:
        in_drought = self.now["lfi_class"].values >= 1
        counts = pd.Series(
            {name: in_drought[cells].sum() for name, cells in regions.members.items()}
        )
        text = self._shares(counts[counts > 0], "in")
        return f"{text} The regions overlap." if counts.sum() > in_drought.sum() else text

    def _in_countries(self) -> str:
        """Name the countries in drought, with shares only if towns are near enough to tell."""
        if not self.places.has_towns:
            return ""
        countries, km = self.places.nearest_countries(self._in_drought)
        counts = pd.Series(countries).value_counts()
        if np.quantile(km, 0.9) <= _NEAR_KM:
            return self._shares(counts, "in or near")
        return (
            f"The towns nearest to the {self.cells} in drought are most often in "
            f"{listed(list(counts.index[:_NAMED]))}."
        )

    def _shares(self, counts: pd.Series, preposition: str) -> str:
        largest = counts.sort_values(ascending=False, kind="stable")[:_NAMED] / len(
            self._in_drought
        )
        parts = [
            f"{percent(share)} {'' if place else 'lie '}{preposition} {name}"
            for place, (name, share) in enumerate(largest.items())
        ]
        return f"Of the {self.cells} in drought, {listed(parts)}." if parts else ""

    def since_when(self, unseen_until: int) -> str:
        """Say when the drought began. An onset up to `unseen_until` may really be earlier."""
        onsets = np.sort(dekads.to_days(self.now["onset"].values[self._in_drought]))
        if not len(onsets):
            return ""
        has_gaps = (self.now["understated"].values[self._in_drought] == 1).any()
        first, middle = (
            _in_words(day) + (" or earlier" if has_gaps or day <= unseen_until else "")
            for day in (onsets[0], onsets[(len(onsets) - 1) // 2])
        )
        if onsets[0] == onsets[-1]:
            return f"The drought began on {first}."
        text = f"At least half of the {self.cells} in drought have been so since {middle}"
        return f"{text}." if first == middle else f"{text}, and the first since {first}."

    def rank(self, earlier: Mapping[int, DroughtCount | None]) -> str:
        if not (now := self._count).known:
            return ""
        shares = {y: then.share for y, then in earlier.items() if then and _can_compare(now, then)}
        days, month, year = dekad_label(self.day).split()
        dekad = f"{days} {_MONTHS[MONTHS.index(month)]}"
        if not shares:
            return f"No earlier year has a comparable map of {dekad}, so this one is not ranked."
        years = f"the {len(shares) + 1} years since {min(earlier)}"
        if lacking := [other for other in earlier if other not in shares]:
            years += f" that can be compared (not {dekads.describe_years(lacking)})"
        above = sum(share > now.share for share in shares.values())
        level = sum(share == now.share for share in shares.values())
        if not now.struck:
            parts = [f"Of {years}, {above or 'none'} had drought at the end of {dekad}."]
        else:
            place = f"{_ordinal(above + 1)} of {years}" + f", level with {level} more" * (level > 0)
            parts = [f"For {dekad}, the share in drought in {year} ranks {place}."]
        if shares[worst := max(reversed(shares), key=shares.__getitem__)]:
            parts.append(f"The highest earlier share was {percent(shares[worst])}, in {worst}.")
        return " ".join(parts)

    def change(self, before: xr.Dataset | None) -> str:
        if before is None:
            return "The previous dekad has no map."
        now, then = self._count, DroughtCount.of(before["lfi_class"].values)
        step = self.now["lfi_class"].values - before["lfi_class"].values
        doubtful = (step < 0) & (self.now["understated"].values == 1)
        worse, better, same = (t.sum() for t in (step > 0, (step < 0) & ~doubtful, step == 0))
        parts = []
        if _can_compare(now, then):
            parts.append(f"A dekad earlier, {percent(then.share)} were in drought.")
        if lost := (np.isnan(step) & (before["lfi_class"].values >= 1)).sum():
            parts.append(
                f"There is no index now for {lost:,} of the {then.struck:,} {self.cells} that were "
                "in drought in the previous dekad, so it may go on there."
            )
        if not np.isnan(step).all():
            parts.append(
                f"Of the {self.cells} with an index in both dekads, {worse:,} got worse, "
                f"{better:,} improved and {same:,} kept their class."
            )
        if doubtful.any():
            parts.append(f"In {doubtful.sum():,} more the class fell, but days are missing.")
        return " ".join(parts)


def _can_compare(one: DroughtCount, other: DroughtCount) -> bool:
    return min(one.known, other.known) >= max(_COMPARABLE * max(one.known, other.known), 1)


def _in_words(day: int) -> str:
    when = date.fromisoformat(dekads.iso(day))
    return f"{when.day} {_MONTHS[when.month - 1]} {when.year}"


def _about(value: float) -> str:
    """Round to three significant digits."""
    return f"{float(f'{value:.3g}'):,.0f}"


def _ordinal(number: int) -> str:
    ending = {1: "st", 2: "nd", 3: "rd"}.get(number % 10 * (number % 100 // 10 != 1), "th")
    return f"{number}{ending}"
