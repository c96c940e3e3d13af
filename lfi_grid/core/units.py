"""The spellings of units of discharge, volume, area, length and rain."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from lfi_grid.core.errors import InputError

_CUBIC_FOOT, _GALLON, _DAY = 0.3048**3, 0.003785411784, 86_400  # the gallon is the US one


def _table(values: dict[float, str]) -> dict[str, float]:
    return {name: value for value, names in values.items() for name in names.split()}


_VOLUMES = _table(
    {
        1.0: "m3 mc cbm cubicmeter",
        1e-3: "l liter dm3",
        1e3: "ml megaliter dam3",  # no river is gauged in millilitres
        1e6: "gl gigaliter hm3 mcm",
        1e9: "km3",
        _CUBIC_FOOT: "ft3 cubicfeet cubicfoot cuft",
        43_560 * _CUBIC_FOOT: "acre-ft acre-feet acre-foot acreft acrefeet ac-ft acft",
    }
)
_SECONDS = _table({1: "s sec second sek seg", 60: "min minute", 3600: "h hr hour"})
_SECONDS |= _table({_DAY: "d day j jour tag dia dygn"})
_FLOWS = _table(
    {
        1.0: "cms cumec cumecs",
        _CUBIC_FOOT: "cfs cusec cusecs",
        1e3 * _CUBIC_FOOT: "kcfs",
        1e3 / _DAY: "tcmd",
        _GALLON / 60: "gpm",
        1e6 * _GALLON / _DAY: "mgd",
    }
)
_CYRILLIC = {"л": "l", "м": "m", "см": "cm", "мм": "mm", "км": "km"}
_CYRILLIC |= {"с": "s", "сек": "s", "ч": "h", "сут": "d"}
_WORDS = {"india", "ind", "ins", "inh", "inj", "inps"}  # that read like inches a day
_DEPTHS = _table({1e3: "mm millimeter", 25.4e3: "in inch inches"})  # m³ on one km²
_RUNOFF_MM = _table({1.0: "mm millimeter kgm-2 kg/m2", 10.0: "cm", 25.4: "in inch inches"})
_MM = _RUNOFF_MM | _table({1.0: "l/m2 lm-2", 10.0: "centimeter", 1e3: "m meter"})
_SPANS: dict[str, float | str] = {**_SECONDS, **_table({365.25 * _DAY: "a yr year"})}
_SPANS |= {"step": "step", "timestep": "step", "dekad": "dekad", "month": "month", "mon": "month"}
_AREAS = _table(
    {
        1e-6: "m2 squaremeter sqm",
        0.01: "ha",
        1.0: "km2 squarekilometer sqkm kmq",
        1.609344**2: "mi2 sqmi sqmile sqmiles squaremile squaremiles",
    }
)
_LENGTHS = {"m": 1.0, "meter": 1.0, "km": 1e3, "kilometer": 1e3, "hm": 100.0, "hectometer": 100.0}
_LENGTHS |= {"dm": 0.1, "decimeter": 0.1, "cm": 0.01, "centimeter": 0.01, "mm": 1e-3}
_LENGTHS |= dict.fromkeys(("ft", "foot", "feet", "internationalfoot", "internationalfeet"), 0.3048)
_LENGTHS |= dict.fromkeys(("ussurveyfoot", "ussurveyfeet", "us-ft", "ftus", "footus"), 1200 / 3937)
_LENGTHS |= {"millimeter": 1e-3, "yd": 0.9144, "yard": 0.9144, "mi": 1609.344, "mile": 1609.344}
_LENGTHS |= {"nmile": 1852.0, "nauticalmile": 1852.0}


class Conversion(NamedTuple):
    """How to convert to m³/s: multiply by `factor`, and if `per_area` by the catchment's km².

    A volume or depth without a time is `per_step`; its factor is that of daily steps.
    """

    factor: float
    per_area: bool = False
    per_step: bool = False


def _plain(unit: str) -> str:
    text = re.sub(r"(?i)^m(?:â³|ï¿½|[?\ufffd]+|[łüі≥])(?:/|(?=s$))", "m3/", unit)  # a garbled ³
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    text = re.sub(r"куб\.? ?м", "m3", text)
    text = re.sub(r"[а-я]+", lambda word: _CYRILLIC.get(word[0], word[0]), text)
    text = re.sub(r"[\s_^*.·()\[\]{}]", "", text)
    return re.sub(r"(met|lit)(?:er|re)s?", r"\1er", text)


def _per_second(text: str, amounts: dict[str, float]) -> float | None:
    """The factor of a unit that is one of `amounts` per some time, or None for other units."""
    match = re.fullmatch(rf"(.+?)(?:/|per|par|pro|p)?({'|'.join(_SECONDS)})(?:-1)?", text)
    if not match or match[1] not in amounts or text in _WORDS:
        return None
    return amounts[match[1]] / _SECONDS[match[2]]


def flow_factor(unit: str) -> float | None:
    """What turns `unit` into m³/s, or None if it is no volume per time.

    >>> flow_factor("m**3 s**-1"), flow_factor("l/s"), flow_factor("mm/day")
    (1.0, 0.001, None)
    """
    text = _plain(unit)
    return _FLOWS.get(text) or _per_second(text, _VOLUMES)


def is_per_second(unit: str) -> bool:
    """Whether `unit` is m³/s, l/s or ft³/s."""
    return flow_factor(unit) in (1.0, 1e-3, _CUBIC_FOOT)


@lru_cache(maxsize=4096)
def conversion(unit: str) -> Conversion | None:
    """How a gauge's `unit` becomes m³/s, or None if it is no discharge.

    >>> conversion("l/(s km²)")
    Conversion(factor=0.001, per_area=True, per_step=False)
    """
    text = _plain(unit)
    if factor := flow_factor(unit):
        return Conversion(factor)
    specific = re.fullmatch(r"(.+?)(?:/?km2|km-2)", text)
    if factor := _per_second(text, _DEPTHS) or (flow_factor(specific[1]) if specific else None):
        return Conversion(factor, per_area=True)
    if text == "mm":
        return Conversion(_DEPTHS[text] / _DAY, per_area=True, per_step=True)
    if text in _VOLUMES and _VOLUMES[text] > 1:  # a bare m³ or l is as often a careless rate
        return Conversion(_VOLUMES[text] / _DAY, per_step=True)
    return None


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
    multiple, name = _split_number(unit)
    metres = _LENGTHS.get(name) or _LENGTHS.get(name.removesuffix("s"))
    return metres and metres * multiple


def _split_number(unit: str) -> tuple[float, str]:
    match = re.match(r"\s*(\d+\.?\d*(?:[eE][-+]?\d+)?)?", unit)
    assert match is not None
    return float(match[1] or 1), _plain(unit[match.end() :])


def runoff_factor(unit: str) -> float | None:
    """What turns `unit` into mm a day, or None if it is no depth of water per time.

    >>> runoff_factor("mm/h"), runoff_factor("kg m-2 s-1"), runoff_factor("mm")
    (24.0, 86400.0, None)
    """
    per_second = _per_second(_plain(unit), _RUNOFF_MM)
    return per_second and round(per_second * _DAY, 9)


class Depth(NamedTuple):
    """The factor to `mm`, and the time that a value is `per`: day, step, dekad or month."""

    mm: float
    per: str

    @property
    def is_rate(self) -> bool:
        return self.per == "day"


def depth(unit: str) -> Depth | None:
    """How rain or evaporation in `unit` becomes mm, or None if it is no depth of water.

    >>> depth("m"), depth("0.1 mm/6h")
    (Depth(mm=1000.0, per='step'), Depth(mm=0.4, per='day'))
    """
    multiple, name = _split_number(unit)
    text = re.sub(r"(of)?water(equivalent)?|we$|h2o", "", name)
    amounts, spans = ("|".join(sorted(names, key=len, reverse=True)) for names in (_MM, _SPANS))
    match = re.fullmatch(rf"({amounts})(?:(?:/|per)?(\d*)({spans})s?(?:-1)?)?", text)
    is_volume = re.match(r"[cm]?m[23](?!\d*h)", text)  # m3 s-1 is no metres in three seconds
    if not match or text in _WORDS or is_volume or not multiple or match[2] == "0":
        return None
    mm, span = multiple * _MM[match[1]], _SPANS[match[3] or "step"]
    if isinstance(span, str):
        return None if match[2] else Depth(mm, span)
    return Depth(round(mm * _DAY / (span * int(match[2] or 1)), 12), "day")


def depth_by(step: str, unit: str, who: str) -> Depth:
    """The `depth` of values that come by this `step`. Any other unit is refused."""
    found = depth(unit)
    if found is None or found.per not in ("day", "step", step):
        cause = f"but comes by {step}" if found else "which is no depth of water"
        raise InputError(
            f"{who} is in {unit!r}, {cause}. Correct its units to a sum for each step, such as mm, "
            "m or in; or to a rate, such as mm/day or kg m-2 s-1."
        )
    return found


def is_depth(unit: str) -> bool:
    """Whether `unit` is a length, or a depth of water per time."""
    pattern = r"(mm|cm|m|meter|ft|feet|kgm-2|kg/m2)((/|per)?(s|h|d|day)(-1)?)?"
    return re.fullmatch(pattern, _plain(unit)) is not None


def is_blank(unit: str) -> bool:
    """Whether `unit` is one of the ways to say that there is none."""
    return _plain(unit) in ("", "-", "1", "none", "unknown", "n/a")
