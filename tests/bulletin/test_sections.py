"""What the bulletin takes from outlooks, earlier years, and rain and soil; without pictures."""

import shutil

import netCDF4
import numpy as np
import pytest

import lfi_grid
from lfi_grid.analysis.cascade.run.computing import ComputedIndex
from lfi_grid.bulletin import cascade, outlook
from lfi_grid.bulletin.past import DroughtCount, EarlierYears
from lfi_grid.core.dates import dekads
from lfi_grid.core.grids.geometry import PickedCell
from lfi_grid.monitoring.arrived import ArrivedDischarge
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.plotting import palette
from lfi_grid.plotting.cartography.scene import Scene
from lfi_grid.project.config import load
from tests.bulletin.made_up import DAY, NAN, a_map, gauges
from tests.support import Project, copy_of, save
from tests.weather import Catchment

FEBRUARY_11, FEBRUARY_21 = DAY - 18, DAY - 8


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    project = Project.standard(tmp_path_factory.mktemp("template"))
    for command in ("calibrate", "update", "outlook --date=2005-03-11 --set=outlook.dekads=7"):
        project.ok(command)
    return project


@pytest.fixture
def project(template, tmp_path):
    """Ten river cells, with maps up to `DAY` and an outlook that follows them."""
    with copy_of(template, tmp_path) as copy:
        copy.outlook = next(copy.out.glob("outlook/*"))
        yield copy


@pytest.fixture(autouse=True)
def _without_pictures(monkeypatch):
    """In a picture's place stands what it would be drawn from."""
    for module, names in [(outlook, "draw_outlook draw_panels"), (cascade, "draw_river")]:
        monkeypatch.setattr(module, "data_uri", lambda drawn, *_: drawn)
        for name in names.split():
            monkeypatch.setattr(module, name, lambda *given, **_: given)
    monkeypatch.setattr(ComputedIndex, "draw_step", lambda *given: given)


def workspace(project, *settings):
    return Workspace(config := load(project.config, settings), PublishedMaps.for_reading(config))


def ahead(project, classes=(0,) * 10, day=DAY):
    own = workspace(project)
    return outlook.section(own.config, own.maps, day, a_map(classes), gauges(10), Scene())[0]


def store(project, attrs=(), **by_cell):
    """Give each river cell its values for the first dekads; the last of them goes on."""
    with netCDF4.Dataset(project.outlook, "r+") as file:
        file.setncatts(dict(attrs))
        for name, cells in by_cell.items():
            values = [np.pad(np.ravel(own), (0, 7 - np.size(own)), "edge") for own in cells]
            whole = np.column_stack([np.full((7, 2), NAN), *values]).reshape(7, 3, 4)
            file[name][:] = np.ma.array(np.nan_to_num(whole), mask=np.isnan(whole))


def test_where_drought_begins_lasts_and_ends(project):
    cells = [  # the class now; the chances of drought, of being dry, and of the drought's end
        (0, 0.3, 0, NAN),
        (0, [0.7, 0.1], 0, NAN),
        (0, [0.31, 0, 0.9], 0, NAN),
        (0, [0, 0, 0, 0.9], 0, NAN),
        (1, [0.7, 0.5, 0.3], 0, [0.3, 0.5, 0.8]),
        (4, [0.3, 0.2, 1], 0, 0.8),
        (2, 0.02, [0.48, 0.5, 0.9], 0.1),
        (NAN, 0.9, 0, NAN),
        (1, [0.9, NAN], [0, NAN], [0.1, NAN]),
        (0, NAN, NAN, NAN),
    ]
    classes, *chances = zip(*cells, strict=True)
    names = "drought_probability", "dry_probability", "end_probability"
    groups = "in_drought", "still_in_drought", "newly_in_drought", "ended"
    ranges = {f"count_{g}_{end}": [n] * 7 for g in groups for end, n in (("low", 1), ("high", 4))}
    store(project, ranges, status=[0] * 8 + [6, 2], **dict(zip(names, chances, strict=True)))
    found = ahead(project, classes)
    assert found["dekads"][:3] == [
        ["11–20 Mar 2005", "4 (1 to 4)", "2 (1 to 4)", "2 (1 to 4)", "1 (1 to 4)", "0", "1"],
        ["21–31 Mar 2005", "2 (1 to 4)", "1 (1 to 4)", "1 (1 to 4)", "1 (1 to 4)", "0", "2"],
        ["1–10 Apr 2005", "4 (1 to 4)", "1 (1 to 4)", "2 (1 to 4)", "2 (1 to 4)", "1", "2"],
    ]
    assert found["labels"] == [row[0] for row in found["dekads"]] and len(found["labels"]) == 6
    headlines = {label: own["still_in_drought"].of("gauge") for label, own in found["headlines"]}
    assert headlines == {
        "11–20 Mar 2005": "2 (1 to 4) of 4 gauges",
        "1–10 Apr 2005": "1 (1 to 4) of 3 gauges",
    }
    assert [row[:6] for row in found["rivers"]] == [
        ["G2", "Begin", "30", "31 %", "<1 %", "90 %"],
        ["G1", "Begin", "20", "70 %", "10 %", "10 %"],
        ["G5", "Last", "60", "30 %", "20 %", ">99 %"],
        ["G4", "End", "50", "70 %", "50 %", "30 %"],
    ]
    panels = found["turns"][2]
    assert [label for label, *_ in panels] == found["labels"][:3]
    assert [palette.TURN_LAYERS[n] for n in panels[0][1]] == [
        *(palette.OUTSIDE, palette.LAND, palette.STAYS_CLEAR, palette.BEGINS),
        *(palette.OPEN, palette.STAYS_CLEAR, palette.LASTS, palette.ENDS),
        *(palette.MAY_BE_DRY, palette.NOT_KNOWN, palette.LASTS, palette.NO_FIT),
    ]
    assert found["chances"][2] == 1  # the least class that counts as drought
    assert found["is_from_history"] and found["caption"] == f"{found['kind']} {found['skill']}"


def test_the_four_largest_rivers_are_listed_and_the_first_doubt_is_in_the_caption(project):
    attrs = {"outlook_kind": "forecast", "forecast_start": "x", "forecast_doubts": "One.\nTwo."}
    store(project, attrs, drought_probability=[[1, NAN]] * 10, dry_probability=[0] * 10)
    found = ahead(project)
    assert [row[0] for row in found["rivers"]] == ["G9", "G8", "G7", "G6"]
    assert found["rivers"][0][3:5] == [">99 %", "unknown"]
    assert found["dekads"][2] == ["1–10 Apr 2005", *["unknown"] * 5, "10"]
    assert found["caption"] == f"{found['kind']} {found['skill']} Warning: One."
    assert not found["is_from_history"]
    assert found["doubts"] == ["One.", "Two."]


@pytest.mark.parametrize(
    ("day", "made", "chosen"),
    [
        (FEBRUARY_11, {"02-20": "02-19"}, None),
        (FEBRUARY_11, {"02-21": "02-20"}, "02-21"),
        (FEBRUARY_11, {"02-21": "02-20", "02-28": "02-27", "03-01": "02-27"}, "02-28"),
        (FEBRUARY_11, {"02-21": "02-20", "02-25": "02-19"}, "02-21"),
        (FEBRUARY_21, {"03-05": "03-04", "03-11": "03-01"}, "03-05"),
        (DAY, {"03-11": "03-10", "03-31": "03-30", "04-01": "03-31"}, "03-31"),
        (DAY, {"03-11": "03-10", "04-05": "03-12"}, "04-05"),
    ],
)
def test_the_outlook_is_the_newest_that_follows_the_map(project, day, made, chosen):
    """Outlooks are `made` on a date, from a last observed day."""
    original = project.outlook.rename(project.folder / "original.nc")
    for date, last in made.items():
        project.outlook = project.out / f"outlook/outlook_2005{date.replace('-', '')}.nc"
        shutil.copy(original, project.outlook)
        store(project, {"outlook_date": date, "last_observed_day": f"2005-{last}"})
    found = ahead(project, day=day)
    if chosen:
        assert found["kind"].startswith(f"Outlook of {chosen}.")
    else:
        assert found["absent"].startswith("No outlook follows")


def test_an_outlook_that_is_damaged_or_absent(project):
    project.outlook.write_text("spoilt")
    assert ahead(project)["absent"].startswith("The outlook could not be used")
    project.outlook.unlink()
    assert ahead(project) is None
    project.config.write_text(project.config.read_text() + "[outlook]\ndekads = 3\n")
    assert ahead(project)["absent"].startswith("No outlook follows")


@pytest.mark.parametrize("has_gaps", [False, True])
def test_earlier_years_are_counted_as_their_maps_would_be(tmp_path, has_gaps):
    project = Project.standard(tmp_path, shape=(12, 12))
    flow, settings = project.discharge["dis"], ["method.max_gap_days=3"]
    if has_gaps:
        flow.values[np.random.default_rng(0).random(flow.shape) < 0.1] = np.nan
        project.deliver(project.discharge)
    for command in ("calibrate", "update"):
        project.ok(command, "--set", *settings)
    classes = lfi_grid.monitor(flow, project.calibration())["lfi_class"]
    own = workspace(project, *settings)
    for date, since in [("01-01", 2002), ("01-11", 2001), ("03-01", 2001)]:
        assert EarlierYears(own, dekads.to_day(f"2005-{date}")).earlier_years() == {
            year: DroughtCount.of(classes.loc[f"{year}-{date}"].values)
            for year in range(since, 2005)
        }


def test_hydrographs_are_of_the_cells_asked_for_in_their_order(project):
    past = EarlierYears(workspace(project), DAY)
    assert dekads.describe_days(past.days) == "2004-03-11 to 2005-03-10"
    flows, levels = past.hydrographs(np.array([7, 2, 7]))
    year = project.discharge["dis"].loc["2004-03-11":"2005-03-10"].values.reshape(365, -1)
    np.testing.assert_array_equal(flows, year[:, [9, 4, 9]].T)
    last = project.calibration()["threshold"].sel(dayofyear=69).values.ravel()
    np.testing.assert_array_equal(levels[:, -1], last[[9, 4, 9]])


def test_a_changed_baseline_gives_neither_years_nor_hydrographs(project):
    project.discharge["dis"].loc["2003"] *= 2
    save(project.discharge.sel(time="2003"), project.file(2003))
    past = EarlierYears(workspace(project), DAY)
    assert past.earlier_years() == dict.fromkeys(range(2001, 2005))
    assert past.hydrographs(np.array([0])) is None


def test_rain_and_storage_are_of_the_last_step_that_has_ended(tmp_path, monkeypatch):
    project = Catchment(tmp_path, ("precipitation", "groundwater"))
    project.ok("calibrate")
    project.ok("update --set=monitor.start=2015-10-01")

    def section(date):
        return cascade.section(workspace(project), dekads.to_day(date), PickedCell(11, 4, "here"))

    for date, steps in [
        ("2015-11-11", ["11–20 Nov 2015", "Oct 2015"]),
        ("2015-11-21", ["21–30 Nov 2015", "Nov 2015"]),
    ]:
        found = section(date)
        assert [row[1] for row in found["rows"]] == steps and len(found["maps"]) == 2
        assert found["doubts"] == [] and found["river"][-1] == "From rain to river: here"

    def refuse(*_):
        raise lfi_grid.InputError("No.")

    for name, lack in [
        ("above_river", "the cascade above a river"),
        ("IndexBuilder", "rain, soil and storage"),
    ]:
        monkeypatch.setattr(cascade, name, refuse)
        found = section("2015-11-21")
        assert found["doubts"] == [f"This lacks {lack}. No."] and not found["river"]


def test_a_year_that_cannot_be_read_is_left_out_alone(project, monkeypatch, caplog):
    past, values = EarlierYears(workspace(project), DAY), ArrivedDischarge.values
    expected = past.earlier_years()

    def failing(self, first, *more):
        if dekads.year_of(first) == 2004:
            raise lfi_grid.InputError("No.")
        return values(self, first, *more)

    monkeypatch.setattr(ArrivedDischarge, "values", failing)
    assert past.earlier_years() == expected | {2004: None} and expected[2004]
    assert past.hydrographs(np.array([0])) is None
    assert "without 2004. No." in caplog.text and "without hydrographs. No." in caplog.text


def test_an_earlier_year_with_a_map_is_taken_from_it(project):
    project.ok("update --from=2004-03-01")
    with netCDF4.Dataset(project.map("20040301"), "r+") as file:
        file["lfi_class"][0] = [[0, 0, 0, 0], [0, 0, 0, 1], [1, 2, 3, 4]]
    assert EarlierYears(workspace(project), DAY).earlier_years()[2004] == (10, 5)


@pytest.mark.parametrize(("gap", "least"), [(0, 15), (4, 6)])
def test_the_longest_drought_that_is_too_young_to_count_is_replayed_whole(tmp_path, gap, least):
    """Cells are below their threshold on ever more days, as far apart as an event allows."""
    project, end = Project.standard(tmp_path, shape=(5, 6)), 2 * 365 + 68
    flow = project.discharge["dis"]
    flow[end - 100 : end + 1, 3:] = 60 + np.arange(101)[:, None, None] / 8
    for n, (row, column) in enumerate(np.ndindex(2, 6)):
        count = least - 1 + n % 2
        flow[end - n // 2 % (gap + 1) - (gap + 1) * np.arange(count), 3 + row, column] = 5
    project.deliver(project.discharge)
    settings = (
        f"method.max_gap_days={gap}",
        f"method.min_duration_days={least}",
        "method.min_events=1",
    )
    for command in ("calibrate", "update"):
        project.ok(command, *(f"--set={setting}" for setting in settings))
    classes = lfi_grid.monitor(flow, project.calibration())["lfi_class"].loc["2003-03-01"]
    assert 0 < (classes[3:] > 0).sum() <= 6
    found = EarlierYears(workspace(project, *settings), DAY).earlier_years()
    assert found[2003] == DroughtCount.of(classes.values)
