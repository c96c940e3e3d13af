import pytest
from scipy import stats

from lfi_grid import analysis
from tests.support import gauge


def test_7q10_agrees_with_scipy_and_knows_dry_years(data):
    flow = gauge(data, "rhine")
    minima = analysis.annual_minima(flow, 7).dropna("year").values
    law = stats.weibull_min(*stats.weibull_min.fit(minima / 1000, floc=0))
    assert analysis.t_year_minimum(flow) == pytest.approx(1000 * law.ppf(0.1), rel=1e-4)
    assert analysis.t_year_minimum(gauge(data, "sabar")) == 0
