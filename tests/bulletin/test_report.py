"""What the bulletin says, against the maps."""

import shutil

import numpy as np
import pytest
import xarray as xr

import lfi_grid
from lfi_grid.bulletin.page import payload
from lfi_grid.bulletin.past import EarlierYears
from lfi_grid.core.dates import dekads
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.project.config import load
from tests.plotting.looking import payload_of, rows_of, words_of
from tests.support import Project, basin
from tests.valley import CELLS, MAIN, SOUTHERN, published_valley, valley


def bulletin(project, *more):
    project.ok("report", *more)
    return words_of(project.out / "bulletin.html")


def test_the_opening(tmp_path):
    project = valley(tmp_path, [*MAIN[6:], SOUTHERN[0]])
    project.discharge["dis"].loc["2005-03-02":][:, *MAIN[0]] /= 20
    project.deliver(project.discharge)
    for command in ("calibrate", "update"):
        project.ok(command)
    text = bulletin(project)
    for sentence in (
        "As of 10 March 2005, 8 of 18 river cells with an index (44.4 %) are in drought.",
        "about 37 km of river, 37 km of it severe or extreme.",
        "100.0 % lie in or near Germany.",
        "The longest reach in drought (27 km) is the one from ",
        "have been so since 10 February 2005.",
        "A dekad earlier, 38.9 % were in drought.",
        "1 got worse, 0 improved and 17 kept their class.",
    ):
        assert sentence in text
    assert [row[2] for row in rows_of(project.out / "bulletin.html")] == ["27", "5", "5"]
    assert "None of the river cells with an index" in bulletin(project, "--date=2005-02-05")


@pytest.mark.parametrize(
    ("date", "method", "since"),
    [
        ("2005-01-05", {}, 1994),  # in 1993 too few days came before it
        ("2005-02-25", {}, 1993),
        ("2005-03-05", {"max_gap_days": 15, "min_duration_days": 9}, 1994),
    ],
)
def test_years_without_maps_rank_as_they_would_with_them(tmp_path, date, method, since):
    project = Project.standard(tmp_path, first="1993-01-01", shape=(8, 9))
    keys = [f"--set=method.{key}={value}" for key, value in method.items()]
    keys += ["--set=baseline.start_year=1993"]
    for command in ("calibrate", "update"):
        project.ok(command, *keys)
    calibration = project.calibration()
    classes = lfi_grid.monitor(project.discharge["dis"], calibration)["lfi_class"]
    dekad = classes.sel(time=date, method="pad")["time"].dt
    same = classes[(classes.time.dt.month == dekad.month) & (classes.time.dt.day == dekad.day)]
    shares = ((same > 0).sum(["y", "x"]) / same.count(["y", "x"])).to_series()
    shares = shares[str(since) :]
    rank, earlier = int((shares > shares.iloc[-1]).sum()) + 1, shares[:-1]
    text = bulletin(project, f"--date={date}", *keys)
    assert f"2005 ranks {rank}" in text
    assert f"of the {len(shares)} years since {since}" in text
    assert f"{100 * earlier.max():.1f} %, in {earlier[::-1].idxmax().year}." in text


def test_the_rank_sees_a_drought_that_began_before_an_outage(tmp_path):
    """In 2003 outages lie between five days below the threshold, the first 60 days back."""
    project = valley(tmp_path, MAIN)
    flow = project.discharge["dis"].loc["2003-01-10":"2003-03-10"][:, *MAIN[0]]
    flow[:] = np.nan
    flow[[0, 20, 40]], flow[-5:-3], flow[-3:] = 5, 5, 40
    flow[-6] = 40
    project.deliver(project.discharge)
    for command in ("calibrate", "update"):
        project.ok(command)
    classes = lfi_grid.monitor(project.discharge["dis"], project.calibration())["lfi_class"]
    assert classes.loc["2003-03-01"][MAIN[0]] > 0
    workspace = Workspace(config := load(project.config), PublishedMaps.for_reading(config))
    counts = EarlierYears(workspace, dekads.to_day("2005-03-01")).earlier_years()
    rivers = [classes.loc["2003-03-01"][cell] for cell in CELLS]
    assert counts[2003].struck == sum(value > 0 for value in rivers)


def test_a_map_that_knows_nothing_is_not_ranked_or_called_free_of_drought(tmp_path):
    project = valley(tmp_path, MAIN, last="2005-03-21")
    project.deliver(project.discharge.drop_sel(time=project.discharge.time[-11:-1]))
    project.ok("calibrate")
    project.ok("update", "--set=monitor.missing_days=2005-03-11/2005-03-20")
    text = bulletin(project)
    assert "so nothing is known about drought" in text
    assert "no index now for 12 of the 12 river cells that were in drought" in text
    assert "ranks" not in text and "None of the cells" not in text and "improved" not in text


def test_without_the_discharge_only_hydrographs_and_earlier_years_are_lost(tmp_path):
    project = published_valley(tmp_path, MAIN)
    bulletin(project)
    (reach,) = payload_of(project.out / "bulletin.html")["reaches"]
    year = project.discharge["dis"].loc["2004-03-11":"2005-03-10"][:, *MAIN[-1]]
    levels = project.calibration()["threshold"][:, *MAIN[-1]].roll(dayofyear=-69)
    np.testing.assert_allclose([reach["flow"], reach["threshold"]], [year, levels], rtol=1e-4)
    whole = (project.out / "bulletin.html").read_text()
    for path in project.folder.glob("data/dis_200[1-4].nc"):
        path.unlink()
    bulletin(project)
    assert (project.out / "bulletin.html").read_text() == whole  # from the history
    shutil.rmtree(project.out / "history")
    project.file(2005).unlink()
    assert "without hydrographs" in project.ok("report").err
    assert "so this one is not ranked" in words_of(project.out / "bulletin.html")
    assert payload_of(project.out / "bulletin.html")["reaches"][0]["flow"] is None


def test_a_very_large_domain_keeps_its_largest_rivers_and_says_so(tmp_path, monkeypatch):
    project = published_valley(tmp_path, SOUTHERN[:2])
    monkeypatch.setattr(payload, "MOST_CELLS", len(MAIN))
    assert "lacks the 4 smallest river cells" in bulletin(project)
    data = payload_of(project.out / "bulletin.html")
    assert len(data["size"]) == len(CELLS) - 4
    assert data["size"][data["reaches"][0]["cells"]].tolist() == [1000, 2000]


def test_years_that_cannot_be_compared_are_named(tmp_path):
    project = published_valley(tmp_path, MAIN)
    shutil.rmtree(project.out / "history")
    project.file(2003).unlink()
    assert "1st of the 4 years since 2001 that can be compared (not 2003)" in bulletin(project)


def test_a_year_whose_dry_days_carry_an_older_deficit_is_not_guessed(tmp_path):
    project, keys = valley(tmp_path, MAIN), ["--set=method.inclusive=true"]
    flow = project.discharge["dis"]
    flow[(flow.time.dt.month <= 3).values, *SOUTHERN[0]] = 0
    project.deliver(project.discharge)
    for command in ("calibrate", "update"):
        project.ok(command, *keys)
    assert "so this one is not ranked" in bulletin(project, *keys)


@pytest.mark.parametrize("hidden_by", ["a gap", "a cold start"])
def test_an_onset_that_may_be_hidden_is_not_stated_as_known(tmp_path, hidden_by):
    project, keys = valley(tmp_path, MAIN[6:]), []
    if hidden_by == "a gap":
        project.discharge["dis"].loc["2005-02-08":"2005-02-10"][:, *MAIN[8]] = np.nan
        project.deliver(project.discharge)
    else:
        keys = ["--set=monitor.cold_start=true", "--set=monitor.start=2005-02-21"]
    for command in ("calibrate", "update"):
        project.ok(command, *keys)
    assert " February 2005 or earlier" in bulletin(project, *keys)


def test_far_from_towns_no_share_of_a_country_is_claimed(tmp_path):
    project = Project.small(tmp_path, discharge="data/dis_*.nc")
    flow = basin(geographic=True)
    flow["dis"].loc["2005-02":] /= 20
    project.deliver(flow.assign_coords(lat=flow.lat.copy(data=[66, 64, 62]), lon=flow.lon - 105))
    for command in ("calibrate", "update"):
        project.ok(command, "--set=input.crs=EPSG:4326")
    text = bulletin(project)
    assert "are most often in Canada." in text and "in or near" not in text


def test_the_slider_gives_the_deficit_and_age_of_every_class_of_drought():
    day = dekads.to_day("2005-03-01")
    columns = {
        "lfi_class": [0.0, 1, 2, 3, 4],
        "lfi": [0, 0.1, 0.4, 0.6, 0.9],
        "status": [0] * 5,
        "deficit": [50.0, 100, 200, 300, 400],  # the first is too short to count
        "onset": dekads.to_dates(np.full(5, day)),
    }
    found = xr.Dataset({name: ("cell", values) for name, values in columns.items()})
    step = payload.SliderStep.of_map(day, found)
    assert step.deficit.tolist() == [0, 100, 200, 300, 400]
    assert step.age[0] == 0 and step.age[1] == step.age[4] > 0
