"""What column names mean, and when two spellings of a station id are the same station."""

import re
import unicodedata
from functools import lru_cache

# Each role's spellings, as `key` writes them and with any unit or zone removed; earlier ones win.
_SPELLINGS = {
    "station": "station stationid stationcode stationnumber stationno ghcnid ghcndid ghcnhid stnid stn stid "
    "staid sid siteid sitecode site id stationsid climateid code icao wmoid location estacion",
    "name": "name stationname sitename stnname staname",
    "time": "datetime timestamp validtime valid date obsdate observationdate localdate yearmoda yyyymmdd "
    "datum messdatum fecha data time observationtime obstime dt day",
    "year": "year yr yyyy",
    "month": "month mon mo mm",
    "day": "day dy dd da",
    "hour": "hour hr hh time hhmm timeofday hora uhrzeit heure",
    "minute": "minute min mn mi",
    "tasmax": "tasmax tmax tx maxtemp maxtemperature maximumtemperature tempmax temperaturemax maxt "
    "maxairtemp maxairtemperature airtempmax airtemperaturemax temperature2mmax t2mmax mx2t dailymax "
    "dailymaxtemp dailymaximumtemperature maximumtemp hightemp hightemperature temphigh max maximum high",
    "tasmin": "tasmin tmin tn mintemp mintemperature minimumtemperature tempmin temperaturemin mint "
    "minairtemp minairtemperature airtempmin airtemperaturemin temperature2mmin t2mmin mn2t dailymin "
    "dailymintemp dailyminimumtemperature minimumtemp lowtemp lowtemperature templow min minimum low",
    "tas": "tas airtemperature airtemp temperature temp t2m temperature2m tair ta drybulbtemperature "
    "drybulb tmp tt t temperatur temperatura",
    "tas_at_obs": "tasatobs tobs tempatobs temperatureatobservation atobs",
    "obs_hour": "obshour observationhour hourofobservation obstime observationtime timeofobservation",
    "element": "element variable datatype parameter",
    "value": "value datavalue",
    "units": "units unit",
    "lat": "lat latitude latdeg latdd latitudey latitud breite",
    "lon": "lon longitude long lng londeg londd longitudex longitud laenge",
    "elevation": "elevation elevationm elev elevm altitude altitudem alt altm height heightm "
    "elevationft elevft altitudeft elevationfeet",
    "utc_offset": "utcoffset utcoffsethours utcoffseth gmtoffset",
    "timezone": "timezone tz tzname",
}
ROLES = {role: tuple(spellings.split()) for role, spellings in _SPELLINGS.items()}
TEMPERATURES = ("tasmax", "tasmin", "tas", "tas_at_obs")

_UNIT_ENDINGS = {
    "tenths": "tenths tenthsc tenthsdegc tenthsofdegc tenthsofc tenthsofdegreesc 01c 01degc",
    "degC": "c degc degreec degreesc celsius degreecelsius degreescelsius degcelsius centigrade oc",
    "degF": "f of degf degreef degreesf fahrenheit degreefahrenheit degreesfahrenheit",
    "K": "k degk kelvin",
}
UNITS = {ending: unit for unit, endings in _UNIT_ENDINGS.items() for ending in endings.split()}
ZONE_ENDINGS = {"utc": "UTC", "gmt": "UTC", "z": "UTC", "lst": "standard", "local": "local"}


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


@lru_cache(maxsize=4096)
def meanings(name: str) -> dict[str, tuple[int, str | None]]:
    """The roles that a column name can have, each with its rank and the unit or zone that the name states."""
    whole = key(name)
    found: dict[str, tuple[int, str | None]] = {}
    for role, spellings in ROLES.items():
        endings = UNITS if role in TEMPERATURES or role == "value" else {}
        if role in ("time", "hour"):
            endings = ZONE_ENDINGS
        stems: list[tuple[str, str | None]] = [(whole, None)]
        for ending, stated in endings.items():
            if ending == "k" and re.search(r"[^\W_]K$", name, re.IGNORECASE):
                continue  # Germany's TXK and TNK are in degC
            if whole.endswith(ending):
                stems.append((whole.removesuffix(ending).removesuffix("in"), stated))
                stems.append((whole.removesuffix(ending), stated))
            elif endings is ZONE_ENDINGS and whole.startswith(ending):
                stems.append((whole.removeprefix(ending), stated))
        for stem, label in stems:
            if stem in spellings:
                found[role] = (spellings.index(stem), label)
                break
    if whole == "utc":
        found["time"] = (len(ROLES["time"]), "UTC")
    return found


def loose_id(station: str) -> str:
    """An id without what people and spreadsheets change: case, hyphens, a prefix, leading zeros."""
    return key(re.sub(r"^GHCND:|\.0$", "", station, flags=re.IGNORECASE)).lstrip("0")
