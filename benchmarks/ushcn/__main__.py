"""Write docs/ushcn.md and its figures, from the result of one command.

    xr-tobs correct $XR_TOBS_DATA/ghcnd/ushcn --workers 2 --run-folder ushcn_run/
    python -m benchmarks.ushcn ushcn_run/

The result is read once, a few stations at a time.
"""

import argparse
import os
import pickle
import time
from pathlib import Path

import matplotlib

from benchmarks.report import peak_memory_mb
from benchmarks.ushcn import page, stations

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("result", type=Path, help="a run folder or a NetCDF file")
parser.add_argument(
    "--docs", type=Path, default=Path(__file__).parents[2] / "docs", help="where the page goes"
)
parser.add_argument("--keep", type=Path, help="a file for the stations' months; if it exists, it is used")
parser.add_argument("--steps", type=Path, help="a CSV file for the step at every change")
args = parser.parse_args()
matplotlib.use("Agg")

if args.keep and args.keep.exists():
    network = pickle.loads(args.keep.read_bytes())
else:
    network = stations.summarise(stations.opened(args.result))
    if args.keep:
        args.keep.write_bytes(pickle.dumps(network))
noaa = Path(os.environ.get("XR_TOBS_DATA", ""), "ghcnd", "ushcn_noaa_adjustment.csv.gz")
text, steps = page.write(network, noaa if noaa.exists() else None, args.docs)
if args.steps:
    steps.to_csv(args.steps, index=False)
print(text)
if not noaa.exists():
    print(f"There is no {noaa}, so the page lacks the comparison with NOAA's adjustments.")
print(f"{time.process_time():.0f} s of CPU, and at most {peak_memory_mb():.0f} MB")
