"""Cron, read-only installs, and the cache of compiled kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import lfi_grid
from tests.forecasts import long_project
from tests.support import COMMAND, PROGRAM, Project, assert_same_values

pytestmark = pytest.mark.system

SCRIPTS = Path(__file__).parents[2] / "scripts"


def test_the_crontab_line_under_crons_environment(calibrated):
    *settings, line = (
        t for t in (SCRIPTS / "crontab").read_text().splitlines() if not t.startswith("#")
    )
    *schedule, command = line.split(maxsplit=5)
    assert schedule[2:] == ["*"] * 3 and any(
        setting.startswith("LFI_GRID=") for setting in settings
    )
    command = command.replace("/opt/lfi-grid/scripts", str(SCRIPTS)).replace(
        "/srv/lfi/lfi.toml", str(calibrated.config)
    )
    calls, logging = calibrated.folder / "calls", calibrated.folder / "logging"
    logging.write_text(f'#!/bin/sh\necho "$1" >> {calls}\nexec {PROGRAM} "$@"\n')
    logging.chmod(0o755)
    bare = {"PATH": "/usr/bin:/bin", "LFI_GRID": str(logging), "ATTEMPTS": "2", "WAIT_SECONDS": "0"}

    def cron(**more):
        return subprocess.run(
            ["/bin/sh", "-c", command], env=bare | more, cwd="/", capture_output=True, text=True
        )

    done = cron(MAX_AGE_DAYS="99999")
    assert (done.returncode, done.stdout, done.stderr, len(calibrated.names)) == (0, "", "", 7)
    late = cron()
    assert late.returncode == 4 and "waits for 2005-03-12" in late.stderr
    calibrated.config.write_text("[input]\n")
    assert cron().returncode == 2
    assert calls.read_text().split() == ["update", "status"] * 3 + ["update"]


def test_the_wrapper_looks_ahead_if_that_is_configured(tmp_path):
    project = long_project(tmp_path)
    settings = {"LFI_GRID": PROGRAM, "ATTEMPTS": "1", "MAX_AGE_DAYS": "99999"}

    def cron(more):
        project.config.write_text(project.config.read_text() + more)
        command = [SCRIPTS / "update-dekad.sh", project.config]
        done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr, len(list(tmp_path.glob("out/outlook/*")))

    assert cron("# [outlook]\n") == (0, "", 0)
    assert cron("[ outlook ]\n") == (0, "", 1)
    code, said, _ = cron('forecast = "absent.grib"\n')
    assert code == 3 and "outlook.forecast: No file matches" in said


def test_the_wrapper_keeps_the_warnings_of_all_tries(tmp_path):
    tries = [
        ("Warning: one\\nWarning: always\\nError: half\\ndelivered", 3),
        ("Warning: always\\nWarning: two\\nError: still\\nhalf", 3),
        ("Warning: always", 0),
        ("status", 0),
    ]
    cases = "".join(
        f"{n}) printf '{text}\\n' >&2; exit {code};;" for n, (text, code) in enumerate(tries)
    )
    stand_in = tmp_path / "lfi-grid"
    stand_in.write_text(f"#!/bin/sh\nn=$(wc -l <calls); echo >>calls; case $n in {cases} esac\n")
    stand_in.chmod(0o755)
    warned = "Warning: one\nWarning: always\nWarning: two\n"
    for attempts, expected in (("3", (0, warned)), ("2", (3, warned + "Error: still\nhalf\n"))):
        (tmp_path / "calls").write_text("")
        settings = {"LFI_GRID": str(stand_in), "ATTEMPTS": attempts, "WAIT_SECONDS": "0"}
        done = subprocess.run(
            [SCRIPTS / "update-dekad.sh", "lfi.toml"],
            cwd=tmp_path,
            env=os.environ | settings,
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stderr) == expected


def test_cron_is_quiet_while_data_is_six_days_late(tmp_path):
    newest = pd.Timestamp.now("UTC").tz_localize(None).normalize() - pd.Timedelta(days=7)
    project = Project.standard(tmp_path, first=f"{newest.year - 2}-01-01", last=newest)
    project.config.write_text(
        project.config.read_text()
        .replace("2001", str(newest.year - 2))
        .replace("2004", str(newest.year - 2))
        + f"[monitor]\nstart = {newest - pd.Timedelta(days=30):%Y-%m-%d}\n"
    )
    project.ok("calibrate")
    done = subprocess.run(
        [SCRIPTS / "update-dekad.sh", project.config],
        env=os.environ | {"LFI_GRID": PROGRAM, "ATTEMPTS": "1"},
        capture_output=True,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"") and project.names


@pytest.fixture
def fresh_copy(tmp_path):
    """An environment in which the package has never been compiled."""
    home = tmp_path / "site" / "lfi_grid"
    shutil.copytree(
        Path(lfi_grid.__file__).parent, home, ignore=shutil.ignore_patterns("__pycache__")
    )
    return home, {"PATH": "/usr/bin:/bin", "PYTHONPATH": str(home.parent)}


def test_a_read_only_install_without_a_home(calibrated, fresh_copy):
    home, environment = fresh_copy
    for folder in [home, *filter(Path.is_dir, home.rglob("*"))]:
        (folder / "__pycache__").touch()  # blocks even root, whom permissions would not
    command = [
        *COMMAND,
        "update",
        calibrated.config,
        "--until=2005-01-10",
        "-q",
        "--set=output.formats=png",
    ]
    done = subprocess.run(
        command, env=environment | {"HOME": os.devnull}, cwd="/", capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "") and calibrated.map("20050101").with_suffix(
        ".png"
    ).exists()


@pytest.mark.parametrize(("ending", "kept"), [("nbi", 0), ("nbc", 0), ("nbi", 40), ("nbc", 900)])
def test_a_damaged_cache_of_kernels_is_compiled_again(tmp_path, ending, kept):
    code = "from lfi_grid.io.kernels.shuffle import *"
    code += "; print(bytes(shuffle(np.ones(2, 'i2'))))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    expected = subprocess.check_output([sys.executable, "-c", code], env=environment)
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(path.read_bytes()[:kept])
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == expected
    assert path.stat().st_size > kept


def test_simultaneous_cold_starts_share_one_cache(published, fresh_copy):
    home, environment = fresh_copy
    expected, runs = published.maps(), []
    for number in range(4):
        (out := published.folder / str(number)).mkdir()
        shutil.copy(published.out / "calibration.nc", out)
        command = [*COMMAND, "update", published.config, "-q", f"--set=output.directory={out}"]
        if number == 3:  # the last starts on what the others left
            assert [run.wait() for run in runs] == [0] * 3 and list(home.rglob("*.nbi"))
        runs.append(subprocess.Popen(command, env=environment, cwd="/", stdout=subprocess.DEVNULL))
    assert runs[-1].wait() == 0
    for number in range(4):
        published.out = published.folder / str(number)
        assert_same_values(published.maps(), expected)
