"""Open inputs that need not be daily discharge: water levels, indices or monthly means."""

import logging
from dataclasses import replace

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates.steps import STEPS, TIME_STEP, own_step
from lfi_grid.core.errors import InputError
from lfi_grid.core.missing_values.findings import negatives
from lfi_grid.io.readers.source import LongStepsError
from lfi_grid.project.calibration import require_discharge
from lfi_grid.project.discharge.domain import Domain, open_domain
from lfi_grid.project.discharge.loading import LoadedPeriod
from lfi_grid.project.inputs import ProjectInput

log = logging.getLogger(__name__)


def open_series(given: ProjectInput, any_series: bool, with_baseline: bool) -> Domain:
    """Open the inputs. If the analysis takes `any_series`, monthly files need no setting."""
    if not any_series:
        require_discharge(given.config)
    try:
        return open_domain(given, with_baseline=with_baseline)
    except LongStepsError:
        if not any_series:
            raise
    monthly = replace(given, reading=given.reading.model_copy(update={"monthly": True}))
    return open_domain(monthly, with_baseline=with_baseline)


def step_of(domain: Domain, wanted: str | None) -> str:
    """The time step to analyse by. Levels at different intervals all take the longest of them."""
    is_level = domain.given.reading.quantity == "level"
    if not (is_level or domain.given.reading.monthly):
        return "day"
    lines = (np.unique(line.terms["day"]).astype(np.int64) for line in domain.archive.timelines)
    steps = {own_step(days, is_level, wanted) for days in lines if len(days) > 1} or {"month"}
    if not is_level and (len(steps) > 1 or "day" in steps):
        raise InputError(
            f"The files have values by {' and by '.join(sorted(steps))}. Give only monthly files "
            "together, or only daily ones and no input.monthly."
        )
    step = min(steps, key=lambda name: STEPS[name].per_year)
    log.info("The values are taken by %s.", step)
    return step


def warn_of_negatives(source: LoadedPeriod, days: Array) -> None:
    """Warn if over a fifth of the values are negative, as in an index that was read as flow."""
    if (number := negatives(source.findings)) > 0.2 * len(days) * source.has_discharge.sum():
        log.warning(
            "%s values are negative, and were not taken as flows. If this is an index or a level, "
            'set input.quantity = "level", and input.units to its unit: 1 for an index.',
            f"{number:,}",
        )


def attrs_of_series(domain: Domain, step: str) -> dict[str, str]:
    """The attributes that tell the analyses a series' step, quantity and unit."""
    attrs = {} if step == "day" else {TIME_STEP: step}
    if domain.given.reading.quantity == "discharge":
        return attrs
    unit, *others = {source.unit.name for source in domain.archive.sources}
    return attrs | {"quantity": "level", "units": "" if others else unit}
