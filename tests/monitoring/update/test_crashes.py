"""Killed at any instant or out of disk, nothing is lost and the next run mends all."""

import errno
import itertools
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

from lfi_grid.core.files.locks import hold_lock
from lfi_grid.io.writers import netcdf
from tests import uncopied
from tests.support import COMMAND, Project, assert_same_values, save, spawn

pytestmark = [pytest.mark.system, pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")]
JOBS = {
    "calibrate": "calibrate",
    "update": "update --until 2005-01-31",
    "revision": "update --until 2005-01-31",
    "redo": "update --from 2005-01-01 --until 2005-01-31",
}


class Trial:
    """A job, the output folder before it, and the files before it and after an undisturbed run."""

    def __init__(self, folder, job):
        self.project, self.command, self.start = (
            Project.standard(folder),
            JOBS[job],
            folder / "start",
        )
        self.project.out.mkdir()
        if job != "calibrate":
            self.project.ok("calibrate")
        if job in ("revision", "redo"):
            self.project.ok(JOBS["update"])
            self.project.discharge["dis"].loc["2005-01-02":"2005-01-25"] *= 0.25
            save(self.project.discharge.sel(time="2005"), self.project.file(2005))
        if job == "redo":
            self.command += " --set=monitor.recheck_dekads=0"
        shutil.copytree(self.project.out, self.start)
        self.old = self.files()
        self.project.ok(self.command)
        self.new = self.files()

    def files(self):
        paths = sorted([*self.project.out.glob("*.nc"), *self.project.out.glob("maps/*.nc")])
        return {path.name: xr.load_dataset(path) for path in paths}

    def reset(self):
        shutil.rmtree(self.project.out)
        shutil.copytree(self.start, self.project.out)

    def assert_recovers(self):
        found = self.files()  # every published file opens whole
        maps = [name for name in found if name.startswith("lfi_")]
        assert maps == [name for name in self.new if name.startswith("lfi_")][: len(maps)]
        assert any(
            all(found[name].equals(line.get(name)) for name in found)
            for line in (self.old, self.new)
        )
        withdrawn = [path.name for path in self.project.out.glob(".lfi-grid/withdrawn/*")]
        assert set(self.old) <= {*found, *withdrawn}
        begun = (
            len(found) < len(self.old) or (self.project.out / ".lfi-grid/republish_from").exists()
        )
        self.project.ok(self.command.replace("--from 2005-01-01", "") if begun else self.command)
        found = self.files()
        assert found.keys() == self.new.keys() and not self.project.leftovers()
        for name, expected in self.new.items():
            xr.testing.assert_equal(found[name], expected)


def run_until_call(trial, fatal):
    """Run the job in a child that gets SIGKILL at one of the package's calls; count the calls."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        calls = itertools.count()

        def watch(frame, event, _):
            if "lfi_grid" in frame.f_code.co_filename and next(calls) == fatal:
                os.kill(os.getpid(), signal.SIGKILL)

        try:
            threading.setprofile(watch)
            sys.setprofile(watch)
            trial.project.ok(trial.command)
            os.write(writing, str(next(calls)).encode())
        finally:
            os._exit(0)
    os.close(writing)
    status = os.waitpid(child, 0)[1]
    with os.fdopen(reading) as pipe:
        return os.waitstatus_to_exitcode(status), pipe.read()


calibrated, published = uncopied.calibrated, uncopied.published


@pytest.fixture(autouse=True)
def _as_for_large_grids(monkeypatch):
    monkeypatch.setattr(netcdf, "_SMALL_MAP", 1)


@pytest.mark.parametrize("job", JOBS)
def test_sigkill_at_seeded_points(tmp_path, job):
    trial, chance, points = Trial(tmp_path, job), random.Random(job), 14
    trial.reset()
    calls = int(run_until_call(trial, -1)[1])
    for point in range(points):
        trial.reset()
        fatal = int(0.99 * calls * (point + chance.random()) / points)
        assert run_until_call(trial, fatal)[0] == -signal.SIGKILL
        trial.assert_recovers()


WRITE_STEPS = [
    (os, "fsync"),
    (Path, "replace"),
    (shutil, "move"),
    (np, "save"),
    (netcdf, "_lay_out"),
    (netcdf, "shuffle"),
]


@pytest.mark.parametrize("job", ["calibrate", "revision"])
def test_a_failure_at_each_write_step(tmp_path, monkeypatch, job):
    trial, failures = Trial(tmp_path, job), 0
    for owner, name in WRITE_STEPS:
        working = getattr(owner, name)
        for fatal in itertools.count(0, 190 if name == "shuffle" else 1):
            trial.reset()
            calls = itertools.count()

            def failing(*arguments, calls=calls, fatal=fatal, working=working):
                if next(calls) == fatal:
                    raise OSError(errno.ENOSPC, "No space left on device")
                return working(*arguments)

            with monkeypatch.context() as patch:
                patch.setattr(owner, name, failing)
                result = trial.project.run(trial.command)
            if next(calls) <= fatal:
                break
            said = [line for line in result.err.splitlines() if "No space left on device" in line]
            assert said and result.code == (0 if said[0].startswith("Warning") else 3)
            assert result.code or "history" in said[0]  # a job can do without that alone
            trial.assert_recovers()
            failures += 1
    assert failures > 20


@pytest.mark.parametrize("share", [0, 0.05, 0.5, 0.97])
def test_a_file_that_cannot_grow(tmp_path, share):
    project = Project.standard(tmp_path, first="2004-01-01", last="2005-01-10", shape=(90, 100))
    year = "--set=baseline.start_year=2004"
    project.ok("calibrate", year)
    project.ok("update", year)
    expected, size = project.maps(), int(share * project.map("20050101").stat().st_size)
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))  # noqa: E731
    for command in (["update", "--from=2005-01-01"], ["calibrate", "--force"]):
        result = spawn(*command, project.config, year, preexec_fn=limit)
        assert result.code == 3 and "cannot be written (File too large)" in result.err
    assert_same_values(project.maps(), expected)
    project.ok("update", year)
    project.ok("calibrate", year)
    assert not project.leftovers()


def test_a_full_disk_is_not_called_a_lack_of_permission(published):
    full = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))  # noqa: E731
    result = spawn("export", "netcdf", published.config, preexec_fn=full)
    assert result.code == 3 and "(File too large)" in result.err
    assert not list(published.out.glob("export/*"))


def test_racing_updates(calibrated):
    command = [*COMMAND, "update", calibrated.config, "--set=monitor.start=2003-01-01"]
    racers = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    written = [line for racer in racers for line in racer.communicate()[0].splitlines()]
    assert {racer.returncode for racer in racers} <= {0, 75}
    assert len(written) == len(set(written)) == 79  # each map was written by one of them, once
    found = calibrated.maps()
    calibrated.ok("update --from 2003-01-01")
    assert_same_values(found, calibrated.maps())


def test_the_lock_excludes_others_and_dies_with_its_owner(calibrated):
    ready, signalling = os.pipe()
    if not (owner := os.fork()):
        with hold_lock(calibrated.out / ".lfi-grid" / "lock", calibrated.out):
            os.write(signalling, b"x")
            time.sleep(60)
        os._exit(0)
    try:
        os.read(ready, 1)
        for command in ("update", "calibrate"):
            calibrated.fails(75, "Another run", command)
        calibrated.ok("status")
    finally:
        os.kill(owner, signal.SIGKILL)
        os.waitpid(owner, 0)
    calibrated.ok("update")


def test_files_that_others_hold_open_and_locked(published):
    with netCDF4.Dataset(published.file(2005), "a"), netCDF4.Dataset(published.map("20050301")):
        environment = {k: v for k, v in os.environ.items() if k != "HDF5_USE_FILE_LOCKING"}
        result = spawn("update", published.config, "--from=2005-03-01", env=environment)
    assert result.code == 0 and "lfi_20050301.nc" in result.out
