"""The analyses with the variants of the textbook and the papers, each passed as an option."""

from functools import partial

from lfi_grid import analysis


def _unpooled(function, **usual):
    def call(*arguments, **options):
        pools_by_time = options.get("pooling", "time") in ("time", "volume")
        plain = {"min_duration_days": 1} | ({"max_gap_days": 0} if pools_by_time else {})
        return function(*arguments, **plain | usual | options)

    return call


events = _unpooled(analysis.events)
event_summary = _unpooled(analysis.event_summary)
mean_excess = _unpooled(analysis.mean_excess, multi_year=False)


def fit_extremes(*arguments, **options):
    usual = {"distribution": "pareto", "estimator": "likelihood"}
    usual["multi_year"] = options.get("series") == "annual"
    return _unpooled(analysis.fit_extremes, **usual)(*arguments, **options)


_WEIBULL = {"distribution": "weibull", "estimator": "likelihood", "max_missing_days": 0}
threshold_level = partial(analysis.threshold_level, quantile_method="linear")
annual_minima = partial(analysis.annual_minima, max_missing_days=0)
mean_annual_minimum = partial(analysis.mean_annual_minimum, max_missing_days=0)
fit_minima = partial(analysis.fit_minima, **_WEIBULL)
t_year_minimum = partial(analysis.t_year_minimum, **_WEIBULL)
low_flow_indices = partial(analysis.low_flow_indices, **_WEIBULL, max_flow=None, replicates=0)
recession_constant = partial(analysis.recession_constant, max_flow=None)
standardised_index = partial(analysis.standardised_index, distribution="empirical", limit=None)
