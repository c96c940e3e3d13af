"""The options that define a drought event, which `events` and `return_levels` share."""

import os
from typing import TypedDict


class EventOptions(TypedDict, total=False):
    """What counts as a drought event. Options that are left out come from ``[method]``.

    Args:
        threshold: The flow below which a river is in drought. By default it is a percentile of the
            baseline for each day. Give month for one percentile per month, season for the
            percentile of the days in --season, or record for a single fixed percentile. You can
            also give a number in m³/s, the path of a map, or the name of a limit in limits.file.
        exceedance: The percentage of the time for which the flow exceeds the threshold, such as 95
            for Q95. By default it is method.exceedance.
        quantile_method: How the percentile is computed: inverted_cdf, linear or median_unbiased. By
            default it is method.quantile_method.
        window_days: The number of days around each calendar day from which its threshold is
            computed. By default it is method.window_days.
        leap_day: Count the flows of 29 February with those of 28 February. By default they are left
            out of the threshold.
        smooth_days: Smooth a monthly threshold with a moving average of this many days.
        inclusive: Count a flow that equals the threshold as drought. By default method.inclusive
            decides.
        pooling: How spells of low flow are joined into one event: time (the default), none, volume,
            moving_average or sequent_peak.
        max_gap_days: With pooling by time or volume, join spells that are at most this many days
            apart. By default it is method.max_gap_days.
        max_volume_ratio: With pooling by volume, join two spells only if the surplus between them
            is under this fraction of the deficit. The default is 0.1.
        average_days: With pooling by moving_average, average over this many days. The default is
            10.
        min_duration_days: Drop events with fewer days below the threshold than this. By default it
            is method.min_duration_days.
        min_full_duration_days: Drop events that last fewer days than this from their first day to
            their last.
        min_deficit_fraction: Drop events whose deficit is under this fraction (0 to 1) of the
            largest deficit.
        season: Keep only the events of the season between these two days, such as 06-15 09-30.
        interpolate_days: Fill gaps of up to this many days by interpolation before looking for
            events.
        year_start_month: The month (1 to 12) in which the hydrological year begins. The default is
            1.
        step: Look for events in means by dekad or by month. By default the input's own time step is
            used.
        standardised: Look for events in the standardised index over this many months, instead of in
            the flow. The default threshold is then -0.84.
        recovery_fraction: The share of an event's deficit (0 to 1) that must be made up before its
            recovery_time ends. The default is 1.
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
