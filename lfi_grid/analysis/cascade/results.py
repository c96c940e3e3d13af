"""What the cascade's results share: the reasons for having no index, and classes by limits."""

from collections.abc import Mapping, Sequence
from enum import IntEnum

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output, flags
from lfi_grid.core.errors import require_between

BOUND = 8.21
"""The largest normal score. Beyond it a float64 probability is 0 or 1."""


class Reason(IntEnum):
    """Why a cell has an index in a step, or has none."""

    INDEX_GIVEN = 0
    MISSING_DATA = 1
    TOO_FEW_YEARS = 2
    CONSTANT = 3
    FIT_FAILED = 4
    ALWAYS_DRY = 5
    FROZEN_OR_SATURATED = 6
    FOLLOWS_MISSING_DATA = 7
    WEAK_RELATION = 8


REASONS = tuple(reason.name.lower() for reason in Reason)
_DROUGHTS = (
    *("mild", "moderate", "severe", "extreme", "watch", "warning", "alert"),
    *("D1_moderate", "D2_severe", "D3_extreme", "D4_exceptional"),
)


def is_drought(classes: xr.DataArray) -> Array:
    """Mark the classes that mean drought. Recovery and "abnormally dry" do not."""
    meanings = classes.attrs["flag_meanings"].split()
    return np.isin(classes.values, [n for n, name in enumerate(meanings) if name in _DROUGHTS])


def bound_of(limit: float | None) -> float:
    """Check the caller's `limit`, and return the value at which an index is clipped."""
    if limit is not None:
        require_between("limit", limit, 0, np.inf)
    return min(limit or BOUND, BOUND)


def with_status(name: str, index: Output) -> dict[str, Output]:
    """Describe an index and its status variable, which says why a value is missing."""
    return {name: index, f"{name}_status": flags(f"why {name} is missing", REASONS, index.dim)}


def first_reason(conditions: Mapping[Reason, Array | np.bool_]) -> Array:
    """For each value, the first reason whose condition holds."""
    shape = np.broadcast_shapes(*map(np.shape, conditions.values()))
    status = np.zeros(shape, np.float32)
    for reason, holds in reversed([*conditions.items()]):
        np.copyto(status, float(reason), where=holds)
    return status


def by_limits(index: xr.DataArray, limits: Sequence[float], names: Sequence[str]) -> xr.DataArray:
    """Classify each value by the number of the descending `limits` that it has reached."""
    classes = (index * 0).astype("float32") + 0  # keeps NaN, and turns -0 into 0
    for limit in limits:
        classes = classes + (index <= limit)
    return flags("drought class", names).label(classes).rename(None)
