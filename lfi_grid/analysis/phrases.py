"""Figures and phrases for the sentences in which an analysis answers for one river.

Each theme has its `Answer`s in its own module `answers`. An answer takes the results of one cell,
and its first sentence continues "At the river, in these years,". Where there is no result it says
why, and never that there was no drought.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from lfi_grid.core.messages import plural

Answer = Callable[[xr.Dataset], list[str]]

_UNITS = {"m3": "m³", "m3 s-1": "m³/s", "day": "days", "1": "index units", "": "level units × days"}
_LARGE_VOLUMES = {1e9: "billion m³", 1e6: "million m³"}
POOR_FIT_WARNING = "The distribution fits this record badly, so its rare values may be far off."


def about(label: str, river: xr.Dataset, answer: Answer) -> list[str]:
    """Return the sentences of an `answer`, beginning with the river's name and the years."""
    from lfi_grid.plotting.figures import with_years  # Matplotlib is slow to import

    first, *rest = answer(river)
    return [f"At {label}, in {with_years('', river)}, {first}", *rest]


def no_data(_: xr.Dataset) -> list[str]:
    return ["there is no data."]


def figure(value: float) -> str:
    """Format a number with three significant digits.

    >>> figure(2216.4), figure(0.012345), figure(-2.0)
    ('2,220', '0.0123', '−2')
    """
    rounded = float(f"{value:.3g}")
    if abs(rounded) >= 100:
        return f"{rounded:,.0f}".replace("-", "−")
    return np.format_float_positional(rounded, trim="-").replace("-", "−")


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


def years_or_more(period: float | xr.DataArray, longest: float | xr.DataArray) -> str:
    """Format a return period, but never beyond the `longest` that its record supports.

    >>> years_or_more(12.6, 200), years_or_more(7.74, 200), years_or_more(200, 200)
    ('13 years', '7.7 years', 'over 200 years')
    """
    if float(period) >= float(longest):
        return f"over {float(longest):,.0f} years"
    return plural(period, "year") if period >= 10 else f"{float(period):.1f} years"


def interval_text(river: xr.Dataset, name: str, shown: Callable[[xr.DataArray], str]) -> str:
    if f"{name}_low" not in river or river[f"{name}_low"].isnull():
        return ""
    low, high = shown(river[f"{name}_low"]), shown(river[f"{name}_high"])
    return f" ({100 * river.attrs['confidence']:g} % interval: {low} to {high})"


def flag_meaning(code: xr.DataArray) -> str:
    """Return the name of a class or a status, in words."""
    place = list(code.attrs["flag_values"]).index(int(code))
    return str(code.attrs["flag_meanings"].split()[place].replace("_", " "))
