"""Finding wrong values in a daily record."""

import numpy as np
from scipy.special import gammaln

from xr_tobs.correction.model.expectation import Days
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN

DEGREES_OF_FREEDOM = 6.0  # of real weather about its prediction
SMALLEST_ERROR = 8.0  # °C; a storm can miss the neighbours by less. Half of this for a lost sign.
_ANY_ERROR_DENSITY = 1e-3 / 60  # one value in a thousand is wrong, anywhere over 60 °C
_LOST_SIGN_RATE = 5e-4
_ORDINARY = 2.5  # standard deviations
_TOLERANCE = 0.5  # °C beyond rounding, by which two values may contradict each other


def density(error: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Of real weather about its prediction: a Student-t."""
    nu = DEGREES_OF_FREEDOM
    constant = np.exp(gammaln((nu + 1) / 2) - gammaln(nu / 2)) / np.sqrt(np.pi * (nu - 2))
    return constant / sd * (1 + (error / sd) ** 2 / (nu - 2)) ** (-(nu + 1) / 2)


def improbable(values: np.ndarray, expected: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Where a mistake explains a value better than the weather does; arrays are (days, 3)."""
    error = np.abs(values - expected)
    mistake = _ANY_ERROR_DENSITY * (error > SMALLEST_ERROR)
    mistake += _LOST_SIGN_RATE * density(-values - expected, sd) * (error > SMALLEST_ERROR / 2)
    return mistake > density(error, sd)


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


def impossible(values: np.ndarray, surprise: np.ndarray, days: Days) -> np.ndarray:
    """As ``contradictory``, for values laid out as ``days``, where a window may span days without any."""
    wrong, read = np.zeros(values.shape, bool), np.flatnonzero(np.isfinite(values).any(axis=1))
    joined = (days.start[read[1:]] == days.stop[read[:-1]] - 1) & (days.thermometer is not None)
    wrong[read] = contradictory(values[read], surprise[read], joined, days.rounding)
    return wrong


def wrong_values(values: np.ndarray, expected: np.ndarray, sd: np.ndarray, days: Days) -> np.ndarray:
    """A mask over a (days, 3) record, given what the neighbours lead one to expect."""
    wrong, surprise = improbable(values, expected, sd), np.abs(values - expected) / sd
    inverted = values[:, MIN] > values[:, MAX]  # a pair that may be swapped is kept only where it fits well
    wrong[inverted, :AT_OBS] |= surprise[inverted, :AT_OBS] > _ORDINARY
    return wrong | impossible(np.where(wrong, np.nan, values), surprise, days)
