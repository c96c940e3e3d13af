"""The starts, lead times and members of a forecast."""

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.core.facts import Origin
from lfi_grid.io.readers import limits
from lfi_grid.io.readers.cf.leads import Axes
from tests.io.readers.made_up import NAN, header_of

HOURS = {"units": "hours since 1970-01-01"}
START, LEAD, VALID = ("", 0, HOURS), ("s", [24, 48], {"units": "h"}), ("s", [24, 48], HOURS)
ISSUED = "", 0, HOURS | {"standard_name": "forecast_reference_time"}


def axes(dims="s e", shape=(2, 3), name="q", **given):
    return Axes.of(*header_of(**{name: (dims, np.ones(shape))}, **given))


@pytest.mark.parametrize(
    ("given", "roles"),
    [
        ({"time": START, "step": LEAD}, "time - step -"),
        ({"time": ("one", [0], HOURS), "step": LEAD}, "time - step -"),
        ({"time": START, "a": VALID, "valid_time": VALID}, "time valid_time - -"),
        ({"a": VALID, "time": VALID, "b": ISSUED}, "b time - -"),
        ({"forecast_reference_time": START, "step": VALID}, "forecast_reference_time step - -"),
        ({"b": ISSUED, "a": ("s", [1, 2], {"standard_name": "forecast_period"})}, "b - a -"),
        ({"time": VALID, "step": LEAD, "number": ("", 3)}, "- time step number"),
        ({"time": VALID, "valid_time": VALID, "number": ("", 3)}, "- valid_time - number"),
        ({"time": ("s e", np.ones((2, 3)), HOURS), "step": LEAD}, None),
        ({"time": VALID, "a": ("e", [1, 2, 3], {"standard_name": "realization"})}, "- time - a"),
        ({"time": VALID, "a": ("e", [1, 2, 3], {"standard_name": "time"})}, None),
        ({"time": VALID, "number": ("s e", np.ones((2, 3)))}, None),
        ({"time": VALID, "number": ("other", [1, 2])}, None),
        ({"time": START}, None),
        ({"b": ISSUED}, None),
        ({"step": LEAD, "number": ("", 3)}, None),
    ],
)
def test_which_coordinates_are_the_start_valid_time_lead_and_number(given, roles):
    found = axes(**given)
    parts = found and (found.start, found.valid, found.lead, found.number)
    assert (found and " ".join(part.name if part else "-" for part in parts)) == roles


def test_members_lie_along_a_dimension_of_their_name_or_of_their_numbers():
    assert axes("s ens", time=VALID).member_dim == "ens"
    assert axes(time=VALID, number=("e", [1, 2, 3])).member_dim == "e"
    assert axes(time=VALID, number=("", 1)).member_dim is None


@pytest.mark.parametrize(
    "number", [("ens", [*"abc"]), ("ens", [1, NAN, 3]), ("", 1), ("s", [1, 2, 3, 4])]
)
def test_numbers_count_only_if_each_member_has_one(number):
    assert axes("s ens", (4, 3), time=VALID, number=number).numbers is None


def test_a_forecast_that_states_no_size_has_none():
    assert axes("s ens", time=VALID).ensemble_size == 0


def test_the_steps_lie_along_the_only_long_dimension_of_their_times():
    assert axes("a s ens", (1, 2, 3), time=("a s", [[1, 2]], HOURS)).lead_dim == "s"
    assert axes("a ens", (1, 3), time=("a", [1], HOURS)).lead_dim == "a"
    with pytest.raises(InputError, match="vary along a and s"):
        axes("a s ens", (2, 2, 3), time=("a s", np.eye(2), HOURS)).steps_by_start("auto")


def test_the_limit_on_steps_counts_all_starts_leads_and_members(monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "time steps in one file", 1)
    found = axes("s t ens", (2, 3, 5), time=("t", [0, 1, 2], HOURS), step=LEAD)
    with pytest.raises(InputError, match="claims 30 time steps"):
        found.steps_by_start("auto")


@pytest.mark.parametrize(
    ("given", "time_stamp", "anchor", "origin"),
    [
        ({"valid_time": VALID}, "start", "end", Origin.STATED),
        ({"step": LEAD, "name": "dis24"}, "start", "end", Origin.STATED),
        ({"step": LEAD}, "auto", "end", Origin.GUESSED),
        ({"step": LEAD}, "start", "start", Origin.SET),
        ({"t": VALID}, "auto", "end", Origin.GUESSED),
        ({"t": ("s", [48, 24], HOURS)}, "auto", "end", Origin.GUESSED),
        ({"t": ("s", [6, 12], HOURS)}, "auto", "end", Origin.GUESSED),
        ({"t": ("s", [24, 72], HOURS)}, "auto", "end", Origin.GUESSED),
        ({"t": ("s", [0, 24], HOURS)}, "auto", "own day", Origin.GUESSED),
        ({"t": ("s", [48, 72], HOURS)}, "auto", "own day", Origin.GUESSED),
        ({"t": ("s", [30, 54], HOURS), "b": ("", 6, ISSUED[2])}, "auto", "end", Origin.GUESSED),
        ({"t": VALID, "name": "dis24"}, "start", "start", Origin.SET),
    ],
)
def test_what_the_stamps_of_a_forecast_mean(given, time_stamp, anchor, origin):
    ((_, steps),) = axes(**{"b": ISSUED} | given).steps_by_start(time_stamp)
    assert steps.meaning[:2] == (anchor, origin)


@pytest.mark.parametrize("clock", ["time", "valid_time"])
def test_a_forecast_may_not_state_its_start(clock):
    ((start, steps),) = axes("s ens", **{clock: VALID}).steps_by_start("auto")
    assert start is None and steps.anchor == {"time": "own day", "valid_time": "end"}[clock]


@pytest.mark.parametrize(
    ("name", "leads", "hours"),
    [
        ("q", [6], None),
        ("q", [6, 12], [6, 6]),
        ("q", [48, 96, 144], [24] * 3),
        ("dis06", [24, 48], [6, 6]),
    ],
)
def test_the_steps_of_a_forecast_last_at_most_a_day(name, leads, hours):
    found = axes("s", len(leads), name, time=START, step=("s", leads, {"units": "Hours"}))
    ((_, steps),) = found.steps_by_start("auto")
    assert (None if steps.lengths is None else (steps.lengths / 3600).tolist()) == hours


def test_several_starts_may_each_have_their_own_times():
    issued, valid = ("t", [0, 24], ISSUED[2]), ("t s", [[24, 48], [48, 72]], HOURS)
    found = axes("t s", (2, 2), b=issued, when=valid).steps_by_start("auto")
    assert [(steps.stamps // 3600).tolist() for _, steps in found] == valid[1]
    with pytest.raises(InputError, match="has several starts, but when does not vary"):
        axes("t s", (2, 2), b=issued, when=VALID).steps_by_start("auto")
