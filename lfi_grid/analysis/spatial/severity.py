"""How severe a region's droughts are for each area and duration: at worst, and how often."""

from collections import defaultdict, deque
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from lfi_grid.analysis.rarity import return_periods
from lfi_grid.analysis.spatial.frames import Maps, MapStep, frames_of, with_previous
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.distributions.samples import ratio
from lfi_grid.core.errors import require_whole
from lfi_grid.core.rivers.regions import RegionMaps, Regions

AREA_SHARES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0)
_LEAST_YEARS = 5
_WHOLE_YEAR = 330  # days


class SeverityCurves:
    """Takes frames in order, and builds curves of severity against area for some durations.

    It keeps the worst curve of the record and of each year, and how much of each year was known.
    """

    def __init__(
        self,
        regions: Regions,
        durations: Sequence[int],
        year_start_month: int = defaults.YEAR_START_MONTH,
    ) -> None:
        require_whole("year_start_month", year_start_month, 1, 12)
        for steps in durations:
            require_whole("A duration in steps", steps, 1, 1000)
        self._regions, self._durations = regions, sorted(set(durations))
        self._window: deque[Array] = deque(maxlen=max(durations))
        shape = len(regions.members), len(self._durations), len(AREA_SHARES)
        self._worst, self._when = np.full(shape, np.nan), np.full(shape, np.nan)
        self._start_month, self._ever_known = year_start_month, np.zeros(len(regions.cells), bool)
        self._annual: dict[int, Array] = defaultdict(partial(np.zeros, shape))
        self._seen: dict[int, list[tuple[int, Array]]] = defaultdict(list)  # days, and known area

    def add(self, frame: MapStep, before: MapStep | None) -> None:
        if before is None:
            self._window.clear()
        self._window.appendleft(frame.index * frame.in_drought)
        self._ever_known |= ~np.isnan(frame.index)
        total, year = np.zeros(len(frame.index)), int(dekads.year_of(frame.last, self._start_month))
        known, least = np.zeros(self._worst.shape[:2], np.float32), self._least_area()
        self._seen[year].append((frame.last - frame.first + 1, known))
        for steps, severity in enumerate(self._window, 1):
            total += severity
            if steps not in self._durations:
                continue
            for region, places in enumerate(self._regions.members.values()):
                mean_index, area = total[places] / steps, self._regions.cells.area[places]
                curve = self._curve(mean_index, area)
                at = region, self._durations.index(steps)
                is_worse = np.nan_to_num(curve, nan=-1) > np.nan_to_num(self._worst[at], nan=-1)
                self._when[at][is_worse] = frame.last
                self._worst[at] = np.fmax(self._worst[at], curve)
                known[at] = area @ ~np.isnan(mean_index)
                if known[at] >= least[region]:
                    self._annual[year][at] = np.fmax(self._annual[year][at], curve)

    def _least_area(self) -> Array:
        """Return the area of each region that must have an index: half of all that ever had one."""
        area = self._regions.cells.area * self._ever_known
        halves = [area[places].sum() / 2 for places in self._regions.members.values()]
        return np.maximum(np.array(halves, np.float32), np.float32(1e-30))

    def _whole_years(self) -> tuple[Array, Array]:
        """Return each year's worst curves, and for which regions and durations the year counts."""
        least, years = self._least_area()[:, None], list(self._seen)
        days = [sum(length * (known >= least) for length, known in self._seen[y]) for y in years]
        return np.array([self._annual[year] for year in years]), np.array(days) >= _WHOLE_YEAR

    @staticmethod
    def _curve(severity: Array, area: Array) -> Array:
        struck = np.flatnonzero(severity > 0)
        struck = struck[np.argsort(-severity[struck])]
        wanted = np.array(AREA_SHARES) * area[~np.isnan(severity)].sum()
        covered = np.append(0, np.cumsum(area[struck]))
        summed = np.append(0, np.cumsum(area[struck] * severity[struck]))
        return ratio(np.interp(wanted, covered, summed), wanted)

    def table(self) -> pd.DataFrame:
        keys = [list(self._regions.members), self._durations, AREA_SHARES]
        index = pd.MultiIndex.from_product(keys, names=["region", "steps", "area_share"])
        columns = {"severity": self._worst.ravel(), "last_day": dekads.to_dates(self._when.ravel())}
        return pd.DataFrame(columns, index).reset_index()

    def frequency(self, years: Sequence[float]) -> pd.DataFrame:
        """The table of `severity_area_frequency`."""
        periods, (regions, durations, shares) = return_periods(years), self._worst.shape
        annual, is_whole = self._whole_years()
        severity = np.full((regions, durations, len(periods), shares), np.nan)
        for region, duration in np.ndindex(regions, durations):
            maxima = annual[is_whole[:, region, duration], region, duration]
            rarest = len(maxima) + 1
            reached = (periods <= rarest) & (periods * len(maxima) >= rarest)
            if reached.any() and len(maxima) >= _LEAST_YEARS:
                chances = 1 - 1 / periods[reached]
                levels = np.quantile(maxima, chances, 0, method="weibull")
                severity[region, duration, reached] = levels
        keys = [list(self._regions.members), self._durations, periods, AREA_SHARES]
        names = ["region", "steps", "return_period", "area_share"]
        index = pd.MultiIndex.from_product(keys, names=names)
        columns = {
            "severity": severity.ravel(),
            "n_years": is_whole.sum(axis=0).repeat(len(periods) * shares),
            "status": np.where(np.isnan(severity.ravel()), "too_few_years", "given"),
        }
        return pd.DataFrame(columns, index).reset_index()


def severity_area_duration(
    maps: Maps,
    regions: RegionMaps = None,
    *,
    durations: Sequence[int] = defaults.SEVERITY_DURATIONS,
    min_class: int = defaults.MIN_CLASS,
) -> pd.DataFrame:
    """Return a table of the record's worst `severity` for each duration and share of a region.

    A cell's severity is its mean index over the duration, with 0 for steps without drought. If
    `maps` is only True or False, it is the share of the time in drought. Each share of the area is
    made up of the most severe cells, whether or not they touch. `last_day` is the end of the worst
    spell.

    Args:
        maps: As in `regional_series`. The same goes for `regions` and `min_class`.
        durations: The durations, in time steps of the maps.
    """
    return _curves(maps, regions, durations, min_class).table()


def severity_area_frequency(
    maps: Maps,
    regions: RegionMaps = None,
    *,
    durations: Sequence[int] = defaults.SEVERITY_DURATIONS,
    years: Sequence[float] = defaults.SEVERITY_RETURN_PERIODS,
    min_class: int = defaults.MIN_CLASS,
    year_start_month: int = defaults.YEAR_START_MONTH,
) -> pd.DataFrame:
    """Return a table of the `severity` that each share of a region exceeds once in `years`.

    Each year gives its own worst curve of `severity_area_duration` (Hisdal et al., 5.7.1). Among n
    years (`n_years`), the m-th worst has the return period (n + 1) / m. Frequencies in between are
    interpolated, but nothing is extrapolated. The severity is NaN for periods above n + 1 or below
    (n + 1) / n years, or if n is under five. Its `status` is then ``too_few_years``.

    A year counts if usable time steps cover 330 of its days. A step is usable if half of the area
    has an index throughout the duration. Cells that never have an index are not part of that area.
    """
    return_periods(years)
    return _curves(maps, regions, durations, min_class, year_start_month).frequency(years)


def _curves(
    maps: Maps, regions: RegionMaps, durations: Sequence[int], min_class: int, start_month: int = 1
) -> SeverityCurves:
    cells, frames = frames_of(maps, min_class)
    curves = SeverityCurves(Regions.of(cells, regions), durations, start_month)
    for frame, before in with_previous(frames):
        curves.add(frame, before)
    return curves
