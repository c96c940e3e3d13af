"""Score three plain questions: does a drought last, is a limit crossed, and is a week low?"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.conditions.categories import PERCENTILE_LIMITS, WEEK
from lfi_grid.conditions.kernels import trailing_means
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.core.dates import dekads
from lfi_grid.core.distributions.samples import ratio
from lfi_grid.core.rivers.flow_limits import FlowLimits
from lfi_grid.index.method import Method
from lfi_grid.index.threshold import threshold_block
from lfi_grid.outlooks.flows import limit_answers
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.members import Members

WEEKS = (1, 2, 4, 8)
STILL_IN_DROUGHT, DROUGHT_ENDS, BELOW = "still in drought", "drought ends", "below "
_LOW_WEEK = Method(exceedance=100 - PERCENTILE_LIMITS[0], quantile_method="linear")
_OF_CHANCES = ("cases", "stated", "came", "score")
_PREDICTORS = ("outlook", "outlook_third", "persistence")
_OF_WEEKS = ("cases", "came", *(f"{who}_{what}" for who in _PREDICTORS for what in ("said", "hit")))


def event_sums(limits: int) -> dict[str, Output]:
    """The sums that `EventTotals` keeps for each cell, if the user has so many `limits`."""
    events = ["lasting", "ending", *(f"limit{number}" for number in range(limits))]
    by_lead, by_week = (Output("sum", "1", "float64", dim) for dim in ("lead", "week"))
    sums = {f"{event}_{name}": by_lead for event in events for name in _OF_CHANCES}
    return sums | {f"week_{name}": by_week for name in _OF_WEEKS}


class EventTotals:
    """Sums up outlooks of some cells, whose `flow` ``(day, cell)`` begins on the day `first`."""

    def __init__(
        self, flow: Array, first: int, baseline: tuple[int, int], leads: int, limits: FlowLimits
    ) -> None:
        self._flow, self._first, self._limits = flow, first, limits
        self.sums = {
            name: np.zeros((leads if output.dim == "lead" else len(WEEKS), flow.shape[1]))
            for name, output in event_sums(len(limits.names)).items()
        }
        self._weekly = trailing_means(flow, np.arange(len(flow)), WEEK)
        days = np.arange(baseline[0], baseline[1] + 1)
        self._low = threshold_block(self._weekly[days - first], days, _LOW_WEEK)

    def add_lasting(
        self, leads: Array, classes: Array, has_ended: Array, outlook: Mapping[str, Array]
    ) -> None:
        """Add the `classes` that came, which are NaN for a river that was not in drought."""
        events = (
            ("lasting", "drought_probability", classes >= 1),
            ("ending", "end_probability", has_ended),
        )
        for event, variable, came in events:
            self._add(event, leads, outlook[variable], np.where(np.isnan(classes), np.nan, came))

    def add_flows(self, leads: Array, horizon: Horizon, members: Members, is_whole: Array) -> None:
        """Add an outlook's limits and weeks, for the cells whose coming days are all known."""
        days = np.arange(horizon.observed, horizon.ends[-1] + 1)
        flow = self._flow[days - self._first]
        for number, limit in enumerate(self._limits.of_all(days, flow.shape[1]).values()):
            is_below = flow < limit
            came = np.logical_or.accumulate(is_below[1:])[horizon.end_rows]
            stated = limit_answers(members, horizon, limit[1:])["limit_probability"]
            is_scored = is_whole & ~is_below[0]
            self._add(f"limit{number}", leads, stated, np.where(is_scored, came, np.nan))
        for place, week in enumerate(WEEKS):
            if WEEK * week <= len(horizon.days):
                means = members.flows[WEEK * (week - 1) : WEEK * week].mean(axis=0)
                self._add_week(place, horizon.observed, means, is_whole)

    def _add(self, event: str, leads: Array, stated: Array, came: Array) -> None:
        is_scored = ~np.isnan(stated + came)
        parts = is_scored, stated, came, np.square(stated - came)
        for name, values in zip(_OF_CHANCES, parts, strict=True):
            np.add.at(self.sums[f"{event}_{name}"], leads, np.where(is_scored, values, 0))

    def _add_week(self, place: int, today: int, means: Array, is_whole: Array) -> None:
        """The outlook says that a week will be low if half of its members are, or a third."""
        days = np.array([today, today + WEEK * WEEKS[place]])
        weekly, low = self._weekly[days - self._first], self._low[dekads.calendar_day(days)]
        members = np.count_nonzero(means == means, axis=0)
        is_scored = is_whole & (members > 0) & ~np.isnan(weekly + low).any(axis=0)
        was_low, came = weekly < low
        found = {"cases": is_scored, "came": came}
        below = (means < low[1]).sum(axis=0)
        predictions = 2 * below >= members, 3 * below >= members, was_low
        for who, said in zip(_PREDICTORS, predictions, strict=True):
            found |= {f"{who}_said": said, f"{who}_hit": said & came}
        for name, marks in found.items():
            self.sums[f"week_{name}"][place] += marks & is_scored


def event_table(sums: xr.Dataset, kind: str, limit_names: Sequence[str]) -> pd.DataFrame:
    """Set the mean stated chance against what came, for each event and lead.

    `skill` compares the Brier score with that of always stating the river's own share.
    """
    events = {"lasting": STILL_IN_DROUGHT, "ending": DROUGHT_ENDS}
    events |= {f"limit{number}": BELOW + name for number, name in enumerate(limit_names)}
    tables = []
    for event, words in events.items():
        cases, stated, came, score = (sums[f"{event}_{name}"].values for name in _OF_CHANCES)
        reference = np.nansum(came - ratio(came * came, cases), axis=1)
        total = cases.sum(axis=1)
        columns = {
            "kind": kind,
            "event": words,
            "lead": sums["lead"].values,
            "cases": total.astype(np.int64),
            "stated_chance": ratio(stated.sum(axis=1), total),
            "observed_share": ratio(came.sum(axis=1), total),
            "skill": 1 - ratio(score.sum(axis=1), reference),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def week_table(sums: xr.Dataset, kind: str) -> pd.DataFrame:
    """Give Cohen's kappa for a week below the 10th percentile, of all cells together."""
    total = {name: sums[f"week_{name}"].values.sum(axis=1) for name in _OF_WEEKS}
    cases, came = total["cases"], total["came"]
    columns = {"kind": kind, "week": WEEKS, "cases": cases.astype(np.int64)}
    for who in _PREDICTORS:
        said, hit = total[f"{who}_said"], total[f"{who}_hit"]
        errors_by_chance = ratio(said * (cases - came) + came * (cases - said), cases)
        columns[f"kappa_{who}"] = 1 - ratio(said + came - 2 * hit, errors_by_chance)
    return pd.DataFrame(columns)[cases > 0]
