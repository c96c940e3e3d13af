"""The settings of the Low-Flow Index."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from lfi_grid.core.errors import (
    ConfigError,
    InputError,
    require_between,
    require_choice,
    require_whole,
)

QUANTILE_METHODS = ("inverted_cdf", "linear", "median_unbiased")


@dataclass(frozen=True, kw_only=True)
class Method:
    """These are the settings of the index, as under ``[method]`` in the configuration.

    The defaults follow the equations of Cammalleri et al. (2017).

    Attributes:
        exceedance: The threshold is the flow exceeded this per cent of the time; 95 is a low flow.
        window_days: The width of the centred window of days from which a day's threshold is taken.
        quantile_method: ``inverted_cdf``, ``linear`` or ``median_unbiased``, as in NumPy.
        inclusive: Whether a flow equal to the threshold counts as below it.
        max_gap_days: An event ends when the flow stays above the threshold for more days than this.
        min_duration_days: An event counts once it has this many days below the threshold.
        min_events: A cell needs this many events in the baseline to get a fit.

    >>> Method(exceedance=90).window_days
    31
    """

    exceedance: float = 95
    window_days: int = 31
    quantile_method: str = "inverted_cdf"
    inclusive: bool = False
    max_gap_days: int = 8
    min_duration_days: int = 5
    min_events: int = 6

    def __post_init__(self) -> None:
        require_between("method.exceedance", self.exceedance, 0, 100)
        require_whole("method.window_days", self.window_days, 1, 365)
        require_choice("method.quantile_method", self.quantile_method, QUANTILE_METHODS)
        require_whole("method.max_gap_days", self.max_gap_days, 0)
        require_whole("method.min_duration_days", self.min_duration_days, 1)
        require_whole("method.min_events", self.min_events, 1)
        if self.window_days % 2 == 0:
            raise ConfigError(
                f"method.window_days is {self.window_days}, but a centred window has an odd "
                f"length; use {self.window_days - 1} or {self.window_days + 1}."
            )
        if not isinstance(self.inclusive, bool):
            raise ConfigError(f"method.inclusive is {self.inclusive!r}; give true or false.")


def method_attrs(method: Method) -> dict[str, Any]:
    """The method as NetCDF attributes, which have no booleans."""
    values = asdict(method) | {
        "exceedance": float(method.exceedance),
        "inclusive": int(method.inclusive),
    }
    return {f"method_{key}": value for key, value in values.items()}


def method_from(attrs: Mapping[Any, Any]) -> Method:
    """The method that `method_attrs` recorded."""
    try:
        values = {key.name: key.type(attrs[f"method_{key.name}"]) for key in fields(Method)}  # type: ignore[operator]
    except KeyError as error:
        raise InputError(
            f"The data set lacks the attribute {error}, so its method is unknown. "
            "Pass a result of lfi-grid with its attributes."
        ) from error
    return Method(**values)
