"""The findings of Fleig et al. (2006), on our records up to 2005, when it was submitted.

The paper does not say which years it used, and but for the Sabar's they were not these. So its
rankings and ranges are tested, and no other single figures.
"""

import numpy as np
import pytest

from lfi_grid import analysis
from tests import textbook
from tests.support import gauge

SUMMER = ("06-15", "09-30")
EXCEEDANCES = {
    "lindenborg": 90,
    "ngaruroro": 90,
    "honokohau": 90,
    "arroyo_seco": 70,
    "ray": 50,
    "sabar": 20,
}


def record(data, name):
    return gauge(data, name).sel(time=slice(None, "2005"))


@pytest.fixture(scope="module")
def curves(data):
    found = {}
    for name, exceedance in EXCEEDANCES.items():
        flow = record(data, name)
        found[name] = analysis.pooling_sensitivity(
            flow,
            analysis.flow_percentile(flow, exceedance),
            year_start_month=9 if name == "ngaruroro" else 1,
        )
    return found


def test_the_sabar_in_table_1(data):
    """29 years and 39 km². The paper fills short gaps, so its last digits differ."""
    flow = gauge(data, "sabar").sel(time=slice("1964", "1992"))
    found = analysis.low_flow_indices(flow, max_missing_days=15)
    assert 1000 * found["mean_flow"] / 39 == pytest.approx(4.54, rel=0.02)
    assert 100 * found["no_flow_days"] / 365.25 == pytest.approx(50.9, rel=0.02)


def test_a_threshold_of_the_whole_year_misses_the_summers_of_the_lagen(data):
    """Section 4.1."""
    flow = record(data, "lagen")
    of_year = analysis.threshold_level(flow, 90, period="record")
    of_summer = analysis.threshold_level(flow, 90, period="season", season=SUMMER)
    assert of_year < analysis.annual_minima(flow, 1, season=SUMMER).min() < of_summer
    assert analysis.events(flow, of_year, season=SUMMER).empty
    assert not analysis.events(flow, of_summer, season=SUMMER).empty


@pytest.mark.parametrize("name", ["deficit_by_gap", "duration_by_gap"])
def test_figure_6(curves, name):
    """Beyond 15 days Honokohau and Sabar gain most. Pooling matters least to Arroyo Seco."""
    at = {
        days: {river: float(curve[name].sel(max_gap_days=days)) for river, curve in curves.items()}
        for days in (0, 5, 15, 30)
    }
    late = {river: at[30][river] - at[15][river] for river in curves}
    assert set(sorted(late, key=late.get)[-2:]) == {"honokohau", "sabar"}
    assert all(min(at[days], key=at[days].get) == "arroyo_seco" for days in (5, 15, 30))
    for river in curves.keys() - {"honokohau", "sabar"}:
        assert at[0][river] == 1 and at[5][river] - 1 > late[river]


@pytest.mark.parametrize("name", ["deficit_by_average", "duration_by_average"])
def test_figure_7(curves, name):
    """The Ray's curve flattens at 10 days: it gains less in the next ten than in the first five."""
    curve = curves["ray"][name].to_series()
    assert curve[20] - curve[10] < curve[5] - curve[1]


def test_figure_8(data):
    flow = record(data, "lindenborg")
    low, high = (
        analysis.events(flow, analysis.flow_percentile(flow, exceedance), pooling="sequent_peak")
        for exceedance in (90, 80)
    )
    worst = low.nlargest(5, "deficit")["year"].tolist()
    assert sorted(worst) == [1974, 1975, 1976, 1977, 1978] and worst[3] == 1977

    # Under Q80 one drought runs from 1975 into 1976, and hides that of 1977.
    largest = high.loc[high["deficit"].idxmax()]
    assert (largest["first_day"].year, largest["last_day"].year) == (1975, 1976)
    assert not high["year"].isin([1976, 1977]).any()


def test_the_lindenborg_in_section_5(data):
    flow = record(data, "lindenborg")
    rules = {"max_gap_days": 5, "min_duration_days": 3, "min_deficit_fraction": 0.005}
    level = analysis.flow_percentile(flow, 90)
    fits = [
        textbook.fit_extremes(flow, level, variable="relative_deficit", distribution=name, **rules)
        for name in ("lognormal", "pareto", "weibull", "gamma")
    ]
    p_values = [float(fit["chi_square_p_value"]) for fit in fits]
    assert p_values[0] > p_values[1] > max(p_values[2:]) and min(p_values) > 0.05

    lognormal, pareto, *others = (float(analysis.return_level(fit, 50)) for fit in fits)
    assert pareto > max(lognormal, *others)
    # The paper's range holds the log-normal too, whose level here is above it.
    assert np.clip(others, 11.8, 14.9).tolist() == others
