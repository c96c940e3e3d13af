"""Palmer's (1965) water balance and his wet and dry spells, month by month, in inches."""

from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel

_TOP_LAYER = 1.0
_NORMAL = 0.5  # an index within this of zero ends a spell


class Balance(NamedTuple):
    """What happened to the soil's water in each month, and the most that could have."""

    evaporation: Array
    recharge: Array
    runoff: Array
    loss: Array
    potential_recharge: Array
    potential_runoff: Array
    potential_loss: Array


def water_balance(rain: Array, demand: Array, capacity: Array) -> Balance:
    """Run the balance over ``(month, cell)`` from a full soil. Missing months are skipped."""
    balance = Balance(*np.empty((len(Balance._fields), *rain.shape)))
    _balance(rain, demand, capacity, balance)
    return balance


@kernel
def _water_from_soil(
    wanted: float, top: float, deep: float, capacity: float
) -> tuple[float, float]:
    """The top layer gives freely, and the one below in proportion to what it holds."""
    from_top = min(wanted, top)
    return from_top, min((wanted - from_top) * deep / capacity, deep)


@kernel
def _balance(rain: Array, demand: Array, capacities: Array, out: Balance) -> None:
    tops = np.minimum(capacities, _TOP_LAYER)
    deeps = capacities - tops
    for month in range(len(rain)):
        for cell, capacity in enumerate(capacities):
            at, surplus = (month, cell), rain[month, cell] - demand[month, cell]
            if np.isnan(surplus + capacity):
                for term in out:
                    term[at] = np.nan
                continue
            top, deep, full_top = tops[cell], deeps[cell], min(capacity, _TOP_LAYER)
            room_above, room_below = full_top - top, capacity - full_top - deep
            out.potential_runoff[at] = top + deep
            out.potential_recharge[at] = room_above + room_below
            out.potential_loss[at] = sum(_water_from_soil(demand[at], top, deep, capacity))
            from_top, from_deep = _water_from_soil(max(-surplus, 0.0), top, deep, capacity)
            to_top = min(max(surplus, 0.0), room_above)
            to_deep = min(max(surplus, 0.0) - to_top, room_below)
            out.loss[at], out.recharge[at] = from_top + from_deep, to_top + to_deep
            out.runoff[at] = max(surplus, 0.0) - to_top - to_deep
            out.evaporation[at] = min(rain[at], demand[at]) + out.loss[at]
            tops[cell] = min(top + to_top - from_top, full_top)
            deeps[cell] = min(deep + to_deep - from_deep, capacity - full_top)


class DurationFactors(NamedTuple):
    """How the spells of one sign grow in each cell: X = `carry` · X₋₁ + `gain` · Z.

    Attributes:
        early_carry: The `carry` of a spell that is not yet established.
        holding: The Z that just keeps a spell from ending, as a positive number.
    """

    carry: Array
    gain: Array
    early_carry: Array
    holding: Array


class Spells(NamedTuple):
    """The index in hindsight, the index at the time, and which months may yet be revised."""

    revised: Array
    unrevised: Array
    is_open: Array


def spells(z: Array, wet: DurationFactors, dry: DurationFactors, onset: float) -> Spells:
    """Follow Z ``(cell, month)``. A spell is established once its index reaches ±`onset`."""
    result = Spells(np.full(z.shape, np.nan), np.full(z.shape, np.nan), np.zeros(z.shape, bool))
    _spells(z, wet, dry, onset, result)
    return result


@kernel
def _continue_spell(
    spell: float, relief: float, z: float, pace: DurationFactors, cell: int
) -> tuple[float, float]:
    """Advance an established spell and its `relief`, the Z that has gathered against it.

    The spell ends, and is zero, once the relief is all that it would take. Relief that is used up
    again shows that the spell never let up.
    """
    sign, carry, gain = np.sign(spell), pace.carry[cell], pace.gain[cell]
    gathered = max(-sign * relief, 0.0) + pace.holding[cell] - sign * z
    needed = -sign * relief + (carry * abs(spell) - _NORMAL) / gain
    if gathered > 0 and 0 <= needed <= gathered:
        return 0.0, 0.0
    return carry * spell + gain * z, -sign * max(gathered, 0.0)


@kernel
def _spells(
    z: Array, wet: DurationFactors, dry: DurationFactors, onset: float, out: Spells
) -> None:
    early = np.zeros((2, z.shape[1]))  # each month's wet and dry spell that may be beginning
    is_palmers = onset > _NORMAL  # NOAA's program and Wells' differ in two corners
    for cell in range(len(z)):
        wetting = drying = spell = relief = 0.0
        revised, is_open = out.revised[cell], out.is_open[cell]
        for month, anomaly in enumerate(z[cell]):
            if np.isnan(anomaly):  # what was open before a gap stays so
                continue
            wetting = max(wet.early_carry[cell] * wetting + wet.gain[cell] * anomaly, 0.0)
            drying = min(dry.early_carry[cell] * drying + dry.gain[cell] * anomaly, 0.0)
            early[0, month], early[1, month] = wetting, drying
            if is_palmers and abs(spell) <= _NORMAL and not relief:  # it has faded away
                spell = 0.0
            if spell:
                pace = wet if spell > 0 else dry
                spell, relief = _continue_spell(spell, relief, anomaly, pace, cell)
            if spell and not relief:
                wetting = drying = 0.0
                _confirm(is_open, month)
            elif spell:
                is_open[month] = True
            elif wetting >= onset or (drying == 0 and wetting > 0):
                _go_back(revised, is_open, month, early, 0)
                spell, wetting = (wetting, 0.0) if wetting >= onset else (0.0, wetting)
                drying = 0.0 if is_palmers else drying
            elif drying <= -onset or wetting == 0:
                _go_back(revised, is_open, month, early, 1)
                spell, drying = (drying, 0.0) if drying <= -onset else (0.0, drying)
            else:
                is_open[month] = True
            now = spell if spell else wetting if wetting > -drying else drying
            revised[month] = out.unrevised[cell, month] = now


@kernel
def _confirm(is_open: Array, month: int) -> None:
    """The open months before this one keep the value of their spell."""
    while month > 0 and is_open[month - 1]:
        month -= 1
        is_open[month] = False


@kernel
def _go_back(revised: Array, is_open: Array, month: int, early: Array, side: int) -> None:
    """Revise the open months backwards, switching `side` wherever its early spell began."""
    while month > 0 and is_open[month - 1]:
        month -= 1
        side = side if early[side, month] else 1 - side
        revised[month], is_open[month] = early[side, month], False
