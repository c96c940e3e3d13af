"""Measure quality control on real rivers: what it finds in them, and what it catches.

    python scripts/quality_control.py NETWORK.nc [NETWORK.nc ...]

Each file is a network of gauges. Every gauge is judged by its own record, as if it were alone.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import lfi_grid
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.grids.selection import Cells
from lfi_grid.index.classes import FaultKind
from lfi_grid.quality.faults import WHOLE_MAP, Accepted, Fault, without
from lfi_grid.quality.kernels.faults import find_faults
from lfi_grid.quality.record import ScreenedRecord, screen_block, screen_record
from lfi_grid.quality.whole_map import CellSample

BASELINE_YEARS = 20
CUBIC_FEET = 35.3147
Spoil = Callable[[Array], Array]

# Each fault: the days that it lasts, or None for all the rest, and what it makes of them.
FAULTS: dict[str, tuple[int | None, Spoil]] = {
    "× 35.3 from then on": (None, lambda flow: flow * CUBIC_FEET),
    "÷ 35.3 from then on": (None, lambda flow: flow / CUBIC_FEET),
    "× 1000 from then on": (None, lambda flow: flow * 1000),
    "÷ 1000 from then on": (None, lambda flow: flow / 1000),
    "One day × 1000": (1, lambda flow: flow * 1000),
    "30 days of zeros": (30, lambda flow: flow * 0),
    "11 days of 9999": (11, lambda flow: flow * 0 + 9999),
    "60 days of one value": (60, lambda flow: flow * 0 + flow[0]),
}


def _sample(flow: Array) -> CellSample:
    gauges = np.arange(flow.shape[1])
    return CellSample.of(Cells(Stations.named([*map(str, gauges)]), gauges))


def screened(flow: Array, first: int, baseline_days: int) -> tuple[ScreenedRecord, list[Fault]]:
    """The baseline as `calibrate` screens it, and the later days as `update` does."""
    block = screen_block(flow[:baseline_days], first, 0, _sample(flow), Accepted())
    record, later = screen_record([block], first, _sample(flow), Accepted()), []
    for start, days in dekads.split(first + baseline_days, flow[baseline_days:]):
        later += record.control.judge(start, days)
    return record, later


def as_they_are(flow: Array, first: int, baseline_days: int, names: Array) -> None:
    record, later = screened(flow, first, baseline_days)
    faults = [*record.faults, *later]
    lost = [str(names[fault.cell]) for fault in faults if fault.kind == FaultKind.SCALE_CHANGE]
    taken = np.isnan(without(faults, flow, first)).sum() - np.isnan(flow).sum()
    print(f"  Gauges with values: {flow.shape[1]}")
    print(f"  With any finding: {len({fault.cell for fault in faults} - {WHOLE_MAP})}")
    print(f"  Without a class for a change of scale: {len(lost)} {' '.join(lost)}")
    print(f"  Values taken as missing: {100 * taken / (flow == flow).sum():.3f} %")
    print(f"  Days held: {sum(len(fault.days) for fault in faults if fault.cell == WHOLE_MAP)}")


def caught(
    flow: Array, first: int, baseline_days: int, random: np.random.Generator
) -> pd.DataFrame:
    """Of each fault, put once into each gauge: the gauges in which it was found, and all tried."""
    rows, places = [], {"baseline": (730, baseline_days - 730), "later": (0, 365)}
    flow = flow[: baseline_days + 3 * 365]
    for name, (length, spoil) in FAULTS.items():
        for place, span in places.items():
            spoilt, offset = flow.copy(), baseline_days * (place == "later")
            starts = offset + np.asarray(random.integers(*span, flow.shape[1]))
            for cell, start in enumerate(starts):
                days = slice(start, length and start + length)
                spoilt[days, cell] = spoil(flow[days, cell])
            is_tried = np.array([(flow[s - 1 : s + 30, c] > 0).all() for c, s in enumerate(starts)])
            delay = _days_until_found(spoilt, first, baseline_days, starts)[is_tried]
            soon = 30 if place == "later" or length else 366
            columns = {place: delay <= min(soon, (length or soon) - 1)}
            columns |= (
                {"later, within a year": delay <= 365} if place == "later" and not length else {}
            )
            rows += [(name, key, found.sum(), len(found)) for key, found in columns.items()]
    return pd.DataFrame(rows, columns=["fault", "where", "found", "tried"])


def _days_until_found(flow: Array, first: int, baseline_days: int, starts: Array) -> Array:
    """Spoiling every gauge would hold the map, so only the rivers' own faults are looked at."""
    block = screen_block(flow[:baseline_days], first, 0, _sample(flow), Accepted())
    faults, state, delay = list(block.faults), block.state.whole(), np.full(len(starts), np.inf)
    for start, days in dekads.split(first + baseline_days, flow[baseline_days:]):
        faults += map(Fault.of, find_faults(days, start, block.limits, state))
    for fault in faults:
        if fault.last >= (start := first + starts[fault.cell]):
            delay[fault.cell] = min(delay[fault.cell], max(fault.first - start, 0))
    return delay


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="+", type=Path)
    counts, random = [], np.random.default_rng(0)
    for path in parser.parse_args().networks:
        discharge = lfi_grid.open_discharge(path).load().dropna("station", how="all")
        year = int(discharge["time"].dt.year[364])
        discharge = discharge.sel(time=slice(str(year), None))
        first, last = dekads.year_span((year, year + BASELINE_YEARS - 1))
        flow = np.ascontiguousarray(discharge.values)
        print(f"{path.name}, with the baseline {year}–{year + BASELINE_YEARS - 1}")
        as_they_are(flow, first, last + 1 - first, discharge["station"].values)
        counts.append(caught(flow, first, last + 1 - first, random))
    total = pd.concat(counts).groupby(["fault", "where"], sort=False).sum()
    print("Per cent of the faults that are found; after the baseline, within 30 days:")
    print((100 * total["found"] / total["tried"]).unstack(sort=False).round().to_string(na_rep=""))


if __name__ == "__main__":
    main()
