"""The options that define an event, added to every command that needs them."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

_OPTIONS: dict[str, tuple[Any, str]] = {
    "threshold": (str, "day (default), month, season, record, a number of m³/s, or a map's path."),
    "exceedance": (float, "The percentile of the threshold."),
    "quantile_method": (str, "inverted_cdf, linear or median_unbiased."),
    "window_days": (int, "The window of a threshold by day."),
    "leap_day": (bool, "Sample 29 February with the 28th."),
    "smooth_days": (int, "Smooth a threshold by month over this many days."),
    "inclusive": (bool, "Count a flow equal to the threshold as below it."),
    "pooling": (str, "time (default), none, volume, moving_average or sequent_peak."),
    "max_gap_days": (int, "The longest gap that time and volume pool."),
    "max_volume_ratio": (float, "For volume: the limit of surplus over deficit (0.1)."),
    "average_days": (int, "For moving_average: its width (10)."),
    "min_duration_days": (int, "Drop events with fewer days below the threshold."),
    "min_full_duration_days": (int, "Drop events that are shorter from first to last day."),
    "min_deficit_fraction": (float, "Drop events under this fraction of the largest deficit."),
    "season": (tuple[str, str], "Keep the events of a season, such as 06-15 09-30."),
    "interpolate_days": (int, "Fill gaps of up to this many days."),
    "year_start_month": (int, "The first month of the hydrological year (1)."),
}


def with_event_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `given` by the options, and pass it those that were given."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "given"]
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, typer.Option(help=text)],
        )
        for name, (kind, text) in _OPTIONS.items()
    ]

    @wraps(command)
    def wrapped(**values: Any) -> None:
        given = {name: value for name in _OPTIONS if (value := values.pop(name)) is not None}
        command(given=given, **values)

    wrapped.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added)}
    return wrapped
