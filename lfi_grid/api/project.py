"""`Project`: a user's folder, with a method for each command."""

import os
from collections.abc import Callable, Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from lfi_grid.api.analyses import Analyses
from lfi_grid.api.arguments import Output, path_of
from lfi_grid.api.outputs import Exports, HistoryCommands, Plots
from lfi_grid.core.dates.dekads import Date, Period, given_day
from lfi_grid.core.errors import ConfigError, require_whole, system_errors
from lfi_grid.project.config import load

if TYPE_CHECKING:
    import xarray as xr

    from lfi_grid.core.facts import CheckResult
    from lfi_grid.core.grids.layout import Layout
    from lfi_grid.core.grids.selection import Cells
    from lfi_grid.monitoring.calibrate import CalibrationSummary

Data = TypeVar("Data", "xr.DataArray", "xr.Dataset")


class Project:
    """A configuration and its output folder. The methods do what the commands do.

    They take the commands' locks, log to ``lfi_grid``, and raise an `LfiError` for whatever you can
    mend. The file is read once, here; after editing it, make a new `Project`.

    A command with two words is a method of an attribute: ``analyse return-levels`` is
    ``project.analyse.return_levels()``, and likewise for `export`, `plot` and `history`.

    Args:
        path: The TOML file.
        overrides: Keys as ``--set`` takes them, such as ``["method.exceedance=90"]``.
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
        """Bring what is lacking from the data store that ``[fetch]`` names; return the new files.

        Args:
            until: Ask for no later day, and no later forecast.
            on_file: Called with each file as soon as it is there, also if an error follows.
        """
        from lfi_grid.fetch import run as fetch

        return fetch.run(self._config, given_day("until", until), on_file or (lambda _: None))

    @system_errors()
    def plan_fetch(self, *, until: Date | None = None) -> tuple[list[dict[str, Any]], float]:
        """Return the requests that `fetch` would send, and at most how many bytes they bring."""
        from lfi_grid.fetch import run as fetch

        requests, size = fetch.plan(self._config, given_day("until", until))
        return [{"dataset": one.dataset, "request": one.keys} for one in requests], size

    @system_errors()
    def check(self) -> "CheckResult":
        """How the files would be read, as `facts`, `warnings` and `problems`. None is raised."""
        from lfi_grid.management import check

        return check.run(self._config)

    @system_errors()
    def calibrate(self, *, force: bool = False) -> "CalibrationSummary":
        """Write ``calibration.nc``. An identical one is left alone; another needs `force`.

        Returns its `path`, whether it was `written`, and the numbers of `river_cells`, of those
        `fitted`, of fits `passing` Lilliefors' test, and of `intermittent` rivers without a fit.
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
        """Publish every complete dekad that has no map, or an outdated one; return the new maps.

        Args:
            from_: Publish again from the dekad of this day.
            until: Publish no dekad that ends after this day.
            on_map: Called with each map as soon as it is there, also if an error follows.
        """
        from lfi_grid.monitoring import update

        days = given_day("from_", from_), given_day("until", until)
        return update.run(self._config, *days, on_map or (lambda _: None))

    @system_errors()
    def outlook(self, date: Date | None = None) -> Path:
        """Write the outlook of `date`, and return its path, for `lfi_grid.open_outlook`.

        By default that is the day after the last observed one, or the newest forecast's start if
        that is later. A file that would not change is left alone.
        """
        from lfi_grid.outlooks.run import outlook

        return outlook.run(self._config, given_day("date", date))

    @system_errors()
    def report(self, *, date: Date | None = None, output: Output = None) -> Path:
        """Write the bulletin of the newest dekad, or of that of `date`, and return its path."""
        from lfi_grid.bulletin import run as bulletin

        return bulletin.run(self._config, given_day("date", date), path_of(output))

    @system_errors()
    def status(self, *, max_age_days: int | None = None) -> dict[str, Any]:
        """The calibration, the last dekad and the next, as ``status --json`` gives them."""
        from lfi_grid.management import status

        if max_age_days is not None:
            require_whole("max_age_days", max_age_days, 0, 10**12)
        return status.run(self._config, max_age_days)

    @system_errors()
    def discharge(self, *, from_: Date | None = None, until: Date | None = None) -> "xr.DataArray":
        """The river cells' daily m³/s as lazy ``(time, cell)``, in blocks of cells; by default all.

        What the history lacks is read now. The values then stay as they are while the array, or
        anything lazy made from it, is in use; once sent to a dask cluster, until Python ends.
        `cell` numbers the cells of the grid row by row; further coordinates give their places.
        """
        from lfi_grid.monitoring import arrays

        flow, cells = arrays.discharge(self._config, Period.of(from_, until))
        self._handed_out.append(cells)
        return flow

    @system_errors()
    def to_grid(self, data: Data) -> Data:
        """What was computed from `discharge`, on the grid or the stations; other cells are NaN.

        Cells are found by their places. Bare numbers are taken to be of this object's `discharge`.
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
        """The calibration, on the grid or the stations. It also pairs with `discharge`."""
        from lfi_grid.monitoring import arrays

        return arrays.calibration(self._config)

    @system_errors()
    def maps(self, *, from_: Date | None = None, until: Date | None = None) -> "xr.Dataset":
        """The published maps as one lazy series; by default all.

        If an update replaces one meanwhile, reading it raises `LockedError`; call this again.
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
