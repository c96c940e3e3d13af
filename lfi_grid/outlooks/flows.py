"""What the members say of the flow itself: its range, its limits, and the water that it lacks."""

from collections.abc import Mapping

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY
from lfi_grid.index.kernels.quantiles import sample_quantiles
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.kernels.sums import dekad_means, shortfalls
from lfi_grid.outlooks.members import Members

_RANGE = {"median": 50.0, "low": 90.0, "high": 10.0}  # as exceedances
_POINTS = {"median": "median", "low": "10 per cent point", "high": "90 per cent point"}
_OF_DEFICITS = ("median", "high")


def _deficit_outputs(level: str) -> dict[str, Output]:
    meaning = f"water that would hold the river at its {level} until the end of the dekad"
    return {
        f"{level}_deficit_{point}": Output(f"{meaning}: {_POINTS[point]}", "m3", dim="time")
        for point in _OF_DEFICITS
    }


def _flow_outputs(name: str, meaning: str, dim: str) -> dict[str, Output]:
    return {
        f"{name}_{point}": Output(f"{meaning}: {words}", "m3 s-1", dim=dim)
        for point, words in _POINTS.items()
    }


OUTPUTS = _flow_outputs("flow", "mean discharge of the coming days of the dekad", "time")
OUTPUTS |= _deficit_outputs("threshold")
DAILY_OUTPUTS = _flow_outputs("daily_flow", "daily discharge", "day")
LIMIT_OUTPUTS = {
    "limit_probability": Output(
        "chance of a day below the limit by the end of the dekad", "1", dim="time"
    ),
    **_deficit_outputs("limit"),
}


def flow_answers(members: Members, horizon: Horizon, threshold: Array) -> dict[str, Array]:
    """Compute the `OUTPUTS` of some cells. They need no fit, so dry rivers have them too."""
    means = dekad_means(members.flows, horizon.end_rows)
    deficits = _deficits(members, horizon, threshold)
    deficits[np.broadcast_to(_lacks_any(threshold, horizon)[:, None], deficits.shape)] = np.nan
    return _points("flow", means, members, _RANGE) | _deficit_points("threshold", deficits, members)


def daily_answers(members: Members) -> dict[str, Array]:
    return _points("daily_flow", members.flows, members, _RANGE)


def limit_answers(members: Members, horizon: Horizon, limit: Array) -> dict[str, Array]:
    """Compute the `LIMIT_OUTPUTS` for a `limit` ``(day, cell)``; NaN is no limit."""
    applies = np.logical_or.accumulate(~np.isnan(limit))[horizon.end_rows]
    shape = len(horizon.ends), members.flows.shape[1], limit.shape[1]
    deficits = _deficits(members, horizon, limit) if applies.any() else np.full(shape, np.nan)
    deficits = np.where(applies[:, None], deficits, np.nan)
    known = np.count_nonzero(~np.isnan(deficits), axis=1)
    chance = np.count_nonzero(deficits > 0, axis=1) / np.where(
        known >= members.needed, known, np.nan
    )
    return {"limit_probability": chance, **_deficit_points("limit", deficits, members)}


def _deficits(members: Members, horizon: Horizon, level: Array) -> Array:
    level = np.ascontiguousarray(level, np.float32)
    return np.asarray(SECONDS_PER_DAY * shortfalls(members.flows, level, horizon.end_rows))


def _lacks_any(threshold: Array, horizon: Horizon) -> Array:
    return np.asarray(np.logical_or.accumulate(np.isnan(threshold))[horizon.end_rows])


def _deficit_points(level: str, deficits: Array, members: Members) -> dict[str, Array]:
    return _points(f"{level}_deficit", deficits, members, {p: _RANGE[p] for p in _OF_DEFICITS})


def _points(
    name: str, values: Array, members: Members, exceedances: Mapping[str, float]
) -> dict[str, Array]:
    """The quantiles of `values` ``(step, member, cell)``, where enough members are left."""
    steps, count, cells = values.shape
    by_member = values.swapaxes(0, 1).reshape(count, steps * cells)
    quantiles = sample_quantiles(by_member, [*exceedances.values()], "linear")
    quantiles[:, np.count_nonzero(by_member == by_member, axis=0) < members.needed] = np.nan
    pairs = zip(exceedances, quantiles, strict=True)
    return {f"{name}_{point}": own.reshape(steps, cells) for point, own in pairs}
