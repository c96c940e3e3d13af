"""Plan an outlook's members: from the river's own history, and from a forecast if there is one.

A forecast alone is too sure of itself, and stops. So its members are repeated to about a hundred,
and each is followed only up to a day of its own. From there the river's history carries it on.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.kernels import analogues, forecasts
from lfi_grid.outlooks.kernels.analogues import FEWEST_TRACES, MEMBERS, AnalogueFlows, Origins
from lfi_grid.outlooks.kernels.anomalies import Anomalies, anomalies_of

HISTORY, FORECAST, RAW = "history", "forecast", "raw_forecast"

_SEASON_DAYS, _ORIGINS_APART = 60, 5
_SCENARIOS = 51  # one for each member of the usual ensembles
_FIRST_HANDOVER, _LAST_HANDOVER = 4, 30  # days of the forecast
_HANDED_OVER = 0.7  # the other members follow the forecast to its end
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples spread evenly, in whatever steps they are taken
_VALUES_AT_ONCE = 500_000  # of members, so that they stay in the processor's cache


class Members(NamedTuple):
    """Flows ``(day, member, cell)``, which are NaN from where a member ends.

    Attributes:
        scenarios: Other such flows, in each of which all rivers have the same weather.
        needed: The fewest members that make an outlook.
        interpolated: For each cell, the most days that one member lacked.
        followed: For each ``(member, cell)``, the days for which it follows a forecast.
    """

    flows: Array
    scenarios: Array
    needed: float
    interpolated: Array
    followed: Array


@dataclass(frozen=True, eq=False)
class Record:
    """The first and last day of the discharge from which traces are taken, and of its baseline."""

    span: tuple[int, int]
    baseline: tuple[int, int]

    @property
    def has_baseline(self) -> bool:
        return self.span[0] <= self.baseline[0] and self.baseline[1] <= self.span[1]

    @cached_property
    def _calendar(self) -> Array:
        return dekads.calendar_day(np.arange(self.span[0], self.span[1] + 1))

    def anomalies(self, flow: Array) -> Anomalies:
        first, last = (day - self.span[0] for day in self.baseline)
        rows = slice(first, last + 1) if self.has_baseline else slice(0, 0)
        return anomalies_of(flow, self._calendar, rows)

    def origins(self, horizon: Horizon, scenarios: int) -> Origins:
        """Every fifth day of today's season in other years, if its trace was known today.

        That is so if it ends by today, or lies in the baseline after the horizon. The half year
        before such a later origin must lie in the baseline too, since its state depends on it.
        """
        today, length = horizon.observed, max(len(horizon.days), *analogues.COMPARED_LEADS)
        years = np.arange((self.span[0] - today) // 365 - 1, (self.span[1] - today) // 365 + 3)
        shifts = np.arange(-_SEASON_DAYS, _SEASON_DAYS + 1, _ORIGINS_APART)
        days = np.add.outer(today + np.rint(365.25 * years[years != 0]).astype(np.int64), shifts)
        is_past = (self.span[0] <= days) & (days + length <= today)
        in_baseline = (self.baseline[0] <= days) & (days + length <= self.baseline[1])
        is_later = (days > horizon.ends[-1]) & (days >= self.baseline[0] + analogues.HALF_YEAR)
        is_known = (is_past | (in_baseline & is_later)) & self.has_baseline
        seasons = np.broadcast_to(shifts / _SEASON_DAYS, days.shape)[is_known]
        (shared,) = np.nonzero(in_baseline[is_known])
        evenly = np.linspace(0, len(shared) - 1, min(scenarios, len(shared))).round().astype(int)
        rows, calendar = days[is_known] - self.span[0], dekads.calendar_day(horizon.days)
        return Origins(today - self.span[0], rows, seasons, length, shared[evenly], calendar)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A forecast of `count` members, with values on the sorted `days`, from `start` to `end`."""

    count: int
    days: Array
    max_bridge_days: int
    start: int
    end: int

    def flows(self, horizon: Horizon, forecast: Array, now: Array) -> tuple[Array, Array]:
        """Arrange the `forecast` ``(member × day, cell)`` on the horizon, from the flow `now`.

        Also return each cell's most interpolated days.
        """
        length, cells = len(horizon.days), forecast.shape[1]
        rows = self.days - horizon.observed - 1
        is_used = (rows >= 0) & (rows < length + self.max_bridge_days)
        shape = max(length, rows[is_used].max(initial=0) + 1), self.count, cells
        flows = np.full(shape, np.nan, np.float32)
        by_day = forecast.reshape(self.count, len(self.days), cells).swapaxes(0, 1)
        for row, values in zip(rows[is_used], compress(by_day, is_used), strict=True):
            flows[row] = values
        interpolated = forecasts.bridge(flows, np.array(now), self.max_bridge_days, length)
        return flows[:length], interpolated

    def last_days(self, horizon: Horizon, members: int) -> Array:
        """For each member, the days of the horizon for which it follows the forecast."""
        turns = (np.arange(members) * _GOLDEN_RATIO) % 1 / _HANDED_OVER
        of_forecast = np.rint(_FIRST_HANDOVER + turns * (_LAST_HANDOVER - _FIRST_HANDOVER))
        days = of_forecast + self.start - horizon.observed - 1
        return np.where(turns < 1, days, len(horizon.days)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class MemberPlan:
    """How the members of one outlook are made. A forecast that `is_raw` is used as it is."""

    horizon: Horizon
    record: Record
    ensemble: Ensemble | None = None
    with_scenarios: bool = False
    is_raw: bool = False

    @cached_property
    def origins(self) -> Origins:
        origins = self.record.origins(self.horizon, _SCENARIOS * self.with_scenarios)
        if self.is_raw:
            return origins._replace(rows=origins.rows[:0], shared=origins.shared[:0])
        return origins

    @property
    def count(self) -> int:
        if (ensemble := self.ensemble) is None:
            return MEMBERS
        return ensemble.count * (1 if self.is_raw else -(-MEMBERS // ensemble.count))

    def groups(self, cells: int) -> list[slice]:
        """Split a block into the groups of cells whose members are made at once."""
        step = max(_VALUES_AT_ONCE // (len(self.horizon.days) * max(self.count, MEMBERS)), 1)
        return [slice(start, min(start + step, cells)) for start in range(0, max(cells, 1), step)]

    def members(self, record: Anomalies, now: Array, forecast: Array | None = None) -> Members:
        """Make the members of some cells, whose last observed flow is `now`."""
        history = analogues.analogue_flows(record, self.origins)
        if self.ensemble is None or forecast is None:
            none = np.zeros((MEMBERS, len(now)))
            return Members(history.members, history.scenarios, FEWEST_TRACES, none[0], none)
        return self._joined(self.ensemble, forecast, now, history, record)

    def _joined(
        self,
        ensemble: Ensemble,
        forecast: Array,
        now: Array,
        history: AnalogueFlows,
        record: Anomalies,
    ) -> Members:
        raw, interpolated = ensemble.flows(self.horizon, forecast, now)
        river = history.memory, record, self.origins.calendar

        def carry_on(flows: Array, count: int, traces: Array) -> tuple[Array, Array]:
            repeated = np.ascontiguousarray(flows[:, np.arange(count) % ensemble.count])
            last_days = ensemble.last_days(self.horizon, count)
            return repeated, forecasts.carry_on(repeated, last_days, traces, *river)

        driest_first = np.nansum(raw, axis=0).argsort(axis=0)  # so that any order gives the same
        in_order = np.take_along_axis(raw, driest_first[None], axis=1)
        flows, followed = carry_on(in_order, self.count, history.members)
        scenarios = carry_on(raw, _SCENARIOS * self.with_scenarios, history.scenarios)[0]
        return Members(flows, scenarios, self.count / 2, interpolated, followed)


def plan_forecast(
    horizon: Horizon,
    record: Record,
    days_by_member: Sequence[Array],
    days: Array,
    start: int,
    max_bridge_days: int,
    name: str,
) -> MemberPlan:
    """Plan the members of a forecast, which must cover the next dekad. `name` is for errors.

    Without a baseline nothing can carry it on, so the outlook ends with the forecast.
    """
    covered = horizon.covered_by(days_by_member, max_bridge_days, name)
    end = horizon.reach_of(days_by_member, max_bridge_days)
    ensemble = Ensemble(len(days_by_member), days, max_bridge_days, start, end)
    is_raw = not record.has_baseline
    return MemberPlan(covered if is_raw else horizon, record, ensemble, is_raw=is_raw)
