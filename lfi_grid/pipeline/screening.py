"""Keep days that cannot be real out of the maps, until the operator has decided on them."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.errors import InputError
from lfi_grid.index.plausibility import FEWEST_CELLS, Baseline
from lfi_grid.pipeline.feed import Feed

_SAMPLED_CELLS = 4096  # what nearly all cells do shows in these
_DAYS_BACK = 31  # to a day that was not given up


@dataclass(frozen=True)
class Suspects:
    """Days that look impossible, by what the configuration says of them.

    Attributes:
        accepted: Those in ``monitor.accepted_days``; they are used.
        rejected: Those in ``monitor.missing_days``; they count as missing.
        held: The others, each with what is wrong.
    """

    accepted: list[int]
    rejected: list[int]
    held: dict[int, str]

    def attrs(self, first: int, last: int) -> dict[str, Any]:
        """The decisions on a period, as a map records them."""
        lists = {"accepted_days": self.accepted, "rejected_days": self.rejected}
        return {
            name: dekads.format_ranges([day for day in days if first <= day <= last])
            for name, days in lists.items()
        }

    def error(self) -> InputError:
        """Why the dekad of the first held day is not published, and the ways on."""
        (day, reason), *others = self.held.items()
        also = f" So does {dekads.describe_days([d for d, _ in others])}." if others else ""
        days = dekads.as_toml_list(list(self.held))
        return InputError(
            f"The dekad {dekads.iso(dekads.dekad_start(day))} is held, because the discharge of "
            f"{dekads.iso(day)} looks impossible: {reason}.{also} Has the model failed, or the "
            f"unit changed? Replace the data; or give it up with monitor.missing_days = {days}; "
            f"or, if it is real, set monitor.accepted_days = {days}."
        )


class Screen:
    """Judges consecutive days from `first` on, each against the last one that was used."""

    def __init__(self, feed: Feed, first: int) -> None:
        calibrated, self._first, self._monitor = feed.calibrated, first, feed.config.monitor
        count = len(calibrated.cells)
        self._sample = np.unique(np.linspace(0, count - 1, _SAMPLED_CELLS).astype(np.int64))
        self._baseline = Baseline(*(limit[self._sample] for limit in feed.baseline_range))
        self._is_on = count >= FEWEST_CELLS
        self._before = np.full(len(self._sample), np.nan, np.float32)
        earlier = np.setdiff1d(np.arange(first - _DAYS_BACK, first), self._monitor.missing_days)
        if self._is_on and len(earlier):
            with suppress(InputError):  # that day is published; its file may be in any state
                cells = calibrated.cells.numbers[self._sample]
                self._before = feed.read(int(earlier[-1]), int(earlier[-1]), cells)[0][0]

    def look(self, first: int, values: Array, calibration: xr.Dataset) -> Suspects:
        """The suspects among the days of `values`, which begin on `first`."""
        found = Suspects([], [], {})
        days = np.arange(max(first, self._first), first + len(values))
        if not self._is_on or not len(days):
            return found
        thresholds = calibration["threshold"].isel(cell=self._sample)
        thresholds = thresholds.sel(dayofyear=dekads.calendar_day(days) + 1)
        for day, threshold in zip(days.tolist(), thresholds.values, strict=True):
            flow = values[day - first, self._sample]
            objection = self._baseline.objection(flow, self._before, threshold)
            if objection and day in self._monitor.accepted_days:
                found.accepted.append(day)
            elif objection:
                if day in self._monitor.missing_days:
                    found.rejected.append(day)
                else:
                    found.held[day] = objection
                continue
            if not np.isnan(flow).all():
                self._before = flow
        return found
