"""Open a download, and refuse it unless it is what was asked for."""

import shutil
import zipfile
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError, storage_errors
from lfi_grid.core.grids.layout import Grid, Layout, MismatchError, size_of
from lfi_grid.core.messages import plural
from lfi_grid.fetch.inventory import VersionGuard, steps_in
from lfi_grid.fetch.request_builder import RequestBuilder
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.forecast import starts
from lfi_grid.io.readers.forecast.joining import Forecast
from lfi_grid.io.readers.formats import format_of, scan
from lfi_grid.io.readers.grids.grib import generating_processes
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import InputFile
from lfi_grid.io.readers.static.fields import Field
from lfi_grid.io.readers.zipped.members import data_files
from lfi_grid.io.readers.zipped.unzipping import PREFIX, Unzipped

SUFFIXES = {"grids.grib": ".grib", "grids.netcdf": ".nc", "zipped": ".zip"}
_FULL = 0.9  # the share of the reference file's cells with data that each map must have
_FEWEST_MEMBERS = 2
_FEWEST_FORECAST_DAYS = 10  # or it would rarely reach the end of a dekad


def as_one_file(downloads: Sequence[Path], target: Path) -> str:
    """Unpack and join downloads, so that one rename publishes them. Return the file's suffix.

    GRIB files are put end to end, and several others into a plain zip.
    """
    unpacked = [
        Unzipped(path, target.parent) if format_of(path) == "zipped" else path for path in downloads
    ]
    files = [f for u in unpacked for f in ([u] if isinstance(u, Path) else data_files(u.folder))]
    kinds = set(map(format_of, files))
    if not kinds <= {"grids.grib", "grids.netcdf"}:
        raise InputError("It is neither GRIB nor NetCDF.")
    with storage_errors(target):
        target.unlink(missing_ok=True)
    with suppress(OSError):
        if len(files) == 1:
            target.hardlink_to(files[0])  # a continent's year is too large to copy lightly
            return SUFFIXES[format_of(target)]
    with storage_errors(target), target.open("wb") as whole:
        if len(files) > 1 and kinds != {"grids.grib"}:
            with zipfile.ZipFile(whole, "w") as bundle:
                for number, path in enumerate(files):
                    bundle.write(path, f"data_{number}{SUFFIXES[format_of(path)]}")
        else:
            for path in files:
                with path.open("rb") as part:
                    shutil.copyfileobj(part, whole)
    return SUFFIXES[format_of(target)]


def clear_unpacked(folder: Path) -> None:
    """Remove what a killed `as_one_file` left beside its target."""
    for leftover in folder.glob(f"{PREFIX}*"):
        shutil.rmtree(leftover, ignore_errors=True)


def _sources(path: str | Path, reading: ReadOptions) -> list[InputFile]:
    sources, problems = scan([str(path)], reading)
    if problems:
        raise problems[0]
    return sources


@dataclass(frozen=True, eq=False)
class ReferenceFile:
    """What a project's files share: the grid, the cells with values, and GRIB's model numbers."""

    path: Path
    layout: Layout
    has_data: Array
    models: set[int]

    @classmethod
    def of(cls, path: Path, reading: ReadOptions) -> Self:
        record = DailyRecord.of(_sources(path, reading), reading)
        if not len(record.days):
            raise InputError("It holds no whole day.")
        has_data = _with_values(record, record.days[0]) | _with_values(record, record.days[-1])
        return cls(path, record.layout, has_data, model_numbers(path))


def _with_values(record: DailyRecord, day: int) -> Array:
    return record.read(int(day), int(day), np.empty(0, np.int64), slice(None)).seen


def model_numbers(path: Path) -> set[int]:
    return generating_processes(path) if format_of(path) == "grids.grib" else set()


@dataclass(frozen=True, eq=False)
class Inspector:
    """Checks downloads against a `known` file of the project, or without one against the box."""

    builder: RequestBuilder
    origin: VersionGuard
    known: str | None

    @property
    def _reading(self) -> ReadOptions:
        return self.builder.config.input.for_reading()

    @cached_property
    def _reference(self) -> ReferenceFile | None:
        return ReferenceFile.of(Path(self.known), self._reading) if self.known else None

    def check_history(self, path: Path, asked: Array, held: Array) -> Array:
        """Check discharge, and return its steps. Some of the steps `asked` for may be absent.

        `held` are the days that the project already has.
        """
        sources, hours = _sources(path, self._reading), self.builder.model.step_hours
        stated = (s.steps.lengths for s in sources if s.steps.lengths is not None)
        lengths = {length for of_file in stated for length in of_file.tolist()}
        gaps = np.diff(np.unique(np.concatenate([source.steps.stamps for source in sources])))
        if lengths - {3600 * hours} or (gaps < 3600 * hours).any():
            raise InputError(f"Its steps are not of {hours} hours, so it is another variable.")
        steps = steps_in(sources, hours)
        if hours < 24 and len(gaps) and not (gaps == 3600 * hours).any():
            raise InputError(f"Its steps are not {hours} hours apart, so it is another variable.")
        allowed = np.union1d(asked, asked - (hours < 24))  # an hour may name its step's end
        if len(strays := np.setdiff1d(steps, allowed)) or not len(steps):
            days = dekads.describe_days(np.unique(strays * hours // 24))
            raise InputError(f"It holds days that were not asked for: {days or 'none at all'}.")
        record = DailyRecord.of(sources, self._reading)
        reference = self._reference or self._first_reference(path)
        self._require_alike(record.layout, reference)
        self.origin.history_numbers |= reference.models if self._reference else set()
        self.origin.require_same_version(model_numbers(path), of_forecast=False)
        _require_values(record, reference, set(held.tolist()))
        return steps

    def _first_reference(self, path: Path) -> ReferenceFile:
        """Check that a project's first file fills the box, as far as the model covers it."""
        reference, model = ReferenceFile.of(path, self._reading), self.builder.model
        if not isinstance(grid := reference.layout, Grid):
            raise InputError("It holds no grid.")
        if not grid.geographic:  # EFAS 4 and older, which come whole
            return reference
        west, south, east, north = self.builder.box
        lon = (west + np.linspace(0, (east - west) % 360 or 360, 20) + 180) % 360 - 180
        left, bottom, right, top = model.domain
        lon, lat = lon[(left <= lon) & (lon <= right)], np.clip([south, north], bottom, top)
        off_x = abs((lon[:, None] - grid.x + 180) % 360 - 180).min(axis=1)
        off_y = abs(lat[:, None] - grid.y).min(axis=1)
        if max(*off_x, *off_y) > 2 * max(*np.abs(grid.spacing), model.degrees):
            raise InputError(f"Its grid, {grid.describe()}, does not fill the box.")
        return reference

    def _require_alike(self, layout: Layout, reference: ReferenceFile) -> None:
        try:
            reference.layout.locate(layout)
            if size_of(layout) != size_of(reference.layout):
                raise MismatchError("they differ in size")
        except MismatchError as error:
            raise InputError(
                f"It is on another grid than {reference.path}: {error}. It has {layout.describe()}."
            ) from error

    def check_forecast(self, path: Path, start: int, days: Array) -> None:
        """Check that a forecast is complete. Only one that is not seasonal may end early."""
        reading = self._reading.of_forecasts()
        by_start = starts.by_start(_sources(path, reading))
        if [time // dekads.SECONDS_PER_DAY for time in by_start] != [start]:
            held = ", ".join(map(starts.describe_start, by_start))
            raise InputError(f"It holds the forecast of {held}.")
        (issued, sources), reference = by_start.popitem(), self._reference
        assert reference is not None
        forecast = Forecast.of(issued, sources, reading)
        self._require_alike(forecast.files.layout, reference)
        self.origin.require_same_version(model_numbers(path), of_forecast=True)
        if (count := len(forecast.members)) < max(_FEWEST_MEMBERS, forecast.stated_size / 2):
            raise InputError(f"It has only {plural(count, 'member')}.")
        members = forecast.on(reference.layout).members
        if not self.builder.is_seasonal:
            last = max(member.days.max(initial=start) for member in members.values())
            days = days[days <= max(last, start + _FEWEST_FORECAST_DAYS - 1)]
        for name, member in members.items():
            if len(lacking := np.setdiff1d(days, member.days)):
                raise InputError(f"Its member {name} lacks {dekads.describe_days(lacking)}.")
            _require_values(member, reference)

    def check_upstream_area(self, path: Path) -> None:
        field = Field.read(path, self.builder.config.input.upstream_area_variable)
        if units.flow_factor(field.unit):
            raise InputError(f"It is in {field.unit}, and so is no area.")
        values = field.on(self._reference.layout) if self._reference else field.values
        if not (values > 0).any():
            raise InputError("It has no area in the box.")


def _require_values(
    record: DailyRecord, reference: ReferenceFile, replaced: Collection[int] = ()
) -> None:
    """Read every map, which also finds damage. A map of a `replaced` day may lack no cell."""
    if not reference.has_data.any():
        raise InputError("It has no values. Does the box hold any land?")
    record = replace(record, layout=reference.layout)
    empty = [
        day
        for day in record.days.tolist()
        if _with_values(record, day)[reference.has_data].mean() < (1 if day in replaced else _FULL)
    ]
    if empty:
        remedy = " If that stays so, list such days in monitor.missing_days."
        advice = "" if record.reading.is_of_forecasts else remedy
        raise InputError(f"Values are missing on {dekads.describe_days(empty)}.{advice}")
