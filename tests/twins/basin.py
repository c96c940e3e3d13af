"""A synthetic project with a river of every awkward kind, and the twins' results on its grid."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from tests.support import Project, rivers, save

_TO_DEGREES = pyproj.Transformer.from_crs(3035, 4326, always_xy=True)
METHOD = SimpleNamespace(
    exceedance=80,
    window_days=11,
    quantile_method="inverted_cdf",
    inclusive=False,
    max_gap_days=3,
    min_duration_days=4,
    min_events=4,
)


def records(time):
    """A column for each kind of cell. Flows are in eighths, which float32 holds exactly."""
    day, size = time.day_of_year.to_numpy(), len(time)
    dry_season = np.round(8 * (12 + 11 * np.cos((day - 70) * 2 * np.pi / 365))) / 8
    table = pd.DataFrame(
        {
            "sea": np.nan,
            "brook": rivers(1, size),  # its catchment is too small
            "perennial": rivers(2, size),
            "gappy": rivers(3, size, gaps=0.04),
            "frozen": rivers(4, size),
            "seasonal": np.maximum(rivers(5, size) - dry_season, 0),
            "flashy": rivers(6, size, gaps=0.02, dry=True),
            "once_dry": rivers(7, size),
            "steady": np.where((day > 100) & (day < 109), 114.0 - day, 5),  # never in drought
            "failing": rivers(8, size),
        },
        time,
    )
    table.loc[(day > 20) & (day < 50) & (time.year != 2003), "frozen"] = np.nan
    table.loc["2003-08-01":"2003-09-05", "once_dry"] = 0
    table.loc["2004-12-27":"2005-01-15", ["perennial", "gappy"]] = 6  # across the baseline's end
    table.loc["2004-12-25", "gappy"] = np.nan
    table.loc["2005-03-03":"2005-03-09", "gappy"] = np.nan
    table.loc["2005-04-05":"2005-04-10", "once_dry"] = 12.75  # two slight droughts
    table.loc["2005-04-15":"2005-04-20", "once_dry"] = 10.25
    table.loc["2007-03-01":"2008-04-30", "failing"] /= 8  # one of more than a year
    return table


class Basin(Project):
    """The kinds of `records` in turn, on a grid of 5 km."""

    def __init__(self, folder, first, last, baseline, shape=(2, 5)):
        super().__init__(
            folder,
            input={"discharge": "data/dis_*.nc", "upstream_area": "data/area.nc"},
            baseline={"start_year": baseline[0], "end_year": baseline[1]},
            method=vars(METHOD),
        )
        self.baseline, self.time = baseline, pd.date_range(first, last)
        table = records(self.time)
        self.rivers = dict(table.drop(columns=["sea", "brook"]).items())
        self.kinds = np.resize(table.columns.to_numpy(str), shape)
        y, x = 3_002_500.0 - 5000 * np.arange(shape[0]), 4_002_500.0 + 5000 * np.arange(shape[1])
        self.axes = {"y": y, "x": x, "spatial_ref": 3035}
        with self.config.open("a") as config:  # quality control would not let these run dry
            config.write("[quality.accepted]\n")
            for row, column in np.argwhere(self.kinds == "once_dry"):
                config.write(f'"{x[column]},{y[row]}" = "2003-08-01/2003-09-05"\n')
        self.area_km2 = 2000 + 100.0 * np.arange(self.kinds.size).reshape(shape)
        self.area_km2[self.kinds == "brook"], self.area_km2[self.kinds == "sea"] = 25, np.nan
        flow = table[self.kinds.ravel()].to_numpy(np.float32).reshape(-1, *shape)
        attrs = {"units": "m3 s-1", "esri_pe_string": pyproj.CRS(3035).to_wkt("WKT1_ESRI")}
        discharge = xr.DataArray(flow, {"time": self.time, "y": y, "x": x}, name="dis", attrs=attrs)
        save(discharge, self.file("all"))
        area = xr.DataArray(self.area_km2, {"y": y, "x": x}, name="upArea", attrs={"units": "km2"})
        save(area, self.folder / "data" / "area.nc")

    @classmethod
    def short(cls, folder, **options):
        """Three years of baseline, with some months before and after."""
        return cls(folder, "2001-11-01", "2005-05-14", (2002, 2004), **options)

    @classmethod
    def long(cls, folder):
        """Twelve years of baseline, and one more."""
        return cls(folder, "2001-01-01", "2013-12-31", (2001, 2012))

    def days(self, period):
        return self.rivers["steady"][period].index

    def load(self):
        return xr.load_dataarray(self.file("all"))

    def replace(self, discharge):
        save(discharge, self.file("all"))

    def status(self, period):
        """The `record_status` map of some days."""

        def twin(flow):
            days = flow[period].count()
            return {
                "record_status": 1
                if not days
                else 2
                if days < 365
                else 3 * (flow[period].nunique() == 1)
            }

        return self.on_grid(self.each(twin))

    def each(self, twin):
        """The twin's result for each kind of river."""
        return {kind: twin(flow) for kind, flow in self.rivers.items()}

    def on_grid(self, results, **axes):
        """The rivers' `results` as the variables of a file, missing in all other cells."""
        variables = {}
        for name in results["perennial"]:
            values = np.array([pd.Series(own[name]) for own in results.values()])
            values = values.reshape(-1, *np.shape(results["perennial"][name]))
            shape = values.shape[1:] + self.kinds.shape
            is_date = values.dtype.kind == "M"
            variables[name] = np.full(shape, "NaT", "M8[s]") if is_date else np.full(shape, np.nan)
            for kind, own in zip(results, values, strict=True):
                variables[name][..., self.kinds == kind] = own[..., None]
        return variables | self.axes | axes

    def place(self, row, column):
        x, y = self.axes["x"][column], self.axes["y"][row]
        lon, lat = _TO_DEGREES.transform(x, y)
        return {"x": x, "y": y, "lon": lon, "lat": lat}

    def in_rows(self, results, depths=False):
        """The rivers' lists of rows as one table, cell after cell, with their places."""
        rows = []
        for cell, kind in np.ndenumerate(self.kinds):
            place = self.place(*cell)
            for row in results.get(kind, []):
                depth = (
                    {"deficit_mm": row["deficit"] / self.area_km2[cell] / 1000} if depths else {}
                )
                rows.append(place | row | depth)
        return rows
