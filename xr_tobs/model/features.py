"""The ways in which a target may differ from what its neighbours predict, each with a prior size."""

import numpy as np

from xr_tobs.gp.climate import running_mean, tents
from xr_tobs.model.prior import Prior

OFFSET_SD = 10.0  # equation 17
T = dict(off=0.3, amp=0.1, seas=0.05, clear=0.12, syn=0.05, dep=0.2, depf=0.06, lag=0.2, depn=0.1)


def station_features(prior: Prior, times: np.ndarray, detailed: bool) -> np.ndarray:
    """Shape (n, features), scaled so that each coefficient has a standard normal prior."""
    columns = [np.full((1, len(times)), OFFSET_SD), T["off"] * tents(times, 30).T]
    if prior.adaptive or not detailed:
        given = prior.conditional
        daily_mean = running_mean(given.mean, 24)
        swing, usual_swing = given.mean - daily_mean, given.climate - running_mean(given.climate, 24)
        cycle = prior.at(usual_swing, times)
        columns += [T["amp"] * cycle[None], T["seas"] * cycle * tents(times, 90).T]
    if prior.adaptive and detailed:
        unusual = swing - usual_swing
        slow = np.array([running_mean(row, 24) for row in given.departures])
        series = [
            T["clear"] * unusual * (usual_swing > 0),  # clear days and clear nights, each on its own
            T["clear"] * unusual * (usual_swing <= 0),
            T["syn"] * (daily_mean - running_mean(given.climate, 24)),
            T["lag"] * np.gradient(given.mean - given.climate),  # weather that comes sooner or later
            *(T["dep"] * slow),  # a neighbour that the target resembles more than its distance suggests
            *(T["depf"] * (given.departures - slow)),
        ]
        columns.append(prior.at(np.array(series), times))
    return np.ascontiguousarray(np.vstack(columns).T)
