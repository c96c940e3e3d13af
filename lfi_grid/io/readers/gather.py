"""Read chosen cells and steps of a store, touching each stored chunk once."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.io.readers.source import Block, Store

_BLOCK_VALUES = 2_000_000  # small chunks are read in blocks of about this many values


@dataclass(frozen=True)
class Tile:
    """A rectangle of a store. The values of its `cells` go to `places` in the selection."""

    rows: slice
    columns: slice
    cells: Array
    places: Array


class UnreadableStepError(Exception):
    """A store failed on `step`. The caller knows the file and the date."""

    def __init__(self, step: int, cause: Exception) -> None:
        super().__init__(step, cause)
        self.step, self.cause = step, cause


def block_shape(store: Store) -> tuple[int, int, int]:
    """Choose a block of whole chunks, growing it along columns, then rows, then steps."""
    block = list(store.chunk)
    if not store.whole_chunks:
        for axis in (2, 1, 0):
            fits = max(_BLOCK_VALUES // prod(block), 1)
            block[axis] = max(min(block[axis] * fits, store.shape[axis]), block[axis])
    return block[0], block[1], block[2]


def tiles(store: Store, rows: Array, columns: Array, also: Array | None = None) -> list[Tile]:
    """Return the tiles with a cell at `rows`, `columns` (-1: none), or on the rows `also`."""
    (_, height, width), (_, tall, wide) = store.shape, block_shape(store)
    if tall >= height and wide >= width and len(places := np.flatnonzero(columns >= 0)):
        cells = (rows * width + columns)[places].astype(np.uint32)  # usual, and needs no sorting
        return [Tile(slice(0, height), slice(0, width), cells, places.astype(np.uint32))]
    across = -(-width // wide)
    numbers = np.where(columns < 0, -1, rows // tall * across + columns // wide)
    order = np.argsort(numbers, kind="stable")
    numbers = numbers[order]
    wanted = np.unique(numbers[numbers >= 0])
    if also is not None:
        wanted = np.union1d(wanted, np.unique(also // tall)[:, None] * across + np.arange(across))
    found = []
    for number in wanted:
        top, left = number // across * tall, number % across * wide
        bottom, right = min(top + tall, height), min(left + wide, width)
        places = order[slice(*np.searchsorted(numbers, [number, number + 1]))]
        cells = (rows[places] - top) * (right - left) + columns[places] - left
        area = slice(int(top), int(bottom)), slice(int(left), int(right))
        found.append(Tile(*area, cells.astype(np.uint32), places.astype(np.uint32)))
    return found


def blocks(
    store: Store, steps: Array, parts: list[Tile]
) -> Iterator[tuple[Array, Array, Tile, Block]]:
    """Yield places in `steps`, their rows in the block, the tile, and the block's values."""
    order = np.argsort(steps, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(steps[order] // block_shape(store)[0])) + 1)
    with store.open_raw() as read:
        for group in groups if len(steps) else []:
            first, last = int(steps[group[0]]), int(steps[group[-1]])
            for tile in parts:
                try:
                    values = read(slice(first, last + 1), tile.rows, tile.columns)
                except (OSError, RuntimeError, ValueError):
                    for step in range(first, last + 1):  # find the step to blame
                        try:
                            read(slice(step, step + 1), tile.rows, tile.columns)
                        except (OSError, RuntimeError, ValueError) as error:
                            raise UnreadableStepError(step, error) from error
                    raise
                yield group, (steps[group] - first).astype(np.int64), tile, values
                del values  # so that the next block takes its memory, which is still in the cache


def pick_values(block: Block, steps: Array, cells: Array) -> Array:
    """Return the values ``(step, cell)`` of a block."""
    if not isinstance(block, np.ndarray):
        return block.pick_values(steps, cells)
    return np.asarray(block.reshape(len(block), -1).take(cells, axis=1)[steps])
