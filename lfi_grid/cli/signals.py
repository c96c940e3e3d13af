"""End the process on SIGTERM, SIGINT and SIGHUP, whatever it is doing.

An exception raised by a handler could strike between taking a lock and releasing it, or be
swallowed by a library. Every job survives SIGKILL, so nothing is unwound: the process just ends.
"""

import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from functools import cache

from lfi_grid.core import stopping

_GRACE_SECONDS = 8  # for cancelling cluster jobs


@cache
def install() -> None:
    """Handle the signals from now on. Under nohup, SIGHUP stays ignored."""
    numbers = [signal.SIGTERM, signal.SIGINT]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    heard, told = socket.socketpair()
    told.setblocking(False)
    threading.Thread(target=_watch, args=(heard, numbers), daemon=True).start()
    signal.set_wakeup_fd(told.detach(), warn_on_full_buffer=False)
    for number in numbers:
        signal.signal(number, _stand_still)


def _watch(heard: socket.socket, numbers: list[signal.Signals]) -> None:
    """Tidy up and exit. Unlike a handler, this need not wait for a long call of the main thread."""
    while (number := heard.recv(1)[0]) not in numbers:
        pass
    if hasattr(signal, "alarm"):
        signal.alarm(_GRACE_SECONDS + 1)  # ends even a process in which every thread is stuck
    stopping.run_actions()
    with suppress(OSError):  # after SIGHUP the terminal is gone
        os.write(2, f"Error: Stopped by {signal.Signals(number).name}.\n".encode())
    os._exit(128 + number)


def _stand_still(number: int, _: object) -> None:
    """Keep the main thread from going on, and from ending as if all were well."""
    time.sleep(0 if sys.is_finalizing() else _GRACE_SECONDS)
    os._exit(128 + number)
