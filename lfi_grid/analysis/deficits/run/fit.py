"""The analyses of how certain the index is: `fit` and `interval`."""

import logging
from dataclasses import replace

from lfi_grid import analysis
from lfi_grid.analysis.deficits import answers
from lfi_grid.analysis.run import (
    MAP_SUFFIXES,
    AnalysisRequest,
    AnalysisResult,
    label_of,
    load_discharge,
    log_period,
    result_with,
)
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import require_between
from lfi_grid.index.calibration import FIT, SIGNIFICANCE, calibrate
from lfi_grid.io.writers.netcdf import write_netcdf
from lfi_grid.monitoring.maps.reading import on_one_series, open_published, select, stack_like

log = logging.getLogger(__name__)


def fit(request: AnalysisRequest, confidence: float) -> AnalysisResult:
    """Test the exponential and the gamma fit of the baseline, and give the interval of lambda."""
    config, (path,) = request.config, request.paths("fit.nc", MAP_SUFFIXES)
    require_between("--confidence", confidence, 0, 1)
    with load_discharge(replace(request, period=Period(*config.baseline.days))) as found:
        calibration = calibrate(found.baseline, config.baseline.years, config.method)
        tests = analysis.goodness_of_fit(found.baseline, calibration).assign(calibration[list(FIT)])
        results = found.compute(tests, "Testing the fits", found.baseline)
        results = results.assign(analysis.lambda_interval(results, confidence)).assign_attrs(
            confidence=confidence
        )
        for name in ("exponential", "gamma"):
            p_value = results[f"{name}_p_value"]
            passing = int((p_value > SIGNIFICANCE).sum()), int(p_value.count())
            log.info("The %s fit passes at 5 %% in %d of %d cells.", name, *passing)
        answer = answers.under_threshold(answers.exponential_fit, calibration["threshold"])
        return found.result([found.write(path, results)], results, answer)


@on_one_series
def interval(request: AnalysisRequest, confidence: float) -> AnalysisResult:
    """Write the interval of the index in one published dekad; by default the newest."""
    config, river, maps = request.config, request.river, open_published(request.config)
    day, calibration = select(maps, request.period, all_by_default=False)[0], maps.calibration
    (path,) = request.paths(f"interval_{dekads.iso(day).replace('-', '')}.nc", (".nc",))
    found = maps.load(day, ["lfi_class", "lfi", "deficit"])
    rates = calibration.file.dataset(["lambda", "n_events"], calibration.cells)
    cells = calibration.cells
    place = cells.pick(*river) if river.is_made or len(cells) == 1 else None
    if place:
        found, rates = (data.isel(cell=[place.position]) for data in (found, rates))
    results = analysis.index_interval(found, rates, confidence).assign(found[["lfi_class", "lfi"]])
    results.attrs["period"] = dekads.format_range(day, dekads.dekad_end(day))
    log_period(day, dekads.dekad_end(day), config)
    own = cells.only(place.position).in_own_layout() if place and river.is_made else cells
    write_netcdf(path, stack_like(results, [day]), own, credit=config.credit)
    if place is None:
        return AnalysisResult([path])
    one = results.assign(deficit=found["deficit"]).isel(cell=0)
    return result_with([path], answers.index_interval(label_of(place, cells), one), river)
