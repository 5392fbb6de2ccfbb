import numpy as np
import pytest
import xarray as xr

import xr_tobs  # noqa: F401
from benchmarks.simulated import simulate_network


@pytest.fixture(autouse=True)
def close_figures():
    plt = pytest.importorskip("matplotlib.pyplot")
    yield
    plt.close("all")


@pytest.fixture(scope="package")
def hourly():
    return simulate_network(stations=5, days=40)


@pytest.fixture(scope="package")
def fit(hourly):
    """S0 and S1 read at 17:00 on UTC-6. S0 has a wrong maximum on 12 May and no reading on 15 May."""
    daily = hourly.sel(station=["S0", "S1"]).tobs.to_daily(17)
    daily["tasmax"].loc["S0", "2015-05-12"] += 20
    for name in ("tasmax", "tasmin"):
        daily[name].loc["S0", "2015-05-15"] = np.nan
    return daily.tobs.fit_gp(hourly.drop_sel(station=["S0", "S1"]), params={})


@pytest.fixture(scope="package")
def results(fit, hourly):
    with pytest.warns(xr_tobs.DataWarning, match="look wrong"):
        draws, corrected = fit.tobs.impute(samples=24, seed=0), fit.tobs.correct(seed=0)
    return {
        "imputations": draws,
        "summaries": draws.tobs.summaries(),
        "variogram": hourly.tobs.variogram(params=fit),
        "hour": fit.tobs.infer_hour(),
        "changes": fit.tobs.detect_changes(),
        "correction": corrected,
    }


@pytest.fixture
def drawn():
    """The artists of an Axes that bear a label."""

    def find(ax, label):
        return [artist for artist in ax.get_children() if artist.get_label() == label]

    return find


@pytest.fixture
def reopened(tmp_path):
    def round_trip(ds, **options):
        xr_tobs.write_netcdf(ds, tmp_path / "result.nc")
        return xr.load_dataset(tmp_path / "result.nc", **options)

    return round_trip
