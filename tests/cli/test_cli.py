import contextlib
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

import lfi_grid
from lfi_grid import ConfigError
from lfi_grid.core.grids.geometry import pick
from lfi_grid.core.grids.layout import Stations
from tests.support import COMMAND, Project, cli


@pytest.mark.parametrize("arguments", ["--help", "--version", "analyse events --help"])
def test_help_needs_no_numerical_stack(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "lfi_grid", *arguments.split()],
        capture_output=True,
        text=True,
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "lfi-grid" in done.stdout and "typer" in imported
    assert not imported & {"numpy", "xarray", "dask", "numba", "pandas"}


def test_every_public_name_loads_and_is_documented():
    for module in (lfi_grid, lfi_grid.analysis):
        assert all(getattr(module, name).__doc__ for name in module.__all__)


def test_usage_errors(project):
    assert (
        cli("calibrate").code
        == cli("nonsense").code
        == cli("update", project.folder / "none.toml").code
        == 2
    )
    assert project.run("update --from yesterday").code == 2
    project.fails(2, "like --set method", "calibrate --set exceedance")
    project.fails(3, "lfi-grid calibrate first", "update")


@pytest.mark.system
def test_bars_on_a_terminal_and_lines_elsewhere(project):
    reading, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    run = subprocess.Popen(
        [*COMMAND, "calibrate", project.config, "--verbose"],
        stderr=terminal,
        stdout=subprocess.PIPE,
        env=environment,
    )
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):
        while part := os.read(reading, 4096):
            shown += part
    assert (
        b"of 10 river cells" in run.communicate()[0] and "━".encode() in shown and b"100%" in shown
    )
    project.ok("history clear")
    log = project.ok("calibrate", "--verbose").err
    assert "Reading discharge\n" in log and "\x1b" not in log


@pytest.mark.system
def test_the_demo(tmp_path):
    result = cli("demo", tmp_path / "demo")
    assert result.code == 0 and "synthetic" in result.out
    maps = lfi_grid.open_maps(tmp_path / "demo/out/maps/lfi_201808*.nc")
    assert all((maps["lfi_class"] == code).any() for code in range(5))
    for name in ("bulletin.html", "plots/lfi_20180821.png"):
        assert name in result.out and (tmp_path / "demo/out" / name).stat().st_size > 10_000
    assert cli("update", tmp_path / "demo/lfi.toml") == (0, "", "")


def test_the_demo_leaves_other_peoples_folders_alone(tmp_path):
    project = Project.small(tmp_path, discharge="mine.nc")
    assert cli("demo", tmp_path).code == 2 and "mine.nc" in project.config.read_text()


@pytest.mark.parametrize(("until", "is_cold"), [("2003-08-31", False), ("1976-08-31", True)])
def test_an_update_that_ends_before_the_first_map_says_how_to_get_it(calibrated, until, is_cold):
    result = calibrated.ok("update -q", f"--until={until}")
    assert result.out == "" and "the maps begin on 2005-01-01" in result.err
    assert "set monitor.start" in result.err and ("cold_start" in result.err) == is_cold
    assert calibrated.ok("update -q --until=2005-01-01").err == ""


def test_a_gauges_long_name_leads_to_its_id():
    gauges = Stations.named(
        ["39001", "39002"], labels=["Thames at Kingston", "Thames at Days Weir"]
    )
    with pytest.raises(ConfigError, match=r"Did you mean 39001 \(Thames at Kingston\)\?$"):
        pick(gauges, np.arange(2), None, "kingston")
