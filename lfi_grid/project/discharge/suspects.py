"""The days that updates have held or given up. No run adds them to the history."""

from collections.abc import Iterable

from lfi_grid.project.config import OutputKeys
from lfi_grid.project.state_file import StateFile


def suspect_days(output: OutputKeys) -> list[int]:
    return list(_memo(output).known.get("days", []))


def kept_suspects(output: OutputKeys) -> list[int]:
    """Those that only the history has. Only an update gets them, so that they can be accepted."""
    return list(_memo(output).known.get("kept", []))


def note_suspects(
    output: OutputKeys, judged: range, days: Iterable[int], kept: Iterable[int]
) -> None:
    """Replace what is known of the days that were `judged`. The caller holds the lock."""
    memo, found = _memo(output), {}
    for name, new in (("days", days), ("kept", kept)):
        others = [day for day in memo.known.get(name, []) if day not in judged]
        found[name] = sorted({*others, *new})
    memo.keep({name: listed for name, listed in found.items() if listed})


def _memo(output: OutputKeys) -> StateFile:
    return StateFile(output.private, "suspects")
