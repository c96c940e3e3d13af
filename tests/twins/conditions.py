"""How one river is on one day. A `flow` is a pandas series of days; `limits` are by name."""

import math

import numpy as np
import pandas as pd

from tests.twins import dry_rivers, index

DAY = pd.Timedelta(days=1)


def weekly(flow):
    means = [flow.iloc[max(row - 6, 0) : row + 1].dropna() for row in range(len(flow))]
    return pd.Series([math.fsum(m) / len(m) if len(m) > 3 else math.nan for m in means], flow.index)


def in_season(series, day, window_days):
    distance = abs(index.calendar_days(series.index) - index.calendar_day(day))
    is_near = np.minimum(distance, 365 - distance) <= window_days // 2
    is_leap_day = (series.index.month == 2) & (series.index.day == 29)
    return series[is_near & ~is_leap_day].dropna().astype(np.float32).astype(float)


def percentile(value, sample):
    ordered = sorted(sample)
    if equal := [rank for rank, other in enumerate(ordered) if other == value]:
        return 100 * np.mean(equal) / (len(ordered) - 1)
    return np.interp(value, ordered, np.linspace(0, 100, len(ordered)))


def category(value, flow):
    if math.isnan(value):
        return "not ranked"
    if value < 25:
        return "low" if value < 10 else "below normal"
    return "normal" if value <= 75 or flow == 0 else "above normal" if value <= 90 else "high"


class River:
    def __init__(self, flow, baseline, method, limits=None):
        self.flow, self.baseline, self.method = flow, baseline, method
        self.limits = limits or {}
        self.past = index.of_years(flow, baseline)
        self.means, self.past_means = weekly(flow), weekly(self.past)
        self.thresholds = index.daily_limits(flow, baseline, method)
        events = index.events(self.past, index.of_years(self.thresholds, baseline), method)
        self.rate = index.fit(*events, method.min_events)["lambda"]

    def row(self, day):
        day = pd.Timestamp(day)
        now, before = (self._flow(d) | self._index(d) for d in (day, day - 7 * DAY))
        return now | {f"{name}_before": before[name] for name in ("category", "lfi_class", "limit")}

    def _flow(self, day):
        date = self.flow[:day].last_valid_index() or pd.NaT
        numbers = "flow_7day normal percent_of_normal percentile record_low baseline_years"
        row = dict.fromkeys([*numbers.split(), "limit_flow", "days_below_limit"], math.nan)
        row |= {"date": date, "category": "no data", "tendency": "", "limit": ""}
        row["flow"] = self.flow[date] if date >= day - 30 * DAY else math.nan
        return row | (self._ranked(date) | self._limit(date) if date >= day - 7 * DAY else {})

    def _ranked(self, day):
        window, mean = self.method.window_days, float(np.float32(self.means[day]))
        fewest = window * min(5, (self.baseline[1] + 1 - self.baseline[0]) / 2)
        sample = in_season(self.past_means, day, window)
        row = {"flow_7day": mean, "baseline_years": len(sample) / window, "percentile": math.nan}
        if len(sample) >= fewest:
            row["normal"] = sample.median()
            row["percent_of_normal"] = 100 * mean / row["normal"] if row["normal"] else math.nan
            row["percentile"] = math.nan if math.isnan(mean) else percentile(mean, sample)
        if self.flow[day] == 0 and 0.05 <= (self.past.dropna() == 0).mean() < 1:
            known = self.flow.where(
                (self.flow.index <= day) | self.flow.index.isin(self.past.index)
            )
            row["percentile"] = dry_rivers.percentiles(known, self.baseline, window_days=window)[
                day
            ]
        earlier = in_season(self.means[: day - 100 * DAY], day, window)
        if len(earlier) >= fewest and not math.isnan(mean):
            row["record_low"] = mean < earlier.min()
        before = self.means.get(day - 7 * DAY, math.nan)
        if not math.isnan(mean + before):
            is_steady = abs(mean - before) <= 0.05 * before
            row["tendency"] = "steady" if is_steady else "rising" if mean > before else "falling"
        return row | {"category": category(row["percentile"], self.flow[day])}

    def _limit(self, day):
        in_force = {name: own(day) for name, own in self.limits.items() if own(day) is not None}
        below = {name: value for name, value in in_force.items() if self.flow[day] < value}
        if not below:
            return {"days_below_limit": 0} if in_force else {}
        name, count = min(below, key=below.get), 0
        for when, value in self.flow[:day][::-1].items():
            if self.limits[name](when) is None or value >= self.limits[name](when):
                break
            count += not math.isnan(value)
        return {"limit": name, "limit_flow": below[name], "days_below_limit": count}

    def _index(self, day):
        method, start = self.method, str(self.baseline[0]) if day.year >= self.baseline[0] else None
        flow, limits = self.flow[start:day], self.thresholds[start:day]
        daily = index.states(flow, limits, method.inclusive, method.max_gap_days)[0]
        state = index.stored_state(flow, limits, daily, day, method)
        counts = state["duration"] >= method.min_duration_days
        lfi, status = 1 - math.exp(-self.rate * state["deficit"]) if counts else 0, 0
        days = day.day - 20 if day.is_month_end else 10
        if math.isnan(self.rate):
            status = 2
        elif (self.flow + self.thresholds)[:day][
            -days:
        ].isna().mean() > 0.5 or index.may_have_ended(daily[-1], method):
            status = 3
        elif flow[day] == limits[day] == lfi == 0:
            status = 4
        return {
            "threshold": limits[day],
            "lfi": math.nan if status else lfi,
            "lfi_class": math.nan if status else index.drought_class(lfi),
            "status": status,
            "understated": status == 0 and pd.notna(state["last_missing_day"]),
            **{name: state[name] for name in ("onset", "duration", "deficit")},
        }
