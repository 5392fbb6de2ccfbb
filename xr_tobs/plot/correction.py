"""A daily record before and after its correction."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.correction.model.flags import Flag
from xr_tobs.errors import InputError
from xr_tobs.plot import selection, style
from xr_tobs.plot.selection import TimeRange
from xr_tobs.trends.periods import Periods, Season
from xr_tobs.trends.records import OWN, SHARED, Corrected
from xr_tobs.trends.statistics import Rules, Series, series_of

_MOST_YEARS_BY_DAY = 5
_MOST_MARKED_DAYS = 100  # beyond which single days cannot be told apart
_LONGEST_OUTAGE_DAYS = 31
_HALF_DAY = np.timedelta64(12, "h")
# Flags that concern a day more than a value are marked along the foot of the panel.
_FOOT_MARKS = {
    "No result": ("|", Flag.NO_READING | Flag.UNKNOWN_HOUR | Flag.NOT_COMPUTED),
    "No neighbour": ("s", Flag.NO_NEIGHBOUR),
    "Neighbour screened": ("v", Flag.NEIGHBOUR_SCREENED),
    "Partly unobserved": ("^", Flag.PARTLY_UNOBSERVED),
    "Reading at reset not trusted": ("+", Flag.WRONG_VALUE_AT_OBS),
}


def _flags(own: xr.Dataset, name: str) -> np.ndarray:
    if f"{name}_flag" not in own:
        return np.zeros(own.sizes["time"], int)
    return own[f"{name}_flag"].fillna(0).values.astype(int)


def _band(own: xr.Dataset, name: str, level: float) -> tuple[np.ndarray, ...]:
    """From the draws if they were kept: a corrected extreme's distribution is often lopsided."""
    if f"{name}_samples" in own and "sample" in own.dims:
        return style.band_of_draws(own[f"{name}_samples"], level)[::2]
    return style.normal_band(own[name].values, own[f"{name}_sd"].values, level)[::2]


def _draw_values(ax: Any, own: xr.Dataset, name: str, level: float) -> None:
    (word, colour), dates, after = style.EXTREMES[name], own["time"].values, own[name].values
    before = np.asarray(own.get(f"{name}_recorded", after - own[f"{name}_adjustment"]))
    flags = _flags(own, name)
    marker, width = (".", 1.4) if len(dates) <= _MOST_MARKED_DAYS else ("", 0.8)
    ax.plot(dates, before, marker=marker, color="0.6", lw=0.7 * width, markersize=4, label="As recorded")
    ax.plot(dates, after, marker=marker, color=colour, lw=width, markersize=4, label=f"Corrected {word}")
    ax.fill_between(
        dates, *_band(own, name, level), color=colour, alpha=0.25, lw=0, label=style.band_label(level)
    )
    if (wrong := flags & Flag.WRONG_VALUE > 0).any():
        ax.plot(dates[wrong], before[wrong], "kx", label="Not trusted")
    if (filled := flags & Flag.FILLED > 0).any():
        ax.plot(dates[filled], after[filled], "D", color="k", markerfacecolor="w", ms=4, label="Filled")


def _without_neighbours(flags: np.ndarray) -> np.ndarray:
    """The days that are corrected without hourly neighbours as a matter of course, and not for an outage."""
    corrected = np.flatnonzero(
        (flags & (Flag.NO_READING | Flag.UNKNOWN_HOUR | Flag.NOT_COMPUTED) == 0).any(axis=0)
    )
    alone, usual = (flags & Flag.NO_NEIGHBOUR > 0).any(axis=0), np.zeros(flags.shape[1], bool)
    for run in np.split(corrected, np.flatnonzero(np.diff(alone[corrected])) + 1):
        if len(run) and alone[run[0]] and len(run) >= min(_LONGEST_OUTAGE_DAYS, len(corrected)):
            usual[run] = True
    return usual | ~np.isin(np.arange(len(usual)), corrected)


def _draw_foot_marks(ax: Any, own: xr.Dataset, names: list[str]) -> None:
    flags, dates, height = np.stack([_flags(own, name) for name in names]), own["time"].values, 0.02
    flags[flags & Flag.FILLED > 0] &= ~int(Flag.NO_READING | Flag.UNKNOWN_HOUR)
    flags[:, _without_neighbours(flags)] &= ~int(Flag.NO_NEIGHBOUR)
    for label, (marker, bits) in _FOOT_MARKS.items():
        if (marked := (flags & bits > 0).any(axis=0)).any():
            look = {"color": "0.35", "markersize": 4, "transform": ax.get_xaxis_transform()}
            ax.plot(dates[marked], np.full(marked.sum(), height), marker, label=label, **look)
            height += 0.025
    low, high = ax.get_ylim()
    ax.set_ylim(low - (high - low) * (height - 0.02), high)


def _draw_adjustments(ax: Any, own: xr.Dataset, name: str, shift: np.timedelta64) -> None:
    """Replacing a wrong value is no effect of the hour, so it is left out."""
    (word, colour), dates = style.EXTREMES[name], own["time"].values
    change = pd.Series(own[f"{name}_adjustment"].values).where(_flags(own, name) & Flag.WRONG_VALUE == 0)
    label = f"{word.capitalize()}, mean {change.mean():+.2f} °C"
    if len(dates) <= _MOST_MARKED_DAYS:
        ax.bar(dates + shift, change.values, np.timedelta64(9, "h"), color=colour, label=label)
        return
    days = 31 if len(dates) <= 5 * 366 else 365
    running = change.rolling(days, center=True, min_periods=days // 2).mean()
    ax.plot(dates, running.values, color=colour, label=f"{label}, smoothed over {days} days")


def _draw_days(above: Any, below: Any, own: xr.Dataset, names: list[str], level: float, truth: Any) -> None:
    dates = own["time"].values
    shifts = (np.arange(len(names)) - (len(names) - 1) / 2) * np.timedelta64(9 * 60, "m")
    for name, shift in zip(names, shifts, strict=True):
        _draw_values(above, own, name, level)
        _draw_adjustments(below, own, name, shift)
        if truth is not None:
            size = 3.5 if len(dates) <= _MOST_MARKED_DAYS else 1.5
            above.plot(dates, truth[name].values.ravel(), "k.", markersize=size, zorder=3, label="Truth")
    _draw_foot_marks(above, own, names)


def _series(own: xr.Dataset, names: list[str], freq: str | None) -> dict[str, Series]:
    """The means to draw; none if the days are to be drawn."""
    dates = own["time"].values
    if freq == "D" or (freq is None and np.ptp(dates) <= np.timedelta64(366 * _MOST_YEARS_BY_DAY, "D")):
        return {}
    corrected = Corrected(own.assign({f"{name}_flag": ("time", _flags(own, name)) for name in names}), "plot")
    for each in [freq] if freq else ["YS", "MS"]:
        periods = Periods.of(corrected.dates, each)
        found = corrected.apply(partial(series_of, periods=periods, rules=Rules()), {}, object).values.item()
        if any(found[name].complete.any() for name in names):
            return {name: found[name] for name in names}
    if freq:
        raise InputError(f"No period of `freq={freq!r}` is complete enough for a mean. Try `freq='D'`.")
    return {}


def _draw_means(above: Any, below: Any, name: str, series: Series, level: float, truth: Any) -> None:
    (word, colour), periods, means = style.EXTREMES[name], series.periods, series.means()
    middles, look = periods.starts + (periods.stops - periods.starts) // 2, {"marker": ".", "markersize": 4}
    above.plot(middles, means.recorded, color="0.6", lw=1, label="As recorded", **look)
    above.plot(middles, means.corrected, color=colour, lw=1.4, label=f"Corrected {word}", **look)
    if (doubted := series.complete & means.much_doubted).any():
        ring = {"color": "k", "markerfacecolor": "none", "markersize": 7, "label": "Doubtful"}
        above.plot(middles[doubted], means.corrected[doubted], "o", **ring)
    if truth is not None:
        part, true = series.parts[0], truth[name].values.ravel()
        known = np.isfinite(true)  # its gaps are its own, so it is compared on the days that both have
        errors, share = part.total(np.where(known, part.extreme.corrected - true, 0)), part.total(known)
        true = means.corrected - errors / np.where(share > 0.5, share, np.nan)
        above.plot(middles, true, "k.", markersize=3.5, zorder=3, label="Truth")
    low, _, high = style.normal_band(means.adjustment, means.sd, level)
    below.plot(middles, means.adjustment, color=colour, lw=1.2, label=word.capitalize(), **look)
    edges = np.column_stack([periods.starts, periods.stops]).ravel()
    band = {"color": colour, "alpha": 0.25, "lw": 0, "label": style.band_label(level)}
    below.fill_between(edges, low.repeat(2), high.repeat(2), **band)


def _title(own: xr.Dataset, series: dict[str, Series], freq: str | None) -> str:
    hours: Any = np.unique(own["obs_hour"].dropna("time")) if "obs_hour" in own else []
    target = f" to {style.clock_time(hours[0] or 24)}" if len(hours) == 1 else ""
    what = ""
    if series:
        periods = next(iter(series.values())).periods
        months = round(np.mean(periods.stops - periods.starts) / np.timedelta64(30, "D"))
        kind = Season.named(freq) or {1: "monthly", 3: "seasonal", 12: "annual"}.get(months, freq)
        what = f"{kind} means of "
    return f"{selection.place_of(own)}: {what}the record corrected{target}"


class CorrectionPlots:
    _ds: xr.Dataset

    def correction(
        self,
        station: Any = None,
        *,
        time: TimeRange = None,
        variables: Iterable[str] | str = ("tasmax", "tasmin"),
        truth: xr.Dataset | None = None,
        level: float = 0.9,
        freq: str | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw the result of `correct`: the record before and after, above the adjustments.

        Up to five years are drawn day by day, with their flags. A longer record is drawn as annual
        means, with a ring around each year in which over a tenth of the days are doubtful.

        Parameters
        ----------
        station : str, optional
            A station's id. Left out: the first.
        time : str or slice, optional
            A period such as "2013-04", or a slice of dates. Left out: the whole record.
        variables : str or sequence of str
            "tasmax", "tasmin" or both.
        truth : xarray.Dataset, optional
            A daily record that was really read at the new hour.
        level : float
            The probability of the bands.
        freq : str, optional
            "D" for days however long the record, or the periods to average over, as for `means`.
        ax : pair of matplotlib.axes.Axes, optional
            Where to draw the record and the adjustments.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds both panels.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> record = load_airports().sel(station=["LGA"]).tobs.to_daily(17)
        >>> corrected = record.tobs.fit_gp().tobs.correct(seed=0)
        >>> corrected.tobs.plot.correction(time="2013-04").savefig("april.png")
        """
        names, level = selection.chosen_variables(variables, style.EXTREMES), selection.checked_level(level)
        needed = [name + part for name in names for part in ("", "_sd", "_adjustment")]
        selection.require(self._ds, [*needed, "time"], "correction", "fit.tobs.correct()")
        own = selection.within(selection.one_place(self._ds, station, names[0], ("time",)), time)
        wanted = [name + part for name in names for part in (*OWN, "_adjustment", "_samples")]
        own = selection.loaded(own, *wanted, *SHARED, any_of=names)
        dates, series = own["time"].values, _series(own, names, freq)
        if truth is not None:
            truth = selection.daily_companion(truth, own, "truth")
            truth = truth[names].isel(station=0).reindex(time=dates).compute()

        above, below = style.panels(ax, (9, 5.8), 2, sharex=True, height_ratios=(5, 2))
        for name, each in series.items():
            _draw_means(above, below, name, each, level, truth)
        if not series:
            _draw_days(above, below, own, names, level, truth)
        below.axhline(0, color="0.3", linewidth=0.6)
        for panel, label in ((above, "Temperature (°C)"), (below, "Adjustment (°C)")):
            style.date_axis(panel, np.array([dates[0] - _HALF_DAY, dates[-1] + _HALF_DAY]))
            panel.set_ylabel(label)
        style.heading(above, _title(own, series, freq), 5)
        style.heading(below, "")
        return above.figure
