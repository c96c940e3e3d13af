"""The indices of rain, soil and storage. Each takes and gives pandas series of one cell."""

import math

import numpy as np
import pandas as pd
from lmoments3 import distr
from scipy import stats

from tests.twins.index import of_years


def by_step(daily, step, how):
    """Sums need all their days, and means 80 % of them."""
    days = daily.index
    within = np.minimum((days.day - 1) // 10, 2) * 10 * (step == "dekad")
    groups = daily.groupby(days - pd.to_timedelta(days.day - 1 - within, "D"))
    is_enough = groups.count() >= groups.size() * (1 if how == "sum" else 0.8)
    return groups.agg(how).where(is_enough).astype(np.float32).astype(float)


def _by_season(values, baseline, function):
    found = pd.Series(math.nan, values.index)
    for _, own in values.dropna().groupby([lambda day: day.month, lambda day: day.day]):
        found[own.index] = function(own.to_numpy(), of_years(own, baseline).to_numpy())
    return found


def _gamma(values, sample):
    dry = np.mean(sample == 0)
    below = stats.gamma.cdf(values, *stats.gamma.fit(sample[sample > 0], floc=0))
    return np.where(values == 0, dry / 2, dry + (1 - dry) * below)


def _logistic(values, sample):
    first, second, third = stats.lmoment(sample, [1, 2, 3])
    k = -third
    scale = second * math.sin(k * math.pi) / (k * math.pi)
    location = first - scale * (1 / k - math.pi / math.sin(k * math.pi))
    inside = 1 - k * (values - location) / scale
    return np.where(inside > 0, 1 / (1 + np.maximum(inside, 1e-9) ** (1 / k)), k > 0)


def _gev(values, sample):
    return distr.gev.cdf(values, **distr.gev.lmom_fit(sample))


def scores(water, months, baseline, law="gamma", step="month"):
    """The SPI of daily rain, or the SPEI of daily rain less evapotranspiration."""
    steps = by_step(water, step, "sum")
    sums = sum(steps.shift(back) for back in range(months * (3 if step == "dekad" else 1)))
    laws = {"gamma": _gamma, "logistic": _logistic, "gev": _gev}
    return _by_season(sums, baseline, laws[law]).map(stats.norm.ppf).clip(-3.09, 3.09)


def anomaly(soil, baseline, step="month"):
    means = by_step(soil, step, "mean")
    return _by_season(
        means, baseline, lambda own, sample: (own - sample.mean()) / sample.std(ddof=1)
    )


def _per_cent(values, sample):
    ranks = [sum(sample < value) + (sum(sample == value) + 1) / 2 for value in values]
    return 100 * np.array(ranks) / (len(sample) + 1)


def _monthly(parts):
    is_summed = ("precipitation", "evapotranspiration").__contains__
    return pd.DataFrame(
        {n: by_step(own, "month", "sum" if is_summed(n) else "mean") for n, own in parts.items()}
    )


def swsi(parts, weights, baseline):
    total = 0
    for name, own in _monthly(parts).items():
        weight = np.broadcast_to(weights[name], 12)[own.index.month - 1]
        total += (weight * _by_season(own, baseline, _per_cent)).where(weight > 0, 0)
    return (total - 50) / 12


def adi(parts, baseline):
    table = _monthly(parts)
    found = pd.Series(math.nan, table.index)
    for _, own in table.dropna().groupby(lambda day: day.month):
        sample = of_years(own, baseline)
        standard = (own - sample.mean()) / sample.std()
        loadings = pd.Series(np.linalg.svd(of_years(standard, baseline))[2][0], own.columns)
        wetness = loadings.drop("evapotranspiration", errors="ignore").sum()
        component = standard @ loadings * np.sign(wetness)
        found[own.index] = component / of_years(component, baseline).std()
    return found


def blend(indices, weights, baseline):
    def ranked(own):
        known = own.dropna().astype(np.float32)
        found = _per_cent(known.to_numpy(), of_years(known, baseline).to_numpy())
        return pd.Series(found, known.index).reindex(own.index)

    parts = (weight * ranked(own) for weight, own in zip(weights, indices, strict=True))
    return ranked(sum(parts) / sum(weights))


def cdi_step(spi_1, spi_3, soil, plants, before, soil_steps, plant_steps):
    """The class and the two counters that follow."""
    is_dry = spi_1 <= -2 or spi_3 <= -1
    if plants <= -1:
        return 0 if before in (0, 4) and not is_dry and soil > -1 else 3, 0, 0
    if before in (3, 6) and plants <= 0 and plant_steps < 4:
        return 3 if plants <= -0.5 else 6, soil_steps, plant_steps + 1
    if before in (3, 6):
        return 2 if soil <= -1 else 1 if is_dry else 4, soil_steps, 0
    if soil <= -1:
        return 0 if before in (0, 4) and spi_1 > 0.5 and spi_3 > 0 else 2, 0, 0
    if before in (2, 5) and soil <= 0 and soil_steps < 4:
        return 2 if soil <= -0.5 else 5, soil_steps + 1, plant_steps
    if before in (2, 5):
        return 1 if is_dry else 4, 0, plant_steps
    return 1 if is_dry else 4 if before == 1 else 0, 0, 0


def cdi(*indices):
    """Of indices without gaps, in the order of `cdi_step`."""
    state, classes = (0, 0, 0), []
    for row in zip(*indices, strict=True):
        state = cdi_step(*row, *state)
        classes.append(state[0])
    return np.array(classes, float)


def correlations(rain, flow, months, baseline, period=slice(None)):
    """Of the SPI over each of `months` with the standardised flow."""
    table = pd.DataFrame({length: scores(rain, length, baseline) for length in months})
    ranks = _by_season(by_step(flow, "month", "mean"), baseline, _per_cent)
    table["flow"] = stats.norm.ppf(ranks / 100)
    return table[period].dropna().corr()["flow"].drop("flow")
