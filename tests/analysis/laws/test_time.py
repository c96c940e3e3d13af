"""How time is written changes nothing."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import lfi_grid
from lfi_grid import analysis
from tests import textbook
from tests.support import Project, basin, gauge, rivers, save, series

SEEDS = st.integers(0, 10**6)
LEVEL = 9
DAILY = {
    "events": lambda q: analysis.events(q, LEVEL),
    "pooled": lambda q: analysis.events(q, LEVEL, max_gap_days=3, season=("02-01", "03-31")),
    "volume": lambda q: analysis.events(q, LEVEL, pooling="volume", max_gap_days=5),
    "average": lambda q: analysis.events(q, LEVEL, pooling="moving_average"),
    "peak": lambda q: analysis.events(q, LEVEL, pooling="sequent_peak"),
    "summary": lambda q: analysis.event_summary(q, LEVEL),
    "extremes": lambda q: analysis.fit_extremes(q, LEVEL, distribution="exponential"),
    "excess": lambda q: analysis.mean_excess(q, LEVEL),
    "curves": lambda q: analysis.pooling_sensitivity(q, LEVEL),
    "threshold": lambda q: analysis.threshold_level(q, 80, leap_day=True),
    "indices": lambda q: analysis.low_flow_indices(q, season=("02-01", "03-31")),
    "dry_events": analysis.dry_river_events,
    "dry_maps": analysis.dry_river_dekads,
    "standardised": lambda q: analysis.standardised_index(q, min_years=2),
}
MONTHLY = {
    "events": lambda q: analysis.events(q, LEVEL, max_gap_days=31),
    "summary": lambda q: analysis.event_summary(q, LEVEL),
    "extremes": lambda q: analysis.fit_extremes(q, LEVEL, distribution="exponential"),
    "percentile": lambda q: analysis.flow_percentile(q, 80, season=("06-01", "09-30")),
    "threshold": lambda q: analysis.threshold_level(q, 80),
    "dry_events": analysis.dry_river_events,
    "dry_maps": analysis.dry_river_dekads,
    "standardised": lambda q: analysis.standardised_index(q, 3),
}


def assert_same(one, other):
    """The same values, whatever their dates."""
    if isinstance(one, pd.DataFrame):
        one, other = (table.select_dtypes(exclude="datetime") for table in (one, other))
        assert len(one)
        pd.testing.assert_frame_equal(one, other)
        return
    one, other = (r.to_dataset() if isinstance(r, xr.DataArray) else r for r in (one, other))
    for name in other.data_vars:
        np.testing.assert_allclose(one[name], other[name], rtol=1e-6, err_msg=name)


def low_in_february(seed, days):
    flow = rivers(seed, days, 2, dry=True)
    flow[365 + 50 : 365 + 70] = [0, 1]
    return flow


@pytest.mark.parametrize("name", DAILY)
@settings(max_examples=3)
@given(SEEDS)
def test_a_year_of_the_noleap_calendar_is_a_common_year(name, seed):
    flow = series(low_in_february(seed, 3 * 365), "2001-01-01")
    time = xr.date_range("2003-01-01", periods=3 * 365, calendar="noleap", use_cftime=True)
    found, expected = DAILY[name](flow.assign_coords(time=time)), DAILY[name](flow)
    if isinstance(expected, pd.DataFrame) and "year" in expected:
        expected["year"] += 2
    assert_same(found, expected)


@pytest.mark.parametrize("name", DAILY)
def test_other_stamps_for_the_same_days(name):
    flow = series(low_in_february(1, 1096), "2003-01-01")
    expected, time = DAILY[name](flow), flow.indexes["time"]
    for other in (
        flow.assign_coords(time=time + pd.Timedelta(hours=12)),
        flow.assign_coords(time=time.tz_localize("Pacific/Auckland")),
        flow.convert_calendar("standard", use_cftime=True),
        flow.convert_calendar("all_leap", missing=77),
        flow[::-1].transpose(),
    ):
        assert_same(DAILY[name](other), expected)


def test_a_29_february_that_is_only_missing_cuts_a_run():
    flow = series(np.full(3300, 5.0), "2000-01-01")
    flow.loc["2004-02-27":"2004-03-02"] = 1
    assert textbook.events(flow.drop_sel(time="2004-02-29"), 2, pooling="none")[
        "duration"
    ].tolist() == [2, 2]
    never = flow.sel(time=(flow.time.dt.month != 2) | (flow.time.dt.day != 29))
    found = textbook.events(never, 2).iloc[0]
    assert (found["full_duration"], found["cut_by_missing"]) == (4, False)
    assert str(found["last_day"])[:10] == "2004-03-02"


def test_noleap_files_by_command_and_by_library(tmp_path):
    project, data = Project.small(tmp_path, discharge="dis.nc"), basin()
    data["dis"].loc["2004-02-20":"2004-03-09"] *= 0
    path = save(data.convert_calendar("noleap"), tmp_path / "dis.nc")
    real = "--set=monitor.accepted_days=2004-02-20/2004-03-09"
    for _ in ("from the file", "from the history"):
        project.ok("analyse events --threshold 1 --pooling none", real)
        written = pd.read_csv(project.out / "analysis/events.csv")
        assert set(written["full_duration"]) == {18} and not written["cut_by_missing"].any()
    assert set(analysis.events(lfi_grid.open_discharge(path), 1)["duration"]) == {18}


def monthly_stamps(start, months):
    firsts = xr.date_range(start, periods=months, freq="MS")
    return {
        "end": firsts + pd.offsets.MonthEnd(0),
        "last working day": pd.date_range(start, periods=months, freq="BME"),
        "any day": firsts + pd.to_timedelta(np.arange(months) * 7 % 18, "D"),
        "middle": firsts + pd.to_timedelta(firsts.days_in_month / 2, "D"),
        **{
            calendar: xr.date_range(
                start, periods=months, freq="ME", calendar=calendar, use_cftime=True
            )
            for calendar in ("360_day", "all_leap")
        },
    }


@pytest.mark.parametrize("name", MONTHLY)
@settings(max_examples=3)
@given(SEEDS)
def test_a_month_may_be_stamped_anywhere(name, seed):
    flow = series(rivers(seed, 240, 2, gaps=0.02, dry=True))
    flow["time"] = xr.date_range("2001-01-01", periods=240, freq="MS")
    expected = MONTHLY[name](flow)
    for time in monthly_stamps("2001-01-01", 240).values():
        found = MONTHLY[name](flow.assign_coords(time=time))
        assert found.equals(expected)


def test_monthly_discharge_is_standardised_like_its_days(data):
    flow = gauge(data, "rhine").sel(time=slice("1950", "2000"))
    monthly = (1000 * flow.resample(time="ME").mean()).assign_attrs(units="l/s")
    assert_same(textbook.standardised_index(monthly, 3), textbook.standardised_index(flow, 3))


@settings(max_examples=5)
@given(SEEDS)
def test_a_threshold_holds_for_its_whole_month_or_dekad(seed):
    flow = series(rivers(seed, 1096, 2), "2003-01-01")
    by_month = flow.groupby("time.month").quantile(0.3).assign_attrs(units="m3/s")
    time = xr.date_range("2003-01-01", periods=36, freq="MS")
    on_time = xr.DataArray(by_month.values[time.month - 1], {"time": time}, ("time", "cell"))
    by_day = on_time.reindex(time=flow.time, method="ffill")
    stamps = monthly_stamps("2003-01-01", 36).values()
    for name in ("events", "event_summary", "fit_extremes", "pooling_sensitivity"):
        expected = getattr(analysis, name)(flow, by_day)
        for threshold in (
            by_month,
            on_time,
            by_day.sel(time=flow.time.dt.day.isin([1, 11, 21])),
            *(on_time.assign_coords(time=time) for time in stamps),
        ):
            assert getattr(analysis, name)(flow, threshold).equals(expected)


def test_days_that_a_threshold_lacks_are_named(caplog):
    flow = series(np.ones(120))
    threshold = xr.DataArray([2.0, 2], {"time": pd.to_datetime(["2001-01-31", "2001-02-28"])})
    found = analysis.events(flow, threshold).iloc[0]
    assert (found["duration"], found["ended_by"]) == (59, "missing_data")
    assert "lacks 61 days, which count as missing: 2001-03-01 to 2001-04-30" in caplog.text


@settings(max_examples=5)
@given(SEEDS, st.sampled_from(["month", "dekad"]))
def test_maps_may_be_stamped_anywhere(seed, step):
    days = pd.date_range("2001-01-01", "2006-12-31")
    firsts = days[days.day.isin([1, 11, 21] if step == "dekad" else [1])]
    coords = {"time": firsts[:-1], "lat": [51.0, 50], "lon": [5.0, 6, 7]}
    maps = xr.DataArray(rivers(seed, len(firsts) - 1, 2, 3), coords) < 18

    def results(maps):
        shares = analysis.regional_series(maps)
        curves = analysis.severity_area_duration(maps), analysis.severity_area_frequency(maps)
        return *analysis.tracks(maps), shares, analysis.regional_events(shares), *curves

    ends, middles = firsts[1:] - pd.Timedelta(days=1), firsts[:-1] + (firsts[1:] - firsts[:-1]) / 2
    for time in (ends, middles):
        for found, expected in zip(
            results(maps.assign_coords(time=time)), results(maps), strict=True
        ):
            pd.testing.assert_frame_equal(found, expected)


def test_daily_results_of_the_noleap_calendar_can_be_analysed_in_turn():
    time = xr.date_range("2003-01-01", periods=730, calendar="noleap", use_cftime=True)
    flow = series(low_in_february(0, 730)).assign_coords(time=time)
    percentile = analysis.drought_percentile(flow, method="threshold").assign_attrs(units="1")
    expected = analysis.dry_river_events(flow, method="threshold")["duration"]
    assert textbook.events(percentile, 20, inclusive=True)["duration"].equals(expected)
    maps = xr.DataArray(np.ones((730, 1, 2)), {"time": time, "lat": [50.0], "lon": [5.0, 6]})[
        400:450
    ]
    assert analysis.tracks(maps)[1]["steps"].tolist() == [50]
    assert analysis.regional_events(analysis.regional_series(maps))["duration"].tolist() == [50]


def test_a_period_takes_the_same_months_wherever_they_are_stamped(tmp_path):
    flow = series(np.ones(1461)).to_pandas().rename("discharge")
    for stamps in ("D", "MS", "ME"):
        project = Project.small(tmp_path / stamps, discharge="q.csv", units="m3/s")
        flow.resample(stamps).mean().to_csv(project.folder / "q.csv")
        for until, days in (("2003-11-10", 122), ("2003-08-20", 31)):
            project.ok(
                f"analyse events --threshold 2 --step month --from 2003-08-10 --until {until}"
            )
            found = pd.read_csv(project.out / "analysis/events.csv")
            assert found[["first_day", "duration"]].values.tolist() == [["2003-08-01", days]]
