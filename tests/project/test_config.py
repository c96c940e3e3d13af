from pathlib import Path

import pytest

from lfi_grid import ConfigError, Method
from lfi_grid.core.validation import _known_keys
from lfi_grid.project.config import Config, load
from tests.support import basin, cli, save

ROOT = Path(__file__).parents[2]
CLEAN = """# Débit
[input]
discharge = "data/new/dis_*.nc"  # it's "here"
upstream_area = "data/upArea.nc"
[monitor]
start = 2016-01-01
"""


def loaded(tmp_path, text, *overrides):
    (tmp_path / "lfi.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load(tmp_path / "lfi.toml", overrides)


@pytest.mark.parametrize(
    "text",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("= ", "=\xa0"),
        CLEAN.replace("2016-01-01", '"2016-01-01"'),
        CLEAN + '[method]\nexceedance = "95"\nwindow_days = "31"\n',
        CLEAN.replace("/", "\\"),
        CLEAN.replace("/", "\\\\"),
        CLEAN.replace("/", "\\").replace('"', "'"),
    ],
)
def test_toml_as_people_save_it(tmp_path, text):
    assert loaded(tmp_path, text) == loaded(tmp_path, CLEAN)


def test_paths_and_overrides(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    config = loaded(
        tmp_path, CLEAN, "output.directory=~/maps", "method.inclusive=true", "input.crs=3035"
    )
    assert config.input.upstream_area == tmp_path / "data/upArea.nc"
    assert (config.output.directory, config.input.crs) == (Path("/home/me/maps"), "EPSG:3035")
    assert config.method == Method(inclusive=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", r"input\.discharge is required"),
        (CLEAN + "exceedance = 90", r"monitor\.exceedance is not.*Did you mean method\.exceedance"),
        (CLEAN + "[outputs]", r"Did you mean output\?"),
        (CLEAN.replace("2016-01-01", '"01/02/2016"'), r"monitor\.start"),
        (CLEAN.replace("2016-01-01", "2016"), r"monitor\.start.*2016-01-01"),
        (CLEAN.replace('"data/upArea.nc"', "“a.nc”"), "line 4.*straight double quotes"),
        (CLEAN.replace("data/up", "C:\\data\\up"), "Windows drive"),
        (CLEAN + "[compute]\nmemory = 4", "with its unit"),
        (CLEAN + "[baseline]\nstart_year = 2020", "after baseline.end_year"),
        (
            CLEAN + "missing_days = ['soon']\nrecheck_dekads = -1",
            "(?s)recheck_dekads.*missing_days",
        ),
    ],
)
def test_wrong_configurations(tmp_path, text, message):
    with pytest.raises(ConfigError, match=message):
        loaded(tmp_path, text)


def test_the_examples_load_and_every_key_is_documented():
    assert len([load(path) for path in ROOT.glob("configs/*.toml")]) >= 7
    page = (ROOT / "docs/reference/configuration.md").read_text()
    keys = [key.split(".")[1] for key in _known_keys(Config) if "." in key]
    assert [key for key in keys if f"`{key}`" not in page] == []


def test_init_writes_a_configuration_that_works(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    files = sorted(str(path) for path in Path().glob("data/dis_*"))  # as the shell expands them
    arguments = "init", *files, "--upstream-area", "data/area.nc", "-o", "run/lfi.toml"
    assert cli(*arguments).code == 0 and cli(*arguments).code == 2
    config = load(Path("run/lfi.toml"))
    assert (config.input.discharge, config.baseline.years) == (("../data/dis_*.nc",), (2001, 2004))
    for command in ("check", "calibrate", "update"):
        assert cli(command, "run/lfi.toml").code == 0
    assert len(list(Path("run/out/maps").iterdir())) == 7


def test_init_asks_and_keeps_the_answer(tmp_path):
    data = basin()
    path = save(data.assign(dis=data["dis"].drop_attrs(deep=False)), tmp_path / 'a "b".nc')
    arguments = "init", path, "-o", tmp_path / "lfi.toml", "--set=input.units=l/s"
    asked = cli(*arguments)
    assert asked.code == 3 and "input.crs" in asked.err and "--set" in asked.err
    assert cli(*arguments, "--set=input.crs=EPSG:3035").code == 0
    assert "l/s (set: input.units, converted" in cli("check", tmp_path / "lfi.toml").out


def test_check_reports_and_lists_all_problems(project):
    project.deliver(project.discharge.drop_sel(time=["2002-03-04"]))
    save(project.discharge.sel(time="2003-05"), project.file("again"))
    report = project.ok("check").out
    for fact in (
        "dis",
        "m3 s-1",
        "3 × 4",
        "EPSG:3035",
        "own day",
        "2001-01-01 to 2005-03-11",
        "Scratch",
        "Memory",
    ):
        assert fact in report
    assert "2002-03-04" in report and "2003-05-01 to 2003-05-31" in report and " 10\n" in report
    save(project.discharge.sel(time="2003-05") + 1, project.file("again"))
    project.file("empty").touch()
    project.fails(
        3, ["dis_empty.nc", "none.tif", "different values"], "check", "--set=input.mask=none.tif"
    )
    assert not project.out.exists()
