"""Read the published maps without the project's lock, for exports, pictures and analyses."""

import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np
import xarray as xr

from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.dates.time_axes import time_axis, with_bounds
from lfi_grid.core.errors import InputError
from lfi_grid.monitoring.maps.published import PublishedMaps, SeriesChangedError
from lfi_grid.project.config import Config

log = logging.getLogger(__name__)
P = ParamSpec("P")
R = TypeVar("R")

_REPEATS = 5
_OWN_ATTRS = (
    "discharge_digest",
    "absent_days",
    "accepted_days",
    "rejected_days",
    "unended_days",
    "missing_digest",
    "reference_flow",  # of format 2
)


def open_published(config: Config) -> PublishedMaps:
    """Open the maps for reading, and warn if a revision has withdrawn some."""
    maps = PublishedMaps.for_reading(config)
    if maps.withdrawn:
        log.warning("%s", maps.describe_withdrawn())
    return maps


def on_one_series(job: Callable[P, R]) -> Callable[P, R]:
    """Restart a job if a revision replaces the maps while it reads them. No update has to wait."""

    @wraps(job)
    def repeated(*arguments: P.args, **keywords: P.kwargs) -> R:
        for _ in range(_REPEATS):
            with suppress(SeriesChangedError):
                return job(*arguments, **keywords)
            log.info("An update has replaced the maps; starting again.")
        return job(*arguments, **keywords)

    return repeated


def select(maps: PublishedMaps, period: Period, *, all_by_default: bool) -> list[int]:
    """The published dekads that a period touches. An empty period gives all, or the newest."""
    if not maps.paths:
        raise InputError(f"{maps.directory} holds no maps. Run lfi-grid update first.")
    days = sorted(maps.paths)
    first = days[0] if period.first is None else dekads.dekad_start(period.first)
    chosen = [day for day in days if first <= day and (period.last is None or day <= period.last)]
    if not chosen:
        raise InputError(
            f"No map lies in that period; they run from {dekads.iso(days[0])} to "
            f"{dekads.iso(dekads.dekad_end(days[-1]))}. Choose other dates. For earlier maps, "
            "set monitor.start (before the baseline, also monitor.cold_start = true), and run "
            "lfi-grid update."
        )
    return chosen if all_by_default or period != Period() else chosen[-1:]


def stack_like(one: xr.Dataset, days: Sequence[int]) -> xr.Dataset:
    """A template with the variables of `one` map over some dekads. Its values take no memory."""
    variables = {}
    for name, variable in one.data_vars.items():
        values = np.broadcast_to(variable.values, (len(days), variable.size))
        variables[name] = xr.Variable(("time", "cell"), values, variable.attrs, variable.encoding)
    attrs = {key: value for key, value in one.attrs.items() if key not in _OWN_ATTRS}
    stack = xr.Dataset(variables, {"time": time_axis(np.array(days))}, attrs)
    return with_bounds(stack, np.array([dekads.dekad_end(day) for day in days]))


def maps_to_draw(maps: PublishedMaps, days: Iterable[int]) -> xr.Dataset:
    """The classes and status of some dekads, as `plot_map` takes them."""
    found = [maps.load(day, ["lfi_class", "status", "understated"]) for day in days]
    return maps.calibration.cells.on_layout(xr.concat(found, "time", data_vars="all"))
