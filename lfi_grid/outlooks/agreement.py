"""Check that a forecast continues the observed discharge.

A forecast of another model version, or in another unit, would give a plausible but wrong outlook.
So the forecast's first day is compared, cell by cell, with the nearest observed day.
"""

from collections.abc import Callable

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.index.kernels.quantiles import sample_quantiles

COMPARED_DAYS = 3  # of these first days, the earliest that has values is compared
FEWEST_CELLS = 20  # with fewer river cells, all may well do the same

# A factor, and the share and the number of cells that must reach it. The first lets a factor of 2
# show through a few days' weather. A few flashy rivers reach the second by themselves.
_DOUBTFUL = ((1.5, 1 / 2, 1), (2.5, 1 / 4, 5), (20, 1 / 10, 1))
_DOUBTFUL_IN_A_MEMBER = 5
_IMPOSSIBLE = 20  # the smallest factor between units is 35
_QUESTION = "Is it from another model version or set-up than the discharge, or in another unit?"


def disagreement(
    name: str,
    days: Array,
    members_on: Callable[[int], Array],
    last_observed: int,
    observed_on: Callable[[int], Array],
    noun: str = "river",
) -> str:
    """Return a warning if the forecast begins far from the observed flow, or else "".

    `members_on` gives a day's flows ``(member, cell)``. Differences that weather cannot cause are
    an error: when most of many cells differ on the very same day, or by the factor of a unit.
    """
    for day in days[:COMPARED_DAYS].tolist():
        nearest = min(day, last_observed)
        members, observed = members_on(day), observed_on(nearest)
        if (is_compared := (observed > 0) & ~np.isnan(members).all(axis=0)).any():
            by_member = members[:, is_compared] / observed[is_compared]
            return _judge_day(name, by_member, day, nearest, noun)
    return ""


def _judge_day(name: str, by_member: Array, day: int, nearest: int, noun: str) -> str:
    ratios = sample_quantiles(by_member, [50], "linear")[0]
    factors, opening = _factors(ratios), f"{name} does not continue the observed discharge:"
    against = f"times that observed on {dekads.iso(nearest)}."
    reached = [
        factor
        for factor, share, fewest in _DOUBTFUL
        if np.count_nonzero(factors >= factor) >= max(share * len(factors), fewest)
    ]
    if not reached:
        is_off = _factors(by_member) >= _DOUBTFUL_IN_A_MEMBER
        if not (count := np.count_nonzero(is_off.mean(axis=1) >= 0.5)):
            return ""
        return (
            f"{opening} in {count} of {len(by_member)} members, its flow of {dekads.iso(day)} is "
            f"{_describe_ratios(by_member[is_off])} {against} {_QUESTION}"
        )
    is_off = factors >= reached[0]
    where = f" in {is_off.sum():,} of {len(ratios):,} {noun}s," * (len(ratios) > 1)
    typical = _describe_ratios(ratios[is_off])
    finding = f"{opening}{where} its flow of {dekads.iso(day)} is {typical} {against}"
    certain = _DOUBTFUL[0][0] if day == nearest else _IMPOSSIBLE
    if len(ratios) >= FEWEST_CELLS and np.median(factors) >= certain:
        raise InputError(
            f"{finding} {_QUESTION} Use a forecast of the model that was calibrated, or look ahead "
            "from the river's history."
        )
    return f"{finding} Unless the weather explains that, the outlook is wrong. {_QUESTION}"


def _factors(ratios: Array) -> Array:
    """Return the factor by which each ratio differs from 1, upwards or downwards."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.maximum(ratios, 1 / ratios))


def _describe_ratios(ratios: Array) -> str:
    low, high = (f"{float(f'{r:.2g}'):g}" for r in np.quantile(ratios, [0.25, 0.75]))
    return f"about {low}" if low == high else f"mostly {low} to {high}"
