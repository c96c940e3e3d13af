"""Find the discharge in a NetCDF or Zarr data set that follows CF, more or less."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays import producers
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import NO_REAL_PLACE, SYNTHETIC
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.missing_values.kernels import GAUGE, MODEL, STATION, MissingValueRule
from lfi_grid.io.readers.cf.header import Header, Packing, Variable
from lfi_grid.io.readers.cf.leads import Axes
from lfi_grid.io.readers.cf.placement import Placement, StackedPlacement
from lfi_grid.io.readers.cf.space import Space, space_of
from lfi_grid.io.readers.cf.stamps import require_one_history, steps_of, time_dim, time_variable
from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.options import ReadOptions, Unit
from lfi_grid.io.readers.source import ForecastRun, InputFile, Store, TableStore, damage_error
from lfi_grid.io.readers.time.steps import station_runs
from lfi_grid.io.readers.time.time_units import is_time

DISCHARGE_NAMES = {"dis", "dis24", "dis06", "avg_dis", "discharge", "qrouted", "streamflow", "q"}
DISCHARGE_NAMES |= {"flow", "river_discharge", "chanqavg", "outflw", "q_river", "river_q", "q_av"}
_PART_OF_THE_FLOW = re.compile(r"(?i)lateral|runoff|bucket|nudge|local|inflow|base_?flow|q_land")
_OBSERVED = re.compile(r"(?i)(\b|_|^q)(obs|measured|gau?ged)")

MakeStore = Callable[[Placement], Store]
_INDEX_ATTRS = {"sample_dimension", "instance_dimension"}


def choose_variable(path: Path, unit_of: Mapping[str, str], reading: ReadOptions) -> str:
    """Choose the discharge among variables, given with their units. Refuse to guess."""
    named = [name for name in reading.variable if name in unit_of]
    if named or (reading.variable and not reading.is_of_forecasts):  # whose names may differ
        fitting = named[:1]
    elif reading.quantity == "level":
        fitting = [n for n in unit_of if n.lower() in reading.usual_variables] or list(unit_of)
    else:
        flows = [name for name, unit in unit_of.items() if units.flow_factor(unit)]
        usual = {n for n in flows if units.is_per_second(unit_of[n])}  # m³/d may be a demand
        fitting = [n for n in unit_of if n.lower() in DISCHARGE_NAMES or n in usual] or flows
        fitting = _without_parts_of_the_flow(fitting)
        if not fitting and len(unit_of) == 1:
            fitting = list(unit_of)  # the check of its unit says what is wrong with it
    if len(fitting) == 1:
        return fitting[0]
    listing = ", ".join(f"{name} [{unit_of[name]}]" for name in fitting or unit_of) or "none"
    if fitting:
        raise InputError(f"{path} holds {listing}. Which is meant? Set input.variable.")
    wanted = " or ".join(reading.variable) or reading.subject
    raise InputError(
        f"{path} has no variable {wanted}; its variables are {listing}. Set input.variable."
    )


def _without_parts_of_the_flow(names: list[str]) -> list[str]:
    """Leave out lateral inflow, runoff and the like, if another variable is named as discharge."""
    has_usual = any(name.lower() in DISCHARGE_NAMES for name in names)
    return [n for n in names if not _PART_OF_THE_FLOW.search(n)] if has_usual else names


def cf_sources(header: Header, reading: ReadOptions, store: MakeStore) -> list[InputFile]:
    """Describe the discharge of a data set. Ragged stations and forecasts give several parts."""
    fields = {field.name: field for field in header.fields() if not _is_index(field)}
    clocks = {d for v in header.variables.values() if is_time(v.text("units")) for d in v.dims}
    timed = {n: v for n, v in fields.items() if clocks & set(v.dims)} or fields
    unit_of = {n: _unit_of(header, v) for n, v in timed.items() if not is_time(v.text("units"))}
    is_ravens = "q_sim" in unit_of and producers.has_raven_marks(fields["q_sim"].attrs)
    if is_ravens and not reading.variable:  # the observations are only echoed beside its result
        unit_of = {"q_sim": unit_of["q_sim"]}
    variable = fields[choose_variable(header.path, unit_of, reading)]
    if reading.is_of_forecasts and (axes := Axes.of(header, variable)):
        return list(_forecasts(axes, reading, store))
    clock = time_variable(header, variable)
    if not _is_ragged(header, variable, clock):
        return [_source(header, variable, clock, reading, store)]
    header, values = _on_one_time_axis(header, variable, clock, reading)
    variable, clock = header.variables[variable.name], header.variables[clock.name]
    source = _source(header, variable, clock, reading, lambda _: TableStore(values))
    return list(_split_by_hours(source, values))


def _source(
    header: Header, variable: Variable, clock: Variable, reading: ReadOptions, store: MakeStore
) -> InputFile:
    require_one_history(header, clock)
    space = space_of(header, variable, time_dim(clock), reading.crs)
    unit = _unit(header, variable, space, reading)
    steps = steps_of(header, variable, clock, reading.time_stamp)
    placement = Placement.of(header, variable, time_dim(clock), space)
    placement, rule = _with_rule(placement, reading, _owner(variable, space, unit))
    is_synthetic = NO_REAL_PLACE in str(header.attrs.get("title", "")).lower()
    facts = space.guesses + (SYNTHETIC,) * is_synthetic
    known = header.path, variable.name, unit, space.layout, steps, store(placement), rule
    description = f"{variable.text('standard_name')} {variable.text('long_name')}"
    return InputFile(*known, facts, description=description)


def _forecasts(axes: Axes, reading: ReadOptions, store: MakeStore) -> Iterator[InputFile]:
    """Yield a source for each start date, whose steps are all lead times of all members."""
    header, variable = axes.header, axes.variable
    space = space_of(header, axes.one_map, None, reading.crs)
    unit = _unit(header, variable, space, reading.preferring_unit(_unit_of(header, variable)))
    placement, rule = _with_rule(Placement.of(header, variable, None, space), reading)
    sizes = axes.size(axes.member_dim), axes.size(axes.lead_dim)
    members, leads = np.indices(sizes).reshape(2, -1)
    along = {axes.member_dim: members, axes.lead_dim: leads}
    places = {axis: along[dim] for axis, dim in enumerate(variable.dims) if dim in along}
    stored, numbers = members, axes.numbers
    if not all(variable.shape):
        raise InputError(f"{header.path} has no time steps. Run again when it is complete.")
    if places:
        placement = StackedPlacement.along(placement, list(places))
        stored = placement.steps_at(list(places.values()))
    labels = members if numbers is None else numbers[members]
    for place, (start, steps) in enumerate(axes.steps_by_start(reading.time_stamp)):
        fixed = ((variable.dims.index(axes.start_dim), place),) if axes.start_dim else ()
        values = store(replace(placement, fixed=fixed))
        run = ForecastRun(start, labels, numbers is not None, stored, axes.ensemble_size)
        known = header.path, variable.name, unit, space.layout, steps.at(leads), values, rule
        yield InputFile(*known, space.guesses, run=run)


def _unit(header: Header, variable: Variable, space: Space, reading: ReadOptions) -> Unit:
    stated = _unit_of(header, variable)
    is_gauged = isinstance(space.layout, Stations) and _may_be_a_depth(variable, stated, reading)
    return reading.unit(stated, f"{header.path}: {variable.name}", at_stations=is_gauged)


def _owner(variable: Variable, space: Space, unit: Unit) -> int:
    """Tell modelled from observed values, which decides what a negative value means."""
    if not isinstance(space.layout, Stations):
        return MODEL
    is_observed = _OBSERVED.search(f"{variable.name} {variable.text('long_name')}")
    return GAUGE if is_observed or unit.per_area else STATION


def _with_rule(
    placement: Placement, reading: ReadOptions, owner: int = MODEL
) -> tuple[Placement, MissingValueRule]:
    """Move the file's missing-value codes from the unpacking to the rule, which counts them."""
    packing = placement.packing
    rule = reading.rule(packing.fills, packing.valid, owner=owner, as_read=packing.readings_of)
    return replace(placement, packing=packing.without_masking()), rule


def _unit_of(header: Header, variable: Variable) -> str:
    """Return the stated unit. Caravan writes ``unit``, or lists all in a global attribute."""
    listing = str(header.attrs.get("Units", ""))
    listed = re.search(rf"(?m)\b{re.escape(variable.name)}: [^\n\[]*\[(.*?)\]", listing)
    return variable.text("units") or variable.text("unit") or (listed[1] if listed else "")


def _may_be_a_depth(variable: Variable, stated: str, reading: ReadOptions) -> bool:
    """Return True if the variable may be a runoff depth. Rain is in mm/d too."""
    conversion = units.conversion(reading.units or stated)
    is_named = reading.variable or re.search(r"(?i)flow|discharge|^q(obs|sim)?(_|$)", variable.name)
    return bool(conversion and is_named and not conversion.per_step)


def _split_by_hours(source: InputFile, values: Array) -> Iterator[InputFile]:
    assert isinstance(source.layout, Stations)
    steps, stations = source.steps, list(source.layout)
    for rows, part in station_runs(steps.stamps, ~np.isnan(values), [None] * len(stations)):
        layout, store = Stations.of(stations[part]), TableStore(values[rows, part])
        yield replace(source, layout=layout, steps=steps.at(rows), store=store)


def _is_index(variable: Variable) -> bool:
    """Return True if the variable only assigns the samples of a ragged array to stations."""
    return bool(_INDEX_ATTRS & set(variable.attrs))


def _is_ragged(header: Header, variable: Variable, clock: Variable) -> bool:
    """Return True if stations have their own time axes: contiguous, indexed, or padded."""
    if len(variable.dims) == 1:
        return _index_of(header, variable) is not None
    is_of_stations = str(header.attrs.get("featureType", "")).lower() == "timeseries" or any(
        other.text("cf_role") == "timeseries_id" for other in header.variables.values()
    )
    return is_of_stations and len(clock.dims) == 2 and set(clock.dims) == set(variable.dims)


def _on_one_time_axis(
    header: Header, variable: Variable, clock: Variable, reading: ReadOptions
) -> tuple[Header, Array]:
    """Put ragged stations on one time axis. Return a new header, and values ``(time, station)``."""
    require_within(header.path, "values in one table", prod(variable.shape))
    along, count, owners = _stations_of_samples(header, variable)
    if sorted(clock.shape) != sorted(variable.shape):
        raise damage_error(header.path, f"{clock.name} does not give a time for each value")
    order = [clock.dims.index(dim) for dim in variable.dims]
    times = Packing.of(clock.attrs, clock.dtype).unpack(clock.load()).transpose(order).ravel()
    used = np.flatnonzero((owners >= 0) & ~np.isnan(times))
    _, firsts, rows = np.unique(times[used], return_index=True, return_inverse=True)
    require_within(header.path, "values in one table", len(firsts) * count)
    packing = Packing.of(variable.attrs, variable.dtype).without_masking()
    samples = packing.unpack(variable.load()).ravel()
    values = np.full((len(firsts), count), np.nan)
    values[rows, owners[used]] = samples[used]
    if reading.overlap == "error" and (abs(values[rows, owners[used]] - samples[used]) > 0).any():
        raise InputError(
            f"{header.path} has two values for one station and time. Remove one, or set "
            'input.overlap = "last".'
        )
    step = next(dim for dim in variable.dims if dim != along)
    variables = {n: v for n, v in header.variables.items() if step not in v.dims}
    dims = step, along
    variables[variable.name] = replace(variable, dims=dims, shape=values.shape, chunks=None)
    stamps = np.asarray(clock.load()).transpose(order).ravel()[used[firsts]]
    variables[clock.name] = _with_values(clock, (step,), stamps)
    bounds = header.variables.get(clock.text("bounds"))
    if bounds and bounds.dims[:-1] == variable.dims and bounds.shape[-1] == 2:
        pairs = np.asarray(bounds.load()).reshape(-1, 2)[used[firsts]]
        variables[bounds.name] = _with_values(bounds, (step, bounds.dims[-1]), pairs)
    return replace(header, variables=variables), values


def _with_values(variable: Variable, dims: tuple[str, ...], values: Array) -> Variable:
    return replace(variable, dims=dims, shape=values.shape, load=lambda: values)


def _index_of(header: Header, variable: Variable) -> Variable | None:
    for index in filter(_is_index, header.variables.values()):
        is_indexed = "instance_dimension" in index.attrs
        samples = index.dims if is_indexed else (index.text("sample_dimension"),)
        if samples == variable.dims and len(index.dims) == 1:
            return index
    return None


def _stations_of_samples(header: Header, variable: Variable) -> tuple[str, int, Array]:
    """Return the stations' dimension, their number, and each sample's station or -1."""
    sizes = {d: n for v in header.variables.values() for d, n in zip(v.dims, v.shape, strict=True)}
    if (index := _index_of(header, variable)) is None:
        named = (v.dims[0] for v in header.variables.values() if v.text("cf_role") and v.dims)
        along = next((dim for dim in named if dim in variable.dims), variable.dims[0])
        owners = np.indices(variable.shape, np.int32)[variable.dims.index(along)]
        return along, sizes[along], owners.ravel()
    numbers = np.nan_to_num(header.values(index), nan=-1).astype(np.int64)
    samples = variable.shape[0]
    if "instance_dimension" in index.attrs:
        along = index.text("instance_dimension")
        count = sizes.get(along, int(numbers.max(initial=0)) + 1)
        if numbers.max(initial=0) >= count:
            cause = f"{index.name} counts past the last station; it starts at 0"
            raise damage_error(header.path, cause)
        return along, count, numbers
    counts = numbers.clip(0, samples + 1)
    if counts.sum() > samples:
        raise damage_error(header.path, f"{index.name} counts more values than {variable.name} has")
    owners = np.repeat(np.arange(len(counts)), counts)
    owners = np.pad(owners, (0, samples - len(owners)), constant_values=-1)
    return index.dims[0], len(counts), owners
