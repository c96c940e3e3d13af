"""Unknown is not recovery."""

import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import xarray as xr

from lfi_grid import analysis
from tests import textbook
from tests.support import series

N = np.nan


@pytest.mark.parametrize(
    ("flow", "options", "reasons"),
    [
        ([5, 1, 5, 1, N, 5, 1], {}, ["recovery", "missing_data", "end_of_record"]),
        ([N, 1, N, 1, 5, 5, N], {"max_gap_days": 1}, ["recovery"]),
        ([5, 1, 5, N, 5, 5], {"max_gap_days": 1}, ["missing_data"]),
        ([5, 1, N, 9, 9], {"interpolate_days": 1}, ["missing_data"]),
        ([5, 1, 5], {"max_gap_days": 1}, ["end_of_record"]),
        ([5, 1, 1, 2, N, 1, 9], {"pooling": "sequent_peak"}, ["missing_data", "recovery"]),
        ([5, 1, 1, 1], {"pooling": "moving_average", "average_days": 3}, ["end_of_record"]),
    ],
)
def test_why_an_event_of_the_catalogue_ended(flow, options, reasons):
    assert textbook.events(series(flow), 2, **options)["ended_by"].tolist() == reasons


def test_a_threshold_that_falls_to_zero_is_no_recovery():
    flow, threshold = series([5, 0, 0, 0, 5, 1, 1]), series([2, 2, 0, 0, 2, 2, 0])
    assert textbook.events(flow, threshold)["ended_by"].tolist() == ["dry", "recovery"]


def maps_of(*rows):
    """Dekads of one row: # drought, . none, ? missing, d dry, u none but understated."""
    marks = np.array([[list(row)] for row in rows])
    time = pd.to_datetime([f"2003-0{8 + n // 3}-{n % 3}1" for n in range(len(rows))])
    coords = {"time": time, "y": [3e6], "x": 4e6 + 5000 * np.arange(len(rows[0]))}
    classes = xr.DataArray(np.where(np.isin(marks, ["?", "d"]), N, marks == "#"), coords)
    status = classes.copy(data=3.0 * (marks == "?") + 4 * (marks == "d"))
    understated = classes.copy(data=1.0 * (marks == "u"))
    variables = {"lfi_class": classes, "lfi": classes / 5, "status": status}
    return xr.Dataset(variables | {"understated": understated}).rio.write_crs(3035)


@pytest.mark.parametrize(
    ("after", "reason"),
    [
        ("....", "recovery"),
        ("..??", "recovery"),
        ("??..", "missing_data"),
        ("?...", "missing_data"),
        ("????", "missing_data"),
        ("uu..", "missing_data"),
        ("dd..", "dry"),
        ("##..", "end_of_record"),
    ],
)
def test_why_regional_events_and_tracks_ended(after, reason):
    maps = maps_of("....", "##..", after)
    events = analysis.regional_events(analysis.regional_series(maps))
    assert events[["ended_by", "cut"]].values.tolist() == [[reason, reason != "recovery"]]
    assert analysis.tracks(maps)[1]["ended_by"].tolist() == [reason]


@pytest.mark.parametrize(("after", "reason"), [("?...", "recovery"), ("?##.", "missing_data")])
def test_a_few_missing_cells_matter_only_if_they_could_decide(after, reason):
    flags = maps_of("###.", after)["lfi_class"]
    events = analysis.regional_events(analysis.regional_series(flags), min_area_share=0.7)
    assert events["ended_by"].tolist() == [reason]
    assert analysis.tracks(flags, min_cells=3)[1]["ended_by"].tolist() == [reason]


def test_a_hole_is_no_recovery():
    flags = maps_of("#.", "#.", "..")["lfi_class"].drop_isel(time=1)
    assert analysis.regional_events(analysis.regional_series(flags))["ended_by"].item() == "hole"


@pytest.mark.parametrize(
    ("rows", "reasons"),
    [
        (["###.", "??#.", "??..", "??.#", "??.."], ["missing_data", "recovery"]),
        (["###.", "dd#.", "dd#.", "dd.."], ["dry"]),
        (["###.", "??#.", "..#.", "??.."], ["recovery"]),
    ],
)
def test_cells_count_for_as_long_as_they_are_out_of_sight(rows, reasons):
    maps = maps_of(*rows)
    assert analysis.regional_events(analysis.regional_series(maps))["ended_by"].tolist() == reasons
    assert analysis.tracks(maps)[1]["ended_by"].tolist() == reasons
