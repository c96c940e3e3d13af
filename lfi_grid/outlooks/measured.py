"""The sentences with which an outlook says where it comes from, and how good its kind has been."""

from collections.abc import Mapping, Sequence
from typing import Any

from lfi_grid.core.errors import InputError
from lfi_grid.core.messages import listed, plural
from lfi_grid.outlooks.members import FORECAST, HISTORY

KEY = "measured_skill"
_LEADS = {
    HISTORY: (("1", "2", "3"), "dekads"),
    FORECAST: (("1–10", "11–20", "21–30"), "days"),
}
_SCALE = "1 is perfect, and 0 is no better than the long-term average."
_OF_EARLIER_RELEASES = (
    "An earlier release made this outlook, and those let droughts end too soon. Make it again."
)
_PUBLISHED = {  # as in docs/methods/outlook.md
    HISTORY: ((0.64, 0.31, 0.16), "at Swiss gauges"),
    FORECAST: ((1.00, 0.93, 0.64), "with GloFAS, against its own record of one river"),
}


def describe_kind(attrs: Mapping[Any, Any]) -> str:
    """Where an outlook's members come from, in a sentence or two."""
    if "outlook_kind" not in attrs:
        raise InputError(
            "The outlook has lost its attributes, so its kind is unknown. Pass a result of "
            "lfi_grid.outlook or open_outlook as it is."
        )
    count, observed = int(attrs["ensemble_size"]), f"observed until {attrs['last_observed_day']}"
    members = plural(count, "member")
    if attrs["outlook_kind"] == HISTORY:
        origin = "From the river's own history, not from a weather forecast"
        return f"{origin}: up to {members}, {observed}."
    days = int(attrs.get("interpolated_days", 0))
    interpolated = f", {plural(days, 'day')} interpolated" * bool(days)
    origin = f"From the forecast of {attrs['forecast_start']}"
    if "forecast_end" in attrs:
        origin += f", which ends on {attrs['forecast_end']}"
        if count != attrs["forecast_members"]:
            origin += ", carried on by the river's history"
    lacking = int(attrs.get("rivers_without_forecast", 0))
    without = f" For {plural(lacking, 'river')} it has no values, so only the history is used."
    return f"{origin}: {members}, {observed}{interpolated}." + without * bool(lacking)


def skill_sentence(kind: str, skills: Sequence[float], where: str) -> str:
    """Give the median skill against climatology of the first leads.

    >>> skill_sentence("history", [0.6, 0.3], "here")[:77]
    'Measured skill of the drought classes here, 1 and 2 dekads ahead: 0.60 and 0.'
    """
    leads, unit = _LEADS[kind]
    figures = [f"{skill:z.2f}".replace("-", "−") for skill in skills]
    ahead = f"{listed(leads[: len(skills)])} {unit} ahead"
    return f"Measured skill of the drought classes {where}, {ahead}: {listed(figures)}. {_SCALE}"


def published_skill(kind: str) -> str:
    """The sentence for rivers whose own skill has not been measured."""
    return skill_sentence(kind, *_PUBLISHED[kind])


def stated_skill(attrs: Mapping[Any, Any]) -> str:
    return str(attrs.get(KEY, _OF_EARLIER_RELEASES))
