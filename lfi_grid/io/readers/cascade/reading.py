"""Check the quantity, unit and time stamps of one file of rain, soil or storage."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lfi_grid.core import units
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact, Origin, Topic
from lfi_grid.core.missing_values.kernels import GAUGE, MODEL
from lfi_grid.core.water_cycle import PARTS, spoken
from lfi_grid.io.readers.source import InputFile, ReadOptions, TableStore, Unit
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


def check_kind(source: InputFile, reading: ReadOptions) -> InputFile:
    """Refuse a file that is not of the expected kind, and set its unit, stamps and missing values.

    What falls or evaporates becomes mm.
    """
    kind, is_table = PARTS[reading.kind], isinstance(source.store, TableStore)
    quantity = _quantity(source, reading.kind, reading.variable)
    unit, unit_fact = (_depth if kind.is_summed else _any_unit)(source, reading.kind)
    rule, steps = source.rule, source.steps
    if kind.most_negative is not None:
        rule = rule._replace(owner=GAUGE if is_table and kind.most_negative == 1 else MODEL)
    steps = steps if is_table else replace(steps, meaning=_meaning(steps))
    guesses = (*source.guesses, quantity, unit_fact)
    return replace(source, unit=unit, rule=rule, steps=steps, guesses=guesses)


def _depth(source: InputFile, part: str) -> tuple[Unit, Fact]:
    unit, doubt = source.unit, ""
    if units.is_blank(unit.name) and source.names and _INCHES.fullmatch(source.names.heading):
        unit = Unit("in", 1.0, Origin.STATED, "in its heading")  # no flow has it, so it stayed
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


def _meaning(steps: FileSteps) -> StampMeaning:
    """Weather is stamped in more ways than discharge."""
    days = np.sort(steps.stamped_days)
    if steps.meaning in (VALID_TIME, VALIDITY) and np.diff(days).all():
        is_monthly = len(days) > 1 and np.diff(days).min() >= 28
        return _ECMWFS_MONTH if is_monthly else _ECMWFS_DAY
    is_long_and_daily = len(days) > 31 and np.ptp(days) < 2 * len(days)
    if steps.meaning == OWN_DAY and is_long_and_daily and dekads.calendar_day(days[0]) == 1:
        return _LIKE_ENDS
    return steps.meaning


def _quantity(source: InputFile, part: str, variable: Sequence[str]) -> Fact:
    """Refuse what may be another part, or this one's opposite, unless `variable` names it."""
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
