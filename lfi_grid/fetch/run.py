"""The fetch job: bring from the data store whatever a project lacks."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from lfi_grid.core.errors import import_extra
from lfi_grid.core.files.locks import locked
from lfi_grid.fetch.delivery import Delivery
from lfi_grid.fetch.holdings import Holdings
from lfi_grid.fetch.orders import Orders
from lfi_grid.fetch.store.requests import Request
from lfi_grid.project.config import Config
from lfi_grid.project.fetched.places import forecast_place, work_folder


def plan(config: Config, until: int | None) -> tuple[list[Request], float]:
    """What a fetch would ask for if the store had it all, and at most how many bytes that is."""
    orders = Orders.until_day(config, until)
    holdings, found = Holdings(orders, work_folder(config)), list[Request]()
    for product in orders.model.products:
        coming = [day for request in found for day in request.days]
        found += orders.of_days(product, np.setdiff1d(holdings.to_ask_for(product), coming))
    if holdings.lacks_area() and orders.upstream_area:
        found.append(orders.upstream_area)
    if orders.forecast and forecast_place(config):
        for start in holdings.forecasts_to_try(orders.until)[:1]:
            found += orders.of_forecast(start)
    return found, sum(map(orders.bytes_of, found))


def run(config: Config, until: int | None, on_file: Callable[[Path], object]) -> list[Path]:
    """Fetch, and return the new files. What is wrong with one download does not stop the others."""
    orders, folder = Orders.until_day(config, until), work_folder(config)
    import_extra("ecmwf.datastores", "fetch", "lfi-grid fetch")
    import_extra("eccodes", "fetch", "lfi-grid fetch")
    forecasts = forecast_place(config) if orders.forecast else None
    with locked(folder / "lock", folder.parent):
        fetch = Delivery(orders, folder, on_file)
        try:
            fetch.finish_earlier_job()
            for product in orders.model.products:
                fetch.history(product)
            if fetch.holdings.lacks_area():
                fetch.upstream_area()
            if forecasts:
                fetch.forecast(forecasts)
            fetch.jobs.clear()
        finally:
            fetch.close()
    fetch.require_all_well()
    return fetch.new
