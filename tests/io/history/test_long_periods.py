"""A long period is read within the memory allowed, and its pieces go wherever there is room."""

import errno
import logging
import os
import pickle
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.schedulers.budget import Budget
from lfi_grid.core.schedulers.scheduler import start_scheduler
from lfi_grid.io.history import adding
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.choosing import cells_with_data
from lfi_grid.io.history.folders import Folders, OwnFolder, RunFolders, clear_abandoned
from lfi_grid.io.history.loader import HistoryLoader
from lfi_grid.io.history.values import in_blocks
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.project.config import load
from tests.io.history.helpers import OFF, days, keep, kept, pieces, record_of, span, spoil, spring

SPRING = span("01-01/03-31")


@contextmanager
def loading(project, *settings, block_bytes=40_000_000, spare_bytes=10**9, workers=1):
    budget, record = Budget(workers, block_bytes, 0, spare_bytes), record_of(project, *settings)
    with start_scheduler(load(project.config).resources, budget) as scheduler:
        loader = HistoryLoader(record, scheduler)
        with loader.until_done():
            yield loader, CellRequest(record.layout, np.arange(1, np.prod(record.layout.shape)))


def select_all(project, loader, request):
    """Of the spring; and assert the values."""
    selections = loader.select(request, *SPRING)
    values = project.discharge["dis"].values.reshape(90, -1)
    found = in_blocks(selections, request, SPRING, 40_000_000, 1)
    np.testing.assert_array_equal(found, values[:, request.cells])
    np.testing.assert_array_equal(cells_with_data(selections, request).ravel(), values[0] > 0)
    return selections


@pytest.fixture
def sizes(monkeypatch):
    """The days and cells of each reading."""
    found, read = [], DailyRecord.read_parts

    def spy(self, edges, cells, watch):
        found.append((edges[-1] - edges[0], len(cells)))
        return read(self, edges, cells, watch)

    monkeypatch.setattr(DailyRecord, "read_parts", spy)
    return found


@pytest.mark.parametrize(
    ("fitting_days", "expected"),
    [
        (366, ["01-01/03-31"]),
        (365, ["01-01/01-31", "02-01/02-28", "03-01/03-31"]),
        (31, ["01-01/01-31", "02-01/02-28", "03-01/03-31"]),
        (30, ["01-01/01-20", "01-21/01-31", "02-01/02-28", "03-01/03-20", "03-21/03-31"]),
    ],
)
def test_a_piece_is_a_year_a_month_or_some_dekads_as_two_blocks_hold(
    tmp_path, sizes, fitting_days, expected
):
    project = spring(tmp_path, chunksizes=(1, 3, 4))
    with loading(project, block_bytes=4 * 11 * fitting_days // 2) as (loader, request):
        sizes.clear()
        select_all(project, loader, request)
    assert kept(project) == expected
    assert sum(count for count, _ in sizes) == 90 and max(sizes)[0] <= fitting_days
    assert len(sizes) == {366: 1, 365: 2, 31: 3}.get(fitting_days, len(sizes))


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("fitting", "band"), [(100, 256), (767, 512), (768, 768), (1199, 1199)])
def test_files_chunked_along_time_are_read_in_bands_of_whole_tiles(
    tmp_path, sizes, fitting, band, workers
):
    project = spring(tmp_path, (30, 40), zlib=True, chunksizes=(28, 5, 40))
    with loading(project, block_bytes=4 * 28 * fitting // 2, workers=workers) as (loader, request):
        sizes.clear()
        loader.select(request, *span("02-01/02-28"))
        whole, rest = divmod(1199, band)
        assert sorted(sizes) == [(28, rest)] * bool(rest) + [(28, band)] * whole
        select_all(project, loader, request)


def widths(cells, days, block_bytes, slots, selections=(), request=None):
    request = request or CellRequest(Stations.named(["a"]), np.arange(cells))
    found = in_blocks(selections, request, (SPRING[0], SPRING[0] + days - 1), block_bytes, slots)
    assert found.shape == (days, cells)
    return found.chunksizes["cell"]


def test_blocks_are_as_large_as_memory_and_work_for_all_allow():
    assert widths(10_000, 100, 4 * 100 * 640, 1)[0] == 640
    assert 512 <= widths(10_000, 100, 4 * 100 * 640 - 1, 1)[0] < 640
    assert 1 < widths(10_000, 100, 1, 1)[0] < 100
    for slots in (1, 3, 8):
        assert 4 * slots <= len(widths(100_000, 100, 10**9, slots)) <= 4 * slots + 1
    assert len(widths(500, 100, 10**9, 8)) == 1  # not worth several tasks


def test_blocks_share_no_tile_unless_they_must_be_narrower(tmp_path):
    project = spring(tmp_path, (30, 40))
    with loading(project, block_bytes=200_000) as (loader, request):
        selections = select_all(project, loader, request)
        assert {piece.slab.width for piece, _ in selections} == {256}
        for fitting, width in [(511, 256), (256, 256), (255, 192)]:
            assert widths(1199, 90, 4 * 90 * fitting, 1, selections, request)[0] == width


def test_the_log_tells_which_days_are_cached(tmp_path, caplog):
    keep(project := spring(tmp_path), "02-01/02-10")
    with loading(project) as (loader, request), caplog.at_level(logging.DEBUG):
        loader.select(request, *span("01-30/02-12"))
    first, last = (np.datetime64(int(day), "D") for day in span("02-01/02-10"))
    assert f"Loaded {first} to {last} from the history." in caplog.text


def test_filling_adds_only_what_is_lacking_and_only_if_it_may(tmp_path):
    keep(project := spring(tmp_path), "02-01/02-10")
    for settings, expected in [
        ([OFF], ["02-01/02-10"]),
        ([], ["01-01/01-31", "02-01/02-10", "02-11/03-31"]),
    ]:
        with loading(project, *settings) as (loader, request):
            loader.fill(request, *SPRING)
        assert kept(project) == expected


def refuse_writing_in(monkeypatch, *names):
    opened = Path.open

    def refusing(path, mode="r", *more, **keys):
        if mode == "ab" and set(names) & set(path.parts):
            raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))
        return opened(path, mode, *more, **keys)

    monkeypatch.setattr(Path, "open", refusing)


@pytest.mark.parametrize("refused", [["lent"], ["lent", "scratch"]])
def test_what_the_history_refuses_goes_to_scratch_and_then_to_memory(
    tmp_path, monkeypatch, caplog, sizes, refused
):
    project = spring(tmp_path)
    refuse_writing_in(monkeypatch, *refused)
    with loading(project) as (loader, request):
        ((piece, _),) = select_all(project, loader, request)
        assert isinstance(piece.slab.place, bytes) == ("scratch" in refused)
        sizes.clear()
        select_all(project, loader, request)
    assert sizes == [] and pieces(project) == [] and project.leftovers() == []
    assert caplog.text.count(f"({os.strerror(errno.EDQUOT)}), so it will be read again") == 1


def test_filling_a_history_that_refuses_only_warns(tmp_path, monkeypatch, caplog):
    refuse_writing_in(monkeypatch, "lent")
    with loading(spring(tmp_path)) as (loader, request):
        loader.fill(request, *SPRING)
    assert os.strerror(errno.EDQUOT) in caplog.text


def test_without_a_disk_the_values_must_fit_into_the_spare_memory(tmp_path, monkeypatch, caplog):
    project, needed = spring(tmp_path), adding.piece_bytes(90, 11)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(9, 9, 0))
    with loading(project, spare_bytes=needed) as (loader, request):
        select_all(project, loader, request)
    assert "0 B are free" in caplog.text
    with (
        loading(project, spare_bytes=needed - 1) as (loader, request),
        pytest.raises(InputError, match="neither into memory"),
    ):
        loader.select(request, *SPRING)


@pytest.mark.parametrize("suspect", ["02-05", "02-05/02-07"])
def test_days_that_are_not_to_be_kept_need_room_beside_the_history(tmp_path, suspect):
    def select(spare_bytes):
        shutil.rmtree(project.out, ignore_errors=True)
        with loading(project, "compute.scratch=file", spare_bytes=spare_bytes) as (loader, request):
            loader.archive.history.days_not_to_keep = lambda: np.array(days(suspect))
            select_all(project, loader, request)

    project, needed = spring(tmp_path), adding.piece_bytes(90, 11)
    (tmp_path / "file").touch()
    select(needed)
    assert days(" ".join(kept(project))) == sorted({*days("01-01/03-31")} - {*days(suspect)})
    with pytest.raises(InputError, match="neither into memory"):
        select(needed - 1)


def test_cached_pieces_are_read_where_they_lie_if_no_link_can_be_made(tmp_path):
    keep(project := spring(tmp_path), "02-01/02-10")
    (project.out / ".lfi-grid" / "lent").touch()
    with loading(project) as (loader, request):
        piece, _ = select_all(project, loader, request)[0]
    assert [piece.slab.place] == pieces(project)


def test_a_verified_piece_replaces_an_older_one_that_a_killed_run_left(tmp_path):
    keep(project := spring(tmp_path), "02-02/02-03", cells=[1])
    content = (old := pieces(project)[0]).read_bytes()
    keep(project, "02-01/02-10")
    old.write_bytes(content)
    with loading(project) as (loader, request):
        loader.select(request, *span("02-01/02-10"))
    assert kept(project) == ["02-01/02-10"]


def test_a_history_with_room_needs_no_scratch(tmp_path):
    project = spring(tmp_path)
    (tmp_path / "file").touch()
    with loading(project, "compute.scratch=file", spare_bytes=0) as (loader, request):
        select_all(project, loader, request)


def test_only_the_damaged_one_of_a_failed_runs_pieces_is_read_again(tmp_path, reads):
    project = spring(tmp_path, chunksizes=(1, 3, 4))
    with pytest.raises(KeyError), loading(project, OFF, block_bytes=1000) as (loader, request):
        loader.select(request, *SPRING)
        raise KeyError
    _, february, march = sorted(tmp_path.rglob("*.piece"))
    spoil(february, 50)
    spoil(march, -1)
    with loading(project, OFF) as (loader, request):
        reads.take()
        select_all(project, loader, request)
    assert reads.take() == "2003-02-01/2003-03-31" and project.leftovers() == []


@pytest.fixture
def parents(tmp_path):
    return Folders(tmp_path / "links", tmp_path / "scratch", tmp_path / "guard")


def test_only_the_folders_of_ended_runs_are_taken_over(parents):
    living, ended = (OwnFolder(parents.scratch, parents.guard) for _ in range(2))
    for path in (living.path / "a.piece", ended.path / "b.piece", ended.path / "c.partial"):
        path.touch()
    ended.abandon()
    (parents.scratch / "staged.npy").touch()
    new = OwnFolder(parents.scratch, parents.guard)
    assert set(parents.scratch.iterdir()) == {living.path, new.path}
    assert set(parents.scratch.glob("*/*.p*")) == {living.path / "a.piece", new.path / "b.piece"}
    living.remove()
    assert list(parents.scratch.iterdir()) == [new.path]
    new.remove()
    assert not parents.scratch.exists()


def test_a_failed_run_leaves_only_folders_with_pieces(parents):
    folders = RunFolders(parents)
    with pytest.raises(KeyError), folders.removed_after():
        (folders.links().path / "a.lent").touch()
        (piece := folders.scratch().path / "a.piece").touch()
        raise KeyError
    assert piece.exists() and not parents.links.exists()
    OwnFolder(parents.links, parents.guard).abandon()
    clear_abandoned(parents)
    assert piece.exists() and not parents.links.exists()


def test_a_folder_goes_with_its_last_reference_unless_a_worker_may_read_it(parents):
    own, sent = (OwnFolder(parents.links, parents.guard) for _ in range(2))
    path = sent.path
    assert pickle.loads(pickle.dumps(sent)) is None
    del own, sent
    assert list(parents.links.iterdir()) == [path]
