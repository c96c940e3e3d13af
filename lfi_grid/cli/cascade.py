"""The commands of ``lfi-grid analyse`` for rain, soil and storage."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lfi_grid.cli import options as o
from lfi_grid.cli.console import tell
from lfi_grid.core import defaults
from lfi_grid.core.errors import ConfigError, require_choice

if TYPE_CHECKING:
    from lfi_grid.analysis.cascade.run.indices import CascadeIndex, IndexBuilder
    from lfi_grid.core.dates import dekads
    from lfi_grid.core.grids.selection import RiverChoice
    from lfi_grid.project import config as keys

Months = Annotated[int, typer.Option(help="The months to sum over.")]
Step = Annotated[str, typer.Option(help="Or dekad.")]
MinYears = Annotated[int, typer.Option(help="The baseline values that a month or dekad needs.")]
MaxMissing = Annotated[int, typer.Option(help="The days that a month's or dekad's sum may lack.")]
Limit = Annotated[float, typer.Option(help="Hold results to ± this; 0 leaves them free.")]


def _indices(
    config: "keys.Config", min_years: int, max_missing_days: int = 0, step: str | None = "month"
) -> "IndexBuilder":
    from lfi_grid.analysis.cascade.run.indices import IndexBuilder
    from lfi_grid.analysis.cascade.run.parts import Parts

    return IndexBuilder(Parts(config), step, max_missing_days, min_years)


def _run(
    indices: "IndexBuilder",
    index: "CascadeIndex",
    period: "dekads.Period",
    river: "RiverChoice",
    output: Path | None,
) -> None:
    from lfi_grid.analysis.cascade.run.one_index import run

    tell(run(indices.parts, index, period, river, output))


def spi(
    config: o.Config,
    period: o.Period,
    river: o.River,
    months: Months = defaults.SPI_MONTHS,
    step: Step = defaults.CASCADE_STEP,
    limit: Limit = defaults.INDEX_LIMIT,
    max_missing_days: MaxMissing = defaults.MAX_MISSING_DAYS,
    min_years: MinYears = defaults.MIN_YEARS,
    output: o.Output = None,
) -> None:
    """The Standardised Precipitation Index."""
    indices = _indices(config, min_years, max_missing_days, step)
    _run(indices, indices.spi(months, limit or None), period, river, output)


def spei(
    config: o.Config,
    period: o.Period,
    river: o.River,
    months: Months = defaults.SPI_MONTHS,
    step: Step = defaults.CASCADE_STEP,
    distribution: Annotated[str, typer.Option(help="Or gev.")] = defaults.SPEI_DISTRIBUTION,
    limit: Limit = defaults.INDEX_LIMIT,
    max_missing_days: MaxMissing = defaults.MAX_MISSING_DAYS,
    min_years: MinYears = defaults.MIN_YEARS,
    output: o.Output = None,
) -> None:
    """The same of precipitation less evapotranspiration."""
    indices = _indices(config, min_years, max_missing_days, step)
    _run(indices, indices.spei(months, distribution, limit or None), period, river, output)


def soil_moisture_anomaly(
    config: o.Config,
    period: o.Period,
    river: o.River,
    step: Step = defaults.CASCADE_STEP,
    min_years: MinYears = defaults.MIN_YEARS,
    output: o.Output = None,
) -> None:
    """How dry the soil is, in standard deviations."""
    indices = _indices(config, min_years, step=step)
    _run(indices, indices.anomaly(), period, river, output)


def storage(
    config: o.Config,
    period: o.Period,
    river: o.River,
    part: Annotated[str, typer.Option(help="Or snow, reservoirs.")] = "groundwater",
    months: Annotated[
        int, typer.Option(help="The months to average over.")
    ] = defaults.STANDARDISED_MONTHS,
    min_years: MinYears = defaults.MIN_YEARS,
    output: o.Output = None,
) -> None:
    """The standardised index of groundwater, snow or reservoirs."""
    from lfi_grid.analysis.cascade.run.indices import STORES

    require_choice("--part", part, STORES)
    indices = _indices(config, min_years)
    _run(indices, indices.storage(part, months), period, river, output)


def cdi(
    config: o.Config,
    period: o.Period,
    river: o.River,
    step: Annotated[
        str | None, typer.Option(help="By default dekad, unless an input comes by month.")
    ] = None,
    max_missing_days: MaxMissing = defaults.MAX_MISSING_DAYS,
    min_years: MinYears = defaults.MIN_YEARS,
    output: o.Output = None,
) -> None:
    """Watch, warning and alert, after EDO's Combined Drought Indicator."""
    indices = _indices(config, min_years, max_missing_days, step)
    _run(indices, indices.cdi(), period, river, output)


def palmer(
    config: o.Config,
    period: o.Period,
    river: o.River,
    self_calibrating: Annotated[
        bool, typer.Option("--self-calibrating", help="After Wells et al. (2004).")
    ] = False,
    max_missing_days: MaxMissing = defaults.MAX_MISSING_DAYS,
    min_years: MinYears = defaults.MIN_YEARS,
    output: o.Output = None,
) -> None:
    """Palmer's Z index, PDSI and PHDI."""
    indices = _indices(config, min_years, max_missing_days)
    _run(indices, indices.palmer(self_calibrating), period, river, output)


def swsi(
    config: o.Config,
    period: o.Period,
    river: o.River,
    max_missing_days: MaxMissing = defaults.MAX_MISSING_DAYS,
    min_years: MinYears = defaults.MIN_YEARS,
    output: o.Output = None,
) -> None:
    """The Surface Water Supply Index, with the weights of [cascade.swsi_weights]."""
    indices = _indices(config, min_years, max_missing_days)
    _run(indices, indices.swsi(), period, river, output)


def adi(
    config: o.Config,
    period: o.Period,
    river: o.River,
    parts: Annotated[
        str | None,
        typer.Option(help="Such as precipitation,snow. By default all but groundwater and fapar."),
    ] = None,
    max_missing_days: MaxMissing = defaults.MAX_MISSING_DAYS,
    min_years: MinYears = defaults.MIN_YEARS,
    output: o.Output = None,
) -> None:
    """The Aggregate Dryness Index: what the parts of the water cycle have in common."""
    indices = _indices(config, min_years, max_missing_days)
    names = [name.strip() for name in parts.split(",")] if parts else []
    _run(indices, indices.adi(names), period, river, output)


def usdm(
    config: o.Config,
    period: o.Period,
    river: o.River,
    blend: Annotated[
        str, typer.Option(help="One index, or several with weights: spi-3:2,soil_moisture:1.")
    ] = "spi-3",
    max_missing_days: MaxMissing = defaults.MAX_MISSING_DAYS,
    min_years: MinYears = defaults.MIN_YEARS,
    output: o.Output = None,
) -> None:
    """The US Drought Monitor's classes D0 to D4, on one index or a blend."""
    pairs = [entry.partition(":")[::2] for entry in blend.split(",")]
    weights = {name: o.numbers("--blend", weight or "1", float)[0] for name, weight in pairs}
    if len(weights) < len(pairs):
        raise ConfigError(f"--blend is {blend!r}; name each index once.")
    indices = _indices(config, min_years, max_missing_days)
    _run(indices, indices.usdm(weights), period, river, output)


def response_time(
    config: o.Config,
    period: o.Period,
    river: o.River,
    months: Annotated[str, typer.Option(help="The lengths of the SPI to try.")] = o.comma_separated(
        defaults.RESPONSE_MONTHS
    ),
    max_missing_days: MaxMissing = defaults.MAX_MISSING_DAYS,
    min_years: MinYears = defaults.MIN_YEARS,
    output: o.Output = None,
) -> None:
    """For each river, the months of its basin's rain that best explain its flow."""
    from lfi_grid.analysis.cascade.run.response_time import run

    lengths = o.numbers("--months", months, int)
    tell(run(_indices(config, min_years, max_missing_days), lengths, period, river, output))


COMMANDS = (spi, spei, soil_moisture_anomaly, storage, cdi, palmer, swsi, adi, usdm, response_time)
