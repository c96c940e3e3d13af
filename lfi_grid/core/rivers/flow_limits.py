"""The user's own limits, such as the flow at which a law restricts taking water from a river."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.distributions.samples import ratio


@dataclass(frozen=True, eq=False)
class FlowLimits:
    """Named limits for some of a project's rivers.

    Attributes:
        rivers: The sorted positions, among the river cells, of those that have a limit.
        flows: The limits in m³/s as ``(limit, calendar day, river)``; NaN where none applies.
        labels: By position, what the user's table calls a grid's cell.
    """

    names: tuple[str, ...] = ()
    rivers: Array = field(default_factory=lambda: np.empty(0, np.int64))
    flows: Array = field(default_factory=lambda: np.empty((0, 365, 0), np.float32))
    labels: Mapping[int, str] = field(default_factory=dict)

    def within(self, positions: range) -> Self:
        """The limits of a block of cells, which are numbered anew from 0."""
        own = (positions.start <= self.rivers) & (self.rivers < positions.stop)
        return type(self)(self.names, self.rivers[own] - positions.start, self.flows[..., own])

    def on(self, days: Array) -> Array:
        """The limits on some days, as ``(limit, day, river)``."""
        return np.asarray(self.flows[:, dekads.calendar_day(days)])

    def of_all(self, days: Array, cells: int) -> dict[str, Array]:
        """By name, each limit ``(day, cell)`` of all the river cells, on some `days`."""
        flows = np.full((len(self.names), len(days), cells), np.nan, np.float32)
        flows[..., self.rivers] = self.on(days)
        return dict(zip(self.names, flows, strict=True))

    def of_river(self, position: int) -> dict[str, Array]:
        """By name, the 365 daily values of the limits that one river has."""
        flows = self.within(range(position, position + 1)).flows
        pairs = zip(self.names, flows, strict=True)
        return {name: own[:, 0] for name, own in pairs if np.isfinite(own).any()}

    @property
    def mildness(self) -> Array:
        """For each limit, its mean size against the highest of the same river and day."""
        shares = ratio(self.flows, np.fmax.reduce(self.flows, axis=0, initial=0))
        return ratio(np.nansum(shares, axis=(1, 2)), np.isfinite(shares).sum(axis=(1, 2)))
