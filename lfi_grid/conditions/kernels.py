"""The trailing means of a few chosen days."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel


@kernel
def trailing_means(flow: Array, rows: Array, length: int) -> Array:
    """The mean of the `length` days up to each of `rows`; NaN unless over half of them are known.

    Days before the first row count as missing. Each sum is made afresh, so that equal weeks get
    equal means.
    """
    cells = flow.shape[1]
    means = np.empty((len(rows), cells), np.float32)
    total, known = np.empty(cells), np.empty(cells)
    for place, row in enumerate(rows):
        total[:], known[:] = 0, 0
        for day in range(max(row + 1 - length, 0), row + 1):
            values = flow[day]
            for cell in range(cells):
                is_known = values[cell] == values[cell]
                total[cell] += values[cell] if is_known else 0.0
                known[cell] += is_known
        for cell in range(cells):
            means[place, cell] = total[cell] / known[cell] if 2 * known[cell] > length else np.nan
    return means
