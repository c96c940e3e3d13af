"""How files join into a record, and what is said of it: on a few steps, at each rule's edge."""

from dataclasses import replace

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.core.facts import Origin
from lfi_grid.core.grids.layout import Stations
from lfi_grid.io.readers import cascade, gather
from lfi_grid.io.readers.archive import summary
from lfi_grid.io.readers.archive.joining import DailyRecord, until_last_arrival
from lfi_grid.io.readers.forecast import starts
from lfi_grid.io.readers.forecast.joining import Forecast, describe_members
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import TableStore
from lfi_grid.io.readers.time.steps import LISFLOOD, OWN_DAY, VALID_TIME, describe_length
from tests.io.readers.made_up import CELL, DAY, NAN, NEW_YEAR, a_file, numbered, record


def facts(*files, **keys):
    return summary.describe_reading(record(*files, **keys))


def test_the_span_holes_overlaps_and_incomplete_days():
    files = a_file([0, 1, 2, 5]), a_file([2, 2.5, 3, 6, 6.5, 7], name="b")
    found = facts(*files)
    assert (found["Files"], found["Step"]) == ("2", "12 h; 24 h")
    assert (found["Span"], found["Holes"]) == (
        "2003-01-01 to 2003-01-07",
        "2003-01-04 to 2003-01-05",
    )
    assert found["Days that lack a step"] == "2003-01-04, 2003-01-08"
    assert found["Overlaps"] == "2003-01-03 (values must agree)"
    assert facts(*files, overlap="last")["Overlaps"] == "2003-01-03 (the later file wins)"
    plain = facts(a_file([0, 1]))
    assert plain["Holes"] == plain["Overlaps"] == "none" and plain["Position"].startswith(
        "names only"
    )
    assert not {"Not arrived", "Days that lack a step", "Note", "Catchment area", "Format"} & {
        *plain
    }
    waiting = summary.describe_reading(record(a_file(range(4))).until(NEW_YEAR + 1))
    assert waiting["Not arrived"].startswith("2003-01-03 to 2003-01-04 (")


def test_sparse_values_have_holes_by_the_month():
    months = [14, 45, 73, 104, 195, 226]
    for keys in ({"monthly": True}, {"quantity": "level"}):
        found = facts(a_file(months), **keys)
        assert (found["Step"], found["Holes"]) == (
            "a month (monthly data)",
            "2 months without a step",
        )
        assert facts(a_file([0, 2]), **keys)["Step"] == "2 days"
        assert facts(a_file([0, 1, 2, 4]), **keys)["Holes"] == "2003-01-04"
    assert facts(a_file([0, 2, 4]), step_hours=24)["Holes"] == "2003-01-02, 2003-01-04"
    words = [describe_length(days * DAY) for days in (1, 26, 27, 31, 32)]
    assert words == ["24 h", "26 days", *["a month (monthly data)"] * 2, "32 days"]


def test_the_catchment_areas():
    assert facts(a_file([0], areas=1234.5))["Catchment area"] == "1,234.5 km²"
    found = facts(a_file([0], stations="ABC", areas=[30, NAN, 20]))
    assert found["Catchment area"] == "20 to 30 km², known for 2 of 3 stations"


def test_stamps_from_a_second_to_a_first_may_be_ends():
    for first, last, is_hinted in [
        (32, 59, True),
        (1, 90, True),
        (0, 31, False),
        (2, 31, False),
        (1, 30, False),
        (1, 32, False),
    ]:
        assert ("Note" in facts(a_file(range(first, last + 1)))) == is_hinted
    assert "Note" not in facts(a_file(range(2, 33), meaning=LISFLOOD))


def test_a_file_is_a_day_late_if_just_one_day_is_absent_after_ends():
    ends = a_file([1, 2, 3], meaning=LISFLOOD)
    for first, is_late in [(3, False), (4, True), (5, False)]:
        late = a_file([first, first + 1], name="b")
        assert summary.files_a_day_late(record(ends, late)) == (
            {late: NEW_YEAR + 3} if is_late else {}
        )
        assert [doubt[:1] for doubt in summary.doubts(record(ends, late))] == ["b"] * is_late
    assert summary.files_a_day_late(record(late)) == {}
    assert summary.files_a_day_late(record(late), after_ends=True) == {late: NEW_YEAR + 4}
    assert summary.doubts(record(a_file([-3, -2, -1], name="b"), ends)) == []


def test_a_doubt_counts_its_files():
    doubtful = OWN_DAY._replace(doubt="Why?")
    files = [a_file([2 * n, 2 * n + 1], name=f"f{n}", meaning=doubtful) for n in range(3)]
    for count, words in [(1, "f0: Why?"), (2, "f0 and 1 more: Why?"), (3, "f0 and 2 more: Why?")]:
        assert summary.doubts(record(*files[:count])) == [words]


@pytest.mark.parametrize("arrived", [0, 1, 2, 9, 24, 25, 28, 29, 30])
def test_the_last_arrival_is_found_without_reading_far_beyond_it(monkeypatch, arrived):
    values = np.full((3, 30), NAN)
    values[0, :arrived] = 1
    spans, read = [], DailyRecord.read
    monkeypatch.setattr(
        DailyRecord, "read", lambda r, a, b, c: spans.append((a, b)) or read(r, a, b, c)
    )
    found = until_last_arrival(record(a_file(range(30), values, stations="ABC")), np.arange(3))
    assert numbered(found.days) == [*range(arrived)]
    assert numbered(found.awaited) == [*range(arrived, 30)]
    assert len(spans) <= 5 and sum(b - a + 1 for a, b in spans) <= 2 + 4 * (30 - arrived)


def test_a_day_that_cannot_be_read_has_arrived():
    files = a_file(range(6), [1, 1, 1, NAN, NAN, NAN]), a_file([1, 2], 2, name="b")
    assert numbered(until_last_arrival(record(*files), CELL).days) == [0, 1, 2]


def test_only_the_day_of_a_tables_last_number_is_unended():
    files = a_file([0, 1, 2]), a_file([3, 4, 5], open_end=(1, 0)), a_file([6, 7, 8])
    assert numbered(record(*files).unended_days) == [4]


def test_periods_end_with_a_chunk_and_where_possible_on_a_preferred_day():
    def periods(chunk, first, last, length, *preferred, step=1):
        own = record(a_file(np.arange(0, 30, step), chunk=chunk))
        days = [NEW_YEAR + np.array(days) for days in preferred]
        return numbered(own.periods(NEW_YEAR + first, NEW_YEAR + last, length, days))

    assert periods(1, 2, 12, 5) == [[2, 6], [7, 11], [12, 12]]
    assert (
        periods(4, 2, 13, 5)
        == periods(8, 2, 13, 5, step=0.5)
        == [[2, 3], [4, 7], [8, 11], [12, 13]]
    )
    assert periods(10, 0, 19, 3) == [[0, 9], [10, 19]]
    assert periods(1, 0, 14, 5, [3], [4, 7, 8]) == [[0, 2], [3, 7], [8, 12], [13, 14]]
    assert periods(1, 0, 4, 5, [3]) == [[0, 4]]


@pytest.mark.parametrize(
    ("files", "chunk", "words"),
    [
        ([[0, 2]], 0, None),
        ([[0, 2]], 1, "2 days"),
        ([[0, 2, 4]], 0, r"2 days; daily or shorter ones are needed\. Only if"),
        ([[0, 7, 14]], 0, r"needed\. Only if"),
        ([[0, 8, 16]], 0, r"needed\. For the analyses"),
        ([[0], [27]], 1, None),
        ([[0], [28]], 1, "a month"),
        ([[0], [28]], 0, None),
        ([[0], [2], [4]], 0, "2 days"),
        ([[0], [1], [4]], 1, None),
        ([[0, 1, 2, 7, 12, 17, 22]], 1, "5 days"),
        ([[0, 1, 2, 7, 12, 17, 22]], 0, None),
        ([[0, 1, 2, 6, 10, 14, 18]], 1, None),
        ([[0, 1, 2, 7, 12, 17]], 1, None),
        ([[0, 0.3, 0.6]], 0, "7.2 h, which do not divide"),
    ],
)
def test_long_steps_are_told_from_single_days_among_holes(files, chunk, words):
    sources = [a_file(days, chunk=chunk) for days in files]
    if words:
        with pytest.raises(InputError, match=words):
            record(*sources)
    else:
        assert numbered(record(*sources).days) == [day for days in files for day in days]


def test_stations_of_several_files_are_joined_and_must_agree():
    files = [
        a_file([0, 1], [[1, 2], [3, 4]], stations="AB"),
        a_file([1, 2], [[4, 5], [6, 7]], "b", stations="BC"),
    ]
    found = record(*files).read(NEW_YEAR, NEW_YEAR + 2, np.arange(3)).values
    np.testing.assert_array_equal(found.T, [[1, 2, NAN], [3, 4, 5], [NAN, 6, 7]])
    files.append(a_file([1, 2], [6, 7.5], "c", stations="C"))
    with pytest.raises(InputError, match=r"^b and c .*2003-01-03"):
        record(*files).read(NEW_YEAR, NEW_YEAR + 2, np.arange(3))
    assert (
        record(*files, overlap="last").read(NEW_YEAR + 2, NEW_YEAR + 2, np.array([2])).values == 7.5
    )


def test_the_memory_for_tables_counts_their_values_and_that_for_a_model_its_chunk():
    small, large = (record(a_file(range(100), stations=names)).size for names in ("A", "ABC"))
    assert (large.cells, large.chunk_values) == (3, 300)
    assert large.table_bytes - small.table_bytes == 3 * 200 * 8  # held once, and twice while read
    assert record(a_file(range(100), chunk=10)).size == (1, 100, 0)


@pytest.mark.parametrize("chunk", [(1, 2, 3), (2, 5, 7), (3, 1, 7), (1, 5, 2), (1, 9, 9)])
def test_each_cell_is_gathered_from_just_the_tiles_that_hold_one(chunk):
    store = TableStore(np.zeros((1, 1)))
    store.shape, store.chunk, store.whole_chunks = (6, 5, 7), chunk, True
    grid, rows, columns = (
        np.arange(35).reshape(5, 7),
        np.array([4, 0, 2, 1, 3]),
        np.array([6, 0, -1, 3, 4]),
    )
    for also in (None, np.array([2])):
        found, covered = np.full(5, -1), np.zeros((5, 7), int)
        for tile in gather.tiles(store, rows, columns, also):
            found[tile.places] = grid[tile.rows, tile.columns].ravel()[tile.cells]
            covered[tile.rows, tile.columns] += 1
            assert len(tile.cells) or (also is not None and tile.rows.start <= 2 < tile.rows.stop)
            assert tile.rows.start % chunk[1] == tile.columns.start % chunk[2] == 0
        assert found.tolist() == [34, 0, -1, 10, 25] and covered.max() == 1
        assert also is None or covered[2].all()


def test_small_chunks_are_read_in_blocks_of_about_two_million_values():
    store = TableStore(np.zeros((1, 1)))
    for store.shape, store.chunk, block in [
        ((900, 100, 100), (1, 10, 10), (200, 100, 100)),
        ((900, 3000, 1000), (1, 30, 10), (1, 1980, 1000)),
        ((900, 3000, 1000), (1, 3000, 1000), (1, 3000, 1000)),
        ((3, 4, 5), (8, 1, 1), (8, 4, 5)),
    ]:
        assert gather.block_shape(store) == block


def test_the_start_of_a_forecast_is_a_date_in_its_name_if_that_is_near():
    for name, start in {
        "f/a_20030105T12.nc": "2003-01-05 12:00",
        "f/a_2003-01-25.nc": "2003-01-25",
        "f/a_20030104.nc": None,
        "f/a_20030126.nc": None,
        "f/a_20031399_2003011406.nc": "2003-01-14 06:00",
        "20030114/a.nc": "2003-01-14",
        "20030113/a.nc": None,
    }.items():
        source = a_file([14, 15, 16], name=name)
        assert starts.describe_start(starts.start_of(source)) == (start or "2003-01-15"), name
        assert starts.is_guessed(source) == (start is None)
    assert (
        starts.describe_start(starts.start_of(a_file([14.25, 14.5], meaning=LISFLOOD)))
        == "2003-01-15"
    )
    assert starts.newest([0, DAY - 1, DAY], 0) == DAY - 1


def test_members_in_words():
    assert describe_members([3]) == "member 3" and describe_members([5, 1, 2]) == "members 1–2, 5"
    assert describe_members([*"abc"], 3) == "members a, b, c"
    assert describe_members([*"abc"], 2) == "members a, b, ..."


def of_part(part, values, days=range(3), unit="mm", meaning=OWN_DAY, **keys):
    reading = ReadOptions(**keys).for_reading(part, f"cascade.{part}.")
    source = a_file(days, values, meaning=meaning, chunk=1)
    source = replace(source, variable="", unit=source.unit._replace(name=unit))
    return DailyRecord.of([cascade.check_kind(source, reading)], reading)


def sampled(part, values, **more):
    return cascade.check_sample(of_part(part, values, **more), CELL)


@pytest.mark.parametrize(
    ("mm", "origin"),
    [
        (0.009, None),
        (0.011, "GUESSED"),
        (0.09, "GUESSED"),
        (0.1, "STATED"),
        (30, "STATED"),
        (30.5, "GUESSED"),
        (299, "GUESSED"),
        (300, None),
    ],
)
def test_rain_is_doubted_outside_its_usual_range_and_refused_ten_times_beyond(mm, origin):
    if origin:
        found = sampled("precipitation", mm)
        assert (found.value, found.origin.name) == (
            f"{365 * float(np.float32(mm)):,.4g} mm a year",
            origin,
        )
    else:
        with pytest.raises(InputError, match="confirm the unit"):
            sampled("precipitation", mm)
        assert sampled("precipitation", mm, units="mm").origin == Origin.SET


def test_what_a_sample_shows():
    assert sampled("precipitation", 50, days=[0, 31, 59, 90]).value == "600 mm a year"
    assert sampled("precipitation", 0.00051, unit="m").origin == Origin.STATED
    with pytest.raises(InputError, match="too dry for the sums"):
        sampled("precipitation", 0.00049, unit="m")
    assert sampled("snow", NAN).value == "no values"
    assert sampled("soil_moisture", [0.2, 1, 0.5]).value == "a fraction"
    for part, unit, top in [
        ("soil_moisture", "mm", 1.5),
        ("soil_moisture", "m", 1),
        ("snow", "mm", 1),
    ]:
        assert sampled(part, [0.2, top, 0.5], unit=unit).value == f"0.2 to {top}"
    for part, tops, is_code in [
        ("snow", (9999, 32767, 65535, 99999, 999999), True),
        ("snow", (255, 9998), False),
        ("fapar", (251, 255), True),
        ("fapar", (250, 256), False),
    ]:
        assert {bool(sampled(part, [1, 2, top]).doubt) for top in tops} == {is_code}
    assert sampled("soil_moisture", [-0.2] + [5] * 9, days=range(10)).value == "0 to 5"
    with pytest.raises(InputError, match="negative"):
        sampled("soil_moisture", [-0.2] + [5] * 8, days=range(9))


def test_a_large_record_is_sampled_in_its_last_four_seasons(monkeypatch):
    monkeypatch.setattr(cascade, "_SAMPLED_VALUES", 4 * 10)
    assert sampled("snow", np.arange(500), days=range(500)).value == f"{490 - 3 * 91} to 499"


def test_how_weather_is_stamped():
    for days, meaning, anchor, is_doubted in [
        ([31, 59, 90], VALID_TIME, "start", False),
        ([31, 58, 90], VALID_TIME, "end", True),
        ([31], VALID_TIME, "end", True),
        ([1, 1.5, 2], VALID_TIME, "end", False),
        (range(1, 33), OWN_DAY, "own day", True),
        (range(1, 32), OWN_DAY, "own day", False),
        (range(40), OWN_DAY, "own day", False),
        (range(2, 40), OWN_DAY, "own day", False),
        (range(1, 120, 3), OWN_DAY, "own day", False),
    ]:
        found = of_part("snow", 1, days, meaning=meaning).sources[0].steps.meaning
        assert (found.anchor, bool(found.doubt)) == (anchor, is_doubted), days


def test_a_forecast_needs_one_of_the_stations():
    forecast = Forecast.of(NEW_YEAR * DAY, [a_file([0, 1], stations="AB")], ReadOptions())
    for names in ("A", "B", "BC"):
        assert forecast.on(Stations.named([*names])).files.layout.names == (*names,)
    with pytest.raises(InputError, match="no station in common"):
        forecast.on(Stations.named(["C"]))
