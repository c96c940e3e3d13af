"""The kinds of argument that the commands share, and how they are read.

This module imports nothing large, since the commands' help needs it.
"""

import datetime
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from lfi_grid.core.errors import ConfigError

if TYPE_CHECKING:
    from lfi_grid.core.dates.dekads import Period
    from lfi_grid.core.grids.selection import RiverChoice

Number = TypeVar("Number", int, float)

Day = datetime.date | str | None
Output = os.PathLike[str] | str | None
Point = tuple[float, float]
Box = tuple[float, float, float, float]
Numbers = Sequence[float] | str
"""A list, or text such as ``"84,95,99"``."""


def numbers(flag: str, given: Any, kind: type[Number]) -> list[Number]:
    """Read `Numbers`, or a single number. A fraction is not taken for a whole number."""
    items = given.split(",") if isinstance(given, str) else given
    try:
        return [kind(str(item)) for item in (items if hasattr(items, "__len__") else [items])]
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        raise ConfigError(f"{flag} is {given!r}; give {what} with commas between them.") from None


def path_of(output: Output) -> Path | None:
    if not isinstance(output, str | os.PathLike | None):
        raise ConfigError(f"output is {output!r}; give a path.")
    return None if output is None else Path(output).expanduser()


def point_of(flag: str, given: Point | str) -> Point:
    if len(pair := numbers(flag, given, float)) != 2:
        raise ConfigError(f"{flag} takes longitude and latitude, like 6.11,51.85.")
    return pair[0], pair[1]


def river_of(at: Point | None, station: str | None) -> "RiverChoice":
    from lfi_grid.core.grids.selection import RiverChoice

    if at is not None and station is not None:
        raise ConfigError("--at and --station both name a river. Give either.")
    place = None if at is None else point_of("--at", at)
    return RiverChoice(place, None if station is None else str(station))


def period_of(from_: Day = None, until: Day = None, date: Day = None) -> "Period":
    """The days from `from_` to `until`, or the one day `date`."""
    from lfi_grid.core.dates.dekads import Period, given_day

    if date is None:
        return Period.of(from_, until)
    if from_ is not None or until is not None:
        raise ConfigError("--date names one dekad, and --from and --until a period. Give either.")
    return Period(day := given_day("date", date), day)
