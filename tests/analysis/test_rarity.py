"""The fits of events and of minima as users get them: levels, verdicts, intervals and diagrams."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from scipy import stats

import lfi_grid
from lfi_grid import analysis
from lfi_grid.analysis.deficits.plots import l_moment_curve
from lfi_grid.analysis.rarity import warn_of_poor_fits
from lfi_grid.core.distributions.families import DISTRIBUTIONS
from tests import textbook
from tests.support import Project, gauge, rivers, series
from tests.twins.written import assert_files

POOLED = {"max_gap_days": 5, "min_duration_days": 3, "min_deficit_fraction": 0.005}


def years_with_minima(minima):
    """A flow that stays at each year's minimum ``(year, cell)``."""
    time = pd.date_range("1951", f"{1950 + len(minima)}-12-31")
    return series(np.asarray(minima)[time.year - 1951], "1951")


@pytest.mark.parametrize(("name", "law"), [("gumbel", stats.gumbel_r), ("gev", stats.genextreme)])
@pytest.mark.parametrize("kind", ["partial", "annual"])
def test_return_levels_of_the_rhine_are_scipys(data, name, law, kind):
    flow, options = gauge(data, "rhine"), POOLED | {"variable": "relative_deficit"}
    level = analysis.flow_percentile(flow, 70)
    events = textbook.events(flow, level, **POOLED)
    sample = events[events["full_duration"] < 365]["relative_deficit"]
    years = int(flow.count()) / 365.25
    chance = 1 + np.log(1 - 1 / 50) * years / len(sample)
    if kind == "annual":
        is_whole = flow.isnull().groupby("time.year").sum().to_pandas() == 0
        sample = events.groupby("year")["relative_deficit"].max()[is_whole]
        chance = 1 - is_whole.sum() / len(sample) / 50
    fit = textbook.fit_extremes(flow, level, distribution=name, series=kind, **options)
    expected = law(*law.fit(sample, *[-0.5] * (name == "gev"))).ppf(chance)
    assert analysis.return_level(fit, 50) == pytest.approx(expected, rel=5e-3)
    assert analysis.return_period(fit, analysis.return_level(fit, 50)) == pytest.approx(50)


def test_the_rhines_7q50(data, caplog):
    flow = gauge(data, "rhine")
    for name in ("weibull3", "gev"):
        assert round(float(textbook.t_year_minimum(flow, 7, 50, distribution=name))) == 724
    assert (
        round(float(analysis.t_year_minimum(flow, 7, 50, distribution="gev", max_missing_days=0)))
        == 692
    )
    assert "fits badly" not in caplog.text
    assert round(float(textbook.t_year_minimum(flow, 7, 50))) == 570
    assert "7-day minima fits badly at 1 of 1 river" in caplog.text
    fit = analysis.fit_minima(flow)
    assert analysis.return_period(fit, analysis.return_level(fit, 50)) == pytest.approx(50)


def test_the_command_names_a_poor_fit(data, tmp_path):
    given = {"discharge": str(data / "gauges/rhine.csv"), "units": "m3/s"}
    project = Project(tmp_path, input=given, baseline={"start_year": 1950, "end_year": 2019})
    command = f"analyse indices --days 7 --years 50 -o {tmp_path}/i.csv"
    weibull = "--distribution weibull --estimator likelihood"
    assert "7-day minima fits badly at 1 of 1" in project.ok(f"{command} {weibull}").err
    assert pd.read_csv(tmp_path / "i.csv")["q7_50_poor_fit"][0] == 1
    assert "badly" not in project.ok(f"{command} --distribution weibull3 --replicates 199").err
    found = pd.read_csv(tmp_path / "i.csv").iloc[0]
    fit = analysis.fit_minima(gauge(data, "rhine"), distribution="weibull3")
    ends = analysis.return_level_interval(fit, 50, replicates=199).to_dataarray()
    np.testing.assert_allclose(found[["q7_50_low", "q7_50_high"]].tolist(), ends, rtol=1e-6)
    assert found["q7_50_low"] < found["q7_50"] < found["q7_50_high"] and not found["q7_50_poor_fit"]


def test_a_fit_that_rules_out_an_observed_minimum_is_poor(data):
    flow, options = gauge(data, "lambourn"), {"distribution": "gev", "estimator": "l_moments"}
    fit = textbook.fit_minima(flow, **options)
    lowest = float(textbook.annual_minima(flow, 7).min())
    assert lowest < fit["location"] - fit["scale"] / fit["shape"]
    assert analysis.return_period(fit, lowest) == analysis.longest_return_period(fit) == 200
    assert analysis.return_period_interval(fit, lowest)["return_period_low"] < 100
    assert fit["p_value"] > 0.05 and fit["poor_fit"] == 1


def test_a_fit_that_rules_out_an_observed_deficit_is_poor():
    values = np.full((7305, 200), 20.0)
    values[180::365] = np.random.default_rng(0).uniform(0, 10, (20, 200))
    fit = textbook.fit_extremes(series(values), 10, estimator="l_moments")
    largest = textbook.event_summary(series(values), 10)["max_deficit"]
    is_impossible = (fit["shape"] < 0) & (largest >= -fit["scale"] / fit["shape"])
    is_rejected = fit["p_value"] <= 0.05
    assert (is_impossible & ~is_rejected).any()
    np.testing.assert_array_equal(fit["poor_fit"], is_impossible | is_rejected)


@pytest.mark.parametrize(
    ("step", "shortest", "steps"), [("month", 5, 0.5), ("month", 32, 1.5), ("dekad", 12, 1.5)]
)
def test_durations_are_fitted_from_half_a_step_under_the_shortest(step, shortest, steps):
    flow, options = series(rivers(5, 7305)), {"step": step, "min_duration_days": shortest}
    fit = analysis.fit_extremes(flow, 19, variable="duration", **options)
    events = analysis.events(flow, 19, **options)
    assert fit["location"] == pytest.approx(steps * 365 / {"month": 12, "dekad": 36}[step])
    assert fit["n_events"] == (events["full_duration"] < 365).sum() > 5


def test_dry_years_and_the_reasons_for_no_fit():
    minima = np.tile(np.linspace(1, 3, 20)[:, None] ** 2, 6)
    minima[:2, 0], minima[:17, 1], minima[:11, 2], minima[:, 3], minima[:, 4] = (
        0,
        0,
        np.nan,
        4,
        np.nan,
    )
    fit = textbook.fit_minima(years_with_minima(minima), 1, distribution="gumbel")
    assert fit["fit_status"].values.tolist() == [0, 3, 1, 2, 1, 0]
    law = stats.gumbel_l(*stats.gumbel_l.fit(minima[2:, 0]))
    levels = analysis.return_level(fit, [1.1, 4, 10, 1000])
    np.testing.assert_allclose(levels[1:, 0], [law.ppf((0.25 - 0.1) / 0.9), 0, 0], rtol=1e-5)
    np.testing.assert_array_equal(levels[:, 1], [np.nan, 0, 0, 0])
    assert levels[:, 2:5].isnull().all() and levels[3, 5] == 0  # the tail is cut at no flow
    assert analysis.return_period(fit, 4.0)[0] == pytest.approx(1 / (0.1 + 0.9 * law.cdf(4)))


@pytest.mark.compiled
@pytest.mark.parametrize("name", ["gev", "gumbel"])
def test_the_interval_of_minima_mostly_holds_the_truth(name):
    law = stats.weibull_min(2.2, 600, 400) if name == "gev" else stats.gumbel_l(900, 60)
    flow = years_with_minima(law.rvs((40, 200), random_state=1))
    fit = analysis.fit_minima(flow, 1, distribution=name, estimator="l_moments")
    low, high = analysis.return_level_interval(fit, 20, 0.8, 199).values()
    assert 0.7 < ((low < law.ppf(0.05)) & (law.ppf(0.05) < high)).mean() < 0.88


def test_the_interval_of_an_exponential_fit_is_the_exact_one():
    """Its scale is 2n·mean / χ²(2n), and Jeffreys' prior makes its rate a gamma variable."""
    fit = xr.Dataset({"n_events": 30, "rate": 0.6, "location": 2.0, "shape": 1.0, "scale": 10.0})
    fit.attrs = {"distribution": "exponential", "variable": "duration"}
    random = np.random.default_rng(0)
    scales, rates = 10 * 60 / random.chisquare(60, 50_000), random.gamma(30.5, 1 / 50, 50_000)
    levels = 2 + scales * np.log(rates / -np.log(1 - 1 / 5))
    found = analysis.return_level_interval(fit, 5, 0.9, 50_000).to_dataarray()
    np.testing.assert_allclose(found, np.quantile(levels, [0.05, 0.95]), rtol=0.01)
    periods = 1 / -np.expm1(-rates * np.exp(-(20 - 2) / scales))
    found = analysis.return_period_interval(fit, 20, 0.9, 50_000).to_dataarray()
    np.testing.assert_allclose(found, np.quantile(periods, [0.05, 0.95]), rtol=0.02)


def test_an_interval_depends_on_its_own_cell_alone():
    flow = series(rivers(1, 6000, 3))
    flow[:, 1] = 30
    fit = analysis.fit_extremes(flow.chunk(cell=2), 14, distribution="gamma", max_gap_days=3)
    together = analysis.return_level_interval(fit, [10, 2], replicates=99)
    assert together.chunks and together["return_level_low"][:, 1].isnull().all()
    alone = analysis.return_level_interval(fit.isel(cell=2).compute(), [10, 2], replicates=99)
    xr.testing.assert_equal(together.isel(cell=2), alone)
    assert alone["return_level_low"].notnull().all()


def test_mean_excesses(data):
    flow = gauge(data, "lindenborg")
    sample = analysis.events(flow, 1.6, **POOLED)["deficit"].to_numpy()
    found = analysis.mean_excess(flow, 1.6, **POOLED)
    assert found["mean_excess"].isnull().any() and found["mean_excess"].count() > 15
    for share in found["events_above"].values:
        limit = np.quantile(sample, 1 - share / 100)
        excess = sample[sample > limit] - limit
        expected = [np.nan] * 3
        if len(excess) >= 5:
            expected = [
                excess.mean(),
                stats.sem(excess),
                2 - excess.mean() / stats.lmoment(excess, 2),
            ]
        np.testing.assert_allclose(found.sel(events_above=share).to_dataarray(), [limit, *expected])


def test_the_curves_of_the_diagram_are_hoskings():
    k = -np.array([-0.5, 0.2, 0.6])
    expected = (1 - k) / (3 + k), (1 - k) * (2 - k) / ((3 + k) * (4 + k))
    np.testing.assert_allclose(l_moment_curve("pareto", -k), expected, atol=1e-4)
    point = np.ravel(l_moment_curve("gumbel_of_minima", np.ones(1)))
    np.testing.assert_allclose(point, [-0.1699, 0.1504], atol=1e-4)


def test_the_diagrams_show_the_numbers():
    flow = series(rivers(2, 9000, 4))
    fit, excess = analysis.fit_extremes(flow, 15), analysis.mean_excess(flow[:, 0], 15)
    points = lfi_grid.plot_l_moments(fit).axes[0].collections[0].get_offsets()
    np.testing.assert_allclose(points.T, [fit["l_skewness"], fit["l_kurtosis"]])
    upper, lower = lfi_grid.plot_mean_excess(excess).axes
    np.testing.assert_allclose(upper.lines[0].get_xydata()[:, 1], excess["mean_excess"] / 1e6)
    np.testing.assert_allclose(
        lower.lines[0].get_xydata().T, [excess["limit"] / 1e6, excess["pareto_shape"]]
    )
    minima = analysis.annual_minima(flow[:, 0], 7)
    axes = lfi_grid.plot_return_levels(analysis.fit_minima(flow[:, 0]), minima).axes[0]
    assert axes.lines[1].get_xydata()[0].tolist() == [int(minima.count()) + 1, float(minima.min())]
    assert axes.get_ylabel() == "7-day minimum (m³/s)"


def test_the_command_with_intervals_and_diagrams(project, tmp_path):
    folder = tmp_path / "rare"
    place = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform(4_012_500, 2_997_500)
    project.ok(
        "analyse return-levels --threshold 17 --distribution gev --estimator l_moments",
        "--years=5,20",
        *("--variable=deficit_mm", "--max-gap-days=0", "--min-duration-days=1", "--diagrams"),
        *("--replicates=99", "--confidence=0.9", "--at", *place, "-o", folder / "r.nc"),
    )
    assert_files(folder, "r.nc", "r.png", "r_l_moments.png", "r_mean_excess.png")
    found = xr.load_dataset(folder / "r.nc").sel(y=2_997_500, x=4_012_500)
    events = project.discharge["dis"][:, 1, 2], 17
    options = {"variable": "deficit_mm", "upstream_area": 2600}
    fit = textbook.fit_extremes(*events, distribution="gev", estimator="l_moments", **options)
    parts = (
        fit,
        analysis.return_level_interval(fit, [5, 20], 0.9, 99),
        textbook.mean_excess(*events, **options),
    )
    for name, expected in (item for part in parts for item in part.items()):
        np.testing.assert_allclose(found[name], expected, rtol=1e-6, err_msg=name)
        assert found[name].attrs.get("units") == expected.attrs.get("units")
    assert found["return_level_high"].attrs["units"] == "mm" and found["fit_status"] == 0


@pytest.mark.parametrize(
    ("poor", "cells", "level"),
    [(1, 1, "WARNING"), (1, 2, "WARNING"), (1, 9, "DEBUG"), (2, 9, "WARNING"), (80, 1000, "DEBUG")],
)
def test_poor_fits_that_chance_explains_are_told_without_a_warning(poor, cells, level, caplog):
    caplog.set_level("DEBUG", "lfi_grid")
    warn_of_poor_fits(xr.DataArray(np.arange(cells) < poor), "the minima")
    assert [record.levelname for record in caplog.records] == [level]
    assert f"at {poor} of {cells:,} river" in caplog.text


@pytest.mark.parametrize("river", ["rhine", "lagen", "lambourn", "ngaruroro"])
def test_the_log_pearson_fits_agree_with_scipy_and_lmoments3(data, river):
    from lmoments3 import distr

    flow = gauge(data, river)
    logs = np.log(analysis.annual_minima(flow, 7).dropna("year").values)
    by_l_moments = distr.pe3.lmom_fit(logs)
    laws = {
        "l_moments": stats.pearson3(*by_l_moments.values()),
        "likelihood": stats.pearson3(*stats.pearson3.fit(logs)),
    }
    for estimator, law in laws.items():
        fit = analysis.fit_minima(flow, estimator=estimator)
        levels = analysis.return_level(fit, [2, 50])
        np.testing.assert_allclose(levels, np.exp(law.ppf([0.5, 0.02])), rtol=2e-4)
        assert levels.attrs["units"] == "m3 s-1"
        assert analysis.return_period(fit, float(levels[1])) == pytest.approx(50)


def test_the_tabled_pearson_quantiles_are_scipys():
    chances, skews = np.geomspace(1e-4, 0.9, 37)[:, None], np.linspace(-5, 5, 64)
    found = DISTRIBUTIONS["tabled_log_pearson3"].quantile(chances, skews)
    np.testing.assert_allclose(found, stats.pearson3.ppf(chances, skews), atol=1e-3)
