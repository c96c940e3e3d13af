"""Time that was not observed is not time without drought."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from lfi_grid import analysis
from tests import textbook
from tests.support import Project, gauge, rivers, series

SEEDS = st.integers(0, 10**6)
SUMMER = ("06-01", "09-30")
EXPONENTIAL = {"distribution": "exponential"}


def dry_summers(seed):
    """Twenty years that fall under 17 m³/s in summer alone."""
    flow = series(rivers(seed, 7305, 2))
    return flow.where(flow.time.dt.month.isin([6, 7, 8, 9]), 50)


def without_winters(flow, every=1):
    """Each year but those that divide by `every`, or all."""
    is_blank = flow.time.dt.month.isin([11, 12, 1, 2, 3])
    return flow.where(~(is_blank & ((flow.time.dt.year % every != 0) | (every == 1))))


@settings(max_examples=8)
@given(SEEDS, st.sampled_from([1, 2, 3]), st.sampled_from([None, SUMMER]))
def test_blank_winters_change_no_return_level_of_summer(seed, every, season):
    flow = dry_summers(seed)
    whole, blanked = (
        analysis.fit_extremes(own, 17, season=season, **EXPONENTIAL)
        for own in (flow, without_winters(flow, every))
    )
    np.testing.assert_allclose(blanked["rate"], whole["rate"], rtol=1e-9)
    xr.testing.assert_allclose(*(analysis.return_level(fit, [2, 50]) for fit in (whole, blanked)))
    share = 214 / 365 if every == 1 and not season else 1
    np.testing.assert_allclose(blanked["observed_share"], share, rtol=1e-6)


OF_SUMMER = {
    "annual": lambda q: analysis.event_summary(q, 17, season=SUMMER).filter_by_attrs(
        long_name=lambda name: "year" in str(name)
    ),
    "share": lambda q: analysis.event_summary(q, 17, season=SUMMER)["drought_share"],
    "maxima": lambda q: analysis.fit_extremes(q, 17, season=SUMMER, series="annual", **EXPONENTIAL),
    "excess": lambda q: analysis.mean_excess(q, 17, season=SUMMER),
    "curves": lambda q: analysis.pooling_sensitivity(q, 17),
    "minima": lambda q: analysis.annual_minima(q, 30, season=SUMMER),
    "t_year": lambda q: analysis.t_year_minimum(q, season=SUMMER),
    "percentile": lambda q: analysis.flow_percentile(q, 90, season=SUMMER),
    "base_flow": lambda q: analysis.base_flow_index(q, season=SUMMER),
}


@pytest.mark.parametrize("name", OF_SUMMER)
@settings(max_examples=2)
@given(SEEDS)
def test_blank_winters_change_no_result_of_summer(name, seed):
    flow = dry_summers(seed)
    whole = OF_SUMMER[name](flow)
    assert (whole.to_dataarray() if isinstance(whole, xr.Dataset) else whole).notnull().mean() > 0.7
    xr.testing.assert_allclose(OF_SUMMER[name](without_winters(flow)), whole)


@settings(max_examples=5)
@given(SEEDS, st.sampled_from([0, 0.05]))
def test_blank_years_around_a_record_change_nothing(seed, gaps):
    flow = series(rivers(seed, 4500, 2, gaps=gaps), "2001-03-17")
    padded = flow.reindex(time=pd.date_range("1990-07-01", "2020-02-01"))
    for analyse in (
        lambda q: analysis.fit_extremes(q, 17, **EXPONENTIAL),
        lambda q: analysis.event_summary(q, 17).drop_dims("year"),
        lambda q: analysis.fit_minima(q, max_missing_days=60),
        lambda q: analysis.no_flow_indices(q, no_flow=12, max_missing_days=60),
    ):
        xr.testing.assert_allclose(analyse(padded), analyse(flow))


def test_winter_droughts_keep_their_rate_if_only_some_winters_were_seen():
    flow = series(np.full(4383, 5.0))
    flow[(flow.time.dt.month == 1) & (flow.time.dt.day == 15)] = 1
    found = textbook.fit_extremes(without_winters(flow, 3), 2, min_events=3, **EXPONENTIAL)
    assert (found["n_events"], found["rate"]) == (4, 1)


@settings(max_examples=8)
@given(st.integers(0, 364), st.integers(1, 8), st.integers(1, 4))
def test_days_that_are_blank_within_droughts_change_no_rate(day, days, every):
    """Each year has a drought, which may run across New Year. One year in `every` is seen whole."""
    rows = np.arange(21 * 365)
    years, since = np.divmod(rows - day, 365)
    flow = series(np.where((since < 30) & (years >= 0) & (years < 20), 1.0, 5))
    is_blank = (abs(since - 14.5) < days / 2 + 0.5) & ((years % every > 0) | (every == 1))
    whole, blanked = (
        analysis.fit_extremes(own, 2, max_gap_days=10) for own in (flow, flow.where(~is_blank))
    )
    assert blanked["n_events"] == whole["n_events"] == 20
    assert blanked["rate"] == pytest.approx(float(whole["rate"]), rel=0.02)


def test_one_drought_in_a_time_that_was_seldom_seen_does_not_set_the_rate():
    flow = without_winters(series(np.full(7305, 5.0)))
    flow.loc["2005-03-25":"2005-03-31"] = 1
    assert analysis.fit_extremes(flow, 2)["rate"] == 1 / 5


def test_a_single_summer_is_one_year():
    assert textbook.fit_extremes(series([5] * 60 + [1] + [5] * 60, "2003-06-01"), 2)["rate"] == 1


def test_the_summers_of_the_lagen(data):
    flow, season = gauge(data, "lagen"), ("06-15", "09-30")
    level = analysis.flow_percentile(flow, 90, season=season)
    whole, blanked = (
        analysis.fit_extremes(own, level, season=season, max_gap_days=5, **EXPONENTIAL)
        for own in (flow, flow.where(flow.time.dt.month.isin(range(5, 12))))
    )
    assert blanked["rate"] / blanked["n_events"] == pytest.approx(1 / 68)
    assert blanked["rate"] == pytest.approx(float(whole["rate"]), rel=0.1)  # a few last till spring


def test_the_command_says_that_winters_are_left_out(tmp_path):
    without_winters(dry_summers(0))[:, 0].to_pandas().rename("discharge").to_csv(tmp_path / "q.csv")
    baseline = {"start_year": 2001, "end_year": 2020}
    project = Project(tmp_path, input={"discharge": "q.csv", "units": "m3/s"}, baseline=baseline)
    command = "analyse return-levels --threshold 17 --distribution exponential"
    assert "seldom or never observed" in project.ok(command).err
    assert "seldom or never observed" not in project.ok(command, "--season", *SUMMER).err


@settings(max_examples=5)
@given(SEEDS, st.sampled_from([slice(0, 120), slice(24, 144)]))
def test_a_year_that_was_hardly_mapped_does_not_count(seed, mapped):
    coords = {
        "time": xr.date_range("2001", periods=144, freq="MS"),
        "lat": [51.0, 50],
        "lon": [5.0, 6],
    }
    maps = 1.0 * (xr.DataArray(rivers(seed, 144, 2, 2), coords) < 18)
    hardly = maps.where(maps.time.isin(maps.time[mapped]) | ((maps.lat == 50) & (maps.lon == 5)))
    found, expected = (analysis.severity_area_frequency(own) for own in (hardly, maps[mapped]))
    pd.testing.assert_frame_equal(found, expected)
