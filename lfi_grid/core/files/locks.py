"""Locks that end with their owner."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from lfi_grid.core.errors import InputError, LockedError, storage_errors

_LONGEST_WAIT_SECONDS = 60


@contextmanager
def hold_lock(path: Path, guarded: Path, *, wait: bool = False) -> Iterator[None]:
    """Hold the kernel's lock on `path`. It ends with its owner, and NFS and Lustre share it."""
    lock = FileLock(
        path, _LONGEST_WAIT_SECONDS, blocking=wait, fallback_to_soft=False, thread_local=False
    )
    with storage_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    try:
        lock.acquire()
    except Timeout:
        raise LockedError(f"Another run is writing to {guarded}. Try again later.") from None
    except (OSError, NotImplementedError) as error:
        raise InputError(
            f"{path} cannot be locked ({error}). Use a file system with locks: mount Lustre with "
            "the option flock, and NFS without nolock."
        ) from error
    try:
        yield
    finally:
        lock.release()
