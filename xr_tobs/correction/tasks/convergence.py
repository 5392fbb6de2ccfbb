"""How well the chains have mixed, and how far the mean of their draws may be from the posterior's."""

from dataclasses import dataclass

import numpy as np

from xr_tobs.sampling.diagnostics import diagnosed

POOR_RHAT = 1.3
POOR_SHARE = 0.03  # of values; a few days whose peak may lie at either end always mix slowly
_POOR_SHARE_WHEN_PRECISE = 0.2
POOR_ESS_SHARE = 0.1  # of the draws, for the median value
_ENOUGH_ESS = 25  # however many draws that took
_FEWEST_POOR = 10
FEWEST_JUDGED_DRAWS = 12  # in a chain
# Of the values' own standard deviation: a Monte Carlo error of this size adds at most 3% to their error.
_NEGLIGIBLE_SHARE = 0.25
_NEGLIGIBLE_ERROR = 0.02  # °C
_NEGLIGIBLE_SD = 0.1  # °C: it does not matter how a value mixes that varies by less


@dataclass(frozen=True)
class Mixing:
    rhat: np.ndarray
    ess: np.ndarray
    variance: np.ndarray
    chains: int
    draws: int  # in each
    weights: np.ndarray | float = 1.0  # of each value's error

    @classmethod
    def of(
        cls, draws: np.ndarray, groups: list[int] | None = None, weights: np.ndarray | float = 1.0
    ) -> "Mixing":
        """``draws`` is (chains, draws, values). ``groups`` of chains, of these sizes, are meant to differ."""
        draws = draws.astype(np.float32, copy=False)
        if groups and len(groups) > 1:
            parts = np.split(draws, np.cumsum(groups)[:-1])
            draws = np.concatenate([part - part.mean(axis=(0, 1)) for part in parts])
        rhat, ess, variance = diagnosed(draws)
        return cls(rhat, ess, variance, draws.shape[0], draws.shape[1], weights)

    @property
    def errors(self) -> np.ndarray:
        """The Monte Carlo error of each value's mean."""
        return self.weights * np.sqrt(np.nan_to_num(self.variance / self.ess))

    @property
    def error(self) -> float:
        """Their root mean square."""
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def negligible_error(self) -> float:
        """An ``error`` that is small beside the values' own uncertainty, or too small to matter at all."""
        spread = np.sqrt(np.mean(self.weights**2 * np.nan_to_num(self.variance)))
        return max(_NEGLIGIBLE_SHARE * float(spread), _NEGLIGIBLE_ERROR)

    def complaint(self, tolerance: float = 0.0) -> str:
        """Why the draws are not to be trusted; empty if they are, or are too few to judge.

        A mean whose error is within the tolerance, disagreement between chains included, is judged leniently.
        """
        judged = (self.variance > _NEGLIGIBLE_SD**2) & np.isfinite(self.ess)
        if self.draws < FEWEST_JUDGED_DRAWS or judged.sum() < _FEWEST_POOR:
            return ""
        poor, typical = np.count_nonzero(self.rhat[judged] > POOR_RHAT), np.median(self.ess[judged])
        wanted = min(POOR_ESS_SHARE * self.chains * self.draws, _ENOUGH_ESS)
        share = _POOR_SHARE_WHEN_PRECISE if self.error <= tolerance else POOR_SHARE
        if poor <= max(share * len(judged), _FEWEST_POOR) and typical >= wanted:
            return ""
        return (
            f"the sampler mixed poorly: R-hat exceeds {POOR_RHAT} for {poor / len(judged):.0%} of values and "
            f"the median ESS is {typical:.0f}; raise `warmup=` and `thin=`"
        )
