"""Find a project's history and its temporary folders, and note the days to keep out of it."""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from dask.utils import format_bytes

from lfi_grid.core.dates import dekads
from lfi_grid.io.history.directory import HistoryDirectory
from lfi_grid.io.history.folders import Folders
from lfi_grid.project.config import Config, OutputKeys
from lfi_grid.project.state_file import StateFile


def folders_of(config: Config, store: OutputKeys) -> Folders:
    """The temporary folders. In a shared ``compute.scratch`` each history has its own."""
    private, scratch = store.private, store.private / "scratch"
    if config.compute.scratch:
        owner = hashlib.sha256(bytes(store.directory.resolve())).hexdigest()[:12]
        scratch = config.compute.scratch / f"lfi-grid-{owner}"
    return Folders(private / "lent", scratch, private / "folders.lock")


class HistoryOwner:
    """Finds the `folder` to which the file names in the history are relative.

    It is the folder of the project that began the history. If two projects share an output
    directory, neither then takes the other's ``data/2003.nc`` for its own.

    The owner's configuration file is recorded both by its full path and relative to the output, so
    that either can be moved. If it is in neither place, the current project becomes the owner.
    """

    def __init__(self, config: Config, store: OutputKeys) -> None:
        self._config, self._state = config, StateFile(store.private, "owner")
        self._directory = store.directory.resolve()
        noted = self._state.known.get("configuration", [])
        places = [Path(os.path.normpath(self._directory / name)) for name in noted]
        folders = [place.parent for place in places if place.is_file()]
        is_own = not folders or any(folder.samefile(config.folder) for folder in folders)
        self.folder = config.folder if is_own else folders[0]

    def remember(self) -> None:
        """Record where the configuration file is, if this project owns the history."""
        config = self._config
        if config.path and self.folder == config.folder:
            path = config.folder.resolve() / config.path.name
            places = [str(path)]
            with suppress(ValueError):  # on Windows, no relative path leads to another drive
                places.insert(0, os.path.relpath(path, self._directory))
            self._state.keep({"configuration": places})


def extent(store: OutputKeys) -> dict[str, Any]:
    """The history's `path`, its size in `bytes`, and the `periods` for which it has values."""
    history_dir = HistoryDirectory(store.history)
    days = sorted({day for piece in history_dir.pieces() for day in piece.header.days.tolist()})
    periods = dekads.format_ranges(days).split()
    return {"path": str(history_dir.folder), "bytes": history_dir.size(), "periods": periods}


def describe_extent(found: dict[str, Any]) -> str:
    if not found["bytes"]:
        return f"empty ({found['path']})"
    days = dekads.describe_days(dekads.parse_ranges(" ".join(found["periods"])))
    return f"{format_bytes(found['bytes'])} in {found['path']}, for {days}"


def suspect_days(output: OutputKeys) -> list[int]:
    """The days whose discharge looked impossible. No run may add them to the history."""
    return list(_suspects_file(output).known.get("days", []))


def kept_suspects(output: OutputKeys) -> list[int]:
    """The suspect days whose files are gone.

    The history keeps them, so that an update can use them if the operator accepts them. Other jobs
    leave them out.
    """
    return list(_suspects_file(output).known.get("kept", []))


def note_suspects(
    output: OutputKeys, judged: range, days: Iterable[int], kept: Iterable[int]
) -> None:
    """Replace the suspect days within the period `judged`. The caller holds the lock."""
    state, found = _suspects_file(output), {}
    for name, new in (("days", days), ("kept", kept)):
        others = [day for day in state.known.get(name, []) if day not in judged]
        found[name] = sorted({*others, *new})
    state.keep({name: listed for name, listed in found.items() if listed})


def _suspects_file(output: OutputKeys) -> StateFile:
    return StateFile(output.private, "suspects")
