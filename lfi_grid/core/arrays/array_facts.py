"""What a caller's array says of its own quantity, unit and stamps, and what must be guessed."""

import numpy as np
import xarray as xr

from lfi_grid.core import units
from lfi_grid.core.arrays import producers
from lfi_grid.core.facts import Fact, Origin, Topic, recorded_attrs

_NO_UNIT = (
    "discharge has no units attribute, so it is read as m³/s. Confirm that with "
    'discharge.attrs["units"] = "m3/s".'
)
_LATE = (
    "a step at its end. An array is read by its stamps' own day, which is then a day late. Open "
    "the files with lfi_grid.open_discharge; or, once each stamp lies on the day that its value "
    'covers, confirm that with discharge.attrs["time_stamp"] = "own day".'
)


def facts_of(discharge: xr.DataArray) -> list[Fact]:
    """The five facts about an array."""
    unit = str(discharge.attrs.get("units", ""))
    origin, reason, doubt = Origin.STATED, "the units attribute", ""
    if units.is_blank(unit):
        unit, origin, reason, doubt = "m3 s-1", Origin.GUESSED, "no units attribute", _NO_UNIT
    return [
        Fact(Topic.QUANTITY, "discharge", origin, reason, doubt),
        Fact(Topic.UNIT, unit, origin, reason, doubt),
        _time_stamp(discharge),
        Fact(Topic.POSITION, "its coordinates", Origin.STATED, "in the array"),
        Fact(Topic.VALUES, "NaN", Origin.STATED, "in the array"),
    ]


def _time_stamp(discharge: xr.DataArray) -> Fact:
    attrs, doubt = discharge.attrs, ""
    if attrs.get("time_stamp") in ("own day", "start") or recorded_attrs(attrs):
        return Fact(Topic.TIME_STAMP, "own day", Origin.SET, "the time_stamp attribute")
    if producers.has_lisflood_marks(attrs) or producers.names_lisflood(attrs):
        doubt = f"discharge comes from LISFLOOD, which stamps {_LATE}"
    elif producers.has_raven_marks(attrs):
        doubt = f"discharge comes from Raven, which stamps {_LATE}"
    elif producers.has_wflow_marks(discharge.name, discharge.dims):
        doubt = f"discharge seems to come from wflow, which stamps {_LATE}"
    elif producers.has_ecmwf_name(discharge.name, attrs) and not _has_later_end(discharge):
        doubt = f"discharge has one of ECMWF's names, whose files may stamp {_LATE}"
    return Fact(Topic.TIME_STAMP, "own day", Origin.GUESSED, "nothing says otherwise", doubt)


def _has_later_end(discharge: xr.DataArray) -> bool:
    """Whether a `valid_time` beside `time` shows that `time` is the start of each step."""
    ends = discharge.coords.get("valid_time")
    return ends is not None and not np.array_equal(ends.values, discharge["time"].values)
