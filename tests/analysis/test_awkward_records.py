"""Records that are empty, too short or constant give missing values, a reason, and no warning."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lfi_grid import analysis
from lfi_grid.analysis.deficits import extremes
from lfi_grid.analysis.low_flow import minima
from lfi_grid.core.distributions.families import ESTIMATORS
from tests.support import Project, rivers, series

KINDS = ["usable", "empty", "short", "constant", "dry"]


@pytest.fixture(scope="module")
def flow():
    values = rivers(3, 4383, 5)
    values[:, 1], values[100:, 2], values[:, 3], values[:, 4] = np.nan, np.nan, 0.1, 0
    return series(values)


def given(result):
    """The kinds of cell that have any value."""
    return [kind for cell, kind in enumerate(KINDS) if result.isel(cell=cell).notnull().any()]


def test_the_reasons(flow):
    for step in (flow, flow.resample(time="MS").mean()):
        assert analysis.record_status(step).values.tolist() == [0, 1, 2, 3, 3]


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("name", extremes.DISTRIBUTIONS)
def test_return_levels(flow, name, estimator):
    fit = analysis.fit_extremes(flow, 15, distribution=name, estimator=estimator)
    np.testing.assert_array_equal(fit["fit_status"][1:], [np.nan, 1, 1, 1])
    fitted = ["usable"] * bool(fit["fit_status"][0] == 0)
    assert fitted or (name, estimator) == ("weibull3", "likelihood")  # it has no maximum here
    interval = analysis.return_level_interval(fit, 10, replicates=99)["return_level_low"]
    for result in (analysis.return_level(fit, 10), interval, fit["chi_square"], fit["poor_fit"]):
        assert given(result) == fitted


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("name", minima.DISTRIBUTIONS)
def test_minima(flow, name, estimator):
    fit = analysis.fit_minima(flow, distribution=name, estimator=estimator)
    assert fit["fit_status"][1:].values.tolist() == [1, 1, 2, 3]
    np.testing.assert_array_equal(analysis.return_level(fit, 10)[1:], [np.nan, np.nan, np.nan, 0])


@pytest.mark.parametrize("step", [None, "month"])
def test_no_drought_is_made_of_a_river_that_never_varies(flow, step):
    assert given(analysis.drought_percentile(flow, step=step)) == ["usable"]
    assert "dry" not in given(analysis.drought_percentile(flow, step=step, method="dry_period"))
    assert given(analysis.standardised_index(flow)) == ["usable"]
    assert given(analysis.recession_days(flow, max_flow="mean")) in (
        ["usable"],
        ["usable", "short"],
    )
    assert given(analysis.mean_excess(flow, 15)["mean_excess"]) == ["usable"]


@pytest.mark.parametrize("days", [1, 2, 40])
@pytest.mark.parametrize("step", [None, "month"])
def test_a_few_days(days, step):
    flow = series(rivers(0, days), "2004-02-29")
    assert analysis.fit_extremes(flow, 30, step=step)["scale"].isnull()
    assert analysis.event_summary(flow, 30, step=step)["annual_total_deficit"].isnull().all()
    assert analysis.dry_river_dekads(flow, step=step)["in_drought"].count() <= 3
    assert analysis.low_flow_indices(flow, season=("11-01", "03-31"))["mam7_season"].isnull()


@pytest.mark.parametrize(
    "command", ["events", "return-levels", "dry-rivers", "indices", "fit", "standardised"]
)
def test_the_commands_write_the_reason(flow, tmp_path, command):
    flow.to_pandas().set_axis(KINDS, axis=1).to_csv(tmp_path / "q.csv", index_label="date")
    baseline = {"start_year": 2001, "end_year": 2012}
    project = Project(tmp_path, input={"discharge": "q.csv", "units": "m3/s"}, baseline=baseline)
    project.ok(f"analyse {command}", "-o", tmp_path / "out/found.csv")
    if command == "events":
        found = xr.load_dataset(tmp_path / "out/found_summary.nc")["record_status"].to_pandas()
    else:
        first = pd.read_csv(tmp_path / "out/found.csv").groupby("station", sort=False).first()
        found = first["standardised_status" if command == "standardised" else "record_status"]
    assert found.tolist() == [0, 1, 2, 3, 3]


def test_a_river_that_never_passes_the_limit_of_no_flow_is_constant(flow, tmp_path):
    both = (flow[:, :1].to_pandas()[0].to_frame("large")).assign(small=lambda q: q["large"] / 1e6)
    both.to_csv(tmp_path / "q.csv", index_label="date")
    baseline = {"start_year": 2001, "end_year": 2012}
    project = Project(tmp_path, input={"discharge": "q.csv", "units": "m3/s"}, baseline=baseline)
    project.ok("analyse dry-rivers --step month --no-flow 0.01", "-o", tmp_path / "found.nc")
    found = xr.load_dataset(tmp_path / "found.nc")
    assert found["drought_share"].isnull().values.tolist() == [False, True]
    assert found["record_status"].values.tolist() == [0, 3]


def test_a_mean_that_is_longer_than_its_season_is_told(flow, caplog):
    season = ("06-01", "06-30")
    assert analysis.annual_minima(flow, 30, season=season)[:, 0].notnull().all() and not caplog.text
    assert analysis.annual_minima(flow, 31, season=season).isnull().all()
    assert "A mean of 31 days does not fit into the season" in caplog.text
