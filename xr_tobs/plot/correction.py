"""A daily record before and after its correction."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_tobs.correction.model.flags import Flag
from xr_tobs.plot import selection, style
from xr_tobs.plot.selection import TimeRange

_PARTS = ("", "_sd", "_adjustment", "_flag", "_samples")
_MOST_MARKED_DAYS = 100  # beyond which single days cannot be told apart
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
    before, flags = after - own[f"{name}_adjustment"].values, _flags(own, name)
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


def _draw_foot_marks(ax: Any, own: xr.Dataset, names: list[str]) -> None:
    flags, dates, height = np.stack([_flags(own, name) for name in names]), own["time"].values, 0.02
    flags[flags & Flag.FILLED > 0] &= ~int(Flag.NO_READING | Flag.UNKNOWN_HOUR)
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


def _title(own: xr.Dataset) -> str:
    hours: Any = np.unique(own["obs_hour"].dropna("time")) if "obs_hour" in own else []
    target = f" to {style.clock_time(hours[0] or 24)}" if len(hours) == 1 else ""
    return f"{selection.place_of(own)}: the record corrected{target}"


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
        ax: Any = None,
    ) -> Any:
        """The result of ``correct``: the record before and after, with its flags, above the adjustments.

        `truth` is a daily record read at the new hour, and `ax` is two Axes. Returns the Figure.
        """
        names, level = selection.chosen_variables(variables, style.EXTREMES), selection.checked_level(level)
        needed = [name + part for name in names for part in _PARTS[:3]]
        selection.require(self._ds, [*needed, "time"], "correction", "fit.tobs.correct()")
        own = selection.within(selection.one_place(self._ds, station, names[0], ("time",)), time)
        wanted = [name + part for name in names for part in _PARTS]
        own = selection.loaded(own, *wanted, "obs_hour", any_of=names)
        dates = own["time"].values
        if truth is not None:
            truth = selection.daily_companion(truth, own, "truth")
            truth = truth[names].isel(station=0).reindex(time=dates).compute()

        above, below = style.panels(ax, (9, 5.8), 2, sharex=True, height_ratios=(5, 2))
        shifts = (np.arange(len(names)) - (len(names) - 1) / 2) * np.timedelta64(9 * 60, "m")
        for name, shift in zip(names, shifts, strict=True):
            _draw_values(above, own, name, level)
            _draw_adjustments(below, own, name, shift)
            if truth is not None:
                size = 3.5 if len(dates) <= _MOST_MARKED_DAYS else 1.5
                above.plot(dates, truth[name].values.ravel(), "k.", markersize=size, zorder=3, label="Truth")
        _draw_foot_marks(above, own, names)
        below.axhline(0, color="0.3", linewidth=0.6)
        for panel, label in ((above, "Temperature (°C)"), (below, "Adjustment (°C)")):
            style.date_axis(panel, np.array([dates[0] - _HALF_DAY, dates[-1] + _HALF_DAY]))
            panel.set_ylabel(label)
        style.heading(above, _title(own), 5)
        style.heading(below, "")
        return above.figure
