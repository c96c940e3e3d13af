"""The command line: arguments, progress, messages and exit codes only.

Commands import their jobs when they run, so that ``--help`` answers at once.
"""

import atexit
import gc
import os
import sys

from lfi_grid.cli import signals
from lfi_grid.core.errors import LfiError, system_errors


def main() -> None:
    """Run a command, and turn what goes wrong into a message and an exit code."""
    if sys.getfilesystemencoding() == "ascii":  # most names of files could not be read
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    signals.install()
    # Published files are never changed in place, so HDF5's own locks protect nothing. They fail on
    # some cluster file systems, and on inputs that a model still has open.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    gc.set_threshold(50_000, 20)  # by default the collector scans big libraries again and again
    atexit.register(gc.freeze)  # and once more on the way out
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # cron's locale may have no "³"
            stream.reconfigure(errors="replace")
    from lfi_grid.cli.commands import app
    from lfi_grid.cli.console import complain

    try:
        with system_errors():
            app(prog_name="lfi-grid")
    except LfiError as error:
        complain(str(error))
        sys.exit(error.exit_code)
