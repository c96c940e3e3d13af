"""Read the selected values of pieces into an array ``(day, cell)``, at once or lazily."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.lazy import edges_of, lazy_array
from lfi_grid.core.dates import dekads
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.choosing import PieceSelection
from lfi_grid.io.history.slabs import Slab

_FEWEST_CELLS = 64  # in a block


class _Load(NamedTuple):
    """What a worker needs to read a selection, whose first day is at `row` of the result."""

    slab: Slab
    row: int
    positions: Array
    mask: Array


def load(
    selections: Sequence[PieceSelection], request: CellRequest, first: int, last: int
) -> Array:
    """Read the days from `first` to `last`. Values that no selection gives are NaN."""
    return _block(
        _loads(selections, request, first, slice(None)), last - first + 1, len(request.cells)
    )


def in_blocks(
    selections: Sequence[PieceSelection],
    request: CellRequest,
    span: tuple[int, int],
    block_bytes: int,
    slots: int,
) -> xr.DataArray:
    """Like `load`, but lazily, in blocks of cells of up to about `block_bytes`.

    Blocks are made smaller if that gives work to all `slots` of the scheduler. Where they are wide
    enough, they are a multiple of a tile's width.
    """
    days, cells = span[1] - span[0] + 1, len(request.cells)
    width = min(block_bytes // (4 * days), max(cells // (4 * slots), 512))
    tile = max((piece.slab.width for piece, _ in selections), default=1)
    step = max(tile if width >= tile else 0, _FEWEST_CELLS)
    edges = [[0, days], edges_of(cells, max(width // step, 1) * step)]

    def task(_: slice, block: slice) -> partial[Array]:
        loads = _loads(selections, request, span[0], block)
        return partial(_block, loads, days, block.stop - block.start)

    coords = {"time": dekads.to_dates(np.arange(span[0], span[1] + 1))}
    return xr.DataArray(lazy_array("history", task, edges, np.float32), coords, ("time", "cell"))


def _loads(
    selections: Sequence[PieceSelection], request: CellRequest, first: int, block: slice
) -> list[_Load]:
    positions = {piece.header.stored: piece for piece, _ in selections}
    own = {stored: request.positions(piece)[block] for stored, piece in positions.items()}
    units = block if request.are_stations else slice(None)
    return [
        _Load(piece.slab, piece.first - first, own[piece.header.stored], mask[:, units])
        for piece, mask in selections
    ]


def _block(loads: Sequence[_Load], days: int, cells: int) -> Array:
    out = np.full((days, cells), np.nan, np.float32)
    for slab, row, positions, mask in loads:
        if mask.all():
            slab.read(positions, out[row : row + slab.days])
            continue
        values = np.full((slab.days, cells), np.nan, np.float32)
        slab.read(positions, values)
        start, stop = max(row, 0), min(row + slab.days, days)
        own = slice(start - row, stop - row)
        np.copyto(out[start:stop], values[own], where=mask[own])
    return out
