"""Small JSON files in the project's private folder, which one run leaves for the next."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from lfi_grid.core.files import formats
from lfi_grid.core.files.atomic import publish_text


class StateFile:
    """A dictionary of plain values, `known`, stored as ``NAME.json`` with its format version.

    A missing or damaged file reads as empty.
    """

    _key = ""

    def __init__(self, folder: Path, name: str) -> None:
        self._path = folder / f"{name}.json"
        self.known: dict[str, Any] = {}
        version = formats.STATE.version
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            stored = json.loads(self._path.read_text(encoding="utf-8"))
            version = int(stored.get("format_version", 2))
            stored = formats.STATE.migrate(stored, version, {2: _drop_release_from_key})
            if stored["key"] == self._key:
                self.known = dict(stored["known"])
        formats.STATE.require_known(version, self._path)

    def keep(self, found: dict[str, Any]) -> None:
        """Store `found` in place of what is known. The caller holds the project's lock."""
        if found != self.known:
            stored = {"format_version": formats.STATE.version, "key": self._key, "known": found}
            publish_text(self._path, json.dumps(stored))
            self.known = dict(found)


class JsonCache(StateFile):
    """What can be worked out again, so its file may be deleted at any time.

    It reads as empty if it was written under another `key`, or by another edition of the readers.
    """

    def __init__(self, folder: Path, name: str, key: str) -> None:
        self._key = _full_key(key, formats.READING_EDITION)
        super().__init__(folder, name)


def _full_key(key: str, edition: int) -> str:
    return f"{edition} {key}" if key else ""


def _drop_release_from_key(stored: dict[str, Any]) -> dict[str, Any]:
    """Format 2 began each key with the package's version. Its readers were of edition 1."""
    return stored | {"key": _full_key(stored["key"].partition(" ")[2], 1)}


def note_failure(folder: Path, message: str) -> None:
    """Store the error of an update for `status`. An empty message means that it succeeded."""
    StateFile(folder, "failure").keep({"message": message} if message else {})


def last_failure(folder: Path) -> str:
    """The error of the last update, if it had one."""
    return str(StateFile(folder, "failure").known.get("message", ""))
