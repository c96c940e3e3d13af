import pytest

from tests.twins.basin import Basin


@pytest.fixture(scope="session")
def short(tmp_path_factory):
    return Basin.short(tmp_path_factory.mktemp("short"))


@pytest.fixture(scope="session")
def wide(tmp_path_factory):
    """Enough river cells for two blocks."""
    return Basin.short(tmp_path_factory.mktemp("wide"), shape=(27, 29))


@pytest.fixture(scope="session")
def long(tmp_path_factory):
    return Basin.long(tmp_path_factory.mktemp("long"))
