"""Which variable holds the time of a CF variable, and what its stamps mean."""

import re

import numpy as np

from lfi_grid import producers
from lfi_grid._typing import Array
from lfi_grid.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.errors import InputError
from lfi_grid.facts import Origin
from lfi_grid.io.formats.header import Header, Variable
from lfi_grid.io.limits import require_within
from lfi_grid.io.timeaxis import CONVERTED_GRIB, LISFLOOD, OWN_DAY, Meaning, Steps, decode

_BOUNDS = Meaning("middle", Origin.STATED, "the file has time bounds")
_VALID_TIME = Meaning("end", Origin.STATED, "ECMWF's valid_time is the end")


def time_variable(header: Header, variable: Variable) -> Variable:
    """The stamps of `variable`: ECMWF's `valid_time` if there is one."""
    clocks = [
        clock
        for clock in header.variables.values()
        if " since " in clock.text("units") and set(clock.dims) <= set(variable.dims)
    ]
    if not clocks:
        raise InputError(
            f"{header.path}: {variable.name} has no time coordinate with a unit like "
            "'days since 1990-01-01'. Add one, or leave the file out of input.discharge."
        )
    clock = min(clocks, key=lambda v: (v.name != "valid_time", not v.dims, v.name != "time"))
    if sum(size > 1 for size in clock.shape) > 1:
        raise forecast_error(header.path, f"{clock.name} varies along {' and '.join(clock.dims)}")
    require_within(header.path, "time steps in one file", int(np.prod(clock.shape)))
    return clock


def time_dim(clock: Variable) -> str | None:
    """The dimension along which `clock` runs."""
    return clock.dims[int(np.argmax(clock.shape))] if clock.dims else None


def forecast_error(where: object, sign: str) -> InputError:
    """The refusal of forecasts and ensembles."""
    return InputError(
        f"{where} holds a forecast or an ensemble: {sign}. A drought state follows one history, "
        "so use the historical simulation, or select one member and lead time first."
    )


def steps_of(header: Header, variable: Variable, clock: Variable, time_stamp: str) -> Steps:
    """Read the stamps by, in order: the key, bounds, `valid_time`, LISFLOOD's name, own day."""
    stamps, year_length = _seconds(header, clock, clock)
    lengths = None
    if hours := re.fullmatch(r"dis(\d\d)", variable.name):
        lengths = np.full(len(stamps), int(hours[1]) * 3600)
    bounds = header.variables.get(clock.text("bounds"))
    for name in ("time_bnds", "time_bounds"):
        bounds = bounds or header.variables.get(name)
    if bounds and np.prod(bounds.shape) == 2 * len(stamps):
        ends = _seconds(header, bounds, bounds if " since " in bounds.text("units") else clock)[0]
        pairs = np.sort(ends.reshape(-1, 2) if bounds.shape[-1] == 2 else ends.reshape(2, -1).T)
        spans = pairs[:, 1] - pairs[:, 0]
        if spans.all():
            lengths = spans if ((spans > DAY) | (DAY % spans == 0)).all() else None
            if time_stamp == "auto":
                middles = pairs[:, 0] + spans // 2
                return Steps(middles, _BOUNDS, lengths, year_length)
    if clock.name == "valid_time":
        meaning = _VALID_TIME
        issued = header.variables.get("time") or header.variables.get("forecast_reference_time")
        if issued and " since " in issued.text("units"):
            leads = stamps - _seconds(header, issued, issued)[0]
            if leads.max(initial=0) > DAY:
                raise forecast_error(header.path, f"lead times reach {leads.max() / 3600:g} h")
            if lengths is None and len(leads) and leads.min() == leads.max() > 0:
                lengths = leads
            if time_stamp == "start" and lengths is not None and leads.all():
                stamps = stamps - lengths  # `time` is the start
    elif producers.names_lisflood(header.attrs) or producers.has_lisflood_marks(variable.attrs):
        meaning = LISFLOOD
    else:
        meaning = (
            CONVERTED_GRIB if producers.has_ecmwf_name(variable.name, variable.attrs) else OWN_DAY
        )
    return Steps(stamps, meaning.unless_set(time_stamp), lengths, year_length)


def _seconds(header: Header, variable: Variable, clock: Variable) -> tuple[Array, int | None]:
    return decode(np.ravel(header.values(variable)), clock.attrs, header.path)
