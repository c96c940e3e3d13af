"""The files of ``outlook.forecast``: which forecasts they hold, and whether these are whole."""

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

_SHORTER = 0.9  # of the forecast before


class ForecastFiles:
    """Remembers the starts in each file, so that a year of old forecasts need not be opened.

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
        for name, own in self._known.items():
            for start, end in own[2:]:
                self._files[start].append(name)
                self._ends[start] = max(end, self._ends.get(start, end))
        self.starts = sorted(self._files)
        self.open = lru_cache(2)(self._joined)  # each is also the one before the next

    def _open(self, names: Sequence[str]) -> None:
        problems, stations = [], KnownStations(self._names)
        for name in (name for name in names if name not in self._opened):
            sources, failures = scan([name], self._reading)
            problems += failures
            self._opened[name] = starts.by_start(self._named(stations.rename(s)) for s in sources)
        if problems:
            for name in (name for name in names if not self._opened[name]):
                del self._opened[name]
            raise combine_errors(problems)

    def _named(self, source: InputFile) -> InputFile:
        """With one gauge, a file that is called after its member is of that gauge."""
        own = source.layout
        if not (isinstance(own, Stations) and len(own.names) == len(self._names) == 1):
            return source
        by_file = (
            source.names.used != "header" if source.names else own.names == (source.path.stem,)
        )
        return replace(source, layout=replace(own, names=self._names)) if by_file else source

    def _joined(self, start: int) -> Forecast:
        """One forecast, on the project's cells."""
        names = self._files[start]
        self._open(names)
        if changed := [name for name in names if start not in self._opened[name]]:
            raise InputError(f"{changed[0]} was replaced while it was read. Run again.")
        sources = [source for name in names for source in self._opened[name][start]]
        crs = self._layout.crs if isinstance(self._layout, Grid) else None
        return Forecast.of(start, sources, self._reading, crs).on(self._layout)

    def newest(self, date: int | None) -> Forecast:
        """The last that starts on or before `date`, with what the one before shows it to lack."""
        forecast = self.open(starts.newest(self.starts, date))
        if not (place := self.starts.index(forecast.start)):
            return forecast
        start, before = forecast.start, self.starts[place - 1]
        length, usual = (self._ends[own] - own // DAY for own in (start, before))
        if self._ends[start] == self._ends[before] and starts.is_guessed(forecast.files.sources[0]):
            forecast = forecast.with_warning(
                f"ends on the same day as that of {starts.describe_start(before)}. If they are "
                "one, whose files lack their first days, put its start into their names."
            )
        elif length < _SHORTER * usual:
            forecast = forecast.with_warning(
                f"is {usual - length} days shorter than the one before. Is it cut short?"
            )
        return self._with_usual_members(forecast, before)

    def _with_usual_members(self, forecast: Forecast, before: int) -> Forecast:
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
    """Each start, with the day of its last stamp."""
    return [
        [start, max(int(source.steps.stamped_days.max()) for source in sources)]
        for start, sources in by_start.items()
    ]
