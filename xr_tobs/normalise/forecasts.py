"""Fields in files: read in pieces of bounded size, and with forecast steps on one axis of times."""

import math

import xarray as xr

from xr_tobs.internals import in_memory
from xr_tobs.normalise.arrays import labels

_TILE, _STEPS, _MOST_PIECES = 32, 31 * 24, 50_000


def in_pieces(field: xr.Variable, time_dim: str, step_dim: str | None = None) -> xr.Variable:
    """A field that is still in its file as chunks of a month, or longer where those would be too many."""
    if in_memory(field) or field.chunks is not None:
        return field
    others = {dim: size for dim, size in field.sizes.items() if dim not in (time_dim, step_dim)}
    tiles = math.prod(math.ceil(size / _TILE) for size in others.values())
    month = _STEPS // (field.sizes[step_dim] if step_dim else 1)
    length = max(month, field.sizes[time_dim] * tiles // _MOST_PIECES, 1)
    return field.chunk(dict.fromkeys(others, _TILE) | {time_dim: length})


def _valid_times(ds: xr.Dataset) -> xr.Variable | None:
    """The times, if they lie on the two dimensions of a forecast's start and its step."""
    valid = ds.variables.get("valid_time")
    if valid is None and {"time", "step"} <= set(ds.indexes):
        start, step = ds.variables["time"], ds.variables["step"]
        if start.dtype.kind == "M" and step.dtype.kind == "m":
            valid = start.to_base_variable() + step.to_base_variable()
    if valid is None or valid.ndim != 2 or "step" not in valid.dims:
        return None
    return valid.transpose(..., "step")


def on_valid_times(ds: xr.Dataset) -> xr.Dataset:
    """cfgrib's (time, step) as the one dimension `valid_time`, without reading a field."""
    if (valid := _valid_times(ds)) is None:
        return ds
    start, step = map(str, valid.dims)
    fields = {
        name: in_pieces(field, start, step).stack(valid_time=(start, step))
        for name, field in ds.data_vars.variables.items()
        if {start, step} <= set(field.dims) and name != "valid_time"
    }
    times = xr.Variable("valid_time", labels(valid).ravel(), valid.attrs)
    return ds.drop_dims([start, step]).assign_coords(valid_time=times).assign(fields)
