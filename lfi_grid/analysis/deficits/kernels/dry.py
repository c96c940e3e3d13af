"""The counting of dry days."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel


@kernel
def spell_days(counted: Array, known: Array) -> tuple[Array, Array]:
    """Number the `counted` days within their spells, and flag spells whose start was seen."""
    number, whole = np.zeros(counted.shape, np.int32), np.zeros(counted.shape, np.bool_)
    for day in range(len(counted)):
        for cell in range(counted.shape[1]):
            if not counted[day, cell]:
                whole[day, cell] = known[day, cell]
            elif day:
                number[day, cell] = number[day - 1, cell] + 1
                whole[day, cell] = whole[day - 1, cell]
            else:
                number[day, cell] = 1
    return number, whole


@kernel
def share_at_least(sample: Array, numbers: Array) -> Array:
    """For each of `numbers`, the share of its cell's positive `sample` that is no smaller."""
    longest = max(sample.max(), numbers.max())
    counts = np.zeros((longest + 2, sample.shape[1]), np.int32)
    for day in range(len(sample)):
        for cell in range(sample.shape[1]):
            counts[sample[day, cell], cell] += 1
    for number in range(longest, 0, -1):
        for cell in range(sample.shape[1]):
            counts[number, cell] += counts[number + 1, cell]
    shares = np.empty(numbers.shape)
    for day in range(len(numbers)):
        for cell in range(numbers.shape[1]):
            shares[day, cell] = counts[max(numbers[day, cell], 1), cell] / max(counts[1, cell], 1)
    return shares


@kernel
def dry_days(flow: Array, lengths: Array, cell: Array, first: Array, last: Array) -> Array:
    """The days without flow in each event. A row has `lengths` days."""
    counts = np.zeros(len(cell), np.int32)
    for event in range(len(cell)):
        for day in range(first[event], last[event] + 1):
            counts[event] += lengths[day] * (flow[day, cell[event]] == 0)
    return counts
