"""The corrections of another checkout of xr_tobs, which runs in a process of its own.

Run as a script, this file imports that checkout, so it takes nothing from the other benchmarks.
"""

import hashlib
import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import dask
import numpy as np
import platformdirs
import xarray as xr

import xr_tobs  # noqa: F401


def _correct(dates: np.ndarray, values: np.ndarray, hour: int, place: dict[str, float]) -> np.ndarray:
    names = ["tasmax", "tasmin"]
    record = xr.Dataset(
        {name: (("station", "time"), values[None, :, k], {"units": "degC"}) for k, name in enumerate(names)},
        {"station": ["A"], "time": dates.astype("M8[ns]")}
        | {name: ("station", [x]) for name, x in place.items()},
    )
    year = str(dates[len(dates) // 2])[:4]
    with dask.config.set(scheduler="sync"), warnings.catch_warnings(action="ignore"):
        corrected = record.sel(time=year).tobs.fit_gp().tobs.correct(hour, seed=0, check_hour=False)
    return corrected[names].reindex(time=record.time).isel(station=0).to_array().values.T


def corrections(checkout: Path, cases: list) -> list[np.ndarray]:
    """Each case's (days, 2) corrected values. They are slow, so they are kept in the user's cache."""
    folder = platformdirs.user_cache_path("xr_tobs", ensure_exists=True) / "benchmark" / checkout.name
    folder.mkdir(parents=True, exist_ok=True)
    jobs = []
    for case in cases:
        record, site = case.record, case.site
        place = {"lat": site.lat[0], "lon": site.lon[0], "elevation": site.elevation[0]}
        name = hashlib.sha256(np.nan_to_num(record.values).tobytes()).hexdigest()[:20]
        job = record.dates, record.values, case.hour, place | {"utc_offset": record.habit.utc_offset}
        jobs.append((folder / f"{name}.npy", job))
    if waiting := [each for each in jobs if not each[0].exists()]:
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        subprocess.run(
            [sys.executable, "-P", __file__], input=pickle.dumps(waiting), env=environment, check=True
        )
    return [np.load(path) for path, _ in jobs]


if __name__ == "__main__":
    for path, job in pickle.load(sys.stdin.buffer):
        np.save(path, _correct(*job))
