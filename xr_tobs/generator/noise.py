"""Random numbers that are a function of what they are for: the seed, the sample, the date and the place.

Nothing is drawn in sequence, so no value depends on how the work is divided or on what else is simulated.
"""

import numpy as np

from xr_tobs.compiled import compiled
from xr_tobs.generator.fields import Places


@compiled
def _hash(key: np.uint64, counter: int) -> np.uint64:
    """Output number `counter` of the SplitMix64 generator started at `key`."""
    bits = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def _uniform(bits: np.uint64) -> float:
    """Strictly between 0 and 1, from the upper bits."""
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


def sample_keys(seed: int, sample: int) -> np.ndarray:
    """One key for the weather that places share, and one for the noise that each has to itself."""
    return np.random.SeedSequence(seed, spawn_key=(int(sample),)).generate_state(2, np.uint64)


def place_keys(places: Places) -> np.ndarray:
    """A number for each position, to 0.0001°; repeats of a position are counted and so differ."""
    lat, lon = (np.rint(np.nan_to_num(angle) * 1e4).astype(np.int64) for angle in places[:2])
    position = (lat + 900_000) * 3_600_000 + lon % 3_600_000
    order = np.argsort(position, kind="stable")
    repeat = np.empty_like(position)
    repeat[order] = np.arange(len(order)) - np.searchsorted(position[order], position[order])
    return position + (repeat << 43)


@compiled
def normal_pairs(key: np.uint64, days: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Independent standard normals (days, 2, labels), by Marsaglia's polar method."""
    normals = np.empty((len(days), 2, len(labels)), np.float32)
    for row, day in enumerate(days):
        day_key = _hash(key, day)
        for column, label in enumerate(labels):
            own_key, attempt, square = _hash(day_key, label), 0, 2.0
            while square >= 1:
                x = 2 * _uniform(_hash(own_key, attempt)) - 1
                y = 2 * _uniform(_hash(own_key, attempt + 1)) - 1
                square, attempt = x * x + y * y, attempt + 2
            scale = np.sqrt(-2 * np.log(square) / square)
            normals[row, 0, column], normals[row, 1, column] = x * scale, y * scale
    return normals


@compiled
def pick_days(
    key: np.uint64, days: np.ndarray, slots: np.ndarray, shares: np.ndarray, starts: np.ndarray, terms: int
) -> tuple[np.ndarray, np.ndarray]:
    """Days of the record (days, terms), picked with the time kernel's weights, and signed weights for them.

    Row d of `shares` (365, 365) is the cumulative weight of the slots in the estimate for slot d, and
    `starts` (366,) says where each slot's days begin. One pick is from each of `terms` equal shares.
    """
    picks = np.empty((len(days), terms), np.int32)
    weights = np.empty((len(days), terms), np.float32)
    for row, day in enumerate(days):
        day_key, cumulative, slot = _hash(key, day), shares[slots[row]], 0
        for term in range(terms):
            bits = _hash(day_key, term)
            share = (term + _uniform(bits)) / terms
            while cumulative[slot] < share:
                slot += 1
            within = _uniform(_hash(bits, 0)) * (starts[slot + 1] - starts[slot])
            picks[row, term] = starts[slot] + int(within)
            weights[row, term] = (1.0 if bits & np.uint64(1) else -1.0) / np.sqrt(terms)
    return picks, weights
