"""Each file is read back by the rules of its tool's own reader."""

import shlex
from argparse import ArgumentParser

import numpy as np
import pandas as pd
import pytest

import xr_tobs
from tests.trends.results import made, without
from xr_tobs import DataWarning, InputError
from xr_tobs.cli.export import export
from xr_tobs.cli.export_flags import add_export_flags
from xr_tobs.correction.model.flags import Flag
from xr_tobs.exporting import writing

pytestmark = pytest.mark.filterwarnings("error::xr_tobs.DataWarning", "error::RuntimeWarning")


@pytest.fixture
def result():
    whole = made(2003, 2005, 3).assign_coords(
        station=["USC00134101", "a/b-c d", "A_B_C_D"],
        name=("station", ['São "X" #1', "", "O'Hare\n"]),
        elevation=("station", [201.5, np.nan, 3100]),
    )
    whole.update(
        whole.where(whole.station != "USC00134101", without(whole, "2004-02-10", "2004-02-20"))[
            [name + end for name in ("tasmax", "tasmin") for end in ("", "_recorded")]
        ]
    )
    return whole


def codes(folder, tool):
    return pd.read_csv(folder / f"{tool}_stations.csv").code.tolist()


def test_climatol_gets_each_station_in_turn_for_whole_years(result, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_VALUES_AT_ONCE", 2500)
    xr_tobs.export(result.chunk(station=1).transpose("time", ...), tmp_path, format="climatol")
    for stem, expected in (("Tmin", result.tasmin), ("Tavg-m", result.tobs.means("MS").tasmean)):
        listed = [shlex.split(line) for line in (tmp_path / f"{stem}_2003-2005.est").read_text().splitlines()]
        words = (tmp_path / f"{stem}_2003-2005.dat").read_text().split()
        values = np.reshape([np.nan if word == "NA" else float(word) for word in words], (len(listed), -1))
        np.testing.assert_allclose(values, expected, atol=0.0051)
        lon, lat, height, code, name = zip(*listed, strict=True)
        np.testing.assert_allclose(np.array([lon, lat], float), [result.lon, result.lat], atol=1e-4)
        assert list(code) == codes(tmp_path, "climatol") == ["USC00134101", "XRT00000001", "A_B_C_D"]
        assert height == ("202", "0", "3100") and name == ("Sao X #1", "XRT00000001", "O Hare")


def test_what_would_stop_climatol_is_left_out_or_announced(result, tmp_path):
    result.tasmax[1], result.tasmin[1], result.tasmin[2] = np.nan, np.nan, np.nan
    with pytest.warns(DataWarning) as caught:
        xr_tobs.export(result, tmp_path, "climatol")
    assert "corrected values: a/b-c d." in str(caught[0].message) and "such in 2004." in str(
        caught[1].message
    )
    assert [len((tmp_path / f"{n}_2003-2005.est").read_text().splitlines()) for n in ("Tmax", "Tmin")] == [
        2,
        1,
    ]


def test_rhtests_gets_four_columns_and_skips_no_date(result, tmp_path):
    result.tasmax_flag[0, 5] = Flag.NOT_CORRECTED
    xr_tobs.export(result.drop_isel(time=[40, 41]), tmp_path, "rhtests")
    daily, monthly = (np.loadtxt(tmp_path / f"USC00134101_tmax{step}.txt") for step in ("DLY", "MLY"))
    dates, expected = result.indexes["time"], result.tasmax[0].fillna(-999.99).values
    expected[[5, 40, 41]] = -999.99
    np.testing.assert_allclose(
        daily, np.transpose([dates.year, dates.month, dates.day, expected]), atol=0.0051
    )
    assert monthly.shape == (36, 4) and monthly[13].tolist() == [2004, 2, 0, -999.99]


def test_the_pairwise_algorithm_gets_fixed_columns(result, tmp_path):
    xr_tobs.export(result, tmp_path, "pha")
    means = result.tobs.means("MS")
    for k, entry in enumerate((tmp_path / "stations.inv").read_text().splitlines()):
        code = entry[:11]
        assert code == codes(tmp_path, "pha")[k] and " " not in code
        position = float(entry[11:20]), float(entry[20:30])
        assert position == pytest.approx((result.lat.values[k], result.lon.values[k]), abs=1e-4)
        lines = (tmp_path / "raw" / f"{code}.raw.tavg").read_text().splitlines()
        assert [(line[:11], line[12:16], len(line)) for line in lines] == [
            (code, f"200{y}", 124) for y in "345"
        ]
        fields = [line[16 + 9 * month :][:9] for line in lines for month in range(12)]
        assert all(field[6:] == "   " for field in fields)  # a flag in the middle would mask the value
        expected = (100 * means.tasmean[k]).fillna(-9999)
        np.testing.assert_allclose([int(field[:6]) for field in fields], expected, atol=0.51)


def test_nothing_is_replaced_unasked_or_left_half_done(result, tmp_path):
    (mine := tmp_path / "stations.inv").write_text("mine")
    with pytest.raises(InputError, match="stations.inv exists"):
        xr_tobs.export(result, tmp_path, "pha")
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [mine] and mine.read_text() == "mine"
    assert mine in xr_tobs.export(result, tmp_path, "pha", overwrite=True)
    for arguments, message in (
        ((result, tmp_path, "acmant"), "format must be one of"),
        ((result, mine, "pha"), "is a file"),
        ((result.drop_vars("lat"), tmp_path, "climatol"), "needs the stations' positions"),
    ):
        with pytest.raises(InputError, match=message):
            xr_tobs.export(*arguments)


def test_the_command_writes_the_chosen_years(result, tmp_path):
    xr_tobs.write_netcdf(result, path := tmp_path / "midnight.nc")
    add_export_flags(parser := ArgumentParser())
    command = [str(path), "--format", "climatol", "-o", str(tmp_path / "out")]
    export(parser.parse_args([*command, "--start", "2004"]))
    assert len((tmp_path / "out" / "Tmax_2004-2005.dat").read_text().split()) == 3 * 731
    with pytest.raises(InputError, match="select nothing"):
        export(parser.parse_args([*command, "--end", "1999"]))
