"""What `check` says of the newest forecast. It reads only its first day."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import CheckResult
from lfi_grid.io.readers.archive import summary
from lfi_grid.io.readers.archive.origins import attrs_of
from lfi_grid.io.readers.forecast.joining import Forecast
from lfi_grid.io.readers.forecast.starts import describe_start
from lfi_grid.outlooks.agreement import disagreement
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.run import doubts
from lfi_grid.outlooks.run.forecasts import ForecastFiles
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.domain import Domain


def review_forecast(config: Config, domain: Domain) -> CheckResult:
    """Describe the newest forecast. If it does not follow the discharge, that is only a warning."""
    files = ForecastFiles(config, domain.layout)
    forecast, last = files.newest(None), int(domain.archive.days[-1])
    first_start = f"; the first of {describe_start(files.starts[0])}" * (len(files.starts) > 1)
    facts = {"Forecasts": f"{len(files.starts):,}{first_start}"}
    facts |= {f"Forecast's {_lower(name)}": fact for name, fact in forecast.facts().items()}
    date = max(last + 1, forecast.first_day)
    warnings = summary.notes(forecast.files) + doubts.of_files(
        forecast, date, attrs_of(domain.archive)
    )
    days = [member.days for member in forecast.members.values()]
    try:
        horizon = Horizon.after(last, config.outlook.dekads)
        count = len(horizon.covered_by(days, config.outlook.max_bridge_days, forecast.name).ends)
        warnings += filter(None, [_disagreement(forecast, domain, last)])
        facts["Outlook"] = f"{count} dekad{'s' * (count > 1)} from this forecast"
    except InputError as error:
        warnings.append(str(error))
    return CheckResult(facts, warnings)


def _lower(name: str) -> str:
    return name if name.isupper() else name.lower()


def _disagreement(forecast: Forecast, domain: Domain, last: int) -> str:
    cells = np.flatnonzero(domain.eligible)

    def members_on(day: int) -> Array:
        return np.vstack([maps.read(cells).values for maps in forecast.groups(np.array([day]))])

    def observed_on(day: int) -> Array:
        return np.asarray(domain.archive.read(day, day, cells).values[0])

    return disagreement(forecast.name, forecast.own_days, members_on, last, observed_on)
