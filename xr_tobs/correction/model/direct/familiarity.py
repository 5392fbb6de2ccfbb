"""Whether a year of a record is like those on which the estimator was trained."""

import numpy as np

from xr_tobs.correction.model.direct.screening import COLDEST, HOTTEST, Screened
from xr_tobs.correction.model.direct.series import running_sums
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN, Record

_FARTHEST_LATITUDE = 75.0  # the training reaches 71°
_FEWEST_DAYS, _FEWEST_FOR_PERSISTENCE = 20, 90
# The limits lie somewhat beyond the months and years of the training. Temperatures are in °C.
_MONTHLY_MEANS, _MONTHLY_RANGES = (-45.0, 43.0), (0.7, 32.0)
_CHANGES = (0.25, 8.0)
_LEAST_PERSISTENCE, _MOST_REPEATS, _MOST_WRONG = 0.15, 0.8, 0.1


def _of_the_climate(values: np.ndarray) -> str:
    high, low = values[:, MAX], values[:, MIN]
    both = np.isfinite(high + low)
    (sums,) = running_sums(np.where(both, np.stack([(high + low) / 2, high - low, both]), 0), 15)
    monthly = sums[:2, sums[2] >= _FEWEST_DAYS] / sums[2, sums[2] >= _FEWEST_DAYS]
    for name, series, (least, most) in zip(
        ("mean temperature", "diurnal range"), monthly, (_MONTHLY_MEANS, _MONTHLY_RANGES), strict=True
    ):
        if len(odd := series[(series < least) | (series > most)]):
            return f"a month's {name} is {odd[np.argmax(abs(odd - (least + most) / 2))]:.1f} °C"
    return ""


def _of_the_weather(values: np.ndarray) -> str:
    persistence = []
    for name, series in (("maximum", values[:, MAX]), ("minimum", values[:, MIN])):
        change = np.diff(series)
        if len(change := change[np.isfinite(change)]) < _FEWEST_DAYS:
            continue
        if np.mean(change == 0) > _MOST_REPEATS:
            return f"the {name} hardly ever changes"
        if not _CHANGES[0] < (usual := abs(change).mean()) < _CHANGES[1] + 30 / np.sqrt(len(change)):
            return f"the {name} changes by {usual:.1f} °C from one day to the next on average"
        if len(change) >= _FEWEST_FOR_PERSISTENCE:
            persistence.append(1 - np.mean(change**2) / (2 * np.nanvar(series)))
    if persistence and max(persistence) < _LEAST_PERSISTENCE:
        return "one day's temperatures are unrelated to the next's, as if the days were out of order"
    return ""


def unfamiliar(record: Record, screened: Screened, lat: float) -> str:
    """Why the estimator should not be trusted with this record, or nothing."""
    if not abs(lat) <= _FARTHEST_LATITUDE:
        return f"the station lies at latitude {lat:.0f}°, nearer the pole than any in the training"
    extremes = record.values[:, :AT_OBS]
    most = max(_MOST_WRONG * np.isfinite(extremes).sum(), 5)
    if (extremes > HOTTEST).sum() > most / 2:
        return f"many values are above {HOTTEST:.0f} °C, as if they were in °F"
    if (count := screened.wrong[:, :AT_OBS].sum()) > most:
        return f"{count} values are impossible or contradict those beside them"
    # Leaving out the values that contradict their neighbours would lend some order to days that have none.
    possible = np.where((extremes >= COLDEST) & (extremes <= HOTTEST), extremes, np.nan)
    return _of_the_climate(screened.values) or _of_the_weather(possible if count > 5 else screened.values)
