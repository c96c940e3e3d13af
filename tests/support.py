"""Synthetic inputs, and the command line as a function."""

import io
import json
import pickle
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import h5py
import numpy as np
import pandas as pd
import pyproj
import typer.main
import xarray as xr
from scipy.signal import lfilter

import lfi_grid
from lfi_grid.cli import main
from lfi_grid.io.readers.paths import fingerprint

PROGRAM = str(Path(sys.executable).with_name("lfi-grid"))
COMMAND = [PROGRAM]
LAEA = pyproj.CRS(3035)
LAND, SEA, FLAT = (0, 1), (0, 0), (2, 3)  # too small for a river; no discharge; constant flow


class Result(NamedTuple):
    code: int
    out: str
    err: str


_parser_of = cache(typer.main.get_command)  # typer would build it anew for every command


def cli(*arguments):
    """Run the command line in this process. A bug surfaces as its exception."""
    out, err = io.StringIO(), io.StringIO()
    with (
        patch("lfi_grid.cli.signals.install"),
        patch("typer.main.get_command", _parser_of),
        patch("sys.argv", ["lfi-grid", *map(str, arguments)]),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            return Result(stop.code, out.getvalue(), err.getvalue())


def spawn(*arguments, **options):
    """Run the command line in a process of its own."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )
    return Result(done.returncode, done.stdout, done.stderr)


def series(values, start="2001-01-01"):
    values = np.asarray(values, float)
    time = pd.date_range(start, periods=len(values))
    return xr.DataArray(
        values, {"time": time}, ("time", "cell")[: values.ndim], attrs={"units": "m3 s-1"}
    )


def gauge(data, name):
    table = pd.read_csv(data / "gauges" / f"{name}.csv", index_col=0, parse_dates=True)
    return xr.DataArray(table["discharge"].rename_axis("time"), attrs={"units": "m3 s-1"})


def rivers(seed, days, *cells, gaps=0.0, dry=False):
    """Persistent flows in eighths, so that there are ties, and every format holds them exactly."""
    random = np.random.default_rng(seed)
    anomaly = lfilter([0.25], [1, -0.93], random.standard_normal((days, *cells)), axis=0)
    flow = np.round(8 * np.maximum(20 * np.exp(0.6 * anomaly) - 15 * dry, 0)) / 8
    starts = random.random(flow.shape) < gaps / 5
    flow[lfilter(np.ones(5), 1, starts, axis=0) > 0] = np.nan
    return flow


def basin(first="2001-01-01", last="2005-03-11", shape=(3, 4), geographic=False, seed=1):
    """Discharge as a clean CF data set, stamped on its own day."""
    time = pd.date_range(first, last)
    flow = rivers(seed, len(time), *shape)
    flow[:, *SEA], flow[:, *FLAT] = np.nan, 5
    rows, columns = np.arange(shape[0]), np.arange(shape[1])
    if geographic:
        axes = {
            "lat": ("lat", 50.05 - 0.1 * rows, {"units": "degrees_north"}),
            "lon": ("lon", -0.15 + 0.1 * columns, {"units": "degrees_east"}),
        }
    else:
        axes = {"y": ("y", 3_002_500.0 - 5000 * rows), "x": ("x", 4_002_500.0 + 5000 * columns)}
    attrs = {"units": "m3 s-1"} | (
        {} if geographic else {"esri_pe_string": LAEA.to_wkt("WKT1_ESRI")}
    )
    return xr.Dataset({"dis": (("time", *axes), flow, attrs)}, {"time": time, **axes})


def area_of(discharge):
    """Upstream areas in m²: 2000 km² and up, but 25 km² at `LAND`."""
    like = discharge["dis"].isel(time=0, drop=True)
    area = 2e9 + 1e8 * np.arange(like.size).reshape(like.shape)
    area[LAND] = 25e6
    return xr.DataArray(area, like.coords, attrs={"units": "m2"}).to_dataset(name="upArea")


def save(dataset, path, **options):
    """Write by rename, as a careful delivery does."""
    path.parent.mkdir(parents=True, exist_ok=True)
    dataset.to_netcdf(path.with_suffix(".new"), **options)
    return path.with_suffix(".new").replace(path)


@lru_cache(32)
def _yearly_files(pickled):
    """The bytes of each year's file. Most projects begin with the same few data sets."""
    with tempfile.TemporaryDirectory() as folder:
        years = pickle.loads(pickled).groupby("time.year")
        return {year: save(part, Path(folder, "year.nc")).read_bytes() for year, part in years}


@lru_cache(128)
def _decode(path, _content):
    return xr.load_dataset(path)


def _load(path):
    """Decode a file again only if its bytes have changed."""
    return _decode(path, path.read_bytes()).copy(deep=True)


class Project:
    """A folder with a configuration."""

    def __init__(self, folder, **tables):
        self.folder, self.config, self.out = (
            Path(folder),
            Path(folder) / "lfi.toml",
            Path(folder) / "out",
        )
        self.folder.mkdir(parents=True, exist_ok=True)
        lines = []
        for section, table in tables.items():
            lines += [
                f"[{section}]",
                *(f"{k} = {json.dumps(v, default=str)}" for k, v in table.items()),
            ]
        self.config.write_text("\n".join(lines) + "\n")

    @classmethod
    def small(cls, folder, **given):
        method = {"exceedance": 80, "min_events": 3}
        return cls(
            folder, input=given, baseline={"start_year": 2001, "end_year": 2004}, method=method
        )

    @classmethod
    def standard(cls, folder, **options):
        project = cls.small(folder, discharge="data/dis_*.nc", upstream_area="data/area.nc")
        project.discharge = basin(**options)
        project.begin_with(project.discharge)
        save(area_of(project.discharge), project.folder / "data" / "area.nc")
        return project

    def deliver(self, discharge):
        """Write yearly files."""
        for year, part in discharge.groupby("time.year"):
            save(part, self.file(year))

    def begin_with(self, discharge):
        """Like `deliver`, but faster, for a project that has no files yet."""
        (self.folder / "data").mkdir(exist_ok=True)
        for year, content in _yearly_files(pickle.dumps(discharge.compute())).items():
            self.file(year).write_bytes(content)

    def file(self, name):
        return self.folder / "data" / f"dis_{name}.nc"

    def run(self, command, *more):
        return cli(*command.split(), self.config, *more)

    def ok(self, command, *more):
        result = self.run(command, *more)
        assert result.code == 0, result.err
        return result

    def fails(self, code, words, command, *more):
        """Run a command that must stop with `code`, and a message that has all `words`."""
        result = self.run(command, *more)
        assert result.code == code, result
        message = result.err[result.err.index("Error: ") :]
        for word in [words] if isinstance(words, str) else words:
            assert word in message
        return result

    @property
    def names(self):
        return [path.stem[4:] for path in sorted(self.out.glob("maps/*.nc"))]

    def map(self, name):
        return self.out / "maps" / f"lfi_{name}.nc"

    def calibration(self):
        return xr.load_dataset(self.out / "calibration.nc")

    def maps(self):
        found = [_load(self.map(name)) for name in self.names]
        return xr.concat(found, "time", data_vars="minimal", coords="minimal", compat="override")

    def leftovers(self):
        private = self.out / ".lfi-grid"
        kinds = [
            self.out.rglob("*.partial"),
            private.glob("scratch/*"),
            private.glob("lent/*"),
            private.glob("withdrawn/*"),
        ]
        return [path for kind in kinds for path in kind] + list(private.glob("republish_from"))


_TEMPLATES = tempfile.TemporaryDirectory(prefix="lfi-grid-tests-")


def _copy_project(source, target, linked=()):
    """Copy a project, so that what its runs have noted of its files holds for the copies.

    The history notes inodes, and knows an input again only if it is among the `linked` ones.
    """
    changes = {f"{source}/": f"{target}/"}

    def copy_file(old, new):
        if Path(old) in linked:
            Path(new).symlink_to(old)
        else:
            shutil.copy2(old, new)
            changes[str(fingerprint(old))] = str(fingerprint(new))

    shutil.copytree(source, target, copy_function=copy_file, dirs_exist_ok=True)
    for note in target.glob("*/.lfi-grid/*.json"):
        text = note.read_text()
        for old, new in changes.items():
            text = text.replace(old, new)
        note.write_text(text)


@contextmanager
def copy_of(template, folder):
    """A project that is as if the `template`'s commands had been run in `folder`.

    Its files of discharge are links to the template's. A test may move or remove them, or replace
    them by `save`, but not write into them.
    """
    shared = {path: fingerprint(path) for path in template.folder.glob("data/dis_*")}
    project = Project(folder)
    _copy_project(template.folder, folder, shared)
    project.discharge = template.discharge.copy(deep=True)
    yield project
    changed = [path.name for path, mark in shared.items() if fingerprint(path) != mark]
    assert not changed, "Other tests share these files: unlink them before writing."


def once(project, name, *commands):
    """Run `commands`; or copy what they left in the first project of this `name`, which is alike.

    To the copy's history its inputs look rewritten, so tests of the history must run the commands.
    """
    template = Path(_TEMPLATES.name, name)
    if template.exists():
        _copy_project(template, project.folder)
        return project
    for command in commands:
        project.ok(command)
    _copy_project(project.folder, template)
    return project


class FreshProject(Project):
    """Runs each command in a process of its own."""

    def run(self, command, *more):
        return spawn(*command.split(), self.config, *more)


def batch(project, *settings):
    """The maps of an undisturbed run on the files that are there now."""
    other = Project(project.folder / "batch")
    other.config = project.config
    elsewhere = f"--set=output.directory={other.out}"
    shutil.rmtree(other.out, ignore_errors=True)
    other.ok("calibrate", elsewhere)
    other.ok("update", elsewhere, *settings)
    return other.maps()


def spoil_chunk(path, name, step):
    with h5py.File(path) as file:
        chunk = file[name].id.get_chunk_info_by_coord((step, 0, 0))
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset + chunk.size // 2)
        file.write(b"\xff\x00\xff")


def assert_same_values(one, other):
    """The same numbers in all variables on cells, whatever the axes are called."""
    names = [
        name
        for name in other.data_vars
        if name not in ("spatial_ref", "time_bounds", "upstream_area")
    ]
    assert names
    for name in names:
        np.testing.assert_array_equal(one[name].values, other[name].values, err_msg=name)


TRUTH = (100 + np.arange(40)) / 10
GAP = slice(5, 10)


def forty_days(values=TRUTH, **attrs):
    """A grid of 2 × 2 equal cells from 1 January 2003."""
    values = np.asarray(values)
    coords = {
        "time": pd.date_range("2003-01-01", periods=len(values)),
        "lat": ("lat", [52.0, 51.0], {"units": "degrees_north"}),
        "lon": ("lon", [6.0, 7.0], {"units": "degrees_east"}),
    }
    cube = np.tile(values[:, None, None], (1, 2, 2))
    return xr.Dataset({"dis": (tuple(coords), cube, {"units": "m3 s-1"} | attrs)}, coords)


def first_cell(path, **keys):
    """The values that are read of a file's first cell."""
    flow = lfi_grid.open_discharge(path, **keys).values
    return flow.reshape(len(flow), -1)[:, 0]


def first_day(path, **keys):
    return str(lfi_grid.open_discharge(path, **keys).time.values[0])[:10]


def warnings_in(log):
    """The warnings of a command, apart from that of a short baseline."""
    lines = log.splitlines()
    return [line for line in lines if line.startswith("Warning") and "20 years" not in line]
