"""Each command of two words is a method of `lfi_grid.Project`, which writes the same."""

import inspect
import re
import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr

import lfi_grid
from lfi_grid import ConfigError
from lfi_grid.api.event_options import EventOptions
from lfi_grid.cli.commands import app
from lfi_grid.core import defaults
from tests.weather import Catchment

MOUTH = Catchment.MOUTH
AT = "--at {} {}".format(*MOUTH)
CALLS = {
    "analyse events --threshold 25 --no-inclusive": {"threshold": 25, "inclusive": "False"},
    f"analyse return-levels --years 5,10 --replicates 0 {AT}": {
        "years": np.array([5, 10]),
        "replicates": 0,
        "at": MOUTH,
    },
    "analyse indices --days 7 --max-flow none --replicates 0 --from 2003-01-01": {
        "days": 7.0,
        "max_flow": None,
        "replicates": 0,
        "from_": date(2003, 1, 1),
    },
    "analyse interval --date 2015-08-15": {"date": pd.Timestamp("2015-08-15")},
    "analyse clusters --connect 4": {"connect": 4},
    f"analyse spi --months 6 --limit 0 {AT}": {"months": 6, "limit": None, "at": list(MOUTH)},
    "analyse adi --parts precipitation,snow": {"parts": np.array(["precipitation", "snow"])},
    "analyse usdm --blend spi-3:2,soil_moisture:1": {"blend": {"spi-3": 2, "soil_moisture": 1}},
    "export csv --point {},{} --until 2015-09-30".format(*MOUTH): {
        "point": np.array([MOUTH]),
        "station": None,
        "until": "2015-09-30",
    },
    "export geotiff --crs 4326 --variable lfi --date 2015-08-15": {
        "variable": "lfi",
        "date": "2015-08-15",
        "crs": 4326,
    },
    "plot map --date 2015-08-15": {"date": np.datetime64("2015-08-15")},
    "report --date 2015-08-15": {"date": "2015-08-15"},
}


@pytest.fixture(scope="module")
def catchment(tmp_path_factory):
    project = Catchment(
        tmp_path_factory.mktemp("api"), ("discharge", "precipitation", "snow", "soil_moisture")
    )
    project.ok("calibrate")
    project.ok("update --set monitor.start=2015-07-01")
    return project


def method_of(project, words):
    for word in words:
        project = getattr(project, word.replace("-", "_"))
    return project


def commands(group, *words):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, *words, name)
        elif name not in ("init", "demo"):  # these make a project
            yield (*words, name), command


def test_every_option_is_an_argument_of_the_commands_method(catchment):
    project = lfi_grid.Project(catchment.config)
    only_printing = {"config", "overrides", "quiet", "verbose", "as_json", "dry_run"}
    found = dict(commands(typer.main.get_command(app)))
    for words, command in found.items():
        arguments = {*inspect.signature(method_of(project, words)).parameters}
        arguments |= {*EventOptions.__annotations__} if "definition" in arguments else set()
        assert {option.name for option in command.params} - only_printing <= arguments, words
        assert all(option.help for option in command.params), words
    assert len(found) >= 41


@pytest.mark.parametrize("command", CALLS)
def test_a_method_writes_and_returns_what_its_command_does(catchment, command, tmp_path):
    printed = catchment.ok(command).out
    paths = [line for line in printed.splitlines() if line.startswith(str(catchment.out))]
    before = [shutil.move(path, tmp_path) for path in paths]
    method = method_of(lfi_grid.Project(catchment.config), command.split(" --")[0].split())
    result = method(**CALLS[command])
    assert "\n".join(map(str, result if isinstance(result, list) else [result])) == printed.strip()
    assert paths
    for old, new in zip(before, paths, strict=True):
        if new.endswith(".nc"):
            xr.testing.assert_equal(xr.load_dataset(old), xr.load_dataset(new))
        else:
            assert Path(old).read_bytes() == Path(new).read_bytes()


def test_a_result_has_its_files_its_answer_and_its_table(catchment, tmp_path):
    project = lfi_grid.Project(catchment.config)
    result = project.analyse.sensitivity(
        exceedances=[80, 90],
        max_gap_days=[0],
        average_days=[1],
        at=MOUTH,
        output=f"{tmp_path}/s.csv",
    )
    assert [path.name for path in result.paths] == ["s.csv", "s.nc", "s.png"]
    assert result.table["exceedance"].tolist() == [80, 90] and result.answer


def test_the_history_is_filled_and_cleared(catchment):
    history = lfi_grid.Project(catchment.config).history
    assert history.fill(part="snow")["periods"] == ["2001-01-01/2015-12-31"]
    assert history.clear(part="snow", from_="2011-01-01")["periods"] == ["2001-01-01/2010-12-31"]


@pytest.mark.parametrize(
    ("command", "arguments", "words"),
    [
        ("analyse indices", {"days": [1.5]}, "whole numbers"),
        ("analyse indices", {"days": []}, "whole numbers"),
        ("analyse events", {"exceedence": 90}, "Did you mean exceedance"),
        ("analyse events", {"inclusive": "perhaps"}, "inclusive is 'perhaps'"),
        ("analyse spi", {"months": [1, 3]}, "months is .1, 3.: it should be a valid integer"),
        ("analyse spi", {"step": None}, "step is None"),
        ("analyse usdm", {"blend": {}}, "at least one"),
        ("analyse usdm", {"blend": ["spi-3"]}, "blend is"),
        ("export csv", {"point": (5.77, 49.96)}, "list of pairs"),
        ("history fill", {"part": ["snow"]}, "part is"),
        ("plot map", {"bbox": "5,49,6,50"}, "bbox is"),
        ("analyse events", {"at": (5.77,)}, "at is"),
        ("analyse events", {"at": MOUTH, "station": "A"}, "Give either"),
        ("analyse events", {"from_": 2003}, "such as"),
        ("analyse events", {"output": 3}, "give a path"),
        ("export geotiff", {"date": "2015-08-15", "until": "2015-09-01"}, "Give either"),
        ("export outlook", {"min_class": 5}, "from 1 to 4"),
        ("plot outlook", {"min_class": 0}, "from 1 to 4"),
        ("plot river", {"at": MOUTH, "standardised": 0}, "from 1 to"),
    ],
)
def test_a_wrong_argument_is_refused(catchment, command, arguments, words):
    with pytest.raises(ConfigError, match=words):
        method_of(lfi_grid.Project(catchment.config), command.split())(**arguments)


def test_the_defaults_that_the_help_of_events_names_are_the_true_ones():
    named = dict(re.findall(r"(\w+): [^:]*The default is\s+([\d.]+)\.", EventOptions.__doc__))
    assert len(named) == 4
    assert {key: getattr(defaults, key.upper()) for key in named} == {
        key: float(text) for key, text in named.items()
    }


def test_an_option_of_events_has_its_own_help_and_not_that_of_the_rain_indices():
    found = dict(commands(typer.main.get_command(app)))
    for name, words in (
        ("events", "events in means by dekad"),
        ("spi", "the index for every month"),
    ):
        assert words in next(p.help for p in found["analyse", name].params if p.name == "step")
