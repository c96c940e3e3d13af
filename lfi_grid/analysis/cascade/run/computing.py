"""Compute one of the cascade's indices on all land cells, from the parts' histories."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.analysis.cascade.run.indices import CascadeIndex, LoadedInputs
from lfi_grid.analysis.cascade.run.parts import OpenPart, Parts, leadership
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.dates.steps import STEPS
from lfi_grid.core.dates.time_axes import with_bounds
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import is_synthetic, recorded_attrs, with_sampled
from lfi_grid.core.grids.geometry import PickedCell
from lfi_grid.core.grids.layout import Grid, Layout, MismatchError, size_of
from lfi_grid.core.grids.selection import Cells, RiverChoice
from lfi_grid.core.schedulers.results import compute_results
from lfi_grid.core.water_cycle import spoken
from lfi_grid.io.readers.static.fields import Field
from lfi_grid.monitoring.screening.hindsight import without_faults
from lfi_grid.project.config import Config, InputKeys
from lfi_grid.project.discharge.domain import crop_to_box, inside_mask
from lfi_grid.project.discharge.loading import LoadedPeriod, load_cells, load_period

log = logging.getLogger(__name__)


class ComputedIndex(NamedTuple):
    """An index with its class and status, on the cells of `source`: all, or that of one `place`."""

    results: xr.Dataset
    source: LoadedPeriod
    is_synthetic: bool
    place: PickedCell | None


@contextmanager
def computing(
    parts: Parts,
    index: CascadeIndex,
    period: Period,
    newest: bool = False,
    river: RiverChoice | None = None,
) -> Iterator[ComputedIndex]:
    """The steps of a period that all parts have; or only the `newest` of them."""
    config, opened = parts.config, _on_one_layout(parts, index.parts)
    step = index.step_for(opened)
    first, last = _span_to_compute(opened, step, period)
    first = STEPS[step].whole(last, last)[0] if newest else first
    span = needed_days(config, index, opened, first, last)
    _try_options(index, opened, step)
    with ExitStack() as stack:
        sources = _load_inputs(stack, opened, span)
        place = sources[0].pick(river) if river and river.is_made else None
        sources = [source.only(place.position) for source in sources] if place else sources
        source = sources[0]
        arrays = {p.name: p.labelled(s.discharge) for p, s in zip(opened, sources, strict=True)}
        results = index.compute(LoadedInputs(arrays, opened, source.cells, step))
        results = results.sel(time=slice(dekads.iso(first), dekads.iso(last)))
        results = compute_results(
            results, source.scheduler, source.results, f"Computing {index.label}"
        )
        results = with_bounds(index.classified(results), STEPS[step].last_day(_days(results)))
        attrs = {"title": index.title, "period": dekads.format_range(first, last)}
        attrs |= provenance(config, opened, [s.discharge for s in sources])
        synthetic = config.map.synthetic
        synthetic = is_synthetic(source.discharge.attrs) if synthetic is None else synthetic
        yield ComputedIndex(results.assign_attrs(attrs), source, synthetic, place)


def _days(results: xr.Dataset) -> Array:
    return dekads.to_days(results["time"].values)


def provenance(
    config: Config, parts: Sequence[OpenPart], arrays: Sequence[xr.DataArray]
) -> dict[str, Any]:
    """The baseline, and how each part was read."""
    years = config.baseline.years
    attrs: dict[str, Any] = {"baseline_start_year": years[0], "baseline_end_year": years[1]}
    for part, array in zip(parts, arrays, strict=True):
        facts = recorded_attrs(array.attrs)
        for fact in part.sampled:
            facts |= with_sampled(facts, fact)
        attrs |= {f"{part.name}_{key}": text for key, text in facts.items()}
    return attrs


def needed_days(
    config: Config, index: CascadeIndex, parts: Sequence[OpenPart], first: int, last: int
) -> tuple[int, int]:
    """All that the index of some days rests on. Each part but fAPAR must have the baseline."""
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


def _span_to_compute(parts: Sequence[OpenPart], step: str, period: Period) -> tuple[int, int]:
    """The whole steps that a period touches, of those that have ended in every part."""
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


def _try_options(index: CascadeIndex, parts: Sequence[OpenPart], step: str) -> None:
    """Let the library refuse what is wrong before anything is read."""
    arrays = {}
    for part in parts:
        time = dekads.to_dates(part.domain.archive.days)
        nothing = xr.DataArray(np.zeros((len(time), 1)), {"time": time}, ("time", "cell"))
        arrays[part.name] = part.labelled(nothing.chunk())
    index.compute(
        LoadedInputs(arrays, parts, Cells(parts[0].domain.layout, np.zeros(1, int)), step)
    )


def _on_one_layout(parts: Parts, names: Sequence[str]) -> list[OpenPart]:
    """All on the cells of the first, which covers the least, within the mask and the box."""
    leader, *others = sorted((parts[name] for name in names), key=leadership)
    layout, inside = _within(parts.config.input, leader.domain.layout)
    whose = f"the {spoken(leader.name)}"
    return [leader.on(layout, whose, inside), *(part.on(layout, whose) for part in others)]


def _within(given: InputKeys, layout: Layout) -> tuple[Layout, Array]:
    """Forcing may cover more than the model's mask does."""
    mask = Field.read(given.mask).layout if given.mask else None
    if isinstance(mask, Grid) and isinstance(layout, Grid) and size_of(mask) < size_of(layout):
        with suppress(MismatchError):
            rows, columns = (np.sort(places) for places in mask.locate(layout))
            layout = replace(layout, y=layout.y[rows], x=layout.x[columns])
    layout, inside = crop_to_box(layout, given)
    return layout, inside_mask(given, layout) if given.mask else inside


def _load_inputs(
    stack: ExitStack, parts: Sequence[OpenPart], span: tuple[int, int]
) -> list[LoadedPeriod]:
    leader, *others = parts
    sources = [first := stack.enter_context(load_period(leader.domain, *span))]
    for part in others:
        cells = Cells(part.domain.layout, first.cells.numbers)
        sources.append(stack.enter_context(load_cells(part.domain, cells, span, first.scheduler)))
    return [
        without_faults(part.domain.given.config, source)
        if (part.name, part.step) == ("discharge", "day")
        else source
        for part, source in zip(parts, sources, strict=True)
    ]
