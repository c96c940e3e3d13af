"""The fetch job: download from the data store whatever a project lacks.

Requests are made one at a time. Each download becomes a draft file, which is opened and checked,
and only then moved among the project's files. So an update never sees a partial or a wrong file. A
failed request is noted and the run goes on; all problems are raised together at the end.
"""

import glob
import logging
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import (
    InputError,
    StorageError,
    combine_errors,
    import_extra,
    storage_errors,
)
from lfi_grid.core.files.atomic import clear_leftovers, publishing
from lfi_grid.core.files.locks import hold_lock
from lfi_grid.fetch.inspection import Inspector, as_one_file, clear_unpacked, model_numbers
from lfi_grid.fetch.inventory import LocalInventory, OtherVersionError
from lfi_grid.fetch.request_builder import RequestBuilder
from lfi_grid.fetch.store.answers import JobFailedError, NothingThereError, SwitchedOffError
from lfi_grid.fetch.store.catalogue import SITE, Product
from lfi_grid.fetch.store.credentials import Credentials
from lfi_grid.fetch.store.jobs import Jobs
from lfi_grid.fetch.store.requests import StoreRequest
from lfi_grid.io.readers.results import list_maps
from lfi_grid.project.config import Config
from lfi_grid.project.fetched import (
    Destination,
    FetchedName,
    discharge_place,
    forecast_place,
    work_folder,
)

if TYPE_CHECKING:
    from lfi_grid.fetch.store.connection import Connection

log = logging.getLogger(__name__)

_MOST_IN_VAIN = 5  # failed requests, after which a run gives up
_LATE_DAYS, _LATE_CONSOLIDATED_DAYS = 10, 160
_MOST_FORECASTS = 2  # failed forecasts, after which no older one is tried


def plan(config: Config, until: int | None) -> tuple[list[StoreRequest], float]:
    """Return the requests that a fetch would make, and an upper bound of their bytes."""
    builder = RequestBuilder.until_day(config, until)
    inventory, requests = LocalInventory(builder, work_folder(config)), list[StoreRequest]()
    for product in builder.model.products:
        coming = [day for request in requests for day in request.days]
        requests += builder.of_days(product, np.setdiff1d(inventory.to_ask_for(product), coming))
    if inventory.lacks_area() and builder.upstream_area:
        requests.append(builder.upstream_area)
    if builder.forecast and forecast_place(config):
        for start in inventory.forecasts_to_try(builder.until)[:1]:
            requests += builder.of_forecast(start)
    return requests, sum(map(builder.bytes_of, requests))


def run(config: Config, until: int | None, on_file: Callable[[Path], object]) -> list[Path]:
    """Fetch what the project lacks, and return the new files."""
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
    fetch.require_complete()
    return fetch.new


class _BadDownloadError(Exception):
    """A download is not what was asked for."""


def _connect(config: Config) -> "Connection":
    from lfi_grid.fetch.store.connection import Connection, RetryPolicy

    keys = config.fetch
    retries = RetryPolicy(keys.tries, keys.retry_seconds, keys.deadline_minutes)
    return Connection(Credentials.find(), retries)


class FetchRun:
    """The steps of one fetch, and their problems. The caller holds the lock of the `folder`."""

    def __init__(
        self, builder: RequestBuilder, folder: Path, on_file: Callable[[Path], object]
    ) -> None:
        self.builder, self.config, self._on_file = builder, builder.config, on_file
        # The inventory's days of the worst product include those of all better ones.
        self._best, self._worst = builder.model.products[0], builder.model.products[-1]
        self.inventory = LocalInventory(builder, folder)
        self.jobs = Jobs(folder, partial(_connect, self.config))
        self.inspector = Inspector(builder, self.inventory.origin, self.inventory.newest_file)
        self.new: list[Path] = []
        self._problems: list[InputError] = []
        self._in_vain: list[NothingThereError] = []
        self._replaced: list[int] = []
        self._answered: set[int] = set()  # the consolidated days that the store has or denies
        self._switched_off: set[str] = set()
        self._draft = folder / "draft"
        clear_leftovers(folder)
        clear_unpacked(folder)

    def finish_earlier_job(self) -> None:
        """Finish or dismiss a job left by an earlier run, so that only one is ever queued."""
        if (request := self.jobs.unfinished) is None:
            return
        if product := self.builder.product_of(request):
            self._fetch_days(product, request)
        elif "leadtime_hour" in request.keys or request == self.builder.upstream_area:
            with suppress(NothingThereError, JobFailedError, SwitchedOffError):
                self.jobs.download(request)
        else:
            self.jobs.give_up()

    def history(self, product: Product) -> None:
        requests = self.builder.of_days(product, self.inventory.to_ask_for(product))
        for number, request in enumerate(requests, 1):
            if request.dataset in self._switched_off:
                return
            days = dekads.describe_days(request.days, 2)
            log.info(
                "Asking for the %s data of %s (%d of %d).",
                product.name,
                days,
                number,
                len(requests),
            )
            self._fetch_days(product, request)
            if len(self._in_vain) >= _MOST_IN_VAIN and self.inventory.newest_file is None:
                raise self._not_delivered("any of the first years")

    def _fetch_days(self, product: Product, request: StoreRequest) -> None:
        what, problems = dekads.describe_days(request.days, 2), len(self._problems)
        self._download([request], what, partial(self._admit_days, product, request))
        if len(self._problems) == problems and product == self._best:
            self._answered.update(request.days)

    def _admit_days(self, product: Product, request: StoreRequest, suffix: str) -> None:
        inventory, per_day = self.inventory, self.builder.model.steps_per_day
        asked, held = inventory.steps_of(np.array(request.days)), inventory.days(self._worst)
        steps = self.inspector.check_history(self._draft, asked, held)
        if not len(new := inventory.completed_by(steps, product)):
            return
        self._replaced += np.intersect1d(new, held).tolist()
        name = self._name(product.name, int(steps[0] // per_day), int(steps[-1] // per_day))
        place = discharge_place(self.config, is_best=product == self._best)
        path = self._publish(place.free_path(name, suffix, inventory.damaged))
        inventory.add(str(path))
        inventory.origin.history_numbers |= model_numbers(path)
        if self.inspector.known is None:
            self.inspector = replace(self.inspector, known=inventory.newest_file)

    def _name(self, product: str, first: int, last: int | None = None) -> FetchedName:
        source = str(self.config.fetch.source)
        return FetchedName(source, self.builder.version, product, first, last)

    def upstream_area(self) -> None:
        request, path = self.builder.upstream_area, self.config.input.upstream_area
        assert request and path

        def admit(_: str) -> None:
            self.inspector.check_upstream_area(self._draft)
            self._publish(path)

        if request.dataset in self._switched_off:
            return
        log.info("Asking for the upstream area.")
        if not self._download([request], "the upstream area", admit) and not self._problems:
            self._problems.append(self._not_delivered("the upstream area"))

    def forecast(self, place: Destination) -> None:
        """Fetch the newest forecast that the store has."""
        days = self.inventory.days(self._worst)
        if not len(days := days[days <= self.builder.until]) or self.inspector.known is None:
            return
        starts, known = self.inventory.forecasts_to_try(int(days[-1])), len(self._problems)
        for start in starts:
            requests, what = self.builder.of_forecast(start), f"the forecast of {dekads.iso(start)}"
            log.info("Asking for %s.", what)
            admit = partial(self._admit_forecast, place, start, requests)
            is_here = self._download(requests, what, admit)
            is_in_vain = len(self._problems) - known == _MOST_FORECASTS
            if is_here or is_in_vain or requests[0].dataset in self._switched_off:
                return
        if len(self._problems) == known and starts == self.builder.forecast_starts(int(days[-1])):
            self._problems.append(
                self._not_delivered(f"any forecast since {dekads.iso(starts[-1])}")
            )

    def _admit_forecast(
        self, place: Destination, start: int, requests: Sequence[StoreRequest], suffix: str
    ) -> None:
        self.inspector.check_forecast(
            self._draft, start, np.concatenate([r.days for r in requests])
        )
        path = place.free_path(self._name("forecast", start), suffix, self.inventory.damaged)
        self.inventory.origin.forecast_numbers |= model_numbers(self._publish(path))

    def _download(
        self, requests: Sequence[StoreRequest], what: str, admit: Callable[[str], None]
    ) -> bool:
        """Download into the draft, for `admit` to check and publish. Return True on success."""
        try:
            self._admit(list(map(self.jobs.download, requests)), admit)
        except NothingThereError as error:
            log.info("The store does not have %s.", what)
            self._in_vain.append(error)
        except JobFailedError as error:
            self._problems.append(error)
        except SwitchedOffError as error:
            self._switched_off.add(requests[0].dataset)
            self._problems.append(error)
        except _BadDownloadError as error:
            text = f"The download of {what} is refused. {error} The next fetch asks again."
            self._problems.append(InputError(text))
        except OtherVersionError:
            self.jobs.clear(*requests)
            raise
        else:
            self.jobs.clear(*requests)
            return True
        self.jobs.clear(*requests)
        if len(self._problems) >= _MOST_IN_VAIN:
            raise combine_errors(self._problems)
        return False

    def _admit(self, downloads: Sequence[Path], admit: Callable[[str], None]) -> None:
        try:
            admit(as_one_file(downloads, self._draft))
        except StorageError:  # the download is kept until there is room
            raise
        except InputError as error:
            text = str(error).replace(f"{self._draft}: ", "").replace(str(self._draft), "It")
            raise _BadDownloadError(text) from error

    def _publish(self, path: Path) -> Path:
        clear_leftovers(path.parent, glob.escape(path.name))
        with publishing(path) as partial_path:
            shutil.move(self._draft, partial_path)
        self.inventory.damaged.discard(path)
        self.new.append(path)
        self._on_file(path)
        return path

    def close(self) -> None:
        """Save the inventory, also after a failure, and warn if new data outdates old maps."""
        with storage_errors(self._draft):
            self._draft.unlink(missing_ok=True)
        self.inventory.remember()
        self.inventory.set_damaged_aside()
        self._give_up_short_holes()
        maps = sorted(list_maps(self.config.output.maps))
        unchecked = maps[: max(len(maps) - self.config.monitor.recheck_dekads, 0)]
        if unchecked and self._replaced and max(self._replaced) <= dekads.dekad_end(unchecked[-1]):
            log.warning(
                "Consolidated data has come for maps older than monitor.recheck_dekads. To revise "
                "them, run: lfi-grid update CONFIG --from %s",
                dekads.iso(max(min(self._replaced), maps[0])),
            )

    def _give_up_short_holes(self) -> None:
        """Count days as missing data if the store lacks them but has later consolidated days."""
        inventory = self.inventory
        if not len(held := inventory.days(self._best)):
            return
        lacking = np.setdiff1d(np.arange(self.builder.first_day, held[-1]), held)
        new = inventory.holes.revise(lacking, self._answered, self.builder.today)
        if len(missing := np.setdiff1d(new, inventory.days(self._worst))):
            log.warning(
                "The data store lacks %s, though it has later consolidated days. That counts as "
                "missing data, and is asked for again once a month.",
                dekads.describe_days(missing),
            )

    def require_complete(self) -> None:
        """Raise the run's problems, or an error for gaps. Days lacking at the end are only late."""
        held, product = self.inventory.days(self._worst), self._best
        baseline = np.arange(self.config.baseline.days[0], self.config.baseline.days[1] + 1)
        wanted = np.union1d(
            self.builder.wanted_days(product), self.builder.wanted_days(self._worst)
        )
        lacking, newest = np.setdiff1d(wanted, held), held.max(initial=-(10**6))
        of_baseline = np.intersect1d(self.inventory.lacking(product), baseline)
        holes = np.union1d(lacking[lacking < newest], of_baseline)
        holes = np.setdiff1d(holes, self.inventory.holes.days)
        if len(holes) and not self._problems:
            error = self._not_delivered(dekads.describe_days(holes), dekads.as_toml_list(holes))
            self._problems.append(error)
        if self._problems:
            raise combine_errors(self._problems)
        best = self.inventory.days(product).max(initial=baseline[0])
        if (lacking > newest).sum() > _LATE_DAYS and len(held):
            log.warning("%s", self._not_delivered(f"any discharge after {dekads.iso(newest)}"))
        elif newest - best > _LATE_CONSOLIDATED_DAYS:
            log.warning(
                "%s", self._not_delivered(f"any {product.name} data after {dekads.iso(best)}")
            )
        elif len(held):
            log.info("The discharge reaches %s.", dekads.iso(newest))

    def _not_delivered(self, what: str, days: str = "") -> InputError:
        said = f" {self._in_vain[-1]}" if self._in_vain else ""
        give_up = f" To go on without them, set monitor.missing_days = {days}." if days else ""
        return InputError(
            f"The data store does not deliver {what}.{give_up} Check the baseline's years and "
            "fetch.version. If the store has changed its keys, compare what --dry-run prints with "
            f"its form at {SITE}, and correct them in fetch.requests.{said}"
        )
