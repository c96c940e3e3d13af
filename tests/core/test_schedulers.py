"""Processes, existing clusters and SLURM give what threads give, and leave nothing running."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster, WorkerPlugin

from tests.support import COMMAND, PROGRAM, Project, assert_same_values, spawn, warnings_in

pytestmark = pytest.mark.system

SCRIPTS = Path(__file__).parents[2] / "scripts"
slurm = pytest.mark.skipif(
    not os.environ.get("LFI_TEST_SLURM"), reason="needs the SLURM of .ci/slurm"
)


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
            for mark in (marks / name for name in ("write", "_keep") if name in str(key)):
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
        assert (project.folder / "write").exists() and (project.folder / "_keep").exists()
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
    result = spawn(
        "calibrate", project.config, *QUEUE, "--set=compute.jobqueue.security=true", "-v"
    )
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
