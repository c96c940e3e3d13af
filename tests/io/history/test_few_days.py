"""Reading and adding a few days, as an update does; and the first and last day of each rule."""

import errno
import logging
import os
import shutil

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.io.history import adding, origins
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.directory import HistoryDirectory
from lfi_grid.io.history.file_log import LoggedFile
from lfi_grid.io.history.origins import FileState
from lfi_grid.io.history.pieces import Piece, span_in_name
from lfi_grid.io.history.slabs import WIDEST_TILE, PieceError
from lfi_grid.io.readers.archive.origins import attrs_of
from lfi_grid.project.config import load
from lfi_grid.project.discharge.domain import survey
from lfi_grid.project.inputs import ProjectInput
from tests.io.history.helpers import (
    OFF,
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
from tests.support import SEA, basin, save

CELLS = np.arange(1, 12)
FEBRUARY = ["02-01/02-10", "02-11/02-20", "02-21/02-28"]
AROUND_FEBRUARY = [
    ("01-01/01-31", None),
    ("01-01/02-01", "2003-02-01"),
    ("02-05/02-06", "2003-02-05 to 2003-02-06"),
    ("02-28/03-31", "2003-02-28"),
    ("03-01/03-31", None),
]


@pytest.fixture
def project(tmp_path):
    return spring(tmp_path)


@pytest.fixture
def moved(project):
    """Only the history has February."""
    keep(project, "02-01/02-28")
    to_tape(project, "dis_2.nc")
    return project


@pytest.fixture
def gauges(tmp_path):
    return gauges_in(tmp_path)


def rewrite(project, month):
    save(project.discharge.sel(time=f"2003-{month:02}"), project.file(month))


def unread(project, text, cells=CELLS, exact=False):
    record = record_of(project)
    return record.choose(CellRequest(record.layout, np.array(cells)), *span(text), exact).unread


def assert_fetches_as_the_files(project, text, cells=CELLS):
    record = record_of(project)
    ours = record.read(*span(text), cells, slice(None))
    plain = record.files.read(*span(text), cells, slice(None))
    np.testing.assert_array_equal(ours.values, plain.values)
    np.testing.assert_array_equal(ours.seen.ravel(), plain.seen.ravel())
    for place in range(len(cells)):
        assert ours.missing_counts.findings([place]) == plain.missing_counts.findings([place])


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_new_days_are_kept_by_dekads_however_many_threads_read_them(project, threads):
    project.discharge["dis"].loc["2003-02-02"][SEA] = 4
    project.discharge["dis"][[41, 50], 1, 1] = -99
    rewrite(project, 2)
    keep(project, "01-29/03-01", threads=threads)
    assert kept(project) == ["01-29/01-31", *FEBRUARY, "03-01/03-01"]
    opened = HistoryDirectory(project.out / "history").pieces()
    assert [piece.is_uniform for piece in opened] == [True, False, False, True, True]
    assert unread(project, "01-28/03-02", exact=True) == days("01-28 03-02")
    for text in ("01-20/03-05", "02-01/02-10", "02-03/02-19", "02-02/02-11", "02-12/02-20"):
        assert_fetches_as_the_files(project, text)


def test_days_around_kept_ones_are_not_joined(project, reads):
    keep(project, "02-04/02-06")
    reads.take()
    new = record_of(project).fetch(*span("02-01/02-11"), CELLS).new
    assert {day: len(part.values) for day, part in new.items()} == dict(
        zip(days("02-01 02-07 02-11"), [3, 4, 1], strict=True)
    )
    keep(project, "02-01/02-10")
    assert kept(project) == ["02-01/02-03", "02-04/02-06", "02-07/02-10"]
    assert_fetches_as_the_files(project, "02-01/02-10")


def test_a_part_of_an_uneven_piece_is_read_again_only_for_its_counts_and_not_kept_twice(project):
    project.discharge["dis"][35, 1, 1] = np.nan
    rewrite(project, 2)
    keep(project, "02-01/02-10")
    for text in ("02-02/02-10", "02-01/02-09"):
        assert unread(project, text) == [] and unread(project, text, exact=True) == days(text)
        keep(project, text)
    assert kept(project) == ["02-01/02-10"]


@pytest.mark.parametrize("has_gap", [False, True])
def test_suspect_days_are_not_kept_nor_counted(project, has_gap):
    project.discharge["dis"][34, 1, 1] = np.nan if has_gap else 3
    rewrite(project, 2)
    keep(project, "02-01/02-28", suspect=days("02-04 02-11/02-20"))
    assert kept(project) == ["02-01/02-03 02-05/02-10", "02-21/02-28"]
    again = "02-01/02-20" if has_gap else "02-04 02-11/02-20"
    assert unread(project, "02-01/02-28", exact=True) == days(again)
    assert_fetches_as_the_files(project, "02-01/02-28")


def test_suspect_days_are_withdrawn_unless_they_are_the_only_copy(moved):
    keep(moved, "01-01/01-31")
    adding.withdraw(record_of(moved, OFF), days("01-15"))
    adding.withdraw(record_of(moved), days("01-01 01-10 01-21/02-03"))
    assert kept(moved) == ["01-02/01-09", "01-11/01-20", *FEBRUARY]
    assert pieces(moved)[0].name.startswith("2003-01-02_2003-01-09_")
    assert unread(moved, "01-01/01-31", exact=True) == days("01-01 01-10 01-21/01-31")
    assert_fetches_as_the_files(moved, "01-01/01-31")


def test_a_suspect_day_stays_if_it_is_the_only_copy_of_one_station(gauges):
    keep(gauges, "01-01/01-10", cells=[0, 1, 2])
    adding.withdraw(record_of(gauges), days("01-02"))
    to_tape(gauges, "dis_B.csv")
    adding.withdraw(record_of(gauges), days("01-03"))
    assert kept(gauges) == ["01-01/01-01 01-03/01-10"]


def test_a_piece_is_replaced_only_when_all_its_days_and_cells_were_read_again(project):
    keep(project, "02-01/02-28")
    rewrite(project, 2)
    keep(project, "02-01/02-19")
    assert sorted(kept(project)) == sorted([*FEBRUARY, "02-11/02-19"])
    keep(project, "02-21/02-28", cells=CELLS[1:])
    assert kept(project).count("02-21/02-28") == 2


def test_a_piece_of_one_day_is_replaced_too(project):
    for _ in range(2):
        rewrite(project, 2)
        keep(project, "02-05")
    assert kept(project) == ["02-05/02-05"] and unread(project, "02-05") == []


@pytest.mark.parametrize(
    ("again", "stays"), [("02-01/02-10", 0), ("02-02/02-10", 1), ("02-01/02-09", 1)]
)
def test_a_damaged_piece_goes_when_all_its_days_were_read_again(project, again, stays):
    keep(project, "02-01/02-10")
    spoil(piece := pieces(project)[0], -1)
    keep(project, again)
    assert piece.exists() == stays


def test_a_piece_serves_other_cells_if_those_it_lacks_have_no_data(project):
    keep(project, "02-01/02-10", cells=[1, 2, 5])
    assert unread(project, "02-01/02-10", [0, 2, 5]) == []
    for cells in ([2, 3], [5, 11]):
        assert unread(project, "02-01/02-10", cells) == days("02-01/02-10")


def test_stations_are_found_by_name_and_counted_apart(gauges):
    keep(gauges, "01-01/01-20", cells=[1, 2])
    assert unread(gauges, "01-01/01-20", [0, 1]) == days("01-01/01-20")
    (gauges.folder / "data/dis_A.csv").rename(gauges.folder / "data/dis_Z.csv")
    assert record_of(gauges).layout.names == ("B", "C", "A")
    for cells in ([0], [1], [0, 1]):
        assert unread(gauges, "01-01/01-20", cells) == []
        assert_fetches_as_the_files(gauges, "01-01/01-25", np.array(cells))


def test_a_new_edition_of_the_gauges_readers_outdates_no_grid(gauges, tmp_path, monkeypatch):
    keep(grid := spring(tmp_path / "grid"), "01-01/01-10")
    keep(gauges, "01-01/01-10", cells=[0])
    monkeypatch.setattr(origins, "STATION_EDITION", origins.STATION_EDITION + 1)
    assert unread(grid, "01-01/01-10") == []
    assert unread(gauges, "01-01/01-10", [0]) == days("01-01/01-10")


def test_a_signature_covers_just_the_days_of_its_period(project):
    record = record_of(project)
    given = record.history.current_files.contributions(record.files, *span("01-01/03-31"))
    assert [own.days.tolist() for own in given] == [
        days(text) for text in ("01-01/01-31", "02-01/02-28", "03-01/03-31")
    ]
    found = CellRequest(record.layout, CELLS).signature(given[:2], *span("01-30/02-02"))[:, 0]
    assert 0 != found[0] == found[1] != found[2] == found[3] != 0


@pytest.mark.parametrize(("period", "shared"), AROUND_FEBRUARY)
def test_only_the_removed_days_of_a_period_are_remarked_on_or_refused(moved, period, shared):
    said = [f"The history fills in {shared} of data/dis_2.nc (moved away)."]
    assert record_of(moved).remarks(*span(period)) == said * bool(shared)
    found = record_of(moved).kept
    for piece in found.pieces:
        found.refuse(piece, "no")
    said = f"The history has {shared} of data/dis_2.nc, but these are not used: no, or bring"
    assert found.unusable(*span(period)) == [f"{said} the files back."] * bool(shared)
    assert not found.usable


@pytest.mark.parametrize(("period", "shared"), AROUND_FEBRUARY)
def test_damage_matters_only_to_a_period_that_needs_the_piece(moved, period, shared):
    record = record_of(moved)
    for piece in pieces(moved):
        spoil(piece, 50)
    if shared:
        with pytest.raises(InputError, match=r"damaged \(its checksum is wrong\), and discharge"):
            record.verify(*span(period))
    else:
        record.verify(*span(period))
    for piece in pieces(moved):
        spoil(piece, -1)
    assert len(record_of(moved).obstacles(*span(period))) == bool(shared)


def test_an_only_copy_that_another_run_removed_is_not_called_damaged(moved):
    record = record_of(moved)
    pieces(moved)[0].unlink()
    with pytest.raises(InputError, match="Run again"):
        record.read(*span("02-01/02-28"), CELLS)


def test_removed_days_can_be_asked_for_from_a_day_on(moved):
    found = record_of(moved).history.removed_data(days("02-20")[0])
    assert [one.contribution.days.tolist() for one in found] == [days("02-20"), days(FEBRUARY[2])]


def test_a_period_is_old_only_if_all_of_it_was_read_before(project):
    early, late = (keep(project, text).history.read_at for text in FEBRUARY[::2])
    keep(project, FEBRUARY[1])
    to_tape(project, "dis_2.nc")
    record = record_of(project)
    for text, time, is_older in [
        ("02-01/02-10", early + 1, True),
        ("02-01/02-10", early, False),
        ("02-01/02-11", late + 1, False),
        ("02-21/02-28", late + 1, True),
        ("02-20/02-28", late + 1, False),
        ("01-31/02-10", 2 * late, False),
        ("02-21/03-01", 2 * late, False),
    ]:
        assert record.has_only_older_than(*span(text), time) == is_older, text


def test_a_remark_counts_the_files(project):
    keep(project)
    for moved, words in [
        (1, "01-31 of data/dis_1.nc (m"),
        (2, "02-28 of data/dis_1.nc and 1 more"),
    ]:
        to_tape(project, f"dis_{moved}.nc")
        assert words in record_of(project).remarks(*span("01-01/03-31"))[0]


@pytest.mark.parametrize(
    ("then", "now", "changed"),
    [
        ([], ["units=m3/s", "time_stamp=start", "variable=dis", "overlap=last"], []),
        ([], ["missing_values=[-99]", "decimal=,", "sheet=a"], []),
        ([], ['variable=["dis", "other"]'], []),
        ([], ['variable=["other", "dis"]'], ["variable"]),
        ([], ["variable=a"], ["variable"]),
        ([], ["units=l/s", "time_stamp=end", "crs=EPSG:3857"], ["crs", "time_stamp", "units"]),
        ([], ["missing_values=[-99, 5]", "step_hours=6"], ["missing_values", "step_hours"]),
        (["missing_values=[5]"], ['missing_values=[5, -99, "none"]'], []),
        (["missing_values=[5]"], ["missing_values=[-99]"], ["missing_values"]),
        (["units=l/s"], ["units=m3/s"], ["units"]),
        (["units=l/s"], [], ["units"]),
        (["overlap=last"], [], ["overlap"]),
    ],
)
def test_only_keys_that_could_change_a_value_count_as_changed(project, then, now, changed):
    record = record_of(project, *(f"input.{key}" for key in then))
    (own,) = record.history.current_files.contributions(record.files, *span("01-01"))
    reading = load(project.config, [f"input.{key}" for key in now]).input.for_reading()
    assert origins.other_keys(origins.keys_of(record.reading), reading, own) == changed


@pytest.mark.parametrize(
    ("left", "now", "expected"),
    [
        ([], (11, 21), [(10, 10)]),  # it has moved on by a day
        ([], (15, 30), [(10, 14)]),
        ([], (20, 30), [(10, 19)]),
        ([], (21, 30), [(10, 20)]),
        ([], (1, 9), [(10, 20)]),  # its name is used for another period
        ([], (1, 10), []),  # the others are withdrawn
        ([], (10, 30), []),
        ([], (15, 20), []),
        ([], (20, 20), []),
        ([], (12, 18), []),
        ([(5, 9)], (15, 20), [(5, 14)]),  # a rolling download that has stalled
        ([(5, 9)], (12, 18), [(5, 11)]),
        ([(5, 9)], (10, 15), [(5, 9)]),
        ([(5, 9)], (8, 20), [(5, 7)]),
    ],
)
def test_a_file_of_the_days_10_to_20_moves_on_or_withdraws_them(left, now, expected):
    before, after = (FileState("a", [], own, [own], []) for own in ((10, 20), now))
    assert LoggedFile(before, left).left_by(after) == expected


def test_the_log_follows_a_file_that_goes_and_comes_back(moved):
    def file_log():
        moved.ok("history fill")
        return record_of(moved).history.file_log

    gone_at = file_log()["data/dis_2.nc"].gone_at
    assert (later := file_log())["data/dis_2.nc"].gone_at == gone_at
    assert later.days_not_there().tolist() == days("02-01/02-28")
    shutil.move(moved.folder / "tape/dis_2.nc", moved.file(2))
    assert file_log().days_not_there().tolist() == []


def test_the_directory_opens_each_piece_once_and_warns_once(project, caplog):
    keep(project, "02-01/02-28")
    first, second, third = pieces(project)
    spoil(third, -1)
    directory = HistoryDirectory(project.out / "history")
    for text, paths in [("01-31", []), ("02-10", [first]), ("02-10/02-11", [first, second])]:
        assert [entry.path for entry in directory.entries(*span(text))] == paths
    size = second.stat().st_size + third.stat().st_size
    first.unlink()  # as another run may
    assert directory.size() == size
    with caplog.at_level(logging.WARNING):
        (piece,) = directory.pieces()
        assert directory.pieces()[0] is piece and piece.path == second
    assert list(directory.damaged) == [third] and caplog.text.count("is damaged") == 1


def test_a_piece_that_is_cut_anywhere_is_refused(project):
    keep(project, "02-01")
    whole = (path := pieces(project)[0]).read_bytes()
    for length in range(1, len(whole)):
        with pytest.raises(PieceError):
            Piece.open(path, whole[:length])
    for changed in (whole[:40] + whole[44:], whole[:40] + b"more" + whole[40:]):
        with pytest.raises(PieceError, match="another length"):
            Piece.open(path, changed)
    assert span_in_name(path.name) == span("02-01")
    assert span_in_name(path.name.replace("02-01", "02-30")) is None


@pytest.mark.parametrize("cells", [3, 300, 257 * 2])
def test_the_estimate_of_the_size_is_enough_and_not_wasteful(tmp_path, cells):
    project = spring(tmp_path, shape=(20, 30), last="2003-01-31")
    keep(project, "01-21/01-31", cells=range(cells))
    slab = Piece.open(pieces(project)[0]).slab
    assert slab.width == min(cells, WIDEST_TILE)
    needed = slab.tiles * slab.tile_bytes
    assert needed <= adding.piece_bytes(11, cells) <= needed + 11 * 4 * slab.width


def test_room_is_left_for_the_thresholds(tmp_path, monkeypatch):
    def lack(free):
        monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(0, 0, free))
        return adding.lack_of_room(tmp_path / "not" / "yet", 100, 1000)

    needed = adding.piece_bytes(100 + 2 * 365, 1000)  # in scratch and in the calibration
    assert lack(needed) == lack(needed + 1) == "" and lack(needed - 1)
    assert lack(1024) == "it needs 3.98 MiB, and 1.00 kiB are free"


@pytest.mark.parametrize("fault", ["shutil.disk_usage", "pathlib.Path.replace"])
def test_a_history_that_cannot_grow_is_warned_of_once(project, monkeypatch, caplog, fault):
    def refuse(*_):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    record = record_of(project)
    new = record.fetch(*span("02-01/02-10"), CELLS, slice(None)).new
    monkeypatch.setattr(fault, refuse)
    for _ in range(2):
        adding.add(record, CELLS, new, [])
    assert caplog.text.count(f"history ({os.strerror(errno.EIO)}), so it will be read again") == 1
    assert project.leftovers() == []


@pytest.mark.parametrize(("shape", "is_used"), [((3, 4), True), ((3, 5), False), ((4, 4), False)])
def test_removed_files_fill_in_only_on_the_same_grid(project, shape, is_used):
    save(basin("2003-02-01", "2003-02-28", shape).isel(y=slice(None, None, -1)), project.file(2))
    to_tape(project, "dis_[13].nc")
    keep(project, "02-01/02-10")
    to_tape(project, "dis_2.nc")
    rewrite(project, 3)
    assert (days("02-01")[0] in record_of(project).days) == is_used


def test_a_file_that_was_swapped_for_one_of_the_same_size_and_time_is_read_again(project):
    keep(project, "01-21/02-10")
    stamp = project.file(2).stat()
    rewrite(project, 2)
    os.utime(project.file(2), ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert unread(project, "01-21/02-10") == days("02-01/02-10")


def test_a_refused_revision_does_not_bring_back_what_it_replaced(gauges):
    def usable(found):
        return [
            (one.contribution.station_names, one.contribution.days.tolist()) for one in found.usable
        ]

    keep(gauges, "01-01/01-10", cells=[0, 1, 2])
    (gauges.table[["A"]] * 2).to_csv(gauges.folder / "data/dis_A.csv")
    keep(gauges, "01-01/01-04", cells=[0, 1, 2])
    to_tape(gauges, "dis_[AB].csv")
    found = record_of(gauges).kept
    found.refuse(max(found.pieces, key=lambda piece: piece.header.read_at), "no")
    assert sorted(usable(found)) == [(("A",), days("01-05/01-10")), (("B",), days("01-01/01-10"))]


@pytest.mark.parametrize(("area", "is_refused"), [(100, False), (100.001, True)])
def test_a_removed_runoff_depth_needs_the_area_that_it_was_converted_with(gauges, area, is_refused):
    gauges.config.write_text(
        gauges.config.read_text().replace("m3/s", "mm/d") + 'stations = "s.csv"\n'
    )
    (table := gauges.folder / "s.csv").write_text("station,area_km2\nA,100\nB,50\nC,70\n")
    keep(gauges, "01-01/01-10", cells=[0, 1, 2])
    to_tape(gauges, "dis_A.csv")
    table.write_text(table.read_text().replace("100", str(area)))
    found = survey(ProjectInput.of_rivers(load(gauges.config)), with_baseline=False)[0].archive.kept
    assert ["other catchment areas" in why for why in found.refused] == [True] * is_refused


def test_an_update_checks_only_the_newest_pieces_of_removed_files_ahead(tmp_path):
    keep(project := spring(tmp_path, last="2003-06-30"), "01-01/05-31")
    to_tape(project, "dis_[1-5].nc")
    record = record_of(project)
    for piece in pieces(project)[0], pieces(project)[-1]:
        spoil(piece, 50)
    record.history.refuse_unusable(record.kept, CellRequest(record.layout, CELLS))
    (reason,) = record.kept.unusable(*span("01-01/06-30"))
    assert "has 2003-05-21 to 2003-05-31 of data/dis_5.nc" in reason and "is damaged" in reason


def test_a_lost_log_is_rebuilt_from_the_pieces(project):
    keep(project, "02-01/02-28")
    save(project.discharge.sel(time=slice("2003-02-01", "2003-02-25")), project.file(2))
    keep(project, "02-01/02-10")
    to_tape(project, "dis_2.nc")
    assert record_of(project).remarks(*span("02-01/02-28")) == [
        "The history fills in 2003-02-01 to 2003-02-25 of data/dis_2.nc (moved away).",
        "It has 2003-02-11 to 2003-02-25 of data/dis_2.nc as read before the file was last "
        "written. If that revised them, bring it back.",
        "The history has 2003-02-26 to 2003-02-28 of data/dis_2.nc, but these are not used: the "
        "file was since written without them.",
    ]


def test_a_removed_file_is_described_as_its_reader_did(project):
    before = attrs_of(record_of(project))
    keep(project)
    to_tape(project)
    assert attrs_of(record_of(project)) == before
    confirmed = attrs_of(record_of(project, "input.units=m3/s", "input.time_stamp=start"))
    assert all(key in str(confirmed) for key in ("input.units", "input.time_stamp"))
