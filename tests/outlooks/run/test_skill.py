"""What `analyse skill` writes, against outlooks that are made and scored one by one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid.core.schedulers import budget
from lfi_grid.io.history import values
from tests.forecasts import as_data_store, members_of, with_forecasts
from tests.support import save
from tests.twins.outlook import ranked_score


def cases_of(project, dates, forecast_of=None, **keys):
    """A row for each outlook, dekad and cell that counts."""
    own, rows = lfi_grid.Project(project.config), []
    flow, calibration = own.discharge().load(), own.calibration().load()
    classes = lfi_grid.monitor(flow, calibration)["lfi_class"]
    usual = classes.sel(time=slice("1997", "2004"))
    shares = np.array(
        [(usual == code).sum("time") / usual.count("time").clip(1) for code in range(5)]
    )
    for date in dates:
        forecast = forecast_of(date) if forecast_of else None
        found = lfi_grid.outlook(flow, calibration, date=date, forecast=forecast, **keys)
        before = classes.sel(time=classes["time"] < found["time"][0])[-1].values
        ahead = flow.sel(time=slice(date, found["time_bounds"][-1, 1] - np.timedelta64(1, "D")))
        for number, (start, end) in enumerate(found["time_bounds"].values):
            came, chances = (
                classes.sel(time=start).values,
                found["class_probability"][:, number].values,
            )
            lead = -(-(end - pd.Timestamp(date)).days // 10) if forecast_of else number + 1
            for cell in np.flatnonzero(~np.isnan(came + before + chances[0] + ahead.values.sum(0))):
                stated = chances[:, cell], shares[:, cell], np.arange(5) == before[cell]
                scores = [ranked_score(own, came[cell]) for own in stated]
                place = float(flow["lat"][cell]), float(flow["lon"][cell])
                rows.append([lead, *place, *scores, 1 - chances[0, cell], came[cell] > 0])
    scored = ["score_outlook", "score_climatology", "score_persistence"]
    return pd.DataFrame(rows, columns=["lead", "lat", "lon", *scored, "stated", "came"])


def summary(groups):
    means = groups.mean().filter(like="score_").assign(cases=groups.size())
    for name in ("climatology", "persistence"):
        means[f"skill_{name}"] = 1 - means["score_outlook"] / means[f"score_{name}"].replace(
            0, np.nan
        )
    return means


def assert_written(project, cases, kind):
    table = pd.read_csv(project.out / "analysis/skill.csv").query("kind == @kind").set_index("lead")
    expected = summary(cases.groupby("lead"))
    np.testing.assert_allclose(table[expected.columns], expected, atol=1e-5)
    maps = xr.load_dataset(project.out / "analysis/skill.nc")
    expected = summary(cases.groupby(["lead", "lat", "lon"]))
    written = maps[list(expected)].to_dataframe().loc[expected.index, expected.columns]
    np.testing.assert_allclose(written, expected, atol=1e-5, rtol=1e-4)
    assert maps.outlook_kind == kind and maps["cases"].sum() == len(cases) > 100
    groups = cases.groupby(["lead", (cases["stated"] * 10 + 1e-5).astype(int).clip(upper=9) / 10])
    written = pd.read_csv(project.out / "analysis/skill_reliability.csv").query("kind == @kind")
    np.testing.assert_allclose(written[["lead", "chance_from"]], [*groups.groups])
    np.testing.assert_array_equal(written["cases"], groups.size())
    means = groups[["stated", "came"]].mean()
    np.testing.assert_allclose(written[["stated_chance", "observed_share"]], means, atol=1e-5)


@pytest.fixture
def gappy(project):
    project.discharge["dis"].loc["2005-06-14", :, 0.05:0.2] = np.nan
    save(project.discharge.sel(time="2005"), project.file(2005))
    return project


def test_members_from_history(gappy):
    period = "--from=2005-05-21", "--until=2005-07-01", "--set=outlook.dekads=3"
    assert "skill_persistence" in gappy.ok("analyse skill", *period).out
    dates = ["2005-05-21", "2005-06-01", "2005-06-11", "2005-06-21", "2005-07-01"]
    assert_written(gappy, cases_of(gappy, dates, dekads=3), "history")
    own = lfi_grid.Project(gappy.config)
    keys = {"from_": dates[0], "until": dates[-1], "dekads": 3}
    skill = lfi_grid.analysis.outlook_skill(own.discharge(), own.calibration(), **keys)
    pd.testing.assert_frame_equal(
        lfi_grid.analysis.skill_table(skill).assign(period="2005-05-21/2005-07-01"),
        pd.read_csv(gappy.out / "analysis/skill.csv"),
        check_dtype=False,
        atol=1e-6,
    )


def test_forecasts_in_several_blocks(gappy, monkeypatch):
    folder, dates = with_forecasts(gappy), ["2005-05-28", "2005-06-20", "2005-08-01"]
    members = {date: members_of(gappy.discharge.fillna(20), date) for date in dates}
    for date in dates:
        save(as_data_store(members[date]), folder / f"{date}.nc")
    save(as_data_store(members_of(gappy.discharge, "2005-09-01", days=3)), folder / "short.nc")
    failed = members_of(gappy.discharge, "2005-10-01")
    save(as_data_store(failed.copy(data=0 * failed)), folder / "failed.nc")
    save(as_data_store(members_of(gappy.discharge, "2005-11-01")[..., 1:]), folder / "other.nc")
    monkeypatch.setattr(budget, "_LARGEST_BLOCK", 4000)
    monkeypatch.setattr(values, "_FEWEST_CELLS", 8)
    result = gappy.ok("analyse skill")
    assert "left out: 3" in result.err and "history" in result.out
    assert_written(gappy, cases_of(gappy, dates, members.get), "forecast")
    gappy.fails(3, "No forecast can be scored", "analyse skill", "--until=2005-01-01")


def test_by_default_every_dekad_outside_the_baseline(project):
    project.ok("analyse skill")
    maps = xr.load_dataset(project.out / "analysis/skill.nc")
    assert maps.period == "2005-01-01/2005-11-01" and maps["cases"].max() == 31
    project.fails(3, "No outlook can be scored", "analyse skill", "--from=2005-12-01")
