"""Validate tables of keys with pydantic, and turn its errors into one plain message."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from lfi_grid.core.errors import ConfigError


class Section(BaseModel):
    """A frozen table of keys that refuses unknown ones."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


S = TypeVar("S", bound=Section)


def validate(model: type[S], values: Mapping[str, Any], where: str, context: Any = None) -> S:
    """Build `model`, or raise a `ConfigError` that lists everything wrong with `values`."""
    try:
        return model.model_validate(values, context=context)
    except ValidationError as error:
        problems = {}
        for item in error.errors():
            key = ".".join(map(str, item["loc"]))
            problems[key] = _describe(key, item, list(_known_keys(model)))
        raise ConfigError("\n".join(f"{where}: {text}" for text in problems.values())) from None


def validate_value(name: str, value: Any, kind: Any) -> Any:
    """Convert one argument to its `kind`, or raise a `ConfigError`. A number may stand for text."""
    try:
        adapter = TypeAdapter(kind, config=ConfigDict(coerce_numbers_to_str=True))
        return adapter.validate_python(value)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].replace("Input", "it")
        raise ConfigError(f"{name} is {value!r}: {cause}.") from None


def unknown_key(key: str, known: list[str]) -> str:
    """The message for a key that does not exist, with the nearest that does."""
    leaf = key.rsplit(".", 1)[-1].lower()
    elsewhere = [name for name in known if name.rsplit(".", 1)[-1] == leaf]
    nearest = elsewhere or get_close_matches(key.lower(), known, n=1, cutoff=0)
    return f"{key} is not a known key. Did you mean {nearest[0]}?"


def _describe(key: str, item: Any, known: list[str]) -> str:
    if item["type"] == "extra_forbidden":
        return unknown_key(key, known)
    if item["type"] == "missing":
        return f"{key} is required; add it."
    cause = item.get("ctx", {}).get("error")
    if isinstance(cause, ConfigError):
        return str(cause)
    if item["type"] == "model_type":
        return f"{key} must be a section; write [{key}] on a line, and its keys below."
    return f"{key} is {item['input']!r}: {cause or item['msg'].replace('Input', 'it')}."


def _known_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        kind = field.annotation
        if isinstance(kind, type) and issubclass(kind, Section):
            yield from _known_keys(kind, f"{prefix}{name}.")
        elif kind is not None and is_dataclass(kind):
            yield from (f"{name}.{key.name}" for key in fields(kind))
