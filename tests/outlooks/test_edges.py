"""Where the outlook's rules begin and end, on members that are made up."""

import numpy as np
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import InputError, Method
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.outlooks import chances, skill
from lfi_grid.outlooks.agreement import disagreement
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.members import Ensemble, Record
from lfi_grid.outlooks.run.skill import _skill_sentences
from tests.support import rivers, series

JUNE = dekads.to_day("2005-05-31")  # so that JUNE + 5 is 5 June
NAN = np.nan


def judged(ratios, observed=JUNE):
    """Of a forecast of 1 June, whose members are so many times the observed flow."""
    ratios = np.atleast_2d(np.array(ratios, float))
    flow = np.full(ratios.shape[1], 4.0)
    return disagreement(
        "It", JUNE + np.arange(1, 6), lambda _: 4 * ratios, observed, lambda _: flow
    )


@pytest.mark.parametrize(
    ("factor", "off", "cells", "is_doubted"),
    [
        *[(1.5, 5, 10, True), (1.49, 10, 10, False), (2.4, 49, 100, False), (1.5, 1, 1, True)],
        *[(2.5, 5, 20, True), (2.49, 5, 20, False), (19.9, 5, 21, False), (19.9, 4, 10, False)],
        *[(20, 1, 10, True), (20, 10, 101, False), (20, 10, 100, True)],
    ],
)
@pytest.mark.parametrize("power", [1, -1])
def test_how_many_cells_must_differ_how_much(factor, off, cells, is_doubted, power):
    found = judged([factor**power] * off + [1] * (cells - off))
    assert bool(found) == is_doubted
    assert (f"in {off} of {cells} rivers" in found) == (is_doubted and cells > 1)


@pytest.mark.parametrize(
    ("factor", "cells", "observed", "is_refused"),
    [
        *[(1.5, 20, JUNE + 1, True), (1.5, 19, JUNE + 1, False), (1.6, 30, JUNE + 4, True)],
        *[(20, 20, JUNE, True), (19.9, 20, JUNE, False), (35, 19, JUNE, False)],
    ],
)
def test_what_no_weather_explains_is_refused(factor, cells, observed, is_refused):
    if is_refused:
        with pytest.raises(InputError, match="Use a forecast of the model that was calibrated"):
            judged([factor] * cells, observed)
    else:
        assert "Unless the weather explains that" in judged([factor] * cells, observed)


def test_the_doubt_gives_the_middle_half_of_the_ratios():
    ending = "times that observed on 2005-05-31."
    assert f"2005-06-01 is mostly 3 to 5 {ending}" in judged([1, 1, 2, 3, 4, 5, 60])
    assert f"discharge: its flow of 2005-06-01 is about 2.3 {ending}" in judged([2.34])
    assert "about 2.3" in judged([[1], [2.3], [9]]) and "mostly 4 to 12" in judged([4, 12] * 3)


def test_a_member_is_doubted_by_itself_if_half_its_cells_are_off():
    plain = [[1, 1, 1, 1]] * 3
    assert "in 1 of 4 members, its flow of 2005-06-01 is about 5 " in judged([*plain, [5, 5, 1, 1]])
    assert not judged([*plain, [9, 1, 1, 1]]) and not judged([*plain, [4.9] * 4])


@pytest.mark.parametrize("empty", range(4))
def test_the_first_of_three_days_with_values_is_compared_where_rivers_flow(empty):
    def members_on(day):
        return np.array([[NAN, 9, 1] if day <= JUNE + empty else [1, 9, 1]])

    observed = np.array([0.5, 0, NAN])
    found = disagreement("It", JUNE + np.arange(1, 6), members_on, JUNE, lambda _: observed)
    assert f"flow of 2005-06-0{empty + 1} is about 2 " in found if empty < 3 else not found


def covered(*members, longest=3):
    """Each member is given by its days of June. The last observed day is the 2nd."""
    days = [JUNE + np.array(own, np.int64) for own in members]
    return (Horizon.after(JUNE + 2, 3).covered_by(days, longest, "It").ends - JUNE).tolist()


def test_the_horizon_is_what_half_of_the_members_reach():
    ten, twenty, thirty = (range(3, last + 1) for last in (10, 20, 30))
    assert covered(ten) == covered(range(20)) == covered(ten, ten, thirty) == [10]
    assert covered(ten, twenty) == covered(ten, twenty, thirty) == [10, 20]
    assert covered([6, 10, 14, 18, 22]) == [10, 20] and covered([6, 10, 15, 16, 20]) == [10]


@pytest.mark.parametrize(
    ("members", "words"),
    [
        (
            [[7, 8, 10]],
            "4 days are lacking between the last observed day, 2005-06-02, and its day 2005-06-07",
        ),
        ([[1, 3, 9, 10]], "5 days are lacking between 2005-06-03 and its day 2005-06-09"),
        ([[3], [3], [7, 10]], "up to 2005-06-10, where the next dekad ends, in under half"),
        ([[3], [3], [4, 11]], "in under half"),
        ([[]], "up to 2005-06-10"),
        ([[3], [3], [4, 9]], "it ends on 2005-06-09, so it covers no whole dekad"),
        ([[1, 2]], "ends on 2005-06-02, .* day, 2005-06-02. The next ends on 2005-06-10"),
    ],
)
def test_why_no_dekad_is_covered(members, words):
    with pytest.raises(InputError, match=words):
        covered(*members)


def test_an_outlook_must_reach_its_date():
    Horizon.after(JUNE + 2, 2).require_reaching(JUNE + 20)
    with pytest.raises(InputError, match="would end on 2005-06-20, before its date, 2005-06-21"):
        Horizon.after(JUNE + 2, 2).require_reaching(JUNE + 21)


@pytest.mark.parametrize(
    ("today", "origins"),
    [
        ("2005-06-10", "2002-04-11 2002-08-09 2003-04-12 2003-08-10 2004-04-11 2004-08-09"),
        ("2004-01-10", "2002-01-05 2002-03-11 2002-11-11 2003-03-11 2004-11-10 2004-12-10"),
        ("2002-06-10", "2003-06-30 2003-08-09 2004-04-10 2004-08-08"),
    ],
)
def test_traces_set_out_every_five_days_around_the_same_day_of_other_years(today, origins):
    """The record begins in 2002, a year before the baseline."""
    record = Record(dekads.year_span((2002, 2005)), dekads.year_span((2003, 2004)))
    rows = record.origins(Horizon.after(dekads.to_day(today), 1), 0).rows
    ends = np.reshape([*map(dekads.to_day, origins.split())], (-1, 2)) - record.span[0]
    expected = np.concatenate([np.arange(first, last + 1, 5) for first, last in ends])
    assert rows.tolist() == expected.tolist()


@pytest.mark.parametrize(("day", "flows", "filled"), [(12, [7, 6, 5], 2), (13, [7, NAN, NAN], 0)])
def test_a_day_after_the_horizon_closes_a_hole_at_its_end(day, flows, filled):
    ensemble = Ensemble(1, JUNE + np.array([7, 8, day]), 3, JUNE + 7, JUNE + day)
    given = np.float32([[99], [7], [3]]), np.float32([8])
    found, interpolated = ensemble.flows(Horizon.after(JUNE + 7, 1), *given)
    np.testing.assert_array_equal(found.ravel(), flows)
    assert interpolated == filled


@pytest.fixture(scope="module")
def flow():
    return series(rivers(1, 6 * 365, 3), "2000-01-01")


@pytest.fixture(scope="module")
def calibration(flow):
    return lfi_grid.calibrate(flow, (2001, 2004), Method(exceedance=70, min_events=3))


def test_a_dekad_needs_a_threshold_on_half_of_its_days(flow, calibration):
    flow, calibration = flow.copy(), calibration.copy(deep=True)
    flow.loc["2005-05":] = 100  # so that no member is lost to an event that may have ended
    first = 161  # 11 June, in the second dekad
    calibration["threshold"][first + np.array([0, 1, 3, 4, 6, 7]), 0] = NAN
    calibration["threshold"][first + np.array([1, 2, 4, 5, 7, 9]), 1] = NAN
    calibration["threshold"][first + np.array([-1, 0, 2, 4, 6, 8, 10]), 2] = NAN
    keys = {"forecast": flow.loc["2005-06"], "date": "2005-06-01"}
    found = lfi_grid.outlook(flow.loc["2005"], calibration, **keys)
    assert found["status"].values.T.tolist() == [[0, 3, 0], [0, 3, 0], [0, 0, 0]]


def test_half_of_the_members_are_enough_and_land_has_none(flow, calibration):
    forecast = flow.loc["2005-06"].expand_dims(member=4).copy()
    forecast[:2, :, 0] = forecast[:3, :, 1] = NAN
    calibration = calibration.assign(status=calibration["status"].copy(data=[0, 0, 1]))
    keys = {"forecast": forecast, "date": "2005-06-01"}
    found = lfi_grid.outlook(flow.loc["2005"], calibration, **keys).isel(time=0)
    assert found["status"].values.tolist() == [0, 6, 1] and found.ensemble_size == 4
    np.testing.assert_array_equal(found["members"], [2, 1, NAN])
    np.testing.assert_array_equal(found["understated"], [0, 0, NAN])
    assert found["flow_median"].notnull().values.tolist() == [True, False, False]


@pytest.mark.parametrize("empty", [0, 1, 2, 5, 6, 21, 100, 200])
def test_the_last_observed_day_is_the_last_on_which_any_cell_has_a_value(flow, calibration, empty):
    flow = flow.copy()
    flow[len(flow) - empty :] = flow[-empty - 1, 1:] = NAN
    found = lfi_grid.outlook(flow, calibration, dekads=1)
    assert found.last_observed_day == str(flow["time"].values[-empty - 1])[:10]


def test_the_limits_of_the_arguments(flow, calibration):
    forecast = flow.loc["2005-06"].assign_attrs(forecast_start="2005-06-01")
    keys = {"forecast": forecast, "date": "2005-06-01"}
    assert (
        lfi_grid.outlook(flow, calibration, max_bridge_days=0, **keys).forecast_end == "2005-06-30"
    )
    with pytest.raises(lfi_grid.ConfigError, match="max_bridge_days is -1"):
        lfi_grid.outlook(flow, calibration, max_bridge_days=-1, **keys)
    with pytest.raises(lfi_grid.ConfigError, match="dekads is 0"):
        skill.outlook_skill(flow, calibration, dekads=0)
    with pytest.raises(InputError, match="lacks the discharge's dimension cell"):
        lfi_grid.outlook(flow, calibration, forecast=forecast[:, 0], date="2005-06-01")


def test_the_discharge_must_go_on_from_the_latest_state_that_is_known(flow, calibration, caplog):
    maps = lfi_grid.monitor(flow, calibration)

    def outlook(first, date, absent=()):
        given = flow.loc[first:].drop_sel(time=[*absent]) if absent else flow.loc[first:]
        return lfi_grid.outlook(given, calibration, maps, forecast=flow.loc[date:], date=date)

    assert outlook("2005-06-10", "2005-06-11").last_observed_day == "2005-06-10"
    assert outlook("2005-06-01", "2005-06-10").last_observed_day == "2005-06-09"
    assert not caplog.text
    with pytest.raises(InputError, match=r"eve of 2005-06-01, .* from 2005-06-02 to 2005-06-09"):
        outlook("2005-06-02", "2005-06-10")
    outlook("2005-05-01", "2005-06-10", ["2005-05-31", "2005-06-01", "2005-06-08"])
    assert "taken as missing: 2005-06-01, 2005-06-08." in caplog.text


def test_the_chance_of_a_class_or_worse_is_counted():
    shares = np.float32([[0.3, 0, NAN], [0.4, 0, NAN], [0.1, 0, NAN], [0.1, 0, NAN], [0.1, 1, NAN]])
    found = xr.Dataset(
        {
            "class_probability": (("lfi_class", "cell"), shares),
            "drought_probability": ("cell", [0.7, 1, NAN]),
            "members": ("cell", [10, 1, 0]),
        }
    )
    for least, chance in [(1, 0.7), (2, np.float32(0.3)), (4, np.float32(0.1))]:
        np.testing.assert_array_equal(chances.chance_of(found, least), [chance, 1, NAN])


def test_by_default_no_scored_outlook_touches_the_baseline():
    span = dekads.to_day("2000-11-11"), dekads.to_day("2005-01-31")
    found = skill.dekadal_replays(span, (2001, 2004), Period(), 2)
    dates = [dekads.iso(replay.plan.horizon.observed + 1) for replay in found]
    assert dates == ["2000-11-21", "2000-12-01", "2000-12-11", "2005-01-01", "2005-01-11"]
    for period, words in [(Period(), "outside the baseline"), (Period(span[1]), "in that period")]:
        with pytest.raises(InputError, match=f"2000-11-11 to 2005-01-31, and no dekad {words} is"):
            skill.dekadal_replays(span, (2000, 2005), period, 2)


def test_skill_needs_a_reference_that_erred():
    columns = {"cases": [0, 1, 4], "outlook": [0, 0.5, 1], "climatology": [0, 0, 3]}
    columns["persistence"] = [0, 0.25, 1]
    sums = xr.Dataset({n: ("lead", v) for n, v in columns.items()}, {"lead": [1, 2, 3]})
    found = skill.as_skill(sums, "history")
    np.testing.assert_allclose(found["score_outlook"], [NAN, 0.5, 0.25])
    np.testing.assert_allclose(found["skill_climatology"], [NAN, NAN, 2 / 3], rtol=1e-6)
    np.testing.assert_allclose(found["skill_persistence"], [NAN, -1, 0])
    assert _skill_sentences(found)[0].startswith("1 outlook for the dekad 2 ahead")
    assert "no skill score" in _skill_sentences(found)[0]
    (sentence,) = _skill_sentences(found.isel(lead=[0, 2]))
    assert sentence.startswith("4 outlooks for the dekad 3 ahead have a skill of 0.67 against")
