"""The spellings of discharge and area units."""

import re
import unicodedata

_CUBIC_FOOT = 0.3048**3
_VOLUMES = {"m3": 1.0, "cubicmeter": 1.0, "l": 1e-3, "liter": 1e-3, "dm3": 1e-3}
_VOLUMES |= {"ft3": _CUBIC_FOOT, "cubicfeet": _CUBIC_FOOT, "cuft": _CUBIC_FOOT}
_FLOWS = {"cms": 1.0, "cumec": 1.0, "cumecs": 1.0, "cfs": _CUBIC_FOOT, "cusecs": _CUBIC_FOOT}
_AREAS = {"m2": 1e-6, "squaremeter": 1e-6, "sqm": 1e-6, "km2": 1.0, "squarekilometer": 1.0}
_AREAS |= {"sqkm": 1.0, "ha": 0.01}


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).lower().replace("−", "-")
    text = re.sub(r"[\s_^*.·()\[\]{}]", "", text)
    return re.sub(r"(met|lit)(?:er|re)s?", r"\1er", text)


def flow_factor(unit: str) -> float | None:
    """What turns `unit` into m³/s, or None if it is no discharge.

    >>> flow_factor("m**3 s**-1"), flow_factor("l/s"), flow_factor("mm/day")
    (1.0, 0.001, None)
    """
    text = _plain(unit)
    match = re.fullmatch(r"(.+?)(?:(?:/|per|p)?(?:s|sec|second)|(?:s|sec|second)-1)", text)
    return _FLOWS.get(text) or (_VOLUMES.get(match[1]) if match else None)


def area_factor(unit: str) -> float | None:
    """What turns `unit` into km², or None if it is no area."""
    return _AREAS.get(_plain(unit))


def is_depth(unit: str) -> bool:
    """Whether `unit` is a length, or a depth of water per time."""
    return (
        re.fullmatch(r"(mm|cm|m|ft|feet|kgm-2|kg/m2)(/?(s|h|d|day)(-1)?)?", _plain(unit))
        is not None
    )


def is_blank(unit: str) -> bool:
    """Whether `unit` is one of the ways to say that there is none."""
    return _plain(unit) in ("", "-", "1", "none", "unknown", "n/a")
