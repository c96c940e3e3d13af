"""The bulletin, driven as its readers do. No test may leave an error or a request in the logs."""

import base64
import io
import json
import os
import shutil

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.support.wait import WebDriverWait

from lfi_grid.plotting import palette
from tests.plotting.test_in_programs import gauges, needs
from tests.valley import MAIN, NORTHERN, SOUTHERN, centre, valley, write_lines

pytestmark = [pytest.mark.system, needs("chromium", "chromedriver")]

TITLE = "</title></script><script>document.body.remove()</script>"
RIVER = "<img src=x onerror=document.body.remove()>$$x$$"
FLAGS = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync"]
FLAGS += ["disable-background-networking", "disable-component-update"]
PLOT = "const plot = Bokeh.documents[0].roots()[0];"


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, path, width=1000, ready=True, height=1400):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 500}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": not ready})
        self.browser.get(path.as_uri())
        if ready:
            self.until(lambda: self["html"].get_attribute("data-ready"))

    def __getitem__(self, selector):
        return self.browser.find_element("css selector", selector)

    def until(self, condition):
        return WebDriverWait(self.browser, 30, 0.05).until(lambda _: condition())

    @property
    def actions(self):
        return ActionChains(self.browser, duration=30)

    @property
    def view(self):
        """West, east, south and north."""
        ranges = "return [plot.x_range, plot.y_range].flatMap((r) => [r.start, r.end])"
        return np.array(self.browser.execute_script(PLOT + ranges))

    def offset(self, cell):
        """Pixels from the middle of the map."""
        west, east, south, north = self.view
        (x, y), scale = np.divide(centre(cell), 1000), self["#canvas"].size["width"] / (east - west)
        return round((x - (west + east) / 2) * scale), round(((south + north) / 2 - y) * scale)

    def point_at(self, cell):
        return self.actions.move_to_element_with_offset(self["#canvas"], *self.offset(cell))

    def colour_at(self, cell):
        image = Image.open(io.BytesIO(self["#canvas"].screenshot_as_png)).convert("RGB")
        return image.getpixel(tuple(np.add(self.offset(cell), np.array(image.size) // 2).tolist()))


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    for flag in [*FLAGS, *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as found:
        yield found


@pytest.fixture
def page(browser):
    yield Page(browser)
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = [e["params"] for e in events if e["method"] == "Network.requestWillBeSent"]
    asked = {p["request"]["url"] for p in asked if p["documentURL"].startswith("file:")}
    assert [url[-13:] for url in asked if not url.startswith("data:")] == ["bulletin.html"]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = valley(tmp_path_factory.mktemp("valley"), [*MAIN[6:], *SOUTHERN], first="1997-01-01")
    project.discharge["dis"].loc["2005-03-01":][:, *NORTHERN[0]] = np.nan
    project.deliver(project.discharge)
    write_lines(project.folder / "r.gpkg", {RIVER: MAIN})
    keys = "baseline.start_year=1997", "map.rivers=r.gpkg", f"output.title={TITLE}"
    for command in ("calibrate", "update", "outlook", "report"):
        project.ok(command, *(f"--set={key}" for key in keys))
    project.path = project.out / "bulletin.html"
    return project


def test_stepping_and_playing_through_the_dekads_into_the_outlook(page, project):
    page.open(project.path)
    on_the_line = (2, 8.5)
    assert page["#dekad"].text == "1–10 Mar 2005"
    page.until(lambda: page.colour_at(on_the_line) == palette.CLASSES[4].rgb)
    page["#slider"].send_keys(Keys.LEFT * 3)
    assert page["#dekad"].text == "1–10 Feb 2005"
    page.until(lambda: page.colour_at(on_the_line) == palette.CLASSES[0].rgb)
    page["#play"].click()
    page.until(lambda: page["#dekad"].text.startswith("Outlook: "))
    assert "not from a weather forecast" in page["#ahead"].text and "90 %" in page["#legend"].text
    page["#play"].click()
    page["#slider"].send_keys(Keys.HOME + Keys.RIGHT * 7)
    page.point_at(MAIN[8]).perform()
    stored = xr.load_dataset(next(project.out.glob("outlook/*.nc")))["drought_probability"]
    chance = f"11–20 Mar 2005: {100 * float(stored[0][MAIN[8]]):.0f} % chance of drought"
    page.until(lambda: chance in page["#tip"].text)


def test_hovering_and_clicking(page, project):
    page.open(project.path)
    page.point_at(MAIN[8]).perform()
    tip = page.until(lambda: RIVER in page["#tip"].text and page["#tip"].text)
    deficit = float(project.maps()["deficit"][-1][MAIN[8]]) / 1e6
    assert "Extreme drought" in tip and "Onset: 10 Feb 2005" in tip
    assert f"Deficit: {deficit:.3g} million m³" in tip
    page.point_at(NORTHERN[0]).click().perform()
    page.until(lambda: "Missing data, so there is no index" in page["#river-now"].text)
    assert not page["#hydrograph"].is_displayed()
    page.point_at(SOUTHERN[1]).pause(0.5).click().perform()
    page.until(lambda: "Extreme" in page["#river-now"].text and page["#hydrograph"].is_displayed())
    boxes = page.browser.find_elements("css selector", "#year .dekad:not(.ahead)")
    classes = project.maps()["lfi_class"].values[:, *SOUTHERN[1]].astype(int)
    colours = ["rgba({}, {}, {}, 1)".format(*palette.CLASSES[n].rgb) for n in classes]
    assert [box.value_of_css_property("background-color") for box in boxes] == colours
    flow = "return Array.from(Bokeh.documents.at(-1).get_model_by_name('days')?.data.flow ?? [])"
    expected = project.discharge["dis"].loc["2004-03-11":"2005-03-10"][:, *SOUTHERN[-1]]
    drawn = page.until(lambda: page.browser.execute_script(flow))
    np.testing.assert_allclose(drawn, expected, rtol=1e-4)
    assert TITLE in page["h1"].text and RIVER in page["#reaches"].text


def test_zooming_and_panning_keep_the_shape(page, project):
    page.open(project.path)
    whole = page.view
    page.actions.scroll_from_origin(ScrollOrigin.from_element(page["#canvas"]), 0, -300).perform()
    page.until(lambda: np.ptp(page.view[:2]) < 0.9 * np.ptp(whole[:2]))
    closer = page.view
    assert np.ptp(closer[:2]) / np.ptp(closer[2:]) == pytest.approx(
        np.ptp(whole[:2]) / np.ptp(whole[2:]), 0.01
    )
    page.actions.click_and_hold(page["#canvas"]).move_by_offset(-60, 0).move_by_offset(
        -60, 0
    ).release().perform()
    page.until(lambda: page.view[0] > closer[0] + 1)
    page["#whole"].click()
    np.testing.assert_allclose(page.view, whole)
    assert page.colour_at((5.3, 3.3)) == palette.CLASSES[4].rgb  # a cell, off its line
    assert page.colour_at((4.3, 9.3)) == palette.LAND.rgb


def test_by_keyboard_alone_from_the_list_to_the_map(page, project):
    page.open(project.path)
    whole = page.view
    page["#reaches tbody tr:nth-child(2) button"].send_keys(Keys.ENTER)
    view = page.view
    assert np.ptp(view[:2]) < 0.8 * np.ptp(whole[:2])
    assert (view[:2].mean(), view[2:].mean()) == pytest.approx(np.divide(centre((4.5, 3)), 1000))
    assert "Upstream area (km²): 4,000" in page["#river-size"].text
    page.actions.send_keys("+", *[Keys.UP] * 2, Keys.ENTER).perform()
    assert np.ptp(page.view[:2]) < np.ptp(view[:2]) and page.view[2:].mean() > view[2:].mean()
    assert "Upstream area (km²): 3,000" in page["#river-size"].text


def test_on_a_laptop_the_river_is_seen_with_the_map(page, project):
    page.open(project.path, width=1366, height=625)
    page["#reaches tbody button"].click()
    box = "return arguments[0].getBoundingClientRect().toJSON()"
    for part in ("#canvas", "#year"):
        found = page.browser.execute_script(box, page[part])
        assert found["top"] >= 0 and found["bottom"] <= 625


def test_on_a_phone_in_print_and_without_javascript(page, project):
    page.open(project.path, width=360)
    page["#reaches tbody button"].click()
    assert page.browser.execute_script("return document.documentElement.scrollWidth") == 360
    assert page["#canvas"].size["width"] > 320 and not page["#newest"].is_displayed()
    page.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    assert page["#newest"].is_displayed() and not page["#controls"].is_displayed()
    assert base64.b64decode(page.browser.print_page()).startswith(b"%PDF")
    page.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    page.open(project.path, ready=False)
    assert page["#newest"].is_displayed() and page["#newest"].size["height"] > 300
    assert not page["#slider"].is_displayed() and RIVER in page["#reaches"].text


@pytest.mark.parametrize("placed", [True, False])
def test_gauges(page, tmp_path, placed):
    project = gauges(tmp_path, placed)
    for command in ("calibrate", "update", "report"):
        project.ok(command)
    page.open(project.out / "bulletin.html")
    page["#canvas"].send_keys(Keys.ENTER)
    assert page["#river-name"].text in (["Brücke"] if placed else project.maps()["station"].values)
    assert "1–10 Mar 2005: " in page["#river-now"].text
    assert not page.browser.find_elements("tag name", "b")
