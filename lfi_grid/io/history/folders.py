"""Folders that belong to one run.

Each is locked for as long as its owner lives, so what a killed run leaves can be told from what is
in use. A run links the pieces that it reads into one, and no other run can then take them away.
"""

import os
import shutil
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

from lfi_grid.core.errors import LfiError
from lfi_grid.core.files.locks import locked
from lfi_grid.io.history.pieces import SUFFIX, Piece


class Folders(NamedTuple):
    """Where runs make their own folders: for links to pieces, and for pieces that are not kept."""

    links: Path
    scratch: Path
    guard: Path


class RunFolders:
    """One run's two folders, each made when it is first needed."""

    def __init__(self, parents: Folders) -> None:
        self._parents = parents
        self._made: dict[Path, OwnFolder] = {}

    def links(self) -> "OwnFolder":
        return self._in(self._parents.links)

    def scratch(self) -> "OwnFolder":
        return self._in(self._parents.scratch)

    def _in(self, parent: Path) -> "OwnFolder":
        if parent not in self._made:
            self._made[parent] = OwnFolder(parent, self._parents.guard)
        return self._made[parent]

    @contextmanager
    def removed_after(self) -> Iterator[None]:
        """If the block fails, a folder with pieces of its own is left to the next run."""
        try:
            yield
        except BaseException:
            for folder in self._made.values():
                if any(folder.path.glob(f"*{SUFFIX}")):
                    folder.abandon()
            raise
        finally:
            for folder in self._made.values():
                folder.remove()


class OwnFolder:
    """A new folder in `parent`. It goes with the last reference to this, or with the process.

    It takes over the pieces that killed runs have left there. The lock `guard` keeps others from
    taking it for one of theirs before it is locked.
    """

    def __init__(self, parent: Path, guard: Path) -> None:
        self.path, self._guard, self._lock = parent / uuid4().hex, guard, ExitStack()
        with locked(guard, parent, wait=True):
            self._lock.enter_context(locked(self.path / "lock", self.path))
            self._removal = weakref.finalize(self, _remove, self.path, self._lock, os.getpid())
            for other in set(parent.iterdir()) - {self.path}:
                with suppress(LfiError, OSError):
                    self._take_over(other)

    def _take_over(self, other: Path) -> None:
        if not other.is_dir():  # staged by format 1
            other.unlink()
            return
        with locked(other / "lock", other):
            for piece in other.glob(f"*{SUFFIX}"):
                piece.replace(self.path / piece.name)
            shutil.rmtree(other, ignore_errors=True)

    def borrow(self, piece: Piece) -> Piece:
        """A piece under a link in this folder; or as it is, where there are no links."""
        link = self.path / f"{piece.path.stem}.lent"
        with suppress(OSError):
            if not link.exists():
                os.link(piece.path, link)
            return piece.at(link, self)
        return piece

    def remove(self) -> None:
        self._removal()
        with suppress(LfiError, OSError), locked(self._guard, self.path.parent, wait=True):
            self.path.parent.rmdir()

    def abandon(self) -> None:
        """Leave the folder to the next run."""
        self._removal.detach()
        self._lock.close()

    def __reduce__(self) -> tuple[Any, ...]:
        _SENT_AWAY.add(self)
        return type(None), ()  # a worker only reads


_SENT_AWAY: set[OwnFolder] = set()
"""Who uses a pickled array, such as a dask cluster, cannot be seen from here."""


def _remove(folder: Path, lock: ExitStack, owner: int) -> None:
    if os.getpid() == owner:
        lock.close()
        shutil.rmtree(folder, ignore_errors=True)


def clear_abandoned(parents: Folders) -> None:
    """Remove the links of killed runs. What those left in scratch is for the next to resume."""
    if any(parents.links.glob("*")):
        with suppress(LfiError):
            OwnFolder(parents.links, parents.guard).remove()
