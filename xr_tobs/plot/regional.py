"""A region's mean anomaly before and after the correction."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.errors import InputError
from xr_tobs.normalise.names import listing
from xr_tobs.plot import selection, style
from xr_tobs.plot.selection import TimeRange
from xr_tobs.trends.by_period import COUNTED, ByPeriod, trend_of
from xr_tobs.trends.estimates import CORRECTED, RECORDED, SD
from xr_tobs.trends.periods import Periods

_LOOKS = style.EXTREMES | {
    "tasmean": ("mean", style.GREEN),
    "days_above": ("hot days", style.RED),
    "days_below": ("cold nights", style.BLUE),
}


def _one_region(ds: xr.Dataset, region: Any) -> xr.Dataset:
    labels = selection.ids_of(ds["region"]) if "region" in ds.coords else []
    if region is not None and str(region) not in labels:
        raise InputError(f"Region {region!r} is not in this Dataset, whose regions are: {listing(labels)}.")
    return ds.isel(region=0 if region is None else labels.index(str(region)), missing_dims="ignore")


def _draw(above: Any, below: Any, name: str, series: np.ndarray, periods: Periods, level: float) -> None:
    (word, colour), middles = _LOOKS[name], periods.starts + (periods.stops - periods.starts) // 2
    trend = trend_of(series, periods.years, level) if periods.yearly else None
    for row, what, look in ((RECORDED, "recorded", "0.6"), (CORRECTED, "corrected", colour)):
        slope = getattr(trend, what, np.nan)
        label = f"{word.capitalize()}, {what}" + f": {slope:+.3f} a decade" * bool(np.isfinite(slope))
        above.plot(middles, series[row], color=look, lw=1.2, marker=".", markersize=3, label=label)
    low, change, high = style.normal_band(series[CORRECTED] - series[RECORDED], series[SD], level)
    below.plot(middles, change, color=colour, lw=1.2, label="Corrected minus recorded")
    below.fill_between(middles, low, high, color=colour, alpha=0.25, lw=0, label=style.band_label(level))


class RegionalPlots:
    _ds: xr.Dataset

    def regional(
        self,
        region: Any = None,
        *,
        time: TimeRange = None,
        variables: Iterable[str] | str | None = None,
        level: float = 0.9,
        ax: Any = None,
    ) -> Any:
        """Draw the result of `regional`: the anomaly before and after, the adjustment, and the stations.

        Parameters
        ----------
        region : str, optional
            A region's name. Left out: the first.
        time : str or slice, optional
            A slice of dates. The trends in the legend are for the years that are drawn.
        variables : str or sequence of str, optional
            Such as "tasmax". Left out: "tasmean", or else the result's first variable.
        level : float
            The probability of the band.
        ax : three matplotlib.axes.Axes, optional
            Where to draw the anomaly, the adjustment and the number of stations.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the panels.

        Examples
        --------
        >>> from xr_tobs.demo import simulate_airports
        >>> record = simulate_airports(2001, 2002).tobs.to_daily(17).sel(time=slice("2001", "2002"))
        >>> corrected = record.tobs.fit_gp().tobs.correct(seed=0)
        >>> figure = corrected.tobs.regional("MS", baseline=None).tobs.plot.regional()
        """
        offered = [name for name in _LOOKS if f"{name}_stations" in self._ds]
        selection.require(self._ds, offered or ["tasmax_stations"], "regional", "corrected.tobs.regional()")
        usual = "tasmean" if "tasmean" in offered else offered[0]
        names = selection.chosen_variables(usual if variables is None else variables, offered)
        level = selection.checked_level(level)
        own = ByPeriod(selection.within(_one_region(self._ds, region), time).compute(), "plot.regional")
        periods = own.periods

        above, below, foot = style.panels(ax, (9, 6.6), 3, sharex=True, height_ratios=(5, 2.4, 1.4))
        edges = np.column_stack([periods.starts, periods.stops]).ravel()
        for name in names:
            _draw(above, below, name, own.series(name, periods).values, periods, level)
            foot.plot(edges, own.ds[f"{name}_stations"].values.repeat(2), color=_LOOKS[name][1], lw=1)
        unit = "days" if names[0] in COUNTED else "°C"
        for panel, label in (
            (above, f"Anomaly ({unit})"),
            (below, f"Adjustment ({unit})"),
            (foot, "Stations"),
        ):
            style.date_axis(panel, edges)
            panel.set_ylabel(label)
        below.axhline(0, color="0.3", linewidth=0.6)
        foot.set_ylim(0, 1.1 * foot.get_ylim()[1])
        foot.locator_params(axis="y", integer=True, nbins=3)
        place = selection.ids_of(own.ds["region"])[0] if "region" in own.ds.coords else "All stations"
        style.heading(above, f"{place}: anomalies from {own.ds.attrs.get('baseline', 'the baseline')}", 2)
        style.heading(below, "")
        return above.figure
