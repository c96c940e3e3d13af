"""The interval of the index in one published dekad; by default the newest."""

from pathlib import Path

from lfi_grid import analysis, dekads
from lfi_grid.dekads import Period
from lfi_grid.jobs.analyse._study import target
from lfi_grid.project.config import Config
from lfi_grid.project.maps.reading import on_one_series, open_published, select, stack_like
from lfi_grid.writers.netcdf import write_netcdf


@on_one_series
def run(config: Config, dekad: Period, path: Path | None, confidence: float) -> list[Path]:
    maps = open_published(config)
    day, calibration = select(maps, dekad, all_by_default=False)[0], maps.calibration
    path = target(config, path, f"interval_{dekads.iso(day).replace('-', '')}.nc", (".nc",))
    found = maps.load(day, ["lfi_class", "lfi", "deficit"])
    rates = calibration.file.dataset(["lambda", "n_events"], calibration.cells)
    results = analysis.index_interval(found, rates, confidence).assign(found[["lfi_class", "lfi"]])
    write_netcdf(path, stack_like(results, [day]), calibration.cells)
    return [path]
