import numpy as np
import pytest
import xarray as xr
from scipy import stats

from lfi_grid import analysis
from tests import textbook
from tests.support import gauge, rivers, series
from tests.twins import events, fits
from tests.twins.fits import LAWS


@pytest.mark.parametrize("river", ["rhine", "lindenborg", "ngaruroro"])
@pytest.mark.parametrize("name", LAWS)
def test_fits_agree_with_scipy(data, river, name):
    flow = gauge(data, river)
    level, options = analysis.flow_percentile(flow, 90), {"max_gap_days": 5, "min_duration_days": 3}
    sample = textbook.events(flow, level, **options)["deficit"].to_numpy()
    fit = textbook.fit_extremes(flow, level, distribution=name, **options)
    *shape, _, scale = LAWS[name].fit(sample / sample.mean(), floc=0)
    np.testing.assert_allclose(
        [fit["shape"], fit["scale"]], [*(shape or [1]), scale * sample.mean()], rtol=1e-3
    )
    law = LAWS[name](*shape, 0, scale * sample.mean())
    assert fit["statistic"] == pytest.approx(stats.kstest(sample, law.cdf).statistic, abs=2e-4)
    np.testing.assert_allclose(
        [fit["l_skewness"], fit["l_kurtosis"]], stats.lmoment(sample, [3, 4]), rtol=1e-5
    )


@pytest.mark.compiled
def test_return_levels_recover_a_known_distribution():
    random, law = np.random.default_rng(0), stats.genpareto(0.15, scale=2)
    flow = np.full((36_525, 60), 1000.0)
    struck = random.random(flow.shape) < 3 / 365.25
    flow[struck] -= law.rvs(struck.sum(), random_state=random)
    fit = textbook.fit_extremes(series(flow), 1000)
    levels = analysis.return_level(fit, [10, 100])
    expected = 86_400 * law.ppf(1 + np.log(1 - 1 / np.array([10, 100])) / 3)
    np.testing.assert_allclose(levels.median("cell"), expected, rtol=0.05)
    np.testing.assert_allclose(analysis.return_period(fit, levels.sel(return_period=100)), 100)


@pytest.mark.compiled
def test_too_few_events_failed_fits_and_censoring_are_flagged():
    flow = np.full((3650, 4), 5.0)
    flow[::1000, 0], flow[::100, 1], flow[:, 3] = 1, 1, np.nan
    flow[:, 2] = rivers(0, 3650, dry=True)
    fit = textbook.fit_extremes(series(flow), 2)
    np.testing.assert_array_equal(fit["fit_status"], [1, 2, 0, np.nan])
    np.testing.assert_array_equal(fit["censored"], [0, 0, 1, np.nan])
    assert analysis.return_level(fit, 10).notnull().values.tolist() == [False, False, True, False]
    assert textbook.fit_extremes(series(flow), 2, variable="duration")["censored"][2] == 0


@pytest.mark.parametrize(
    "name",
    [
        "exponential",
        "gamma",
        "weibull",
        "lognormal",
        pytest.param("pareto", marks=pytest.mark.compiled),
    ],
)
def test_every_result_equals_its_plain_twin(name):
    flow = series(rivers(4, 2500, gaps=0.03))
    flow[600:1000] = 11
    options = {"max_gap_days": 2, "min_deficit_fraction": 0.001}
    rows = events.catalogue(flow.to_pandas(), 14, **options)
    location = 0.001 * max(row["deficit"] for row in rows)
    expected = fits.extremes(rows, flow.to_pandas(), "deficit", location, name, 10)
    found = textbook.fit_extremes(flow, 14, distribution=name, **options)
    expected["poor_fit"] = fits.poor_fit(found["p_value"].item())
    assert set(found) == set(expected) and expected["n_multi_year"] == 1
    for key, value in expected.items():
        error = {"abs": fits.P_VALUE_ERROR[name]} if key == "p_value" else {"rel": 1e-4}
        assert found[key].item() == pytest.approx(float(value), **error), key
    levels = [fits.return_level(expected, name, years) for years in (2, 30)]
    np.testing.assert_allclose(analysis.return_level(found, [2, 30]), levels, rtol=1e-4)
    period = fits.return_period(expected, name, 2e7)
    assert analysis.return_period(found, 2e7).item() == pytest.approx(period, rel=1e-3)


def spells(*lengths):
    """A flow of 1 for each of these lengths, with a day of 5 around each."""
    return series([5, *(value for length in lengths for value in [1] * length + [5])])


def test_a_fit_of_durations_by_hand():
    flow = spells(1, 2, 3, 5, 364, 365)
    options = {"variable": "duration", "distribution": "exponential", "min_events": 4}
    found = textbook.fit_extremes(flow, 2, min_full_duration_days=2, **options)
    assert (found["fit_status"], found["n_events"], found["n_multi_year"]) == (0, 4, 1)
    assert (found["location"], found["scale"]) == (1.5, 374 / 4 - 1.5)
    assert found["rate"] == pytest.approx(4 * 365.25 / 747)
    mean_difference = (1 + 3 + 362 + 2 + 361 + 359) / 6
    assert found["l_cv"] == pytest.approx(mean_difference / 2 / (374 / 4))
    fewer = textbook.fit_extremes(flow, 2, min_duration_days=3, **options)
    assert (fewer["fit_status"], fewer["location"]) == (1, 2.5)
    assert all(fewer[name].isnull() for name in ("scale", "p_value", "l_cv", "l_skewness"))


@pytest.mark.parametrize(("number", "status"), [(9, 1), (10, 0)])
def test_a_fit_needs_ten_events(number, status):
    found = textbook.fit_extremes(spells(*range(1, number + 1)), 2, distribution="exponential")
    assert (found["fit_status"], found["location"]) == (status, 0)


def test_a_deficit_at_the_location_is_left_out():
    options = {"distribution": "exponential", "min_events": 3, "min_deficit_fraction": 0.25}
    found = textbook.fit_extremes(spells(1, 2, 3, 4), 2, **options)
    assert (found["n_events"], found["location"], found["scale"]) == (3, 86_400, 2 * 86_400)


def test_no_level_where_any_event_is_rarer_than_the_period():
    fit = xr.Dataset({"rate": ("cell", [0, 0.1, 1]), "location": 3.0, "shape": 1.0, "scale": 10.0})
    fit.attrs = {"distribution": "exponential", "variable": "duration"}
    expected = [np.nan, 0, 3 - 10 * np.log(np.log(2))]
    np.testing.assert_allclose(analysis.return_level(fit, 2), expected)
