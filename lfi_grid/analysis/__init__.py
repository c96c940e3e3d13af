"""The other drought methods: xarray in, xarray or pandas out.

Discharge is daily m³/s with a `time` dimension; any other dimensions are cells. Results in xarray
are lazy on dask input. Tables are computed at once.
"""

from lfi_grid.analysis.cascade.standardised import standardised_class, standardised_index
from lfi_grid.analysis.deficits.catalogue import event_summary, events, lfi_events
from lfi_grid.analysis.deficits.dry_rivers import (
    drought_percentile,
    dry_river_dekads,
    dry_river_events,
)
from lfi_grid.analysis.deficits.extremes import fit_extremes, return_level, return_period
from lfi_grid.analysis.deficits.sensitivity import (
    pooling_sensitivity,
    sensitivity_table,
    threshold_sensitivity,
)
from lfi_grid.analysis.deficits.thresholds import threshold_level
from lfi_grid.analysis.deficits.uncertainty import goodness_of_fit, index_interval, lambda_interval
from lfi_grid.analysis.low_flow.hydrograph import base_flow, base_flow_index, recession_constant
from lfi_grid.analysis.low_flow.indices import correlation, low_flow_indices
from lfi_grid.analysis.low_flow.minima import annual_minima, mean_annual_minimum, t_year_minimum
from lfi_grid.analysis.low_flow.no_flow import no_flow_indices
from lfi_grid.analysis.low_flow.percentiles import flow_percentile
from lfi_grid.analysis.outlook.skill import outlook_skill, skill_table
from lfi_grid.analysis.spatial.clustering import clusters, tracks
from lfi_grid.analysis.spatial.regional import regional_series
from lfi_grid.analysis.spatial.regional_droughts import regional_events
from lfi_grid.analysis.spatial.severity import severity_area_duration

__all__ = [
    "annual_minima",
    "base_flow",
    "base_flow_index",
    "clusters",
    "correlation",
    "drought_percentile",
    "dry_river_dekads",
    "dry_river_events",
    "event_summary",
    "events",
    "fit_extremes",
    "flow_percentile",
    "goodness_of_fit",
    "index_interval",
    "lambda_interval",
    "lfi_events",
    "low_flow_indices",
    "mean_annual_minimum",
    "no_flow_indices",
    "outlook_skill",
    "pooling_sensitivity",
    "recession_constant",
    "regional_events",
    "regional_series",
    "return_level",
    "return_period",
    "sensitivity_table",
    "severity_area_duration",
    "skill_table",
    "standardised_class",
    "standardised_index",
    "t_year_minimum",
    "threshold_level",
    "threshold_sensitivity",
    "tracks",
]
