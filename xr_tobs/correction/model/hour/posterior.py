"""From a whole record's evidence to statements about its hour of observation."""

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import softmax

from xr_tobs.correction.model.hour.chain import DATING_PRIOR, HourChain, dating_of, hours_of

FILE_TRUST = 0.8  # the prior probability that the time on file is about right
# Shade, a valley or a slow shelter shifts a site's daily cycle, which no record can tell from the hour.
_SITE_SHIFTS = (0.08, 0.84, 0.08)
_ARC_HOURS = 2.0
_CLEAR = 0.5  # the probability that must lie within _ARC_HOURS of an hour, for it to be named
_AGREEMENT_HOURS = 1.5
_CLOCK = np.arange(24.0)


def _apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs((first - second + 12) % 24 - 12)


def _near(probability: np.ndarray, hours: np.ndarray, within: float) -> np.ndarray:
    """The probability, on a last axis of 24 hours, that lies within some hours of the given ones."""
    return (probability * (_apart(_CLOCK, hours[..., None]) <= within)).sum(axis=-1)


def _carried_on(hours: np.ndarray) -> np.ndarray:
    """A date with no time on file takes the latest before it, or else the next."""
    known = np.flatnonzero(np.isfinite(hours))
    latest = np.maximum(np.searchsorted(known, np.arange(len(hours)), side="right") - 1, 0)
    return hours[known[latest]] if len(known) else hours


def prior_from_file(hours: np.ndarray) -> np.ndarray:
    """Shape (days, 24)."""
    if np.isnan(hours).all():
        return np.full((len(hours), 24), 1 / 24)
    near = softmax(-2 * _apart(_CLOCK, _carried_on(hours)[:, None]) ** 2, axis=1)
    return FILE_TRUST * near + (1 - FILE_TRUST) / 24


def best_hours(probability: np.ndarray, informed: np.ndarray) -> np.ndarray:
    """The mode, or NaN where the data cannot tell."""
    best = probability.argmax(axis=-1).astype(float)
    return np.where(informed & (_near(probability, best, _ARC_HOURS) >= _CLEAR), best, np.nan)


def _allow_for_the_site(total: np.ndarray) -> np.ndarray:
    """Blur (..., hour) log-likelihoods by the chance that the site's whole day runs an hour early or late."""
    likelihood = np.roll(
        np.exp(total - total.max(axis=(-2, -1), keepdims=True)), -1, axis=-1
    )  # 01:00 to 24:00
    blurred = convolve1d(likelihood, _SITE_SHIFTS, mode="nearest")
    return np.log(np.roll(blurred, 1, axis=-1) + 1e-300)


def by_period(evidence: np.ndarray, prior: np.ndarray, firsts: np.ndarray) -> dict[str, np.ndarray]:
    """``evidence`` is (days, states) and ``prior`` (days, 24); periods start on the days ``firsts``."""
    total = np.add.reduceat(evidence.astype(float), firsts).reshape(len(firsts), -1, 24)
    informed = (total != 0).any(axis=(1, 2))
    dating_prior = DATING_PRIOR[: total.shape[1], None]
    if total.shape[1] > 1:
        total = _allow_for_the_site(total)
    with np.errstate(divide="ignore"):
        joint = softmax(total + np.log(np.add.reduceat(prior, firsts)[:, None] * dating_prior), axis=(1, 2))
    probability = joint.sum(axis=1)
    best = best_hours(probability, informed)
    dating = joint[np.arange(len(firsts)), :, probability.argmax(axis=1)].argmax(axis=1) * np.isfinite(best)
    summary = {"best_hour": best, "best_dating": dating, "score": total[:, 0]}
    return {"probability": probability, "dating": joint.sum(axis=2)} | summary


def by_day(chain: HourChain, on_file: np.ndarray, trust_file: bool = False) -> dict[str, np.ndarray]:
    """The most probable course of the habit, and how sure each part of it is.

    With ``trust_file``, the days of which the data say nothing have the time on file.
    """
    (states, change), path = chain.posterior(), chain.most_probable()
    probability, hours = states.reshape(len(path), -1, 24).sum(axis=1), hours_of(path)
    probability = convolve1d(probability, _SITE_SHIFTS, mode="wrap")
    segment = np.cumsum(np.diff(path, prepend=path[0]) != 0)
    seen, near = (chain.log_likelihood != 0).any(axis=1), _near(probability, hours, _ARC_HOURS)
    informed = np.bincount(segment, seen) > 0
    clear = informed & (np.bincount(segment, near * seen) >= _CLEAR * np.bincount(segment, seen))
    disagrees = (_near(probability, on_file, _AGREEMENT_HOURS) < 0.05) & (
        _apart(hours, on_file) > _AGREEMENT_HOURS
    )
    amid = np.maximum.accumulate(seen) & np.maximum.accumulate(seen[::-1])[::-1]
    known = informed[segment] & (
        amid | (near >= _CLEAR)
    )  # years before and after the data, it may have changed
    named = np.where(known & clear[segment], hours, np.nan)
    if trust_file:
        named = np.where(known, named, _carried_on(on_file))
    return {
        "obs_hour": named,
        "hour_probability": _near(probability, hours, 1.0),
        "change_probability": change,
        "dating": dating_of(path),
        "segment": segment,
        "disagrees_with_file": disagrees & known,
    }
