"""Cron, read-only installs, and clusters."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from distributed import LocalCluster, WorkerPlugin

import lfi_grid
from tests.support import COMMAND, PROGRAM, Project, assert_same_values, spawn, warnings_in

pytestmark = pytest.mark.system

SCRIPTS = Path(__file__).parents[2] / "scripts"
slurm = pytest.mark.skipif(
    not os.environ.get("LFI_TEST_SLURM"), reason="needs the SLURM of .ci/slurm"
)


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
    code = "from lfi_grid.kernels.shuffle import *; print(bytes(shuffle(np.ones(2, 'i2'))))"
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


@pytest.fixture
def threaded(tmp_path):
    """A basin of several blocks; and a check that its calibration is the one that threads give."""
    project = Project.standard(tmp_path, shape=(30, 40))
    project.ok("calibrate")
    expected = project.calibration()
    shutil.rmtree(project.out)

    def check():
        assert_same_values(project.calibration(), expected)
        assert project.calibration().attrs["calibration_id"] == expected.attrs["calibration_id"]
        assert not project.leftovers()

    return project, check


def test_local_processes_listen_on_loopback_only(threaded):
    project, check = threaded
    settings = ["--set=compute.scheduler=processes", "--set=compute.workers=2"]
    run, addresses = psutil.Popen([*COMMAND, "calibrate", project.config, *settings]), set()
    while run.poll() is None:
        with contextlib.suppress(psutil.Error):
            for process in [run, *run.children(recursive=True)]:
                addresses |= {c.laddr for c in process.net_connections() if c.status == "LISTEN"}
        time.sleep(0.1)
    assert (
        run.returncode == 0 and len(addresses) >= 3 and {a.ip for a in addresses} == {"127.0.0.1"}
    )
    check()


def one_worker_dies(marks):
    class Killer(WorkerPlugin):
        """Kills the first worker to finish a piece, and the first to finish a block."""

        def transition(self, key, start, finish, **_):
            for mark in (marks / name for name in ("_ensure", "_keep") if name in str(key)):
                if start == "executing" and not mark.exists():
                    mark.touch()
                    os.kill(os.getpid(), signal.SIGKILL)

    return Killer()


def local_cluster(workers, **options):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        **options,
    )


def test_killed_workers_of_an_existing_cluster_cost_only_time(threaded):
    project, check = threaded
    with local_cluster(2) as cluster, cluster.get_client() as client:
        client.register_plugin(one_worker_dies(project.folder))
        client.write_scheduler_file(project.folder / "scheduler.json")
        project.ok("calibrate", "--set=compute.scheduler=scheduler.json")
        assert (project.folder / "_ensure").exists() and (project.folder / "_keep").exists()
        check()
        project.ok("analyse events", f"--set=compute.scheduler={cluster.scheduler_address}")
    events = (project.out / "analysis/events.csv").read_text()
    project.ok("analyse events")
    assert (project.out / "analysis/events.csv").read_text() == events


def test_a_scheduler_without_workers_or_an_unknown_one(project):
    with local_cluster(0) as cluster:
        settings = (
            f"--set=compute.scheduler={cluster.scheduler_address}",
            "--set=compute.timeout_seconds=2",
        )
        project.fails(3, "No worker connected within 2 s", "calibrate", *settings)
    project.fails(2, "give threads, processes", "calibrate", "--set=compute.scheduler=thread")


QUEUE = [
    "--set=compute.scheduler=slurm",
    "--set=compute.workers=1",
    "--set=compute.jobqueue.scheduler_options.host=127.0.0.1",
    "--set=compute.jobqueue.worker_extra_args="
    '["--host 127.0.0.1", "--dashboard-address 127.0.0.1:0"]',
]


def jobs_named(name):
    return subprocess.check_output(["squeue", "--noheader", f"--name={name}"], text=True)


def queued(name):
    for _ in range(100):
        if not (jobs := jobs_named(name)):
            break
        time.sleep(0.2)
    return jobs


@slurm
def test_slurm_by_the_sbatch_file(threaded):
    project, check = threaded
    command = ["sbatch", "--wait", "--cpus-per-task=2", SCRIPTS / "calibrate.sbatch", "lfi.toml"]
    subprocess.run(
        command, cwd=project.folder, env=os.environ | {"LFI_GRID": PROGRAM}, check=True, timeout=240
    )
    check()
    assert len(project.names) == 7


@slurm
def test_slurm_by_dask_jobqueue(threaded):
    project, check = threaded
    project.ok("calibrate", *QUEUE, "--set=compute.jobqueue.job_name=working")
    check()
    assert len(list(project.out.glob("logs/*.err"))) == 2 and not queued("working")


@slurm
def test_slurm_with_tls(threaded):
    project, check = threaded
    result = spawn("calibrate", project.config, *QUEUE, "--set=compute.jobqueue.security=true")
    assert result.code == 0 and "Scheduler: tls://127.0.0.1" in result.err
    assert not warnings_in(result.err) and "UserWarning" not in result.err
    check()


def test_tls_without_its_package_says_what_to_install(project, monkeypatch):
    monkeypatch.setitem(sys.modules, "cryptography", None)
    for command in ("check", "calibrate"):
        tls = "--set=compute.jobqueue.security=true"
        project.fails(2, ["security = true", "cryptography", ".[hpc]"], command, *QUEUE, tls)


@slurm
@pytest.mark.parametrize(
    ("number", "submitting"),
    [
        (signal.SIGINT, False),
        (signal.SIGHUP, False),
        (signal.SIGTERM, False),
        (signal.SIGINT, True),
    ],
)
def test_a_signal_cancels_the_jobs(project, number, submitting):
    name, slow = f"stopped{number}{submitting}", project.folder / "bin" / "sbatch"
    slow.parent.mkdir()
    slow.write_text(
        f'#!/bin/sh\nid=$({shutil.which("sbatch")} "$@")\nsleep {2 * submitting}\necho $id\n'
    )
    slow.chmod(0o755)
    held = '--set=compute.jobqueue.job_extra_directives=["--hold"]'
    run = subprocess.Popen(
        [
            *COMMAND,
            "calibrate",
            project.config,
            *QUEUE,
            held,
            f"--set=compute.jobqueue.job_name={name}",
        ],
        env=os.environ | {"PATH": f"{slow.parent}:{os.environ['PATH']}"},
        start_new_session=True,
    )
    while len(jobs_named(name).splitlines()) < 2 - submitting:
        assert run.poll() is None
        time.sleep(0.1)
    os.killpg(run.pid, number)  # as a terminal does
    assert run.wait(30) == 128 + number and not queued(name)


@slurm
def test_slurm_jobs_that_never_start_are_cancelled(project):
    held = (
        '--set=compute.jobqueue.job_extra_directives=["--hold"]',
        "--set=compute.jobqueue.job_name=held",
    )
    project.fails(
        3,
        ["No worker connected", "cancelled"],
        "calibrate",
        *QUEUE,
        *held,
        "--set=compute.timeout_seconds=2",
    )
    assert not queued("held")
    project.fails(2, "partition", "calibrate", *QUEUE, "--set=compute.jobqueue.queue=none")
