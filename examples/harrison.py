"""Take Harrison NJ, a volunteer who reads the thermometer at 07:00, to midnight with New York's airports.

    python examples/harrison.py [USC00283704.csv.gz]

Needs the 'demo' extra. Writes harrison.nc and harrison.png into the current folder.
"""

import argparse
import os
from pathlib import Path

import xr_tobs
from xr_tobs.demo import load_airports

STATION = "USC00283704"
ADDRESS = f"https://www.ncei.noaa.gov/data/global-historical-climatology-network-daily/access/{STATION}.csv"

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("path", nargs="?", type=Path, help="NOAA's file; by default the copy under XR_TOBS_DATA")
path = parser.parse_args().path
if path is None and os.environ.get("XR_TOBS_DATA"):
    path = Path(os.environ["XR_TOBS_DATA"], "ghcnd", "new_jersey", f"{STATION}.csv.gz")
if path is None or not path.is_file():
    missing = "No file was given" if path is None else f"{path} is not a file"
    raise SystemExit(f"{missing}. Download Harrison's GHCN-Daily record and give its path:\n  {ADDRESS}")

daily = xr_tobs.read_daily(path, start="2013-01-01", end="2013-12-31")
if daily.lat.isnull().all():  # NOAA's .dly and by-station files hold no position
    daily = daily.assign_coords(lat=("station", [40.7481]), lon=("station", [-74.152]))
fit = daily.tobs.fit_gp(load_airports())

inferred = fit.tobs.infer_hour().squeeze("station")
print(f"Hour on file: 7. Hour inferred: {inferred.best_hour.item():g}")
print(f"Nearest airport: {inferred.nearest_neighbour_km.item():.1f} km")

midnight = fit.tobs.correct(hour=7, to=24, seed=0)
for name in ("tasmax", "tasmin"):
    adjustment, sd = midnight[f"{name}_adjustment"], midnight[f"{name}_sd"]
    print(
        f"{name}: mean adjustment {adjustment.mean():+.2f} °C over {int(adjustment.count())} days, "
        f"mean standard deviation of a day {sd.mean():.2f} °C"
    )

xr_tobs.write_netcdf(midnight, "harrison.nc", overwrite=True)
midnight.tobs.plot.correction(time=slice("2013-03", "2013-04")).savefig("harrison.png", dpi=150)
