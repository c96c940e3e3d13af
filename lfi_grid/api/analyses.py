"""The commands of ``lfi-grid analyse``, as the methods of `Project.analyse`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from lfi_grid.api.arguments import Day, Numbers, Output, Point, command, numbers, period_of
from lfi_grid.api.cascade import CascadeAnalyses
from lfi_grid.api.event_options import EventOptions
from lfi_grid.core import defaults
from lfi_grid.core.errors import ConfigError

if TYPE_CHECKING:
    from lfi_grid.analysis.run import AnalysisResult


class Analyses(CascadeAnalyses):
    """The other drought methods. Each writes its files, and returns an `AnalysisResult`.

    Args:
        from_: The first day to analyse. By default it is the start of the record.
        until: The last day to analyse. By default it is the end of the record.
        at: Analyse only the gauge or cell nearest to this longitude and latitude, in degrees. On a
            grid, add the river's upstream area in km² to get the cell nearby that drains as much.
        station: Analyse only the gauge with this id, as lfi-grid check lists it.
        output: The file to write: .nc for maps, or .csv or .parquet for a table. By default it goes
            to analysis/ in the output folder.
        confidence: The level of the confidence intervals, between 0 and 1.
        replicates: The number of simulated records from which a confidence interval is computed.
            Give 0 to skip the intervals.
        estimator: How the distribution is fitted: l_moments or likelihood.
        year_start_month: The month (1 to 12) in which the hydrological year begins.
        min_class: Count a river as in drought from this class up: 1 (mild), 2 (moderate), 3
            (severe) or 4 (extreme).
    """

    @command
    def events(
        self,
        *,
        max_missing_days: int = defaults.MAX_MISSING_DAYS,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
        **definition: Unpack[EventOptions],
    ) -> "AnalysisResult":
        """List every drought, with its dates, duration and deficit.

        Without options these are the droughts of the Low-Flow Index. Beside the table it writes
        maps that sum up the droughts of each river.

        Args:
            max_missing_days: In the yearly summaries, skip years with more missing days than this.
            output: The table to write, as .csv or .parquet. By default it goes to analysis/ in the
                output folder.
            definition: What counts as an event, such as `threshold`, `exceedance` and `pooling`.
                `EventOptions` lists them all.

        Example:
            ``lfi-grid analyse events lfi.toml --threshold record --exceedance 90``
        """
        from lfi_grid.analysis.deficits.run.events import events

        return events(
            self._request(from_, until, at, station, output), definition, max_missing_days
        )

    @command
    def return_levels(
        self,
        *,
        variable: str = defaults.EVENT_VARIABLE,
        distribution: str = defaults.EVENT_DISTRIBUTION,
        estimator: str = defaults.ESTIMATOR,
        series: str = defaults.EVENT_SERIES,
        max_missing_days: int = defaults.MAX_MISSING_DAYS,
        multi_year: bool = defaults.MULTI_YEAR,
        replicates: int = defaults.REPLICATES,
        confidence: float = defaults.CONFIDENCE,
        diagrams: bool = False,
        years: Numbers = defaults.EVENT_RETURN_PERIODS,
        magnitude: float | None = None,
        min_events: int = defaults.MIN_FITTED_EVENTS,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
        **definition: Unpack[EventOptions],
    ) -> "AnalysisResult":
        """Estimate the 10-year or 100-year drought, or the return period of a given one.

        It fits a distribution to each river's droughts. For one river it also draws the fit.

        Args:
            variable: The size of a drought to fit: deficit (m³), duration (days), relative_deficit
                (days of mean flow) or deficit_mm (mm over the catchment).
            distribution: The distribution to fit: lognormal, pareto, exponential, gamma, weibull,
                gumbel, gev or weibull3.
            series: Which droughts to fit: partial for all of them, or annual for the largest of
                each year.
            max_missing_days: With the annual series, skip years with more missing days than this.
            multi_year: Include the droughts that last a year or more.
            diagrams: Also draw two diagrams that help to choose a distribution: the L-moment
                ratios, and for one river the mean excess.
            years: The return periods to estimate, in years, with commas between them.
            magnitude: Also estimate the return period of a drought of this size, in the unit of the
                fitted variable: m³ for a deficit.
            min_events: Fit only the rivers that have had at least this many droughts.
            definition: What counts as an event, as for `events`.

        Example:
            ``lfi-grid analyse return-levels lfi.toml --at 8.9 50.0 --years 10,50``
        """
        from lfi_grid.analysis.deficits.run.return_levels import RarityOptions, return_levels
        from lfi_grid.analysis.intervals import Intervals

        fit = {"variable": variable, "distribution": distribution, "min_events": min_events}
        fit |= {"estimator": estimator, "series": series, "max_missing_days": max_missing_days}
        fit |= {"multi_year": multi_year}
        intervals = Intervals(confidence, replicates) if replicates else None
        periods = numbers("--years", years, float)
        rarity = RarityOptions(fit, periods, magnitude, intervals, diagrams)
        return return_levels(self._request(from_, until, at, station, output), definition, rarity)

    @command
    def dry_rivers(
        self,
        *,
        method: str = defaults.DRY_METHOD,
        exceedance: float = defaults.DRY_EXCEEDANCE,
        window_days: int = defaults.DRY_WINDOW_DAYS,
        no_flow: float = defaults.DRY_NO_FLOW,
        step: str | None = None,
        daily: bool = False,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """Find droughts in rivers that run dry.

        Each day gets a percentile: a day with flow by its flow, and a dry day by the length of the
        dry spell (van Huijgevoort et al. 2012). It writes maps by dekad and a table of events.

        Args:
            method: What is ranked: threshold for the flow, dry_period for the length of a dry
                spell, or combined for both.
            exceedance: The percentage of the time that is not drought. With 80, a day is in drought
                if its percentile is 20 or less.
            window_days: Compare each day with this many days around the same date in the baseline
                years.
            no_flow: Count flows up to this many m³/s as no flow.
            step: Use means by dekad or by month. By default the input's own time step is used.
            daily: Also write the percentile of every day, or of every step if means are used.

        Example:
            ``lfi-grid analyse dry-rivers lfi.toml --no-flow 0.01``
        """
        from lfi_grid.analysis.deficits.run.events import dry_rivers

        options = {"method": method, "exceedance": exceedance, "window_days": window_days}
        options |= {"no_flow": no_flow, "step": step}
        return dry_rivers(self._request(from_, until, at, station, output), options, daily)

    @command
    def fit(
        self,
        *,
        confidence: float = defaults.CONFIDENCE,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """Test how well the index's distribution suits each river's droughts.

        It applies Lilliefors' test to the exponential distribution, which the index uses, and to a
        gamma distribution. It also gives the confidence interval of lambda, which is one over the
        mean deficit.

        Example:
            ``lfi-grid analyse fit lfi.toml -o fit.csv``
        """
        from lfi_grid.analysis.deficits.run.events import fit

        return fit(self._request(None, None, at, station, output), confidence)

    @command
    def interval(
        self,
        *,
        confidence: float = defaults.CONFIDENCE,
        date: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """Show how uncertain the index and the class in a published map are.

        It gives the lowest and the highest plausible index and class of each river.

        Args:
            date: Use the map of the dekad that holds this day, instead of the newest.
            output: The NetCDF file to write. By default it goes to analysis/ in the output folder.

        Example:
            ``lfi-grid analyse interval lfi.toml --date 2018-08-15``
        """
        from lfi_grid.analysis.deficits.run.events import interval

        request = self._request(None, None, at, station, output)
        return interval(replace(request, period=period_of(date=date)), confidence)

    @command
    def sensitivity(
        self,
        *,
        exceedances: Numbers = defaults.TRIED_EXCEEDANCES,
        max_gap_days: Numbers = defaults.TRIED_GAP_DAYS,
        average_days: Numbers = defaults.TRIED_AVERAGE_DAYS,
        year_start_month: int = defaults.YEAR_START_MONTH,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """Show how the droughts change with the threshold and with the pooling.

        The table of thresholds is always of the baseline years. The curves of pooling cover the
        period that is analysed.

        Args:
            exceedances: The thresholds to try, as percentages of the time exceeded, with commas
                between them.
            max_gap_days: The longest gaps within a drought to try, in days, with commas between
                them.
            average_days: The lengths of moving averages to try, in days, with commas between them.
            output: The CSV table to write. By default it goes to analysis/ in the output folder.

        Example:
            ``lfi-grid analyse sensitivity lfi.toml --exceedances 90,95``
        """
        from lfi_grid.analysis.deficits.run.events import sensitivity

        curves = {
            "max_gap_days": numbers("--max-gap-days", max_gap_days, int),
            "average_days": numbers("--average-days", average_days, int),
            "year_start_month": year_start_month,
        }
        thresholds = numbers("--exceedances", exceedances, float)
        return sensitivity(self._request(from_, until, at, station, output), thresholds, curves)

    @command
    def standardised(
        self,
        *,
        months: int = defaults.STANDARDISED_MONTHS,
        distribution: str = defaults.STANDARDISED_DISTRIBUTION,
        limit: float | None = defaults.INDEX_LIMIT,
        min_years: int = defaults.MIN_YEARS,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """Compute the standardised streamflow or groundwater index for every month.

        Zero is normal for the calendar month, and below -2 is an extreme drought.

        Args:
            months: Average the values over this many months.
            distribution: The distribution to fit: gamma, lognormal, empirical (ranks) or auto. With
                auto, flows get gamma and levels get empirical.
            min_years: Give an index only for calendar months that have a value in at least this
                many baseline years.

        Example:
            ``lfi-grid analyse standardised lfi.toml --months 3 --from 2016-01-01``
        """
        from lfi_grid.analysis.cascade.run.standardised import standardised

        options = {"months": months, "distribution": distribution, "min_years": min_years}
        options |= {"limit": limit or None}
        return standardised(self._request(from_, until, at, station, output), options)

    @command
    def indices(
        self,
        *,
        exceedances: Numbers = defaults.FLOW_EXCEEDANCES,
        days: Numbers = defaults.MINIMA_DAYS,
        years: float = defaults.MINIMA_RETURN_PERIOD,
        distribution: str = defaults.MINIMA_DISTRIBUTION,
        estimator: str = defaults.ESTIMATOR,
        replicates: int = defaults.REPLICATES,
        confidence: float = defaults.CONFIDENCE,
        season: tuple[str, str] | None = None,
        year_start_month: int = defaults.YEAR_START_MONTH,
        max_missing_days: int | None = None,
        max_flow: float | str | None = defaults.RECESSION_MAX_FLOW,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """Compute low-flow statistics such as Q95, MAM7, 7Q10 and the base flow index.

        It also gives recession constants, and statistics of the days without flow.

        Args:
            exceedances: The flow percentiles to compute, such as 95 for Q95, with commas between
                them.
            days: The numbers of days over which each year's lowest flow is averaged, with commas
                between them.
            years: The return period of the low flows, in years, such as 10 for 7Q10.
            distribution: The distribution to fit to the annual minima: log_pearson3, gev, weibull3,
                weibull, gumbel, gamma or lognormal.
            season: The first and last day of a season, such as 06-01 09-30. Percentiles are then of
                that season, and the minima and the base flow index are given for it as well.
            max_missing_days: Skip years with more missing days than this. By default a year is
                skipped only if its gaps could hide its lowest flow.
            max_flow: Leave flows above this limit out of the recession constants. Give mean for the
                mean flow, a number in m³/s, or none.

        Example:
            ``lfi-grid analyse indices lfi.toml -o indices.csv``
        """
        from lfi_grid.analysis.low_flow.run import indices

        options = {
            "exceedances": numbers("--exceedances", exceedances, float),
            "days": numbers("--days", days, int),
            "years": years,
            "distribution": distribution,
            "estimator": estimator,
            "replicates": replicates,
            "confidence": confidence,
            "season": season,
            "year_start_month": year_start_month,
            "max_missing_days": max_missing_days,
            "max_flow": _flow_limit(str(max_flow)),
        }
        return indices(self._request(from_, until, at, station, output), options)

    @command
    def skill(
        self,
        *,
        from_: Day = None,
        until: Day = None,
        at: Point | None = None,
        station: str | None = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """Measure how good the outlooks of past dates would have been.

        It makes the outlook of each date again, and scores it against what happened. The dates are
        those of the forecasts in outlook.forecast. Without forecasts, there is one date for each
        dekad outside the baseline.

        Args:
            from_: The date of the first outlook to score.
            until: The date of the last outlook to score.
            output: The CSV table to write. By default it goes to analysis/ in the output folder.

        Example:
            ``lfi-grid analyse skill lfi.toml --from 2019-01-01``
        """
        from lfi_grid.outlooks.run.skill import run

        return run(self._request(from_, until, at, station, output))

    @command
    def regions(
        self,
        *,
        min_class: int = defaults.MIN_CLASS,
        min_area_share: float = defaults.MIN_AREA_SHARE,
        durations: Numbers = defaults.SEVERITY_DURATIONS,
        years: Numbers = defaults.SEVERITY_RETURN_PERIODS,
        year_start_month: int = defaults.YEAR_START_MONTH,
        region: str | None = None,
        from_: Day = None,
        until: Day = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """Work out how much of each region is in drought, dekad by dekad.

        It uses the published maps. The regions are those under [regions] in the configuration.
        Without any, all rivers form one region.

        Args:
            min_area_share: Count a regional drought when at least this share (0 to 1) of the region
                is in drought.
            durations: The durations for the severity curves, in dekads, with commas between them.
            years: The return periods for the severity curves, in years, with commas between them.
            region: Draw the pictures for the region of this name. The tables always have all
                regions.
            from_: Start with the map of the dekad that holds this day, instead of the first map.
            until: End with the map of the dekad that holds this day, instead of the newest map.
            output: The table to write, as .csv or .parquet. By default it goes to analysis/ in the
                output folder.

        Example:
            ``lfi-grid analyse regions lfi.toml --min-area-share 0.2``
        """
        from lfi_grid.analysis.spatial.run import RegionOptions, regions

        steps, periods = numbers("--durations", durations, int), numbers("--years", years, float)
        options = RegionOptions(min_class, min_area_share, steps, periods, year_start_month, region)
        return regions(self._request(from_, until, None, None, output), options)

    @command
    def clusters(
        self,
        *,
        min_class: int = defaults.MIN_CLASS,
        min_cells: int = defaults.MIN_CELLS,
        connect: int | str = defaults.NEIGHBOURS,
        from_: Day = None,
        until: Day = None,
        output: Output = None,
    ) -> "AnalysisResult":
        """Find connected areas of drought on a grid, and track them through time.

        It uses the published maps.

        Args:
            min_cells: Leave out clusters with fewer cells than this.
            connect: Which cells count as connected: 8 for those that share a side or a corner, 4
                for a side only, or flow for those that drain into each other according to
                input.ldd.
            from_: Start with the map of the dekad that holds this day, instead of the first map.
            until: End with the map of the dekad that holds this day, instead of the newest map.
            output: The table to write, as .csv or .parquet. By default it goes to analysis/ in the
                output folder.

        Example:
            ``lfi-grid analyse clusters lfi.toml --min-class 2 --min-cells 10``
        """
        from lfi_grid.analysis.spatial.run import clusters

        request = self._request(from_, until, None, None, output)
        return clusters(request, min_class, min_cells, str(connect))


def _flow_limit(text: str) -> float | str | None:
    try:
        return {"mean": "mean", "none": None}[text.lower()] if text.isalpha() else float(text)
    except (KeyError, ValueError):
        raise ConfigError(
            f"--max-flow is {text!r}; give mean, none, or a number of m³/s."
        ) from None
