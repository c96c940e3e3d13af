"""One writer at a time."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from lfi_grid.errors import InputError, LockedError, storage_errors
from lfi_grid.project.config import OutputKeys


def writing_lock(output: OutputKeys) -> AbstractContextManager[None]:
    """The lock of whatever writes a project's calibration or maps."""
    return locked(output.private / "lock", output.directory)


@contextmanager
def locked(path: Path, guarded: Path) -> Iterator[None]:
    """Hold the kernel's lock on `path`. It ends with its owner, and NFS and Lustre share it."""
    lock = FileLock(path, blocking=False, fallback_to_soft=False, thread_local=False)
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
