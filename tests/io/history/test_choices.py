"""Which piece gives a day, and what is left to the files, at the edges of pieces and years."""

import errno
import json
import operator
import os
import pickle
from dataclasses import replace
from itertools import combinations_with_replacement, product

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import StorageError
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.missing_values.findings import MissingCounts
from lfi_grid.io.history import adding, choosing, directory, values, writing
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.choosing import selection_of
from lfi_grid.io.history.directory import HistoryDirectory
from lfi_grid.io.history.file_log import InputFileLog
from lfi_grid.io.history.origins import FileState
from lfi_grid.io.history.pieces import Piece
from lfi_grid.io.history.slabs import PieceError
from lfi_grid.io.readers.archive.daily import DailyValues
from lfi_grid.io.readers.time.steps import OWN_DAY
from tests.io.history.helpers import (
    days,
    gauges_in,
    keep,
    kept,
    pieces,
    record_of,
    span,
    spoil,
    spring,
    to_tape,
)
from tests.io.readers.made_up import a_file, numbered
from tests.support import Project, basin, save

CELLS = np.arange(1, 12)


@pytest.fixture
def project(tmp_path):
    return spring(tmp_path)


@pytest.fixture
def gauges(tmp_path):
    return gauges_in(tmp_path)


def opened(project):
    return HistoryDirectory(project.out / "history").pieces()


def test_damage_is_an_error_only_in_a_piece_that_fills_in(project):
    keep(project, "01-21/03-10")
    to_tape(project, "dis_2.nc")
    record, (january, *february, march) = record_of(project), pieces(project)
    for path in (january, march):
        record.drop_piece(PieceError(path, "no"))
    for path in february:
        first, last = path.name.split("_")[:2]
        with pytest.raises(InputError, match=f"--from {first} --until {last}$"):
            record.drop_piece(PieceError(path, "no"))
    assert list(record.history.history_dir.damaged) == [january, march]


def test_a_damaged_piece_is_no_obstacle_where_other_files_give_the_grid(project):
    keep(project, "02-01/02-10")
    project.ok("history fill")
    to_tape(project, "dis_2.nc")
    save(project.discharge.sel(time=slice("2003-02-03", "2003-02-08")), project.file("other"))
    spoil(pieces(project)[1], -1)
    record = record_of(project)
    for text, count in [("02-03/02-08", 0), ("02-02/02-08", 1), ("02-03/02-09", 1), ("02-11", 0)]:
        assert len(record.obstacles(*span(text))) == count, text


def test_a_damaged_piece_of_stations_is_an_obstacle_on_the_days_of_a_removed_file(gauges):
    gauges.table[["B"]]["2003-01-13":"2003-01-16"].to_csv(gauges.folder / "data/dis_B.csv")
    gauges.ok("history fill")
    to_tape(gauges, "dis_B.csv")
    spoil(pieces(gauges)[0], -1)
    record = record_of(gauges)
    for first, last in combinations_with_replacement(days("01-11/01-18"), 2):
        is_needed = not set(days("01-13/01-16")).isdisjoint(range(first, last + 1))
        assert len(record.obstacles(first, last)) == is_needed


@pytest.mark.parametrize("are_moved", [False, True])
@pytest.mark.parametrize("year", [1969, 2003])
def test_any_period_around_a_new_year_takes_each_day_once(tmp_path, year, are_moved):
    project = Project(tmp_path, input={"discharge": "data/dis_*.nc"})
    project.deliver(data := basin(f"{year}-12-29", f"{year + 1}-01-03").astype("f4"))
    project.ok("history fill")
    if are_moved:
        to_tape(project)
    record = record_of(project)
    request, flow = CellRequest(record.layout, CELLS), data["dis"].values.reshape(6, -1)[:, 1:]
    for start, end in combinations_with_replacement(range(6), 2):
        period = record.days[start : end + 1].tolist()
        choice = record.choose(request, period[0], period[-1], True)
        taken = [piece.first + np.flatnonzero(mask) for piece, mask in choice.selections]
        assert np.concatenate(taken).tolist() == period and not choice.unread
        assert choice.up_to_date == ([] if are_moved else period)
        found = values.load(choice.selections, request, period[0], period[-1])
        np.testing.assert_array_equal(found, flow[start : end + 1])


def test_of_two_pieces_with_a_day_the_longer_gives_it(project):
    for text, cells in [("02-01/02-03", CELLS[:3]), ("02-02/02-10", CELLS[:4]), ("02-09", CELLS)]:
        keep(project, text, cells)
    record = record_of(project)
    choice = record.choose(CellRequest(record.layout, CELLS[:3]), *span("02-01/02-10"), False)
    taken = [(piece.first + np.flatnonzero(mask)).tolist() for piece, mask in choice.selections]
    assert taken == [days("02-02/02-10"), days("02-01")]


def test_a_day_is_the_same_if_every_station_that_the_files_give_is():
    cases = {
        (5, 7, 5, 7): "same",
        (5, 7, 5, 0): "same",
        (5, 0, 5, 7): "outdated",
        (5, 6, 5, 7): "outdated",
        (5, 8, 5, 7): "outdated",
        (5, 7, 5, 1): "outdated",
        (0, 0, 5, 7): "not kept",
        (5, 7, 0, 0): "not in the files",
        (0, 0, 0, 0): "not in the files",
    }
    same, outdated = choosing._compare(*np.hsplit(np.array([*cases], np.uint64), 2))
    assert same.tolist() == [kind == "same" for kind in cases.values()]
    assert outdated.tolist() == [kind == "outdated" for kind in cases.values()]


def test_an_uneven_piece_serves_every_period_that_holds_all_of_it(project):
    project.discharge["dis"][43, 1, 1] = np.nan
    save(project.discharge.sel(time="2003-02"), project.file(2))
    record = keep(project, "02-12/02-15")
    request = CellRequest(record.layout, CELLS)
    for first, last in combinations_with_replacement(days("02-11/02-16"), 2):
        holds_all = set(days("02-12/02-15")) <= set(range(first, last + 1))
        assert len(record.choose(request, first, last, True).selections) == holds_all


def test_the_counts_of_an_uneven_piece_need_all_its_stations_but_no_others(gauges):
    keep(gauges, "01-01/01-10", cells=[0, 1, 2])
    gauges.table[["C"]][:8].to_csv(gauges.folder / "data/dis_C.csv")
    record = record_of(gauges)
    for cells, unread in [([1], []), ([0, 1], []), ([0, 1, 2], days("01-01/01-10"))]:
        request = CellRequest(record.layout, np.array(cells))
        assert record.choose(request, *span("01-01/01-10"), True).unread == unread


def test_missing_values_are_counted_at_their_station_wherever_it_is_stored(gauges):
    record = keep(gauges, "01-01/01-10", cells=[1, 2])
    (piece,) = opened(gauges)
    for cells, taken, expected in [
        ([0, 1, 2], [True, True, True], [0, 1, 0]),
        ([1, 2], [True, True], [1, 0]),
        ([1, 2], [False, True], [0, 0]),
    ]:
        chosen = [selection_of(piece, np.array([taken] * 10), piece.first)]
        request = CellRequest(record.layout, np.array(cells))
        assert (
            sum(choosing.missing_counts_of(chosen, request).by_kind.values()).tolist() == expected
        )


def test_a_station_has_data_if_any_chosen_piece_gives_it_some(gauges):
    gauges.table.loc[:"2003-01-10", "A"] = gauges.table.loc["2003-01-11":, "C"] = np.nan
    for name in "AC":
        gauges.table[[name]].to_csv(gauges.folder / f"data/dis_{name}.csv")
    record = keep(gauges, "01-01/01-20", cells=[0, 1, 2])
    request = CellRequest(record.layout, np.arange(3))
    for taken, expected in [
        ([[1, 1, 1], [1, 1, 1]], [1, 1, 1]),
        ([[1, 1, 1], [0, 0, 0]], [0, 1, 1]),
        ([[1, 0, 0], [1, 0, 1]], [1, 0, 0]),
    ]:
        chosen = [
            selection_of(piece, np.array([own], bool), piece.first)
            for piece, own in zip(opened(gauges), taken, strict=True)
        ]
        assert choosing.cells_with_data(chosen, request).tolist() == [expected]


def test_a_request_knows_which_of_its_stations_a_piece_has(gauges):
    keep(gauges, "01-01/01-10", cells=[0, 2])
    (piece,), layout = opened(gauges), Stations.named([*"CXBA"])
    request = CellRequest(layout, np.arange(4))
    assert request.positions(piece).tolist() == [1, -1, -1, 0]
    assert request.held_by(piece).tolist() == [True, False, False, True]
    assert request.has_data(piece).tolist() == [[True, False, False, True]]
    for with_discharge, is_stored in [([0], True), ([0, 3], True), ([0, 2], False)]:
        assert (
            CellRequest(layout, np.arange(4), np.array(with_discharge)).stores(piece) == is_stored
        )


def test_a_request_finds_its_cells_in_a_piece_of_a_larger_grid_but_of_no_other(project, tmp_path):
    keep(project, "01-01", cells=[1, 2, 5, 6, 11])
    (piece,) = opened(project)
    smaller, larger = (
        record_of(spring(tmp_path / f"{n}", (3, n + 1), "2003-01-02")) for n in (3, 4)
    )
    for record, is_found in [(smaller, True), (larger, False)]:
        request = CellRequest(record.layout, np.array([1, 2]))
        assert request.stores(piece) == is_found and request.held_by(piece).tolist() == [is_found]


def test_a_signature_tells_apart_the_files_of_a_day_and_their_order(project):
    record = record_of(project)
    given = record.history.current_files.contributions(record.files, *span("01-01/03-31"))
    a, b, c = (type(own)(own.file, np.array([7]), [], own.how) for own in given)
    request = CellRequest(record.layout, CELLS)
    orders = [[], [a], [b], [a, a], [a, b], [b, a], [a, c], [c, b], [a, b, c], [b, a, c]]
    assert len({request.signature(order, 7, 7).item() for order in orders}) == len(orders)


def test_stations_in_several_blocks_take_their_own_part_of_a_mask(gauges, monkeypatch):
    monkeypatch.setattr(values, "_FEWEST_CELLS", 1)
    record = keep(gauges, "01-11/01-20", cells=[0, 1, 2])
    (piece,), request = opened(gauges), CellRequest(record.layout, np.arange(3))
    mask = np.random.default_rng(0).random((4, 3)) < 0.6
    chosen = [selection_of(piece, mask, days("01-13")[0])]
    found = values.in_blocks(chosen, request, span("01-13/01-16"), 1, 1)
    assert found.chunksizes["cell"] == (1, 1, 1)
    np.testing.assert_array_equal(found, np.where(mask, gauges.table[12:16], np.nan))


@pytest.mark.parametrize(("threads", "expected"), [(1, [10]), (2, [5, 5]), (3, [4, 4, 2])])
def test_a_few_days_are_shared_evenly_among_threads(project, threads, expected):
    record = record_of(project)
    new = record.fetch(*span("01-06/01-15"), CELLS, threads=threads, by_dekad=False).new
    assert [len(part.values) for part in new.values()] == expected
    assert [*record.fetch(*span("01-11/01-21"), CELLS).new] == days("01-11 01-21")


def test_parts_of_a_dekad_are_steady_together_only_with_the_same_cells():
    def part(seen, steady):
        return DailyValues(np.ones((2, 1)), MissingCounts(), np.array([seen], bool), steady)

    for one, other, seen, steady in [
        (part([1, 0], True), part([1, 0], True), [1, 0], True),
        (part([1, 0], False), part([1, 0], True), [1, 0], False),
        (part([1, 0], True), part([1, 0], False), [1, 0], False),
        (part([1, 0], True), part([1, 1], True), [1, 1], False),
    ]:
        for day in days("01-01 01-03"):
            (joined,) = adding._by_dekad({day: one, day + 2: other}).values()
            assert (joined.seen.tolist(), joined.steady) == ([seen], steady)


def test_clearing_takes_just_the_days_of_its_period(project):
    keep(project, "01-12/01-15")
    (path,), history = pieces(project), HistoryDirectory(project.out / "history")
    whole, flow = path.read_bytes(), project.discharge["dis"].values.reshape(90, -1)[:, 1:]
    for first, last in combinations_with_replacement(days("01-11/01-13 01-15/01-16"), 2):
        history.clear(None, None)
        path.write_bytes(whole)
        history.refresh()
        history.clear(first, last)
        left = [day for day in days("01-12/01-15") if not first <= day <= last]
        assert [own.header.days.tolist() for own in history.pieces()] == [left] * bool(left)
        for own in history.pieces():
            own.slab.read(np.arange(11), found := np.empty((own.slab.days, 11), "f4"))
            stored = np.arange(left[0], left[-1] + 1)
            expected = flow[stored - days("01-01")[0]]
            expected[~np.isin(stored, left)] = np.nan
            np.testing.assert_array_equal(found, expected)
            assert own.is_uniform


def test_a_damaged_piece_can_be_cleared_by_its_own_days(project):
    keep(project, "01-11 01-12/01-13")
    keep(project, "02-01")
    history = HistoryDirectory(project.out / "history")
    for path, text in zip(pieces(project), ("01-11/01-13", "02-01"), strict=True):
        spoil(path, -1)
        history.clear(*span(text))
        assert not path.exists()


def test_new_pieces_and_their_folder_are_flushed_and_old_ones_are_not(project, monkeypatch):
    keep(project, "01-01/01-20")
    history, flushed = HistoryDirectory(project.out / "history"), []
    old, new = history.pieces()
    monkeypatch.setattr(directory, "sync", flushed.append)
    history.commit([], [old], list)
    history.commit([new], [old], list)
    assert flushed == [new.path, history.folder] and len(kept(project)) == 2


def test_a_piece_is_replaced_by_newer_ones_that_overlap_or_hold_more_days(project):
    keep(project, "02-03/02-06", CELLS[:3])
    keep(project, "02-01/02-05", CELLS[:4])
    keep(project, "02-04/02-10", CELLS)
    old, *newer = sorted(opened(project), key=lambda piece: piece.header.read_at)
    assert directory._is_replaced(old, newer)
    assert not any(directory._is_replaced(old, [piece, old]) for piece in newer)


def test_the_first_failure_is_told_by_what_a_later_destination_took(monkeypatch):
    def write(plans, bands, target, inputs):
        if target:
            raise StorageError("no") from OSError(target, os.strerror(target))
        return [writing.WrittenPiece(inputs, b"", False)]

    monkeypatch.setattr(writing, "_write", write)
    full, broken = errno.ENOSPC, errno.EIO
    for targets in ([full, 0], [full, broken, 0], [full, 0, broken], [full, broken, full, 0, 0]):
        assert writing.write([], list, targets, None)[0].failure == os.strerror(full)
    assert writing.write([], list, [0, full], None)[0].failure == ""
    assert writing.cause_of(InputError("Its own words.")) == "Its own words."


def test_pieces_of_the_same_cells_share_their_description_also_in_a_worker(project):
    keep(project, "01-01/01-20")
    one, other = map(Piece.open, pieces(project))
    assert one.header.stored is other.header.stored is pickle.loads(pickle.dumps(one.header.stored))
    assert one.mask_section is other.mask_section
    assert dekads.iso(other.first) == "2003-01-11" and len(repr(one.slab)) < 500


@pytest.mark.parametrize("threads", [1, 2, 3, 5])
def test_new_parts_follow_each_other_and_none_spans_two_dekads(project, threads):
    new = record_of(project).fetch(*span("01-06/02-11"), CELLS, threads=threads).new
    parts = [range(first, first + len(part.values)) for first, part in new.items()]
    assert [day for part in parts for day in part] == days("01-06/02-11")
    assert all(dekads.dekad_start(part[0]) == dekads.dekad_start(part[-1]) for part in parts)


def test_the_mask_is_of_the_watched_rows_of_pieces_and_files_together(project):
    project.discharge["dis"][:10, 1, 1] = project.discharge["dis"][10:, 2, 2] = np.nan
    save(project.discharge.sel(time="2003-01"), project.file(1))
    record = keep(project, "01-01/01-10")
    for text, seen in [("01-01/01-10", [False, True]), ("01-01/01-11", [True, True])]:
        found = record.read(*span(text), CELLS, slice(1, 3)).seen
        assert found.shape == (2, 4) and [found[0, 1], found[1, 2]] == seen
    assert record.read(*span("01-01/01-11"), CELLS).seen.shape == (0, 0)


def test_a_piece_with_a_hole_is_replaced_by_one_without(project):
    keep(project, "02-01/02-10", CELLS[:3], suspect=days("02-04"))
    keep(project, "02-01/02-10")
    assert kept(project) == ["02-01/02-10"]


def test_a_signature_has_the_days_and_stations_of_a_file_however_they_lie(gauges):
    record = record_of(gauges)
    own = record.history.current_files.contributions(record.files, *span("01-01"))[0]
    request = CellRequest(record.layout, np.arange(3))
    for rows, names in product(([0, 1], [0, 2], [1, 2, 4]), ("AB", "CA", "AC", "X")):
        given = replace(own, days=7 + np.array(rows), stations=[*Stations.named([*names])])
        expected = np.outer(np.isin(range(5), rows), [name in names for name in "ABC"])
        np.testing.assert_array_equal(request.signature([given], 7, 11) != 0, expected)


def test_an_uneven_piece_need_not_hold_a_station_that_begins_later(gauges):
    gauges.table[["C"]][20:].to_csv(gauges.folder / "data/dis_C.csv")
    record = keep(gauges, "01-01/01-10", cells=[0, 1])
    choice = record.choose(CellRequest(record.layout, np.arange(3)), *span("01-01/01-10"), True)
    assert not choice.unread and choice.up_to_date == days("01-01/01-10")


def test_overlapping_files_all_give_a_day_unless_the_last_one_wins(project):
    save(project.discharge.sel(time=slice("2003-01-30", "2003-02-01")), project.file("new"))
    for overlap, expected in [
        ("error", ["01-29/01-31", "02-01/02-02", "01-30/02-01"]),
        ("last", ["01-29", "02-02", "01-30/02-01"]),
    ]:
        record = record_of(project, f"input.overlap={overlap}")
        given = record.history.current_files.contributions(record.files, *span("01-29/02-02"))
        assert [own.days.tolist() for own in given] == [*map(days, expected)]


def test_a_state_is_known_by_size_and_time_and_a_swap_by_the_inode(project):
    record = record_of(project)
    files = record.history.current_files
    (own,) = files.contributions(record.files, *span("01-01"))
    for change, is_alike, is_swapped in [
        ([0, 0, 0], True, False),
        ([0, 0], True, False),
        ([0, 0, 1], True, True),
        *((change, False, False) for change in ([0, 1, 1], [0, -1, 1], [1, 0, 1], [-1, 0, 1])),
    ]:
        state = replace(own.file, mark=[*map(operator.add, own.file.mark, change)])
        assert files.was_swapped(state) == is_swapped
        assert (replace(own, file=state).state_digest == own.state_digest) == is_alike
    assert not files.was_swapped(replace(own.file, name="gone.nc"))


@pytest.mark.parametrize(
    ("anchor", "hours", "covered"),
    [("end", 0, (-1, 1)), ("end", 1 / 3600, (0, 2)), ("start", 0, (0, 2)), ("own day", 0, (0, 2))],
)
def test_a_file_that_stamps_ends_at_midnight_covers_the_days_before(anchor, hours, covered):
    source = a_file(np.arange(3) + hours / 24, meaning=OWN_DAY._replace(anchor=anchor))
    state = FileState.of("a", [], [source])
    assert (numbered(state.span), numbered(state.days)) == ([0, 2], [[*covered]])


def test_the_log_takes_a_state_from_a_piece_only_if_that_was_read_later(project):
    keep(project, "01-01")
    to_tape(project, "dis_1.nc")
    (piece,), name, history = opened(project), "data/dis_1.nc", record_of(project).history
    for later, is_taken in [(-1, False), (0, False), (1, True)]:
        seen = history.file_log.known[name] | {"seen_at": piece.header.read_at - later}
        log = InputFileLog({name: seen | {"mark": [0, 0]}}, history.current_files, 5)
        log.update([piece])
        assert (log[name].state.mark != [0, 0]) == is_taken and log[name].gone_at == seen["gone_at"]


def test_removed_stations_fill_in_only_where_no_file_gives_them(gauges):
    for path in gauges.folder.glob("data/*"):
        path.unlink()
    gauges.table.to_csv(gauges.folder / "data/dis_all.csv")
    keep(gauges, "01-11/01-20", cells=[0, 1, 2])
    to_tape(gauges)
    gauges.table[["A"]].to_csv(gauges.folder / "data/dis_A.csv")
    gauges.table[["B", "C"]][12:17].to_csv(gauges.folder / "data/dis_BC.csv")
    (found,) = record_of(gauges).kept.usable
    assert found.contribution.station_names == ("B", "C")
    assert found.contribution.days.tolist() == days("01-11/01-12 01-18/01-20")


def test_a_removed_file_lacks_the_stations_that_were_not_kept(gauges):
    keep(gauges, "01-01/01-10", cells=[0, 1])
    keep(gauges, "01-11/01-20", cells=[0, 1, 2])
    to_tape(gauges, "dis_[BC].csv")
    record = record_of(gauges)
    for cells, lacking in [([0, 1], []), ([0, 1, 2], days("01-09/01-10"))]:
        request = CellRequest(record.layout, np.array(cells))
        assert record.choose(request, *span("01-09/01-12"), False).lacking == lacking


def test_a_station_that_no_file_ever_gave_on_a_day_is_not_lacking(gauges):
    gauges.table[["C"]][20:].to_csv(gauges.folder / "data/dis_C.csv")
    record = record_of(gauges)
    assert not record.choose(CellRequest(record.layout, np.arange(3)), *span("01-05"), True).lacking


def test_stations_keep_the_order_of_their_patterns_when_a_file_is_removed(gauges):
    keep(gauges, "01-01", cells=[0, 1, 2])
    to_tape(gauges, "dis_A.csv")
    patterns = json.dumps([f"data/dis_{name}.csv" for name in "CAB"])
    assert record_of(gauges, f"input.discharge={patterns}").layout.names == ("C", "A", "B")


def test_a_suspect_day_stays_in_a_piece_of_an_earlier_state_of_its_file(project):
    keep(project, "02-01/02-10")
    for time in range(8):  # a signature is a hash, and may be higher or lower
        os.utime(project.file(2), (time, time))
        adding.withdraw(record_of(project), days("02-04"))
    assert kept(project) == ["02-01/02-10"]
