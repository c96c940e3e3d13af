"""`Project`: a user's folder, with a method for each command."""

import os
from collections.abc import Callable, Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast, overload

from lfi_grid.api.analyses import Analyses
from lfi_grid.api.arguments import Output, Point, path_of, river_of
from lfi_grid.api.outputs import Exports, HistoryCommands, Plots
from lfi_grid.core.dates.dekads import Date, Period, given_day
from lfi_grid.core.errors import ConfigError, require_whole, system_errors
from lfi_grid.core.validation import validate_value
from lfi_grid.project.config import load

if TYPE_CHECKING:
    import xarray as xr

    from lfi_grid.conditions.run.result import Conditions
    from lfi_grid.core.facts import CheckResult
    from lfi_grid.core.grids.layout import Layout
    from lfi_grid.core.grids.selection import Cells
    from lfi_grid.monitoring.calibrate import CalibrationSummary
    from lfi_grid.outlooks.run.river import RiverOutlook

Data = TypeVar("Data", "xr.DataArray", "xr.Dataset")


class Project:
    """A project is a configuration file and its output folder. Its methods run the commands.

    The methods take the same locks as the commands, and write to the logger ``lfi_grid``. They
    raise an `LfiError` for any problem that you can fix. The configuration is read only once, so
    make a new `Project` after you edit the file.

    The command ``analyse return-levels`` is ``project.analyse.return_levels()``. The commands under
    `export`, `plot` and `history` follow the same pattern.

    Args:
        path: The configuration file, in TOML.
        overrides: Settings in the form that ``--set`` takes, such as ``["method.exceedance=90"]``.
    """

    def __init__(self, path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ConfigError(f'path is {path!r}; give the configuration file, such as "lfi.toml".')
        self._overrides = _as_texts(overrides)
        self._config = load(Path(path), self._overrides)
        self._handed_out: list[Cells] = []
        self.path = Path(path).expanduser().absolute()
        self.analyse = Analyses(self._config)
        self.export = Exports(self._config)
        self.plot = Plots(self._config)
        self.history = HistoryCommands(self._config)

    @system_errors()
    def fetch(
        self, *, until: Date | None = None, on_file: Callable[[Path], object] | None = None
    ) -> list[Path]:
        """Download missing data from the data store in ``[fetch]``, and return the new files.

        Args:
            until: The last day to download. Later forecasts are left out too.
            on_file: A function to call with each file as it arrives, even if an error follows.
        """
        from lfi_grid.fetch import run as fetch

        return fetch.run(self._config, given_day("until", until), on_file or (lambda _: None))

    @system_errors()
    def plan_fetch(self, *, until: Date | None = None) -> tuple[list[dict[str, Any]], float]:
        """Return the requests that `fetch` would send, and the largest size to expect, in bytes."""
        from lfi_grid.fetch import run as fetch

        requests, size = fetch.plan(self._config, given_day("until", until))
        return [{"dataset": one.dataset, "request": one.keys} for one in requests], size

    @system_errors()
    def check(self) -> "CheckResult":
        """Check the input files, and return the `facts`, `warnings` and `problems` found.

        The facts say how the files would be read. Problems are listed, not raised as errors.
        """
        from lfi_grid.management import check

        return check.run(self._config)

    @system_errors()
    def calibrate(self, *, force: bool = False) -> "CalibrationSummary":
        """Calibrate the index, write ``calibration.nc``, and return a summary.

        An identical file is left alone. A different one is replaced only if `force` is True.

        The summary has the file's `path`, and says whether it was `written`. It counts the
        `river_cells`, the `fitted` cells, the fits `passing` Lilliefors' test, and the
        `intermittent` rivers without a fit.
        """
        from lfi_grid.monitoring import calibrate

        if force not in (True, False):
            raise ConfigError(f"force is {force!r}; give True or False.")
        return calibrate.run(self._config, force)

    @system_errors()
    def update(
        self,
        *,
        from_: Date | None = None,
        until: Date | None = None,
        on_map: Callable[[Path], object] | None = None,
    ) -> list[Path]:
        """Publish each complete dekad whose map is missing or outdated, and return the new files.

        Args:
            from_: Publish the maps again, starting with the dekad of this day.
            until: Leave out the dekads that end after this day.
            on_map: A function to call with each map's path at once, even if an error follows.
        """
        from lfi_grid.monitoring import update

        days = given_day("from_", from_), given_day("until", until)
        return update.run(self._config, *days, on_map or (lambda _: None))

    @system_errors()
    def conditions(
        self,
        date: Date | None = None,
        *,
        output: Output = None,
        changes: bool = False,
        on_result: Callable[["Conditions"], object] | None = None,
    ) -> "Conditions":
        """Describe every river on `date`, by default the last day with a value.

        The result has a `table` with a row for each river, and `regions` with one for each region.

        Args:
            output: A file to write, as .csv, .parquet, .nc, .gpkg, .png, .pdf or .svg.
            changes: Also find the rivers that have entered or left a class or a limit since the
                last call with `changes`. The result lists them in its `changes`.
            on_result: A function to call with the result, for example to send an alert. If it
                raises an error, the next call finds the same changes again.
        """
        from lfi_grid.conditions.run import run

        if changes not in (True, False):
            raise ConfigError(f"changes is {changes!r}; give True or False.")
        day, deliver = given_day("date", date), on_result or (lambda _: None)
        return run(self._config, day, path_of(output), changes, deliver)

    @overload
    def outlook(self, date: Date | None = None) -> Path: ...

    @overload
    def outlook(
        self,
        date: Date | None = None,
        *,
        at: Point | None = None,
        station: str | None = None,
        below: float | None = None,
    ) -> "Path | RiverOutlook": ...

    @system_errors()
    def outlook(
        self,
        date: Date | None = None,
        *,
        at: Point | None = None,
        station: str | None = None,
        below: float | None = None,
    ) -> "Path | RiverOutlook":
        """Write the outlook of `date`, and return its path. `lfi_grid.open_outlook` reads it.

        The default date is the day after the last observation, or the start of the newest forecast
        if that is later. An existing file is left alone if it would not change.

        With `at`, `station` or `below` nothing is written. The result is then one river's outlook,
        with its `table`, its `members` and all its `data`.

        Args:
            below: A flow in m³/s, to be treated like one more of the river's limits.
        """
        from lfi_grid.outlooks.run import outlook, river

        place = (
            validate_value("at", at, Point | None),
            validate_value("station", station, str | None),
        )
        day, chosen = given_day("date", date), river_of(*place)
        if chosen.is_made or below is not None:
            return river.river_outlook(self._config, day, chosen, below)
        return outlook.run(self._config, day)

    @system_errors()
    def report(self, *, date: Date | None = None, output: Output = None) -> Path:
        """Write the bulletin for the dekad of `date`, by default the newest. Return its path."""
        from lfi_grid.bulletin import run as bulletin

        return bulletin.run(self._config, given_day("date", date), path_of(output))

    @system_errors()
    def status(self, *, max_age_days: int | None = None) -> dict[str, Any]:
        """Return what ``status --json`` prints about the calibration and the last and next dekad.

        The entry ``stale`` is True if `max_age_days` is given and no map is that recent.
        """
        from lfi_grid.management import status

        if max_age_days is not None:
            require_whole("max_age_days", max_age_days, 0, 10**12)
        return status.run(self._config, max_age_days)

    @system_errors()
    def discharge(self, *, from_: Date | None = None, until: Date | None = None) -> "xr.DataArray":
        """Return the daily discharge (m³/s) of the river cells, by default for the whole record.

        The array is lazy, has the dimensions ``(time, cell)``, and is chunked by cells. `cell`
        numbers the grid's cells row by row, and other coordinates give their locations.

        Days that are not yet in the project's history are read now. The values do not change while
        you use the array, or a lazy result made from it. If you send the array to a dask cluster,
        they stay fixed until Python exits.
        """
        from lfi_grid.monitoring import arrays

        flow, cells = arrays.discharge(self._config, Period.of(from_, until))
        self._handed_out.append(cells)
        return flow

    @system_errors()
    def to_grid(self, data: Data) -> Data:
        """Return a result that was computed from `discharge`, arranged on the grid or by station.

        Cells that are not in `data` are NaN. Cells are placed by their coordinates. If `data` has
        only cell numbers, they must come from the `discharge` of this same `Project` object.
        """
        from lfi_grid.monitoring import arrays

        layout = self._handed_out[-1].layout if self._handed_out else self._layout_of_files
        return cast(Data, arrays.to_grid(layout, data, self._handed_out))

    @cached_property
    def _layout_of_files(self) -> "Layout":
        from lfi_grid.monitoring import arrays

        return arrays.layout_of_files(self._config)

    @system_errors()
    def calibration(self) -> "xr.Dataset":
        """Return the calibration, on the grid or by station. You can use it with `discharge`."""
        from lfi_grid.monitoring import arrays

        return arrays.calibration(self._config)

    @system_errors()
    def maps(self, *, from_: Date | None = None, until: Date | None = None) -> "xr.Dataset":
        """Return the published maps as one lazy time series, by default all of them.

        Reading a map that an update has since replaced raises `LockedError`. If that happens, call
        this method again.
        """
        from lfi_grid.monitoring import arrays

        return arrays.maps(self._config, Period.of(from_, until))

    def _overview(self) -> dict[str, str]:
        from lfi_grid.management import status

        overrides = {"Overrides": ", ".join(self._overrides)} if self._overrides else {}
        return overrides | status.overview(self._config)

    def __repr__(self) -> str:
        lines = (f"  {name + ':':<19}{fact}" for name, fact in self._overview().items())
        return "\n".join([f"<lfi_grid.Project {self.path}>", *lines])

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th style="text-align:left">{name}</th>'
            f'<td style="text-align:left">{escape(fact)}</td></tr>'
            for name, fact in {"Project": str(self.path), **self._overview()}.items()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'


def _as_texts(overrides: object) -> list[str]:
    texts = [overrides] if isinstance(overrides, str) else overrides
    if isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts):
        return list(texts)
    raise ConfigError(f'overrides is {overrides!r}; give ["method.exceedance=90", ...].')
