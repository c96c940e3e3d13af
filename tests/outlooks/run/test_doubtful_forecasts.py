"""A forecast that is foreign, stale or not whole gets a clear message, and never a partial file."""

import numpy as np
import pytest

from lfi_grid.outlooks.run import forecasts
from tests.forecasts import (
    as_data_store,
    as_lisflood,
    grib_messages,
    members_of,
    outlook_of,
    with_forecasts,
)
from tests.support import save, warnings_in

DATE = "2005-06-15"


@pytest.fixture
def folder(project):
    return with_forecasts(project)


@pytest.fixture
def members(project):
    return members_of(project.discharge, DATE)


def refused(project, words, date=DATE):
    project.fails(3, words, "outlook", f"--date={date}")
    assert not list(project.out.glob("outlook/*")) and not project.leftovers()


def warned(project, words, date=DATE):
    result = project.ok("outlook", f"--date={date}")
    assert [line for line in warnings_in(result.err) if words in line], result.err
    found = outlook_of(project, date)
    assert words in found.forecast_doubts
    return found


def scaled(members, factor):
    return members.copy(data=members * factor)


def test_a_sound_one_gives_no_warning_and_check_describes_it(project, folder, members):
    (folder / "a.grib").write_bytes(b"".join(grib_messages(members)))
    save(project.discharge.sel(time=slice("2005", "2005-06-14")), project.file(2005))
    assert project.ok("outlook", "-q").err == ""
    checked = project.ok("check")
    facts = dict(map(str.strip, line.split(":", 1)) for line in checked.out.splitlines()[:-1])
    assert facts["Forecast's members"] == "5 (members 0–4)" and facts["Forecast's start"] == DATE
    assert facts["Forecast's span"] == "2005-06-15 to 2005-07-14" and not warnings_in(checked.err)
    assert facts["Outlook"] == "3 dekads from this forecast"
    (folder / "a.grib").write_bytes(b"".join(grib_messages(scaled(members, 2))))
    assert "another model version" in project.ok("check").err
    (folder / "a.grib").unlink()
    assert "outlook.forecast: No file matches" in project.ok("check").err  # calibrate would start


@pytest.mark.parametrize("factor", [2, 0.5])
def test_another_model_version(project, folder, members, factor):
    save(as_data_store(scaled(members, factor)), folder / "a.nc")
    refused(project, "another model version", date="2005-06-16")  # the same day was observed
    warned(project, "another model version")


@pytest.mark.parametrize("factor", [35.3, 0])
def test_another_unit_or_a_failed_run(project, folder, members, factor):
    save(as_data_store(scaled(members, factor)), folder / "a.nc")
    refused(project, "another unit")


def test_stale(project, folder, members):
    save(as_data_store(members), folder / "a.nc")
    refused(project, ["stale or too short", "2005-07-14"], date="2005-07-12")
    refused(project, "No forecast starts on or before", date="2005-06-14")
    assert not outlook_of(project, "2005-06-22").forecast_doubts
    assert warned(project, "8 days older", date="2005-06-23").forecast_end == "2005-07-14"


def test_holes(project, folder, members):
    save(as_data_store(members.drop_isel(time=range(17, 28))), folder / "a.nc")
    save(project.discharge.sel(time=slice("2005", "2005-06-03")), project.file(2005))
    refused(project, ["11 days are lacking", "outlook.max_bridge_days"])
    longer = outlook_of(project, DATE, "--set=outlook.max_bridge_days=11")
    assert (longer.forecast_end, longer.attrs["interpolated_days"]) == ("2005-07-14", 22)
    save(project.discharge.sel(time=slice("2005", "2005-06-04")), project.file(2005))
    shorter = outlook_of(project, DATE)
    assert (shorter.forecast_end, shorter.attrs["interpolated_days"]) == ("2005-07-01", 10)


def test_lacking_members(project, folder, members):
    save(as_data_store(members[[0, 1, 4]]), folder / "a.nc")
    assert warned(project, "only 3 of 5 members, without members 2–3").forecast_members == 3
    (folder / "a.nc").unlink()
    as_lisflood(folder, members[[0, 1, 2, 4]])
    warned(project, "only 4 of 5 members, without member 3")
    for path in folder.iterdir():
        path.unlink()
    (folder / "a.grib").write_bytes(b"".join(grib_messages(members[:3], size=5)))
    warned(project, "without members 3–4")


def test_a_delivery_under_way(project, folder, members):
    as_lisflood(folder, members_of(project.discharge, "2005-06-14"))
    as_lisflood(folder, members[:2])
    refused(project, ["only 2 of the 5 members", "still being delivered"])
    as_lisflood(folder, members[:4])
    warned(project, "only 4 of the 5 members")


def test_members_that_are_empty_short_or_zero(project, folder, members):
    members[1], members[2, 20:] = np.nan, np.nan
    save(as_data_store(members), folder / "a.nc")
    found = warned(project, "members 1–2").isel(lat=4, lon=4)
    assert (found["members"] == 100).all() and found["forecast_share"][0] <= 4 / 5
    members[:, 12:] = np.nan
    save(as_data_store(members), folder / "a.nc")
    assert warned(project, "in members 0–4").forecast_end == "2005-06-26"


def test_later_days_that_cannot_be_real(project, folder, members):
    members[3, 25:] *= 0
    save(as_data_store(members), folder / "a.nc")
    refused(project, "zero in all rivers that should flow on 2005-07-10 to 2005-07-14, in member 3")
    members[3, 25:, :2], members[1, 5] = 20, members[1, 5] * 1000
    save(as_data_store(members), folder / "a.nc")
    warned(project, "baseline on 2005-06-20, 2005-07-10 to 2005-07-14, in members 1, 3")


@pytest.mark.parametrize(
    ("part", "factor", "words"),
    [
        (np.s_[:, :, 3:], 6, "in 12 of 28 cells"),
        (np.s_[:, :, 4, 3:], 35, "in 3 of 28 cells"),
        (np.s_[3:], 35, "in 2 of 5 members"),
    ],
)
def test_a_part_from_another_model(project, folder, members, part, factor, words):
    members[part] *= factor
    save(as_data_store(members), folder / "a.nc")
    warned(project, words)


def test_a_day_that_was_given_up_is_not_compared(project, folder, members):
    save(as_data_store(members), folder / "a.nc")
    project.discharge["dis"].loc[DATE] *= 1000
    save(project.discharge.sel(time="2005"), project.file(2005))
    assert not outlook_of(
        project, "2005-06-19", f"--set=monitor.missing_days={DATE}"
    ).forecast_doubts


def test_days_before_the_named_start_are_not_interpolated(project, folder, members):
    as_lisflood(folder, members, "dis_{number}_2005062000.nc")
    save(project.discharge.sel(time=slice("2005", "2005-06-14")), project.file(2005))
    assert outlook_of(project, "2005-06-20").attrs["interpolated_days"] == 0


def test_the_control_alone_and_stray_files(project, folder, members):
    save(as_data_store(members).isel(number=0), folder / "a.nc")
    warned(project, "has only member 0")
    (folder / "a.nc").unlink()
    as_lisflood(folder, members)
    as_lisflood(folder, members[:1], "mean_2005061500.nc")
    warned(project, "takes mean_2005061500.nc for a member")


def test_what_the_forecast_before_shows(project, folder, members):
    as_lisflood(folder, members_of(project.discharge, "2005-06-14"), "old{number}.nc")
    as_lisflood(folder, members[:, :15], "new{number}.nc")
    warned(project, "15 days shorter")
    as_lisflood(folder, members[:, :29], "new{number}.nc")
    warned(project, "ends on the same day")


def test_most_members_empty(project, folder, members):
    members[2:] = np.nan
    save(as_data_store(members), folder / "a.nc")
    refused(project, "under half of its members")


@pytest.mark.parametrize("kind", ["nc", "nc3", "within a message", "between messages"])
def test_a_cut_file(project, folder, members, kind):
    if kind.startswith("nc"):
        options = {"format": "NETCDF3_64BIT"} if kind == "nc3" else {}
        path = save(as_data_store(members), folder / "a.nc", **options)
        path.write_bytes(path.read_bytes()[:-3000])
    else:
        whole = b"".join([*grib_messages(members)][:-4])
        (path := folder / "a.grib").write_bytes(whole[:-40] if "within" in kind else whole)
    refused(project, [path.name, "run again when it is complete"])


def test_other_cells(project, folder, members):
    save(as_data_store(members[..., :-1]), folder / "a.nc")
    refused(project, ["does not fit the calibration", "1 of 6 lon"])


def test_one_member_twice_with_other_values(project, folder, members):
    save(as_data_store(members), folder / "a.nc")
    save(as_data_store(scaled(members[2:3], 1.1)), folder / "b.nc")
    for overlap in ("error", "last"):
        words = "different values for 2005-06-15 in one member"
        project.fails(3, words, "outlook", f"--date={DATE}", f"--set=input.overlap={overlap}")


def test_members_without_lisfloods_marks(project, folder, members):
    for number, member in enumerate(members):
        save(member.drop_vars("number").rename("dis"), folder / f"{number}.nc")
    ends = project.discharge.assign_coords(time=project.discharge["time"] + np.timedelta64(30, "h"))
    for path in project.folder.glob("data/dis_*"):
        path.unlink()
    save(
        ends.assign_attrs(source="Lisflood"),
        project.file("all"),
        encoding={"time": {"dtype": "f8"}},
    )
    project.ok("calibrate", "--force")
    warned(project, "a day late")


def test_old_forecasts_are_opened_once(project, folder, monkeypatch):
    for day in range(10, 16):
        save(as_data_store(members_of(project.discharge, f"2005-06-{day}")), folder / f"{day}.nc")
    outlook_of(project, DATE)
    opened, scan = [], forecasts.scan
    monkeypatch.setattr(forecasts, "scan", lambda names, r: opened.extend(names) or scan(names, r))
    assert outlook_of(project, "2005-06-12").forecast_start == "2005-06-12"
    assert opened == [str(folder / "12.nc"), str(folder / "11.nc")]
