"""How long a bulletin takes to open."""

import os
import shutil
from pathlib import Path
from statistics import median

from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

from scripts.bench.timing import Cost

_FLAGS = ["headless", "disable-gpu", "disable-background-networking", "window-size=1280,1000"]
_READY = "return Number(document.documentElement.dataset.ready)"


def opening(page: Path, repeats: int) -> Cost:
    """From the request until the map is drawn and answers, each time in a new browser."""
    options, seconds = webdriver.ChromeOptions(), []
    options.binary_location = shutil.which("chromium") or "chromium"
    for flag in [*_FLAGS, *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    for _ in range(repeats):
        service = webdriver.ChromeService(shutil.which("chromedriver") or "chromedriver")
        with webdriver.Chrome(options, service) as browser:
            browser.get(page.as_uri())
            seconds.append(
                WebDriverWait(browser, 60).until(lambda b: b.execute_script(_READY)) / 1000
            )
    return Cost(median(seconds))
