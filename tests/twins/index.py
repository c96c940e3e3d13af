"""The Low-Flow Index. A `flow` is a pandas series of days, unless `time` comes beside it."""

import math
from datetime import date
from fractions import Fraction

import numpy as np
import pandas as pd

from tests.twins import fits


def calendar_day(day):
    plain_year = date(2001, day.month, min(day.day, 28) if day.month == 2 else day.day)
    return (plain_year - date(2001, 1, 1)).days


def calendar_days(time):
    """`calendar_day` of each day."""
    return time.day_of_year.to_numpy() - 1 - (time.is_leap_year & (time.day_of_year >= 60))


def thresholds(time, flow, method):
    flow = np.asarray(flow, np.float32).astype(float)
    sampled = ~np.isnan(flow) & ~((time.month == 2) & (time.day == 29))
    flow, calendar, years = flow[sampled], calendar_days(time)[sampled], len(set(time.year))
    share, found = (100 - Fraction(str(method.exceedance))) / 100, []
    for centre in range(365):
        apart = abs(calendar - centre)
        sample = np.sort(flow[np.minimum(apart, 365 - apart) <= method.window_days // 2])
        if 2 * len(sample) < method.window_days * years:
            found.append(math.nan)
        elif method.quantile_method == "inverted_cdf":
            found.append(sample[math.ceil(len(sample) * share) - 1])
        else:
            found.append(
                np.quantile(sample, (100 - method.exceedance) / 100, method=method.quantile_method)
            )
    return np.array(found, np.float32)


def states(flow, limits, inclusive, max_gap_days):
    """Each day's (deficit, duration, gap, onset, missing in the gap), and each event's last."""
    empty = (0.0, 0, 0, None, 0)
    state, daily, events = empty, [], []
    for day, (value, limit) in enumerate(zip(map(float, flow), map(float, limits), strict=True)):
        deficit, duration, gap, onset, missing = state
        is_missing = math.isnan(value) or math.isnan(limit)
        if value < limit or (inclusive and value == limit):
            onset = onset if duration else day
            state = (deficit + (limit - value) * 86400, duration + 1, 0, onset, 0)
        elif duration and (missing == 30 if is_missing else gap == max_gap_days):
            events.append(state)
            state = empty
        elif duration and is_missing:
            state = (deficit, duration, gap, onset, missing + 1)
        elif duration:
            state = (deficit, duration, gap + 1, onset, missing)
        daily.append(state)
    return daily, events + [state] * bool(state[1])


def may_have_ended(state, method):
    _, duration, gap, _, missing = state
    return duration >= method.min_duration_days and gap + missing > method.max_gap_days


def of_years(flow, years):
    return flow[str(years[0]) : str(years[1])]


def on_days(by_calendar_day, time):
    return by_calendar_day[calendar_days(time)].astype(float)


def daily_limits(flow, baseline, method):
    """The threshold of each day of `flow`."""
    sample = of_years(flow, baseline)
    return pd.Series(on_days(thresholds(sample.index, sample, method), flow.index), flow.index)


def dekads(time):
    """The days of each dekad that `time` holds whole."""
    found = []
    for first in time[time.day.isin([1, 11, 21])]:
        last = first.replace(day=first.days_in_month if first.day == 21 else first.day + 9)
        if last <= time[-1]:
            found.append(pd.date_range(first, last))
    return found


def drought_class(index):
    if math.isnan(index):
        return math.nan
    return 0 if index == 0 else math.ceil(index * 4)


def events(flow, limits, method):
    """The deficit and the duration of each event that is long enough."""
    found = states(flow, limits, method.inclusive, method.max_gap_days)[1]
    kept = [state[:2] for state in found if state[1] >= method.min_duration_days]
    return np.reshape(kept, (-1, 2)).T


def fit(deficits, durations, min_events):
    fitted = len(deficits) >= min_events and sum(deficits) > 0
    return {
        "n_events": len(deficits),
        "lambda": len(deficits) / sum(deficits) if fitted else math.nan,
        "mean_duration": np.mean(durations) if len(durations) else math.nan,
    }


def stored_state(flow, limits, daily, day, method):
    """The state at the end of `day`, as the files hold it."""
    deficit, duration, gap, onset, missing_in_gap = daily[flow.index.get_loc(day)]
    onset = pd.NaT if onset is None else flow.index[onset]
    since = (onset if duration else day) - pd.Timedelta(days=method.max_gap_days + 1)
    missing = (
        np.isnan(flow.to_numpy() + np.asarray(limits)) & (flow.index >= since) & (flow.index <= day)
    )
    return {
        "deficit": deficit,
        "duration": duration,
        "gap": gap,
        "onset": onset,
        "last_missing_day": flow.index[missing].max(),
        "missing_in_gap": missing_in_gap,
    }


def calibration(flow, baseline, method):
    flow = of_years(flow, baseline)
    threshold = thresholds(flow.index, flow, method)
    limits = on_days(threshold, flow.index)
    deficits, durations = events(flow, limits, method)
    found = fit(deficits, durations, method.min_events)
    fitted = not math.isnan(found["lambda"])
    test = fits.tested(deficits, "exponential") if fitted else fits.NO_FIT
    daily = states(flow, limits, method.inclusive, method.max_gap_days)[0]
    return {
        "threshold": threshold,
        **found,
        "status": 0 if fitted else 2,
        "lilliefors_statistic": test["statistic"],
        "lilliefors_p_value": test["p_value"],
        "min_flow": flow.min(),
        "max_flow": flow.max(),
        "missing_days": flow.isna().sum(),
        "zero_threshold_days": sum(threshold == 0),
        **stored_state(flow, limits, daily, flow.index[-1], method),
    }


def maps(flow, baseline, method):
    """A row for each dekad after the baseline."""
    flow = flow[str(baseline[0]) :]
    limits = daily_limits(flow, baseline, method)
    past = events(of_years(flow, baseline), of_years(limits, baseline), method)
    rate = fit(*past, method.min_events)["lambda"]
    daily = states(flow, limits, method.inclusive, method.max_gap_days)[0]
    index = pd.Series(
        [1 - math.exp(-rate * d) if n >= method.min_duration_days else 0 for d, n, *_ in daily],
        flow.index,
    )
    rows, missing = [], (flow + limits).isna()
    for days in dekads(flow[str(baseline[1] + 1) :].index):
        last, own, status = days[-1], slice(days[0], days[-1]), 0
        if math.isnan(rate):
            status = 2
        elif missing[own].mean() > 0.5 or may_have_ended(daily[flow.index.get_loc(last)], method):
            status = 3
        elif flow[last] == limits[last] == index[last] == 0:
            status = 4
        state = stored_state(flow, limits, daily, last, method)
        rows.append(
            {
                "lfi": math.nan if status else index[last],
                "lfi_mean": math.nan if status else index[own].mean(),
                "lfi_class": math.nan if status else drought_class(index[last]),
                "status": status,
                **state,
                "understated": status == 0 and pd.notna(state["last_missing_day"]),
            }
        )
    return pd.DataFrame(rows)
