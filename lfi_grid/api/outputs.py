"""The commands of ``export``, ``plot`` and ``history``, as methods of `Project`'s attributes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lfi_grid.api.arguments import (
    Box,
    Day,
    Numbers,
    Output,
    Point,
    command,
    numbers,
    path_of,
    period_of,
    point_of,
    river_of,
)
from lfi_grid.core import defaults
from lfi_grid.core.errors import require_whole

if TYPE_CHECKING:
    from lfi_grid.project.config import Config


@dataclass(frozen=True)
class Exports:
    """The published maps and outlooks in other formats. Each method returns what it wrote.

    Args:
        from_: Export the maps from the dekad that holds this day.
        until: Export the maps up to the dekad that holds this day.
        date: Export the map of the dekad that holds this day, instead of the newest.
        crs: Reproject the GeoTIFFs to this coordinate system, such as EPSG:4326.
        output: The table to write, as .csv or .parquet. By default it goes to export/ in the output
            folder.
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
        """Write the map of a dekad as a GeoTIFF, with its colours for QGIS.

        It needs a grid. By default it exports the newest map. A period gives one file for each
        dekad.

        Args:
            variable: The variable to export: lfi_class, lfi, lfi_mean, status, understated, deficit
                (m³) or duration (days).
            output: The folder to write to, or for one dekad a .tif file. By default it goes to
                export/ in the output folder.

        Example:
            ``lfi-grid export geotiff lfi.toml --date 2018-08-15``
        """
        from lfi_grid.monitoring.export.maps import geotiffs

        return geotiffs(self._config, period_of(from_, until, date), path_of(output), variable, crs)

    @command
    def netcdf(self, *, from_: Day = None, until: Day = None, output: Output = None) -> Path:
        """Join the maps of many dekads into one NetCDF file, for an animation.

        By default it takes all maps.

        Args:
            output: The NetCDF file to write. By default it goes to export/ in the output folder.

        Example:
            ``lfi-grid export netcdf lfi.toml --from 2018-01-01 --until 2018-12-31``
        """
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
        """Write a table with the index and class of some rivers in every dekad.

        By default it has all gauges and all maps. On a grid, choose the places with --at or
        --point.

        Args:
            at: Export the gauge or river cell nearest to this longitude and latitude, in degrees.
                On a grid, add the river's upstream area in km² to get the cell nearby that drains
                as much.
            point: Export the gauge or river cell nearest to this place, such as 6.11,51.85. Repeat
                the option for several places.
            station: Export the gauge with this id. Repeat the option for several gauges.

        Example:
            ``lfi-grid export csv lfi.toml --at 8.9 50.0``
        """
        from lfi_grid.monitoring.export.maps import table

        points = [*([at] if at else []), *(point_of("--point", place) for place in point or ())]
        names = [station] if isinstance(station, str) else station or ()
        return table(self._config, period_of(from_, until), path_of(output), points, names)

    @command
    def rivers(self, *, date: Day = None, output: Output = None) -> Path:
        """Write the rivers of a grid as lines, coloured by class in QGIS.

        It needs input.upstream_area or input.ldd in the configuration.

        Args:
            output: The file to write, as .gpkg or .geojson. By default it goes to export/ in the
                output folder.

        Example:
            ``lfi-grid export rivers lfi.toml --date 2018-08-15 -o august.gpkg``
        """
        from lfi_grid.monitoring.export.rivers import lines

        return lines(self._config, period_of(date=date), path_of(output))

    @command
    def reaches(self, *, date: Day = None, output: Output = None) -> Path:
        """List the river reaches or gauges that are in drought, with their class and onset.

        Example:
            ``lfi-grid export reaches lfi.toml --date 2018-08-15 -o reaches.csv``
        """
        from lfi_grid.monitoring.export.rivers import reaches

        return reaches(self._config, period_of(date=date), path_of(output))

    @command
    def outlook(
        self, *, min_class: int = 1, crs: str | None = None, date: Day = None, output: Output = None
    ) -> list[Path]:
        """Write an outlook's chance of drought as GeoTIFFs, or as a table.

        A grid gives one GeoTIFF for each dekad. Gauges give a table with all variables of the
        outlook.

        Args:
            min_class: Give the chance of this class or worse: 1 (mild), 2 (moderate), 3 (severe) or
                4 (extreme).
            date: Export the outlook that was made for this date, instead of the newest.
            output: The folder to write to, or a .csv or .parquet file for a table. By default it
                goes to export/ in the output folder.

        Example:
            ``lfi-grid export outlook lfi.toml --min-class 3``
        """
        from lfi_grid.outlooks.run.export import export

        require_whole("--min-class", min_class, 1, 4)
        return export(self._config, period_of(date=date).last, path_of(output), min_class, crs)

    @command
    def members(
        self,
        *,
        at: Point | None = None,
        station: str | None = None,
        date: Day = None,
        output: Output = None,
    ) -> Path:
        """Write the members of one river's outlook: each is one way in which its flow may go on.

        The table has a row for each day, and a column of m³/s for each member.

        Args:
            at: Export the gauge or river cell at this longitude and latitude, in degrees.
            station: Export the gauge with this id.
            date: Look ahead from this day, instead of the day after the last observed one.

        Example:
            ``lfi-grid export members lfi.toml --at 8.9 50.0 --date 2018-07-21``
        """
        from lfi_grid.outlooks.run.river import export_members

        day = period_of(date=date).last
        return export_members(self._config, day, river_of(at, station), path_of(output))


@dataclass(frozen=True)
class Plots:
    """Pictures of a project. Each method returns the path that it wrote.

    Args:
        from_: The first day to draw.
        until: The last day to draw.
        at: Draw the gauge or river cell nearest to this longitude and latitude, in degrees. On a
            grid, add the river's upstream area in km² to get the cell nearby that drains as much.
        station: Draw the gauge with this id, as lfi-grid check lists it.
        bbox: Zoom in on this box, in degrees of longitude and latitude.
        region: Zoom in on the region of this name, from [regions] in the configuration.
        output: The picture to write, as .png, .pdf or .svg. By default it goes to plots/ in the
            output folder.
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
        """Draw the drought map of one dekad, or of several.

        By default it draws the newest map. A period gives up to 36 maps side by side, or an
        animation if the file ends in .gif.

        Args:
            date: Draw the dekad that holds this day.
            from_: Draw a period that starts with the dekad that holds this day.
            until: Draw a period that ends with the dekad that holds this day.
            output: The picture to write, as .png, .pdf, .svg or .gif. By default it goes to plots/
                in the output folder.

        Example:
            ``lfi-grid plot map lfi.toml --date 2018-08-15``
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
        years: Numbers | None = None,
        from_: Day = None,
        until: Day = None,
        output: Output = None,
    ) -> Path:
        """Draw one river's flow, with its percentiles, limits, deficits and drought classes.

        By default it draws the last two years. It needs a calibration, but no maps.

        Args:
            standardised: Also show the classes of the standardised index over this many months.
            outlook: Continue the picture with the outlook from its last day.
            years: Lay these years over the picture, such as 1976 2003. By default it then shows the
                last calendar year.

        Example:
            ``lfi-grid plot river lfi.toml --at 8.9 50.0 --from 2018-01-01 --until 2018-12-31``
        """
        from lfi_grid.hydrographs.run import river

        if standardised is not None:
            require_whole("--standardised", standardised, 1, 1200)
        period, chosen = period_of(from_, until), river_of(at, station)
        others = [] if years is None else numbers("--years", years, int)
        return river(self._config, period, chosen, path_of(output), standardised, outlook, others)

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
        """Draw one river below the rain, soil moisture and storage of its catchment.

        By default it draws the last two years. It needs a calibration, and inputs under [cascade]
        in the configuration.

        Args:
            months: Compute the SPI from the rain of this many months.
            max_missing_days: Give no sum of rain or evapotranspiration for a period with more
                missing days than this.
            min_years: Give an index only for months or dekads that have a value in at least this
                many baseline years.

        Example:
            ``lfi-grid plot cascade lfi.toml --at 9.3 48.6 --until 2019-06-30``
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
        """Draw maps of the chance of drought in the coming dekads.

        Run lfi-grid outlook first.

        Args:
            min_class: Draw the chance of this class or worse: 1 (mild), 2 (moderate), 3 (severe) or
                4 (extreme).
            date: Draw the outlook that was made for this date, instead of the newest.

        Example:
            ``lfi-grid plot outlook lfi.toml --min-class 3``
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
        """Draw how many droughts each river had in the baseline, and how long they lasted.

        The picture also marks the rivers that have no fit.

        Example:
            ``lfi-grid plot baseline lfi.toml``
        """
        from lfi_grid.monitoring.plot import MapExtent, baseline

        return baseline(self._config, path_of(output), MapExtent(bbox, region))


@dataclass(frozen=True)
class HistoryCommands:
    """The history of daily values. Each method returns its `path`, `bytes` and `periods`.

    Args:
        part: Work on the history of this input, which covers all land cells, instead of the history
            of the rivers. Choose from precipitation, evapotranspiration, soil_moisture, fapar,
            snow, groundwater, reservoirs or discharge.
    """

    _config: "Config" = field(repr=False)

    @command
    def fill(
        self, *, part: str | None = None, from_: Day = None, until: Day = None
    ) -> dict[str, Any]:
        """Store every day of the input files in the history, so that you can move the files away.

        It exits with code 3, and says why, if a file is still needed.

        Args:
            from_: The first day to store. By default it is the start of the record.
            until: The last day to store. By default it is the end of the record.

        Example:
            ``lfi-grid history fill lfi.toml``
        """
        from lfi_grid.management.history import fill

        return fill(self._config, period_of(from_, until), part)

    @command
    def clear(
        self, *, part: str | None = None, from_: Day = None, until: Day = None
    ) -> dict[str, Any]:
        """Remove days from the history, by default all of them.

        Days whose input files you have moved away are then lost, until you bring the files back.

        Args:
            from_: The first day to remove. By default it is the start of the history.
            until: The last day to remove. By default it is the end of the history.

        Example:
            ``lfi-grid history clear lfi.toml --until 1999-12-31``
        """
        from lfi_grid.management.history import clear

        return clear(self._config, period_of(from_, until), part)
