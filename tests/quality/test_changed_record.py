"""The record, or the way in which it is read, changes under a calibration."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid.io.readers import paths
from lfi_grid.monitoring.arrived import ArrivedDischarge
from tests.quality.projects import Gauges, Grid, neighbours, status
from tests.support import Project, assert_same_values, basin, save


def as_format_2(project):
    """Take from the calibration what format 3 has added for quality control."""
    found = project.calibration().drop_vars("fault").assign_attrs(format_version=2)
    save(found, project.out / "calibration.nc")


@pytest.mark.parametrize("is_old", [False, True])
def test_a_reissued_record_is_refused(tmp_path, river, is_old):
    project = Gauges(tmp_path, Rhine=river)
    project.ok("calibrate")
    if is_old:
        as_format_2(project)
    project.ok("update")
    good = project.maps()
    project.write(Rhine=river / 2)
    words = ["The baseline no longer matches", '"Rhine"', "calibrate --force"]
    for command in ("update", "update --from 2018-01-01", "outlook", "plot river --station Rhine"):
        project.fails(3, words, command)
    assert_same_values(project.maps(), good)
    assert project.ok("report").err.count(words[0]) == 1
    project.ok("calibrate --force")
    project.ok("update --from 2018-01-01")
    np.testing.assert_array_equal(project.maps()["lfi_class"], good["lfi_class"])


def test_one_gauge_with_a_new_rating_curve_is_named(tmp_path, river):
    others = neighbours(river.index)
    project = Gauges(tmp_path, Rhine=river, **others)
    project.ok("calibrate")
    river["2010":] *= 0.9
    project.write(Rhine=river, **others)
    project.fails(3, 'in 2010–2015 has changed for the station "Rhine".', "update")
    assert "no longer matches" in status(project)["problems"][0]


def test_a_grid_too_large_to_read_through_is_compared_on_some_days(tmp_path, monkeypatch):
    from lfi_grid.monitoring.screening import baseline

    monkeypatch.setattr(baseline, "_EXCERPT_VALUES", 1)
    monkeypatch.setattr(baseline, "_CHEAP_VALUES", 1)
    grid = Grid(tmp_path)
    grid.ok("calibrate")
    grid.flow.loc["2003"] *= 1.1
    grid.redeliver(2003)
    grid.fails(3, "in 2003 has changed for 30 of the 30 cells", "update")


@pytest.mark.parametrize("is_old", [False, True])
def test_a_small_correction_does_not_stop_the_updates(tmp_path, river, is_old):
    project = Gauges(tmp_path, Rhine=river[:"2018-06"])
    project.ok("calibrate")
    if is_old:
        as_format_2(project)
    project.ok("update")
    river["2003-09-01":"2003-09-30"] *= 0.7
    project.write(Rhine=river.map(lambda value: float(f"{value:.3g}")))
    project.ok("update")
    assert project.names[-1] == "20181221"


@pytest.fixture
def two_variables(tmp_path):
    project, data = Project.small(tmp_path, discharge="data/*.nc", variable="observed"), basin()
    project.deliver(xr.Dataset({"observed": data["dis"], "simulated": basin(seed=2)["dis"]}))
    project.ok("calibrate")
    project.ok("update")
    return project


@pytest.mark.parametrize("baseline", ["there", "moved away", "gone with the history"])
def test_another_variable_is_refused(two_variables, baseline):
    project, good = two_variables, two_variables.maps()
    for year in range(2001, 2005) if baseline != "there" else ():
        project.file(year).unlink()
    if baseline == "gone with the history":
        project.ok("history clear")
    words = 'input.variable was ["observed"], and is now ["simulated"]'
    project.fails(2, words, "update --set=input.variable=simulated")
    assert_same_values(project.maps(), good)
    assert not project.ok('update --set=input.variable=["observed","later_name"]').out


def test_replaced_maps_stay_until_their_dekad_is_revised_again(published):
    def replaced():
        return {path.stem[4:]: path.read_bytes() for path in published.out.glob("replaced/*")}

    def revise(first):
        before = {name: published.map(name).read_bytes() for name in published.names}
        published.discharge["dis"].loc[first:] *= 0.7
        published.deliver(published.discharge)
        published.ok("update")
        return before

    assert replaced() == {}
    first = revise("2005-02-15")
    assert replaced() == {name: first[name] for name in ("20050211", "20050221", "20050301")}
    second = revise("2005-03-05")
    assert replaced()["20050211"] == first["20050211"]
    assert replaced()["20050301"] == second["20050301"] and not published.leftovers()


def test_a_link_that_is_pointed_at_other_files_of_the_same_size_and_times(tmp_path, monkeypatch):
    """No test can set a file's time of change, so the times are hidden."""

    class Timeless:
        def __init__(self, found):
            self._found, self.st_mtime_ns, self.st_ctime_ns = found, 0, 0

        def __getattr__(self, name):
            return getattr(self._found, name)

    class Os(Timeless):
        def stat(self, path):
            return Timeless(self._found.stat(path))

    monkeypatch.setattr(paths, "os", Os(paths.os))
    project = Project.small(tmp_path, discharge="data/dis.nc")
    for factor in (1, 2):
        data = basin()
        data["dis"].values *= factor
        save(data, tmp_path / f"run{factor}" / "dis.nc")
    (tmp_path / "data").symlink_to("run1")
    project.ok("calibrate")
    before = project.calibration()["threshold"]
    (tmp_path / "data").unlink()
    (tmp_path / "data").symlink_to("run2")
    project.fails(3, "no longer matches", "update")
    project.ok("calibrate --force")
    np.testing.assert_array_equal(project.calibration()["threshold"], 2 * before)


@pytest.mark.parametrize("moves", [0, 1])
def test_two_projects_that_share_their_output_keep_their_own_values(tmp_path, moves):
    projects = [Project.standard(tmp_path / name, seed=seed) for seed, name in enumerate("ab")]
    shared = f"output.directory={tmp_path / 'out'}"
    for project in projects:
        project.ok("history fill", "--set", shared)
    projects[moves].file(2002).unlink()
    for project in projects:
        found = lfi_grid.Project(project.config, [shared]).discharge().isel(cell=-2)
        np.testing.assert_array_equal(found, project.discharge["dis"][:, -1, -2])


def test_the_history_stays_in_use_when_only_the_output_is_moved(calibrated, tmp_path_factory):
    calibrated.file(2002).unlink()
    elsewhere = shutil.move(calibrated.out, tmp_path_factory.mktemp("disk") / "out")
    assert "is unchanged" in calibrated.ok("calibrate", f"--set=output.directory={elsewhere}").out


def test_python_is_refused_a_record_that_a_changed_key_has_shortened(calibrated):
    for year in (2001, 2002):
        calibrated.file(year).unlink()
    project = lfi_grid.Project(calibrated.config, ["input.units=l/s"])
    with pytest.raises(lfi_grid.InputError, match=r"2001-01-01 to 2002-12-31.*input\.units unset"):
        project.discharge()
    assert project.discharge(from_="2003-01-01")["time"][0] == pd.Timestamp("2003-01-01")


def test_a_gauge_without_a_baseline_stays_on_the_map(tmp_path, river):
    project = Gauges(tmp_path, Rhine=river, Young=river["2016":])
    assert 'no value there: "Young"' in project.ok("calibrate").err
    project.ok("update")
    assert (project.maps()["status"].sel(station="Young") == 2).all()
    flow = lfi_grid.open_discharge(tmp_path / "flow.csv", units="m3/s")
    assert lfi_grid.calibrate(flow)["status"].values.tolist() == [0, 2]


def test_a_year_that_could_not_be_read_is_compared_in_the_next_run(tmp_path, monkeypatch):
    grid = Grid(tmp_path)
    grid.ok("calibrate")
    grid.flow.loc["2003"] *= 1.1
    grid.redeliver(2003)

    def fail(*_):
        raise lfi_grid.InputError("The file system does not answer.")

    with monkeypatch.context() as patch:
        patch.setattr(ArrivedDischarge, "values", fail)
        grid.ok("update --until 2009-01-31")
    grid.fails(3, "the discharge in 2003 has changed", "update")
