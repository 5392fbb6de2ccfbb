"""Choosing the cells of a grid that serve as neighbours, and reading little else."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xr_tobs.conventions.arguments import whole_number
from xr_tobs.errors import InputError
from xr_tobs.geometry import nearest
from xr_tobs.normalise import datasets, names, times
from xr_tobs.normalise.arrays import labels
from xr_tobs.normalise.forecasts import on_valid_times
from xr_tobs.normalise.grids import grid_layout
from xr_tobs.normalise.layout import layout_of, require
from xr_tobs.normalise.stations import cell_ids, per_station, positions
from xr_tobs.normalise.units import celsius, units_of

Period = tuple[np.datetime64 | None, np.datetime64 | None]  # the first time, and the first left out

_SEARCHED = (64, 4096)  # cells around a target; the last reach about 350 km in ERA5-Land
_SAMPLED = (0.5, 0.0, 1.0, 0.25, 0.75)  # the times that tell land from sea, as shares of the axis


def during(ds: xr.Dataset, period: Period) -> xr.Dataset:
    """The hourly data within the period. Data that miss it keep their ends, for a message to name."""
    layout = layout_of(ds, require(ds, "tas"))
    time = times.instants(ds.variables[layout.time])
    first, last = (np.datetime64("NaT", "s") if end is None else end for end in period)
    kept = np.flatnonzero(~((time < first) | (time >= last)))
    if len(kept) < 2:
        kept = np.union1d(kept, np.clip([0, 1, len(time) - 2, len(time) - 1], 0, len(time) - 1))
    unbroken = kept[-1] - kept[0] == len(kept) - 1
    return ds.isel({layout.time_dim: slice(kept[0], kept[-1] + 1) if unbroken else kept})


def _cells(field: xr.Variable, space: tuple[str, ...], rows: np.ndarray, columns: np.ndarray) -> xr.Variable:
    """The given cells, which come in row-major order, on `station`; little else is read from a file."""

    def pick(part: xr.Variable, at_rows: np.ndarray, at_columns: np.ndarray) -> xr.Variable:
        return part.isel(
            {space[0]: xr.Variable("station", at_rows), space[1]: xr.Variable("station", at_columns)}
        )

    if field.chunks is not None:
        return pick(field, rows, columns)
    if 2 * len(rows) >= (np.ptp(rows) + 1) * (np.ptp(columns) + 1):
        runs = [np.arange(len(rows))]
    else:
        runs = np.split(
            np.arange(len(rows)), np.flatnonzero((np.diff(rows) != 0) | (np.diff(columns) != 1)) + 1
        )
    parts = []
    for run in runs:
        top, left = rows[run].min(), columns[run].min()
        box = field.isel(
            {space[0]: slice(top, rows[run].max() + 1), space[1]: slice(left, columns[run].max() + 1)}
        )
        parts.append(pick(box.compute(), rows[run] - top, columns[run] - left))
    return xr.Variable.concat(parts, "station")


def _with_data(read: Callable[[int, np.ndarray], xr.Variable], steps: int, cells: np.ndarray) -> np.ndarray:
    """Those of the cells that have a value at any of a few times; on land the first time settles it."""
    empty = cells
    for step in dict.fromkeys(round(share * (steps - 1)) for share in _SAMPLED):
        try:
            values = labels(celsius(read(step, empty), "tas").transpose("station", ...))
        except (OSError, RuntimeError):  # damage is not sea; it is reported when the cells are read in full
            return cells
        if not len(empty := empty[~np.isfinite(values).reshape(len(empty), -1).any(axis=1)]):
            break
    return np.setdiff1d(cells, empty)


def nearest_with_data(
    targets: np.ndarray,
    cells: np.ndarray,
    count: int,
    read: Callable[[int, np.ndarray], xr.Variable],
    steps: int,
) -> np.ndarray:
    """Rising indices of each target's nearest cells that have data, or of its nearest if none has.

    `targets` and `cells` are positions of shape (2, n). ``read(step, indices)`` gives cells at one of `steps`
    times. Positions are needed to plan any work, so this sample is read at once, even from chunks.
    """
    usable, chosen = np.flatnonzero(np.isfinite(cells.sum(axis=0))), []
    targets = targets[:, np.isfinite(targets.sum(axis=0))]
    if not targets.size:
        raise InputError("No target has a position, so no grid cells can be chosen. Give them lat and lon.")
    if len(usable) <= count:
        return usable
    for searched in (count, *(number for number in _SEARCHED if number > count)):
        ranked = usable[nearest(targets[0], targets[1], cells[0, usable], cells[1, usable], searched)[1]]
        alive = np.isin(ranked, _with_data(read, steps, np.unique(ranked)))
        chosen.append(ranked[alive & (alive.cumsum(axis=1) <= count)])
        short = alive.sum(axis=1) < count
        if not short.any() or searched >= len(usable):
            break
        targets = targets[:, short]
    return np.unique(np.concatenate([*chosen, ranked[~alive.any(axis=1), :count].ravel()]))


def grid_neighbours(
    grid: xr.Dataset, lat: ArrayLike, lon: ArrayLike, count: int = 9, period: Period = (None, None)
) -> xr.Dataset:
    """The `count` cells with data nearest each target, over `period`, as stations marked ``gridded``.

    A chunked grid gives a lazy result. From any other, little more than those cells and times is read.
    """
    name = require(grid, "tas")
    count = whole_number("count", count)
    lazy, grid = grid.variables[name].chunks is not None, during(on_valid_times(grid), period)
    layout, field = grid_layout(grid, name), grid.variables[name]
    field = field.copy(deep=False)
    field.attrs["units"] = units_of(field, name)
    time = grid.variables[layout.time]
    datasets.hourly_axis(grid, layout, name)  # a wrong axis is refused before anything is read

    def read(step: int | slice, cells: np.ndarray) -> xr.Variable:
        rows, columns = np.divmod(cells, grid.sizes[layout.space[1]])
        return _cells(field.isel({layout.time_dim: step}), layout.space, rows, columns)

    targets, places = np.array([np.ravel(lat), np.ravel(lon)], float), np.array(positions(grid, layout))
    chosen = nearest_with_data(targets, places, count, read, time.size)
    coords: dict[str, Any] = {
        layout.time: time,
        "station": cell_ids(*places[:, chosen]),
        "lat": ("station", places[0, chosen]),
        "lon": ("station", places[1, chosen]),
        "gridded": ("station", np.ones(len(chosen), bool)),
    }
    maps = [key for key, variable in grid.variables.items() if set(variable.dims) == set(layout.space)]
    if height := names.find(grid, "elevation", maps):
        coords["elevation"] = ("station", per_station(grid, layout, height)[chosen], grid[height].attrs)
    cells = read(slice(None), chosen)
    return datasets.as_hourly(xr.Dataset({"tas": cells if lazy else cells.compute()}, coords, grid.attrs))
