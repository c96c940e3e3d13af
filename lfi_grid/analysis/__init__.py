"""The other drought methods: xarray in, xarray or pandas out.

Discharge is daily m³/s with a `time` dimension; any other dimensions are cells. Some methods also
take levels, runoff and indices, and values by dekad or month. The cascade's take rain, soil and
storage. Results in xarray are lazy on dask input. Tables are computed at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lfi_grid.analysis.cascade.basins import response_time, upstream_mean
from lfi_grid.analysis.cascade.blending import usdm_class, usdm_percentile
from lfi_grid.analysis.cascade.combined import cdi, cdi_class
from lfi_grid.analysis.cascade.palmer import palmer
from lfi_grid.analysis.cascade.rain import spei, spi
from lfi_grid.analysis.cascade.soil import soil_moisture_anomaly
from lfi_grid.analysis.cascade.standardised import standardised_class, standardised_index
from lfi_grid.analysis.cascade.supply import adi, swsi
from lfi_grid.analysis.deficits.catalogue import event_summary, events, lfi_events
from lfi_grid.analysis.deficits.dry_rivers import (
    drought_percentile,
    dry_river_dekads,
    dry_river_events,
)
from lfi_grid.analysis.deficits.extremes import fit_extremes, mean_excess
from lfi_grid.analysis.deficits.sensitivity import (
    pooling_sensitivity,
    sensitivity_table,
    threshold_sensitivity,
)
from lfi_grid.analysis.deficits.thresholds import threshold_level
from lfi_grid.analysis.deficits.uncertainty import goodness_of_fit, index_interval, lambda_interval
from lfi_grid.analysis.intervals import return_level_interval, return_period_interval
from lfi_grid.analysis.low_flow.hydrograph import (
    base_flow,
    base_flow_index,
    recession_constant,
    recession_days,
)
from lfi_grid.analysis.low_flow.indices import correlation, low_flow_indices
from lfi_grid.analysis.low_flow.minima import (
    annual_minima,
    fit_minima,
    mean_annual_minimum,
    t_year_minimum,
)
from lfi_grid.analysis.low_flow.no_flow import no_flow_indices
from lfi_grid.analysis.low_flow.percentiles import flow_percentile
from lfi_grid.analysis.rarity import longest_return_period, return_level, return_period
from lfi_grid.analysis.records import record_status
from lfi_grid.analysis.spatial.clustering import clusters, tracks
from lfi_grid.analysis.spatial.regional import regional_series
from lfi_grid.analysis.spatial.regional_droughts import regional_events
from lfi_grid.analysis.spatial.severity import severity_area_duration, severity_area_frequency

if TYPE_CHECKING:
    from lfi_grid.outlooks.skill import outlook_skill, skill_table

__all__ = [
    "adi",
    "annual_minima",
    "base_flow",
    "base_flow_index",
    "cdi",
    "cdi_class",
    "clusters",
    "correlation",
    "drought_percentile",
    "dry_river_dekads",
    "dry_river_events",
    "event_summary",
    "events",
    "fit_extremes",
    "fit_minima",
    "flow_percentile",
    "goodness_of_fit",
    "index_interval",
    "lambda_interval",
    "lfi_events",
    "longest_return_period",
    "low_flow_indices",
    "mean_annual_minimum",
    "mean_excess",
    "no_flow_indices",
    "outlook_skill",
    "palmer",
    "pooling_sensitivity",
    "recession_constant",
    "recession_days",
    "record_status",
    "regional_events",
    "regional_series",
    "response_time",
    "return_level",
    "return_level_interval",
    "return_period",
    "return_period_interval",
    "sensitivity_table",
    "severity_area_duration",
    "severity_area_frequency",
    "skill_table",
    "soil_moisture_anomaly",
    "spei",
    "spi",
    "standardised_class",
    "standardised_index",
    "swsi",
    "t_year_minimum",
    "threshold_level",
    "threshold_sensitivity",
    "tracks",
    "upstream_mean",
    "usdm_class",
    "usdm_percentile",
]


def __getattr__(name: str) -> Any:
    """The skill of outlooks is public here, but lives with them, and they import this package."""
    if name in ("outlook_skill", "skill_table"):
        return getattr(import_module("lfi_grid.outlooks.skill"), name)
    raise AttributeError(f"module 'lfi_grid.analysis' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
