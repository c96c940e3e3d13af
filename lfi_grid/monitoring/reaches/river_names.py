"""Which river cells follow which of some named lines."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from lfi_grid.core._typing import Array
from lfi_grid.core.grids.geometry import cell_areas_km2, in_space
from lfi_grid.core.rivers.network import RiverNetwork

_NEAR = 1.5  # cells; a model's river strays so far from the real one
_LONG, _SHORT = 6, 3  # cells along which a line follows a river


def names_along(network: RiverNetwork, lines: Array, names: Array) -> Array:
    """For each cell the name of the line that it follows, or "". The `lines` are in degrees.

    Being near is not enough, or each tributary's mouth would bear the main river's name. The line
    must run along the cell's stem: for six cells, or for three if that is most of the line.
    """
    cell_km = float(np.sqrt(np.median(cell_areas_km2(network.grid))))
    dense = shapely.segmentize(lines, cell_km / 111 / 2)
    degrees, owners = shapely.get_coordinates(dense, return_index=True)
    points, centres = in_space(*degrees.T), in_space(*network.lonlat[:, 0].T)
    codes, labels = pd.factorize(names)
    stems = network.stems
    votes = _votes(points, codes[owners], centres, stems, _NEAR * cell_km)
    pairs = votes.groupby(["name", "stem"], as_index=False)["cell"].agg(["nunique", "size"])
    is_most = 2 * pairs["size"] >= np.bincount(codes[owners])[pairs["name"]]
    pairs = pairs[(pairs["nunique"] >= _LONG) | ((pairs["nunique"] >= _SHORT) & is_most)]

    found = np.full(len(centres), "", object)
    on_stem = pd.Series(stems).groupby(stems).indices
    on_line = pd.Series(codes[owners]).groupby(codes[owners]).indices
    for name, stem in pairs.sort_values("nunique", kind="stable")[["name", "stem"]].to_numpy():
        km = KDTree(points[on_line[name]]).query(centres[on_stem[stem]])[0]
        found[on_stem[stem][km <= _NEAR * cell_km]] = labels[name]  # the longer match comes later
    return found


def _votes(points: Array, names: Array, centres: Array, stems: Array, km: float) -> pd.DataFrame:
    """The `name`, `stem` and `cell` of each point that has a river within so many `km`.

    Where two rivers run side by side, it goes to the one that its line follows better on the whole.
    """
    near = KDTree(points).sparse_distance_matrix(KDTree(centres), km, output_type="ndarray")
    pairs = pd.DataFrame({"point": near["i"], "cell": near["j"], "fit": 2 - near["v"] / km})
    pairs = pairs.assign(name=names[near["i"]], stem=stems[near["j"]])
    pairs = pairs.sort_values("fit", ascending=False).drop_duplicates(["point", "stem"])
    pairs["support"] = pairs.groupby(["name", "stem"])["fit"].transform("sum")
    return pairs.sort_values("support", ascending=False).drop_duplicates("point")
