"""What a run found out, kept for the next in the private folder. It may be deleted."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from lfi_grid._version import __version__
from lfi_grid.writers.atomic import publish_text


class Memo:
    """Plain values by name, in a JSON file. Another `key` or release starts without them."""

    def __init__(self, folder: Path, name: str, key: str = "") -> None:
        self._path, self._key = folder / f"{name}.json", f"{__version__} {key}"
        self.known: dict[str, Any] = {}
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(self._path.read_text(encoding="utf-8"))
            if stored["key"] == self._key:
                self.known = dict(stored["known"])

    def keep(self, found: dict[str, Any]) -> None:
        """Replace what is known. The caller holds the lock."""
        if found != self.known:
            publish_text(self._path, json.dumps({"key": self._key, "known": found}))
            self.known = dict(found)


def note_failure(folder: Path, message: str) -> None:
    """Keep the error of an update for `status`, or with an empty one that it went well."""
    Memo(folder, "failure").keep({"message": message} if message else {})


def last_failure(folder: Path) -> str:
    """The error of the last update, if it had one."""
    return str(Memo(folder, "failure").known.get("message", ""))
