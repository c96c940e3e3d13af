"""Synthetic discharge in LISFLOOD's layout, at full size."""

import shutil
import zlib
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice
from pathlib import Path

import h5py
import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.grids.crs import LONLAT
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.schedulers.budget import allowed_cores
from lfi_grid.io.kernels.shuffle import shuffle
from lfi_grid.io.readers.static.fields import Field, river_network
from lfi_grid.synthetic import basin
from lfi_grid.synthetic.basin import SyntheticNetwork

_ANY_DROUGHT = "[method]\nmin_duration_days = 1\nmin_events = 1\n"
FIRST_YEAR = 1995
LAND_SHARE = 0.386  # of the European grid
_BYTES_PER_LAND_VALUE = 7.5  # compressed


def network_of(ldd: Path | None, rows: int = 950, columns: int = 1000) -> SyntheticNetwork:
    """The real European network if its flow directions are given, else a synthetic one."""
    grid = basin.european_grid(rows, columns, 2_500_000, 5_500_000)
    if ldd is None:
        return SyntheticNetwork.island(grid, LAND_SHARE, outlets=max(rows // 5, 2))
    directions = river_network(Field.read(ldd))
    downstream = directions.idxs_ds.astype(np.int64)
    downstream[downstream == np.arange(len(downstream))] = -1
    return SyntheticNetwork(grid, downstream, directions.idxs_seq[::-1].astype(np.int64))


def in_degrees(rows: int, columns: int) -> Grid:
    """A part of GloFAS's grid of 3 arc minutes, from its corner."""
    y, x = 89.975 - 0.05 * np.arange(rows), -179.975 + 0.05 * np.arange(columns)
    return Grid("lat", "lon", y.round(3), x.round(3), LONLAT)


def configure(
    folder: Path, years: int, discharge: str = "dis_*.nc", is_repeated: bool = False
) -> Path:
    """A short record needs fewer droughts for a fit. A few maps in turn must also be accepted."""
    path = folder / "lfi.toml"
    path.write_text(
        f'[input]\ndischarge = "{discharge}"\nupstream_area = "upArea.nc"\n'
        f"[baseline]\nstart_year = {FIRST_YEAR}\nend_year = {FIRST_YEAR + years - 1}\n"
        + _ANY_DROUGHT * (years < 10 or is_repeated)
        + f'[monitor]\naccepted_days = "{FIRST_YEAR}-01-01/{FIRST_YEAR + years}-12-31"\n'
        * is_repeated
    )
    return path


def require_disk(folder: Path, network: SyntheticNetwork, days: int) -> None:
    """Stop unless the discharge and the largest history fit."""
    needed = days * len(network.order) * (_BYTES_PER_LAND_VALUE + 4.5)
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise SystemExit(
            f"{folder} needs {needed / 1e9:.0f} GB but has {free / 1e9:.0f}; lower --years."
        )


def chunks_of(maps: Iterator[Array]) -> Iterator[bytes]:
    """Maps as HDF5 stores them: shuffled, and compressed by zlib at level 4."""
    with ThreadPoolExecutor(allowed_cores()) as pool:
        while batch := list(islice(maps, 4 * allowed_cores())):
            yield from pool.map(lambda values: zlib.compress(shuffle(values).data, 4), batch)


def write_days(
    path: Path,
    network: SyntheticNetwork,
    days: Array,
    chunks: Iterable[bytes],
    dtype: str = "f8",
    variable: tuple[str, str] = ("dis", "m3/s"),
) -> None:
    """One file of a `variable` with its unit. Days beyond the last chunk stay unwritten."""
    name, unit = variable
    basin.create_lisflood_file(path, network.grid, name, days, dtype, unit).close()
    with h5py.File(path, "r+") as file:
        for step, chunk in enumerate(islice(chunks, len(days))):
            file[name].id.write_direct_chunk((step, 0, 0), chunk)


def write_archive(
    folder: Path,
    network: SyntheticNetwork,
    years: int,
    distinct_days: int | None = None,
    dtype: str = "f8",
) -> None:
    """Yearly files and one further month, unless a finished set is there.

    With `distinct_days` that many maps are repeated, which is quick to make and as slow to read.
    """
    done, recipe = folder / "complete", f"{years} {len(network.order)} {distinct_days}"
    if done.exists() and done.read_text() == recipe:
        return
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    require_disk(folder, network, 366 * years * np.dtype(dtype).itemsize // 8)
    basin.write_upstream_area(folder / "upArea.nc", network)
    maps = network.discharge(int(dekads.year_start(FIRST_YEAR)))
    chunks = chunks_of(values.astype(dtype, copy=False) for values in maps)
    if distinct_days:
        chunks = cycle(list(islice(chunks, distinct_days)))
    for year in range(FIRST_YEAR, FIRST_YEAR + years + 1):
        days = np.arange(*dekads.year_start([year, year + 1]))
        write_days(
            folder / f"dis_{year}.nc",
            network,
            days[: 31 if year == FIRST_YEAR + years else None],
            chunks,
            dtype,
        )
    done.write_text(recipe)


def write_daily_files(
    folder: Path, network: SyntheticNetwork, yearly: Path, year: int, years: int
) -> None:
    """One file a day up to 31 January of `year`. All but the last 62 hold a header and no map."""
    folder.mkdir(parents=True, exist_ok=True)
    last = int(dekads.year_start(year)) + 30
    for day in range(last - int(365.25 * years), last + 1):
        path, chunks = folder / f"dis_{dekads.iso(day)}.nc", []
        if day > last - 62:
            own = int(dekads.year_of(day))
            with h5py.File(yearly / f"dis_{own}.nc") as file:
                chunks = [
                    file["dis"].id.read_direct_chunk((day - int(dekads.year_start(own)), 0, 0))[1]
                ]
        if not path.exists():
            write_days(path, network, np.array([day]), chunks)
