"""Locks between processes, which end with their owner, and the lock between threads for HDF5."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from xarray.backends.locks import HDF5_LOCK

from lfi_grid.core.errors import InputError, LockedError, storage_errors

_LONGEST_WAIT_SECONDS = 60
LOCK: Any = HDF5_LOCK.lock
"""Held around every call into HDF5. It is xarray's, so that a user's `to_netcdf` is safe too.

It is the bare lock: a KeyboardInterrupt within xarray's wrapper could leave it taken for good.
"""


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
