"""The rules for one river, on synthetic records."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfi_grid.index.classes import FaultKind
from lfi_grid.quality.faults import Fault, join_faults
from lfi_grid.quality.kernels.extremes import Extremes, monthly_extremes
from lfi_grid.quality.kernels.faults import empty_state, find_faults
from lfi_grid.quality.limits import limits_of
from tests.support import rivers

RECORD = np.float32(rivers(1, 4000, 1) * np.linspace(1, 1.01, 4000)[:, None])
LIMITS = limits_of(monthly_extremes(RECORD))


def found_in(flow, limits=LIMITS):
    rows = find_faults(np.reshape(flow, (len(flow), -1)), 0, limits, empty_state(len(limits.high)))
    return [(f.kind.name.lower(), f.first, f.last) for f in join_faults(map(Fault.of, rows))]


def after_five_usual_days(*values):
    return np.float32([20, 21, 20, 19, 20, *values, 20, 21])


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([9999, 9999], "code"),
        ([999.9], "code"),
        ([99999], "code"),
        ([0, 0, 0], "false_zero"),
        ([20_000], "off_scale"),
        ([706, 720, 690], "off_scale"),
        ([0.56, 0.58, 0.55], "off_scale"),
        ([0.02], "off_scale"),
    ],
)
def test_values_that_cannot_be_real(values, kind):
    assert found_in(after_five_usual_days(*values)) == [(kind, 5, 4 + len(values))]


def test_a_stuck_gauge_keeps_its_first_value():
    assert found_in(after_five_usual_days(*[22] * 15)) == [("stuck", 6, 19)]
    assert found_in(after_five_usual_days(*[22] * 9)) == []


@pytest.mark.parametrize(
    "values",
    [
        [300, 150, 80, 40],  # a flood far above the record
        [*np.geomspace(19, 0.01, 60), 0, 0, 0, 0.5, 5],  # running dry for the first time
        [17, 9, 0, 0, 12, 13, 0, 0, 14],  # pumped dry, as in a model with abstraction
        [40, 80, 110, 99, 120, 60, 30],  # a flood that passes through 99
        [15, 10, 9.999, 11, 15],  # nines, but in line
        [12, 7, *[4] * 60, 7, 12],  # a regulated minimum flow, or one estimated under ice
        [np.nan] * 30 + [100, 60, 30],  # a flood after an outage
    ],
    ids=["flood", "drying", "pumped", "99", "nines", "regulated", "outage"],
)
def test_values_that_can(values):
    assert found_in(after_five_usual_days(*values)) == []


def test_the_way_back_from_a_spike_to_a_record_low_is_no_new_fault():
    flow = np.float32([*np.geomspace(20, 0.5, 40), 500_000, 0.49, 0.48, 0.47])
    assert found_in(flow) == [("off_scale", 40, 40)]


def test_a_change_of_unit_during_an_outage_is_found():
    flow = np.float32([20, 21, *[np.nan] * 30, 706, 720, 690])
    assert found_in(flow) == [("off_scale", 32, 34)]


def test_a_river_that_has_run_dry_may_stay_so_through_an_outage():
    assert found_in(np.float32([*np.geomspace(19, 0.01, 60), 0, *[np.nan] * 7, 0, 0])) == []
    assert found_in(np.float32([20, 21, *[np.nan] * 7, 0, 0])) == [("false_zero", 9, 10)]


def test_999_is_a_code_in_a_great_river_if_it_leaps_or_stays():
    limits = limits_of(monthly_extremes(RECORD * 100))
    assert found_in(np.float32([3500, 3400, 999, 999, 3300]), limits) == [("code", 2, 3)]
    assert found_in(np.float32([2000, 2100, 999, 999, 999, 2000]), limits) == [("code", 3, 4)]
    assert found_in(np.float32([1100, 1050, 999, 980]), limits) == []


def test_a_river_that_often_runs_dry_may_do_so_again():
    record = np.float32(rivers(1, 4000, 1, dry=True))
    assert found_in(np.float32([3, 2, 0, 0, 4]), limits_of(monthly_extremes(record))) == []


@given(st.integers(0, 999), st.lists(st.integers(1, 399), max_size=8, unique=True))
def test_the_state_does_not_depend_on_how_the_days_are_split(seed, cuts):
    random = np.random.default_rng(seed)
    flow = np.float32(rivers(seed, 400, 1, gaps=0.05))
    for start in random.integers(0, 400, 6):
        flow[start : start + random.integers(1, 30)] *= random.choice([0, 0.001, 35.3, 1000])
    whole, parts = empty_state(1), empty_state(1)
    at_once = join_faults(map(Fault.of, find_faults(flow, 0, LIMITS, whole)))
    by_parts, edges = [], [0, *sorted(cuts), 400]
    for start, stop in pairwise(edges):
        by_parts += map(Fault.of, find_faults(flow[start:stop], start, LIMITS, parts))
    np.testing.assert_array_equal(whole, parts)
    days = [{day for fault in faults for day in fault.days} for faults in (by_parts, at_once)]
    assert days[0] and days[0] <= days[1]  # hindsight may date a fault further back


@pytest.mark.parametrize("size", [2.0**-10, 2.0**10])
def test_brooks_and_great_rivers_are_judged_alike(size):
    flow = after_five_usual_days(0, 20, 700, 710, 20, 0.5, 20, *[22] * 15)
    expected = found_in(flow)
    assert len(expected) == 4
    assert found_in(flow * size, limits_of(monthly_extremes(RECORD * size))) == expected


def test_the_kernel_numbers_its_kinds_as_the_files_do():
    from lfi_grid.quality.kernels import faults

    names = ["NONE", "CODE", "FALSE_ZERO", "STUCK", "OFF_SCALE"]
    assert [getattr(faults, name) for name in names] == [FaultKind[name] for name in names]


def test_monthly_extremes_against_pandas():
    flow = pd.Series(np.float32(rivers(3, 900, gaps=0.05, dry=True)))
    before, wet = flow.shift(), flow.where(flow > 0)
    change = (wet / wet.shift()).fillna(1)
    is_same = wet == wet.shift()
    daily = Extremes(
        high=flow,
        low=wet.fillna(np.inf),
        lasting_high=flow,
        rise=change,
        fall=1 / change,
        dries_from=before.where(flow == 0).fillna(0),
        same_days=is_same.groupby((~is_same).cumsum()).cumsum() + 1,
        resolution=(flow - before).abs().where(lambda step: step > 0).fillna(np.inf),
    )
    found = monthly_extremes(flow.to_numpy()[:, None].copy())
    for name, values, own in zip(Extremes._fields, daily, found, strict=True):
        how = "min" if name in ("low", "lasting_high", "resolution") else "max"
        expected = values.groupby(flow.index // 30).agg(how)
        np.testing.assert_allclose(own[:, 0], expected, rtol=1e-6, err_msg=name)
