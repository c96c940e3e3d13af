"""The discharge files of a configuration, opened only where their days are needed."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np

from lfi_grid import dekads
from lfi_grid._version import __version__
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
        self._sources: dict[Path, Source | None] = {}
        self._remembered = self._load()
        self._spans: dict[str, list[int]] = {}
        self._marks: dict[str, list[int]] = {}
        for path in self.paths:
            name = str(path)
            with suppress(InputError):  # opening it will say what is wrong
                self._marks[name] = files.fingerprint(path)
                if self._remembered.get(name, [])[:2] == self._marks[name]:
                    self._spans[name] = self._remembered[name]

    def sources(self, first: int | None = None, last: int | None = None) -> list[Source]:
        """The readable files with days in a period, and the newest; see `problems` for the rest."""
        self._open([path for path in self.paths if str(path) not in self._spans])
        spans = {
            path: self._spans[str(path)][2:] for path in self.paths if str(path) in self._spans
        }
        low = -np.inf if first is None else first - _MARGIN_DAYS
        high = np.inf if last is None else last + _MARGIN_DAYS
        newest = max((end for _, end in spans.values()), default=None)
        wanted = [p for p, (a, b) in spans.items() if (a <= high and b >= low) or b == newest]
        self._open(wanted)
        return [source for path in wanted if (source := self._sources[path])]

    def remember(self) -> None:
        """Keep the spans for the next run. The caller holds the lock."""
        if self._spans != self._remembered:
            publish_text(self._cache, json.dumps({"key": self._key, "spans": self._spans}))
            self._remembered = dict(self._spans)

    def _open(self, paths: list[Path]) -> None:
        new = [path for path in paths if path not in self._sources]
        sources, problems = files.scan(new, self.reading)
        self.problems += problems
        self._sources |= dict.fromkeys(new)
        for source in sources:
            self._sources[source.path], name = source, str(source.path)
            if len(source.steps.stamps):
                days = source.steps.real_days(source.steps.stamps // dekads.SECONDS_PER_DAY)[1]
                self._spans[name] = [
                    *self._marks.get(name, [0, 0]),
                    int(days.min()),
                    int(days.max()),
                ]

    def _load(self) -> dict[str, list[int]]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(self._cache.read_text(encoding="utf-8"))
            if stored["key"] == self._key:
                return dict(stored["spans"])
        return {}
