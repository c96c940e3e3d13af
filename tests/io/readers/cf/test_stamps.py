"""Which variable is the time, and what its stamps mean."""

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.core.facts import Origin
from lfi_grid.io.readers.cf import stamps
from tests.io.readers.made_up import header_of

HOURS = {"units": "hours since 1970-01-01"}
ALONG, SCALAR = ("t", [0, 24], HOURS), ("", 0, HOURS)
LISFLOOD, CHANQ = {"source": "LISFLOOD"}, {"long_name": "ChanQAvg"}
RAVEN, LAYERS = {"history": "Created by Raven"}, ("z", [1], {"standard_name": "layer_index"})


def steps_of(hours=(24.0, 48.0), attrs=(), name="q", own=(), clock=(), key="auto", **more):
    given = {name: ("t", np.zeros(len(hours)), own), "time": ("t", hours, HOURS | dict(clock))}
    header, flow = header_of(attrs, **given | more)
    return stamps.steps_of(header, flow, stamps.time_variable(header, flow), key)


def in_hours(seconds):
    return None if seconds is None else (seconds / 3600).tolist()


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ({"time": ALONG, "valid_time": SCALAR}, "valid_time"),
        ({"time": SCALAR, "a": ALONG}, "a"),
        ({"a": ALONG, "z": ALONG, "time": ALONG}, "time"),
        ({"reftime": ALONG, "z": ALONG}, "z"),
        ({"time": ("other", [0, 24], HOURS), "a": ("one", [0], HOURS)}, "a"),
    ],
)
def test_which_of_several_times_is_that_of_the_steps(given, name):
    assert stamps.time_variable(*header_of(q=("t", [1, 2]), **given)).name == name


def test_a_time_along_another_dimension_is_none():
    for values in ([], [0, 24]):
        with pytest.raises(InputError, match="q has no time coordinate"):
            stamps.time_variable(*header_of(q=("t", [1, 2]), time=("other", values, HOURS)))


def test_a_history_has_times_along_one_dimension():
    for shape, dim in [((1, 2), "b"), ((2, 1), "a"), ((1, 1), "a")]:
        header, clock = header_of(time=("a b", np.ones(shape)))
        stamps.require_one_history(header, clock)
        assert stamps.time_dim(clock) == dim
    with pytest.raises(InputError, match="time varies along a and b"):
        stamps.require_one_history(*header_of(time=("a b", np.ones((2, 2)))))


@pytest.mark.parametrize(
    ("given", "model"),
    [
        ({"attrs": LISFLOOD}, "LISFLOOD"),
        ({"own": CHANQ}, "LISFLOOD"),
        ({"attrs": RAVEN, "name": "q_sim"}, "Raven"),
        ({"own": {"long_name": "Simulated outflows"}}, "Raven"),
        ({"attrs": RAVEN}, None),
        ({"name": "q_sim"}, None),
        ({"name": "q_river"}, "wflow"),
        ({"layer": LAYERS}, "wflow"),
        ({"layer": LAYERS, "attrs": {"source": "mHM"}}, None),
        ({"layer": ("z", [1], {"standard_name": "time"})}, None),
    ],
)
def test_the_models_whose_stamps_are_ends(given, model):
    found = steps_of([24.0, 0, 48], **given)
    assert found.meaning.reason == (
        f"{model} wrote the file" if model else "nothing says otherwise"
    )
    assert found.initial_state == (0 if model == "Raven" else None)


def test_raven_has_an_initial_state_only_at_time_zero():
    assert steps_of([-24.0, 1, 24], RAVEN, "q_sim").initial_state is None


@pytest.mark.parametrize(
    ("given", "sign"),
    [
        ({"hours": [0.0, 24]}, ""),
        ({"hours": np.empty(0, int)}, ""),
        ({"hours": [-0.5, 23.5]}, "written anew"),
        ({"hours": [6, 30]}, ""),
        ({"hours": [6, 30], "attrs": LISFLOOD | {"settingsfile": "a"}}, "written anew"),
        ({"hours": [6, 30], "attrs": {}, "own": CHANQ}, "written anew"),
        ({"hours": [24, 48]}, "stamps at midnight"),
        ({"clock": {"_FillValue": np.nan}}, "stamps at midnight"),
        ({"hours": [12.0, 24], "clock": {"_FillValue": np.nan}}, ""),
        ({"attrs": LISFLOOD | {"history": "cdo daymean a b"}}, "but daymean was applied"),
        ({"hours": [-24, 0], "attrs": {}, "name": "q_river"}, ""),
        ({"hours": [-24, 0], "attrs": RAVEN, "name": "q_sim"}, ""),
        ({"hours": [24, 48], "time_bnds": ("t b", [[0, 24], [24, 48]])}, ""),
        ({"attrs": {"history": "cdo daymean a b"}}, ""),
    ],
)
def test_signs_that_a_models_stamps_were_replaced(given, sign):
    meaning = steps_of(**{"attrs": LISFLOOD} | given).meaning
    assert sign in meaning.doubt and bool(meaning.doubt) == bool(sign)
    assert not sign or (meaning.origin == Origin.GUESSED and "read as ends" in meaning.doubt)


def test_replaced_stamps_with_bounds_are_read_as_these_say():
    attrs = LISFLOOD | {"history": "cdo daymean a b"}
    meaning = steps_of(attrs=attrs, time_bnds=("t b", [[0, 24], [24, 48]])).meaning
    assert meaning.anchor == "middle" and "read as their bounds say" in meaning.doubt


@pytest.mark.parametrize(
    ("given", "hours"),
    [
        ({"attrs": {"time_frequency": "Dekadal"}, "hours": [0]}, [240]),
        ({"own": {"cell_methods": "time: mean (interval: 1 week)"}, "hours": [168, 0]}, [168] * 2),
        ({"attrs": {"frequency": "mon"}, "hours": [0, 6]}, None),
        ({"attrs": {"frequency": "day"}, "hours": [0]}, None),
        ({"name": "dis24"}, [24, 24]),
    ],
)
def test_a_stated_frequency_gives_the_length_of_a_few_steps(given, hours):
    assert in_hours(steps_of(**given).lengths) == hours


def test_bounds_are_in_their_own_unit_if_they_have_one():
    for key in ("bounds", "climatology"):
        ends = "t b", [[1, 2], [2, 3]], {"units": "days since 1970-01-01"}
        assert in_hours(steps_of(clock={key: "ends"}, ends=ends).stamps) == [36, 60]


@pytest.mark.parametrize(
    ("bounds", "attrs", "hours"),
    [
        ([[0, 12]], {"CDO": ""}, [12]),
        ([[0, 12], [24, 24]], {"CDO": ""}, [12, 1 / 3600]),
        ([[12, 12], [24, 36]], {"CDO": ""}, [1, 24]),
        ([[0, 12], [12, 24]], {"CDO": ""}, [12, 12]),
        ([[0, 24], [24, 30]], {"CDO": ""}, [24, 6]),
        ([[0, 18], [2, 20]], {}, None),
        ([[0, 10], [24, 34]], {}, None),
        ([[0, 18], [24, 42 - 60 / 3600]], {}, [24, 24]),
        ([[0, 18], [24, 42 - 61 / 3600]], {}, [24, 1]),
        ([[0, 18], [24, 42], [48, 54], [72, 90]], {}, [24] * 4),
    ],
)
def test_bounds_from_the_first_to_the_last_stamp_of_a_day_make_a_day(bounds, attrs, hours):
    found = steps_of(np.mean(bounds, axis=1), attrs, time_bnds=("t b", bounds))
    assert in_hours(found.lengths) == hours


@pytest.mark.parametrize("key", ["start", "end"])
def test_with_a_set_time_stamp_a_part_of_a_day_stays_on_its_day(key):
    found = steps_of([1, 2], key=key, time_bnds=("t b", [[72, 90], [97, 102]]))
    assert in_hours(found.stamps) == [{"start": 72, "end": 90}[key], 4 * 24 + 12]
    whole = steps_of([1, 25], key=key, time_bnds=("t b", [[0, 24], [24, 48]]))
    assert in_hours(whole.stamps) == [1, 25]


@pytest.mark.parametrize(
    ("name", "leads", "key", "expected"),
    [
        ("dis06", [24, 24], "auto", ([30, 54], [6, 6])),
        ("dis06", [6, 6], "start", ([24, 48], [6, 6])),
        ("dis06", [0, 6], "start", ([30, 54], [6, 6])),
        ("q", [6, 6], "start", ([24, 48], [6, 6])),
        ("q", [-6, -6], "auto", ([30, 54], None)),
    ],
)
def test_a_valid_time_ends_a_step_that_began_when_it_was_issued(name, leads, key, expected):
    valid = "t", np.array([30, 54]), HOURS
    found = steps_of(valid[1] - leads, name=name, key=key, valid_time=valid)
    assert (in_hours(found.stamps), in_hours(found.lengths)) == expected


def test_a_valid_time_needs_no_time_of_issue_but_a_late_one_is_a_forecast():
    valid = "t", [30, 54], HOURS
    assert steps_of(time=("t", [1, 2]), valid_time=valid).lengths is None
    assert steps_of([], valid_time=("t", [], HOURS)).lengths is None
    with pytest.raises(InputError, match="lead times reach 54 h"):
        stamps.steps_of(
            *(found := header_of(valid_time=valid, forecast_reference_time=SCALAR)),
            found[1],
            "auto",
        )
