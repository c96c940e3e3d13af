"""Make `InputFile`s of a table: one for each run of stations with the same unit and steps."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.producers import has_ecmwf_name
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact, Origin, Topic
from lfi_grid.core.grids.layout import Station, Stations
from lfi_grid.core.missing_values.findings import FLAGGED, clean_and_count, is_data
from lfi_grid.core.missing_values.kernels import GAUGE, MissingValueRule
from lfi_grid.io.readers.gauges import clock
from lfi_grid.io.readers.gauges.naming import names_of
from lfi_grid.io.readers.gauges.provider import UNKNOWN, Provider
from lfi_grid.io.readers.gauges.stated_units import units_of
from lfi_grid.io.readers.gauges.table import GaugeTable
from lfi_grid.io.readers.gauges.vocabulary import Role
from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.source import InputFile, ReadOptions, StationNames, TableStore, Unit
from lfi_grid.io.readers.tables.dates import Stamps
from lfi_grid.io.readers.time.hours import runs
from lfi_grid.io.readers.time.steps import (
    ASK_TIME_STAMP,
    CONVERTED_GRIB,
    OWN_DAY,
    FileSteps,
    StampMeaning,
    end_stamps_of,
)

_FEWEST_READINGS = 3  # fewer may be all that an outage left of hourly values
_NINES = [float("9" * n + end) for n in range(3, 11) for end in ("", ".9", ".99", ".999")]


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


def sources_of(table: GaugeTable, setting: TableContext) -> Iterator[InputFile]:
    """The stations keep their order."""
    stations, names = _name_stations(table, setting)
    kinds = units_of(table, setting.path, setting.provider, setting.reading)
    for rows, part in runs(table.stamps.seconds, _own_rows(table), kinds):
        yield _source(
            table, rows, part, Stations.of(stations[part]), kinds[part.start], names, setting
        )


def _own_rows(table: GaugeTable) -> Array:
    """The rows ``(stamp, series)`` that are steps of each station.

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
    setting: TableContext,
) -> InputFile:
    reading, column = setting.reading, table.series[0].column
    stamps = Stamps(table.stamps.seconds[rows], table.stamps.zones[rows], table.stamps.are_ends)
    require_within(table.where, "years", np.ptp(stamps.seconds) // (365 * DAY))
    _require_a_rate(stamps, unit, reading, table.where)
    variable = column.name if column.role != Role.PLACE and not column.heading.rest else ""
    variable = variable if all(series.column is column for series in table.series) else ""
    meaning = _meaning(stamps, variable, setting, table.where).unless_set(reading.time_stamp)
    rule = reading.rule([*table.about.missing, FLAGGED], owner=GAUGE)
    seconds, values = clock.with_whole_days(
        stamps,
        table.values[rows, part],
        meaning.anchor == "end",
        lambda some: np.isnan(clean_and_count(some, 1.0, rule)[0]),
    )
    steps = FileSteps(seconds, meaning, clock.daily_lengths(seconds))
    return InputFile(
        setting.path,
        variable,
        unit,
        stations,
        steps,
        TableStore(_filled_within_steps(values, steps, reading)),
        rule,
        table.guesses + _doubtful_codes(values, rule),
        tuple(table.notes),
        _last_number(table, part, seconds),
        setting.provider.name,
        tuple(table.left_out),
        names,
    )


def _meaning(stamps: Stamps, variable: str, setting: TableContext, where: str) -> StampMeaning:
    provider = setting.provider
    if provider.stamps == "end":
        return end_stamps_of(provider.name)
    if provider.stamps == "likely end":
        reason = f"its name and layout are those of {provider.name}"
        doubt = f"The stamps are read as the ends of their steps, since {reason}. {ASK_TIME_STAMP}"
        return StampMeaning("end", Origin.GUESSED, reason, doubt)
    if provider.stamps == "ask" and setting.reading.time_stamp == "auto":
        raise InputError(
            f"{where} is laid out like the output of {provider.name}, which stamps each step at "
            f"its end. Read on their own day, the values would then be a day late. {ASK_TIME_STAMP}"
        )
    usual = CONVERTED_GRIB if has_ecmwf_name(variable, {}) else OWN_DAY
    return clock.meaning_of(stamps) or usual


def _filled_within_steps(values: Array, steps: FileSteps, reading: ReadOptions) -> Array:
    """Where a step has several rows, an empty cell gets the value of another row."""
    keys = steps.stamps
    if reading.step_hours:
        keys = (keys - (steps.anchor == "end")) // round(reading.step_hours * 3600)
    if len(np.unique(keys)) == len(keys):
        return values
    import pandas as pd  # few tables need it

    return np.asarray(pd.DataFrame(values).groupby(keys).ffill().groupby(keys).bfill(), order="C")


def _doubtful_codes(values: Array, rule: MissingValueRule) -> tuple[Fact, ...]:
    """A station's highest value may be a code, if it is all nines and far above the others."""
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
    found = units.conversion(unit.name) if reading.quantity == "discharge" else None
    if found and found.per_step and reading.monthly:
        raise InputError(
            f"{where} is in {unit.name!r}, a sum for each of its steps, which differ in length. "
            "Convert these to mean flows, such as m3/s."
        )
    if found and found.per_step and not clock.is_daily(stamps.seconds):
        raise InputError(
            f"{where} is in {unit.name!r}, with several values a day. Is that per step, or per "
            f'day? Set input.units, such as "{unit.name}/h" or "{unit.name}/d".'
        )


def _last_number(table: GaugeTable, part: slice, seconds: Array) -> tuple[int, int] | None:
    """Where it is among a part's steps and stations. A wide table's last row is in all parts."""
    row, last = table.last_place
    if last < 0 or not (part.start <= last < part.stop or not table.series[last].group.id):
        return None
    distances = abs(seconds - table.stamps.seconds[row])
    return len(seconds) - 1 - int(distances[::-1].argmin()), min(last, part.stop - 1) - part.start


def _name_stations(
    table: GaugeTable, setting: TableContext
) -> tuple[list[Station], StationNames | None]:
    """The stations. The only one gets what the text above the table says, and if need be a name."""
    about, first = table.about, table.series[0].station
    stations = [
        station._replace(label=setting.labels[station.name])
        if station.name in setting.labels
        else station
        for station, _, _ in table.series
    ]
    if len({(series.group.id, series.column) for series in table.series}) > 1:
        return stations, None
    names = names_of(
        table,
        setting.path,
        setting.sheet,
        setting.reading,
        has_neighbours=setting.has_neighbours,
        has_id=setting.provider is not UNKNOWN and bool(about.id),
    )
    name = first.name or names.name
    above = Station(name, about.lon, about.lat, about.area, about.name * (about.name != name))
    return [station._replace(name=name).completed(above) for station in stations], names
