"""The standardised index. A `flow` is a pandas series of days."""

import math

import numpy as np
import pandas as pd
from scipy import stats

from tests.twins import fits
from tests.twins.index import of_years


def monthly_means(flow, months):
    by_month = flow.resample("MS")
    means = by_month.mean()
    means = means.where(by_month.count() / means.index.days_in_month >= 0.8)
    total = sum(means.shift(back) for back in range(months))
    return (total / months).astype(np.float32).astype(float)


def _chances(values, sample, name):
    if name == "auto":
        positive = sample[sample > 0]
        name = "gamma" if len(positive) >= 4 and np.ptp(positive) > 0 else "empirical"
    if name == "empirical":  # a value from outside the sample ranks between its neighbours
        ranks = [sum(sample < v) + (sum(sample == v) + 1) / 2 for v in values]
        return np.divide(ranks, len(sample) + 1)
    positive, dry_share = sample[sample > 0], np.mean(sample == 0)
    below = math.nan
    if len(positive) >= 4 and np.ptp(positive) > 0:
        shape, _, scale = fits.LAWS[name].fit(positive, floc=0)
        below = fits.LAWS[name].cdf(values, shape, scale=scale)
    return np.where(values == 0, dry_share / 2, dry_share + (1 - dry_share) * below)


def scores(flow, baseline, months, name, min_years, limit=3.09):
    means = monthly_means(flow, months)
    found = pd.Series(math.nan, means.index)
    for month in range(1, 13):
        own = means[means.index.month == month].dropna()
        if len(sample := of_years(own, baseline)) >= min_years:
            found[own.index] = stats.norm.ppf(_chances(own.to_numpy(), sample.to_numpy(), name))
    return found.clip(-limit, limit)


def reasons(flow, baseline, months, min_years, found):
    """Why each of the scores `found` is missing, in a river that varies."""
    means = monthly_means(flow, months)
    years = of_years(means, baseline).groupby(lambda day: day.month).count()

    def reason(day):
        if math.isnan(means[day]):
            return 1
        return 2 if years[day.month] < min_years else 4 * math.isnan(found[day])

    return pd.Series(map(reason, found.index), found.index)


def drought_class(score):
    if math.isnan(score):
        return math.nan
    return 4 if score < -2 else 3 if score < -1.5 else 2 if score < -1 else int(score <= -0.84)
