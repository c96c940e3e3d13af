"""Distributions from SciPy, Lilliefors' test by simulation, and return levels."""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import integrate, optimize, special, stats

LAWS = {
    "exponential": stats.expon,
    "gamma": stats.gamma,
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "pareto": stats.genpareto,
}
# Two simulations differ by chance; and where the shape matters, the package has only six shapes.
P_VALUE_ERROR = {
    "exponential": 0.02,
    "gamma": 0.06,
    "weibull": 0.05,
    "lognormal": 0.05,
    "pareto": 0.08,
}
NO_FIT = dict.fromkeys(("shape", "scale", "statistic", "p_value"), math.nan)


def law(name, shape, scale):
    """A distribution's `cdf`, `ppf` and so on; freezing one in SciPy takes a millisecond."""
    shapes = () if name == "exponential" else (shape,)
    return SimpleNamespace(
        **{
            method: lambda x, m=method: getattr(LAWS[name], m)(x, *shapes, scale=scale)
            for method in ("cdf", "sf", "ppf", "isf")
        }
    )


def fit(sample, name):
    """SciPy's shape and scale of a distribution that starts at 0."""

    def precise(function, start, args=(), disp=0):
        return optimize.fmin(function, start, args, xtol=1e-6, ftol=1e-8, disp=disp)

    unit = np.mean(sample)
    *shape, _, scale = LAWS[name].fit(np.divide(sample, unit), floc=0, optimizer=precise)
    return (shape or [1])[0], scale * unit


def _root(falling, like):
    """Where a falling function of a shape crosses zero, by bisection."""
    low, high = np.full_like(like, 0.01), np.full_like(like, 1000)
    for _ in range(13):
        middle = np.sqrt(low * high)
        low, high = np.where(falling(middle) > 0, (middle, high), (low, middle))
    return middle


def _fit_columns(x, name):
    """`fit` for each column of `x` at once, as SciPy takes too long over a simulation."""
    mean, logs = x.mean(0), np.log(x)
    if name == "exponential":
        return 1, mean
    if name == "lognormal":
        return logs.std(0), np.exp(logs.mean(0))
    if name == "gamma":
        spread = np.log(mean) - logs.mean(0)
        shape = _root(lambda k: np.log(k) - special.digamma(k) - spread, mean)
        return shape, mean / shape
    if name == "weibull":
        shape = _root(lambda k: 1 / k + logs.mean(0) - np.average(logs, 0, x**k), mean)
        return shape, (x**shape).mean(0) ** (1 / shape)
    slopes = np.expm1(np.linspace(-5, 8, 60))[:, None] / x.max(0)  # Pareto's shape over scale
    shapes = np.array([np.log1p(slope * x).mean(0) for slope in slopes])
    best = np.argmin(np.log(shapes / slopes) + shapes, 0), np.arange(x.shape[1])
    return shapes[best], shapes[best] / slopes[best]


def tested(sample, name):
    """The fit, its distance from the sample, and how often its own samples lie further off."""
    shape, scale = fit(sample, name)
    statistic = stats.ks_1samp(sample, law(name, shape, scale).cdf, method="asymp").statistic
    size = len(sample), 6000 if name == "exponential" else 1000
    shapes, random = [] if name == "exponential" else [shape], np.random.default_rng(0)
    drawn = np.sort(LAWS[name].rvs(*shapes, size=size, random_state=random), 0)
    chances = law(name, *_fit_columns(drawn, name)).cdf(drawn)
    steps = np.linspace(0, 1, len(sample) + 1)[:, None]
    distances = np.maximum(chances - steps[:-1], steps[1:] - chances).max(0)
    p_value = np.mean(distances >= statistic)
    return {"shape": shape, "scale": scale, "statistic": statistic, "p_value": p_value}


def rate_interval(rate, events, confidence):
    if math.isnan(rate):
        return math.nan, math.nan
    return [rate * end / (2 * events) for end in stats.chi2.interval(confidence, 2 * events)]


def l_moment_ratios(sample):
    first, second, skewness, kurtosis = stats.lmoment(sample) if len(sample) > 3 else [math.nan] * 4
    return {"l_cv": second / first, "l_skewness": skewness, "l_kurtosis": kurtosis}


def l_moments_of(law):
    """λ₁ to λ₃ of one of SciPy's distributions."""

    def moment(order):
        def weighted(p):
            return law.ppf(p) * special.eval_sh_legendre(order, p)

        return integrate.quad(weighted, 0, 1, epsabs=1e-9, epsrel=1e-7)[0]

    return [moment(order) for order in range(3)]


def yearly_rate(events, flow):
    """Each event counts by the years in which the best known of its days was observed."""
    if flow[flow.first_valid_index() : flow.last_valid_index()].notna().all():
        return {"rate": len(events) / (flow.count() / 365.25), "observed_share": 1}
    seen = Counter(flow.dropna().index.strftime("%m-%d"))
    del seen["02-29"]
    least = max(seen.values()) / 4
    spans = [pd.date_range(e["first_day"], e["last_day"]).strftime("%m-%d") for e in events]
    best = [max(seen[day.replace("02-29", "02-28")] for day in days) for days in spans]
    return {
        "rate": sum(1 / max(years, least) for years in best),
        "observed_share": sum(years >= least for years in seen.values()) / 365,
    }


def chi_square(sample, name, shape, scale):
    classes = min(math.ceil(2 * len(sample) ** 0.4 - 1e-9), len(sample) // 5)
    fitted, names = 1 if name == "exponential" else 2, ("", "_degrees", "_p_value")
    found = [math.nan] * 3
    if classes - 1 - fitted > 0 and not math.isnan(scale):
        edges = law(name, shape, scale).ppf(np.linspace(0, 1, classes + 1))
        test = stats.chisquare(np.histogram(sample, edges)[0], ddof=fitted)
        found = test.statistic, classes - 1 - fitted, test.pvalue
    return {f"chi_square{ending}": value for ending, value in zip(names, found, strict=True)}


def extremes(events, flow, column, location, name, min_events, multi_year=False):
    """The likelihood's fit of one `column` of the events, from `location` up."""
    kept = [e for e in events if (multi_year or e["full_duration"] < 365) and e[column] > location]
    sample, enough = [event[column] for event in kept], len(kept) >= min_events
    fitted = tested(np.subtract(sample, location), name) if enough else NO_FIT
    return {
        "fit_status": 0 if enough else 1,
        "censored": column == "deficit" and any(event["min_flow"] == 0 for event in events),
        "n_events": len(sample),
        "n_multi_year": sum(event["full_duration"] >= 365 for event in events),
        **yearly_rate(kept, flow),
        "location": location,
        **fitted,
        **chi_square(np.subtract(sample, location), name, fitted["shape"], fitted["scale"]),
        **l_moment_ratios(sample),
    }


def poor_fit(p_value):
    """Of the package's own p-value, as two simulations may fall on either side of the limit."""
    return np.where(np.isnan(p_value), math.nan, np.float32(p_value) <= np.float32(0.05))


def return_level(found, name, years):
    """A year holds no larger event with the chance 1 − 1/`years`."""
    if found["fit_status"]:
        return math.nan
    larger_share = -math.log(1 - 1 / years) / found["rate"]
    if larger_share >= 1:
        return 0
    return found["location"] + law(name, found["shape"], found["scale"]).isf(larger_share)


def return_period(found, name, magnitude):
    if found["fit_status"]:
        return math.nan
    larger_share = law(name, found["shape"], found["scale"]).sf(magnitude - found["location"])
    period = 1 / stats.poisson.sf(0, found["rate"] * larger_share) if larger_share else math.inf
    return min(period, longest_return_period(found))


def longest_return_period(found):
    if found["fit_status"]:
        return math.nan
    years = round(found["n_events"] / found["rate"])
    return max(period for period in (5, 10, 20, 50, 100, 200, 500) if period <= 5 * years)
