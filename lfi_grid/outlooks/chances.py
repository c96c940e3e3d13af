"""The chance of each drought class at the end of the coming dekads.

The drought state is first advanced to the last observed day. The run kernel then continues that
state through every member, and the chance of a class is the share of the members that are in it.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.index.classes import CLASS_LIMITS, CLASS_NAMES, UNDERSTATED, Status
from lfi_grid.index.kernels import runs
from lfi_grid.index.kernels.quantiles import sample_quantiles
from lfi_grid.index.monitoring import is_dry, lacks_most_days
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.members import Members

_EXCEEDANCES = {"lfi_median": 50.0, "lfi_low": 90.0, "lfi_high": 10.0}


class InitialState(NamedTuple):
    """Where the members start from. The last axis of each array is the cell.

    Attributes:
        flow: The flow of the last observed day.
        state: The run kernel's state at the end of that day.
        calibrated: The calibration's status.
        threshold: The threshold of each day of the horizon.
        missing: How many observed days of the first dekad lack a flow or a threshold.
    """

    flow: Array
    state: Array
    rate: Array
    calibrated: Array
    threshold: Array
    missing: Array

    @property
    def is_river(self) -> Array:
        return np.isin(self.calibrated, [Status.INDEX_GIVEN, Status.NO_FIT])

    def of(self, cells: slice) -> Self:
        return type(self)(*(values[..., cells] for values in self))


@dataclass(frozen=True, eq=False)
class ObservedBlock:
    """The `flow` of a block of cells from the day `first` on, and their calibration.

    ``threshold[rows[day]]`` is the threshold for ``flow[day]``. `rows` also covers the horizon.
    """

    flow: Array
    first: int
    threshold: Array
    rows: Array
    rate: Array
    calibrated: Array
    rules: runs.RunRules

    def initial_state(self, horizon: Horizon, since: int, state: Array | None) -> InitialState:
        """Advance the `state`, which holds on the eve of `since`, to the last observed day."""
        stop = horizon.observed + 1 - self.first
        passed, begun = (slice(day - self.first, stop) for day in (since, horizon.starts[0]))
        known = self.flow[passed], self.threshold, self.rows[passed], self.rules
        state = runs.run(*known, first_day=since, state=state).state
        missing = np.isnan(self.flow[begun] + self.threshold[self.rows[begun]]).sum(axis=0)
        coming = self.threshold[self.rows[horizon.days - self.first]].astype(np.float32)
        return InitialState(self.flow[stop - 1], state, self.rate, self.calibrated, coming, missing)


class OutlookStatus(IntEnum):
    """Why a cell has no outlook. The codes match the maps', but being dry is a chance here."""

    OUTLOOK_GIVEN = 0
    NO_RIVER_CELL = 1
    NO_FIT = 2
    MISSING_DATA = 3
    NO_LAST_OBSERVATION = 5
    TOO_FEW_MEMBERS = 6


def _by_dekad(long_name: str) -> Output:
    return Output(long_name, "1", dim="time")


FOCUS = 3
"""The dekad on which summaries dwell. Beyond it, the history has little skill."""

_LIKELY, _ROUNDING = 0.7, 1e-6  # the chances are float32

_STATUS_FLAGS = {
    "flag_values": np.array(OutlookStatus, np.int16),
    "flag_meanings": " ".join(status.name.lower() for status in OutlookStatus),
}
CLASS_PROBABILITY = _by_dekad("chance of each drought class on the last day of the dekad")
OUTPUTS = {
    **dict.fromkeys(CLASS_NAMES, CLASS_PROBABILITY),
    "drought_probability": _by_dekad("chance of drought on the last day of the dekad"),
    "dry_probability": _by_dekad("chance that the river is dry, so that the index cannot tell"),
    "end_probability": _by_dekad("chance that the drought under way has ended by then"),
    "lfi_median": _by_dekad("median Low-Flow Index of the members"),
    "lfi_low": _by_dekad("10 per cent point of the members' Low-Flow Index"),
    "lfi_high": _by_dekad("90 per cent point of the members' Low-Flow Index"),
    "members": Output("number of members counted", "1", "int32", "time"),
    "status": Output("status of the outlook", stored="int16", dim="time", attrs=_STATUS_FLAGS),
    "understated": UNDERSTATED,
    "interpolated_days": Output("most days that were interpolated in a member", "day", "int16"),
}


class _MemberOutcomes(NamedTuple):
    """The state of each member at each dekad's end, as ``(dekad, member, cell)``."""

    is_counted: Array
    is_dry: Array
    lfi: Array
    is_understated: Array
    has_ended: Array


def class_chances(
    initial_state: InitialState, horizon: Horizon, rules: runs.RunRules, members: Members
) -> dict[str, Array]:
    """Compute the `OUTPUTS` of some cells."""
    outcomes = _run_members(initial_state, horizon, rules, members.flows)
    count = outcomes.is_counted.sum(axis=1)
    status = _status(initial_state, horizon, count < members.needed)
    is_given = status == OutlookStatus.OUTLOOK_GIVEN
    total = np.where(is_given, count, np.nan)
    at_least = [(outcomes.lfi >= 0).sum(axis=1)]
    at_least += [(outcomes.lfi > limit).sum(axis=1) for limit in CLASS_LIMITS]
    in_class = -np.diff(at_least, axis=0, append=0)
    by_member = outcomes.lfi.swapaxes(0, 1).reshape(outcomes.lfi.shape[1], status.size)
    quantiles = sample_quantiles(by_member, [*_EXCEEDANCES.values()], "linear")
    quantiles = np.where(is_given, quantiles.reshape(len(quantiles), *is_given.shape), np.nan)
    is_river = initial_state.is_river
    is_under_way = initial_state.state[runs.DURATION] >= rules.min_duration_days
    understated = is_given & outcomes.is_understated.any(axis=1)
    return {
        **dict(zip(CLASS_NAMES, in_class / total, strict=True)),
        "drought_probability": at_least[1] / total,
        "dry_probability": outcomes.is_dry.sum(axis=1) / total,
        "end_probability": np.where(is_under_way, outcomes.has_ended.sum(axis=1) / total, np.nan),
        **dict(zip(_EXCEEDANCES, quantiles, strict=True)),
        "members": np.where(is_river, count, np.nan),
        "status": status,
        "understated": np.where(is_river, understated, np.nan),
        "interpolated_days": np.where(is_river, members.interpolated, np.nan),
    }


def _run_members(
    initial_state: InitialState, horizon: Horizon, rules: runs.RunRules, flows: Array
) -> _MemberOutcomes:
    """Follow the droughts in all members at once, by treating each as one more cell."""
    (days, count, cells), ends = flows.shape, horizon.end_rows
    run = runs.run(
        flows.reshape(days, count * cells),
        np.tile(initial_state.threshold, count),
        np.arange(days),
        rules,
        first_day=horizon.observed + 1,
        state=np.tile(initial_state.state, count),
        rate=np.tile(initial_state.rate, count),
        periods=np.column_stack([ends, ends]),
    )
    shape = len(ends), count, cells
    is_counted, lfi = ~np.isnan(flows[ends]), run.lfi.reshape(shape)
    is_counted &= ~runs.may_have_ended(run.states, rules).reshape(shape)
    dry = is_dry(flows[ends], initial_state.threshold[ends, None], lfi)
    has_index = is_counted & ~dry
    understated = has_index & ~np.isnan(run.states[runs.LAST_MISSING]).reshape(shape)
    lfi = np.where(has_index, lfi, np.nan).astype(np.float32)
    is_over = has_index & (run.states[runs.ONSET].reshape(shape) != initial_state.state[runs.ONSET])
    has_ended = is_counted & np.logical_or.accumulate(is_over)  # running dry ends no drought
    return _MemberOutcomes(is_counted, dry, lfi, understated, has_ended)


def _status(initial_state: InitialState, horizon: Horizon, has_too_few: Array) -> Array:
    missing = np.add.reduceat(
        np.isnan(initial_state.threshold), horizon.first_rows, dtype=np.float64
    )
    missing[0] += initial_state.missing
    reasons = [
        (initial_state.calibrated != Status.INDEX_GIVEN, initial_state.calibrated),
        (np.isnan(initial_state.flow), OutlookStatus.NO_LAST_OBSERVATION),
        (has_too_few, OutlookStatus.TOO_FEW_MEMBERS),
        (lacks_most_days(missing, horizon.starts, horizon.ends), OutlookStatus.MISSING_DATA),
    ]
    conditions, codes = zip(*reasons, strict=True)
    return np.asarray(np.select(conditions, codes, OutlookStatus.OUTLOOK_GIVEN))


def is_likely(chance: Array) -> Array:
    """Whether a chance is high enough, at 70 %, for the word "likely"."""
    return np.asarray(chance >= _LIKELY - _ROUNDING)


def chance_of(outlook: xr.Dataset, min_class: int) -> xr.DataArray:
    """Return the chance of `min_class` or worse, from whole counts, so that 3 in 10 is 0.3."""
    if min_class == 1:
        return outlook["drought_probability"]
    shares = outlook["class_probability"].isel(lfi_class=slice(min_class, None))
    count = (shares.sum("lfi_class", skipna=False) * outlook["members"]).round()
    return (count / outlook["members"].where(outlook["members"] > 0)).astype(np.float32)
