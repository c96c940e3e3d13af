"""Everything that analyse dry-rivers writes, against the plain twins."""

import pytest

from tests.twins import dry_rivers, index
from tests.twins.written import assert_files, assert_maps, assert_table, time_axis


def twins(basin, read, first, last, method, exceedance, window_days):
    """By kind of river: the daily percentiles, dekads and events of a period, and the share.

    `read` is the record up to the end of the period and the baseline. Spells lie in all of it.
    """
    daily, dekadal, rows, shares, limit = {}, {}, {}, {}, 100 - exceedance
    for kind, flow in basin.rivers.items():
        flow = flow[read]
        percentile = dry_rivers.percentiles(flow, basin.baseline, method, exceedance, window_days)
        daily[kind] = {"percentile": percentile[first:last]}
        dekadal[kind] = dry_rivers.dekadal(percentile, limit)[first:last]
        shares[kind] = {"drought_share": dry_rivers.drought_share(percentile[first:last], limit)}
        rows[kind] = [
            row
            for row in dry_rivers.events(flow, percentile, limit)
            if first <= f"{row['last_day']:%F}" and f"{row['first_day']:%F}" <= last
        ]
    return daily, dekadal, rows, shares


def assert_dekads_and_events(basin, folder, days, dekadal, rows, shares):
    starts = dekadal["steady"].index
    axis = time_axis(own for own in index.dekads(basin.time) if own[0] in starts)
    assert_maps(
        folder / "dry.nc",
        basin.on_grid(dekadal, **axis)
        | basin.on_grid(shares)
        | basin.status(slice("2002", "2004")),
    )
    assert_table(folder / "dry_events.csv", basin.in_rows(rows), days)


@pytest.mark.compiled
def test_the_whole_record_in_several_blocks_of_cells(wide, tmp_path):
    wide.ok("analyse dry-rivers", "-o", tmp_path / "dry.nc")
    span = "2001-11-01", "2005-05-14"
    assert_files(tmp_path, "dry.nc", "dry_events.csv")
    assert_dekads_and_events(
        wide, tmp_path, wide.time, *twins(wide, slice(span[1]), *span, "combined", 80, 31)[1:]
    )


def test_another_period_day_by_day(short, tmp_path):
    first, last, read = "2004-11-05", "2005-04-30", slice("2005-04-30")
    options = f"--daily --from {first} --until {last} --exceedance 75 --window-days 5"
    short.ok(f"analyse dry-rivers {options}", "-o", tmp_path / "dry.nc")
    daily, *others = twins(short, read, first, last, "combined", 75, 5)
    assert_files(tmp_path, "dry.nc", "dry_events.csv", "dry_daily.nc")
    assert_dekads_and_events(short, tmp_path, short.days(slice(first, last)), *others)
    time = daily["steady"]["percentile"].index
    assert_maps(tmp_path / "dry_daily.nc", short.on_grid(daily, time=time))


def test_a_period_before_the_baseline_as_tables(short, tmp_path):
    span = "2001-11-01", "2002-02-28"
    options = f"--daily --method dry_period --from {span[0]} --until {span[1]}"
    short.ok(f"analyse dry-rivers {options}", "-o", tmp_path / "dry.csv")
    daily, dekadal, _, shares = twins(short, slice("2004"), *span, "dry_period", 80, 31)
    tables = {
        "dry.csv": {
            kind: own.assign(**shares[kind], record_status=0) for kind, own in dekadal.items()
        },
        "dry_daily.csv": {k: own["percentile"].to_frame("percentile") for k, own in daily.items()},
    }
    for name, by_kind in tables.items():
        rows = {k: own.reset_index(names="time").to_dict("records") for k, own in by_kind.items()}
        assert_table(tmp_path / name, sorted(short.in_rows(rows), key=lambda row: row["time"]))


def test_a_period_without_a_dekad(short):
    short.fails(3, "No whole dekad", "analyse dry-rivers --from 2003-08-02 --until 2003-08-08")
