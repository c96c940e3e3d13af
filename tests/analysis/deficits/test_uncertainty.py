import numpy as np
import pytest
import xarray as xr
from scipy import stats

import lfi_grid
from lfi_grid import analysis
from tests.support import gauge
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
