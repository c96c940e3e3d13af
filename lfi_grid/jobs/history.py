"""The history jobs: complete it before files are moved away, and clear it."""

from typing import Any

from lfi_grid import dekads
from lfi_grid.dekads import Period
from lfi_grid.errors import ConfigError, InputError
from lfi_grid.history.shelf import Shelf
from lfi_grid.history.wanted import Wanted
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.domain import open_domain
from lfi_grid.project.discharge.drawn import drawn
from lfi_grid.project.history import extent
from lfi_grid.project.lock import writing_lock


def fill(config: Config, period: Period) -> dict[str, Any]:
    """Read what the history lacks of a period, and check all of it. Fail if days remain."""
    if not config.compute.keep_staging:
        raise ConfigError("compute.keep_staging is false, so nothing is kept. Remove that key.")
    domain = open_domain(config, with_baseline=False)
    span = domain.span(period)
    with drawn(config, domain, *span) as found:
        wanted = Wanted(domain.layout, found.cells.numbers)
    if days := domain.archive.choose(wanted, *span, exact=False).unread:
        raise InputError(
            f"The history lacks {dekads.describe_days(days)}, so keep the files of these days. A "
            "day is left out while it is held or given up, its file is being written, or the disk "
            "is full."
        )
    return extent(config)


def clear(config: Config, period: Period) -> dict[str, Any]:
    """Remove a period, by default all, whether or not its files are still there."""
    if config.output.history.exists():
        with writing_lock(config.output):
            Shelf(config.output.history).clear(period.first, period.last)
    return extent(config)
