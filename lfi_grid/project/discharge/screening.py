"""Keep days that cannot be real out of the maps, until the operator has decided on them."""

from base64 import b64decode, b64encode
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.errors import InputError
from lfi_grid.index.plausibility import FEWEST_CELLS, FlowRange, carries_on
from lfi_grid.project.discharge.arrived import ArrivedDischarge
from lfi_grid.project.start import Start

REFERENCE = "reference_flow"
"""The attribute with what the next day is compared to. The files may be gone, or spoilt since."""

_SAMPLED_CELLS = 256  # what nearly all cells do shows in these


@dataclass(frozen=True)
class Suspects:
    """Days that look impossible, by what the configuration says of them.

    Attributes:
        accepted: Those in ``monitor.accepted_days``; they are used.
        rejected: Those in ``monitor.missing_days``; they count as missing.
        held: The others, each with what is wrong.
        references: `REFERENCE` at the end of each dekad.
    """

    accepted: list[int]
    rejected: list[int]
    held: dict[int, str]
    references: dict[int, str]

    def attrs(self, first: int, last: int) -> dict[str, Any]:
        """The decisions on a period, as a map records them."""
        lists = {"accepted_days": self.accepted, "rejected_days": self.rejected}
        reference = {REFERENCE: self.references[last]} if last in self.references else {}
        return reference | {
            name: dekads.format_ranges([day for day in days if first <= day <= last])
            for name, days in lists.items()
        }

    def error(self) -> InputError:
        """Why the dekad of the first held day is not published, and the ways on."""
        (day, reason), *others = self.held.items()
        also = (
            f" It is no better on {dekads.describe_days([d for d, _ in others])}." if others else ""
        )
        days = dekads.as_toml_list(list(self.held))
        return InputError(
            f"The dekad {dekads.iso(dekads.dekad_start(day))} is held, because the discharge of "
            f"{dekads.iso(day)} looks impossible: {reason}.{also} Has the model failed, or the "
            f"unit changed? Replace the data; or give it up with monitor.missing_days = {days}; "
            f"or, if it is real, set monitor.accepted_days = {days}."
        )


class Screen:
    """Judges consecutive days from `first` on, each against the last one that was used.

    `previous` is the map or calibration that ends the day before, if there is one.
    """

    def __init__(
        self, discharge: ArrivedDischarge, first: int, previous: xr.Dataset | None
    ) -> None:
        self._first, self._monitor = first, discharge.config.monitor
        count, whole = len(discharge.calibration.cells), discharge.calibration.flow_range
        self._is_on = count >= FEWEST_CELLS
        self._sample = np.unique(np.linspace(0, count - 1, _SAMPLED_CELLS).astype(np.int64))
        self._range = FlowRange(whole.lowest[self._sample], whole.highest[self._sample])
        self._used = self._unknown = np.full(len(self._sample), np.nan, np.float32)
        self._suspect: Array | None = None  # the flow of the last day, if that was not used
        if previous is not None and REFERENCE in previous.attrs:
            flows = np.frombuffer(b64decode(previous.attrs[REFERENCE]), "<f4")
            self._used, *suspect = flows.reshape(-1, len(self._sample))
            self._suspect = suspect[0] if suspect else None
        elif self._is_on:
            self._begin_from_files(discharge)

    @classmethod
    def at(cls, discharge: ArrivedDischarge, start: Start) -> Self:
        """Days of the baseline that only carry the state forward are not judged."""
        judged = min(start.publish, max(start.first, discharge.config.baseline.days[1] + 1))
        return cls(discharge, judged, start.previous if judged == start.first else None)

    def _begin_from_files(self, discharge: ArrivedDischarge) -> None:
        """Take the day before, unless the baseline alone speaks against it."""
        day, cells = self._first - 1, discharge.calibration.cells.numbers[self._sample]
        with suppress(InputError):
            flow = discharge.values(day, day, cells)[0]
            if not self._range.objection(flow, self._unknown, self._unknown):
                self._used = flow

    def look(self, first: int, values: Array, calibration: xr.Dataset) -> Suspects:
        """The suspects among the days of `values`, which begin on `first`."""
        found = Suspects([], [], {}, {})
        days = np.arange(max(first, self._first), first + len(values))
        if not self._is_on or not len(days):
            return found
        thresholds = calibration["threshold"].isel(cell=self._sample)
        thresholds = thresholds.sel(dayofyear=dekads.calendar_day(days) + 1)
        ends = set(dekads.complete_dekads(days[0], days[-1])[1].tolist())
        for day, threshold in zip(days.tolist(), thresholds.values, strict=True):
            if not np.isnan(flow := values[day - first, self._sample]).all():
                self._judge(day, flow, threshold, found)
            if day in ends:
                flows = [self._used] if self._suspect is None else [self._used, self._suspect]
                found.references[day] = b64encode(np.array(flows, "<f4").tobytes()).decode()
        return found

    def _judge(self, day: int, flow: Array, threshold: Array, found: Suspects) -> None:
        objection = self._range.objection(flow, self._used, threshold)
        if not objection and self._suspect is not None and carries_on(flow, self._suspect):
            objection = "it carries on from a day that did"
        if not objection:
            self._used, self._suspect = flow, None
        elif day in self._monitor.accepted_days:  # which says nothing for further days of zeros
            self._used, self._suspect = np.where(flow == 0, self._used, flow), None
            found.accepted.append(day)
        elif day in self._monitor.missing_days:
            self._suspect = flow
            found.rejected.append(day)
        else:
            self._suspect, found.held[day] = flow, objection
