"""The one runner of analyses: it loads their inputs, computes on them, and writes the results.

A command makes an `AnalysisRequest`, and passes it to a function in its theme's ``run``. That
claims its `paths`, and tries its options on a `trial_series`, so that mistakes show before anything
is read. It then calls `load_discharge`, or `load_inputs` for several inputs, and applies the
library's lazy functions to the `AnalysisRun` that it gets.
"""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis import phrases
from lfi_grid.analysis.phrases import Answer
from lfi_grid.analysis.records import record_status
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.dates.steps import STEPS, TIME_STEP
from lfi_grid.core.facts import recorded_attrs
from lfi_grid.core.grids.geometry import PickedCell
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.grids.selection import Cells, RiverChoice
from lfi_grid.core.messages import plural
from lfi_grid.core.schedulers.results import compute_results
from lfi_grid.io.writers.netcdf import write_netcdf
from lfi_grid.io.writers.tables import table_writer
from lfi_grid.monitoring.screening.hindsight import without_faults
from lfi_grid.project.config import Config
from lfi_grid.project.discharge import series
from lfi_grid.project.discharge.domain import Domain, report_absent
from lfi_grid.project.discharge.loading import LoadedPeriod, load_period
from lfi_grid.project.discharge.series import OpenInput
from lfi_grid.project.inputs import ProjectInput
from lfi_grid.project.outputs import claim, output_path

log = logging.getLogger(__name__)

MAP_SUFFIXES = (".nc", ".csv", ".parquet")
_UNUSABLE = {  # by `record_status`
    1: "There are no values to analyse at {}",
    2: "There is less than a year of values at {}",
    3: "The values never change at {}",
}
WHOLE_RECORD = 10**7
"""A value of `RequiredInputs.lead_days` that loads all days before the period."""


@dataclass(frozen=True)
class AnalysisRequest:
    """The options that all analyses share: the project, period, river and output file."""

    config: Config
    period: Period
    river: RiverChoice
    output: Path | None

    def paths(self, name: str, suffixes: tuple[str, ...], *endings: str) -> list[Path]:
        """Claim the main output, by default `name`, and a file beside it for each of `endings`.

        In an ending, ``{suffix}`` stands for the suffix of the main output.
        """
        main = output_path(self.config, self.output, f"analysis/{name}", suffixes)
        others = [main.with_name(main.stem + e.format(suffix=main.suffix)) for e in endings]
        claim(self.config, others)
        return [main, *others]


@dataclass(frozen=True, eq=False)
class AnalysisResult:
    """What an analysis has found. Printed, it is what its command prints.

    Attributes:
        paths: The files that were written, the main one first.
        answer: Sentences about the river, if one was named.
        table: The summary of `sensitivity` and of `skill`.
    """

    paths: list[Path]
    answer: Sequence[str] = ()
    table: pd.DataFrame | None = None
    _decimals: int = field(default=1, repr=False)

    def __str__(self) -> str:
        lines = [*self.answer, *map(str, self.paths)]
        if self.table is not None:
            lines.insert(0, self.table.round(self._decimals).to_string(index=False, na_rep="-"))
        return "\n".join(lines)


def result_with(paths: list[Path], answer: Sequence[str], river: RiverChoice) -> AnalysisResult:
    """Include the answer if a river was named. For a project's only river, just log it."""
    for sentence in () if river.is_made else answer:
        log.info("%s", sentence)
    return AnalysisResult(paths, answer if river.is_made else ())


def trial_series(days: Array | None = None) -> xr.DataArray:
    """A lazy series of zeros, by default of one year, on which the library checks its options."""
    time = dekads.to_dates(np.arange(365) if days is None else days)
    return xr.DataArray(np.zeros(len(time)), {"time": time}, attrs={"units": "m3 s-1"}).chunk()


@dataclass(frozen=True, eq=False)
class AnalysisRun:
    """The loaded inputs of an analysis, whose results are for the days `first` to `last`.

    Attributes:
        source: The input that sets the cells, with the scheduler to compute on.
        inputs: Each input as a lazy ``(time, cell)``, by its kind. They may begin before `first`.
        place: The river, if there is only one. The inputs then have only its cell.
        attrs: How the inputs were read, for the attributes of the results.
        reference: The first and last day of the baseline, or of the files if they lack it.
        area: The cells' upstream areas in km², if they are known.
        rivers: All cells that could be analysed, also if only one is.
    """

    request: AnalysisRequest
    source: LoadedPeriod
    inputs: Mapping[str, xr.DataArray]
    first: int
    last: int
    place: PickedCell | None
    attrs: Mapping[str, Any]
    reference: tuple[int, int]
    area: xr.DataArray | None
    rivers: Cells

    @property
    def config(self) -> Config:
        return self.request.config

    @property
    def whole(self) -> xr.DataArray:
        """All loaded days of the first input."""
        return next(iter(self.inputs.values()))

    @property
    def period(self) -> str:
        return dekads.format_range(self.first, self.last)

    @cached_property
    def with_data(self) -> tuple[int, int]:
        """The first and last day of the period. For a single river, only days with data count."""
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
        return self.place.label

    @property
    def title(self) -> str:
        """The subject of a picture: the river that was named, or else the project."""
        return self.label if self.request.river.is_made else self.config.output.title

    @property
    def discharge(self) -> xr.DataArray:
        """The first input during the period that was asked for."""
        return self.between(self.first, self.last)

    @property
    def baseline(self) -> xr.DataArray:
        return self.between(*self.reference)

    def between(self, first: int, last: int) -> xr.DataArray:
        return self.whole.sel(time=slice(dekads.iso(first), dekads.iso(last)))

    def compute(
        self, results: xr.Dataset, label: str, of: xr.DataArray | None = None
    ) -> xr.Dataset:
        """Compute lazy results, record how they were made, and add the `record_status` of `of`."""
        years = self.config.baseline.years
        attrs = {"baseline_start_year": years[0], "baseline_end_year": years[1]}
        results = results if of is None else results.assign(record_status=record_status(of))
        results = compute_results(results, self.source.scheduler, self.source.results, label)
        if "record_status" in results:
            self._name_unusable(results["record_status"].values)
        return results.assign_attrs(attrs, period=self.period, **self.attrs)

    def _name_unusable(self, status: Array) -> None:
        """A few unusable records are usual, so warn only if none is usable."""
        level = logging.INFO if (status == 0).any() else logging.WARNING
        for code, sentence in _UNUSABLE.items():
            self.name_rivers(sentence, status == code, "record_status", level)

    def count(self, chosen: xr.DataArray) -> str:
        """Say how many rivers are `chosen`, as in "263 of 296 gauges"."""
        return f"{int(chosen.sum()):,} of {plural(chosen.size, self.source.cells.noun)}"

    def log_result(self, sentence: str) -> None:
        """Log the result for a network. A single river has its answer instead."""
        if self.place is None:
            log.info("%s", sentence)

    def name_rivers(
        self, sentence: str, chosen: Array, variable: str, level: int = logging.INFO, noun: str = ""
    ) -> None:
        """Name the `chosen` rivers, if any, after a `sentence` in which ``{}`` is their number.

        `variable` shows them all in the results. A single river gets only the warnings.
        """
        cells = self.source.cells
        if chosen.any() and (self.place is None or level >= logging.WARNING):
            number = plural(chosen.sum(), noun or cells.noun)
            names = cells.name_some(chosen, f"{variable} in the results")
            log.log(level, "%s: %s.", sentence.format(number), names)

    def name_left_out(
        self, sentence: str, results: xr.Dataset, chosen: xr.DataArray, variable: str
    ) -> None:
        """Like `name_rivers`, but skip the unusable records, which `compute` has named."""
        self.name_rivers(sentence, (chosen & (results["record_status"] == 0)).values, variable)

    def write(self, path: Path, results: xr.Dataset) -> Path:
        """Publish computed results as NetCDF maps, or as a table with a row per cell."""
        if path.suffix.lower() != ".nc":
            return self._write_rows(path, _rows(results))
        cells, threads = self.source.cells, self.source.scheduler.threads
        cells = cells.in_own_layout() if self.request.river.is_made else cells
        write_netcdf(path, results, cells, threads=threads, credit=self.config.credit)
        return path

    def write_table(self, path: Path, parts: Iterable[pd.DataFrame]) -> Path:
        return self._write_rows(path, (rows.assign(period=self.period) for rows in parts))

    def _write_rows(self, path: Path, parts: Iterable[pd.DataFrame]) -> Path:
        """Publish a table part by part, adding the location of each row's cell."""
        with table_writer(path, self.source.scheduler.threads) as append:
            for rows in parts:
                append(self.source.cells.with_places(rows))
        return path

    def result(self, paths: list[Path], results: xr.Dataset, answer: Answer) -> AnalysisResult:
        """Return the `paths`, and for a single river the `answer` that its `results` give."""
        if self.place is None:
            return AnalysisResult(paths)
        river = results.isel(cell=0).compute(scheduler="synchronous")
        if not self.discharge.count().compute(scheduler="synchronous"):
            answer = phrases.no_data
        return result_with(paths, phrases.about(self.label, river, answer), self.request.river)


def _rows(results: xr.Dataset) -> Iterator[pd.DataFrame]:
    """Yield tables with a row per cell and time step. Other dimensions become columns.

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
    """What an analysis needs besides its period.

    Attributes:
        baseline: Whether the files must cover the baseline.
        reference: Whether to load the baseline, or the whole record if the files lack it.
        any_series: Whether levels, and values by dekad or month, are accepted.
        step: The step that the analysis averages over. The period is widened to whole steps.
        lead_days: The days to load before the period and the baseline, if the files have them.
    """

    baseline: bool = True
    reference: bool = False
    any_series: bool = False
    step: str | None = None
    lead_days: int = 0


@contextmanager
def load_inputs(
    request: AnalysisRequest,
    inputs: Sequence[OpenInput],
    loaded: tuple[int, int],
    asked: tuple[int, int],
) -> Iterator[AnalysisRun]:
    """Load the days `loaded` of all inputs, on the cells of the first input.

    The results will cover the days `asked`. Daily discharge goes through quality control on all
    rivers, even if only one was named, because a fault of the whole map does not show in one river.
    """
    config, river, leader = request.config, request.river, inputs[0].domain
    with ExitStack() as stack:
        sources = [first := stack.enter_context(load_period(leader, *loaded))]
        for other in inputs[1:]:
            cells = Cells(other.domain.layout, first.cells.numbers)
            loading = load_period(other.domain, *loaded, cells, first.scheduler)
            sources.append(stack.enter_context(loading))
        place = first.pick(river, leader.area) if river.is_made or len(first.cells) == 1 else None
        arrays = {}
        for number, (opened, source) in enumerate(zip(inputs, sources, strict=True)):
            source = without_faults(config, source, place) if opened.is_daily_flow else source
            if opened.name == "discharge":
                series.warn_of_negatives(source, opened.domain.archive.between(*loaded).days)
            sources[number] = source.only(place.position) if place else source
            arrays[opened.name] = sources[number].discharge.assign_attrs(opened.attrs)
        reference, area = _reference_days(inputs[0]), _area(leader, sources[0])
        rivers = leader.eligible_cells
        yield AnalysisRun(request, sources[0], arrays, *asked, place, {}, reference, area, rivers)


@contextmanager
def load_discharge(
    request: AnalysisRequest, needs: RequiredInputs | None = None
) -> Iterator[AnalysisRun]:
    """Load the period asked for, by default the whole record, and what else an analysis `needs`."""
    needs, config = needs or RequiredInputs(), request.config
    rivers = ProjectInput.of_rivers(config)
    discharge = series.open_series(rivers, needs.any_series, needs.baseline, needs.step)
    domain, record = discharge.domain, discharge.whole_steps
    if request.river.is_made:  # a wrong name or place is refused before anything is read
        domain.eligible_cells.pick(*request.river)
    asked = _span_to_analyse(domain, request.period, needs.step or discharge.step, record)
    spans = [asked, _reference_days(discharge)] if needs.baseline or needs.reference else [asked]
    first, last = min(span[0] for span in spans), max(span[1] for span in spans)
    if discharge.is_daily_flow:
        report_absent(domain.archive, first, last)
    first -= min(needs.lead_days, max(first - record[0], 0))
    with load_inputs(request, [discharge], (first, last), asked) as run:
        attrs = {"time_stamp": run.whole.attrs["time_stamp"]} | recorded_attrs(run.whole.attrs)
        if run.place:
            attrs["period_with_data"] = dekads.format_range(*run.with_data)
        log_period(*run.with_data, config if needs.baseline else None)
        yield replace(run, attrs=attrs)


def log_period(first: int, last: int, config: Config | None) -> None:
    """Log the days that are analysed, and the baseline if `config` is given."""
    against = ", against the baseline {}–{}".format(*config.baseline.years) if config else ""
    log.info("Analysing %s to %s%s.", dekads.iso(first), dekads.iso(last), against)


def _span_to_analyse(
    domain: Domain, period: Period, step: str, record: tuple[int, int]
) -> tuple[int, int]:
    """Widen a period to whole steps, and clip it to the `record`."""
    whole = STEPS[step].whole
    first = record[0] if period.first is None else period.first
    last = record[1] if period.last is None else period.last
    first, last = whole(*domain.span(Period(*whole(first, last))))
    return max(first, record[0]), min(last, record[1])


def _reference_days(opened: OpenInput) -> tuple[int, int]:
    baseline = opened.domain.given.config.baseline
    return baseline.days if opened.has_years(baseline.years) else opened.whole_steps


def _area(domain: Domain, source: LoadedPeriod) -> xr.DataArray | None:
    area = domain.area
    if area is None and isinstance(domain.layout, Stations):
        area = domain.layout.areas
    if area is None or np.isnan(area).all():
        return None
    return xr.DataArray(area[source.cells.numbers], dims="cell", attrs={"units": "km2"})
