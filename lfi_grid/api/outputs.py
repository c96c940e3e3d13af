"""The commands of ``export``, ``plot`` and ``history``, as methods of `Project`'s attributes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lfi_grid.api.arguments import (
    Box,
    Day,
    Output,
    Point,
    command,
    numbers,
    path_of,
    period_of,
    river_of,
)
from lfi_grid.core import defaults
from lfi_grid.core.errors import ConfigError, require_whole

if TYPE_CHECKING:
    from lfi_grid.project.config import Config


@dataclass(frozen=True)
class Exports:
    """The published maps and outlooks in other formats. Each method returns what it wrote.

    Args:
        from_: The first day.
        until: The last day.
        date: A day of the one dekad to export.
        crs: Reproject, for example to EPSG:4326.
        output: Where to write; its ending picks the format.
    """

    _config: "Config" = field(repr=False)

    @command
    def geotiff(
        self,
        *,
        variable: str = "lfi_class",
        crs: str | None = None,
        date: Day = None,
        from_: Day = None,
        until: Day = None,
        output: Output = None,
    ) -> list[Path]:
        """A Cloud-Optimized GeoTIFF per dekad; by default the newest.

        Args:
            variable: What to export: lfi_class, lfi, lfi_mean, status, understated, deficit or
                duration.
        """
        from lfi_grid.monitoring.export.maps import geotiffs

        return geotiffs(self._config, period_of(from_, until, date), path_of(output), variable, crs)

    @command
    def netcdf(self, *, from_: Day = None, until: Day = None, output: Output = None) -> Path:
        """One time stack, for animation; by default of all maps."""
        from lfi_grid.monitoring.export.maps import stack

        return stack(self._config, period_of(from_, until), path_of(output))

    @command
    def csv(
        self,
        *,
        at: Point | None = None,
        point: Sequence[Point | str] | None = None,
        station: Sequence[str] | str | None = None,
        from_: Day = None,
        until: Day = None,
        output: Output = None,
    ) -> Path:
        """The index through time at some places; by default at all gauges.

        Args:
            at: Take the river cell nearest to this longitude and latitude.
            point: Take the river cell nearest to each of several places, such as 6.11,51.85.
            station: Take this gauge; it may be repeated.
        """
        from lfi_grid.monitoring.export.maps import table

        pairs = [numbers("--point", place, float) for place in point or ()]
        if any(len(pair) != 2 for pair in pairs):
            raise ConfigError(
                "--point takes longitude and latitude, like --point 6.11,51.85. In Python, give a "
                "list of pairs."
            )
        points = [*([at] if at else []), *((lon, lat) for lon, lat in pairs)]
        names = [station] if isinstance(station, str) else station or ()
        return table(self._config, period_of(from_, until), path_of(output), points, names)

    @command
    def rivers(self, *, date: Day = None, output: Output = None) -> Path:
        """A line for each river cell, styled for QGIS: .gpkg or .geojson; by default the newest."""
        from lfi_grid.monitoring.export.rivers import lines

        return lines(self._config, period_of(date=date), path_of(output))

    @command
    def reaches(self, *, date: Day = None, output: Output = None) -> Path:
        """The reaches in drought by name, length and class, as a table; by default the newest."""
        from lfi_grid.monitoring.export.rivers import reaches

        return reaches(self._config, period_of(date=date), path_of(output))

    @command
    def outlook(
        self, *, min_class: int = 1, crs: str | None = None, date: Day = None, output: Output = None
    ) -> list[Path]:
        """An outlook's chance of drought as a GeoTIFF per dekad; for gauges, all of it as a table.

        Args:
            min_class: Give the chance of this class or worse: 1 (mild) to 4.
            date: The outlook's date; by default the newest.
            output: The folder to write to, or a .csv or .parquet file.
        """
        from lfi_grid.outlooks.run.export import export

        require_whole("--min-class", min_class, 1, 4)
        return export(self._config, period_of(date=date).last, path_of(output), min_class, crs)


@dataclass(frozen=True)
class Plots:
    """Pictures of a project. Each method returns the path that it wrote.

    Args:
        from_: The first day.
        until: The last day.
        at: Take the river cell nearest to this longitude and latitude.
        station: Take this gauge.
        bbox: Zoom to a box, in degrees.
        region: Zoom to one of [regions].
        output: The file to write; its ending picks the format.
    """

    _config: "Config" = field(repr=False)

    @command
    def map(
        self,
        *,
        date: Day = None,
        from_: Day = None,
        until: Day = None,
        bbox: Box | None = None,
        region: str | None = None,
        output: Output = None,
    ) -> Path:
        """One dekad, by default the newest; a period as a panel, or with -o FILE.gif animated.

        Args:
            date: A day of the one dekad to draw.
        """
        from lfi_grid.monitoring.plot import MapExtent, dekad_maps

        period = period_of(from_, until, date)
        return dekad_maps(self._config, period, path_of(output), MapExtent(bbox, region))

    @command
    def river(
        self,
        *,
        at: Point | None = None,
        station: str | None = None,
        standardised: int | None = None,
        outlook: bool = False,
        from_: Day = None,
        until: Day = None,
        output: Output = None,
    ) -> Path:
        """Discharge, threshold, deficits and classes; by default of the last two years.

        Args:
            standardised: Also show the standardised index over this many months.
            outlook: Continue with the outlook of the day after.
        """
        from lfi_grid.hydrographs.run import river

        if standardised is not None:
            require_whole("--standardised", standardised, 1, 1200)
        period, chosen = period_of(from_, until), river_of(at, station)
        return river(self._config, period, chosen, path_of(output), standardised, outlook)

    @command
    def cascade(
        self,
        *,
        at: Point | None = None,
        station: str | None = None,
        months: int = defaults.SPI_MONTHS,
        max_missing_days: int = defaults.MAX_MISSING_DAYS,
        min_years: int = defaults.MIN_YEARS,
        from_: Day = None,
        until: Day = None,
        output: Output = None,
    ) -> Path:
        """A river under the rain, soil and storage of its basin; by default its last two years.

        Args:
            months: The number of months that the SPI sums over.
            max_missing_days: The number of days that a month's or dekad's sum may lack.
            min_years: The number of baseline years with a value that a month or dekad needs.
        """
        from lfi_grid.hydrographs.run import cascade

        require_whole("--months", months, 1, 1200)
        period, chosen, path = period_of(from_, until), river_of(at, station), path_of(output)
        return cascade(self._config, period, chosen, path, months, max_missing_days, min_years)

    @command
    def outlook(
        self,
        *,
        min_class: int = 1,
        date: Day = None,
        bbox: Box | None = None,
        region: str | None = None,
        output: Output = None,
    ) -> Path:
        """An outlook's chance of drought in each dekad.

        Args:
            min_class: Draw the chance of this class or worse: 1 (mild) to 4.
            date: The outlook's date; by default the newest.
        """
        from lfi_grid.monitoring.plot import MapExtent
        from lfi_grid.outlooks.run.plot import outlook_maps

        require_whole("--min-class", min_class, 1, 4)
        day, view = period_of(date=date).last, MapExtent(bbox, region)
        return outlook_maps(self._config, day, min_class, path_of(output), view)

    @command
    def baseline(
        self, *, bbox: Box | None = None, region: str | None = None, output: Output = None
    ) -> Path:
        """The number and mean length of events, and the cells without a fit."""
        from lfi_grid.monitoring.plot import MapExtent, baseline

        return baseline(self._config, path_of(output), MapExtent(bbox, region))


@dataclass(frozen=True)
class HistoryCommands:
    """The history of daily values. Each method returns its `path`, `bytes` and `periods`.

    Args:
        from_: The first day.
        until: The last day.
        part: Take the history of this input of [cascade] instead, such as precipitation.
    """

    _config: "Config" = field(repr=False)

    @command
    def fill(
        self, *, part: str | None = None, from_: Day = None, until: Day = None
    ) -> dict[str, Any]:
        """Keep and check all days of the files, before you move them away."""
        from lfi_grid.management.history import fill

        return fill(self._config, period_of(from_, until), part)

    @command
    def clear(
        self, *, part: str | None = None, from_: Day = None, until: Day = None
    ) -> dict[str, Any]:
        """Remove a period, by default all. Days whose files were moved away are then gone."""
        from lfi_grid.management.history import clear

        return clear(self._config, period_of(from_, until), part)
