"""What each command suggests when it has finished."""

import logging
import shlex
from pathlib import Path

log = logging.getLogger(__name__)

_IN_QGIS = "drag the file into QGIS."
_ONE_RIVER = (
    "to see one river, run lfi-grid plot river {config} with --station NAME or --at LON LAT."
)
_PLOT_OUTLOOK = "lfi-grid plot outlook {config}, with the same --date if you gave one."
_NEXT = {
    "init": "lfi-grid check {config}",
    "init --source": "lfi-grid fetch {config}",
    "fetch": "lfi-grid update {config}. In a new project, first run lfi-grid calibrate {config}.",
    "check": "lfi-grid calibrate {config}, if you have not done so yet.",
    "check of rain": "choose an index from lfi-grid analyse --help.",
    "calibrate": "lfi-grid update {config}",
    "calibrate --force": "lfi-grid update {config}. If the calibration has changed, add --from "
    "with the date of your first map.",
    "update": "lfi-grid plot map {config}, or lfi-grid report {config} for a bulletin.",
    "conditions": "for all rivers, add -o conditions.csv, or -o conditions.png for a map.",
    "conditions to a file": _ONE_RIVER,
    "outlook": _PLOT_OUTLOOK,
    "outlook of one river": "to draw it, run lfi-grid plot river {config} --outlook with the same "
    "--station or --at.",
    "export members": "open the file in a spreadsheet.",
    "report": "open the file in a web browser.",
    "demo": "open the bulletin in a web browser, or run lfi-grid status {config}.",
    "export geotiff": _IN_QGIS,
    "export rivers": _IN_QGIS,
    "export netcdf": "open the file in Panoply, or as a mesh layer in QGIS.",
    "export csv": _ONE_RIVER,
    "export reaches": _ONE_RIVER,
    "export outlook": _PLOT_OUTLOOK,
    "plot map": _ONE_RIVER,
    "plot river": "for this river's droughts as a table, run lfi-grid analyse events {config} "
    "with the same --station or --at.",
    "plot cascade": "lfi-grid analyse response-time {config}",
    "plot outlook": "to see one river, run lfi-grid plot river {config} --outlook with "
    "--station NAME or --at LON LAT.",
    "plot baseline": "to test the fits, run lfi-grid analyse fit {config}.",
    "history fill": "you may move away this input's files for the days that the history now has. "
    "Back up the history with the maps.",
    "history clear": "to read the files again, run lfi-grid history fill {config}.",
    "analyse regions": "to see the map of a dekad, run lfi-grid plot map {config} --date DAY.",
    "analyse clusters": "drag the GeoJSON files into QGIS.",
    "analyse": "to choose one of several rivers, add --station NAME or --at LON LAT.",
    "analyse of one river": "for all rivers, leave out --station and --at.",
}


def suggest(command: str, config: Path) -> None:
    """Log what to do after a command. One without an entry takes that of its first word."""
    if advice := _NEXT.get(command) or _NEXT.get(command.split()[0]):
        log.info("Next: %s", advice.format(config=shlex.quote(str(config))))
