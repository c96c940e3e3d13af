"""Which variable is the discharge, in which unit, and how ragged stations become a table."""

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.core.facts import SYNTHETIC
from lfi_grid.core.missing_values.kernels import GAUGE, MODEL, STATION
from lfi_grid.io.readers.cf.discharge import cf_sources, choose_variable
from lfi_grid.io.readers.options import ReadOptions
from tests.io.readers.made_up import NAN, header_of

HOURS, FLOW = {"units": "hours since 1970-01-01"}, {"units": "m3/s"}
PLAIN, FORECASTS = ReadOptions(), ReadOptions().of_forecasts()
TIME = "time", [0, 24], HOURS


def sources(reading=PLAIN, attrs=(), **given):
    """A source's `store` is where its values lie."""
    return cf_sources(header_of(attrs, **given)[0], reading, lambda placement: placement)


@pytest.mark.parametrize(
    ("units", "reading", "chosen"),
    [
        ({"a": "K", "b": "K", "q": "m3/s"}, ReadOptions(variable=["x", "b", "a"]), "b"),
        ({"a": "K", "q": "m3/s"}, ReadOptions(variable="a").of_forecasts(), "a"),
        ({"a": "K", "q": "m3/s"}, ReadOptions(variable="x").of_forecasts(), "q"),
        ({"a": "K", "Q": ""}, PLAIN, "Q"),
        ({"a": "m3/d", "b": "l/s"}, PLAIN, "b"),
        ({"a": "m3/d", "b": "K"}, PLAIN, "a"),
        ({"a": "K"}, PLAIN, "a"),
        ({"runoff": "m3/s", "a": "K"}, PLAIN, "runoff"),
        ({"runoff": "m3/s", "q": "m3/s"}, PLAIN, "q"),
        ({"q": "m3/s", "SWE": "mm"}, PLAIN.for_reading("snow"), "SWE"),
        ({"a": "m"}, ReadOptions(quantity="level"), "a"),
    ],
)
def test_the_variable_that_is_chosen(units, reading, chosen):
    assert choose_variable("f", units, reading) == chosen


@pytest.mark.parametrize(
    ("units", "reading", "words"),
    [
        ({"q": "l/s"}, ReadOptions(variable=["x", "y"]), "no variable x or y; its variables are q"),
        ({"a": "K", "b": "m"}, PLAIN, "no variable discharge; its variables are a [K], b [m]."),
        ({}, PLAIN, "its variables are none."),
        ({"a": "K", "b": "l/s", "inflow": "l/s"}, PLAIN, "holds b [l/s], inflow [l/s]. Which"),
        ({"q": "l/s", "a": "m"}, ReadOptions(quantity="level"), "holds q [l/s], a [m]. Which"),
    ],
)
def test_a_variable_is_never_guessed(units, reading, words):
    with pytest.raises(InputError) as refusal:
        choose_variable("f", units, reading)
    assert words in str(refusal.value)


def test_variables_without_time_and_dates_are_no_candidates():
    given = {"a": ("time", [1, 2], {"units": "m"}), "b": ("n", [1]), "c": ("time", [1, 2], HOURS)}
    assert sources(ReadOptions(quantity="level"), time=TIME, **given)[0].variable == "a"


def test_ravens_result_is_taken_before_its_observations_unless_these_are_named():
    def chosen(long_name, reading=PLAIN):
        simulated = "time", [1, 2], FLOW | {"long_name": long_name}
        return sources(reading, time=TIME, q_sim=simulated, q_obs=("time", [1, 2], FLOW))[
            0
        ].variable

    assert chosen("Simulated outflows") == "q_sim"
    assert chosen("Simulated outflows", ReadOptions(variable="q_obs")) == "q_obs"
    with pytest.raises(InputError, match="Which is meant"):
        chosen("flows")


@pytest.mark.parametrize(
    ("name", "attrs", "listing", "unit", "owner"),
    [
        ("q", FLOW | {"unit": "l/s"}, "q: flow [cfs]", "m3/s", STATION),
        ("q", {"unit": "l/s"}, "q: flow [cfs]", "l/s", STATION),
        ("q", {}, "p: rain [mm]\nq: flow [cfs]\nt: air [K]", "cfs", STATION),
        ("qobs", FLOW, "", "m3/s", GAUGE),
        ("q", FLOW | {"long_name": "measured flow"}, "", "m3/s", GAUGE),
        ("streamflow", {"units": "mm/d"}, "", "mm/d", GAUGE),
    ],
)
def test_the_unit_of_a_station_and_whether_it_is_a_gauge(name, attrs, listing, unit, owner):
    (found,) = sources(attrs={"Units": listing}, time=TIME, **{name: ("time", [1, 2], attrs)})
    assert (found.unit.name, found.rule.owner) == (unit, owner)


def test_a_depth_is_runoff_only_at_stations_as_a_rate_and_if_named_so():
    def unit(name, stated, reading=PLAIN, **more):
        given = {name: ("time", [1, 2], {"units": stated})}
        return sources(reading, time=TIME, **given, **more)[0].unit

    assert unit("x", "mm/d", ReadOptions(variable="x")).per_area
    assert unit("q", "K", ReadOptions(units="mm/d")).per_area
    cell = {"lat": ("", 50.0), "lon": ("", 5.0)}
    for name, stated, more in [("x", "mm/d", {}), ("q", "mm", {}), ("q", "mm/d", cell)]:
        with pytest.raises(InputError, match="a runoff depth or a level"):
            unit(name, stated, **more)
    assert sources(time=TIME, qobs=("time", [1, 2], FLOW), **cell)[0].rule.owner == MODEL


def test_only_its_title_makes_a_file_synthetic():
    for title, guesses in [("Not a real place", (SYNTHETIC,)), ("The Rhine", ())]:
        (found,) = sources(attrs={"title": title}, time=TIME, q=("time", [1, 2], FLOW))
        assert found.guesses == guesses


def test_each_start_of_a_forecast_is_a_source_with_the_steps_of_all_members():
    given = {
        "dis24": ("step time number", np.ones((3, 2, 2)), FLOW | {"GRIB_totalNumber": 51}),
        "time": TIME,
        "step": ("step", [1, 2, 3], {"units": "days"}),
    }
    _, second = sources(FORECASTS, **given, number=("number", [4, 7]))
    run = second.run
    assert (run.start, run.are_numbered, run.ensemble_size) == (86_400, True, 51)
    assert (run.members.tolist(), run.stored.tolist()) == ([4, 4, 4, 7, 7, 7], [0, 2, 4, 1, 3, 5])
    assert (second.steps.stamps // 86_400).tolist() == [2, 3, 4] * 2
    assert second.store.fixed == ((1, 1),)
    run = sources(FORECASTS, **given)[0].run
    assert run.members.tolist() == [0, 0, 0, 1, 1, 1] and not run.are_numbered
    given |= {"dis24": ("step", [], FLOW), "step": ("step", []), "time": ("", 0, HOURS)}
    with pytest.raises(InputError, match="has no time steps"):
        sources(FORECASTS, **given)


def ragged(index, hours=(0, 24, 48), values=(1.0, 2, 3), reading=PLAIN, **more):
    given = {"q": ("obs", values, FLOW), "time": ("obs", hours, HOURS), "index": index}
    return sources(reading, **given | more)


def counting(*counts):
    return "n", counts, {"sample_dimension": "obs"}


def pointing(*numbers):
    return "obs", numbers, {"instance_dimension": "n"}


@pytest.mark.parametrize(
    ("index", "more", "stations"),
    [
        (counting(1, 2), {}, [[1, NAN, NAN], [NAN, 2, 3]]),
        (counting(3), {}, [[1, 2, 3]]),
        (counting(1, 1), {}, [[1, NAN], [NAN, 2]]),
        (counting(NAN, 0, 2), {}, [[NAN, NAN], [NAN, NAN], [1, 2]]),
        (counting(3), {"hours": [24, NAN, 0]}, [[3, 1]]),
        (pointing(1, 0, 1), {}, [[NAN, 2, NAN], [1, NAN, 3]]),
        (pointing(2, NAN, -1), {}, [[NAN], [NAN], [1]]),
        (pointing(0, 0, 0), {}, [[1, 2, 3]]),
        (pointing(0, 0, 0), {"id": ("n", [7, 8])}, [[1, 2, 3], [NAN] * 3]),
        (counting(3), {"hours": [0, 0, 24], "values": [2.0, 2, 3]}, [[2, 3]]),
        (counting(3), {"hours": [0, 0, 24], "reading": ReadOptions(overlap="last")}, [[2, 3]]),
    ],
)
def test_ragged_samples_go_to_their_stations_and_times(index, more, stations):
    (found,) = ragged(index, **more)
    np.testing.assert_array_equal(found.store.values.T, stations)


@pytest.mark.parametrize(
    ("index", "more", "words"),
    [
        (counting(2, 2), {}, "counts more values than q has"),
        (counting(4), {}, "counts more values than q has"),
        (counting(5), {"hours": range(4), "values": np.ones(4)}, "counts more values than q has"),
        (pointing(0, 1, 2), {"id": ("n", [7, 8])}, "counts past the last station"),
        (pointing(0, 1, 3), {"id": ("n", [7, 8])}, "counts past the last station"),
        (counting(3), {"hours": [0, 0, 24], "values": [1, 1.5, 3]}, "two values for one station"),
        (counting(3), {"time": ("", 0, HOURS)}, "does not give a time for each value"),
    ],
)
def test_ragged_stations_that_contradict_themselves_are_refused(index, more, words):
    with pytest.raises(InputError, match=words):
        ragged(index, **more)


@pytest.mark.parametrize(
    "index",
    [
        ("n", [2, 1], {"sample_dimension": "a"}),
        ("n", [2, 1], {"sample_dimension": "z"}),
        ("n m", [[2, 1]], {"sample_dimension": "obs"}),
        ("", 3, {"sample_dimension": "obs"}),
    ],
)
def test_an_index_of_other_samples_makes_no_stations(index):
    assert ragged(index)[0].layout.names == ("file",)


def test_ragged_stations_that_are_read_at_other_hours_have_their_own_steps():
    found = ragged(counting(2, 1), [7, 31, 9])
    assert [(own.steps.stamps // 3600).tolist() for own in found] == [[7, 31], [9]]
    assert [own.store.values.tolist() for own in found] == [[[1], [2]], [[3]]]


@pytest.mark.parametrize("ends", [("obs b", np.ones((3, 1))), ("obs b", np.eye(3)), ("b", [0, 9])])
def test_bounds_that_are_no_pair_for_each_sample_are_ignored(ends):
    (found,) = ragged(counting(3), time=("obs", [0, 24, 48], HOURS | {"bounds": "e"}), e=ends)
    assert found.steps.anchor == "own day"


def test_padded_stations_are_known_by_the_feature_type_or_their_ids():
    values, hours = np.array([[1, 2, 3], [4, 5, NAN]]), np.array([[0, 24, 48], [24, 48, NAN]])
    ids = {"code": ("n", [7, 8], {"cf_role": "timeseries_id"})}
    time = "n obs", hours, HOURS
    for given in [
        {"attrs": {"featureType": "timeSeries"}, "q": ("n obs", values, FLOW)},
        {"q": ("obs n", values.T, FLOW), **ids},
    ]:
        (found,) = sources(time=time, **given)
        np.testing.assert_array_equal(found.store.values.T, [[1, 2, 3], [NAN, 4, 5]])
    for kind in ("point", "trajectory"):
        other = {"code": ("n", [7, 8], {"cf_role": f"{kind}_id"})}
        with pytest.raises(InputError, match="varies along n and obs"):
            sources(attrs={"featureType": kind}, time=time, q=("n obs", values, FLOW), **other)
    with pytest.raises(InputError, match="varies along n and obs"):
        sources(time=time, q=("n obs z", values[..., None], FLOW), **ids)
