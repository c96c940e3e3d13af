"""The fetch job: bring from the data store whatever a project lacks."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from lfi_grid.core.errors import import_extra
from lfi_grid.core.files.locks import hold_lock
from lfi_grid.fetch.delivery import FetchRun
from lfi_grid.fetch.inventory import LocalInventory
from lfi_grid.fetch.request_builder import RequestBuilder
from lfi_grid.fetch.store.requests import StoreRequest
from lfi_grid.project.config import Config
from lfi_grid.project.fetched import forecast_place, work_folder


def plan(config: Config, until: int | None) -> tuple[list[StoreRequest], float]:
    """What a fetch would ask for if the store had it all, and at most how many bytes that is."""
    builder = RequestBuilder.until_day(config, until)
    inventory, found = LocalInventory(builder, work_folder(config)), list[StoreRequest]()
    for product in builder.model.products:
        coming = [day for request in found for day in request.days]
        found += builder.of_days(product, np.setdiff1d(inventory.to_ask_for(product), coming))
    if inventory.lacks_area() and builder.upstream_area:
        found.append(builder.upstream_area)
    if builder.forecast and forecast_place(config):
        for start in inventory.forecasts_to_try(builder.until)[:1]:
            found += builder.of_forecast(start)
    return found, sum(map(builder.bytes_of, found))


def run(config: Config, until: int | None, on_file: Callable[[Path], object]) -> list[Path]:
    """Fetch, and return the new files. What is wrong with one download does not stop the others."""
    builder, folder = RequestBuilder.until_day(config, until), work_folder(config)
    for package in ("ecmwf.datastores", "eccodes", "tenacity"):
        import_extra(package, "fetch", "lfi-grid fetch")
    forecasts = forecast_place(config) if builder.forecast else None
    with hold_lock(folder / "lock", folder.parent):
        fetch = FetchRun(builder, folder, on_file)
        try:
            fetch.finish_earlier_job()
            for product in builder.model.products:
                fetch.history(product)
            if fetch.inventory.lacks_area():
                fetch.upstream_area()
            if forecasts:
                fetch.forecast(forecasts)
            fetch.jobs.clear()
        finally:
            fetch.close()
    fetch.require_all_well()
    return fetch.new
