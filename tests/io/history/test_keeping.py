"""The history's size, clearing it, doing without it, and using it from several runs."""

import errno
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from filelock import FileLock

import lfi_grid
from lfi_grid.core.schedulers import budget
from lfi_grid.monitoring import calibrate
from tests.io.history.helpers import OFF, flow, flow_of_files, periods, pieces, spoil, to_tape
from tests.support import COMMAND, Project, assert_same_values, basin, cli, save


def test_check_and_status_give_the_size(project):
    assert "empty" in (line := project.ok("check").out) and "calibrate adds" in line
    assert not project.out.exists()
    project.ok("calibrate")
    size = sum(path.stat().st_size for path in pieces(project))
    assert json.loads(project.ok("status --json").out)["history"]["bytes"] == size
    for command in ("check", "status"):
        said = project.ok(command).out
        assert f"{size / 1024:.2f} kiB in {project.out}" in said and "calibrate adds" not in said


def test_clearing_by_period_and_whole(calibrated):
    before = flow(calibrated)
    to_tape(calibrated)
    (theirs := calibrated.out / "history" / "2001-01-01_2001-12-31_notes.txt").touch()
    calibrated.ok("history clear --from 2002-03-04 --until 2003-05-06")
    calibrated.ok("history clear --from 2004-02-02 --until 2004-02-03")
    before.loc["2002-03-04":"2003-05-06"] = before.loc["2004-02-02":"2004-02-03"] = np.nan
    xr.testing.assert_equal(flow(calibrated), before)
    calibrated.ok("history clear --until 2003-12-31")
    assert periods(calibrated) == ["2004-01-01/2004-02-01", "2004-02-04/2005-03-11"]
    with FileLock(calibrated.out / ".lfi-grid" / "lock"):
        calibrated.fails(75, "Another run", "history clear")
    assert "empty" in calibrated.ok("history clear").out and pieces(calibrated) == [theirs]


def test_switched_off_it_adds_nothing_and_deletes_nothing(project, reads):
    off = f"--set={OFF}"
    project.ok("calibrate", off)
    assert not (project.out / "history").exists()
    project.ok("calibrate")
    spoil(pieces(project)[0], -20)
    before, _ = pieces(project), reads.take()
    save(project.discharge.sel(time="2002"), project.file(2002))
    to_tape(project, "dis_2003.nc")
    project.ok("calibrate", off)
    assert reads.take() == "2001-01-01/2002-12-31"
    for command in ("update", "plot river --at 5.7 50", "analyse indices --from 2005-01-01"):
        project.ok(command, off)
    project.fails(2, "keep_staging", "history fill", off)
    assert pieces(project) == before and project.leftovers() == []


@pytest.mark.parametrize("setting", [OFF, "compute.keep_staging=true"])
def test_a_run_that_failed_is_resumed(project, monkeypatch, reads, setting):
    (scratch := project.folder / "scratch").mkdir()
    (scratch / "theirs").touch()
    keys = f"--set={setting}", "--set=compute.scratch=scratch"
    with monkeypatch.context() as patch, pytest.raises(KeyError):
        patch.setattr(calibrate, "calibrate_rivers", lambda *_: {}["wall time"])
        project.run("calibrate", *keys)
    reads.take()
    spoil(sorted(project.folder.rglob("*.piece"), key=lambda path: path.name)[0], 5000)
    save(basin(seed=2).sel(time="2004"), project.file(2004))
    project.ok("calibrate", *keys)
    assert reads.take() == "2001-01-01/2001-12-31 2004-01-01/2004-12-31"
    assert [path.name for path in scratch.iterdir()] == ["theirs"] and project.leftovers() == []
    assert "unchanged" in project.ok("calibrate --set=input.overlap=last").out


@pytest.fixture
def full_disk(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(9, 9, 1000))


@pytest.fixture
def over_quota(monkeypatch):
    opened = Path.open

    def refusing(path, mode="r", *more, **keys):
        if ".piece" in path.name and mode == "ab":
            raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))
        return opened(path, mode, *more, **keys)

    monkeypatch.setattr(Path, "open", refusing)


@pytest.mark.parametrize("fault", ["full_disk", "over_quota"])
@pytest.mark.system
def test_without_room_it_says_so_and_works(project, request, fault):
    project.ok("calibrate --set=output.directory=plain")
    request.getfixturevalue(fault)
    for command in ("calibrate", "update", "plot river --at 5.7 50", "analyse indices"):
        assert project.ok(command).err.count("is not added to the history") == 1
    assert_same_values(
        project.calibration(), xr.load_dataset(project.folder / "plain/calibration.nc")
    )
    assert pieces(project) == [] and project.leftovers() == [] and len(project.names) == 7
    project.fails(3, "The history lacks", "history fill")


@pytest.mark.usefixtures("full_disk")
def test_what_fits_nowhere_is_refused(project, monkeypatch):
    assert "The history cannot grow" in project.ok("check").err
    no_memory = psutil.virtual_memory()._replace(total=0)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: no_memory)
    monkeypatch.setattr(budget, "_LARGEST_BLOCK", 10_000)
    for command in ("check", "calibrate"):
        project.fails(3, ["neither into memory", "compute.scratch"], command)


def test_it_needs_no_links(project, monkeypatch, reads):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    project.ok("calibrate")
    reads.take()
    assert "unchanged" in project.ok("calibrate").out and reads.take() == ""


def test_a_newer_format_is_refused_and_left_alone(calibrated):
    piece = pieces(calibrated)[-1]
    piece.write_bytes(piece.read_bytes().replace(b"format_version 3", b"format_version 99", 1))
    for command in ("check", "calibrate", "update", "analyse indices"):
        calibrated.fails(3, [piece.name, "format version 99", "Upgrade"], command)
    assert piece in pieces(calibrated)


def test_a_reader_keeps_its_values_beside_writers(calibrated):
    expected, lazy = flow_of_files(calibrated), lfi_grid.Project(calibrated.config).discharge()
    calibrated.deliver(basin(seed=2))
    with FileLock(calibrated.out / ".lfi-grid" / "lock"):
        calibrated.ok("analyse indices")
    calibrated.ok("history clear")
    xr.testing.assert_equal(lazy.compute(), expected)


@pytest.mark.system
def test_runs_may_add_at_once(calibrated):
    calibrated.deliver(calibrated.discharge)  # so that each run replaces every piece
    commands = [f"analyse indices -o {calibrated.folder}/{n}.csv" for n in range(3)]
    commands += ["update", "history fill", "plot river --at 5.7 50"]
    runs = [subprocess.Popen([*COMMAND, *c.split(), "-q", calibrated.config]) for c in commands]
    assert [run.wait() for run in runs] == [0] * 6
    assert len({(calibrated.folder / f"{n}.csv").read_text() for n in range(3)}) == 1
    expected = flow_of_files(calibrated)
    to_tape(calibrated)
    xr.testing.assert_equal(flow(calibrated), expected)
    assert calibrated.leftovers() == []


def test_a_damaged_piece_is_not_cleared_beyond_the_period(calibrated):
    spoil(piece := pieces(calibrated)[1], 5000)
    calibrated.fails(3, "from 2002-01-01 until 2002-12-31", "history clear --until 2002-03-01")
    assert piece.exists()
    calibrated.ok("history clear --until 2002-12-31")
    assert periods(calibrated) == ["2003-01-01/2004-12-31"]


def test_the_files_may_lie_beside_the_target_of_a_link(project, tmp_path_factory):
    Project.small(project.folder / "own", discharge="../data/dis_*.nc")
    (link := tmp_path_factory.mktemp("links") / "own").symlink_to(project.folder / "own")
    assert cli("history", "fill", link / "lfi.toml").code == 0
