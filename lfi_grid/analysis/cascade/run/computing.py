"""Compute one index of rain, soil or storage on all land cells, and write it with a picture."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from lfi_grid.analysis.cascade import answers
from lfi_grid.analysis.cascade.plots import draw_classes, draw_series, step_label, swatches_of
from lfi_grid.analysis.cascade.results import REASONS
from lfi_grid.analysis.cascade.run.indices import CascadeIndex, IndexBuilder, LoadedInputs
from lfi_grid.analysis.cascade.run.parts import Parts, leadership, on_layout
from lfi_grid.analysis.cascade.run.summary import days_of, log_step
from lfi_grid.analysis.run import (
    MAP_SUFFIXES,
    AnalysisRequest,
    AnalysisResult,
    AnalysisRun,
    load_inputs,
    log_period,
    trial_series,
)
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.dates.steps import STEPS
from lfi_grid.core.dates.time_axes import with_bounds
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import recorded_attrs, with_sampled
from lfi_grid.core.files.atomic import publish_text
from lfi_grid.core.grids.layout import Grid, Layout, MismatchError, size_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.messages import plural
from lfi_grid.core.water_cycle import spoken
from lfi_grid.io.readers.static.fields import Field
from lfi_grid.plotting import figures, palette
from lfi_grid.plotting.cartography.scene import Scene
from lfi_grid.plotting.figures import full_title
from lfi_grid.plotting.styles import panoply_table, qgis_style
from lfi_grid.project.config import Config, InputKeys
from lfi_grid.project.discharge.domain import crop_to_box, inside_mask
from lfi_grid.project.discharge.series import OpenInput

log = logging.getLogger(__name__)

_STYLES = ("_class.qml", "_status.qml", "_class.cpt")


@dataclass(frozen=True, eq=False)
class ComputedIndex:
    """The `results` of an `index`, with its class and status, and the `run` that made them."""

    index: CascadeIndex
    results: xr.Dataset
    run: AnalysisRun

    def load_step(self, row: int) -> xr.Dataset:
        return self.results.isel(time=row).compute(scheduler="synchronous")

    def draw_step(self, step: xr.Dataset) -> Figure:
        """A map of the classes of one step."""
        keys = self.run.config.map
        title = self._title(f"{self.index.title}, {step_label(*days_of(step))}")
        if "provisional" in step and (provisional := int(step["provisional"].sum())):
            places = plural(step["provisional"].count(), self.run.source.cells.layout.noun)
            title += f"\nProvisional in {provisional:,} of {places}"
        scene = Scene(None, keys.borders, keys.is_synthetic(self.run.whole.attrs))
        classes, status = step[self.index.class_name], step[f"{self.index.name}_status"]
        return draw_classes(classes, status, self.run.source.cells, scene, title)

    def draw_in_time(self) -> Figure:
        """Plot all steps of a result that has only one cell."""
        cell, index = self.results.isel(cell=0).compute(scheduler="synchronous"), self.index
        title = self._title(f"{index.title}: {self.run.source.cells.pick(None, None).label}")
        if "provisional" in cell and cell["provisional"][-1] == 1:
            title += "\nThe newest values are provisional"
        return draw_series(cell[index.name].rename(index.label), cell[index.class_name], title)

    def _title(self, subject: str) -> str:
        caveat = "\nWithout fAPAR there is no alert" if "comment" in self.results.attrs else ""
        return full_title(subject, self.run.config.output.title) + caveat


@contextmanager
def compute_index(
    request: AnalysisRequest, parts: Parts, index: CascadeIndex, newest: bool = False
) -> Iterator[ComputedIndex]:
    """Compute the steps of the period that all inputs have; or only the `newest` of them."""
    opened = _on_one_layout(parts, index.parts)
    step = index.step_for(opened)
    first, last = _span_to_compute(opened, step, request.period)
    first = STEPS[step].whole(last, last)[0] if newest else first
    span = needed_days(request.config, index, opened, first, last)
    _try_options(index, opened, step)
    with load_inputs(request, opened, span, (first, last)) as run:
        run = replace(run, attrs={"title": index.title} | provenance(opened, run.inputs))
        lazy = index.compute(LoadedInputs(run.inputs, opened, run.source.cells, step))
        lazy = lazy.sel(time=slice(dekads.iso(first), dekads.iso(last)))
        results = index.with_classes(run.compute(lazy, f"Computing {index.label}"))
        ends = STEPS[step].last_day(dekads.to_days(results["time"].values))
        yield ComputedIndex(index, with_bounds(results, ends), run)


def provenance(parts: Sequence[OpenInput], arrays: Mapping[str, xr.DataArray]) -> dict[str, str]:
    """The attributes that say how each input was read."""
    attrs: dict[str, str] = {}
    for part in parts:
        facts = recorded_attrs(arrays[part.name].attrs)
        for fact in part.sampled:
            facts |= with_sampled(facts, fact)
        attrs |= {f"{part.name}_{key}": text for key, text in facts.items()}
    return attrs


def needed_days(
    config: Config, index: CascadeIndex, parts: Sequence[OpenInput], first: int, last: int
) -> tuple[int, int]:
    """Return the span to load for an index of some days. All but fAPAR need the baseline."""
    is_own_baseline = False
    for part in parts:
        if part.name == "fapar" and index.name in ("cdi", "fapar_anomaly"):
            is_own_baseline = not part.has_years(config.baseline.years)
            continue
        part.require_baseline()
    starts, ends = zip(*(part.record for part in parts), strict=True)
    if index.lead_months is None or is_own_baseline:
        return min(starts), max(ends)
    start = min(first, config.baseline.days[0]) - 31 * index.lead_months
    return max(start, min(starts)), min(max(last, config.baseline.days[1]), max(ends))


def _span_to_compute(parts: Sequence[OpenInput], step: str, period: Period) -> tuple[int, int]:
    """Return the span of the steps that a period touches and that every input has completed."""
    kind, shortest = STEPS[step], min(parts, key=lambda part: part.record[1])
    start = max(part.record[0] for part in parts)
    end = int(kind.first_day(kind.number(shortest.record[1] + 1))) - 1
    first = start if period.first is None else max(period.first, start)
    last = end if period.last is None else min(period.last, end)
    if first > last:
        spans = (
            f"the {spoken(part.name)} covers {' to '.join(map(dekads.iso, part.record))}"
            for part in parts
        )
        raise InputError(
            f"No whole {step} of the period has data: {', and '.join(spans)}. Choose --from and "
            "--until within that."
        )
    if last == end and any(kind.last_day(end + 1) <= part.record[1] for part in parts):
        log.info("The results end on %s, as the %s does.", dekads.iso(end), spoken(shortest.name))
    return kind.whole(first, last)


def _try_options(index: CascadeIndex, parts: Sequence[OpenInput], step: str) -> None:
    """Let the library refuse what is wrong before anything is read."""
    trials = {part: trial_series(part.domain.archive.days) for part in parts}
    arrays = {p.name: a.expand_dims("cell", 1).assign_attrs(p.attrs) for p, a in trials.items()}
    one_cell = Cells(parts[0].domain.layout, np.zeros(1, int))
    index.compute(LoadedInputs(arrays, parts, one_cell, step))


def _on_one_layout(parts: Parts, names: Sequence[str]) -> list[OpenInput]:
    """Open inputs on the cells of the one that covers least, within the mask and the box."""
    leader, *others = sorted((parts[name] for name in names), key=leadership)
    whose = f"the {spoken(leader.name)}"
    layout, inside = _within(parts.config.input, leader.domain.layout, whose)
    first = on_layout(leader, layout, whose, inside)
    return [first, *(on_layout(part, layout, whose) for part in others)]


def _within(keys: InputKeys, layout: Layout, whose: str) -> tuple[Layout, Array]:
    """Crop a layout to the mask and the box, since forcing may cover more than the model."""
    mask = Field.read(keys.mask).layout if keys.mask else None
    if isinstance(mask, Grid) and isinstance(layout, Grid) and size_of(mask) < size_of(layout):
        with suppress(MismatchError):
            rows, columns = (np.sort(places) for places in mask.locate(layout))
            layout = replace(layout, y=layout.y[rows], x=layout.x[columns])
    layout, inside = crop_to_box(layout, keys)
    return layout, inside_mask(keys, layout, whose) if keys.mask else inside


def write_index(
    request: AnalysisRequest,
    choose: Callable[[IndexBuilder], CascadeIndex],
    step: str | None,
    max_missing_days: int,
    min_years: int,
) -> AnalysisResult:
    """Compute and write the index that `choose` takes from a builder with these options."""
    parts, config = Parts(request.config), request.config
    index = choose(IndexBuilder(parts, step, max_missing_days, min_years))
    stem = re.sub(r"\W", "_", index.label.lower())
    usual_step = "dekad" if index.name == "cdi" else "month"
    if index.step not in (None, usual_step):
        stem += f"_{index.step}"
    path, picture, *styles = request.paths(f"{stem}.nc", MAP_SUFFIXES, ".png", *_STYLES)
    with compute_index(request, parts, index) as computed:
        results, status = computed.results, computed.results[f"{index.name}_status"]
        log_period(computed.run.first, computed.run.last, config)
        noun = computed.run.source.cells.layout.noun
        newest = _newest_with_an_index(status, noun)
        computed.run.write(path, results)
        shown = computed.load_step(newest)
        log_step(computed.run, index.label, shown, (index.class_name, str(status.name)), noun)
        is_series = computed.run.place and results.sizes["time"] > 1
        figure = computed.draw_in_time() if is_series else computed.draw_step(shown)
        figures.save(figure, picture, config.credit)
        if computed.run.place:
            title, classes = f"the index {index.label}", index.class_name
            answer = partial(answers.index_in_time, title=title, name=index.name, classes=classes)
            answered = computed.run.result([path, picture], results, answer)
            if request.river.is_made:
                return answered
    if path.suffix.lower() != ".nc" or not isinstance(computed.run.source.cells.layout, Grid):
        return AnalysisResult([path, picture])
    swatches = swatches_of(results[index.class_name])
    qgis = partial(qgis_style, band=newest + 1, without=palette.OUTSIDE)
    texts = qgis(swatches), qgis(swatches_of(status)), panoply_table(swatches)
    for style, text in zip(styles, texts, strict=True):
        publish_text(style, text)
    return AnalysisResult([path, picture, *styles])


def _newest_with_an_index(status: xr.DataArray, noun: str) -> int:
    """Return the last row that has an index, or the very last. Log why values are missing."""
    blocks = (block.compute(scheduler="synchronous") for block in status.data.blocks)
    steps = (step.astype(np.intp) for block in blocks for step in block)
    counts = np.array([np.bincount(step, minlength=len(REASONS)) for step in steps])
    shares, rows = counts.sum(axis=0) / counts.sum(), np.flatnonzero(counts[:, 0])
    listed = (f"{100 * s:.3g} % {name}" for s, name in zip(shares, REASONS, strict=True) if s)
    why = f"Of all values: {', '.join(listed).replace('_', ' ')} (see {status.name})."
    if len(rows):
        log.debug("%s", why)
    else:
        log.warning("No %s has an index at any time. %s", noun, why)
    if len(rows) and rows[-1] < len(counts) - 1:
        since = dekads.iso(dekads.to_days(status["time"].values)[rows[-1] + 1])
        log.warning("No %s has an index from %s on, so the newest classes are older.", noun, since)
    return int(rows[-1]) if len(rows) else len(counts) - 1
