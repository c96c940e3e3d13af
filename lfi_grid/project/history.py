"""Where a project's history lies, and how much it holds."""

import hashlib
from typing import Any

from dask.utils import format_bytes

from lfi_grid import dekads
from lfi_grid.history.folders import Folders
from lfi_grid.history.shelf import Shelf
from lfi_grid.project.config import Config


def folders_of(config: Config) -> Folders:
    """In ``compute.scratch`` each output directory has a folder to itself."""
    private, scratch = config.output.private, config.output.private / "scratch"
    if config.compute.scratch:
        owner = hashlib.sha256(bytes(config.output.directory.resolve())).hexdigest()[:12]
        scratch = config.compute.scratch / f"lfi-grid-{owner}"
    return Folders(private / "lent", scratch, private / "folders.lock")


def extent(config: Config) -> dict[str, Any]:
    """The `path`, the `bytes`, and the `periods` of which it has any values."""
    shelf = Shelf(config.output.history)
    days = sorted({day for piece in shelf.pieces() for day in piece.label.days.tolist()})
    periods = dekads.format_ranges(days).split()
    return {"path": str(shelf.folder), "bytes": shelf.size(), "periods": periods}


def in_words(found: dict[str, Any]) -> str:
    """An `extent` for people."""
    if not found["bytes"]:
        return f"empty ({found['path']})"
    days = dekads.describe_days(dekads.parse_ranges(" ".join(found["periods"])))
    return f"{format_bytes(found['bytes'])} in {found['path']}, for {days}"
