"""What the tables of a result share: its stations one at a time, and spells of like days."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.errors import InputError

_VALUES_AT_ONCE = 2**22  # of each variable, from a lazy result


def by_station(
    result: xr.Dataset, names: Sequence[str], call: str
) -> Iterator[tuple[Any, np.ndarray, dict[str, np.ndarray]]]:
    """Each station's id, the dates, and those of the named daily variables that the result has."""
    names = [name for name in names if name in result.variables]
    time = "date" if "date" in result[names[0]].coords else "time"
    own = result.reset_coords([name for name in names if name in result.coords])[names]
    space = [str(dim) for dim in own[names[0]].dims if dim != time]
    if time not in own.coords or (not space and "station" not in own.coords):
        raise InputError(
            f"{call}() needs the result's stations and dates. Do not average or drop them first."
        )
    if len(space) > 1:  # a grid, whose cells are named by their coordinates
        own = own.stack(station=space)
    own = own.expand_dims(
        [dim for dim in ("station", time) if dim not in own.dims and (dim == time or not space)]
    )
    place = space[0] if len(space) == 1 else "station"
    step = max(_VALUES_AT_ONCE // own.sizes[time], 1)
    for start in range(0, own.sizes[place], step):
        some = own.isel({place: slice(start, start + step)}).transpose(place, time).compute()
        tables = {name: some[name].values for name in names}
        for k, station in enumerate(some[place].values):
            yield station, some[time].values, {name: table[k] for name, table in tables.items()}


def spells(marked: np.ndarray, counted: np.ndarray, *labels: np.ndarray) -> list[np.ndarray]:
    """The runs of marked days with the same labels. Days that are not ``counted`` do not end a run."""
    days = np.flatnonzero(counted)
    places = np.flatnonzero(marked[days])
    breaks = np.diff(places) > 1
    for label in labels:
        breaks |= np.diff(np.nan_to_num(label[days[places]], nan=-1)) != 0
    return np.split(days[places], np.flatnonzero(breaks) + 1) if len(places) else []


def clock_time(hour: float) -> str:
    """Such as 07:30. Midnight is 24:00."""
    return "unclear" if np.isnan(hour) else "{:02}:{:02}".format(*divmod(round((hour or 24) * 60), 60))
