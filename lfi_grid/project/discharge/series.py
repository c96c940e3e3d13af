"""Open inputs that need not be daily discharge: water levels, indices or monthly means."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.series import require_baseline
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import STEPS, TIME_STEP, own_step, stamped_step
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact
from lfi_grid.core.missing_values.findings import negatives
from lfi_grid.io.readers.source import LongStepsError
from lfi_grid.project.calibration import require_discharge
from lfi_grid.project.discharge.domain import Domain, open_domain
from lfi_grid.project.discharge.loading import LoadedPeriod
from lfi_grid.project.inputs import ProjectInput

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class OpenInput:
    """An input whose files have been opened, and whose time step is known.

    Attributes:
        attrs: Tell the library's functions the unit and the step of its values.
        sampled: What a sample of the values has shown, for rain, soil and storage.
    """

    domain: Domain
    attrs: dict[str, Any]
    sampled: tuple[Fact, ...] = ()

    @property
    def name(self) -> str:
        return self.domain.given.reading.kind

    @property
    def step(self) -> str:
        return str(self.attrs.get(TIME_STEP, "day"))

    @property
    def is_daily_flow(self) -> bool:
        return self.domain.given.reading.quantity == "discharge" and self.step == "day"

    @property
    def whole_steps(self) -> tuple[int, int]:
        """The first day of its first step, and the last day of its last."""
        return STEPS[self.step].whole(*self.domain.archive.days[[0, -1]].tolist())

    @property
    def record(self) -> tuple[int, int]:
        """As `whole_steps`. But irregular readings end sooner, since more may still come."""
        days, (first, last) = self.domain.archive.days, self.whole_steps
        if self.step != "day" and not stamped_step(days):
            last = min(last, int(days[-1] + np.median(np.diff(days))) - 1)
        return first, last

    def has_years(self, years: tuple[int, int]) -> bool:
        own = dekads.year_of(self.domain.archive.days)
        return bool(np.isin(np.arange(years[0], years[1] + 1), own).all())

    def require_baseline(self) -> None:
        years = self.domain.given.config.baseline.years
        require_baseline(years, self.domain.archive.days, self.domain.given.reading.subject)


def open_series(
    given: ProjectInput, any_series: bool, with_baseline: bool, step: str | None
) -> OpenInput:
    """Open discharge; with `any_series` also levels, and monthly files without a setting.

    `step` is the one that the analysis will take means over, if any.
    """
    if not any_series:
        require_discharge(given.config)
    try:
        domain = open_domain(given, with_baseline=with_baseline)
    except LongStepsError:
        if not any_series:
            raise
        monthly = replace(given, reading=given.reading.model_copy(update={"monthly": True}))
        domain = open_domain(monthly, with_baseline=with_baseline)
    return OpenInput(domain, _attrs(domain, _step_of(domain, step)))


def _step_of(domain: Domain, wanted: str | None) -> str:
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
    log.debug("The values are taken by %s.", step)
    return step


def warn_of_negatives(source: LoadedPeriod, days: Array) -> None:
    """Warn if over a fifth of the values are negative, as in an index that was read as flow."""
    if (number := negatives(source.findings)) > 0.2 * len(days) * source.has_discharge.sum():
        log.warning(
            "%s values are negative, and were not taken as flows. If this is an index or a level, "
            'set input.quantity = "level", and input.units to its unit: 1 for an index.',
            f"{number:,}",
        )


def _attrs(domain: Domain, step: str) -> dict[str, str]:
    """The attributes that tell the analyses a series' step, quantity and unit."""
    attrs = {} if step == "day" else {TIME_STEP: step}
    if domain.given.reading.quantity == "discharge":
        return attrs
    unit, *others = {source.unit.name for source in domain.archive.sources}
    return attrs | {"quantity": "level", "units": "" if others else unit}
