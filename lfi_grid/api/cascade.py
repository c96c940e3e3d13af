"""The analyses of rain, soil and storage, which `Analyses` inherits."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from lfi_grid.api.arguments import (
    Day,
    Numbers,
    Output,
    Point,
    command,
    numbers,
    path_of,
    period_of,
    river_of,
)
from lfi_grid.core import defaults
from lfi_grid.core.errors import ConfigError, require_choice
from lfi_grid.core.water_cycle import STORES

if TYPE_CHECKING:
    from lfi_grid.analysis.cascade.run.indices import CascadeIndex, IndexBuilder
    from lfi_grid.analysis.run import AnalysisRequest, AnalysisResult
    from lfi_grid.project.config import Config


class CascadeAnalyses:
    """The indices of the inputs in ``[cascade]``.

    Args:
        months: The number of months to sum over.
        step: The time step of the index: month or dekad.
        limit: Hold the index to plus or minus this; 0 leaves it free.
        max_missing_days: The number of days that a month's or dekad's sum may lack.
        min_years: The number of baseline years with a value that a month or dekad needs.
    """

    def __init__(self, config: "Config") -> None:
        self._config = config

    def _request(
        self, from_: Day, until: Day, at: Point | None, station: str | None, output: Output
    ) -> "AnalysisRequest":
        from lfi_grid.analysis.run import AnalysisRequest

        period, river = period_of(from_, until), river_of(at, station)
        return AnalysisRequest(self._config, period, river, path_of(output))

    @command
    def spi(
        self,
        *,
        months: int = defaults.SPI_MONTHS,
        step: str = defaults.CASCADE_STEP,
        limit: float | None = defaults.INDEX_LIMIT,
        max_missing_days: int = defaults.MAX_MISSING_DAYS,
        min_years: int = defaults.MIN_YEARS,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """The Standardised Precipitation Index."""
        request = self._request(from_, until, at, station, output)
        return _run(
            request,
            lambda index: index.spi(months, limit or None),
            min_years,
            max_missing_days,
            step,
        )

    @command
    def spei(
        self,
        *,
        months: int = defaults.SPI_MONTHS,
        step: str = defaults.CASCADE_STEP,
        distribution: str = defaults.SPEI_DISTRIBUTION,
        limit: float | None = defaults.INDEX_LIMIT,
        max_missing_days: int = defaults.MAX_MISSING_DAYS,
        min_years: int = defaults.MIN_YEARS,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """The same of precipitation less evapotranspiration.

        Args:
            distribution: The distribution to fit: logistic or gev.
        """
        request = self._request(from_, until, at, station, output)
        return _run(
            request,
            lambda index: index.spei(months, distribution, limit or None),
            min_years,
            max_missing_days,
            step,
        )

    @command
    def soil_moisture_anomaly(
        self,
        *,
        step: str = defaults.CASCADE_STEP,
        min_years: int = defaults.MIN_YEARS,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """How dry the soil is, in standard deviations."""
        request = self._request(from_, until, at, station, output)
        return _run(request, lambda index: index.anomaly(), min_years, step=step)

    @command
    def storage(
        self,
        *,
        part: str = "groundwater",
        months: int = defaults.STANDARDISED_MONTHS,
        min_years: int = defaults.MIN_YEARS,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """The standardised index of groundwater, snow or reservoirs.

        Args:
            part: The store to analyse: groundwater, snow or reservoirs.
            months: The number of months to average over.
        """
        require_choice("--part", part, STORES)
        request = self._request(from_, until, at, station, output)
        return _run(request, lambda index: index.storage(part, months), min_years)

    @command
    def cdi(
        self,
        *,
        step: str | None = None,
        max_missing_days: int = defaults.MAX_MISSING_DAYS,
        min_years: int = defaults.MIN_YEARS,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """Watch, warning and alert, after EDO's Combined Drought Indicator.

        Args:
            step: The time step: by default dekad, or month if an input comes by month.
        """
        request = self._request(from_, until, at, station, output)
        return _run(request, lambda index: index.cdi(), min_years, max_missing_days, step)

    @command
    def palmer(
        self,
        *,
        self_calibrating: bool = False,
        max_missing_days: int = defaults.MAX_MISSING_DAYS,
        min_years: int = defaults.MIN_YEARS,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """Palmer's Z index, PDSI and PHDI.

        Args:
            self_calibrating: Calibrate the index for each cell, after Wells et al. (2004).
        """
        request = self._request(from_, until, at, station, output)
        return _run(
            request, lambda index: index.palmer(self_calibrating), min_years, max_missing_days
        )

    @command
    def swsi(
        self,
        *,
        max_missing_days: int = defaults.MAX_MISSING_DAYS,
        min_years: int = defaults.MIN_YEARS,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """The Surface Water Supply Index, with the weights of [cascade.swsi_weights]."""
        request = self._request(from_, until, at, station, output)
        return _run(request, lambda index: index.swsi(), min_years, max_missing_days)

    @command
    def adi(
        self,
        *,
        parts: Sequence[str] | str | None = None,
        max_missing_days: int = defaults.MAX_MISSING_DAYS,
        min_years: int = defaults.MIN_YEARS,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """The Aggregate Dryness Index: what the parts of the water cycle have in common.

        Args:
            parts: The inputs to combine, such as precipitation,snow. By default all but groundwater
                and fapar.
        """
        names = [name.strip() for name in parts.split(",")] if isinstance(parts, str) else parts
        request = self._request(from_, until, at, station, output)
        return _run(request, lambda index: index.adi(names or ()), min_years, max_missing_days)

    @command
    def usdm(
        self,
        *,
        blend: Mapping[str, float] | str = "spi-3",
        max_missing_days: int = defaults.MAX_MISSING_DAYS,
        min_years: int = defaults.MIN_YEARS,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """The US Drought Monitor's classes D0 to D4, on one index or a blend.

        Args:
            blend: One index, or several with weights, such as spi-3:2,soil_moisture:1.
        """
        weights = _weights(blend) if isinstance(blend, str) else blend
        if not weights:
            raise ConfigError("--blend is empty; name at least one index.")
        request = self._request(from_, until, at, station, output)
        return _run(request, lambda index: index.usdm(weights), min_years, max_missing_days)

    @command
    def response_time(
        self,
        *,
        months: Numbers = defaults.RESPONSE_MONTHS,
        max_missing_days: int = defaults.MAX_MISSING_DAYS,
        min_years: int = defaults.MIN_YEARS,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """For each river, the months of its basin's rain that best explain its flow.

        Args:
            months: The lengths of the SPI to try, in months.
        """
        from lfi_grid.analysis.cascade.run.basins import response_time

        request = self._request(from_, until, at, station, output)
        return response_time(request, numbers("--months", months, int), max_missing_days, min_years)


def _run(
    request: "AnalysisRequest",
    choose: Callable[["IndexBuilder"], "CascadeIndex"],
    min_years: int,
    max_missing_days: int = 0,
    step: str | None = "month",
) -> "AnalysisResult":
    from lfi_grid.analysis.cascade.run.computing import write_index

    return write_index(request, choose, step, max_missing_days, min_years)


def _weights(blend: str) -> dict[str, float]:
    pairs = [entry.partition(":")[::2] for entry in blend.split(",")]
    weights = {name: numbers("--blend", weight or "1", float)[0] for name, weight in pairs}
    if len(weights) < len(pairs):
        raise ConfigError(f"--blend is {blend!r}; name each index once.")
    return weights
