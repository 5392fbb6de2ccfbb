"""Choosing a call's seed, and the streams of random numbers that follow from it."""

import hashlib
import secrets
from typing import Any

import numpy as np

from xr_tobs.conventions.arguments import whole_number


def checked_seed(seed: int | None) -> int:
    """The seed, or a fresh one, which the result's history then records."""
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)


def short_seed(seed: int | None) -> int:
    """As `checked_seed`, for draws that are hashes of 64-bit words."""
    return checked_seed(seed) % 2**64


def seed_sequence(seed: Any) -> np.random.SeedSequence:
    """From a seed, from several, or as it is."""
    if isinstance(seed, np.random.SeedSequence):
        return seed
    return np.random.SeedSequence([checked_seed(each) for each in np.array(seed, object).ravel()])


def station_seed(seed: int, station: str, *streams: int) -> np.random.SeedSequence:
    """A stream that depends on the station's name, and not on its place among the others."""
    name = int.from_bytes(hashlib.blake2b(station.encode(), digest_size=8).digest(), "little")
    return np.random.SeedSequence([seed, name, *streams])


def mixed(bits: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64, in place: a bijection in which every bit affects all the others."""
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(multiplier)
    bits ^= bits >> np.uint64(31)
    return bits
