"""Replay a project's outlooks, and score them against what came."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis import phrases
from lfi_grid.analysis.run import AnalysisRequest, AnalysisResult, log_period
from lfi_grid.core.arrays.series import daily
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import InputError, combine_errors
from lfi_grid.core.grids.geometry import PickedCell
from lfi_grid.core.messages import plural
from lfi_grid.core.schedulers.budget import allowed_cores
from lfi_grid.core.schedulers.results import compute_results
from lfi_grid.core.schedulers.scheduler import Scheduler
from lfi_grid.io.readers.forecast.joining import Forecast
from lfi_grid.io.writers.netcdf import write_netcdf
from lfi_grid.io.writers.tables import write_table
from lfi_grid.monitoring.arrived import EVER
from lfi_grid.monitoring.loading import load_rivers
from lfi_grid.monitoring.maps.reading import open_published
from lfi_grid.monitoring.plot import configured_scene
from lfi_grid.monitoring.screening.baseline import require_calibrated_record
from lfi_grid.monitoring.screening.hindsight import without_faults
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.outlooks import skill
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.members import FORECAST, HISTORY, Ensemble, Traces
from lfi_grid.outlooks.plots.skill import plot_reliability, plot_skill_maps
from lfi_grid.outlooks.run.doubts import check_forecast, days_to_read
from lfi_grid.outlooks.run.forecasts import ForecastFiles
from lfi_grid.outlooks.run.members import read_members
from lfi_grid.outlooks.run.observed import daily_flows
from lfi_grid.outlooks.run.preparing import configured_forecasts
from lfi_grid.outlooks.skill import Replay
from lfi_grid.plotting import figures
from lfi_grid.project.config import Config

log = logging.getLogger(__name__)

_RUN_IN_DAYS = 366  # before the baseline, the state starts this long before the first outlook
_BYTES_OF_THRESHOLDS, _BYTES_PER_LEAD = 3000, 500  # for each cell
_DAYS_TO_A_LEAD = 10


def run(request: AnalysisRequest) -> AnalysisResult:
    """Write the skill. With forecasts, outlooks from the history are scored for the same days."""
    config, period, river = request.config, request.period, request.river
    endings = ".nc", ".png", "_reliability.csv", "_reliability.png"
    path, *more = request.paths("skill.csv", (".csv",), *endings)
    netcdf, map_picture, reliability_csv, reliability_picture = more
    workspace = Workspace(config, open_published(config))
    calibration, title = workspace.calibration, config.output.title
    place = calibration.cells.pick(*river) if river.is_made else None
    scene, sums = configured_scene(config, calibration), _replay_and_score(workspace, period, place)
    skills = [skill.as_skill(summed, kind) for kind, summed in sums.items()]
    if not skills[0]["cases"].any():
        raise InputError(
            "No outlook can be scored: no river has a fit, enough members and all days of one. "
            "Choose another period; lfi-grid outlook --date says what a river lacks."
        )
    table = pd.concat(map(skill.skill_table, skills))
    reliability = pd.concat(skill.reliability_table(sums[kind], kind) for kind in sums)
    maps, cells = skills[0].assign_attrs(calibration_id=calibration.id), calibration.cells
    first, last = map(dekads.to_day, maps.attrs["period"].split("/"))
    log_period(first, last, config)
    write_table(path, table.assign(period=maps.attrs["period"]))
    write_table(reliability_csv, reliability)
    title = figures.with_years(place.label if place else title, maps)
    figures.save(plot_reliability(reliability, table, title), reliability_picture, config.credit)
    if place:
        cell = cells.only(place.position).in_own_layout()
        write_netcdf(netcdf, maps, cell, credit=config.credit)
        answer = phrases.about(place.label, maps.isel(cell=0), _skill_sentences)
        written = [path, netcdf, reliability_csv, reliability_picture]
        return AnalysisResult(written, answer, table, _decimals=3)
    write_netcdf(netcdf, maps, cells, threads=allowed_cores(), credit=config.credit)
    is_unscored = ~(maps["cases"] > 0).any("lead").values
    log.info(
        "Scored past outlooks at %s of %s.",
        f"{(~is_unscored).sum():,}",
        plural(len(cells), cells.noun),
    )
    if is_unscored.any():
        log.info(
            "No score at %s, for lack of a fit or of data: %s.",
            plural(is_unscored.sum(), cells.noun),
            cells.name_some(is_unscored, f"cases in {netcdf.name}"),
        )
    pictured = cells.on_layout(maps.assign(status=calibration.fit["status"]))
    figures.save(plot_skill_maps(pictured, scene, config.output.title), map_picture, config.credit)
    return AnalysisResult([path, *more], table=table, _decimals=3)


def _replay_and_score(
    workspace: Workspace, period: Period, place: PickedCell | None
) -> dict[str, xr.Dataset]:
    """Return the summed scores for each kind of outlook."""
    require_calibrated_record(workspace)
    config, span, past = workspace.config, _discharge_span(workspace), None
    if files := configured_forecasts(workspace):
        past = PastForecasts(workspace, files, span, period)
        horizons = past.horizons
    else:
        dekadal = skill.dekadal_replays(span, config.baseline.years, period, config.outlook.dekads)
        horizons = [replay.kind.horizon for replay in dekadal]
    results = _BYTES_OF_THRESHOLDS + _BYTES_PER_LEAD * config.outlook.dekads
    first, last = _needed_span(config, span, horizons)
    with load_rivers(workspace, first, last, config.resources, results) as loaded:
        source = without_faults(config, loaded, place)
        calibration = workspace.calibration.for_days(0, 364)
        first_cell = place.position if place else 0
        if place:
            source, calibration = source.only(first_cell), calibration.isel(cell=[first_cell])
        series, sums = daily(source.discharge), {}
        scheduler, folder = loaded.scheduler, loaded.results
        by_kind = past.replays(scheduler, folder.parent) if past else {HISTORY: dekadal}
        for kind, replays in by_kind.items():
            lazy = skill.summed_scores(series, calibration, replays, first_cell)
            label = f"Replaying {len(replays):,} outlooks from {kind}"
            computed = compute_results(lazy, scheduler, folder, label)
            sums[kind] = computed.compute(scheduler="synchronous")
    return sums


def _discharge_span(workspace: Workspace) -> tuple[int, int]:
    record, problems = workspace.discharge(EVER).archive, workspace.files.problems
    if problems or record is None or not len(record.days):
        raise combine_errors([*problems, InputError("The skill needs the discharge.")])
    return int(record.days[0]), int(record.days[-1])


def _needed_span(config: Config, span: tuple[int, int], horizons: list[Horizon]) -> tuple[int, int]:
    first, last = config.baseline.days
    if (earliest := int(horizons[0].starts[0])) <= first:
        first = min(max(earliest - _RUN_IN_DAYS, span[0]), first)
    return first, max(last, *(int(horizon.ends[-1]) for horizon in horizons))


class PastForecasts:
    """The forecasts to score: each day's newest, for the dekads that the discharge also covers.

    Forecasts that an outlook would refuse are left out.
    """

    def __init__(
        self, workspace: Workspace, files: ForecastFiles, span: tuple[int, int], period: Period
    ) -> None:
        self._workspace, self._span, self._keys = workspace, span, workspace.config.outlook
        self._forecasts: list[Forecast] = []
        self.horizons: list[Horizon] = []
        self._refusals: list[InputError] = []
        ends = dekads.complete_dekads(*span)[1]
        days = np.unique(np.array(files.starts) // dekads.SECONDS_PER_DAY)
        for day in days[period.holds(days) & (ends[0] < days) & (days <= ends[-1])].tolist():
            horizon = Horizon.after(day - 1, min(self._keys.dekads, int((ends >= day).sum())))
            try:
                forecast = files.newest(day)
                members = [member.days for member in forecast.members.values()]
                horizon = horizon.covered_by(members, self._keys.max_bridge_days, forecast.name)
            except InputError as error:
                self._refusals.append(error)
            else:
                self._forecasts.append(forecast)
                self.horizons.append(horizon)
        if not self._forecasts:
            raise self._nothing_to_score()

    def replays(self, scheduler: Scheduler, scratch: Path) -> dict[str, list[Replay]]:
        """Read the forecasts. Return their replays, and those from the history on the same days."""
        calibration, longest = self._workspace.calibration, self._keys.max_bridge_days
        pairs = list(zip(self._forecasts, self.horizons, strict=True))
        wanted = [(forecast, days_to_read(forecast, ahead, longest)) for forecast, ahead in pairs]
        members = read_members(wanted, calibration, scheduler, scratch)
        observed_on = daily_flows(self._workspace, self.horizons[0].observed, self._span[1])
        attrs, doubts = calibration.file.attrs, list[str]()
        replays: dict[str, list[Replay]] = {FORECAST: [], HISTORY: []}
        for (forecast, horizon), read in zip(pairs, members, strict=True):
            try:
                horizon = horizon.covered_by(read.days_by_member, longest, forecast.name)
                date = forecast.first_day
                doubts += check_forecast(forecast, read, horizon, date, attrs, observed_on)[:1]
            except InputError as error:
                self._refusals.append(error)
                continue
            leads = (horizon.ends - horizon.observed - 1) // _DAYS_TO_A_LEAD
            ensemble = Ensemble(horizon, read.count, read.days, longest)
            traces = Traces(horizon, self._workspace.config.baseline.years)
            replays[FORECAST].append(Replay(ensemble, leads, read.load))
            replays[HISTORY].append(Replay(traces, leads))
        if not replays[FORECAST]:
            raise self._nothing_to_score()
        for words, notes in (("left out", self._refusals), ("scored despite a doubt", doubts)):
            if notes:
                log.warning("Forecasts that are %s: %d. The first: %s", words, len(notes), notes[0])
        return replays

    def _nothing_to_score(self) -> Exception:
        none = InputError(
            "No forecast can be scored: none that can be used starts in that period and is "
            f"followed by a whole dekad of the discharge, which ends on {dekads.iso(self._span[1])}"
            '. Choose another period, or score the history with --set "outlook.forecast=[]".'
        )
        return combine_errors([none, *self._refusals[:1]])


def _skill_sentences(river: xr.Dataset) -> list[str]:
    """Describe one river's skill at the first lead that has any cases."""
    first = river.isel(lead=int((river["cases"].values > 0).argmax()))
    scored = f"{plural(first['cases'], 'outlook')} for the dekad {int(first['lead'])} ahead"
    if first["skill_climatology"].isnull():
        return [f"{scored} have no skill score, as the climatology made no error."]
    score = phrases.figure(round(float(first["skill_climatology"]), 2))
    scale = "1 is perfect, and 0 is no better."
    return [f"{scored} have a skill of {score} against the climatology. {scale}"]
