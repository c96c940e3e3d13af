"""Remember the days whose discharge looked impossible, so that no run adds them to the history."""

from collections.abc import Iterable

from lfi_grid.project.config import OutputKeys
from lfi_grid.project.state_file import StateFile


def suspect_days(output: OutputKeys) -> list[int]:
    return list(_state_file(output).known.get("days", []))


def kept_suspects(output: OutputKeys) -> list[int]:
    """The suspect days whose files are gone.

    The history keeps them, so that an update can use them if the operator accepts them. Other jobs
    leave them out.
    """
    return list(_state_file(output).known.get("kept", []))


def note_suspects(
    output: OutputKeys, judged: range, days: Iterable[int], kept: Iterable[int]
) -> None:
    """Replace the suspect days within the period `judged`. The caller holds the lock."""
    state, found = _state_file(output), {}
    for name, new in (("days", days), ("kept", kept)):
        others = [day for day in state.known.get(name, []) if day not in judged]
        found[name] = sorted({*others, *new})
    state.keep({name: listed for name, listed in found.items() if listed})


def _state_file(output: OutputKeys) -> StateFile:
    return StateFile(output.private, "suspects")
