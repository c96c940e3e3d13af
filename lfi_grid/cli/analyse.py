"""The commands of ``lfi-grid analyse``."""

from typing import Annotated

import typer

from lfi_grid.cli import cascade
from lfi_grid.cli import options as o
from lfi_grid.cli.console import list_files, say
from lfi_grid.cli.event_options import EventOptions
from lfi_grid.cli.option_sets import Group

app = Group(
    "Other drought methods. Those on discharge cover the baseline unless --from or --until is "
    "given; those on maps cover all that are published, and those on rain, soil and "
    "storage all that their files have."
)

Confidence = Annotated[float, typer.Option(help="The level of the interval.")]
YearStart = Annotated[int, typer.Option(help="The first month of the hydrological year.")]
MaxMissing = Annotated[int, typer.Option(help="The days that a year may lack and still count.")]
Estimator = Annotated[str, typer.Option(help="Or l_moments.")]
Replicates = Annotated[
    int, typer.Option(help="Of a bootstrap that gives intervals, such as 999. It is slow.")
]
MinClass = Annotated[int, typer.Option(help="In drought from this class up: 1 (mild) to 4.")]


@app.add
def events(
    config: o.Config,
    period: o.Period,
    given: EventOptions,
    output: o.Output = None,
    max_missing_days: MaxMissing = 0,
) -> None:
    """A catalogue of events, as CSV or Parquet. What is not given comes from [method]."""
    from lfi_grid.jobs.analyse.events import run

    list_files(run(config, given, period, output, max_missing_days))


@app.add
def return_levels(
    config: o.Config,
    period: o.Period,
    given: EventOptions,
    variable: Annotated[
        str, typer.Option(help="Or duration, relative_deficit, deficit_mm.")
    ] = "deficit",
    distribution: Annotated[
        str, typer.Option(help="Or exponential, gamma, weibull, lognormal, gumbel, gev, weibull3.")
    ] = "pareto",
    estimator: Estimator = "likelihood",
    series: Annotated[str, typer.Option(help="Or annual: each year's largest event.")] = "partial",
    max_missing_days: Annotated[int, typer.Option(help="That a year of annual may lack.")] = 0,
    replicates: Replicates = 0,
    confidence: Confidence = 0.95,
    diagrams: Annotated[
        bool, typer.Option("--diagrams", help="Also the L-moment ratio diagram and mean excesses.")
    ] = False,
    years: Annotated[str, typer.Option(help="The return periods.")] = "2,5,10,20,50,100",
    magnitude: Annotated[
        float | None, typer.Option(help="Also give this event's return period.")
    ] = None,
    min_events: Annotated[int, typer.Option(help="The events that a fit needs.")] = 10,
    at: o.At = None,
    station: o.Station = None,
    output: o.Output = None,
) -> None:
    """How rare a deficit or duration is. With a place, also a picture."""
    from lfi_grid.analysis.rarity import Bootstrap
    from lfi_grid.jobs.analyse.return_levels import Rarity, run

    fit = {"variable": variable, "distribution": distribution, "min_events": min_events}
    fit |= {"estimator": estimator, "series": series, "max_missing_days": max_missing_days}
    bootstrap = Bootstrap(confidence, replicates) if replicates else None
    periods = o.numbers("--years", years, float)
    rarity = Rarity(fit, periods, magnitude, bootstrap, diagrams, at, station)
    list_files(run(config, given, period, output, rarity))


@app.add
def dry_rivers(
    config: o.Config,
    period: o.Period,
    method: Annotated[str, typer.Option(help="Or threshold, dry_period.")] = "combined",
    exceedance: Annotated[
        float, typer.Option(help="Drought is a percentile up to 100 less this.")
    ] = 80,
    window_days: Annotated[int, typer.Option(help="The window of each day's sample.")] = 31,
    no_flow: Annotated[float, typer.Option(help="A flow up to this (m³/s) counts as none.")] = 0,
    step: Annotated[str | None, typer.Option(help="Use means by dekad or month.")] = None,
    daily: Annotated[
        bool, typer.Option("--daily", help="Also write each step's percentile.")
    ] = False,
    output: o.Output = None,
) -> None:
    """Drought that carries on from low flow into no flow: dekadal maps and events."""
    from lfi_grid.jobs.analyse.dry_rivers import run

    options = {"method": method, "exceedance": exceedance, "window_days": window_days}
    options |= {"no_flow": no_flow, "step": step}
    list_files(run(config, period, output, options, daily))


@app.add
def fit(config: o.Config, confidence: Confidence = 0.95, output: o.Output = None) -> None:
    """Test the exponential and a gamma fit, and give lambda's confidence interval."""
    from lfi_grid.jobs.analyse.fit import run

    list_files(run(config, output, confidence))


@app.add
def interval(
    config: o.Config, dekad: o.Dekad, confidence: Confidence = 0.95, output: o.Output = None
) -> None:
    """The confidence interval of a published map; by default the newest."""
    from lfi_grid.jobs.analyse.interval import run

    list_files(run(config, dekad, output, confidence))


@app.add
def sensitivity(
    config: o.Config,
    exceedances: Annotated[str, typer.Option(help="The thresholds to try.")] = "84,95,99",
    max_gap_days: Annotated[
        str, typer.Option(help="The pooling gaps to try.")
    ] = "0,2,5,7,10,15,20,30",
    average_days: Annotated[
        str, typer.Option(help="The moving averages to try.")
    ] = "1,5,7,10,15,20",
    year_start_month: YearStart = 1,
    output: o.Output = None,
) -> None:
    """How events change with the threshold and the pooling."""
    from lfi_grid.jobs.analyse.sensitivity import run

    curves = {
        "max_gap_days": o.numbers("--max-gap-days", max_gap_days, int),
        "average_days": o.numbers("--average-days", average_days, int),
        "year_start_month": year_start_month,
    }
    thresholds = o.numbers("--exceedances", exceedances, float)
    table, written = run(config, output, thresholds, curves)
    say(table.round(1).to_string(index=False, na_rep="-"))
    list_files(written)


@app.add
def standardised(
    config: o.Config,
    period: o.Period,
    months: Annotated[int, typer.Option(help="The months to average over.")] = 1,
    distribution: Annotated[str, typer.Option(help="Or gamma, lognormal.")] = "empirical",
    min_years: Annotated[int, typer.Option(help="The baseline values that a month needs.")] = 10,
    output: o.Output = None,
) -> None:
    """The standardised streamflow or groundwater index."""
    from lfi_grid.jobs.analyse.standardised import run

    options = {"months": months, "distribution": distribution, "min_years": min_years}
    list_files(run(config, period, output, options))


@app.add
def indices(
    config: o.Config,
    period: o.Period,
    exceedances: Annotated[str, typer.Option(help="The percentiles to name.")] = "50,70,90,95",
    days: Annotated[str, typer.Option(help="The lengths of the annual minima.")] = "1,7,30",
    years: Annotated[float, typer.Option(help="The return period of the minima.")] = 10,
    distribution: Annotated[
        str,
        typer.Option(
            help="Of the minima. Or gev (recommended), weibull3, gumbel, gamma, lognormal."
        ),
    ] = "weibull",
    estimator: Estimator = "likelihood",
    replicates: Replicates = 0,
    confidence: Confidence = 0.95,
    season: Annotated[
        tuple[str, str] | None,
        typer.Option(
            metavar="MM-DD MM-DD", help="For the percentiles, and for seasonal minima and BFI."
        ),
    ] = None,
    year_start_month: YearStart = 1,
    max_missing_days: MaxMissing = 0,
    output: o.Output = None,
) -> None:
    """Percentiles, annual minima, base flow, recession and no-flow indices."""
    from lfi_grid.jobs.analyse.indices import run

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
    }
    list_files(run(config, period, output, options))


@app.add
def skill(config: o.Config, period: o.Period, output: o.Output = None) -> None:
    """Replay the outlooks whose dates lie in a period, and score them against what came.

    By default these are all of outlook.forecast; or without it, one for each dekad outside the
    baseline.
    """
    from lfi_grid.jobs.analyse.skill import run

    table, written = run(config, period, output)
    say(table.round(3).to_string(index=False, na_rep="-"))
    list_files(written)


@app.add
def regions(
    config: o.Config,
    period: o.Period,
    min_class: MinClass = 1,
    min_area_share: Annotated[
        float, typer.Option(help="The area, 0 to 1, that makes an event.")
    ] = 0,
    durations: Annotated[str, typer.Option(help="Of the severity curves, in dekads.")] = "1,3,9,18",
    years: Annotated[
        str, typer.Option(help="The return periods of their frequency.")
    ] = "2,5,10,20,50",
    year_start_month: YearStart = 1,
    region: Annotated[
        str | None, typer.Option(help="The pictures' region; by default all cells.")
    ] = None,
    output: o.Output = None,
) -> None:
    """How much of each region of [regions] is in drought."""
    from lfi_grid.jobs.analyse.regions import RegionOptions, run

    steps, periods = o.numbers("--durations", durations, int), o.numbers("--years", years, float)
    options = RegionOptions(min_class, min_area_share, steps, periods, year_start_month, region)
    list_files(run(config, period, output, options))


@app.add
def clusters(
    config: o.Config,
    period: o.Period,
    min_class: MinClass = 1,
    min_cells: Annotated[int, typer.Option(help="The size of the smallest cluster.")] = 1,
    connect: Annotated[str, typer.Option(help="8 or 4 neighbours, or flow for input.ldd.")] = "8",
    output: o.Output = None,
) -> None:
    """Contiguous areas in drought, and their tracks."""
    from lfi_grid.jobs.analyse.clusters import run

    list_files(
        run(config, period, output, min_class=min_class, min_cells=min_cells, connect=connect)
    )


for command in cascade.COMMANDS:
    app.add(command)
