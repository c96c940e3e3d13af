"""Record which input file gave which days of a piece, in what state, and how it was read.

This serves two ends. While the file exists, it shows whether the piece is up to date. After the
file has been removed, it describes the file to the rest of the package, and shows whether today's
settings would have read it in the same way.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.facts import Fact, Origin, Topic
from lfi_grid.core.files.formats import STATION_EDITION
from lfi_grid.core.grids.layout import Grid, Layout, Station, Stations
from lfi_grid.core.grids.spelling import fold_spelling
from lfi_grid.core.missing_values.findings import is_data, rule_for
from lfi_grid.io.readers.options import ReadOptions, Unit
from lfi_grid.io.readers.source import InputFile, Store
from lfi_grid.io.readers.time.steps import FileSteps, StampMeaning

_KEYS_OF_TABLES = ("day_first", "decimal", "encoding", "sheet", "station_column", "station_from")

Ranges = Sequence[Sequence[int]]
"""The first and last day of each unbroken run."""


def days_in(ranges: Ranges) -> Array:
    return np.concatenate([np.empty(0, np.int64), *(np.arange(a, b + 1) for a, b in ranges)])


@dataclass(frozen=True, eq=False)
class FileState:
    """An input file as it was at one time.

    Attributes:
        name: Its path, relative to the configuration's folder if it lies below that.
        mark: Its `file_mark`.
        span: The days of its first and last time stamp.
        days: The days on which it has a time step.
        stations: The names of its stations, after `fold_spelling`.
    """

    name: str
    mark: Sequence[int]
    span: Sequence[int]
    days: Ranges
    stations: Sequence[str]

    @classmethod
    def of(cls, name: str, mark: Sequence[int], sources: Sequence[InputFile]) -> Self:
        stamped = np.concatenate([source.steps.stamped_days for source in sources])
        days = np.unique(np.concatenate([_covered_days(source.steps) for source in sources]))
        layouts = [source.layout for source in sources if isinstance(source.layout, Stations)]
        stations = sorted({fold_spelling(name) for layout in layouts for name in layout.names})
        span = [int(stamped.min()), int(stamped.max())]
        return cls(name, mark, span, dekads.consecutive(days), stations)


def _covered_days(steps: FileSteps) -> Array:
    seconds = steps.stamps - (steps.anchor == "end")
    return steps.real_days(seconds // dekads.SECONDS_PER_DAY)[1]


@dataclass(frozen=True, eq=False)
class Contribution:
    """The `days` that one variable or table of a `file` gave.

    `how` comes from `how_read`. For a grid, `stations` is empty.
    """

    file: FileState
    days: Array
    stations: Sequence[Station]
    how: Mapping[str, Any]

    @cached_property
    def station_names(self) -> tuple[str, ...]:
        return tuple(station.name for station in self.stations)

    @cached_property
    def name_digest(self) -> np.uint64:
        """A hash of the file's name, which is the same for all states of the file."""
        return _digest(self.file.name)

    @cached_property
    def state_digest(self) -> np.uint64:
        """A hash of the file's name, size and time, and of its unit, stamps and missing codes."""
        areas = [station.area for station in self.stations] if self.how["per_area"] else []
        how = self.how
        way = how["variable"], how["unit"]["factor"], how["time_stamp"]["anchor"], areas
        rule = how["declared"], how.get("station_edition")
        size_and_time = self.file.mark[:2]  # format 2 has no inode
        return _digest(f"{self.file.name} {size_and_time} {way} {rule}")

    def only(self, days: Array) -> Self:
        """A copy with only those of its days that are among `days`."""
        return replace(self, days=np.intersect1d(self.days, days, assume_unique=True))


def _digest(text: str) -> np.uint64:
    digest = hashlib.blake2b(text.encode(errors="backslashreplace"), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest) | 1)


def how_read(source: InputFile) -> dict[str, Any]:
    """The unit, time convention and other facts that must be known after a file is removed."""
    unit = source.unit
    return {
        "variable": str(source.variable),
        "unit": {
            "name": unit.name,
            "factor": float(unit.factor),
            "origin": unit.origin,
            "reason": unit.reason,
        },
        "per_area": unit.per_area,
        "time_stamp": source.steps.meaning._asdict(),
        "year_length": source.steps.year_length,
        "crs": source.layout.crs if isinstance(source.layout, Grid) else None,
        "owner": source.rule.owner,
        "declared": source.rule.declared.tolist(),
        "valid": source.rule.valid,
        "guesses": [asdict(guess) for guess in source.guesses],
        "provider": source.provider,
        "station_edition": STATION_EDITION if isinstance(source.layout, Stations) else None,
    }


def keys_of(reading: ReadOptions) -> dict[str, Any]:
    """The settings for reading that differ from the defaults.

    The table of stations is left out. Only its areas bear on values, and contributions hold those.
    """
    return reading.model_dump(mode="json", exclude={"stations"}, exclude_defaults=True)


def other_keys(then: Mapping[str, Any], reading: ReadOptions, own: Contribution) -> list[str]:
    """The settings that have changed since a file was read, and could change its values."""
    now = keys_of(reading)
    changed = [key for key in sorted({*then, *now}) if then.get(key) != now.get(key)]
    return [key for key in changed if not _confirms(key, then.get(key), reading, own)]


def _confirms(key: str, before: Any, reading: ReadOptions, own: Contribution) -> bool:
    """Whether a changed setting leaves the file's values as they were read.

    For example, the user may since have set the very unit that the reader had guessed.
    """
    how = own.how
    match key:
        case "units" if reading.units:
            now, then = map(units.conversion, (reading.units, how["unit"]["name"]))
            return now is not None and now == then
        case "time_stamp":
            return bool(
                reading.time_stamp == how["time_stamp"]["anchor"].replace("own day", "start")
            )
        case "variable":
            leading = before or [how["variable"]]
            return bool(list(reading.variable[: len(leading)]) == leading)
        case "missing_values":
            added, rule = set(reading.missing_values) - set(before or ()), rule_for(how["owner"])
            were_missing = all(isinstance(code, str) or not is_data(code, rule) for code in added)
            return were_missing and set(before or ()) <= set(reading.missing_values)
        case "overlap":
            return reading.overlap == "last"
        case "crs":
            return how["crs"] in (None, reading.crs)
    return key in _KEYS_OF_TABLES and not own.stations


class GoneStore(Store):
    """The store of a removed file. It is never opened, since only the history has the values."""

    shape, chunk, whole_chunks = (1, 1, 1), (1, 1, 1), True

    def open(self) -> Any:
        raise AssertionError("only the history reads these days")


def _with_origin(plain: Mapping[str, Any]) -> dict[str, Any]:
    return {**plain, "origin": Origin(plain["origin"])}


def gone_source(
    contributions: Contribution, folder: Path, grid: Layout, reading: ReadOptions
) -> InputFile:
    """Describe a removed file as its reader did.

    A unit or time convention that was guessed then, and is configured now, is no longer a guess.
    """
    how = contributions.how
    unit = Unit(**_with_origin(how["unit"]), per_area=how["per_area"])
    meaning = StampMeaning(**_with_origin(how["time_stamp"])).unless_set(reading.time_stamp)
    source = InputFile(
        folder / contributions.file.name,
        how["variable"],
        unit._replace(origin=Origin.SET, reason="input.units") if reading.units else unit,
        replace(grid, crs=how["crs"])
        if isinstance(grid, Grid)
        else Stations.of(contributions.stations),
        FileSteps(np.empty(0, np.int64), meaning, None, how["year_length"]),
        GoneStore(),
        rule_for(how["owner"], how["declared"], (), tuple(how["valid"])),
        tuple(Fact(**_with_origin(g | {"topic": Topic(g["topic"])})) for g in how["guesses"]),
        provider=how["provider"],
    )
    if isinstance(grid, Grid):
        return source
    # Imported late, so that a project on a grid does not load the gauges' readers.
    from lfi_grid.io.readers.gauges.known_stations import add_known_stations

    return add_known_stations(source, reading)
