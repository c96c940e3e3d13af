"""Publishing: a file appears whole or not at all, and is on the disk before it appears."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from lfi_grid.core.errors import storage_errors
from lfi_grid.core.stopping import on_stop

PARTIAL = ".partial"
_PROBE_BYTES = 1 << 20


@contextmanager
def publishing(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a hidden name beside `path`; what is written there replaces `path` by one rename."""
    partial = path.with_name(f".{path.name}.{uuid4().hex[:8]}{PARTIAL}")
    try:
        with on_stop(partial.unlink), storage_errors(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with _true_cause(partial):
                yield partial
            if durable:
                sync(partial)
            partial.replace(path)
            if durable:
                sync(path.parent)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def _true_cause(partial: Path) -> Iterator[None]:
    """After a failure, try a plain write: netCDF calls a full disk "Permission denied"."""
    try:
        yield
    except (OSError, RuntimeError):
        with partial.open("ab") as file:
            file.write(os.urandom(_PROBE_BYTES))  # zeros would take no room where data is packed
        raise


def publish_text(path: Path, text: str) -> None:
    with publishing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def begin_sync(path: Path) -> None:
    """Have Linux write a new file out while we go on, so that `sync` has less to wait for."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError), path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def sync(path: Path) -> None:
    """Wait until a file, or a folder's entries, are on the disk."""
    if path.is_dir() and os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if not (path.is_dir() and error.errno == errno.EINVAL):  # some systems cannot sync folders
            raise
    finally:
        os.close(descriptor)


def clear_leftovers(folder: Path, pattern: str = "*") -> None:
    """Remove the partial files that killed runs left for `pattern`. No run may be writing them."""
    for leftover in folder.glob(f".{pattern}.*{PARTIAL}"):
        leftover.unlink(missing_ok=True)
