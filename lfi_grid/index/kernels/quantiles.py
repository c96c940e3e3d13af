"""Which order statistics make a quantile, for every sample size."""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array


class Ranks(NamedTuple):
    """With n values the quantile lies `weight[n]` of the way from rank `low[n]` to `high[n]`."""

    low: Array
    high: Array
    weight: Array


@lru_cache(maxsize=64)
def quantile_ranks(largest: int, exceedance: float, method: str) -> Ranks:
    """Zero-based ranks of the flow exceeded `exceedance` % of the time, for 0..`largest` values."""
    sizes = np.arange(largest + 1)
    share = (100 - exceedance) / 100
    position: Array
    if method == "inverted_cdf":
        exact = (100 - Fraction(str(exceedance))) / 100  # floats give 32 for 5 % of 620
        ceilings = [-(-size * exact.numerator // exact.denominator) for size in range(largest + 1)]
        position = np.array(ceilings, np.float64) - 1
    elif method == "linear":
        position = (sizes - 1) * share
    else:
        position = sizes * share + (1 / 3 + share * (1 - 1 / 3 - 1 / 3)) - 1
    position = np.clip(position, 0, np.maximum(sizes - 1, 0))
    low = np.floor(position)
    return Ranks(low.astype(np.int64), np.ceil(position).astype(np.int64), position - low)


def sample_quantiles(values: Array, exceedances: list[float], method: str) -> Array:
    """Quantiles ``(exceedance, cell)`` of the valid values in ``(time, cell)``, in float64."""
    out = np.full((len(exceedances), values.shape[1]), np.nan)
    if len(values):
        ordered = np.array(values.T, order="C")
        ordered.sort()  # NaN goes last
        sizes, cells = np.count_nonzero(ordered == ordered, axis=1), np.arange(len(ordered))
        for row, exceedance in enumerate(exceedances):
            ranks = quantile_ranks(len(values), exceedance, method)
            low = ordered[cells, ranks.low[sizes]].astype(np.float64)
            out[row] = low + (ordered[cells, ranks.high[sizes]] - low) * ranks.weight[sizes]
    return out
