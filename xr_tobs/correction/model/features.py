"""The ways in which a target may differ from what its neighbours predict, each with a prior size."""

import numpy as np

from xr_tobs.correction.model.prior import Prior
from xr_tobs.gp.climate import running_mean, tents
from xr_tobs.gp.conditioning import Conditional

OFFSET_SD = 10.0  # equation 17
_DRIFT_SD = 0.3  # °C, of the offset from month to month
_AMPLITUDE_SD, _SEASONAL_AMPLITUDE_SD = 0.08, 0.05  # as shares of the usual daily cycle
_CLEAR_SKY_SD, _SPELL_SD = 0.12, 0.05  # as shares of the weather's departures from it
_DELAY_SD = 0.2  # hours
_SLOW_WEIGHT_SD, _FAST_WEIGHT_SD = 0.2, 0.05  # of a neighbour's weight


def station_features(prior: Prior, given: Conditional, times: np.ndarray, detailed: bool) -> np.ndarray:
    """Shape (n, features), scaled so that each coefficient has a standard normal prior."""
    columns = [np.full((1, len(times)), OFFSET_SD), _DRIFT_SD * tents(times, 30).T]
    if prior.adaptive or not detailed:
        daily_mean = running_mean(given.mean, 24)
        swing, usual_swing = given.mean - daily_mean, given.usual_swing
        cycle = prior.at(usual_swing, times)
        columns += [_AMPLITUDE_SD * cycle[None], _SEASONAL_AMPLITUDE_SD * cycle * tents(times, 90).T]
    if prior.adaptive and detailed:
        unusual = swing - usual_swing
        slow = np.array([running_mean(row, 24) for row in given.departures])
        series = [
            _CLEAR_SKY_SD * unusual * (usual_swing > 0),  # clear days and clear nights, each on its own
            _CLEAR_SKY_SD * unusual * (usual_swing <= 0),
            _SPELL_SD * (daily_mean - running_mean(given.climate, 24)),
            _DELAY_SD * np.gradient(given.mean - given.climate),  # weather that comes sooner or later
            *(
                _SLOW_WEIGHT_SD * slow
            ),  # a neighbour that the target resembles more than its distance suggests
            *(_FAST_WEIGHT_SD * (given.departures - slow)),
        ]
        columns.append(prior.at(np.array(series), times))
    return np.ascontiguousarray(np.vstack(columns).T)
