"""The monthly standardised index and its classes, against the baseline."""

from pathlib import Path
from typing import Any

from lfi_grid import analysis, dekads
from lfi_grid.cells.dates import with_bounds
from lfi_grid.dekads import Period
from lfi_grid.errors import ConfigError
from lfi_grid.jobs.analyse._study import MAP_SUFFIXES, stand_in, study, target
from lfi_grid.project.config import Config


def run(config: Config, period: Period, path: Path | None, options: dict[str, Any]) -> list[Path]:
    path = target(config, path, f"standardised_{options['months']}.nc", MAP_SUFFIXES)
    analysis.standardised_index(stand_in(), **options)
    first, last = config.baseline.years
    if last - first + 1 < options["min_years"]:
        raise ConfigError(
            f"The baseline has {last - first + 1} years, under --min-years {options['min_years']}, "
            "so every value would be missing. Lengthen the one or lower the other."
        )
    with study(config, period, path, levels=True, lead_days=31 * options["months"]) as found:
        values = found.whole.assign_attrs(quantity=config.input.quantity)
        index = analysis.standardised_index(values, baseline=(first, last), **options)
        index = index.sel(time=slice(dekads.iso(found.first)[:7], dekads.iso(found.last)))
        results = index.to_dataset().assign(standardised_class=analysis.standardised_class(index))
        ends = dekads.month_start(dekads.month_index(dekads.to_days(index["time"].values)) + 1) - 1
        results = with_bounds(results, ends).assign_attrs(title="Standardised index")
        return [found.write(path, found.compute(results, "Standardising"))]
