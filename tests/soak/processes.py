"""Run a command in a process of its own, and make something go wrong at a chosen instant.

Most runs are forks of this process, which spares the imports. Some start from the entry point.
"""

import errno
import itertools
import mmap
import os
import resource
import shutil
import signal
import sys
import tempfile
import threading
import time
import traceback
from pathlib import Path
from typing import NamedTuple

from lfi_grid.cli import main
from tests.support import PROGRAM

PATIENCE = 60  # seconds; a hang lasts for ever
WRITES = [(os, "fsync"), (os, "replace"), (os, "rename"), (shutil, "move"), (Path, "write_text")]


class Ended(NamedTuple):
    code: int
    log: str
    seconds: float
    was_struck: bool


class Fault:
    """Nothing goes wrong. Subclasses act `inside` the child, or from `outside`."""

    is_fresh = False

    def __init__(self):
        self._shared = mmap.mmap(-1, 9)

    def inside(self):
        pass

    def outside(self, pid, seconds):
        pass

    def strike(self):
        self._shared[8] = 1

    @property
    def was_struck(self):
        return bool(self._shared[8])

    @property
    def count(self):
        return int.from_bytes(self._shared[:8])

    def note(self, count):
        self._shared[:8] = count.to_bytes(8)


class SignalAtCall(Fault):
    """A signal at the n-th call or return in the package, or in some of its files."""

    def __init__(self, number, call, within=("lfi_grid",)):
        super().__init__()
        self.number, self.call, self.within = number, call, within

    def inside(self):
        calls = itertools.count()

        def watch(frame, *_):
            name = frame.f_code.co_filename
            if any(part in name for part in self.within) and "signals" not in name:
                self.note(count := next(calls))
                if count == self.call and signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
                    self.strike()
                    os.kill(os.getpid(), self.number)

        threading.setprofile(watch)
        sys.setprofile(watch)


class SignalAfter(Fault):
    """A signal from another process, so that it can also land in compiled code."""

    def __init__(self, number, seconds, is_fresh):
        super().__init__()
        self.number, self.seconds, self.is_fresh = number, seconds, is_fresh

    def outside(self, pid, seconds):
        if seconds >= self.seconds and not self.was_struck:
            self.strike()
            os.kill(pid, self.number)


class FailingWrite(Fault):
    """The n-th write fails, and if the failure `lasts`, all later ones."""

    def __init__(self, write, code=errno.ENOSPC, lasts=False):
        super().__init__()
        self.write, self.code, self.lasts = write, code, lasts

    def inside(self):
        writes = itertools.count()

        def guarded(working):
            def failing(*arguments, **keywords):
                self.note(count := next(writes))
                if count == self.write or (self.lasts and self.was_struck):
                    self.strike()
                    raise OSError(self.code, os.strerror(self.code))
                return working(*arguments, **keywords)

            return failing

        for owner, name in WRITES:
            setattr(owner, name, guarded(getattr(owner, name)))


class SizeLimit(Fault):
    """The kernel lets no file grow beyond a size, which the C libraries meet too."""

    def __init__(self, size):
        super().__init__()
        self.size = size

    def inside(self):
        self.strike()
        resource.setrlimit(resource.RLIMIT_FSIZE, (self.size, self.size))


def run(arguments, fault=None):
    """Run to the end, or fail if the process hangs."""
    fault = fault or Fault()
    with tempfile.TemporaryFile("w+") as log:
        began = time.monotonic()
        if not (pid := os.fork()):
            _child(list(map(str, arguments)), fault, log)
        while not (ended := os.waitpid(pid, os.WNOHANG))[0]:
            fault.outside(pid, seconds := time.monotonic() - began)
            if seconds > PATIENCE:
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
                raise AssertionError(f"{arguments} hangs")
            time.sleep(0.002)
        log.seek(0)
        code = os.waitstatus_to_exitcode(ended[1])
        return Ended(code, log.read(), time.monotonic() - began, fault.was_struck)


def _child(arguments, fault, log):
    code = 1
    try:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        os.dup2(log.fileno(), 2)
        sys.stdout, sys.stderr = (open(n, "w", buffering=1, closefd=False) for n in (1, 2))  # noqa: SIM115
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        if fault.is_fresh:
            os.execv(PROGRAM, [PROGRAM, *arguments])
        sys.argv = ["lfi-grid", *arguments]
        fault.inside()
        main()
    except SystemExit as stop:
        code = stop.code
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(code)
