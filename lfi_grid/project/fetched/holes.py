"""Days that the data store lacks for good, such as GloFAS's 31 December 2024."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.project.config import Config
from lfi_grid.project.state_file import StateFile

_LONGEST_DAYS = 5  # a longer hole is for the operator to give up
_ASK_AGAIN_DAYS = 30


class StoreHoles:
    """Short holes in the consolidated data. Updates take their `days` as missing, and go on."""

    def __init__(self, config: Config) -> None:
        self._state = StateFile(config.output.private, "store_holes")
        self._last_asked = {dekads.to_day(day): asked for day, asked in self._state.known.items()}

    @property
    def days(self) -> Array:
        return np.array(sorted(self._last_asked), np.int64)

    def not_to_ask_for(self, today: int) -> list[int]:
        """The store may fill a hole after all, so each is asked for again once a month."""
        return [day for day, asked in self._last_asked.items() if today - asked < _ASK_AGAIN_DAYS]

    def revise(self, lacking: Array, answered: set[int], today: int) -> Array:
        """Keep the holes after a fetch, and return the new ones.

        Args:
            lacking: The days before the project's last consolidated one that it does not have.
            answered: The days of the requests that the store has just answered, with data or not.
        """
        before, found = self._last_asked, dict[int, int]()
        for first, last in dekads.consecutive(lacking):
            if last - first < _LONGEST_DAYS:
                asked = {day: before.get(day) for day in range(first, last + 1)}
                asked |= dict.fromkeys(answered & asked.keys(), today)
                found |= {day: when for day, when in asked.items() if when is not None}
        self._last_asked = found
        self._state.keep({dekads.iso(day): asked for day, asked in found.items()})
        return np.setdiff1d(self.days, list(before))
