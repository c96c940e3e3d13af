"""The Low-Flow Index and other streamflow drought methods, on grids and gauges.

The public names are those of ``__all__`` here and in `lfi_grid.analysis`. They load on first use,
so that the command line starts without the numerical stack.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lfi_grid._version import __version__
from lfi_grid.core.errors import ConfigError, InputError, LfiError, LockedError
from lfi_grid.index.method import Method

if TYPE_CHECKING:
    from lfi_grid import analysis
    from lfi_grid.analysis.deficits.plots.rarity import (
        plot_l_moments,
        plot_mean_excess,
        plot_return_levels,
    )
    from lfi_grid.analysis.deficits.plots.sensitivity import plot_sensitivity
    from lfi_grid.analysis.spatial.plots import plot_heat_map, plot_severity_frequency
    from lfi_grid.api import Project
    from lfi_grid.hydrographs.plots import plot_river
    from lfi_grid.index.calibration import calibrate
    from lfi_grid.index.classes import classify
    from lfi_grid.index.monitoring import monitor
    from lfi_grid.index.threshold import thresholds
    from lfi_grid.io.readers.opening import (
        open_calibration,
        open_cascade,
        open_discharge,
        open_forecast,
        open_levels,
        open_maps,
        open_outlook,
    )
    from lfi_grid.outlooks.entrance import outlook
    from lfi_grid.outlooks.plots.maps import plot_outlook
    from lfi_grid.plotting.maps import plot_baseline, plot_map

__all__ = [
    "ConfigError",
    "InputError",
    "LfiError",
    "LockedError",
    "Method",
    "Project",
    "__version__",
    "analysis",
    "calibrate",
    "classify",
    "monitor",
    "open_calibration",
    "open_cascade",
    "open_discharge",
    "open_forecast",
    "open_levels",
    "open_maps",
    "open_outlook",
    "outlook",
    "plot_baseline",
    "plot_heat_map",
    "plot_l_moments",
    "plot_map",
    "plot_mean_excess",
    "plot_outlook",
    "plot_return_levels",
    "plot_river",
    "plot_sensitivity",
    "plot_severity_frequency",
    "thresholds",
]

_HOMES = {
    "api": ["Project"],
    "index.calibration": ["calibrate"],
    "index.classes": ["classify"],
    "index.monitoring": ["monitor"],
    "outlooks.entrance": ["outlook"],
    "index.threshold": ["thresholds"],
    "io.readers.opening": [name for name in __all__ if name.startswith("open_")],
    "analysis.spatial.plots": ["plot_heat_map", "plot_severity_frequency"],
    "analysis.deficits.plots.sensitivity": ["plot_sensitivity"],
    "plotting.maps": ["plot_baseline", "plot_map"],
    "outlooks.plots.maps": ["plot_outlook"],
    "analysis.deficits.plots.rarity": ["plot_l_moments", "plot_mean_excess", "plot_return_levels"],
    "hydrographs.plots": ["plot_river"],
}


def __getattr__(name: str) -> Any:
    if name == "analysis":
        return import_module("lfi_grid.analysis")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"lfi_grid.{module}"), name)
    raise AttributeError(f"module 'lfi_grid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
