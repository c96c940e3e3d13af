"""Days that cannot be real hold their dekad; real dry seasons and floods never do."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from tests.support import FreshProject, Project, assert_same_values, batch, gauge, save

pytestmark = pytest.mark.system

DAY = "2005-01-25"
GIVE_UP, ACCEPT = (f'--set=monitor.{key}_days=["{DAY}"]' for key in ("missing", "accepted"))


@pytest.fixture
def wide(tmp_path):
    """Exactly 20 river cells, calibrated."""
    project = Project.standard(tmp_path, shape=(4, 6))
    project.discharge["dis"][:, 3, 4:] = np.nan
    project.deliver(project.discharge)
    assert "of 20 river cells." in project.ok("calibrate").out
    return project


def deliver(project, factor, first=DAY, last=DAY):
    year = project.discharge.sel(time="2005").copy(deep=True)
    year["dis"].loc[first:last] *= factor
    save(year, project.file(2005))


@pytest.mark.parametrize(
    ("factor", "last", "words"),
    [
        (0, DAY, "19 of 20 cells that should flow are zero"),
        (0, None, "no better on 2005-01-26 to 2005-03-10"),
        (1000, None, "jump together"),
        (1000, DAY, "jump together"),
        (35.3147, None, "jump together"),
        (1 / 35.3147, None, "drop together"),
        (0.001, None, "drop together"),
        (86400, None, "jump together"),
    ],
)
def test_the_dekad_is_held_and_those_before_are_published(wide, factor, last, words):
    deliver(wide, factor, last=last)
    for _ in range(2):
        wide.fails(3, [f"of {DAY} looks", words, "missing_days", "accepted_days"], "update")
        assert wide.names == ["20050101", "20050111"]
    found = json.loads(wide.ok("status --json").out)
    assert found["held_days"][0].startswith(DAY) and words[:12] in found["problems"][0]
    assert f"is held by {DAY}" in wide.ok("status").out
    deliver(wide, 1)
    wide.ok("update")
    assert_same_values(wide.maps(), batch(wide))


@pytest.mark.parametrize("factor", [0, 1000, 0.001])
def test_a_dekad_that_comes_alone_is_judged_by_the_baseline(wide, factor):
    wide.ok("update --until 2005-01-20")
    for path in wide.folder.glob("data/dis_*"):
        path.unlink()
    save(wide.discharge.sel(time=slice("2005-01-21", None)) * factor, wide.file("new"))
    wide.fails(
        3,
        "of 2005-01-21 looks impossible",
        "update",
        "--set=input.units=m3/s",
        "--set=input.crs=3035",
    )


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_sudden_drought_or_flood_beyond_the_baseline_passes(wide, factor):
    deliver(wide, factor, last="2005-01-28")
    assert len(wide.ok("update").out.splitlines()) == 7


def test_one_day_of_zeros_in_the_baseline_does_not_blind_it(wide):
    wide.discharge["dis"][0] *= 0
    wide.deliver(wide.discharge)
    wide.ok("calibrate --force")
    deliver(wide, 0)
    wide.fails(3, "are zero", "update")


def test_giving_up_accepting_and_a_correction(wide):
    deliver(wide, np.nan)
    as_missing = batch(wide).drop_vars("fault")
    deliver(wide, 0)
    wide.ok("update", GIVE_UP)
    assert_same_values(wide.maps(), as_missing)
    assert wide.run("update") == (0, "", "")  # the map remembers
    wide.ok("update --from 2005-01-01")
    assert_same_values(wide.maps(), as_missing)
    wide.ok("report")
    assert f"the data of {DAY} was given up" in (wide.out / "bulletin.html").read_text()

    assert len(wide.ok("update", ACCEPT).out.splitlines()) == 5
    assert (wide.maps()["duration"][2].fillna(1) > 0).all() and wide.run("update") == (0, "", "")
    wide.ok("update", GIVE_UP)
    assert_same_values(wide.maps(), as_missing)

    deliver(wide, 1)
    assert "has changed" in wide.ok("update", GIVE_UP).err
    assert_same_values(wide.maps(), batch(wide))


def test_a_river_is_drawn_without_the_day_that_was_given_up(wide, monkeypatch):
    from lfi_grid.hydrographs import run as plot

    deliver(wide, 0)
    wide.ok("update", GIVE_UP)
    drawn, draw = [], plot.draw_river
    monkeypatch.setattr(plot, "draw_river", lambda *given: drawn.append(given[0]) or draw(*given))
    wide.ok("plot river --at 5.6 50")
    assert drawn[0].time[drawn[0].isnull()].dt.strftime("%F").values.tolist() == [DAY]


def test_a_bad_revision_leaves_the_good_maps(wide):
    wide.ok("update")
    good = wide.maps()
    deliver(wide, 0, "2005-02-25", "2005-02-25")
    for _ in range(2):
        wide.fails(3, ["2005-02-25 looks impossible", "left as they are"], "update")
    assert "The last update failed: The dekad 2005-02-21 is held" in wide.ok("status").out
    assert_same_values(wide.maps(), good)


@pytest.mark.parametrize("factor", [0, 1000, 0.001, 35.3147])
@pytest.mark.parametrize("first", ["2005-01-01", "2005-01-25"])
def test_a_file_that_comes_again_spoilt_from_before_the_recheck(wide, factor, first):
    wide.ok("update --until 2005-02-28")
    good = wide.maps()
    deliver(wide, factor, first, None)
    for recheck in (3, 0):
        wide.fails(3, "looks impossible", "update", f"--set=monitor.recheck_dekads={recheck}")
        assert_same_values(wide.maps(), good)


def test_cubic_feet_are_caught_though_the_day_before_is_gone(wide):
    wide.ok("update --until 2005-01-20")
    for path in wide.folder.glob("data/dis_*"):
        path.unlink()
    alone = wide.discharge.sel(time=slice("2005-01-21", None)).copy(deep=True)
    alone["dis"].values *= 35.3147
    save(alone, wide.file("new"))
    wide.fails(3, "jump together", "update")


def test_a_fault_lasts_until_the_flow_leaps_back(wide):
    """In a recession, cubic feet soon look like the last good day's cubic metres."""
    recession = np.exp(-0.08 * np.arange(46))[:, None, None]
    wide.discharge["dis"].loc[DAY:] *= recession
    deliver(wide, np.nan, last="2005-03-05")
    as_missing = batch(wide, "--set=monitor.accepted_days=2005-03-06").drop_vars("fault")
    deliver(wide, 35.3147, last="2005-03-05")
    wide.fails(3, f'missing_days = ["{DAY}/2005-03-05"]', "update")
    for until in ("01-31", "02-10", "02-20", "02-28", "03-10"):
        wide.ok("update", f"--set=monitor.missing_days={DAY}/2005-03-31", f"--until=2005-{until}")
    assert_same_values(wide.maps(), as_missing)


def test_accepting_one_day_of_zeros_accepts_no_more(wide):
    deliver(wide, 0, last="2005-01-27")
    wide.fails(3, 'accepted_days = ["2005-01-26/2005-01-27"]', "update", ACCEPT)


def test_the_dry_gauges_through_update(data, tmp_path):
    rivers = {name: gauge(data, name).to_pandas() for name in ("sabar", "ray", "arroyo_seco")}
    table = {f"{name} {n}": flow * (1 + n) for name, flow in rivers.items() for n in range(7)}
    pd.DataFrame(table).loc["1964":"1978"].to_csv(tmp_path / "dry.csv", index_label="date")
    project = Project(
        tmp_path,
        input={"discharge": "dry.csv"},
        baseline={"start_year": 1964, "end_year": 1974},
        monitor={"start": "1976-01-01"},
    )
    project.ok("calibrate")
    assert len(project.ok("update").out.splitlines()) == 108


def test_h08_is_published_whole_and_held_when_it_turns_to_litres(data, tmp_path):
    for path in data.glob("other_models/h08_france_*.nc"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    years = {"start_year": 2001, "end_year": 2002}
    method = {"exceedance": 80, "min_events": 1}
    project = FreshProject(tmp_path, input={"discharge": "h08*.nc"}, baseline=years, method=method)
    project.ok("calibrate")
    assert len(project.ok("update").out.splitlines()) == 108
    newest = max(tmp_path.glob("h08*.nc"))
    spoilt = xr.load_dataset(newest, decode_times=False)
    spoilt["dis"][-5:] *= 1000
    save(spoilt, newest)
    project.map("20051221").unlink()
    project.fails(3, "of 2005-12-27 looks impossible", "update")


def test_python_gets_no_day_that_the_maps_gave_up(wide):
    deliver(wide, 0)
    wide.ok("update", GIVE_UP)
    flow = lfi_grid.Project(wide.config, ["method.exceedance=90"]).discharge(from_="2005-01-01")
    assert flow.attrs["units"] == "m3 s-1" and flow.dtype == np.float32
    assert flow.sel(time=DAY).isnull().all() and flow.isnull().sum() == 20


def test_an_index_of_the_cascade_follows_the_decisions_of_the_maps(wide):
    deliver(wide, 1000)
    wide.ok("update", ACCEPT)

    def percentiles(*more):
        wide.ok("analyse usdm --blend discharge --min-years 3", *more)
        return xr.load_dataset(wide.out / "analysis/usdm.nc")["usdm"].sel(time="2005-01")

    xr.testing.assert_equal(percentiles(), percentiles(ACCEPT))
    assert percentiles().median() > 99
