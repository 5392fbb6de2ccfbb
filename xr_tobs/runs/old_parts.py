"""Signs of damage in a part from xr_tobs 0.1 or 0.2, which has no checksum.

HDF5 checks its own structure and compressed data, which leaves the plain arrays. A lost block of a disk
reads as zeros, so a long run of zeros counts as damage where the part's other variables contradict it.
"""

from collections.abc import Iterator

import netCDF4
import numpy as np

_RUN = 32  # days; a lost block of 4 kB holds at least 512 values
_SAME = 0.01  # °C, well above the rounding of float32
_SPREAD = 0.5  # °C; an estimate as uncertain as this is never exactly the recorded value
_OTHER = {"tasmax": "tasmin", "tasmin": "tasmax"}


def _long_zeros(values: np.ndarray) -> np.ndarray:
    """Which values lie in a long run of zeros."""
    edges = np.flatnonzero(np.diff(values == 0, prepend=False, append=False)).reshape(-1, 2)
    found = np.zeros(len(values), bool)
    for start, stop in edges[edges[:, 1] - edges[:, 0] >= _RUN]:
        found[start:stop] = True
    return found


def _contradictions(arrays: dict[str, np.ndarray], name: str) -> Iterator[tuple[str, np.ndarray]]:
    """For each variable of a corrected extreme, the days on which it cannot be zero."""
    value, sd, adjustment = (arrays[name + ending] for ending in ("", "_sd", "_adjustment"))
    recorded, absent = value - adjustment, np.isnan(value)
    # A value without uncertainty is one that was recorded, on that day or on the day before or after.
    estimated = np.all([abs(value - np.roll(recorded, shift)) > _SAME for shift in (-1, 0, 1)], axis=0)
    yield f"{name}_sd", absent | estimated
    yield f"{name}_lasting_sd", absent
    if f"{name}_recorded" in arrays:
        unequal = abs(recorded - arrays[f"{name}_recorded"]) > _SAME
        yield name, unequal | np.isnan(sd)
        yield f"{name}_adjustment", unequal | absent
        yield f"{name}_recorded", unequal
    else:  # version 0.1
        unflagged = arrays[f"{name}_flag"] == 0
        yield f"{name}_adjustment", absent | (unflagged & (sd > _SPREAD))
        # A record that has zeros for missing values has them in both extremes.
        yield name, (unflagged & ~_long_zeros(arrays[_OTHER[name]])) | np.isnan(sd)


def damaged_variable(file: netCDF4.Dataset) -> str | None:
    """The name of a variable that is plainly damaged, if there is one. Reads the whole part."""
    file.set_auto_maskandscale(False)
    arrays = {}
    for name, variable in file.variables.items():
        if variable.ndim > 2:  # draws are large, and reading them is enough to check their compression
            for row in range(variable.shape[1]):
                variable[:, row]
        else:
            arrays[name] = np.ravel(variable[...])
    for name, values in arrays.items():
        if name in ("time", "date") and not (np.diff(values) > 0).all():
            return name
        never_zero = name.endswith(("obs_hour", "recorded_hour", "hour_on_file", "_bnds", "rhat"))
        if never_zero and _long_zeros(values).any():  # midnight is written as 24
            return name
    for extreme in _OTHER if "tasmax_adjustment" in arrays else ():
        for name, impossible in _contradictions(arrays, extreme):
            if name in arrays and np.count_nonzero(_long_zeros(arrays[name]) & impossible) >= _RUN // 4:
                return name
    return None
