"""The providers, in the order in which a header is tried against them. docs/providers.md has the sources."""

from collections.abc import Sequence
from dataclasses import replace

from xr_tobs.conventions.names import TEMPERATURES
from xr_tobs.conventions.national_days import NATIONAL_DAYS
from xr_tobs.io.providers.description import ALWAYS, Day, Flags, Provider, Register

UTC = {ALWAYS: 0.0}
UTC_DAY = Day(24, 24)

ECA = Provider(
    "ECA&D",
    needs="souid date q[a-z]{2}",
    columns={"station": "staid", "tasmax": "tx", "tasmin": "tn"},
    unit="tenths",
    flags=(Flags("q{}", failed="1|9"),),
    head={
        "station": r"\(STAID: *0*(\d+)\)",
        "source": r"\(SOUID: *0*(\d+)\)",
        "name": r"series of (?:station )?(.+?) *\(S(?:TA|OU)ID",
    },
    id_in_name=r"STAID0*(\d+)",
    places=r"stations\.txt sources\.txt",
    register=Register(
        r"sources\.txt",
        words="eleid?",
        element="eleid?",
        source="souid",
        codes={
            **dict.fromkeys(("TX2", "TN2"), "18-18 UT"),
            **dict.fromkeys(("TX3", "TN3", "TX21", "TN19"), "00-24 UT"),
            **dict.fromkeys(("TX8", "TN8"), "21-21 CET"),
            **dict.fromkeys(("TX5", "TX6"), "about 07-07 next day UT"),
            **dict.fromkeys(("TX9", "TX11"), "09-09 next day UT"),
            "TN5": "about 07-07 UT",
            "TN9": "09-09 UT",
            "TX7": "06-18 UT",
            "TN6": "18-06 UT",
            **dict.fromkeys(("TX10", "TN10"), "21:30-21:30 CET"),
            **dict.fromkeys(("TX12", "TN11"), "19-19 UT"),
            **dict.fromkeys(("TX14", "TN13"), "00-24 LT"),
            **dict.fromkeys(("TX15", "TN14"), "17-17 CET"),
            "TX17": "18-18 CET",
            **dict.fromkeys(("TX18", "TN16"), "15-15 UT"),
            **dict.fromkeys(("TX19", "TN17"), "21-21 UT"),  # from the hourly values of 22 to 21
            **dict.fromkeys(("TX20", "TN18"), "19-19 CET"),
        },
        glossary=r"elements\.txt",
    ),
)
assert ECA.register is not None
# The sister archives of other continents give the same codes other meanings.
ECA_SISTERS = replace(
    ECA,
    name="ICA&D",
    mark=r"\b[LSW]ACA&?D\b|(asian|american|african) climate assessment",
    register=ECA.register._replace(codes={}),
)

_DWD_TELLS = "The file Metadaten_Parameter tells: read the whole ZIP, or keep that file beside this one"
DWD = Provider(
    "DWD",
    needs="stationsid messdatum",
    columns={
        "tasmax": "txk lufttemperaturmaximum",
        "tasmin": "tnk lufttemperaturminimum",
        "tas": "tttu tt lufttemperatur",
    },
    unit="degC",
    places=r"Metadaten_Geographie_{}\.txt Stationsmetadaten_\D*{}(_\w*)?\.txt \w*Beschreibung_Stationen\.txt",
    clock=UTC,
    day=UTC_DAY._replace(since="2001-04-01"),
    register=Register(
        r"Metadaten_Parameter_\w*_{}\.txt", "zusatzinfo", "parameter", period=("vondatum", "bisdatum")
    ),
    doubt=(
        "2001-04-01",
        "the window is unknown, and hourly times were taken as UTC though they may be an hour ahead. "
        + _DWD_TELLS,
    ),
    day_doubt=(
        "2008",
        "the window is unknown. It was left so until March 2001 and then taken as the UTC day, though "
        f"some stations kept the day that ends at 21:30 until 2007. {_DWD_TELLS}",
    ),
)
DWD_TEN_MINUTES = replace(
    DWD,
    needs="stationsid messdatum tt10",
    columns={"tas": "tt10"},
    clock={ALWAYS: 1.0, "2000": 0.0},
    doubt=None,
)

KNMI = Provider(
    "KNMI",
    needs="stn yyyymmdd",
    hourly="hh?",
    columns={"hour": "hh?", "tasmax": "tx", "tasmin": "tn", "tas": "t"},
    unit="tenths",
    short_rows=True,
    many_stations=True,
    clock=UTC,
    day=UTC_DAY,
)

METEO_FRANCE = Provider(
    "Météo-France",
    needs="(num)?poste aaaammjj(hh(mn)?)?|date",
    hourly="aaaammjjhh(mn)?|t",
    columns={
        "station": "(num)?poste",
        "name": "nomusuel",
        "elevation": "alti",
        "time": "aaaammjj(hh(mn)?)? date",
        "tasmax": "tx",
        "tasmin": "tn",
        "tas": "t",
    },
    unit="degC",
    flags=(Flags("q{}", failed="2"),),
    id_digits=8,
    many_stations=True,
    clock=UTC,
    day=Day(*NATIONAL_DAYS["france"]),
    abroad=r"9[78]\d{6}",
)

METEOSWISS = Provider(
    "MeteoSwiss",
    needs="t(re|hs)200[dhsmy][0nx]",
    columns={
        "station": "stationabbr natabbr stationlocation",
        "time": "referencetimestamp termin",
        "tasmax": "tre200dx ths200dx",
        "tasmin": "tre200dn ths200dn",
        "tas": "tre200s0",
    },
    unit="degC",
    places=r"ogd-.*_meta_stations\.csv",
    clock=UTC,
    day=UTC_DAY,
)
METEOSWISS_MEANS = replace(
    METEOSWISS,
    needs="tre200h0",
    columns={**METEOSWISS.columns, "tas": "tre200h0"},
    centre={ALWAYS: 10, "2018": -30},
)

MIDAS = Provider(
    "MIDAS",
    needs="ob(end)?time srcid",
    columns={
        "station": "srcid",
        "time": "obendtime obtime",
        "end": "obendtime",
        "hours": "obhourcount",
        "version": "versionnum",
        "tasmax": "maxairtemp",
        "tasmin": "minairtemp",
        "tas": "airtemperature",
    },
    unit="degC",
    flags=(Flags("{}q", failed=r"\d*1\d\d", several_days=r"[23]\d{4}"),),  # the digits are M, E, S, Q and L
    head={
        "name": r"^observation_station\W+G\W+([\w -]+)",
        "lat": r"^location\W+G[^\d-]+(-?\d+(?:\.\d+)?)",
        "lon": r"^location\W+G[^\d-]+-?[\d.]+[^\d-]+(-?\d+(?:\.\d+)?)",
        "elevation": r"^height\W+G[^\d\n-]+(-?\d+(?:\.\d+)?)",
    },
    clock=UTC,
)

MET_EIREANN = Provider(
    "Met Éireann",
    needs="date ind|imax|irain rain|maxtp?|temp",
    columns={"tasmax": "maxtp?", "tasmin": "mintp?", "tas": "temp"},
    unit="degC",
    head={"window": r"^\W*date\b(.*)"},
    id_in_name=r"^[dh]ly(\d+)\b",
    clock=UTC,
    max_dated_back=True,
)

SMHI = Provider(
    "SMHI",
    needs="tidutc|representativtdygn|representativmanad kvalitet",
    columns={
        "time": "representativtdygn datum representativmanad",
        "hour": "tidutc",
        "start": "frandatumtidutc",
        "end": "tilldatumtidutc",
        "tasmax": "lufttemperaturmax.*",
        "tasmin": "lufttemperaturmin.*",
        "tas": "lufttemperatur(?!max|min|medel).*",
    },
    hourly="tidutc",
    unit="degC",
    short_rows=True,
    titles_in_head=True,
    clock=UTC,
)

CANADA = Provider(
    "Environment Canada",
    needs="(max|min)?temp(erature)?flag|temp(max|min)?indicateur "
    "climateid(entifier)?|idclimatologique|dataquality|qualitedesdonnees|hmdx",
    columns={
        "station": "climateid(entifier)? idclimatologique",
        "name": "stationname nomdelastation",
        "lat": "latitudey y",
        "lon": "longitudex x",
        "time": "date(time|heure)utc utcdate date(time|heure)(lst|hnl)? localdate",
        "tasmax": "maxtempa?c tempmaxa?c maxtemperature",
        "tasmin": "mintempa?c tempmina?c mintemperature",
        "tas": "tempa?c temp",
    },
    unit="degC",
    flags=(Flags("{}(flag|indicateur)", failed=r"[MNY^]", several_days="[AF]"),),
    short_rows=True,
    head={"station": r"^\W*(?:Climate Identifier|Identification Climat\w*)[\"',;\t ]+(\w+)"},
    clock={ALWAYS: "standard"},
)

BOM = Provider(
    "BoM",
    needs="productcode (bureauofmeteorology)?stationnumber",
    columns={
        "station": "(bureauofmeteorology)?stationnumber",
        "tasmax": "maximumtemperature.*",
        "tasmin": "minimumtemperature.*",
    },
    unit="degC",
    flags=(Flags("daysofaccumulation.*", several_days=r"0*([2-9]|[1-9]\d+)"),),
    id_digits=6,
    places=r"IDCJAC\d+_{}_\w+_Note\.txt",
    day=Day(*NATIONAL_DAYS["australia"]),
    doubt=("1964", "09:00 was taken as the hour, but many stations kept others. `hour='infer'` can tell"),
)
BOM_MONTH = replace(
    BOM,
    needs="date maximumtemperaturea?c 9amtemperaturea?c",
    head={  # wind and pressure may be from other stations, each on a line of its own
        "station": r"^(?:.*temperature|(?![\s\S]*temperature.*\{station)).*?\{station (\d+)\}",
        "name": r"Observations for (.+?),",
    },
)

INMET = Provider(
    "INMET",
    needs="data(yyyymmdd|medicao)? "
    "temperaturadoarbulboseco.*|temperaturam(ax|in)imadiaria.*|tempinsc|temphorac",
    columns={
        "time": "data(yyyymmdd|medicao)?",
        "hour": "hora(utc|medicao)",
        "tasmax": "temperaturamaximadiaria.* tempmaxdiariac",
        "tasmin": "temperaturaminimadiaria.* tempmindiariac",
        "tas": "temperaturadoarbulboseco.* tempinsc temphorac",
    },
    unit="degC",
    dayfirst=True,
    head={
        "station": r"^\W*C.DIGO (?:\(WMO\)|ESTA..O)\W+(\w+)",
        "name": r"^\W*(?:ESTA..?O|Nome)\W+([^;,\t\n\"]+)",
    },
    id_in_name=r"^(?:INMET_\w+?_\w\w|dados)_([A-Z]\d{3}|\d{5})_",
    clock=UTC,
)
INMET_EARLY = Provider(
    "INMET",
    needs="estacao data hora tempmaxima|tempminima|tempbulboseco",
    columns={"station": "estacao", "tasmax": "tempmaxima", "tasmin": "tempminima", "tas": "tempbulboseco"},
    unit="degC",
    dayfirst=True,
    clock=UTC,
)

OPEN_METEO = Provider(
    "Open-Meteo",
    needs="time",
    mark="utc.offset.seconds",
    columns={
        "station": "locationid",
        "tasmax": "temperature2mmaxa?[cf]? temperature2mmax.*",
        "tasmin": "temperature2mmina?[cf]? temperature2mmin.*",
        "tas": "temperature2ma?[cf]? temperature2m(?!max|min|mean).*",
    },
    stacked=True,
    gridded=True,
    many_stations=True,
    day=Day(24, 24, utc=False),
)

NASA_POWER = Provider(
    "NASA POWER",
    needs="year|date|yyyymmdd",
    mark="-END HEADER-",
    hourly="hr",
    columns={"tasmax": "t2mmax", "tasmin": "t2mmin", "tas": "t2m"},
    unit="degC",
    head={"elevation": r"^\W*Elevation.*= *(-?[\d.]+) *meters", "clock": r"^\W*Dates.* in (UTC|LST)"},
    clock_in_name=r"_(UTC|LST)\b",
    solar=True,
    gridded=True,
    many_stations=True,
    day=Day(24, 24, utc=False),
)

CLIMATE_DATA_STORE = Provider(
    "ERA5 time series",
    needs="validtime latitude longitude",
    without=("station", "name", "value", *TEMPERATURES),
    columns={"tas": "t2m"},
    unused="m[nx]2t",
    unit="K",
    gridded=True,
    many_stations=True,
    clock=UTC,
)

PRISM = Provider(
    "PRISM",
    needs="date t(max|min)degrees[cf]",
    mark="PRISM day definition",
    columns={"tasmax": "tmaxdegrees[cf]", "tasmin": "tmindegrees[cf]"},
    gridded=True,
    many_stations=True,
    day=Day(12, 12),
)

# These two have no header of their own: see `io.headerless`.
RCLIMDEX = Provider("RClimDex", columns={"tasmax": "tmax", "tasmin": "tmin"}, unit="degC")
ACIS = Provider("ACIS", columns={"tasmax": "maxtemperature", "tasmin": "mintemperature"}, unit="degF")

PROVIDERS = (
    ECA_SISTERS,
    ECA,
    DWD_TEN_MINUTES,
    DWD,
    KNMI,
    METEO_FRANCE,
    METEOSWISS_MEANS,
    METEOSWISS,
    MIDAS,
    MET_EIREANN,
    SMHI,
    CANADA,
    BOM,
    BOM_MONTH,
    INMET,
    INMET_EARLY,
    OPEN_METEO,
    NASA_POWER,
    CLIMATE_DATA_STORE,
    PRISM,
)
# Files that come with the data and hold none. The plainest names count only if they hold these words.
COMPANIONS = (
    r"(Stations)?Metadaten_.*|\w*Beschreibung_.*|IDCJAC\w+_Note\.txt|ogd-.*_meta_\w+\.csv|.*descriptif.*"
    r"|midas-open_.*(capability|station-metadata|change_log|release_notes).*|00README.*"
    r"|Key_?(Daily|Hourly|Monthly|[DHM]ly)\w*\.txt|Data_Licen[cs]e\.\w+|date_timestamp\.txt"
)
PLAIN_COMPANIONS = r"(stations|sources|elements|metadata)\.txt", r"STANAME|SOUNAME|ELEID|ECA&D"


def provider_of(keys: Sequence[str], above: Sequence[str]) -> Provider | None:
    return next((provider for provider in PROVIDERS if provider.matches(keys, above)), None)
