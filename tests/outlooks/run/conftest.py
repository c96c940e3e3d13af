import pytest

from tests.forecasts import long_project
from tests.support import copy_of


@pytest.fixture(scope="session")
def template(tmp_path_factory):
    return long_project(tmp_path_factory.mktemp("long"), shape=(5, 6), geographic=True)


@pytest.fixture
def project(template, tmp_path):
    """28 river cells with a baseline of 1997–2004 and all of 2005, calibrated."""
    with copy_of(template, tmp_path) as copy:
        yield copy
