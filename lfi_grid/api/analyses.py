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
        from_: The first day.
        until: The last day.
        at: Answer for the river cell nearest to this longitude and latitude.
        station: Answer for this gauge.
        output: The file to write; its ending picks the format.
        confidence: The level of the confidence interval, from 0 to 1.
        replicates: The number of simulated records behind an interval; 0 gives no interval.
        estimator: How to fit the distribution: l_moments or likelihood.
        year_start_month: The first month of the hydrological year.
        min_class: Count a cell as in drought from this class up: 1 (mild) to 4.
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
        """A catalogue of events, as CSV or Parquet. What is not given comes from [method].

        Args:
            max_missing_days: Skip years with more missing days than this.
            definition: What an event is, such as `threshold`, `exceedance` and `pooling`. These are
                the options that ``lfi-grid analyse events --help`` lists.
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
        """How rare a deficit or duration is. With a place, also a picture.

        Args:
            variable: What to fit: deficit, duration, relative_deficit or deficit_mm.
            distribution: The distribution to fit: lognormal, pareto, exponential, gamma, weibull,
                gumbel, gev or weibull3.
            series: Fit all events (partial), or each year's largest (annual).
            max_missing_days: For the annual series: skip years with more missing days than this.
            multi_year: Whether to count events of a year or more.
            diagrams: Also draw the L-moment ratio diagram and the mean excesses.
            years: The return periods, in years.
            magnitude: Also give the return period of an event of this size.
            min_events: The number of events that a fit needs.
            definition: What an event is, as for `events`.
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
        """Drought that carries on from low flow into no flow: dekadal maps and events.

        Args:
            method: What to rank: the flow (threshold), the length of a dry spell (dry_period), or
                both (combined).
            exceedance: A percentile of up to 100 less this is drought.
            window_days: The number of days in the window of each day's sample.
            no_flow: A flow of up to this many m³/s counts as none.
            step: Use means by dekad or month.
            daily: Also write each step's percentile.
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
        """Test the exponential and a gamma fit, and give lambda's confidence interval."""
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
        """The confidence interval of a published map; by default the newest.

        Args:
            date: A day of the map's dekad.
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
        """How the baseline's events change with the threshold, and a period's with the pooling.

        Args:
            exceedances: The thresholds to try, as percentages of the time exceeded.
            max_gap_days: The pooling gaps to try, in days.
            average_days: The moving averages to try, in days.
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
        """The standardised streamflow or groundwater index.

        Args:
            months: The number of months to average over.
            distribution: The distribution to fit: gamma, lognormal or empirical. auto is gamma, but
                empirical for levels.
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
        """Percentiles, annual minima, base flow, recession and no-flow indices.

        Args:
            exceedances: The flow percentiles to give, such as 95 for Q95.
            days: The lengths of the annual minima, in days.
            years: The return period of the minima, in years.
            distribution: The distribution of the minima: log_pearson3, gev, weibull3, weibull,
                gumbel, gamma or lognormal.
            season: The first and last day of the season for percentiles, minima and BFI.
            max_missing_days: Skip years with more missing days than this. By default a year is
                skipped if its gaps could hide its minimum.
            max_flow: Recessions leave out flows above this: mean, a number of m³/s, or none.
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
        """Replay the outlooks whose dates lie in a period, and score them against what came.

        By default these are all of outlook.forecast; or without it, one for each dekad outside the
        baseline.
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
        """How much of each region of [regions] is in drought.

        Args:
            min_area_share: The share of a region's area, from 0 to 1, that makes an event.
            durations: The durations of the severity curves, in dekads.
            years: The return periods of the severity curves, in years.
            region: The region to draw; by default all cells.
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
        """Contiguous areas in drought, and their tracks.

        Args:
            min_cells: The number of cells in the smallest cluster.
            connect: Join cells to their 8 or 4 neighbours; or with flow, along input.ldd.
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
