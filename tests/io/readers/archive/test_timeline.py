"""Which steps are too long, and which days are whole."""

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.source import ForecastRun
from lfi_grid.io.readers.time.steps import LISFLOOD
from tests.io.readers.made_up import DAY, NEW_YEAR, a_file, numbered, record, with_steps


def lasting(days, hours, **more):
    lengths = np.broadcast_to(hours, len(days)) * 3600
    return with_steps(a_file(days, **more), lengths=lengths)


@pytest.mark.parametrize(
    ("files", "chunk", "length"),
    [
        ([[0], [1], [6], [11], [16], [21]], 1, 5),
        ([[0], [1], [6], [11], [16], [21]], 0, None),
        ([[0], [1], [7], [13], [19], [25], [31]], 1, 6),
        ([[0], [1], [5], [9], [13], [17]], 1, None),
        ([range(6), [10, 20]], 1, None),
        ([range(6), [10, 20, 30]], 0, 10),
        ([range(6), [6, 8, 10]], 0, 2),
        ([[0, 1], [3, 5]], 1, None),
        ([[0, 2], [4]], 0, 2),
        ([[0, 2], [5, 7]], 0, 2),
        ([[0], [3], [5]], 0, 3),
        ([[0], [0.5], [9]], 1, None),
        ([[0], [40]], 1, 40),
        ([[0], [1], [40]], 1, None),
        ([[0]], 1, None),
        ([[0, 1], []], 1, None),
        ([[0, 3], [0, 3]], 1, 3),
    ],
)
def test_the_spacing_of_all_files_shows_steps_of_several_days(files, chunk, length):
    sources = [a_file(days, chunk=chunk) for days in files]
    if length:
        with pytest.raises(InputError, match=f"steps of {length} days; daily"):
            record(*sources)
    else:
        assert NEW_YEAR in record(*sources).days


@pytest.mark.parametrize(
    ("days", "ending"), [(2, "needed."), (7, "needed."), (8, '"level".'), (9, '"level".')]
)
def test_stated_long_steps_are_not_offered_as_days_among_holes(days, ending):
    with pytest.raises(InputError, match=f"steps of {days} days") as refusal:
        record(lasting([0, 1], [24, 24 * days]))
    assert str(refusal.value).endswith(ending)


def test_only_a_forecast_is_believed_to_have_single_days_among_holes():
    run = ForecastRun(0, np.zeros(3), True, np.arange(3), 0)
    assert numbered(record(lasting([0, 2, 4], 24, run=run)).days) == [0, 2, 4]
    for source in lasting([0, 2, 4], 24), lasting([0, 2, 4], 6), a_file([0, 2, 4], run=run):
        with pytest.raises(InputError, match="Only if these are single days"):
            record(source)


def test_the_360_day_calendar_is_read_only_by_day():
    def days(gap, length=360, **keys):
        source = with_steps(a_file(range(3)), stamps=np.arange(3) * gap, year_length=length)
        return record(source, quantity="level", **keys).days.tolist()

    assert days(DAY) == [0, 1, 2] and days(DAY // 2) == [0]
    assert days(2 * DAY, 365) == days(2 * DAY, step_hours=24) == [0, 2, 4]
    with pytest.raises(InputError, match="steps of 2 days in the 360_day"):
        days(2 * DAY)


def test_the_first_step_that_does_not_divide_a_day_is_named():
    with pytest.raises(InputError, match="steps of 7 h, which do not"):
        record(lasting([0, 0.5, 1], [6, 7, 5]))


def test_a_file_of_two_steps_has_its_own_length_and_one_of_one_step_that_of_all():
    files = [a_file(days, meaning=LISFLOOD) for days in ([0.5, 1], [2, 3], [4], [5], [6], [7])]
    (line,) = record(*files).timelines
    assert (line.terms["length"] // 3600).tolist() == [12, 12] + [24] * 6


def test_overlapping_steps_that_add_up_to_a_day_or_more_do_not_fill_one():
    start = LISFLOOD._replace(anchor="start")
    for days, hours in [([0, 0.25], 12), ([0, 0], 12), ([0, 0.25, 0.375], [6, 6, 12])]:
        (line,) = record(lasting(days, hours, meaning=start)).timelines
        assert not len(line.terms) and numbered(line.partial) == [0]
    too_long = lasting([-0.125, 0.375, 0.875], [12, 12, 3], meaning=start)
    assert not len(record(too_long).days)
    assert not len(record(too_long, too_long).days)


def test_an_overlap_leaves_the_days_beside_it_alone():
    (line,) = record(a_file([0, 1, 2]), a_file([1]), a_file([1]), step_hours=24).timelines
    assert numbered(line.terms["day"]) == [0, 1, 1, 1, 2]
    assert line.terms[["version", "source"]].tolist() == [(0, 0), (0, 2), (1, 1), (2, 0), (0, 0)]
