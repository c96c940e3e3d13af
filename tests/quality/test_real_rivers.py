"""Floods, drying rivers, regulation, ice and record droughts pass quality control."""

import numpy as np
import pytest

import lfi_grid
from lfi_grid.core.dates import dekads
from lfi_grid.core.grids.geometry import layout_of
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.grids.selection import Cells
from lfi_grid.index.classes import FaultKind
from lfi_grid.quality.faults import Accepted, days_of_whole_map, without
from lfi_grid.quality.record import screen_block, screen_record
from lfi_grid.quality.whole_map import CellSample
from tests.support import FreshProject, cli, gauge


def faults_of(flow, baseline_days, rivers=None):
    """In the first days as `calibrate` finds them, and in the others as updates do."""
    if rivers is None:
        numbers = np.arange(flow.shape[1])
        rivers = Cells(Stations.named([*map(str, numbers)]), numbers)
    sample, first = CellSample.of(rivers), dekads.to_day("2001-01-01")
    block = screen_block(flow[:baseline_days], first - baseline_days, 0, sample, Accepted())
    faults, changes, control = screen_record([block], first - baseline_days, sample, Accepted())
    assert not changes
    for day, values in dekads.split(first, flow[baseline_days:]):
        faults += control.judge(day, values)
    return faults


@pytest.mark.parametrize("name", ["swiss_observed", "british_observed", "swiss_simulated"])
def test_networks(data, name):
    flow = lfi_grid.open_discharge(data / "networks" / f"{name}.nc").values
    faults = faults_of(flow, 20 * 365)
    assert not days_of_whole_map(faults)
    assert not [fault for fault in faults if fault.kind == FaultKind.SCALE_CHANGE]
    cleaned = without(faults, flow, dekads.to_day("2001-01-01") - 20 * 365)
    assert np.isfinite(cleaned).sum() > 0.9997 * np.isfinite(flow).sum()


@pytest.mark.parametrize(
    "name",
    [
        "lisflood/po_dis_2016.nc",
        "other_models/h08_france_*.nc",
        "other_models/mhm_mosel.nc",
        "other_models/cama_flood_elbe_1990.nc",
    ],
)
def test_grids_pass_unless_they_are_spoilt(data, name):
    maps = lfi_grid.open_discharge(data / name, crs=3035 if "mhm" in name else None)
    flow = maps.values.reshape(len(maps), -1)
    rivers = Cells(layout_of(maps), np.flatnonzero(~np.isnan(flow).all(axis=0)))
    flow = flow[:, rivers.numbers]
    flow = np.pad(flow, [(0, max(730 - len(flow), 0)), (0, 0)], "reflect")  # some are very short
    flow *= np.linspace(1, 1.01, len(flow))[:, None]  # so that no day is a copy
    baseline_days = max(len(flow) // 3, 366)
    assert not days_of_whole_map(faults_of(flow, baseline_days, rivers))
    for factor in (0, 1000, 0.001, 35.3, 1 / 35.3):
        for row in (15, 105, 195, 285):
            spoilt = flow[: baseline_days + row + 1].copy()
            spoilt[-1] *= factor
            held = days_of_whole_map(faults_of(spoilt, baseline_days, rivers))
            assert held == [dekads.to_day("2001-01-01") + row], (factor, row)


@pytest.mark.parametrize("factor", [35.3, 1 / 35.3])
@pytest.mark.parametrize("outage", [0, 9])
def test_flashy_gauges_that_all_change_their_unit_are_held_from_that_day(data, factor, outage):
    flow = lfi_grid.open_discharge(data / "networks/british_observed.nc").values[: 21 * 365]
    flow[-200:] *= factor
    flow[-200 - outage : -200] = np.nan
    assert len(days_of_whole_map(faults_of(flow, 20 * 365))) == 200


def test_the_rhine_cannot_stand_still_at_the_start_of_a_drought(data):
    flow = gauge(data, "rhine").loc["1995":"2018-07-31"].values.astype(np.float32)[:, None]
    flow[-26:] = flow[-27]
    assert {fault.kind for fault in faults_of(flow, 21 * 365)} == {FaultKind.STUCK}


def test_a_river_under_snow_cannot_fall_to_zero(data):
    flow = gauge(data, "lagen").loc["1991":"2016-03-10"].values.astype(np.float32)[:, None]
    flow[-50:] = 0
    assert len(days_of_whole_map(faults_of(flow, 22 * 365))) == 50


@pytest.mark.parametrize("name", ["sabar", "ray", "arroyo_seco", "dawib", "honokohau"])
@pytest.mark.parametrize("copies", [1, 20])
def test_dry_and_flashy_rivers_pass_even_in_lockstep(data, name, copies):
    """Copies of one river are the hardest case: all dry up, and all flood, on one day."""
    flow = np.tile(gauge(data, name).values.astype(np.float32)[:, None], copies)
    days = np.array(days_of_whole_map(faults_of(flow, 6 * 365)), int)
    rows = days - dekads.to_day("2001-01-01") + 6 * 365
    if name == "ray":  # one winter, it goes from 0.2 m³/s to nine days of zero, and then to 0.7
        assert flow[rows[0] - 1 : rows[-1] + 2, 0] == pytest.approx([0.198, *[0] * 9, 0.71])
    else:
        assert not len(rows)


@pytest.mark.system
def test_every_swiss_gauge_is_accounted_for_in_august_2018(data, tmp_path):
    project, years = FreshProject(tmp_path), ["start_year=1981", "end_year=2010"]
    sets = [f"--set=baseline.{key}" for key in years] + ["--set=monitor.start=2018-08-01"]
    path = data / "networks/swiss_observed.nc"
    assert cli("init", path, "-o", project.config, "--force", *sets).code == 0
    said = project.ok("calibrate", "--verbose").err
    project.ok("update --until 2018-08-31")
    status = project.maps()["status"].isel(time=-1).to_series()
    assert len(status) == 296 and status.isin([0, 2, 3, 4]).all()
    assert all(f'"{name}"' in said for name in status.index[status == 2])
    (empty,) = [line for line in said.splitlines() if "has no value there" in line]
    assert empty.count('"') == 2 * 16 and (project.maps()["lfi_class"][-1] == 4).sum() > 60
