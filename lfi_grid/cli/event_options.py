"""The options that define an event, added to every command that needs them."""

from inspect import Parameter, Signature
from typing import Annotated, Any

import typer

from lfi_grid.cli.option_sets import MadeBy
from lfi_grid.core import defaults

_OPTIONS: dict[str, tuple[Any, str]] = {
    "threshold": (
        str,
        "day (the default), month, season, record, a number (m³/s), or a map's path.",
    ),
    "exceedance": (float, "The percentile of the threshold."),
    "quantile_method": (str, "inverted_cdf, linear or median_unbiased."),
    "window_days": (int, "The window of a threshold by day."),
    "leap_day": (bool, "Sample 29 February with the 28th."),
    "smooth_days": (int, "Smooth a threshold by month over this many days."),
    "inclusive": (bool, "Count a flow equal to the threshold as below it."),
    "pooling": (str, "time (default), none, volume, moving_average or sequent_peak."),
    "max_gap_days": (int, "The longest gap that time and volume pool."),
    "max_volume_ratio": (
        float,
        f"For volume: the most surplus per deficit ({defaults.MAX_VOLUME_RATIO}).",
    ),
    "average_days": (int, f"For moving_average: its width ({defaults.AVERAGE_DAYS})."),
    "min_duration_days": (int, "Drop events with fewer days below the threshold."),
    "min_full_duration_days": (int, "Drop events that are shorter from first to last day."),
    "min_deficit_fraction": (float, "Drop events under this fraction of the largest deficit."),
    "season": (tuple[str, str], "Keep the events of a season, such as 06-15 09-30."),
    "interpolate_days": (int, "Fill gaps of up to this many days."),
    "year_start_month": (int, f"The first month of the year ({defaults.YEAR_START_MONTH})."),
    "step": (str, "Use means by dekad or month; by default the input's own step."),
    "standardised": (int, "Use the standardised index over this many months; below -0.84."),
    "recovery_fraction": (
        float,
        f"The share of the deficit that recovery_time waits for ({defaults.RECOVERY_FRACTION}).",
    ),
}


def _without_none(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


_without_none.__signature__ = Signature(  # type: ignore[attr-defined]
    [
        Parameter(
            name,
            Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, typer.Option(help=text)],
        )
        for name, (kind, text) in _OPTIONS.items()
    ]
)
EventOptions = Annotated[dict[str, Any], MadeBy(_without_none)]
"""Those that were given."""
