"""Every command and output format, each in a fresh process of the installed entry point."""

import json
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pyogrio
import pytest
import rasterio
import typer
import xarray as xr
from PIL import Image

from lfi_grid.cli.commands import app
from tests.forecasts import long_project
from tests.support import FreshProject, Project, spawn
from tests.weather import Catchment

pytestmark = pytest.mark.system

QUIET_RUNS = [
    'update --from 2005-03-01 --set output.formats=["geotiff","png"]',
    "calibrate",
    "report",
    "conditions -o x.nc",
    "conditions --changes -o x.png",
    "export geotiff --variable lfi --crs EPSG:4326",
    "export netcdf",
    "export csv --at 5.6 50 -o x.parquet",
    "export rivers",
    "export rivers -o x.geojson",
    "export reaches",
    "plot map -o x.pdf",
    "plot map --bbox 5.5 49.9 5.8 50.1 -o x.gif",
    "plot river --at 5.6 50 -o x.svg",
    "plot baseline",
    "analyse events",
    "analyse return-levels --at 5.6 50",
    "analyse dry-rivers --daily",
    "analyse fit -o x.csv",
    "analyse interval",
    "analyse sensitivity",
    "analyse standardised --min-years 4",
    "analyse indices",
    "analyse regions",
    "analyse clusters",
]


AFTER_AN_OUTLOOK = [
    "outlook --date 2005-06-15",
    "plot outlook --min-class 2 -o x.pdf",
    "plot river --at 5.6 50 --outlook",
    "export outlook --crs EPSG:4326",
    "export members --at 5.6 50 -o members.parquet",
    "analyse skill",
    "report",
]


OF_THE_CASCADE = [
    "analyse spi --set compute.scheduler=processes",
    "analyse spei -o x.csv",
    "analyse soil-moisture-anomaly --step dekad",
    "analyse storage",
    "analyse cdi",
    "analyse palmer",
    "analyse swsi",
    "analyse adi",
    "analyse usdm",
    "analyse response-time",
    "plot cascade --at 5.77 49.96",
    "report",
]


def tiff(path):
    with rasterio.open(path) as file:
        return file.crs and file.read().size


OPENERS = {
    ".nc": lambda path: xr.load_dataset(path).data_vars,
    ".tif": tiff,
    ".png": lambda path: Image.open(path).tobytes(),
    ".gif": lambda path: Image.open(path).n_frames > 1,
    ".gpkg": lambda path: pyogrio.read_info(path, "rivers")["features"],
    ".pdf": lambda path: path.read_bytes().rstrip().endswith(b"%%EOF"),
    ".svg": lambda path: path.read_text().rstrip().endswith("</svg>"),
    ".html": lambda path: "data:image/png" in path.read_text(),
    ".csv": lambda path: len(pd.read_csv(path).columns) > 1,
    ".parquet": lambda path: len(pd.read_parquet(path)),
    ".geojson": lambda path: json.loads(path.read_text())["features"],
}


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    project = Project.standard(tmp_path_factory.mktemp("template"))
    project.ok("calibrate")
    project.ok("update")
    return project.folder


@pytest.fixture
def fresh(template, tmp_path, monkeypatch):
    project = FreshProject(tmp_path)
    shutil.copytree(template, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return project


@pytest.mark.parametrize("command", QUIET_RUNS)
def test_a_quiet_run_writes_files_that_open(fresh, command):
    before = set(fresh.folder.rglob("*"))
    if command == "calibrate":
        before.remove(fresh.out / "calibration.nc")
        (fresh.out / "calibration.nc").unlink()
    assert_quiet_and_written(fresh, command, before)


def test_the_outlooks_commands(tmp_path, monkeypatch):
    project = long_project(tmp_path, FreshProject)
    monkeypatch.chdir(tmp_path)
    for command in ("update", "outlook"):
        project.ok(command)
    for command in AFTER_AN_OUTLOOK:
        assert_quiet_and_written(project, command, set(tmp_path.rglob("*")))


def test_the_cascades_commands(tmp_path, monkeypatch):
    project = Catchment(tmp_path)
    monkeypatch.chdir(tmp_path)
    for command in ("calibrate", "update"):
        project.ok(command)
    project.run = partial(FreshProject.run, project)
    for command in OF_THE_CASCADE:
        assert_quiet_and_written(project, command, set(tmp_path.rglob("*")))


def assert_quiet_and_written(fresh, command, before):
    log = fresh.ok(command, "-q").err
    of_a_short_record = "20 years", "nearly the same years as the fit"
    assert all(any(words in line for words in of_a_short_record) for line in log.splitlines()), log
    written = [path for path in set(fresh.folder.rglob("*")) - before if path.suffix in OPENERS]
    assert written and all(OPENERS[path.suffix](path) for path in written)


def test_the_commands_that_only_report(fresh):
    code, out, log = spawn("init", "data/dis_*.nc", "-o", "new.toml")
    assert (code, out) == (0, "new.toml\n")
    found, baseline, advice = log.splitlines()
    assert found.startswith("Found 12 grid cells") and advice == "Next: lfi-grid check new.toml"
    assert baseline.startswith("The baseline is 2001–2004")
    assert "Ready to calibrate" in fresh.ok("check").out
    assert json.loads(fresh.ok("status --json").out)["last_dekad"]["start"] == "2005-03-01"
    assert "[required]" in spawn("update", "--help").out.split()


def test_the_history_is_cleared_and_filled(fresh):
    assert fresh.ok("history clear").out.startswith("History: empty")
    assert fresh.ok("history fill").out.endswith("for 2001-01-01 to 2005-03-11\n")


def test_no_command_is_left_out():
    def names(command, prefix=""):
        for name, inner in getattr(command, "commands", {}).items():
            yield from list(names(inner, f"{name} ")) or [prefix + name]

    run = [*QUIET_RUNS, "init", "check", "status", "demo"]  # the manual's test runs the demo
    run += ["history clear", "history fill", "fetch", *AFTER_AN_OUTLOOK]  # tests/fetch fetches
    run += OF_THE_CASCADE
    known = list(names(typer.main.get_command(app)))
    assert len(known) > 20 and not [n for n in known if not any(r.startswith(n) for r in run)]


def test_letters_that_no_font_has_get_one_warning(fresh):
    title = "--set=output.title=\U00010000\U00010001 \U000e0100\U0002f800\U00030000"
    (warning,) = fresh.ok("update -q --set=output.formats=png", title).err.splitlines()
    assert warning.startswith("Warning: No installed font")


def test_an_installed_font_draws_cjk_names(fresh):
    if not list(Path("/usr/share/fonts").rglob("wqy-microhei*")):
        pytest.skip("needs Debian's fonts-wqy-microhei")
    pictures = []
    for title in ("長江", "黄河"):  # as boxes they would look alike
        result = fresh.ok("plot map -q", f"--set=output.title={title}")
        pictures.append(Image.open(result.out.strip()).tobytes())
        assert result.err == ""
    assert pictures[0] != pictures[1]
