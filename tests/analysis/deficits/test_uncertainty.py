import numpy as np
import pytest
import xarray as xr
from scipy import stats

import lfi_grid
from lfi_grid import Method, analysis
from tests.support import gauge, rivers, series
from tests.twins import fits, index
from tests.twins.fits import LAWS


@pytest.mark.parametrize("river", ["rhine", "ray", "lagen"])
def test_lilliefors_agrees_with_scipy(data, river):
    flow = gauge(data, river)
    calibration = lfi_grid.calibrate(flow)
    sample = analysis.lfi_events(flow.sel(time=slice("1995", "2015")), calibration)["deficit"]
    found = analysis.goodness_of_fit(flow, calibration)
    assert calibration["lilliefors_p_value"] == found["exponential_p_value"]
    for name in ("exponential", "gamma"):
        theirs = stats.goodness_of_fit(
            LAWS[name], sample, known_params={"loc": 0}, statistic="ks", n_mc_samples=1999, rng=1
        )
        assert found[f"{name}_statistic"] == pytest.approx(theirs.statistic, rel=1e-5)
        assert found[f"{name}_p_value"] == pytest.approx(theirs.pvalue, abs=0.04)


@pytest.mark.parametrize("events", [7, 27])
def test_the_intervals_cover_95_per_cent(events):
    means = np.random.default_rng(3).exponential(2, (8000, events)).mean(axis=1)
    fit = xr.Dataset({"lambda": ("cell", 1 / means), "n_events": events})
    rates = analysis.lambda_interval(fit)
    assert float(
        ((rates["lambda_low"] < 0.5) & (rates["lambda_high"] > 0.5)).mean()
    ) == pytest.approx(0.95, abs=0.01)
    index = analysis.index_interval(
        xr.Dataset({"deficit": 2.0, "lfi": 1 - np.exp(-2 * fit["lambda"])}), fit
    )
    truth = 1 - np.exp(-1)
    assert float(
        ((index["lfi_low"] < truth) & (index["lfi_high"] > truth)).mean()
    ) == pytest.approx(0.95, abs=0.01)


def test_the_tests_of_fit_equal_their_plain_twins():
    flow = series(rivers(0, 1095, 2))
    flow[:, 1] = 5 - (
        flow.time.dt.dayofyear // 5 == 20 + flow.time.dt.year % 10 * 9
    )  # three events
    method = Method(exceedance=70, window_days=5, max_gap_days=2, min_events=4)
    found = analysis.goodness_of_fit(flow, lfi_grid.calibrate(flow, (2001, 2003), method))
    own = flow[:, 0].to_pandas()
    deficits = index.events(own, index.daily_limits(own, (2001, 2003), method), method)[0]
    for name in ("exponential", "gamma"):
        expected = fits.tested(deficits, name)
        assert found[f"{name}_statistic"][0] == pytest.approx(expected["statistic"], rel=1e-5)
        error = fits.P_VALUE_ERROR[name]
        assert found[f"{name}_p_value"][0] == pytest.approx(expected["p_value"], abs=error)
    assert found["gamma_shape"][0] == pytest.approx(expected["shape"])
    assert found["gamma_scale"][0] == pytest.approx(expected["scale"])
    assert all(values[1].isnull() for values in found.values())


def test_the_interval_of_one_event_by_hand():
    """λ times the one deficit is exponential, so the ends are −λ·ln(0.975) and −λ·ln(0.025)."""
    fit = xr.Dataset({"lambda": 2.0, "n_events": 1})
    rates = analysis.lambda_interval(fit)
    np.testing.assert_allclose(list(rates.values()), -2 * np.log([0.975, 0.025]))
    maps = xr.Dataset({"lfi": ("time", [0.63, 0, np.nan]), "deficit": ("time", [0.5] * 3)})
    found = analysis.index_interval(maps, fit)
    np.testing.assert_allclose(found["lfi_low"], [0.025, 0, np.nan], rtol=1e-6)
    np.testing.assert_allclose(found["lfi_high"], [0.975, 0, np.nan], rtol=1e-6)
