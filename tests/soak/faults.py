"""`make soak`: seeded faults, after each of which the next run gives the undisturbed maps.

A trial starts from a published series, to which a job is due: new dekads, a revision, or a day that
was given up. One to three faults strike in turn, each in a run of its own. After every one, what is
published must be one sound series, and what is gone must be said. Then an ordinary run follows.
"""

import errno
import json
import os
import random
import shutil
import signal
from dataclasses import dataclass, field
from functools import cache

import netCDF4
import numpy as np
import pytest

from lfi_grid.io.writers import netcdf
from tests.soak import processes
from tests.soak.processes import FailingWrite, SignalAfter, SignalAtCall, SizeLimit
from tests.support import Project, save, spoil_chunk

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

FAULTS, SEED = (int(os.environ.get(f"LFI_SOAK_{name}", "1")) for name in ("FAULTS", "SEED"))
SIGNALS = [signal.SIGTERM, signal.SIGINT, signal.SIGHUP]
JOBS = ["new", "revised", "redo", "late"]
SPOILT_VALUES = ["zero", "half zero", "unit", "frozen", "flipped", "repeated"]
CHUNKED = {"dis": {"zlib": True, "dtype": "f4", "chunksizes": (1, 60, 60)}}
WRITING = ("writers/netcdf.py", "writers/atomic.py", "backends/locks.py")
EXCHANGING = ("maps/published.py",)


def contents(project, folder="maps"):
    """Each published file as something to compare: a map's values, and a GeoTIFF's bytes."""
    found = {path.name: path.read_bytes() for path in project.out.glob(f"{folder}/lfi_*.tif")}
    for path in project.out.glob(f"{folder}/lfi_*.nc"):
        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            values = [np.asarray(variable[...]).tobytes() for variable in file.variables.values()]
            found[path.name] = (file.discharge_digest, *values)
    return dict(sorted(found.items()))


def halved(discharge):
    return discharge.assign(dis=discharge["dis"].copy(data=discharge["dis"].values / 2))


@dataclass
class Job:
    """A command that is due, with the files before it and after an undisturbed run.

    While a late day cannot be taken in, the old series goes on: that gives `continued`.
    """

    project: Project
    arguments: list
    year: object
    old: dict
    continued: dict
    new: dict
    ever_published: set = field(default_factory=set)

    @classmethod
    def of(cls, name, folder):
        project = Project.standard(folder, first="2003-01-01", last="2005-02-21", shape=(60, 60))
        project.discharge["dis"].values *= np.geomspace(1, 100, 60)[:, None]  # so that flips show
        project.deliver(project.discharge)
        text = project.config.read_text().replace("2001", "2003")
        project.config.write_text(
            f'{text}[monitor]\nrecheck_dekads = 2\n[output]\nformats = ["geotiff"]\n'
        )
        year = project.discharge.sel(time="2005")
        year["dis"].loc["2005-01-03":"2005-01-24"] *= 0.5
        shutil.copy(project.file(2004), folder / "baseline.nc")
        project.ok("calibrate")
        before = year.copy(deep=True)
        if name in ("revised", "redo"):
            before["dis"].loc["2005-01-22" if name == "revised" else "2005-01-02" :] *= 1.5
        if name == "late":
            before = before.drop_sel(time=["2005-01-06"])
        save(before, project.file(2005), encoding=CHUNKED)
        until = "--until=2005-01-10" if name == "new" else "--until=2005-02-10"
        project.ok("update", until, "--set=monitor.missing_days=2005-01-06")
        old = contents(project)
        shutil.copytree(project.out, folder / "before")
        if name == "late":
            project.ok("update")
        continued = contents(project)
        shutil.rmtree(project.out)
        shutil.copy(save(year, project.file(2005), encoding=CHUNKED), folder / "good.nc")
        project.ok("calibrate")  # the right answer comes from a run that has no past
        project.ok("update")
        arguments = ["update", project.config, *["--from=2005-01-01"] * (name == "redo")]
        return cls(project, arguments, year, old, continued, contents(project))

    def reset(self):
        shutil.rmtree(self.project.out)
        shutil.copytree(self.project.folder / "before", self.project.out)
        self.deliver_well()
        self.ever_published = {name for name in self.old if name.endswith(".nc")}

    def deliver_well(self):
        shutil.copy(self.project.folder / "good.nc", self.project.file(2005))
        shutil.copy(self.project.folder / "baseline.nc", self.project.file(2004))

    def deliver_badly(self, chance):
        """Spoil one day, or all from some day on. Return whether the job needs such a day."""
        kind = chance.choice([*SPOILT_VALUES, "reissued", "cut", "corrupt", "hole", "empty file"])
        step, year, path = (
            chance.randrange(51),
            self.year.copy(deep=True),
            self.project.file(2005),
        )
        if kind == "zero":
            year["dis"][step] *= 0
        if kind == "half zero":
            year["dis"][step, :30] *= 0
        if kind == "frozen":
            year["dis"][step + 1 :] = year["dis"][step]
        if kind == "flipped":
            year["dis"][step:] = year["dis"].values[step:, ::-1].copy()
        if kind == "repeated":
            year["dis"][:] = self.project.discharge["dis"].values[: len(year["time"])]
        if kind == "reissued":
            save(halved(self.project.discharge.sel(time="2004")), self.project.file(2004))
        if kind == "unit":
            year["dis"][step:] *= chance.choice([1000, 0.001, 35.3147])
        save(year.drop_isel(time=[step]) if kind == "hole" else year, path, encoding=CHUNKED)
        if kind == "corrupt":
            spoil_chunk(path, "dis", step)
        if kind in ("cut", "empty file"):
            os.truncate(path, chance.randrange(path.stat().st_size) * (kind == "cut"))
        return kind in ("repeated", "reissued", "cut", "empty file") or 41 <= step < 50

    def assert_replaced_maps_are_kept(self):
        """Unless a second revision has followed, which keeps the maps of the first instead."""
        kept = contents(self.project, "replaced")
        for name, values in self.old.items():
            if name.endswith(".nc") and values != self.new[name]:
                assert kept[name] == values or (self.is_redone and kept[name] == self.new[name])

    @property
    def is_redone(self):
        return "--from=2005-01-01" in self.arguments

    def assert_one_series(self):
        found = contents(self.project)
        maps = [name for name in found if name.endswith(".nc")]
        assert maps == [name for name in self.new if name.endswith(".nc")][: len(maps)]
        assert any(found.items() <= series.items() for series in (self.continued, self.new))
        assert all(name.replace(".tif", ".nc") in found for name in found)
        self.ever_published |= set(maps)
        if gone := sorted(name[4:12] for name in self.ever_published - set(maps)):
            said = json.loads(self.project.ok("status --json").out)["withdrawn_dekads"]
            assert [day.replace("-", "") for day in said] == gone


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    return cache(lambda name: Job.of(name, tmp_path_factory.mktemp(name)))


@pytest.fixture(scope="module")
def extent(jobs):
    """How many calls, writes or seconds a job's undisturbed run takes."""

    @cache
    def measure(name, what):
        job, kept = jobs(name), jobs(name).project.folder / "kept"
        shutil.copytree(job.project.out, kept)
        ever_published = job.ever_published
        job.reset()
        job.ever_published = ever_published
        if what in ("fork", "fresh"):
            probe = SignalAfter(0, np.inf, is_fresh=what == "fresh")
        else:
            probe = FailingWrite(-1) if what == "writes" else SignalAtCall(0, -1, what)
        ended = processes.run(job.arguments, probe)
        assert ended.code == 0 and contents(job.project) == job.new, ended.log
        shutil.rmtree(job.project.out)
        kept.rename(job.project.out)
        return probe.count or ended.seconds

    return measure


def some_fault(kind, chance, extent):
    number = signal.SIGKILL if kind == "kill" else chance.choice(SIGNALS)
    if kind == "write" and chance.random() < 0.25:
        return SizeLimit(chance.randrange(2000, 60_000))
    if kind == "write":
        code = chance.choice([errno.ENOSPC, errno.EIO, errno.EDQUOT])
        return FailingWrite(chance.randrange(extent("writes")), code, lasts=chance.random() < 0.5)
    when = chance.choices(["fork", "fresh", ("lfi_grid",), WRITING, EXCHANGING], [8, 1, 3, 5, 5])[0]
    if when in ("fork", "fresh"):
        return SignalAfter(number, chance.uniform(0, extent(when)), is_fresh=when == "fresh")
    return SignalAtCall(number, chance.randrange(extent(when)), when)


def assert_ends_as_it_should(job, fault, ended):
    assert "Traceback" not in ended.log or getattr(fault, "is_fresh", False), ended.log
    if isinstance(fault, SignalAtCall) and ended.was_struck:
        assert ended.code in (128 + fault.number, -fault.number), ended
    elif ended.code == 0:  # it had ended, or got by without that write
        assert contents(job.project) == job.new, ended.log
    elif isinstance(fault, SignalAfter):
        assert ended.code != 3 and ended.seconds < fault.seconds + 10, ended
    else:
        cause = os.strerror(getattr(fault, "code", errno.EFBIG))
        assert ended.code == 3 and cause in ended.log, ended


@pytest.mark.parametrize("seed", range(SEED, SEED + FAULTS))
def test_the_next_run_gives_the_undisturbed_maps(jobs, extent, monkeypatch, seed):
    chance = random.Random(seed)
    name = chance.choice(JOBS)
    job = jobs(name)
    if chance.random() < 0.5:
        monkeypatch.setattr(netcdf, "_SMALL_MAP", 1)  # write as for a continent
    job.reset()
    for _ in range(chance.choices([1, 2, 3], [6, 3, 1])[0]):
        kind = chance.choices(["signal", "kill", "write", "delivery"], [4, 2, 2, 2])[0]
        if kind == "delivery":
            is_needed = job.deliver_badly(chance) and len(job.project.names) < 5
            ended = processes.run(job.arguments)
            assert ended.code in ((3,) if is_needed else (0, 3)) and "Traceback" not in ended.log, (
                ended
            )
            job.deliver_well()
        else:
            fault = some_fault(kind, chance, lambda what: extent(name, what))
            assert_ends_as_it_should(job, fault, processes.run(job.arguments, fault))
        job.assert_one_series()
    ended = processes.run(job.arguments)
    assert ended.code == 0, ended.log
    assert contents(job.project) == job.new and not job.project.leftovers()
    job.assert_replaced_maps_are_kept()
