"""Storage that gives a possible flow, usually 0, for steps that were never written."""

import numpy as np

from lfi_grid.cells.missing import is_data, number_text
from lfi_grid.facts import Fact, Origin, Topic
from lfi_grid.readers import gather
from lfi_grid.readers.source import Source, Store


def blank_end(source: Source, blank: float) -> tuple[int, Fact] | None:
    """Where the last steps that hold nothing but `blank` begin, and the guess that they are empty.

    Earlier ones cannot be told from a dry river, and stay.
    """
    if not is_data(blank, source.rule):
        return None
    if (written := _steps_before(source.store, blank)) == source.store.shape[0]:
        return None
    code = number_text(blank)
    doubt = (
        f"The last steps hold only {code}, which is also what this storage gives where nothing was "
        "written, so they count as not arrived. If no river has that flow, confirm it with "
        f"input.missing_values = [{code}]; otherwise write the file with another fill value."
    )
    reason = "as if never written"
    return written, Fact(Topic.VALUES, f"{code} at the end", Origin.GUESSED, reason, doubt)


def _steps_before(store: Store, blank: float) -> int:
    """The number of steps up to the last in which a cell holds anything but `blank`."""
    nowhere, length, found = np.empty(0, np.int64), gather.block_shape(store)[0], 0
    with store.open() as read:
        for tile in gather.tiles(store, nowhere, nowhere, np.arange(store.shape[1])):
            stop = store.shape[0]
            while stop > found:
                start = (stop - 1) // length * length
                values = read(slice(start, stop), tile.rows, tile.columns)
                differing = np.flatnonzero((values != blank).any(axis=(1, 2)))
                found = max([found, *(start + differing[-1:] + 1).tolist()])
                stop = start
    return found
