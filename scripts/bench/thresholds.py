"""`lfi_grid.thresholds` on one core, beside np.partition, xclim and CDO."""

import shutil
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import lfi_grid
from lfi_grid.core._typing import Array
from scripts.bench import timing
from scripts.bench.timing import Cost

_PEER_CELLS = 256


def by_partition(flow: xr.DataArray) -> Array:
    """The default thresholds ``(365, cell)`` of a complete record, the usual way."""
    values = flow.values[~((flow.time.dt.month == 2) & (flow.time.dt.day == 29)).values]
    calendar = np.arange(len(values)).reshape(-1, 365).T
    windows = calendar[(np.arange(365)[:, None] + np.arange(-15, 16)) % 365].reshape(365, -1)
    rank = -(-windows.shape[1] // 20) - 1
    return np.array([np.partition(cell[windows], rank)[:, rank] for cell in values.T.copy()]).T


def _by_xclim(flow: xr.DataArray) -> Array:
    with warnings.catch_warnings(action="ignore"):
        from xclim.core.calendar import percentile_doy

        found = percentile_doy(flow.convert_calendar("noleap"), window=31, per=5)
    return np.asarray(found.squeeze("percentiles").transpose("dayofyear", ...).values)


def _by_cdo(folder: Path) -> Cost:
    source, out = folder / "peer.nc", folder / "cdo.nc"
    bounds = ["-ydrunmin,31", source, "-ydrunmax,31", source]
    return timing.process(
        ["cdo", "-s", "-O", "-L", "ydrunpctl,5,31", source, *bounds, out], cores=1
    )


def compare(label: str, flow: xr.DataArray, folder: Path, repeats: int) -> None:
    """Check that all agree, then report the time per cell."""
    years = int(flow.time.dt.year[0]), int(flow.time.dt.year[-1])
    few, middle = flow.isel(cell=slice(_PEER_CELLS)), slice(15, 350)  # peers do not wrap alike
    ours = lfi_grid.thresholds(few, years).values
    unbiased = lfi_grid.thresholds(few, years, lfi_grid.Method(quantile_method="median_unbiased"))
    np.testing.assert_array_equal(ours, by_partition(few))
    np.testing.assert_allclose(
        unbiased.values[middle], _by_xclim(few)[middle], rtol=1e-5, atol=1e-9
    )
    runs = {
        "lfi_grid.thresholds": partial(timing.call, partial(lfi_grid.thresholds, flow, years)),
        "np.partition": partial(timing.call, partial(by_partition, few)),
        "xclim": partial(timing.call, partial(_by_xclim, few)),
    }
    notes = {}
    if shutil.which("cdo"):
        few.convert_calendar("noleap").to_dataset(name="dis").to_netcdf(folder / "peer.nc")
        runs["CDO"] = partial(_by_cdo, folder)
        runs["CDO"]()
        theirs = xr.load_dataset(
            folder / "cdo.nc", decode_times=xr.coders.CFDatetimeCoder(use_cftime=True)
        )["dis"]
        by_day = theirs.sortby(theirs.time.dt.dayofyear).values[middle]
        off = float(np.nanmedian(abs(by_day - ours[middle]) / few.mean("time").values))
        if not off < 0.05 or ours[middle][np.isnan(by_day)].any():  # it has none for all zeros
            raise RuntimeError(f"CDO's thresholds differ by {off:.1%} of the mean flow.")
        notes["CDO"] = f"; its median error is {off:.2%} of the mean flow"
    with timing.one_core():
        costs = timing.medians(repeats, **runs)
    own = costs["lfi_grid.thresholds"].seconds / flow.sizes["cell"]
    for name, cost in costs.items():
        cells = flow.sizes["cell"] if name == "lfi_grid.thresholds" else _PEER_CELLS
        verdict = f"{cost.seconds / cells / own:.0f} times lfi-grid's{notes.get(name, '')}"
        each = cost._replace(seconds=cost.seconds / cells)
        timing.report(
            f"{name}, {label}, per cell of {cells}", each, verdict * (cells == _PEER_CELLS)
        )


def real_rivers(gauges: Path, cells: int) -> xr.DataArray:
    """Gauges with zeros and ties over 1970–1990, repeated to fill `cells`."""
    names = ("rhine", "sabar", "arroyo_seco", "lindenborg", "lambourn", "lagen")
    flow = lfi_grid.open_discharge([gauges / f"{name}.csv" for name in names])
    flow = flow.sel(time=slice("1970", "1990")).compute().dropna("station")
    values = flow.values[:, np.arange(cells) % flow.sizes["station"]].copy()
    return xr.DataArray(values, {"time": flow.time}, ("time", "cell"), attrs={"units": "m3 s-1"})
