"""Six synthetic days of one river, and the agencies' ways to write them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

import lfi_grid

DAYS = pd.date_range("2003-01-09", periods=6)
FLOW = np.array([12.5, 2.25, np.nan, 0, 0.125, 17])
CUBIC_FOOT = 0.028316846592


def rows(pattern, gap="", times=1, mark="."):
    """A line for each day. The pattern has strftime's codes, {q} for the flow, and {n} to count."""
    flows = [gap if np.isnan(q) else f"{q * times:.9g}".replace(".", mark) for q in FLOW]
    lines = (
        day.strftime(pattern).format(q=q, n=n)
        for n, (day, q) in enumerate(zip(DAYS, flows, strict=True))
    )
    return "".join(f"{line}\n" for line in lines)


def write(folder, content, name="rhine.csv"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def read(folder, content, name="rhine.csv", **keys):
    return lfi_grid.open_discharge(write(folder, content, name), **keys).compute()


def assert_flows(found, times):
    """That the stations are those of `times`, each with that multiple of `FLOW`."""
    np.testing.assert_equal(found.station.values.tolist(), list(times))
    np.testing.assert_array_equal(found.time, DAYS)
    np.testing.assert_allclose(found, np.outer(FLOW, list(times.values())), rtol=1e-6)


class Download(NamedTuple):
    """`facts` are the coordinates that the station must get."""

    file: str
    text: str
    station: str
    facts: dict = {}  # noqa: RUF012
    keys: dict = {}  # noqa: RUF012


def grdc(number="6100001", times=1):
    return (
        f"# Title: GRDC STATION DATA FILE\n# missing values are indicated by -999.000\n"
        f"# GRDC-No.:  {number}\n# River:  AUE\n# Station:  OBERAU\n# Latitude (DD):  50.25\n"
        "# Longitude (DD):  7.5\n# Catchment area (km²):  864.0\n# Altitude (m ASL):  88.0\n"
        "# Data Set Content: MEAN DAILY DISCHARGE (Q)\n# Unit of measure:  m³/s\n"
        "# Data lines: 6\n# DATA\nYYYY-MM-DD;hh:mm; Value\n"
    ) + rows("%Y-%m-%d;--:--;   {q}", "-999.000", times)


def rdb(site="01000001", code="00060", times=1):
    return (
        f"# Data provided for site {site}\n#\nagency_cd\tsite_no\tdatetime\t7_{code}_00003\t"
        f"7_{code}_00003_cd\n5s\t15s\t20d\t14n\t10s\n"
    ) + rows(f"USGS\t{site}\t%Y-%m-%d\t{{q}}\tA:e", "Ice", times / CUBIC_FOOT)


def zrxp(number="4711", name="Q", unit="m3/s", times=1):
    return (
        f"#ZRXPVERSION2300.100|*|\n#SANR{number}|*|SNAMEOberau|*|CNAME{name}|*|\n"
        f"#RINVAL-777|*|CUNIT{unit}|*|\n#LAYOUT(timestamp,value,status)|*|\n"
    ) + rows("%Y%m%d000000 {q} 200", "-777", times)


def a_day_later(text):
    return re.sub(r"2003-01-(\d\d)", lambda day: f"2003-01-{int(day[1]) + 1:02}", text)


def raven(by_starts=False, initial=True):
    lines = ["2003-01-08,00:00:00,---,0, ,0\n"]
    lines += rows("%Y-%m-%d,00:00:00,1.5,{q},3.{n},4.{n}").splitlines(True)
    body = "".join(f"{n},{line}" for n, line in [*enumerate(lines, -by_starts)][not initial :])
    return (
        "time,date,hour,precip [mm/day],Aue [m3/s],Aue (observed) [m3/s],Aue (res. inflow) [m3/s]\n"
    ) + (body if by_starts else a_day_later(body))


def wflow():
    return "time,Q-max,res-volume,temp_bycoord,Q_101,P_1\n" + a_day_later(
        rows("%Y-%m-%dT00:00:00,9{n}.5,4.2{n}e7,1.{n},{q},0.{n}")
    )


CONFIRMED = {"time_stamp": "end", "units": "m3/s"}
OBERAU = {"station_name": "Oberau"}
PLACED = {"lon": 7.5, "lat": 50.25}
AREA = {"catchment_area": 864}  # on which 1 mm a day is 10 m³/s

DOWNLOADS = {
    "GRDC": Download(
        "1_Q_Day.txt", grdc(), "6100001", {"station_name": "OBERAU", **PLACED, **AREA}
    ),
    "old GRDC": Download(
        "a.day",
        "# GRDC-No.: 6100001\n# Latitude (dec. °): 50.25\n# Longitude (de. °): 7.5\n"
        "# Unit: m³/s\n# DATA\nYYYY-MM-DD;hh:mm; Original; Calculated; Flag\n"
        + rows("%Y-%m-%d;--:--; {q}; -999.000; -999", "@").replace("@; -999.000; -999", "0; 0; 99"),
        "6100001",
        PLACED,
    ),
    "NRFA": Download(
        "a.csv",
        "file,timestamp,2024-05-01T10:00:00\ndatabase,id,nrfa-public-30\nstation,id,99001\n"
        "station,name,Oberau\nstation,gridReference,TQ3000080000\ndataType,id,gdf\n"
        "dataType,parameter,Flow\ndataType,units,m3/s\ndata,first,2003-01-09\n"
        "data,last,2003-01-14\n" + rows("%Y-%m-%d,{q}").replace("2.25", "2.25,E"),
        "99001",
        {**OBERAU, "lon": -0.128, "lat": 51.504},
    ),
    "USGS RDB": Download(
        "a.txt", "# Sites in this file\n#    USGS 01000001 Oberau\n" + rdb(), "01000001", OBERAU
    ),
    "USGS from pandas": Download(
        "a.csv",
        "datetime,site_no,00060_Maximum,00060_Mean,00060_Mean_cd,00065_Mean\n"
        + rows("%Y-%m-%d 00:00:00+00:00,01000001,9000,{q},A,3.5", "-999999", 1 / CUBIC_FOOT),
        "01000001",
    ),
    "USGS CSV": Download(
        "a.csv",
        "x,y,id,monitoring_location_id,parameter_code,statistic_id,time,value,unit_of_measure\n"
        + rows("7.5,50.25,f{n},USGS-01,00065,00003,%Y-%m-%d,3.5,ft")
        + rows("7.5,50.25,g{n},USGS-01,00060,00001,%Y-%m-%d,9000,ft^3/s")
        + rows("7.5,50.25,h{n},USGS-01,00060,00003,%Y-%m-%d,{q},ft^3/s", "", 1 / CUBIC_FOOT),
        "USGS-01",
        PLACED,
    ),
    "Canada": Download(
        "a.csv",
        "Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)\n"
        " ID,PARAM,Date,Value,SYM\n"
        + rows("09ZZ001,2,%Y/%m/%d,3.5,")
        + rows("09ZZ001,1,%Y/%m/%d,{q},B"),
        "09ZZ001",
    ),
    "Canada's API": Download(
        "a.csv",
        "x,y,IDENTIFIER,STATION_NAME,STATION_NUMBER,PROV_TERR_STATE_LOC,DATE,LEVEL,DISCHARGE,"
        "DISCHARGE_SYMBOL_EN\n" + rows("7.5,50.25,09ZZ001.{n},Oberau,09ZZ001,ON,%Y-%m-%d,3.5,{q},"),
        "Oberau",
        PLACED,
    ),
    "ZRXP": Download("a.zrx", zrxp(unit="l/s", times=1000), "4711", OBERAU),
    "eHYD": Download(
        "a.csv",
        "Messstelle:        ;Oberau\nHZB-Nummer:        ;200001\n"
        "orogr.Einzugsgebiet [km²]: ;864,0\nGeographische Koordinaten:\n"
        " gültig seit: Länge (Grad,Min,Sek): Breite (Grad,Min,Sek):\n"
        "01.01.1976 ;07 30 00 ;50 15 00\nUrsprungszeitreihe: ;Abfluss,I,Mit\n"
        "Einheit:           ;[m³/s]\nWerte:\n" + rows("%d.%m.%Y 00:00:00;    {q}", "Lücke", 1, ","),
        "200001",
        OBERAU | PLACED | AREA,
    ),
    "GKD": Download(
        "a.csv",
        'Quelle:;"www.gkd.bayern.de"\nDatenbankabfrage:;"01.05.2024 10:00"\n'
        "Messstellen-Name:;Oberau\nMessstellen-Nr.:;11000001\n"
        'Ostwert:;500000;Nordwert:;5400000;"ETRS89 / UTM Zone 32N"\n\n"Tageswerte Abfluss [m³/s]"\n'
        "Datum;Mittelwert;Maximum;Minimum;Prüfstatus\n"
        + rows("%Y-%m-%d;{q};99,5;0,01;Geprueft", mark=","),
        "11000001",
        {**OBERAU, "lon": 9, "lat": 48.753},
    ),
    "Berlin": Download(
        "a.csv",
        'Datum;Tagesmittelwert;"Stationsnummer: 5800001";"Stationsname: Oberau";'
        '"Durchfluss in m³/s";"Fehlwerte: -777"\n' + rows("%d.%m.%Y;{q}", "-777", mark=","),
        "5800001",
        OBERAU,
    ),
    "NVE": Download(
        "a.txt", "#DCHA 9.9.0.1001.1\n" + rows("%Y%m%d/1200   {q}", "-9999.000000"), "9.9.0"
    ),
    "NVE's Sildre": Download(
        "a.csv",
        "#Oberau, 9.9.0, Vannføring\nTidspunkt;Vannføring (m³/s);Korrigert;Kontrollert\n"
        + rows("%Y-%m-%d 11:00:00Z;{q};0;3", mark=","),
        "9.9.0",
        OBERAU,
    ),
    "Hub'Eau": Download(
        "a.csv",
        "code_site;code_station;date_obs_elab;resultat_obs_elab;date_prod;code_qualification;"
        "longitude;latitude;grandeur_hydro_elab\n"
        + rows("Z9000001;Z900000101;%Y-%m-%d;{q};2024-05-01T10:00:00Z;20;7.5;50.25;QmnJ", "", 1000),
        "Z900000101",
        PLACED,
    ),
    "HydroPortail": Download(
        "Z900000101_QmnJ.csv",
        '"Date (TU)","Valeur (en l/s)","Statut","Méthode"\n'
        + rows('%Y-%m-%dT00:00:00.000Z,"{q}",16,8', "", 1000),
        "Z900000101",
    ),
    "SMHI": Download(
        "a.csv",
        "Stationsnamn;Stationsnummer;Avrinningsområde (km²);Latitud;Longitud\n"
        "Oberau;2001;864;50.25;7.5\n\nParameternamn;Enhet\nVattenföring (Dygn);m³/s\n\n"
        "Tidsperiod (fr.o.m);Tidsperiod (t.o.m)\n2003-01-09 00:00:00;2003-01-14 23:59:59\n\n"
        "Datum (svensk sommartid);Vattenföring (Dygn);Kvalitet;;\n"
        + rows("%Y-%m-%d;{q};G").replace("G", "G;;Kvalitetskoderna:", 1),
        "2001",
        OBERAU | PLACED | AREA,
    ),
    "WISKI": Download(
        "a.csv",
        "#station_no;410001\n#station_name;Oberau\n#station_latitude;50.25\n"
        "#station_longitude;7.5\n#ts_unitsymbol;Ml/d\n#rows;6\n#Timestamp;Value;Quality Code\n"
        + rows("%Y-%m-%dT00:00:00.000+10:00;{q};10", "", 86.4),
        "410001",
        OBERAU | PLACED,
    ),
    "England": Download(
        "a.csv",
        "measure,dateTime,date,value,completeness,quality\n"
        + "".join(
            rows(f"x-{measure}-qualified,%Y-%m-%dT09:00:00,%Y-%m-%d,{{q}},Complete,Good")
            for measure in ("level-max-86400-m", "flow-m-86400-m3s", "flow-max-86400-m3s")
        ),
        "x-flow-m-86400-m3s-qualified",
    ),
    "Rijkswaterstaat": Download(
        "a.csv",
        "MEETPUNT_IDENTIFICATIE;GROOTHEID_OMSCHRIJVING;EENHEID_CODE;WAARNEMINGDATUM;NUMERIEKEWAARDE\n"
        + rows("Oberau;Debiet;m3/s;%d-%m-%Y;{q}", "999999999", mark=","),
        "Oberau",
    ),
    "mHM": Download(
        "a.txt",
        "00017:Oberau     DAILY\nnodata  -9999\nn       1       measurements per day [1, 1440]\n"
        "start  2003  01  09  00  00\nend    2003  01  14  00  00\n"
        + rows("%Y  %m  %d  00  00    {q}", "-9999"),
        "00017",
    ),
    "EGRET": Download(
        "a.csv",
        "Date,Q,Julian,DecYear,MonthSeq,LogQ\n" + rows("%Y-%m-%d,{q},5589{n},2003.0{n},1837,1.{n}"),
        "a",
    ),
    "BoM reference": Download(
        "a.csv",
        '#,"Hydrologic Reference Stations"\n#,"Daily streamflow (ML/day)"\n'
        '#,"Aue at Oberau (410001)"\n#,"Location:", 148.5,"degrees E", 35.25,"degrees S"\n'
        "Date,Flow (ML),Bureau QCode\n" + rows("%Y-%m-%d,{q},A", times=86.4),
        "410001",
        {"lon": 148.5, "lat": -35.25, "station_name": "Aue at Oberau"},
    ),
    "CEDEX": Download(
        "afliq.csv", "indroea;fecha;altura;caudal\n" + rows("9001;%d/%m/%Y;0.52;{q}"), "9001"
    ),
    "IMGW": Download(
        "codz_2003_03.csv",
        rows('"150000001","Oberau","Aue","%Y","03","%d",120,{q},99.9,"%m"', "99999.999"),
        "150000001",
        OBERAU,
    ),
    "DWS": Download(
        "a.txt",
        "POS. 10-18 = Daily avg flow rate in cubic metres/sec 99999.999\nZ9H001\n"
        "DATE     D AVG F/R  QUAL\n" + rows("%Y%m%d {q:>9}     1"),
        "Z9H001",
    ),
    "CDEC": Download(
        "a.csv",
        "STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS\n"
        + rows("OBE,D,41,M FLOW,%Y%m%d 0000,%Y%m%d 0000,{q}, ,CFS", "---", 1 / CUBIC_FOOT),
        "OBE",
    ),
    "CAMELS-US": Download(
        "a.txt", rows("01000001 %Y %m %d {q:>12} A", "-999.00", 1 / CUBIC_FOOT), "01000001"
    ),
    "CAMELS-GB": Download(
        "CAMELS_GB_hydromet_timeseries_99001_19701001-20150930.csv",
        "date,precipitation,discharge_spec,discharge_vol,humidity,windspeed\n"
        + rows("%Y-%m-%d,1.5,0.75,{q},5.25,3.5", "NaN"),
        "99001",
    ),
    "CAMELS-CH": Download(
        "CAMELS_CH_obs_based_2001.csv",
        "date;discharge_vol(m3/s);discharge_spec(mm/d);waterlevel(m);swe(mm)\n"
        + rows("%Y-%m-%d;{q};0.75;401.5;0", "NaN"),
        "2001",
    ),
    "CAMELS-DE": Download(
        "CAMELS_DE_hydromet_timeseries_DE900001.csv",
        "date,discharge_vol_obs,discharge_spec_obs,water_level_obs,precipitation_mean\n"
        + rows("%Y-%m-%d,{q},0.75,1.5,0.5"),
        "DE900001",
    ),
    "CAMELS-FR": Download(
        "CAMELS_FR_tsd_Z900000101.csv",
        "tsd_date;tsd_q_l;tsd_q_mm;tsd_val_s;tsd_prec\n"
        + rows("%Y%m%d;{q};0.75;16;1.5", "NA", 1000),
        "Z900000101",
    ),
    "CAMELS-BR": Download(
        "90000001_streamflow_m3s.txt",
        "year month day streamflow_m3s qual_control_by_ana qual_flag\n"
        + rows("%Y %m %d {q} 1 2", "nan"),
        "90000001",
    ),
    "CAMELS-SE": Download(
        "catchment_id_2001_Oberau.csv",
        "Year,Month,Day,Qobs_m3s,Qobs_mm,Pobs_mm,Tobs_C\n" + rows("%Y,%m,%d,{q},0.75,1.5,-2.5"),
        "2001",
        OBERAU,
    ),
    "CAMELS-DK": Download(
        "CAMELS_DK_obs_based_9000001.csv",
        "time,catch_id,precipitation,DKM_dtp,Qdkm,Qobs\n"
        + rows("%Y-%m-%d,9000001,1.5,2.5,7.5,{q}"),
        "9000001",
    ),
    "CAMELS-AUS": Download(
        "streamflow_MLd.csv",
        "year,month,day,910001A\n" + rows("%Y,%m,%d,{q}", "-99.99", 86.4),
        "910001A",
    ),
    "LamaH": Download(
        "ID_17.csv", "YYYY;MM;DD;qobs;ckhs;qceq;qcol\n" + rows("%Y;%m;%d;{q};1;0;0", "-999"), "17"
    ),
    "CAMELS-CH, simulated": Download(
        "CAMELS_CH_sim_based_2001.csv",
        "date,discharge_vol_sim(m3/s),discharge_spec_sim(mm/d),et_sim(mm/d),wind_sim(m/s)\n"
        + rows("%Y-%m-%d,{q},0.75,1.5,2.5", "NaN"),
        "2001",
    ),
    "CEHQ": Download(
        "900001_Q.txt",
        "Station:        900001         Oberau\nBassin versant: 864 km²     Régime: Naturel\n"
        "Coordonnées:    (NAD83) 50° 15' 0\" // -7° 30' 0\"\n\n"
        "Station        Date                Débit (m³/s)   Remarque\n"
        + rows("900001         %Y/%m/%d          {q:<8}       MJ", "NA"),
        "900001",
        OBERAU | AREA | {"lon": -7.5, "lat": 50.25},
    ),
    "Hub'Eau, with maxima and monthly means": Download(
        "a.csv",
        "code_station;date_obs_elab;resultat_obs_elab;grandeur_hydro_elab\n"
        + rows("Z9;%Y-%m-%d;9{n}00;QIXnJ\nZ9;%Y-%m-%d;{q};QmnJ", "", 1000)
        + "Z9;2003-01-01;7000;QmM\n",
        "Z9",
    ),
    "HYPE": Download(
        "0000042.txt",
        "!! model=HYPE\nDATE\tcrun\ttemp\trout\tcout\tupsmfp\nUNITS\tmm\tdeg\tm3/s\tm3/s\t-\n"
        + rows("%Y-%m-%d\t0.{n}\t2.{n}\t7.{n}\t{q}\t0.8{n}", "-9999"),
        "0000042",
    ),
    "IMGW, each row in quotes": Download(
        "codz_2024.csv",
        rows('"150000001,Oberau,""Aue, upper"",%Y,""03"",""%d"",120,{q},99.9,%m"', "NULL"),
        "150000001",
        OBERAU,
    ),
    "IMGW, the flow before the level": Download(
        "codz_2023.csv",
        "\ufeff" + rows("150000001;Oberau;Aue;%Y;03;%d;{q};12{n};99.9;%m", "99999.999"),
        "150000001",
        OBERAU,
    ),
    "Raven": Download("run_Hydrographs.csv", raven(), "Aue"),
    "Raven, by starts": Download("Hydrographs.csv", raven(by_starts=True), "Aue"),
    "Raven, without its initial state": Download("Hydrographs.csv", raven(initial=False), "Aue"),
    "Raven, saved by pandas": Download("Hydrographs.csv", raven().replace("---", ""), "Aue"),
    "wflow": Download("output.csv", wflow(), "Q_101", {}, CONFIRMED),
    "wflow, under another name": Download("a.csv", wflow(), "Q_101", {}, CONFIRMED),
    "USGS, some columns": Download(
        "a.csv",
        "x,y,monitoring_location_id,time,value\n"
        + rows("7.5,50.25,USGS-01000001,%Y-%m-%d,{q}", "", 1 / CUBIC_FOOT),
        "USGS-01000001",
        PLACED,
        {"units": "ft3/s"},
    ),
    "Caravan": Download(
        "camels_01.csv",
        "date,snow_depth_water_equivalent_mean,total_precipitation_sum,streamflow\n"
        + rows("%Y-%m-%d,0.5,1.5,{q}", "", 0.1),
        "camels_01",
        AREA,
        {"catchment_area_km2": 864},
    ),
}
