"""Run the members of a block of cells, and count their classes."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.index.classes import CLASS_LIMITS, CLASS_NAMES, UNDERSTATED, Status
from lfi_grid.index.kernels import runs
from lfi_grid.index.kernels.quantiles import sample_quantiles
from lfi_grid.index.monitoring import is_dry, lacks_most_days
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.initial_state import InitialState
from lfi_grid.outlooks.members import Members

_VALUES_AT_ONCE = 1_000_000  # of members, so that they stay in the processor's cache
_EXCEEDANCES = {"lfi_median": 50.0, "lfi_low": 90.0, "lfi_high": 10.0}


class OutlookStatus(IntEnum):
    """Why a cell has an outlook or not. A code of the maps means the same here; dry is a chance."""

    OUTLOOK_GIVEN = 0
    NO_RIVER_CELL = 1
    NO_FIT = 2
    MISSING_DATA = 3
    NO_LAST_OBSERVATION = 5
    TOO_FEW_MEMBERS = 6


def _by_dekad(long_name: str) -> Output:
    return Output(long_name, "1", dim="time")


_STATUS_FLAGS = {
    "flag_values": np.array(OutlookStatus, np.int16),
    "flag_meanings": " ".join(status.name.lower() for status in OutlookStatus),
}
CLASS_PROBABILITY = _by_dekad("chance of each drought class on the last day of the dekad")
OUTPUTS = {
    **dict.fromkeys(CLASS_NAMES, CLASS_PROBABILITY),
    "drought_probability": _by_dekad("chance of drought on the last day of the dekad"),
    "dry_probability": _by_dekad("chance that the river is dry, so that the index cannot tell"),
    "lfi_median": _by_dekad("median Low-Flow Index of the members"),
    "lfi_low": _by_dekad("10 per cent point of the members' Low-Flow Index"),
    "lfi_high": _by_dekad("90 per cent point of the members' Low-Flow Index"),
    "members": Output("number of members counted", "1", "int32", "time"),
    "status": Output("status of the outlook", stored="int16", dim="time", attrs=_STATUS_FLAGS),
    "understated": UNDERSTATED,
    "interpolated_days": Output("most days that were interpolated in a member", "day", "int16"),
}


class _MemberOutcomes(NamedTuple):
    """What became of the members, as ``(dekad, member, cell)``."""

    is_counted: Array
    is_dry: Array
    lfi: Array
    is_understated: Array


def chances(
    initial_state: InitialState,
    horizon: Horizon,
    rules: runs.RunRules,
    count: int,
    members_of: Callable[[slice], Members],
) -> dict[str, Array]:
    """The `OUTPUTS`. The `count` members are made for a few cells at a time."""
    step = max(_VALUES_AT_ONCE // (len(horizon.days) * max(count, 1)), 1)
    parts = [
        slice(start, start + step) for start in range(0, max(len(initial_state.flow), 1), step)
    ]
    found = [
        _count_members(initial_state.of(cells), horizon, rules, members_of(cells))
        for cells in parts
    ]
    return {name: np.concatenate([part[name] for part in found], axis=-1) for name in OUTPUTS}


def _count_members(
    initial_state: InitialState, horizon: Horizon, rules: runs.RunRules, members: Members
) -> dict[str, Array]:
    fates = _run(initial_state, horizon, rules, members.flows)
    count = fates.is_counted.sum(axis=1)
    status = _status(initial_state, horizon, count < members.needed)
    given = status == OutlookStatus.OUTLOOK_GIVEN
    total = np.where(given, count, np.nan)
    at_least = [(fates.lfi >= 0).sum(axis=1)]
    at_least += [(fates.lfi > limit).sum(axis=1) for limit in CLASS_LIMITS]
    in_class = -np.diff(at_least, axis=0, append=0)
    by_member = fates.lfi.swapaxes(0, 1).reshape(fates.lfi.shape[1], given.size)
    points = sample_quantiles(by_member, [*_EXCEEDANCES.values()], "linear")
    points = np.where(given, points.reshape(len(points), *given.shape), np.nan)
    is_river = np.isin(initial_state.calibrated, [Status.INDEX_GIVEN, Status.NO_FIT])
    understated = given & fates.is_understated.any(axis=1)
    return {
        **dict(zip(CLASS_NAMES, in_class / total, strict=True)),
        "drought_probability": at_least[1] / total,
        "dry_probability": fates.is_dry.sum(axis=1) / total,
        **dict(zip(_EXCEEDANCES, points, strict=True)),
        "members": np.where(is_river, count, np.nan),
        "status": status,
        "understated": np.where(is_river, understated, np.nan),
        "interpolated_days": np.where(is_river, members.interpolated, np.nan),
    }


def _run(
    initial_state: InitialState, horizon: Horizon, rules: runs.RunRules, flows: Array
) -> _MemberOutcomes:
    """The run kernel takes the members as so many more cells."""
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
    return _MemberOutcomes(
        is_counted, dry, np.where(has_index, lfi, np.nan).astype(np.float32), understated
    )


def _status(initial_state: InitialState, horizon: Horizon, has_too_few: Array) -> Array:
    first_rows = np.append(0, horizon.end_rows[:-1] + 1)
    missing = np.add.reduceat(np.isnan(initial_state.threshold), first_rows, dtype=np.float64)
    missing[0] += initial_state.missing
    reasons = [
        (initial_state.calibrated != Status.INDEX_GIVEN, initial_state.calibrated),
        (np.isnan(initial_state.flow), OutlookStatus.NO_LAST_OBSERVATION),
        (has_too_few, OutlookStatus.TOO_FEW_MEMBERS),
        (lacks_most_days(missing, horizon.starts, horizon.ends), OutlookStatus.MISSING_DATA),
    ]
    conditions, codes = zip(*reasons, strict=True)
    return np.asarray(np.select(conditions, codes, OutlookStatus.OUTLOOK_GIVEN))


def chance_of(outlook: xr.Dataset, min_class: int) -> xr.DataArray:
    """The chance of a class or worse. It is counted, so that three tenths are exactly that."""
    if min_class == 1:
        return outlook["drought_probability"]
    shares = outlook["class_probability"].isel(lfi_class=slice(min_class, None))
    count = (shares.sum("lfi_class", skipna=False) * outlook["members"]).round()
    return (count / outlook["members"].where(outlook["members"] > 0)).astype(np.float32)
