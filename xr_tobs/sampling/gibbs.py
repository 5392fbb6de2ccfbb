"""The default sampler: over-relaxed Gibbs sweeps, with swaps that move each day's extremes about."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from xr_tobs.compiled import compiled
from xr_tobs.sampling import banded
from xr_tobs.sampling.gibbs_moves import HAT, NORMAL_BITS, Chain, Hats, Model, refresh, run
from xr_tobs.sampling.problem import Problem, Tuning

WARMUP = 40
THIN = 4
THERMOMETER_THIN = 3  # its extremes are free to move, so a sweep goes further
# By an element's tie to the next: the smoother the curve, the further a step must overshoot to move it.
_OVER_RELAXATION = ((0.0, 0.3), (-0.8, -0.94))
_HAT_SPACING, _HAT_GAIN = 4, 2.0
BATCH = 8
MOST_EFFORT = 6
SMALLEST_ROUNDING = 1e-3


def _normal_table() -> np.ndarray:
    quantiles = ndtri((np.arange(2**NORMAL_BITS) + 0.5) / 2**NORMAL_BITS)
    return (quantiles / quantiles.std()).astype(np.float32)


def _factor_of(band: np.ndarray, elements: np.ndarray) -> np.ndarray:
    """The banded Cholesky factor of the precision of some elements given all the others."""
    width = band.shape[1]
    if not len(elements):
        return np.empty((0, width))
    later = np.append(elements, np.full(width, len(band) + width))[
        np.arange(len(elements))[:, None] + np.arange(width)
    ]
    apart = later - elements[:, None]
    own = np.where(apart < width, band[elements[:, None], np.minimum(apart, width - 1)], 0.0)
    return np.ascontiguousarray(banded.cholesky(own).T)


def _steps(curvature: np.ndarray, relaxation: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The over-relaxed step for each unit of gradient, and its standard deviation."""
    pull, spread = (1 - relaxation) / curvature, np.sqrt((1 - relaxation**2) / curvature)
    return pull.astype(np.float32), spread.astype(np.float32)


def _hats(rows: np.ndarray, reach: int, diagonal: np.ndarray, stop: np.ndarray) -> Hats:
    """Only where the curve is smooth enough for a hat to go much further than an element can."""
    centre = np.arange(HAT, len(rows) - HAT, _HAT_SPACING)
    products, curvature = banded.hat_rows(rows, reach, centre, HAT)
    useful = HAT * np.sqrt(diagonal[centre] / curvature) > _HAT_GAIN
    centre, steps = centre[useful], _steps(curvature[useful], _OVER_RELAXATION[1][0])
    return Hats(centre, products[useful], *steps, np.searchsorted(centre, np.append(0, stop)))


def _model(problem: Problem) -> Model:
    n, days = len(problem.mean), len(problem.start)
    start, stop = np.asarray(problem.start, np.int64), np.asarray(problem.stop, np.int64)
    first_day = np.searchsorted(stop, np.arange(n), side="right")
    last_day = np.searchsorted(start, np.arange(n), side="right") - 1
    outside = first_day > last_day
    record = np.full((days + 1, 2), [np.inf, -np.inf], np.float32)
    recorded = np.column_stack([problem.maxima, problem.minima])
    np.copyto(record[:days], recorded, where=np.isfinite(recorded), casting="same_kind")
    diagonal = problem.precision_band[:, 0]
    coupling = np.abs(problem.precision_band[:, 1:2]).sum(axis=1) / diagonal
    pull, spread = _steps(diagonal, np.interp(coupling, *_OVER_RELAXATION))
    rows = banded.aligned_rows(np.ascontiguousarray(problem.precision_band, float))
    excess, rounding = np.zeros((n, 2), np.float32), 0.0
    if (thermometer := problem.thermometer) is not None:
        excess[:, 0], excess[:, 1] = thermometer.excess_above, thermometer.excess_below
        rounding = max(float(thermometer.rounding), SMALLEST_ROUNDING)
    return Model(
        rows=rows,
        reach=problem.precision_band.shape[1] - 1,
        mean=np.array(problem.mean, np.float32),
        pull=pull,
        spread=spread,
        sd=np.sqrt(1 / diagonal).astype(np.float32),
        first_day=np.where(outside, days, first_day).astype(np.uint32),
        last_day=np.where(outside, days, last_day).astype(np.uint32),
        start=start,
        stop=stop,
        record=record,
        excess=np.maximum(excess, np.float32(1e-4)),
        free=np.flatnonzero(outside),
        free_factor=_factor_of(problem.precision_band, np.flatnonzero(outside)),
        hats=_hats(rows, problem.precision_band.shape[1] - 1, diagonal, stop),
        rounding=rounding,
        normals=_normal_table(),
    )


@compiled
def _stretch(x: np.ndarray, start: np.ndarray, stop: np.ndarray, record: np.ndarray) -> None:
    """Map each day of x linearly onto its recorded range, in place."""
    source = x.copy()
    for day in range(len(start)):
        values = source[start[day] : stop[day]]
        top, bottom = values.argmax(), values.argmin()
        high, low = record[day]
        span = max(values[top] - values[bottom], 1e-6)
        if not np.isfinite(high):
            high = low + span if np.isfinite(low) else values[top]
        if not np.isfinite(low):
            low = high - span
        for k in range(len(values)):
            share = min(max((values[k] - values[bottom]) / span, 1e-3), 1 - 1e-3)
            x[start[day] + k] = low + share * (high - low)
        if top == bottom and len(values) > 1:
            top = bottom + 1
        x[start[day] + bottom] = low
        if top != bottom or np.isfinite(record[day, 0]):
            x[start[day] + top] = high
    for day in range(1, len(start)):
        if start[day] < stop[day - 1]:  # the reset must suit the day before as well
            x[start[day]] = min(max(x[start[day]], record[day - 1, 1]), record[day - 1, 0])


def _start_chain(model: Model, x: np.ndarray, state: np.ndarray) -> Chain:
    x = x.astype(np.float32)
    _stretch(x, model.start, model.stop, model.record)
    return Chain(
        x=x,
        gradient=np.zeros(len(x) + model.hats.rows.shape[1], np.float32),
        holder=np.full(model.record.shape, -1, np.int64),
        level=model.record.copy(),
        score=np.zeros(model.record.shape),
        trial=np.zeros((3, 2, 3)),
        steps=np.zeros(len(x), np.float32),
        state=state,
    )


def sample(
    problem: Problem, *, chains: int, draws: int, seed: np.random.SeedSequence, tuning: Tuning
) -> Iterator[np.ndarray]:
    """See ``problem.Sampler``. Each chain starts from its own draw of the prior, stretched to the record."""
    model, rng = _model(problem), np.random.default_rng(seed)
    starts = problem.mean + banded.draw(problem.precision_band, chains, rng)
    states = [_start_chain(model, x, rng.integers(2**64, size=1, dtype=np.uint64)) for x in starts]
    # Elements closer than an hour are more alike, and single steps move them more slowly.
    density = np.median(model.stop - model.start) / 25 if len(model.start) else 1
    effort = float(np.clip(density**2, 1, MOST_EFFORT))
    warmup = round(WARMUP * effort) if tuning.warmup is None else tuning.warmup
    thin = tuning.thin or round((THERMOMETER_THIN if problem.thermometer else THIN) * effort)
    for done in range(0, draws, BATCH):
        batch = np.empty((chains, min(BATCH, draws - done), len(problem.mean)), np.float32)
        for chain, kept in zip(states, batch, strict=True):
            refresh(model, chain)
            run(model, chain, 0 if done else warmup, problem.focus)
            for row in kept:
                run(model, chain, thin, problem.focus)
                row[:] = chain.x
        yield batch
