"""What the command prints: a summary with the worst rivers, or the lines of an alert."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis.phrases import figure
from lfi_grid.conditions import alerts
from lfi_grid.conditions.categories import RANKED, Category, names_of
from lfi_grid.conditions.variables import is_record_drought
from lfi_grid.core.messages import aligned, plural
from lfi_grid.index.classes import CLASS_NAMES, STATUS_NAMES

_NONE = "-"
_LONGEST_NAME = 40


def summary(conditions: xr.Dataset, date: str, noun: str, limit_names: Sequence[str]) -> list[str]:
    """Count the rivers in each category, and below each limit."""
    counts = np.bincount(conditions["category"].values.astype(int), minlength=len(Category))
    parts = [
        f"{count:,} {_words(name)}" for count, name in zip(counts, names_of(Category), strict=True)
    ]
    lines = [f"On {date}, of {plural(counts.sum(), noun)}: {', '.join(parts[: len(RANKED)])}."]
    if counts[Category.NO_DATA]:
        lines.append(f"No data of the last week: {counts[Category.NO_DATA]:,}.")
    if counts[Category.NOT_RANKED]:
        lines.append(
            f"Not ranked, because of gaps or a short record: {counts[Category.NOT_RANKED]:,}."
        )
    if records := is_record_drought(conditions).sum():
        since = conditions.attrs["first_day_of_record"][:4]
        lines.append(
            f"The lowest for the season since {since}, or since their records began: {records:,}."
        )
    if limit_names:
        limit = conditions["limit"]
        below = (
            f"{int((limit == code).sum()):,} {name}" for code, name in enumerate(limit_names, 1)
        )
        known = plural(limit.count(), noun)
        lines.append(f"Below a limit, of {known} with a limit and a value: {', '.join(below)}.")
    return lines


def river_table(rows: pd.DataFrame, date: str, heading: str) -> list[str]:
    """Lay out some rivers. The dates are shown if any river is late."""
    rivers = list(rows.itertuples())
    columns = {
        heading: [_shorten(river_title(river)) for river in rivers],
        "m³/s": [_figure(river.flow) for river in rivers],
        "% of normal": [_whole(river.percent_of_normal) for river in rivers],
        "Percentile": [_whole(np.floor(river.percentile)) for river in rivers],
        "Category": [_category(river) for river in rivers],
        "Class": [_class(river) for river in rivers],
        "Tendency": rows["tendency"].fillna(_NONE).tolist(),
    }
    if rows["limit"].notna().any():
        columns["Below"] = [_limit(river) for river in rivers]
    if (rows["date"] != date).any():
        columns["Date"] = rows["date"].dt.strftime("%Y-%m-%d").fillna(_NONE).tolist()
    return aligned(columns, numbers=("m³/s", "% of normal", "Percentile"))


def region_table(regions: pd.DataFrame) -> list[str]:
    """Lay out each region's shares in per cent, with their change in a week in brackets."""
    of_limits = [name[6:] for name in regions if name.startswith("share_limit_")]
    groups = {"Low": ["low"], "In drought": list(CLASS_NAMES[1:]), "Below a limit": of_limits}
    shares = {title: _shares(regions, names) for title, names in groups.items() if names}
    columns = {
        "Region": [_shorten(name) for name in regions["region"]],
        "Ranked": [f"{r.with_category:,} of {r.rivers:,}" for r in regions.itertuples()],
        **shares,
        "Worst": [_shorten(name) for name in regions["worst"].fillna(_NONE)],
    }
    return aligned(columns, numbers=("Ranked", *shares))


def _shares(regions: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Add up the shares of some `names` in each region, and their changes."""

    def percent(kind: str) -> pd.Series:
        return 100 * regions[[f"{kind}_{name}" for name in names]].sum(axis=1, skipna=False)

    return list(map(_share_and_change, percent("share"), percent("change")))


def _share_and_change(share: float, change: float) -> str:
    if np.isnan(share):
        return _NONE
    return f"{share:.0f} %" if np.isnan(change) else f"{share:.0f} % ({change:+z.0f})"


def alert_lines(changes: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence for each change."""
    for change in changes.itertuples():
        yield f"{river_title(change)}: {_sentence(change)}"


def _sentence(change: Any) -> str:
    day = "it was set up" if pd.isna(change.date) else f"{change.date:%Y-%m-%d}"
    if change.change == alerts.NO_DATA:
        return f"no value since {day}, so it is not watched."
    if change.change == alerts.REJECTED:
        return f"quality control rejects its values after {day}. Run lfi-grid check."
    flow = "" if np.isnan(change.flow) else f" The flow was {_exact(change.flow)} m³/s."
    return f"{_what_changed(change)} on {day}.{flow}"


def _what_changed(change: Any) -> str:
    if change.change == alerts.CLASS:
        before, now = (_words(CLASS_NAMES[c]) for c in (change.lfi_class_before, change.lfi_class))
        return f"from {before} to {now}" if change.is_dated else f"its class is {now}"
    if np.isnan(change.limit_flow):
        return f'the limit "{change.limit}" no longer applies'
    verbs = ("fell below", "is back above") if change.is_dated else ("is below", "is above")
    verb = verbs[change.change == alerts.ABOVE_LIMIT]
    return f'{verb} "{change.limit}" ({_exact(change.limit_flow)} m³/s)'


def river_title(river: Any) -> str:
    """A row's id and name for a gauge, or its name for a cell, on one line."""
    station, name = getattr(river, "station", river.name), river.name
    return " ".join((name if station == name else f"{station} ({name})").split())


def _category(river: Any) -> str:
    if river.flow == 0 and river.category != "no data":
        return f"{river.category} (dry)"
    is_record = river.category == "low" and not pd.isna(river.record_low) and river.record_low
    return "record low" if is_record else str(river.category)


def _class(river: Any) -> str:
    is_known = not pd.isna(river.lfi_class)
    return _words(CLASS_NAMES[river.lfi_class] if is_known else STATUS_NAMES[river.status])


def _limit(river: Any) -> str:
    return (
        _NONE if pd.isna(river.limit) else f"{river.limit}, {plural(river.days_below_limit, 'day')}"
    )


def _words(name: str) -> str:
    return name.replace("_", " ")


def _figure(value: float) -> str:
    return _NONE if np.isnan(value) else figure(value)


def _exact(value: float) -> str:
    """Enough digits to show a flow just below its limit."""
    return np.format_float_positional(value, 5, fractional=False, trim="-")


def _whole(value: float) -> str:
    return _NONE if np.isnan(value) else f"{value:,.0f}"


def _shorten(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
