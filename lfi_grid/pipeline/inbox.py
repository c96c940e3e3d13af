"""The discharge files of a configuration, opened only where their days are needed."""

import json
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np

from lfi_grid._version import __version__
from lfi_grid.dekads import SECONDS_PER_DAY
from lfi_grid.errors import InputError
from lfi_grid.io import files
from lfi_grid.io.atomic import publish_text
from lfi_grid.io.source import Source
from lfi_grid.io.timeaxis import CONTEXT
from lfi_grid.pipeline.config import Config

_MARGIN_DAYS = CONTEXT + 2  # the length of a lone step is judged from its neighbours


class Inbox:
    """Remembers each file's span, so that a dekad's update need not open thirty years of files.

    The memory is only a shortcut: a file is opened again if its size or times have changed.
    """

    def __init__(self, config: Config, *, every_glob: bool = False) -> None:
        self.reading = config.input.reading
        self.paths = files.expand(config.input.discharge, config.folder, every=every_glob)
        self.problems: list[InputError] = []
        self._cache = config.output.private / "spans.json"
        self._key = f"{__version__} {self.reading.model_dump_json()}"
        self._sources: dict[str, list[Source]] = {}
        self._marks = {name: files.fingerprint(name) for name in self.paths}
        self._remembered = known = self._load()
        self._spans = {
            n: known[n] for n, mark in self._marks.items() if known.get(n, [])[:2] == mark
        }

    def sources(self, first: int | None = None, last: int | None = None) -> list[Source]:
        """The readable files with days in a period, and the newest; see `problems` for the rest."""
        self._open([name for name in self.paths if name not in self._spans])
        spans = {name: self._spans[name][2:] for name in self.paths if name in self._spans}
        low = -np.inf if first is None else first - _MARGIN_DAYS
        high = np.inf if last is None else last + _MARGIN_DAYS
        newest = max((end for _, end in spans.values()), default=None)
        wanted = [name for name, (a, b) in spans.items() if (a <= high and b >= low) or b == newest]
        self._open(wanted)
        return [source for name in wanted for source in self._sources[name]]

    def remember(self) -> None:
        """Keep the spans for the next run. The caller holds the lock."""
        if self._spans != self._remembered:
            publish_text(self._cache, json.dumps({"key": self._key, "spans": self._spans}))
            self._remembered = dict(self._spans)

    def _open(self, names: list[str]) -> None:
        new = [name for name in names if name not in self._sources]
        sources, problems = files.scan(new, self.reading)
        self.problems += problems
        by_path = defaultdict(list)
        for source in sources:
            by_path[source.path].append(source)
        for name in new:
            self._sources[name] = by_path[Path(name)]
            axes = [source.steps for source in self._sources[name] if len(source.steps.stamps)]
            if axes:
                days = np.concatenate([a.real_days(a.stamps // SECONDS_PER_DAY)[1] for a in axes])
                self._spans[name] = [*self._marks[name], int(days.min()), int(days.max())]

    def _load(self) -> dict[str, list[int]]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(self._cache.read_text(encoding="utf-8"))
            if stored["key"] == self._key:
                return dict(stored["spans"])
        return {}
