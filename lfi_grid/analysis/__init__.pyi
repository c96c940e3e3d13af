import lfi_grid.outlooks.skill

from .cascade.basins import response_time as response_time
from .cascade.basins import upstream_mean as upstream_mean
from .cascade.blending import usdm_class as usdm_class
from .cascade.blending import usdm_percentile as usdm_percentile
from .cascade.combined import cdi as cdi
from .cascade.combined import cdi_class as cdi_class
from .cascade.palmer import palmer as palmer
from .cascade.rain import spei as spei
from .cascade.rain import spi as spi
from .cascade.soil import soil_moisture_anomaly as soil_moisture_anomaly
from .cascade.standardised import standardised_class as standardised_class
from .cascade.standardised import standardised_index as standardised_index
from .cascade.supply import adi as adi
from .cascade.supply import swsi as swsi
from .deficits.catalogue import event_summary as event_summary
from .deficits.catalogue import events as events
from .deficits.catalogue import lfi_events as lfi_events
from .deficits.dry_rivers import drought_percentile as drought_percentile
from .deficits.dry_rivers import dry_river_dekads as dry_river_dekads
from .deficits.dry_rivers import dry_river_events as dry_river_events
from .deficits.extremes import fit_extremes as fit_extremes
from .deficits.extremes import mean_excess as mean_excess
from .deficits.sensitivity import pooling_sensitivity as pooling_sensitivity
from .deficits.sensitivity import sensitivity_table as sensitivity_table
from .deficits.sensitivity import threshold_sensitivity as threshold_sensitivity
from .deficits.thresholds import threshold_level as threshold_level
from .deficits.uncertainty import goodness_of_fit as goodness_of_fit
from .deficits.uncertainty import index_interval as index_interval
from .deficits.uncertainty import lambda_interval as lambda_interval
from .intervals import return_level_interval as return_level_interval
from .intervals import return_period_interval as return_period_interval
from .low_flow.hydrograph import base_flow as base_flow
from .low_flow.hydrograph import base_flow_index as base_flow_index
from .low_flow.hydrograph import recession_constant as recession_constant
from .low_flow.hydrograph import recession_days as recession_days
from .low_flow.indices import correlation as correlation
from .low_flow.indices import low_flow_indices as low_flow_indices
from .low_flow.minima import annual_minima as annual_minima
from .low_flow.minima import fit_minima as fit_minima
from .low_flow.minima import mean_annual_minimum as mean_annual_minimum
from .low_flow.minima import t_year_minimum as t_year_minimum
from .low_flow.no_flow import no_flow_indices as no_flow_indices
from .low_flow.percentiles import flow_percentile as flow_percentile
from .rarity import longest_return_period as longest_return_period
from .rarity import return_level as return_level
from .rarity import return_period as return_period
from .records import record_status as record_status
from .spatial.clustering import clusters as clusters
from .spatial.clustering import tracks as tracks
from .spatial.regional import regional_events as regional_events
from .spatial.regional import regional_series as regional_series
from .spatial.severity import severity_area_duration as severity_area_duration
from .spatial.severity import severity_area_frequency as severity_area_frequency

outlook_skill = lfi_grid.outlooks.skill.outlook_skill
skill_table = lfi_grid.outlooks.skill.skill_table
