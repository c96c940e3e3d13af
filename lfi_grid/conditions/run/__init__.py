"""The command `conditions`."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from lfi_grid.conditions.run.computing import compute, day_to_describe
from lfi_grid.conditions.run.files import claim_paths, write
from lfi_grid.conditions.run.reported import alert_log
from lfi_grid.conditions.run.result import Conditions, RiverConditions
from lfi_grid.monitoring.arrived import EVER
from lfi_grid.monitoring.maps.reading import on_one_series, open_published
from lfi_grid.monitoring.screening.baseline import require_calibrated_record
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.project.config import Config
from lfi_grid.project.flow_limits import configured_limits


@on_one_series
def run(
    config: Config,
    date: int | None,
    output: Path | None,
    with_changes: bool,
    deliver: Callable[[Conditions], object],
) -> Conditions:
    """Describe every river on a day. Changes count as reported only once `deliver` has returned."""
    workspace, paths = Workspace(config, open_published(config)), claim_paths(config, output)
    calibration = workspace.calibration
    level = logging.INFO if with_changes else logging.WARNING  # or cron would mail them every day
    limits = configured_limits(config, calibration.cells, calibration, level)
    with alert_log(config, calibration.cells, limits) if with_changes else nullcontext() as alerts:
        require_calibrated_record(workspace)
        workspace.prepare_for_new_maps()
        discharge = workspace.discharge(EVER)
        day = day_to_describe(workspace, discharge, date)
        since = alerts.first_day_to_look_at(day, date is not None) if alerts else day
        found, recent = compute(workspace, discharge, limits, day, since, level)
        rivers = RiverConditions(config, calibration, limits, day, found)
        write(rivers, paths)
        with alerts.reporting(recent) if alerts else nullcontext() as changes:
            deliver(result := Conditions(rivers, paths, changes))
    return result
