"""What the names of columns and variables mean, and when two station ids are the same."""

import re
from functools import lru_cache

from xr_tobs.conventions.units import key, unit_named

# Each role's spellings, as `key` writes them and with any unit or zone removed; earlier ones win.
# A star marks those that in a Dataset outrank CF attributes. The others count there only failing both.
_SPELLINGS = {
    "station": "station* stationid* stationcode stationnumber stationno ghcnid ghcndid ghcnhid stnid* stn* "
    "stid* staid sid siteid* sitecode site* id* stationsid climateid code icao wmoid location* estacion "
    "stations* sites* locations* stationname*",
    "name": "name stationname sitename stnname staname",
    "time": "datetime* timestamp* validtime* valid date* obsdate observationdate localdate yearmoda yyyymmdd "
    "datum messdatum fecha data time* observationtime obstime dt day* dates* times* "
    "年月日 年月日時 日期",
    "year": "year yr yyyy",
    "month": "month mon mo mm",
    "day": "day dy dd da",
    "day_of_year": "dayofyear doy yday yearday jday julianday",
    "hour": "hour hr hh time hhmm timeofday hora uhrzeit heure",
    "minute": "minute min mn mi",
    "tasmax": "tasmax* tmax* tx* maxtemp* maxtemperature* maximumtemperature* tempmax* temperaturemax* maxt* "
    "maxairtemp maxairtemperature airtempmax airtemperaturemax* temperature2mmax* t2mmax* mx2t* dailymax "
    "dailymaxtemp dailymaximumtemperature maximumtemp hightemp hightemperature temphigh max maximum high "
    "tmmx* tdailymax 最高気温 最高气温",
    "tasmin": "tasmin* tmin* tn* mintemp* mintemperature* minimumtemperature* tempmin* temperaturemin* mint* "
    "minairtemp minairtemperature airtempmin airtemperaturemin* temperature2mmin* t2mmin* mn2t* dailymin "
    "dailymintemp dailyminimumtemperature minimumtemp lowtemp lowtemperature templow min minimum low tmmn* "
    "tdailymin 最低気温 最低气温",
    "tas": "tas* airtemperature* airtemp* temperature* temp* t2m* temperature2m* tair* ta* "
    "drybulbtemperature* drybulb tmp* tt t* temperatur temperatura temp2m* 2mtemperature* tmp2m* var2t* "
    "2t* t2* air* 気温 气温",
    "tas_at_obs": "tasatobs* tobs tempatobs temperatureatobservation atobs",
    "obs_hour": "obshour* observationhour* hourofobservation obstime observationtime timeofobservation",
    "time_offset": "timeoffset*",
    "element": "element variable datatype parameter",
    "value": "value datavalue",
    "units": "units unit",
    "lat": "lat* latitude* latdeg latdd latitudey latitud breite lats* navlat* xlat* stationlat* "
    "stationlatitude*",
    "lon": "lon* longitude* long* lng* londeg londd longitudex longitud laenge lons* navlon* xlong* "
    "stationlon* stationlongitude*",
    "elevation": "elevation* elevationm* elev* elevm altitude* altitudem alt* altm height heightm "
    "elevationft elevft altitudeft elevationfeet orog* stationelevation* stationheight*",
    "utc_offset": "utcoffset* utcoffsethours* utcoffseth gmtoffset",
    "timezone": "timezone* tz* tzname",
}
ROLES = {role: tuple(spellings.replace("*", "").split()) for role, spellings in _SPELLINGS.items()}
TEMPERATURES = ("tasmax", "tasmin", "tas", "tas_at_obs")
# Words that name other things as well, and so need evidence beside them.
VAGUE = ("max", "maximum", "high", "min", "minimum", "low", "tt", "code", "height", "heightm")
LIKE_STATIONS = ("2t", "t2", "air")  # as in a table of the sensors T1, T2 and T3
_STARRED_WITH_ENDING = ("tmaxc", "tmaxf", "tminc", "tminf", "tmpc", "tmpf", "tempc", "tempf", "timeutc")
_ZONE_WORDS = {"utc": "UTC", "gmt": "UTC", "z": "UTC", "lst": "standard", "local": "local"}


def is_called(name: object, role: str) -> bool:
    """Whether `name` is a starred spelling of `role`, whatever its case and separators."""
    whole = key(str(name))
    return f"{whole}*" in _SPELLINGS[role].split() or (
        whole in _STARRED_WITH_ENDING and role in meanings(whole)
    )


@lru_cache(maxsize=4096)
def meanings(name: str) -> dict[str, tuple[int, str | None]]:
    """The roles that a name can have, each with its rank and the unit or zone that the name states."""
    whole = key(name)
    found: dict[str, tuple[int, str | None]] = {}
    for role, spellings in ROLES.items():
        stems: list[tuple[str, str | None]] = [(whole, None)]
        if role in ("time", "hour"):
            for word, zone in _ZONE_WORDS.items():
                stems += [
                    (whole.removesuffix(word).removesuffix("in"), zone),
                    (whole.removeprefix(word), zone),
                ]
        elif role in (*TEMPERATURES, "value"):
            for stem in filter(whole.startswith, spellings):
                ending = whole.removeprefix(stem).removeprefix("in")
                if ending == "k" and re.search(r"[^\W_]K$", name, re.IGNORECASE):
                    continue  # Germany's TXK and TNK are in degC
                if unit := unit_named(ending):
                    stems.append((stem, unit))
        for stem, label in stems:
            if stem in spellings:
                found[role] = (spellings.index(stem), label)
                break
    if whole == "utc":
        found["time"] = (len(ROLES["time"]), "UTC")
    return found


def stated_in(name: str, role: str) -> str | None:
    """The unit or zone that a name states, as 'tmax_f' and 'time_utc' do."""
    return meanings(name).get(role, (0, None))[1]


def loose_id(station: str) -> str:
    """An id without what people and spreadsheets change: case, hyphens, a prefix, leading zeros."""
    return key(re.sub(r"^GHCND:|\.0$", "", station, flags=re.IGNORECASE)).lstrip("0")
