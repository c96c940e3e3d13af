"""Find last steps that were never written, where storage gives a possible flow, such as 0."""

import numpy as np

from lfi_grid.core.facts import Fact, Origin, Topic
from lfi_grid.core.missing_values.findings import clean_and_count, is_data, number_text
from lfi_grid.core.water_cycle import PARTS
from lfi_grid.io.readers import gather
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import InputFile, Store

_LONGEST_DRY_END = 62  # days without any rain or evaporation that raise no doubt


def blank_end(source: InputFile, blank: float, reading: ReadOptions) -> tuple[int, Fact] | None:
    """Find the first of the last steps that hold only `blank`. Return it with the guess made.

    Such steps in the middle of a file cannot be told from a dry river, and are kept.
    """
    if not is_data(blank, source.rule):
        return None
    if (written := _steps_before(source.store, blank)) == source.store.shape[0]:
        return None
    code = number_text(blank)
    remedy = (
        f" If that is never a real value, confirm it with input.missing_values = [{code}]; "
        "otherwise write the file with another fill value."
    )
    if blank == 0 and (PARTS[reading.kind].is_summed or reading.kind == "snow"):  # often all zero
        if not (written and _has_sea(source, written - 1)):
            return _dry_end(source, written, reading)
        remedy = " They do so even where the step before has no values."
    doubt = (
        f"The last steps hold only {code}, which is also what this storage gives where nothing was "
        f"written, so they count as not arrived.{remedy}"
    )
    reason = "as if never written"
    return written, Fact(Topic.VALUES, f"{code} at the end", Origin.GUESSED, reason, doubt)


def _dry_end(source: InputFile, written: int, reading: ReadOptions) -> tuple[int, Fact] | None:
    """Keep all steps, but warn of a long dry end. Snow may be gone for a whole summer."""
    days = int(np.ptp(source.steps.stamped_days[written:])) + 1
    if days <= _LONGEST_DRY_END or reading.kind == "snow":
        return None
    doubt = (
        f"In {source.path.name} the last {days} days hold only 0, and are read so. This storage "
        "also gives 0 where nothing was written; if they have not arrived, cut them off."
    )
    fact = Fact(Topic.VALUES, "a dry end", Origin.GUESSED, "it may be unwritten", doubt)
    return source.store.shape[0], fact


def _has_sea(source: InputFile, step: int) -> bool:
    """Return True if any cell lacks a value in this step."""
    with source.store.open() as read:
        maps = (read(slice(step, step + 1), t.rows, t.columns)[0] for t in _tiles(source.store))
        return any(np.isnan(clean_and_count(values, 1.0, source.rule)[0]).any() for values in maps)


def _tiles(store: Store) -> list[gather.Tile]:
    nowhere = np.empty(0, np.int64)
    return gather.tiles(store, nowhere, nowhere, np.arange(store.shape[1]))


def _steps_before(store: Store, blank: float) -> int:
    """Count the steps up to the last one in which any cell holds something other than `blank`."""
    length, count = gather.block_shape(store)[0], 0
    with store.open() as read:
        for tile in _tiles(store):
            stop = store.shape[0]
            while stop > count:
                start = (stop - 1) // length * length
                values = read(slice(start, stop), tile.rows, tile.columns)
                differing = np.flatnonzero((values != blank).any(axis=(1, 2)))
                count = max([count, *(start + differing[-1:] + 1).tolist()])
                stop = start
    return count
