"""The lock that lets only one run at a time write a project's calibration or maps."""

from contextlib import AbstractContextManager

from lfi_grid.core.files.locks import hold_lock
from lfi_grid.project.config import OutputKeys


def writing_lock(output: OutputKeys) -> AbstractContextManager[None]:
    """Hold the project's lock for a block, or raise if another run has it."""
    return hold_lock(output.private / "lock", output.directory)
