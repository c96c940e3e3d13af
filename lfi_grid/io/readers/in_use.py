"""Whether another program is writing a file, so that it is not reported as damaged."""

import os
from contextlib import suppress
from pathlib import Path

import psutil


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
    """Many clusters switch HDF5's lock off. Only Linux tells the mode of an open file."""
    if not psutil.LINUX:
        return False
    return any(
        file.path == name and file.mode != "r"
        for process in psutil.process_iter(["open_files"])
        for file in process.info["open_files"] or ()
    )
