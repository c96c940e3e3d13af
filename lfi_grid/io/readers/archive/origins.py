"""List the facts about each file of a record, and whether each was stated, set or guessed.

The topics are the quantity, the unit, the time stamps, the position and the missing values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lfi_grid.core.facts import SYNTHETIC, Fact, Origin, Topic, record
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.layout import Grid, Stations
from lfi_grid.core.missing_values.findings import number_text
from lfi_grid.core.missing_values.kernels import LARGEST
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import InputFile

_ANCHORS = {
    "start": "a stamp is the start of its step",
    "end": "a stamp is the end of its step",
    "middle": "a step belongs to the day of its midpoint",
    "own day": "a step belongs to its stamp's own day",
}
_NO_UNIT = (
    "No unit is named, so the values are read as m³/s of discharge. Confirm that with "
    'input.units = "m3/s", or give "l/s" or "ft3/s".'
)


def facts_by_source(archive: DailyRecord) -> Iterator[tuple[InputFile, list[Fact]]]:
    reword = archive.reading.with_own_keys
    for source in archive.sources:
        anchor, *origin = source.steps.meaning
        has_unit_fact = any(guess.topic == Topic.UNIT for guess in source.guesses)
        facts = [] if has_unit_fact else [_quantity(source, archive.reading), _unit(source)]
        facts.append(Fact(Topic.TIME_STAMP, _ANCHORS[anchor], *origin))  # type: ignore[arg-type]
        is_guessed = any(g.topic == Topic.POSITION and g != SYNTHETIC for g in source.guesses)
        if isinstance(source.layout, Stations) or not is_guessed:
            facts.append(_position(source, archive))
        facts += [*_values(source, archive.reading), *source.guesses]
        yield source, [replace(f, reason=reword(f.reason), doubt=reword(f.doubt)) for f in facts]


def facts_of(archive: DailyRecord) -> list[Fact]:
    """Return the distinct facts of all files."""
    return list(dict.fromkeys(fact for _, facts in facts_by_source(archive) for fact in facts))


def attrs_of(archive: DailyRecord, more: Sequence[Fact] = ()) -> dict[str, str]:
    """Return the attributes that tell every output how the record was read."""
    return {"time_stamp": archive.time_stamp, **record([*facts_of(archive), *more])}


def _quantity(source: InputFile, reading: ReadOptions) -> Fact:
    if reading.quantity == "level":
        return Fact(Topic.QUANTITY, "level", Origin.SET, "input.quantity")
    if source.unit.origin == Origin.SET:
        return Fact(Topic.QUANTITY, "discharge", Origin.SET, "input.units")
    if source.unit.origin == Origin.STATED:
        return Fact(Topic.QUANTITY, "discharge", Origin.STATED, "its unit is a flow")
    if source.variable:
        return Fact(Topic.QUANTITY, "discharge", Origin.STATED, "its heading")
    return Fact(Topic.QUANTITY, "discharge", Origin.GUESSED, "nothing says otherwise", _NO_UNIT)


def _unit(source: InputFile) -> Fact:
    name, factor, origin, reason, per_area, _ = source.unit
    if origin == Origin.GUESSED:
        return Fact(Topic.UNIT, name, origin, reason, _NO_UNIT)
    reason += ", converted to m³/s" * (factor != 1) + " with the catchment area" * per_area
    return Fact(Topic.UNIT, name or "none", origin, reason)


def _position(source: InputFile, archive: DailyRecord) -> Fact:
    layout, common = source.layout, archive.layout
    if isinstance(layout, Stations):
        value = "longitude and latitude" if np.isfinite(layout.lon).any() else "names only"
        if archive.reading.stations:
            return Fact(Topic.POSITION, value, Origin.SET, "input.stations")
        return Fact(Topic.POSITION, value, Origin.STATED, "in the file")
    if layout.crs and layout.crs == archive.reading.crs:
        return Fact(Topic.POSITION, systems.describe(layout.crs), Origin.SET, "input.crs")
    if layout.crs:
        return Fact(Topic.POSITION, systems.describe(layout.crs), Origin.STATED, "in the file")
    assert isinstance(common, Grid) and common.crs
    name = systems.describe(common.crs)
    doubt = f"No CRS is named, so that of another file is used: {name}. Confirm it with input.crs."
    return Fact(Topic.POSITION, name, Origin.GUESSED, "another file has it", doubt)


def _values(source: InputFile, reading: ReadOptions) -> list[Fact]:
    rule = source.rule
    declared = [number_text(value) for value in rule.declared if abs(value) <= LARGEST]
    limits = zip(("below", "above"), rule.valid, strict=True)
    declared += [f"{side} {number_text(limit)}" for side, limit in limits if np.isfinite(limit)]
    value = ", ".join(["empty or fill", *declared])
    facts = [Fact(Topic.VALUES, value, Origin.STATED, "in the file")]
    if reading.missing_values:
        listed = (c if isinstance(c, str) else number_text(c) for c in reading.missing_values)
        facts.append(Fact(Topic.VALUES, ", ".join(listed), Origin.SET, "input.missing_values"))
    return facts
