"""Check that the files still give the baseline that was calibrated, in the same unit.

Thresholds are wrong for a record that was reissued, or is now read differently. So a calibration
keeps an `Excerpt` of its baseline, and the keys that it was read with. When the files of a baseline
year change, or the keys, that year is compared with the excerpt.
"""

import json
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError, InputError, LfiError
from lfi_grid.core.facts import Origin, Topic, answers
from lfi_grid.core.grids.layout import Grid, describe_stations, size_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.io.history.origins import keys_of
from lfi_grid.io.readers.paths import fingerprint
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.project.calibration import RECALIBRATE, StoredCalibration
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.files import DischargeFiles
from lfi_grid.project.state_file import JsonCache

_CHEAP_VALUES = 1_000_000  # reading these takes no longer than asking for one more day
_CHOOSING_KEYS = ("variable", "sheet")
_EXCERPT_VALUES = 400_000
_MOST_CELLS = 4096  # of a grid; a network keeps every gauge, since each has its own rating curve
_WIDEST_STEP = 80  # days
_TOLERANCE = 1.01  # a factor that rounding to three digits stays within
_CORRECTED_DAYS = 60  # a correction of so many hardly moves a threshold
_FEWEST_VALUES = 3


class Excerpt(NamedTuple):
    """The `values` ``(day, cell)`` of evenly spaced `days`, in some of the river `cells`."""

    days: Array
    cells: Array
    values: Array

    @classmethod
    def empty(cls, rivers: Cells, first: int, last: int) -> Self:
        """Choose the days and cells to keep of a record. The values are added later."""
        count = min(len(rivers), _MOST_CELLS) if isinstance(rivers.layout, Grid) else len(rivers)
        cells = np.linspace(0, len(rivers) - 1, count).round().astype(np.int64)
        step = min(-(-(last + 1 - first) * count // _EXCERPT_VALUES), _WIDEST_STEP)
        return cls(np.arange(first, last + 1, step), cells, np.empty((0, 0), np.float32))

    @property
    def step(self) -> int:
        return int(self.days[1] - self.days[0])

    def of_block(self, flow: Array, first: int, left: int) -> Array:
        """The values to keep of a block that begins on the day `first`, with the river `left`."""
        columns = self.cells[(left <= self.cells) & (self.cells < left + flow.shape[1])] - left
        return np.asarray(flow[np.ix_(self.days - first, columns)])

    def changed_rivers(self, differs: Array) -> Array:
        """Mark the cells in which more values differ than a small correction would explain."""
        count = differs.sum(axis=0)
        return np.asarray((count >= _FEWEST_VALUES) & (count * self.step > _CORRECTED_DAYS))


def lies_outside(values: Array, lowest: Array, highest: Array) -> Array:
    """Mark the values that are outside a range by more than rounding. NaN is never outside."""
    return np.asarray((values * _TOLERANCE < lowest) | (values > highest * _TOLERANCE))


def record_arrays(config: Config, excerpt: Excerpt) -> dict[str, Array]:
    """The excerpt and the reading keys, as arrays for a calibration to store."""
    keys = np.array(json.dumps(keys_of(config.input.for_reading())))
    return {f"excerpt_{name}": part for name, part in excerpt._asdict().items()} | {"keys": keys}


class BaselineFiles:
    """Remembers the state of each baseline year's files when they last agreed."""

    def __init__(self, config: Config, files: DischargeFiles) -> None:
        key = f"{fingerprint(config.output.calibration)} {config.input.for_reading()!r}"
        self._cache = JsonCache(config.output.private, "baseline", key)
        years = range(config.baseline.start_year, config.baseline.end_year + 1)
        self._marks = {str(year): files.mark(*dekads.year_span((year, year))) for year in years}
        self.agrees: bool = self._cache.known.get("agrees", False)
        """Whether any of the baseline has been read with today's keys, and was the same."""

    def require_same(self, workspace: Workspace) -> None:
        """Refuse a record that no longer gives the calibration."""
        known = self._cache.known
        years = [int(year) for year, mark in self._marks.items() if known.get(year) != mark]
        if years:
            was_compared, unread = _compare(workspace, years)
            self.agrees |= was_compared
            for year in unread:
                self._marks.pop(str(year))
        if not self.agrees:
            _require_same_choice(workspace)

    def remember(self, *, is_calibrated: bool = False) -> None:
        """Note that the files agree as they are now. The caller holds the lock."""
        self._cache.keep(self._marks | {"agrees": self.agrees or is_calibrated})


def require_calibrated_record(workspace: Workspace) -> None:
    """Refuse a changed baseline, in a job that does not hold the lock and stores nothing."""
    BaselineFiles(workspace.config, workspace.files).require_same(workspace)


def _compare(workspace: Workspace, years: list[int]) -> tuple[bool, set[int]]:
    """Raise if some years differ from the excerpt.

    Return whether there was anything to compare, and the years that could not be read.
    """
    calibration = workspace.calibration
    if stored := calibration.checkpoint:
        excerpt = Excerpt(*(stored[f"excerpt_{name}"] for name in Excerpt._fields))
        lowest = highest = excerpt.values
    else:  # formats 1 and 2 have kept only the range of each river
        excerpt = Excerpt.empty(calibration.cells, *workspace.config.baseline.days)
        lowest, highest = (flow[excerpt.cells] for flow in calibration.flow_range)
    values, unread = _read_again(workspace, excerpt, years)
    differs = lies_outside(values, lowest, highest)
    changed = excerpt.changed_rivers(differs)
    if not stored:
        changed |= _has_narrower_range(values, lowest, highest, excerpt, calibration)
    if changed.any():
        raise _refusal(workspace, excerpt, differs, changed)
    return bool(np.isfinite(values + lowest).any()), unread


def _has_narrower_range(
    values: Array, lowest: Array, highest: Array, excerpt: Excerpt, calibration: StoredCalibration
) -> Array:
    """The rivers of which every day was read again, and that have lost both of their extremes."""
    missing = calibration.values("missing_days")[excerpt.cells]
    is_whole = (excerpt.step == 1) & (np.isnan(values).sum(axis=0) <= missing)
    lost_lowest = lies_outside(np.fmin.reduce(values), lowest, lowest)
    lost_highest = lies_outside(np.fmax.reduce(values), highest, highest)
    return np.asarray(is_whole & lost_lowest & lost_highest)


def _read_again(workspace: Workspace, excerpt: Excerpt, years: list[int]) -> tuple[Array, set[int]]:
    """The excerpt's values in some years as they are now, and the years that cannot be read."""
    rivers = workspace.calibration.cells
    values = np.full((len(excerpt.days), len(excerpt.cells)), np.nan, np.float32)
    reads_through = size_of(rivers.layout) * excerpt.step <= _CHEAP_VALUES
    is_unread = np.isin(dekads.year_of(excerpt.days), years)
    with suppress(InputError):  # whoever needs these files reports what is wrong with them
        discharge = workspace.discharge(*dekads.year_span((years[0], years[-1])))
        for year in years if discharge.archive else ():
            rows = np.flatnonzero(dekads.year_of(excerpt.days) == year)
            for together in [rows] if reads_through else rows[:, None]:
                days = excerpt.days[together]
                with suppress(InputError):
                    read = discharge.values(days[0], days[-1], rivers.numbers[excerpt.cells])
                    values[together], is_unread[together] = read[days - days[0]], False
    return values, set(dekads.year_of(excerpt.days[is_unread]).tolist())


def _keys_then_and_now(workspace: Workspace) -> dict[str, tuple[Any, Any]]:
    """The reading keys that have changed since the calibration. Formats 1 and 2 cannot tell."""
    stored, now = workspace.calibration.checkpoint, keys_of(workspace.config.input.for_reading())
    then = json.loads(str(stored["keys"])) if stored else now
    pairs = {key: (then.get(key), now.get(key)) for key in sorted({*then, *now})}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def _describe_change(key: str, values: tuple[Any, Any]) -> str:
    then, now = ("unset" if v is None else json.dumps(v, ensure_ascii=False) for v in values)
    return f"input.{key} was {then}, and is now {now}"


def _require_same_choice(workspace: Workspace) -> None:
    """Refuse another variable or sheet, when no baseline file is left to show that it matches."""
    for key, (then, now) in _keys_then_and_now(workspace).items():
        if key in _CHOOSING_KEYS and then and (now or [])[: len(then)] != then:
            raise ConfigError(
                f"{workspace.calibration.file.path} was made with other settings: "
                f"{_describe_change(key, (then, now))}. Restore it, and add further names behind "
                f"the old ones; or {RECALIBRATE}."
            )


def _refusal(workspace: Workspace, excerpt: Excerpt, differs: Array, changed: Array) -> LfiError:
    calibration, rivers = workspace.calibration, workspace.calibration.cells
    if isinstance(rivers.layout, Grid):
        where = f"{changed.sum():,} of the {len(changed):,} cells that were compared"
    else:
        where = describe_stations(rivers.places["station"][excerpt.cells[changed]].tolist(), 10)
    years = np.unique(dekads.year_of(excerpt.days[differs[:, changed].any(axis=1)]))
    when = f" in {dekads.describe_years(years)}" * bool(len(years))
    finding = (
        f"The baseline no longer matches {calibration.file.path}: the discharge{when} has changed "
        f"for {where}."
    )
    causes = [_describe_change(*change) for change in _keys_then_and_now(workspace).items()]
    if not calibration.checkpoint:  # it has recorded only the unit
        causes = [*filter(None, [new_unit(workspace, workspace.config.baseline.days[0])])]
        finding += " Has input.variable changed?" * bool(workspace.config.input.variable)
    if causes:
        return ConfigError(
            f"{finding} The cause may be that {'; or that '.join(causes)}. Restore what was "
            f"calibrated, or {RECALIBRATE}."
        )
    return InputError(
        f"{finding} If the record was reissued, {RECALIBRATE}. Otherwise restore the files. The "
        "maps were left as they are."
    )


def new_unit(workspace: Workspace, recent: int) -> str:
    """Describe how a changed ``input.units`` affects the latest files; "" if it does not."""
    then, now = answers(workspace.calibration.file.attrs, Topic.UNIT), workspace.config.input.units
    if not then:
        return f'input.units is "{now}"' if now else ""
    if now is None and Origin.SET not in then.values():
        return ""
    used = {source.unit.name for source in workspace.files.sources(recent)}
    if {*map(units.conversion, used)} <= {*map(units.conversion, then)}:
        return ""
    return (
        f"input.units has changed: the discharge is now read as {', '.join(sorted(used))}, but "
        f"the baseline was read as {', '.join(then)}"
    )


def require_last_map_agrees(workspace: Workspace, change: str) -> None:
    """Refuse a new unit that takes the newest map's discharge out of the baseline's range."""
    maps, conversion = workspace.maps, units.conversion(workspace.config.input.units or "")
    if not maps.paths or not (attrs := maps.header(day := max(maps.paths))):
        return
    if conversion in map(units.conversion, answers(attrs, Topic.UNIT)):
        return
    with suppress(InputError):
        discharge = workspace.discharge(day)
        end = dekads.dekad_end(day)
        if discharge.archive and discharge.looks_foreign(discharge.values(day, end)):
            raise ConfigError(
                f"{change}. The published dekad {dekads.iso(day)} would then lie far outside the "
                "baseline's range. Restore input.units, or move the files in the old unit away."
            )
