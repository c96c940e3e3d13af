"""Whether a forecast continues the observed rivers. One of another model version does not."""

import numpy as np

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.errors import InputError
from lfi_grid.index.plausibility import FEWEST_CELLS
from lfi_grid.kernels.quantiles import sample_quantiles

_DOUBTFUL = 1.5  # so that a factor of two shows through the change of a few days
_IMPOSSIBLE = 20  # the smallest factor between units is 35


def compared_days(first_forecast: int, last_observed: int) -> tuple[int, int]:
    """The forecast's first day, and the observed day that is nearest to it."""
    return first_forecast, min(first_forecast, last_observed)


def disagreement(members: Array, observed: Array, days: tuple[int, int], name: str) -> str:
    """A warning if in half of the cells the members' median is far from the observed flow.

    `members` is ``(member, cell)``, and `days` are the `compared_days`. Where no weather can be the
    cause, it is an error: many cells differ on one and the same day, or by a unit's factor.

    >>> members, observed = np.array([[19.0], [20.0], [24.0]]), np.array([10.0])
    >>> disagreement(members, observed, (1, 0), "It").split(": ")[1].split(".")[0]
    'its flow of 1970-01-02 is about 2 times that observed on 1970-01-01'
    >>> disagreement(members, 2 * observed, (1, 0), "It")
    ''
    """
    median = sample_quantiles(members, [50], "linear")[0]
    is_compared = (observed > 0) & ~np.isnan(median)
    ratios = median[is_compared] / observed[is_compared]
    with np.errstate(divide="ignore"):
        factors = np.maximum(ratios, 1 / ratios)
    is_off = factors >= _DOUBTFUL
    if not len(ratios) or 2 * is_off.sum() < len(ratios):
        return ""
    where = f"in {is_off.sum():,} of {len(ratios):,} cells, " * (len(ratios) > 1)
    finding = (
        f"{name} does not continue the observed discharge: {where}its flow of "
        f"{dekads.iso(days[0])} is {_times(ratios[is_off])} times that observed on "
        f"{dekads.iso(days[1])}."
    )
    question = "from another model version or set-up than the discharge, or in another unit?"
    if len(ratios) >= FEWEST_CELLS and (days[0] == days[1] or np.median(factors) >= _IMPOSSIBLE):
        raise InputError(
            f"{finding} Is it {question} Use a forecast of the model that was calibrated, or look "
            "ahead from the river's history."
        )
    return f"{finding} Unless the weather explains that, the outlook is wrong. Is it {question}"


def _times(ratios: Array) -> str:
    low, high = (f"{float(f'{r:.2g}'):g}" for r in np.quantile(ratios, [0.25, 0.75]))
    return f"about {low}" if low == high else f"mostly {low} to {high}"
