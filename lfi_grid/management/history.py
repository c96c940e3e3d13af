"""The history commands: complete the history before input files are moved away, or clear it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import ConfigError, InputError, combine_errors
from lfi_grid.io.history.cached_record import CachedRecord
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.directory import HistoryDirectory
from lfi_grid.monitoring.maps.omissions import given_up_faults
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.domain import open_domain
from lfi_grid.project.discharge.loading import load_period
from lfi_grid.project.history import extent, suspect_days
from lfi_grid.project.inputs import ProjectInput
from lfi_grid.project.outputs import writing_lock
from lfi_grid.quality.faults import days_of_whole_map


def _input(config: Config, part: str | None) -> ProjectInput:
    return ProjectInput.of_rivers(config) if part is None else ProjectInput.of_cascade(config, part)


def fill(config: Config, period: Period, part: str | None) -> dict[str, Any]:
    """Read what the history lacks of a period, and check all of it. Fail if days remain."""
    given = _input(config, part)
    if not config.compute.keep_staging:
        raise ConfigError("compute.keep_staging is false, so nothing is kept. Remove that key.")
    domain = open_domain(given, with_baseline=False)
    span = domain.span(period)
    with load_period(domain, *span) as loaded:
        wanted = CellRequest(domain.layout, loaded.cells.numbers)
    unread = domain.archive.choose(wanted, *span, exact=False).unread
    if not unread and not domain.archive.history.grows:
        raise InputError("The history may not be safely on the disk, so keep the files.")
    problems = [*_unkept(given, domain.archive, unread), *_unfinished_days(domain.archive, period)]
    if problems:
        raise combine_errors(problems)
    return extent(given.store)


def _unkept(given: ProjectInput, archive: CachedRecord, unread: list[int]) -> Iterator[InputError]:
    """Yield an error for each reason why days are not in the history. Given-up days are ignored."""
    days = np.setdiff1d(unread, days_of_whole_map(given_up_faults(given.store)))
    causes: dict[str, Any] = {
        "An update holds these days; decide on them first": suspect_days(given.store),
        "A table has no line end after its last number, which may be cut. Add one, or wait "
        f"{given.config.monitor.settle_minutes:g} minutes": archive.history.days_not_to_keep(),
        "There is no room, or they were being written": days,
    }
    for cause, concerned in causes.items():
        if len(lacking := np.intersect1d(days, concerned)):
            named = dekads.describe_days(lacking)
            yield InputError(f"The history lacks {named}, so keep those files. {cause}.")
            days = np.setdiff1d(days, lacking)


def _unfinished_days(archive: CachedRecord, period: Period) -> Iterator[InputError]:
    """Yield an error for a last day that has only some of its steps, and so cannot be kept."""
    for timeline in archive.files.timelines:
        days = timeline.partial[period.holds(timeline.partial)]
        if len(days := days[days > archive.days[-1]]):
            newest = max(timeline.sources, key=lambda source: source.steps.stamps.max(initial=0))
            yield InputError(
                f"{newest.path} has only some steps of {dekads.describe_days(days)}, which the "
                "history cannot keep. Keep that file until the others have come. All whole days "
                "are kept."
            )


def clear(config: Config, period: Period, part: str | None) -> dict[str, Any]:
    """Remove a period, by default all, whether or not its files are still there."""
    store = _input(config, part).store
    if store.history.exists():
        with writing_lock(store):
            HistoryDirectory(store.history).clear(period.first, period.last)
    return extent(store)
