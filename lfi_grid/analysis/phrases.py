"""Figures and phrases for the sentences in which an analysis answers for one river.

Each theme has its `Answer`s in its own module `answers`. An answer takes the results of one cell,
and its first sentence continues "At the river, in these years,". Where there is no result it says
why, and never that there was no drought.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from lfi_grid.plotting.figures import with_years

Answer = Callable[[xr.Dataset], list[str]]

_UNITS = {"m3": "m³", "m3 s-1": "m³/s", "day": "days", "1": "index units", "": "level units × days"}
_LARGE_VOLUMES = {1e9: "billion m³", 1e6: "million m³"}
POOR_FIT_WARNING = "The distribution fits this record badly, so its rare values may be far off."


def about(label: str, one: xr.Dataset, answer: Answer) -> list[str]:
    """An `answer`, opened by the river's name and the years."""
    first, *rest = answer(one)
    return [f"At {label}, in {with_years('', one)}, {first}", *rest]


def no_data(_: xr.Dataset) -> list[str]:
    return ["there is no data."]


def figure(value: float) -> str:
    """With three significant digits.

    >>> figure(2216.4), figure(0.012345), figure(-2.0)
    ('2,220', '0.0123', '−2')
    """
    rounded = float(f"{value:.3g}")
    text = (
        f"{rounded:,.0f}" if abs(rounded) >= 100 else np.format_float_positional(rounded, trim="-")
    )
    return text.replace("-", "−")


def amount(value: float | xr.DataArray, unit: str) -> str:
    """A figure with its unit.

    >>> amount(3.14159e9, "m3")
    '3.14 billion m³'
    """
    number = float(value)
    for size, name in _LARGE_VOLUMES.items():
        if unit == "m3" and number >= size:
            return f"{figure(number / size)} {name}"
    return f"{figure(number)} {_UNITS.get(unit, unit.replace(' day', ' × days'))}"


def plural(number: float | xr.DataArray, noun: str) -> str:
    return f"{float(number):,.0f} {noun}{'s' * (round(float(number)) != 1)}"


def years_or_more(period: float | xr.DataArray, longest: float | xr.DataArray) -> str:
    """A return period, which is never stated beyond the `longest` that its record supports.

    >>> years_or_more(12.6, 200), years_or_more(7.74, 200), years_or_more(200, 200)
    ('13 years', '7.7 years', 'over 200 years')
    """
    if float(period) >= float(longest):
        return f"over {float(longest):,.0f} years"
    return plural(period, "year") if period >= 10 else f"{float(period):.1f} years"


def interval_text(one: xr.Dataset, name: str, shown: Callable[[xr.DataArray], str]) -> str:
    if f"{name}_low" not in one or one[f"{name}_low"].isnull():
        return ""
    low, high = shown(one[f"{name}_low"]), shown(one[f"{name}_high"])
    return f" ({100 * one.attrs['confidence']:g} % interval: {low} to {high})"


def flag_meaning(code: xr.DataArray) -> str:
    """Of a class or a status."""
    place = list(code.attrs["flag_values"]).index(int(code))
    return str(code.attrs["flag_meanings"].split()[place].replace("_", " "))
