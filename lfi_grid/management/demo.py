"""The demo's inputs: a small synthetic basin and its configuration."""

from datetime import date
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.facts import NO_REAL_PLACE
from lfi_grid.core.files.atomic import publish_text, publishing
from lfi_grid.core.schedulers import progress
from lfi_grid.project.toml_text import to_toml
from lfi_grid.synthetic import basin
from lfi_grid.synthetic.basin import Drought
from lfi_grid.synthetic.weather import CAPACITY_MM, weather

FIRST_DEKAD, PICTURED_DEKAD = date(2018, 1, 1), "2018-08-21"
_HEADER = "A synthetic basin made by lfi-grid demo. It is not a real place."
_YEARS = range(1995, 2020)
_DROUGHTS = (
    Drought("2003-08-20", 60, 0.6, 0.4, 0.6),
    Drought("2011-05-10", 40, 0.3, 0.7, 0.5),
    Drought("2018-09-01", 70, 0.3, 0.3, 0.8),
    Drought("2019-12-10", 60, 0.7, 0.7, 0.7),
)


class _DemoVariable(NamedTuple):
    """A variable as LISFLOOD names it. Values are rounded to 2 ** −`bits`, for small files."""

    name: str
    unit: str
    bits: int


_PARTS = {
    "precipitation": _DemoVariable("pr", "mm/day", 3),
    "evapotranspiration": _DemoVariable("et0", "mm/day", 5),
    "soil_moisture": _DemoVariable("sm", "m3/m3", 10),
    "groundwater": _DemoVariable("lz", "mm", 1),
}


def prepare(folder: Path) -> Path:
    """Write the basin into `folder`; return the path of its configuration."""
    path = folder / "lfi.toml"
    ours = path.is_file() and _HEADER in path.read_text(encoding="utf-8", errors="replace")
    if folder.exists() and not ours and (not folder.is_dir() or any(folder.iterdir())):
        raise ConfigError(f"{folder} holds other files. Give the demo an empty or new folder.")
    tables = {
        "input": {
            "discharge": "data/dis_*.nc",
            "upstream_area": "data/upArea.nc",
            "ldd": "data/ldd.nc",
            "min_upstream_area_km2": 250,
        },
        "baseline": {"start_year": 1995, "end_year": 2015},
        "monitor": {"start": FIRST_DEKAD},
        "cascade": {"soil_capacity_mm": CAPACITY_MM},
        **{f"cascade.{part}": {"files": f"data/{own.name}_*.nc"} for part, own in _PARTS.items()},
        "cascade.swsi_weights": {"precipitation": 0.4, "discharge": 0.6},
        "output": {"directory": "out", "title": "Synthetic demo basin"},
    }
    publish_text(path, to_toml(tables, [_HEADER]))
    grid = basin.european_grid(56, 72, 4_100_000, 3_000_000)
    network = basin.SyntheticNetwork.island(grid, land_share=0.62, outlets=2, seed=4)
    with publishing(folder / "data" / "upArea.nc") as partial:
        basin.write_upstream_area(partial, network)
    with publishing(folder / "data" / "ldd.nc") as partial:
        basin.write_flow_directions(partial, network)
    maps = network.discharge(int(dekads.year_start(_YEARS[0])), _DROUGHTS)
    skies = weather(network, int(dekads.year_start(_YEARS[0])), _DROUGHTS)
    with progress.track("Making synthetic discharge and rain", len(_YEARS)) as advance:
        for year in _YEARS:
            days = np.arange(*dekads.year_start([year, year + 1]))
            flow = np.stack(list(islice(maps, len(days)))).astype(np.float32)
            _write(folder / "data" / f"dis_{year}.nc", network, days, flow, "m3/s", "f8")
            by_part = zip(*islice(skies, len(days)), strict=True)
            for (name, unit, bits), own in zip(_PARTS.values(), by_part, strict=True):
                values = np.where(flow < 0, basin.FILL, np.rint(np.stack(own) * 2**bits) / 2**bits)
                _write(folder / "data" / f"{name}_{year}.nc", network, days, values, unit, "f4")
            advance()
    return path


def _write(
    path: Path, network: basin.SyntheticNetwork, days: Array, values: Array, unit: str, dtype: str
) -> None:
    name = path.stem.partition("_")[0]
    with (
        publishing(path) as partial,
        basin.create_lisflood_file(partial, network.grid, name, days, dtype, unit) as file,
    ):
        file.title = f"{basin.TITLE}; {NO_REAL_PLACE}"
        file[name][:] = values
