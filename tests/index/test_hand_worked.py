"""Flow of 10 with a threshold of 10: each day at 9 lacks 86,400 m³."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import ConfigError, InputError, Method
from tests.support import series

DAY = 86_400
BASELINE = (1995, 2015)


def flow_with(*spells, level=9.0):
    flow = series(np.full(8036 + 365, 10.0), "1995-01-01")
    for first, days in spells:
        flow.loc[pd.date_range(first, periods=days)] = level
    return flow


SIX = [(f"{2000 + n}-{2 + n:02}-01", 5) for n in range(6)]


def maps_of(*spells, missing=()):
    flow = flow_with(*SIX, *spells)
    for first, days in missing:
        flow.loc[pd.date_range(first, periods=days)] = np.nan
    calibration = lfi_grid.calibrate(flow, BASELINE)
    return lfi_grid.monitor(flow.sel(time=slice("2016", None)), calibration, calibration)


@pytest.mark.parametrize(
    ("gap", "max_gap_days", "events"), [(8, 8, 1), (9, 8, 2), (10, 8, 2), (10, 10, 1), (11, 10, 2)]
)
def test_gaps(gap, max_gap_days, events):
    flow = flow_with(("2000-06-01", 5), (f"2000-06-{6 + gap}", 5))
    found = lfi_grid.calibrate(flow, BASELINE, Method(max_gap_days=max_gap_days))
    assert (found["n_events"], found["mean_duration"]) == (events, 10 / events)


@pytest.mark.parametrize(("days", "events"), [(4, 0), (5, 1), (6, 1)])
def test_short_events(days, events):
    assert lfi_grid.calibrate(flow_with(("2000-06-01", days)), BASELINE)["n_events"] == events
    index = maps_of((f"2016-06-{11 - days:02}", days))["lfi"].sel(time="2016-06-01")
    assert index == pytest.approx(events * (1 - np.exp(-days / 5)))


def test_five_events_give_no_fit_and_six_give_one():
    five, six = (lfi_grid.calibrate(flow_with(*SIX[:n]), BASELINE) for n in (5, 6))
    assert five["status"] == 2 and np.isnan(five["lambda"])
    assert six["status"] == 0 and six["lambda"] == 1 / (5 * DAY)


def test_an_event_across_new_year_is_one():
    assert lfi_grid.calibrate(flow_with(("2000-12-29", 6)), BASELINE)["n_events"] == 1


def test_an_event_across_the_end_of_the_baseline():
    calibration = lfi_grid.calibrate(flow_with(*SIX, ("2015-12-27", 15)), BASELINE)
    assert (calibration["n_events"], calibration["duration"], calibration["deficit"]) == (
        7,
        5,
        5 * DAY,
    )
    first = maps_of(("2015-12-27", 15)).isel(time=0)
    assert (first["duration"], first["onset"]) == (15, np.datetime64("2015-12-27"))
    assert first["lfi"] == pytest.approx(1 - np.exp(-3))


def test_the_index_holds_through_a_gap_and_ignores_surplus():
    maps = maps_of(("2016-05-29", 5), ("2016-07-28", 5))
    held, closed = maps.sel(time="2016-06-01"), maps.sel(time="2016-08-01")
    assert (held["gap"], held["deficit"], held["lfi_class"]) == (8, 5 * DAY, 3)
    assert (closed["duration"], closed["lfi"]) == (0, 0) and np.isnat(closed["onset"])
    assert closed["lfi_mean"] == pytest.approx(0.9 * (1 - np.exp(-1)))


def test_29_february_is_not_sampled_and_uses_the_28th():
    flow = series(np.full(366, 10.0), "2004-01-01")
    flow.loc["2004-02-28":"2004-02-29"] = [7, 1]
    calibration = lfi_grid.calibrate(flow, (2004, 2004), Method(window_days=1))
    assert calibration["threshold"].sel(dayofyear=[58, 59, 60]).values.tolist() == [10, 7, 10]
    assert lfi_grid.monitor(flow, calibration)["deficit"].sel(time="2004-02-21") == 6 * DAY


@pytest.mark.parametrize(
    ("first", "days"), [("2016-01-21", 11), ("2017-02-21", 8), ("2016-02-21", 9)]
)
def test_dekads_of_other_lengths(first, days):
    dekad = maps_of((first, days)).sel(time=first)
    assert dekad["duration"] == days
    assert dekad["lfi_mean"] == pytest.approx(
        sum(1 - np.exp(-d / 5) for d in range(5, days + 1)) / days
    )
    assert np.diff(dekad["time_bounds"]) == np.timedelta64(days, "D")


@pytest.mark.parametrize(
    ("first", "missing", "status"),
    [
        ("2016-01-01", 5, 0),
        ("2016-01-01", 6, 3),
        ("2016-01-21", 5, 0),
        ("2016-01-21", 6, 3),
        ("2017-02-21", 4, 0),
        ("2017-02-21", 5, 3),
    ],
)
def test_more_than_half_missing_is_not_no_drought(first, missing, status):
    dekad = maps_of(missing=[(first, missing)]).sel(time=first)
    assert dekad["status"] == status
    assert [bool(dekad[name].isnull()) for name in ("lfi", "lfi_mean", "lfi_class")] == [
        status == 3
    ] * 3


@pytest.mark.parametrize("level", [10.0, 0.0])
@pytest.mark.parametrize("inclusive", [False, True])
def test_constant_flow_and_a_threshold_of_zero_have_no_fit(level, inclusive):
    flow = flow_with() * 0 + level
    calibration = lfi_grid.calibrate(flow, BASELINE, Method(inclusive=inclusive, min_events=1))
    assert (calibration["threshold"] == level).all() and calibration["n_events"] == inclusive
    maps = lfi_grid.monitor(flow, calibration)
    assert (maps["status"] == 2).all() and maps["lfi_class"].isnull().all()


def test_half_a_sample_is_enough_for_a_threshold():
    flow = series(np.full(730, 10.0))
    flow[:365] = np.nan
    assert lfi_grid.thresholds(flow, (2001, 2002)).notnull().all()
    flow[365 + 100] = np.nan
    assert lfi_grid.thresholds(flow, (2001, 2002)).isnull().sum() == 31


def test_class_limits():
    limits = np.float32([0, 0.25, 0.5, 0.75])
    assert lfi_grid.classify(xr.DataArray(limits)).values.tolist() == [0, 1, 2, 3]
    assert lfi_grid.classify(xr.DataArray(np.nextafter(limits, 1))).values.tolist() == [1, 2, 3, 4]


def test_a_cell_without_discharge_is_outside():
    calibration = lfi_grid.calibrate(flow_with() * np.nan, BASELINE)
    assert all(variable.isnull().all() for variable in calibration.values())
    assert lfi_grid.monitor(flow_with(), calibration)["status"].isnull().all()


def test_mistakes_in_library_calls():
    flow = flow_with()
    calibration = lfi_grid.calibrate(flow, BASELINE)
    other = lfi_grid.calibrate(flow, BASELINE, Method(exceedance=90))
    with pytest.raises(InputError, match=r"ends on 2015-12-31.*begins on 2016-01-02"):
        lfi_grid.monitor(flow.sel(time=slice("2016-01-02", None)), calibration, calibration)
    with pytest.raises(InputError, match="another calibration"):
        lfi_grid.monitor(flow.sel(time="2016"), calibration, other)
    with pytest.raises(InputError, match="no steps in 1990–1994; it covers 1995–2017"):
        lfi_grid.calibrate(flow, (1990, 2015))
    with pytest.raises(InputError, match="mm/day"):
        lfi_grid.calibrate(flow.assign_attrs(units="mm/day"))
    with pytest.raises(InputError, match="several steps"):
        lfi_grid.calibrate(
            flow.assign_coords(time=pd.date_range("1995", periods=len(flow), freq="6h"))
        )
    with pytest.raises(ConfigError, match="29 or 31"):
        Method(window_days=30)


def test_maps_continue_from_the_last_of_several():
    flow = flow_with(*SIX, ("2016-01-15", 20))
    calibration = lfi_grid.calibrate(flow, BASELINE)
    january = lfi_grid.monitor(flow.sel(time="2016-01"), calibration, calibration)
    february = lfi_grid.monitor(flow.sel(time="2016-02"), calibration, january)
    assert february["deficit"][0] == 20 * DAY


@pytest.mark.parametrize(("day", "remembered"), [("2015-12-21", False), ("2015-12-22", True)])
def test_a_missing_day_is_remembered_for_a_gap_and_a_day(day, remembered):
    flow = flow_with(*SIX)
    flow.loc[day] = np.nan
    assert lfi_grid.calibrate(flow, BASELINE)["last_missing_day"].notnull() == remembered
