import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lfi_grid import analysis
from lfi_grid.analysis.low_flow.minima import with_lowest_gaps
from tests import textbook
from tests.support import gauge, rivers, series
from tests.twins import events, fits, low_flow


def test_7q10_agrees_with_scipy_and_knows_dry_years(data):
    flow = gauge(data, "rhine")
    minima = textbook.annual_minima(flow, 7).dropna("year").values
    law = stats.weibull_min(*stats.weibull_min.fit(minima / 1000, floc=0))
    assert textbook.t_year_minimum(flow) == pytest.approx(1000 * law.ppf(0.1), rel=1e-4)
    assert textbook.t_year_minimum(gauge(data, "sabar")) == 0


def with_minima(*minima):
    """A flow of 50, but for seven days of each year."""
    time = pd.date_range("2001-01-01", f"{2000 + len(minima)}-12-31")
    low = (time.month == 8) & (time.day <= 7)
    return series(np.where(low, np.take(minima, time.year - 2001), 50))


WET = (3, 4, 4.5, 5, 6, 6.5, 7, 8, 9, 11, 12)


@pytest.mark.parametrize("name", ["weibull", "gamma", "lognormal"])
def test_a_dry_year_enters_by_its_share(name):
    """Of the 1 in 10 years that undercut 7Q10, 1 in 12 is dry; that leaves 1 in 55 of the wet."""
    law = fits.law(name, *fits.fit(WET, name))
    found = textbook.t_year_minimum(with_minima(0, *WET), distribution=name)
    assert found == pytest.approx(law.ppf(1 / 55), rel=1e-5)


@pytest.mark.parametrize(
    ("minima", "expected"), [((0, *WET[:9]), 0), ((0, *WET[:8]), np.nan), (WET[:9], np.nan)]
)
def test_7q10_is_zero_from_one_dry_year_in_ten_and_needs_ten(minima, expected):
    np.testing.assert_array_equal(analysis.t_year_minimum(with_minima(*minima)), expected)


@pytest.mark.parametrize(("wet", "fitted"), [(3, False), (4, True)])
def test_a_fit_needs_four_wet_years(wet, fitted):
    flow = with_minima(*[0] * (10 - wet), *WET[:wet])
    assert analysis.t_year_minimum(flow, years=1.25).notnull() == fitted


@pytest.mark.parametrize("calendar", [(1, 0), (9, 12)])
def test_annual_minima_equal_their_plain_twin(calendar):
    flow = series(rivers(2, 2000, gaps=0.01))
    by_year = events.years(flow.to_pandas(), *calendar).values()
    expected = low_flow.annual_minima(flow.to_pandas(), 30, by_year)
    options = dict(zip(("year_start_month", "max_missing_days"), calendar, strict=True))
    np.testing.assert_allclose(analysis.annual_minima(flow, 30, **options), expected)
    np.testing.assert_allclose(analysis.mean_annual_minimum(flow, 30, **options), expected.mean())


def test_a_year_may_lack_29_february_but_no_other_day():
    flow = with_minima(1, 2, 3, 4, 5, 6, 7, 8)
    flow.loc[["2002-12-31", "2004-02-29", "2008-03-01"]] = np.nan
    np.testing.assert_array_equal(
        textbook.annual_minima(flow, 7), [1, np.nan, 3, 4, 5, 6, 7, np.nan]
    )
    assert textbook.mean_annual_minimum(flow, 7) == 26 / 6


def test_the_lowest_flow_in_gaps_equals_its_plain_twin():
    flow = rivers(6, 900, 3, gaps=0.03, dry=True)
    flow[:4, 0] = flow[-6:, 1] = flow[300:340, 2] = np.nan
    expected = np.transpose([low_flow.with_lowest_gaps(own) for own in flow.T])
    np.testing.assert_allclose(with_lowest_gaps(flow.astype(np.float32)), expected, rtol=1e-5)
