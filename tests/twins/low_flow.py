"""Indices of a river's low flows. A `flow` is a pandas series of days."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import stats

from tests.twins import fits
from tests.twins.events import runs, years
from tests.twins.index import calendar_day


def annual_minima(flow, days, by_year):
    """The lowest trailing mean in each of `by_year`, which `years` gives."""
    means = sum(flow.shift(back) for back in range(days)) / days
    means = means.astype(np.float32).astype(float)
    return pd.Series([math.nan if own is None else means[own.index].min() for own in by_year])


def t_year_minimum(minima, period, name="weibull"):
    minima = minima.dropna()
    if len(minima) < 10:
        return math.nan
    dry_share, wet = (minima == 0).mean(), minima[minima > 0]
    if dry_share >= 1 / period:
        return 0
    if len(wet) < 4 or wet.nunique() == 1:
        return math.nan
    return fits.law(name, *fits.fit(wet, name)).ppf((1 / period - dry_share) / (1 - dry_share))


def fit_status(minima):
    minima = minima.dropna()
    wet = minima[minima > 0]
    return 1 if len(minima) < 10 else 3 if len(wet) < 4 else 2 * (wet.nunique() == 1)


def seasonal_minima(flow, days, season_months, start_month=1, max_missing_days=0):
    """Of a season of whole months, in order. It belongs to the year in which it begins."""
    found, needed = [], pd.date_range("2001", "2001-12-31").month.isin(season_months).sum()
    for year in years(flow, start_month):
        first = pd.Timestamp(year + (season_months[0] < start_month), season_months[0], 1)
        own = flow[first : first + pd.DateOffset(months=len(season_months), days=-1)]
        seen = own[(own.index.month != 2) | (own.index.day != 29)].count()
        means = (sum(own.shift(back) for back in range(days)) / days).astype(np.float32)
        found.append(means.min() if needed - seen <= max_missing_days else math.nan)
    return pd.Series(found, dtype=float)


def base_flow(flow):
    """Lines between the turning points of five-day minima, unless a gap lies between them."""
    flow = np.asarray(flow)
    blocks = flow[: len(flow) // 5 * 5].reshape(-1, 5)
    minima, base = blocks.min(axis=1), np.full(len(flow), math.nan)
    turning = [
        5 * block + blocks[block].argmin()
        for block in range(1, len(blocks) - 1)
        if 0.9 * minima[block] <= minima[block - 1] and 0.9 * minima[block] <= minima[block + 1]
    ]
    for one, other in pairwise(turning):
        between = flow[one : other + 1]
        if not np.isnan(between).any():
            line = np.linspace(flow[one], flow[other], len(between))
            base[one : other + 1] = np.minimum(line, between)
    return base


def base_flow_index(flow, season_months=None):
    base = base_flow(flow)
    if season_months:
        base[~flow.index.month.isin(season_months)] = math.nan
    return np.nansum(base) / flow[~np.isnan(base)].sum()


def recessions(flow, skip_days=2, min_days=5):
    """Each spell of falling flow from its peak on, less its first days."""
    flow = np.asarray(flow)
    falls = [0 < after < before for before, after in pairwise(flow)]
    spells = [flow[first : last + 2][skip_days:] for first, last in runs(falls)]
    return [spell for spell in spells if len(spell) >= min_days]


def recession_constants(spells):
    """By the master curve, and by the segments' own slopes."""
    if not spells:
        return math.nan, math.nan
    pairs = np.array([pair for spell in spells for pair in pairwise(spell)])
    master = np.linalg.lstsq(pairs[:, :1], pairs[:, 1])[0][0]
    slopes = [np.polyfit(range(len(spell)), np.log(spell), 1)[0] for spell in spells]
    return master, math.exp(np.average(slopes, weights=[len(spell) for spell in spells]))


def _on_the_circle(days):
    """The mean day of the year, and the standard deviation."""
    if not days:
        return math.nan, math.nan
    places = [calendar_day(day) for day in days]
    return stats.circmean(places, 365) + 1, stats.circstd(places, 365)


def no_flow(by_year):
    totals, longest, onsets, ends = [], [], [], []
    for own in (own for own in by_year if own is not None):
        spells = runs(own <= 0.001)
        lengths = [last - first + 1 for first, last in spells]
        totals.append(sum(lengths))
        longest.append(max(lengths, default=0))
        if spells:
            onsets.append(own.index[spells[0][0]])
            ends.append(own.index[spells[0][1]])
    totals = pd.Series(totals, dtype=float)
    return {
        "no_flow_years": (totals > 0).mean(),
        "no_flow_days": totals.mean(),
        "no_flow_days_cv": totals.std() / totals.mean() if totals.any() else math.nan,
        "no_flow_longest": pd.Series(longest, dtype=float).mean(),
        "no_flow_onset": _on_the_circle(onsets)[0],
        "no_flow_onset_sd": _on_the_circle(onsets)[1],
        "no_flow_end": _on_the_circle(ends)[0],
        "no_flow_longest_cv": stats.variation(longest, ddof=1) if totals.any() else math.nan,
    }


def indices(whole, curve, exceedances, widths, period, season_months=None, first=None, **calendar):
    """All but the verdicts on the fits, which are simulated. Only means look before `first`."""
    flow = whole[first:]
    in_season = flow[flow.index.month.isin(season_months or range(1, 13))]
    by_year = years(flow, **calendar).values()
    found = {
        "mean_flow": flow.mean(),
        "flow_duration_curve": [in_season.quantile(1 - percent / 100) for percent in curve],
        **{name: in_season.quantile(1 - percent / 100) for name, percent in exceedances.items()},
    }
    for days in widths:
        series = {"": annual_minima(whole, days, by_year)}
        if season_months:
            series["_season"] = seasonal_minima(flow, days, season_months, **calendar)
        for ending, minima in series.items():
            found[f"annual_minimum_{days}{ending}"] = minima.to_numpy()
            found[f"mam{days}{ending}"] = minima.mean()
            found[f"q{days}_{period}{ending}"] = t_year_minimum(minima, period)
            found[f"q{days}_{period}{ending}_fit_status"] = fit_status(minima)
    found["base_flow_index"] = base_flow_index(flow)
    if season_months:
        found["base_flow_index_season"] = base_flow_index(flow, season_months)
    master, segments = recession_constants(recessions(flow))
    low = recession_constants(recessions(flow.where(flow <= flow.mean())))[0]
    constants = {
        "recession_master": master,
        "recession_segments": segments,
        "recession_below_mean": low,
    }
    found |= constants | {f"{name}_days": -1 / math.log(k) for name, k in constants.items()}
    return found | no_flow(by_year)


def correlation(one, other, method):
    """Over the cells that have both, if these are three or more and differ."""
    both = ~np.isnan(one + other)
    one, other = one[both], other[both]
    if len(one) < 3 or np.ptp(one) == 0 or np.ptp(other) == 0:
        return math.nan
    if method == "spearman":
        one, other = stats.rankdata([one, other], axis=1)
    return np.corrcoef(one, other)[0, 1]


def with_lowest_gaps(flow):
    """Each missing day as low as a steep fall from the last value would have left it."""
    flow, mean_flow = np.asarray(flow), np.nanmean(flow)
    starts = [day for day in range(0, len(flow), 5) if 0 < flow[day] <= mean_flow]

    def share_left(days):
        falls = [flow[d + 1 : d + 1 + days].min() / flow[d] for d in starts if d + days < len(flow)]
        return min(np.nanquantile(falls, 0.1), share_left(days // 2) if days > 1 else 1)

    filled = flow.copy()
    for first, last in runs(np.isnan(flow)):
        after = flow[last + 1] if last + 1 < len(flow) else math.inf
        for day in range(first, last + 1):
            days = 2 ** math.ceil(math.log2(day - first + 1))
            fallen = min(flow[first - 1], mean_flow) * share_left(days) if first else 0
            filled[day] = min(fallen, after)
    return filled
