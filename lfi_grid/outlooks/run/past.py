"""The forecasts of a period, to be scored. What an outlook would refuse is left out."""

import logging
from pathlib import Path

import numpy as np

from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import InputError, combine_errors
from lfi_grid.core.schedulers.scheduler import Scheduler
from lfi_grid.io.readers.forecast.joining import Forecast
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.members import FORECAST, HISTORY, Ensemble, Traces
from lfi_grid.outlooks.replay import Replay
from lfi_grid.outlooks.run.doubts import ForecastChecker, days_to_read
from lfi_grid.outlooks.run.forecasts import ForecastFiles
from lfi_grid.outlooks.run.members import read_members
from lfi_grid.outlooks.run.observed import daily_flows

log = logging.getLogger(__name__)

_DAYS_TO_A_LEAD = 10


class PastForecasts:
    """Each day's newest, for the dekads that it covers and that the discharge's `span` has."""

    def __init__(
        self, workspace: Workspace, files: ForecastFiles, span: tuple[int, int], period: Period
    ) -> None:
        self._workspace, self._span, self._keys = workspace, span, workspace.config.outlook
        self._forecasts: list[Forecast] = []
        self.horizons: list[Horizon] = []
        self._refusals: list[InputError] = []
        ends, days = (
            dekads.complete_dekads(*span)[1],
            np.unique(np.array(files.starts) // dekads.SECONDS_PER_DAY),
        )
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
            raise self._none()

    def replays(self, scheduler: Scheduler, scratch: Path) -> dict[str, list[Replay]]:
        """Theirs, and those of the history's members from the same days."""
        calibration, longest = self._workspace.calibration, self._keys.max_bridge_days
        pairs = list(zip(self._forecasts, self.horizons, strict=True))
        wanted = [(forecast, days_to_read(forecast, ahead, longest)) for forecast, ahead in pairs]
        members = read_members(wanted, calibration, scheduler, scratch)
        observed_on = daily_flows(self._workspace, self.horizons[0].observed, self._span[1])
        judge, doubts = ForecastChecker(calibration.file.attrs, observed_on), list[str]()
        replays: dict[str, list[Replay]] = {FORECAST: [], HISTORY: []}
        for (forecast, horizon), read in zip(pairs, members, strict=True):
            try:
                horizon = horizon.covered_by(read.days_by_member, longest, forecast.name)
                doubts += judge.doubts(forecast, read, horizon, forecast.first_day)[:1]
            except InputError as error:
                self._refusals.append(error)
                continue
            leads = (horizon.ends - horizon.observed - 1) // _DAYS_TO_A_LEAD
            ensemble = Ensemble(horizon, read.count, read.days, longest)
            traces = Traces(horizon, self._workspace.config.baseline.years)
            replays[FORECAST].append(Replay(ensemble, leads, read.load))
            replays[HISTORY].append(Replay(traces, leads))
        if not replays[FORECAST]:
            raise self._none()
        for words, found in (("left out", self._refusals), ("scored despite a doubt", doubts)):
            if found:
                log.warning("Forecasts that are %s: %d. The first: %s", words, len(found), found[0])
        return replays

    def _none(self) -> Exception:
        none = InputError(
            "No forecast can be scored: none that can be used starts in that period and is "
            f"followed by a whole dekad of the discharge, which ends on {dekads.iso(self._span[1])}"
            '. Choose another period, or score the history with --set "outlook.forecast=[]".'
        )
        return combine_errors([none, *self._refusals[:1]])
