"""Clean-up actions for when a signal ends the process on the spot.

No ``finally`` runs then, and the interrupted code may hold any lock. So an action takes no lock: it
removes a file, or runs a command. Published files must be sound even if no action runs.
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
