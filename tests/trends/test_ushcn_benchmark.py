"""The benchmark of the USHCN finds steps that were planted in a made-up network."""

import numpy as np
import pandas as pd
import pytest

from tests.trends.results import made


def test_a_planted_step_is_found_in_its_season_and_reported(tmp_path):
    pytest.importorskip("matplotlib")
    from benchmarks.ushcn import page, stations

    result = made(1975, 1992, 10, noise=0.3).assign_coords(elevation=("station", np.zeros(10)))
    result = result.assign_coords(lat=40 + result.lat / 100, lon=-95 + result.lon / 100)
    early = (result.time < pd.Timestamp("1983-05-17")) & result.station.isin([f"S{k}" for k in range(5)])
    result["recorded_hour"] = 7 + 10 * early
    result["tasmax_recorded"] = result.tasmax + 0.8 * early
    result["tasmin_recorded"] = result.tasmin + 0.4 * early * (result.time.dt.season == "DJF")
    table = pd.MultiIndex.from_product([["S0"], range(1975, 1993), range(1, 13)]).to_frame(
        name=["station", "year", "month"]
    )
    table.assign(noaa_adjustment_c=-0.4 * (table.year < 1983)).to_csv(tmp_path / "noaa.csv", index=False)

    text, steps = page.write(stations.summarise(result.chunk(station=4)), tmp_path / "noaa.csv", tmp_path)
    means = steps[steps.change == "Afternoon to morning"].groupby("season").mean(numeric_only=True)
    np.testing.assert_allclose(means["tasmax recorded"], -0.8, atol=0.04)
    np.testing.assert_allclose(means["tasmin recorded"], -0.4 * np.array([1, 0, 0, 0, 0.25]), atol=0.04)
    np.testing.assert_allclose(means["tasmean corrected"], 0, atol=0.04)
    trend = result.tobs.regional().tobs.trend()
    assert (
        f"| Maximum | 1975-1992 | {trend.tasmax_trend_recorded:+.3f} | {trend.tasmax_trend:+.3f} |"
        in text.replace("−", "-")
    )
    assert "| Afternoon to morning | 5 |" in text and "| All | 1 | 18 | 1.00 |" in text
    assert len(list((tmp_path / "figures").iterdir())) == 4
