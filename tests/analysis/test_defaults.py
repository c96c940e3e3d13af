"""With no option given, the analyses give answers that hold on real rivers."""

import inspect

import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr
from scipy import stats

import lfi_grid
from lfi_grid import analysis
from lfi_grid.cli.commands import app
from tests.analysis.test_rarity import years_with_minima
from tests.support import Project, gauge, rivers, series


def project_of(data, folder, river="rhine", baseline=(1995, 2015)):
    given = {"discharge": str(data / f"gauges/{river}.csv"), "units": "m3/s"}
    years = dict(zip(("start_year", "end_year"), baseline, strict=True))
    return Project(folder, input=given, baseline=years)


def written(project, command, name):
    project.ok(f"analyse {command}")
    return xr.load_dataset(project.out / f"analysis/{name}.nc").squeeze()


def threshold_of(flow, first, last, *arguments, **options):
    return analysis.threshold_level(flow.loc[str(first) : str(last)], *arguments, **options)


def test_the_rhines_50_year_deficit_is_passed_about_once_in_50_years(data, tmp_path):
    project = project_of(data, tmp_path)
    found = written(project, "return-levels", "return_levels")
    assert found.attrs["period"] == "1950-01-01/2019-12-31"
    project.ok("analyse events --from 1950-01-01")
    largest = pd.read_csv(project.out / "analysis/events.csv").groupby("year")["deficit"].max()
    assert 1 <= (largest > float(found["return_level"].sel(return_period=50))).sum() <= 3


def test_2018_has_the_same_finite_return_period_in_python_and_by_the_command(data, tmp_path):
    flow, project = gauge(data, "rhine"), project_of(data, tmp_path, baseline=(1981, 2010))
    threshold = threshold_of(flow, 1981, 2010)
    deficit = analysis.events(flow, threshold).query("year == 2018")["deficit"].max()
    found = written(project, f"return-levels --magnitude {deficit}", "return_levels")
    period = float(analysis.return_period(analysis.fit_extremes(flow, threshold), deficit))
    assert found["event_return_period"] == pytest.approx(period) and 10 < period < 20
    assert found["event_return_period_low"] < period < found["event_return_period_high"] < 200
    by_likelihood = analysis.fit_extremes(
        flow, threshold, distribution="pareto", estimator="likelihood"
    )
    assert round(float(analysis.return_period(by_likelihood, deficit))) == 13


def test_no_return_period_is_stated_far_beyond_the_record(data):
    flow = gauge(data, "rhine")
    for first, longest in ((1950, 200), (1981, 100), (2005, 50)):
        fit = analysis.fit_extremes(flow.loc[str(first) :], 1300)
        assert analysis.return_period(fit, 1e12) == analysis.longest_return_period(fit) == longest
        assert analysis.return_period_interval(fit, 1e12)["return_period_high"] == longest


def test_the_100_year_deficit_of_21_years_stays_near_the_largest_of_the_record(data):
    ratios = []
    for river in ("rhine", "lindenborg", "ngaruroro", "lambourn", "lagen", "honokohau"):
        flow = gauge(data, river)
        for first in np.unique(flow["time.year"])[:-20:3]:
            threshold = threshold_of(flow, first, first + 20)
            largest = analysis.events(flow, threshold)["deficit"].max()
            fit = analysis.fit_extremes(flow.loc[str(first) : str(first + 20)], threshold)
            ratios.append(float(analysis.return_level(fit, 100)) / largest)
    assert np.isfinite(ratios).sum() == 76 and np.nanmax(ratios) < 2


def test_droughts_of_a_year_or_more_count(data):
    level = lfi_grid.open_levels(data / "gauges/stonor_groundwater_monthly.csv").squeeze().load()
    threshold = analysis.threshold_level(level, 80, period="record")
    fit = analysis.fit_extremes(level, threshold, min_events=5)
    events = analysis.events(level, threshold)
    assert fit["n_events"] == len(events) and fit["n_multi_year"] > 0
    options = {"series": "annual", "distribution": "pareto", "min_events": 5}
    annual = analysis.fit_extremes(level, threshold, **options)
    assert round(float(analysis.return_level(annual, 50)), -1) == 3070
    assert analysis.return_level(fit, 50) == pytest.approx(3070, rel=0.05)
    without = analysis.fit_extremes(level, threshold, multi_year=False, min_events=5)
    assert analysis.return_level(without, 50) < 0.5 * analysis.return_level(fit, 50)


def test_the_rhines_low_flows(data, tmp_path):
    flow = gauge(data, "rhine")
    found = written(project_of(data, tmp_path), "indices --years 50", "indices")
    assert found["q7_50"] == pytest.approx(float(analysis.t_year_minimum(flow, 7, 50)))
    assert found["q7_50"] == pytest.approx(692, rel=0.03)
    assert found["q7_50_low"] < found["q7_50"] < found["q7_50_high"]
    assert round(float(found["annual_minimum_7"].sel(year=2018))) == 737
    assert round(float(found["recession_master_days"])) == 38


@pytest.mark.parametrize(("river", "days"), [("rhine", 38), ("honokohau", 26)])
def test_floods_do_not_rule_the_recession(data, river, days):
    assert round(float(analysis.recession_days(gauge(data, river)))) == days


@pytest.mark.parametrize(
    ("gap", "counts"),
    [
        (("2003-01-05", "2003-01-25"), True),
        (("2003-05-01", "2003-05-30"), True),
        (("2003-09-27", "2003-09-27"), True),
        (("2003-09-15", "2003-10-05"), False),
        (("2003-08-01", "2003-10-31"), False),
    ],
)
def test_a_year_is_left_out_only_if_its_gap_could_hide_its_minimum(data, gap, counts):
    flow = gauge(data, "rhine").copy()
    truth = analysis.annual_minima(flow, 7).sel(year=2003)
    flow.loc[slice(*gap)] = np.nan
    found = analysis.annual_minima(flow, 7).sel(year=2003)
    assert found == pytest.approx(float(truth), rel=0.05) if counts else found.isnull()


def test_the_ends_of_a_record_are_gaps_like_any_other(data):
    flow = gauge(data, "rhine")
    for first, last, counts in (
        ("1976-11-01", "2003-08-15", False),
        ("1976-01-01", "2003-12-20", True),
    ):
        cut = analysis.annual_minima(flow.loc[first:last], 7)
        assert cut.sel(year=[1976, 2003]).notnull().values.tolist() == [counts] * 2
        blanked = flow.where(flow["time"].isin(flow.loc[first:last]["time"]))
        xr.testing.assert_equal(analysis.annual_minima(blanked, 7).sel(year=cut["year"]), cut)


def test_whether_a_year_counts_does_not_depend_on_other_rivers():
    flow = series(rivers(3, 4000, 6, gaps=0.01))
    flow[:900, 0] = np.nan
    together = analysis.annual_minima(flow, 7, season=("11-01", "03-31"))
    assert (
        analysis.annual_minima(flow, 7, season=("11-01", "03-31"), max_missing_days=0).count()
        < together.count()
        < together.size
    )
    for cell in range(6):
        alone = analysis.annual_minima(flow[:, cell], 7, season=("11-01", "03-31"))
        np.testing.assert_array_equal(alone, together[:, cell])


@pytest.mark.parametrize("years", [21, 60])
@pytest.mark.parametrize(
    "law", [stats.weibull_min(2.2, 600, 400), stats.weibull_min(4.5), stats.lognorm(0.4, 0, 9)]
)
@pytest.mark.compiled
def test_the_interval_of_a_low_flow_holds_the_truth(years, law):
    fit = analysis.fit_minima(years_with_minima(law.rvs((years, 600), random_state=1)), 1)
    low, high = analysis.return_level_interval(fit, 50).values()
    assert 0.92 <= ((low < law.ppf(0.02)) & (law.ppf(0.02) < high)).mean() < 0.985


@pytest.mark.parametrize("years", [21, 60])
@pytest.mark.parametrize(
    ("law", "options"),
    [
        (stats.lognorm(1.2), {}),
        (stats.genpareto(0.3), {}),
        (stats.genpareto(0), {"distribution": "pareto"}),
        (stats.genpareto(0.6), {"distribution": "pareto"}),
    ],
)
@pytest.mark.compiled
def test_the_intervals_of_a_deficit_and_its_return_period_hold_the_truth(years, law, options):
    random = np.random.default_rng(2)
    flow = np.full((round(365.25 * years), 600), 1e5, np.float32)
    struck = random.random(flow.shape, np.float32) < 1.5 / 365.25
    flow[struck] -= 1 / 128 + law.rvs(struck.sum(), random_state=random)
    fit = analysis.fit_extremes(series(flow), 1e5, pooling="none", min_duration_days=1, **options)
    truth = 86_400 * law.ppf(1 + np.log(1 - 1 / 50) / 1.5)
    low, high = analysis.return_level_interval(fit, 50).values()
    assert 0.92 <= ((low < truth) & (truth < high)).mean() < 0.985
    low, high = analysis.return_period_interval(fit, truth).values()
    assert 0.92 <= ((low < 50) & (high > 50)).mean() < 0.985


@pytest.mark.parametrize("estimator", ["l_moments", "likelihood"])
@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("gamma", stats.gamma(12)),
        ("weibull", stats.weibull_min(4)),
        ("lognormal", stats.lognorm(0.3)),
        ("weibull3", stats.weibull_min(2, 5)),
        ("gev", stats.weibull_min(2, 5)),
        ("log_pearson3", stats.lognorm(0.3)),
    ],
)
@pytest.mark.compiled
def test_the_interval_of_any_other_fit_holds_its_own_truth(name, law, estimator):
    flow = years_with_minima(law.rvs((20, 1000), random_state=3))
    fit = analysis.fit_minima(flow, 1, distribution=name, estimator=estimator)
    low, high = analysis.return_level_interval(fit, 20, 0.9).dropna("cell").values()
    assert 0.85 < ((low < law.ppf(0.05)) & (law.ppf(0.05) < high)).mean() < 0.95


def test_an_interval_reaches_zero_only_where_the_river_has_run_dry():
    minima = np.tile(np.linspace(10, 12, 30)[:, None], 2)
    minima[7, 1] = 0
    fit = analysis.fit_minima(years_with_minima(minima), 1)
    low = analysis.return_level_interval(fit, 10)["return_level_low"]
    assert low[0] > 9 and low[1] == 0 < analysis.return_level(fit, 10)[1]


def test_september_2003_on_the_rhine_is_extreme(data, tmp_path):
    found = written(project_of(data, tmp_path), "standardised", "standardised_1")
    own = analysis.standardised_index(gauge(data, "rhine"), baseline=(1995, 2015))
    np.testing.assert_allclose(found["standardised_index"], own, atol=1e-6)
    september = found.sel(time="2003-09-01")
    assert -2.4 < september["standardised_index"] < -2.2 and september["standardised_class"] == 4


@pytest.mark.parametrize("river", ["arroyo_seco", "sabar", "ray", "dawib"])
def test_dry_rivers_have_a_bounded_index_wherever_ranks_give_one(data, river):
    flow = gauge(data, river)
    first = int(flow["time.year"][0]) + 1
    found, ranked, lognormal = (
        analysis.standardised_index(flow, baseline=(first, first + 13), **options)
        for options in ({}, {"distribution": "empirical"}, {"distribution": "lognormal"})
    )
    assert found.count() == ranked.count() > 0
    assert max(abs(found).max(), abs(lognormal).max()) <= np.float32(3.09)


def test_the_index_of_a_level_does_not_depend_on_its_datum():
    level = series(rivers(1, 5000)).assign_attrs(units="m")
    expected = analysis.standardised_index(level, distribution="empirical")
    for datum in (0, 512, -20):
        xr.testing.assert_equal(
            analysis.standardised_index(level.copy(data=level + datum)), expected
        )


def test_the_sequent_peak_of_the_ray_runs_from_the_start_of_its_record(data, tmp_path):
    flow, project = gauge(data, "ray"), project_of(data, tmp_path, "ray")
    threshold = float(analysis.flow_percentile(flow, 70))
    project.ok(f"analyse events --threshold {threshold} --pooling sequent_peak --from 1965-01-01")
    first = pd.read_csv(project.out / "analysis/events.csv").iloc[0]
    assert (first["first_day"], round(first["deficit"])) == ("1964-07-29", 25_056)
    assert not first["cut_by_edge"]
    assert xr.load_dataset(project.out / "analysis/events_summary.nc")["year"][0] == 1965
    cut = analysis.events(flow.loc["1965":], threshold, pooling="sequent_peak")
    assert round(cut["deficit"][0]) == 1037 and cut["cut_by_edge"][0]
    assert not cut["cut_by_edge"][1:-1].any()


def test_a_fit_to_the_baseline_alone_is_warned_of(data, tmp_path):
    project, words = project_of(data, tmp_path), "nearly the same years"
    assert words not in project.ok("analyse return-levels --replicates 0").err
    assert words in project.ok("analyse return-levels --replicates 0 --from 1995-01-01").err


def test_t_year_values_are_passed_about_once_in_t_years_outside_their_fit(data):
    flow = lfi_grid.open_discharge(data / "networks/swiss_observed.nc").load().dropna("station")
    threshold, is_fitted = threshold_of(flow, 1991, 2010), flow["time.year"] // 5 % 2 == 0
    passed = {"deficits": [], "minima": []}
    for kept in (is_fitted, ~is_fitted):
        fitted, others = flow.where(kept), flow.where(~kept)
        came = analysis.event_summary(others, threshold)["annual_max_deficit"]
        beyond = came - analysis.return_level(analysis.fit_extremes(fitted, threshold), 10)
        passed["deficits"].append((beyond > 0).sum() / beyond.count())
        beyond = analysis.t_year_minimum(fitted) - analysis.annual_minima(others, 7)
        passed["minima"].append((beyond > 0).sum() / beyond.count())
    assert np.mean([*passed.values()], axis=1) == pytest.approx([0.1, 0.1], abs=0.03)


def test_the_defaults_suit_the_british_rivers_and_their_drought_of_1976(data):
    flow = lfi_grid.open_discharge(data / "networks/british_observed.nc").loc["1971":"2014"].load()
    flow = flow.dropna("station")
    deficits = analysis.fit_extremes(flow, threshold_of(flow, 1995, 2014))
    minima = analysis.fit_minima(flow)
    assert deficits["poor_fit"].mean() < 0.12 and minima["poor_fit"].mean() < 0.2
    lowest = analysis.annual_minima(flow, 7).min("year")
    assert (analysis.return_level(minima, 1e8) > lowest).mean() < 0.03
    for fit in (
        deficits,
        analysis.fit_extremes(flow, threshold_of(flow, 1995, 2014), distribution="pareto"),
    ):
        highest = analysis.return_level_interval(fit, 100)["return_level_high"]
        assert (highest > flow.mean("time") * 365 * 86_400).mean() < 0.05


FUNCTIONS = {
    "events": ["event_summary"],
    "return-levels": ["fit_extremes", "return_level_interval"],
    "dry-rivers": ["drought_percentile"],
    "fit": ["lambda_interval"],
    "interval": ["index_interval"],
    "sensitivity": ["threshold_sensitivity", "pooling_sensitivity"],
    "standardised": ["standardised_index"],
    "indices": ["low_flow_indices"],
    "regions": ["regional_events", "severity_area_frequency"],
    "clusters": ["tracks"],
    "storage": ["standardised_index"],
    "usdm": ["usdm_percentile"],
    **{name: [name] for name in ("spi", "spei", "cdi", "palmer", "swsi", "adi")},
    "soil-moisture-anomaly": ["soil_moisture_anomaly"],
    "response-time": ["response_time"],
}


@pytest.mark.parametrize("command", FUNCTIONS)
def test_a_command_has_the_defaults_of_its_functions(command):
    options = {
        p.name: p.default
        for p in typer.main.get_command(app).commands["analyse"].commands[command].params
    }
    compared = 0
    for name in FUNCTIONS[command]:
        for key, own in inspect.signature(getattr(analysis, name)).parameters.items():
            if key in options and own.default is not own.empty:
                is_list = isinstance(own.default, tuple)
                expected = ",".join(map(str, own.default)) if is_list else own.default
                assert options[key] == expected, (name, key)
                compared += 1
    assert compared


@pytest.mark.parametrize(
    ("flags", "threshold", "options"),
    [
        ("", {}, {}),
        ("--pooling none", {}, {"pooling": "none"}),
        ("--threshold record --max-gap-days 2", {"period": "record"}, {"max_gap_days": 2}),
    ],
)
def test_the_function_finds_the_events_of_the_command(data, tmp_path, flags, threshold, options):
    flow, project = gauge(data, "rhine"), project_of(data, tmp_path)
    project.ok(f"analyse events {flags}")
    expected = analysis.events(flow, threshold_of(flow, 1995, 2015, **threshold), **options)
    found = pd.read_csv(project.out / "analysis/events.csv")
    np.testing.assert_allclose(found["deficit"], expected["deficit"])
