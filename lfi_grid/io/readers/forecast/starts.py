"""Find when the forecast in a file starts, in seconds since 1970."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import datetime

import numpy as np

from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.source import InputFile
from lfi_grid.io.readers.time.steps import step_lengths

_NAMED = re.compile(r"(?<!\d)(\d{4})-?(\d\d)-?(\d\d)(?:T?(\d\d)(?:00)?)?(?!\d)")
_NAME_DAYS, _FOLDER_DAYS = 10, 1  # a date that is further from the first step is of something else


def by_start(sources: Iterable[InputFile]) -> dict[int, list[InputFile]]:
    """Group the sources by the start of their forecast."""
    groups = defaultdict(list)
    for source in sources:
        groups[start_of(source)].append(source)
    return dict(groups)


def start_of(source: InputFile) -> int:
    """Return the stated start, else a date in the file's name, else the first step's start."""
    steps = source.steps
    if not len(steps.stamps):
        raise InputError(f"{source.path} has no time steps. Run again when it is complete.")
    if source.run and source.run.start is not None:
        day, seconds = divmod(source.run.start, DAY)
        return int(steps.real_days(np.array([day]))[1][0]) * DAY + seconds
    lengths = step_lengths(steps.stamps, steps.anchor) if steps.lengths is None else steps.lengths
    _, days, offsets = steps.intervals(lengths.clip(max=DAY))
    first = int((days * DAY + offsets).min())
    for name, leeway in ((source.path.name, _NAME_DAYS), (source.path.parent.name, _FOLDER_DAYS)):
        for named in _dates_in(name):
            if abs(named // DAY - first // DAY) <= leeway:
                return named
    return first


def is_guessed(source: InputFile) -> bool:
    """Return True if neither the file nor its name gives the start."""
    is_stated = source.run and source.run.start is not None
    return not is_stated and start_of(source) not in _dates_in("/".join(source.path.parts[-2:]))


def _dates_in(name: str) -> Iterator[int]:
    for match in _NAMED.finditer(name):
        with suppress(ValueError):
            year, month, day, hour = (int(part or 0) for part in match.groups())
            yield int(np.datetime64(datetime(year, month, day, hour), "s").astype(np.int64))


def newest(starts: Collection[int], date: int | None) -> int:
    """Return the last start on or before the day `date`."""
    if known := [start for start in starts if date is None or start // DAY <= date]:
        return max(known)
    assert date is not None
    raise InputError(
        f"No forecast starts on or before {dekads.iso(date)}; the first is of "
        f"{describe_start(min(starts))}. Choose a later date, or add that forecast."
    )


def describe_start(start: int) -> str:
    """Return the date, and the hour unless it is midnight."""
    hour = start % DAY // 3600
    return dekads.iso(start // DAY) + f" {hour:02}:00" * bool(hour)
