"""Sum up the rivers of each region."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.conditions.categories import RANKED, Category, names_of
from lfi_grid.conditions.variables import worst_first
from lfi_grid.core._typing import Array
from lfi_grid.core.distributions.samples import ratio
from lfi_grid.core.rivers.flow_limits import FlowLimits
from lfi_grid.core.rivers.regions import Regions
from lfi_grid.index.classes import CLASS_NAMES


def region_numbers(regions: Regions) -> Array:
    """For each cell, the number from 1 of the smallest region that holds it, or 0."""
    numbers, members = np.zeros(len(regions.cells), np.int64), list(regions.members.values())
    for place in sorted(range(len(members)), key=lambda place: -len(members[place])):
        numbers[members[place]] = place + 1
    return numbers


def regional_shares(conditions: xr.Dataset, regions: Regions, limits: FlowLimits) -> pd.DataFrame:
    """A row for each region, with shares of the rivers that are known, and their change in a week.

    A grid's cells count by their own area. `worst` is the position of the worst river, or -1.
    """
    columns = {"region": pd.Series(list(regions.members), dtype="string")}
    columns["rivers"] = [len(places) for places in regions.members.values()]
    for variable, count_name, codes in _measures(limits.names):
        now, before = conditions[variable].values, conditions[f"{variable}_before"].values
        columns[count_name] = (regions.matrix @ _is_known(variable, now)).astype(np.int64)
        for name, code in codes.items():
            share, earlier = (_share(regions, variable, own, code) for own in (now, before))
            columns |= {f"share_{name}": share, f"change_{name}": share - earlier}
    return pd.DataFrame(columns | {"worst": _worst_of_each(conditions, regions, limits)})


def _measures(limit_names: Sequence[str]) -> Iterator[tuple[str, str, dict[str, int]]]:
    """Yield each variable, the column that counts its known rivers, and its codes by name."""
    yield "category", "with_category", {name: code for code, name in enumerate(names_of(RANKED))}
    yield "lfi_class", "with_class", {name: code for code, name in enumerate(CLASS_NAMES)}
    if limit_names:
        codes = {f"limit_{name}": code for code, name in enumerate(limit_names, 1)}
        yield "limit", "with_limit", codes


def _is_known(variable: str, codes: Array) -> Array:
    return np.asarray(codes < Category.NOT_RANKED if variable == "category" else ~np.isnan(codes))


def _share(regions: Regions, variable: str, codes: Array, code: int) -> Array:
    chosen, known = codes == code, _is_known(variable, codes)
    return ratio(*(regions.matrix @ (marks * regions.cells.area) for marks in (chosen, known)))


def _worst_of_each(conditions: xr.Dataset, regions: Regions, limits: FlowLimits) -> list[int]:
    ranks = np.argsort(worst_first(conditions, limits))
    is_known = (
        _is_known("category", conditions["category"].values) | (conditions["limit"] > 0).values
    )
    worst = (int(places[ranks[places].argmin()]) for places in regions.members.values())
    return [cell if is_known[cell] else -1 for cell in worst]
