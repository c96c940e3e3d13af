"""Progress of long steps. It goes to the log, unless the command line puts bars in its place."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

log = logging.getLogger(__name__)

Advance = Callable[[], None]
Display = Callable[[str, int], AbstractContextManager[Advance]]

ONLY_IF_WATCHED = {"only_if_watched": True}
"""The `extra` of a log record that cron should not mail."""
_SECONDS_BETWEEN_LINES = 15


@contextmanager
def _progress_in_log(label: str, total: int) -> Iterator[Advance]:
    done, reported = 0, time.monotonic()

    def advance() -> None:
        nonlocal done, reported
        done += 1
        if time.monotonic() - reported > _SECONDS_BETWEEN_LINES:
            log.info("%s: %d %%", label, 100 * done // total)
            reported = time.monotonic()

    log.debug("%s", label)
    yield advance


display: ContextVar[Display] = ContextVar("display", default=_progress_in_log)


@contextmanager
def track(label: str | None, total: int) -> Iterator[Advance]:
    """Yield a function to call after each of `total` parts. Without a label nothing is shown."""
    if label is None or not total:
        yield lambda: None
    else:
        with display.get()(label, total) as advance:
            yield advance
