"""A signal ends a run at any instant. `make soak` tries many more instants."""

import contextlib
import os
import signal
import subprocess
import sys

import psutil
import pytest

from tests.support import COMMAND, Project, assert_same_values

pytestmark = pytest.mark.system

SIGNALS = [signal.SIGTERM, signal.SIGINT, signal.SIGHUP]
REPLAY = "--set=monitor.start=2004-06-01"


def started(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)


def ended(run):
    try:
        log = run.communicate(timeout=30)[1].decode()
    except subprocess.TimeoutExpired:
        run.kill()
        raise
    return run.returncode, log


def test_signals_while_maps_are_written(tmp_path):
    project = Project.standard(tmp_path, shape=(60, 60))
    project.ok("calibrate")
    for number in SIGNALS:
        run = started("update", project.config, REPLAY, "-q")
        assert run.stdout.readline()
        while not list(project.out.glob("maps/.*.partial")):
            assert run.poll() is None
        run.send_signal(number)
        assert ended(run) == (128 + number, f"Error: Stopped by {number.name}.\n")
    project.ok("update", REPLAY)
    found = project.maps()
    project.ok("update", REPLAY, "--from=2004-06-01")
    assert_same_values(found, project.maps())
    assert not project.leftovers()


STRIKES = """
import os, signal, sys
from xarray.backends.locks import HDF5_LOCK
from lfi_grid.cli import main
from lfi_grid.io.writers import netcdf as writer

def strike(*_):
    {}
writer._to_stored_type = strike
main()
"""


@pytest.mark.parametrize(
    "moment",
    [
        "HDF5_LOCK.acquire(); os.kill(os.getpid(), signal.SIGTERM); signal.pause()",
        "type('A', (), {'__del__': lambda _: signal.raise_signal(15)})(); signal.pause()",
        "import ctypes; ctypes.CDLL(None).system(b'kill %d; sleep 60 >&- 2>&-' % os.getpid())",
    ],
    ids=["with a lock just taken", "where exceptions are swallowed", "in a long call of C"],
)
def test_the_worst_instants(calibrated, moment):
    code = STRIKES.format(moment)
    run = psutil.Popen([sys.executable, "-c", code, "update", calibrated.config], process_group=0)
    try:
        assert run.wait(30) == 128 + signal.SIGTERM
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
    assert not calibrated.leftovers()
    assert len(calibrated.ok("update").out.splitlines()) == 7


def test_nohup_is_respected(calibrated):
    ignore = lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)  # noqa: E731
    run = started("update", calibrated.config, REPLAY, preexec_fn=ignore)
    assert run.stdout.readline()
    run.send_signal(signal.SIGHUP)
    assert ended(run)[0] == 0 and len(calibrated.names) == 28


def test_local_workers_end_with_the_run(project):
    run = started("calibrate", project.config, "--set=compute.scheduler=processes", "-v")
    while b"Scheduler" not in run.stderr.readline():
        assert run.poll() is None
    workers = run.children()
    run.send_signal(signal.SIGINT)
    code, log = ended(run)
    assert code == 128 + signal.SIGINT and "Traceback" not in log
    assert len(workers) > 1 and not [
        w for w in psutil.wait_procs(workers, 10)[1] if w.status() != "zombie"
    ]
