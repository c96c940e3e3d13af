"""Which of the user's limits each river is below, and for how long it has been."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.rivers.flow_limits import FlowLimits

ABOVE_ALL = 0
"""The `limit` of a river that is below none of its limits. The limits are numbered from 1."""


def limit_conditions(
    flow: Array, first: int, limits: FlowLimits, ranked_day: Array
) -> dict[str, Array]:
    """Set each cell's flow on its `ranked_day` against its limits. `flow` begins on `first`.

    All results are NaN for a river without a value, or without a limit for that day.
    """
    limit, limit_flow, days_below = np.full((3, flow.shape[1]), np.nan)
    calendar = dekads.calendar_day(first + np.arange(len(flow) if limits.names else 0))
    for column, cell in enumerate(limits.rivers):
        if np.isnan(ranked_day[cell]):
            continue
        row = int(ranked_day[cell]) - first
        in_force = limits.flows[:, calendar[row], column]
        is_below = flow[row, cell] < in_force
        if is_below.any():
            lowest = _lowest(in_force, is_below)
            limit[cell], limit_flow[cell] = lowest + 1, in_force[lowest]
            daily_limit = limits.flows[lowest, calendar[: row + 1], column]
            days_below[cell] = _days_below(flow[: row + 1, cell], daily_limit)
        elif np.isfinite(in_force).any():
            limit[cell], days_below[cell] = ABOVE_ALL, 0
    return {"limit": limit, "limit_flow": limit_flow, "days_below_limit": days_below}


def _lowest(limits: Array, among: Array) -> int:
    """Of equal limits it takes the last, since tables go from the mildest to the strictest."""
    return int(np.flatnonzero(limits == limits[among].min())[-1])


def _days_below(flow: Array, limit: Array) -> int:
    """Count the days below a limit since the flow was last seen above it, or it came into force."""
    ends = np.flatnonzero((flow >= limit) | np.isnan(limit))
    since = ends[-1] + 1 if len(ends) else 0
    return int(np.count_nonzero(flow[since:] < limit[since:]))
