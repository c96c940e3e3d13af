"""Reading a forecast in parts, the limits of each doubt about it, and what the jobs say."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import InputError
from lfi_grid.core.dates import dekads
from lfi_grid.core.schedulers.budget import Budget
from lfi_grid.core.schedulers.scheduler import start_scheduler
from lfi_grid.io.readers.forecast.joining import MemberMaps
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.members import Record
from lfi_grid.outlooks.run import doubts, skill, stored
from lfi_grid.outlooks.run.doubts import review_forecast
from lfi_grid.outlooks.run.members import MemberCoverage, read_members
from lfi_grid.outlooks.run.observed import observed_before
from lfi_grid.outlooks.run.preparing import configured_forecasts, prepare_outlook
from lfi_grid.project.calibration import FlowRange
from lfi_grid.project.config import load
from lfi_grid.project.discharge.domain import open_domain
from lfi_grid.project.inputs import ProjectInput
from tests.forecasts import as_data_store, as_lisflood, members_of, with_forecasts
from tests.support import save

DATE = "2005-06-15"
DAY = dekads.to_day(DATE)
NAN = np.nan


@pytest.fixture
def folder(project):
    return with_forecasts(project)


def workspace(project, *settings):
    return Workspace(config := load(project.config, settings), PublishedMaps.for_reading(config))


def deliver(project, date=DATE, **size):
    members = members_of(project.discharge, date, **size)
    save(as_data_store(members), project.folder / "fc" / f"{date}.nc")
    return members


def newest(project):
    return configured_forecasts(workspace(project)).newest(None)


def observe_until(project, last):
    save(project.discharge.sel(time=slice("2005", last)), project.file(2005))


def scheduler_of(project, block_bytes, workers=1):
    return start_scheduler(load(project.config).resources, Budget(workers, block_bytes, 0, 0))


def read(project, forecast, days, block_bytes=10**6):
    with scheduler_of(project, block_bytes) as scheduler:
        calibration = workspace(project).calibration
        return read_members([(forecast, days)], calibration, scheduler, project.folder)[0]


@pytest.mark.parametrize(("block_bytes", "width"), [(1, 1), (2 * 15 * 8, 8), (10**6, 28)])
def test_members_are_read_in_bands_of_two_blocks(project, folder, monkeypatch, block_bytes, width):
    members, places = deliver(project), [0, 2, 3]
    expected = members.transpose("number", "time", ...)[:, places].values.reshape(15, -1)[:, 2:]
    widths, original = [], MemberMaps.read
    monkeypatch.setattr(MemberMaps, "read", lambda m, c: widths.append(len(c)) or original(m, c))
    found = read(project, newest(project), DAY + np.array(places), block_bytes)
    assert max(widths) == width and sum(widths) == 28
    for cells in (slice(0, 28), slice(8, 16), slice(7, 19), slice(27, 28)):
        np.testing.assert_array_equal(found.load(cells), expected[:, cells])
    np.testing.assert_array_equal(found.on_day(DAY + 2), expected[1::3])
    assert (found.counts.filled == 28).all() and not found.counts.far.any()


def test_far_is_beyond_five_times_the_range_of_the_baseline():
    usual = FlowRange(np.array([10, 0.5, 0]), np.array([20, 1, 1]))
    maps = np.array([[2, 5, 0], [1.9, 5.1, 6], [0, NAN, NAN], [100, 0, 5], [101, 0.1, NAN]])
    assert np.array(MemberCoverage.of(maps, usual)).tolist() == [
        [3, 3, 1, 3, 2],
        [2, 2, 1, 2, 2],
        [0, 0, 1, 1, 0],
        [0, 3, 1, 1, 1],
    ]


@pytest.mark.parametrize(
    ("days", "age", "is_stale"),
    [(121, 7, False), (121, 8, True), (122, 8, False), (122, 45, False), (122, 46, True)],
)
def test_a_seasonal_forecast_is_stale_later(project, folder, days, age, is_stale):
    deliver(project, days=days, count=2)
    found = doubts._file_warnings(newest(project), DAY + age, {"time_stamp": "end"})
    assert [f"stale: it is {age} days older" in doubt for doubt in found] == [True] * is_stale


def test_only_the_first_days_and_those_of_the_horizon_are_read(project, folder):
    deliver(project)
    found = doubts.days_to_read(newest(project), Horizon.after(DAY + 6, 1), 2)
    assert dekads.format_ranges(found) == "2005-06-15/2005-06-17 2005-06-22/2005-07-02"


@pytest.mark.parametrize(
    ("cells", "value", "last", "words"),
    [
        (28, NAN, 3, "no values on 2005-06-19, in member 1"),
        (28, NAN, 4, ""),  # that day was observed
        (26, NAN, 3, ""),
        (9, 1e4, 3, "far outside all flows of the baseline on 2005-06-19, in member 1"),
        (8, 1e4, 3, ""),
    ],
)
def test_a_map_that_is_used_is_doubted_if_empty_or_a_third_far_out(
    project, folder, cells, value, last, words
):
    members = members_of(project.discharge, DATE).transpose("number", "time", ...).copy()
    one = members.values[1, 4].ravel()
    one[2], one[30 - cells :] = NAN, value
    members[1, 4] = one.reshape(5, 6)
    save(as_data_store(members), folder / "a.nc")
    forecast, flow = newest(project), members.values[0, 0].ravel()[2:]
    found = doubts.check_forecast(
        forecast,
        read(project, forecast, DAY + np.arange(6)),
        Horizon.after(DAY + last, 1),
        DAY,
        {"time_stamp": "end"},
        lambda _: flow,
    )
    assert [words in doubt for doubt in found] == [True] * bool(words)


@pytest.mark.parametrize(
    ("size", "words"),
    [
        ({"days": 27}, ""),
        ({"days": 26}, "is 4 days shorter"),
        ({"count": 7}, ""),
        ({"count": 5}, "only 5 of the 6 members"),
        ({"count": 3}, "only 3 of the 6 members"),
    ],
)
def test_a_forecast_is_compared_with_the_one_just_before(project, folder, size, words):
    deliver(project, "2005-06-10", days=60, count=9)
    deliver(project, "2005-06-13", count=6)
    deliver(project, **{"count": 6} | size)
    assert [words in doubt for doubt in newest(project).doubts] == [True] * bool(words)


def test_a_remembered_file_is_opened_again_when_it_changes(project, folder):
    deliver(project)
    files = configured_forecasts(workspace(project))
    files.remember()
    remembered = configured_forecasts(workspace(project))
    save(as_data_store(members_of(project.discharge, "2005-06-16")), folder / f"{DATE}.nc")
    with pytest.raises(InputError, match=f"{DATE}.nc was replaced while it was read"):
        remembered.newest(None)
    assert newest(project).first_day == DAY + 1


@pytest.mark.parametrize(("last", "date"), [("06-12", "06-15"), ("06-17", "06-18")])
@pytest.mark.parametrize(("count", "more"), [(3, ""), (5, " and 2 more")])
def test_the_date_follows_the_discharge_and_the_start(project, folder, last, date, count, more):
    as_lisflood(folder, members_of(project.discharge, DATE, count=count), "m{number}.nc")
    observe_until(project, f"2005-{last}")
    own = workspace(project)
    with prepare_outlook(own, None, configured_forecasts(own)) as ready:
        assert dekads.iso(ready.date) == f"2005-{date}"
        assert ready.attrs["forecast_files"] == f"m0.nc, m1.nc, m2.nc{more}"


@pytest.mark.parametrize("lag", [10, 11])
def test_more_days_without_discharge_than_may_be_bridged_are_warned_of(project, caplog, lag):
    with prepare_outlook(workspace(project), dekads.to_day("2006-01-01") + lag, None):
        assert (f"The {lag} days before the outlook's date" in caplog.text) == (lag == 11)


def test_the_last_value_is_found_however_old_and_no_unreadable_file_is_passed_over(project):
    project.discharge["dis"].loc["2005-01-13":] = NAN
    observe_until(project, "2005-01-15")
    for date in (None, DAY - 150, DAY + 100):
        assert dekads.iso(observed_before(workspace(project), date).observed.last) == "2005-01-12"
    project.file(1999).unlink()
    project.file(1999).write_text("spoilt")
    with pytest.raises(InputError, match=r"dis_1999\.nc"):
        observed_before(workspace(project), DAY + 100)


def test_an_outlook_may_begin_with_a_cold_start(project):
    own = workspace(project, "monitor.cold_start=true", "monitor.start=2005-06-11")
    assert observed_before(own, DAY - 3).observed.first == DAY - 4


def test_check_counts_the_forecasts_and_dekads_and_tells_their_age(project, folder):
    def review(last):
        observe_until(project, last)
        config = load(project.config)
        found = review_forecast(config, open_domain(ProjectInput.of_rivers(config)))
        return found.facts, found.warnings

    deliver(project, days=16)
    facts, warnings = review("2005-06-21")
    assert (facts["Forecasts"], facts["Outlook"]) == ("1", "1 dekad from this forecast")
    assert warnings == [] and "Forecast's CRS" in facts
    deliver(project, "2005-06-10", days=16)
    facts, warnings = review("2005-06-22")
    assert facts["Forecasts"] == "2; the first of 2005-06-10" and "8 days older" in warnings[0]
    facts, warnings = review("2005-06-30")
    assert "Outlook" not in facts and "stale or too short" in warnings[-1]


@pytest.mark.parametrize(("lost", "level"), [(13, "INFO"), (14, "WARNING")])
def test_losing_over_half_of_the_cells_with_a_fit_is_a_warning(project, caplog, lost, level):
    last = project.discharge["dis"][-1].values.ravel()
    last[30 - lost :] = NAN
    project.discharge["dis"][-1] = last.reshape(5, 6)
    observe_until(project, "2005-12-31")
    with caplog.at_level(logging.INFO):
        lfi_grid.Project(project.config, ["outlook.dekads=1"]).outlook()
    records = [own for own in caplog.records if re.match("(The|No) (outlook|drought)", own.message)]
    assert [record.levelname for record in records] == [level] * 3
    summary, unfitted, unobserved = (record.message for record in records)
    assert summary.endswith(
        f"covers 1 dekad after 2005-12-31, with drought classes at {27 - lost} of 28 river cells."
        + " An earlier --date may serve more." * (level == "WARNING")
    )
    assert "at 1 river cell, for lack of a fit" in unfitted
    assert f"at {lost} river cells, where the last observed day has no value" in unobserved


def test_the_exports_of_the_newest_outlook(project):
    output, two = load(project.config).output, "--set=outlook.dekads=2"
    with pytest.raises(InputError, match=r"holds no outlook\. Run lfi-grid outlook first"):
        stored.chosen_outlook(output, None)
    project.ok("outlook", f"--date={DATE}", two)
    for name in ("outlook_20050101.nc", "outlook_20051301.nc", "outlook_20060101_old.nc"):
        (output.outlooks / name).touch()
    paths = project.ok("export outlook").out.split()
    assert [path.rpartition("/")[2] for path in paths] == [
        f"outlook_20050615_history_drought_200506{day}.tif" for day in (11, 21)
    ]
    project.ok("export outlook", "-o", project.folder / "a.csv")
    rows = pd.read_csv(project.folder / "a.csv")
    assert len(rows) == 56 and rows[["first_day", "last_day"]][:2].values.tolist() == [
        ["2005-06-11", "2005-06-20"],
        ["2005-06-21", "2005-06-30"],
    ]


def test_past_forecasts_are_scored_as_far_as_the_discharge_goes(project, folder):
    for date in ("06-10", "06-11", "06-30", "07-10", "07-11"):
        deliver(project, f"2005-{date}", count=2)
    own, span = workspace(project), (DAY - 14, DAY + 27)
    past = skill.PastForecasts(own, configured_forecasts(own), span, dekads.Period())
    found = [[dekads.iso(day)[5:] for day in (one.days[0], *one.ends)] for one in past.horizons]
    assert found == [
        ["06-11", "06-20", "06-30", "07-10"],
        ["06-30", "06-30", "07-10"],
        ["07-10", "07-10"],
    ]
    with scheduler_of(project, 10**6) as scheduler:
        replays = past.replays(Record(span, span), scheduler, project.folder)
    assert [replay.leads.tolist() for replay in replays["forecast"]] == [[0, 1, 2], [0, 1], [0]]


@pytest.mark.parametrize("date", ["1998-10-01"])
def test_the_skill_of_one_river_before_the_baseline_is_the_librarys(project, date):
    settings = ["baseline.start_year=1999", "outlook.dekads=2"]
    keys = [f"--set={setting}" for setting in settings]
    project.ok("calibrate --force", *keys)
    project.ok("analyse skill", "--at", 0.25, 49.65, f"--from={date}", "--until=1999-02-01", *keys)
    own = lfi_grid.Project(project.config, settings)
    expected = lfi_grid.analysis.outlook_skill(
        own.discharge(), own.calibration(), from_=date, until="1999-02-01", dekads=2
    ).isel(cell=-2)
    (path,) = project.out.glob("analysis/*.nc")
    for name, values in xr.load_dataset(path)[list(expected)].items():
        np.testing.assert_allclose(values.squeeze(), expected[name], rtol=1e-5, err_msg=name)
