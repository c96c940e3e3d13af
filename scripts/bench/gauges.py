"""Projects of synthetic gauges with limits."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

from scripts.bench.timing import lfi_grid

_FIRST_DAY, _LAST_DAY = "1981-01-01", "2020-12-31"


def project(folder: Path, suffix: str, count: int = 1000, more_keys: str = "") -> Path:
    """Write 40 years as one ``.nc`` or ``.csv`` file, and calibrate. No map is published."""
    folder.mkdir(parents=True, exist_ok=True)
    time, names = pd.date_range(_FIRST_DAY, _LAST_DAY), [f"G{n:05}" for n in range(count)]
    noise = np.random.default_rng(0).standard_normal((len(time), count))
    flows = (10 * np.exp(lfilter([0.15], [1, -0.97], noise, axis=0))).round(3)
    path = folder / f"gauges{suffix}"
    if suffix == ".csv":
        pd.DataFrame(flows, time, names).to_csv(path, index_label="date")
    else:
        coords = {"time": time, "station": names}
        xr.DataArray(flows, coords, name="discharge", attrs={"units": "m3 s-1"}).to_netcdf(path)
    limits = pd.DataFrame({"station": names, "alert": 4, "crisis": 3})
    limits.to_csv(folder / "limits.csv", index=False)
    config = folder / "lfi.toml"
    config.write_text(
        f'[input]\ndischarge = "{path.name}"\nunits = "m3/s"\n[limits]\nfile = "limits.csv"\n'
        + more_keys
    )
    lfi_grid("calibrate", config, "--force")
    return config
