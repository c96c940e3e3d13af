"""Find the start times, lead times and members of a forecast in a CF data set."""

import re
from dataclasses import dataclass, replace
from math import prod
from typing import Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays import producers
from lfi_grid.core.arrays.pairing import LEAD_DIMS, MEMBER_DIMS
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Origin
from lfi_grid.io.readers.cf.header import Header, Variable
from lfi_grid.io.readers.cf.stamps import named_lengths, seconds_of, steps_of
from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.time.steps import (
    ASK_TIME_STAMP,
    VALID_TIME,
    FileSteps,
    StampMeaning,
    step_lengths,
)
from lfi_grid.io.readers.time.time_units import is_time, unit_seconds

_START = "forecast_reference_time"
_MEMBER = re.compile(rf"(?i)(ens(emble)?_?)?({'|'.join(MEMBER_DIMS)}|realisation)s?")
_LEAD_END = StampMeaning("end", Origin.STATED, "ECMWF's lead time is the end")
_LEAD_GUESS = StampMeaning(
    "end",
    Origin.GUESSED,
    "as in ECMWF's forecasts",
    "A lead time is read as the end of its step, so that 24 h is the first day. " + ASK_TIME_STAMP,
)


@dataclass(frozen=True)
class Axes:
    """The coordinates of a forecast. Any may be absent, or a scalar.

    Attributes:
        valid: The time for which each step is valid.
        lead: The time from the `start` to each step.
        number: The numbers of the members, which lie along `member_dim`.
    """

    header: Header
    variable: Variable
    start: Variable | None
    valid: Variable | None
    lead: Variable | None
    number: Variable | None
    member_dim: str | None

    @classmethod
    def of(cls, header: Header, variable: Variable) -> Self | None:
        """Find the coordinates, or return None if the file does not look like a forecast."""
        coords = {
            name: v
            for name, v in header.variables.items()
            if v is not variable and (set(v.dims) <= {*variable.dims} or v.shape == (1,))
        }
        clocks = {name: other for name, other in coords.items() if is_time(other.text("units"))}
        lead = next((v for v in coords.values() if _is_lead(v) and v.name not in clocks), None)
        start = _start_among(clocks, lead)
        others = (clock for clock in clocks.values() if clock is not start)
        valid = min(others, key=lambda v: (v.name != "valid_time", v.name != "time"), default=None)
        number = next((v for v in coords.values() if _is_number(v) and len(v.dims) <= 1), None)
        numbered = (dim for dim in variable.dims if number and dim in number.dims)
        member_dim = next(filter(_MEMBER.fullmatch, variable.dims), None) or next(numbered, None)
        if not (start or number or member_dim) or not (valid or (start and lead)):
            return None
        return cls(header, variable, start, valid, lead, number, member_dim)

    @property
    def start_dim(self) -> str | None:
        return self._dim_of(self.start, None)

    @property
    def lead_dim(self) -> str | None:
        return self._dim_of(self.valid or self.lead, self.start_dim)

    def _dim_of(self, coordinate: Variable | None, besides: str | None) -> str | None:
        along = coordinate.dims if coordinate else ()
        dims = [dim for dim in self.variable.dims if dim in along and dim != besides]
        if len(long := [dim for dim in dims if self.size(dim) > 1]) > 1:
            raise InputError(
                f"{self.header.path}: the times of {self.variable.name} vary along "
                f"{' and '.join(long)}, and neither is known to be the start. Give that coordinate "
                f'the standard_name "{_START}".'
            )
        return next(iter(long or dims), None)

    def size(self, dim: str | None) -> int:
        return self.variable.shape[self.variable.dims.index(dim)] if dim else 1

    @property
    def numbers(self) -> Array | None:
        """The numbers of the members, if the file gives them."""
        if self.number is None or self.number.dtype.kind not in "fiu":
            return None
        numbers = np.ravel(self.header.values(self.number))
        is_usable = len(numbers) == self.size(self.member_dim) and np.isfinite(numbers).all()
        return numbers.astype(np.int64) if is_usable else None

    @property
    def ensemble_size(self) -> int:
        """The size of the whole ensemble as cfgrib noted it, or 0."""
        stated = self.variable.text("GRIB_totalNumber")
        return int(stated) if stated.isdigit() else 0

    def steps_by_start(self, time_stamp: str) -> list[tuple[int | None, FileSteps]]:
        """Return each start time, in seconds, with the steps of one member."""
        count = self.size(self.start_dim) * self.size(self.lead_dim) * self.size(self.member_dim)
        require_within(self.header.path, "time steps in one file", count)
        starts, year_length = seconds_of(self.header, self.start) if self.start else (None, None)
        if self.valid and self.valid.name != "valid_time" and self.size(self.start_dim) == 1:
            steps = steps_of(self.header, self.variable, self.valid, time_stamp)
            start = None if starts is None else int(starts[0])
            if _begins_with_an_end(steps, start):
                steps = replace(steps, meaning=self._meaning(time_stamp))
            return [(start, steps)]
        if self.valid:
            stamps, year_length = seconds_of(self.header, self.valid)
            stamps = self._by_start(self.valid, stamps)
        else:
            assert self.lead and starts is not None
            stamps = starts[:, None] + self._by_start(self.lead, self._leads(self.lead))
        meaning = self._meaning(time_stamp)
        each = [FileSteps(row, meaning, self._lengths(row, meaning), year_length) for row in stamps]
        return list(zip([None] if starts is None else starts.tolist(), each, strict=True))

    def _meaning(self, time_stamp: str) -> StampMeaning:
        if self.valid and self.valid.name == "valid_time":
            return VALID_TIME
        is_ecmwfs = producers.has_ecmwf_name(self.variable.name, self.variable.attrs)
        return _LEAD_END if is_ecmwfs else _LEAD_GUESS.unless_set(time_stamp)

    def _lengths(self, stamps: Array, meaning: StampMeaning) -> Array | None:
        """Return step lengths of at most a day, since forecasts thin out their later days."""
        named = named_lengths(self.header, self.variable, stamps)
        if named is not None or len(stamps) < 2:
            return named
        return np.minimum(step_lengths(stamps, meaning.anchor), DAY)

    def _leads(self, lead: Variable) -> Array:
        values = np.ravel(self.header.values(lead))
        seconds = unit_seconds(lead.text("units").lower())
        if seconds is None or not np.isfinite(values).all():
            raise InputError(
                f"{self.header.path}: the lead times {lead.name} have gaps, or no unit such as "
                '"hours". Correct that, or add the coordinate valid_time.'
            )
        return np.asarray(np.round(values.astype(np.float64) * seconds), np.int64)

    def _by_start(self, coordinate: Variable, values: Array) -> Array:
        """Arrange the values of a coordinate as ``(start, lead)``."""
        shape = self.size(self.start_dim), self.size(self.lead_dim)
        if len(values) == prod(shape) and self.start_dim in coordinate.dims:
            by_axis = values.reshape(coordinate.shape)
            return np.moveaxis(by_axis, coordinate.dims.index(self.start_dim), 0).reshape(shape)
        if shape[0] > 1 and coordinate is self.valid:
            raise InputError(
                f"{self.header.path} has several starts, but {coordinate.name} does not vary "
                "along them. Save each forecast by itself."
            )
        return np.broadcast_to(values, shape)

    @property
    def one_map(self) -> Variable:
        """The variable with only the dimensions of its cells."""
        others = self.start_dim, self.lead_dim, self.member_dim
        dims = tuple(dim for dim in self.variable.dims if dim not in others)
        return replace(self.variable, dims=dims, shape=tuple(map(self.size, dims)))


def _begins_with_an_end(steps: FileSteps, start: int | None) -> bool:
    """Return True if stamps of unknown meaning begin exactly one step after the start."""
    if start is None or steps.anchor != "own day":
        return False
    first = steps.stamps.argmin()
    return bool(steps.stamps[first] - start == min(step_lengths(steps.stamps, "end")[first], DAY))


def _is_lead(variable: Variable) -> bool:
    return variable.name in LEAD_DIMS or variable.text("standard_name") == "forecast_period"


def _is_number(variable: Variable) -> bool:
    return bool(_MEMBER.fullmatch(variable.name)) or variable.text("standard_name") == "realization"


def _start_among(clocks: dict[str, Variable], lead: Variable | None) -> Variable | None:
    """Find the start time. cfgrib calls it `time`, but a `time` along the steps is not it."""
    for clock in clocks.values():
        if _START in (clock.name, clock.text("standard_name")):
            return clock
    time, later = clocks.get("time"), clocks.get("valid_time") or lead
    if time and later and (prod(time.shape) == 1 or not {*later.dims} <= {*time.dims}):
        return time
    return None
