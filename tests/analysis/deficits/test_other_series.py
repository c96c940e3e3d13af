"""Events in levels, runoff and indices, and in values by month or dekad."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import lfi_grid
from lfi_grid import ConfigError, InputError, analysis
from tests import textbook
from tests.support import Project, basin, gauge, rivers, save, series
from tests.twins.written import assert_rows

DAY = 86_400


def by_month(values, units="m3/s", start="2004-01-01"):
    time = xr.date_range(start, periods=len(values), freq="MS")
    attrs = {"units": units} if units else {}
    return xr.DataArray(
        np.array(values, float), {"time": time}, ("time", "cell")[: np.ndim(values)], attrs=attrs
    )


def test_an_event_of_months_by_hand():
    found = analysis.events(by_month([9, 3, 1, 6, 4, 5, 8, 9, 9]), 5, max_gap_days=30)
    lacking = 2 * 29 + 4 * 31 + 31
    mean = (9 * 31 + 3 * 29 + 31 + 6 * 30 + 4 * 31 + 5 * 30 + 8 * 31 + 9 * 31 + 9 * 30) / 274
    expected = {
        **{
            "year": 2004,
            "first_day": pd.Timestamp("2004-02-01"),
            "last_day": pd.Timestamp("2004-05-31"),
        },
        **{"duration": 91, "full_duration": 121, "steps": 3, "runs": 2},
        **{
            "deficit": lacking * DAY,
            "intensity": lacking * DAY / 91,
            "relative_deficit": lacking / mean,
        },
        **{"min_flow": 1, "min_flow_day": pd.Timestamp("2004-03-01")},
        **{"development_days": 60, "recovery_days": 61},
        **{"recovery_rate": (5 - 1) / (15.5 + 30 + 31 + 15), "recovery_time": 30 + 31 + 31},
        **{
            "cut_by_edge": False,
            "cut_by_missing": False,
            "censored": False,
            "ended_by": "recovery",
        },
    }
    assert_rows(found, [expected])
    assert len(analysis.events(by_month([9, 3, 1, 6, 4, 5, 8, 9, 9]), 5, max_gap_days=29)) == 2


@settings(max_examples=10)
@given(
    st.integers(0, 10**6),
    st.sampled_from([[1], [1, 11, 21]]),
    st.sampled_from(
        [
            {"max_gap_days": 30, "min_duration_days": 31},
            {"max_gap_days": 62, "pooling": "volume", "max_volume_ratio": 0.5},
            {"pooling": "sequent_peak"},
            {"season": ("06-10", "09-20"), "inclusive": True},
        ]
    ),
)
def test_a_step_is_its_days_at_one_flow(seed, firsts, options):
    days = pd.date_range("2001-01-01", "2012-12-31")
    starts = days[days.day.isin(firsts)]
    flow = series(rivers(seed, 5 * len(starts), 3, gaps=0.03)[::5]).assign_coords(time=starts)
    held = flow.reindex(time=days, method="ffill")
    found, expected = (analysis.events(own, 18, **options) for own in (flow, held))
    of_the_step = ["steps", "development_days", "recovery_days", "recovery_rate", "recovery_time"]
    assert_rows(found.drop(columns=of_the_step), expected.drop(columns=of_the_step[1:]))
    xr.testing.assert_allclose(
        *(analysis.event_summary(own, 18, **options) for own in (flow, held))
    )


def test_averages_and_filled_gaps_go_by_whole_steps():
    flow = by_month([9, 9, 1, np.nan, 3, 9, 9, 9])
    assert analysis.events(flow, 5, pooling="none", interpolate_days=15)["steps"].tolist() == [1, 1]
    found = analysis.events(flow, 5, interpolate_days=31, pooling="moving_average", average_days=91)
    assert found[["steps", "min_flow", "interpolated_days"]].values.tolist() == [[3, 2, 30]]
    with pytest.raises(ConfigError, match="average_days of 61 or more"):
        analysis.events(flow, 5, pooling="moving_average")


def test_means_of_daily_values(data):
    flow = gauge(data, "ngaruroro")
    months = flow.resample(time="MS")
    means = months.mean().where(months.count() >= 0.8 * months.mean().time.dt.days_in_month)
    level = textbook.threshold_level(flow, 80, step="month")
    by_calendar = means.groupby("time.month").quantile(0.2)
    np.testing.assert_allclose(
        level.sel(dayofyear=[1, 59, 365]), by_calendar[[0, 1, 11]], rtol=1e-6
    )
    found, expected = textbook.events(flow, 7, step="month"), textbook.events(means, 7)
    assert_rows(found, expected, **{name: {"rtol": 1e-4} for name in found})
    with pytest.raises(ConfigError, match="the values come by month"):
        textbook.events(means, 7, step="day")


def test_a_threshold_by_month_needs_five_years():
    assert analysis.threshold_level(by_month(np.arange(59)), 80).notnull().sum() == 365 - 31


@pytest.mark.parametrize(
    ("units", "deficit", "intensity", "unit"),
    [
        ("m", 29 + 1.5 * 31, (29 + 1.5 * 31) / 60, "m day"),
        ("ft a.s.l.", 29 + 1.5 * 31, (29 + 1.5 * 31) / 60, "ft day"),
        ("1", 2.5, 1.25, "index × month"),
        (None, 2.5, 1.25, "index × month"),
        ("mm/h", 24 * (29 + 1.5 * 31), 24 * (29 + 1.5 * 31) / 60, "mm"),
    ],
)
def test_the_unit_of_a_deficit(units, deficit, intensity, unit):
    values = by_month([1, -2, -2.5, 0, 1], units)
    found = analysis.events(values, -1).iloc[0]
    assert (found["deficit"], found["intensity"]) == pytest.approx((deficit, intensity))
    assert (found["deficit_unit"], found["min_flow"], found["ended_by"]) == (unit, -2.5, "recovery")
    assert ("relative_deficit" in found) == (unit == "mm")
    in_file = unit.replace("index × month", "1")
    assert analysis.event_summary(values, -1)["annual_total_deficit"].attrs["units"] == in_file
    assert analysis.return_level(analysis.fit_extremes(values, -1), 2).attrs["units"] == in_file


def test_a_level_of_zero_is_not_dry():
    found = analysis.events(by_month([1, -1, 0, 0, 1], "m"), 0.0).iloc[0]
    assert found["ended_by"] == "recovery"
    assert not analysis.events(by_month([1, 0, 1], "m"), 0.5)["censored"].any()


def test_a_threshold_is_brought_to_the_unit_of_the_level():
    level = by_month([1, 0.2, 1], "m")
    found = analysis.events(level, xr.DataArray(50, attrs={"units": "cm"}))
    assert found["intensity"].tolist() == pytest.approx([0.3])
    with pytest.raises(InputError, match="threshold is in 'm3/s', and the values are in 'm'"):
        analysis.events(level, xr.DataArray(1, attrs={"units": "m3/s"}))
    with pytest.raises(InputError, match="'K', which is no known discharge"):
        analysis.events(by_month([1, 2], "K"), 1)


def test_a_level_that_is_read_now_and_then_goes_by_month():
    time = pd.to_datetime(["2003-01-04", "2003-01-25", "2003-02-20", "2003-03-03", "2003-05-30"])
    level = xr.DataArray([5, 3, 1, 2.0, 9], {"time": time}, attrs={"units": "m"})
    found = analysis.events(level, 3).iloc[0]
    assert (found["deficit"], found["steps"], found["ended_by"]) == (2 * 28 + 31, 2, "missing_data")
    with pytest.raises(InputError, match="must be daily, or have one value for each"):
        analysis.events(level.assign_attrs(units="m3/s"), 3)


def test_deficits_by_mean_flow_and_by_area():
    flow = series(np.array([[5, 5], [1, 2], [5, 5], [5, 4.0]]))
    area = xr.DataArray([2e6, np.nan], dims="cell", attrs={"units": "m2"})
    found = textbook.events(flow, 3, upstream_area=area)
    np.testing.assert_allclose(
        found[["relative_deficit", "deficit_mm"]], [[0.5, 86.4], [0.25, np.nan]]
    )
    stations = flow.assign_coords(catchment_area=("cell", [2, 1.0]))
    found = textbook.events(stations, 3, mean_flow=2)
    np.testing.assert_allclose(found[["relative_deficit", "deficit_mm"]], [[1, 86.4], [0.5, 86.4]])


@pytest.mark.parametrize(("fraction", "days"), [(1, 4), (0.5, 1), (0.51, 3)])
def test_the_time_of_recovery(fraction, days):
    flow = series([5, 2, 2, 6, 3.75, 5, 5, np.nan, 5])
    found = textbook.events(flow, 4, recovery_fraction=fraction)
    assert (found["recovery_time"][0], found["recovery_rate"][0]) == (days, 2)


def test_the_groundwater_of_stonor(data, tmp_path):
    path = data / "gauges/stonor_groundwater_monthly.csv"
    given = {"discharge": str(path), "quantity": "level", "units": "m"}
    project = Project(tmp_path, input=given, baseline={"start_year": 1970, "end_year": 2009})
    level = pd.read_csv(path, index_col=0, parse_dates=True)["level"]
    project.ok("analyse events --threshold 66")
    found = pd.read_csv(project.out / "analysis/events.csv")
    lacking = (66 - level).clip(lower=0) * level.index.days_in_month
    assert found["deficit"].sum() == pytest.approx(lacking.sum(), rel=1e-5)
    assert set(found["deficit_unit"]) == {"m day"} and "lfi" not in found
    project.ok("analyse events --standardised 1")
    index = analysis.standardised_index(lfi_grid.open_levels(path))
    found = pd.read_csv(project.out / "analysis/events.csv")
    assert found["deficit"].sum() == pytest.approx(float((-0.84 - index).clip(0).sum()), rel=1e-5)
    project.fails(3, "needs discharge, or runoff", "analyse dry-rivers")


@pytest.mark.parametrize("stamps", ["MS", "ME"])
@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_monthly_files(tmp_path, stamps, suffix):
    flow = basin("2001-01-01", "2013-12-31", geographic=True)["dis"].resample(time=stamps).mean()
    flow = flow[:, 1, 1] if suffix == "csv" else flow
    path, keys = tmp_path / f"dis.{suffix}", {"units": "m3/s"}
    flow.to_pandas().rename("discharge").to_csv(path) if suffix == "csv" else save(flow, path)
    baseline = {"start_year": 2001, "end_year": 2012}
    project = Project(tmp_path, input={"discharge": path.name, **keys}, baseline=baseline)
    np.testing.assert_allclose(
        lfi_grid.open_discharge(path, monthly=True, **keys).squeeze(), flow, rtol=1e-6
    )

    def written(command, name):
        project.ok(f"analyse {command} --from 2001-01-01", "-o", tmp_path / "found.csv")
        return np.sort(pd.read_csv(tmp_path / "found.csv")[name].dropna())

    def assert_values(found, expected):
        expected = np.ravel(expected)
        np.testing.assert_allclose(found, np.sort(expected[~np.isnan(expected)]), rtol=1e-5)

    assert_values(written("events --threshold 19", "deficit"), analysis.events(flow, 19)["deficit"])
    index = analysis.standardised_index(flow, 3, baseline=(2001, 2012))
    assert_values(written("standardised --months 3", "standardised_index"), index)
    percentile = analysis.drought_percentile(flow, baseline=(2001, 2012))
    assert_values(written("dry-rivers", "percentile"), percentile)
    for command in ("calibrate", "analyse indices"):
        project.fails(3, ["daily or shorter ones are needed", "input.monthly"], command)
        project.fails(2, "needs discharge by day", command, "--set=input.monthly=true")


def test_monthly_sums_and_daily_files_beside_monthly_ones_are_refused(tmp_path):
    flow = series(rivers(0, 1461)).to_pandas().rename("discharge")
    flow.resample("MS").mean().to_csv(tmp_path / "monthly.csv")
    project = Project.small(tmp_path, discharge="*.csv", units="m3/s")
    project.fails(3, "a sum for each of its steps", "analyse events", "--set=input.units=hm3")
    flow.to_csv(tmp_path / "daily.csv")
    project.fails(3, "by day and by month", "analyse events")


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("date", "%Y-%m"),
        ("Month", "%m/%Y"),
        ("Date", "%b %Y"),
        ("month", "%Y%m"),
        ("year,month", "%Y,%m"),
    ],
)
def test_a_table_of_months_without_days(tmp_path, heading, form):
    flow = by_month(rivers(1, 48), start="2001-01-01")
    rows = [f"{month:{form}},{value}" for month, value in flow.to_pandas().items()]
    (tmp_path / "q.csv").write_text("\n".join([f"{heading},discharge", *rows, ""]))
    project = Project.small(tmp_path, discharge="q.csv", units="m3/s")
    project.ok("analyse events --threshold 20 --set=input.time_stamp=end")
    found = pd.read_csv(project.out / "analysis/events.csv").drop(columns="station")
    assert_rows(found, analysis.events(flow, 20).assign(period="2001-01-01/2004-12-31"))
    project.fails(3, "input.monthly", "calibrate")


@pytest.mark.parametrize(
    ("name", "unit", "deficit"),
    [("spi3", "-", 1), (None, "dimensionless", 1), ("dis", "1", 29 * DAY), (None, "-", 29 * DAY)],
)
def test_an_index_is_told_from_a_discharge_of_unknown_unit(name, unit, deficit):
    assert analysis.events(by_month([3, 1, 3], unit).rename(name), 2)["deficit"][0] == deficit


def test_a_code_in_a_threshold_makes_no_index_of_a_discharge():
    flow, threshold = series([[3, 3], [1, 1]]).drop_attrs(), xr.DataArray([2, -9999], dims="cell")
    assert textbook.events(flow, threshold)["deficit"].tolist() == [DAY]


def test_an_area_that_cannot_be_read_is_left_out():
    flow = series([[3], [1]]).assign_coords(catchment_area=("cell", [5], {"units": "acre"}))
    assert "deficit_mm" not in analysis.events(flow, 2)


def test_steps_of_a_quarter_or_a_year_are_refused():
    yearly = xr.DataArray([1.0, 2, 3], {"time": xr.date_range("2001", periods=3, freq="YS")})
    with pytest.raises(InputError, match="a step every 365 days"):
        analysis.events(yearly.assign_attrs(units="m"), 2)
    with pytest.raises(InputError, match="open where each applies"):
        analysis.events(series(np.ones(900)), yearly)


def test_a_file_of_an_index(tmp_path):
    index = by_month(np.random.default_rng(0).standard_normal(48).round(2), start="2001-01-01")
    index.to_pandas().rename("spi").to_csv(tmp_path / "spi.csv")
    project = Project.small(tmp_path, discharge="spi.csv")
    assert "If this is an index or a level" in project.ok("analyse events").err
    log = project.ok(
        "analyse events --threshold -1 --set=input.quantity=level --set=input.units=1 --verbose"
    ).err
    found = pd.read_csv(project.out / "analysis/events.csv")
    assert found["deficit"].sum() == pytest.approx(float((-1 - index).clip(0).sum()))
    assert "Step: a month" in log and "Holes" not in log and "Warning" not in log


def test_long_droughts_that_a_fit_leaves_out_are_named(data, tmp_path):
    given = {"discharge": str(data / "gauges/stonor_groundwater_monthly.csv"), "quantity": "level"}
    project = Project(tmp_path, input=given, baseline={"start_year": 1970, "end_year": 2009})
    command = "analyse return-levels --threshold record --exceedance 60 --distribution gamma"
    assert "leaves out the largest" not in project.ok(command).err
    assert "leaves out the largest" in project.ok(command, "--no-multi-year").err
    fit = xr.load_dataset(project.out / "analysis/return_levels.nc")
    assert "units" not in fit["return_level"].attrs
    assert "without 6 of a year" in lfi_grid.plot_return_levels(fit).axes[0].lines[0].get_label()


def months_table(tmp_path, header, *cells):
    """Each of `cells` makes a row for every month."""
    months = pd.date_range("2001", periods=24, freq="MS")
    rows = [f"{month:%Y,%m},{own}" for month in months for own in cells]
    (tmp_path / "q.csv").write_text("\n".join([f"year,month,{header}", *rows, ""]))
    return lfi_grid.open_discharge(tmp_path / "q.csv", monthly=True, units="m3/s")


@pytest.mark.parametrize(
    ("header", "cells", "first"),
    [
        ("station,discharge", ["1,5.5", "2,6.5", "3,7.5"], [5.5, 6.5, 7.5]),
        ("Alpha,Beta", ["5,1610.6"], [5, 1610.6]),
        ("Alpha,Beta", ["1.8,2.5"], [1.8, 2.5]),
    ],
)
def test_a_small_number_beside_a_month_is_no_day(tmp_path, header, cells, first):
    found = months_table(tmp_path, header, *cells)
    assert found.shape == (24, len(first)) and found[0].values.tolist() == pytest.approx(first)


def test_parts_of_a_month_are_no_stations(tmp_path):
    with pytest.raises(InputError, match="a month and a 'dekad'"):
        months_table(tmp_path, "dekad,discharge", "1,5.5", "2,6.5", "3,7.5")
    days = pd.date_range("2001", "2002")
    for header, row in (("nr,discharge", "%d,5.5"), ("discharge,nr", "55.5,%d")):
        text = "\n".join([f"year,month,{header}", *days.strftime(f"%Y,%m,{row}"), ""])
        (tmp_path / "q.csv").write_text(text)
        if header.startswith("nr"):
            assert lfi_grid.open_levels(tmp_path / "q.csv").shape == (366, 1)
        else:
            with pytest.raises(InputError, match="Expected a header"):
                lfi_grid.open_levels(tmp_path / "q.csv")
