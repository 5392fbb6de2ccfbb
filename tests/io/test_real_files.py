"""Every value of the providers' samples, against a plain line-by-line reading of the same file."""

import csv
import gzip
from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray as xr

from xr_tobs.errors import InputError
from xr_tobs.io import read_daily, read_hourly, read_stations


def lines(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as stream:
        return [line for line in stream if not line.startswith("#")]


def rows(path):
    text = lines(path)
    return csv.DictReader(text, delimiter=max(",|\t", key=text[0].count))


def celsius(fahrenheit):
    return (float(fahrenheit) - 32) * 5 / 9


def dly(path):
    for line in (line for line in lines(path) if line[17:21] == "TMAX"):
        for day, at in enumerate(range(21, 269, 8), 1):
            if line[at : at + 5] != "-9999" and line[at + 6] == " ":
                yield f"{line[11:17]}{day:02}", int(line[at : at + 5]) / 10


def by_station(path):
    return ((r[1], int(r[3]) / 10) for r in csv.reader(lines(path)) if r[2] == "TMAX" and not r[5])


def ncei(convert):
    def plain(path):
        for row in rows(path):
            if row["TMAX"] not in ("", "-9999") and not row.get("TMAX_ATTRIBUTES", ",").split(",")[1]:
                yield row["DATE"], convert(row["TMAX"])

    return plain


def gsod(path):
    if path.suffix == ".csv":
        return ((row["DATE"], celsius(row["MAX"])) for row in rows(path))
    return ((line[14:22], celsius(line[102:108])) for line in lines(path)[1:])


def isd(path):
    good = (line for line in lines(path) if line[87:92] != "+9999" and line[92] not in "2367")
    return ((f"{line[15:23]}T{line[23:27]}", int(line[87:92]) / 10) for line in good)


def isd_csv(path):
    good = (row for row in rows(path) if row["TMP"][:5] != "+9999" and row["TMP"][6] not in "2367")
    return ((row["DATE"], int(row["TMP"][:5]) / 10) for row in good)


def lite(path):
    return (
        (f"{''.join(c[:3])}T{c[3]}", int(c[4]) / 10) for c in map(str.split, lines(path)) if c[4] != "-9999"
    )


def lcd(path):
    behind, convert = (6, float) if path.name.startswith("LCD") else (5, celsius)  # Lincoln, Atlanta
    for row in rows(path):
        if value := row["HourlyDryBulbTemperature"]:
            yield str(datetime.fromisoformat(row["DATE"]) + timedelta(hours=behind)), convert(value)


def uscrn(path):
    return ((f"{c[1]}T{c[2]}", float(c[8])) for c in map(str.split, lines(path)) if c[8] != "-9999.0")


DAILY = {
    "formats/ghcnd_dly/*": dly,
    "formats/ghcnd_by_station/*": by_station,
    "ghcnd/upper_mississippi/USC00217184*": by_station,
    "ghcnd/new_jersey/*": ncei(lambda text: int(text) / 10),
    "formats/ncei_access_csv/*": ncei(lambda text: int(text) / 10),
    "formats/cdo_legacy_tenths/*": ncei(lambda text: int(text) / 10),
    "formats/cdo_standard/*": ncei(celsius),
    "formats/gsod/*": gsod,
}
HOURLY = {
    "formats/isd_full/*": isd,
    "formats/isd_global_hourly_csv/*": isd_csv,
    "formats/isd_lite/*": lite,
    "formats/lcd/*": lcd,
    "formats/uscrn_hourly02/CRN*": uscrn,
    "formats/ghcnh_psv/*": lambda path: ((row["DATE"], float(row["temperature"])) for row in rows(path)),
    "formats/iem_asos/*": lambda path: (
        (r["valid"], celsius(r["tmpf"])) for r in rows(path) if r["tmpf"] != "M"
    ),
}


@pytest.mark.parametrize("pattern", DAILY | HOURLY)
def test_every_value(data_folder, pattern):
    paths = sorted(data_folder.glob(pattern))
    assert paths
    for path in paths:
        expected = {}
        for time, value in (DAILY | HOURLY)[pattern](path):
            expected.setdefault(datetime.fromisoformat(time), value)
        series = (
            (read_daily(path).tasmax if pattern in DAILY else read_hourly(path).tas)[0].to_series().dropna()
        )
        assert list(series.index) == sorted(expected)
        np.testing.assert_allclose(series, [expected[time] for time in sorted(expected)], atol=1e-9)


def test_by_year(data_folder):
    path = data_folder / "formats/ghcnd_by_year/1750.csv.gz"
    expected = [value for _, value in by_station(path)]
    ds = read_daily(path)
    tasmax = ds.tasmax.where(ds.tasmax_window_hours.isnull())
    assert tasmax.count() == len(expected) and tasmax.sum() == pytest.approx(sum(expected))


def test_observation_hours_on_file(data_folder):
    ds = read_daily(data_folder / "ghcnd/upper_mississippi", start=2015, end=2015)
    np.testing.assert_array_equal(ds.obs_hour.median("time"), [np.nan, 7, 19, 24])
    assert (ds.utc_offset == -6).all()


def test_the_papers_readings_keep_their_times(data_folder):
    ds = read_hourly(data_folder / "hourly/iowa2015")
    assert ds.tas.count() == 47864 and ds.tas.sel(station="KALO").count() == 12695


def test_station_lists(data_folder):
    for folder, station in (("ghcnh_station_list", "USW00094789"), ("isd_history", "74486094789")):
        ds = read_stations(data_folder / "formats" / folder)
        assert ds.lat.sel(station=station) == pytest.approx(40.64, abs=0.01)
        assert ds.elevation.min() > -500 and abs(ds.lat).max() <= 90


@pytest.mark.parametrize("name", ["era5_old_cds_hourly.nc", "era5land_new_cds_one_step.nc"])
def test_era5(data_folder, name):
    path = data_folder / "reanalysis" / name
    tas = read_hourly(path).tas
    with xr.open_dataset(path) as raw:
        np.testing.assert_allclose(tas, raw.t2m.sortby("latitude") - 273.15, atol=1e-4)
    assert tas.chunks and "scale_factor" not in tas.encoding


def test_lookalikes(data_folder):
    with pytest.raises(InputError, match="GSOM"):
        read_daily(data_folder / "formats/gsom_monthly_lookalike")
    with pytest.raises(InputError, match="without_temperature.nc.*tcw"):
        read_hourly(data_folder / "reanalysis/era5_new_cds_without_temperature.nc")
