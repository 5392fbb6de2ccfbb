"""The command line's CSV, read again."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st

from xr_tobs import read_daily
from xr_tobs.io.columns import clean
from xr_tobs.io.spreadsheet import as_text


@given(st.text("'=-@;\"07E.a", max_size=6).filter(lambda text: text == text.strip()))
@example("a;'=b")
@example("a;=b")
@example('="x"')
@example("''007")
def test_marking_is_undone(text):
    assert clean(as_text(text)) == text


@pytest.mark.parametrize("name", ["'s-Hertogenbosch", "'t Harde", "O'Hare", "'"])
def test_an_apostrophe_in_someone_elses_file_stays(name):
    assert clean(name) == name


@pytest.mark.parametrize("ids", [["007", "=A1", "1E5"], ["'007", "007", "'s-Hertogenbosch"]])
def test_ids_come_back_intact(ids, data, here, cli):
    daily = data[0].assign_coords(station=ids, name=("station", ids))
    daily.to_netcdf("daily.nc")
    line = "correct daily.nc --hourly hourly.csv --hourly-stations stations.csv --params fit.nc"
    assert cli(f"{line} --run-folder run -o out.csv").status == cli("merge run -o out.nc").status == 0
    assert "'007" in (here / "out.csv").read_text()
    for source in ("out.csv", pd.read_csv("out.csv")):
        back = read_daily(source).sel(station=ids)
        assert list(back["name"].values) == ids
        with xr.open_dataset("out.nc") as result:
            np.testing.assert_allclose(back.tasmax, result.tasmax.T, atol=1e-4)
    assert read_daily("out.csv", select=ids[2]).station.item() == ids[2]
