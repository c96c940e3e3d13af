"""The fixtures `calibrated` and `published` by running the commands, instead of by copying.

Import both where a test is about the very files and their times, or changes how they are written.
"""

import pytest


@pytest.fixture
def calibrated(project):
    project.ok("calibrate")
    return project


@pytest.fixture
def published(calibrated):
    calibrated.ok("update")
    return calibrated
