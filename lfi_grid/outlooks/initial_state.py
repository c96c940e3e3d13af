"""Where members set out from: the state at the end of the last observed day."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.index.kernels import runs
from lfi_grid.outlooks.horizon import Horizon


class InitialState(NamedTuple):
    """Of some cells, which are the last axis of all arrays.

    Attributes:
        flow: On the last observed day, at whose end the `state` holds.
        calibrated: The calibration's status.
        threshold: On each day of the horizon.
        missing: The observed days of the first dekad that lack flow or threshold.
    """

    flow: Array
    state: Array
    rate: Array
    calibrated: Array
    threshold: Array
    missing: Array

    def of(self, cells: slice) -> Self:
        return type(self)(*(values[..., cells] for values in self))


@dataclass(frozen=True, eq=False)
class ObservedBlock:
    """A block's `flow` from the day `first` on, and its calibration.

    ``threshold[rows[day]]`` goes with ``flow[day]``, and `rows` go on through the horizon.
    """

    flow: Array
    first: int
    threshold: Array
    rows: Array
    rate: Array
    calibrated: Array
    rules: runs.RunRules

    def initial_state(self, horizon: Horizon, since: int, state: Array | None) -> InitialState:
        """From the `state` on the eve of the day `since`."""
        stop = horizon.observed + 1 - self.first
        passed, begun = (slice(day - self.first, stop) for day in (since, horizon.starts[0]))
        known = self.flow[passed], self.threshold, self.rows[passed], self.rules
        state = runs.run(*known, first_day=since, state=state).state
        missing = np.isnan(self.flow[begun] + self.threshold[self.rows[begun]]).sum(axis=0)
        coming = self.threshold[self.rows[horizon.days - self.first]].astype(np.float32)
        return InitialState(self.flow[stop - 1], state, self.rate, self.calibrated, coming, missing)
