"""Sizes and signed means of the errors of many cases."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from benchmarks.direct.cases import Case
from tuning.direct.lasting import FEWEST_DAYS, errors_of_means, within_interval

EXTREMES = ("max", "min")


def errors(cases: Sequence[Case], values: Sequence[np.ndarray] | None = None) -> np.ndarray:
    """Shape (case, days, 2), of some values or else of the direct estimates."""
    values = [case.direct.mean for case in cases] if values is None else values
    return np.stack([each - case.truth for case, each in zip(cases, values, strict=True)])


def rms(error: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(error**2)))


def annual(error: np.ndarray) -> np.ndarray:
    """Shape (case, 2): the errors of the annual means."""
    count = np.isfinite(error).sum(axis=1)
    return np.nansum(error, axis=1) / np.where(count >= FEWEST_DAYS["year"], count, np.nan)


def sizes(error: np.ndarray) -> dict[str, float]:
    return {"Daily": rms(error), "Annual": float(np.nanmean(abs(annual(error))))}


def signed(cases: Sequence[Case], error: np.ndarray) -> dict[str, str]:
    """The mean over stations for each hour and extreme."""
    means = (
        pd.DataFrame(annual(error), columns=EXTREMES)
        .groupby([np.array([case.hour for case in cases])])
        .mean()
    )
    return {f"{hour:02d}:00 {name}": f"{value:+.3f}" for (hour, name), value in means.stack().items()}


def step(cases: Sequence[Case], error: np.ndarray) -> str:
    """What is left, in the mean of both extremes, of a change from 17:00 to 07:00."""
    morning = np.array([case.hour == 7 for case in cases])
    return f"{np.nanmean(annual(error[morning])) - np.nanmean(annual(error[~morning])):+.3f}"


def coverage(cases: Sequence[Case]) -> dict[str, str]:
    """The shares of monthly and of annual means that lie in their 90% intervals."""
    found = [
        errors_of_means(
            case.record.dates, *(each[:, side] for each in (error, case.direct.sd, case.direct.lasting_sd))
        )
        for case, error in zip(cases, errors(cases), strict=True)
        for side in (0, 1)
        if np.isfinite(error[:, side]).any()
    ]
    held = {period: within_interval(*np.vstack([each[period] for each in found]).T) for period in FEWEST_DAYS}
    return {
        f"{period.capitalize()}s held": f"{each.mean():.1%}" if len(each) else ""
        for period, each in held.items()
    }
