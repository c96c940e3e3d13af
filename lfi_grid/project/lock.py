"""One writer of a project at a time."""

from contextlib import AbstractContextManager

from lfi_grid.core.files.locks import locked
from lfi_grid.project.config import OutputKeys


def writing_lock(output: OutputKeys) -> AbstractContextManager[None]:
    """The lock of whatever writes a project's calibration or maps."""
    return locked(output.private / "lock", output.directory)
