"""Check consecutive days of all rivers: each by its own limits, and then the map as a whole.

`QualityControl` carries a small state from day to day. Calibrations and maps store this state, so
an update finds the same faults whether it checks one dekad or many at a time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.quality import whole_map
from lfi_grid.quality.faults import Accepted, Fault, join_faults
from lfi_grid.quality.kernels import faults as kernel
from lfi_grid.quality.kernels.faults import Limits
from lfi_grid.quality.limits import limits_of_range
from lfi_grid.quality.whole_map import CellSample


class RiverStates(NamedTuple):
    """The state of `find_faults` in sparse form. Only the `open_cells` have more than a value."""

    last_flow: Array
    open_cells: Array
    open_state: Array

    @classmethod
    def of(cls, state: Array) -> Self:
        cells = np.flatnonzero(state[1:].any(axis=0)).astype(np.int32)
        return cls(state[kernel.LAST].copy(), cells, state[1:, cells])

    @classmethod
    def side_by_side(cls, blocks: Sequence[Self]) -> Self:
        lefts = np.cumsum([0, *(len(block.last_flow) for block in blocks)], dtype=np.int32)
        cells = [left + block.open_cells for left, block in zip(lefts, blocks, strict=False)]
        last_flow, _, open_state = (np.hstack(parts) for parts in zip(*blocks, strict=True))
        return cls(last_flow, np.hstack(cells), open_state)

    def whole(self) -> Array:
        """Expand the state into a new array for the kernel."""
        state = kernel.empty_state(len(self.last_flow))
        state[kernel.LAST], state[1:, self.open_cells] = self.last_flow, self.open_state
        return state


@dataclass(frozen=True, eq=False)
class QualityState:
    """What the next day is judged against.

    Attributes:
        sample: The sampled rivers' values on the last day that had any.
    """

    rivers: RiverStates
    sample: Array
    is_flipped: bool = False
    is_repeating: bool = False

    @classmethod
    def empty(cls, cells: int, sample: CellSample) -> Self:
        unknown = np.full(len(sample.cells), np.nan, np.float32)
        return cls(RiverStates.of(kernel.empty_state(cells)), unknown)

    def as_arrays(self) -> dict[str, Array]:
        whole_map = np.array([self.is_flipped, self.is_repeating])
        return self.rivers._asdict() | {"sample_flow": self.sample, "whole_map": whole_map}

    @classmethod
    def from_arrays(cls, stored: Mapping[str, Array]) -> Self:
        rivers = RiverStates(*(stored[name] for name in RiverStates._fields))
        return cls(rivers, stored["sample_flow"], *stored["whole_map"].tolist())


@dataclass(eq=False)
class QualityControl:
    """The limits of a map's rivers, the current `state`, and the hashes of earlier days."""

    limits: Limits
    sample: CellSample
    frozen_share: float
    accepted: Accepted
    state: QualityState
    digests: Array = field(default_factory=lambda: np.empty((0, 2), np.int64))

    @classmethod
    def of_range(
        cls, lowest: Array, highest: Array, sample: CellSample, accepted: Accepted
    ) -> Self:
        """Set up from each river's lowest and highest flow, which is all that old formats kept."""
        state = QualityState.empty(len(lowest), sample)
        return cls(limits_of_range(lowest, highest), sample, 1.0, accepted, state)

    def as_arrays(self) -> dict[str, Array]:
        limits = {f"limit_{name}": limit for name, limit in self.limits._asdict().items()}
        of_map = {"frozen_share": np.array(self.frozen_share), "digests": self.digests}
        return limits | of_map | self.state.as_arrays()

    @classmethod
    def from_arrays(
        cls, stored: Mapping[str, Array], sample: CellSample, accepted: Accepted
    ) -> Self:
        limits = Limits(*(stored[f"limit_{name}"] for name in Limits._fields))
        share, state = float(stored["frozen_share"]), QualityState.from_arrays(stored)
        return cls(limits, sample, share, accepted, state, stored["digests"])

    def judge(self, first: int, values: Array) -> list[Fault]:
        """Find the faults of the days that follow the state, and advance the state over them."""
        sample, rivers = values[:, self.sample.cells], self.state.rivers.whole()
        with_eve = _fill_empty_days(np.vstack([self.state.sample, sample]))
        is_joint = whole_map.joint_leaps(with_eve, self.limits.of(self.sample.cells))
        mask = self.accepted.mask(first, len(values), range(values.shape[1]))
        faults = kernel.find_faults(values, first, self.limits, rivers, mask, is_joint)
        self.state = replace(self.state, rivers=RiverStates.of(rivers))
        reporting = whole_map.rivers_reporting(values)
        return self.with_whole_map([*map(Fault.of, faults)], first, sample, reporting)

    def with_whole_map(
        self, faults: list[Fault], first: int, sample: Array, reporting: Array
    ) -> list[Fault]:
        """Add the faults of the whole map to the rivers' `faults`, and drop those they cover.

        `sample` has the sampled rivers' values, and `reporting` counts the rivers with a value.
        """
        is_accepted = self.accepted.of_whole_map(first, len(sample))
        limits, state = self.limits.of(self.sample.cells), self.state
        with_eve = np.vstack([state.sample, sample])
        unbroken = _fill_empty_days(with_eve)
        earlier = self.digests[: np.searchsorted(self.digests[:, 0], first)]
        self.digests = np.vstack([earlier, whole_map.digests_of(sample, first)])
        repeats = whole_map.repeated_days(sample, self.digests, state.is_repeating)
        flips = whole_map.flipped_days(
            unbroken, first, self.sample.mirror, is_accepted, state.is_flipped
        )
        candidates = [
            *repeats,
            *whole_map.frozen(with_eve, first, limits, self.frozen_share),
            *flips,
            *whole_map.widespread(faults, first, reporting, len(self.limits.high)),
        ]
        last = first + len(sample) - 1
        lasting = (any(fault.last == last for fault in some) for some in (flips, repeats))
        self.state = QualityState(state.rivers, unbroken[-1], *lasting)
        of_map, is_spoilt = _first_fault_of_each_day(
            candidates, first, ~is_accepted & (reporting > 0)
        )
        is_spoilt |= reporting == 0
        of_rivers = (f for f in faults if not is_spoilt[f.first - first : f.last + 1 - first].all())
        return join_faults([*of_map, *of_rivers])


def _fill_empty_days(sample: Array) -> Array:
    """Fill each empty day with the day before, so that the next day has one to compare with."""
    rows = np.where(np.isnan(sample).all(axis=1), 0, np.arange(len(sample)))
    return np.asarray(sample[np.maximum.accumulate(rows)])


def _first_fault_of_each_day(
    candidates: list[Fault], first: int, is_judged: Array
) -> tuple[list[Fault], Array]:
    """Trim the faults so that each checked day has only its first. Also mark the faulty days."""
    faults, is_spoilt = [], np.zeros(len(is_judged), bool)
    for fault in candidates:
        rows = np.array(fault.days) - first
        rows = rows[is_judged[rows] & ~is_spoilt[rows]]
        is_spoilt[rows] = True
        faults += [fault.within(*span) for span in dekads.consecutive(first + rows)]
    return faults, is_spoilt
