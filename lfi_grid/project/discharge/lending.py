"""Staged pieces that outlast their job, for as long as a lazy array needs them.

They are second links to the files in scratch, in a folder that its owner keeps locked. So no other
run disturbs them, and what a killed owner leaves can be told from what is in use.
"""

import os
import shutil
import weakref
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

from lfi_grid.compute.staging import Piece
from lfi_grid.errors import LfiError, storage_errors
from lfi_grid.project.lock import locked


class _Keeper:
    """A folder that goes with the last reference to this, or with the process."""

    def __init__(self, folder: Path) -> None:
        lock = ExitStack()
        lock.enter_context(locked(folder / "lock", folder))
        weakref.finalize(self, _remove, folder, lock, os.getpid())

    def __reduce__(self) -> tuple[Any, ...]:
        _SENT_AWAY.add(self)
        return type(None), ()  # a worker only reads


_SENT_AWAY: set[_Keeper] = set()
"""Who uses a pickled array, such as a dask cluster, cannot be seen from here."""


def _remove(folder: Path, lock: ExitStack, owner: int) -> None:
    if os.getpid() == owner:
        lock.close()
        shutil.rmtree(folder, ignore_errors=True)


def lend(pieces: Sequence[Piece], scratch: Path) -> list[Piece]:
    """The same pieces in a folder of their own. The caller holds the lock of `scratch`."""
    folder = scratch.with_name(f"{scratch.name}-lent-{uuid4().hex}")
    keeper = _Keeper(folder)
    with storage_errors(folder):
        for piece in pieces:
            try:
                os.link(piece.path, folder / piece.path.name)
            except OSError:  # a file system without links
                shutil.copyfile(piece.path, folder / piece.path.name)
    return [replace(piece, path=folder / piece.path.name, keeper=keeper) for piece in pieces]


def clear_abandoned(scratch: Path) -> None:
    """Remove what killed processes had lent. The caller holds the lock of `scratch`."""
    for folder in scratch.parent.glob(f"{scratch.name}-lent-*"):
        with suppress(LfiError), locked(folder / "lock", folder):
            shutil.rmtree(folder, ignore_errors=True)
