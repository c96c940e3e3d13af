"""Each fact keeps its origin. A guess is warned of once, and cron hears only of new ones."""

import netCDF4
import pytest

import lfi_grid
from lfi_grid import InputError
from tests.support import Project, basin, cli, spawn, warnings_in

TOPICS = ("quantity", "unit", "time_stamp", "position", "values")


def origins(attrs):
    return [attrs[f"reading_{topic}"].rsplit("(", 1)[1].split(":")[0] for topic in TOPICS]


@pytest.fixture
def gauges(tmp_path):
    """Yearly tables without a unit, with an undeclared code in the baseline and after it."""
    project = Project.small(tmp_path, discharge="dis_*.csv")
    project.table = basin()["dis"][:, 1].to_pandas().set_axis(list("abcd"), axis=1)
    project.table.iloc[[100, 900, 1465], 0] = -99
    deliver(project)
    return project


def deliver(project):
    for year, part in project.table.groupby(project.table.index.year):
        part.to_csv(project.folder / f"dis_{year}.csv")


def keys_in(warnings):
    counts = "The baseline lacks", "Missing in the baseline's files"
    guesses = [line for line in warnings if not any(words in line for words in counts)]
    return [next(k for k in ("units", "missing_values") if f"{k}" in w) for w in guesses]


def test_each_guess_is_warned_of_once_until_it_is_confirmed(gauges, caplog):
    lfi_grid.calibrate(lfi_grid.open_discharge(gauges.folder / "*.csv"), (2001, 2004)).compute()
    assert keys_in(m for m in caplog.messages if "20 years" not in m) == ["units", "missing_values"]
    confirmed = "--set=input.units=m3/s", "--set=input.missing_values=[-99]"
    init = "init", gauges.folder / "dis_*.csv", "--force", "-o", gauges.folder / "new.toml"
    for command in (init, ("check", gauges.config), ("calibrate", gauges.config)):
        assert keys_in(warnings_in(cli(*command).err)) == ["units", "missing_values"]
        assert keys_in(warnings_in(cli(*command, *confirmed).err)) == []


def test_check_shows_the_origins_and_the_outputs_record_them(gauges):
    report = dict(line.split(":", 1) for line in gauges.ok("check").out.splitlines()[:-1])
    assert "m3/s (guessed" in report["Unit"] and "-99 (guessed" in report["Missing values"]
    for command in ("calibrate", "update", "analyse indices"):
        gauges.ok(command)
    guessed = ["guessed", "guessed", "guessed", "stated", "guessed"]
    for name in ("calibration.nc", "maps/lfi_20050101.nc", "analysis/indices.nc"):
        with netCDF4.Dataset(gauges.out / name) as file:
            assert origins(file.__dict__) == guessed and "values = -99" in file.reading_unconfirmed
    with netCDF4.Dataset(gauges.map("20050111")) as file:  # the same run, but no code in this dekad
        assert origins(file.__dict__)[4] == "stated"


def test_what_the_file_states_and_the_user_sets(project):
    assert not warnings_in(project.ok("calibrate").err)
    assert origins(project.calibration().attrs) == [*["stated"] * 2, "guessed", *["stated"] * 2]
    keys = ("units=m3/s", "time_stamp=start", "crs=3035", "missing_values=-5")
    project.ok("calibrate", "--force", *(f"--set=input.{key}" for key in keys))
    assert origins(project.calibration().attrs) == ["set"] * 5


@pytest.mark.system
def test_cron_hears_only_of_guesses_that_the_calibration_did_not_share(gauges):
    gauges.ok("calibrate")
    for command in (["update", "-q", "--until=2005-01-20"], ["status"]):
        assert spawn(*command, gauges.config)[::2] == (0, "")
    gauges.table.loc["2005-01-25", "b"] = -777
    deliver(gauges)
    for command in ("status", "update -q"):
        (warning,) = warnings_in(gauges.ok(command).err)
        assert "input.missing_values = [-777]" in warning


def test_a_unit_that_is_no_longer_confirmed_is_a_new_guess(gauges):
    gauges.ok("calibrate", "--set=input.units=m3/s")
    for command in ("status", "update"):
        assert keys_in(warnings_in(gauges.ok(command).err)) == ["units"]


@pytest.mark.parametrize("heading", ["Gage height (ft)", "Flow (barrels)", "q_mm_per_day"])
def test_a_heading_that_contradicts_the_guess_of_m3s(tmp_path, heading):
    (tmp_path / "a.csv").write_text(f"date,{heading}\n2003-01-01,5\n")
    with pytest.raises(InputError, match=r"not a discharge|no known discharge unit|catchment area"):
        lfi_grid.open_discharge(tmp_path / "a.csv")


def test_confirming_how_stamps_were_read_needs_no_new_calibration(project):
    project.deliver(project.discharge.rename(dis="dis24"))
    assert "input.time_stamp" in project.ok("calibrate").err
    project.fails(2, "shifts the days", "update", "--set=input.time_stamp=end")
    assert not warnings_in(project.ok("update", "--set=input.time_stamp=start").err)
