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
        months: Sum the values over this many months.
        step: Give the index for every month or for every dekad.
        limit: Cap the index at plus and minus this value. Give 0 for no cap.
        max_missing_days: Give no sum of rain or evapotranspiration for a period with more missing
            days than this.
        min_years: Give an index only for months or dekads that have a value in at least this many
            baseline years.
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
        """Compute the Standardised Precipitation Index (SPI).

        It says how unusual the rain of the last months is. It needs [cascade.precipitation] in the
        configuration.

        Example:
            ``lfi-grid analyse spi lfi.toml --months 6 --from 2018-01-01``
        """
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
        """Compute the Standardised Precipitation Evapotranspiration Index (SPEI).

        It is like the SPI, but of rain minus potential evapotranspiration. It needs
        [cascade.precipitation] and [cascade.evapotranspiration] in the configuration.

        Args:
            distribution: The distribution to fit: logistic or gev.

        Example:
            ``lfi-grid analyse spei lfi.toml --months 6 --from 2018-01-01``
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
        """Compute how much drier than usual the soil is, in standard deviations.

        It needs [cascade.soil_moisture] in the configuration.

        Example:
            ``lfi-grid analyse soil-moisture-anomaly lfi.toml --step dekad --from 2018-01-01``
        """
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
        """Compute a standardised index of groundwater, snow or reservoirs.

        It needs that store's section in the configuration, such as [cascade.groundwater].

        Args:
            part: The store to analyse: groundwater, snow or reservoirs.
            months: Average the values over this many months.

        Example:
            ``lfi-grid analyse storage lfi.toml --part groundwater``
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
        """Classify drought as watch, warning or alert, from rain, soil and vegetation.

        It follows the Combined Drought Indicator of the European Drought Observatory. It needs
        [cascade.precipitation] and [cascade.soil_moisture] in the configuration, and
        [cascade.fapar] for the alert.

        Args:
            step: Give a class for every dekad or for every month. By default it is every dekad,
                unless an input is monthly.

        Example:
            ``lfi-grid analyse cdi lfi.toml --until 2018-08-31``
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
        """Compute Palmer's drought indices: Z, PDSI and PHDI.

        They need [cascade.precipitation], [cascade.evapotranspiration] and cascade.soil_capacity_mm
        in the configuration.

        Args:
            self_calibrating: Fit the constants of the index to each place, as Wells et al. (2004)
                do, so that different climates can be compared.

        Example:
            ``lfi-grid analyse palmer lfi.toml --self-calibrating``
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
        """Compute the Surface Water Supply Index (SWSI).

        It combines rain, snow, discharge and reservoirs, with the weights under
        [cascade.swsi_weights] in the configuration.

        Example:
            ``lfi-grid analyse swsi lfi.toml --from 2018-01-01``
        """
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
        """Compute the Aggregate Dryness Index (ADI), one index for the whole water cycle.

        It is the first principal component of two or more inputs, so it needs no weights.

        Args:
            parts: The inputs to combine, with commas between them. Choose from precipitation,
                evapotranspiration, soil_moisture, snow, reservoirs, discharge, groundwater and
                fapar. By default all that are configured count, except the last two.

        Example:
            ``lfi-grid analyse adi lfi.toml --parts precipitation,soil_moisture``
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
        """Express one index, or a blend of several, in the US Drought Monitor's classes D0 to D4.

        Args:
            blend: The index to use, or several with their weights, as in spi-3:2,soil_moisture:1.
                Choose from spi-N and spei-N (over N months), soil_moisture, pdsi, scpdsi, swsi,
                adi, groundwater, snow, reservoirs and discharge.

        Example:
            ``lfi-grid analyse usdm lfi.toml --blend spi-3:2,soil_moisture:1``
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
        """Find how many months of rain best explain each river's flow.

        It correlates the standardised flow with the SPI of the river's catchment. It needs
        [cascade.precipitation] in the configuration.

        Args:
            months: The lengths of the SPI to try, in months, with commas between them.

        Example:
            ``lfi-grid analyse response-time lfi.toml --months 1,3,6,12``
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
