"""The categories of flow from low to high, and its tendencies."""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np

from lfi_grid.core._typing import Array

LATE_DAYS = 7
"""A river whose last value is older than this has no category."""

WEEK = 7
"""The days of the trailing mean, and the days back to which a change is measured."""

PERCENTILE_LIMITS = (10, 25, 75, 90)
_STEADY_WITHIN = 0.05


class Category(IntEnum):
    """Where a flow stands among those of its season, or why that is not known."""

    LOW = 0
    BELOW_NORMAL = 1
    NORMAL = 2
    ABOVE_NORMAL = 3
    HIGH = 4
    NOT_RANKED = 5
    NO_DATA = 6


class Tendency(IntEnum):
    FALLING = 0
    STEADY = 1
    RISING = 2


RANKED = tuple(Category)[: Category.NOT_RANKED]


def names_of(members: Iterable[IntEnum]) -> list[str]:
    """The names as files have them, such as ``below_normal``."""
    return [member.name.lower() for member in members]


def categorise(percentile: Array, flow: Array) -> Array:
    """Return the `Category` of each percentile. A river without any flow is at best normal.

    >>> categorise(np.array([9.9, 10, 25, 75, 90, 90.1, 95]), np.array([1] * 6 + [0])).tolist()
    [0, 1, 2, 2, 3, 4, 2]
    """
    low, below_normal, normal, above_normal = PERCENTILE_LIMITS
    rules = {
        Category.NO_DATA: np.isnan(flow),
        Category.NOT_RANKED: np.isnan(percentile),
        Category.LOW: percentile < low,
        Category.BELOW_NORMAL: percentile < below_normal,
        Category.NORMAL: (percentile <= normal) | (flow == 0),
        Category.ABOVE_NORMAL: percentile <= above_normal,
    }
    return np.select([*rules.values()], [*rules], Category.HIGH)


def tendency_of(mean: Array, mean_before: Array) -> Array:
    """Return the `Tendency` from one weekly mean to the next, or NaN if either is missing."""
    change, margin = mean.astype(np.float64) - mean_before, _STEADY_WITHIN * mean_before
    tendency = Tendency.STEADY + (change > margin).astype(int) - (change < -margin)
    return np.where(np.isnan(change), np.nan, tendency)
