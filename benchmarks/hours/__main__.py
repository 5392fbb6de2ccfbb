"""Inferring the hour of observation and its changes, with constants that never saw the station's cluster.

python -m benchmarks.hours [alone] [reliability] [changes] [real] [ushcn]
"""

import sys
import warnings

import dask

from benchmarks.hours import alone, changes, real, reliability, ushcn

SECTIONS = {
    "alone": alone.main,
    "reliability": reliability.main,
    "changes": changes.main,
    "real": real.main,
    "ushcn": ushcn.main,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        raise SystemExit(f"There is no section {min(unknown)!r}. The sections are {', '.join(SECTIONS)}.")
    with dask.config.set(scheduler="synchronous"), warnings.catch_warnings(action="ignore"):
        for name in sys.argv[1:] or SECTIONS:
            SECTIONS[name]()
