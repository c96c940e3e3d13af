"""`check` passes when `calibrate` would, and fails with its words when it would not."""

import numpy as np
import pandas as pd
import pytest

from lfi_grid.monitoring.screening import hindsight
from tests.support import Project, basin, rivers, save

TIME = pd.date_range("2001-01-01", "2004-12-31")
RIVER = rivers(3, len(TIME))


def gauges(folder, flows):
    project = Project.small(folder, discharge="flow.csv", units="m3/s")
    pd.DataFrame(flows, TIME).to_csv(folder / "flow.csv", index_label="date", na_rep="NaN")
    return project


def assert_alike(project, *keys):
    checked, calibrated = project.run("check", *keys), project.run("calibrate", *keys)
    assert checked.code == calibrated.code
    return [result.err.partition("Error: ")[2] for result in (checked, calibrated)]


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize(
    ("flow", "words"),
    [
        (np.nan, "No gauge has any discharge"),
        (0.0, "No river has a fit"),
        (np.where(TIME.is_year_end, RIVER, np.nan), "No river has a fit"),
    ],
    ids=["no value", "dry", "a few days"],
)
def test_a_baseline_without_a_fit(tmp_path, monkeypatch, flow, words, is_large):
    if is_large:
        monkeypatch.setattr(hindsight, "_IN_MEMORY_VALUES", 0)
    checked, calibrated = assert_alike(gauges(tmp_path, {"Aue": flow}))
    assert checked == calibrated and words in checked


def test_one_fit_among_many_rivers_is_enough(tmp_path):
    flows = {f"dry{number}": 0.0 for number in range(40)} | {"Aue": RIVER}
    assert assert_alike(gauges(tmp_path, flows)) == ["", ""]


@pytest.mark.parametrize("key", ["output.directory", "compute.scratch"])
def test_a_folder_that_cannot_be_made(tmp_path, key):
    project = gauges(tmp_path, {"Aue": RIVER})
    (tmp_path / "taken").touch()
    assert all("taken" in text for text in assert_alike(project, f"--set={key}=taken/a"))


def test_a_calibration_that_would_be_found_as_discharge(tmp_path):
    save(basin(), tmp_path / "dis.nc")
    checked, calibrated = assert_alike(Project.small(tmp_path, discharge="**/*.nc"))
    assert checked == calibrated != ""


def test_a_baseline_that_has_changed_since_the_calibration_is_a_warning(tmp_path):
    project = gauges(tmp_path, {"Aue": RIVER, "Elz": 2 * RIVER})
    project.ok("calibrate")
    assert "--force" not in project.ok("check").err
    assert "--force" in gauges(tmp_path, {"Aue": RIVER}).ok("check").err


def test_a_problem_after_the_baseline_is_a_warning(tmp_path):
    project, flow = Project.small(tmp_path, discharge="dis*.nc"), basin("2001-01-01", "2005-03-31")
    save(flow, tmp_path / "dis.nc")
    save(flow.sel(time="2005-02").map(lambda dis: dis * 2, keep_attrs=True), tmp_path / "dis2.nc")
    assert assert_alike(project) == ["", ""]
    assert "an update will stop" in project.ok("check").err
