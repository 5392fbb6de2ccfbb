"""Take all of Alma Dam 4, Wisconsin, to midnight, across its change of hour in 2019, with no hourly data.

    python examples/whole_record.py [FIRST_YEAR] [--folder FOLDER]

Three other daily records are its neighbours. Writes whole_record.nc and whole_record.png into the current
folder.
"""

import argparse
import os
from pathlib import Path

import xr_tobs

STATION = "USC00470124"
NEIGHBOURS = ["USC00215488", "USC00217184", "USW00014920"]
ADDRESS = "https://www.ncei.noaa.gov/data/global-historical-climatology-network-daily/access"

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("first_year", nargs="?", type=int, default=1939)
parser.add_argument("--folder", type=Path, help="of NOAA's files; by default the copies under XR_TOBS_DATA")
args = parser.parse_args()
if args.first_year > 2020:
    parser.error("a trend needs some years: give 2020 or earlier")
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

# The time on file is used, unless there is none or the data rule it out.
midnight = fit.tobs.correct(seed=0)
print(midnight.tobs.segments().drop(columns="station").to_string(index=False))
xr_tobs.write_netcdf(midnight, "whole_record.nc", overwrite=True)

print(f"Corrected {midnight.tasmax.count():d} of {midnight.tasmax_recorded.count():d} days")
trend = midnight.tobs.trend().squeeze("station")
print(f"Trend in (max + min) / 2 over {trend.tasmean_years:d} complete years, °C a decade")
print(f"  as recorded: {trend.tasmean_trend_recorded:+.3f}")
print(f"  corrected: {trend.tasmean_trend:+.3f}, give or take {trend.tasmean_trend_margin:.3f}")

midnight.tobs.plot.correction(freq="YS").savefig("whole_record.png", dpi=150)
