"""Small operations on daily series, whose last axis is the day."""

import numpy as np

SIGN = np.array([[1.0], [-1.0]])  # minima are negated, so that both extremes are maxima


def running_sums(values: np.ndarray, *half_widths: int) -> list[np.ndarray]:
    """For each half-width, the sum over the days that are within it of each day."""
    days, margin = values.shape[-1], max(half_widths)
    total = np.zeros((*values.shape[:-1], days + 2 * margin + 1), values.dtype)
    np.cumsum(values, axis=-1, out=total[..., margin + 1 : margin + 1 + days])
    total[..., margin + 1 + days :] = total[..., margin + days, None]
    return [
        total[..., margin + half + 1 : margin + half + 1 + days] - total[..., margin - half :][..., :days]
        for half in half_widths
    ]


def running_means(
    values: np.ndarray, prior: np.ndarray | float, weight: float, *half_widths: int
) -> list[np.ndarray]:
    """The mean of the whole series, and then running means of the falling half-widths, ignoring NaN.

    Each is drawn towards the one before it, and the first towards ``prior``, as if by ``weight`` more days.
    So none is missing, however few the values are.
    """
    both = np.zeros((2, *values.shape), values.dtype)
    both[1] = known = np.isfinite(values)
    np.copyto(both[0], values, where=known)
    means = []
    for total, count in (both.sum(axis=-1, keepdims=True), *running_sums(both, *half_widths)):
        prior = (total + weight * prior) / (count + weight)
        means.append(prior)
    return [means[0].repeat(values.shape[-1], axis=-1), *means[1:]]


def shifted(values: np.ndarray, days: int, beyond: float = np.nan) -> np.ndarray:
    """Each day's entry becomes that of so many days later, or earlier if ``days`` is negative."""
    moved = np.full(values.shape, beyond, values.dtype)
    if days > 0:
        moved[..., :-days] = values[..., days:]
    else:
        moved[..., -days:] = values[..., : max(values.shape[-1] + days, 0)]
    return moved


def latest(marked: np.ndarray) -> np.ndarray:
    """The index of the latest marked day up to each day, or -1."""
    return np.maximum.accumulate(np.where(marked, np.arange(marked.shape[-1]), -1), axis=-1)


def upcoming(marked: np.ndarray) -> np.ndarray:
    """The index of the first marked day from each day on, or the number of days."""
    return marked.shape[-1] - 1 - latest(marked[..., ::-1])[..., ::-1]
