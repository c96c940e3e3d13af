"""Whether another program is writing a file, as far as the system tells."""

import os
import stat
from contextlib import suppress
from pathlib import Path


def is_being_written(path: Path) -> bool:
    """Whether HDF5's writer has locked `path`, or a local process has it open for writing."""
    return _is_locked(path) or _has_writer(os.path.realpath(path))


def _is_locked(path: Path) -> bool:
    with suppress(OSError, ImportError), path.open("rb") as file:
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def _has_writer(name: str) -> bool:
    """Linux lists each process's open files as links, which are writable if the file is."""
    for folder in Path("/proc").glob("[0-9]*/fd"):
        with suppress(OSError):
            for link in folder.iterdir():
                with suppress(OSError):
                    if str(link.readlink()) == name and link.lstat().st_mode & stat.S_IWUSR:
                        return True
    return False
