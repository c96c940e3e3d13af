"""An outage is no recovery. Flow of 10 with a threshold of 10: each day at 9 lacks 86,400 m³."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import Method, analysis
from tests.support import gauge, series

DAY = 86_400
FLOWS = {"v": 9.0, "^": 10.0, "?": np.nan}


def flow_of(days, first="2002-01-01"):
    """A baseline of 2001 with one event, and from `first` on these days below, above or missing."""
    flow = series(np.full(730, 10.0))
    flow[100:105] = 9
    flow.loc[pd.date_range(first, periods=len(days))] = [FLOWS[day] for day in days]
    return flow


def calibration_of(flow, **method):
    return lfi_grid.calibrate(flow, (2001, 2001), Method(exceedance=20, min_events=1, **method))


def last_map(days):
    """That of the dekad which ends with these days, on 31 March."""
    flow = flow_of(days, pd.Timestamp("2002-04-01") - pd.Timedelta(days=len(days)))
    calibration = calibration_of(flow)
    return lfi_grid.monitor(flow[365:], calibration, calibration).sel(time="2002-03-21")


@pytest.mark.parametrize(
    ("gap", "events"),
    [
        ("?" * 9, 1),
        ("?" * 30, 1),
        ("?" * 31, 2),
        ("^" * 8 + "?" * 30, 1),
        ("^?" * 8, 1),
        ("^?" * 9, 2),
        ("?" * 16 + "^" + "?" * 15, 2),
    ],
)
def test_observed_and_missing_days_of_a_gap_are_counted_apart(gap, events):
    days = "v" * 5 + gap + "v" * 11
    assert last_map(days)["duration"] == (16 if events == 1 else 11)
    for options in ({}, {"pooling": "volume"}, {"season": ("01-01", "06-30")}):
        table = analysis.events(flow_of(days)[365:], 10, max_gap_days=8, **options)
        assert table["duration"].tolist() == ([16] if events == 1 else [5, 11])
        assert table["full_duration"][0] == (len(days) if events == 1 else 5)


def test_the_baseline_has_one_event_across_an_outage():
    calibration = calibration_of(flow_of("v" * 5 + "?" * 9 + "v" * 5, "2001-08-01"))
    assert calibration["n_events"] == 2
    assert 1 / calibration["lambda"] == pytest.approx(7.5 * DAY)


@pytest.mark.parametrize(
    ("end", "status", "gap", "missing"),
    [
        ("^^^^????", 0, 4, 4),
        ("^^^^^????", 3, 5, 4),
        ("?" + "^" * 8, 3, 8, 1),
        ("?" + "^" * 9, 0, 0, 0),
    ],
)
def test_an_event_that_may_have_ended_unseen_has_no_class(end, status, gap, missing):
    found = last_map("v" * 5 + end)
    assert (found["status"], found["gap"], found["missing_in_gap"]) == (status, gap, missing)
    assert found["lfi_class"].isnull() == (status == 3)


def test_a_spell_too_short_to_count_leaves_the_class():
    assert last_map("v" * 4 + "^^^^^????")["lfi_class"] == 0


def test_outages_close_events_faster_than_a_long_gap_allows():
    flow = series(np.tile([9.0] + [np.nan] * 31, 40))
    assert len(analysis.events(flow, 10, max_gap_days=1000, min_duration_days=1)) == 40


def test_an_outlook_counts_no_member_whose_event_may_have_ended_unseen():
    flow = flow_of("v" * 11 + "????" + "^")[: 365 + 16]
    time = pd.date_range("2002-01-17", periods=4)
    members = xr.DataArray([[9.0] * 4, [9.0] * 4, [11.0] * 4], {"member": [0, 1, 2], "time": time})
    found = lfi_grid.outlook(flow, calibration_of(flow), forecast=members)
    assert (found["members"][0], found["drought_probability"][0]) == (2 / 3 * 102, 1)


def test_nine_missing_days_leave_the_rhine_in_extreme_drought(data):
    flow = gauge(data, "rhine").copy()
    calibration = lfi_grid.calibrate(flow)
    flow.loc["2018-10-08":"2018-10-16"] = np.nan
    maps = lfi_grid.monitor(flow.sel(time=slice("2016", None)), calibration, calibration)
    classes = maps["lfi_class"].sel(time=slice("2018-10-01", "2018-11-01"))
    np.testing.assert_array_equal(classes, [4, np.nan, 4, 4])
