"""The commands of ``lfi-grid analyse``."""

from typing import Annotated, Any

import typer

from lfi_grid.cli import options as o
from lfi_grid.cli.console import list_files, say
from lfi_grid.cli.event_options import with_event_options

app = o.group(
    "Other drought methods. Those on discharge cover the baseline unless --from or --until is "
    "given; those on maps cover all that are published."
)

Confidence = Annotated[float, typer.Option(help="The level of the interval.")]
YearStart = Annotated[int, typer.Option(help="The first month of the hydrological year.")]
MaxMissing = Annotated[int, typer.Option(help="The days that a year may lack and still count.")]
MinClass = Annotated[int, typer.Option(help="In drought from this class up: 1 (mild) to 4.")]


@app.command()
@with_event_options
def events(
    given: dict[str, Any],
    config: o.ConfigFile,
    first: o.From = None,
    last: o.Until = None,
    output: o.Output = None,
    overrides: o.Overrides = None,
    quiet: o.Quiet = False,
    max_missing_days: MaxMissing = 0,
) -> None:
    """A catalogue of events, as CSV or Parquet. What is not given comes from [method]."""
    from lfi_grid.jobs.analyse import events as jobs

    definition = jobs.Definition(
        o.configuration(config, overrides, quiet), given.pop("threshold", "day"), given
    )
    list_files(jobs.catalogue(definition, o.period(first, last), output, max_missing_days))


@app.command()
@with_event_options
def return_levels(
    given: dict[str, Any],
    config: o.ConfigFile,
    variable: Annotated[str, typer.Option(help="deficit or duration.")] = "deficit",
    distribution: Annotated[
        str, typer.Option(help="Or exponential, gamma, weibull, lognormal.")
    ] = "pareto",
    years: Annotated[str, typer.Option(help="The return periods.")] = "2,5,10,20,50,100",
    magnitude: Annotated[
        float | None, typer.Option(help="Also give this event's return period.")
    ] = None,
    min_events: Annotated[int, typer.Option(help="The events that a fit needs.")] = 10,
    at: o.At = None,
    station: o.Station = None,
    first: o.From = None,
    last: o.Until = None,
    output: o.Output = None,
    overrides: o.Overrides = None,
    quiet: o.Quiet = False,
) -> None:
    """How rare a deficit or duration is. With a place, also a picture."""
    from lfi_grid.jobs.analyse import events as jobs

    fit = {"variable": variable, "distribution": distribution, "min_events": min_events}
    rarity = jobs.Rarity(fit, o.numbers("--years", years, float), magnitude, at, station)
    definition = jobs.Definition(
        o.configuration(config, overrides, quiet), given.pop("threshold", "day"), given
    )
    list_files(jobs.return_levels(definition, o.period(first, last), output, rarity))


@app.command()
def dry_rivers(
    config: o.ConfigFile,
    method: Annotated[str, typer.Option(help="Or threshold, dry_period.")] = "combined",
    exceedance: Annotated[
        float, typer.Option(help="Drought is a percentile up to 100 less this.")
    ] = 80,
    window_days: Annotated[int, typer.Option(help="The window of each day's sample.")] = 31,
    daily: Annotated[
        bool, typer.Option("--daily", help="Also write the daily percentile.")
    ] = False,
    first: o.From = None,
    last: o.Until = None,
    output: o.Output = None,
    overrides: o.Overrides = None,
    quiet: o.Quiet = False,
) -> None:
    """Drought that carries on from low flow into no flow: dekadal maps and events."""
    from lfi_grid.jobs.analyse import events as jobs

    options = {"method": method, "exceedance": exceedance, "window_days": window_days}
    list_files(
        jobs.dry_rivers(
            o.configuration(config, overrides, quiet), o.period(first, last), output, options, daily
        )
    )


@app.command()
def fit(
    config: o.ConfigFile,
    confidence: Confidence = 0.95,
    output: o.Output = None,
    overrides: o.Overrides = None,
    quiet: o.Quiet = False,
) -> None:
    """Test the exponential and a gamma fit, and give lambda's confidence interval."""
    from lfi_grid.jobs.analyse import statistics

    list_files(statistics.fit(o.configuration(config, overrides, quiet), output, confidence))


@app.command()
def interval(
    config: o.ConfigFile,
    date: o.Dekad = None,
    confidence: Confidence = 0.95,
    output: o.Output = None,
    overrides: o.Overrides = None,
    quiet: o.Quiet = False,
) -> None:
    """The confidence interval of a published map; by default the newest."""
    from lfi_grid.jobs.analyse import statistics

    list_files(
        statistics.interval(
            o.configuration(config, overrides, quiet), o.day_of(date), output, confidence
        )
    )


@app.command()
def sensitivity(
    config: o.ConfigFile,
    exceedances: Annotated[str, typer.Option(help="The thresholds to try.")] = "84,95,99",
    max_gap_days: Annotated[
        str, typer.Option(help="The pooling gaps to try.")
    ] = "0,2,5,7,10,15,20,30",
    average_days: Annotated[
        str, typer.Option(help="The moving averages to try.")
    ] = "1,5,7,10,15,20",
    year_start_month: YearStart = 1,
    output: o.Output = None,
    overrides: o.Overrides = None,
    quiet: o.Quiet = False,
) -> None:
    """How events change with the threshold and the pooling."""
    from lfi_grid.jobs.analyse import statistics

    curves = {
        "max_gap_days": o.numbers("--max-gap-days", max_gap_days, int),
        "average_days": o.numbers("--average-days", average_days, int),
        "year_start_month": year_start_month,
    }
    levels = o.numbers("--exceedances", exceedances, float)
    table, written = statistics.sensitivity(
        o.configuration(config, overrides, quiet), output, levels, curves
    )
    say(table.round(1).to_string(index=False, na_rep="-"))
    list_files(written)


@app.command()
def standardised(
    config: o.ConfigFile,
    months: Annotated[int, typer.Option(help="The months to average over.")] = 1,
    distribution: Annotated[str, typer.Option(help="Or gamma, lognormal.")] = "empirical",
    min_years: Annotated[int, typer.Option(help="The baseline values that a month needs.")] = 10,
    first: o.From = None,
    last: o.Until = None,
    output: o.Output = None,
    overrides: o.Overrides = None,
    quiet: o.Quiet = False,
) -> None:
    """The standardised streamflow or groundwater index."""
    from lfi_grid.jobs.analyse import statistics

    options = {"months": months, "distribution": distribution, "min_years": min_years}
    list_files(
        statistics.standardised(
            o.configuration(config, overrides, quiet), o.period(first, last), output, options
        )
    )


@app.command()
def indices(
    config: o.ConfigFile,
    exceedances: Annotated[str, typer.Option(help="The percentiles to name.")] = "50,70,90,95",
    days: Annotated[str, typer.Option(help="The lengths of the annual minima.")] = "1,7,30",
    years: Annotated[float, typer.Option(help="The return period of the minima.")] = 10,
    season: Annotated[
        tuple[str, str] | None, typer.Option(metavar="MM-DD MM-DD", help="For the percentiles.")
    ] = None,
    year_start_month: YearStart = 1,
    max_missing_days: MaxMissing = 0,
    first: o.From = None,
    last: o.Until = None,
    output: o.Output = None,
    overrides: o.Overrides = None,
    quiet: o.Quiet = False,
) -> None:
    """Percentiles, annual minima, base flow, recession and no-flow indices."""
    from lfi_grid.jobs.analyse import statistics

    options = {
        "exceedances": o.numbers("--exceedances", exceedances, float),
        "days": o.numbers("--days", days, int),
        "years": years,
        "season": season,
        "year_start_month": year_start_month,
        "max_missing_days": max_missing_days,
    }
    list_files(
        statistics.indices(
            o.configuration(config, overrides, quiet), o.period(first, last), output, options
        )
    )


@app.command()
def regions(
    config: o.ConfigFile,
    min_class: MinClass = 1,
    min_area_share: Annotated[
        float, typer.Option(help="The area, 0 to 1, that makes an event.")
    ] = 0,
    durations: Annotated[str, typer.Option(help="Of the severity curves, in dekads.")] = "1,3,9,18",
    region: Annotated[
        str | None, typer.Option(help="The heat map's region; by default all cells.")
    ] = None,
    first: o.From = None,
    last: o.Until = None,
    output: o.Output = None,
    overrides: o.Overrides = None,
    quiet: o.Quiet = False,
) -> None:
    """How much of each region of [regions] is in drought."""
    from lfi_grid.jobs.analyse import spatial

    options = spatial.RegionOptions(
        min_class, min_area_share, o.numbers("--durations", durations, int), region
    )
    list_files(
        spatial.regions(
            o.configuration(config, overrides, quiet), o.period(first, last), output, options
        )
    )


@app.command()
def clusters(
    config: o.ConfigFile,
    min_class: MinClass = 1,
    min_cells: Annotated[int, typer.Option(help="The size of the smallest cluster.")] = 1,
    connect: Annotated[str, typer.Option(help="8 or 4 neighbours, or flow for input.ldd.")] = "8",
    first: o.From = None,
    last: o.Until = None,
    output: o.Output = None,
    overrides: o.Overrides = None,
    quiet: o.Quiet = False,
) -> None:
    """Contiguous areas in drought, and their tracks."""
    from lfi_grid.jobs.analyse import spatial

    loaded = o.configuration(config, overrides, quiet)
    list_files(
        spatial.clusters(loaded, o.period(first, last), output, min_class, min_cells, connect)
    )
