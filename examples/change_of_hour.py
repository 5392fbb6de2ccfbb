"""Plant a change of hour in an airport's record, find it from the data alone, and remove the false step.

Needs the 'demo' extra. Writes change_of_hour.nc and change_of_hour.png into the current folder.
"""

import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr

import xr_tobs
from xr_tobs.demo import load_airports

CHANGE = pd.Timestamp("2013-07-01")

hourly = load_airports()
laguardia, neighbours = hourly.sel(station=["LGA"]), hourly.drop_sel(station="LGA")

# The observer moves from 17:00 to 07:00, and nobody updates the time on file.
dates = pd.date_range("2013-01-01", "2013-12-30")
hours = xr.DataArray([17 if date < CHANGE else 7 for date in dates], {"time": dates})
record = laguardia.tobs.to_daily(hours)
record["obs_hour"] = xr.full_like(record.obs_hour, 17)

fit = record.tobs.fit_gp(neighbours)
changes = fit.tobs.detect_changes()
print(f"Planted: 17:00 to 07:00 on {CHANGE:%Y-%m-%d}. Found:")
print(changes.tobs.segments()[["start", "end", "obs_hour", "obs_hour_on_file"]].to_string(index=False))

corrected = fit.tobs.correct(hour="infer", to=24, seed=0)
xr_tobs.write_netcdf(corrected, "change_of_hour.nc", overwrite=True)

truth = laguardia.tobs.to_daily(24)
figure, (hour_axes, change_axes, error_axes) = plt.subplots(
    3, figsize=(9, 7), height_ratios=(3, 1.3, 3), sharex=True, layout="constrained"
)
for label, daily, colour in (("as recorded", record, "0.5"), ("corrected", corrected, "C0")):
    error = ((daily.tasmax + daily.tasmin - truth.tasmax - truth.tasmin) / 2).squeeze("station").to_series()
    step = error[error.index >= CHANGE].mean() - error[error.index < CHANGE].mean()
    print(f"False step in (max + min) / 2, {label}: {step:+.2f} °C")
    monthly = error.groupby(error.index.month).transform("mean")
    error_axes.step(monthly.index, monthly, color=colour, where="mid", label=label.capitalize())

error_axes.axhline(0, color="k", linewidth=0.6)
error_axes.set_ylabel("Monthly error of\n(max + min) / 2 (°C)")
error_axes.legend(frameon=False)
changes.tobs.plot.changes(ax=(hour_axes, change_axes))
figure.savefig("change_of_hour.png", dpi=150)
