"""Finding wrong values in a daily record."""

import numpy as np
from scipy.special import gammaln

from xr_tobs.model.record import AT_OBS, MAX, MIN

DEGREES_OF_FREEDOM = 8.0  # of real weather about its prediction
SMALLEST_ERROR = 4.0  # °C; nothing nearer to its prediction is called wrong
_ANY_ERROR_DENSITY = 1e-3 / 60  # one value in a thousand is wrong, anywhere over 60 °C
_LOST_SIGN_RATE = 5e-4
_TOLERANCE = 0.5  # °C beyond rounding, by which two values may contradict each other


def _density(error: np.ndarray, sd: np.ndarray) -> np.ndarray:
    nu = DEGREES_OF_FREEDOM
    constant = np.exp(gammaln((nu + 1) / 2) - gammaln(nu / 2)) / np.sqrt(np.pi * (nu - 2))
    return constant / sd * (1 + (error / sd) ** 2 / (nu - 2)) ** (-(nu + 1) / 2)


def improbable(values: np.ndarray, expected: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Where a mistake explains a value better than the weather does; arrays are (days, 3)."""
    mistake = _ANY_ERROR_DENSITY + _LOST_SIGN_RATE * _density(-values - expected, sd)
    return (mistake > _density(values - expected, sd)) & (np.abs(values - expected) > SMALLEST_ERROR)


def contradictory(
    values: np.ndarray, surprise: np.ndarray, joined: np.ndarray, rounding: float
) -> np.ndarray:
    """The values to give up so that the rest can all be true; the more surprising of each pair goes.

    ``joined[d]`` says that days d and d + 1 share the temperature at a reset.
    """
    wrong = np.zeros(values.shape, bool)
    wrong[values[:, MIN] > values[:, MAX], :AT_OBS] = True
    slack = rounding + _TOLERANCE
    today = np.flatnonzero(joined)
    for low, high in ((today, today + 1), (today + 1, today)):
        clash = (values[low, MIN] > values[high, MAX] + slack) & ~wrong[low, MIN] & ~wrong[high, MAX]
        blame_low = surprise[low, MIN] > surprise[high, MAX]
        wrong[low[clash & blame_low], MIN] = True
        wrong[high[clash & ~blame_low], MAX] = True
    kept, at_obs = np.where(wrong, np.nan, values), values[:, AT_OBS]
    wrong[:, AT_OBS] = (at_obs > kept[:, MAX] + slack) | (at_obs < kept[:, MIN] - slack)
    tomorrow = kept[today + 1]
    wrong[today, AT_OBS] |= (at_obs[today] > tomorrow[:, MAX] + slack) | (
        at_obs[today] < tomorrow[:, MIN] - slack
    )
    return wrong
