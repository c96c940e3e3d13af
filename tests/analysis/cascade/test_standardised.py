import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from lfi_grid import InputError, analysis
from tests import textbook
from tests.support import Project, gauge, rivers, series
from tests.twins import standardised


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
    ours = textbook.standardised_index(flow, months, distribution="gamma", baseline=(1961, 1990))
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


@pytest.mark.parametrize("form", ["empirical", "gamma", "lognormal"])
def test_the_index_equals_its_plain_twin(form):
    flow = series(rivers(2, 3000, gaps=0.08), "2000-11-20")
    month, year = flow.time.dt.month, flow.time.dt.year
    flow = flow.where(~(month.isin([6, 7, 8]) & (year < month - 3 + 2000)), 0)
    options = {"distribution": form, "baseline": (2001, 2007), "min_years": 5}
    expected = standardised.scores(flow.to_pandas(), (2001, 2007), 2, form, 5)
    np.testing.assert_allclose(analysis.standardised_index(flow, 2, **options), expected, atol=1e-5)


def januaries(values, **options):
    time = pd.date_range("2001-01-01", periods=len(values), freq="YS")
    index = analysis.standardised_index(xr.DataArray(values, {"time": time}), **options)
    return index.values[::12]


def test_zeros_take_their_share_by_hand():
    """The logarithms of the four positive values are −1, −1, 1 and 1."""
    values = [0, *np.exp([-1, -1, 1, 1]), 1, 1e9]
    found = januaries(values, distribution="lognormal", baseline=(2001, 2005), min_years=5)
    below = stats.norm.cdf([-1, -1, 1, 1, 0])
    np.testing.assert_allclose(stats.norm.cdf(found[:6]), [0.1, *0.2 + 0.8 * below], rtol=1e-6)
    assert found[6] == pytest.approx(3.09)
    options = {"distribution": "lognormal", "baseline": (2001, 2005), "min_years": 5}
    assert januaries(values, limit=None, **options)[6] == pytest.approx(8.21)


def test_a_fit_needs_four_positive_values():
    found = januaries([0.0, 0, 1, 2, 3], distribution="gamma", min_years=5)
    np.testing.assert_allclose(stats.norm.cdf(found), [0.2, 0.2] + [np.nan] * 3, rtol=1e-6)


def test_a_month_needs_ten_years():
    assert np.isnan(januaries(np.arange(9.0))).all()
    np.testing.assert_allclose(
        stats.norm.cdf(januaries(np.arange(10.0), distribution="empirical")),
        np.arange(1, 11) / 11,
        rtol=1e-6,
    )


def test_a_month_needs_four_fifths_of_its_days_but_one_level():
    flow = series(np.ones(1095))
    flow[flow.time.dt.month == 12] = 2  # a record that never varies has no index
    flow.loc["2001-04-01":"2001-04-06"] = flow.loc["2001-06-01":"2001-06-07"] = np.nan
    assert analysis.standardised_index(flow, min_years=2).isnull().values.nonzero() == ([5],)
    flow.loc["2001-06-01":"2001-06-29"] = np.nan
    level = (flow - 5).assign_attrs(units="m", quantity="level")
    assert (analysis.standardised_index(level, min_years=2) == 0).all()


def test_a_fitted_form_refuses_negative_levels():
    level = series(np.full(730, -0.5)).assign_attrs(units="m", quantity="level")
    with pytest.raises(InputError, match="cannot hold negative"):
        analysis.standardised_index(level, distribution="gamma")


def test_the_limits_of_the_classes():
    scores = xr.DataArray([-0.83, -0.84, -1, -1.01, -1.5, -1.51, -2, -2.01, np.nan])
    found = analysis.standardised_class(scores)
    np.testing.assert_array_equal(found, [0, 1, 1, 2, 2, 3, 3, 4, np.nan])
