"""The days that updates have held or given up. No run adds them to the history."""

from collections.abc import Iterable
from contextlib import suppress

from lfi_grid.errors import StorageError
from lfi_grid.project.config import OutputKeys
from lfi_grid.project.memo import Memo


def suspect_days(output: OutputKeys) -> list[int]:
    return list(Memo(output.private, "suspects").known.get("days", []))


def note_suspects(output: OutputKeys, first: int, last: int, days: Iterable[int]) -> None:
    """Replace what is known of a period. The caller holds the lock."""
    others = [day for day in suspect_days(output) if not first <= day <= last]
    found = sorted({*others, *days})
    with suppress(StorageError):  # the next update judges these days again
        Memo(output.private, "suspects").keep({"days": found} if found else {})
