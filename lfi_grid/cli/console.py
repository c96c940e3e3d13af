"""Results go to standard output; the log and progress to standard error."""

import logging
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import typer

from lfi_grid.core.errors import ConfigError
from lfi_grid.core.messages import is_verbose
from lfi_grid.core.stopping import on_stop

_SHOW_CURSOR = b"\n\x1b[?25h"


class _Handler(logging.Handler):
    """Writes to whatever standard error is now, so that lines appear above a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        if on_terminal() or not hasattr(record, "only_if_watched"):
            sys.stderr.write(f"{prefix}{record.getMessage()}\n")


def start(quiet: bool, verbose: bool) -> None:
    """Send the log to standard error, with bars if that is a terminal."""
    from lfi_grid.core.schedulers import progress

    if quiet and verbose:
        raise ConfigError("--quiet and --verbose contradict each other. Give either.")
    logger = logging.getLogger("lfi_grid")
    logger.handlers, logger.propagate = [_Handler()], False
    logger.setLevel(logging.WARNING if quiet else logging.DEBUG if verbose else logging.INFO)
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it grumbles without a home folder
    if on_terminal() and not quiet:
        progress.display.set(_bar)


def only_warnings_unless_watched() -> None:
    """Keep a command silent in cron, which mails whatever it prints."""
    if not on_terminal() and not is_verbose():
        logging.getLogger("lfi_grid").setLevel(logging.WARNING)


def skip_repeated_lines() -> None:
    """Log each line only once, for a command that runs several others."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        was_said = record.getMessage() in said
        said.add(record.getMessage())
        return not was_said

    logging.getLogger("lfi_grid").handlers[0].addFilter(is_new)


def on_terminal() -> bool:
    return sys.stderr.isatty()


@contextmanager
def _bar(label: str, total: int) -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.progress import Progress

    bars = Progress(
        console=Console(stderr=True),
        redirect_stdout=sys.stdout.isatty(),
        transient=not is_verbose(),
    )
    with on_stop(lambda: os.write(2, _SHOW_CURSOR)), bars:
        task = bars.add_task(label, total=total)
        yield lambda: bars.advance(task)
        bars.update(task, completed=total)


def say(text: object) -> None:
    """Print a result."""
    sys.stdout.write(f"{text}\n")
    sys.stdout.flush()


def complain(message: str) -> None:
    typer.echo(f"Error: {message}", err=True)


def show(result: object) -> None:
    """Print what a method of `Project` has returned; a list of paths line by line."""
    for line in result if isinstance(result, list) else [result]:
        say(line)


def list_facts(facts: Mapping[str, str]) -> None:
    width = max(map(len, facts), default=0) + 2
    for name, fact in facts.items():
        say(f"{name + ':':<{width}}{fact}")
