import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lfi_grid import analysis
from tests import textbook
from tests.support import gauge, rivers, series
from tests.twins import dry_rivers
from tests.twins import events as plain
from tests.twins.index import calendar_day
from tests.twins.written import assert_rows


def seasonal():
    """Twenty years with a dry season of 40 to 78 days from 1 July; 2011 is wet before it."""
    flow = series(np.full(7305, 10.0))
    flow += flow.time.dt.year % 11 + 10 * (flow.time.dt.year == 2011)
    for year in range(2001, 2021):
        flow.loc[pd.date_range(f"{year}-07-01", periods=40 + 2 * (year - 2001))] = 0
    return flow


def test_an_ordinary_dry_season_is_no_drought():
    flow = seasonal()
    flow.loc["2003-06"] = 30
    found = {
        m: analysis.drought_percentile(flow, method=m) <= 20
        for m in ("combined", "dry_period", "threshold")
    }
    ordinary = slice("2003-07-01", "2003-08-13")
    assert found["threshold"].sel(time=ordinary).all()
    assert (
        not found["combined"].sel(time=ordinary).any()
        and not found["dry_period"].sel(time=ordinary).any()
    )
    assert found["combined"].sel(time="2020-09-16") and found["dry_period"].sel(time="2020-09-16")


def test_a_drought_carries_on_into_a_dry_spell():
    flow = seasonal()
    flow.loc["2003-04"] = flow.loc["2003-08-14":"2003-09-30"] = 30
    flow.loc["2003-05-01":"2003-06-30"] = 1
    flow.loc["2003-06-20":"2003-06-30"] = 0  # the river dries before its neighbours in the window
    events = analysis.dry_river_events(flow).set_index("first_day").loc["2003-05-01"]
    assert (str(events["last_day"])[:10], events["duration"], events["dry_days"]) == (
        "2003-08-13",
        105,
        55,
    )
    assert analysis.drought_percentile(flow, method="dry_period").sel(time="2003-07-15") > 20


def test_a_dry_spell_of_unknown_start_is_unknown():
    flow = seasonal()
    flow.loc["2011-07-10"] = np.nan
    percentile = analysis.drought_percentile(flow)
    assert percentile.sel(time=slice("2011-07-10", "2011-08-20")).isnull().all()
    assert analysis.dry_river_dekads(flow)["in_drought"].sel(time="2011-07-21").isnull()


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.1]))
def test_perennial_rivers_get_the_variable_threshold_method(seed, gaps):
    flow = series(rivers(seed, 1461, 2, gaps=gaps))
    expected = textbook.events(
        flow, textbook.threshold_level(flow, 80, leap_day=True), inclusive=True
    )
    columns = ["cell", "first_day", "last_day", "duration"]
    pd.testing.assert_frame_equal(analysis.dry_river_events(flow)[columns], expected[columns])


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_the_combined_method_equals_its_plain_twin(seed):
    flow = rivers(seed, 1461, dry=True)
    flow[0] = 99
    calendar = np.array([calendar_day(day) for day in series(flow).indexes["time"]])
    lengths = np.array([n for a, b in plain.runs(flow == 0) for n in range(1, b - a + 2)])
    expected, number = [], 0
    for value, day in zip(flow, calendar, strict=True):
        sample = np.sort(flow[(calendar - day + 15) % 365 <= 30])
        smaller = (sample < value).sum()
        percentile = 100 * smaller / (len(sample) - 1)  # the value is itself in its sample
        number = number + 1 if value <= np.float32(np.quantile(sample, 0.2)) or value == 0 else 0
        expected.append(
            percentile if value else 100 * (sample == 0).mean() * (lengths >= number).mean()
        )
    np.testing.assert_allclose(analysis.drought_percentile(series(flow)), expected, atol=1e-4)


@pytest.mark.parametrize("method", ["combined", "threshold", "dry_period"])
def test_every_result_equals_its_plain_twin(method):
    flow = series(rivers(5, 850, gaps=0.03, dry=True), "2003-12-01")
    flow[:4] = 0  # a spell whose start was not seen
    options = {"method": method, "baseline": (2004, 2005), "exceedance": 70, "window_days": 5}
    expected = dry_rivers.percentiles(flow.to_pandas(), **options)
    np.testing.assert_allclose(analysis.drought_percentile(flow, **options), expected, rtol=1e-6)
    dekads = analysis.dry_river_dekads(flow, **options)
    assert dekads["drought_share"] == pytest.approx(dry_rivers.drought_share(expected, 30))
    assert_rows(
        dekads.drop_vars(["drought_share", "time_bounds"]).to_pandas(),
        dry_rivers.dekadal(expected, 30),
    )
    assert_rows(
        analysis.dry_river_events(flow, **options),
        dry_rivers.events(flow.to_pandas(), expected, 30),
    )


@pytest.mark.parametrize(("dry_days", "percentile"), [(35, 0), (36, 50)])
def test_the_combined_method_starts_at_five_per_cent_of_dry_days(dry_days, percentile):
    """The first dry day follows the wetter year's flow, and half of its sample is dry."""
    flow = series(np.repeat([10.0, 20.0], 365))
    flow[:10], flow[500 : 500 + dry_days] = np.nan, 0  # 36 is 5 % of the 720 known days
    assert analysis.drought_percentile(flow, window_days=1)[500] == percentile


def test_a_dekad_needs_half_of_its_days_and_the_last():
    flow = series(np.ones(31))
    flow[:5] = flow[10:16] = flow[30] = np.nan
    found = analysis.dry_river_dekads(flow, method="dry_period")
    np.testing.assert_array_equal(found["percentile"], [100, np.nan, np.nan])


@pytest.mark.parametrize("step", [None, "month"])
def test_a_trickle_counts_as_no_flow(step):
    flow = seasonal().resample(time="MS").mean() if step else seasonal()
    trickling = flow.where(flow > 0, 1e-3 * 0.99**flow.time.dt.dayofyear)
    expected = analysis.dry_river_events(flow, step=step)
    assert expected["dry_days"].sum() > 0
    pd.testing.assert_frame_equal(
        analysis.dry_river_events(trickling, step=step, no_flow=1e-3), expected
    )
    assert analysis.dry_river_events(trickling, step=step)["dry_days"].sum() == 0


@pytest.mark.parametrize("river", ["sabar", "arroyo_seco"])
def test_monthly_steps_equal_a_plain_twin(data, river):
    flow = (
        gauge(data, river).sel(time=slice("1964", "1992")).resample(time="MS").mean().astype("f4")
    )
    values, months = flow.values.astype(float), flow.time.dt.month.values
    lengths = np.array([n for a, b in plain.runs(values == 0) for n in range(1, b - a + 2)])
    expected, number = [], 0
    for value, month in zip(values, months, strict=True):
        sample = values[months == month]
        number = number + 1 if value <= np.quantile(sample, 0.2) else 0 if value else number + 1
        spell = 100 * (sample == 0).mean() * (lengths >= number).mean()
        expected.append(100 * (sample < value).sum() / (len(sample) - 1) if value else spell)
    np.testing.assert_allclose(analysis.drought_percentile(flow), expected, atol=1e-4)
    runoff = flow.assign_attrs(units="mm/day")
    maps, days = (
        analysis.dry_river_dekads(runoff),
        flow.time.dt.days_in_month * (np.array(expected) <= 20),
    )
    np.testing.assert_array_equal(maps["drought_days"], days)
    assert analysis.dry_river_events(flow)["duration"].sum() == days.sum()
