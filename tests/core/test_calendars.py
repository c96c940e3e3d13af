"""Climate models' calendars: a day that the model does not have is not a missing day."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import analysis
from tests.support import Project, cli, rivers, save

LENGTHS = {"360_day": 360, "noleap": 365}
PLAIN = {"max_gap_days": 0, "min_duration_days": 1}


def projection(calendar, years=24, cells=2):
    time = xr.date_range("2031-01-01", periods=years * LENGTHS[calendar], calendar=calendar)
    coords = {"time": time, "station": list("abc")[:cells]}
    flow = rivers(5, len(time), cells)
    return xr.DataArray(flow, coords, name="dis", attrs={"units": "m3 s-1"})


def project_of(folder, flow):
    for start in (2031, 2043):
        save(flow.sel(time=slice(str(start), str(start + 11))), folder / f"dis_{start}.nc")
    baseline = {"start_year": 2031, "end_year": 2050}
    return Project(folder, input={"discharge": "dis_*.nc"}, baseline=baseline)


@pytest.fixture(params=["array", "files"])
def opened(request, tmp_path):
    flow = projection("360_day")
    project_of(tmp_path, flow)
    is_array = request.param == "array"
    return flow.values, flow if is_array else lfi_grid.open_discharge(tmp_path / "dis_*.nc").load()


def test_every_day_of_a_360_day_record_is_used_and_none_is_missing(opened):
    values, flow = opened
    means = pd.DataFrame(values).rolling(7).mean().values.reshape(24, 360, 2)
    np.testing.assert_allclose(analysis.annual_minima(flow, 7), np.nanmin(means, axis=1), 1e-6)
    events = analysis.events(flow, 15, **PLAIN)
    begins = np.diff((values < 15).astype(int), axis=0, prepend=0) == 1
    assert (len(events), events["duration"].sum()) == (begins.sum(), (values < 15).sum())
    assert not events["cut_by_missing"].any()
    fit = analysis.fit_extremes(flow, 15, **PLAIN)
    np.testing.assert_allclose(fit["rate"], begins.sum(axis=0) / 24)
    assert (fit["observed_share"] == 1).all()
    assert analysis.standardised_index(flow).notnull().all()
    assert analysis.dry_river_dekads(flow)["in_drought"].count() == 24 * 36 * 2
    assert analysis.event_summary(flow, 15)["annual_n_events"].notnull().all()


def test_no_day_moves_by_more_than_one():
    time = xr.date_range("2032-01-01", periods=360, calendar="360_day")
    flow = xr.DataArray(np.arange(360) % 2 * 2.0, {"time": time}, attrs={"units": "m3/s"})
    days = analysis.events(flow, 1, **PLAIN)["first_day"].dt
    own = time[::2]
    moved = 30 * (days.month - own.month) + days.day - own.day
    assert len(moved) == 180 and abs(moved).max() <= 1


def test_the_commands_take_a_360_day_record(tmp_path):
    project = project_of(tmp_path, projection("360_day"))
    for name in ("events", "return-levels", "indices", "standardised", "dry-rivers", "fit"):
        log = project.ok(f"analyse {name}").err
        assert "lack" not in log and "missing" not in log.replace("missing values", ""), log
    indices = xr.load_dataset(project.out / "analysis/indices.nc")
    assert indices["annual_minimum_7"].count() == 48 and indices["q7_10"].notnull().all()
    project.ok("calibrate")
    for command in ("outlook", "analyse skill"):
        project.fails(3, "the outlook needs real dates", command)


@pytest.mark.parametrize("calendar", LENGTHS)
def test_a_skipped_day_does_not_understate_the_index(tmp_path, calendar):
    flow = projection(calendar)
    flow.loc["2052-02-10":"2052-06-10"] = (
        6 + np.arange(flow.loc["2052-02-10":"2052-06-10"].size).reshape(-1, 2) / 512
    )
    project = project_of(tmp_path, flow)
    project.ok("calibrate")
    for until in ("2052-03-01", "2052-06-30"):
        assert "Warning" not in project.ok("update", f"--until={until}").err
    assert not project.calibration()["missing_days"].any()
    calibration = lfi_grid.calibrate(flow, (2031, 2050))
    by_library = lfi_grid.monitor(flow.sel(time=slice("2051", "2052-06")), calibration, calibration)
    for maps in (project.maps(), by_library):
        assert maps.sizes["time"] == 54 and not maps["status"].any()
        assert not maps["understated"].any()
        days = maps["duration"].sel(time=["2052-02-11", "2052-05-21"]).diff("time")
        assert (
            days == flow.loc["2052-02-21":"2052-05"].sizes["time"] - (calendar == "360_day")
        ).all()
    np.testing.assert_array_equal(project.maps()["lfi_mean"], by_library["lfi_mean"])
    assert (by_library["lfi_mean"].sel(time="2052-05-21") > 0.999).all()


def test_a_river_is_dry_at_the_end_of_a_february_without_the_29th():
    flow = projection("noleap", cells=1)
    flow[flow["time.month"].isin([1, 2, 3])] = 0
    maps = lfi_grid.monitor(flow, lfi_grid.calibrate(flow, (2031, 2050)))
    assert maps["status"].sel(time="2032-02-21") == 4


def test_months_of_a_360_day_calendar_are_not_read_as_days(tmp_path):
    monthly = projection("360_day").resample(time="MS").mean(keep_attrs=True)
    project_of(tmp_path, monthly).fails(3, ["360_day", "align_on"], "analyse standardised")


@pytest.mark.parametrize(
    ("span", "years", "why"),
    [
        (("2031", "2099"), (2031, 2060), "30 whole years nearest to it"),
        (("1950", "1999"), (1970, 1999), "30 whole years nearest to it"),
        (("2031", "2040"), (2031, 2040), "longest run of whole years"),
        (("1990", "2020"), (1995, 2015), "European Drought Observatory"),
    ],
)
def test_init_says_which_baseline_it_chose_and_why(tmp_path, span, years, why):
    time = xr.date_range(f"{span[0]}-01-01", f"{span[1]}-12-30", calendar="360_day")
    flow = xr.DataArray(rivers(1, len(time)), {"time": time}, name="dis", attrs={"units": "m3/s"})
    result = cli("init", save(flow, tmp_path / "dis.nc"), "-o", tmp_path / "lfi.toml")
    text = (tmp_path / "lfi.toml").read_text()
    assert f"start_year = {years[0]}\n" in text.replace(" #", "\n").replace("  ", "\n")
    for said in (result.err, text):
        assert "The baseline is {}–{}".format(*years) in said and why in said
