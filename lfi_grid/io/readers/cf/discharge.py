"""Discharge in a data set that follows CF, more or less: NetCDF or Zarr."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays import producers
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import NO_REAL_PLACE, SYNTHETIC
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.missing_values.kernels import GAUGE, MODEL, STATION, MissingValueRule
from lfi_grid.io.readers.cf import ragged
from lfi_grid.io.readers.cf.header import Header, Variable
from lfi_grid.io.readers.cf.leads import Axes
from lfi_grid.io.readers.cf.placement import Placement, StackedPlacement
from lfi_grid.io.readers.cf.space import Space, space_of
from lfi_grid.io.readers.cf.stamps import require_one_history, steps_of, time_dim, time_variable
from lfi_grid.io.readers.source import ForecastRun, InputFile, ReadOptions, Store, TableStore, Unit
from lfi_grid.io.readers.time.hours import runs
from lfi_grid.io.readers.time.time_units import is_time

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
    "q_river",
    "river_q",
    "q_av",
)
_PART_OF_THE_FLOW = re.compile(r"(?i)lateral|runoff|bucket|nudge|local|inflow|base_?flow|q_land")
_OBSERVED = re.compile(r"(?i)(\b|_|^q)(obs|measured|gau?ged)")


def choose_variable(path: Path, found: Mapping[str, str], reading: ReadOptions) -> str:
    """The one discharge among variables with their units. Two candidates are a question."""
    named = [name for name in reading.variable if name in found]
    if named or (reading.variable and not reading.is_of_forecasts):  # which may call it otherwise
        fitting = named[:1]
    elif reading.quantity == "level":
        fitting = [n for n in found if n.lower() in reading.usual_variables] or list(found)
    else:
        flows = [name for name, unit in found.items() if units.flow_factor(unit)]
        usual = {name for name in flows if units.is_per_second(found[name])}  # m³/d may be a demand
        fitting = [n for n in found if n.lower() in DISCHARGE_NAMES or n in usual] or flows
        fitting = _without_parts_of_the_flow(fitting)
        if not fitting and len(found) == 1:
            fitting = list(found)  # the check of its unit says what is wrong with it
    if len(fitting) == 1:
        return fitting[0]
    listing = ", ".join(f"{name} [{found[name]}]" for name in fitting or found) or "none"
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


def cf_sources(
    header: Header, reading: ReadOptions, store: Callable[[Placement], Store]
) -> list[InputFile]:
    """Understand the discharge of a data set. Ragged stations and forecasts may give several."""
    fields = {field.name: field for field in header.fields() if not ragged.is_index(field)}
    clocks = {d for v in header.variables.values() if is_time(v.text("units")) for d in v.dims}
    timed = {n: v for n, v in fields.items() if clocks & set(v.dims)} or fields
    found = {n: _unit_of(header, v) for n, v in timed.items() if not is_time(v.text("units"))}
    is_ravens = "q_sim" in found and producers.has_raven_marks(fields["q_sim"].attrs)
    if is_ravens and not reading.variable:  # the observations are only echoed beside its result
        found = {"q_sim": found["q_sim"]}
    variable = fields[choose_variable(header.path, found, reading)]
    if reading.is_of_forecasts and (axes := Axes.of(header, variable)):
        return list(_forecasts(axes, reading, store))
    clock = time_variable(header, variable)
    if not ragged.is_ragged(header, variable, clock):
        return [_source(header, variable, clock, reading, store)]
    header, values = ragged.on_one_time_axis(header, variable, clock, reading)
    variable, clock = header.variables[variable.name], header.variables[clock.name]
    return list(
        _by_hours(_source(header, variable, clock, reading, lambda _: TableStore(values)), values)
    )


def _source(
    header: Header,
    variable: Variable,
    clock: Variable,
    reading: ReadOptions,
    store: Callable[[Placement], Store],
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


def _forecasts(
    axes: Axes, reading: ReadOptions, store: Callable[[Placement], Store]
) -> Iterator[InputFile]:
    """A source for each start, whose steps are all lead times of all members."""
    header, variable = axes.header, axes.variable
    space = space_of(header, axes.one_map, None, reading.crs)
    unit = _unit(header, variable, space, reading.yielding_to(_unit_of(header, variable)))
    placement, rule = _with_rule(Placement.of(header, variable, None, space), reading)
    members, leads = np.indices([axes.size(axes.member_dim), axes.size(axes.lead_dim)]).reshape(
        2, -1
    )
    along = {axes.member_dim: members, axes.lead_dim: leads}
    places = {axis: along[dim] for axis, dim in enumerate(variable.dims) if dim in along}
    stored, numbers = members, axes.numbers
    if not all(variable.shape):
        raise InputError(f"{header.path} has no time steps. Run again when it is complete.")
    if places:
        placement = StackedPlacement.along(placement, list(places))
        stored = placement.steps_at(list(places.values()))
    labels = members if numbers is None else numbers[members]
    for place, (start, steps) in enumerate(axes.timed(reading.time_stamp)):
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
    """Whether values are modelled or observed, which decides what a negative one means."""
    if not isinstance(space.layout, Stations):
        return MODEL
    is_observed = _OBSERVED.search(f"{variable.name} {variable.text('long_name')}")
    return GAUGE if is_observed or unit.per_area else STATION


def _with_rule(
    placement: Placement, reading: ReadOptions, owner: int = MODEL
) -> tuple[Placement, MissingValueRule]:
    """What the file declares missing passes from the placement to the rule, which counts it."""
    packing = placement.packing
    rule = reading.rule(packing.fills, packing.valid, owner=owner, as_read=packing.readings_of)
    return replace(placement, packing=packing.unmasked()), rule


def _unit_of(header: Header, variable: Variable) -> str:
    """Caravan has the attribute in the singular, or lists all units in one of the file."""
    listing = str(header.attrs.get("Units", ""))
    listed = re.search(rf"(?m)\b{re.escape(variable.name)}: [^\n\[]*\[(.*?)\]", listing)
    return variable.text("units") or variable.text("unit") or (listed[1] if listed else "")


def _may_be_a_depth(variable: Variable, stated: str, reading: ReadOptions) -> bool:
    """Rain is in mm/d too, and a level in mm."""
    found = units.conversion(reading.units or stated)
    is_named = reading.variable or re.search(r"(?i)flow|discharge|^q(obs|sim)?(_|$)", variable.name)
    return bool(found and is_named and not found.per_step)


def _by_hours(source: InputFile, values: Array) -> Iterator[InputFile]:
    assert isinstance(source.layout, Stations)
    steps, stations = source.steps, list(source.layout)
    for rows, part in runs(steps.stamps, ~np.isnan(values), [None] * len(stations)):
        yield replace(
            source,
            layout=Stations.of(stations[part]),
            steps=steps.at(rows),
            store=TableStore(values[rows, part]),
        )
