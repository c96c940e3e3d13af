"""The interval of the index in one published dekad; by default the newest."""

from pathlib import Path

from lfi_grid import analysis
from lfi_grid.analysis.deficits import answers
from lfi_grid.analysis.run.runner import AnalysisResult, label_of, log_period, outcome, target
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.grids.selection import RiverChoice
from lfi_grid.io.writers.netcdf import write_netcdf
from lfi_grid.monitoring.maps.reading import on_one_series, open_published, select, stack_like
from lfi_grid.project.config import Config


@on_one_series
def run(
    config: Config, dekad: Period, river: RiverChoice, path: Path | None, confidence: float
) -> AnalysisResult:
    maps = open_published(config)
    day, calibration = select(maps, dekad, all_by_default=False)[0], maps.calibration
    path = target(config, path, f"interval_{dekads.iso(day).replace('-', '')}.nc", (".nc",))
    found = maps.load(day, ["lfi_class", "lfi", "deficit"])
    rates = calibration.file.dataset(["lambda", "n_events"], calibration.cells)
    cells = calibration.cells
    place = cells.pick(*river) if river.is_made or len(cells) == 1 else None
    if place:
        found, rates = (data.isel(cell=[place.position]) for data in (found, rates))
    results = analysis.index_interval(found, rates, confidence).assign(found[["lfi_class", "lfi"]])
    results.attrs["period"] = dekads.format_range(day, dekads.dekad_end(day))
    log_period(results.attrs["period"], config)
    own = cells.only(place.position).in_own_layout() if place and river.is_made else cells
    write_netcdf(path, stack_like(results, [day]), own, credit=config.credit)
    if place is None:
        return AnalysisResult([path])
    one = results.assign(deficit=found["deficit"]).isel(cell=0)
    return outcome([path], answers.index_interval(label_of(place, cells), one), river)
