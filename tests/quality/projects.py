"""Projects of gauges and of a grid, whose records the tests spoil."""

import json

import numpy as np
import pandas as pd

from tests.support import Project, basin, rivers, save


class Gauges(Project):
    """A table with a column for each gauge. The baseline is 1995–2015."""

    def __init__(self, folder, **flows):
        given = {"discharge": "flow.csv", "units": "m3/s", "station_from": "heading"}
        super().__init__(folder, input=given, monitor={"start": "2018-01-01"})
        self.write(**flows)

    def write(self, **flows):
        pd.DataFrame(flows).to_csv(self.folder / "flow.csv", index_label="date")

    def classes(self, dekad):
        return self.maps().sel(time=dekad)["lfi_class"].to_series().to_dict()


def neighbours(time, count=9):
    return {f"n{seed}": pd.Series(rivers(10 + seed, len(time)), time) for seed in range(count)}


class Grid(Project):
    """30 cells whose rivers differ in size. The baseline is 2001–2008, and 2009 follows."""

    def __init__(self, folder):
        method, years = {"exceedance": 80, "min_events": 3}, {"start_year": 2001, "end_year": 2008}
        super().__init__(
            folder, input={"discharge": "data/dis_*.nc"}, baseline=years, method=method
        )
        self.discharge = basin(last="2009-12-31", shape=(6, 5))
        sizes = np.random.default_rng(0).permutation(np.geomspace(1, 300, 30)).reshape(6, 5)
        self.flow = self.discharge["dis"]
        self.flow.values[:] = rivers(1, len(self.flow), 6, 5) * sizes
        self.begin_with(self.discharge)

    def redeliver(self, *years):
        for year in years:
            save(self.discharge.sel(time=str(year)), self.file(year))


def findings(project):
    """The river, the days and the kind of each row of the table."""
    table = pd.read_csv(project.out / "quality_control.csv", keep_default_na=False)
    return table[["river", "first_day", "last_day", "fault"]].to_numpy().tolist()


def status(project, *settings):
    return json.loads(project.ok("status --json", *settings).out)
