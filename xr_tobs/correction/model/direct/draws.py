"""Drawing whole series of new days, in which every recorded extreme is reached."""

import numpy as np

from xr_tobs.correction.model.direct.distribution import (
    ABOVE,
    BELOW,
    BETWEEN,
    HIGHER,
    LOWER,
    Mixture,
    Support,
)
from xr_tobs.correction.model.direct.series import latest, shifted
from xr_tobs.correction.model.direct.single import Prediction
from xr_tobs.correction.model.record import MAX, MIN


def _outcomes(chances: Mixture, allowed: Support, count: int, rng: np.random.Generator) -> np.ndarray:
    """Shape (count, 2, days), from a Markov chain that keeps each day's probabilities.

    A day must reach the value that it shares with the day before if that day did not. Otherwise it falls
    short of it more often. Each day's outcome is drawn for both cases, and a scan picks one.
    """
    p, highest = chances.probability, allowed.highest
    short = np.zeros((2, *p.shape), bool)  # (window, outcome, 2, days)
    short[:, BELOW], short[:, LOWER:BELOW] = True, (highest & ~highest[::-1])[:, None]
    failing = chances.short_of(highest)
    obliged = shifted(failing[1] * allowed.shared, -1, 0)
    if_obliged = p * ~short[0] / np.maximum(1 - failing[0], 1e-300)
    if_free = np.maximum(p - obliged * if_obliged, 0)
    uniform, drawn, owing = rng.random((count, *p.shape[1:])), [], []
    for weights in (if_free, if_obliged):
        total = np.cumsum(np.where(weights.sum(axis=0) > 1e-12, weights, p), axis=0)
        outcome = np.zeros(uniform.shape, np.int8)
        for edge in total[:-1] / total[-1]:
            outcome += uniform >= edge
        drawn.append(outcome)
        owing.append(np.take_along_axis(short[1] & allowed.shared, outcome, axis=0))
    # Whether a day leaves a value to the next is settled, or follows the day before, or is its opposite.
    flips = np.logical_xor.accumulate(owing[0] & ~owing[1], axis=-1)
    settled = owing[0] == owing[1]
    settled[..., 0] = True
    left = np.take_along_axis(owing[0] ^ flips, latest(settled), axis=-1) ^ flips
    return np.where(shifted(left, -1, False), drawn[1], drawn[0])


def _reach_long_values(own: Prediction, outcome: np.ndarray, rng: np.random.Generator) -> None:
    """Draw again the days within each window that covers a gap, so that some day reaches its value.

    One of them must, if neither day at the window's ends does. Otherwise they reach it so much less often
    that each keeps its probability, where their probabilities are large enough for that.
    """
    p, start = own.chances.probability, own.allowed.start
    for side, value, ends, within in own.days.long_values():
        short, chance = start[:, side, ends] < value, p[HIGHER, side, within]
        owed = np.take_along_axis(short, outcome[:, side, ends], axis=0).all(axis=1)
        share = chance / chance.sum()
        obliged = (short * p[:, side, ends]).sum(axis=0).prod() * share
        reached = rng.random((len(outcome), len(within))) * (1 - obliged) <= chance - obliged
        reached[owed, rng.choice(len(within), owed.sum(), p=share)] = True
        outcome[:, side, within] = np.where(reached, HIGHER, BELOW)


def _rounded(values: np.ndarray, step: float, tenths: bool, rng: np.random.Generator) -> np.ndarray:
    """To one of the two nearest steps, with the chances that keep the mean."""
    values = np.floor(values / step + rng.random(values.shape)) * step
    return np.round(values, 1) if tenths else values


def draw(own: Prediction, count: int, rng: np.random.Generator, lean: np.ndarray | None) -> np.ndarray:
    """Shape (count, 2, days), with minima negated.

    ``lean`` has that shape too, and moves each draw within its range by that multiple of its leeway.
    """
    chances, allowed, step = own.chances, own.allowed, own.described.step
    outcome = _outcomes(chances, allowed, count, rng)
    _reach_long_values(own, outcome, rng)
    values = np.take_along_axis(allowed.start, outcome, axis=0)
    free = np.flatnonzero(outcome >= BETWEEN)
    size = allowed.shared.size
    kind, day = outcome.ravel()[free].astype(int), free % size
    part = (kind - BETWEEN) * size + day
    location, concentration = chances.location.ravel()[part], chances.concentration.ravel()[part]
    place = rng.beta(location * concentration, (1 - location) * concentration)
    width = allowed.width.ravel()[part]
    if lean is not None:
        place += np.clip(lean.ravel()[free], -1, 1) * np.sign(width) * place * (1 - place)
    high, low = allowed.start[HIGHER], allowed.start[LOWER]
    recorded = high[allowed.possible[HIGHER]]
    tenths = bool((abs(recorded - np.round(recorded, 1)) < 1e-4).all())
    moved = _rounded(values.ravel()[free] + width * place, step, tenths, rng)
    least = np.where(kind == BELOW, -np.inf, np.where(kind == ABOVE, high.ravel()[day], low.ravel()[day]))
    most = np.where(kind == ABOVE, np.inf, np.where(kind == BELOW, low.ravel()[day], high.ravel()[day]))
    np.put(values, free, np.clip(moved, least, most))
    # A maximum below its minimum changes places with it, which takes neither away from a recorded value.
    crossed = (values[:, MAX] + values[:, MIN] < 0)[:, None]
    ceiling = np.where(allowed.possible[ABOVE], np.inf, high)
    return np.where(crossed, np.minimum(-values[:, ::-1], ceiling), values)
