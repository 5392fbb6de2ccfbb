"""Each provider's layouts, old and new, with invented stations and values."""

import io
import tarfile
import warnings
import zipfile
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io import read_daily, read_hourly, read_stations

pytestmark = pytest.mark.filterwarnings(
    "error::xr_tobs.errors.DataWarning", "ignore:No tasm.. was found, only"
)
NAN = np.nan

ECA = """EUROPEAN CLIMATE ASSESSMENT & DATASET (ECA&D), an invented file
01-06 SOUID: Source identifier
17-21 {0}   : temperature in 0.1 &#176;C
23-27 Q_{0} : Quality code (0='valid'; 1='suspect'; 9='missing')

This is the blended series of station NOWHERE, UPPER (STAID: 77).

 SOUID,    DATE,   {0}, Q_{0}
{1}1,20100101,   {2},    0
{1}1,20100102,  311,    1
{1}2,20100103,   {2},    0
"""
ECA_STATIONS = """A list
STAID,STANAME             ,CN,      LAT,       LON,HGHT

   76,ELSEWHERE, LOWER    ,XX,+50:00:00,+010:00:00,   1
   77,NOWHERE             ,XX,+51:30:00,-000:15:00,  25
"""
ECA_SOURCES = """A list
STAID, SOUID,SOUNAME ,CN,      LAT,       LON,HGHT,ELEI,   START,    STOP,PARID,PARNAME

   77,    11,NOWHERE ,XX,+51:30:00,-000:15:00,  25, TX9,19600101,20100102,   35,An office
   77,    12,NOWHERE ,XX,+51:30:00,-000:15:00,  25, TX7,20100103,20200101,   35,An office, north
   77,    21,NOWHERE ,XX,+51:30:00,-000:15:00,  25, TN9,19600101,20100102,   35,An office
   77,    22,NOWHERE ,XX,+51:30:00,-000:15:00,  25,TN99,20100103,20200101,   35,An office
"""
ECA_FILES = {
    "TX_STAID000077.txt": ECA.format("TX", 1, 42),
    "TN_STAID000077.txt": ECA.format("TN", 2, 11),
    "RR_STAID000077.txt": ECA.format("RR", 3, 11),
    "stations.txt": ECA_STATIONS,
    "sources.txt": ECA_SOURCES,
    "elements.txt": "ELEID,DESC,UNIT\nTN99 ,Minimum temperature 19-19 CET   ,0.1 C\n",
}
DWD_FILES = {
    "Metadaten_Geographie_00077.txt": "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;"
    "von_datum;bis_datum;"
    "Stationsname\n 77; 90.00; 50.0; 7.0;19500101;19691231;Altdorf\n"
    " 77; 95.00; 50.1; 7.5;19700101;  ;Neudorf\n",
    "Metadaten_Geographie_00077.html": "<html><body>the same</body></html>",
    "Metadaten_Parameter_klima_tag_00077.txt": "Stations_ID;Von_Datum;Bis_Datum;Stationsname;Parameter;"
    "Einheit;Zusatz-Info;eor;\n"
    + "".join(
        f"77;20010401;20200101;Neudorf;{name};°C;00:00 - 24:00 UTC gemessen;eor;\n"
        f"77;19500101;20010331;Neudorf;{name};°C;21:30 VT. - 21:30 MEZ (bis 1986 MOZ);eor;\n"
        for name in ("TXK", "TNK")
    )
    + "77;19500101;20200101;Neudorf;RSK;mm;06:00 - 06:00 FT. UTC;eor;\nLegende: FT = Folgetag; GZ = x\n",
    "produkt_klima_tag_19860101_20020101_00077.txt": "STATIONS_ID;MESS_DATUM;QN_4; TXK; TNK; TGK;eor\n"
    + "".join(f"  77;{day};  3;  4.2;  1.1; -9.0;eor\n" for day in (19861231, 19870101, 20010401)),
}
MIDAS = """Conventions,G,BADC-CSV,1
observation_station,G,great-pond
location,G,52.5,-1.25
height,G,80,m
history,G,2011-01-01,made
history,G,2012-01-01,changed
history,G,2013-01-01,changed
history,G,2014-01-01,changed
history,G,2015-01-01,changed
history,G,2016-01-01,changed
long_name,max_air_temp,highest,0.1 degC
data
ob_end_time,id_type,id,ob_hour_count,version_num,src_id,max_air_temp,min_air_temp,max_air_temp_q
{}end data
"""
SMHI = """Stationsnamn;Stationsnummer;Stationsnät;Mäthöjd (meter över marken)
Ingenstans A;77;Ett nät;2.0

Parameternamn;Beskrivning;Enhet
{}

Tidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd (meter över havet);\
Latitud (decimalgrader);Longitud (decimalgrader)
1950-01-01 00:00:00;1979-12-31 23:59:59;40.0;60.0;15.0
1980-01-01 00:00:00;2020-12-31 23:59:59;45.0;60.5;15.5

"""
SMHI_DAYS = "Från Datum Tid (UTC);Till Datum Tid (UTC);Representativt dygn;Lufttemperatur;Kvalitet"
POWER = """-BEGIN HEADER-
Dates (month/day/year): 01/01/2010 through 01/01/2010 in LST
Location: latitude  -33.9   longitude -60.6
elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 69.07 meters
T2M     Temperature at 2 Meters (C)
-END HEADER-
"""
METEO = """location_id,latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation
0,45.0,9.0,95.0,7200,Europe/Rome,CEST
1,40.0,-90.0,180.0,-18000,America/Chicago,CDT

location_id,time,temperature_2m (°C)
0,2010-07-01T09:15,99
1,2010-07-01T02:15,99

location_id,time,dew_point_2m (°F),temperature_2m (°F)
0,2010-07-01T12:00,1,50
0,2010-07-01T13:00,1,59
1,2010-07-01T05:00,1,68
1,2010-07-01T06:00,1,NaN

location_id,time,temperature_2m_max (°C),temperature_2m_min (°C),apparent_temperature_max (°C)
0,2010-07-01,25,15,40
1,2010-07-01,30,20,40
"""

# Every file gives 4.2 and 1.1 degC for 2010-01-01, with this id and whatever else is listed.
DAILY = {
    "DWD, before 2017": (
        "STATIONS_ID; MESS_DATUM; QUALITAETS_NIVEAU; LUFTTEMPERATUR; LUFTTEMPERATUR_MAXIMUM;"
        "LUFTTEMPERATUR_MINIMUM;LUFTTEMP_AM_ERDB_MINIMUM;eor\n  77;20100101; 5; 2.0; 4.2; 1.1; -3;eor\n\x1a",
        {"station": "77", "obs_hour": 24, "utc_offset": 0},
    ),
    "KNMI, by script": (
        "# STN      LON(east)   LAT(north)     ALT(m)  NAME\n# 901:   5.180   52.100   -1.90  DE HOEK\n"
        "# 902:   6.000   53.000   3.00  ELDERS\n#\n# TX  = Maximum (in 0.1 graden Celsius);\n#\n"
        "# STN,YYYYMMDD,   TN,   TX,  TXH,  EV24\n#\n  901,20100101,   11,   42,   14,    3\n"
        "  901,20100102\n",
        {"station": "901", "name": "DE HOEK", "lat": 52.1, "lon": 5.18, "elevation": -1.9, "obs_hour": 24},
    ),
    "KNMI, legend cut off": ("STN,YYYYMMDD,TN,TX\n901,20100101,11,42\n", {"station": "901"}),
    "Météo-France, by API": (
        "POSTE;DATE;RR;QRR;TN;QTN;TX;QTX\n1001001;20100101;0,0;1;1,1;9;4,2;0\n",
        {"station": "01001001", "tasmax_obs_hour": 30, "tasmin_obs_hour": 18, "utc_offset": 0},
    ),
    "MeteoSwiss, climate network": (
        "station/location;date;hto000d0;tre200d0;tre200dn;tre200dx\nXYZ;20100101;-;2;1.1;4.2\n",
        {"station": "XYZ", "obs_hour": 24},
    ),
    "MIDAS": (
        MIDAS.format(
            "2010-01-01 09:00:00,DCNN,1,24,0,77,14.2,1.1,1\n2010-01-01 09:00:00,DCNN,1,24,1,77,4.2,1.1,4\n"
        ),
        {"station": "77", "name": "great-pond", "lat": 52.5, "lon": -1.25, "elevation": 80, "obs_hour": 9},
    ),
    "Met Éireann, synoptic": (
        "Station Name: AN AIT\nStation Height: 71 M \nLatitude:53.430  ,Longitude: -6.230\n\n"
        "date:  -  00 to 00 utc\nmaxtp: -  Maximum Air Temperature (C)\t  \n\n"
        "date,ind,maxtp,ind,mintp,igmin,gmin\n01-jan-2010,0, ,0, ,0, \n01-jan-2010,0,4.2,0,1.1,0,-3.0\n",
        {"name": "AN AIT", "lat": 53.43, "lon": -6.23, "elevation": 71, "obs_hour": 24, "utc_offset": 0},
    ),
    "Met Éireann, climate": (
        "date: -   09 to 09 utc\n\ndate,ind,rain,ind,maxt,ind,mint\n01-jan-2010,0,0.4,0,4.2,0,1.1\n",
        {"tasmax_obs_hour": 33, "tasmin_obs_hour": 9, "utc_offset": 0},
    ),
    "SMHI, maximum first": (
        SMHI.format(
            "Lufttemperatur;max, 1 gång per dygn;celsius\nLufttemperatur;min, 1 gång per dygn;celsius"
        )
        + f"{SMHI_DAYS};Lufttemperatur;Kvalitet;;Tidsutsnitt:\n"
        "2009-12-31 20:00:01;2010-01-01 20:00:00;2010-01-01;4.2;G;1.1;Y;;En rad\n;;;;;;;;En rad till\n",
        {"station": "77", "name": "Ingenstans A", "lat": 60.5, "elevation": 45, "obs_hour": 20},
    ),
    "Canada": (
        '"Longitude (x)","Latitude (y)","Station Name","Climate ID","Date/Time","Year","Month","Day",'
        '"Max Temp (°C)","Max Temp Flag","Min Temp (°C)","Min Temp Flag"\n'
        '"-75.5","45.5","A BAY","610A077","2010-01-01","2010","01","01","4.2","E","1.1",""\n'
        '"-75.5","45.5","A BAY","610A077","2010-01-02","2010","01","02"\n',
        {"station": "610A077", "name": "A BAY", "lat": 45.5, "lon": -75.5},
    ),
    "Canada, in French": (
        '"Longitude (x)","Latitude (y)","Nom de la Station","ID climatologique","Date/Heure","Année",'
        '"Temp max.(°C)","Temp max. Indicateur","Temp min.(°C)","Temp min. Indicateur"\n'
        '"-75,5","45,5","UNE BAIE","7010077","2010-01-01","2010","4,2","","1,1",""\n',
        {"station": "7010077", "name": "UNE BAIE", "lat": 45.5},
    ),
    "Canada, by API": (
        "x,y,STATION_NAME,CLIMATE_IDENTIFIER,ID,LOCAL_DATE,MIN_TEMPERATURE,MIN_TEMPERATURE_FLAG,"
        "MAX_TEMPERATURE,MAX_TEMPERATURE_FLAG\n"
        "-75.5,45.5,A BAY,77,77.2010.1.1,2010-01-01 00:00:00,1.1,,4.2,\n",
        {"station": "77", "lon": -75.5},
    ),
    "BoM, a month": (
        '"Daily Weather Observations for Dry Creek, Victoria for January 2010"\n'
        '"Observations were drawn from Dry Creek {station 099077}"\n\n'
        ',"Date","Minimum temperature (°C)","Maximum temperature (°C)","9am Temperature (°C)"\n'
        ",2010-01-1,1.1,4.2,3\n",
        {"station": "099077", "name": "Dry Creek", "tasmax_obs_hour": 33, "tasmin_obs_hour": 9},
    ),
    "INMET": (
        "Nome: VILA VELHA\nCodigo Estacao: 83077\nLatitude: -15.5\nLongitude: -47.5\nAltitude: 1160.5\n"
        "Data Inicial: 2010-01-01\n\nData Medicao;TEMPERATURA MAXIMA, DIARIA(°C);"
        "TEMPERATURA MEDIA COMPENSADA, DIARIA(°C);TEMPERATURA MINIMA, DIARIA(°C);\n"
        "2010-01-01;4,2;null;1,1;\n",
        {"station": "83077", "name": "VILA VELHA", "lat": -15.5, "lon": -47.5, "elevation": 1160.5},
    ),
    "INMET, two rows a day": (
        "Latitude  (graus) : -15.5\nLongitude (graus) : -47.5\nAltitude  (metros): 1160\n--------\n"
        "Estacao;Data;Hora;Precipitacao;TempMaxima;TempMinima;\n83077;01/01/2010;0000;;4.2;;\n"
        "83077;01/01/2010;1200;0;;1.1;\n</pre>\n",
        {"station": "83077", "lat": -15.5, "elevation": 1160},
    ),
    "NASA POWER": (
        POWER + "YEAR,DOY,T2M,T2M_MAX,T2M_MIN\n2010,1,2,4.2,1.1\n",
        {
            "station": "33.9000S_60.6000W",
            "gridded": True,
            "elevation": 69.07,
            "obs_hour": 24,
            "utc_offset": -4,
        },
    ),
    "PRISM": (
        "Location:  Lat: 41.25   Lon: -95.5   Elev: 1000ft\n"
        "PRISM day definition: 24 hours ending at 1200 UTC\n"
        "Date,tmin (degrees C),tmax (degrees C)\n2010-01-01,1.1,4.2\n",
        {"gridded": True, "elevation": 304.8, "obs_hour": 12, "utc_offset": 0},
    ),
    "RClimDex": ("2010\t1\t1\t-99.9\t4.2\t1.1\n2010\t2\t30\t-99.9\t-99.9\t-99.9\n", {"station": "data"}),
}
# Every file gives 4.2 degC at 2010-01-01 12:00 UTC.
HOURLY = {
    "DWD, before 2017": "STATIONS_ID; MESS_DATUM; LUFTTEMPERATUR;REL_FEUCHTE;eor\n77;2010010112;4.2;80;eor\n",
    "DWD, ten minutes": "STATIONS_ID;MESS_DATUM;QN;TT_10;TM5_10;TD_10\n77;201001011200;3;4.2;1;0\n",
    "KNMI": "# STN,YYYYMMDD,    H,    T,   TD\n  901,20100101,   12,   42,    3\n",
    "Météo-France": "NUM_POSTE;AAAAMMJJHH;T;QT;TN;TX\n1001001;2010010112;4.2;1;3;5\n",
    "Météo-France, Réunion": "NUM_POSTE;LAT;LON;AAAAMMJJHH;T\n97401001;-21.0;55.5;2010010116;4.2\n",
    "MeteoSwiss, ten minutes": "station_abbr;reference_timestamp;tre200s0;tre005s0\n"
    "XYZ;01.01.2010 12:00;4.2;1\n",
    "MIDAS": "a,G,b\n" * 400
    + "data\nob_time,id,src_id,air_temperature\n2010-01-01 12:00:00,1,77,4.2\nend data",
    "Met Éireann": "date,ind,rain,ind,temp,ind,wetb\n01-jan-2010 12:00,0,0.1,0,4.2,0,3.0\n",
    "SMHI": SMHI.format("Lufttemperatur;momentanvärde, 1 gång/tim;celsius")
    + "Datum;Tid (UTC);Lufttemperatur;Kvalitet;;Tidsutsnitt:\n2010-01-01;12:00:00;4.2;G\n",
    "Canada": '"Longitude (x)","Latitude (y)","Climate ID","Date/Time (LST)","Time (LST)","Temp (°C)",'
    '"Temp Flag","Dew Point Temp (°C)"\n"-75.5","45.5","77","2010-01-01 07:00","07:00","4.2","","1"\n',
    "Canada, before 2019": '"Station Name","A BAY"\n"Latitude","47.6"\n"Longitude","-52.7"\n'
    '"Climate Identifier","77"\n\n"Legend"\n"M","Missing"\n\n'
    '"Date/Time","Year","Time","Data Quality","Temp (°C)","Temp Flag"\n'
    '"2010-01-01 08:30","2010","08:30"," ","4.2",""\n',
    "Canada, by API": "x,y,CLIMATE_IDENTIFIER,LOCAL_DATE,LOCAL_HOUR,UTC_DATE,TEMP,TEMP_FLAG\n"
    "-75.5,45.5,77,2010-01-01 07:00:00,7,2010-01-01T12:00:00,4.2,\n",
    "INMET, before 2019": "ESTAÇÃO:;VILA\nCODIGO (WMO):;A077\nDATA (YYYY-MM-DD);HORA (UTC);"
    "TEMPERATURA DO AR - BULBO SECO, HORARIA (°C);\n2010-01-01;12:00;4,2;\n2010-01-01;13:00;-9999;\n",
    "INMET, by order": "Data Medicao;Hora Medicao;TEMPERATURA DO AR - BULBO SECO, HORARIA(°C);\n"
    "2010-01-01;1200;4.2;\n",
    "INMET, from the map": '"Data";"Hora (UTC)";"Temp. Ins. (C)";"Temp. Max. (C)"\n'
    '"01/01/2010";"1200";"4,2";"5"\n',
    "Open-Meteo, Unix time": "latitude,longitude,elevation,utc_offset_seconds,timezone\n"
    "45,9,95,7200,Europe/Rome\n"
    "\ntime,temperature_2m (°C)\n1262347200,4.2\n",
    "NASA POWER": POWER + "YEAR,MO,DY,HR,T2M\n2010,1,1,8,4.2\n",
}


def as_chunks(reader, path):
    return reader(path, lazy=True, start=2010, end="2010-01-03")


def packed(files, write, how):
    if how == "folder":
        return [write(text.encode("latin-1"), f"in/{name}") for name, text in files.items()][0].parent
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(buffer, "w") if how == "zip" else tarfile.open(fileobj=buffer, mode="w:gz") as archive
    ):
        for name, text in files.items():
            if how == "zip":
                archive.writestr(name, text.encode("latin-1"))
            else:
                entry = tarfile.TarInfo(name)
                entry.size = len(text.encode("latin-1"))
                archive.addfile(entry, io.BytesIO(text.encode("latin-1")))
    return write(buffer.getvalue(), f"order.{how}")


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("layout", DAILY)
def test_daily_layouts(write, layout, lazy):
    content, stated = DAILY[layout]
    ds = as_chunks(read_daily, write(content)) if lazy else read_daily(write(content))
    assert bool(ds.chunks) == lazy and ds.sizes["station"] == 1
    day = ds.isel(station=0).sel(time="2010-01-01").compute()
    assert_allclose([day.tasmax, day.tasmin], [4.2, 1.1])
    assert {name: day[name].item() for name in stated} == pytest.approx(stated)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("layout", HOURLY)
def test_hourly_layouts(write, layout, lazy):
    path = write(HOURLY[layout])
    tas = (as_chunks(read_hourly, path) if lazy else read_hourly(path)).tas.compute().dropna("time")
    assert tas.values.tolist() == [[4.2]] and tas.time == np.datetime64("2010-01-01T12")


@pytest.mark.parametrize("provider", ["KNMI", "Météo-France", "MIDAS", "SMHI", "Canada", "NASA POWER"])
def test_the_other_reader_is_named(write, provider):
    with pytest.raises(InputError, match="Use `read_hourly`"):
        read_daily(write(HOURLY[provider]))
    with pytest.raises(InputError, match="Use `read_daily`"):
        read_hourly(write(next(content for name, (content, _) in DAILY.items() if name.startswith(provider))))


@pytest.mark.parametrize("how", ["folder", "zip", "tar"])
@pytest.mark.parametrize("lazy", [False, True])
def test_eca_windows_follow_the_source(write, how, lazy):
    path = packed(ECA_FILES, write, how)
    with warnings.catch_warnings(action="ignore"):  # of the rain
        ds = (as_chunks(read_daily, path) if lazy else read_daily(path)).sel(station="77").compute()
    assert_allclose([ds.tasmax, ds.tasmin], [[4.2, NAN, 4.2], [1.1, NAN, 1.1]])
    assert_array_equal([ds.tasmax_obs_hour, ds.tasmin_obs_hour], [[33, 33, 18], [9, 9, 18]])
    assert_array_equal(ds.tasmax_window_hours, [NAN, NAN, 12])
    assert (ds.lat, ds.lon, ds.elevation, ds.utc_offset) == (51.5, -0.25, 25, 0)


def test_eca_codes_do_not_hold_for_the_sister_archives(write):
    files = {name: text.replace("EUROPEAN", "SOUTHEAST ASIAN") for name, text in ECA_FILES.items()}
    ds = read_daily(packed(files, write, "folder") / "TX_STAID000077.txt")
    assert ds.lat == 51.5 and not {"obs_hour", "tasmax_obs_hour", "utc_offset"} & set(ds.variables)


def test_a_providers_list_serves_as_stations(write):
    swiss = "station_abbr;station_name;station_height_masl;station_coordinates_wgs84_lat;"
    swiss += "station_coordinates_wgs84_lon\nXYZ;Oben;1321.0;46.5;7.5\n"
    listed = write(swiss, "ogd-smn_meta_stations.csv")
    assert read_daily(write(DAILY["MeteoSwiss, climate network"][0])).elevation == 1321
    both = read_stations([listed, write(ECA_STATIONS, "stations.txt")])
    assert both.lat.sel(station=["XYZ", "77"]).values.tolist() == [46.5, 51.5]
    with pytest.raises(InputError, match="holds none"):
        read_daily(listed)


@pytest.mark.parametrize("how", ["folder", "zip"])
def test_dwd_windows_by_period_in_utc(write, how):
    ds = read_daily(packed(DWD_FILES, write, how)).isel(station=0).dropna("time")
    assert_array_equal(ds.obs_hour, [21.5 - 7.5 / 15, 20.5, 24])
    assert (ds["name"], ds.lat, ds.elevation, ds.utc_offset) == ("Neudorf", 50.1, 95, 0)


def test_dwd_without_its_metadata_says_what_is_unknown(write):
    with pytest.warns(DataWarning, match="window is unknown.*Metadaten_Parameter"):
        ds = read_daily(write(list(DWD_FILES.values())[-1]))
    assert_array_equal(ds.obs_hour[0, [0, -1]], [NAN, 24])
    early = read_hourly(write(HOURLY["DWD, ten minutes"].replace("2010", "1999", 1)))
    assert early.time == np.datetime64("1999-01-01T11")


def test_dwd_hours_change_their_clock(write):
    files = {
        "Metadaten_Parameter_tu_stunde_00077.txt": "Stations_ID;Von_Datum;Bis_Datum;Stationsname;Parameter;"
        "Zusatz-Info;eor;\n77;19900101;19950701;A;TT_TU;Stundenwerte in MEZ (MD);eor;\n"
        "77;19950701;19991231;A;TT_TU;Stundenwerte in UTC;eor;\n77;19900101;19991231;A;RF_TU;in MEZ;eor;\n",
        "produkt_tu_stunde.txt": "STATIONS_ID;MESS_DATUM;TT_TU\n77;1995063023;1.5\n77;1995070103;2.5\n",
    }
    for options in ({}, {"timezone": "UTC", "columns": {"tas": "TT_TU"}, "units": "degC"}):
        ds = read_hourly(packed(files, write, "zip"), **options)
        assert_array_equal(ds.time, pd.to_datetime(["1995-06-30 22:00", "1995-07-01 03:00"]))


def midas(*rows):
    return MIDAS.format("".join("{}:00:00,DCNN,1,{},1,77,{},{},{}\n".format(*row) for row in rows))


@pytest.mark.parametrize("lazy", [False, True])
def test_midas_halves_are_joined_across_files(write, lazy):
    first = write(midas(("2009-12-31 09", 12, 1, 0, 6), ("2009-12-31 21", 12, 8, 3, 6)), "2009.csv")
    rows = ("2010-01-01 09", 12, 5, -2, 6), ("2010-01-01 21", 12, 9, 4, 106), ("2010-01-02 09", 12, 6, 5, 6)
    with pytest.warns(DataWarning, match="part of a day"):
        ds = read_daily([first, write(midas(*rows), "2010.csv")], start=2010, end="2010-01-02", lazy=lazy)
        ds = ds.isel(station=0).compute()
    assert_array_equal([ds.tasmax, ds.tasmin, ds.obs_hour], [[8, NAN], [-2, 4], [9, 9]])


def test_midas_daytime_maxima_and_accumulations(write):
    rows = [
        (f"2010-01-0{day} {hour}", 12, *pair, 6) for day in (1, 2) for hour, pair in NIGHT_AND_DAY.items()
    ]
    ds = read_daily(write(midas(*rows))).isel(station=0, time=1)
    assert (ds.tasmax, ds.tasmax_obs_hour, ds.tasmax_window_hours) == (8, 21, 12)
    assert (ds.tasmin, ds.tasmin_obs_hour, ds.tasmin_window_hours) == (2, 9, 12)
    with pytest.warns(DataWarning, match="Masked 3 .* several days"):
        ds = read_daily(write(midas(("2010-01-01 09", 24, 8, 2, 20006), ("2010-01-04 09", 72, 9, 1, 6))))
    assert ds.tasmax.isnull().all() and ds.tasmin.count() == 1


NIGHT_AND_DAY = {"09": ("NA", 2), "21": (8, "NA")}


def test_bom_files_are_one_station_with_the_notes_position(write):
    header = "Product code,Bureau of Meteorology station number,Year,Month,Day,{0} temperature (Degree C),"
    header += "Days of accumulation of {0} temperature,Quality\n"
    note = "Station name: DRY CREEK\nLatitude (decimal degrees, south negative): -34.25\n"
    note += "Longitude (decimal degrees, east positive): 148.75\n"
    paths = []
    for code, word, value in (("IDCJAC0010", "Maximum", 30), ("IDCJAC0011", "Minimum", 15)):
        rows = f"{code},99077,1963,12,29,{value},,N\n{code},99077,1963,12,31,{value},2,Y\n"
        files = {
            f"{code}_099077_1800_Data.csv": header.format(word) + rows,
            f"{code}_099077_1800_Note.txt": note,
        }
        paths.append(write(packed(files, write, "zip").read_bytes(), f"{code}.zip"))
    with pytest.warns(DataWarning) as caught:
        ds = read_daily(paths).sel(station="099077")
    assert ["several days" in str(caught[0].message), "before 1964" in str(caught[1].message)] == [True] * 2
    assert_array_equal([ds.tasmax, ds.tasmin], [[30, NAN, NAN], [15, NAN, NAN]])
    assert (ds.lat, ds.lon) == (-34.25, 148.75) and "utc_offset" not in ds


def test_flags_are_masked_unless_kept(write):
    path = write("NUM_POSTE;AAAAMMJJ;TN;QTN;TX;QTX\n97401001;20100101;21;1;44;2\n")
    with pytest.warns(DataWarning, match="keep_flagged=True"):
        assert read_daily(path).tasmax.isnull() and read_daily(path).quality_flags == "2: 1"
    assert read_daily(path, keep_flagged=True).tasmax == 44
    assert "tasmax_obs_hour" not in read_daily(path, keep_flagged=True)  # overseas has other windows


def test_daily_means_are_no_extremes(write):
    means = SMHI.format("Lufttemperatur;medelvärde 1 dygn, 1 gång/dygn, kl 00;celsius") + SMHI_DAYS
    with pytest.raises(InputError, match="no daily temperatures"):
        read_daily(write(means + "\n2010-01-01 00:00:01;2010-01-02 00:00:00;2010-01-01;4.2;G\n"))


def test_swiss_hourly_means_stand_at_their_middle(write):
    path = write(
        "station_abbr;reference_timestamp;tre200h0\nXYZ;31.12.2017 22:00;1\nXYZ;01.01.2018 01:00;2\n"
    )
    ds = read_hourly(path).dropna("time")
    assert ds.time.dt.hour.values.tolist() == [22, 1] and ds.time_offset.values.tolist() == [[10, -30]]
    assert read_hourly(path, layout="raw").time[1] == np.datetime64("2018-01-01T00:30")


def test_open_meteo_points_and_tables(write):
    hourly, daily = read_hourly(write(METEO)), read_daily(write(METEO))
    assert list(hourly.station) == ["40.0000N_90.0000W", "45.0000N_9.0000E"] and hourly.gridded.all()
    assert_array_equal(hourly.time, pd.to_datetime(["2010-07-01 10:00", "2010-07-01 11:00"]))
    assert_allclose(hourly.tas, [[20, NAN], [10, 15]])
    assert_array_equal(
        [daily.tasmax[:, 0], daily.utc_offset, daily.elevation], [[30, 25], [-5, 2], [180, 95]]
    )
    with pytest.raises(InputError, match="which clock"):
        read_daily(write(METEO.replace("7200", "")))
    with pytest.raises(InputError, match="several columns could be tas"):
        read_hourly(
            write(METEO.replace("dew_point_2m (", "temperature_2m_era5 (").replace("2m (°F)", "2m_icon (°F)"))
        )


def test_acis(write):
    rows = "2010-01-01,32,0.12,50\n2010-01-02,M,T,59\n"
    with pytest.warns(DataWarning, match="maximum in column 3"):
        guessed = read_daily(write("LONG LAKE STATION 2 NW\n" + rows))
    told = read_daily(write("A LAKE\n" + rows), columns={"time": 0, "tasmin": 1, "tasmax": 3}, units="degF")
    listing = read_daily(write("Date, MinTemperature, Precipitation, MaxTemperature\n" + rows))
    for ds in (guessed, told, listing):
        assert_allclose([ds.tasmax[0], ds.tasmin[0]], [[10, 15], [0, NAN]])
    with pytest.raises(InputError, match="positions from 0"):
        read_daily(write("A LAKE\n2010-01-01,50,32,41\n"))


def test_six_columns_in_another_order_are_not_rclimdex(write):
    with pytest.raises(InputError, match="positions from 0"):
        read_daily(write("2010 1 1 30.5 21.0 0.0\n2010 1 2 31.5 22.0 0.0\n2010 1 3 29.0 20.0 4.5\n"))


def test_a_converted_file_is_not_taken_for_the_providers(write):
    path = write("STN,YYYYMMDD,HH,T\n901,20100101,12,4.2\n")
    with pytest.raises(InputError, match="units="):
        read_hourly(path)
    with pytest.raises(InputError, match="timezone="):
        read_hourly(path, units="degC")


def test_options_that_say_what_is_known_change_nothing(write):
    named = {"time": "Datum", "hour": "Tid (UTC)", "tas": "Lufttemperatur"}
    path = write(HOURLY["SMHI"])
    xr.testing.assert_identical(read_hourly(path, columns=named, units="C", timezone=0), read_hourly(path))
    placed = {"year": 0, "month": 1, "day": 2, "tasmax": 4, "tasmin": 5}
    path = write(DAILY["RClimDex"][0])
    xr.testing.assert_identical(read_daily(path, columns=placed), read_daily(path))


def test_the_callers_ids_win(write):
    path = write(DAILY["NASA POWER"][0], "farm.csv")
    listed = pd.DataFrame({"station": ["farm"], "lat": [-33.0], "lon": [-60.0]})
    assert read_daily(path, listed).station == read_daily(path, select="farm").station == "farm"
    french = read_daily(write(DAILY["Météo-France, by API"][0]), station="home")
    assert french.station == "home" and french.utc_offset == 0


def test_providers_mix_and_their_windows_survive_a_store(write, tmp_path):
    names = ("KNMI, legend cut off", "Météo-France, by API", "Canada")
    ds = read_daily([write(DAILY[name][0], f"{at}.csv") for at, name in enumerate(names)], end="2010-01-01")
    assert_array_equal(
        ds[["obs_hour", "tasmax_obs_hour"]].to_array()[..., 0], [[NAN, NAN, 24], [30, NAN, 24]]
    )
    ds.to_netcdf(tmp_path / "all.nc")
    again = read_daily([tmp_path / "all.nc", write(DAILY["INMET"][0])]).sel(station=ds.station)
    xr.testing.assert_equal(again.tasmin_obs_hour.variable, ds.tasmin_obs_hour.variable)


def test_eca_sources_of_one_station_are_joined(write):
    files = {"sources.txt": ECA_SOURCES}
    for element, source, value in (("TX", 1, 42), ("TN", 2, 11)):
        files[f"{element}_SOUID0000{source}1.txt"] = ECA.format(element, source, value).replace(
            "blended series of station NOWHERE, UPPER (STAID: 77)", f"series of NOWHERE (SOUID: {source}1)"
        )
    day = read_daily(packed(files, write, "zip")).squeeze("station").isel(time=0)
    assert (day.station, day["name"], day.lat) == ("77", "NOWHERE", 51.5)
    assert_allclose([day.tasmax, day.tasmin, day.tasmax_obs_hour, day.tasmin_obs_hour], [4.2, 1.1, 33, 9])


def test_eca_position_is_not_that_of_a_neighbour_that_filled_the_early_years(write):
    early = "   77,    13,ELSEWHERE,XX,+51:00:00,-000:45:00,  90, TX9,19000101,19591231,   35,An office\n"
    write(ECA_SOURCES + early, "sources.txt")
    assert read_daily(write(ECA.format("TX", 1, 42), "TX_STAID000077.txt")).elevation == 25


@pytest.mark.parametrize(("code", "end"), [("TN10", 20.5), ("TN11", 19), ("TN13", 22), ("TN18", 18)])
def test_eca_minima_have_their_own_numbering(write, code, end):
    write(ECA_SOURCES.replace(" TN9,", f"{code},").replace("+51:30:00,-000", "+60:30:00,+025"), "sources.txt")
    assert read_daily(write(ECA.format("TN", 2, 11), "TN_STAID000077.txt")).obs_hour[0, 0] == end


def test_mean_local_time_needs_a_position(write):
    path = packed({name: text for name, text in DWD_FILES.items() if "Geographie" not in name}, write, "zip")
    with pytest.warns(DataWarning, match="local time.*position"):
        assert read_daily(path).obs_hour[0, 0].isnull()
    listed = pd.DataFrame({"station": ["77"], "lat": [50.0], "lon": [7.5]})
    assert read_daily(path, listed).obs_hour[0, 0] == 21


@pytest.mark.parametrize(
    ("sources", "station"),
    [
        ("Wind is from Pier {station 099001}\nTemperature and rain are from Hill {station 099002}", "099002"),
        ("Observations were drawn from Hill {station 099002}\nSome are from Pier {station 099001}", "099002"),
    ],
)
def test_a_month_from_bom_is_of_the_station_that_gave_the_temperatures(write, sources, station):
    table = ",Date,Minimum temperature (°C),Maximum temperature (°C),9am Temperature (°C)\n,2010-01-1,1,4,2\n"
    assert read_daily(write(f"{sources}\n\n{table}")).station == station


@pytest.mark.parametrize("line", ["date:   -  00 to 00 utc", "  date - 00 to 00 UTC"])
def test_met_eireann_gives_its_number_in_the_name_and_its_window_in_the_head(write, line):
    ds = read_daily(write(f"{line}\n\ndate,ind,maxtp,ind,mintp\n01-jan-2010,0,4.2,0,1.1\n", "dly77.csv"))
    assert (ds.station, ds.obs_hour, ds.utc_offset) == ("77", 24, 0)


@pytest.mark.parametrize(("clock", "hour"), [("LST", 12), ("UTC", 8)])
def test_an_older_file_from_nasa_power_has_its_clock_in_its_name(write, clock, hour):
    path = write(HOURLY["NASA POWER"].replace(" in LST", ""), f"POWER_Point_Hourly_{clock}.csv")
    assert read_hourly(path).time.dt.hour == hour


def test_cells_stay_cells_with_other_columns(write):
    padded = POWER.replace("\n", ",,\n") + "DATE,T2M_MAX,T2M_MIN\n2010-01-01,4.2,1.1\n"
    ds = read_daily(write(padded))
    assert (ds.gridded, ds.elevation, ds.obs_hour, ds.utc_offset) == (True, 69.07, 24, -4)
    era5 = "valid_time,t2m,mx2t,mn2t,latitude,longitude\n2010-01-01 12:00:00,277.35,278,276,45.0,9.0\n"
    ds = read_hourly(write(era5))
    assert ds.gridded and ds.tas.item() == pytest.approx(4.2)


@pytest.mark.parametrize("separator", ["   ", ";"])
def test_a_head_keeps_its_position_whatever_the_order_of_its_columns(write, separator):
    cells = {"STN": "901", "LON(east)": "5.18", "LAT(north)": "52.1", "NAME": "De Oude Hoek"}
    for order in permutations(cells):
        head = f"# {separator.join(order)}\n# {separator.join(map(cells.get, order))}\n"
        ds = read_daily(write(head + "# STN,YYYYMMDD,TN,TX\n901,20100101,11,42\n"))
        assert (ds["name"], ds.lat, ds.lon) == ("De Oude Hoek", 52.1, 5.18), order


def test_a_position_that_cannot_be_read_is_not_lost_silently(write):
    path = write("52.1 is the latitude, 5.2 the longitude\ndate,tmax_c,tmin_c\n2010-01-01,4,1\n", "a.csv")
    with pytest.warns(DataWarning, match="no position that could be read"):
        assert read_daily(path).lat.isnull()
    assert read_daily(path, pd.DataFrame({"station": ["a"], "lat": [52.1], "lon": [5.2]})).lat == 52.1


def test_the_list_of_midas_stations(write):
    listed = "Conventions,G,BADC-CSV,1\ndata\nsrc_id,station_file_name,station_name,station_latitude,"
    listed += "station_longitude,station_elevation\n77,great-pond,GREAT POND,52.5,-1.25,80.0\nend data\n"
    ds = read_stations(write(listed, "midas-open_uk-daily-temperature-obs_station-metadata.csv"))
    assert (ds.station, ds["name"], ds.lat, ds.lon, ds.elevation) == ("77", "GREAT POND", 52.5, -1.25, 80)
