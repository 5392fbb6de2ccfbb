"""Draws of daily extremes with the error budget put into them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xr_tobs.correction.model.error_budget import leeway
from xr_tobs.correction.model.flags import Basis
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN
from xr_tobs.correction.model.systematic import (
    LARGEST_SIZE,
    OUTWARD,
    Budget,
    Circumstances,
    coefficients,
    predictors,
)

_LARGEST_GAIN = 1.5


def leeways(draws: np.ndarray, record: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """As ``error_budget.leeway``, for both extremes of (sample, day, 2) draws; zero where not ``needed``."""
    free = [leeway(draws[..., side], record[:, side], OUTWARD[side]) for side in (MAX, MIN)]
    return np.where(needed, np.stack(free, axis=-1), 0)


@dataclass(frozen=True)
class Budgeted:
    """A draw that holds a recorded value never moves, and no other passes a value that the record forbids."""

    draws: np.ndarray  # (sample, day, 2), as the sampler gave them
    room: np.ndarray  # the leeway of each
    budget: Budget

    @classmethod
    def of(
        cls, draws: np.ndarray, known: Circumstances, needed: np.ndarray, fitted: dict[str, Any] | None = None
    ) -> "Budgeted":
        """``fitted`` replaces the shipped coefficients."""
        room = leeways(draws, known.record.values, needed)
        mean = np.where(needed, draws.mean(axis=0), np.nan)
        tables = predictors(known, mean, draws.std(axis=0), room.mean(axis=0))
        own = cls(draws, room, Budget.of(tables, known.typical_weight, fitted or coefficients()))
        read = np.isfinite(mean + known.direct[0] + known.record.values[:, :AT_OBS])
        for days in known.kinds & (known.basis >= Basis.DAILY_NEIGHBOURS):
            if (alike := days[:, None] & read).any():
                own = own._as_direct(known.direct, alike)
        return own

    def _as_direct(self, direct: np.ndarray, days: np.ndarray) -> "Budgeted":
        """With the direct estimator's mean over the (days, 2) mask, and its systematic error.

        That is what `correct` gives on days without hourly data, so `impute` must agree with it.
        """
        own, total = self, np.maximum((days * self.room.mean(axis=0)).sum(axis=0), 1e-9)
        size = np.where(days, direct[2], 0).sum(axis=0) / total
        size = np.where(days, np.minimum(size, LARGEST_SIZE), self.budget.size)
        for _ in range(2):  # since the record's limits cut some moves short
            apart = np.where(days, direct[0] - own.centred().mean(axis=0), 0).sum(axis=0) / total
            shift = own.budget.shift + days * np.clip(apart, -1, 1)
            own = replace(own, budget=replace(own.budget, shift=shift, size=size))
        return own

    def _moved(self, *shares: np.ndarray) -> np.ndarray:
        """By these shares of the leeway in turn. Each move is limited alike in both directions."""
        outward = OUTWARD * self.draws
        highest, lowest, moved = outward.max(axis=0), outward.min(axis=0), outward
        for share in shares:
            moved = moved + np.clip(OUTWARD * share * self.room, moved - highest, highest - moved)
        # If the least extreme draw holds a recorded value, that value lies within the day.
        held = ((outward == lowest) & (self.room == 0)).any(axis=0)
        moved = OUTWARD * np.where(held, np.maximum(moved, lowest), moved)
        crossed = (moved[..., MAX] < moved[..., MIN])[..., None]
        return np.where(crossed | (self.room == 0), self.draws, moved)

    def centred(self) -> np.ndarray:
        """Without the error that can be predicted."""
        return self._moved(self.budget.shift)

    def spread(self, shared: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Centred, and with the errors that are left. ``shared`` is as ``shared_normals`` makes it."""
        own = self.budget.scatter * rng.standard_normal(shared.shape)
        lasting, outward = self.budget.size * shared, OUTWARD * self.draws
        # The limits cut some moves short, so all are made a little longer to keep the stated size.
        wanted = np.abs(lasting) * self.room
        made = np.fmin(wanted, outward.max(axis=0) - outward)
        gain = (wanted**2).sum(axis=(0, 1)) / ((wanted * made).sum(axis=(0, 1)) + 1e-12)
        return self._moved(self.budget.shift, np.minimum(gain, _LARGEST_GAIN) * lasting, own)

    def lasting_sd(self, of_hour: np.ndarray | float = 0.0) -> np.ndarray:
        """``of_hour`` is the standard deviation that doubt about the hour gives each extreme's sum."""
        usual = self.room.mean(axis=0)
        return np.asarray(usual * np.hypot(self.budget.size, of_hour / np.maximum(usual.sum(axis=0), 1e-9)))
