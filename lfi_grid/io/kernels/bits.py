"""Whole numbers that are packed bit to bit, as in GRIB."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel

_ONES = np.bitwise_count(np.arange(256, dtype=np.uint8))


@kernel
def unpack(data: Array, bits: int, bitmap: Array, before: Array, cells: Array) -> Array:
    """The number of each cell, or -1 where a `bitmap` leaves it out. That may be empty.

    `before` counts the ones before each byte of the bitmap.
    """
    numbers = np.full(len(cells), -1, np.int64)
    for place in range(len(cells)):
        rank = cell = np.int64(cells[place])
        if len(bitmap):
            leading = np.int64(bitmap[cell >> 3]) >> (7 - (cell & 7))
            if not leading & 1:
                continue
            rank = before[cell >> 3] + _ONES[leading] - 1
        stop, word = (rank + 1) * bits, np.int64(0)
        for byte in range(rank * bits >> 3, (stop + 7) >> 3):
            word = word << 8 | np.int64(data[byte])
        numbers[place] = word >> (-stop & 7) & ((1 << bits) - 1)
    return numbers
