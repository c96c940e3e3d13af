"""Put the rows of the user's table of limits on the project's rivers."""

import logging
from itertools import combinations

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import ConfigError, InputError, combine_errors
from lfi_grid.core.grids.geometry import cells_around
from lfi_grid.core.grids.layout import Grid, Stations
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.rivers.flow_limits import FlowLimits
from lfi_grid.io.readers.gauges.limit_table import LimitRow, LimitTable, read_limit_table
from lfi_grid.io.readers.gauges.station_table import lookup_key
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import Config

log = logging.getLogger(__name__)

_FAR_BELOW = 10  # times the lowest flow of the baseline
_FEWEST_DAYS = 365  # in the baseline, for its highest flow to mean anything


def limit_table(config: Config) -> LimitTable | None:
    """Read ``limits.file``, if it is set."""
    if (path := config.limits.file) is None:
        return None
    if not path.is_file():
        raise InputError(f"{path} does not exist. Correct limits.file.")
    return read_limit_table(path, config.input.encoding)


def configured_limits(
    config: Config,
    cells: Cells,
    calibration: StoredCalibration | None = None,
    level: int = logging.WARNING,
) -> FlowLimits:
    """The limits of `cells`. All faulty rows are reported at once, each with its line.

    The limits are compared with the rivers' flows if the `calibration` of these cells is given.
    What is only doubtful is logged at `level`.
    """
    if (table := limit_table(config)) is None:
        return FlowLimits()
    finder, usual = _RiverFinder(cells), _usual_flows(config, calibration, len(cells))
    by_river: dict[int, list[LimitRow]] = {}
    problems = []
    for row in table.rows:
        try:
            if not row.values:
                log.log(level, "%s has no limit. Give one, or remove the row.", row.place)
            elif (position := finder.position_of(row)) is not None:
                row = _in_cubic_metres(row, table, finder.area_at(position))
                _require_plausible(row, usual[0, position], usual[1, position], level)
                by_river.setdefault(position, []).append(row)
        except (ConfigError, InputError) as error:
            problems.append(InputError(f"{row.place}: {error}"))
    problems += [error for rows in by_river.values() for error in _conflicts(rows)]
    if problems:
        raise combine_errors(problems, most=30)
    rivers, names = sorted(by_river), tuple(table.units)
    flows = np.full((len(names), 365, len(rivers)), np.nan, np.float32)
    for column, position in enumerate(rivers):
        for row in sorted(by_river[position], key=_is_seasonal):  # a season overrules the year
            for name, value in row.values.items():
                flows[names.index(name), row.season, column] = value
    on_grid = by_river.items() if isinstance(cells.layout, Grid) else ()
    labels = {position: " ".join(rows[0].ids) for position, rows in on_grid if rows[0].ids}
    return FlowLimits(names, np.array(rivers, np.int64), flows, labels)


class _RiverFinder:
    """Finds the gauge or the cell that a row means."""

    def __init__(self, cells: Cells) -> None:
        self._cells, layout = cells, cells.layout
        self._gauges: dict[str, list[int]] = {}
        if isinstance(layout, Stations):
            for texts in (layout.labels, layout.names):  # an id overrules a long name
                found: dict[str, list[int]] = {}
                for number, text in enumerate(texts):
                    found.setdefault(lookup_key(text), []).append(number)
                self._gauges |= found

    def position_of(self, row: LimitRow) -> int | None:
        """The position among the river cells; None for a gauge that the project leaves out."""
        layout = self._cells.layout
        if isinstance(layout, Grid):
            return self._cell_of(row, layout)
        positions = np.flatnonzero(self._cells.numbers == self._gauge_of(row, layout))
        return int(positions[0]) if len(positions) else None

    def area_at(self, position: int) -> float:
        layout, areas = self._cells.layout, self._cells.upstream_area
        if isinstance(layout, Stations):
            return float(layout.areas[self._cells.numbers[position]])
        return np.nan if areas is None else float(areas[position])

    def _gauge_of(self, row: LimitRow, gauges: Stations) -> int:
        if not row.ids:
            raise InputError("The row names no station. Give its id in the column 'station'.")
        if row.ids[0] in gauges.names:
            return gauges.names.index(row.ids[0])
        match self._gauges.get(lookup_key(row.ids[0]), []):
            case [number]:
                return number
            case []:
                raise InputError(
                    f"There is no station {row.ids[0]!r} among the {gauges.describe()}. Correct "
                    "its id, or remove the row."
                )
            case several:
                ids = " or ".join(gauges.names[number] for number in several)
                raise InputError(f"{row.ids[0]!r} could be {ids}. Give the station's id.")

    def _cell_of(self, row: LimitRow, grid: Grid) -> int:
        cells, (_, lon, lat, area, _) = self._cells, row.station
        if np.isnan(lon + lat):
            raise InputError("The row has no position. For a grid, give lon, lat and area_km2.")
        if np.isnan(area) and cells.upstream_area is not None:
            raise InputError("The row has no area_km2, which tells the rivers near it apart.")
        place = cells.pick((lon, lat) if np.isnan(area) else (lon, lat, area))
        if grid.shape != (1, 1) and not len(cells_around(grid, cells.numbers, lon, lat, reach=2)):
            raise InputError(f"The nearest river cell is at {place.label}. Correct lon and lat.")
        log.debug("%s is for the cell at %s.", row.place, place.label)
        return place.position


def _usual_flows(config: Config, calibration: StoredCalibration | None, count: int) -> Array:
    """Each river's lowest and highest flow in the baseline; NaN if they are not known."""
    if calibration is None:
        return np.full((2, count), np.nan)
    first, last = config.baseline.days
    known_days = last + 1 - first - calibration.values("missing_days")
    return np.where(known_days >= _FEWEST_DAYS, calibration.flow_range, np.nan)


def _in_cubic_metres(row: LimitRow, table: LimitTable, area: float) -> LimitRow:
    values = {}
    for name, value in row.values.items():
        unit = table.units[name]
        if unit.per_area and np.isnan(area):
            raise InputError(f"{name!r} is given per area, which is not known here. Give m³/s.")
        values[name] = value * unit.factor * (area if unit.per_area else 1)
    return row._replace(values=values)


def _require_plausible(row: LimitRow, lowest: float, highest: float, level: int) -> None:
    """Refuse a limit that the river never reached. One far below it may be a real legal limit."""
    remedy = 'If it is in another unit, name that in the heading, as in "alert (l/s)".'
    for name, value in row.values.items():
        if value > highest:
            raise InputError(
                f"{name!r} is {value:g} m³/s, but the river's highest flow in the baseline was "
                f"{highest:g} m³/s. {remedy}"
            )
        if value < lowest / _FAR_BELOW:
            log.log(
                level,
                "%s: %r is %g m³/s, but the river's lowest flow in the baseline was %g m³/s. %s",
                *(row.place, name, value, lowest, remedy),
            )


def _is_seasonal(row: LimitRow) -> bool:
    return not row.season.all()


def _conflicts(rows: list[LimitRow]) -> list[InputError]:
    """Find the rows of one river that give a limit two values on the same day."""
    return [
        InputError(
            f"{later.place} gives {name!r} another value than line {earlier.line}, for the same "
            "river and days. Keep one, or correct from and until."
        )
        for earlier, later in combinations(rows, 2)
        if _is_seasonal(earlier) == _is_seasonal(later) and (earlier.season & later.season).any()
        for name, value in later.values.items()
        if earlier.values.get(name, value) != value
    ]
