"""Contiguous areas in drought, and their tracks (Hisdal et al., sections 5.7.2 and 5.7.3)."""

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis import endings
from lfi_grid.analysis.spatial.frames import Maps, frames_of, truth, with_previous
from lfi_grid.analysis.spatial.regional import as_table
from lfi_grid.analysis.spatial.tracking import Tracker, track_table
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.pairing import on_cells_of
from lfi_grid.core.errors import ConfigError, InputError, require_whole
from lfi_grid.core.grids.geometry import layout_of
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.rivers.directions import checked_codes
from lfi_grid.core.rivers.labelling import label, links_of
from lfi_grid.core.rivers.network import RiverNetwork


def clusters(
    in_drought: xr.DataArray,
    *,
    min_cells: int = defaults.MIN_CELLS,
    neighbours: int = defaults.NEIGHBOURS,
    ldd: xr.DataArray | None = None,
) -> xr.DataArray:
    """Return maps in which each connected group of cells in drought has its own number, from 1.

    All other cells get 0. NaN counts as no drought. A grid that circles the globe is joined at its
    east and west edges.

    Args:
        in_drought: A grid that is True in drought. Each time step, or each position along another
            extra dimension, is a separate map.
        min_cells: Groups with fewer cells than this get 0.
        neighbours: 8 connects cells diagonally too, as rivers often run. 4 connects only by sides.
        ldd: Flow directions in PCRaster's codes. If given, two cells are connected only if one
            drains into the other.

    >>> struck = xr.DataArray([[1, 0, 0, 1], [0, 1, 0, 0]], dims=("y", "x")) == 1
    >>> clusters(struck, min_cells=2).values.tolist()
    [[1, 0, 0, 0], [0, 1, 0, 0]]
    """
    require_whole("min_cells", min_cells, 1, 10**9)
    in_drought = in_drought if isinstance(in_drought, xr.DataArray) else xr.DataArray(in_drought)
    grid = _grid_of(in_drought)
    cells = Cells(grid, np.arange(len(grid.y) * len(grid.x)))
    links = links_of(cells, neighbours, None if ldd is None else _codes(cells, in_drought, ldd))

    def label_map(flags: Array) -> Array:
        return label(truth(flags).ravel() == 1, links, min_cells).reshape(flags.shape)

    labels: xr.DataArray = xr.apply_ufunc(
        label_map,
        in_drought.chunk(dict.fromkeys(grid.dims, -1)) if in_drought.chunks else in_drought,
        input_core_dims=[grid.dims],
        output_core_dims=[grid.dims],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[np.int32],
        keep_attrs="override",
    )
    labels.attrs = {"long_name": "number of the cluster; 0 is none"}
    return labels.transpose(*in_drought.dims).rename("cluster")


def _codes(cells: Cells, like: Maps, ldd: xr.DataArray) -> Array:
    """Return the flow directions at `cells`. `ldd` may cover a larger grid."""
    ldd = ldd.copy(data=checked_codes(ldd.values, "ldd"))
    if isinstance(cells.layout, Grid) and cells.layout.crs and _grid_of(ldd).crs:
        return cells.take(ldd)
    dims = cells.layout.dims
    coords = {dim: like[dim] for dim in dims if dim in like.coords}
    template = xr.DataArray(np.empty(cells.layout.shape), coords, dims)
    (paired,) = on_cells_of(template, [(ldd.rename("ldd"), None)])
    return np.asarray(paired.transpose(*dims).values.ravel()[cells.numbers])


def _grid_of(array: xr.DataArray) -> Grid:
    """Return the array's grid. Without a CRS, take its last two dimensions, north first."""
    try:
        if isinstance(grid := layout_of(array), Grid) and not grid.scalar:
            return grid
    except InputError:
        pass
    dims = [str(dim) for dim in array.dims if dim != "time"][-2:]
    if len(dims) != 2:
        raise ConfigError(f"Clusters need a grid, but in_drought has the dimensions {array.dims}.")
    y, x = (array[dim].values.astype(np.float64) for dim in dims)
    return Grid(dims[0], dims[1], y if dims[0] in array.coords else -y, x, None)


def tracks(
    maps: Maps,
    *,
    min_class: int = defaults.MIN_CLASS,
    min_cells: int = defaults.MIN_CELLS,
    neighbours: int = defaults.NEIGHBOURS,
    ldd: xr.DataArray | None = None,
    upstream_area: xr.DataArray | None = None,
    along_flow: bool | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return two tables: the `clusters` of all maps, and the tracks that they form through time.

    Each cluster has its size, centroid, mean index and track. A cluster continues the track that it
    overlaps most. Other overlaps count as splits or merges. Each track has its onset, end, path,
    direction and peak, and a `rotation` if its path bends.

    A track's `ended_by` is ``recovery``, ``merge``, ``end_of_record``, or ``hole`` for a gap in the
    series of maps, which is logged. It is ``missing_data`` or ``dry`` if the track's cells are not
    known to have recovered.

    Water that is missing in one cell is missing again downstream, and must not be counted twice. So
    a cluster's `deficit` (m³) is the largest sum over cells of which none lies downstream of
    another. Usually these are its outlets.

    A track's deficit is the same kind of sum, using the largest deficit that each cell's event
    reached in the track. What an earlier track has counted is subtracted. Both deficits need maps
    of the index, and either `ldd` or `upstream_area`. Otherwise they are NaN.

    Args:
        maps: As in `regional_series`.
        upstream_area: Used to infer the flow directions for the deficits, if there is no `ldd`.
        along_flow: If True, two cells are connected only if one drains into the other. That is the
            default if there is an `ldd`. If False, `neighbours` applies and `ldd` serves only for
            the deficits.
    """
    cells, frames = frames_of(maps, min_class)
    if along_flow and ldd is None:
        raise ConfigError("along_flow needs flow directions. Pass ldd.")
    codes = None if ldd is None or not isinstance(cells.layout, Grid) else _codes(cells, maps, ldd)
    links = links_of(cells, neighbours, None if along_flow is False else codes)
    has_deficit = isinstance(maps, xr.Dataset) and "deficit" in maps
    network = _network(cells, codes, upstream_area) if has_deficit else None
    tracker = Tracker(cells, links, min_cells, network)
    table = as_table([tracker.step(*pair)[1] for pair in with_previous(frames)])
    tracker.close(endings.END_OF_RECORD)
    return table, track_table(sorted(tracker.finished, key=lambda track: track.number))


def _network(cells: Cells, codes: Array | None, area: xr.DataArray | None) -> RiverNetwork | None:
    assert isinstance(cells.layout, Grid)
    if codes is not None:
        return RiverNetwork.of_directions(cells.layout, cells.numbers, np.ones(len(cells)), codes)
    if area is None:
        return None
    return RiverNetwork.inferred(cells.layout, cells.numbers, cells.take(area))
