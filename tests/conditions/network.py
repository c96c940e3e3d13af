"""A few synthetic gauges with limits: whole, gappy, dry, regulated, short, late and closed."""

import numpy as np
import pandas as pd

import lfi_grid
from tests.support import Project, rivers

BASELINE, METHOD = (2001, 2004), lfi_grid.Method(exceedance=80, min_events=3)
TIME = pd.date_range("1997-01-01", "2008-08-20")
LIMITS = """station,alert,crisis (l/s),from,until
whole,18,15000,,
whole,21,,06-01,09-30
gappy,19,,,
dry,6,,11-01,03-31
late,,17000,,
"""


def flows():
    names = "whole", "gappy", "dry", "regulated", "short", "late", "closed"
    table = pd.DataFrame(rivers(3, len(TIME), len(names)), TIME, names)
    table["gappy"] = rivers(4, len(TIME), gaps=0.15)
    table["dry"] = np.maximum(table["dry"] - np.where(TIME.month.isin(range(5, 11)), 22, 10), 0)
    table["regulated"] = table["regulated"].clip(lower=21)
    table.loc[:"2003-08-01", "short"] = np.nan
    table.loc["2008-08-17":, "late"] = table.loc["2008-07-29":, "closed"] = np.nan
    return table


def limits_of(name):
    return {
        "whole": {"alert": lambda day: 21 if 6 <= day.month <= 9 else 18, "crisis": lambda _: 15},
        "gappy": {"alert": lambda _: 19},
        "dry": {"alert": lambda day: None if 4 <= day.month <= 10 else 6},
        "late": {"crisis": lambda _: 17},
    }.get(name)


class Network(Project):
    """A calibrated project. Quality control accepts all of its values."""

    def __init__(self, folder, table=None, limits=LIMITS, **tables):
        self.table = flows() if table is None else table
        super().__init__(
            folder,
            input={"discharge": "flow.csv", "units": "m3/s", "station_from": "heading"},
            baseline={"start_year": BASELINE[0], "end_year": BASELINE[1]},
            method={"exceedance": 80, "min_events": 3},
            limits={"file": "limits.csv"},
            **{"monitor": {"accepted_days": "1997-01-01/2008-12-31"}} | tables,
        )
        (self.folder / "limits.csv").write_text(limits)
        self.write(self.table)
        self.ok("calibrate")

    def write(self, table):
        table.to_csv(self.folder / "flow.csv", index_label="date")

    def on(self, day=None, *overrides):
        return lfi_grid.Project(self.config, overrides).conditions(day).table.set_index("station")
