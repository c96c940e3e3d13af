"""Find the published dekads whose discharge has changed since their maps were made.

Each map stores a hash of its discharge. The last few maps are compared at every update. An older
map is compared only if it had missing or suspect values and its files have changed since.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.index.classes import Status
from lfi_grid.io.readers.source import lost_marks
from lfi_grid.monitoring.arrived import ArrivedDischarge, digest, missing_digest
from lfi_grid.monitoring.maps.omissions import Omission
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.project.fetched import FetchedName

log = logging.getLogger(__name__)

_APART_DAYS = 370  # dekads that are further apart share no files


def revised_dekads(
    workspace: Workspace, discharge: ArrivedDischarge, recent: list[int]
) -> list[int]:
    """The first changed dekad among the `recent` ones, and the changed dekads just before it.

    They come oldest first. A dekad that has lost some of its days cannot be compared. If the change
    may begin in such a dekad, only that one is returned.
    """
    maps, omissions = workspace.maps, workspace.omissions
    for day in filter(partial(_has_new_hole, maps, discharge), recent):
        omissions.doubt(day)
    changed = list(islice(filter(partial(_is_revised, maps, discharge), recent), 1))
    opened, reach = min(recent, default=0), 1
    for earlier in _maps_before(maps, changed[0]) if changed else ():
        try:
            if earlier < opened:  # one dekad mostly settles it; else a year at a time
                opened, reach = earlier - reach, _APART_DAYS
                discharge = workspace.discharge(opened, changed[0])
            if _has_new_hole(maps, discharge, earlier):
                return [earlier]
            if earlier in recent or not _is_revised(maps, discharge, earlier):
                break
        except InputError:
            omissions.doubt(earlier)
            break
        changed.insert(0, earlier)
    return changed


def _new_absent(maps: PublishedMaps, discharge: ArrivedDischarge, day: int) -> Array:
    """The days that a map was made of, and that the files no longer have."""
    if not len(absent := discharge.absent(day, dekads.dekad_end(day))):
        return absent
    return np.setdiff1d(absent, dekads.parse_ranges(str(maps.header(day).get("absent_days", ""))))


def _has_new_hole(maps: PublishedMaps, discharge: ArrivedDischarge, day: int) -> bool:
    """Whether a dekad has lost some days since its map was made.

    Moving old files away makes no hole, since that takes the earliest days or whole dekads.
    """
    absent = _new_absent(maps, discharge, day)
    if discharge.archive is None or not 0 < len(absent) <= dekads.dekad_end(day) - day:
        return False
    return bool(absent[-1] > discharge.archive.days.min(initial=absent[-1]))


def _maps_before(maps: PublishedMaps, day: int) -> Iterator[int]:
    while (day := dekads.dekad_start(day - 1)) in maps.paths:
        yield day


def is_consolidation(workspace: Workspace, day: int) -> bool:
    """Whether consolidated data of a dekad has been fetched since its map was made."""
    if not workspace.maps.header(day):  # it is damaged
        return False
    made, last = workspace.maps.paths[day].stat().st_mtime, dekads.dekad_end(day)
    return any(
        name.product == "consolidated"
        and name.first <= last
        and day <= (name.last or name.first)
        and Path(path).stat().st_mtime > made
        for path in workspace.files.paths
        if (name := FetchedName.of(path))
    )


def describe_revision(maps: PublishedMaps, day: int) -> str:
    """Why a dekad that `revised_dekads` gave is published again."""
    if not (attrs := maps.header(day)):
        return f"The map of {dekads.iso(day)} is damaged"
    misread = (
        ", or an earlier release read it wrongly (then redo all maps with lfi-grid update "
        f"--from {dekads.iso(min(maps.paths))})"
    )
    is_old = attrs["format_version"] == 1
    return f"The discharge of the dekad {dekads.iso(day)} was revised{misread if is_old else ''}"


def late_dekads(workspace: Workspace, among: list[int]) -> Iterator[int]:
    """Yield the dekads `among` these whose missing data has come or whose suspect data changed."""
    maps, omissions = workspace.maps, workspace.omissions
    days = np.array(sorted(set(omissions.to_compare()) & set(among)))
    for near in filter(len, np.split(days, np.flatnonzero(np.diff(days) > _APART_DAYS) + 1)):
        discharge = workspace.discharge(int(near[0]), dekads.dekad_end(near[-1]))
        for day, values in _read_dekads(discharge, near.tolist()) if discharge.archive else ():
            if _is_late(maps, discharge, omissions.by_dekad[day], day, values):
                yield day
            else:
                omissions.mark_compared(day)


def _read_dekads(discharge: ArrivedDischarge, days: list[int]) -> Iterator[tuple[int, Array]]:
    """Yield each dekad's first day and discharge. Warn of those that cannot be read."""
    for first, last in dekads.consecutive(dekads.dekad_index(np.array(days))):
        day, end = int(dekads.dekad_first(first)), int(dekads.dekad_first(last + 1)) - 1
        while day < end:
            try:
                for batch in discharge.batches(day, end):
                    yield from batch.by_dekad()
                    day = batch.last + 1
            except InputError as error:
                log.warning("Late data of %s cannot be looked for: %s", dekads.iso(day), error)
                day = dekads.dekad_end(day) + 1


def _is_late(
    maps: PublishedMaps, discharge: ArrivedDischarge, omission: Omission, day: int, values: Array
) -> bool:
    if missing_digest(values) == omission.missing_digest and not omission.is_provisional:
        return False
    if not (attrs := maps.header(day)) or digest(values) == attrs["discharge_digest"]:
        return False
    if _is_revised(maps, discharge, day):
        return True
    # Other files of this dekad are gone. It is late all the same if an omission now has values.
    has_value = ~np.isnan(values)
    was_unknown = maps.load(day, ["status"])["status"].values == Status.MISSING_DATA
    return bool(
        has_value[dekads.parse_ranges(omission.absent_days) - day].any()
        or (has_value[:, was_unknown].mean(axis=0) >= 0.5).any()
    )


def lost_stations(maps: PublishedMaps, discharge: ArrivedDischarge, day: int) -> list[str]:
    """The gauges to which a map gave an index, and which its dekad's files no longer have."""
    if not (lacking := discharge.lacking_stations(day, dekads.dekad_end(day))):
        return []
    with suppress(InputError):  # of a damaged map, or one of another calibration, nothing is lost
        status = maps.load(day, ["status"])["status"].values
        given = np.isin(status, [Status.INDEX_GIVEN, Status.DRY])
        return [name for place, name in lacking.items() if given[place]]
    return []


def _is_revised(maps: PublishedMaps, discharge: ArrivedDischarge, day: int) -> bool:
    """Whether a map is damaged, or its discharge is still there and has changed."""
    last, attrs = dekads.dekad_end(day), maps.header(day)
    if len(_new_absent(maps, discharge, day)) or discharge.archive is None:
        return False
    if not attrs:
        return maps.load_if_sound(day) is None
    if discharge.archive.has_only_older_than(day, last, maps.paths[day].stat().st_mtime_ns):
        return False
    if digest(discharge.values(day, last)) == attrs["discharge_digest"]:
        return False
    sources = discharge.archive.between(day, last).sources
    unmarked = [source for source in sources if source.steps.anchor == "own day"]
    if unmarked and attrs["time_stamp"] == "end":
        raise InputError(lost_marks(unmarked[0], discharge.archive.reading))
    return not lost_stations(maps, discharge, day)
