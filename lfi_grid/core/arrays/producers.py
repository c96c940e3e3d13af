"""Recognise which model wrote some data, by its names and attributes."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

_PRODUCER_KEYS = ("source", "source_software", "software", "model")
_LISFLOOD_MARKS = {
    "standard_name": ("dischargemaps", "dischargeend", "chanqend", "chanqstate"),
    "long_name": ("chanqavg", "chanq"),
}
_ECMWF_NAMES = ("dis24", "dis06", "avg_dis")
_RAVEN_LONG_NAMES = ("Simulated outflows", "Observed outflows")
_WFLOW_NAME = re.compile(r"q_river|river_q|q_av(_river)?")
_WFLOW_DIM = re.compile(r"(Q|q_river|river_q)_\w*(gauges|outlets|subcatch)\w*")


def names_lisflood(attrs: Mapping[Any, Any]) -> bool:
    return "lisflood" in _named_producers(attrs)


def names_another(attrs: Mapping[Any, Any], model: str) -> bool:
    """Whether the attributes name the program that wrote the data, and it is not `model`."""
    return bool(named := _named_producers(attrs)) and model not in named


def _named_producers(attrs: Mapping[Any, Any]) -> str:
    named = (str(value) for key, value in attrs.items() if str(key).lower() in _PRODUCER_KEYS)
    return " ".join(named).lower()


def has_lisflood_marks(attrs: Mapping[Any, Any]) -> bool:
    """Whether a variable has LISFLOOD's own names for discharge."""
    return any(str(attrs.get(k, "")).lower() in marks for k, marks in _LISFLOOD_MARKS.items())


def has_raven_marks(attrs: Mapping[Any, Any]) -> bool:
    """Whether a variable has Raven's own names for the flows in its hydrographs."""
    return str(attrs.get("long_name")) in _RAVEN_LONG_NAMES


def has_wflow_marks(name: object, dims: Iterable[object]) -> bool:
    """Whether a variable, or the dimension of its gauges, is named as in wflow's set-ups."""
    return bool(_WFLOW_NAME.fullmatch(str(name)) or any(_WFLOW_DIM.fullmatch(str(d)) for d in dims))


def has_ecmwf_name(name: object, attrs: Mapping[Any, Any]) -> bool:
    """Whether a variable is called as in ECMWF's GRIB, or was before it was renamed."""
    return any(str(text).lower() in _ECMWF_NAMES for text in (name, attrs.get("GRIB_shortName")))
