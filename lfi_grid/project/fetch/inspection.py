"""Open a download, and refuse it unless it is what was asked for."""

import logging
import shutil
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from lfi_grid import dekads, units
from lfi_grid._typing import Array
from lfi_grid.cells.layout import Grid, Layout, MismatchError, size_of
from lfi_grid.errors import ConfigError, InputError, storage_errors
from lfi_grid.project.fetch.holdings import steps_in
from lfi_grid.project.fetch.orders import Orders
from lfi_grid.readers.archive.joining import Archive
from lfi_grid.readers.forecast import starts
from lfi_grid.readers.forecast.joining import Forecast
from lfi_grid.readers.formats import format_of, scan
from lfi_grid.readers.source import Reading, Source
from lfi_grid.readers.static.fields import Field
from lfi_grid.readers.zipped.members import data_files
from lfi_grid.readers.zipped.unzipping import unzipped

log = logging.getLogger(__name__)

SUFFIXES = {"grids.grib": ".grib", "grids.netcdf": ".nc", "zipped": ".zip"}
_SAMPLED_CELLS, _FULL = 500, 0.9  # a map has values in nine in ten of the cells that should
_FEWEST_MEMBERS = 2


def as_one_file(downloads: Sequence[Path], target: Path) -> str:
    """Unpack and join downloads, so that they can appear by one rename. Returns the ending.

    GRIB files are put end to end, and several others into a plain zip.
    """
    unpacked = [unzipped(path) if format_of(path) == "zipped" else path for path in downloads]
    files = [f for u in unpacked for f in ([u] if isinstance(u, Path) else data_files(u.folder))]
    kinds = set(map(format_of, files))
    if not kinds <= {"grids.grib", "grids.netcdf"}:
        raise InputError("It is neither GRIB nor NetCDF.")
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


def _sources(path: str | Path, reading: Reading) -> list[Source]:
    sources, problems = scan([str(path)], reading)
    if problems:
        raise problems[0]
    return sources


@dataclass(frozen=True, eq=False)
class Standard:
    """What a project's files share: the grid, some cells with values, and GRIB's model number."""

    path: Path
    layout: Layout
    cells: Array
    model: int | None

    @classmethod
    def of(cls, path: Path, reading: Reading) -> Self:
        archive = Archive.of(_sources(path, reading), reading)
        seen = np.zeros(archive.layout.shape, bool)
        for day in archive.days[[0, -1]].tolist() if len(archive.days) else ():
            seen |= archive.read(day, day, np.empty(0, np.int64), slice(None)).seen
        land = np.flatnonzero(seen)
        cells = np.unique(
            np.random.default_rng(0).choice(land, min(len(land), _SAMPLED_CELLS), False)
        )
        return cls(path, archive.layout, cells, _model_number(path))


def _model_number(path: Path) -> int | None:
    if format_of(path) != "grids.grib":
        return None
    from lfi_grid.readers.grids.grib import generating_process

    return generating_process(path)


@dataclass(frozen=True, eq=False)
class Inspector:
    """Judges downloads by a `known` file of the project. The first is judged by the box alone."""

    orders: Orders
    known: str | None

    @property
    def _reading(self) -> Reading:
        return self.orders.config.input.reading

    @cached_property
    def _standard(self) -> Standard | None:
        return Standard.of(Path(self.known), self._reading) if self.known else None

    def history(self, path: Path, asked: Array) -> Array:
        """The steps that it holds, which may be fewer than were `asked` for."""
        sources, hours = _sources(path, self._reading), self.orders.model.step_hours
        lengths = {
            n for s in sources if s.steps.lengths is not None for n in s.steps.lengths.tolist()
        }
        if lengths - {3600 * hours}:
            raise InputError(f"Its steps are not of {hours} hours, so it is another variable.")
        steps = steps_in(sources, hours)
        allowed = np.union1d(asked, asked - (hours < 24))  # an hour may name its step's end
        if len(strays := np.setdiff1d(steps, allowed)) or not len(steps):
            days = dekads.describe_days(np.unique(strays * hours // 24))
            raise InputError(f"It holds days that were not asked for: {days or 'none at all'}.")
        archive = Archive.of(sources, self._reading)
        standard = self._standard or self._first(path)
        self._require_alike(path, archive.layout, standard)
        _require_values(Archive(standard.layout, archive.timelines, self._reading), standard)
        return steps

    def _first(self, path: Path) -> Standard:
        standard, (west, south, east, north) = Standard.of(path, self._reading), self.orders.box
        grid = standard.layout
        if not isinstance(grid, Grid):
            raise InputError("It holds no grid.")
        if grid.geographic:
            slack, width = 1.5 * abs(grid.spacing[1]) + 1e-6, (east - west) % 360 or 360
            is_across = (grid.x - west + slack) % 360 <= width + 2 * slack
            if not (
                is_across.any() and ((south - slack <= grid.y) & (grid.y <= north + slack)).any()
            ):
                raise InputError(f"Its grid, {grid.describe()}, lies outside the box.")
        return standard

    def _require_alike(self, path: Path, layout: Layout, standard: Standard) -> None:
        try:
            standard.layout.locate(layout)
            if size_of(layout) != size_of(standard.layout):
                raise MismatchError("they differ in size")
        except MismatchError as error:
            raise InputError(
                f"It is on another grid than {standard.path}: {error}. It has {layout.describe()}. "
                "If you have changed the box, start a new project for it."
            ) from error
        number, config = _model_number(path), self.orders.config
        differs = None not in (number, standard.model) and number != standard.model
        if differs and self.orders.model.marks_version and not config.fetch.mix_versions:
            raise ConfigError(
                f"The store sent data of another model version than {standard.path}: its "
                f"generatingProcessIdentifier is {number}, not {standard.model}. Start a new "
                "project with the new fetch.version; or go on without outlook.forecast; or accept "
                "the mix with fetch.mix_versions = true."
            )

    def forecast(self, path: Path, start: int, days: Array) -> None:
        """It must be whole, since nothing would ask for the rest."""
        reading = self._reading.of_forecasts()
        found = starts.by_start(_sources(path, reading))
        if [own // dekads.SECONDS_PER_DAY for own in found] != [start]:
            raise InputError(
                f"It holds the forecast of {', '.join(map(starts.describe_start, found))}."
            )
        (issued, sources), standard = found.popitem(), self._standard
        assert standard is not None
        forecast = Forecast.of(issued, sources, reading)
        self._require_alike(path, forecast.files.layout, standard)
        if (count := len(forecast.members)) < max(_FEWEST_MEMBERS, forecast.stated_size / 2):
            raise InputError(f"It has only {count} member{'s' * (count > 1)}.")
        for name, member in forecast.on(standard.layout).members.items():
            if len(lacking := np.setdiff1d(days, member.days)):
                raise InputError(f"Its member {name} lacks {dekads.describe_days(lacking)}.")
            _require_values(member, standard)

    def upstream_area(self, path: Path) -> None:
        field = Field.read(path, self.orders.config.input.upstream_area_variable)
        if units.flow_factor(field.unit):
            raise InputError(f"It is in {field.unit}, and so is no area.")
        values = field.on(self._standard.layout) if self._standard else field.values
        if not (values > 0).any():
            raise InputError("It has no area in the box.")


def _require_values(archive: Archive, standard: Standard) -> None:
    """Read every map, which also finds those that are damaged."""
    for first, last in dekads.consecutive(archive.days):
        if not len(standard.cells):
            raise InputError("It has no values. Does the box hold any land?")
        known = ~np.isnan(archive.read(first, last, standard.cells).values)
        if len(empty := first + np.flatnonzero(known.mean(axis=1) < _FULL)):
            raise InputError(f"Values are missing on {dekads.describe_days(empty)}.")
