"""What the analyses of discharge share: drawing a period, and writing results."""

import glob
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid import dekads
from lfi_grid.compute.results import computed
from lfi_grid.dekads import Period
from lfi_grid.facts import recorded
from lfi_grid.project.calibration import require_discharge
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.domain import open_domain, report_absent
from lfi_grid.project.discharge.drawn import Drawn, drawn
from lfi_grid.project.outputs import claim, require_output
from lfi_grid.writers.atomic import clear_leftovers
from lfi_grid.writers.netcdf import write_netcdf
from lfi_grid.writers.tables import table_writer

MAP_SUFFIXES = (".nc", ".csv", ".parquet")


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


@dataclass(frozen=True, eq=False)
class Study:
    """Drawn discharge. Results are for the days `first`..`last`."""

    config: Config
    source: Drawn
    first: int
    last: int

    @property
    def whole(self) -> xr.DataArray:
        """Everything that was drawn."""
        return self.source.discharge

    @property
    def discharge(self) -> xr.DataArray:
        """The period that was asked for."""
        return self.whole.sel(time=slice(dekads.iso(self.first), dekads.iso(self.last)))

    @property
    def baseline(self) -> xr.DataArray:
        return self.whole.sel(time=slice(*map(dekads.iso, self.config.baseline.days)))

    def compute(self, results: xr.Dataset, label: str) -> xr.Dataset:
        """Compute lazy results, and record how they were made."""
        years = self.config.baseline.years
        attrs = {
            "baseline_start_year": years[0],
            "baseline_end_year": years[1],
            "period": f"{dekads.iso(self.first)}/{dekads.iso(self.last)}",
            "time_stamp": self.whole.attrs["time_stamp"],
            **recorded(self.whole.attrs),
        }
        return computed(results, self.source.scheduler, self.source.results, label).assign_attrs(
            attrs
        )

    def write(self, path: Path, results: xr.Dataset) -> Path:
        """Publish computed results as NetCDF maps, or as a table with a row per cell."""
        if path.suffix.lower() == ".nc":
            write_netcdf(path, results, self.source.cells, threads=self.source.scheduler.threads)
            return path
        return self.write_table(path, _rows(results))

    def write_table(self, path: Path, parts: Iterable[pd.DataFrame]) -> Path:
        """Publish a table part by part, with the places of its cells."""
        with table_writer(path, self.source.scheduler.threads) as append:
            for rows in parts:
                append(self.source.cells.located(rows))
        return path


def _rows(results: xr.Dataset) -> Iterator[pd.DataFrame]:
    """A row per cell and time step. Other dimensions become columns."""
    cells, columns = np.arange(results.sizes["cell"]), {}
    for name, variable in results.data_vars.items():
        if variable.ndim == 1:
            columns[name] = variable.values
        elif "time" not in variable.dims:
            labels = (f"{name}_{label:g}" for label in variable[variable.dims[0]].values)
            columns |= zip(labels, variable.values, strict=True)
    if "time" not in results.dims:
        yield pd.DataFrame({"cell": cells, **columns})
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


@contextmanager
def study(
    config: Config,
    period: Period,
    output: Path,
    *,
    with_baseline: bool = True,
    levels: bool = False,
    lead_days: int = 0,
) -> Iterator[Study]:
    """Draw a period, by default the baseline, and with it the baseline if that is needed.

    `lead_days` before it are drawn too, where the files have them.
    """
    if not levels:
        require_discharge(config)
    domain = open_domain(config, with_baseline=with_baseline or period == Period())
    baseline = config.baseline.days
    first, last = baseline if period == Period() else domain.span(period)
    span = (min(first, baseline[0]), max(last, baseline[1])) if with_baseline else (first, last)
    span = min(span[0], max(first - lead_days, int(domain.archive.days[0]))), span[1]
    if config.input.quantity == "discharge":
        report_absent(domain.archive, *span)
    with drawn(config, domain, *span) as source:
        clear_leftovers(output.parent, f"{glob.escape(output.stem)}*")
        yield Study(config, source, first, last)
