"""How the reading of a long period is divided into tasks, pieces and bands of cells."""

from itertools import pairwise, product
from types import SimpleNamespace

import numpy as np
import pytest

from lfi_grid.core.dates import dekads
from lfi_grid.core.grids.layout import Grid, Stations
from lfi_grid.core.schedulers.budget import Budget
from lfi_grid.io.history import transposing
from lfi_grid.io.history.pieces import StoredCells
from lfi_grid.io.history.slabs import WIDEST_TILE
from lfi_grid.io.history.transposing import Transposer
from lfi_grid.io.readers.archive.joining import DailyRecord
from tests.io.history.helpers import record_of
from tests.support import Project, basin, save

YEARS = [
    "2002-11-15/2002-12-31",
    "2003-01-01/2003-12-31",
    "2004-01-01/2004-12-31",
    "2005-01-01/2005-01-01",
]


def record_in(folder, data, chunk):
    save(data, folder / "dis.nc", encoding={"dis": {"zlib": True, "chunksizes": (chunk, 3, 4)}})
    return record_of(Project(folder, input={"discharge": "dis.nc"}))


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    """Of the `YEARS`, in chunks of a day and in one chunk."""
    data = basin("2002-11-15", "2005-01-01")
    return [record_in(tmp_path_factory.mktemp("years"), data, n) for n in (1, data.sizes["time"])]


def transposer(record, layout, cells, values, threads=1):
    """With memory for so many `values`, which are two blocks of float32."""
    scheduler = SimpleNamespace(budget=Budget(threads, 2 * values, 0, 0), threads=threads)
    return Transposer(record, StoredCells(layout, layout, np.array(cells, int)), scheduler)


def planned(record, fitting_days=1000, days=None, cells=range(12)):
    """For each task, the periods of its pieces."""
    own = transposer(record, record.layout, cells, max(len(cells), 1) * fitting_days)
    return [
        [f"{dekads.iso(plan.first)}/{dekads.iso(plan.last)}" for plan in task.args[0]]
        for task in own.tasks(record.days if days is None else dekads.parse_ranges(days), [])
    ]


def lengths(tasks):
    return [len(dekads.parse_ranges(" ".join(task))) for task in tasks]


@pytest.mark.parametrize("cells", [range(12), [3], []])
def test_a_small_grid_has_a_piece_for_each_calendar_year(records, cells):
    assert planned(records[0], 366, cells=cells) == [[year] for year in YEARS]
    assert planned(records[1], 366, cells=cells) == [YEARS]
    assert planned(records[0], days="2003-01-01/2004-01-01") == [
        [YEARS[1], "2004-01-01/2004-01-01"]
    ]


@pytest.mark.parametrize(("limit", "count"), [(11, 27), (12, 4), (13, 4)])
def test_a_larger_grid_has_a_piece_for_each_month(records, monkeypatch, limit, count):
    monkeypatch.setattr(transposing, "_YEARLY_UP_TO_CELLS", limit)
    (pieces,) = planned(records[1])
    assert len(pieces) == count and all(
        piece[19:21] == "01" or piece[8:10] in ("01", "15") for piece in pieces
    )


def test_a_task_of_months_takes_any_two_of_them(records):
    tasks = planned(records[0], 365, "2003-01-01/2004-12-31")
    assert [len(task) for task in tasks] == [2] * 12


@pytest.mark.parametrize(
    ("fitting_days", "period", "expected"),
    [
        (11, "2003-01-05/2003-02-25", [6, 10, 11, 10, 10, 5]),
        (11, "2003-01-15/2003-02-03", [6, 11, 3]),
        (12, "2003-01-01/2003-01-13", [10, 3]),
        (12, "2003-01-11/2003-01-23", [10, 3]),
        (4, "2003-01-01/2003-01-12", [4, 4, 4]),
        (1, "2003-01-01/2003-01-03", [1, 1, 1]),
        (0, "2003-01-01/2003-01-03", [1, 1, 1]),
    ],
)
def test_tasks_in_little_memory_begin_with_a_dekad_where_they_can(
    records, fitting_days, period, expected
):
    assert lengths(planned(records[0], fitting_days, period)) == expected


def test_a_month_that_the_file_lacks_has_no_piece(tmp_path):
    data = basin("2003-01-30", "2003-03-02").astype("f4")
    data = data.sel(time=data["time"].dt.month != 2)
    record = record_in(tmp_path, data, 4)
    assert planned(record, 100) == [["2003-01-30/2003-01-31", "2003-03-01/2003-03-02"]]
    (task,) = transposer(record, record.layout, range(12), 1200).tasks(record.days, [])
    (band,) = task.args[1]()
    found = np.vstack([part.values for part in band])
    np.testing.assert_array_equal(found, data["dis"].values.reshape(4, 12))


@pytest.mark.parametrize(
    ("years", "threads", "each"), [(1, 7, 7), (2, 7, 3), (3, 7, 2), (2, 2, 1), (3, 2, 1)]
)
def test_few_tasks_share_out_the_threads(records, monkeypatch, years, threads, each):
    monkeypatch.setattr(transposing._BandReader, "bands", lambda _, edges, threads: threads)
    record, days = records[0], dekads.parse_ranges(" ".join(YEARS[:years]))
    tasks = transposer(record, record.layout, range(12), 12_000, threads).tasks(days, [])
    assert [task.args[1]() for task in tasks] == [each] * years


def a_grid(rows, columns):
    return Grid("y", "x", -np.arange(float(rows)), np.arange(float(columns)), "EPSG:3035")


@pytest.mark.parametrize("shape", [(100, 100), (1000, 1500)])
def test_a_band_is_the_widest_whose_values_and_masks_fit(shape):
    """A mask takes a byte for each grid cell in the band's rows. Those of a few pieces are free."""
    grid, cells = a_grid(*shape), 9000
    for pieces, values in product((1, 3, 4, 5, 12), (1000, 200_000, 555_555, 1_090_000, 10**8)):
        edges = [12_000 + 30 * piece for piece in range(pieces + 1)]
        found = transposer(None, grid, range(cells), values)._band_edges(edges)
        widths = np.array([*range(WIDEST_TILE, cells, WIDEST_TILE), cells])
        masks = len(edges) * np.prod(shape) * widths / cells * (pieces > 3)
        fitting = widths[(30 * pieces * widths <= values) & (masks <= 4 * values)]
        assert found == [*range(0, cells, max(fitting, default=WIDEST_TILE)), cells]


def test_stations_and_no_cells_are_one_band():
    stations = Stations.named([str(number) for number in range(600)])
    assert transposer(None, stations, range(600), 1)._band_edges([0, 31]) == [0, 600]
    assert transposer(None, a_grid(3, 4), [], 1)._band_edges([0, 31]) == [0, 0]


@pytest.mark.parametrize("threads", [1, 2, 3, 5])
def test_bands_give_each_cell_and_each_row_of_the_mask_once(records, monkeypatch, threads):
    monkeypatch.setattr(DailyRecord, "read_parts", lambda _, edges, *more: [more])
    grid, cells, edges = a_grid(9, 5), np.arange(1, 45, 3), [0, 4, 7, 13, 15]
    reader = transposing._BandReader(records[0].files, [], [0], StoredCells(grid, grid, cells))
    found = [(own.tolist(), rows) for ((own, rows),) in reader.bands(edges, threads)]
    assert found == [
        (cells[slice(*own)].tolist(), slice(*rows))
        for own, rows in zip(pairwise(edges), pairwise([0, 2, 4, 8, 9]), strict=True)
    ]
