import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lfi_grid import analysis
from tests.support import Project, gauge, rivers, series


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("months", [1, 6])
def test_the_gamma_index_agrees_with_xclim(data, months):
    from xclim.indices.stats import standardized_index

    flow = gauge(data, "lindenborg")
    options = {
        "dist": "gamma",
        "method": "ML",
        "fitkwargs": {"floc": 0},
        "cal_start": "1961-01-01",
        "cal_end": "1990-12-31",
    }
    theirs = standardized_index(flow, "MS", months, zero_inflated=False, **options)
    ours = analysis.standardised_index(flow, months, distribution="gamma", baseline=(1961, 1990))
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.parametrize("form", ["empirical", "gamma", "lognormal"])
def test_zero_flows_and_thin_months(form):
    flow = series(rivers(1, 7305))
    month, year = flow.time.dt.month, flow.time.dt.year
    flow = flow.where(month != 8, 0).where((month != 7) | (year > 2004), 0)
    flow.loc["2010-01-01":"2010-01-07"] = np.nan
    index = analysis.standardised_index(flow, distribution=form)
    assert (index.sel(time=index.time.dt.month == 8) == 0).all()
    assert index.sel(time="2001-07-01") == pytest.approx(
        stats.norm.ppf(2.5 / 21 if form == "empirical" else 0.1)
    )
    assert (
        index.isnull().sum() == 1 and analysis.standardised_index(flow, 3).isnull().sum() == 2 + 3
    )


def test_the_lognormal_index_is_the_score_of_the_logarithm():
    flow = series(rivers(1, 7305))
    logs = np.log(flow.resample(time="MS").mean())[::12]
    found = analysis.standardised_index(flow, distribution="lognormal")[::12]
    np.testing.assert_allclose(found, stats.zscore(logs.values), atol=1e-5)


def test_groundwater_through_the_command(data, tmp_path):
    given = {"discharge": data / "gauges/stonor_groundwater_monthly.csv", "quantity": "level"}
    project = Project(tmp_path, input=given, baseline={"start_year": 1970, "end_year": 2009})
    project.ok("analyse standardised", "-o", tmp_path / "sgi.csv")
    assert pd.read_csv(tmp_path / "sgi.csv")["standardised_index"][:4].round(3).tolist() == [
        0.343,
        -0.092,
        -0.279,
        -0.408,
    ]
