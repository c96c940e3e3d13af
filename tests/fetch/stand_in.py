"""A stand-in for the Early Warning Data Store on loopback, with synthetic discharge."""

import io
import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import product
from urllib.parse import urlsplit

import eccodes
import numpy as np
import pandas as pd
import xarray as xr

from tests.support import rivers

KEY = "5ecret-0000-1111"
DAY, EPOCH = pd.Timedelta(days=1), pd.Timestamp("1991-01-01")
MEMBERS = 11
_FLOW = rivers(7, 20_000, 24)
_DAILY = "river_discharge_in_the_last_24_hours"
_GLOFAS = {"hydrological_model": {"lisflood"}, "data_format": {"grib2", "netcdf"}}
_EFAS = {"model_levels": {"surface_level"}, "data_format": {"grib", "netcdf"}}
_FORECAST = {**_GLOFAS, "system_version": {"operational"}, "variable": {_DAILY}}
DATASETS = {  # the most fields, and the values that each key may have; None is any
    "cems-glofas-historical": (
        400,
        _GLOFAS
        | dict.fromkeys(["year", "month", "day"])
        | {
            "system_version": {"version_4_0", "version_5_0"},
            "variable": {f"average_{_DAILY}"},
            "timespan": {"time_mean"},
            "product_type": {"consolidated", "intermediate"},
        },
    ),
    "efas-historical": (
        1500,
        _EFAS
        | dict.fromkeys(["hyear", "hmonth", "hday", "time"])
        | {"system_version": {"version_5_0"}, "variable": {"river_discharge_in_the_last_6_hours"}},
    ),
    "cems-glofas-forecast": (
        60,
        _FORECAST
        | dict.fromkeys(["year", "month", "day", "leadtime_hour"])
        | {"product_type": {"control_forecast", "ensemble_perturbed_forecasts"}},
    ),
    "cems-glofas-seasonal": (125, _FORECAST | dict.fromkeys(["year", "month", "leadtime_hour"])),
    "efas-seasonal": (
        125,
        _EFAS | dict.fromkeys(["year", "month", "leadtime_hour"]) | {"variable": {_DAILY}},
    ),
}
NOTHING = 400, "Request has not produced a valid combination of values"
NOT_YET = 400, "None of the data you have requested is available yet, please revise the period"
NO_DATA = "MARS returned no data, please check your selection."
PROCESS_NUMBERS = {"version_4_0": 41, "version_5_0": 42, "operational": 5}
_MESSAGES = {}  # encoding is slow, and most tests ask for the same fields


def listed(value):
    return value if isinstance(value, list) else [value]


def flow_on(day, shape, product_type="consolidated"):
    """The north-western cell is sea. Intermediate data is a fifth too low."""
    values = np.resize(_FLOW[(day.normalize() - EPOCH).days], shape)
    values[0, 0] = np.nan
    return values * (0.8 if product_type == "intermediate" else 1)


def axes_of(area, step):
    north, west, south, east = area
    lat, lon = np.arange(north - step / 2, south, -step), np.arange(west + step / 2, east, step)
    return lat.round(6), lon.round(6)


def as_grib(fields, lat, lon, model):
    """`fields` have a start, the hours at which their step begins and ends, a member and values."""
    known = _MESSAGES.setdefault((tuple(lat), tuple(lon), model), {})
    keys = [(*field[:4], np.asarray(field[4], float).tobytes()) for field in fields]
    new = {key: field for key, field in zip(keys, fields, strict=True) if key not in known}
    known.update(zip(new, _encode(new.values(), lat, lon, model), strict=True))
    return b"".join(known[key] for key in keys)


def _encode(fields, lat, lon, model):
    messages, handle = [], eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    in_handle = {}
    for start, begin, end, member, values in fields:
        ensemble = {"perturbationNumber": member, "numberOfForecastsInEnsemble": MEMBERS}
        keys = {
            "Nj": len(lat),
            "Ni": len(lon),
            "latitudeOfFirstGridPointInDegrees": lat[0],
            "latitudeOfLastGridPointInDegrees": lat[-1],
            "longitudeOfFirstGridPointInDegrees": lon[0] % 360,
            "longitudeOfLastGridPointInDegrees": lon[-1] % 360,
            "productDefinitionTemplateNumber": 8 if member is None else 11,
            **{"discipline": 1, "parameterCategory": 0, "parameterNumber": 7},
            **({} if member is None else ensemble),
            "generatingProcessIdentifier": model,
            "dataDate": int(start.strftime("%Y%m%d")),
            "dataTime": 100 * start.hour,
            "typeOfStatisticalProcessing": 0,
            "stepRange": f"{begin}-{end}",
            **{"bitmapPresent": 1, "missingValue": 1e20, "bitsPerValue": 24},
        }
        for key, value in keys.items():  # setting a key is slow; stepRange also dates the end
            if in_handle.get(key) != value or key in ("stepRange", "bitsPerValue"):
                eccodes.codes_set(handle, key, value)
        in_handle = keys
        eccodes.codes_set_values(handle, np.nan_to_num(values.ravel(), nan=1e20))
        messages.append(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    return messages


def as_netcdf(fields, lat, lon, unit="m**3 s**-1"):
    starts, _, ends, members, values = zip(*fields, strict=True)
    valid = pd.DatetimeIndex(starts) + pd.to_timedelta(ends, "h")
    if members[0] is None:
        dims, name, coords = ["valid_time"], "avg_dis", {"valid_time": valid}
    else:
        dims, name = ["number", "forecast_period"], "dis24"
        values = np.reshape(values, (len(set(members)), -1, len(lat), len(lon)))
        leads = pd.to_timedelta(sorted(set(ends)), "h")
        coords = {"number": sorted(set(members)), "forecast_period": leads}
        coords |= {"forecast_reference_time": starts[0]}
        coords |= {"valid_time": ("forecast_period", starts[0] + leads)}
    return netcdf_of(name, dims, np.array(values, "f4"), unit, coords, lat, lon)


def netcdf_of(name, dims, values, unit, coords, lat, lon):
    coords = coords | {
        "latitude": ("latitude", lat, {"units": "degrees_north"}),
        "longitude": ("longitude", lon, {"units": "degrees_east"}),
    }
    found = xr.Dataset({name: ([*dims, "latitude", "longitude"], values, {"units": unit})}, coords)
    return bytes(found.to_netcdf(engine="scipy"))


def zipped(*files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as bundle:
        for name, data in files:
            bundle.writestr(name, data)
    return buffer.getvalue()


class Store:
    """Its clock is `today`. The other attributes make it misbehave.

    Attributes:
        refusal: The status and words for every new request.
        ending: The state in which jobs end.
        lacks: Days that it leaves out without a word. A job of nothing else fails.
        model: A generatingProcessIdentifier in place of the real one.
        switched_off: Data sets that it takes no request for.
        messages: What it tells all callers.
        retry_after: What the answers during `outages` ask for. They are then a 429.
        tamper: Changes the list of fields, or `wrap` the bytes.
        breaks: After so many bytes a download hangs until `go_on` is set, and is then cut.
    """

    def __init__(self, today):
        self.today, self.key = pd.Timestamp(today), KEY
        self.refusal, self.ending, self.is_expired, self.outages = None, "successful", False, 0
        self.lacks, self.tamper, self.wrap, self.model = [], lambda f: f, lambda data: data, None
        self.switched_off, self.messages, self.retry_after = [], [], None
        self.lost_answers = 0
        self.breaks, self.hanging, self.go_on = [], threading.Event(), threading.Event()
        self.jobs, self.asked, self.heard, self.sent, self.most_at_once = [], [], [], 0, 0
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.store = self
        self.site = self.links = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def close(self):
        self.go_on.set()
        self._server.shutdown()
        self._server.server_close()

    def submit(self, dataset, request):
        """A new job's number, or a refusal."""
        self.asked.append((dataset, request))
        limit, allowed = DATASETS[dataset]
        keys = {k: listed(v) for k, v in request.items() if k not in ("area", "download_format")}
        is_area = dataset == "efas-historical" and keys["variable"] == ["upstream_area"]
        if self.refusal:
            return self.refusal
        if dataset in self.switched_off:
            return 403, "permission denied. The data set is being moved to new disks"
        if is_area and "area" not in request and "hyear" not in keys:
            lat, lon = axes_of((50.2, 6.9, 49.8, 7.2), 1 / 60)
            area = 1e8 * np.arange(1, 1 + lat.size * lon.size).reshape(lat.size, -1)
            data = netcdf_of("upArea", [], area, "m2", {}, lat, lon)
        elif keys.keys() != allowed.keys() or any(
            v and set(keys[k]) - v for k, v in allowed.items()
        ):
            return NOTHING
        elif np.prod([len(values) for values in keys.values()]) > limit:
            return 403, "cost limits exceeded. Your request is too large"
        elif not (data := self._data(dataset, keys, request["area"])) and not len(self.lacks):
            return NOT_YET
        self.jobs.append(
            {"data": data and self.wrap(data), "polls": 0, "is_open": True, "of": self.asked[-1]}
        )
        self.most_at_once = max(self.most_at_once, sum(job["is_open"] for job in self.jobs))
        return len(self.jobs) - 1

    def _data(self, dataset, keys, area):
        lat, lon = axes_of(area, 1 / 60 if "efas" in dataset else 0.05)
        parts = [keys.get(k) or keys.get(f"h{k}") or ["01"] for k in ("year", "month", "day")]
        dates = pd.to_datetime(["-".join(date) for date in product(*parts)], errors="coerce")
        dates = [day for day in dates.dropna() if day >= EPOCH and day not in self.lacks]
        make = self._forecast if "leadtime_hour" in keys else self._history
        if not (fields := self.tamper(list(make(dataset, keys, dates, (len(lat), len(lon)))))):
            return None
        if keys["data_format"] != ["netcdf"]:
            (version,) = keys.get("system_version", ["operational"])
            return as_grib(fields, lat, lon, self.model or PROCESS_NUMBERS[version])
        if dataset != "cems-glofas-forecast":
            return as_netcdf(fields, lat, lon)
        halves = [f for f in fields if not f[3]], [f for f in fields if f[3]]
        return zipped(*((f"data_{n}.nc", as_netcdf(f, lat, lon)) for n, f in enumerate(halves)))

    def _history(self, dataset, keys, dates, shape):
        (kind,) = keys.get("product_type", ["efas"])
        consolidated = (self.today - pd.DateOffset(months=3)).replace(day=1) - DAY
        last = {"consolidated": consolidated, "intermediate": self.today - 3 * DAY}
        hours = 6 if kind == "efas" else 24
        for day, hour in product(dates, range(0, 24, hours)):
            if day <= last.get(kind, self.today - 6 * DAY):
                yield day + pd.Timedelta(hours=hour), 0, hours, None, flow_on(day, shape, kind)

    def _forecast(self, dataset, keys, dates, shape):
        lag = 9 * ("seasonal" in dataset) * DAY
        leads = list(map(int, keys["leadtime_hour"]))
        for start, member, lead in product(dates, range(MEMBERS), leads):
            if start + lag <= self.today:
                values = flow_on(start + (lead // 24 - 1) * DAY, shape, "intermediate")
                yield start, lead - 24, lead, member, values * (1 + (member - 5) * lead / 40_000)


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def answer(self, status, body):
        data = json.dumps(body if isinstance(body, dict) else {"title": body}).encode()
        self.send_response(status)
        if status == 429:
            self.send_header("Retry-After", self.server.store.retry_after)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    def do_DELETE(self):
        self.server.store.jobs[int(self.path.split("/")[-1])]["is_open"] = False
        self.answer(200, {"status": "dismissed"})

    def do_POST(self):
        self.do_GET(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))

    def do_GET(self, body=None):
        store, path = self.server.store, urlsplit(self.path).path.strip("/").split("/")
        store.heard.append((path, self.headers.get("PRIVATE-TOKEN")))
        if path[0] == "files":
            return self.send_file(store, store.jobs[int(path[1])]["data"])
        if path[1] == "catalogue":
            return self.answer(200, {"messages": store.messages})
        if store.outages:
            store.outages -= 1
            return self.answer(429 if store.retry_after else 503, "Try again")
        if (key := self.headers.get("PRIVATE-TOKEN")) != store.key:
            return self.answer(401, f"Authentication failed for {key}")
        if path[3:] == ["jobs"]:
            newest = range(len(store.jobs))[::-1][:3]
            return self.answer(200, {"jobs": [{"jobID": str(number)} for number in newest]})
        if path[3] == "jobs":
            return self.send_job(store, int(path[4]), path[5:])
        if path[4] not in DATASETS:
            return self.answer(404, "process not found")
        if body is None:
            return self.answer(200, {"id": path[4]})
        if isinstance(job := store.submit(path[4], body["inputs"]), tuple):
            return self.answer(*job)
        if store.lost_answers:
            store.lost_answers -= 1
            return self.answer(504, "Gateway timeout")
        link = {"rel": "monitor", "href": f"{store.links}/api/retrieve/v1/jobs/{job}"}
        return self.answer(201, {"jobID": str(job), "status": "accepted", "links": [link]})

    def send_job(self, store, number, rest):
        job = store.jobs[number]
        if rest and not job["data"]:
            return self.answer(400, {"title": "The job has failed", "traceback": NO_DATA})
        if rest and store.ending != "successful":
            return self.answer(400, "The job has " + store.ending)
        if rest and (store.is_expired or job.get("is_expired")):
            return self.answer(404, "results expired")
        if rest:
            value = {"href": f"{store.site}/files/{number}", "file:size": len(job["data"])}
            return self.answer(200, {"asset": {"value": value}})
        job["polls"] += 1
        status = "accepted" if job["polls"] == 1 else store.ending if job["data"] else "failed"
        job["is_open"] = status in ("accepted", "running")
        about = {"processID": job["of"][0], "metadata": {"request": {"ids": job["of"][1]}}}
        about["metadata"]["log"] = [["2005-01-01", f"ERROR: {NO_DATA}"]] * (
            status == "failed" and not job["data"]
        )
        link = {"rel": "self", "href": f"{store.links}/api/retrieve/v1/jobs/{number}"}
        return self.answer(200, {"jobID": str(number), "status": status, "links": [link], **about})

    def send_file(self, store, data):
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.send_response(206 if start else 200)
        self.send_header("Content-Range", f"bytes {start}-{len(data) - 1}/{len(data)}")
        self.send_header("Content-Length", str(len(data) - start))
        self.end_headers()
        stop = start + store.breaks.pop(0) if store.breaks else len(data)
        store.sent += len(data[start:stop])
        self.wfile.write(data[start:stop])
        if stop < len(data):
            self.wfile.flush()
            store.hanging.set()
            store.go_on.wait()
