"""What only a station's whole record shows, worked out lazily before its years are corrected one by one."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xr_tobs.correction.calls.records import EXCESS
from xr_tobs.correction.model import copies
from xr_tobs.correction.model.instrument import learnt_excess

_VALUES_A_TASK = 2**19


def _in_rows(daily: xr.Dataset, *names: str) -> list[da.Array]:
    chunks = daily["tasmax"].chunksizes.get("station", max(_VALUES_A_TASK // daily.sizes["time"], 1)), -1
    return [
        data.rechunk(chunks) if isinstance(data, da.Array) else da.from_array(data, chunks, name=False)
        for data in (daily[name].data for name in names if name in daily)
    ]


def repeated(daily: xr.Dataset) -> da.Array:
    """``copies.repeated``: a copy may come from any year."""
    extremes = _in_rows(daily, "tasmax", "tasmin")
    chunks = (2,), *extremes[0].chunks
    dates = da.from_array(daily["time"].values, -1)
    return da.map_blocks(
        copies.repeated, *extremes, dates, new_axis=0, chunks=chunks, meta=np.empty((0, 0, 0), bool)
    )


def _learnt(high: np.ndarray, low: np.ndarray, at_obs: np.ndarray | None = None) -> np.ndarray:
    records = np.stack(
        [high, low, np.full(high.shape, np.nan) if at_obs is None else at_obs], -1, dtype=float
    )
    return np.array([[learnt_excess(record)] for record in records], np.float32)


def is_learnt(daily: xr.Dataset, continuous: bool) -> bool:
    return continuous and EXCESS not in daily.attrs


def excess(daily: xr.Dataset, continuous: bool) -> Any:
    """Shape (station, 1): that of each thermometer, as the record states it or else as it shows it."""
    if not is_learnt(daily, continuous):
        return np.full((daily.sizes["station"], 1), daily.attrs.get(EXCESS, 1.0))
    series = _in_rows(daily, "tasmax", "tasmin", "tas_at_obs")
    return da.map_blocks(_learnt, *series, chunks=(series[0].chunks[0], 1), meta=np.empty((0, 0), np.float32))


def excess_coordinate(daily: xr.Dataset, continuous: bool, values: Any) -> dict[str, Any]:
    """For a result. A stated excess is an attribute instead."""
    return {EXCESS: ("station", values[:, 0])} if is_learnt(daily, continuous) else {}
