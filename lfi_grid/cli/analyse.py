"""The commands of ``lfi-grid analyse``."""

from typing import Annotated

import typer

from lfi_grid.cli import cascade
from lfi_grid.cli import options as o
from lfi_grid.cli.console import list_files, say, tell
from lfi_grid.cli.event_options import EventOptions
from lfi_grid.cli.option_sets import CommandGroup
from lfi_grid.core import defaults
from lfi_grid.core.errors import ConfigError

app = CommandGroup(
    "Other drought methods. They cover the whole record, or all published maps, unless --from or "
    "--until is given. Thresholds and standardisation come from the baseline. With --station or "
    "--at they answer for one river."
)

Confidence = Annotated[float, typer.Option(help="The level of the interval.")]
YearStart = Annotated[int, typer.Option(help="The first month of the hydrological year.")]
MaxMissing = Annotated[int, typer.Option(help="The days that a year may lack and still count.")]
Estimator = Annotated[str, typer.Option(help="Or likelihood.")]
Replicates = Annotated[
    int, typer.Option(help="The simulated records behind an interval; 0 gives none.")
]
MinClass = Annotated[int, typer.Option(help="In drought from this class up: 1 (mild) to 4.")]


@app.add
def events(
    config: o.Config,
    period: o.Period,
    river: o.River,
    given: EventOptions,
    output: o.Output = None,
    max_missing_days: MaxMissing = defaults.MAX_MISSING_DAYS,
) -> None:
    """A catalogue of events, as CSV or Parquet. What is not given comes from [method]."""
    from lfi_grid.analysis.deficits.run.events import run

    tell(run(config, given, period, river, output, max_missing_days))


@app.add
def return_levels(
    config: o.Config,
    period: o.Period,
    river: o.River,
    given: EventOptions,
    variable: Annotated[
        str, typer.Option(help="Or duration, relative_deficit, deficit_mm.")
    ] = defaults.EVENT_VARIABLE,
    distribution: Annotated[
        str, typer.Option(help="Or pareto, exponential, gamma, weibull, gumbel, gev, weibull3.")
    ] = defaults.EVENT_DISTRIBUTION,
    estimator: Estimator = defaults.ESTIMATOR,
    series: Annotated[
        str, typer.Option(help="Or annual: each year's largest event.")
    ] = defaults.EVENT_SERIES,
    max_missing_days: Annotated[
        int,
        typer.Option(help="For the annual series: skip years with more missing days than this."),
    ] = defaults.MAX_MISSING_DAYS,
    multi_year: Annotated[
        bool, typer.Option(help="Whether to count events of a year or more.")
    ] = defaults.MULTI_YEAR,
    replicates: Replicates = defaults.REPLICATES,
    confidence: Confidence = defaults.CONFIDENCE,
    diagrams: Annotated[
        bool, typer.Option("--diagrams", help="Also the L-moment ratio diagram and mean excesses.")
    ] = False,
    years: Annotated[str, typer.Option(help="The return periods.")] = o.comma_separated(
        defaults.EVENT_RETURN_PERIODS
    ),
    magnitude: Annotated[
        float | None, typer.Option(help="Also give this event's return period.")
    ] = None,
    min_events: Annotated[
        int, typer.Option(help="The events that a fit needs.")
    ] = defaults.MIN_FITTED_EVENTS,
    output: o.Output = None,
) -> None:
    """How rare a deficit or duration is. With a place, also a picture."""
    from lfi_grid.analysis.deficits.run.return_levels import RarityOptions, run
    from lfi_grid.analysis.intervals import Intervals

    fit = {"variable": variable, "distribution": distribution, "min_events": min_events}
    fit |= {"estimator": estimator, "series": series, "max_missing_days": max_missing_days}
    fit |= {"multi_year": multi_year}
    intervals = Intervals(confidence, replicates) if replicates else None
    periods = o.numbers("--years", years, float)
    rarity = RarityOptions(fit, periods, magnitude, intervals, diagrams)
    tell(run(config, given, period, river, output, rarity))


@app.add
def dry_rivers(
    config: o.Config,
    period: o.Period,
    river: o.River,
    method: Annotated[str, typer.Option(help="Or threshold, dry_period.")] = defaults.DRY_METHOD,
    exceedance: Annotated[
        float, typer.Option(help="Drought is a percentile up to 100 less this.")
    ] = defaults.DRY_EXCEEDANCE,
    window_days: Annotated[
        int, typer.Option(help="The window of each day's sample.")
    ] = defaults.DRY_WINDOW_DAYS,
    no_flow: Annotated[
        float, typer.Option(help="A flow up to this (m³/s) counts as none.")
    ] = defaults.DRY_NO_FLOW,
    step: Annotated[str | None, typer.Option(help="Use means by dekad or month.")] = None,
    daily: Annotated[
        bool, typer.Option("--daily", help="Also write each step's percentile.")
    ] = False,
    output: o.Output = None,
) -> None:
    """Drought that carries on from low flow into no flow: dekadal maps and events."""
    from lfi_grid.analysis.deficits.run.dry_rivers import run

    options = {"method": method, "exceedance": exceedance, "window_days": window_days}
    options |= {"no_flow": no_flow, "step": step}
    tell(run(config, period, river, output, options, daily))


@app.add
def fit(
    config: o.Config,
    river: o.River,
    confidence: Confidence = defaults.CONFIDENCE,
    output: o.Output = None,
) -> None:
    """Test the exponential and a gamma fit, and give lambda's confidence interval."""
    from lfi_grid.analysis.deficits.run.fit import run

    tell(run(config, river, output, confidence))


@app.add
def interval(
    config: o.Config,
    dekad: o.Dekad,
    river: o.River,
    confidence: Confidence = defaults.CONFIDENCE,
    output: o.Output = None,
) -> None:
    """The confidence interval of a published map; by default the newest."""
    from lfi_grid.analysis.deficits.run.interval import run

    tell(run(config, dekad, river, output, confidence))


@app.add
def sensitivity(
    config: o.Config,
    period: o.Period,
    river: o.River,
    exceedances: Annotated[str, typer.Option(help="The thresholds to try.")] = o.comma_separated(
        defaults.TRIED_EXCEEDANCES
    ),
    max_gap_days: Annotated[str, typer.Option(help="The pooling gaps to try.")] = o.comma_separated(
        defaults.TRIED_GAP_DAYS
    ),
    average_days: Annotated[
        str, typer.Option(help="The moving averages to try.")
    ] = o.comma_separated(defaults.TRIED_AVERAGE_DAYS),
    year_start_month: YearStart = defaults.YEAR_START_MONTH,
    output: o.Output = None,
) -> None:
    """How the baseline's events change with the threshold, and a period's with the pooling."""
    from lfi_grid.analysis.deficits.run.sensitivity import run

    curves = {
        "max_gap_days": o.numbers("--max-gap-days", max_gap_days, int),
        "average_days": o.numbers("--average-days", average_days, int),
        "year_start_month": year_start_month,
    }
    thresholds = o.numbers("--exceedances", exceedances, float)
    table, written = run(config, period, river, output, thresholds, curves)
    say(table.round(1).to_string(index=False, na_rep="-"))
    tell(written)


@app.add
def standardised(
    config: o.Config,
    period: o.Period,
    river: o.River,
    months: Annotated[
        int, typer.Option(help="The months to average over.")
    ] = defaults.STANDARDISED_MONTHS,
    distribution: Annotated[
        str,
        typer.Option(
            help="Or gamma, lognormal, empirical. auto is gamma, but empirical for levels."
        ),
    ] = defaults.STANDARDISED_DISTRIBUTION,
    limit: cascade.Limit = defaults.INDEX_LIMIT,
    min_years: Annotated[
        int, typer.Option(help="The baseline values that a month needs.")
    ] = defaults.MIN_YEARS,
    output: o.Output = None,
) -> None:
    """The standardised streamflow or groundwater index."""
    from lfi_grid.analysis.cascade.run.standardised import run

    options = {"months": months, "distribution": distribution, "min_years": min_years}
    tell(run(config, period, river, output, options | {"limit": limit or None}))


@app.add
def indices(
    config: o.Config,
    period: o.Period,
    river: o.River,
    exceedances: Annotated[str, typer.Option(help="The percentiles to name.")] = o.comma_separated(
        defaults.FLOW_EXCEEDANCES
    ),
    days: Annotated[
        str, typer.Option(help="The lengths of the annual minima.")
    ] = o.comma_separated(defaults.MINIMA_DAYS),
    years: Annotated[
        float, typer.Option(help="The return period of the minima.")
    ] = defaults.MINIMA_RETURN_PERIOD,
    distribution: Annotated[
        str,
        typer.Option(help="Of the minima. Or gev, weibull3, weibull, gumbel, gamma, lognormal."),
    ] = defaults.MINIMA_DISTRIBUTION,
    estimator: Estimator = defaults.ESTIMATOR,
    replicates: Replicates = defaults.REPLICATES,
    confidence: Confidence = defaults.CONFIDENCE,
    season: Annotated[
        tuple[str, str] | None,
        typer.Option(
            metavar="MM-DD MM-DD", help="For the percentiles, and for seasonal minima and BFI."
        ),
    ] = None,
    year_start_month: YearStart = defaults.YEAR_START_MONTH,
    max_missing_days: Annotated[
        int | None,
        typer.Option(
            help="Skip years with more missing days than this. By default a year is skipped if "
            "its gaps could hide its minimum."
        ),
    ] = None,
    max_flow: Annotated[
        str, typer.Option(help="Recessions leave out higher flows: mean, m³/s, or none.")
    ] = defaults.RECESSION_MAX_FLOW,
    output: o.Output = None,
) -> None:
    """Percentiles, annual minima, base flow, recession and no-flow indices."""
    from lfi_grid.analysis.low_flow.run import run

    options = {
        "exceedances": o.numbers("--exceedances", exceedances, float),
        "days": o.numbers("--days", days, int),
        "years": years,
        "distribution": distribution,
        "estimator": estimator,
        "replicates": replicates,
        "confidence": confidence,
        "season": season,
        "year_start_month": year_start_month,
        "max_missing_days": max_missing_days,
        "max_flow": _flow_limit(max_flow),
    }
    tell(run(config, period, river, output, options))


def _flow_limit(text: str) -> float | str | None:
    try:
        return {"mean": "mean", "none": None}[text] if text.isalpha() else float(text)
    except (KeyError, ValueError):
        raise ConfigError(
            f"--max-flow is {text!r}; give mean, none, or a number of m³/s."
        ) from None


@app.add
def skill(config: o.Config, period: o.Period, river: o.River, output: o.Output = None) -> None:
    """Replay the outlooks whose dates lie in a period, and score them against what came.

    By default these are all of outlook.forecast; or without it, one for each dekad outside the
    baseline.
    """
    from lfi_grid.outlooks.run.skill import run

    table, written = run(config, period, river, output)
    say(table.round(3).to_string(index=False, na_rep="-"))
    tell(written)


@app.add
def regions(
    config: o.Config,
    period: o.Period,
    min_class: MinClass = defaults.MIN_CLASS,
    min_area_share: Annotated[
        float, typer.Option(help="The area, 0 to 1, that makes an event.")
    ] = defaults.MIN_AREA_SHARE,
    durations: Annotated[
        str, typer.Option(help="Of the severity curves, in dekads.")
    ] = o.comma_separated(defaults.SEVERITY_DURATIONS),
    years: Annotated[
        str, typer.Option(help="The return periods of their frequency.")
    ] = o.comma_separated(defaults.SEVERITY_RETURN_PERIODS),
    year_start_month: YearStart = defaults.YEAR_START_MONTH,
    region: Annotated[
        str | None, typer.Option(help="The pictures' region; by default all cells.")
    ] = None,
    output: o.Output = None,
) -> None:
    """How much of each region of [regions] is in drought."""
    from lfi_grid.analysis.spatial.run.regions import RegionOptions, run

    steps, periods = o.numbers("--durations", durations, int), o.numbers("--years", years, float)
    options = RegionOptions(min_class, min_area_share, steps, periods, year_start_month, region)
    list_files(run(config, period, output, options))


@app.add
def clusters(
    config: o.Config,
    period: o.Period,
    min_class: MinClass = defaults.MIN_CLASS,
    min_cells: Annotated[
        int, typer.Option(help="The size of the smallest cluster.")
    ] = defaults.MIN_CELLS,
    connect: Annotated[str, typer.Option(help="8 or 4 neighbours, or flow for input.ldd.")] = str(
        defaults.NEIGHBOURS
    ),
    output: o.Output = None,
) -> None:
    """Contiguous areas in drought, and their tracks."""
    from lfi_grid.analysis.spatial.run.clusters import run

    list_files(
        run(config, period, output, min_class=min_class, min_cells=min_cells, connect=connect)
    )


for command in cascade.COMMANDS:
    app.add(command)
