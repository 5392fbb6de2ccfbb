"""Which daily extreme a NetCDF file's variable holds, where each extreme has files of its own."""

import xarray as xr

from xr_tobs.io.options import Options
from xr_tobs.io.own_layout import variable_in
from xr_tobs.io.sources import Source
from xr_tobs.normalise import names
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.layout import holds_hourly

_EXTREMES = ("tasmax", "tasmin")


def extremes_in(ds: xr.Dataset, path: str, options: Options, several: bool) -> dict[str, str]:
    """`columns=` as it applies to this file, which is one of `several` or stands alone.

    Files of maxima and of minima may give their variable one name, or lack each other's. Their attributes
    then tell which is which, or else the name of the file.
    """
    told = {role: name for role, name in options.columns.items() if role in _EXTREMES}
    others = {role: name for role, name in options.columns.items() if role not in _EXTREMES}
    present = {role: name for role, name in told.items() if name in ds}
    found = [name for role in _EXTREMES for name in names.candidates(ds, role, ds.data_vars)]
    by_name = variable_in(Source(path).stem)
    if not told and not found:
        plain, role = names.candidates(ds, "tas", ds.data_vars), options.variable or by_name
        mean = len(plain) == 1 and "mean" in str(ds[plain[0]].attrs.get("cell_methods"))
        return others | (
            {role: plain[0]} if role and len(plain) == 1 and not (mean or holds_hourly(ds)) else {}
        )
    if not (present or found) or not (several or len(set(present.values())) < len(present)):
        return others | told
    if len(set(present.values())) == 1 and set(found) <= set(present.values()):
        name = next(iter(present.values()))
        if role := names.described_extreme(ds.variables[name]) or by_name:
            if role not in present:
                warn(
                    f"{path} says that its {name!r} is {role}, and was read so, whatever `columns=` calls it."
                )
            return others | {role: name}
    return others | present
