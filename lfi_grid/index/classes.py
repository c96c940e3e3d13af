"""The drought classes of the index, and the reasons for having none."""

from enum import IntEnum

import xarray as xr

from lfi_grid.core.arrays.blocks import flags

CLASS_NAMES = ("no_drought", "mild", "moderate", "severe", "extreme")
CLASS_LIMITS = (0.0, 0.25, 0.5, 0.75)


class Status(IntEnum):
    """Why a cell has an index or not. Outside the domain the status is the fill value."""

    INDEX_GIVEN = 0
    NO_RIVER_CELL = 1
    NO_FIT = 2
    MISSING_DATA = 3
    DRY = 4


STATUS_NAMES = tuple(status.name.lower() for status in Status)
STATUS = flags("status of the index", STATUS_NAMES, dim="time")
UNDERSTATED = flags("missing days may have lowered the index", ("no", "yes"), dim="time")


class FaultKind(IntEnum):
    """What quality control has found. The last three are seen only in the map as a whole."""

    NONE = 0
    CODE = 1
    FALSE_ZERO = 2
    STUCK = 3
    OFF_SCALE = 4
    SCALE_CHANGE = 5
    FROZEN = 6
    REPEATED = 7
    FLIPPED = 8


FAULT = flags("fault that quality control found", [kind.name.lower() for kind in FaultKind])


def classify(lfi: xr.DataArray) -> xr.DataArray:
    """Return the drought class, from 0 to 4, of each value of the Low-Flow Index.

    An index of 0 is class 0. Classes 1 to 4 go up to and including 0.25, 0.5, 0.75 and 1.

    >>> classify(xr.DataArray([0, 0.25, 0.26, 0.75, 0.9, float("nan")])).values.tolist()
    [0.0, 1.0, 2.0, 3.0, 4.0, nan]
    """
    classes = (lfi * 0).astype("float32")  # keeps NaN
    for limit in CLASS_LIMITS:
        classes = classes + (lfi > limit)
    return flags("drought class of the Low-Flow Index", CLASS_NAMES).label(classes)
