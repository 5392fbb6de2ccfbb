"""Sharpening a station's estimate with its neighbours' daily records.

Each neighbour's record is first corrected to the same new days, from itself alone. A second network compares
the results with the station's. One that is read at another hour tells most, as it cuts the weather elsewhere.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xr_tobs.correction.model.direct.distribution import HIGHER, LOWER
from xr_tobs.correction.model.direct.overlap import overlap
from xr_tobs.correction.model.direct.screening import screen
from xr_tobs.correction.model.direct.series import SIGN, running_means, shifted
from xr_tobs.correction.model.direct.single import Prediction, predict
from xr_tobs.correction.model.direct.weights import Weights, read_weights, standardised, with_neighbours
from xr_tobs.correction.model.scene import DailyNeighbour
from xr_tobs.gp.sites import Sites

MOST_NEIGHBOURS = 5
FARTHEST_KM = 400.0  # as in the training
TEMPERATURES = slice(6)  # the rows of a summary that are temperatures
_MEAN, _WINDOWS, _PAIR, _AT_OBS, _SD, _HOURS, _SCALE = 0, slice(1, 5), slice(2, 4), 5, 6, 7, 8
_FEWEST_COMMON_DAYS = 15


def summary(own: Prediction) -> np.ndarray:
    """Shape (9, 2, days): what a station shows its neighbours; NaN where it has read nothing of the day."""
    days = own.days
    windows = [days.extremes[:, days.first + lag] for lag in range(-1, 3)]
    rows = own.mean, *windows, SIGN * days.at_obs[days.first], own.sd
    hours = np.clip(days.ends[days.first] - days.spans[:, 0], 0, 24)
    table = np.stack(np.broadcast_arrays(*rows, hours, own.described.scale))
    return np.where(days.covered & days.binding.any(axis=0), table, np.nan).astype(np.float32)


def placement(sites: Sites) -> np.ndarray:
    """Shape (others, 5, 1): where the other sites lie from the first."""
    km, rise = sites.separation_km[1:, 0], sites.rise_m[1:, 0]
    east, north = (each[1:, 0] / 150 for each in sites.displacement_km)
    columns = (
        np.log(km + 10),
        np.tanh(rise / 400),
        np.tanh(abs(rise) / 150),
        east,
        north * np.sign(sites.lat[0]),
    )
    return np.stack(columns, axis=1)[..., None]


def comparisons(own: Prediction, others: np.ndarray, placed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the neighbours' summaries: a (neighbour, feature, day) table, and where each neighbour counts."""
    ours, scale = summary(own), own.described.scale.astype(np.float32)
    theirs = others[:, _MEAN]
    offset = running_means(theirs - ours[_MEAN], 0.0, 1e-3, 15)[-1]
    departure = theirs - own.mean.astype(np.float32) - offset
    misfit = np.where(np.isnan(ours[_MEAN]), np.nan, np.minimum(abs(departure) / scale, 3))
    year, season = running_means(misfit, 0.7, 4, 30)
    first, second = others[:, _PAIR].swapaxes(0, 1)
    relative = [
        departure, shifted(departure, -1), shifted(departure, 1), departure / (2 * season + 0.05),
        others[:, _SD], *(others[:, _WINDOWS] - theirs[:, None]).swapaxes(0, 1), others[:, _AT_OBS] - theirs,
        *(others[:, _PAIR] - ours[_PAIR] - offset[:, None]).swapaxes(0, 1),
        theirs - np.fmax(first, second), theirs - np.fmin(first, second),
    ]  # fmt: skip
    hours = others[:, _HOURS, :1]
    later, angle = hours - own.days.hours_before_reading.astype(np.float32), hours * (np.pi / 12)
    table = np.concatenate(
        [
            np.arcsinh(np.concatenate(relative, axis=1) * (2 / scale)),
            np.log(year + 0.05), np.log(season + 0.05),
            np.isnan(others[:, _PAIR, 0]), np.isnan(others[:, _AT_OBS, :1]), np.cos(angle), np.sin(angle),
            hours / 24, np.tanh(later / 3), np.tanh(abs(later) / 3), np.log(others[:, _SCALE, :1] / scale),
            np.broadcast_to(placed, (*placed.shape[:2], len(scale))),
        ],
        axis=1,
        dtype=np.float32,
    )  # fmt: skip
    enough = np.isfinite(misfit).sum(axis=-1, keepdims=True) >= _FEWEST_COMMON_DAYS
    present = (np.isfinite(theirs) & enough).any(axis=1)
    table[np.isnan(table) | ~present[:, None]] = 0
    return table, present


def context(own: Prediction) -> np.ndarray:
    """Shape (feature, day): the station's own features, and what was made of them."""
    start, scale = own.allowed.start, own.described.scale
    sizes = np.concatenate([own.sd, own.mean - start[HIGHER], own.mean - start[LOWER]])
    odds = np.log(own.chances.probability + 0.003).reshape(-1, len(scale))
    return np.concatenate([own.inputs, odds / 2 + 1, 2 * np.arcsinh(2 * sizes / scale)], dtype=np.float32)


@dataclass(frozen=True)
class Neighbourhood:
    """A station's nearest neighbours, each corrected once, however many hours the station is tried with."""

    summaries: list[np.ndarray]
    sites: Sites  # the station's, then theirs

    @classmethod
    def of(
        cls,
        site: Sites,
        spans: np.ndarray,
        neighbours: Sequence[DailyNeighbour],
        weights: Weights | None = None,
    ) -> "Neighbourhood":
        """The first few that are near enough, and have values with hours."""
        summaries: list[np.ndarray] = []
        sites = site
        for place, record in neighbours:
            if len(summaries) == MOST_NEIGHBOURS:
                break
            too_far = (site + place).separation_km[0, 1] > FARTHEST_KM
            if too_far or record.placed.sum(axis=0).max() < _FEWEST_COMMON_DAYS:
                continue
            screened = screen(record)
            days = overlap(record, screened.values, screened.long, spans)
            own = predict(weights or read_weights(), days, record, float(place.lat[0]), float(place.lon[0]))
            summaries.append(summary(own))
            sites += place
        return cls(summaries, sites)

    def weather(self) -> np.ndarray:
        """Shape (days, 2): extremes that change from day to day as the neighbours' do in the mean."""
        changes = np.diff([SIGN * each[_MEAN] for each in self.summaries], prepend=np.nan)
        count = np.isfinite(changes).sum(axis=0)
        return np.where(
            count, np.cumsum(np.nansum(changes, axis=0) / np.maximum(count, 1), axis=-1), np.nan
        ).T

    def sharpen(self, own: Prediction, weights: Weights) -> tuple[Prediction, np.ndarray]:
        """The prediction given the neighbours, and the days on which they help."""
        if not self.summaries:
            return own, np.zeros(len(own.days.first), bool)
        table, present = comparisons(own, np.stack(self.summaries), placement(self.sites))
        change = with_neighbours(weights, context(own), standardised(weights, "pair", table), present)
        return replace(own, outputs=own.outputs + change), np.asarray(present.any(axis=0))
