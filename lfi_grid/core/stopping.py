"""What must still be done when a signal ends the process on the spot.

No ``finally`` runs then, and the interrupted code may hold any lock. So an action takes none: it
removes a file, or runs a command. Whatever is published must also survive a run of no action.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_actions: list[Callable[[], object]] = []


@contextmanager
def on_stop(action: Callable[[], object]) -> Iterator[None]:
    """Have `action` run if the process is stopped within this block."""
    _actions.append(action)
    try:
        yield
    finally:
        _actions.remove(action)


def run_actions() -> None:
    """Run all actions, the oldest first."""
    for action in list(_actions):
        with suppress(Exception):
            action()
