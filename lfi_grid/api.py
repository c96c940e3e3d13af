"""`Project`: the one door to a user's folder, for Python and for the command line."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lfi_grid.dekads import Date, given_day
from lfi_grid.errors import require_whole, system_errors
from lfi_grid.project.config import load

if TYPE_CHECKING:
    from lfi_grid.jobs.calibrate import CalibrationSummary
    from lfi_grid.jobs.check import CheckResult


class Project:
    """A configuration and its output folder. The methods do what the commands do.

    They take the commands' locks, log to ``lfi_grid``, and raise an `LfiError` for whatever you can
    mend. The file is read once, here; after editing it, make a new `Project`.

    Args:
        path: The TOML file.
        overrides: Keys as ``--set`` takes them, such as ``["method.exceedance=90"]``.
    """

    def __init__(self, path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> None:
        self._config = load(Path(path), [overrides] if isinstance(overrides, str) else overrides)
        self.path = Path(path).expanduser().absolute()

    # Jobs are imported when they run, so that each command loads only what it needs.

    @system_errors()
    def check(self) -> "CheckResult":
        """How the files would be read, as `facts`, `warnings` and `problems`. None is raised."""
        from lfi_grid.jobs import check

        return check.run(self._config)

    @system_errors()
    def calibrate(self, *, force: bool = False) -> "CalibrationSummary":
        """Write ``calibration.nc``. An identical one is left alone; another needs `force`.

        Returns its `path`, whether it was `written`, and the numbers of `river_cells`, of those
        `fitted`, of fits `passing` Lilliefors' test, and of `intermittent` rivers without a fit.
        """
        from lfi_grid.jobs import calibrate

        return calibrate.run(self._config, force)

    @system_errors()
    def update(
        self,
        *,
        from_: Date | None = None,
        until: Date | None = None,
        on_map: Callable[[Path], object] = lambda _: None,
    ) -> list[Path]:
        """Publish every complete dekad that has no map, or an outdated one; return the new maps.

        Args:
            from_: Publish again from the dekad of this day.
            until: Publish no dekad that ends after this day.
            on_map: Called with each map as soon as it is there, also if an error follows.
        """
        from lfi_grid.jobs import update

        return update.run(
            self._config, given_day("from_", from_), given_day("until", until), on_map
        )

    @system_errors()
    def status(self, *, max_age_days: int | None = None) -> dict[str, Any]:
        """The calibration, the last dekad and the next, as ``status --json`` gives them."""
        from lfi_grid.jobs import status

        if max_age_days is not None:
            require_whole("max_age_days", max_age_days, 0, 10**12)
        return status.run(self._config, max_age_days)
