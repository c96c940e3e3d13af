import numpy as np
import pytest
from scipy import stats

from lfi_grid import analysis
from tests.support import gauge, rivers, series
from tests.twins.fits import LAWS


@pytest.mark.parametrize("river", ["rhine", "lindenborg", "ngaruroro"])
@pytest.mark.parametrize("name", LAWS)
def test_fits_agree_with_scipy(data, river, name):
    flow = gauge(data, river)
    level, options = analysis.flow_percentile(flow, 90), {"max_gap_days": 5, "min_duration_days": 3}
    sample = analysis.events(flow, level, **options)["deficit"].to_numpy()
    fit = analysis.fit_extremes(flow, level, distribution=name, **options)
    *shape, _, scale = LAWS[name].fit(sample / sample.mean(), floc=0)
    np.testing.assert_allclose(
        [fit["shape"], fit["scale"]], [*(shape or [1]), scale * sample.mean()], rtol=1e-3
    )
    law = LAWS[name](*shape, 0, scale * sample.mean())
    assert fit["statistic"] == pytest.approx(stats.kstest(sample, law.cdf).statistic, abs=2e-4)
    np.testing.assert_allclose(
        [fit["l_skewness"], fit["l_kurtosis"]], stats.lmoment(sample, [3, 4]), rtol=1e-5
    )


def test_return_levels_recover_a_known_distribution():
    random, law = np.random.default_rng(0), stats.genpareto(0.15, scale=2)
    flow = np.full((36_525, 60), 1000.0)
    struck = random.random(flow.shape) < 3 / 365.25
    flow[struck] -= law.rvs(struck.sum(), random_state=random)
    fit = analysis.fit_extremes(series(flow), 1000)
    levels = analysis.return_level(fit, [10, 100])
    expected = 86_400 * law.ppf(1 + np.log(1 - 1 / np.array([10, 100])) / 3)
    np.testing.assert_allclose(levels.median("cell"), expected, rtol=0.05)
    np.testing.assert_allclose(analysis.return_period(fit, levels.sel(return_period=100)), 100)


def test_too_few_events_failed_fits_and_censoring_are_flagged():
    flow = np.full((3650, 4), 5.0)
    flow[::1000, 0], flow[::100, 1], flow[:, 3] = 1, 1, np.nan
    flow[:, 2] = rivers(0, 3650, dry=True)
    fit = analysis.fit_extremes(series(flow), 2)
    np.testing.assert_array_equal(fit["fit_status"], [1, 2, 0, np.nan])
    np.testing.assert_array_equal(fit["censored"], [0, 0, 1, np.nan])
    assert analysis.return_level(fit, 10).notnull().values.tolist() == [False, False, True, False]
    assert analysis.fit_extremes(series(flow), 2, variable="duration")["censored"][2] == 0
