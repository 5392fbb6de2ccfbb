"""A year of a record as it would have been read at another hour."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xr_tobs.correction.model.direct.distribution import ABOVE, BELOW, HIGHER, LOWER
from xr_tobs.correction.model.direct.draws import draw
from xr_tobs.correction.model.direct.familiarity import unfamiliar
from xr_tobs.correction.model.direct.neighbours import Neighbourhood
from xr_tobs.correction.model.direct.overlap import overlap
from xr_tobs.correction.model.direct.screening import screen
from xr_tobs.correction.model.direct.series import SIGN
from xr_tobs.correction.model.direct.single import Prediction, predict
from xr_tobs.correction.model.direct.weights import Weights, read_weights
from xr_tobs.correction.model.record import Record
from xr_tobs.correction.model.scene import DailyNeighbour
from xr_tobs.gp.sites import Sites

# A recorded value is itself the result if it is this likely, and the mean lies within so many °C of it.
_SURE, _NEGLIGIBLE = 0.97, 0.02


@dataclass(frozen=True)
class Estimate:
    """Arrays are (days, 2), for the maximum and the minimum of each new day, and NaN where not covered."""

    mean: np.ndarray
    sd: np.ndarray  # of the whole error, with its systematic part
    covered: np.ndarray
    unrecorded: np.ndarray  # the probability that a day without a reading set the extreme
    leeway: np.ndarray  # how freely the day's draws move, in °C
    lasting_sd: np.ndarray  # of the systematic part, which does not average out of a mean
    assisted: np.ndarray  # (days,): where daily neighbours were used
    wrong: np.ndarray  # (days, 3), by date of reading: plain mistakes, which were left out
    long: np.ndarray  # by date of reading: the values that cover the gap before them
    unfamiliar: str  # why the record is unlike those of the training, if it is; then no day is covered
    prediction: Prediction

    def draws(self, count: int, rng: np.random.Generator, shared: np.ndarray | None = None) -> np.ndarray:
        """Shape (count, days, 2): series that the record allows, rounded as it is.

        ``shared`` are standard normals of that shape, as ``error_budget.shared_normals`` makes them. They put
        the systematic error into the draws, in proportion to the leeway, so a recorded value does not move.
        """
        size = np.nansum(self.lasting_sd, axis=0) / np.maximum(np.nansum(self.leeway, axis=0), 1e-9)
        lean = None if shared is None else SIGN * (size * shared).swapaxes(1, 2)
        values = SIGN * draw(self.prediction, count, rng, lean)
        return np.where(self.covered, values.swapaxes(1, 2) + 0.0, np.nan)


def estimate(
    record: Record,
    site: Sites,
    spans: np.ndarray,
    neighbours: Sequence[DailyNeighbour] | Neighbourhood = (),
    weights: Weights | None = None,
) -> Estimate:
    """Estimate the extremes of the new windows ``spans``, which are (2, days, 2) in UTC hours.

    The record, of about a year, and its neighbours' have each value on the date of its reading. ``weights``
    replace the shipped ones, to score stations that a training left out.
    """
    weights, lat, lon = weights or read_weights(), float(site.lat[0]), float(site.lon[0])
    screened = screen(record)
    reason = unfamiliar(record, screened, lat)
    days = overlap(record, screened.values, screened.long, spans)
    own = predict(weights, days, record, lat, lon)
    if not isinstance(neighbours, Neighbourhood):
        neighbours = Neighbourhood.of(site, spans, neighbours, weights)
    own, assisted = neighbours.sharpen(own, weights)

    covered, mean, p = days.covered & (not reason), own.mean, own.chances.probability
    for outcome in (HIGHER, LOWER):
        value = own.allowed.start[outcome]
        mean = np.where((p[outcome] >= _SURE) & (abs(mean - value) < _NEGLIGIBLE), value, mean)
    unread = np.isnan(days.pair)
    unrecorded = np.where(
        unread.all(axis=0), 1, p[ABOVE] + unread.any(axis=0) * p[BELOW] * own.chances.unread
    )
    sd = np.where(own.sd < 1e-6, 0, own.sd)
    mean, sd, unrecorded, leeway = (
        np.where(covered, each, np.nan).T
        for each in (SIGN * mean + 0.0, sd, unrecorded, own.chances.leeway(own.allowed))
    )
    lasting = float(weights["lasting_size"]) * sd
    return Estimate(
        mean, sd, covered.T, unrecorded, leeway, lasting, assisted, screened.wrong, screened.long, reason, own
    )
