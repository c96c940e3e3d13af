"""The limits at which a day looks impossible, on 30 synthetic rivers.

In the baseline they all carry 10 m³/s, with a highest flow of 90 and a lowest of 2, or of 0.
"""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lfi_grid.index.plausibility import FlowRange, carries_on
from tests.support import Project, save


def deliver(project, year, flow):
    coords = {
        "time": pd.date_range(f"{year}-01-01", periods=len(flow)),
        "lat": ("lat", 50.0 - np.arange(5), {"units": "degrees_north"}),
        "lon": ("lon", np.arange(6.0), {"units": "degrees_east"}),
    }
    discharge = xr.DataArray(flow.reshape(-1, 5, 6), coords, name="dis", attrs={"units": "m3 s-1"})
    save(discharge, project.file(year))


def project_in(folder):
    baseline = {"start_year": 2001, "end_year": 2001}
    given = {"discharge": "data/dis_*.nc"}
    return Project(folder, input=given, baseline=baseline, method={"window_days": 1})


@pytest.fixture(scope="module")
def calibrations(tmp_path_factory):
    found = {}
    for lowest in (2, 0):
        project, flow = project_in(tmp_path_factory.mktemp("rivers")), np.full((365, 30), 10.0)
        flow[100], flow[200] = 90, lowest
        deliver(project, 2001, flow)
        project.ok("calibrate")
        found[lowest] = project.out
    return found


def some(number, value, others):
    return [value] * number + [others] * (30 - number)


def assert_judged(calibration, folder, flow, objection):
    """Update by one dekad. The baseline's file is gone, so the day before the first is unknown."""
    project = project_in(folder)
    shutil.copytree(calibration, project.out, ignore=shutil.ignore_patterns("history"))
    deliver(project, 2002, flow)
    if objection:
        project.fails(3, objection, "update")
    else:
        project.ok("update")
    assert project.names == ([] if objection else ["20020101"])


@pytest.mark.parametrize(
    ("lowest", "before", "then", "objection"),
    [
        (2, 10, some(24, 0, 10), "24 of 30 cells that should flow are zero"),
        (2, 10, some(23, 0, 10), None),
        (2, some(5, 0.5, 0.49), 0, "5 of 5 cells that should flow are zero"),
        (2, some(4, 0.5, 0.49), 0, None),
        (2, 10, some(20, 200, 10), "20 of 30 cells jump together, by a factor of about 20"),
        (2, 10, some(19, 200, 199), None),
        (2, 9, some(1, 181, 180), "30 of 30 cells jump together"),
        (2, 9, 180, None),
        (2, 40, some(1, 1.9, 2), "30 of 30 cells drop together, by a factor of about 20"),
        (2, 40, 2, None),
        (2, 0.25, some(20, 2701, 1), "20 of 30 cells carry many times"),
        (2, 0.25, some(19, 2701, 2700), None),
        (0, 6, 0, "30 of 30 cells that should flow are zero"),
        (0, 5.9, 0, None),
        (0, 20, 0.99, "30 of 30 cells drop together"),
        (0, 20, 1, None),
    ],
)
def test_against_the_day_before(calibrations, tmp_path, lowest, before, then, objection):
    flow = np.empty((10, 30))
    flow[:8], flow[8], flow[9] = np.geomspace(10, np.broadcast_to(before, 30), 8), before, then
    assert_judged(calibrations[lowest], tmp_path, flow, objection)


@pytest.mark.parametrize(
    ("first", "objection"),
    [
        (some(20, 451, 10), "20 of 30 cells carry many times"),
        (some(20, 0.39, 10), "20 of 30 cells carry a fraction"),
        (some(19, 451, 450), None),
        (some(19, 0.39, 0.41), None),
    ],
)
def test_without_a_day_before(calibrations, tmp_path, first, objection):
    assert_judged(calibrations[2], tmp_path, np.tile(first, (10, 1)), objection)


@pytest.mark.parametrize("size", [2.0**-10, 1, 2.0**10])
def test_brooks_and_great_rivers_are_judged_alike(size):
    def objection(lowest, before, flow):
        lowest, highest, *day = size * np.outer([lowest, 90, flow, before, 10], np.ones(30))
        return FlowRange(lowest, highest).objection(*day)

    assert "should flow are zero" in objection(2, 0.5, 0) and not objection(2, 0.49, 0)
    assert "should flow are zero" in objection(0, 6, 0) and not objection(0, 5.9, 0)
    assert "jump together" in objection(2, 9, 181) and not objection(2, 9, 180)
    assert "drop together" in objection(2, 40, 1.9) and not objection(2, 40, 2)
    assert "many times" in objection(2, np.nan, 451) and not objection(2, np.nan, 450)
    assert "many times" in objection(0, 0, 2701) and not objection(0, 0, 2700)
    assert "many times" in objection(0, 2, 2701) and not objection(0, 136, 2701)
    assert "a fraction" in objection(2, np.nan, 0.39) and not objection(2, np.nan, 0.4)


@pytest.mark.parametrize(
    ("flow", "expected"),
    [
        (some(15, 1.25, 1.3), True),
        (some(14, 1.25, 1.3), False),
        (some(15, 0.05, 0.04), True),
        (some(14, 0.05, 0), False),
    ],
)
def test_a_flow_carries_on_if_half_of_the_cells_stay_within_a_factor_of_five(flow, expected):
    dry = [0] * 40  # on both days, so they tell nothing
    assert carries_on(np.array(flow + dry), np.array([0.25] * 30 + dry)) is expected
