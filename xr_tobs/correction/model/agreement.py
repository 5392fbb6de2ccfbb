"""Whether a record's day-to-day changes are like those that its neighbours predict."""

import numpy as np

from xr_tobs.correction.model.record import MAX, MIN

UNRELATED = "the record has little in common with the neighbours' weather"
_FEWEST_PAIRS = 20
_CLEAR_CORRELATION = 0.35
_NOISY = 2.5  # times the variance that the model expects


def _correlation(observed: np.ndarray, predicted: np.ndarray) -> tuple[float, float]:
    """Of the changes along the first axis, and its standard error; NaN from too few days."""
    observed, predicted = np.diff(observed, axis=0), np.diff(predicted, axis=0)
    pairs = np.isfinite(observed + predicted)
    if pairs.sum() < _FEWEST_PAIRS:
        return np.nan, np.nan
    limit = 3 * np.percentile(np.abs(observed[pairs]), 90)
    observed, predicted = np.clip(observed[pairs], -limit, limit), predicted[pairs]
    size = np.linalg.norm(observed) * np.linalg.norm(predicted) + 1e-12
    return float(observed @ predicted / size), float(pairs.sum() ** -0.5)


def too_weak_for_the_hour(observed: np.ndarray, predicted: np.ndarray, noise_ratio: float) -> bool:
    """For (days, 2) extremes under the habit that fits them best, which by itself gives some correlation.

    Calm weather gives a weak correlation too, but then the errors are no larger than the model expects.
    """
    correlation, error = _correlation(observed, predicted)
    return correlation < (0.3 + 2 * error if noise_ratio > _NOISY else 0.2)


def of_another_day(observed: np.ndarray, predicted: np.ndarray) -> str:
    """Which of (days, 2) extremes clearly follow the prediction for the day before or after, if any."""
    padded = np.pad(predicted, ((1, 1), (0, 0)), constant_values=np.nan)
    for side, name in ((MAX, "maxima"), (MIN, "minima")):
        (earlier, _), (same, error), (later, _) = (
            _correlation(observed[:, side], padded[k : k + len(observed), side]) for k in range(3)
        )
        if max(earlier, later) > max(same + 3 * error, _CLEAR_CORRELATION):
            return f"the {name} match the neighbours' of another day; check the hour, or use `hour='infer'`"
    return ""


def misfit(observed: np.ndarray, predicted: np.ndarray) -> str:
    """What is plainly amiss with (days, 2) extremes under the hour that was given, if anything."""
    if found := of_another_day(observed, predicted):
        return found
    correlation, error = _correlation(observed, predicted)
    return (
        f"{UNRELATED}; check its dates and position" if correlation + 2 * error < _CLEAR_CORRELATION else ""
    )
