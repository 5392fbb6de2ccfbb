"""Time and memory for long records alone, on one core."""

import time
import warnings

import dask
import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.bases.sample import NETHERLANDS, Sample, readings
from benchmarks.observers import observe
from benchmarks.report import in_a_fresh_process, peak_memory_mb, show
from tuning.folds import left_out

_HOUR = 17
_STATIONS = ["260", "380"]
_NOISE = 0.3  # °C, so that the repeated years are not taken for copies


def long_record(stations: int, years: int) -> xr.Dataset:
    """1996-2023 end to end, from 1924. Those 28 years keep the leap days in step."""
    real = readings(NETHERLANDS).sel(station=_STATIONS[:stations])
    real = real.reindex(time=pd.date_range("1996", "2024", freq="h", inclusive="left"))
    times = pd.date_range("1924", str(1924 + years), freq="h", inclusive="left")
    joined = real.isel(time=np.arange(len(times)) % real.sizes["time"]).assign_coords(time=times)
    noise = np.random.default_rng(0).normal(0, _NOISE, joined.tas.shape)
    joined["tas"] = joined.tas.copy(data=(joined.tas.values + noise).round(1))
    return observe(joined, _HOUR, closed=True)


def measure(record: xr.Dataset) -> dict[str, float]:
    with (
        dask.config.set(scheduler="synchronous"),
        warnings.catch_warnings(action="ignore"),
        left_out(NETHERLANDS, _STATIONS[0]),
    ):
        record.isel(time=slice(120)).tobs.fit_gp().tobs.correct(_HOUR, seed=0)  # compiles
        start = time.perf_counter()
        corrected = record.tobs.fit_gp().tobs.correct(_HOUR, seed=0)
        seconds = time.perf_counter() - start
    returned = 100 * float(corrected.tasmax.count() / record.tasmax.count())
    return {"seconds": seconds, "peak MB": peak_memory_mb(), "days returned %": returned}


def main(sample: Sample) -> None:
    rows = []
    for stations, years in ((1, 2), (2, 2), (1, 10)) if sample.quick else ((1, 10), (2, 10), (1, 100)):
        row = {"stations": stations, "years": years} | in_a_fresh_process(
            measure, long_record(stations, years)
        )
        rows.append(row | {"seconds a station-year": row["seconds"] / (stations * years)})
    show("fit_gp and correct from the record alone, after compilation", pd.DataFrame(rows), index=False)
