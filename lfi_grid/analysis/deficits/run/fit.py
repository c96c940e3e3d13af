"""The exponential and gamma fits with their tests, and the interval of lambda."""

import logging
from pathlib import Path

from lfi_grid import analysis
from lfi_grid.analysis.deficits import answers
from lfi_grid.analysis.run.runner import MAP_SUFFIXES, AnalysisResult, study, target
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import require_between
from lfi_grid.core.grids.selection import RiverChoice
from lfi_grid.index.calibration import FIT, SIGNIFICANCE, calibrate
from lfi_grid.project.config import Config

log = logging.getLogger(__name__)


def run(config: Config, river: RiverChoice, path: Path | None, confidence: float) -> AnalysisResult:
    path = target(config, path, "fit.nc", MAP_SUFFIXES)
    require_between("--confidence", confidence, 0, 1)
    with study(config, Period(*config.baseline.days), river) as found:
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
        return found.outcome([found.write(path, results)], results, answer)
