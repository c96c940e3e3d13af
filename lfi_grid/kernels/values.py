"""From stored numbers to discharge: what is missing, and the sums that become daily means."""

import numpy as np

from lfi_grid._typing import Array
from lfi_grid.kernels.jit import kernel


@kernel
def is_valid(value: float) -> bool:
    """False for NaN, magnitudes over 1e10 and the usual undeclared sentinels."""
    sentinel = (value == -999) | (value == -9999) | (value == -99_999) | (value == -999_999)
    return (abs(value) <= 1e10) & (not sentinel)


def clean(values: Array, factor: float, floor: float) -> Array:
    """Scale to float32, with NaN where a value is missing and nothing under `floor`."""
    out = np.empty(values.shape, np.float32)  # NumPy asks for huge pages; numba does not
    _clean(np.ascontiguousarray(values), factor, floor, out)
    return out


@kernel
def _clean(values: Array, factor: float, floor: float, out: Array) -> None:
    for row in range(values.shape[0]):
        for cell in range(values.shape[1]):
            value = np.float64(values[row, cell])
            scaled = value * factor if value > floor else floor
            out[row, cell] = scaled if is_valid(value) else np.nan


@kernel
def accumulate(
    values: Array,
    steps: Array,
    cells: Array,
    weights: Array,
    floor: float,
    totals: Array,
    rows: Array,
    columns: Array,
) -> int:
    """Add ``weights * values[steps, cells]`` to ``totals[rows, columns]``.

    A missing value makes its total NaN. Returns how many values were raised to `floor`.
    """
    raised = 0
    for term in range(len(steps)):
        source, total, weight = values[steps[term]], totals[rows[term]], weights[term]
        for place in range(len(cells)):
            value = np.float64(source[cells[place]])
            if not is_valid(value):
                value = np.float64(np.nan)
            elif value < floor:
                value = np.float64(floor)
                raised += 1
            total[columns[place]] += weight * value
    return raised


@kernel
def mark_valid(values: Array, seen: Array) -> None:
    """Set `seen` ``(y, x)`` wherever `values` ``(step, y, x)`` holds a valid number."""
    for step in range(values.shape[0]):
        for y in range(values.shape[1]):
            for x in range(values.shape[2]):
                seen[y, x] |= is_valid(values[step, y, x])
