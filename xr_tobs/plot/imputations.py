"""Hourly temperatures, with the record that constrains them."""

import ast
import re
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from xr_tobs.conventions.arguments import whole_number
from xr_tobs.conventions.clock import from_hours
from xr_tobs.correction.calls.arguments import with_windows
from xr_tobs.correction.calls.fits import habit_of
from xr_tobs.correction.calls.hour_periods import is_table
from xr_tobs.correction.model.flags import Flag
from xr_tobs.errors import InputError
from xr_tobs.normalise import as_hourly, day_windows
from xr_tobs.normalise.hour_argument import is_national
from xr_tobs.plot import selection, style
from xr_tobs.plot.selection import TimeRange

_DEFAULT_SPAN = np.timedelta64(7, "D")
_MARGIN = np.timedelta64(2, "D")  # by which a date may differ from the UTC times of its window
_HOURS = ("recorded_hour", "tasmax_recorded_hour", "inferred_hour")  # earlier releases have only the last
_FLAGS = [f"{name}_flag" for name in style.EXTREMES]


def _first_week(own: xr.Dataset) -> xr.Dataset:
    """From the first value, unless finding that would compute the whole of a lazy result."""
    tas, times, first = own["tas"], own["time"].values, 0
    if tas.chunks is None:
        first = int(np.isfinite(tas.isel(sample=0, missing_dims="ignore").values).argmax())
    return own.isel(time=slice(first, int(np.searchsorted(times, times[first] + _DEFAULT_SPAN))))


def _hour_of_draws(own: xr.Dataset) -> Any:
    """The hour under which the draws were made, where they tell it; None stands for ``obs_hour``."""
    calls = re.findall(r": impute\(hour=(\{[^}]*\}|[^,]*),", str(own.attrs.get("history", "")))
    given = calls[-1].strip("'") if calls else ""
    if is_national(given):
        return given
    with suppress(ValueError, SyntaxError):  # a dict of DataArrays is only described
        if given.startswith("{"):
            return ast.literal_eval(given)
    used = {name: own[name].reset_coords(drop=True).rename(date="time") for name in _HOURS if name in own}
    if "tasmax_recorded_hour" in used:
        return {"tasmax": used["tasmax_recorded_hour"], "tasmin": used["recorded_hour"]}
    if used:
        return next(iter(used.values()))
    return (
        float(given) if re.fullmatch(r"[\d.]+", given) else given if re.fullmatch(r"\d+:\d+", given) else None
    )


def _windows(record: Any, own: xr.Dataset, hour: Any, dates: slice) -> xr.Dataset:
    """The record's extremes on those dates, with the UTC ``bounds`` of each one's window."""
    daily = selection.daily_companion(record, own, "record").sel(time=dates).compute()
    if not daily.sizes["time"]:
        raise InputError("record= has no dates in the times that are drawn. Give the record that was fitted.")
    if hour is None or is_table(hour) or (isinstance(hour, str) and hour in ("auto", "file", "infer")):
        hour = _hour_of_draws(own)
    if isinstance(hour, xr.DataArray) and hour.isnull().all():
        raise InputError("The data could not tell the hour here, so the record has no windows. Give hour=.")
    habit = with_windows(habit_of(daily), day_windows(hour, daily), daily)
    habit = habit.of(0, *(None if table is None else np.asarray(table)[..., 0, :] for table in habit.tables))
    bounds = from_hours(habit.windows(daily["time"].values.astype("datetime64[D]")))
    return daily.isel(station=0).assign(bounds=(("extreme", "time", "edge"), bounds))


def _draw_record(ax: Any, record: xr.Dataset, own: xr.Dataset) -> None:
    times, ends = own["time"].values, []
    for side, (name, (word, colour)) in enumerate(style.EXTREMES.items()):
        start, end = record["bounds"].values[side].T
        shown = (end >= times[0]) & (start < times[-1])
        windows, start, end = record.isel(time=shown), start[shown], end[shown]
        ends.append(end)
        values = windows[name].values
        ax.hlines(values, start, end, colour, linewidth=1.8, label=f"Recorded {word}")
        if f"{name}_flag" in own:
            flags = own[f"{name}_flag"].reindex(date=windows["time"].values, fill_value=0).values
            if (wrong := flags.astype(int) & Flag.WRONG_VALUE > 0).any():
                ax.plot((start + (end - start) / 2)[wrong], values[wrong], "kx", label="Not trusted")
    ax.vlines(np.union1d(*ends), 0, 1, "0.88", linewidth=0.6, zorder=0, transform=ax.get_xaxis_transform())


def _readings(truth: Any, own: xr.Dataset) -> xr.DataArray:
    hourly = selection.only_station(as_hourly(selection.companion(truth, own, "truth")), own, "truth")
    hourly = hourly.isel(station=0).sel(time=slice(*own["time"].values[[0, -1]])).compute()
    times = hourly["time"].values
    if "time_offset" in hourly:
        times = times + np.rint(60 * hourly["time_offset"].fillna(0).values).astype("timedelta64[s]")
    return xr.DataArray(hourly["tas"].values.ravel(), {"time": times}, "time").dropna("time")


def _shown(own: xr.Dataset, time: TimeRange) -> tuple[xr.Dataset, slice]:
    own = selection.within(own, time, on_clock=True)
    own = _first_week(own) if time is None else own
    dates = slice(own["time"].values[0] - _MARGIN, own["time"].values[-1] + _MARGIN)
    own = own.sel(date=dates) if "date" in own.dims else own
    return selection.loaded(own, "tas", "tas_sd", *_HOURS, *_FLAGS), dates


class ImputationPlots:
    _ds: xr.Dataset

    def imputations(
        self,
        station: Any = None,
        *,
        time: TimeRange = None,
        record: xr.Dataset | None = None,
        hour: float | xr.DataArray | None = None,
        truth: xr.Dataset | None = None,
        draws: int = 3,
        level: float = 0.9,
        ax: Any = None,
    ) -> Any:
        """Draw the result of `impute` or `predict`: the mean, a band and a few draws.

        Parameters
        ----------
        station : str, optional
            A station's id. Left out: the first.
        time : str or slice, optional
            A period such as "2013-04", or a slice, on the station's clock. Left out: the first week.
        record : xarray.Dataset, optional
            The daily record or its fit, whose extremes are drawn over their windows.
        hour : float or xarray.DataArray, optional
            Where those windows end. Left out: at the hours that `impute` used, or else at the record's own.
        truth : xarray.Dataset, optional
            Hourly readings to compare with.
        draws : int
            How many single draws to show.
        level : float
            The probability of the band.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes
            The panel that was drawn.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> hourly = load_airports().sel(time=slice("2013-03-31", "2013-06-01"))
        >>> record = hourly.sel(station=["LGA"]).tobs.to_daily(17)
        >>> fit = record.tobs.fit_gp(hourly.drop_sel(station="LGA"))
        >>> draws = fit.tobs.impute(samples=20, seed=0)
        >>> ax = draws.tobs.plot.imputations(time=slice("2013-04-07", "2013-04-13"), record=fit, truth=hourly)
        """
        drawn = "sample" in self._ds.dims
        needed = ("tas", "time", "sample" if drawn else "tas_sd")
        selection.require(self._ds, needed, "imputations", "fit.tobs.impute() or fit.tobs.predict()")
        draws = whole_number("draws", draws, 0)
        level = selection.checked_level(level)
        own = selection.one_place(self._ds, station, "tas", ("sample", "time"))
        own, dates = _shown(own, time)
        clock = selection.clock_of(own)
        windows = None if record is None else _windows(record, own, hour, dates)
        readings = None if truth is None else _readings(truth, own)

        (ax,) = style.panels(ax, (9, 3.8))
        times, tas = own["time"].values, own["tas"]
        low, mean, high = (
            style.band_of_draws(tas, level)
            if drawn
            else style.normal_band(tas.values, own["tas_sd"].values, level)
        )
        ax.plot(times, mean, color=style.GREEN, linewidth=1.5, zorder=2.2, label="Mean")
        ax.fill_between(times, low, high, color=style.GREEN, alpha=0.25, lw=0, label=style.band_label(level))
        if drawn and draws:
            # Spread out, since consecutive draws of a chain resemble each other.
            some = tas.isel(sample=slice(None, None, max(own.sizes["sample"] // draws, 1)))
            lines = ax.plot(times, some.transpose("time", "sample").values[:, :draws], color="0.45", lw=0.5)
            lines[0].set_label("Draws")
        if windows is not None:
            _draw_record(ax, windows, own)
        if readings is not None:
            ax.plot(readings["time"].values, readings.values, "k.", markersize=2.5, zorder=3, label="Truth")
        style.date_axis(ax, times, clock)
        ax.set(xlabel=f"Time ({clock})", ylabel="Temperature (°C)")
        what = "imputed temperature" if drawn else "predicted from the neighbours alone"
        style.heading(ax, f"{selection.place_of(own)}: {what}", 7)
        return ax
