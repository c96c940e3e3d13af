"""The kinds of argument that the commands share, and how they are read.

This module imports nothing large, since the commands' help needs it.
"""

import datetime
import inspect
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar, get_args

from lfi_grid.core.errors import ConfigError, system_errors

if TYPE_CHECKING:
    from lfi_grid.core.dates.dekads import Period
    from lfi_grid.core.grids.selection import RiverChoice

P = ParamSpec("P")
R = TypeVar("R")
Number = TypeVar("Number", int, float)

Day = datetime.date | str | None
Output = os.PathLike[str] | str | None
Point = tuple[float, float] | tuple[float, float, float]
"""A longitude, a latitude, and perhaps an upstream area in km²."""
Box = tuple[float, float, float, float]
Numbers = Sequence[float] | str
"""A list, or text such as ``"84,95,99"``."""


def command(method: Callable[P, R]) -> Callable[P, R]:
    """Check a method's keyword arguments against its annotations, and report system errors."""

    @wraps(method)
    def checked(*owner: P.args, **given: P.kwargs) -> R:
        kinds = {name: kind for name, kind, _ in arguments_of(method)}
        converted: Any = {name: _convert(name, value, kinds) for name, value in given.items()}
        with system_errors():
            return method(*owner, **converted)

    return checked


def arguments_of(method: Callable[..., Any]) -> Iterator[tuple[str, Any, Any]]:
    """Yield each argument's name, type and default, also those of ``**keys: Unpack[...]``."""
    for name, parameter in list(inspect.signature(method).parameters.items())[1:]:
        if parameter.kind != parameter.VAR_KEYWORD:
            yield name, parameter.annotation, parameter.default
    for keys in unpacked_keys(method):
        yield from ((name, kind | None, None) for name, kind in keys.__annotations__.items())


def unpacked_keys(method: Callable[..., Any]) -> list[type]:
    """Return the `TypedDict` in a method's ``**keys: Unpack[...]``, as a list of one or none."""
    parameters = inspect.signature(method).parameters.values()
    return [get_args(one.annotation)[0] for one in parameters if one.kind == one.VAR_KEYWORD]


def _convert(name: str, value: Any, kinds: Mapping[str, Any]) -> Any:
    from lfi_grid.core.validation import unknown_key, validate_value

    if name not in kinds:
        raise ConfigError(unknown_key(name, list(kinds)))
    if kinds[name] in (Day, Output):  # `period_of` and `path_of` read these
        return value
    return validate_value(name, value.tolist() if hasattr(value, "tolist") else value, kinds[name])


def numbers(flag: str, given: Numbers, kind: type[Number]) -> list[Number]:
    """Read at least one number. A fraction is not taken for a whole number."""
    with suppress(ValueError, OverflowError):
        items = [float(item) for item in (given.split(",") if isinstance(given, str) else given)]
        if items and (kind is float or all(item.is_integer() for item in items)):
            return [kind(item) for item in items]
    what = "whole numbers" if kind is int else "numbers"
    raise ConfigError(f"{flag} is {given!r}; give {what} with commas between them.")


def point_of(flag: str, given: Numbers) -> Point:
    match numbers(flag, given, float):
        case [lon, lat]:
            return lon, lat
        case [lon, lat, km2]:
            return lon, lat, km2
    raise ConfigError(
        f"{flag} takes longitude and latitude, like {flag} 6.11,51.85. On a grid, the river's "
        "upstream area in km² may follow. In Python, give several places as a list of pairs."
    )


def path_of(output: Output) -> Path | None:
    if not isinstance(output, str | os.PathLike | None):
        raise ConfigError(f"output is {output!r}; give a path.")
    return None if output is None else Path(output).expanduser()


def river_of(at: Point | None, station: str | None) -> "RiverChoice":
    from lfi_grid.core.grids.selection import RiverChoice

    if at is not None and station is not None:
        raise ConfigError("--at and --station both name a river. Give either.")
    return RiverChoice(at, station)


def period_of(from_: Day = None, until: Day = None, date: Day = None) -> "Period":
    """The days from `from_` to `until`, or the one day `date`."""
    from lfi_grid.core.dates.dekads import Period, given_day

    if date is None:
        return Period.of(from_, until)
    if from_ is not None or until is not None:
        raise ConfigError("--date names one dekad, and --from and --until a period. Give either.")
    return Period(day := given_day("date", date), day)
