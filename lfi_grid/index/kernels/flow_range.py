"""The lowest and highest flow of each cell."""

from typing import Any

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel


@kernel
def flow_range(flow: Array) -> tuple[Array, Array, Array]:
    """Each cell's lowest and highest flow, or NaN if it has none; and its missing days."""
    days, cells = flow.shape
    lowest, highest = np.full(cells, np.inf, np.float32), np.full(cells, -np.inf, np.float32)
    missing = np.zeros(cells, np.int32)
    for day in range(days):
        today = flow[day]
        for cell in range(cells):
            lowest[cell] = smaller(today[cell], lowest[cell])
            highest[cell] = larger(today[cell], highest[cell])
            missing[cell] += np.isnan(today[cell])
    for cell in range(cells):
        if missing[cell] == days:
            lowest[cell] = highest[cell] = np.nan
    return lowest, highest, missing


@kernel
def larger(value: Any, known: Any) -> Any:
    return value if value > known else known


@kernel
def smaller(value: Any, known: Any) -> Any:
    return value if value < known else known
