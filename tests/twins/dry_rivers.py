"""Drought in a river that runs dry. A `flow` is a pandas series of days."""

import math

import numpy as np
import pandas as pd

from tests.twins.events import pooled, runs, settled
from tests.twins.index import calendar_days, dekads, of_years


def _samples(flow, window_days):
    """Each calendar day's sorted sample, with 29 February; None if under half of it is there."""
    calendar, found = calendar_days(flow.index), []
    values, years = flow.to_numpy(), len(set(flow.index.year))
    for centre in range(365):
        near = values[(calendar - centre + window_days // 2) % 365 < window_days]
        sample = np.sort(near[~np.isnan(near)])
        found.append(sample if 2 * len(sample) >= window_days * years else None)
    return found


def _percentile(value, sample):
    """The lowest percentile whose linear quantile reaches `value`."""
    smaller = np.count_nonzero(sample < value)
    if smaller in (0, len(sample)):
        return 100 * smaller / len(sample)
    below, above = sample[smaller - 1], sample[smaller]
    return 100 * (smaller - 1 + (value - below) / (above - below)) / (len(sample) - 1)


def percentiles(flow, baseline, method="combined", exceedance=80, window_days=31):
    past, limit = of_years(flow, baseline), 100 - exceedance
    if method == "dry_period":
        found = np.where(flow.isna(), math.nan, 100)
        dry_percent, counted = np.full(len(flow), 100), (flow == 0).to_numpy()
    else:
        samples = _samples(past, window_days)
        found, dry_percent = np.full((2, len(flow)), math.nan)
        for row, (day, value) in enumerate(zip(calendar_days(flow.index), flow, strict=True)):
            if (sample := samples[day]) is not None and not math.isnan(value):
                found[row] = np.float32(_percentile(value, sample))
                dry_percent[row] = 100 * np.count_nonzero(sample == 0) / len(sample)
        if method == "threshold" or (past == 0).sum() / past.count() < 0.05:
            return pd.Series(found, flow.index)
        counted = (flow == 0).to_numpy() | (found <= limit)
    year = flow.index.year.to_numpy()
    usual = np.array(
        [
            row - first + 1
            for first, last in runs(flow == 0)
            for row in range(first, last + 1)
            if baseline[0] <= year[row] <= baseline[1]
        ]
    )
    known, dry = ~np.isnan(found), (flow == 0).to_numpy()
    for first, last in runs(counted):
        start_was_seen = first > 0 and known[first - 1]
        for row in range(first, last + 1):
            if dry[row] and known[row]:
                share = np.count_nonzero(usual >= row - first + 1) / max(len(usual), 1)
                value = np.float32(dry_percent[row] * share)
                found[row] = value if start_was_seen or value <= limit else math.nan
    return pd.Series(found, flow.index)


def dekadal(percentile, limit):
    """A row for each dekad."""
    rows = {}
    for days in dekads(percentile.index):
        own = percentile[days[0] : days[-1]].to_numpy()
        row = [own[-1] <= limit, own[-1], np.count_nonzero(own <= limit)]
        rows[days[0]] = [math.nan] * 3 if np.isnan(own[-1]) or np.isnan(own).mean() > 0.5 else row
    names = ["in_drought", "percentile", "drought_days"]
    return pd.DataFrame.from_dict(rows, "index", float, names)


def drought_share(percentile, limit):
    return (percentile <= limit).sum() / percentile.count()


def events(flow, percentile, limit):
    time, flow, values, rows = flow.index, flow.to_numpy(), percentile.to_numpy(), []
    lack = np.where(np.isnan(values), math.nan, np.where(values <= limit, 1, -1))
    for first, last, _ in pooled(lack, 0):
        own, closed = slice(first, last + 1), settled(lack, last, 0)
        if last == len(time) - 1:
            ended_by = "end_of_record"
        else:
            ended_by = "missing_data" if math.isnan(values[last + 1]) else "recovery"
        rows.append(
            {
                "first_day": time[first],
                "last_day": time[last],
                "duration": sum(lack[own] > 0),
                "dry_days": sum(flow[own] == 0),
                "min_percentile": np.nanmin(values[own]),
                "cut_by_edge": first == 0 or closed == len(time),
                "cut_by_missing": np.isnan(values[max(first - 1, 0) : last + 2]).any(),
                "ended_by": ended_by,
            }
        )
    return rows
