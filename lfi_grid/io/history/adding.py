"""Add the days that an update has read to the history, and check for room on disk.

If new pieces do not fit into the history or cannot be written there, the run warns and goes on
without adding to it.
"""

import logging
import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from dask.utils import format_bytes

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError, StorageError
from lfi_grid.core.missing_values.findings import MissingCounts
from lfi_grid.io.history.cached_record import CachedRecord, History
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.folders import OwnFolder
from lfi_grid.io.history.pieces import Piece, StoredCells
from lfi_grid.io.history.slabs import WIDEST_TILE, PieceError
from lfi_grid.io.history.writing import PieceDestination, PiecePlan, cause_of, write
from lfi_grid.io.readers.archive.daily import DailyValues

log = logging.getLogger(__name__)

_OUTPUT_DAYS = 2 * 365  # room is left for thresholds, in scratch and in the calibration


def piece_bytes(days: int, cells: int) -> int:
    """Estimate the size of the pieces for so many days and cells."""
    return 4 * days * (cells + min(cells, WIDEST_TILE))


def lack_of_room(folder: Path, days: int, cells: int) -> str:
    """Say why new pieces and a run's results do not both fit into a folder; empty if they fit."""
    needed = piece_bytes(days + _OUTPUT_DAYS, cells)
    try:
        free = shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
    except OSError as error:
        return str(error.strerror)
    if needed <= free:
        return ""
    return f"it needs {format_bytes(needed)}, and {format_bytes(free)} are free"


def no_room_error(scratch: Path, why: str) -> InputError:
    return InputError(
        f"The record fits neither into memory nor into {scratch} ({why}). Set compute.scratch "
        "to a larger disk, or use fewer rivers."
    )


def stop_growing(history: History, why: str) -> None:
    """Warn that the history cannot grow, and let this run add nothing more."""
    log.warning(
        "The record is not added to the history in %s (%s), so it will be read again. Keep its "
        "files, and make room or set compute.keep_staging = false.",
        *(history.history_dir.folder, why),
    )
    history.grows = False


def add(
    archive: CachedRecord, cells: Array, new: Mapping[int, DailyValues], suspect: Iterable[int]
) -> None:
    """Cache the `new` days of `CachedRecord.fetch`, a piece for each dekad, but no `suspect` day.

    They must have been read with the data mask of all rows.
    """
    history, stored = archive.history, StoredCells(archive.layout, archive.whole, cells)
    if not new or not history.grows:
        return
    count = sum(len(part.values) for part in new.values())
    if why := lack_of_room(history.history_dir.folder, count, len(cells)):
        stop_growing(history, why)
        return
    request, first, last = CellRequest(archive.layout, cells), min(new), dekads.dekad_end(max(new))
    left_out = [
        *suspect,
        *history.days_not_to_keep(),
        *archive.choose(request, first, last, False).up_to_date,
    ]
    pairs = [_plan_without(archive, stored, *part, left_out) for part in _by_dekad(new).items()]
    if pairs := [(plan, days) for plan, days in pairs if plan.header.contributions]:
        plans, values = zip(*pairs, strict=True)
        try:
            _keep(history, plans, values)
        except InputError as error:
            stop_growing(history, cause_of(error))


def _keep(history: History, plans: Sequence[PiecePlan], values: Sequence[DailyValues]) -> None:
    folder = OwnFolder(history.folders.links, history.folders.guard)
    try:
        target = PieceDestination(folder.path, history.history_dir.folder)
        written = write(plans, lambda: [values], [target], history.current_files.folder)
        history.commit([Piece.open(own.path, own.place) for own in written if own.is_kept])
    finally:
        folder.remove()


def _by_dekad(parts: Mapping[int, DailyValues]) -> dict[int, DailyValues]:
    """Join the parts that follow each other within a dekad."""
    joined: dict[int, DailyValues] = {}
    for start, part in sorted(parts.items()):
        before = max(joined, default=start)
        if (
            not joined
            or start != before + len(joined[before].values)
            or dekads.dekad_start(start) > before
        ):
            joined[start] = part
            continue
        one, missing_counts = joined[before], MissingCounts()
        for own in (one, part):
            missing_counts.add(own.missing_counts, slice(None), part.values.shape[1])
        steady = one.steady and part.steady and np.array_equal(one.seen, part.seen)
        joined[before] = DailyValues(
            np.vstack([one.values, part.values]), missing_counts, one.seen | part.seen, steady
        )
    return joined


def _plan_without(
    archive: CachedRecord,
    stored: StoredCells,
    first: int,
    part: DailyValues,
    left_out: Sequence[int],
) -> tuple[PiecePlan, DailyValues]:
    """Return the plan and the values of a piece for `part`, without the days `left_out`."""
    days = first + np.arange(len(part.values))
    plan, is_out = archive.plan_piece(stored, first, int(days[-1])), np.isin(days, left_out)
    if not is_out.any():
        return plan, part
    header = plan.header.only(
        days[~is_out], is_uniform=part.steady and not part.missing_counts.by_kind
    )
    values = np.where(is_out[:, None], np.float32("nan"), part.values)
    return plan._replace(header=header), part._replace(values=values)


def withdraw(archive: CachedRecord, days: Sequence[int]) -> None:
    """Remove suspect days from a history that may change, unless it holds their only copy."""
    history = archive.history
    if not days or not history.grows:
        return
    for piece in history.history_dir.pieces(min(days), max(days)):
        stored, span = piece.header.stored, (piece.first, piece.last)
        request = CellRequest(stored.layout, stored.cells)
        kept = request.signature(piece.header.contributions, *span)
        now = request.signature(history.current_files.contributions(archive.files, *span), *span)
        same = piece.first + np.flatnonzero(
            ((kept == now) | (kept == 0)).all(axis=1) & kept.any(axis=1)
        )
        if len(suspect := np.intersect1d(same, days)):
            with suppress(PieceError, StorageError, OSError):
                history.history_dir.remove_days(piece, suspect)
