"""What holds for the conditions of any rivers on any day."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import lfi_grid
from lfi_grid.conditions.categories import Category
from lfi_grid.conditions.percentiles import Seasons, flow_conditions, percentile_bands
from lfi_grid.core.dates import dekads
from tests.conditions.network import BASELINE, Network, flows
from tests.support import Project, basin, rivers

OF_THE_MAP = "lfi", "lfi_class", "status", "understated", "onset", "duration", "deficit"
FIRST, LAST = dekads.to_day("1999-01-01"), dekads.to_day("2006-12-31")
SEASONS = Seasons(FIRST, LAST, dekads.year_span(BASELINE), 31)
days, seeds = st.integers(FIRST + 7, LAST), st.integers(0, 99)


def block(seed):
    wet, dry = (rivers(seed, LAST + 1 - FIRST, 3, gaps=0.03, dry=dry) for dry in (False, True))
    return np.hstack([wet, np.maximum(dry - 4, 0)]).astype(np.float32)


def assert_same(one, other, but=()):
    for name in one.keys() - set(but):
        np.testing.assert_array_equal(one[name], other[name], name)


@given(seeds, days)
def test_the_size_of_a_river_does_not_matter(seed, day):
    one, other = (flow_conditions(factor * block(seed), SEASONS, day) for factor in (1, 64))
    assert_same(one, other, but=("flow", "flow_7day", "normal"))
    np.testing.assert_array_equal(64 * one["normal"], other["normal"])


@given(seeds, days)
def test_no_later_day_outside_the_baseline_matters(seed, day):
    flow, years = block(seed), dekads.year_of(SEASONS.days)
    is_later = (SEASONS.days > day) & ((years < BASELINE[0]) | (years > BASELINE[1]))
    changed = np.where(is_later[:, None], np.float32(0), flow)
    assert_same(*(flow_conditions(own, SEASONS, day) for own in (flow, changed)))


@given(seeds, days)
def test_no_river_depends_on_another(seed, day):
    flow = block(seed)
    flow[day - FIRST - 2 :, ::2] = np.nan  # so that they are ranked on different days
    together = flow_conditions(flow, SEASONS, day)
    for cell in (0, 1, 4, 5):
        alone = flow_conditions(flow[:, [cell]], SEASONS, day)
        assert_same(alone, {name: values[[cell]] for name, values in together.items()})


@given(seeds, st.integers(dekads.to_day("2005-02-01"), LAST))
def test_less_water_never_ranks_higher(seed, day):
    flow = block(seed)[:, :3].copy()
    drier = flow.copy()
    drier[day - FIRST - 20 :] *= 0.9
    one, other = (flow_conditions(own, SEASONS, day) for own in (flow, drier))
    assert not (other["percentile"] > one["percentile"]).any()
    assert not (other["record_low"] < one["record_low"]).any()


def test_the_baseline_fills_the_categories_in_their_shares():
    flow = rivers(1, LAST + 1 - FIRST, 40).astype(np.float32)
    found = [flow_conditions(flow, SEASONS, d)["category"] for d in range(*SEASONS.baseline, 11)]
    shares = np.bincount(np.ravel(found)) / np.size(found)
    np.testing.assert_allclose(shares, [0.1, 0.15, 0.5, 0.15, 0.1], atol=0.03)


def test_the_bands_of_the_picture_are_the_limits_of_the_categories():
    flow, day = rivers(1, LAST + 1 - FIRST).astype(np.float32), dekads.to_day("2006-05-17")
    edges = percentile_bands(flow, SEASONS)[:, dekads.calendar_day(day)]
    flows = np.repeat(flow[:, None], len(edges), axis=1)
    flows[day - FIRST - 6 :] = edges
    found = flow_conditions(flows, SEASONS, day)["percentile"]
    np.testing.assert_allclose(found, [0, 10, 25, 75, 90], atol=1)


def test_a_river_at_its_usual_constant_flow_is_normal_and_a_dry_one_never_wet():
    flow, day = np.zeros((LAST + 1 - FIRST, 3), np.float32), dekads.to_day("2006-06-03")
    flow[:, 0] = np.where(np.arange(len(flow)) % 90 < 5, 9, 2)
    flow[dekads.month_index(SEASONS.days) % 12 == 0, 1] = 5
    flow[day - FIRST - 2, 1] = 1  # so that the dry spell is very short
    flow[day - FIRST - 6 :, 0] = 2
    found = flow_conditions(flow, SEASONS, day)
    assert found["percentile"][1] > 90
    assert found["category"].tolist() == [Category.NORMAL] * 3


@pytest.mark.parametrize(
    ("start", "is_cold"),
    [("2004-02-21", False), ("2004-12-01", False), ("2000-12-01", True), ("2006-07-21", True)],
)
def test_at_a_dekads_end_the_index_is_the_maps_with_or_without_maps(tmp_path, start, is_cold):
    table = flows()
    table.loc[pd.date_range(start, periods=40) - pd.Timedelta(days=15), "whole"] *= 0.25
    accepted = "1997-01-01/2008-12-31"
    keys = {"start": start, "cold_start": is_cold, "accepted_days": accepted}
    project, first = Network(tmp_path, table, monitor=keys), dekads.to_day(start)
    ends = dekads.to_dates(dekads.complete_dekads(first, first + 55)[1])
    without_maps = [project.on(day) for day in ends]
    project.ok("update", "--until", pd.Timestamp(ends[-1]).date())
    maps = project.maps()
    assert (maps["lfi_class"].sel(station="whole")[:2] > 0).all()
    for number, (day, table) in enumerate(zip(ends, without_maps, strict=True)):
        pd.testing.assert_frame_equal(project.on(day), table)
        for name in OF_THE_MAP:
            found = table[name] if name == "onset" else table[name].astype(float)
            np.testing.assert_array_equal(found, maps[name][number], f"{name} on {day}")


def test_a_calendar_without_leap_days_gives_the_maps_index(tmp_path):
    project = Project.small(tmp_path, discharge="data/dis_*.nc")
    discharge = basin(last="2008-03-02").convert_calendar("noleap")
    discharge["dis"].loc["2008-02-10":] *= 0.5
    project.deliver(discharge)
    project.ok("calibrate")
    project.ok("update", "--set=monitor.start=2008-02-21")
    project.ok("conditions", "--date=2008-02-29", "-o", tmp_path / "now.nc")
    found, published = xr.load_dataset(tmp_path / "now.nc"), project.maps().isel(time=0)
    assert (published["lfi_class"] > 0).sum() > 5
    for name in OF_THE_MAP:
        np.testing.assert_array_equal(found[name], published[name], name)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return Network(tmp_path_factory.mktemp("laws"))


@pytest.mark.parametrize("day", ["2001-01-05", "2008-08-09"])
def test_the_week_before_is_what_that_day_gave(network, day):
    now, before = network.on(day), network.on(pd.Timestamp(day) - pd.Timedelta(days=7))
    for name in ("category", "lfi_class", "limit"):
        pd.testing.assert_series_equal(now[f"{name}_before"], before[name], check_names=False)


def test_later_days_and_maps_change_nothing(tmp_path):
    table = flows()
    table.loc["2006-03-01":"2006-04-30", "whole"] = 44.125  # stuck, which shows only after a while
    project = Network(tmp_path, table[:"2006-03-05"], monitor={})
    known_then = project.on()
    assert known_then.loc["whole", "flow"] == 44.125
    project.write(table)
    project.ok("update", "--until=2006-05-10")
    pd.testing.assert_frame_equal(project.on("2006-03-05"), known_then)
    assert project.on("2006-04-30").loc["whole", "category"] == "no data"


def test_blocks_of_cells_change_nothing(tmp_path):
    project = Project.standard(tmp_path, shape=(30, 24))
    project.ok("calibrate")
    cells = lfi_grid.Project(project.config).discharge().isel(cell=[7, 600, 700])
    rows = [f"{c.lon.item()},{c.lat.item()},{2000 + 100 * c.cell.item()},30" for c in cells[0]]
    (tmp_path / "limits.csv").write_text("\n".join(["lon,lat,area_km2,alert", *rows]))
    settings = ["compute.workers=1"], ["compute.workers=1", "compute.memory=432MB"]
    one, other = (
        lfi_grid.Project(project.config, ["limits.file=limits.csv", *own]).conditions().table
        for own in settings
    )
    pd.testing.assert_frame_equal(one, other)
    assert one["days_below_limit"].dropna().index.tolist() == [7, 600, 700]


def test_a_false_zero_long_ago_hides_no_record(tmp_path):
    table = flows()[["whole"]]
    table.loc["1998-08-01":"1998-08-25"] = 0
    table.loc["2008-07-20":] *= np.linspace(1, 0.3, 32)[:, None]
    assert (
        Network(tmp_path, table, "station,a\nwhole,9", monitor={}).on().loc["whole", "record_low"]
    )
