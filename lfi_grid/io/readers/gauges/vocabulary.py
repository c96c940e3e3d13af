"""The words of headings in the main European languages, by what they say of a column."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache


class Role(Enum):
    """What a column holds. In a heading of several words, the first role of this list decides."""

    FLAG = auto()
    UNIT = auto()
    LON = auto()
    LAT = auto()
    AREA = auto()
    PARAMETER = auto()
    WEATHER = auto()
    LEVEL = auto()
    STATISTIC = auto()
    DISCHARGE = auto()
    VALUE = auto()
    OTHER = auto()
    DAY_OF_YEAR = auto()
    DATE = auto()
    TIME = auto()
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    HOUR = auto()
    MINUTE = auto()
    NAME = auto()
    STATION = auto()
    RIVER = auto()
    ID = auto()
    MEAN = auto()
    SITE = auto()  # a word that only a place's name has, such as "creek"
    FILLER = auto()
    PLACE = auto()  # of a heading: none of the above, so the name of a station


_WORDS = {
    Role.FLAG: r"""q?flags? quality qual qualifi(er|catif|cation)s? q[ac] qaqc qcode comments?
        remarks? notes? sym symbole? cd status statu[ts] approv(al|ed) grade source method[eo]?
        estimated interpolation completeness continuite validation valid provisional error
        uncertainty rating (pruf|freigabe)status qualita[td]? bemerkung(en)? kommentar kvalitet
        korrigert kontrollert calidad kwaliteit\w* commentaires? observaciones fuente stato
        lippu""",
    Role.UNIT: r"unite?s? unit(symbol|name|a) (parameter)?einheit unidade?s? enhe[td] eenheid uom",
    Role.LON: r"lon|lng|long longitude? longitudine lange langengrad lengdegrad",
    Role.LAT: r"lat latitude? latitudine breite breitengrad breddegrad",
    Role.AREA: r"""area uparea einzugsgebiets?(flache|grosse)? aeo flache superficie surface
        bassin nedborfelt feltareal avrinningsomrade""",
    Role.PARAMETER: r"""param(et(er|re|ro))?(namn|type)? variable variabile grandeur grootheid
        statistic quantity messgrosse zeitreihe""",
    Role.WEATHER: r"""precip\w* prcp prec pr ppt rain(fall)? snow(fall|melt)? swe temp temperatur\w*
        t(min|max|mean|avg|air|obs)|tas|pobs|[pte] peti? a?et[op0]? evap\w* humidity rh wind(speed)?
        radiation s?rad (short|long)wave pressure moisture conductivity turbidity salinity ph
        oxygen nitrate chloride sul(f|ph)ate
        phosphate no3 nh4 po4 sediments? velocity storage
        niederschlag (wasser|luft)temperatur verdunstung pluie
        lluvia pioggia chuvas? neerslag nederbord nedbor opady?""",
    Role.LEVEL: r"""(water|groundwater)?levels? stage head depth height [hw] wl gh
        (grund)?wasserstand pegelstand hauteur niveau cote nivel altura cotas? livello altezza
        waterstand waterhoogte\w* vattenstand vannstand vandstand vedenkorkeus stan
        vodostaj hladina vizallas уровень""",
    Role.STATISTIC: r"""q?m(in|ax)(im(um|a|o|al))? mass?imo peak lowest highest median std(ev)? sd
        total sum summe somme suma totale? count cumulative percentile quantile anomaly threshold
        baseflow log [nh]q tages(min|max)im(um|a) nobs""",
    Role.DISCHARGE: r"""q|qq|mq dis(24|06)? discharges? disch (stream|river|in|out)?flows? runoff
        q(obs|sim|mean|avg|day|d|m|spec|routed|mn?j|jm|jo) outflw chanqavg
        (tages)?(abfluss|durchfluss|zufluss)(wert|menge|mittel)?e? abflussspende schuttung
        debits? caudal(es)? cabal portat[ae]
        vaz(ao|oes) afvoer debiet vannforing vattenforing vandforing virtaama przeplyw prutok
        prietok pretok protok vizhozam rennsli расходы? витрат[аи]""",
    Role.VALUE: r"""values? val obs observed observations? sim simulated modell?ed measured result
        reading (mess)?wert valeur resultat valore? (numerieke)?waarde meting varde verdi vaerdi
        arvo wartosc hodnota""",
    Role.OTHER: r"""index row unnamed agency country elevation altitude week season weekday tz zone
        timezone other modified observer""",
    Role.DAY_OF_YEAR: r"doy yday jday julian dayofyear",
    Role.DATE: r"""dates? datetime timestamp datum fecha data dato zeitstempel zeitpunkt tidspunkt
        paivamaara pvm waarnemingdatum yyyymmdd horodate дата""",
    Role.TIME: r"time (uhr)?zeit tid tijd waarnemingtijd aika czas cas hhmm klokkeslett",
    Role.YEAR: r"year yyyy yr jahr annee an ano agno anno jaar ar vuosi rok aaaa jjjj",
    Role.MONTH: r"month mm mon mo monat mois mes mese maand manad maned kuukausi miesiac mesic",
    Role.DAY: r"day dd tag jour dia giorno dag paiva dzien den gg tt jj",
    Role.HOUR: r"hour hh hr stunde heure hora ora uur",
    Role.MINUTE: r"minutes?",
    Role.NAME: r"name nom nombre nome naam navn namn nazwa lugar stations?na(me|mn|vn) pegelname",
    Role.STATION: r"""stations? sites? gau?ges? gauging stn location locatie messstellen? pegel
        estacion estacao stazione stasjon stacja stanice meetpunt paikka sted
        (stations?|site|gau?ge|messstellen|pegel)(id|no|nr|nummer|number|code)""",
    Role.RIVER: r"river stream basin catchment catch reach gewasser fluss riviere rio fiume",
    Role.ID: r"id no nr num number nummer numero code codigo codice kod identif\w+",
    Role.MEAN: r"mean avg average ave mittel (tages)?mittel(wert)? moyen(ne)? medi[ao] gemiddelde?",
    Role.SITE: r"""creek brook burn beck weir bridge mill falls springs? lake dam road lane farm
        fork run canal drain valley hill park lab""",
    Role.FILLER: r"""daily dygn dogn journali\w+ diari[ao] giornalier[ao] taglich\w* tageswerte?
        water eau wasser agua vode vol volume volumetric spec specific rate gauged monitoring
        measure(ment)? of the in en de du des da del per utc gmt tu local lst hydro drainage
        upstream gross official km2 dd deg degrees dec decimal wgs84 wgs outlet stationens
        libelle label type text filled corrected cleaned raw final roh naturali[sz]ed mittlere[rs]?
        daten messdaten versant воды""",
}
_WORD = re.compile(
    "|".join(f"(?P<{role.name}>{'|'.join(words.split())})" for role, words in _WORDS.items())
)
_LETTERS = str.maketrans({"ø": "o", "ł": "l", "æ": "ae", "đ": "d"})

ALSO_NAMES = frozenset(
    {"head", "rain", "snow", "wind", "pet", "peti", "temp", "cote", "stan", "rad", "prec", "aet"}
    | {"depth", "height", "altura", "cota", "peak", "max", "storage"}
)
"""Words of a level, the weather or a statistic that are in the names of places too."""


def words_of(text: str) -> list[str]:
    """Split a text into words, in lower case and without accents.

    >>> words_of("Débit moyen"), words_of("StationID"), words_of("Q95")
    (['debit', 'moyen'], ['station', 'id'], ['q95'])
    """
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text)
    text = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    return re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", text))


@lru_cache(maxsize=10_000)
def role_of(word: str) -> Role | None:
    """Return the role of a word from `words_of`, or None if it is unknown."""
    match = _WORD.fullmatch(word)
    return Role[match.lastgroup] if match and match.lastgroup else None
