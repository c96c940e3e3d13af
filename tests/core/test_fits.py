"""Every distribution and estimator against SciPy, on real rivers and on known laws."""

import numpy as np
import pytest
from scipy import optimize, stats

from lfi_grid import analysis
from lfi_grid.core.distributions import goodness
from lfi_grid.core.distributions.families import DISTRIBUTIONS, ESTIMATORS, Fit
from lfi_grid.core.distributions.l_moments import Moments
from tests.support import gauge
from tests.twins import fits

RIVERS = ["rhine", "lagen", "lindenborg", "ngaruroro", "honokohau"]
LAWS = fits.LAWS | {
    "gumbel": stats.gumbel_r,
    "gev": stats.genextreme,
    "weibull3": stats.weibull_min,
}


def law_of(name, location, shape, scale):
    shapes = () if name in ("exponential", "gumbel") else (shape,)
    return LAWS[name](*shapes, location, scale)


def fitted(sample, name, estimator):
    return np.ravel(Fit.of(np.append(sample, np.nan)[None], name, estimator)[2:])


def minima(data, river):
    sample = analysis.annual_minima(gauge(data, river), 7).dropna("year").values
    return sample / sample.mean()


def deficits(data, river):
    flow = gauge(data, river)
    level = analysis.flow_percentile(flow, 90)
    sample = analysis.events(flow, level, max_gap_days=5, min_duration_days=5)["deficit"]
    return sample.to_numpy() / sample.mean()


def precise(function, start, args=(), disp=0):
    return optimize.fmin(function, start, args, 1e-8, 1e-10, 10_000, 10_000, disp=disp)


@pytest.mark.parametrize("river", RIVERS)
def test_the_likelihood_of_annual_minima(data, river):
    sample = minima(data, river)
    shape, bound, scale = stats.weibull_min.fit(sample, 2, loc=0, scale=1, optimizer=precise)
    found = fitted(sample, "weibull3", "likelihood")
    np.testing.assert_allclose(found, [bound, shape, scale], rtol=1e-4)
    shape, location, scale = stats.genextreme.fit(-sample, 0.1, optimizer=precise)
    found = fitted(sample, "gev_of_minima", "likelihood")
    np.testing.assert_allclose(found, [-location, shape, scale], rtol=1e-4)
    location, scale = stats.gumbel_l.fit(sample)
    found = fitted(sample, "gumbel_of_minima", "likelihood")
    np.testing.assert_allclose(found, [location, 1, scale], rtol=1e-5)


@pytest.mark.parametrize("river", RIVERS)
@pytest.mark.parametrize("name", ["gumbel", "gev"])
def test_the_likelihood_of_deficits(data, river, name):
    sample = deficits(data, river)
    start = {"gev": [-0.3], "gumbel": []}[name]
    *shape, location, scale = LAWS[name].fit(sample, *start, optimizer=precise)
    expected = [location, *(shape or [1]), scale]
    np.testing.assert_allclose(fitted(sample, name, "likelihood"), expected, rtol=1e-4)


@pytest.mark.parametrize("river", RIVERS)
@pytest.mark.parametrize("name", LAWS)
def test_a_fit_by_l_moments_has_those_of_its_sample(data, river, name):
    """The law's own are integrals of SciPy's quantile function."""
    for sample in (minima(data, river), deficits(data, river)):
        law = law_of(name, *fitted(sample, name, "l_moments"))
        orders = DISTRIBUTIONS[name].parameters
        expected = stats.lmoment(sample, [1, 2, 3], standardize=False)[:orders]
        np.testing.assert_allclose(fits.l_moments_of(law)[:orders], expected, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("shape", [-0.4, 0, 0.3, 2])
def test_probabilities_and_quantiles(name, shape):
    shape = shape if name in ("gev", "pareto") else abs(shape) + 0.5
    fit, law = Fit(name, "", *np.array([1, shape, 2.0])), law_of(name, 1, shape, 2)
    values, chances = np.array([-30, 0.5, 1.5, 4, 50, np.nan]), np.array([0.01, 0.5, 0.99])
    np.testing.assert_allclose(fit.probability(values), law.cdf(values), atol=1e-14)
    np.testing.assert_allclose(fit.quantile(chances), law.ppf(chances))
    if name in ("gumbel", "gev"):
        fit = fit._replace(name=f"{name}_of_minima", location=-fit.location)
        np.testing.assert_allclose(fit.probability(-values), law.sf(values), atol=1e-14)
        np.testing.assert_allclose(fit.quantile(chances), -law.isf(chances))


@pytest.mark.parametrize("name", [name for name in DISTRIBUTIONS if name != "exponential"])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_equal_single_and_no_values_have_no_fit(name, estimator):
    samples = np.array([[0.1] * 9, [3] + [np.nan] * 8, [np.nan] * 9])
    assert np.isnan(Fit.of(samples, name, estimator)[2:]).all()


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_long_lower_tail_has_no_lower_bound(estimator):
    sample = 100 - stats.expon.rvs(size=60, random_state=0)
    assert np.isnan(fitted(sample, "weibull3", estimator)).all()
    assert fitted(sample, "gev_of_minima", estimator)[1] < 0


@pytest.mark.compiled
@pytest.mark.parametrize("test", [goodness.lilliefors, goodness.sharpest_test])
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    ("name", "shape"),
    [("gumbel", 1), ("gev", -0.2), ("weibull3", 2.2), ("weibull", 0.7), ("lognormal", 1.5)],
)
def test_five_per_cent_of_true_samples_are_rejected(test, estimator, name, shape):
    samples = law_of(name, 0, shape, 3).rvs((2000, 40), random_state=7)
    p_value = test(samples, Fit.of(samples, name, estimator))[1]
    assert 0.025 < (p_value[~np.isnan(p_value)] <= 0.05).mean() < 0.075


def test_the_skewness_of_the_scores_is_scipys(data):
    sample = minima(data, "rhine")
    fit = Fit.of(sample[None], "weibull")
    scores = stats.norm.ppf(law_of("weibull", *np.ravel(fit[2:])).cdf(sample))
    assert goodness.skewness_test(sample[None], fit)[0] == pytest.approx(abs(stats.skew(scores)))


@pytest.mark.parametrize(("size", "classes"), [(19, 3), (20, 4), (32, 6), (100, 13)])
def test_chi_square_is_scipys(size, classes):
    sample = stats.gamma.rvs(0.7, size=size, random_state=size)
    padded = np.append(sample, np.nan)[None]
    fit = Fit.of(padded, "gamma")
    found = np.ravel(goodness.chi_square(padded, fit))
    if classes < 4:
        assert np.isnan(found).all()
        return
    edges = law_of("gamma", *np.ravel(fit[2:])).ppf(np.linspace(0, 1, classes + 1))
    expected = stats.chisquare(np.histogram(sample, edges)[0], ddof=2)
    np.testing.assert_allclose(found, [expected.statistic, classes - 3, expected.pvalue])


@pytest.mark.parametrize("kind", ["f4", "f8"])
@pytest.mark.parametrize("length", [0, 1, 3, 4, 21, 130])
def test_l_moments_of_many_samples_with_gaps_and_ties(kind, length):
    random = np.random.default_rng(length)
    samples = (random.gamma(2, 10, (300, length)).round(1) - 15).astype(kind)
    samples[random.random(samples.shape) < random.random((300, 1)) ** 2] = np.nan
    expected = np.full((300, 4), np.nan)
    for row, sample in zip(expected, samples.astype(float), strict=True):
        if orders := min(len(known := sample[~np.isnan(sample)]), 4):
            row[:orders] = stats.lmoment(known, np.arange(orders) + 1)
    np.testing.assert_allclose(np.transpose(Moments.of(samples)), expected, atol=1e-9)
