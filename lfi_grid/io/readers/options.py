"""The `ReadOptions` that steer reading, and the `Unit` that they choose for a file."""

import codecs
import re
from collections.abc import Callable, Iterable
from datetime import datetime
from itertools import chain
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator
from pyproj.exceptions import CRSError

from lfi_grid.core import units
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Origin
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.missing_values.findings import ANY_VALUE, rule_for
from lfi_grid.core.missing_values.kernels import LEVEL, MODEL, MissingValueRule
from lfi_grid.core.validation import Section
from lfi_grid.core.water_cycle import PARTS, spoken


def as_list(value: Any) -> Any:
    """Let one value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
"""The name of a column, a sheet or a unit. The user may give it as a number."""


def _codes(given: Any) -> tuple[float | str, ...]:
    """Parse missing-value codes: numbers, quoted or not, and words for text files."""
    codes: list[float | str] = []
    for code in as_list(given.tolist() if hasattr(given, "tolist") else given):
        if isinstance(code, bool) or not isinstance(code, Real | str):
            raise ValueError('give numbers or words, such as [-99, 9999, "ice"]')
        try:
            codes.append(float(code))
        except ValueError:
            codes.append(str(code).strip().lower())
    return tuple(code for code in codes if isinstance(code, str) or isfinite(code))


class Unit(NamedTuple):
    """A file's unit, the factor that converts it to m³/s, and how the unit is known.

    A unit `per_area`, such as mm/d, is also multiplied by each station's km². One `per_step`
    is a sum, so that the steps of a day are added instead of averaged.
    """

    name: str
    factor: float
    origin: Origin
    reason: str = "in the file"
    per_area: bool = False
    per_step: bool = False


class ReadOptions(Section):
    """The keys of ``[input]`` that say how files are read. None means: find out from the file."""

    variable: Annotated[tuple[Name, ...], BeforeValidator(as_list)] = ()
    units: Name | None = None
    crs: Annotated[str, BeforeValidator(str)] | None = None
    time_stamp: Literal["auto", "start", "end"] = "auto"
    step_hours: Annotated[float, Field(gt=0, le=24)] | None = None
    first_stamp: datetime | None = None
    overlap: Literal["error", "last"] = "error"
    day_first: bool | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    missing_values: Annotated[tuple[float | str, ...], BeforeValidator(_codes)] = ()
    quantity: Literal["discharge", "level"] = "discharge"
    monthly: bool = False
    sheet: Annotated[tuple[Name, ...], BeforeValidator(as_list)] = ()
    station_column: Name | None = None
    station_from: Literal["file", "folder", "header", "heading"] | None = None
    stations: Path | None = None
    catchment_area_km2: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    _kind: str = "discharge"
    _section: str = "input."
    _calibrated: frozenset[str] = frozenset()
    _of_forecasts: bool = False

    @field_validator("crs")
    @classmethod
    def _known_crs(cls, text: str | None) -> str | None:
        try:
            return text and systems.canonical(text)
        except CRSError:
            raise ValueError('give a CRS such as "EPSG:3035", WKT or a PROJ string') from None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and codecs.lookup(name).name
        except LookupError:
            raise ValueError('give an encoding such as "utf-8" or "cp1250"') from None

    def for_reading(self, kind: str = "discharge", section: str = "input.") -> "ReadOptions":
        """Return only the keys that steer reading, for files of one `kind` of input.

        Messages put `section` before the name of a key. Any other kind than discharge is read as a
        level, which may have any unit and step, and is then checked by `readers.cascade`.
        """
        keys = {key: getattr(self, key) for key in ReadOptions.model_fields}
        keys |= {} if kind == "discharge" else {"quantity": "level", "monthly": False}
        reading = ReadOptions.model_construct(**keys)
        reading._kind, reading._section = kind, section
        return reading

    @property
    def kind(self) -> str:
        """One of `water_cycle.PARTS`."""
        return self._kind

    @property
    def subject(self) -> str:
        """What the files hold, as a sentence names it."""
        return spoken(self._kind)

    @property
    def usual_variables(self) -> list[str]:
        """The names that tell rain, soil or storage from a file's other variables."""
        return [] if self._kind == "discharge" else PARTS[self._kind].variables.split()

    @property
    def clear_command(self) -> str:
        """The command that clears this input's history."""
        return "lfi-grid history clear" + f" --part {self._kind}" * (self._kind != "discharge")

    def key(self, name: str) -> str:
        """Return a key's full name, such as ``input.units`` or ``cascade.snow.units``."""
        if name == "discharge" and self._kind != "discharge":
            name = "files"  # what ``[cascade]`` calls the key that lists the files
        return self._section + name

    def with_own_keys(self, text: str) -> str:
        """Replace each ``input.KEY`` in a message by the key of this kind of input.

        The readers of formats share their texts among all kinds of input, and the history stores
        them, so these always say ``input.KEY``.
        """
        return _INPUT_KEY.sub(lambda found: self.key(found[1]), text)

    def expecting(self, stations: Iterable[str]) -> Self:
        """Return a copy that knows the names of the calibrated `stations`."""
        reading = self.model_copy()
        reading._calibrated = frozenset(stations)
        return reading

    def expects(self, station: str) -> bool:
        return station in self._calibrated

    def of_forecasts(self) -> Self:
        """Return a copy that accepts files with start times, lead times and members."""
        reading = self.model_copy(update={"overlap": "error"})  # or one member would hide another
        reading._of_forecasts = True
        return reading

    @property
    def is_of_forecasts(self) -> bool:
        return self._of_forecasts

    def preferring_unit(self, stated_unit: str) -> Self:
        """Ignore `units` if a forecast states its own: that key describes the historical files."""
        return self.model_copy(update={"units": None}) if units.flow_factor(stated_unit) else self

    @property
    def missing_words(self) -> dict[str, float]:
        return {word: np.nan for word in self.missing_values if isinstance(word, str)}

    def rule(
        self,
        declared: Iterable[float] = (),
        valid: tuple[float, float] = ANY_VALUE,
        *,
        owner: int = MODEL,
        as_read: Callable[[float], Iterable[float]] = lambda code: [code],
    ) -> MissingValueRule:
        """Build the missing-value rule for a file with `declared` codes and a `valid` range.

        `as_read` gives the values that one of the user's codes may have after unpacking.
        """
        owner = LEVEL if self.quantity == "level" else owner
        numbers = [code for code in self.missing_values if isinstance(code, float)]
        return rule_for(owner, declared, chain.from_iterable(map(as_read, numbers)), valid)

    def unit(self, stated: str, where: object, *, at_stations: bool = False) -> Unit:
        """Choose the unit of a file. Only stations have the area that converts a depth to flow."""
        unit = self.units or stated
        origin = (Origin.SET, "input.units") if self.units else (Origin.STATED, "in the file")
        conversion = units.Conversion(1.0) if self.quantity == "level" else units.conversion(unit)
        if conversion and (at_stations or not (conversion.per_area or conversion.per_step)):
            return Unit(unit, conversion.factor, *origin, conversion.per_area)
        if self.units:
            cause = f"cannot be read with input.units = {unit!r}; use one like m3/s, l/s or ft3/s"
        elif units.is_blank(unit):
            cause = 'states no unit. Set input.units to "m3/s", "l/s" or "ft3/s"'
            cause += '; or for an index, input.quantity = "level"' * (unit == "1")
        elif units.is_depth(unit):
            cause = (
                f"is in {unit!r}: a runoff depth or a level, not a discharge. Use routed river "
                'discharge, or input.quantity = "level" for its events and standardised index'
            )
        else:
            cause = (
                f"is in {unit!r}, which is no known discharge unit. If that is a way to write one "
                "like m3/s, l/s, ft3/s or ML/d, set input.units; otherwise convert the values"
            )
        raise InputError(f"{where} {cause}.")


_KEY_NAMES = "|".join([*ReadOptions.model_fields, "discharge"])
_INPUT_KEY = re.compile(rf"(?<![\w/\\.-])input\.({_KEY_NAMES})\b")  # but not within a path
