"""An outlook is never shown without its kind, nor the unknown and the dry as no drought."""

import numpy as np
import pytest
import rasterio
import xarray as xr

import lfi_grid
from lfi_grid.plotting import palette
from tests.forecasts import as_data_store, members_of, outlook_of, with_forecasts
from tests.plotting.looking import record_figures, text_of, words_of
from tests.support import FLAT, LAND, SEA, save

DATE = "2005-06-11"
DRY, UNKNOWN = (3, 3), (4, 4)


@pytest.fixture
def drawn(monkeypatch):
    return record_figures(monkeypatch)


@pytest.fixture
def awkward(project):
    """One river is dry each June, and another is not observed on the last day."""
    flow = project.discharge["dis"]
    flow[flow["time"].dt.month.isin([5, 6, 7]).values, *DRY] = 0
    flow.loc["2005-06-10"][UNKNOWN] = np.nan
    project.deliver(project.discharge)
    project.ok("calibrate", "--force")
    project.ok("update", "--until=2005-06-10")
    project.outlook = outlook_of(project, DATE)
    return project


def test_the_maps(awkward, drawn):
    for min_class in (1, 3):
        awkward.ok("plot outlook", f"--min-class={min_class}")
        shown = [palette.OUTLOOK_LAYERS[n] for n in drawn[-1].axes[1].layers.ravel()]
        shown = dict(zip(np.ndindex(5, 6), shown, strict=True))
        special = [shown.pop(cell) for cell in (SEA, LAND, FLAT, DRY, UNKNOWN)]
        assert special == [
            palette.OUTSIDE,
            palette.LAND,
            palette.NO_FIT,
            palette.MAY_BE_DRY,
            palette.NO_OUTLOOK,
        ]
        counts = awkward.outlook["class_probability"][min_class:, 1].sum("lfi_class") * 100
        for cell, swatch in shown.items():
            assert swatch == palette.CHANCES[(round(counts.values[cell]) + 10) // 20]
        assert "river's own history" in text_of(drawn[-1]) and len(set(shown.values())) > 2
    assert "severe or worse" in text_of(drawn[-1])
    with pytest.raises(lfi_grid.InputError, match="kind is unknown"):
        lfi_grid.plot_outlook(awkward.outlook.drop_attrs(deep=False))
    awkward.fails(3, "outlook --date 2005-06-12 first", "plot outlook", "--date=2005-06-12")


def test_the_fan(project, drawn):
    members = members_of(project.discharge, DATE)
    save(as_data_store(members), with_forecasts(project) / "a.nc")
    expected = outlook_of(project, DATE)["class_probability"][:, :, 2, 1]
    project.ok("plot river", "--at", -0.05, 49.85, "--until=2005-06-10", "--outlook")
    _, flows, chances = drawn[0].axes
    lines = [line.get_ydata()[1:] for line in flows.lines if line.get_label() == "Members"]
    exported = lfi_grid.Project(project.config).outlook(DATE, at=(-0.05, 49.85)).members
    np.testing.assert_array_equal(lines, exported.T)
    np.testing.assert_array_equal(
        np.unique(exported[:4].T, axis=0), np.unique(members[:, :4, 2, 1], axis=0)
    )
    (end,) = (line for line in flows.lines if line.get_label() == "End of the forecast")
    assert end.get_xdata()[0] == np.datetime64("2005-07-11")
    for swatch, shares in zip(palette.CLASSES, expected, strict=True):
        colour = (*np.divide(swatch.rgb, 255), 1)
        heights = [bar.get_height() for bar in chances.patches if bar.get_facecolor() == colour]
        np.testing.assert_allclose(heights, 100 * shares, atol=1e-4)
    words = " ".join(text_of(drawn[0]).split())
    assert "From the forecast of 2005-06-11, which ends on 2005-07-10" in words
    assert "Measured skill" in words and "Water to hold it until 2005-07-10" in words


def test_pictures_bear_a_doubt_about_the_forecast(project, drawn):
    members = members_of(project.discharge, DATE)
    save(as_data_store(members.copy(data=2 * members)), with_forecasts(project) / "<b>.nc")
    project.ok("update", "--until=2005-06-10")
    outlook_of(project, DATE)
    for command in ("plot outlook", "plot river --at 0 50 --until 2005-06-10 --outlook", "report"):
        project.ok(command)
        outlooks = [text for text in map(text_of, drawn) if "From the forecast" in text]
        assert outlooks and all(
            "Warning: The forecast of 2005-06-11 does not" in t for t in outlooks
        )
        drawn.clear()
    assert "another model version" in (project.out / "bulletin.html").read_text()


def test_the_geotiffs(awkward):
    paths = awkward.ok("export outlook", "--min-class=2").out.split()
    assert len(paths) == 12 and paths[1].endswith(
        "outlook_20050611_history_moderate_or_worse_20050621.tif"
    )
    worse = awkward.outlook["class_probability"][2:, 1].sum("lfi_class", skipna=False)
    for path, expected in ((paths[1], worse), (paths[7], awkward.outlook["dry_probability"][1])):
        with rasterio.open(path) as file:
            np.testing.assert_allclose(file.read(1), expected, atol=1e-6)
            assert (file.tags()["outlook_kind"], file.tags()["last_day"]) == (
                "history",
                "2005-06-30",
            )
    assert len(list(awkward.out.glob("export/*.qml"))) == 12
    awkward.fails(2, "must be a folder", "export outlook", "-o", "a.tif")


def test_the_bulletin(awkward, drawn):
    def bulletin(*more):
        awkward.ok("report", *more)
        return words_of(awkward.out / "bulletin.html")

    now, ahead = (
        xr.load_dataset(awkward.map("20050601"))["lfi_class"][0],
        awkward.outlook.isel(time=0),
    )
    is_likely, is_over = ahead["drought_probability"] > 0.695, ahead["class_probability"][0] > 0.695
    turns = (now == 0) & is_likely, (now > 0) & is_likely, (now > 0) & is_over
    stored, text = awkward.outlook.attrs, bulletin()
    expected = float(ahead["drought_probability"].sum())
    low, high = (stored[f"count_in_drought_{end}"][0] for end in ("low", "high"))
    assert f"{expected:.0f} ({low} to {high})" in text and stored["measured_skill"] in text
    assert "expect 1 to be dry" in text
    assert "expect 1 river cell to be dry" in awkward.ok("outlook", f"--date={DATE}").err
    assert "not from a weather forecast" in text and turns[1].any() and turns[2].any()
    figure = next(figure for figure in drawn if "what is likely" in text_of(figure))
    shown = figure.axes[0].layers
    for swatch, turn in zip((palette.BEGINS, palette.LASTS, palette.ENDS), turns, strict=True):
        np.testing.assert_array_equal(shown == palette.TURN_LAYERS.index(swatch), turn)
    assert {palette.TURN_LAYERS[shown[cell]] for cell in (DRY, UNKNOWN)} == {palette.NOT_KNOWN}
    assert "No outlook follows" in bulletin("--date=2005-05-31")
    outlook_of(awkward, "2005-09-01")
    assert "Outlook of 2005-06-11" in bulletin()
    awkward.ok("update", "--until=2005-06-20")
    assert "No outlook follows" in bulletin() and "Outlook of 2005-06-11" in bulletin(
        "--date=2005-06-10"
    )
