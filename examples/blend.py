"""Clean, fill, downscale and aggregate a simulated network. Writes into the current folder."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import xr_tobs  # noqa: F401

rng = np.random.default_rng(0)
time = pd.date_range("2020-01-01", "2021-12-31")

# A coarse reanalysis in kelvin, with sea in its north-west corner.
grid = xr.Dataset(coords={"time": time, "lat": np.arange(42, 44.1, 0.25), "lon": np.arange(0, 3.1, 0.25)})
season = 17 - 9 * np.cos(2 * np.pi * (grid.time.dt.dayofyear - 15) / 365.25)
field = season + grid.time.copy(data=rng.normal(0, 3, len(time))) - (grid.lat - 43) + 0.5 * grid.lon
reanalysis = xr.Dataset({"tasmax": (field + 273.15).where(grid.lat - grid.lon < 43.3)})
reanalysis.tasmax.attrs["units"] = "K"

# Twelve stations, warmer than the reanalysis towards the east, which share part of each day's residual.
lat = xr.DataArray(rng.uniform(42.1, 43.7, 12), dims="station")
lon = xr.DataArray(rng.uniform(0.4, 2.9, 12), dims="station")
shared = np.linalg.cholesky(
    np.exp(-np.hypot(lat.values[:, None] - lat.values, lon.values[:, None] - lon.values))
)
residual = shared @ rng.normal(0, 1.2, (12, len(time))) + rng.normal(0, 0.6, (12, len(time)))
tasmax = (1.05 * field.interp(lat=lat, lon=lon) + lon - 1).transpose("station", "time") + residual
tasmax[:, 200:204] += 9  # a heat wave that the reanalysis missed
tasmax[0, [60, 150, 300]] += [22, -15, 18]  # errors
tasmax[0, 90:120] = np.nan  # a gap
daily = xr.Dataset({"tasmax": tasmax.assign_attrs(units="degC")}, {"station": [f"S{i}" for i in range(12)]})

fit = daily.tobs.fit_blend(reanalysis, "tasmax", chains=2, seed=0)
flagged = fit.outlier_probability > 0.5
print(f"Largest R-hat: {float(fit.rhat.max()):.3f}")
print(f"Outliers: {int(flagged.sum())}, of which {int(flagged[:, 200:204].sum())} in the heat wave")
fit.tobs.fill(samples=20, seed=0).to_netcdf("blend_filled.nc")

fine = fit.tobs.downscale(
    reanalysis.sel(time=slice("2020-07-17", "2020-07-23")), at=0.05, samples=100, seed=0
)
halves = xr.concat([fine.lon < 1.5, fine.lon >= 1.5], pd.Index(["west", "east"], name="region"))
regional = fine.tobs.aggregate(halves * xr.ones_like(fine.lat, bool)).tasmax.compute()
print(regional.mean("sample").round(1).to_pandas().T)

figure, axes = plt.subplot_mosaic(
    [["series", "series"], ["qq", "relation"]], figsize=(11, 8), layout="constrained"
)
fit.tobs.plot.blend_series("S0", "2020", ax=axes["series"])
fit.tobs.plot.blend_qq("S0", ax=axes["qq"])
fit.tobs.plot.blend_relation("S0", ax=axes["relation"])
figure.savefig("blend_station.png")
fine.tobs.plot.blend_maps("2020-07-20").savefig("blend_maps.png")
