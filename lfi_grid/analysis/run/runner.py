"""What the analyses of discharge share: drawing a period, and writing results."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis import phrases
from lfi_grid.analysis.phrases import Answer
from lfi_grid.analysis.records import record_status
from lfi_grid.core.arrays.series import require_baseline
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.dates.steps import STEPS, TIME_STEP
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import recorded_attrs
from lfi_grid.core.grids.geometry import PickedCell, pick
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.grids.selection import Cells, RiverChoice
from lfi_grid.core.schedulers.results import compute_results
from lfi_grid.io.writers.netcdf import write_netcdf
from lfi_grid.io.writers.tables import table_writer
from lfi_grid.monitoring.screening.hindsight import without_faults
from lfi_grid.project.config import Config
from lfi_grid.project.discharge import series
from lfi_grid.project.discharge.domain import Domain, report_absent
from lfi_grid.project.discharge.loading import LoadedPeriod, load_period
from lfi_grid.project.inputs import ProjectInput
from lfi_grid.project.outputs import claim, require_output

log = logging.getLogger(__name__)

MAP_SUFFIXES = (".nc", ".csv", ".parquet")
WHOLE_RECORD = 10**7
"""As `RequiredInputs.lead_days`: all days before the period."""


def target(config: Config, path: Path | None, name: str, suffixes: tuple[str, ...]) -> Path:
    """The main output of an analysis: `path`, or `name` in the folder for analyses."""
    path = path or config.output.directory / "analysis" / name
    require_output(config, path, suffixes)
    return path


def beside(config: Config, path: Path, *endings: str) -> list[Path]:
    """Further outputs, named after the main one."""
    paths = [path.with_name(path.stem + ending) for ending in endings]
    claim(config, paths)
    return paths


def stand_in() -> xr.DataArray:
    """A lazy series on which the library can refuse wrong options before anything is read."""
    time = dekads.to_dates(np.arange(365))
    return xr.DataArray(np.zeros(365), {"time": time}, attrs={"units": "m3 s-1"}).chunk()


class AnalysisResult(NamedTuple):
    """The files that an analysis wrote, and its `answer` if it was asked about one river."""

    paths: list[Path]
    answer: Sequence[str] = ()


def outcome(paths: list[Path], answer: Sequence[str], river: RiverChoice) -> AnalysisResult:
    """The answer is printed if `--station` or `--at` asked for it, and else only logged."""
    for sentence in () if river.is_made else answer:
        log.info("%s", sentence)
    return AnalysisResult(paths, answer if river.is_made else ())


def label_of(place: PickedCell, cells: Cells) -> str:
    """A gauge is also called by its longer name."""
    name = cells.layout.labels[place.cell] if isinstance(cells.layout, Stations) else ""
    return f"{place.label} ({name})" if name else place.label


@dataclass(frozen=True, eq=False)
class AnalysisRun:
    """Drawn discharge. Results are for the days `first`..`last`.

    Attributes:
        whole: All that was drawn, or what was made of it.
        usual: The days of the baseline; or if the files lack it, all of theirs.
        area: The cells' upstream areas in km², if they are known.
        river: What the user chose. Only that river was kept of all that were drawn.
        place: The river, if there is only one.
    """

    config: Config
    source: LoadedPeriod
    whole: xr.DataArray
    first: int
    last: int
    usual: tuple[int, int]
    area: xr.DataArray | None
    river: RiverChoice
    place: PickedCell | None

    @property
    def period(self) -> str:
        return dekads.format_range(self.first, self.last)

    @cached_property
    def with_data(self) -> tuple[int, int]:
        """The first and last day; of a single river, those that have a value."""
        if self.place is None:
            return self.first, self.last
        values = self.discharge.compute(scheduler="synchronous").dropna("time")
        if not values.size:
            return self.first, self.last
        step = STEPS[self.whole.attrs.get(TIME_STEP, "day")]
        return step.whole(*dekads.to_days(values["time"].values[[0, -1]]).tolist())

    @property
    def label(self) -> str:
        assert self.place is not None
        return label_of(self.place, self.source.cells)

    @property
    def discharge(self) -> xr.DataArray:
        """The period that was asked for."""
        return self.between(self.first, self.last)

    @property
    def baseline(self) -> xr.DataArray:
        return self.between(*self.usual)

    def between(self, first: int, last: int) -> xr.DataArray:
        return self.whole.sel(time=slice(dekads.iso(first), dekads.iso(last)))

    def compute(
        self, results: xr.Dataset, label: str, of: xr.DataArray | None = None
    ) -> xr.Dataset:
        """Compute lazy results, and record how they were made.

        They get the `record_status` of what they are `of`.
        """
        years, drawn_attrs = self.config.baseline.years, self.source.discharge.attrs
        attrs = {
            "baseline_start_year": years[0],
            "baseline_end_year": years[1],
            "period": self.period,
            "time_stamp": drawn_attrs["time_stamp"],
            **recorded_attrs(drawn_attrs),
        }
        if self.place:
            attrs["period_with_data"] = dekads.format_range(*self.with_data)
        results = results if of is None else results.assign(record_status=record_status(of))
        results = compute_results(results, self.source.scheduler, self.source.results, label)
        if "record_status" in results:
            _report(results["record_status"])
        return results.assign_attrs(attrs)

    def write(self, path: Path, results: xr.Dataset) -> Path:
        return write_results(path, results, self.source, self.river, self.config.credit)

    def write_table(self, path: Path, parts: Iterable[pd.DataFrame]) -> Path:
        return _write_table(path, (rows.assign(period=self.period) for rows in parts), self.source)

    def outcome(self, paths: list[Path], results: xr.Dataset, answer: Answer) -> AnalysisResult:
        """With the `answer` from the `results`, if they are of one river."""
        if self.place is None:
            return AnalysisResult(paths)
        one = results.isel(cell=0).compute(scheduler="synchronous")
        if not self.discharge.count().compute(scheduler="synchronous"):
            answer = phrases.no_data
        return outcome(paths, phrases.about(self.label, one, answer), self.river)


def write_results(
    path: Path, results: xr.Dataset, source: LoadedPeriod, river: RiverChoice, credit: str
) -> Path:
    """Publish computed results as NetCDF maps, or as a table with a row per cell."""
    if path.suffix.lower() == ".nc":
        cells = source.cells.in_own_layout() if river.is_made else source.cells
        write_netcdf(path, results, cells, threads=source.scheduler.threads, credit=credit)
        return path
    return _write_table(path, _rows(results), source)


def _write_table(path: Path, parts: Iterable[pd.DataFrame], source: LoadedPeriod) -> Path:
    """Publish a table part by part, with the places of its cells."""
    with table_writer(path, source.scheduler.threads) as append:
        for rows in parts:
            append(source.cells.located(rows))
    return path


def _report(status: xr.DataArray) -> None:
    """Empty cells are no news on a grid, whose upstream area may reach further than its flow."""
    empty, short, constant = (int((status == code).sum()) for code in (1, 2, 3))
    log.log(
        logging.WARNING if empty + short + constant == status.size else logging.INFO,
        "Records: %d usable, %d empty, %d of under a year, %d constant (see record_status).",
        *(status.size - empty - short - constant, empty, short, constant),
    )


def _rows(results: xr.Dataset) -> Iterator[pd.DataFrame]:
    """A row per cell and time step. Other dimensions become columns.

    Results without a time get the column `period`, with the days that they cover.
    """
    cells, columns = np.arange(results.sizes["cell"]), {}
    for name, variable in results.data_vars.items():
        if variable.ndim == 1:
            columns[name] = variable.values
        elif "time" not in variable.dims:
            labels = (f"{name}_{label:g}" for label in variable[variable.dims[0]].values)
            columns |= zip(labels, variable.values, strict=True)
    if "time" not in results.dims:
        yield pd.DataFrame({"cell": cells, **columns, "period": results.attrs["period"]})
        return
    timed = [name for name, variable in results.data_vars.items() if "time" in variable.dims]
    size = max(1_000_000 // len(cells), 1)
    for start in range(0, results.sizes["time"], size):
        part = results[timed].isel(time=slice(start, start + size)).compute(scheduler="synchronous")
        steps = part.sizes["time"]
        yield pd.DataFrame(
            {"cell": np.tile(cells, steps), "time": np.repeat(part["time"].values, len(cells))}
            | {name: part[name].values.ravel() for name in timed}
            | {name: np.tile(values, steps) for name, values in columns.items()}
        )


@dataclass(frozen=True)
class RequiredInputs:
    """What an analysis needs beside its period.

    Attributes:
        baseline: Whether it must have the baseline.
        usual: Whether it needs the baseline, or failing that the whole record.
        any_series: Whether it also takes levels, and values by dekad or month.
        step: It takes means over such steps, so the period is widened to whole ones.
        lead_days: Before the period and the baseline, where the files have them.
    """

    baseline: bool = True
    usual: bool = False
    any_series: bool = False
    step: str | None = None
    lead_days: int = 0


@contextmanager
def study(
    config: Config, period: Period, river: RiverChoice, needs: RequiredInputs | None = None
) -> Iterator[AnalysisRun]:
    """Draw a period, by default the whole record, and what else an analysis `needs`."""
    needs = needs or RequiredInputs()
    domain = series.open_series(ProjectInput.of_rivers(config), needs.any_series, needs.baseline)
    if river.is_made:  # a wrong name or place is refused before anything is read
        pick(domain.layout, np.flatnonzero(domain.eligible), *river)
    step = series.step_of(domain, needs.step)
    record = STEPS[step].whole(*domain.archive.days[[0, -1]].tolist())
    usual = _usual(config, domain) or record
    asked = _span_to_analyse(domain, period, needs.step or step, record)
    spans = [asked, usual] if needs.baseline or needs.usual else [asked]
    first, last = min(span[0] for span in spans), max(span[1] for span in spans)
    if is_daily_flow := config.input.quantity == "discharge" and step == "day":
        report_absent(domain.archive, first, last)
    lead_days = min(needs.lead_days, max(first - record[0], 0))
    with load_period(domain, first - lead_days, last) as as_read:
        place = as_read.pick(river) if river.is_made or len(as_read.cells) == 1 else None
        source = without_faults(config, as_read, place) if is_daily_flow else as_read
        series.warn_of_negatives(source, domain.archive.between(first - lead_days, last).days)
        source = source.only(place.position) if place else source
        values = source.discharge.assign_attrs(series.attrs_of_series(domain, step))
        found = AnalysisRun(
            config, source, values, *asked, usual, _area(domain, source), river, place
        )
        log_period(dekads.format_range(*found.with_data), config if needs.baseline else None)
        yield found


def log_period(period: str, config: Config | None) -> None:
    """Say which days are analysed, and with a `config` against which baseline."""
    against = ", against the baseline {}–{}".format(*config.baseline.years) if config else ""
    log.info("Analysing %s to %s%s.", *period.split("/"), against)


def _span_to_analyse(
    domain: Domain, period: Period, step: str, record: tuple[int, int]
) -> tuple[int, int]:
    """The whole steps that a period touches, wherever they are stamped, within the `record`."""
    whole = STEPS[step].whole
    first, last = (
        end if day is None else day for day, end in zip(astuple(period), record, strict=True)
    )
    first, last = whole(*domain.span(Period(*whole(first, last))))
    return max(first, record[0]), min(last, record[1])


def _usual(config: Config, domain: Domain) -> tuple[int, int] | None:
    with suppress(InputError):
        require_baseline(config.baseline.years, domain.archive.days)
        return config.baseline.days
    return None


def _area(domain: Domain, source: LoadedPeriod) -> xr.DataArray | None:
    area = domain.area
    if area is None and isinstance(domain.layout, Stations):
        area = domain.layout.areas
    if area is None or np.isnan(area).all():
        return None
    return xr.DataArray(area[source.cells.numbers], dims="cell", attrs={"units": "km2"})
