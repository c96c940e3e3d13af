"""Turn a table into `InputFile`s: one for each run of stations with the same unit and steps."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.producers import has_ecmwf_name
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact, Origin, Topic
from lfi_grid.core.grids.layout import Station, Stations
from lfi_grid.core.missing_values.findings import FLAGGED, clean_and_count, is_data
from lfi_grid.core.missing_values.kernels import GAUGE, MissingValueRule
from lfi_grid.io.readers.gauges import clock
from lfi_grid.io.readers.gauges.choice import is_like_a_name, is_specific, no_discharge
from lfi_grid.io.readers.gauges.columns import Column
from lfi_grid.io.readers.gauges.headings import OTHER_QUANTITIES, heading_of, is_of_another_quantity
from lfi_grid.io.readers.gauges.provider import UNKNOWN, Provider
from lfi_grid.io.readers.gauges.table import GaugeTable, StationColumn
from lfi_grid.io.readers.gauges.vocabulary import Role, words_of
from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.options import ReadOptions, Unit
from lfi_grid.io.readers.source import InputFile, StationNames, TableStore
from lfi_grid.io.readers.tables.dates import Stamps
from lfi_grid.io.readers.time.steps import (
    ASK_TIME_STAMP,
    CONVERTED_GRIB,
    OWN_DAY,
    FileSteps,
    StampMeaning,
    end_stamps_of,
    station_runs,
)

_FEWEST_READINGS = 3  # fewer may be all that an outage left of hourly values
_NINES = [float("9" * n + end) for n in range(3, 11) for end in ("", ".9", ".99", ".999")]
GUESSED = Unit("m3/s", 1.0, Origin.GUESSED, "the text names none")
_NO_PLACE = re.compile(
    r"(19|20)\d\d|export|download|output|time|series|timeseries|old|new|archive|recent|latest"
    r"|hist(ory|oric|orical)?|current|incoming|updates?|delivery|deliveries|nrt"
)


@dataclass(frozen=True)
class TableContext:
    """Where a table was found.

    Attributes:
        labels: The stations' names by their ids.
        has_neighbours: Whether its sheet has more tables, which their own text must tell apart.
        sheet: The sheet's name, if several are read.
    """

    path: Path
    provider: Provider
    reading: ReadOptions
    labels: Mapping[str, str] = field(default_factory=dict)
    has_neighbours: bool = False
    sheet: str = ""


def sources_of(table: GaugeTable, context: TableContext) -> Iterator[InputFile]:
    """Yield the sources of a table, with its stations in their order."""
    stations, names = _name_stations(table, context)
    kinds = [_unit(series, table, context) for series in table.series]
    if GUESSED in kinds and (other := next((unit for unit in kinds if unit.factor != 1), None)):
        series = table.series[kinds.index(GUESSED)]
        raise InputError(
            f"{table.where} states no unit for {series.station.name!r}, but {other.name} for "
            "other values. Add the unit to the file."
        )
    for rows, part in station_runs(table.stamps.seconds, _own_rows(table), kinds):
        layout = Stations.of(stations[part])
        yield _source(table, rows, part, layout, kinds[part.start], names, context)


def _own_rows(table: GaugeTable) -> Array:
    """Mark which rows ``(stamp, series)`` are steps of each station.

    In a wide table of daily readings at different hours, a station has an empty cell in the rows of
    the others. Those are not its missing steps.
    """
    seconds, present = table.stamps.seconds, table.present
    if table.series[0].group.id or clock.is_daily(seconds):
        return present
    has_value = ~np.isnan(table.values)
    counts = has_value.sum(axis=0)
    is_daily = counts <= np.ptp(seconds) // DAY + 2  # which spares hourly stations a closer look
    for station in np.flatnonzero(is_daily):
        is_daily[station] = clock.is_daily(seconds[has_value[:, station]])
    if not (is_daily.all() and (counts.max() >= _FEWEST_READINGS or has_value.any(axis=1).all())):
        is_daily &= counts >= _FEWEST_READINGS
    own, hours = present.copy(), seconds % DAY
    for station in np.flatnonzero(is_daily):
        rows = has_value[:, station if counts[station] else counts.argmax()]
        has_one_hour = np.ptp(hours[rows]) == 0
        own[:, station] = hours == hours[rows][0] if has_one_hour else rows
    return own


def _source(
    table: GaugeTable,
    rows: Array | slice,
    part: slice,
    stations: Stations,
    unit: Unit,
    names: StationNames | None,
    context: TableContext,
) -> InputFile:
    reading, column = context.reading, table.series[0].column
    stamps = Stamps(table.stamps.seconds[rows], table.stamps.zones[rows], table.stamps.are_ends)
    require_within(table.where, "years", np.ptp(stamps.seconds) // (365 * DAY))
    _require_a_rate(stamps, unit, reading, table.where)
    variable = column.name if column.role != Role.PLACE and not column.heading.rest else ""
    variable = variable if all(series.column is column for series in table.series) else ""
    meaning = _stamp_meaning(stamps, variable, context, table.where).unless_set(reading.time_stamp)
    rule = reading.rule([*table.about.missing, FLAGGED], owner=GAUGE)
    seconds, values = clock.with_whole_days(
        stamps,
        table.values[rows, part],
        meaning.anchor == "end",
        lambda some: np.isnan(clean_and_count(some, 1.0, rule)[0]),
    )
    steps = FileSteps(seconds, meaning, clock.daily_lengths(seconds))
    return InputFile(
        context.path,
        variable,
        unit,
        stations,
        steps,
        TableStore(_fill_within_steps(values, steps, reading)),
        rule,
        table.guesses + _doubtful_codes(values, rule),
        tuple(table.notes),
        _last_number(table, part, seconds),
        context.provider.name,
        tuple(table.left_out),
        names,
    )


def _stamp_meaning(
    stamps: Stamps, variable: str, context: TableContext, where: str
) -> StampMeaning:
    provider = context.provider
    if provider.stamps == "end":
        return end_stamps_of(provider.name)
    if provider.stamps == "likely end":
        reason = f"its name and layout are those of {provider.name}"
        doubt = f"The stamps are read as the ends of their steps, since {reason}. {ASK_TIME_STAMP}"
        return StampMeaning("end", Origin.GUESSED, reason, doubt)
    if provider.stamps == "ask" and context.reading.time_stamp == "auto":
        raise InputError(
            f"{where} is laid out like the output of {provider.name}, which stamps each step at "
            f"its end. Read on their own day, the values would then be a day late. {ASK_TIME_STAMP}"
        )
    usual = CONVERTED_GRIB if has_ecmwf_name(variable, {}) else OWN_DAY
    return clock.meaning_of(stamps) or usual


def _fill_within_steps(values: Array, steps: FileSteps, reading: ReadOptions) -> Array:
    """Where a step has several rows, fill each empty cell from another of these rows."""
    keys = steps.stamps
    if reading.step_hours:
        keys = (keys - (steps.anchor == "end")) // round(reading.step_hours * 3600)
    if len(np.unique(keys)) == len(keys):
        return values
    import pandas as pd  # few tables need it

    return np.asarray(pd.DataFrame(values).groupby(keys).ffill().groupby(keys).bfill(), order="C")


def _doubtful_codes(values: Array, rule: MissingValueRule) -> tuple[Fact, ...]:
    """Warn of a station's highest value if it is all nines, and far above the others."""
    peaks, codes = np.fmax.reduce(values, axis=0, initial=0), set()
    for station in np.flatnonzero(np.isin(peaks, _NINES)):
        flows, peak = values[:, station], float(peaks[station])
        if is_data(peak, rule) and flows[flows < peak].max(initial=0) < peak / 5:
            codes.add(f"{peak:.10g}")
    listing = ", ".join(sorted(codes))
    doubt = (
        f"The values include {listing}, far above all others. That is read as a flow. If it stands "
        f"for a gap, set input.missing_values = [{listing}]."
    )
    fact = Fact(Topic.VALUES, f"{listing} is a flow", Origin.GUESSED, "no code is declared", doubt)
    return (fact,) if codes else ()


def _require_a_rate(stamps: Stamps, unit: Unit, reading: ReadOptions, where: str) -> None:
    conversion = units.conversion(unit.name) if reading.quantity == "discharge" else None
    if conversion and conversion.per_step and reading.monthly:
        raise InputError(
            f"{where} is in {unit.name!r}, a sum for each of its steps, which differ in length. "
            "Convert these to mean flows, such as m3/s."
        )
    if conversion and conversion.per_step and not clock.is_daily(stamps.seconds):
        raise InputError(
            f"{where} is in {unit.name!r}, with several values a day. Is that per step, or per "
            f'day? Set input.units, such as "{unit.name}/h" or "{unit.name}/d".'
        )


def _last_number(table: GaugeTable, part: slice, seconds: Array) -> tuple[int, int] | None:
    """Return the step and station of the table's last number, if this part may have it."""
    row, last = table.last_place
    if last < 0 or not (part.start <= last < part.stop or not table.series[last].group.id):
        return None
    distances = abs(seconds - table.stamps.seconds[row])
    return len(seconds) - 1 - int(distances[::-1].argmin()), min(last, part.stop - 1) - part.start


def _name_stations(
    table: GaugeTable, context: TableContext
) -> tuple[list[Station], StationNames | None]:
    """Return the stations. A table's only one is named and described by the text above it."""
    about, first = table.about, table.series[0].station
    stations = [series.station for series in table.series]
    stations = [s._replace(label=context.labels.get(s.name, s.label)) for s in stations]
    if len({(series.group.id, series.column) for series in table.series}) > 1:
        return stations, None
    has_id = context.provider is not UNKNOWN and bool(about.id)
    names = _names_of(table, context, has_id)
    name = first.name or names.name
    above = Station(name, about.lon, about.lat, about.area, about.name * (about.name != name))
    return [station._replace(name=name).fill_from(above) for station in stations], names


def _unit(series: StationColumn, table: GaugeTable, context: TableContext) -> Unit:
    """Take the unit from, in order: the key, the table, the file's name, or the provider."""
    path, provider, reading = context.path, context.provider, context.reading
    column, where = series.column, table.where
    if reading.units:
        return reading.unit("", where, at_stations=True)
    stated = [unit for unit in (column.unit, series.group.unit) if unit] or [*table.about.units]
    if reading.quantity == "level":
        return reading.unit(stated[0] if stated else "", where)
    stated = [unit for unit in stated if not is_of_another_quantity(unit)] or stated
    if len({units.conversion(unit) for unit in stated}) > 1:
        raise InputError(
            f"{where} names the units {' and '.join(stated)}. Set input.units to the values' own."
        )
    is_headed = column.heading.hint == Role.DISCHARGE
    if stated and is_of_another_quantity(stated[0]) and not is_headed:
        raise no_discharge(where, f"its unit is {stated[0]!r}", reading)
    if stated:
        return reading.unit(stated[0], f"{where}: the column {column.title}", at_stations=True)
    in_name = heading_of(path.stem)
    is_no_chance = in_name.is_of_values or (len(in_name.unit) > 2 and bool(in_name.name))
    if units.conversion(in_name.unit) and is_no_chance:
        unit = reading.unit(in_name.unit, where, at_stations=True)
        return unit._replace(reason="in the file's name")
    if provider.unit:
        unit = reading.unit(provider.unit, where, at_stations=True)
        return unit._replace(reason=f"the format of {provider.name}")
    if provider.likely_unit:
        raise InputError(
            f"{where} is from {provider.name}, but states no unit. If it holds discharge as it was "
            f'downloaded, set input.units = "{provider.likely_unit}"; if it was converted, "m3/s".'
        )
    if is_specific(column):
        raise InputError(
            f"{where}: {column.title} is a discharge per area, but has no unit. Set input.units, "
            'such as "mm/d" or "l/s/km2".'
        )
    is_named_otherwise = in_name.role in OTHER_QUANTITIES and not in_name.may_be_a_name
    if is_named_otherwise and column.role == Role.VALUE and not reading.variable:
        raise no_discharge(where, "its name says so", reading)
    if other := next((u for u in table.about.mentioned_units if units.flow_factor(u) != 1), None):
        raise InputError(
            f"{where} states no unit for its values, but its text speaks of {other!r}. Set "
            'input.units to that, or to "m3/s".'
        )
    return GUESSED


def _names_of(table: GaugeTable, context: TableContext, has_id: bool) -> StationNames:
    """Collect possible names for a table's only station. `has_id` if its format gives an id."""
    about, (station, column, group) = table.about, table.series[0]
    path, sheet, has_neighbours = context.path, context.sheet, context.has_neighbours
    seconds = table.stamps.seconds
    first, last = map(int, dekads.year_of(np.array([seconds.min(), seconds.max()]) // DAY))
    dates = re.compile(rf"((^|[-_ ])(?:{first}|{last})(?:[-_]?\d\d){{0,2}})+$")
    file = dates.sub("", sheet.strip()) or dates.sub("", path.stem) or path.stem
    header = group.id or about.id or about.name or (about.title if has_neighbours else "")
    former = () if table.has_plain_names else (file, column.name)
    names = StationNames(file, path.parent.name, header, column.name, "file", (first, last), former)
    if header and (station.name or has_neighbours or has_id):
        return names._replace(used="header")
    is_place = column.role == Role.PLACE or bool(column.heading.rest)
    is_place = is_place and not _is_a_parts_name(column, context.reading)
    return names._replace(used="heading") if is_place and column.name and not group.id else names


def _is_a_parts_name(column: Column, reading: ReadOptions) -> bool:
    """Return True if a heading like SM or pot.ET names rain, soil or storage, and no place."""
    if not (usual := set(reading.usual_variables)):
        return False
    is_chosen = bool(reading.variable) and not is_like_a_name(column.name)
    return is_chosen or set(column.heading.rest) <= usual


def clues(names: StationNames) -> Iterator[str]:
    """Yield the fields of `names` that must agree between the files of one station."""
    if names.header:
        yield "header"
    elif names.used == "file" or not _names_a_place(names.heading, names.file):
        is_anonymous = all(map(_NO_PLACE.fullmatch, heading_of(names.file).rest))
        is_partition = "=" in names.folder  # as Parquet's station=17
        if names.used == "heading" and not is_anonymous:
            yield "file"
        if (is_anonymous or is_partition) and not _is_a_time(names.folder, *names.years):
            yield "folder"


def _names_a_place(text: str, file: str) -> bool:
    """Return True for Lobith or Q_Lobith. "Lobith flow" counts only if the file's name agrees."""
    heading = heading_of(text)
    if not heading.is_of_values or all(word in file.lower() for word in heading.rest):
        return True
    opens_a_sentence = heading.rest == heading.words[:1] and heading.rest[0].isalpha()
    return is_like_a_name(text) and not opens_a_sentence


def _is_a_time(folder: str, first: int, last: int) -> bool:
    """Return True for a folder like 2003-08 or "archive". 2044 must fit the file's years."""
    if re.fullmatch(r"(month=)?(0?\d|1[0-2])", folder):
        return True
    years = "|".join(map(str, range(first, last + 2)))
    words = words_of(re.sub(rf"(year=)?(?<!\d)({years})([-_]?\d\d){{0,2}}(?!\d)", "", folder))
    return all(word.isalpha() and _NO_PLACE.fullmatch(word) for word in words)
