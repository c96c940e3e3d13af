"""Find the forecasts in the files of ``outlook.forecast``, and check that they are complete.

One forecast may be spread over many files, so the files are grouped by start time. Few files say
how much is to come, so the length and the number of members are compared with the previous
forecast.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.core.errors import InputError, StorageError, combine_errors
from lfi_grid.core.grids.layout import Grid, Layout, Stations
from lfi_grid.io.readers.archive.stations import KnownStations
from lfi_grid.io.readers.forecast import starts
from lfi_grid.io.readers.forecast.joining import Forecast
from lfi_grid.io.readers.formats import scan
from lfi_grid.io.readers.paths import expand, fingerprint
from lfi_grid.io.readers.source import InputFile
from lfi_grid.project.config import Config
from lfi_grid.project.state_file import JsonCache

_SHORTER = 0.9  # of the previous forecast's length


class ForecastFiles:
    """The forecast files. Their start times are cached, so that old files need not be opened.

    A file that cannot be read is an error, since it may belong to the newest forecast.
    """

    def __init__(self, config: Config, layout: Layout) -> None:
        self._layout = layout
        self._names = layout.names if isinstance(layout, Stations) else ()
        self._reading = config.input.for_reading().expecting(self._names).of_forecasts()
        self._cache = JsonCache(config.output.private, "forecasts", self._reading.model_dump_json())
        self._opened: dict[str, dict[int, list[InputFile]]] = {}
        try:
            paths = expand(config.outlook.forecast, config.folder, every=False)
        except InputError as error:
            raise InputError(f"outlook.forecast: {error}") from error
        marks, known = {name: fingerprint(name) for name in paths}, self._cache.known
        self._open([name for name in paths if known.get(name, [])[:2] != marks[name]])
        self._known: dict[str, list[Any]] = {
            name: marks[name] + _spans(self._opened[name]) if name in self._opened else known[name]
            for name in paths
        }
        self._files: dict[int, list[str]] = defaultdict(list)
        self._ends: dict[int, int] = {}
        for name, entry in self._known.items():
            for start, end in entry[2:]:
                self._files[start].append(name)
                self._ends[start] = max(end, self._ends.get(start, end))
        self.starts = sorted(self._files)
        self.open = lru_cache(2)(self._join)  # each is needed again, to check the next

    def _open(self, names: Sequence[str]) -> None:
        problems, stations = [], KnownStations(self._names)
        for name in (name for name in names if name not in self._opened):
            sources, failures = scan([name], self._reading)
            problems += failures
            named = (self._with_gauge_name(stations.rename(source)) for source in sources)
            self._opened[name] = starts.by_start(named)
        if problems:
            for name in (name for name in names if not self._opened[name]):
                del self._opened[name]
            raise combine_errors(problems)

    def _with_gauge_name(self, source: InputFile) -> InputFile:
        """If the project has one gauge, take a file that names no gauge to belong to it."""
        cells = source.layout
        if not (isinstance(cells, Stations) and len(cells.names) == len(self._names) == 1):
            return source
        is_file_name = cells.names == (source.path.stem,)
        by_file = source.names.used != "header" if source.names else is_file_name
        return replace(source, layout=replace(cells, names=self._names)) if by_file else source

    def _join(self, start: int) -> Forecast:
        """Join the files of one start time into a forecast on the project's cells."""
        names = self._files[start]
        self._open(names)
        if changed := [name for name in names if start not in self._opened[name]]:
            raise InputError(f"{changed[0]} was replaced while it was read. Run again.")
        sources = [source for name in names for source in self._opened[name][start]]
        crs = self._layout.crs if isinstance(self._layout, Grid) else None
        return Forecast.of(start, sources, self._reading, crs).on(self._layout)

    def newest(self, date: int | None) -> Forecast:
        """Return the last forecast that starts by `date`, checked against the previous one."""
        forecast = self.open(starts.newest(self.starts, date))
        if not (place := self.starts.index(forecast.start)):
            return forecast
        start, before = forecast.start, self.starts[place - 1]
        length, usual = (self._ends[time] - time // DAY for time in (start, before))
        if self._ends[start] == self._ends[before] and starts.is_guessed(forecast.files.sources[0]):
            forecast = forecast.with_warning(
                f"ends on the same day as that of {starts.describe_start(before)}. If they are "
                "one, whose files lack their first days, put its start into their names."
            )
        elif length < _SHORTER * usual:
            forecast = forecast.with_warning(
                f"is {usual - length} days shorter than the one before. Is it cut short?"
            )
        return self._check_member_count(forecast, before)

    def _check_member_count(self, forecast: Forecast, before: int) -> Forecast:
        count, usual = len(forecast.members), 0
        if not 0 < forecast.stated_size <= count:
            with suppress(InputError):
                usual = len(self.open(before).members)
        lacking = f"has only {count} of the {usual} members of the one before."
        if 2 * count < usual:
            raise InputError(
                f"{forecast.name} {lacking} Is it still being delivered? Run again when it is "
                "complete; or, if it is meant so, move the older forecasts away."
            )
        return forecast.with_warning(lacking) if count < usual else forecast

    def remember(self) -> None:
        """Keep the starts for the next run. The caller holds the lock."""
        with suppress(StorageError):
            self._cache.keep(self._known)


def _spans(by_start: dict[int, list[InputFile]]) -> list[Any]:
    """Return each start time together with the day of its forecast's last time stamp."""
    return [
        [start, max(int(source.steps.stamped_days.max()) for source in sources)]
        for start, sources in by_start.items()
    ]
