"""Series taken from single points of a grid, as the Climate Data Store delivers them."""

import numpy as np
import xarray as xr

from xr_tobs.normalise import names
from xr_tobs.normalise.arrays import labels
from xr_tobs.normalise.layout import layout_of, require
from xr_tobs.normalise.levels import at_two_metres
from xr_tobs.normalise.stations import cell_ids, positions


def are_cells(ds: xr.Dataset) -> bool:
    """Whether hourly series come from a model: they are marked so, came from GRIB, or look like ERA5's."""
    name = require(ds, "tas")
    field, layout = ds.variables[name], layout_of(ds, name)
    if len(layout.space) == 2 or not np.isfinite(np.add(*positions(ds, layout))).all():
        return False
    if "gridded" in ds.variables:
        return bool((labels(ds.variables["gridded"]) == 1).all())
    if any(str(key).startswith("GRIB_") for key in (*field.attrs, *ds.attrs)):
        return True
    like_era5 = at_two_metres(name, field) or layout.time == "valid_time"
    return like_era5 and field.attrs.get("units") == "K" and not names.candidates(ds, "station")


def as_cells(series: xr.Dataset, source: xr.Dataset) -> xr.Dataset:
    """The normalised `series` of `source` marked ``gridded``, and named by position if they had no ids."""
    series = series.assign_coords(gridded=("station", np.ones(series.sizes["station"], bool)))
    return series if names.candidates(source, "station") else _by_position(series)


def _by_position(series: xr.Dataset) -> xr.Dataset:
    return series.assign_coords(station=cell_ids(series["lat"].values, series["lon"].values))


def told_apart(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """Lone series without an id are all station "0". Those in different places are named by these."""
    places = {
        k: _by_position(part)
        for k, part in enumerate(parts)
        if "station" in part.dims
        and part["station"].values.tolist() == ["0"]
        and np.isfinite(part["lat"].values + part["lon"].values).all()
    }
    if len({part["station"].item() for part in places.values()}) < 2:
        return parts
    return [places.get(k, part) for k, part in enumerate(parts)]
