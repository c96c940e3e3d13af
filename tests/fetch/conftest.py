import pytest

from lfi_grid.core.dates import dekads
from lfi_grid.fetch import request_builder
from tests.fetch.stand_in import KEY, Store
from tests.support import Project, cli

BOX = "7 50 7.2 50.15"


@pytest.fixture
def store(monkeypatch, tmp_path):
    """On 15 June 2005, which is today for the commands in this process too."""
    found = Store("2005-06-15")
    for name in ("ECMWF_DATASTORES_RC_FILE", "CDSAPI_RC", "CDSAPI_KEY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("ECMWF_DATASTORES_URL", f"{found.site}/api")
    monkeypatch.setenv("ECMWF_DATASTORES_KEY", KEY)
    monkeypatch.setattr(request_builder, "today", lambda: dekads.to_day(found.today))
    yield found
    found.close()


def started(folder, *keys, source="glofas", box=BOX, first=2004, kind=Project):
    """What init writes, for a short baseline that ends with 2004."""
    project = kind(folder)
    keys = f"baseline.start_year={first}", "baseline.end_year=2004", "fetch.retry_seconds=0", *keys
    sets = [f"--set={key}" for key in keys]
    result = cli(
        "init", "--source", source, "--bbox", *box.split(), "-o", project.config, "--force", *sets
    )
    assert result.code == 0, result.err
    return project


@pytest.fixture
def project(store, tmp_path):
    return started(tmp_path / "project")
