"""The manager's questions: limits, water, the end of a drought, and how far to trust it all."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid.outlooks import measured
from lfi_grid.outlooks.tables import river_lines
from tests.forecasts import members_of, outlook_of, with_forecasts
from tests.support import Project, basin
from tests.twins import index
from tests.twins import outlook as twin

DATE = "2005-06-15"
LOW_WEEK = lfi_grid.Method(exceedance=90, quantile_method="linear")


def as_table(flow):
    return flow.to_pandas().rename_axis(index="date", columns=None)


@pytest.fixture
def gauges(tmp_path):
    """Three gauges, of which `a` and `b` have limits near their flow of the eve of DATE."""
    discharge = basin("1997-01-01", "2005-12-31").isel(y=1, x=[1, 2, 3], drop=True)
    discharge = discharge.assign_coords(x=list("abc"))
    (flows := as_table(discharge["dis"])).to_csv(tmp_path / "flow.csv")
    project = Project.small(tmp_path, discharge="flow.csv", units="m3/s")
    now = flows.loc["2005-06-14", ["a", "b"]].rename_axis("station")
    project.limits = pd.DataFrame({"alert": 0.875 * now, "crisis": 0.5 * now})
    project.limits.to_csv(tmp_path / "limits.csv")
    project.config.write_text(project.config.read_text() + '[limits]\nfile = "limits.csv"\n')
    project.ok("calibrate")
    project.discharge, project.flows = discharge, flows
    return project


def members_table(project, station):
    path = project.ok("export members", f"--station={station}", f"--date={DATE}").out.strip()
    return pd.read_csv(path, index_col="date", parse_dates=True)


def test_the_file_and_its_table_answer_from_the_exported_members(gauges):
    found, members = outlook_of(gauges, DATE).sel(station="a"), members_table(gauges, "a")
    assert members.shape == (57, 100) and str(members.index[0].date()) == DATE
    rows = pd.read_csv(gauges.ok("export outlook").out.strip(), index_col="station")
    threshold = index.on_days(
        gauges.calibration()["threshold"].sel(station="a").values, members.index
    )
    for name, limit in gauges.limits.loc["a"].items():
        levels = {"threshold": threshold, "limit": np.full(57, limit)}
        expected = twin.flow_answers(members.T, members.index[0] - twin.DAY, 6, levels)
        for column, values in expected.items():
            np.testing.assert_allclose(found.sel(limit=name)[column], values, 1e-4, err_msg=column)
            written = f"{column}_{name}" if column.startswith("limit") else column
            np.testing.assert_allclose(rows.loc["a", written], values, 1e-4, err_msg=written)
    np.testing.assert_allclose(found["daily_flow_median"], members.median(axis=1), 1e-5)
    assert 0 < found["limit_probability"].sel(limit="alert")[0] < 1
    assert rows.loc["c", "limit_probability_alert"].isna().all()


def test_one_river_is_printed_with_any_flow_and_nothing_is_written(gauges):
    members = members_table(gauges, "c")
    below = float(f"{members.min().median():.3g}")
    result = gauges.ok("outlook", "--station=c", f"--below={below}", f"--date={DATE}")
    (line,) = (line for line in result.out.splitlines() if "Chance of a day below" in line)
    assert f"below {below:g} m³/s" in line
    assert line.endswith(f" {(members < below).any().sum()} %")
    assert "Measured skill" in result.out and not (gauges.out / "outlook").exists()
    river = lfi_grid.Project(gauges.config).outlook(DATE, station="c", below=below)
    assert str(river) in result.out and len(river.table) == 6
    np.testing.assert_allclose(river.members, members, 1e-5)
    gauges.fails(2, "--station", "outlook", "--below=5")
    gauges.fails(2, "--below is -1", "outlook", "--station=c", "--below=-1")


@pytest.mark.parametrize(
    ("ended", "words"),
    [
        ([0.3, 0.5, 0.7], "likely to last beyond 2005-06-20, and to have ended by 2005-07-10"),
        ([0.31, 0.5, 0.69], "It is open when"),
        ([0.7, 0.8, 0.9], "is likely to have ended by 2005-06-20"),
    ],
)
def test_likely_is_said_only_from_70_per_cent(gauges, ended, words):
    river = lfi_grid.Project(gauges.config, ["outlook.dekads=3"]).outlook(DATE, station="c").data
    assert words in river_lines(river.assign(end_probability=("time", np.float32(ended))))[-1]


def test_a_river_without_members_says_so(gauges):
    gauges.flows.loc["2005-06-14", "a"] = np.nan
    gauges.flows.to_csv(gauges.folder / "flow.csv")
    assert "no value on that day" in gauges.ok("outlook", "--station=a", f"--date={DATE}").out
    gauges.fails(3, "has no members", "export members", "--station=a", f"--date={DATE}")


def test_a_long_gap_is_not_taken_for_no_drought(gauges):
    river = "outlook", "--station=a", f"--date={DATE}"
    assert "Days were missing" not in gauges.ok(*river).out
    gauges.flows.loc["2005-04-20":"2005-06-12", "a"] = np.nan
    gauges.flows.loc["2005-06-13":, "a"] *= 0.3
    gauges.flows.to_csv(gauges.folder / "flow.csv")
    assert "may hide a drought under way" in gauges.ok(*river).out


def test_files_say_where_the_forecast_ends(gauges):
    folder = with_forecasts(gauges)
    for member in members_of(gauges.discharge, DATE):
        as_table(member).to_csv(folder / f"m{int(member['number'])}.csv")
    assert outlook_of(gauges, DATE).forecast_end == "2005-07-14"
    assert (
        pd.read_csv(gauges.ok("export outlook").out.strip())["forecast_end"] == "2005-07-14"
    ).all()
    is_after = members_table(gauges, "a")["after_forecast"]
    assert str(is_after.idxmax().date()) == "2005-07-15" and is_after.iloc[-1]
    assert "ends on 2005-07-14" in gauges.ok("outlook", "--station=a", f"--date={DATE}").out


def test_an_outlook_states_the_skill_of_its_own_rivers_once_that_is_measured(gauges):
    published = measured.published_skill("history")
    gauges.ok("analyse skill", "--from=2005-06-01")
    assert published in gauges.ok("outlook", f"--date={DATE}").err
    gauges.ok("analyse skill")
    skills = xr.load_dataset(gauges.out / "analysis/skill.nc")["skill_climatology"]
    first = f"{float(skills.sel(lead=1).median()):.2f}".replace("-", "−")
    stated = outlook_of(gauges, DATE).measured_skill
    assert "on these rivers" in stated and f"dekads ahead: {first}, " in stated
    other = "--set=method.exceedance=70"
    gauges.ok("calibrate", "--force", other)
    assert outlook_of(gauges, DATE, other).measured_skill == published


def test_skill_scores_lasting_droughts_limits_and_low_weeks(gauges):
    gauges.ok("analyse skill", "--from=2005-05-01", "--until=2005-10-21", "--set=outlook.dekads=3")
    own = lfi_grid.Project(gauges.config, ["outlook.dekads=3"])
    flow, calibration = own.discharge().load(), own.calibration().load()
    classes = (
        lfi_grid.monitor(flow, calibration)["lfi_class"].to_pandas().set_axis([*"abc"], axis=1)
    )
    lasting, crossing, weeks = [], [], []
    for start in classes["2005-05":"2005-10"].index:
        last = start - twin.DAY
        for name, river in gauges.flows.items():
            found, came = own.outlook(start, station=name), classes.loc[start:, name].iloc[2]
            third, limit = found.data.isel(time=2), gauges.limits["alert"].get(name, np.inf)
            if classes.loc[:last, name].iloc[-1] >= 1:
                lasting.append([float(third["drought_probability"]), came >= 1])
            if river[last] >= limit:
                is_crossed = (river[found.members.index] < limit).any()
                crossing.append([float(third["limit_probability"].sel(limit="alert")), is_crossed])
            weekly, day = river.rolling(7).mean(), last + 14 * twin.DAY
            past = index.of_years(weekly, (2001, 2004))
            low = index.thresholds(past.index, past, LOW_WEEK)
            was_low, is_low = (weekly[d] < low[index.calendar_day(d)] for d in (last, day))
            share = (found.members[7:14].mean() < low[index.calendar_day(day)]).mean()
            weeks.append([is_low, share >= 1 / 2, share >= 1 / 3, was_low])
    events = pd.read_csv(gauges.out / "analysis/skill_events.csv", index_col=["event", "lead"])
    for event, cases in (("still in drought", lasting), ("below alert", crossing)):
        written = events.loc[(event, 3), ["cases", "stated_chance", "observed_share"]]
        np.testing.assert_allclose([*written], [len(cases), *np.mean(cases, axis=0)], atol=1e-5)
        assert len(cases) > 5
    came, *said = np.transpose(weeks)
    written = pd.read_csv(gauges.out / "analysis/skill_weeks.csv", index_col="week").loc[2]
    expected = [twin.kappa(own, came) for own in said]
    np.testing.assert_allclose([*written.filter(like="kappa")], expected, atol=1e-5)
    assert came.any()
