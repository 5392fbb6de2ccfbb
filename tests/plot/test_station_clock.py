import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xr_tobs.plot import selection

NOONS = pd.DatetimeIndex(["1960-07-01T12", "1980-07-01T12"])


@pytest.mark.parametrize(("offset", "hours"), [(-6.0, [6, 7]), (np.nan, [7, 7])])
def test_an_offset_beside_a_zone_holds_before_1970(offset, hours):
    ds = xr.Dataset(coords={"time": NOONS, "utc_offset": offset, "timezone": "America/Chicago"})
    assert selection.local_times(ds).hour.tolist() == hours
    for noon, hour in zip(NOONS, hours, strict=True):
        for time in (noon.replace(hour=hour), noon.tz_localize("UTC")):
            part = selection.within(ds, time, on_clock=True)
            assert part.indexes["time"].tolist() == [noon]
            assert noon.tz_localize("UTC").tz_convert(selection.clock_of(part)).hour == hour
