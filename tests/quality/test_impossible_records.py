"""Records and deliveries that cannot be real, through the commands."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from tests.quality.projects import Gauges, Grid, findings, neighbours, status
from tests.support import assert_same_values, batch

CUBIC_FEET = 35.3147


@pytest.fixture
def grid(tmp_path):
    return Grid(tmp_path)


def published(folder, **flows):
    project = Gauges(folder, **flows)
    project.ok("calibrate")
    project.ok("update")
    return project


def assert_as_if(project, other):
    """The same calibration and maps, apart from the reason why values are missing."""
    assert_same_values(project.calibration(), other.calibration().drop_vars("fault"))
    assert_same_values(project.maps(), other.maps().drop_vars("fault"))


def test_a_change_of_unit_in_the_baseline_is_refused(tmp_path, river):
    river["2005":] *= CUBIC_FEET
    project = Gauges(tmp_path, Rhine=river)
    for command in ("check", "calibrate", "analyse indices"):
        project.fails(3, ["changes on 2005-01-01", "by a factor of about 3", "35.3"], command)
    assert not (project.out / "calibration.nc").exists()
    assert findings(project) == [["Rhine", "2005-01-01", "2015-12-31", "scale_change"]]
    project.ok("calibrate --set=quality.accepted.Rhine=2005-01-01")
    assert not (project.out / "quality_control.csv").exists()


@pytest.mark.parametrize(("factor", "verb"), [(1000, "jump"), (0.001, "drop")])
def test_a_grid_that_changes_its_unit_half_way_is_refused(grid, factor, verb):
    grid.flow.loc["2005-03-04":] *= factor
    grid.deliver(grid.discharge)
    words = ["changes on 2005-03-04", f"30 of 30 cells {verb} together", "litres"]
    for command in ("check", "calibrate"):
        grid.fails(3, words, command)


def test_in_a_network_the_gauge_that_changes_scale_gets_no_class(tmp_path, river):
    others = neighbours(river.index)
    clean = published(tmp_path / "clean", Rhine=river, **others)
    river["2005":] *= CUBIC_FEET
    project = Gauges(tmp_path / "spoilt", Rhine=river, **others)
    named = 'Gauge "Rhine", from 2005-01-01 on: the flow jumps by a factor of about 3'
    assert all(named in project.ok(command).err for command in ("check", "calibrate"))
    project.ok("update")
    own = project.maps().sel(station="Rhine")
    assert own["lfi_class"].isnull().all() and (own["status"] == 2).all()
    meanings = own["fault"].attrs["flag_meanings"].split()
    assert {meanings[int(code)] for code in own["fault"]} == {"scale_change"}
    assert_same_values(*(p.maps().drop_sel(station="Rhine") for p in (project, clean)))
    assert named in status(project)["findings"][0] and named in project.ok("status").out


def test_a_lone_gauge_that_turns_to_cubic_feet_is_held(tmp_path, river):
    river["2018-07":] *= CUBIC_FEET
    project = Gauges(tmp_path, Rhine=river)
    assert "An update will stop at 2018-07-01" in project.ok("check").err
    project.ok("calibrate")
    project.fails(3, ["2018-07-01 is held", "jumps by a factor of about 3"], "update")
    assert project.names[-1] == "20180621"
    assert status(project)["held_days"] == ["2018-07-01/2018-07-10"]
    project.fails(3, "is held", "outlook")


def test_in_a_network_it_has_no_class_until_it_is_corrected(tmp_path, river):
    others = neighbours(river.index)
    spoilt = river.where(river.index < "2018-07", river * CUBIC_FEET)
    project = Gauges(tmp_path, Rhine=spoilt, **others)
    project.ok("calibrate")
    for until in ("07-10", "08-31", "12-31"):
        said = project.ok(f"update --until 2018-{until}").err
        assert f'"Rhine", 2018-07-01 to 2018-{until}: the flow jumps' in said
    own = project.maps().sel(station="Rhine", time=slice("2018-07", None))
    assert own["lfi_class"].isnull().all() and (own["status"] == 3).all()
    assert findings(project) == [["Rhine", "2018-07-01", "2018-12-31", "off_scale"]]
    assert 'Rhine", 2018-07-01 to ' in status(project)["findings"][0]
    assert_same_values(project.maps(), batch(project))

    project.write(Rhine=river, **others)
    project.ok("update")
    assert project.classes("2018-10-21")["Rhine"] == 4 and status(project)["findings"] == []
    assert not (project.out / "quality_control.csv").exists()


def test_zeros_in_the_baseline_of_a_great_river_are_missing(tmp_path, river):
    days = slice("2001-05-01", "2001-05-30")
    river[days] = np.nan
    as_missing = published(tmp_path / "missing", Rhine=river)
    river[days] = 0
    project = Gauges(tmp_path / "zero", Rhine=river)
    for command in ("check", "calibrate"):
        assert '"Rhine", 2001-05-01 to 2001-05-30: the flow is zero' in project.ok(command).err
        assert findings(project) == [["Rhine", "2001-05-01", "2001-05-30", "false_zero"]]
    project.ok("update")
    assert_as_if(project, as_missing)
    for one in (project, as_missing):
        for command in ("update --from 2001-01-01 --until 2001-12-31", "analyse indices"):
            one.ok(command)
        one.ok("outlook --date 2001-04-21")
    assert_as_if(project, as_missing)
    for name in ("analysis/indices.nc", "outlook/outlook_20010421.nc"):
        assert_same_values(*(xr.load_dataset(one.out / name) for one in (project, as_missing)))


def test_a_year_of_zeros_on_a_grid_is_missing(grid):
    grid.flow.loc["2003"] = 0
    grid.redeliver(2003)
    assert "All rivers, 2003-01-01 to 2003-12-31" in grid.ok("calibrate").err
    found = grid.calibration()
    assert (found["missing_days"] == 365).all() and (found["status"] == 0).all()


def test_no_fit_anywhere_is_an_error(grid):
    grid.fails(3, "No river has a fit", "calibrate --set=method.min_events=1000")
    assert not (grid.out / "calibration.nc").exists()


def test_a_code_in_a_drought_is_missing(tmp_path, river):
    days = slice("2018-10-21", "2018-10-31")
    river[days] = np.nan
    as_missing = published(tmp_path / "missing", Rhine=river)
    river[days] = 9999
    project = Gauges(tmp_path / "code", Rhine=river)
    project.ok("calibrate")
    named = '"Rhine", 2018-10-21 to 2018-10-31: 9999 is a code'
    assert named in project.ok("check").err and named in project.ok("update").err
    assert_as_if(project, as_missing)
    assert project.classes("2018-11-01") == {"Rhine": 4}
    assert lfi_grid.Project(project.config).discharge().sel(time=days).isnull().all()


def test_a_river_is_drawn_and_reported_without_its_faults(tmp_path, river, monkeypatch):
    from lfi_grid.bulletin import past
    from lfi_grid.hydrographs import run as plot

    river["2018-10-05"] = river["2018-12-05"] = 9999
    project = Gauges(tmp_path, Rhine=river)
    project.ok("calibrate")
    project.ok("update --until 2018-10-31")
    drawn, draw = [], plot.draw_river
    monkeypatch.setattr(plot, "draw_river", lambda *given: drawn.append(given[0]) or draw(*given))
    project.ok("plot river --station Rhine")
    assert drawn[0].sel(time=["2018-10-05", "2018-12-05"]).isnull().all()
    shown, read = [], past.EarlierYears.hydrographs
    monkeypatch.setattr(
        past.EarlierYears, "hydrographs", lambda *a: shown.append(read(*a)) or shown[-1]
    )
    project.ok("report")
    assert np.isnan(shown[0][0][0, -27]) and np.isfinite(shown[0][0][0, -28])


def test_one_wrong_day_in_the_baseline_does_not_widen_the_limits(grid):
    grid.flow.loc["2004-06-06"] *= 1000
    grid.flow.loc["2009-02-15":] *= CUBIC_FEET
    grid.redeliver(2004, 2009)
    grid.ok("calibrate")
    assert findings(grid) == [["", "2004-06-06", "2004-06-06", "off_scale"]]
    assert (grid.calibration()["missing_days"] == 1).all()
    grid.fails(3, "of 2009-02-15 looks impossible", "update")


def half_zero(flow):
    flow.loc["2009-02-15":][:, :3] = 0


def half_in_thousands(flow):
    flow.loc["2009-02-15":][:, :3] /= 1000


def frozen(flow):
    flow.loc["2009-02-15":] = flow.loc["2009-02-14"].values


def repeated(flow):
    flow.loc["2009"] = flow.loc["2007"].values


def flipped(flow):
    flow.loc["2009-02-15":] = flow.loc["2009-02-15":].values[:, ::-1].copy()


@pytest.mark.parametrize(
    ("spoil", "day", "words"),
    [
        (half_zero, "2009-02-15", "15 of 30 cells that should flow are zero"),
        (half_in_thousands, "2009-02-15", "15 of 30 cells drop together"),
        (frozen, "2009-02-15", "keep exactly the value of the day before"),
        (repeated, "2009-01-01", "a copy of those 731 days earlier"),
        (flipped, "2009-02-15", "flipped"),
    ],
)
def test_a_fault_in_much_of_the_map_holds_the_delivery(grid, spoil, day, words):
    grid.ok("calibrate")
    spoil(grid.flow)
    grid.redeliver(2009)
    grid.fails(3, [f"of {day} looks impossible", words, f'["{day}/2009-12-31"]'], "update")
    assert len(grid.names) == (0 if spoil is repeated else 4)
    give_up = f"--set=monitor.missing_days={day}/2009-02-28"
    grid.fails(3, "of 2009-03-01 looks impossible", "update", give_up)
    grid.fails(3, "of 2009-03-01 looks impossible", "update")  # by the state that the map keeps
    grid.ok("update", "--set=monitor.accepted_days=2009-03-01/2009-12-31")
    assert len(grid.names) == 36


@pytest.mark.parametrize("factor", [CUBIC_FEET, 1 / CUBIC_FEET])
@pytest.mark.parametrize("outage", [4, 20])
def test_a_change_of_unit_during_an_outage_is_held(tmp_path, river, factor, outage):
    first = pd.Timestamp("2018-01-24" if factor < 1 else "2018-10-15")  # in flood, and in drought
    river[first - pd.Timedelta(days=outage) : first - pd.Timedelta(days=1)] = np.nan
    river[first:] *= factor
    project = Gauges(tmp_path, Rhine=river)
    project.ok("calibrate")
    project.fails(3, f"of {first:%F} looks impossible", "update")


def test_a_lone_gauge_that_repeats_a_year_is_held_from_its_first_day(tmp_path, river):
    river["2018"] = river["2017"].to_numpy()
    project = Gauges(tmp_path, Rhine=river)
    project.ok("calibrate")
    project.fails(3, ["of 2018-01-01 looks impossible", "365 days earlier"], "update")


def test_the_months_after_a_spike_that_was_given_up_are_published(grid):
    grid.ok("calibrate")
    grid.flow.loc["2009-01-25":"2009-02-01"] *= (200 / 2.0 ** np.arange(8))[:, None, None]
    grid.redeliver(2009)
    said = grid.fails(3, "of 2009-01-25 looks impossible", "update").err
    days = said.split("monitor.missing_days = ")[1].split(";")[0]
    assert days.startswith('["2009-01-25/2009-01-')
    grid.ok("update", f"--set=monitor.missing_days={days}")
    assert len(grid.names) == 36
    assert (grid.maps()["status"].sel(time=slice("2009-02-11", None)) == 0).all()


def test_the_table_says_how_to_overrule_each_finding(grid):
    grid.flow.loc["2003-05-05":"2003-05-07", 2_997_500, 4_007_500] = 0
    grid.flow.loc["2009-05-05":"2009-05-07", 2_992_500, 4_012_500] = 0
    grid.redeliver(2003, 2009)
    grid.ok("calibrate")
    grid.ok("update")
    table = pd.read_csv(grid.out / "quality_control.csv")
    assert table["river"].tolist() == ["4007500,2997500", "4012500,2992500"]
    assert (grid.maps()["fault"] > 0).sum() == 1
    lines, sections = zip(*table["to_overrule"].str.split(" under "), strict=True)
    grid.config.write_text("\n".join([grid.config.read_text(), sections[0], *lines]))

    said = grid.ok("update").err
    assert "publishing from 2009-05-01" in said and "calibration has left out" in said
    assert (grid.maps()["fault"] == 0).all() and not grid.ok("update").out
    grid.ok("calibrate --force")
    assert (grid.calibration()["missing_days"] == 0).all()


def test_a_river_can_be_accepted_whole_and_an_unknown_one_cannot(tmp_path, river):
    river["2001-05-01"] = river["2018-05-01"] = 0
    project, accept = Gauges(tmp_path, Rhine=river), '--set=quality.accepted."Rhine"=true'
    project.ok("calibrate")
    assert "calibration has left out" in project.ok("update --until 2018-01-10", accept).err
    shutil.rmtree(project.out)
    project.fails(2, "names the river 'Rhone'", "calibrate", accept.replace("Rhine", "Rhone"))
    assert (
        "Quality control:"
        not in project.ok("calibrate", accept).err + project.ok("update", accept).err
    )
    assert project.calibration()["min_flow"] == 0


def test_check_also_screens_the_years_before_the_baseline(grid):
    for day in ("2001-01-04", "2002-12-31", "2003-05-05", "2009-02-02"):
        grid.flow.loc[day, 2_997_500, 4_007_500] = 99_999
    grid.redeliver(2001, 2002, 2003, 2009)
    assert "Faults found:   4" in grid.ok("check --set=baseline.start_year=2003").out
    days = [first for _, first, *_ in findings(grid)]
    assert days == ["2001-01-04", "2002-12-31", "2003-05-05", "2009-02-02"]


def test_a_large_baseline_is_checked_through_the_history(grid, monkeypatch):
    from lfi_grid.monitoring.screening import hindsight

    grid.flow.loc["2003-05-05", 2_997_500, 4_007_500] = 99_999
    grid.redeliver(2003)
    monkeypatch.setattr(hindsight, "_IN_MEMORY_VALUES", 1000)
    grid.ok("check")
    assert findings(grid) == [["4007500,2997500", "2003-05-05", "2003-05-05", "code"]]
    log = grid.ok("calibrate", "--verbose").err
    assert "Loaded 2001-01-01 to 2008-12-31 from the history." in log
