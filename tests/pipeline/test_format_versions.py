"""Files of every released format open whole. Never regenerate the samples; add new ones."""

import shutil
from pathlib import Path

import netCDF4
import pytest

import lfi_grid
from lfi_grid.index.state import FORMAT_VERSION
from tests.support import Project, assert_same_values

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture(
    params=[f"{v}/{kind}" for v in range(1, FORMAT_VERSION + 1) for kind in ("grid", "gauges")]
)
def stored(request, tmp_path):
    project = Project(tmp_path)
    shutil.copytree(SAMPLES / f"format_{request.param}", tmp_path, dirs_exist_ok=True)
    return project


def test_stored_files_open_and_continue(stored):
    calibration = lfi_grid.open_calibration(stored.out / "calibration.nc").load()
    first = lfi_grid.open_maps(stored.out / "maps").load()
    assert calibration["threshold"].count() >= 730 and first["lfi"].max() > 0
    result = stored.ok("update")
    assert stored.names == ["20050101", "20050111"] and "Warning" not in result.err
    flow = lfi_grid.open_discharge(stored.folder / "dis_2005.*")
    assert_same_values(stored.maps(), lfi_grid.monitor(flow, calibration, calibration))
    stored.ok("report")


@pytest.mark.parametrize("name", ["calibration.nc", "maps/lfi_20050101.nc"])
def test_a_newer_format_is_refused_and_left_alone(stored, name):
    with netCDF4.Dataset(stored.out / name, "a") as file:
        file.format_version = FORMAT_VERSION + 1
    before = (stored.out / name).read_bytes()
    stored.fails(3, [name, "Upgrade"], "update")
    with pytest.raises(lfi_grid.InputError, match="Upgrade"):
        (lfi_grid.open_maps if "maps" in name else lfi_grid.open_calibration)(stored.out / name)
    assert (stored.out / name).read_bytes() == before
