"""With --station or --at, an analysis computes one river and answers in sentences."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import analysis
from tests.plotting.looking import record_figures, text_of
from tests.support import Project, rivers, series
from tests.weather import Catchment

ANSWERS = {
    "events": r"The largest lasted from [-\d]+ to [-\d]+, with \d+ days .* deficit of .* m³\.",
    "return-levels --magnitude 1e7": r"The 10-year deficit is .* m³ \(95 % interval: .* m³\)\.",
    "indices": r"Once in 10 years it falls to [.\d]+ m³/s or lower \(95 % interval: ",
    "standardised": r"The lowest is −[.\d]+ \(extreme\) for \w+ \d{4}\.",
    "dry-rivers": r"in drought on [.\d]+ % of the known days",
    "fit": r"the mean deficit of \d+ droughts is .* m³ \(95 % interval",
    "sensitivity": r"Q95 gives \d+ droughts of [.\d]+ days",
    "interval": r"a deficit of .*m³ gives the index \d\.\d\d",
    "skill": r"have a skill of −?[.\d]+ against the climatology",
}


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """Two whole gauges, and some that open late, open after the baseline, run dry or are empty."""
    folder, time = tmp_path_factory.mktemp("network"), pd.date_range("1991", "2010-12-31")
    table = pd.DataFrame(rivers(4, len(time), 4), time, ["first", "second", "late", "empty"])
    table["new"] = table["late"]["2010":]
    table["wadi"] = (table["empty"] - 32).clip(0)
    table["summer-dry"] = (table["empty"] - 18 * time.month.isin([7, 8])).clip(0)
    table.loc[:"1994", "late"] = table["empty"] = np.nan
    table.loc["1999-05-05", "first"] = 9999
    table.rename_axis("date").to_csv(folder / "q.csv")
    given = {"discharge": "q.csv", "units": "m3/s"}
    project = Project(folder, input=given, baseline={"start_year": 1996, "end_year": 2009})
    project.ok("calibrate")
    project.ok("update --set=monitor.start=2010-12-01")
    return project


def maps_of(result):
    return xr.load_dataset(next(line for line in result.out.splitlines() if line.endswith(".nc")))


@pytest.mark.parametrize("command", ANSWERS)
def test_a_gauge_has_the_results_that_it_has_among_all(network, command):
    among_all = network.ok(f"analyse {command}")
    expected = maps_of(among_all).sel(station=["second"])
    assert "At second" not in among_all.out
    result = network.ok(f"analyse {command} --station second")
    xr.testing.assert_equal(maps_of(result), expected)
    assert re.search(ANSWERS[command], result.out), result.out
    assert re.search(r"(?m)^At second, (in|from) \d{4}", result.out)
    assert re.search(r"Analysing \d{4}-", result.err) and "9999 is a code" not in result.err


@pytest.mark.parametrize("command", [name for name in ANSWERS if name != "skill"])
def test_a_gauge_without_data_is_not_said_to_have_no_drought(network, command):
    answer = network.ok(f"analyse {command} --station empty").out
    assert re.search("no data|no value|no index", answer) and "nan" not in answer


@pytest.mark.parametrize(
    "command", ["events", "return-levels", "sensitivity", "dry-rivers", "standardised"]
)
def test_a_gauge_without_a_baseline_is_told_so(network, command):
    answer = network.ok(f"analyse {command} --station new").out
    assert re.search("in 2010, .*(baseline has too little data|too few years)", answer), answer
    assert "0 droughts" not in answer


@pytest.mark.parametrize("command", ["events", "return-levels", "sensitivity", "fit"])
def test_a_threshold_of_zero_is_not_taken_for_no_drought(network, command):
    answer = network.ok(f"analyse {command} --station wadi").out
    assert "cannot be told, as the threshold is zero" in answer and "dry-rivers" in answer
    answer = network.ok(f"analyse {command} --station summer-dry").out
    assert re.search(r"On \d+ days of the year the threshold is zero", answer)


def test_an_event_across_new_year_is_named_after_both_years(tmp_path, monkeypatch):
    flow = series(rivers(1, 5479))
    flow.loc["2005-12-01":"2006-08-31"] *= 0.3
    flow.to_pandas().rename("q").to_csv(tmp_path / "q.csv")
    figures = record_figures(monkeypatch)
    Project.small(tmp_path, discharge="q.csv", units="m3/s").ok("analyse return-levels")
    assert figures[0].axes[0].texts[0].get_text() == "2005–06"


def test_the_years_are_those_of_the_gauge(network, monkeypatch):
    figures = record_figures(monkeypatch)
    result = network.ok("analyse return-levels --station late", "-o", network.folder / "late.csv")
    assert "At late, in 1995–2010, the fit rests on" in result.out and "in 16 years" in result.out
    assert "too short to give a deficit for 100 years" in result.out
    assert "Analysing 1995-01-01 to 2010-12-31, against the baseline 1996–2009." in result.err
    (row,) = pd.read_csv(network.folder / "late.csv").to_dict("records")
    assert (row["station"], row["period"]) == ("late", "1991-01-01/2010-12-31")
    assert "1995–2010" in text_of(figures[0])


def test_a_rare_magnitude_is_over_what_the_record_supports(network):
    answer = network.ok("analyse return-levels --station second --magnitude 1e13").out
    assert "has a return period of over 100 years (95 % interval: " in answer


def test_the_findings_of_the_gauge_itself_are_told(network):
    assert "9999 is a code" in network.ok("analyse events --station first").err


def test_a_wrong_choice_is_refused(network):
    network.fails(2, "no station 'third'", "analyse indices --station third")
    network.fails(2, "Give either", "analyse indices --station first --at 5 50")
    network.fails(2, "--magnitude is -1", "analyse return-levels --magnitude -1")
    network.fails(2, "--max-flow is 'high'", "analyse indices --max-flow high")


def test_a_project_of_one_river_logs_its_answer(tmp_path):
    series(rivers(1, 1461)).to_pandas().rename("q").to_csv(tmp_path / "q.csv")
    result = Project.small(tmp_path, discharge="q.csv", units="m3/s").ok("analyse events")
    assert "The largest lasted" in result.err
    assert all(line.startswith(str(tmp_path)) for line in result.out.splitlines())


@pytest.mark.parametrize(
    ("command", "answer"),
    [
        ("return-levels --variable deficit_mm", "-year deficit is .* mm"),
        ("response-time", r"follows the rain of the last \d+ months"),
        ("spi", r"the index SPI-3 is −?[.\d]+ \("),
        ("cdi", "the newest value of the index CDI is [a-z]"),
    ],
)
def test_a_cell_has_the_results_that_it_has_among_all(tmp_path, command, answer):
    project = Catchment(tmp_path, ("precipitation", "soil_moisture"))
    among_all = maps_of(project.ok(f"analyse {command}"))
    result = project.ok(f"analyse {command}", "--at", *project.MOUTH)
    xr.testing.assert_equal(maps_of(result), among_all.isel(y=[2], x=[3]))
    assert re.search(answer, result.out), result.out


def test_the_picture_names_the_worst_years_and_marks_the_magnitude():
    flow = series(rivers(2, 10_957), "1981-01-01")
    fit, maxima = (
        analysis.fit_extremes(flow, 13),
        analysis.event_summary(flow, 13)["annual_max_deficit"],
    )
    figure = lfi_grid.plot_return_levels(fit, maxima, magnitude=1e7)
    (axes,), worst = figure.axes, maxima.to_series().nlargest(4)
    assert [(text.get_text(), text.xy[1]) for text in axes.texts] == [
        (str(year), pytest.approx(deficit / 1e6)) for year, deficit in worst.items()
    ]
    curve, _, mark = axes.lines
    period = float(analysis.return_period(fit, 1e7))
    assert mark.get_ydata()[0] == 10 and f"10 million m³: {period:.0f}" in mark.get_label()
    assert curve.get_xdata()[-1] == 100 and "1981–2010" in figure.get_suptitle()
