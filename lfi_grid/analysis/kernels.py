"""Sums over periods, moving averages, and the filling of short gaps."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel


def moving_average(flow: Array, days: int, ahead: int = 0) -> Array:
    """Average the `days` that end `ahead` days after each day; NaN if one is missing."""
    out = np.full(flow.shape, np.nan, np.float32)
    _average(np.ascontiguousarray(flow, np.float32), days, ahead, days, out)
    return out


def moving_sum(values: Array, steps: int) -> Array:
    """Sum each step and those before it, `steps` in all; NaN if one is missing."""
    out = np.empty(values.shape, np.float32)
    out[: steps - 1] = np.nan
    _average(np.ascontiguousarray(values, np.float32), int(steps), 0, 1, out)
    return out


@kernel
def _average(flow: Array, days: int, ahead: int, divisor: int, out: Array) -> None:
    # Each window is summed anew: a running sum would leave a residue where the river is dry.
    total = np.empty(flow.shape[1])
    for last in range(days - 1, len(flow)):
        total[:] = 0.0
        for day in range(last - days + 1, last + 1):
            today = flow[day]
            for cell in range(len(total)):
                total[cell] += today[cell]
        result = out[last - ahead]
        for cell in range(len(total)):  # even a division by 1 is slow
            result[cell] = total[cell] if divisor == 1 else total[cell] / divisor


@kernel
def interpolate_gaps(flow: Array, longest: int) -> None:
    """Fill gaps of up to `longest` days, in place, by a line between their neighbours."""
    known = np.full(flow.shape[1], -1)
    for day in range(len(flow)):
        for cell in range(flow.shape[1]):
            if np.isnan(flow[day, cell]):
                continue
            before, known[cell] = known[cell], day
            if before >= 0 and 1 < day - before <= longest + 1:
                start = np.float64(flow[before, cell])
                slope = (flow[day, cell] - start) / (day - before)
                for between in range(before + 1, day):
                    flow[between, cell] = start + slope * (between - before)


@kernel
def totals(values: Array, weights: Array, edges: Array) -> tuple[Array, Array]:
    """Return the weighted sum of the known values between `edges`, and their total weight."""
    sums = np.zeros((len(edges) - 1, values.shape[1]))
    known = np.zeros_like(sums)
    for part in range(len(edges) - 1):
        part_sums, part_known = sums[part], known[part]
        for row in range(edges[part], edges[part + 1]):
            step, weight = values[row], weights[row]
            for cell in range(len(step)):
                is_known = step[cell] == step[cell]
                part_sums[cell] += weight * step[cell] if is_known else 0.0
                part_known[cell] += weight * is_known
    return sums, known
