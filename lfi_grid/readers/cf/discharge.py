"""Discharge in a data set that follows CF, more or less: NetCDF or Zarr."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from lfi_grid import units
from lfi_grid._typing import Array
from lfi_grid.errors import InputError
from lfi_grid.readers.cf.header import Header, Variable
from lfi_grid.readers.cf.packing import Packing
from lfi_grid.readers.cf.space import Space, space_of
from lfi_grid.readers.cf.stamps import steps_of, time_dim, time_variable
from lfi_grid.readers.limits import require_within
from lfi_grid.readers.source import Read, Reading, Source, Store
from lfi_grid.readers.time.time_units import is_time

DISCHARGE_NAMES = (
    "dis",
    "dis24",
    "dis06",
    "avg_dis",
    "discharge",
    "qrouted",
    "streamflow",
    "q",
    "flow",
    "river_discharge",
    "chanqavg",
    "outflw",
)


def choose_variable(path: Path, found: Mapping[str, str], reading: Reading) -> str:
    """The one discharge among variables with their units. Two candidates are a question."""
    if reading.variable:
        fitting = [name for name in reading.variable if name in found][:1]
    elif reading.quantity == "level":
        fitting = list(found)
    else:
        fitting = [
            name
            for name, unit in found.items()
            if name.lower() in DISCHARGE_NAMES or units.flow_factor(unit)
        ]
        if not fitting and len(found) == 1:
            fitting = list(found)  # the check of its unit says what is wrong with it
    if len(fitting) == 1:
        return fitting[0]
    listing = ", ".join(f"{name} [{found[name]}]" for name in fitting or found) or "none"
    if fitting:
        raise InputError(f"{path} holds {listing}. Which is meant? Set input.variable.")
    wanted = " or ".join(reading.variable) or "discharge"
    raise InputError(
        f"{path} has no variable {wanted}; its variables are {listing}. Set input.variable."
    )


@dataclass(frozen=True)
class Placement:
    """How a stored variable becomes ``(step, row, column)``; `axes` are its axes for these.

    Steps from `written` on were never stored, and read as NaN whatever the file gives for them.
    """

    path: Path
    name: str
    stored_shape: tuple[int, ...]
    stored_chunks: tuple[int, ...] | None
    axes: tuple[int | None, ...]
    packing: Packing
    written: int | None = None

    @classmethod
    def of(
        cls, header: Header, variable: Variable, step_dim: str | None, space: Space
    ) -> "Placement":
        dims = (step_dim, space.row_dim, space.column_dim)
        axes = tuple(variable.dims.index(dim) if dim in variable.dims else None for dim in dims)
        size = prod(variable.chunks or (1,)) * variable.dtype.itemsize
        require_within(header.path, "bytes in one chunk or text file", size)
        packing = Packing.of(variable.attrs, variable.dtype)
        return cls(header.path, variable.name, variable.shape, variable.chunks, axes, packing)

    def along(self, lengths: tuple[int, ...] | None) -> tuple[int, int, int]:
        """Lengths given per stored axis, for step, row and column."""
        steps, rows, columns = (1 if a is None or not lengths else lengths[a] for a in self.axes)
        return steps, rows, columns

    def reader(self, fetch: Callable[[tuple[slice, ...]], Any]) -> Read:
        """A `Read` from a function that gives the stored values of a slice per stored axis."""
        present = [axis for axis in self.axes if axis is not None]
        order = present + [a for a in range(len(self.stored_shape)) if a not in present]

        def read(*wanted: slice) -> Array:
            by_axis = dict(zip(self.axes, wanted, strict=True))
            stored = fetch(tuple(by_axis.get(a, slice(0, 1)) for a in range(len(order))))
            block = np.transpose(stored, order).reshape([s.stop - s.start for s in wanted])
            values = np.require(self.packing.unpack(block), requirements=["C", "W"])
            if self.written is not None:
                values[max(self.written - wanted[0].start, 0) :] = np.nan
            return values

        return read


def cf_source(header: Header, reading: Reading, store: Callable[[Placement], Store]) -> Source:
    """Understand the discharge of a data set."""
    fields = {field.name: field for field in header.fields()}
    if any({"sample_dimension", "instance_dimension"} & set(v.attrs) for v in fields.values()):
        raise InputError(
            f"{header.path} stores its stations as a ragged array. "
            "Rewrite it with the dimensions station and time, or as a CSV in long form."
        )
    clocks = {d for v in header.variables.values() if is_time(v.text("units")) for d in v.dims}
    timed = {n: v for n, v in fields.items() if clocks & set(v.dims)} or fields
    found = {n: v.text("units") for n, v in timed.items() if not is_time(v.text("units"))}
    variable = fields[choose_variable(header.path, found, reading)]
    clock = time_variable(header, variable)
    unit = reading.unit(variable.text("units"), f"{header.path}: {variable.name}")
    space = space_of(header, variable, time_dim(clock), reading.crs)
    steps = steps_of(header, variable, clock, reading.time_stamp)
    placement = Placement.of(header, variable, time_dim(clock), space)
    packing = placement.packing
    rule = reading.rule(packing.fills, packing.valid, as_read=packing.readings_of)
    values = store(replace(placement, packing=packing.unmasked()))
    return Source(
        header.path, variable.name, unit, space.layout, steps, values, rule, space.guesses
    )
