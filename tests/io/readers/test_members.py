"""How the files of a forecast become members, and what is said to be lacking."""

from dataclasses import replace

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.forecast import joining
from lfi_grid.io.readers.forecast.joining import Forecast, MemberMaps
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import ForecastRun
from tests.io.readers.made_up import CELL, DAY, NEW_YEAR, a_file, a_grid, numbered, with_steps


def ensemble(numbers, days=(0, 1), size=0, are_numbered=True, **more):
    """Member by member; a value is ten times the number, plus the day."""
    members, steps = np.repeat(numbers, len(days)), np.tile(days, len(numbers))
    run = ForecastRun(NEW_YEAR * DAY, members, are_numbered, np.arange(len(steps)), size)
    return a_file(steps, 10 * members + steps, run=run, **more)


def forecast(*files):
    return Forecast.of(NEW_YEAR * DAY, files, ReadOptions())


def said(*files):
    own = forecast(*files)
    return "".join(own.doubts).removeprefix(own.name).partition(". ")[0].strip()


def test_lacking_members_show_in_the_numbers_or_the_stated_size():
    for numbers, size, words in [
        ([0, 1, 2], 0, ""),
        ([0, 1, 2], 3, ""),
        ([1, 2, 3], 2, ""),
        ([0, 2], 0, "has only 2 of 3 members, without member 1"),
        ([1, 4], 0, "has only 2 of 4 members, without members 2–3"),
        ([1, 4], 2, "has only 2 of 4 members, without members 2–3"),
        ([1, 2], 3, "has only 2 of 3 members, without member 0"),
        ([1, 5], 3, "has only 2 of 6 members, without members 0, 2–4"),
        ([2, 4], 0, ""),
        ([2, 4], 5, "has only 2 of 5 members"),
        ([-1, 1], 0, ""),
        ([0, 2003], 0, ""),
        ([0], 0, "has only member 0"),
        ([7], 1, "has only member 7"),
    ]:
        assert said(ensemble(numbers, size=size)) == words, (numbers, size)
        assert forecast(ensemble(numbers, size=size)).stated_size == size


def test_files_without_numbers_are_counted_by_their_names():
    for names, words in [
        ("2003_m1", ""),
        ("2003_m1 2003_m2", ""),
        ("2003_m1 2003_m3", "has only 2 of 3 members, without member 2"),
        ("1_m1 3_m3", ""),
        ("m1_1 m1_2 m2_4", "has only 3 of 4 members, without member 3"),
        ("m1 m2 other", "takes other for a member, though named unlike the others"),
        ("m1 m2 other more", ""),
        ("m1 m2 m3 other more", "takes other, more for a member, though named unlike the others"),
    ]:
        files = [a_file([0, 1], name=name) for name in names.split()]
        assert said(*files) == words, names
        assert [*forecast(*files).members] == names.split() and forecast(*files).stated_size == 0


def test_members_have_distinct_names():
    assert [*forecast(*[a_file([0, 1]) for _ in range(3)]).members] == ["a", "a (2)", "a (3)"]
    assert [*forecast(ensemble([0, 1, 2], are_numbered=False)).members] == [
        f"a no. {number}" for number in (1, 2, 3)
    ]
    assert [*forecast(ensemble([0], are_numbered=False)).members] == ["a"]


def test_files_of_other_days_continue_a_member():
    files = [
        a_file(days, name=name)
        for name, days in zip("abcd", [[0, 1], [0, 1], [2, 3], [1, 2]], strict=True)
    ]
    found = {name: numbered(own.days) for name, own in forecast(*files).members.items()}
    assert found == {"a": [0, 1, 2, 3], "b": [0, 1], "d": [1, 2]}


def test_the_members_of_a_file_must_end_together():
    whole = ensemble([0, 1, 2])
    cut = replace(
        whole, steps=whole.steps.at(slice(5)), run=whole.run._replace(members=whole.run.members[:5])
    )
    with pytest.raises(InputError, match=r"lacks the last steps of member 2[.]"):
        forecast(cut)


def test_files_that_begin_days_apart_are_not_one_forecast():
    late = joining._MOST_STAGGER_DAYS + 1
    assert len(forecast(a_file(range(9)), a_file(range(late - 1, 9), name="b")).members) == 2
    assert len(forecast(ensemble([0], range(9)), ensemble([1], range(late, 9))).members) == 2
    for first in (a_file(range(9)), ensemble([0], range(9))):
        with pytest.raises(InputError, match=f"^a and b .* 2003-01-01 and 2003-01-0{late + 1}"):
            forecast(first, a_file(range(late, 9), name="b"))


def test_the_days_of_a_forecast():
    own = Forecast.of(NEW_YEAR * DAY + DAY // 2, [a_file([-1, 0, 1, 3, 4])], ReadOptions())
    assert own.first_day == NEW_YEAR and numbered(own.own_days) == [0, 1, 3, 4]
    assert own.facts()["Holes"] == "2003-01-03"
    facts = forecast(ensemble([0, 1, 2])).facts()
    assert (facts["Holes"], facts["Members"], facts["Files"]) == ("none", "3 (members 0–2)", "1")


@pytest.mark.parametrize(("fewest", "sizes"), [(1, [3] * 4), (6, [6, 6]), (7, [9, 3])])
def test_maps_are_read_in_groups_of_whole_chunks(monkeypatch, fewest, sizes):
    monkeypatch.setattr(joining, "_FEWEST_MAPS", fewest)
    own = forecast(ensemble([0, 1, 2], range(4), chunk=3))
    groups = list(own.groups(own.days))
    assert [len(maps.days) for maps in groups] == sizes
    found = np.concatenate([maps.read(CELL).values[:, 0] for maps in groups])
    assert found.tolist() == [10 * member + day for member in range(3) for day in range(4)]


def test_a_fault_in_a_member_is_told_with_its_true_date():
    files = (
        ensemble([0, 1], range(3)),
        replace(ensemble([1], [2, 3], name="b"), store=a_file([2, 3], 5).store),
    )
    records = [*forecast(*files).members.values()]
    pairs = [(0, NEW_YEAR), (1, NEW_YEAR + 1), (1, NEW_YEAR + 2)]
    with pytest.raises(InputError, match="2003-01-03"):
        MemberMaps.of(records, pairs).read(CELL)


def test_members_are_counted_up_to_999_and_eight_ranges_are_listed():
    assert said(ensemble([1, 999])) == "has only 2 of 999 members, without members 2–998"
    assert said(ensemble([1, 1000])) == ""
    assert joining.describe_members(range(0, 16, 2)).endswith("12, 14")
    assert joining.describe_members(range(0, 18, 2)).endswith("12, 14, ...")
    assert joining.describe_members(["1", "2", "a"]) == "members 1, 2, a"
    assert forecast(ensemble([2, 4, 6, 8])).facts()["Members"] == "4 (members 2, 4, 6, ...)"


def test_at_most_three_stray_files_are_named():
    files = [a_file([0, 1], name=name) for name in [*"abcd", *(f"m{n}" for n in range(5))]]
    assert said(*files).startswith("takes a, b, c for a member")


def test_numbered_members_are_no_strays_and_may_lie_beside_a_file_without_a_number():
    files = [ensemble([n], name=name) for n, name in enumerate(["m1", "m2", "control"])]
    assert said(*files) == ""
    own = forecast(a_file([0, 1], name="extra"), files[1])
    assert [*own.members] == ["1", "extra"] and not own.doubts


def test_files_of_other_stations_are_the_same_member():
    own = forecast(a_file([0, 1], 1), a_file([0, 1], 2, "b", stations="B"))
    assert [*own.members] == ["a"]
    (maps,) = own.groups(own.days)
    assert maps.read(np.arange(2)).values.tolist() == [[1, 2], [1, 2]]


def test_members_may_begin_two_days_apart_but_not_three():
    assert len(forecast(a_file(range(1, 9)), a_file(range(3, 9))).members) == 2
    for late in (4, 5):
        with pytest.raises(InputError, match="are both named after 2003-01-01"):
            forecast(a_file(range(1, 9)), a_file(range(late, 9)))


def test_a_forecast_needs_a_whole_day_of_any_member():
    part = a_file([0, 0.25], name="b")
    assert numbered(forecast(a_file([0, 1]), part).days) == [0, 1]
    with pytest.raises(InputError, match="2003-01-01 in b holds no whole day"):
        forecast(part, a_file([0, 0.25], name="c"))


def test_the_key_for_the_length_of_steps_yields_only_to_a_forecast_that_states_it():
    def days(*files):
        return numbered(Forecast.of(NEW_YEAR * DAY, files, ReadOptions(step_hours=24)).days)

    halves = np.full(3, DAY // 2)
    assert days(with_steps(ensemble([0], [0, 0.5, 1]), lengths=halves)) == [0]
    assert days(with_steps(a_file([0, 0.5, 1]), lengths=halves)) == [0, 1]
    assert days(ensemble([0], [0, 0.5, 1])) == [0, 1]


def test_a_member_of_several_files_is_read_where_each_has_stored_it():
    first, second = ensemble([0, 1]), ensemble([0, 1], [2, 3], name="b")
    turned = replace(second, run=second.run._replace(stored=np.arange(4)[::-1]))
    turned.store.values = turned.store.values[::-1]
    own = forecast(first, turned, ensemble([0, 1], [4, 5], name="c"))
    (maps,) = own.groups(NEW_YEAR + np.array([1, 2, 5]))
    assert maps.read(CELL).values[:, 0].tolist() == [1, 2, 5, 11, 12, 15]
    assert numbered(maps.days) == [1, 2, 5] * 2 and maps.members.tolist() == [0, 0, 0, 1, 1, 1]


def test_groups_have_thirty_maps_and_a_day_goes_with_the_chunk_of_its_first_step(monkeypatch):
    own = forecast(ensemble([0], range(61), chunk=1))
    assert [len(maps.days) for maps in own.groups(own.days)] == [30, 30, 1]
    monkeypatch.setattr(joining, "_FEWEST_MAPS", 1)
    own = forecast(ensemble([0], np.arange(6) / 2, chunk=3))
    assert [numbered(maps.days) for maps in own.groups(own.days)] == [[0, 1], [2]]


@pytest.mark.parametrize("day", range(3))
def test_damage_on_any_day_of_any_member_has_its_true_date(day):
    files = [a_grid(range(3), np.ones((3, 1, 1)), broken=steps) for steps in ([], [day], [])]
    own = forecast(*files)
    with pytest.raises(InputError, match=f"damaged at 2003-01-0{day + 1}"):
        next(own.groups(own.days)).read(CELL)


def test_a_forecast_that_does_not_fit_is_told_what_it_needs():
    grid, gauges = a_grid([0], [[[1]]], "g"), a_file([0])
    with pytest.raises(InputError, match=r"^g does not fit .* with the same names"):
        forecast(grid, a_grid([1], [[[1]]], "h")).on(gauges.layout)
    with pytest.raises(InputError, match="with this grid, or more of it"):
        forecast(gauges).on(grid.layout)
