"""What the report says of all places together: their mean anomaly, and when their thermometers were read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xr_tobs.trends.anomalies import USUAL_BASELINE, Average, Baseline, Stations, average
from xr_tobs.trends.by_period import trend_of
from xr_tobs.trends.estimates import CORRECTED, midpoint
from xr_tobs.trends.periods import Periods
from xr_tobs.trends.slopes import FEWEST_YEARS
from xr_tobs.trends.statistics import MIDRANGE, Trend


@dataclass(frozen=True)
class Region:
    """The annual series that ``regional`` gives with this baseline and these weights."""

    periods: Periods
    baseline: Baseline
    by_area: bool
    averages: dict[str, Average]
    trends: dict[str, Trend]

    @property
    def main(self) -> str:
        return list(self.trends)[-1]

    @property
    def shown(self) -> slice:
        """From the first year with a value to the last."""
        known = np.flatnonzero(np.any([each.stations > 0 for each in self.averages.values()], axis=0))
        return slice(known[0], known[-1] + 1)


def _baseline(periods: Periods, present: np.ndarray) -> Baseline:
    """The usual years if most stations have half of them, and otherwise those that the most stations have."""
    years, (first, last) = periods.years, USUAL_BASELINE

    def served(first: int, last: int) -> int:
        return int((2 * present[:, (first <= years) & (years <= last)].sum(axis=1) > last - first).sum())

    if 2 * served(first, last) > present.any(axis=1).sum():
        return Baseline.of(periods, USUAL_BASELINE)
    known = years[present.any(axis=0)].tolist()
    length = min(last - first, known[-1] - known[0])
    spans = [(start, start + length) for start in range(known[0], known[-1] - length + 1)]
    spans += [
        (start, start + shorter) for shorter in (9, FEWEST_YEARS - 1) for start in known if shorter < length
    ]
    return Baseline.of(periods, max(spans, key=lambda span: min(served(*span), len(present) // 2 + 1)))


def region_of(
    annual: Sequence[dict[str, np.ndarray]],
    periods: Periods,
    lat: np.ndarray,
    lon: np.ndarray,
    grid: bool,
    level: float,
) -> Region | None:
    """`annual` has each place's series by extreme. None if too few places or years are complete."""
    networks = {name: np.stack([each[name] for each in annual]) for name in annual[0]} if annual else {}
    if len(networks) > 1:
        networks[MIDRANGE] = midpoint(*networks.values())
    present = {name: np.isfinite(each[:, CORRECTED]) for name, each in networks.items()}
    enough = [
        name
        for name, each in present.items()
        if each.any(axis=0).sum() >= FEWEST_YEARS and each.any(axis=1).sum() > 1
    ]
    if not enough:
        return None
    baseline, by_area = _baseline(periods, present[enough[-1]]), bool(np.isfinite(lat + lon).all())
    stations = Stations.weighted(lat, lon, np.ones(len(lat)))
    if by_area:
        stations = Stations.of_grid(lat, lon) if grid else Stations.by_area(lat, lon)
    averages = {name: average(networks[name], stations, baseline) for name in enough}
    trends = {name: trend_of(each.series, periods.years, level) for name, each in averages.items()}
    trends = {name: trend for name, trend in trends.items() if np.isfinite(trend.corrected)}
    return (
        Region(periods, baseline, by_area, {name: averages[name] for name in trends}, trends)
        if trends
        else None
    )


def observer_shares(days: Sequence[np.ndarray]) -> np.ndarray | None:
    """For each time of day and year, its share of the days whose hour is known. None if there are none."""
    total = np.sum(days, axis=0)
    return total / np.where(total.any(axis=0), total.sum(axis=0), np.nan) if total.any() else None
