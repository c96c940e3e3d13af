"""Discharge in a data set that follows CF, more or less: NetCDF or Zarr."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from lfi_grid import units
from lfi_grid._typing import Array
from lfi_grid.cells.layout import Stations
from lfi_grid.errors import InputError
from lfi_grid.readers.cf import ragged
from lfi_grid.readers.cf.header import Header, Variable
from lfi_grid.readers.cf.packing import Packing
from lfi_grid.readers.cf.space import Space, space_of
from lfi_grid.readers.cf.stamps import require_one_history, steps_of, time_dim, time_variable
from lfi_grid.readers.limits import require_within
from lfi_grid.readers.source import Read, Reading, Source, Store, TableStore
from lfi_grid.readers.time.hours import runs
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
        flows = [name for name, unit in found.items() if units.flow_factor(unit)]
        usual = {name for name in flows if units.is_per_second(found[name])}  # m³/d may be a demand
        fitting = [n for n in found if n.lower() in DISCHARGE_NAMES or n in usual] or flows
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

    @property
    def is_as_stored(self) -> bool:
        """Whether a chunk needs neither turning nor unpacking."""
        present = [axis for axis in self.axes if axis is not None]
        return (
            present == sorted(present)
            and prod(self.stored_chunks or ()) == prod(self.along(self.stored_chunks))
            and self.packing == Packing()
            and self.written is None
        )

    def stored_slices(self, wanted: tuple[slice, ...]) -> tuple[slice, ...]:
        """Steps, rows and columns as a slice per stored axis."""
        by_axis = dict(zip(self.axes, wanted, strict=True))
        return tuple(by_axis.get(axis, slice(0, 1)) for axis in range(len(self.stored_shape)))

    def reader(self, fetch: Callable[[tuple[slice, ...]], Any]) -> Read:
        """A `Read` from a function that gives the stored values of a slice per stored axis."""
        present = [axis for axis in self.axes if axis is not None]
        order = present + [a for a in range(len(self.stored_shape)) if a not in present]

        def read(*wanted: slice) -> Array:
            stored = fetch(self.stored_slices(wanted))
            block = np.transpose(stored, order).reshape([s.stop - s.start for s in wanted])
            values = np.require(self.packing.unpack(block), requirements=["C", "W"])
            if self.written is not None:
                values[max(self.written - wanted[0].start, 0) :] = np.nan
            return values

        return read


def cf_sources(
    header: Header, reading: Reading, store: Callable[[Placement], Store]
) -> list[Source]:
    """Understand the discharge of a data set. Only ragged stations may give several sources."""
    fields = {field.name: field for field in header.fields() if not ragged.is_index(field)}
    clocks = {d for v in header.variables.values() if is_time(v.text("units")) for d in v.dims}
    timed = {n: v for n, v in fields.items() if clocks & set(v.dims)} or fields
    found = {n: _unit_of(header, v) for n, v in timed.items() if not is_time(v.text("units"))}
    variable = fields[choose_variable(header.path, found, reading)]
    clock = time_variable(header, variable)
    if not ragged.is_ragged(header, variable, clock):
        return [_source(header, variable, clock, reading, store)]
    header, values = ragged.unragged(header, variable, clock, reading)
    variable, clock = header.variables[variable.name], header.variables[clock.name]
    return list(
        _by_hours(_source(header, variable, clock, reading, lambda _: TableStore(values)), values)
    )


def _source(
    header: Header,
    variable: Variable,
    clock: Variable,
    reading: Reading,
    store: Callable[[Placement], Store],
) -> Source:
    require_one_history(header, clock)
    space = space_of(header, variable, time_dim(clock), reading.crs)
    stated = _unit_of(header, variable)
    is_gauged = isinstance(space.layout, Stations) and _may_be_a_depth(variable, stated, reading)
    unit = reading.unit(stated, f"{header.path}: {variable.name}", at_stations=is_gauged)
    steps = steps_of(header, variable, clock, reading.time_stamp)
    placement = Placement.of(header, variable, time_dim(clock), space)
    packing = placement.packing
    rule = reading.rule(packing.fills, packing.valid, as_read=packing.readings_of)
    values = store(replace(placement, packing=packing.unmasked()))
    return Source(
        header.path, variable.name, unit, space.layout, steps, values, rule, space.guesses
    )


def _unit_of(header: Header, variable: Variable) -> str:
    """Caravan has the attribute in the singular, or lists all units in one of the file."""
    listing = str(header.attrs.get("Units", ""))
    listed = re.search(rf"(?m)\b{re.escape(variable.name)}: [^\n\[]*\[(.*?)\]", listing)
    return variable.text("units") or variable.text("unit") or (listed[1] if listed else "")


def _may_be_a_depth(variable: Variable, stated: str, reading: Reading) -> bool:
    """Rain is in mm/d too, and a level in mm."""
    found = units.conversion(reading.units or stated)
    is_named = reading.variable or re.search(r"(?i)flow|discharge|^q(obs|sim)?(_|$)", variable.name)
    return bool(found and is_named and not found.per_step)


def _by_hours(source: Source, values: Array) -> Iterator[Source]:
    assert isinstance(source.layout, Stations)
    steps, stations = source.steps, list(source.layout)
    for rows, part in runs(steps.stamps, ~np.isnan(values), [None] * len(stations)):
        lengths = None if steps.lengths is None else steps.lengths[rows]
        yield replace(
            source,
            layout=Stations.of(stations[part]),
            steps=replace(steps, stamps=steps.stamps[rows], lengths=lengths),
            store=TableStore(values[rows, part]),
        )
