"""Find the time coordinate of a CF variable, and decide what its stamps mean.

A stamp may mark the start, the middle or the end of its step, and a wrong choice shifts the record
by a day. Few files say which, so the evidence includes the marks that models leave in their output.
"""

import re
from dataclasses import replace

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays import producers
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Origin
from lfi_grid.io.readers.cf.header import Header, Variable
from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.time.steps import (
    ASK_TIME_STAMP,
    CONVERTED_GRIB,
    LISFLOOD,
    OWN_DAY,
    VALID_TIME,
    FileSteps,
    StampMeaning,
    end_stamps_of,
)
from lfi_grid.io.readers.time.time_units import decode, is_time

_HOUR = 3600
_BOUNDS = StampMeaning("middle", Origin.STATED, "the file has time bounds")
_TIME_OPERATORS = re.compile(
    r"(?<![\w./])(?:shifttime|set(?:taxis|tbounds|time|date|day|mon|year)|intn?time|resample"
    r"|(?:day|hour|timsel|run)(?:mean|avg|min|max|sum)|ncra)(?![\w/]|\.nc)"
)
_FREQUENCIES = {"mon": 30, "month": 30, "monthly": 30, "yr": 365, "year": 365, "yearly": 365}
_FREQUENCIES |= {"annual": 365, "week": 7, "weekly": 7, "dekad": 10, "dekadal": 10}


def time_variable(header: Header, variable: Variable) -> Variable:
    """Find the time coordinate of `variable`, preferring ECMWF's `valid_time`.

    In a file of one step, the variable itself may lack the time dimension.
    """
    timed = (v for v in header.variables.values() if is_time(v.text("units")))
    clocks = [v for v in timed if set(v.dims) <= set(variable.dims) or v.shape == (1,)]
    if not clocks:
        raise InputError(
            f"{header.path}: {variable.name} has no time coordinate with a unit like "
            "'days since 1990-01-01'. Add one, or leave the file out of input.discharge."
        )

    def rank(clock: Variable) -> tuple[bool, ...]:
        is_along = bool(set(clock.dims) & set(variable.dims))
        return clock.name != "valid_time", not is_along, clock.name != "time", "ref" in clock.name

    return min(clocks, key=rank)


def require_one_history(header: Header, clock: Variable) -> None:
    """Refuse time stamps that vary along two dimensions, or are too many."""
    if sum(size > 1 for size in clock.shape) > 1:
        raise forecast_error(header.path, f"{clock.name} varies along {' and '.join(clock.dims)}")
    require_within(header.path, "time steps in one file", int(np.prod(clock.shape)))


def time_dim(clock: Variable) -> str | None:
    return clock.dims[int(np.argmax(clock.shape))] if clock.dims else None


def forecast_error(where: object, sign: str) -> InputError:
    """Return the error for a forecast or an ensemble that was given as history."""
    return InputError(
        f"{where} holds a forecast or an ensemble: {sign}. A drought state follows one history, "
        "so input.discharge takes the historical simulation. Name a forecast in outlook.forecast, "
        "for lfi-grid outlook; from Python, use lfi_grid.open_forecast."
    )


def steps_of(header: Header, variable: Variable, clock: Variable, time_stamp: str) -> FileSteps:
    """Interpret the stamps by, in order: the key, bounds, `valid_time`, a model's marks."""
    stamps, year_length = seconds_of(header, clock)
    steps = FileSteps(stamps, OWN_DAY, named_lengths(header, variable, stamps), year_length)
    model = _model_that_stamps_ends(header, variable)
    if (bounds := _bounds(header, clock, len(stamps))) is not None:
        steps = _by_bounds(steps, bounds, time_stamp, by_cdo="CDO" in header.attrs)
    elif clock.name == "valid_time":
        steps = _by_valid_time(header, steps, time_stamp)
    elif model:
        initial = _initial_state(header, clock, stamps) if model == "Raven" else None
        steps = replace(steps, meaning=end_stamps_of(model), initial_state=initial)
    elif producers.has_ecmwf_name(variable.name, variable.attrs):
        steps = replace(steps, meaning=CONVERTED_GRIB)
    if model and (sign := _sign_of_new_stamps(header, clock, steps)):
        taken = f"ends, as {model} writes them" if steps.anchor == "end" else "their bounds say"
        doubt = (
            f"This is {model}'s output, but {sign}. The stamps are read as {taken}, which may "
            f"be a day off. {ASK_TIME_STAMP}"
        )
        reason = f"{model}'s output, but {sign}"
        steps = replace(steps, meaning=StampMeaning(steps.anchor, Origin.GUESSED, reason, doubt))
    return replace(steps, meaning=steps.meaning.unless_set(time_stamp))


def _model_that_stamps_ends(header: Header, variable: Variable) -> str:
    """Return "LISFLOOD", "Raven" or "wflow" if that model wrote the variable, else ""."""
    if producers.names_lisflood(header.attrs) or producers.has_lisflood_marks(variable.attrs):
        return "LISFLOOD"
    by_raven = "by Raven" in str(header.attrs.get("history")) and variable.name.startswith("q_")
    if by_raven or producers.has_raven_marks(variable.attrs):
        return "Raven"
    has_layers = any(v.text("standard_name") == "layer_index" for v in header.variables.values())
    is_like_wflows = has_layers or producers.has_wflow_marks(variable.name, variable.dims)
    return "wflow" if is_like_wflows and not producers.names_another(header.attrs, "wflow") else ""


def _initial_state(header: Header, clock: Variable, stamps: Array) -> int | None:
    """Return the stamp of time 0, where Raven writes its initial state."""
    return next(iter(stamps[np.ravel(header.values(clock)) == 0].tolist()), None)


def named_lengths(header: Header, variable: Variable, stamps: Array) -> Array | None:
    """Return step lengths from a name like dis06, or with few stamps from a stated frequency."""
    frequencies = [header.attrs.get(key) for key in ("frequency", "time_frequency")]
    frequencies += re.findall(r"interval: *1 (\w+)", variable.text("cell_methods"))
    for frequency in frequencies if len(stamps) <= 2 else ():
        days = _FREQUENCIES.get(str(frequency).lower())
        if days and (abs(np.diff(stamps)) > DAY).all():
            return np.full(len(stamps), days * DAY)
    hours = re.fullmatch(r"dis(\d\d)", variable.name)
    return np.full(len(stamps), int(hours[1]) * _HOUR) if hours and int(hours[1]) else None


def _bounds(header: Header, clock: Variable, count: int) -> Array | None:
    """Return the two ends of each step, or None if the file has no bounds that span any time."""
    names = (clock.text("bounds"), clock.text("climatology"), "time_bnds", "time_bounds")
    bounds = next(filter(None, map(header.variables.get, names)), None)
    if bounds is None or np.prod(bounds.shape) != 2 * count:
        return None
    ends = seconds_of(header, bounds, bounds if is_time(bounds.text("units")) else clock)[0]
    pairs = np.sort(ends.reshape(-1, 2) if bounds.shape[-1] == 2 else ends.reshape(2, -1).T)
    return pairs if np.diff(pairs).any() else None


def _by_bounds(steps: FileSteps, bounds: Array, time_stamp: str, by_cdo: bool) -> FileSteps:
    """Take the step lengths from the bounds, and the days too unless `time_stamp` is set."""
    spans = bounds[:, 1] - bounds[:, 0]
    middles, longest = bounds[:, 0] + spans // 2, spans.max()
    stamps, lengths = steps.stamps, None
    one_a_day = len(np.unique(middles // DAY)) == len(middles)
    is_short = DAY / 2 < longest < DAY or (by_cdo and longest == DAY / 2 and spans[1:].any())
    if one_a_day and is_short:
        stamps, lengths = bounds[:, int(time_stamp == "end")], np.full(len(spans), DAY)
        lengths[[0, -1]] = np.where(spans[[0, -1]] < longest - 60, _HOUR, DAY)  # part of a day
        stamps = np.where(lengths < DAY, middles // DAY * DAY + DAY // 2, stamps)
    elif longest > DAY:
        lengths = np.maximum(spans, DAY)
    elif DAY % longest == 0:
        lengths = np.gcd(np.maximum(spans, 1), DAY)  # an odd span never passes for a whole day
    chosen = middles if time_stamp == "auto" else stamps
    return replace(steps, stamps=chosen, meaning=_BOUNDS, lengths=lengths)


def _by_valid_time(header: Header, steps: FileSteps, time_stamp: str) -> FileSteps:
    stamps, lengths = steps.stamps, steps.lengths
    issued = header.variables.get("time") or header.variables.get("forecast_reference_time")
    if issued and is_time(issued.text("units")):
        leads = stamps - seconds_of(header, issued)[0]
        if leads.max(initial=0) > DAY:
            raise forecast_error(header.path, f"lead times reach {leads.max() / _HOUR:g} h")
        if lengths is None and len(leads) and leads.min() == leads.max() > 0:
            lengths = leads
        if time_stamp == "start" and lengths is not None and leads.all():
            stamps = stamps - lengths  # `time` is the start
    return replace(steps, stamps=stamps, meaning=VALID_TIME, lengths=lengths)


def _sign_of_new_stamps(header: Header, clock: Variable, steps: FileSteps) -> str:
    """Return any sign that a model's stamps were replaced, which its attributes survive.

    LISFLOOD counts in floats from its first stamp. xarray writes whole numbers for an axis that it
    computed, and stamps a resampled day at midnight, which is its start if the steps were shorter.
    """
    if operator := _TIME_OPERATORS.search(str(header.attrs.get("history", ""))):
        return f"{operator[0]} was applied to it"
    if steps.meaning != LISFLOOD or not len(steps.stamps):
        return ""
    computed, stored = clock.dtype.kind in "iu", np.ravel(header.values(clock))
    was_lisfloods = "settingsfile" in header.attrs or not producers.names_lisflood(header.attrs)
    if stored.min() < 0 or (computed and was_lisfloods):
        return "its time axis was written anew"
    rewritten = computed or "_FillValue" in clock.attrs
    if rewritten and not (steps.stamps % DAY).any():
        return "it was rewritten with stamps at midnight, as by resampling"
    return ""


def seconds_of(
    header: Header, variable: Variable, clock: Variable | None = None
) -> tuple[Array, int | None]:
    """Decode a time variable with `decode`, in its own unit or that of `clock`."""
    return decode(np.ravel(header.values(variable)), (clock or variable).attrs, header.path)
