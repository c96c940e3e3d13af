"""Temporary folders that belong to one run.

Another run may remove a piece from the history at any time. So a run that needs pieces for long
makes hard links to them in a folder of its own. Pieces that cannot go into the history lie in a
second folder, in scratch.

Each folder is locked while its run lives. That tells a later run which folders were left by a
killed run, and can be taken over.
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
from lfi_grid.core.files.locks import hold_lock
from lfi_grid.io.history.pieces import SUFFIX, Piece


class Folders(NamedTuple):
    """The parents of the runs' folders for `links` and in `scratch`, and the lock file of both."""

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
        """Remove the folders after the block. If it fails, leave new pieces for the next run."""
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
    """A new, locked folder in `parent`, removed with the last reference to it or at exit.

    It takes over the pieces that killed runs have left in `parent`. The lock `guard` is held while
    it is made, so that no other run mistakes it for abandoned before it is locked.
    """

    def __init__(self, parent: Path, guard: Path) -> None:
        self.path, self._guard, self._lock = parent / uuid4().hex, guard, ExitStack()
        with hold_lock(guard, parent, wait=True):
            self._lock.enter_context(hold_lock(self.path / "lock", self.path))
            self._removal = weakref.finalize(self, _remove, self.path, self._lock, os.getpid())
            for other in set(parent.iterdir()) - {self.path}:
                with suppress(LfiError, OSError):
                    self._take_over(other)

    def _take_over(self, other: Path) -> None:
        if not other.is_dir():  # staged by format 1
            other.unlink()
            return
        with hold_lock(other / "lock", other):
            for piece in other.glob(f"*{SUFFIX}"):
                piece.replace(self.path / piece.name)
            shutil.rmtree(other, ignore_errors=True)

    def borrow(self, piece: Piece) -> Piece:
        """Return the piece under a hard link in this folder, or unchanged if linking fails."""
        link = self.path / f"{piece.path.stem}.lent"
        with suppress(OSError):
            if not link.exists():
                os.link(piece.path, link)
            return piece.at(link, self)
        return piece

    def remove(self) -> None:
        self._removal()
        with suppress(LfiError, OSError), hold_lock(self._guard, self.path.parent, wait=True):
            self.path.parent.rmdir()

    def abandon(self) -> None:
        """Leave the folder to the next run."""
        self._removal.detach()
        self._lock.close()

    def __reduce__(self) -> tuple[Any, ...]:
        _SENT_AWAY.add(self)
        return type(None), ()  # a worker only reads


_SENT_AWAY: set[OwnFolder] = set()
"""Folders whose arrays were pickled. They stay until exit, as a cluster may still read them."""


def _remove(folder: Path, lock: ExitStack, owner: int) -> None:
    if os.getpid() == owner:
        lock.close()
        shutil.rmtree(folder, ignore_errors=True)


def clear_abandoned(parents: Folders) -> None:
    """Remove the links of killed runs. Their pieces in scratch stay, for the next run to use."""
    if any(parents.links.glob("*")):
        with suppress(LfiError):
            OwnFolder(parents.links, parents.guard).remove()
