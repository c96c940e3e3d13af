"""Reading chosen steps and cells, each chunk once."""

import numpy as np
import pytest

from lfi_grid.io.readers import gather
from tests.io.readers.made_up import Maps

VALUES = np.arange(9 * 4 * 6.0).reshape(9, 4, 6)


def corners(chunk, cells, also=None):
    found = gather.tiles(Maps(VALUES, chunk), *np.array(cells).T, also)
    return [(t.rows.start, t.columns.start, t.rows.stop, t.columns.stop) for t in found]


def test_tiles_end_with_the_map_and_none_is_read_for_an_absent_cell():
    assert corners((1, 3, 4), [(3, 5), (0, 0), (3, -1)]) == [(0, 0, 3, 4), (3, 4, 4, 6)]
    assert corners((1, 4, 6), [(0, -1)]) == corners((1, 2, 2), [(3, -1)]) == []
    assert corners((1, 4, 6), [(0, -1)], np.array([1])) == [(0, 0, 4, 6)]
    assert corners((1, 2, 3), [(0, -1)], np.array([3])) == [(2, 0, 4, 3), (2, 3, 4, 6)]


def test_steps_in_any_order_are_read_once_for_each_chunk():
    store, steps = Maps(VALUES, (3, 4, 6)), np.array([8, 2, 0, 7, 3])
    tiles = gather.tiles(store, np.array([1, 3]), np.array([0, 5]))
    found, lengths = np.zeros((5, 2)), []
    for group, rows, tile, block in gather.blocks(store, steps, tiles):
        found[group] = gather.pick_values(block, rows, tile.cells)
        lengths.append(len(block))
    assert found.tolist() == VALUES[:, [1, 3], [0, 5]][steps].tolist() and lengths == [3, 1, 2]
    assert [*gather.blocks(store, steps[:0], tiles)] == []


@pytest.mark.parametrize("last", [3, 4])
@pytest.mark.parametrize("before", range(3))
def test_the_step_that_cannot_be_read_is_blamed(last, before):
    store = Maps(VALUES, (9, 4, 6), broken=[0, last - before])
    tiles = gather.tiles(store, np.array([0]), np.array([0]))
    with pytest.raises(gather.UnreadableStepError) as failure:
        next(gather.blocks(store, np.array([1, last]), tiles))
    assert failure.value.step == last - before


def test_a_block_grows_along_columns_first_and_never_past_two_million_values():
    store = Maps(VALUES, (1, 1, 1))
    assert gather.block_shape(store) == (1, 1, 1)
    store.whole_chunks, store.shape = False, (9, 9, 3_000_000)
    assert gather.block_shape(store) == (1, 1, 2_000_000)
