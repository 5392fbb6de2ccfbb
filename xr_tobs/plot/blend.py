"""Figures of stations blended with a reanalysis."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xr_tobs.conventions.arguments import one_of
from xr_tobs.days.dates import span_of
from xr_tobs.errors import InputError
from xr_tobs.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WORDS = {"tasmax": "Daily maximum", "tasmin": "Daily minimum"}
_BAND = (0.025, 0.975)


def _station_index(ds: xr.Dataset, station: str | None) -> int:
    """The named station, or else the first that was fitted."""
    ids = ds["station"].values.astype(str)
    if station is None:
        return int(np.argmax(ds["blend_status"].values == 0))
    if str(station) not in ids:
        raise InputError(f"There is no station {station!r}. Choose one such as {', '.join(ids[:5])}.")
    return int(np.argmax(ids == str(station)))


def _during(ds: xr.Dataset, time: Any) -> xr.Dataset:
    """The days that a date, a month, a year or a slice selects, with `time` still a dimension."""
    if time is None or "time" not in ds.dims:
        return ds
    try:
        dates = np.atleast_1d(ds["time"].sel(time=time).values)
    except (KeyError, ValueError, TypeError):
        dates = np.empty(0)
    if not len(dates):
        raise InputError(f"time={time!r} selects no day. Choose from {span_of(ds['time'].values)}.")
    return ds.sel(time=dates)


def _one_station(
    ds: xr.Dataset, station: str | None, time: Any, samples: int, seed: int, keep_observed: bool
) -> tuple[xr.Dataset, np.ndarray]:
    """A station's part of a fit, and `fill`'s draws (samples, days) for it."""
    from xr_tobs.blend.filling import fill
    from xr_tobs.blend.layout import checked_fit

    fit = _during(checked_fit(ds, "This figure"), time)
    index = _station_index(fit, station)
    # Lazily, so that the other stations' draws are dropped block by block.
    draws = fill(fit.chunk(time=1000), samples, seed, 0.5, True, keep_observed)[fit.attrs["blend_variable"]]
    return fit.isel(station=index), draws.isel(station=index).values


def _label(variable: str) -> str:
    return f"{_WORDS[variable]} (°C)"


class BlendPlots:
    _ds: xr.Dataset

    def blend_series(
        self,
        station: str | None = None,
        time: Any = None,
        *,
        samples: int = 200,
        seed: int = 0,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """From a fit: one record with its outliers, and the mean and 95% interval of what fills it.

        `time` is anything that ``sel`` takes, such as ``"2003"`` or a slice.
        """
        record, draws = _one_station(self._ds, station, time, samples, seed, keep_observed=True)
        variable, dates = record.attrs["blend_variable"], record["time"].values
        observed, outlier = record[variable].values, record["outlier_probability"].values > 0.5
        kept, mean = np.where(outlier, np.nan, observed), draws.mean(axis=0)
        filled = np.isnan(kept) & np.isfinite(mean)
        (ax,) = style.panels(ax, (10, 3.8))
        ax.plot(dates, record["reanalysis"].values, color="0.75", linewidth=0.7, label="Reanalysis")
        ax.plot(dates, kept, ".-", color="black", linewidth=0.7, markersize=1.5, label="Observed")
        band = np.quantile(draws[:, filled], _BAND, axis=0).reshape(2, -1)
        ax.vlines(dates[filled], *band, color="C0", alpha=0.35, label="95% interval")
        ax.plot(dates[filled], mean[filled], ".", color="C0", markersize=4, label="Filled")
        ax.plot(dates[outlier], observed[outlier], "x", color="C3", label="Outlier")
        ax.set(ylabel=_label(variable), title=str(record["station"].values))
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        return ax

    def blend_qq(
        self, station: str | None = None, *, samples: int = 200, seed: int = 0, ax: "Axes | None" = None
    ) -> "Axes":
        """From a fit: a station's ranked sound values against the model's, with their 95% interval."""
        record, draws = _one_station(self._ds, station, None, samples, seed, keep_observed=False)
        variable, name = record.attrs["blend_variable"], str(record["station"].values)
        sound = record["outlier_probability"].values <= 0.5
        if not sound.any():
            raise InputError(f"{name} took no part in the fit. Choose another station.")
        observed, ranked = np.sort(record[variable].values[sound]), np.sort(draws[:, sound], axis=1)
        (ax,) = style.panels(ax, (4.8, 4.8))
        ax.fill_between(observed, *np.quantile(ranked, _BAND, axis=0), alpha=0.25, label="95% interval")
        ax.plot(observed, ranked.mean(axis=0), ".", markersize=3, label="Mean")
        title = f"{name}: {_WORDS[variable].lower()}"
        style.diagonal(ax, xlabel="Observed, ranked (°C)", ylabel="Predicted, ranked (°C)", title=title)
        ax.legend(frameon=False)
        return ax

    def blend_relation(self, station: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """From a fit: a station against the reanalysis, with its line and its whole mean."""
        from xr_tobs.blend.layout import checked_fit

        fit = checked_fit(self._ds, "This figure")
        record = fit.isel(station=_station_index(fit, station)).sortby("reanalysis").compute()
        variable, x = record.attrs["blend_variable"], record["reanalysis"]
        outlier = record["outlier_probability"] > 0.5
        line = record["station_mean"].mean() + record["slope"].mean() * (x - record["reanalysis_centre"])
        (ax,) = style.panels(ax, (4.8, 4.8))
        ax.plot(x[~outlier], record[variable][~outlier], ".", color="0.6", markersize=2, label="Observed")
        ax.plot(x[outlier], record[variable][outlier], "x", color="C3", label="Outlier")
        ax.plot(x, line, color="C0", label="Linear part")
        ax.plot(x, record["fitted_mean"], color="C1", label="Mean")
        style.diagonal(
            ax, xlabel="Reanalysis (°C)", ylabel=_label(variable), title=str(record["station"].values)
        )
        ax.legend(frameon=False)
        return ax

    def blend_validation(self, station: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """From `cross_validate_blend`: a left-out station's predictions against its sound values."""
        variable = next((name for name in _WORDS if name in self._ds), None)
        if variable is None or "predicted" not in self._ds or "blend_status" not in self._ds:
            raise InputError("This figure needs the result of daily.tobs.cross_validate_blend(reanalysis).")
        record = self._ds.isel(station=_station_index(self._ds, station)).compute()
        (ax,) = style.panels(ax, (4.8, 4.8))
        observed = record[variable].where(record["outlier_probability"] <= 0.5)
        ax.plot(observed, record["predicted"], ".", markersize=2, alpha=0.5)
        title = f"{record['station'].values} left out: RMSE {float(record['rmse']):.2f} °C"
        style.diagonal(ax, xlabel="Observed (°C)", ylabel="Predicted (°C)", title=title)
        return ax

    def blend_map(self, statistic: str = "mean", time: Any = None, *, ax: "Axes | None" = None) -> "Axes":
        """From `downscale`, or `aggregate` to a grid: the draws' ``"mean"`` or ``"sd"``.

        `time` is a date, by default the first. Each draw is averaged over a longer selection.
        """
        field = self._map_draws(time)
        one_of("statistic", statistic, ("mean", "sd"))
        return _map(field, statistic, style.panels(ax, (5.5, 4.5))[0])

    def blend_maps(self, time: Any = None) -> "Figure":
        """`blend_map`'s mean and standard deviation, side by side."""
        field = self._map_draws(time)
        for statistic, ax in zip(("mean", "sd"), style.panels(None, (11, 4.5), 1, 2), strict=True):
            _map(field, statistic, ax)
        return ax.figure

    def _map_draws(self, time: Any) -> xr.DataArray:
        ds = self._ds
        variable = next((name for name in _WORDS if name in ds and "sample" in ds[name].dims), None)
        if variable is None or "lat" not in ds.variables or "lon" not in ds.variables:
            raise InputError("A map needs draws with lat and lon, as fit.tobs.downscale(reanalysis) gives.")
        if "time" in ds.dims:
            ds = ds.isel(time=[0]) if time is None else _during(ds, time)
        period = span_of(np.atleast_1d(ds["time"].values)) if "time" in ds.coords else ""
        field = ds[variable].mean("time") if "time" in ds.dims else ds[variable]
        return field.compute().assign_attrs(period=period)


def _map(draws: xr.DataArray, statistic: str, ax: "Axes") -> "Axes":
    is_mean = statistic == "mean"
    values = draws.mean("sample", skipna=False) if is_mean else draws.std("sample", skipna=False)
    values, lon, lat = xr.broadcast(values, draws["lon"], draws["lat"])
    east = lon.values % 360 if float(lon.max() - lon.min()) > 180 > np.ptp(lon.values % 360) else lon.values
    colours: dict[str, Any] = {"cmap": "RdYlBu_r" if is_mean else "viridis"}
    if not is_mean and values.notnull().any():
        colours["vmax"] = np.nanquantile(values, 0.98)  # a few places draw a very large variance by chance
    shown = style.field(ax, east, lat.values, values.values, **colours)
    ax.figure.colorbar(
        shown,
        ax=ax,
        label=_label(str(draws.name)) if is_mean else "°C",
        shrink=0.85,
        extend="neither" if is_mean else "max",
    )
    title = ", ".join(filter(None, ["Mean" if is_mean else "Standard deviation", draws.attrs["period"]]))
    ax.set_title(title)
    return ax
