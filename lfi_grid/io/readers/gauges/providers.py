"""The formats of agencies and models: only what the general reader cannot find out by itself.

All patterns ignore case. Between the cells of a row they see a tab, or the file's delimiter.
"""

import re
from functools import partial

from lfi_grid.io.readers.gauges.parsers import imgw, month_rows
from lfi_grid.io.readers.gauges.provider import UNKNOWN, Provider

_NUMBER = r"-?\d+(?:[.,]\d+)?"
_SEXAGESIMAL = r"\d+ +\d+ +\d+"


_USGS_PARAMETERS = {
    "0*60": "discharge",
    "0*3|0*11": "mean",
    "0*[12]": "maximum",
    "0*65|72019|6261[0145]": "level",
    r"\d+": "other",
}
_USGS_MISSING, _USGS_ZERO = "ice eqp ssn dis bkw rat mnt fld pr pmp tst", "zfl dry"
_CAMELS_FILE = r"\Acamels_.*?_(?P<id>[a-z]*\d[0-9a-z]*)(?:_\d{8}-\d{8})?\.\w+$"
_EXTREME = r"(?<![\d ])(?P<quantity>max|min(?!ut)|hq|nq)"  # but not 15min
_RAVEN_HEADER = r"^\W*time(\W+d)?\W+date\W+hour\W+precip \[mm/day\]"
_RAVEN_HEADINGS = {r".* \((observed|local|net .*|res\. .*|obs\. .*)\) (\[.*\])": r"other \2"}
_WFLOW_TABLE = (
    r".*\ntime,(.*,)?(q|river_q)_\w*\d+(,.*)?\n"  # such as Q_101
    r"\d{4}-\d\d-\d\dT\d\d:00:00,"
)
_TO_THE_NEXT_DAY = r"(\D|3/){1,30}"  # which may be a flag's heading, or m3/s
_DAYS_29_TO_31 = rf"(?<!\d)(29{_TO_THE_NEXT_DAY}){{1,2}}(30{_TO_THE_NEXT_DAY}){{1,2}}31(?!\d)"
_AS_A_TABLE = "Convert it to a table with the columns date and discharge."

PROVIDERS = (
    Provider(
        "JSON",
        r'\A.*\n\s*(\[\s*)?\{\s*"[^"\n]*"\s*:',
        refusal="is JSON, which is not read. Download the same data as CSV.",
    ),
    Provider(
        "XML",
        r"\A.*\n\s*<(\?xml|!doctype|html)",
        refusal="is XML or a web page, which is not read. Download the data as CSV.",
    ),
    Provider(
        "Raven's input",
        r"^\s*:(ObservationData|MultiData|Data)\b",
        refusal=f"is an input of Raven (.rvt), whose rows have no dates. {_AS_A_TABLE}",
    ),
    Provider(
        "SWAT",
        r"^\s*RCH\s+GIS\s+MON\b",
        refusal=f"is SWAT's output.rch, which numbers its steps and has no dates. {_AS_A_TABLE}",
    ),
    Provider(  # with Raven's option for that, its count of days begins one step earlier
        "Raven, with stamps at the start of each step",
        rf"{_RAVEN_HEADER}.*\n-\d",
        headings=_RAVEN_HEADINGS,
        initial_state=r"^-\d",
    ),
    Provider(
        "Raven",
        rf"{_RAVEN_HEADER}.*\n(?!0([,;\t][^,;\t\n]*){{2}}[,;\t]\d)",  # no rain falls at time 0
        headings=_RAVEN_HEADINGS,
        stamps="end",
        initial_state=r"^0\t",
    ),
    Provider(  # edited, and perhaps by someone who moved its stamps too
        "Raven",
        r"[,;\t]([^,;\t\n]+) \[m3/s\].\1 \(observed\)"
        r"|^(?=.*\bhour\b)(?=.*precip \[mm/day\]).*\[m3/s\]",
        headings=_RAVEN_HEADINGS,
        stamps="ask",
        initial_state=r"^0\t|(^|\t)---(\t|$)",
    ),
    Provider("wflow", rf"\A(output|.*wflow){_WFLOW_TABLE}", stamps="likely end"),
    Provider("wflow", rf"\A{_WFLOW_TABLE}", stamps="ask"),
    Provider(
        "HYPE",
        r"^DATE\t(.*\t)?cout\b.*\nUNITS\t",
        headings={"cout": "discharge", "(?!date$).*": "other"},
        missing=(-9999,),
    ),
    Provider(
        "GRDC",
        r"^\W*GRDC-No",
        unit="m3/s",
        says=(
            r"GRDC-No\W+(?P<id>\d+)",
            r"^\W*Station:\W*(?P<name>.*)",
            r"Data lines\W+(?P<rows>\d+)",
        ),
        headings={"value|calculated": "discharge"},
        missing=(-999,),
        void=("flag", ("99",)),
        fallback_columns={"calculated": "original"},
    ),
    Provider(
        "the UK's NRFA",
        r"^\W*database\W+id\W+nrfa",
        says=(r"^dataType\W+parameter\W+(?P<quantity>.*)", r"^dataType\W+units\s+(?P<unit>.*)"),
        header=("date", "value", "flag"),
        body_after=r"data\W+last\b.*",
    ),
    Provider(
        "USGS",
        r"^\W*agency_cd\W+site_no\b|^(?=.*\bsite_no\b).*(000(60|65|10)(\b|_)|par\w+_cd)",
        unit="ft3/s",
        listing=r"^#\s+[A-Z]{4,5} (?P<id>\d{8,15}) (?P<name>.*)",
        headings={
            r"par(a?m|ameter)_cd|stat_cd": "parameter",
            r".*_cd|.*_flag": "flag",
            r"(.*_)?00060(_(\D.*_)?(00003|00000|00011|mean))?": "discharge",
            "dv_va|(.*_)?flow(_inst)?": "discharge",
            r"(.*_)?00065(_.*)?|gh(_inst)?": "level [ft]",
            r"(.*_)?\d{5}(_.*)?": "other",
            "dv_dt": "date",
        },
        parameters=_USGS_PARAMETERS,
        missing_words=_USGS_MISSING,
        zero_words=_USGS_ZERO,
        missing=(-999_999,),
        day_first=False,
    ),
    Provider(
        "USGS",
        r"monitoring_location_id.*parameter_code|parameter_code.*monitoring_location_id",
        unit="ft3/s",
        headings={"x": "lon", "y": "lat", "id|.*_series_id": "other"},
        parameters=_USGS_PARAMETERS,
        missing_words=_USGS_MISSING,
        zero_words=_USGS_ZERO,
    ),
    Provider(
        "the Water Survey of Canada",
        r"^\W*ID\W+(PARAM\b(?!\W+YEAR\W+MONTH)|Date\W+Parameter/)",
        unit="m3/s",
        headings={"dd": "day of year", "type": "other", "flow": "value"},
        parameters={"1|6|47": "discharge", "2|3|46": "level", r"\d+": "other"},
    ),
    Provider(
        "the Water Survey of Canada",
        r"STATION_NUMBER.*(DISCHARGE_SYMBOL|Parameter\W+Value\W+Symbol)",
        unit="m3/s",
        headings={"x": "lon", "y": "lat", "identifier|.*_symbol_.*": "other"},
    ),
    Provider(
        "ZRXP",
        r"^#.*(ZRXPVERSION|SANR|REXCHANGE|RINVAL).*[|;]\*[|;]",
        says=(
            rf"(?:^#|[|;])(?:TSPATH[^|;\n]*/|TSNAME)[^|;/\n]*?{_EXTREME}[^|;/\n]*[|;]",
            *(
                rf"(?:^#|[|;]){key}(?P<{name}>[^|;*\n]+)"
                for key, name in (
                    ("SANR", "id"),
                    ("REXCHANGE", "id"),
                    ("SNAME", "name"),
                    ("CUNIT", "unit"),
                    ("CNAME", "quantity"),
                    ("RINVAL", "missing"),
                    (r"LAYOUT\(", "header"),
                )
            ),
        ),
        header=("timestamp", "value", "status", "remark"),
        missing=(-777,),
        decimal=".",
    ),
    Provider(
        "Austria's eHYD",
        r"^\W*HZB-Nummer:",
        says=(
            r"^HZB-Nummer:\W*(?P<id>\d+)",
            r"^Messstelle:\W*(?P<name>.*)",
            rf"Einzugsgebiet.*?:\W*(?P<area>{_NUMBER})",
            r"^Ursprungszeitreihe:\W*(?P<quantity>\w+)",
            rf"Grad,\s?Min.*(?:\n[\d.]{{10}}\s+(?P<lon>{_SEXAGESIMAL})\s+(?P<lat>{_SEXAGESIMAL}))+",
        ),
        header=("date", "value"),
        body_after="Werte:",
        missing_words="lücke l\ufffdcke lã¼cke luecke",
    ),
    Provider(
        "Bavaria's GKD",
        r"gkd\.bayern\.de",
        says=(r"^Tageswerte (?P<quantity>.*?) *\[(?P<unit>.*)\]",),
        headings={"mittelwert": "value"},
        decimal=",",
    ),
    Provider("Berlin's Wasserportal", r"^\W*Datum\W+\w+\W+Stationsnummer:", day_first=True),
    Provider(
        "Norway's NVE",
        r"^#DCHA\b",
        unit="m3/s",
        says=(r"^#DCHA\s+(?P<id>\d+\.\d+\.\d+)\.(?P<quantity>\d+)\.",),
        header=("date", "value"),
        parameters={"1001": "discharge", "1000": "level", r"\d+": "other"},
        missing=(-9999,),
        decimal=".",
    ),
    Provider(
        "Norway's NVE",
        r"\bTidspunkt\W.*\bKorrigert\W+Kontrollert",
        unit="m3/s",
        says=(r"^#(?P<name>.*),\s(?P<id>\d+\.\d+\.\d+),",),
    ),
    Provider(
        "Hub'Eau",
        r"\bresultat_obs(_elab)?\b",
        unit="l/s",
        headings={
            "date_obs(_elab)?": "date",
            "resultat_obs(_elab)?": "value",
            "grandeur_hydro(_elab)?": "parameter",
            "code_site": "river id",
            "(?!code_station|l(ong|at)itude).*": "other",
        },
        parameters={"qmn?j|q": "discharge", "qmm?": "monthly", "h.*": "level", ".*": "other"},
        fallback_columns={"code_station": "code_site"},
        decimal=".",
    ),
    Provider(
        "HydroPortail",
        r"Date \(TU\)\W+Valeur \(en",
        says=(r"\A(?P<id>[A-Z\d]\d{7}(?:\d\d)?)_[QH]",),
        headings={r"valeur \(en ([cm]?m)\)": r"level [\1]", "(?!date|valeur).*": "flag"},
    ),
    Provider("Sweden's SMHI", r"^\W*Stationsnamn\W+Stations(Id|nummer)"),
    Provider(
        "KISTERS' WISKI",
        r"^\W*#Timestamp\W+Value",
        says=(
            r"^#(?:station_no|Station Number)\s+(?P<id>.*)",
            r"^#(?:ts_unitsymbol|Unit Symbol)\s+(?P<unit>.*)",
            r"^#ts_unitname\s+(?P<unit>.*)",
            rf"^#ts_name\s.*?{_EXTREME}",
            r"^#(?:parametertype_name|station.?parameter.name)\s+(?P<quantity>.*)",
            r"^#rows\s+(?P<rows>\d+)",
        ),
    ),
    Provider(
        "England's Environment Agency",
        r"^\W*measure\W+dateTime\W+date\W+value",
        headings={"measure": "station", "date": "other"},
        in_station=r"-(?P<parameter>[a-z]+-[a-z]+)-\d+-(?P<unit>\w+)-qualified",
        parameters={"flow-[mi]": "discharge", "level-[mi]": "level", ".*": "other"},
    ),
    Provider("Rijkswaterstaat", r"MEETPUNT_IDENTIFICATIE.*NUMERIEKEWAARDE", missing=(999_999_999,)),
    Provider(
        "Spain's CEDEX",
        r"^\W*indroea\W+fecha",
        unit="m3/s",
        headings={"indroea": "station"},
        day_first=True,
    ),
    Provider(
        "Poland's IMGW",
        r"\A.*codz_\d{4}",
        unit="m3/s",
        header=imgw.HEADER,
        missing=(99_999.999,),
        decimal=".",
        hydrological_year=11,
        encoding="cp1250",
        parser=imgw.parse,
    ),
    Provider(
        "Brazil's ANA",
        r"^\W*EstacaoCodigo\W+NivelConsistencia",
        unit="m3/s",
        headings={"estacaocodigo": "station", "(?!date|vazao|cota|chuva).*": "other"},
        decimal=",",
        parser=partial(month_rows.parse_strictly, highest=("mediadiaria", "nivelconsistencia")),
    ),
    Provider(
        "Canada's HYDAT",
        r"\bSTATION_NUMBER\W+YEAR\W+MONTH\W.*\bFULL_MONTH\b",
        unit="m3/s",
        headings={"(?!date$|station_number$|flow$|level$).*": "other"},
        parser=month_rows.parse_strictly,
    ),
    Provider(
        "Québec's CEHQ",
        r"^\W*Bassin versant:.*R\S+gime:",
        says=(
            r"^\W*Station:\s+(?P<id>\w+)\s+(?P<name>.*)",
            r"^\W*Coordonn\S+es:\s+(?:\(\w+\))?(?P<lat>.*)//(?P<lon>.*)",
        ),
    ),
    Provider(
        "South Africa's DWS",
        r"^\W*DATE +D AVG F/R",
        says=(r"^(?P<id>[A-Z]\d[A-Z]\d{3})$", r"avg (?P<quantity>flow) rate in (?P<unit>\w+ \S+)"),
        header=("date", "value", "flag"),
        body_after=r"DATE +D AVG.*",
    ),
    Provider(
        "California's CDEC",
        r"^\W*STATION_ID\W+DURATION\W+SENSOR_NUMBER",
        headings={"sensor_type": "parameter", "duration|sensor_number|obs date": "other"},
        parameters={"(m )?flow": "discharge", "riv stg": "level"},
    ),
    Provider(
        "mHM",
        r"^n\s+\d+\s+measurements per day",
        unit="m3/s",
        says=(r"^(?P<id>\d+):", r"^nodata\s+(?P<missing>\S+)"),
        header=("year", "month", "day", "hour", "minute", "discharge"),
        body_after=r"end\s.*",
    ),
    Provider("EGRET", r"\bDecYear\W+MonthSeq\b", unit="m3/s", headings={"(?!date$|q$).*": "other"}),
    Provider(
        "Australia's reference stations",
        r"^#\W*Hydrologic Reference Stations",
        says=(
            r"^#\s+(?P<name>.*) \((?P<id>[A-Z]*\d{5,}[A-Z]?)\)$",
            r"^#\s+Location:\s+(?P<lon>[\d.]+)\s+degrees E\s+(?P<lat>[\d.]+\s+degrees S)",
        ),
    ),
    Provider(
        "CAMELS-US",
        r"\A.*\n\W*\d{8}\W+\d{4}\W+\d\d?\W+\d\d?[\s,;]+-?[\d.]+\W+[AMP](\b|e)|\A\d{8}_streamflow_qc",
        unit="ft3/s",
        header=("station", "year", "month", "day", "discharge", "flag"),
        missing=(-999,),
    ),
    Provider(
        "CAMELS-FR",
        r"\btsd_date\W+tsd_",
        says=(r"^# Station code\W+(?P<id>\w+)", _CAMELS_FILE),
        headings={
            "tsd_date": "date",
            "tsd_q_l": "discharge [l/s]",
            "tsd_q_mm": "discharge [mm/d]",
            "tsd_.*": "other",
        },
    ),
    Provider(
        "CAMELS",
        r"\bdischarge_(vol|spec)(_obs|_sim)?\b",
        says=(_CAMELS_FILE,),
        headings={
            "discharge_vol(_obs)?": "discharge [m3/s]",
            "discharge_spec(_obs)?": "discharge [mm]",
            r"(?!date|time|discharge_(vol|spec)(_sim)? ?\(|gauge|station|.*level|id$).*": "other",
        },
    ),
    Provider(
        "CAMELS-BR",
        r"\bstreamflow_\w+\W+qual_control_by_ana",
        says=(r"\A(?P<id>\d+)_streamflow",),
    ),
    Provider(
        "CAMELS-SE",
        r"\bQobs_m3s\W+Qobs_mm",
        says=(r"\Acatchment_id_(?P<id>\d+)_(?P<name>.*)\.\w+$",),
    ),
    Provider(
        "CAMELS",
        r"\Acamels_(dk|lux)_",
        unit="m3/s",
        says=(_CAMELS_FILE,),
        headings={"(?-i:Q|Qobs)": "discharge", "(?!date|time).*": "other"},
    ),
    Provider(
        "CAMELS-AUS",
        r"\Astreamflow_(?:MLd|mmd)",
        says=(r"\Astreamflow_(?P<unit>MLd|mmd)",),
        missing=(-99.99,),
    ),
    Provider(
        "LamaH",
        r"^\W*YYYY\W+MM\W+DD\W+(hh\W+mm\W+)?qobs\b",
        unit="m3/s",
        says=(r"\AID_(?P<id>\d+)\.",),
        headings={"(?-i:mm)": "minute", "ckhs|qceq|qcol": "flag"},
        missing=(-999,),
    ),
    Provider(
        "Caravan",
        r"total_precipitation_sum.*\bstreamflow\b|\bstreamflow\b.*total_precipitation_sum",
        unit="mm/d",
        headings={"streamflow": "discharge", "(?!date|time|gauge_id|basin).*": "other"},
    ),
    Provider("a row for each month", _DAYS_29_TO_31, parser=month_rows.parse),
    Provider(
        "USGS",
        r"\bUSGS[-_: ]*\d{8}|\bmonitoring_location_id\b|\btime_series_id\b"
        r"|\bapproval_status\W+qualifier\b",
        headings={"x": "lon", "y": "lat", "time_series_id": "other"},
        likely_unit="ft3/s",
    ),
)
_LIKE_VALUES = re.compile(r"\d{4}-\d\d-\d\d[^\n]*\d|^\W*\d")
_ROWS_OF_VALUES = 30  # after as many in a row, no signature will follow


def provider_of(file_name: str, opening: str) -> Provider:
    """Return the first provider whose signature matches the file's name or opening lines."""
    lines, run = [file_name], 0
    for line in opening.split("\n"):
        lines.append(line[:3000])
        run = run + 1 if not line.startswith("#") and _LIKE_VALUES.search(line[:200]) else 0
        if run > _ROWS_OF_VALUES:
            break
    text = "\n".join(lines)
    return next((p for p in PROVIDERS if re.search(p.signature, text, re.I | re.M)), UNKNOWN)
