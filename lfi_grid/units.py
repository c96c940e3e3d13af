"""The spellings of units of discharge, volume, area and length."""

import re
import unicodedata

_CUBIC_FOOT = 0.3048**3
_VOLUMES = {"m3": 1.0, "cubicmeter": 1.0, "l": 1e-3, "liter": 1e-3, "dm3": 1e-3}
_VOLUMES |= {"ft3": _CUBIC_FOOT, "cubicfeet": _CUBIC_FOOT, "cuft": _CUBIC_FOOT}
_FLOWS = {"cms": 1.0, "cumec": 1.0, "cumecs": 1.0, "cfs": _CUBIC_FOOT, "cusecs": _CUBIC_FOOT}
_AREAS = {"m2": 1e-6, "squaremeter": 1e-6, "sqm": 1e-6, "km2": 1.0, "squarekilometer": 1.0}
_AREAS |= {"sqkm": 1.0, "ha": 0.01}
_LENGTHS = {"m": 1.0, "meter": 1.0, "km": 1e3, "kilometer": 1e3, "hm": 100.0, "hectometer": 100.0}
_LENGTHS |= {"dm": 0.1, "decimeter": 0.1, "cm": 0.01, "centimeter": 0.01, "mm": 1e-3}
_LENGTHS |= dict.fromkeys(("ft", "foot", "feet", "internationalfoot", "internationalfeet"), 0.3048)
_LENGTHS |= dict.fromkeys(("ussurveyfoot", "ussurveyfeet", "us-ft", "ftus", "footus"), 1200 / 3937)
_LENGTHS |= {"millimeter": 1e-3, "yd": 0.9144, "yard": 0.9144, "mi": 1609.344, "mile": 1609.344}
_LENGTHS |= {"nmile": 1852.0, "nauticalmile": 1852.0}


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


def volume_factor(unit: str) -> float | None:
    """What turns `unit` into m³, or None if it is no volume."""
    return _VOLUMES.get(_plain(unit))


def per_volume_factor(unit: str) -> float | None:
    """What turns `unit` into m⁻³, or None if it is not one over a volume.

    >>> per_volume_factor("m-3"), per_volume_factor("1/l"), per_volume_factor("m3")
    (1.0, 1000.0, None)
    """
    match = re.fullmatch(r"1?/(.+)|(.+)-1|(.+)-3", _plain(unit))
    volume = volume_factor(match[1] or match[2] or f"{match[3]}3") if match else None
    return volume and 1 / volume


def area_factor(unit: str) -> float | None:
    """What turns `unit` into km², or None if it is no area."""
    return _AREAS.get(_plain(unit))


def length_factor(unit: str) -> float | None:
    """What turns `unit` into metres, or None if it is no length.

    >>> length_factor("Kilometres"), length_factor("100 m"), length_factor("degrees")
    (1000.0, 100.0, None)
    """
    match = re.match(r"\s*(\d+\.?\d*(?:[eE][-+]?\d+)?)?", unit)
    assert match is not None
    name = _plain(unit[match.end() :])
    metres = _LENGTHS.get(name) or _LENGTHS.get(name.removesuffix("s"))
    return metres and metres * float(match[1] or 1)


def is_depth(unit: str) -> bool:
    """Whether `unit` is a length, or a depth of water per time."""
    return (
        re.fullmatch(r"(mm|cm|m|ft|feet|kgm-2|kg/m2)((/|per)?(s|h|d|day)(-1)?)?", _plain(unit))
        is not None
    )


def is_blank(unit: str) -> bool:
    """Whether `unit` is one of the ways to say that there is none."""
    return _plain(unit) in ("", "-", "1", "none", "unknown", "n/a")
