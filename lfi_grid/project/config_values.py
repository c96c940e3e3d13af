"""The kinds of value that configuration keys take, and how each is read."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from datetime import date
from pathlib import Path
from typing import Annotated, Any

from dask.utils import parse_bytes
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    WrapValidator,
)

from lfi_grid.core import units
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.validation import unknown_key
from lfi_grid.index.method import Method
from lfi_grid.io.readers.options import as_list
from lfi_grid.project.toml_text import parse_value


def _portable(text: Any) -> str:
    """Accept a path with either kind of slash, so that a file written on Windows works here too."""
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise ValueError("give a path in quotes")
    if os.name == "nt":
        return text
    if re.match(r"[A-Za-z]:[\\/]", text):
        raise ValueError("this is a Windows drive; give the path on this machine")
    return text.replace("\\", "/")


def _resolve_path(text: Any, info: ValidationInfo) -> Path:
    return Path(info.context or ".") / os.path.expanduser(_portable(text))  # noqa: PTH111


def _switch_or_path(value: Any, info: ValidationInfo) -> bool | Path:
    if isinstance(value, bool):
        return value
    if not isinstance(value, str):
        raise ValueError("give true, false or a path in quotes")
    return {"true": True, "false": False}.get(value.lower(), _resolve_path(value, info))


def _number_or_path(value: Any, info: ValidationInfo) -> float | Path:
    value = _unquote_number(value)
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError("give a number, or a path in quotes")
    return _resolve_path(value, info) if isinstance(value, str) else float(value)


def _size(text: Any) -> int:
    with suppress(ValueError):
        if isinstance(text, str) and re.search("[a-z]", text, re.IGNORECASE):
            return parse_bytes(text)
    raise ValueError('give a size with its unit, such as "4GB"')


def _days(entries: Any) -> tuple[int, ...]:
    with suppress(ValueError):
        parts = [
            [date.fromisoformat(p.strip()) for p in str(e).split("/")] for e in as_list(entries)
        ]
        if all(len(part) <= 2 and part[0] <= part[-1] for part in parts):
            return tuple(dekads.parse_ranges(" ".join(f"{p[0]}/{p[-1]}" for p in parts)).tolist())
    raise ValueError(
        'give dates as YYYY-MM-DD, or ranges, such as [2016-03-04, "2016-05-01/2016-05-03"]'
    )


def _days_or_all(entries: Any) -> tuple[int, ...] | None:
    return None if entries is True else _days(entries)


def _date(value: Any, as_date: Callable[[Any], date]) -> date:
    with suppress(ValueError):
        if not isinstance(value, int | float):  # which would be taken for seconds
            return as_date(value)
    raise ValueError("give a date as YYYY-MM-DD, such as 2016-01-01")


def _area_unit(unit: str) -> str:
    if units.area_factor(unit) is None:
        raise ValueError('give "m2" or "km2"')
    return unit


def _method(table: Any) -> Method:
    known = [f"method.{key.name}" for key in fields(Method)]
    if not isinstance(table, dict):
        raise ValueError("write [method] on a line, and its keys below")
    for key in table:
        if f"method.{key}" not in known:
            raise ConfigError(unknown_key(f"method.{key}", known))
    return Method(**{key: _unquote_number(value) for key, value in table.items()})


def _unquote_number(value: Any) -> Any:
    """A number in quotes is that number, as in the other sections."""
    is_number = isinstance(value, str) and re.fullmatch(r"\d+(\.\d+)?", value)
    return parse_value(value) if is_number else value


ConfiguredPath = Annotated[Path, PlainValidator(_resolve_path)]
Year = Annotated[int, Field(ge=1, le=9998)]
Days = Annotated[tuple[int, ...], PlainValidator(_days)]
DaysOrAll = Annotated[tuple[int, ...] | None, PlainValidator(_days_or_all)]
Count = Annotated[int, Field(ge=1, le=100_000)]
_Pattern = Annotated[str, PlainValidator(_portable)]
Patterns = Annotated[tuple[_Pattern, ...], BeforeValidator(as_list)]
AreaUnit = Annotated[str, AfterValidator(_area_unit)]
Date = Annotated[date, WrapValidator(_date)]
Size = Annotated[int, PlainValidator(_size)]
SwitchOrPath = Annotated[bool | Path, PlainValidator(_switch_or_path)]
NumberOrPath = Annotated[float | Path, PlainValidator(_number_or_path)]
MethodTable = Annotated[Method, PlainValidator(_method)]
