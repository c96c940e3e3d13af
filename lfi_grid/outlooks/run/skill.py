"""Replay a project's outlooks, and score them against what came."""

import logging
from dataclasses import replace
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
from lfi_grid.core.rivers.flow_limits import FlowLimits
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
from lfi_grid.outlooks.chances import FOCUS
from lfi_grid.outlooks.event_skill import DROUGHT_ENDS, STILL_IN_DROUGHT, event_table, week_table
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.members import FORECAST, HISTORY, RAW, MemberPlan, Record
from lfi_grid.outlooks.plots.skill import plot_reliability, plot_skill_maps
from lfi_grid.outlooks.run.doubts import check_forecast, days_to_read
from lfi_grid.outlooks.run.forecasts import ForecastFiles
from lfi_grid.outlooks.run.members import read_members
from lfi_grid.outlooks.run.observed import daily_flows
from lfi_grid.outlooks.run.own_skill import remember_skill
from lfi_grid.outlooks.run.preparing import configured_forecasts, plan_of
from lfi_grid.outlooks.skill import Replay
from lfi_grid.plotting import figures
from lfi_grid.project.flow_limits import configured_limits

log = logging.getLogger(__name__)

_KAPPAS = {
    "kappa_outlook": "if half of the members say so",
    "kappa_outlook_third": "if a third do",
    "kappa_persistence": "by persistence",
}
_QUESTIONS = {
    STILL_IN_DROUGHT: "Rivers in drought that were still or again in drought at",
    DROUGHT_ENDS: "Droughts under way that had ended by",
}
_BYTES_OF_THRESHOLDS, _BYTES_PER_LEAD = 3000, 600  # for each cell
_DAYS_TO_A_LEAD = 10


def run(request: AnalysisRequest) -> AnalysisResult:
    """Write the skill. With forecasts, the history alone and the raw forecasts are scored too."""
    config, period, river = request.config, request.period, request.river
    endings = ".nc", ".png", "_reliability.csv", "_reliability.png", "_events.csv", "_weeks.csv"
    path, *more = request.paths("skill.csv", (".csv",), *endings)
    netcdf, map_picture, reliability_csv, reliability_picture, events_csv, weeks_csv = more
    workspace = Workspace(config, open_published(config))
    calibration, title = workspace.calibration, config.output.title
    place = calibration.cells.pick(*river) if river.is_made else None
    limits = configured_limits(config, calibration.cells, calibration)
    scene = configured_scene(config, calibration)
    sums = _replay_and_score(workspace, period, place, limits)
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
    events = pd.concat(event_table(sums[kind], kind, limits.names) for kind in sums)
    weeks = pd.concat(week_table(sums[kind], kind) for kind in sums)
    write_table(events_csv, events)
    write_table(weeks_csv, weeks)
    kind = maps.attrs["outlook_kind"]
    sentences = _event_sentences(events[events["kind"] == kind], weeks[weeks["kind"] == kind])
    title = figures.with_years(place.label if place else title, maps)
    figures.save(plot_reliability(reliability, table, title), reliability_picture, config.credit)
    if place:
        cell = cells.only(place.position).in_own_layout()
        write_netcdf(netcdf, maps, cell, credit=config.credit)
        answer = phrases.about(place.label, maps.isel(cell=0), _skill_sentences)
        written = [path, netcdf, reliability_csv, reliability_picture, events_csv, weeks_csv]
        return AnalysisResult(written, answer + sentences, table, _decimals=3)
    if period == Period():
        remember_skill(workspace, table, kind, figures.years_of(maps.attrs["period"]))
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
    return AnalysisResult([path, *more], sentences, table, _decimals=3)


def _replay_and_score(
    workspace: Workspace, period: Period, place: PickedCell | None, limits: FlowLimits
) -> dict[str, xr.Dataset]:
    """Return the summed scores for each kind of outlook."""
    require_calibrated_record(workspace)
    config, span, past = workspace.config, _discharge_span(workspace), None
    if files := configured_forecasts(workspace):
        past = PastForecasts(workspace, files, span, period)
    else:
        dekadal = skill.dekadal_replays(span, config.baseline.years, period, config.outlook.dekads)
    results = _BYTES_OF_THRESHOLDS + _BYTES_PER_LEAD * config.outlook.dekads
    record = skill.whole_record(span, config.baseline.years)
    with load_rivers(workspace, *record.span, config.resources, results) as loaded:
        source = without_faults(config, loaded, place)
        calibration = workspace.calibration.for_days(0, 364)
        first_cell = place.position if place else 0
        if place:
            source, calibration = source.only(first_cell), calibration.isel(cell=[first_cell])
        flow, sums = source.discharge, {}
        few = -(-flow.sizes["cell"] // loaded.scheduler.slots)  # so that every worker has some
        series = daily(flow.chunk(cell=min(few, *flow.chunksizes["cell"][:1])))
        scheduler, folder = loaded.scheduler, loaded.results
        by_kind = past.replays(record, scheduler, folder.parent) if past else {HISTORY: dekadal}
        for kind, replays in by_kind.items():
            lazy = skill.summed_scores(series, calibration, replays, limits, first_cell)
            label = f"Replaying {len(replays):,} outlooks from {kind}"
            computed = compute_results(lazy, scheduler, folder, label)
            sums[kind] = computed.compute(scheduler="synchronous")
    return sums


def _discharge_span(workspace: Workspace) -> tuple[int, int]:
    record, problems = workspace.discharge(EVER).archive, workspace.files.problems
    if problems or record is None or not len(record.days):
        raise combine_errors([*problems, InputError("The skill needs the discharge.")])
    return int(record.days[0]), int(record.days[-1])


class PastForecasts:
    """The forecasts to score: each day's newest, as far as the discharge goes.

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
                horizon.covered_by(members, self._keys.max_bridge_days, forecast.name)
            except InputError as error:
                self._refusals.append(error)
            else:
                self._forecasts.append(forecast)
                self.horizons.append(horizon)
        if not self._forecasts:
            raise self._nothing_to_score()

    def replays(
        self, record: Record, scheduler: Scheduler, scratch: Path
    ) -> dict[str, list[Replay]]:
        """Read the forecasts. Return their replays, with and without the history, and its own."""
        calibration, longest = self._workspace.calibration, self._keys.max_bridge_days
        pairs = list(zip(self._forecasts, self.horizons, strict=True))
        wanted = [(forecast, days_to_read(forecast, ahead, longest)) for forecast, ahead in pairs]
        members = read_members(wanted, calibration, scheduler, scratch)
        observed_on = daily_flows(self._workspace, self.horizons[0].observed, self._span[1])
        attrs, doubts = calibration.file.attrs, list[str]()
        replays: dict[str, list[Replay]] = {FORECAST: [], HISTORY: [], RAW: []}
        for (forecast, horizon), read in zip(pairs, members, strict=True):
            try:
                plan = plan_of(forecast, read, horizon, record, longest)
                date = forecast.first_day
                doubts += check_forecast(forecast, read, horizon, date, attrs, observed_on)[:1]
            except InputError as error:
                self._refusals.append(error)
                continue
            leads = (horizon.ends - horizon.observed - 1) // _DAYS_TO_A_LEAD
            covered = horizon.covered_by(read.days_by_member, longest, forecast.name)
            raw = replace(plan, horizon=covered, is_raw=True)
            replays[FORECAST].append(Replay(plan, leads, read.load))
            replays[HISTORY].append(Replay(MemberPlan(horizon, record), leads))
            replays[RAW].append(Replay(raw, leads[: len(covered.ends)], read.load))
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


def _event_sentences(events: pd.DataFrame, weeks: pd.DataFrame) -> list[str]:
    """Say how well the events were foreseen, at the third lead or the last before it."""
    lead = min(FOCUS, events["lead"].max())
    sentences = []
    for row in events[(events["lead"] == lead) & (events["cases"] > 0)].itertuples():
        question = _QUESTIONS.get(row.event) or f"Rivers that fell {row.event} from above it by"
        stated, came = (f"{100 * share:.0f} %" for share in (row.stated_chance, row.observed_share))
        sentences.append(f"{question} lead {lead}: {stated} stated, {came} observed.")
    ahead = ", ".join(map(str, weeks["week"]))
    for column, words in _KAPPAS.items() if len(weeks) else ():
        kappas = ", ".join(f"{kappa:z.2f}" for kappa in weeks[column])
        sentences.append(f"Kappa for a low week {ahead} weeks ahead, {words}: {kappas}.")
    return sentences
