"""The options that define a drought event, which `events` and `return_levels` share."""

import os
from typing import TypedDict


class EventOptions(TypedDict, total=False):
    """What an event is. What is not given comes from ``[method]``.

    Args:
        threshold: A percentile by day (the default), month, season or record; a number of m³/s; or
            a map's path.
        exceedance: The percentage of the time for which the threshold is exceeded.
        quantile_method: How to take the percentile: inverted_cdf, linear or median_unbiased.
        window_days: The number of days in the window of a threshold by day.
        leap_day: Sample 29 February with the 28th.
        smooth_days: Smooth a threshold by month over this many days.
        inclusive: Count a flow equal to the threshold as below it.
        pooling: How to join events: time (the default), none, volume, moving_average or
            sequent_peak.
        max_gap_days: The longest gap that pooling by time or volume bridges.
        max_volume_ratio: The largest surplus per deficit that pooling by volume bridges (0.1).
        average_days: The number of days in the moving average (10).
        min_duration_days: Drop events with fewer days below the threshold.
        min_full_duration_days: Drop events that are shorter from first to last day.
        min_deficit_fraction: Drop events under this fraction of the largest deficit.
        season: Keep the events of a season, such as 06-15 09-30.
        interpolate_days: Fill gaps of up to this many days.
        year_start_month: The first month of the hydrological year (1).
        step: Use means by dekad or month; by default the input's own step.
        standardised: Use the standardised index over this many months; below -0.84.
        recovery_fraction: The share of the deficit that recovery_time waits for (1).
    """

    threshold: os.PathLike[str] | float | str
    exceedance: float
    quantile_method: str
    window_days: int
    leap_day: bool
    smooth_days: int
    inclusive: bool
    pooling: str
    max_gap_days: int
    max_volume_ratio: float
    average_days: int
    min_duration_days: int
    min_full_duration_days: int
    min_deficit_fraction: float
    season: tuple[str, str]
    interpolate_days: int
    year_start_month: int
    step: str
    standardised: int
    recovery_fraction: float
