"""How the files of a forecast become members, and what is said to be lacking."""

from dataclasses import replace

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.forecast import joining
from lfi_grid.io.readers.forecast.joining import Forecast, MemberMaps
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import ForecastRun
from tests.io.readers.made_up import CELL, DAY, NEW_YEAR, a_file, numbered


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
