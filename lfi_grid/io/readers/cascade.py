"""Check the quantity, unit and time stamps of rain, soil or storage.

The readers open these inputs as a level, which may have any unit and step. `check_kind` then checks
each file's header, and `check_sample` some values of the joined record.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import STEPS, TIME_STEP, own_step
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact, Origin, Topic
from lfi_grid.core.grids.layout import size_of
from lfi_grid.core.missing_values.findings import negatives
from lfi_grid.core.missing_values.kernels import GAUGE, MODEL
from lfi_grid.core.water_cycle import OPENED_RATE, PARTS, spoken, too_negative
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.options import ReadOptions, Unit
from lfi_grid.io.readers.source import InputFile, TableStore
from lfi_grid.io.readers.time.steps import (
    ASK_TIME_STAMP,
    OWN_DAY,
    VALID_TIME,
    VALIDITY,
    FileSteps,
    StampMeaning,
)

_SUCTION = re.compile(r"(?i)pf|[hkm]?pa|c?bar")
_INCHES = re.compile(r"(?i).+[ _(\[](in\.?|inch(es)?)[)\]]?")
_LIKE_ENDS = OWN_DAY._replace(
    reason="but they begin on 2 January",
    doubt="The stamps begin on 2 January, as LISFLOOD's forcing does, which stamps the end of each "
    "day. They are read on their own day, which may be a day late. " + ASK_TIME_STAMP,
)
_ECMWFS_MONTH = StampMeaning("start", Origin.STATED, "ECMWF stamps a month on its first day")
_ECMWFS_DAY = StampMeaning(
    "end",
    Origin.GUESSED,
    "the time is ECMWF's valid time",
    "ECMWF stamps a day's accumulation at its end, but ERA5's daily and monthly statistics at "
    "their start. These stamps are read as ends, which may be a step early. " + ASK_TIME_STAMP,
)
_OPPOSITES = {
    "groundwater": (
        "a depth below the ground",
        re.compile(r"\bwtd\b|water table depth|depth (below|(to|of) (the )?(ground|water table))"),
    ),
    "soil_moisture": ("a deficit", re.compile(r"\b(smd|deficit)\b")),
}
_ACTUAL = re.compile(r"\b(actual|aet|eta|evspsbl|water evapo(transpi)?ration flux)\b")
_POTENTIAL = re.compile(r"\b(pot|potential|reference)\b")
_SAMPLED_VALUES, _SAMPLED_CELLS = 16_000_000, 20_000
_CODES = (9999, 32767, 65535, 99999, 999999)
_FLAGS_OF_A_BYTE = range(251, 256)
_LIKE_ERA5S_MEANS = 0.5  # mm a day, under which "m" may be the mean of shorter sums


def check_kind(source: InputFile, reading: ReadOptions) -> InputFile:
    """Refuse a file that is not of the expected kind, and set its unit, stamps and missing values.

    Precipitation and evapotranspiration are converted to mm.
    """
    kind, is_table = PARTS[reading.kind], isinstance(source.store, TableStore)
    quantity = _check_quantity(source, reading.kind, reading.variable)
    unit, unit_fact = (_depth_unit if kind.is_summed else _any_unit)(source, reading.kind)
    rule, steps = source.rule, source.steps
    if kind.most_negative is not None:
        rule = rule._replace(owner=GAUGE if is_table and kind.most_negative == 1 else MODEL)
    steps = steps if is_table else replace(steps, meaning=_stamp_meaning(steps))
    guesses = (*source.guesses, quantity, unit_fact)
    return replace(source, unit=unit, rule=rule, steps=steps, guesses=guesses)


def _depth_unit(source: InputFile, part: str) -> tuple[Unit, Fact]:
    unit, doubt = source.unit, ""
    if units.is_blank(unit.name) and source.names and _INCHES.fullmatch(source.names.heading):
        unit = Unit("in", 1.0, Origin.STATED, "in its heading")  # unknown to the table reader
    elif units.is_blank(unit.name) and isinstance(source.store, TableStore):
        unit = Unit("mm", 1.0, Origin.GUESSED, "the text names none")
        doubt = 'No unit is named, so each value is read as mm. Confirm it: input.units = "mm".'
    if (depth := units.depth(unit.name)) is None:
        said = "states no unit" if units.is_blank(unit.name) else f"is in {unit.name!r}"
        raise InputError(
            f"{source.path}: {source.variable} {said}, but {spoken(part)} is a depth of water. Set "
            'input.units to a sum for each step, such as "mm", "m" or "in"; or to a rate, such as '
            '"mm/day" or "kg m-2 s-1".'
        )
    kind = "a rate" if depth.is_rate else "a sum for each step"
    fact = Fact(Topic.UNIT, f"{unit.name}, {kind}", unit.origin, unit.reason, doubt)
    return unit._replace(factor=depth.mm, per_step=not depth.is_rate), fact


def _any_unit(source: InputFile, part: str) -> tuple[Unit, Fact]:
    unit = source.unit
    if part == "soil_moisture" and _SUCTION.fullmatch(unit.name):
        raise InputError(
            f"{source.path}: {source.variable} is in {unit.name!r}, a suction, which rises as the "
            "soil dries. Give the water content, or a soil moisture index."
        )
    return unit, Fact(Topic.UNIT, unit.name or "none", unit.origin, unit.reason)


def _stamp_meaning(steps: FileSteps) -> StampMeaning:
    """Reconsider what the stamps mean, since weather is stamped in more ways than discharge."""
    days = np.sort(steps.stamped_days)
    if steps.meaning in (VALID_TIME, VALIDITY) and np.diff(days).all():
        is_monthly = len(days) > 1 and np.diff(days).min() >= 28
        return _ECMWFS_MONTH if is_monthly else _ECMWFS_DAY
    is_long_and_daily = len(days) > 31 and np.ptp(days) < 2 * len(days)
    if steps.meaning == OWN_DAY and is_long_and_daily and dekads.calendar_day(days[0]) == 1:
        return _LIKE_ENDS
    return steps.meaning


def _check_quantity(source: InputFile, part: str, variable: Sequence[str]) -> Fact:
    """Refuse what seems another quantity, or the opposite one, unless `variable` names it."""
    heading = source.variable or (source.names.heading if source.names else "")
    words = _words(heading, *variable)
    is_of_a_part = source.variable or source.left_out  # a lone column may be called after its place
    named = [n for n, own in PARTS.items() if is_of_a_part and {*words} & {*own.variables.split()}]
    if not variable and part not in named and (named or source.left_out):
        raise InputError(
            f"{source.path}: {heading!r} may not be the {spoken(part)}. Give other files, or name "
            "the right variable or column with input.variable."
        )
    said = " ".join([*words, *_words(source.description)])
    opposite, signs = _OPPOSITES.get(part, ("", None))
    is_opposite, doubt = signs is not None and signs.search(said), ""
    if is_opposite or (part == "groundwater" and "depth" in words):
        doubt = (
            f"{heading!r} seems to be {opposite}, which rises in a drought; but low values are "
            "read as one. Give the water that is there instead, such as a level"
        )
    if is_opposite and not variable:
        raise InputError(f"{source.path}: {doubt}. If it is that, name it with input.variable.")
    if part == "evapotranspiration" and _ACTUAL.search(said) and not _POTENTIAL.search(said):
        doubt = (
            f"{heading!r} seems to be the actual evaporation, which falls in a drought. The SPEI "
            "and Palmer's indices need the potential or reference one"
        )
    return Fact(Topic.QUANTITY, spoken(part), Origin.SET, "as it was given", doubt and f"{doubt}.")


def _words(*texts: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", " ".join(texts).lower())


def attrs_of_kind(record: DailyRecord) -> dict[str, Any]:
    """Return the attributes that give the library the name, unit and step of the values."""
    reading, is_summed = record.reading, PARTS[record.reading.kind].is_summed
    lines = (np.unique(line.terms["day"]).astype(np.int64) for line in record.timelines)
    try:
        steps = {own_step(d, not is_summed, are_sums=is_summed) for d in lines if len(d) > 1}
    except InputError as error:
        raise InputError(f"{record.sources[0].path}: {error}") from None
    if is_summed and len(steps) > 1:
        listed = " and by ".join(sorted(steps))
        raise InputError(f"The files have values by {listed}. Give one kind.")
    step = min(steps, key=lambda own: STEPS[own].per_year, default="day")
    stated = sorted({source.unit.name for source in record.sources})
    unit = _unit_of_sums(stated, step, reading) if is_summed else stated[0]
    if not is_summed and len({units.depth(own) or own.lower() for own in stated}) > 1:
        raise InputError(
            f"The files are in {' and in '.join(map(repr, stated))}. Convert some; or if these are "
            f"the same, say so with {reading.key('units')}."
        )
    attrs = {"long_name": reading.subject, "units": unit}
    return attrs if step == "day" else attrs | {TIME_STEP: step}


def _unit_of_sums(stated: list[str], step: str, reading: ReadOptions) -> str:
    """Return the unit of sums. Shorter steps were added up to days, where a sum is a rate."""
    depths = [units.depth_by(step, own, f"The {reading.subject}") for own in stated]
    if step != "day" and len({depth.is_rate for depth in depths}) > 1:
        raise InputError(
            f"The files mix sums and rates: {', '.join(stated)}. Convert some; or if those were "
            f"replaced, run {reading.clear_command}."
        )
    return OPENED_RATE if step == "day" or depths[0].is_rate else "mm"


def check_sample(record: DailyRecord, cells: Array) -> Fact:
    """Check the unit against a sample of the values, and refuse impossible ones."""
    reading, name = record.reading, record.reading.kind
    part, attrs = PARTS[name], attrs_of_kind(record)
    values, negative = _read_sample(record, cells[:: len(cells) // _SAMPLED_CELLS + 1])
    if not values.size:
        return Fact(Topic.UNIT, "no values", Origin.GUESSED, "in a sample")
    if part.most_negative is not None and negative > part.most_negative * values.size:
        raise InputError(f"{record.sources[0].path}: {too_negative(name)}")
    if part.usual_mm:
        days = 1 if attrs["units"] != "mm" else 365 / STEPS[attrs[TIME_STEP]].per_year
        mean = float(values.mean(dtype=np.float64)) / days
        if mean < _LIKE_ERA5S_MEANS:
            _require_no_mean_of_era5(record)
        return _check_mean(record, mean, part.usual_mm)
    span = f"{values.min():.3g} to {values.max():.3g}"
    if name == "soil_moisture" and units.depth(attrs["units"]) == (1, "step") and values.max() <= 1:
        reason = f"it says {attrs['units']}, but a sample is {span}, which changes no index"
        return Fact(Topic.UNIT, "a fraction", Origin.GUESSED, reason)
    if values.max() in (*_CODES, *(_FLAGS_OF_A_BYTE if name == "fapar" else ())):
        doubt = (
            f"The {reading.subject} reaches {values.max():g}, which looks like a code but is read "
            f"as a value. List it, and any other codes, in {reading.key('missing_values')}."
        )
        return Fact(Topic.UNIT, span, Origin.GUESSED, "in a sample", doubt)
    return Fact(Topic.UNIT, span, Origin.STATED, "in a sample")


def _require_no_mean_of_era5(record: DailyRecord) -> None:
    source, key = record.sources[0], record.reading.key("units")
    if units.depth(source.unit.name) == (1000, "step") and not record.reading.units:
        raise InputError(
            f'{source.path} says "m", but is too dry for the sums of its steps. For ERA5\'s '
            f'monthly means set {key} to "m/day", and for its daily means to "m/h"; if these '
            'are sums, to "m".'
        )


def _check_mean(record: DailyRecord, mean: float, usual: tuple[float, float]) -> Fact:
    source, amount = record.sources[0], f"{365 * mean:,.4g} mm a year"
    if usual[0] <= mean <= usual[1]:
        return Fact(Topic.UNIT, amount, Origin.STATED, "the mean of a sample")
    subject, key = record.reading.subject, record.reading.key("units")
    doubt = (
        f"{source.path.name} is read in {source.unit.name}, which makes {amount} of {subject}. If "
        f'that is not so, correct the unit with {key}; a daily rate is like "mm/day".'
    )
    if record.reading.units:
        return Fact(Topic.UNIT, amount, Origin.SET, f"the mean of a sample, in {key}")
    if not usual[0] / 10 < mean < usual[1] * 10:
        raise InputError(f"{doubt} If it is, confirm the unit with that key.")
    return Fact(Topic.UNIT, amount, Origin.GUESSED, "the mean of a sample", doubt)


def _read_sample(record: DailyRecord, cells: Array) -> tuple[Array, int]:
    """Read a small record, or four seasons of a large one. Also count the negative values."""
    days, length = record.days, max(_SAMPLED_VALUES // (4 * size_of(record.layout)), 1)
    apart = max(length, int(np.count_nonzero(days > days[-1] - 91)))
    values, negative = [], 0
    for stop in range(len(days), 0, -apart)[:4]:
        part = record.read(int(days[max(stop - length, 0)]), int(days[stop - 1]), cells)
        values.append(part.values[~np.isnan(part.values)])
        negative += negatives(part.missing_counts.findings())
    return np.concatenate(values), negative
