import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from xr_tobs.errors import DataWarning, InputError
from xr_tobs.io import read_daily, read_stations

GHCND = """\
USC00000001  44.3667  -95.8667 -999.9 MN SAINT-ÉLIE #1
USC00000002   0.0000    0.0000   10.0    NOWHERE                        GSN     41196
"""


def test_ghcn_daily_list(write, tmp_path):
    ds = read_stations(write(GHCND))
    assert_array_equal([ds.lat, ds.elevation], [[44.3667, np.nan], [np.nan, 10]])
    assert list(ds["name"]) == ["SAINT-ÉLIE #1", "NOWHERE"]
    ds.to_netcdf(tmp_path / "list.nc")
    xr.testing.assert_identical(read_stations(tmp_path / "list.nc"), ds)
    with pytest.raises(InputError, match="line 3.*truncated"):
        read_stations(write(GHCND + "USC00000003  44.3"))


def test_isd_history_as_csv_and_as_text(write):
    table = "USAF,WBAN,STATION NAME,ICAO,LAT,LON,ELEV(M),BEGIN,END\n"
    table += "7026,164,FIELD,KAAA,+40.167,-105.167,+1541.0,20120713,20170822\n"
    fixed = f"007026 00164 {'FIELD':<30}US   CO KAAA  +40.167 -105.167 +1541.0 20120713 20170822\n"
    ds = read_stations(write(table))
    xr.testing.assert_identical(ds, read_stations(write("Station history\n\n" + fixed)))
    assert (ds.station, ds.icao, ds.first_time) == ("00702600164", "KAAA", np.datetime64("2012-07-13"))
    assert read_daily(write("station,date,tmax_c\nAAA,2015-01-01,1\n", "d.csv"), ds).elevation == 1541


def test_own_table_with_clocks(write):
    text = "Site;Latitude;Longitude;Elevation (ft);utc_offset_hours;TZ\n"
    text += "01;12,5 S;350;1.000;5,5;\n02;1;2;;;Europe/Paris\n"
    ds = read_stations(write(text))
    assert_allclose(
        [ds.lat, ds.lon, ds.elevation, ds.utc_offset], [[-12.5, 1], [-10, 2], [304.8, np.nan], [5.5, np.nan]]
    )
    assert list(ds.timezone) == ["", "Europe/Paris"] and list(ds.station) == ["01", "02"]


def test_lists_complete_each_other(write):
    clocks = write("station,timezone,lat,lon\nUSC00000001,America/Chicago,1,2\n", "clocks.csv")
    ds = read_stations([write(GHCND), clocks]).sel(station="USC00000001")
    assert ds.lat == 44.3667 and ds.timezone == "America/Chicago"


def test_a_station_that_the_list_lacks_is_named(write):
    with pytest.warns(DataWarning, match="no position for 1 of 1 stations: X"):
        ds = read_daily(write("station,date,tmax_c\nX,2015-01-01,1\n", "d.csv"), write(GHCND))
    assert np.isnan(ds.lat)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,lat,lon\na,-120,40\n", "line 2.*swapped"),
        ("id,lat,lon,tz\na,1,2,Mars\n", "time zone"),
        ("id,name\na,b\n", "lat"),
    ],
)
def test_bad_lists(write, text, message):
    with pytest.raises(InputError, match=message):
        read_stations(write(text))
