"""Regions, clusters and tracks, on sets of cells.

A step has `first` and `last` days, and `cells`: the map's values for each ``(row, column)`` of a
river. A place has a cell's `lon`, `lat`, own `km2` and `upstream_km2`.
"""

import math
from collections import Counter
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
from pyproj import Geod

EARTH, ONE_DAY = Geod(ellps="WGS84"), pd.Timedelta(days=1)
CLASSES = ("no_drought", "mild", "moderate", "severe", "extreme")
AREA_SHARES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0)
TOUCH = {
    8: lambda one, other: max(abs(one[0] - other[0]), abs(one[1] - other[1])) == 1,
    4: lambda one, other: abs(one[0] - other[0]) + abs(one[1] - other[1]) == 1,
}


def steps_of(dekads, variables, cells):
    """Steps from the days of each, and arrays ``(step, row, column)`` by name."""
    return [
        SimpleNamespace(
            first=days[0],
            last=days[-1],
            cells={
                cell: SimpleNamespace(**{n: float(v[step][cell]) for n, v in variables.items()})
                for cell in cells
            },
        )
        for step, days in enumerate(dekads)
    ]


def cell_km2(lat, size):
    """A cell of `size` degrees, as a polygon with many corners along its parallels."""
    along = np.linspace(0, size, 200)
    lats = np.repeat([lat - size / 2, lat + size / 2], len(along))
    return EARTH.polygon_area_perimeter(np.append(along, along[::-1]), lats)[0] / 1e6


def _share(part, whole):
    return part / whole if whole else math.nan


def _follows(step, before):
    return before is not None and step.first == before.last + ONE_DAY


def _sorted_out(step, min_class):
    """The cells with an index, those in drought, and those where a drought would not be seen."""
    known = {cell for cell, v in step.cells.items() if v.status == 0}
    struck = {cell for cell in known if step.cells[cell].lfi_class >= min_class}
    dry = {cell for cell, v in step.cells.items() if v.status == 4}
    understated = {cell for cell, v in step.cells.items() if v.understated}
    missing = (set(step.cells) - known - dry) | (understated - struck)
    return known, struck, dry, understated, missing


def regional_series(steps, places, region, min_class, outlet=None):
    """A row for each step of the set of cells `region`."""

    def km2(cells):
        return sum(places[cell].km2 for cell in cells)

    rows, watched, before = [], set(), None
    for step in steps:
        known, struck, dry, understated, missing = (
            cells & region for cells in _sorted_out(step, min_class)
        )
        watched = watched if _follows(step, before) else set()
        gone = watched & (missing | dry)
        deficits = {cell: step.cells[cell].deficit for cell in struck}
        depths = [d / places[c].upstream_km2 / 1000 * places[c].km2 for c, d in deficits.items()]
        classes = [step.cells[cell].lfi_class for cell in known]
        row = {
            "time": step.first,
            "last_day": step.last,
            "cells_with_index": len(known),
            "cells_without_index": len(region - known),
            "cells_in_drought": len(struck),
            "rdi": _share(len(struck), len(known)),
            "area_km2": km2(struck) if known else math.nan,
            "area_share": _share(km2(struck), km2(known)),
            **{f"share_{n}": _share(classes.count(i), len(known)) for i, n in enumerate(CLASSES)},
            "largest_deficit": max(deficits.values(), default=0) if known else math.nan,
            "deficit_mm": _share(sum(depths), km2(known)),
            "cells_dry": len(dry),
            "dry_share": len(dry) / len(region),
            "cells_understated": len(understated),
            "understated_share": _share(len(understated), len(known)),
            "cells_gone_missing": len(gone & missing),
            "cells_gone_dry": len(gone & dry),
            "possible_area_share": _share(km2(struck | gone), km2(known | gone)),
        }
        if outlet:
            row["outlet_deficit"] = deficits.get(outlet, 0) if outlet in known else math.nan
        rows.append(row)
        watched, before = struck | gone if struck else set(), step
    return rows


def regional_events(series, min_area_share):
    def is_drought(share):
        return share > 0 and share >= min_area_share

    by_first = {row["time"]: row for row in series}
    by_last = {row["last_day"]: row for row in series}
    events = []
    for start in series:
        before = by_last.get(start["time"] - ONE_DAY, {"area_share": math.nan})
        if not is_drought(start["area_share"]) or is_drought(before["area_share"]):
            continue
        spell = [start]
        while (after := by_first.get(spell[-1]["last_day"] + ONE_DAY)) and is_drought(
            after["area_share"]
        ):
            spell.append(after)
        if after is None:
            ended_by = "end_of_record" if spell[-1] is series[-1] else "hole"
        elif is_drought(after["possible_area_share"]):
            ended_by = "missing_data" if after["cells_gone_missing"] else "dry"
        else:
            ended_by = "recovery" if after["cells_with_index"] else "missing_data"
        means = ("area_share", "area_km2", "deficit_mm", "largest_deficit", "outlet_deficit")
        events.append(
            {
                "first_day": start["time"],
                "last_day": spell[-1]["last_day"],
                "duration": (spell[-1]["last_day"] - start["time"]).days + 1,
                "steps": len(spell),
                "max_area_share": max(row["area_share"] for row in spell),
                **{f"mean_{n}": np.mean([row[n] for row in spell]) for n in means if n in start},
                "cut": math.isnan(before["area_share"]) or ended_by != "recovery",
                "ended_by": ended_by,
            }
        )
    return events


def _mean_of_worst(severities, share):
    """The mean over a `share` of the area of (severity, km²) pairs, the most severe first."""
    wanted = share * sum(km2 for _, km2 in severities)
    left, total = wanted, 0
    for severity, km2 in sorted(severities, reverse=True):
        total, left = total + severity * min(km2, left), max(left - km2, 0)
    return total / wanted


def severity_curves(steps, places, region, min_class, durations):
    rows = []
    for length in durations:
        spells = {}
        for spell in (steps[i : i + length] for i in range(len(steps) - length + 1)):
            if all(_follows(step, before) for before, step in pairwise(spell)):
                histories = {cell: [step.cells[cell] for step in spell] for cell in region}
                spells[spell[-1].last] = [
                    (sum(v.lfi for v in own if v.lfi_class >= min_class) / length, places[c].km2)
                    for c, own in histories.items()
                    if all(v.status == 0 for v in own)
                ]
        for share in AREA_SHARES:
            means = {day: _mean_of_worst(cells, share) for day, cells in spells.items() if cells}
            day = max(means, key=lambda day: round(means[day], 12), default=pd.NaT)
            worst = {"severity": means.get(day, math.nan), "last_day": day}
            rows.append({"steps": length, "area_share": share} | worst)
    return rows


def _groups(struck, touch, min_cells):
    """The clusters, in the order of their first cells."""
    left, found = set(struck), []
    while left:
        group = {min(left)}
        while more := {one for one in left - group if any(touch(one, other) for other in group)}:
            group |= more
        found.append(group)
        left -= group
    return [group for group in found if len(group) >= min_cells]


def _centre(cells, places):
    """The longitude and latitude above the cells' centre of mass."""
    lon, lat = np.radians([(places[cell].lon, places[cell].lat) for cell in cells]).T
    x, y, z = np.average(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)],
        axis=1,
        weights=[places[cell].km2 for cell in cells],
    )
    degrees = math.degrees(math.atan2(y, x)), math.degrees(math.asin(z / math.hypot(x, y, z)))
    return {"lon": round(degrees[0], 5), "lat": round(degrees[1], 5)}


def once_counted(volumes, below):
    """The most that cells hold of which none lies downstream of another. `below` is by cell."""
    if below is None:
        return math.nan

    def above(cell):
        inflows = [other for other, target in below.items() if target == cell]
        return max(volumes.get(cell, 0), sum(map(above, inflows)))

    return sum(above(cell) for cell, target in below.items() if target not in below)


def follow(steps, places, touch, min_class, min_cells, below=None):
    """The row and the cells of each cluster, and the row and the path of each track."""
    peaks = {}  # by cell and onset: the deficit that earlier maps have counted

    def km2(cells):
        return math.fsum(places[cell].km2 for cell in cells)

    clusters, tracks, going, before = [], [], [], None
    for step in steps:
        if not _follows(step, before):
            for track in going:
                track.ended_by = "hole"
            going = []
        _, struck, dry, _, missing = _sorted_out(step, min_class)
        groups = _groups(struck, touch, min_cells)
        overlaps = [
            (track, new)
            for track in going
            for new, group in enumerate(groups)
            if track.cells & group
        ]
        overlaps.sort(key=lambda pair: -round(km2(pair[0].cells & groups[pair[1]]), 6))
        heirs = {}
        for track, new in overlaps:
            if new not in heirs and track not in heirs.values():
                heirs[new] = track
        for new in range(len(groups)):
            if new not in heirs:
                parent = next((track.number for track, n in overlaps if n == new), math.nan)
                heirs[new] = SimpleNamespace(
                    number=len(tracks) + 1,
                    split_from=parent,
                    merged_into=math.nan,
                    rows=[],
                    volumes=Counter(),
                )
                tracks.append(heirs[new])
        hidden = [set() for _ in groups]
        for track in going:
            watched = track.cells | track.hidden
            child = next((new for one, new in overlaps if one is track), None)
            if child is not None:
                hidden[child] |= watched & (missing | dry)
                if track not in heirs.values():
                    track.ended_by, track.merged_into = "merge", heirs[child].number
            elif len(watched & (struck | missing | dry)) < min_cells:
                track.ended_by = "recovery"
            elif watched & missing:
                track.ended_by = "missing_data"
            else:
                track.ended_by = "dry" if watched & dry else "recovery"
        going, before = [heirs[new] for new in range(len(groups))], step
        for new, (track, group) in enumerate(zip(going, groups, strict=True)):
            row = {
                "time": step.first,
                "cluster": new + 1,
                "cells": len(group),
                "area_km2": km2(group),
                **_centre(group, places),
                "mean_index": np.mean([step.cells[cell].lfi for cell in group]),
                "track": track.number,
                "deficit": once_counted({cell: step.cells[cell].deficit for cell in group}, below),
                "largest_deficit": max(step.cells[cell].deficit for cell in group),
            }
            for cell in group if below else ():
                event, deficit = (cell, step.cells[cell].onset), step.cells[cell].deficit
                track.volumes[cell] += deficit - peaks.get(event, 0)
                peaks[event] = deficit
            track.cells, track.hidden, track.end = group, hidden[new], step.last
            track.rows.append(row)
            clusters.append((row, group))
    for track in going:
        track.ended_by = "end_of_record"
    return clusters, [_described(track, below) for track in tracks]


def _described(track, below):
    path = [(row["lon"], row["lat"]) for row in track.rows]
    bearing, _, metres = EARTH.inv(*path[0], *path[-1])
    points = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"]
    peak = max(track.rows, key=lambda row: row["area_km2"])
    row = {
        "track": track.number,
        "onset": track.rows[0]["time"],
        "end": track.end,
        "steps": len(path),
        "onset_lon": path[0][0],
        "onset_lat": path[0][1],
        "end_lon": path[-1][0],
        "end_lat": path[-1][1],
        "path_km": sum(EARTH.inv(*one, *other)[2] for one, other in pairwise(path)) / 1000,
        "bearing": bearing % 360 if metres > 1 else math.nan,
        "direction": points[int((bearing + 22.5) % 360 // 45)] if metres > 1 else "",
        "peak_area_km2": peak["area_km2"],
        "peak_cells": peak["cells"],
        "peak_time": peak["time"],
        "split_from": track.split_from,
        "merged_into": track.merged_into,
        "ended_by": track.ended_by,
        "deficit": once_counted(track.volumes, below),
    }
    area = EARTH.polygon_area_perimeter(*zip(*path, strict=True))[0]
    turn = "counter_clockwise" if area > 0 else "clockwise"
    return row | {"rotation": turn * (abs(area) > 1e4 * row["path_km"] ** 2)}, path
