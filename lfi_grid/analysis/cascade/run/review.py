"""What `check` says of the parts of the cascade."""

import numpy as np
from dask.utils import format_bytes

from lfi_grid.analysis.cascade import palmer, supply
from lfi_grid.analysis.cascade.run.indices import capacity
from lfi_grid.analysis.cascade.run.parts import inspect_part, leadership, on_layout
from lfi_grid.core.errors import ConfigError, LfiError
from lfi_grid.core.facts import CheckResult, doubts_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.water_cycle import spoken
from lfi_grid.io.history.adding import piece_bytes
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.domain import cells_with_discharge, review, survey
from lfi_grid.project.discharge.series import OpenInput
from lfi_grid.project.history import describe_extent, extent
from lfi_grid.project.inputs import ProjectInput


def review_parts(config: Config) -> CheckResult:
    """Check each input alone, and then whether the inputs can be combined."""
    report = CheckResult()
    parts = [part for name in config.cascade.parts if (part := _review(config, name, report))]
    parts.sort(key=leadership)
    for part in parts[1:]:
        try:
            on_layout(part, parts[0].domain.layout, f"the {spoken(parts[0].name)}")
        except LfiError as error:
            report.warnings.append(f"No index can take both. {error}")
    with report.noting_problems():
        _try_weights(config)
    if parts and (setting := config.cascade.soil_capacity_mm) is not None:
        with report.noting_problems():
            palmer.in_inches(capacity(setting, Cells(parts[0].domain.layout, np.zeros(1, int))))
    return report


def _try_weights(config: Config) -> None:
    if weights := config.cascade.swsi_weights:
        try:
            supply.monthly_weights(weights, list(supply.in_order(weights, supply.SUPPLIES, 1)))
        except ConfigError as error:
            raise ConfigError(f"[cascade.swsi_weights] {error}") from None


def _review(config: Config, name: str, report: CheckResult) -> OpenInput | None:
    domain, problems = survey(ProjectInput.of_cascade(config, name), with_baseline=name != "fapar")
    part_report, part = CheckResult(problems=problems), None
    if domain:
        part_report.add(review(domain))
        with part_report.noting_problems():
            part = inspect_part(domain)
            part_report.add(CheckResult(_describe_values(part), doubts_of(part.sampled)))
    for key, text in part_report.facts.items():
        if key != "Quantity" and text != "none":
            report.facts[f"{name} {key if key.isupper() else key.lower()}"] = text
    report.warnings += [f"The {spoken(name)}: {text}" for text in part_report.warnings]
    report.problems += [type(e)(f"[cascade.{name}] {e}") for e in part_report.problems]
    return part


def _describe_values(part: OpenInput) -> dict[str, str]:
    archive, given = part.domain.archive, part.domain.given
    history = describe_extent(extent(given.store))
    land = np.flatnonzero(cells_with_discharge(archive, *part.record))
    unread = archive.choose(CellRequest(part.domain.layout, land), *part.record, True).unread
    if unread and given.config.compute.keep_staging:
        history += f"; all days add {format_bytes(piece_bytes(len(unread), len(land)))}"
    values = "; ".join(map(str, part.sampled))
    places = f"{part.domain.layout.noun.capitalize()}s"
    return {"Values": values, places: f"{len(land):,}", "History": history}
