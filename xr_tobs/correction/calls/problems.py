"""Every flagged spell of a result, as a table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.correction.calls.station_tables import by_station, clock_time, spells
from xr_tobs.correction.model.flags import Flag, HourSource
from xr_tobs.errors import InputError

OVERRULED = "hour_on_file_overruled"
COLUMNS = ["station", "start", "end", "kind", "advice", "days"]
# The flags that report a fault of the record or of its correction. The others only describe a day.
ADVICE = {
    Flag.WRONG_VALUE: "The {} looks wrong, and the model did not use it. Check the original form.",
    Flag.UNKNOWN_HOUR: "The hour of observation is unknown. Give it, or let `hour='auto'` infer it.",
    Flag.NOT_COMPUTED: "The {} could not be corrected. The station's status_reason says why.",
    Flag.WRONG_VALUE_AT_OBS: (
        "The temperature at the time of observation does not fit the extremes, and was not used. "
        "If that is common, check the hour."
    ),
    Flag.LONG_WINDOW: "The {} covers more than its own day, which was estimated. Treat it as an estimate.",
    Flag.NOT_CORRECTED: "The {} is left as recorded, since it does not fit the days around. Check its date.",
    Flag.HOUR_CONTRADICTED: (
        "The data contradict the hour from which these days were corrected. Check the station's history, "
        "and give the right hour in a table of hours, or use `hour='infer'`."
    ),
    Flag.REPEATED: (
        "The same run of values stands elsewhere in the record, and one of the two is a copy. "
        "Check the original forms, or leave both out."
    ),
    Flag.DOUBTFUL_YEAR: "The whole year is in doubt. The station's status_reason says why.",
    Flag.HOUR_UNCERTAIN: "The data cannot tell the hour of observation. Give it, or add hourly neighbours.",
}
_NAMES = ("tasmax_flag", "tasmin_flag", "hour_source", "recorded_hour", "obs_hour_on_file")
_WHICH = {(True, False): "maximum", (False, True): "minimum", (True, True): "maximum or minimum"}


def _of_station(own: dict[str, np.ndarray]) -> Iterator[tuple[np.ndarray, str, str]]:
    """Each spell's days, kind and advice. A spell runs on across days without a reading."""
    flags = np.nan_to_num([own["tasmax_flag"], own["tasmin_flag"]]).astype(int)
    flags[flags & Flag.NO_READING > 0] = Flag.NO_READING
    read = (flags != Flag.NO_READING).any(axis=0)
    for flag, advice in ADVICE.items():
        marked = flags & flag > 0
        for days in spells(marked.any(axis=0), read):
            high, low = marked[:, days].any(axis=1).tolist()
            yield days, str(flag.name).lower(), advice.format(_WHICH[high, low])
    if "hour_source" in own and "obs_hour_on_file" in own:
        filed, used = own["obs_hour_on_file"], own["recorded_hour"]
        overruled = (own["hour_source"] == HourSource.INFERRED) & np.isfinite(filed) & (filed != used)
        for days in (
            () if "inferred_hour" in own else spells(overruled, read & np.isfinite(filed), filed, used)
        ):
            advice = (
                f"The file says {clock_time(filed[days[0]])}, but the data say {clock_time(used[days[0]])}, "
                "which was used. If the file is right, give its hour in a table of hours."
            )
            yield days, OVERRULED, advice


def problems(result: xr.Dataset) -> pd.DataFrame:
    if not {"tasmax_flag", "tasmin_flag"} <= set(result.data_vars):
        raise InputError(
            "problems() lists the flags of a result of correct() or impute(). Call one of them first."
        )
    rows: list[tuple[Any, ...]] = []
    for station, dates, own in by_station(result, (*_NAMES, "inferred_hour"), "problems"):
        found = sorted(_of_station(own), key=lambda spell: spell[0][0])
        rows += [(station, dates[days[0]], dates[days[-1]], *about, len(days)) for days, *about in found]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"start": "M8[ns]", "end": "M8[ns]", "days": int})
