"""Take all of Alma Dam 4, Wisconsin, to midnight, across its change of hour in 2019, with no hourly data.

    python examples/whole_record.py [FIRST_YEAR] [--folder FOLDER]

Three other daily records are its neighbours. Writes whole_record.nc and whole_record.png into the current
folder.
"""

import argparse
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import xr_tobs

STATION = "USC00470124"
NEIGHBOURS = ["USC00215488", "USC00217184", "USW00014920"]
ADDRESS = "https://www.ncei.noaa.gov/data/global-historical-climatology-network-daily/access"


def annual_means(daily: pd.DataFrame) -> pd.DataFrame:
    """Of the years with 300 days. The seasons are taken out first, so that a gap in winter warms no year."""
    normals = daily.groupby(daily.index.month).mean()
    years = (daily - normals.loc[daily.index.month].to_numpy()).resample("YS")
    means = years.mean().where(years.count() >= 300) + normals.mean()
    return means.set_axis(means.index.year)


def mean_temperature(record: xr.Dataset) -> pd.Series:
    return ((record.tasmax + record.tasmin) / 2).squeeze("station").to_series()


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("first_year", nargs="?", type=int, default=1939)
parser.add_argument("--folder", type=Path, help="of NOAA's files; by default the copies under XR_TOBS_DATA")
args = parser.parse_args()
if args.first_year > 2022:
    parser.error("a trend needs some years: give 2022 or earlier")
folder = args.folder
if folder is None and os.environ.get("XR_TOBS_DATA"):
    folder = Path(os.environ["XR_TOBS_DATA"], "ghcnd", "upper_mississippi")
if folder is None or not folder.is_dir():
    missing = "No folder was given" if folder is None else f"{folder} is not a folder"
    addresses = "".join(f"\n  {ADDRESS}/{name}.csv" for name in [STATION, *NEIGHBOURS])
    raise SystemExit(f"{missing}. Download these GHCN-Daily records and give --folder:{addresses}")

# Volunteers (USC) follow daylight time. The airport (USW) keeps standard time, six hours behind UTC.
records = xr_tobs.read_daily(folder, start=f"{args.first_year}-01-01")
zones = ["Etc/GMT+6" if name.startswith("USW") else "America/Chicago" for name in records.station.values]
records = records.drop_vars("utc_offset", errors="ignore").assign_coords(timezone=("station", zones))
daily = records.sel(station=[STATION])
fit = daily.tobs.fit_gp(daily_neighbours=records)

# The time on file, unless there is none or the data rule it out; failing both, the next hour that is known.
changes = fit.tobs.detect_changes(prior="file").squeeze("station")
print(
    changes.tobs.segments()[["start", "end", "obs_hour", "dating", "obs_hour_on_file"]].to_string(index=False)
)
on_file = changes.obs_hour_on_file.where(~changes.disagrees_with_file)
hours = on_file.fillna(changes.obs_hour).to_series().bfill().ffill().to_xarray()
hours = hours.assign_coords(dating=changes.dating.variable)

midnight = fit.tobs.correct(hour=hours, to="midnight", seed=0)
xr_tobs.write_netcdf(midnight, "whole_record.nc", overwrite=True)

both = pd.DataFrame({"as recorded": mean_temperature(daily), "corrected": mean_temperature(midnight)})
print(f"Corrected {len(both.dropna())} of {both['as recorded'].count()} days")
annual = annual_means(both.dropna())
whole = annual.dropna()
print(f"Trend in (max + min) / 2, {whole.index[0]}-{whole.index[-1]}, °C a decade")
for label, means in whole.items():
    print(f"  {label}: {10 * np.polyfit(means.index, means, 1)[0]:+.3f}")

figure, (mean_axes, adjustment_axes) = plt.subplots(2, figsize=(9, 6), sharex=True, layout="constrained")
for label, colour in (("as recorded", "0.5"), ("corrected", "C0")):
    mean_axes.plot(annual[label], ".-", color=colour, label=label.capitalize())
mean_axes.set(title=f"Alma Dam 4 ({STATION})", ylabel="Annual mean of\n(max + min) / 2 (°C)")
mean_axes.legend(frameon=False)

adjustments = midnight[["tasmax_adjustment", "tasmin_adjustment"]].squeeze("station").reset_coords(drop=True)
adjustments = annual_means(adjustments.to_dataframe())
for name, label, colour in (("tasmax", "Maximum", "C3"), ("tasmin", "Minimum", "C0")):
    adjustment_axes.plot(adjustments[f"{name}_adjustment"], ".-", color=colour, label=label)
adjustment_axes.axhline(0, color="k", linewidth=0.6)
adjustment_axes.set(xlabel="Year", ylabel="Annual mean\nadjustment (°C)")
adjustment_axes.legend(frameon=False)
figure.savefig("whole_record.png", dpi=150)
