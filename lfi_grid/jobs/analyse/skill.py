"""Replay a project's outlooks, and score them against what came."""

from pathlib import Path

import pandas as pd
import xarray as xr

from lfi_grid.analysis.outlook import skill
from lfi_grid.cells.series import daily
from lfi_grid.compute.budget import allowed_cores
from lfi_grid.compute.results import computed
from lfi_grid.dekads import Period
from lfi_grid.errors import InputError, combined
from lfi_grid.index.outlook.horizon import Horizon
from lfi_grid.index.outlook.members import HISTORY
from lfi_grid.jobs.analyse._study import beside, target
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.arrived import EVER
from lfi_grid.project.discharge.drawn import drawn_rivers
from lfi_grid.project.maps.reading import open_published
from lfi_grid.project.outlook.past import PastForecasts
from lfi_grid.project.outlook.preparing import configured_forecasts
from lfi_grid.project.quality.baseline import require_calibrated_record
from lfi_grid.project.quality.hindsight import screened
from lfi_grid.project.scene import configured_scene
from lfi_grid.project.workspace import Workspace
from lfi_grid.views import figures
from lfi_grid.views.skill import plot_reliability, plot_skill_maps
from lfi_grid.writers.netcdf import write_netcdf
from lfi_grid.writers.tables import write_table

_RUN_IN_DAYS = 366  # before the baseline, the state starts this long before the first outlook
_BYTES_OF_THRESHOLDS, _BYTES_PER_LEAD = 3000, 500  # for each cell


def run(config: Config, period: Period, path: Path | None) -> tuple[pd.DataFrame, list[Path]]:
    """With forecasts, the history's members are scored from the same days too."""
    path = target(config, path, "skill.csv", (".csv",))
    more = beside(config, path, ".nc", ".png", "_reliability.csv", "_reliability.png")
    workspace = Workspace(config, open_published(config))
    scene, sums = configured_scene(config, workspace.calibration), _replayed(workspace, period)
    skills = [skill.as_skill(own, kind) for kind, own in sums.items()]
    if not skills[0]["cases"].any():
        raise InputError(
            "No outlook can be scored: no cell has a fit, enough members and all days of one. "
            "Choose another period; lfi-grid outlook --date says what a cell lacks."
        )
    table = pd.concat(map(skill.skill_table, skills))
    reliability = pd.concat(skill.reliability_table(own, kind) for kind, own in sums.items())
    calibration, title = workspace.calibration, config.output.title
    maps = skills[0].assign_attrs(calibration_id=calibration.id)
    pictured = calibration.cells.on_layout(maps.assign(status=calibration.fit["status"]))
    write_table(path, table)
    write_netcdf(more[0], maps, calibration.cells, threads=allowed_cores())
    figures.save(plot_skill_maps(pictured, scene, title), more[1])
    write_table(more[2], reliability)
    figures.save(plot_reliability(reliability, table, title), more[3])
    return table, [path, *more]


def _replayed(workspace: Workspace, period: Period) -> dict[str, xr.Dataset]:
    """The summed scores of each kind."""
    require_calibrated_record(workspace)
    config, span, past = workspace.config, _span(workspace), None
    if files := configured_forecasts(workspace):
        past = PastForecasts(workspace, files, span, period)
        horizons = past.horizons
    else:
        dekadal = skill.dekadal_replays(span, config.baseline.years, period, config.outlook.dekads)
        horizons = [replay.kind.horizon for replay in dekadal]
    results = _BYTES_OF_THRESHOLDS + _BYTES_PER_LEAD * config.outlook.dekads
    with drawn_rivers(
        workspace, *_needed(config, span, horizons), config.resources, results
    ) as drawn:
        flow, sums = screened(config, drawn).discharge, {}
        series, calibration = daily(flow), workspace.calibration.for_days(0, 364)
        replays = (
            past.replays(drawn.scheduler, drawn.results.parent) if past else {HISTORY: dekadal}
        )
        for kind, own in replays.items():
            lazy = skill.summed_scores(series, calibration, own)
            label = f"Replaying {len(own):,} outlooks from {kind}"
            found = computed(lazy, drawn.scheduler, drawn.results, label)
            sums[kind] = found.compute(scheduler="synchronous")
    return sums


def _span(workspace: Workspace) -> tuple[int, int]:
    """The first and last day of the discharge."""
    archive = workspace.discharge(EVER).archive
    if workspace.files.problems or archive is None or not len(archive.days):
        raise combined([*workspace.files.problems, InputError("The skill needs the discharge.")])
    return int(archive.days[0]), int(archive.days[-1])


def _needed(config: Config, span: tuple[int, int], horizons: list[Horizon]) -> tuple[int, int]:
    first, last = config.baseline.days
    if (earliest := int(horizons[0].starts[0])) <= first:
        first = min(max(earliest - _RUN_IN_DAYS, span[0]), first)
    return first, max(last, *(int(horizon.ends[-1]) for horizon in horizons))
