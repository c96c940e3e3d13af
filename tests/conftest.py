import gc
import logging
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import Project, copy_of

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


# No test, and no process that one starts, can reach the real data store.
os.environ["ECMWF_DATASTORES_URL"] = "http://127.0.0.1:9/api"

# The workers fill the cores already, and idle BLAS threads spin. Workers inherit this.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

gc.set_threshold(50_000, 20)  # as the command line does, but from the start


def pytest_collection_finish():
    gc.freeze()  # the libraries and the tests stay, so the collector need not scan them


@pytest.fixture(autouse=True, scope="session")
def _no_waiting_for_the_disk():
    """No test cuts the power. Calls can still be watched, and a bad descriptor still fails."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", os.fstat)
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"CI may not skip: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    """The folder of real model output and gauge records."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("LFI_TEST_DATA", default)).absolute()
    if not folder.is_dir():
        pytest.skip("the real data is not here; LFI_TEST_DATA names its folder")
    return folder


@pytest.fixture(autouse=True)
def _plain_logging():
    """Undo what an earlier command did to the log."""
    logger = logging.getLogger("lfi_grid")
    logger.handlers, logger.propagate = [], True
    logger.setLevel(logging.NOTSET)


@pytest.fixture
def project(tmp_path):
    """A small basin with a baseline of 2001–2004 and 70 days of 2005, not yet calibrated."""
    return Project.standard(tmp_path)


def _template(tmp_path_factory, *commands):
    project = Project.standard(tmp_path_factory.mktemp("standard"))
    for command in commands:
        project.ok(command)
    return project


@pytest.fixture(scope="session")
def _calibrated(tmp_path_factory):
    return _template(tmp_path_factory, "calibrate")


@pytest.fixture(scope="session")
def _published(tmp_path_factory):
    return _template(tmp_path_factory, "calibrate", "update")


@pytest.fixture
def calibrated(_calibrated, tmp_path):
    """As `project` after calibrate. See `copy_of` before writing into its files of discharge."""
    with copy_of(_calibrated, tmp_path) as copy:
        yield copy


@pytest.fixture
def published(_published, tmp_path):
    """As `calibrated` after update."""
    with copy_of(_published, tmp_path) as copy:
        yield copy
