"""A project's rain, soil and storage as means over the basins of its rivers."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from lfi_grid.analysis.cascade.basins import Basins
from lfi_grid.analysis.cascade.inputs import by_step
from lfi_grid.analysis.cascade.run.computing import needed_days
from lfi_grid.analysis.cascade.run.indices import CascadeIndex, IndexBuilder, LoadedInputs
from lfi_grid.analysis.cascade.run.parts import Parts, on_layout
from lfi_grid.core._typing import Array
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.grids.geometry import PickedCell
from lfi_grid.core.grids.layout import Grid, size_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.schedulers.results import compute_results
from lfi_grid.core.schedulers.scheduler import Scheduler
from lfi_grid.core.water_cycle import spoken
from lfi_grid.monitoring.reaches.network import configured_network
from lfi_grid.project.discharge.domain import upstream_area
from lfi_grid.project.discharge.loading import load_period
from lfi_grid.project.discharge.series import OpenInput

log = logging.getLogger(__name__)

_SMALL_CELLS = 40  # in a basin whose area says little of where it drains


@dataclass(frozen=True, eq=False)
class Upstream:
    """What lies above some `rivers`. A gauge's table of a part already stands for its basin."""

    parts: Parts
    rivers: Cells
    max_missing_days: int = 0

    @cached_property
    def _land(self) -> Cells:
        layout, given = self.rivers.layout, self.parts.config.input
        if not isinstance(layout, Grid) or size_of(layout) == 1:
            return Cells(layout, np.arange(size_of(layout)))
        if not (given.upstream_area or given.ldd):
            raise ConfigError("A river's basin needs input.ldd, or input.upstream_area. Add one.")
        area = upstream_area(given, layout)
        numbers = np.union1d(np.flatnonzero(area > 0), self.rivers.numbers)
        return Cells(layout, numbers, area[numbers])

    @cached_property
    def _basins(self) -> Basins | None:
        small = _SMALL_CELLS * float(np.median(self._land.area))
        network = configured_network(self.parts.config, self._land, small)
        if network and network.is_inferred:
            log.warning(
                "The basins are inferred from the upstream area, so about a tenth of each is "
                "wrong. input.ldd makes them exact."
            )
        return Basins(network, self._land.area) if network else None

    def part(self, name: str) -> OpenInput:
        return on_layout(self.parts[name], self.rivers.layout, "the discharge")

    def means(
        self, part: OpenInput, step: str, span: tuple[int, int], scheduler: Scheduler | None = None
    ) -> xr.DataArray:
        """``(time, cell)`` in memory. NaN where a tenth of a basin lacks a value."""
        outlets, basins = np.searchsorted(self._land.numbers, self.rivers.numbers), self._basins
        places = np.flatnonzero(basins.above(outlets)) if basins else outlets
        land = Cells(part.domain.layout, self._land.numbers)
        with load_period(part.domain, *span, land, scheduler) as source:
            days = source.discharge.isel(cell=places).assign_attrs(part.attrs)
            steps = by_step(part.name, days, step, self.max_missing_days).to_dataset()
            label = f"Averaging the {spoken(part.name)}"
            local = compute_results(steps, source.scheduler, source.results, label)[part.name]
            rows = (block.compute(scheduler="synchronous") for block in local.data.blocks)
            means = np.concatenate([self._of_basins(own, places, outlets) for own in rows])
        if basins and (lacking := int(np.isnan(means).all(axis=0).sum())):
            log.warning(
                "The %s covers too little of the basins of %s of %s river cells. A basin may reach "
                "beyond its files, or beyond input.bbox.",
                *(spoken(part.name), f"{lacking:,}", f"{len(outlets):,}"),
            )
        return xr.DataArray(means, local.coords, local.dims, attrs=days.attrs | local.attrs)

    def _of_basins(self, values: Array, places: Array, outlets: Array) -> Array:
        if self._basins is None:
            return values
        return self._basins.means(values, places, outlets, self._basins.network.area[outlets])

    def indices(self, indices: Sequence[CascadeIndex], first: int, last: int) -> list[xr.DataArray]:
        """Of the basins' means, for some days at least. Each has its label as its name."""
        parts = {name: self.part(name) for index in indices for name in index.parts}
        needs = [[parts[name] for name in index.parts] for index in indices]
        pairs = list(zip(indices, needs, strict=True))
        spans = [needed_days(self.parts.config, index, own, first, last) for index, own in pairs]
        span = min(start for start, _ in spans), max(end for _, end in spans)
        means = {
            name: self.means(part, "month" if part.step == "month" else "dekad", span)
            for name, part in parts.items()
        }
        return [
            index.compute(LoadedInputs(means, own, self.rivers, index.step_for(own)))[
                index.name
            ].rename(index.label)
            for index, own in pairs
        ]


def above_river(
    parts: Parts,
    indices: Sequence[CascadeIndex],
    rivers: Cells,
    place: PickedCell,
    span: tuple[int, int],
    max_missing_days: int = 0,
) -> list[xr.DataArray]:
    """The indices of one river's basin."""
    upstream = Upstream(parts, Cells(rivers.layout, np.array([place.cell])), max_missing_days)
    return [index.isel(cell=0) for index in upstream.indices(indices, *span)]


def stages(indices: IndexBuilder, months: int, stores: Sequence[str]) -> list[CascadeIndex]:
    """The indices of the configured parts, in the order in which a drought reaches them."""
    has = indices.parts.__contains__
    found = [indices.spi(months)] if has("precipitation") else []
    found += [indices.anomaly(part) for part in ("soil_moisture", "fapar") if has(part)]
    found += [indices.storage(part) for part in stores if has(part)]
    return found + ([indices.cdi()] if has("precipitation") and has("soil_moisture") else [])
