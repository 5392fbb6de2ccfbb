"""Fitting a kernel to one region's hourly stations, on a bounded sample of their record."""

from typing import NamedTuple

import numpy as np

from xr_tobs.gp.chunked import ChunkedLikelihood
from xr_tobs.gp.clocks import clock_errors
from xr_tobs.gp.dense import CHUNK_HOURS
from xr_tobs.gp.kernels import Kernel, Values
from xr_tobs.gp.lattice import to_lattice
from xr_tobs.gp.scoring import maximise
from xr_tobs.gp.screening import wrong_values
from xr_tobs.gp.sites import Readings, Sites
from xr_tobs.gp.spectral import SpectralLikelihood

MOST_CHUNKS = 37  # a year
MOST_SITES = 10  # in a chunk
MOST_READINGS = 1700  # in a chunk of the exact likelihood, whose cost is their cube
_MOST_READINGS_A_SITE = 480
_FEWEST_READINGS = 48
_SPARSE_CHUNKS, _SPARSE_READINGS = 18, 400
_GOLDEN = (5**0.5 - 1) / 2


class Fitted(NamedTuple):
    values: Values
    log_likelihood: float
    readings: int  # on which that likelihood rests


def spread_evenly(count: int, most: int) -> np.ndarray:
    """Up to ``most`` of ``range(count)``, in a pattern that cannot lock on to the seasons."""
    if count <= most:
        return np.arange(count)
    edges = np.arange(most + 1) * count // most
    return edges[:-1] + (np.arange(most) * _GOLDEN % 1 * np.diff(edges)).astype(int)


def _screened(time: np.ndarray, values: np.ndarray, start: int) -> tuple[np.ndarray, Readings]:
    """One chunk, wrong values removed: as a lattice, and as few enough raw readings."""
    values = np.where((time >= start) & (time < start + CHUNK_HOURS), values, np.nan)
    counts = np.isfinite(values).sum(axis=1)
    values[np.cumsum(counts > 0) > MOST_SITES] = np.nan
    lattice = to_lattice(time, values, start, CHUNK_HOURS)
    wrong = wrong_values(lattice)
    lattice[wrong] = np.nan
    readings = Readings.from_table(time, values)
    hour = np.minimum((readings.time - start + 0.5).astype(int), CHUNK_HOURS - 1)
    keep = ~wrong[readings.site, hour]
    for site in np.flatnonzero(counts > _MOST_READINGS_A_SITE):
        own = np.flatnonzero(readings.site == site)
        keep[np.delete(own, spread_evenly(len(own), _MOST_READINGS_A_SITE))] = False
    keep &= (np.cumsum(np.minimum(counts, _MOST_READINGS_A_SITE)) <= MOST_READINGS)[readings.site]
    return lattice, readings[keep]


def _without_mistimed(sites: Sites, time: np.ndarray, values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The readings but for those on a wrong clock, which would pass for weather that travels."""
    time, values = np.broadcast_to(time, values.shape), values.copy()
    for run in np.split(starts.astype(int), np.flatnonzero(np.diff(starts) != CHUNK_HOURS) + 1):
        if len(run):
            lattice = to_lattice(time, values, run[0], len(run) * CHUNK_HOURS)
            mistimed = np.pad(clock_errors(lattice, run[0], sites).own != 0, ((0, 0), (1, 1)))
            day = np.clip((time - run[0]) // 24 + 1, 0, mistimed.shape[1] - 1).astype(int)
            values[np.take_along_axis(mistimed, day, axis=1)] = np.nan
    return values


def _sample(
    time: np.ndarray, values: np.ndarray, starts: np.ndarray
) -> list[tuple[int, np.ndarray, Readings]]:
    """The chunks to fit on, by start; those with two stations or more, if there are enough of them."""
    time = np.broadcast_to(time, values.shape)
    axis = np.fmax.reduce(time, axis=0)
    chunks = []
    for start in map(int, starts):
        near = (axis > start - 2) & (axis < start + CHUNK_HOURS + 2)
        lattice, readings = _screened(time[:, near], values[:, near], start)
        if len(readings):
            chunks.append((start, lattice, readings))
    paired = [chunk for chunk in chunks if np.ptp(chunk[2].site) > 0]
    chunks = paired if len(paired) >= MOST_CHUNKS // 2 else chunks
    return [chunks[index] for index in spread_evenly(len(chunks), MOST_CHUNKS)]


def _joined(chunks: list[tuple[int, np.ndarray, Readings]]) -> list[np.ndarray]:
    """The chunks' lattices, with those that follow each other made one."""
    runs: list[list[np.ndarray]] = []
    for index, (start, lattice, _) in enumerate(chunks):
        if index == 0 or start != chunks[index - 1][0] + CHUNK_HOURS:
            runs.append([])
        runs[-1].append(lattice)
    return [np.hstack(run) for run in runs]


def _of_nearest_sites(readings: Readings) -> Readings:
    counts = np.bincount(readings.site)
    return readings[((np.cumsum(counts) <= _SPARSE_READINGS) | (np.cumsum(counts > 0) <= 2))[readings.site]]


def fit(
    kernel: Kernel,
    sites: Sites,
    time: np.ndarray,
    values: np.ndarray,
    starts: np.ndarray,
    given: Values | None = None,
) -> Fitted:
    """Fit on the ten-day chunks that begin at ``starts``, or only score the ``given`` parameters.

    ``values`` is (site, n), the sites in order of preference. With too few readings, the result is
    the kernel's starting values, and rests on none.
    """
    chunks = _sample(time, _without_mistimed(sites, time, values, starts), starts) if values.size else []
    raw = [readings for _, _, readings in chunks]
    count = sum(map(len, raw))
    if count < _FEWEST_READINGS:
        return Fitted(given or kernel.start(), np.nan, 0)
    exact = ChunkedLikelihood(kernel, sites, raw)
    if given is not None:
        best = given
    elif kernel.from_paper:
        rough = ChunkedLikelihood(kernel, sites, raw[:: 1 + len(raw) // 8])  # finds the summit cheaply
        best = maximise(kernel, rough.score, kernel.start(), tolerance=1.0, iterations=15)
        best = maximise(kernel, exact.score, best, tolerance=1.0, iterations=15)
    else:
        spectral = SpectralLikelihood(kernel, sites, _joined(chunks))
        if spectral.groups:
            best = maximise(kernel, spectral.score, kernel.start(), tolerance=0.2)
        else:  # sparse readings need the exact likelihood, which only a sample of them can afford
            few = [_of_nearest_sites(raw[k]) for k in spread_evenly(len(raw), _SPARSE_CHUNKS)]
            best = maximise(kernel, ChunkedLikelihood(kernel, sites, few).score, kernel.start(), 1.0, 12)
    return Fitted(best, exact.value(best), count)
