"""What is checked of rain, soil and storage."""

from dataclasses import replace

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.core.facts import Origin
from lfi_grid.core.missing_values.kernels import GAUGE, LEVEL, MODEL
from lfi_grid.io.readers import cascade
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import StationNames
from lfi_grid.io.readers.time.steps import LISFLOOD, OWN_DAY, VALIDITY
from tests.io.readers.made_up import a_file, with_unit


def joined(kind, *files, unit="mm", variable="", **keys):
    reading = ReadOptions(**keys).for_reading(kind)
    files = [replace(own, variable=variable, rule=reading.rule()) for own in files]
    files = [with_unit(own, name=unit) for own in files]
    return DailyRecord.of([cascade.check_kind(own, reading) for own in files], reading)


def sampled(kind, values, unit="mm", days=None, stations="A", **keys):
    source = a_file(days or range(np.shape(values)[-1]), values, stations=stations, chunk=1)
    return cascade.check_sample(joined(kind, source, unit=unit, **keys), np.arange(len(stations)))


@pytest.mark.parametrize(
    ("kind", "chunk", "owner"),
    [
        ("snow", 0, GAUGE),
        ("snow", 1, MODEL),
        ("evapotranspiration", 0, MODEL),
        ("groundwater", 0, LEVEL),
    ],
)
def test_what_a_negative_value_means(kind, chunk, owner):
    assert joined(kind, a_file([0], chunk=chunk)).sources[0].rule.owner == owner


def test_the_unit_of_rain_is_a_rate_or_a_sum_and_only_a_guess_is_doubted():
    for unit, words in [("", "mm, a sum for each step"), ("mm/h", "mm/h, a rate")]:
        fact = joined("precipitation", a_file([0]), unit=unit).sources[0].guesses[-1]
        assert (fact.value, bool(fact.doubt)) == (words, not unit)
    for unit in ("", "%"):
        fact = joined("snow", a_file([0]), unit=unit).sources[0].guesses[-1]
        assert fact.value == (unit or "none")


def test_a_lone_column_may_be_named_like_another_kind_but_not_like_the_opposite():
    def table(heading, **more):
        return a_file([0], names=StationNames("a", "", "", heading, "file", (1, 1), ()), **more)

    assert not joined("precipitation", table("Snow Hill")).sources[0].guesses[0].doubt
    with pytest.raises(InputError, match="'Snow Hill' may not be the precipitation"):
        joined("precipitation", table("Snow Hill", left_out=("x",)))
    with pytest.raises(InputError, match="'WTD' seems to be a depth below the ground"):
        joined("groundwater", table("WTD"))
    assert not joined("fapar", table("depth")).sources[0].guesses[0].doubt


@pytest.mark.parametrize(
    ("days", "meaning", "chunk", "anchor", "is_doubted"),
    [
        ([59, 31], VALIDITY, 1, "start", False),
        ([0, 31], VALIDITY, 1, "start", False),
        ([0, 27], VALIDITY, 1, "end", True),
        (range(1, 40), OWN_DAY, 1, "own day", True),
        (range(1, 40), OWN_DAY, 0, "own day", False),
        (range(1, 40), LISFLOOD, 1, "end", False),
        (range(1, 40), OWN_DAY._replace(anchor="start"), 1, "start", False),
        ([*range(1, 32), 64], OWN_DAY, 1, "own day", True),
        ([*range(1, 32), 65], OWN_DAY, 1, "own day", False),
        ([1, *range(3, 40)], OWN_DAY, 1, "own day", True),
    ],
)
def test_the_stamps_of_gridded_weather(days, meaning, chunk, anchor, is_doubted):
    found = joined("snow", a_file(days, meaning=meaning, chunk=chunk)).sources[0].steps.meaning
    assert (found.anchor, bool(found.doubt)) == (anchor, is_doubted)


def test_sums_need_regular_steps_and_a_store_does_not():
    weekly, single = a_file(range(0, 28, 7), name="weeks"), a_file([0], stations="B")
    with pytest.raises(InputError, match=r"^weeks: .* Add the sums up"):
        cascade.attrs_of_kind(joined("precipitation", weekly, single))
    assert "month" in cascade.attrs_of_kind(joined("snow", weekly)).values()
    assert "month" in cascade.attrs_of_kind(joined("snow", a_file([0, 7]))).values()
    assert cascade.attrs_of_kind(joined("snow", single)) == {"long_name": "snow", "units": "mm"}


def test_evaporation_may_be_negative_on_six_days_of_ten():
    assert sampled("evapotranspiration", [-0.5] * 6 + [5] * 4).value == "730 mm a year"
    with pytest.raises(InputError, match="Most values are negative"):
        sampled("evapotranspiration", [-0.5] * 7 + [5] * 3)
    assert sampled("groundwater", [-2, -1]).value == "-2 to -1"


def test_little_rain_in_metres_is_taken_for_era5s_means_unless_the_unit_is_set():
    assert sampled("precipitation", [0.0005], "m").origin == Origin.STATED
    assert sampled("precipitation", [0.0002], "m", units="m").value == "73 mm a year"
    for unit, value in [("mm", 0.2), ("m/day", 0.0002)]:
        assert sampled("precipitation", [value], unit).value == "73 mm a year"
    assert sampled("precipitation", [2], "mm/day", [0, 31, 59, 90]).value == "730 mm a year"


def test_a_tenth_of_the_least_usual_rain_is_the_least_that_is_read():
    assert sampled("precipitation", [0.0101]).doubt
    for mm in (0.0099, 301):
        with pytest.raises(InputError, match="confirm the unit"):
            sampled("precipitation", [mm])


def test_only_soil_in_millimetres_up_to_one_is_a_fraction():
    assert sampled("soil_moisture", [0.2, 0.5]).value == "a fraction"
    assert sampled("soil_moisture", [0.2, 0.5], "mm/day").value == "0.2 to 0.5"
    assert sampled("fapar", [0.2, 0.5]).value == "0.2 to 0.5"
    assert not sampled("groundwater", [255]).doubt


@pytest.mark.parametrize(("count", "span"), [(2, "1 to 2"), (4, "1 to 3"), (6, "1 to 4")])
def test_many_cells_are_sampled_evenly(monkeypatch, count, span):
    monkeypatch.setattr(cascade, "_SAMPLED_CELLS", 3)
    values = np.arange(1, count + 1)[:, None]
    assert sampled("snow", values, stations="ABCDEF"[:count]).value == span


@pytest.mark.parametrize(("most", "first"), [(1, 226), (4 * 2 * 3, 224), (4 * 2 * 100 + 7, 100)])
def test_a_sample_has_four_parts_a_season_or_their_length_apart(monkeypatch, most, first):
    monkeypatch.setattr(cascade, "_SAMPLED_VALUES", most)
    assert sampled("snow", np.arange(500), stations="AB").value == f"{first} to 499"


def test_negative_values_are_counted_in_all_parts_of_a_sample(monkeypatch):
    monkeypatch.setattr(cascade, "_SAMPLED_VALUES", 4 * 100)
    assert sampled("fapar", ([-0.5] + [0.5] * 9) * 15).value == "0 to 0.5"
    with pytest.raises(InputError, match="Many values are negative"):
        sampled("fapar", ([-0.5] + [0.5] * 8) * 17)
