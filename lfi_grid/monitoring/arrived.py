"""Read the discharge for an update: on the calibration's cells, and only the days that arrived.

New files must fit the calibration, so opening them checks their grid, their catchment areas and
their time convention. An update then asks which days are still lacking, reads the others a few
dekads at a time, and adds them to the history.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import skipping
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.facts import Fact, doubts_of, was_made
from lfi_grid.core.grids.layout import Grid, MismatchError, Stations, size_of
from lfi_grid.core.missing_values.findings import Findings, code_facts
from lfi_grid.core.schedulers.budget import Budget
from lfi_grid.io.history import adding
from lfi_grid.io.history.cached_record import CachedRecord
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.removed_files import RemovedFiles
from lfi_grid.io.readers.archive import summary
from lfi_grid.io.readers.archive.daily import DailyValues
from lfi_grid.io.readers.archive.joining import DailyRecord, until_last_arrival
from lfi_grid.io.readers.formats import scan
from lfi_grid.io.readers.results import ResultFile
from lfi_grid.io.readers.source import InputFile, lost_marks
from lfi_grid.io.readers.time.steps import CONTEXT
from lfi_grid.project.calibration import RECALIBRATE, StoredCalibration, digest_bytes
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.files import DischargeFiles
from lfi_grid.project.history import note_suspects
from lfi_grid.quality.faults import Fault, without

EVER = -(10**6)
"""A first day that lies before all discharge."""

_FAR = 1.5  # flow is far outside the baseline's range beyond this factor
_MOST_DEKADS_AT_ONCE = 36


def digest(values: Array) -> str:
    """A hash of a dekad's discharge. Its map stores it, so that a revision can be noticed."""
    return hashlib.sha256(digest_bytes(values)).hexdigest()[:32]


def missing_digest(values: Array) -> str:
    """A hash of which values of a dekad are missing; empty if none is."""
    missing = np.isnan(values)
    return hashlib.sha256(np.packbits(missing).data).hexdigest()[:16] if missing.any() else ""


@dataclass(frozen=True, eq=False)
class Batch:
    """Some dekads of discharge that are read together.

    Attributes:
        values: The daily values ``(day, cell)``, from the day `first`.
        findings: The counts of missing and coded values.
        new: By first day, the parts that came from the files and can be added to the history.
    """

    first: int
    values: Array
    findings: Findings
    new: Mapping[int, DailyValues]

    @property
    def last(self) -> int:
        return self.first + len(self.values) - 1

    def before(self, day: int) -> Self:
        return replace(self, values=self.values[: day - self.first])

    def since(self, day: int) -> Self:
        return replace(self, first=day, values=self.values[day - self.first :])

    def by_dekad(self) -> Iterator[tuple[int, Array]]:
        """Each dekad's first day and values."""
        for start, end in zip(*dekads.complete_dekads(self.first, self.last), strict=True):
            yield int(start), self.values[start - self.first : end + 1 - self.first]


@dataclass(frozen=True, eq=False)
class ArrivedDischarge:
    """The discharge from some day on, up to the last day that has arrived.

    Attributes:
        archive: The daily record, or None if neither a file nor the history has a day.
        kept: The cached values of removed files.
    """

    config: Config
    calibration: StoredCalibration
    archive: CachedRecord | None
    kept: RemovedFiles | None = None

    @classmethod
    def open(
        cls,
        config: Config,
        calibration: StoredCalibration,
        files: DischargeFiles,
        first: int,
        last: int | None = None,
    ) -> Self:
        layout, sources = calibration.file.layout, files.sources(first, last)
        if isinstance(layout, Stations):  # a file of new stations alone says nothing of any day
            known = _with_any(layout, sources)
            sources = known if known or _with_any(layout, files.sources()) else sources
        history, crs = files.history, layout.crs if isinstance(layout, Grid) else None
        present, kept = history.open_with_removed(sources, files.reading, crs, first - CONTEXT)
        if present:
            _require_same_cells(present, config, calibration.file)
            _require_same_days(present, calibration.file)
            _require_same_areas(sources, calibration.file)
        history.refuse_unusable(kept, CellRequest(layout, calibration.cells.numbers))
        if (archive := history.join(present, kept, crs)) is None:
            return cls(config, calibration, None, kept)
        archive = until_last_arrival(replace(archive, layout=layout), calibration.cells.numbers)
        if last is not None and len(archive.awaited) and not (archive.days > last).any():
            return cls.open(config, calibration, files, first)  # a later file may still have values
        return cls(config, calibration, archive, kept)

    @cached_property
    def budget(self) -> Budget:
        assert self.archive is not None
        return Budget.of(self.config.resources, self.archive.size, len(self.calibration.cells))

    @property
    def newest(self) -> float:
        """The last day that has arrived."""
        return float(max(self.archive.days[-1:] if self.archive else (), default=-np.inf))

    def last_with_values(self, period: dekads.Period) -> int | None:
        """The last day of a period on which any river has a value."""
        days = self.archive.days if self.archive else np.empty(0, np.int64)
        latest_first = days[period.holds(days)][::-1].tolist()
        return next((d for d in latest_first if not np.isnan(self.values(d, d)).all()), None)

    def absent(self, first: int, last: int) -> Array:
        """The days of a period that the files lack, or that have not arrived."""
        return self.archive.absent(first, last) if self.archive else np.arange(first, last + 1)

    def lacking(self, first: int, last: int) -> Array:
        """The absent days that hold an update up.

        Days that the operator has given up do not, nor do those that the baseline already lacked.
        """
        known = self.calibration.absent_days
        passed = np.union1d(known[known < self.newest], self.config.monitor.missing_days)
        return np.setdiff1d(self.absent(first, last), passed)

    def lost_marks(self, absent: Array) -> str:
        """Explain the first absent day, if a file that lost its attributes is read a day late."""
        after_ends = self.calibration.file.attrs["time_stamp"] == "end"
        if self.archive is None:
            return ""
        shifted = summary.files_a_day_late(self.archive, after_ends)
        causes = [source for source, day in shifted.items() if day in absent[:1]]
        return lost_marks(causes[0], self.archive.reading) if causes else ""

    def why_not_filled(self, absent: Array) -> str:
        """Explain why the history does not fill in absent days that it has, if it has any."""
        if self.kept is None or not len(absent):
            return ""
        span = int(absent[0]), int(absent[-1])
        return " ".join(self.kept.unusable(*span) + self.kept.unused(*span, absent))

    def lacking_stations(self, first: int, last: int) -> dict[int, str]:
        """The gauges that a period's files do not include, by their place among the river cells."""
        layout = self.calibration.file.layout
        if not isinstance(layout, Stations):
            return {}
        sources = self.archive.between(first, last).sources if self.archive else []
        names = {name for s in sources if isinstance(s.layout, Stations) for name in s.layout.names}
        rivers = (layout.names[cell] for cell in self.calibration.cells.numbers)
        return {place: name for place, name in enumerate(rivers) if name not in names}

    def read(self, first: int, last: int, *, to_keep: bool = False, exact: bool = True) -> Batch:
        """Read some days of the river cells. Only a batch read `to_keep` can be given to `keep`.

        Unless `exact`, the findings may be of other days too, which spares reading files again.
        """
        assert self.archive is not None
        watch = slice(None) if to_keep and self.archive.history.grows else slice(0)
        cells, threads = self.calibration.cells.numbers, self.budget.workers
        days, new = self.archive.fetch(first, last, cells, watch, exact=exact, threads=threads)
        findings = days.missing_counts.findings()
        return Batch(first, days.values, findings, new if watch.stop is None else {})

    def values(self, first: int, last: int, cells: Array | None = None) -> Array:
        """Read only the values of the river cells, or of `cells`, without missing-value counts."""
        assert self.archive is not None
        wanted = self.calibration.cells.numbers if cells is None else cells
        fetched = self.archive.fetch(first, last, wanted, exact=False, threads=self.budget.workers)
        return fetched.days.values

    def flow(self, batch: Batch, faults: Sequence[Fault]) -> xr.DataArray:
        """A batch as the array that `monitor` takes, with the values of `faults` set to NaN."""
        assert self.archive is not None
        days = np.arange(batch.first, batch.last + 1)
        values = without(faults, batch.values, batch.first)
        attrs = {"units": "m3 s-1", "time_stamp": self.archive.time_stamp}
        attrs |= skipping(self.archive.not_in_calendar(batch.first, batch.last))
        return xr.DataArray(values, {"time": dekads.to_dates(days)}, ("time", "cell"), attrs=attrs)

    def keep(self, batch: Batch, held: Sequence[int], rejected: Sequence[int]) -> None:
        """Add a batch to the history, without `rejected` days and up to the first `held` dekad."""
        assert self.archive is not None
        suspects = [*held, *rejected]
        only_kept = [day for day in suspects if day not in self.archive.files.days]
        note_suspects(self.config.output, range(batch.first, batch.last + 1), suspects, only_kept)
        adding.withdraw(self.archive, suspects)
        later = range(dekads.dekad_start(min(held)), batch.last + 1) if held else ()
        adding.add(self.archive, self.calibration.cells.numbers, batch.new, [*rejected, *later])

    def fill(self, first: int, last: int) -> None:
        """Add the river cells to the history, since reading one costs as much as reading all."""
        from lfi_grid.project.discharge.loading import open_loader  # an update does without

        assert self.archive is not None
        cells, local = self.calibration.cells, replace(self.config.resources, scheduler="threads")
        # An unreadable file is reported by the read that follows.
        with suppress(InputError), open_loader(self.archive, local, self.budget) as loader:
            loader.fill(CellRequest(cells.layout, cells.numbers), first, last)

    def batches(
        self, first: int, last: int, *, to_keep: bool = False, exact: bool = True
    ) -> Iterator[Batch]:
        """Read whole dekads, as many at a time as fit into memory.

        If a batch fails, its dekads are read one by one, so that those before the fault are used.
        """
        cells = self.calibration.cells
        values_bytes, mask_bytes = 11 * 4 * len(cells), size_of(cells.layout)  # of one dekad
        fitting = self.budget.block_bytes // max(values_bytes, mask_bytes)
        size = min(max(fitting, 1), _MOST_DEKADS_AT_ONCE)
        while first <= last:
            end = min(int(dekads.dekad_first(dekads.dekad_index(first) + size)) - 1, last)
            try:
                batch = self.read(first, end, to_keep=to_keep, exact=exact)
            except InputError:
                if end == dekads.dekad_end(first):
                    raise
                size = 1
                continue
            yield batch
            first = end + 1

    def is_known(self, guess: Fact) -> bool:
        """Whether the calibration made this guess too, and so has warned of it."""
        return was_made(guess, self.calibration.file.attrs)

    def doubts_of_codes(self, findings: Findings) -> list[str]:
        """A warning of the undeclared codes that the calibration did not meet."""
        new = [name for name in findings if not all(map(self.is_known, code_facts([name])))]
        return doubts_of(code_facts(new))

    def describe(self, first: int, last: int) -> None:
        """Log what was understood of a period, and warn of what is new in it."""
        assert self.archive is not None
        warnings = self.new_doubts(first, last) + self.archive.remarks(first, last)
        warnings += self.archive.kept.unusable(first, last)
        summary.log_reading(self.archive.between(first, last), warnings)

    def new_doubts(self, first: int, last: int) -> list[str]:
        """Warn of the guesses about a period's files that the calibration did not make too."""
        assert self.archive is not None
        doubts = summary.doubts(self.archive.between(first, last), self.is_known)
        attrs, now = self.calibration.file.attrs, self.archive.time_stamp
        same_key = self.config.input.time_stamp == attrs["input_time_stamp"]
        if same_key and ("own day" in attrs["time_stamp"]) != ("own day" in now):
            doubts.append(
                f"Time stamps are now read as '{now}', but as '{attrs['time_stamp']}' in the "
                "baseline. If both come from one model the days are shifted; set input.time_stamp."
            )
        return doubts

    def looks_foreign(self, values: Array) -> bool:
        """Whether most cells lie far outside their baseline's range in these days."""
        above = np.fmin.reduce(values) > self.calibration.flow_range.highest * _FAR
        below = np.fmax.reduce(values) < self.calibration.flow_range.lowest / _FAR
        return bool(2 * (above | below).sum() > (~np.isnan(values).all(axis=0)).sum())


def _with_any(stations: Stations, sources: list[InputFile]) -> list[InputFile]:
    """The input files that are grids, or have any of these stations."""
    names = set(stations.names)
    return [s for s in sources if isinstance(s.layout, Grid) or names & set(s.layout.names)]


def _require_same_cells(archive: DailyRecord, config: Config, calibration: ResultFile) -> None:
    layout = calibration.layout
    try:
        layout.locate(archive.layout)
        if isinstance(layout, Stations):
            if (archive.layout.locate(layout)[1] < 0).all():
                raise MismatchError("they have no station in common")
        elif not config.input.bbox and size_of(archive.layout) > size_of(layout):
            raise MismatchError("they differ in size")
    except MismatchError as error:
        raise InputError(
            f"{calibration.path} was made for another grid than {archive.sources[0].path}: "
            f"{error}. It has {layout.describe()}; the discharge has "
            f"{archive.layout.describe()}. Calibrate anew, or correct input.discharge."
        ) from error


def _require_same_areas(sources: list[InputFile], calibration: ResultFile) -> None:
    """Refuse a changed catchment area, which would turn a runoff depth into another flow."""
    for source in (source for source in sources if source.unit.per_area):
        now, then = source.layout, calibration.layout
        assert isinstance(now, Stations) and isinstance(then, Stations)
        places = now.locate(then)[1]
        before = np.where(places < 0, np.nan, then.areas[places])
        for at in np.flatnonzero(abs(now.areas / before - 1) > 1e-5)[:1]:
            raise ConfigError(
                f"{calibration.path} was made with other settings: the catchment area of "
                f"{now.names[at]!r} was {before[at]:.7g} km², and is now {now.areas[at]:.7g}. "
                f"Restore it, or {RECALIBRATE}."
            )


def _require_same_days(archive: DailyRecord, calibration: ResultFile) -> None:
    """Refuse a change of ``input.time_stamp``, unless it only confirms how the files were read."""
    before, now = calibration.attrs["input_time_stamp"], archive.reading.time_stamp
    if before == now or archive.time_stamp == calibration.attrs["time_stamp"]:
        return
    reading = archive.reading.model_copy(update={"time_stamp": before})
    sources = scan(dict.fromkeys(str(s.path) for s in archive.sources), reading)[0]
    crs = archive.layout.crs if isinstance(archive.layout, Grid) else None
    other = DailyRecord.of(sources, reading, crs)
    ours, theirs = (
        [t.terms[["day", "step"]].tolist() for t in a.timelines] for a in (archive, other)
    )
    if ours != theirs:
        raise ConfigError(
            f"{calibration.path} was made with other settings: input.time_stamp was {before}, and "
            f"is now {now}, which shifts the days. Restore it, or run lfi-grid calibrate --force."
        )
