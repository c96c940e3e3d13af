"""Replay a project's outlooks, and score them against what came."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from lfi_grid import dekads
from lfi_grid.analysis.outlook import skill
from lfi_grid.analysis.outlook.replay import Replay
from lfi_grid.cells.series import daily
from lfi_grid.compute.results import computed
from lfi_grid.dekads import Period
from lfi_grid.errors import InputError, combined
from lfi_grid.index.outlook.horizon import Horizon
from lfi_grid.index.outlook.members import FORECAST, HISTORY, Ensemble, Traces
from lfi_grid.jobs.analyse._study import beside, target
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.arrived import EVER
from lfi_grid.project.discharge.drawn import Drawn, drawn_rivers
from lfi_grid.project.maps.omissions import rejected_days
from lfi_grid.project.maps.reading import open_published
from lfi_grid.project.outlook.forecasts import ForecastFiles
from lfi_grid.project.outlook.members import read_members
from lfi_grid.project.outlook.preparing import configured_forecasts, days_to_read
from lfi_grid.project.workspace import Workspace
from lfi_grid.readers.forecast.joining import Forecast
from lfi_grid.views import figures
from lfi_grid.views.skill import plot_reliability, plot_skill_maps
from lfi_grid.writers.netcdf import write_netcdf
from lfi_grid.writers.tables import write_table

log = logging.getLogger(__name__)

_RUN_IN_DAYS = 366  # before the baseline, the state starts this long before the first outlook
_DAYS_TO_A_LEAD = 10


def run(config: Config, period: Period, path: Path | None) -> tuple[pd.DataFrame, list[Path]]:
    """With forecasts, the history's members are scored from the same days too."""
    path = target(config, path, "skill.csv", (".csv",))
    more = beside(config, path, ".nc", ".png", "_reliability.csv", "_reliability.png")
    workspace = Workspace(config, open_published(config))
    files, span = configured_forecasts(workspace), _span(workspace)
    forecasts = _forecasts(config, files, span, period) if files else []
    dekadal = (
        []
        if files
        else skill.dekadal_replays(span, config.baseline.years, period, config.outlook.dekads)
    )
    horizons = [horizon for _, horizon in forecasts] + [replay.kind.horizon for replay in dekadal]
    with drawn_rivers(workspace, *_needed(config, span, horizons), config.resources) as drawn:
        flow = drawn.discharge
        if len(given_up := rejected_days(config.output)):  # as in the maps
            flow = flow.where(~flow["time"].isin(dekads.to_dates(given_up)))
        series, calibration = daily(flow), workspace.calibration.for_days(0, 364)
        replays = _of_forecasts(config, forecasts, drawn) if files else {HISTORY: dekadal}
        results, reliabilities = [], []
        for kind, own in replays.items():
            lazy = skill.summed_scores(series, calibration, own)
            label = f"Replaying {len(own):,} outlooks from {kind}"
            sums = computed(lazy, drawn.scheduler, drawn.results, label).compute(
                scheduler="synchronous"
            )
            results.append(skill.as_skill(sums, kind))
            reliabilities.append(skill.reliability_table(sums, kind))
    table, reliability = pd.concat(map(skill.skill_table, results)), pd.concat(reliabilities)
    maps, cells = results[0].assign_attrs(calibration_id=workspace.calibration.id), drawn.cells
    if not maps["cases"].any():
        raise InputError(
            "No outlook can be scored: no cell has a fit, enough members and all days of one. "
            "Choose another period; lfi-grid outlook --date says what a cell lacks."
        )
    write_table(path, table)
    write_netcdf(more[0], maps, cells, threads=drawn.scheduler.threads)
    status = workspace.calibration.fit["status"]
    figures.save(
        plot_skill_maps(cells.on_layout(maps.assign(status=status)), config.output.title), more[1]
    )
    write_table(more[2], reliability)
    figures.save(plot_reliability(reliability, table, config.output.title), more[3])
    return table, [path, *more]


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


def _forecasts(
    config: Config, files: ForecastFiles, span: tuple[int, int], period: Period
) -> list[tuple[Forecast, Horizon]]:
    """Each day's newest, with the dekads that it covers and the discharge has."""
    ends, keys = dekads.complete_dekads(*span)[1], config.outlook
    found, unusable = [], []
    for day, start in {start // dekads.SECONDS_PER_DAY: start for start in files.starts}.items():
        count = min(keys.dekads, int((ends >= day).sum()))
        if period.holds(np.array(day)) and count > 0 and ends[0] < day:
            forecast = files.open(start)
            days = [member.days for member in forecast.members.values()]
            try:
                horizon = Horizon.after(day - 1, count).covered_by(
                    days, keys.max_bridge_days, forecast.name
                )
                found.append((forecast, horizon))
            except InputError as error:
                unusable.append(error)
    if not found:
        none = InputError(
            "No forecast can be scored: none starts in that period and is followed by a whole "
            f"dekad of the discharge, which ends on {dekads.iso(span[1])}. Choose another period, "
            'or score the river\'s history with --set "outlook.forecast=[]".'
        )
        raise combined([none, *unusable[:1]])
    if unusable:
        log.warning("Forecasts that are left out: %d. The first: %s", len(unusable), unusable[0])
    return found


def _of_forecasts(
    config: Config, forecasts: list[tuple[Forecast, Horizon]], drawn: Drawn
) -> dict[str, list[Replay]]:
    longest, replays = config.outlook.max_bridge_days, {FORECAST: list[Replay](), HISTORY: []}
    wanted = [
        (forecast, days_to_read(forecast, horizon, longest)) for forecast, horizon in forecasts
    ]
    members = read_members(wanted, drawn.cells.numbers, drawn.scheduler, drawn.results.parent)
    for (_, horizon), read in zip(forecasts, members, strict=True):
        leads = (horizon.ends - horizon.observed - 1) // _DAYS_TO_A_LEAD
        replays[FORECAST].append(
            Replay(Ensemble(horizon, read.count, read.days, longest), leads, read.load)
        )
        replays[HISTORY].append(Replay(Traces(horizon, config.baseline.years), leads))
    return replays
