"""The unit of a table's series, wherever that is stated."""

from pathlib import Path

from lfi_grid.core import units
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Origin
from lfi_grid.io.readers.gauges.choice import is_specific, no_discharge
from lfi_grid.io.readers.gauges.headings import OTHER_QUANTITIES, heading_of, is_of_another_quantity
from lfi_grid.io.readers.gauges.provider import Provider
from lfi_grid.io.readers.gauges.table import GaugeTable, StationColumn
from lfi_grid.io.readers.gauges.vocabulary import Role
from lfi_grid.io.readers.source import ReadOptions, Unit

GUESSED = Unit("m3/s", 1.0, Origin.GUESSED, "the text names none")


def units_of(table: GaugeTable, path: Path, provider: Provider, reading: ReadOptions) -> list[Unit]:
    """One for each series."""
    found = [_unit(series, table, path, provider, reading) for series in table.series]
    if GUESSED in found and (other := next((unit for unit in found if unit.factor != 1), None)):
        series = table.series[found.index(GUESSED)]
        raise InputError(
            f"{table.where} states no unit for {series.station.name!r}, but {other.name} for "
            "other values. Add the unit to the file."
        )
    return found


def _unit(
    series: StationColumn, table: GaugeTable, path: Path, provider: Provider, reading: ReadOptions
) -> Unit:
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
    if (
        in_name.role in OTHER_QUANTITIES
        and not in_name.may_be_a_name
        and column.role == Role.VALUE
        and not reading.variable
    ):
        raise no_discharge(where, "its name says so", reading)
    if other := next((u for u in table.about.mentioned_units if units.flow_factor(u) != 1), None):
        raise InputError(
            f"{where} states no unit for its values, but its text speaks of {other!r}. Set "
            'input.units to that, or to "m3/s".'
        )
    return GUESSED
