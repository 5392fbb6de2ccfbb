"""What the figures have in common. No global setting of matplotlib is changed."""

from datetime import UTC, tzinfo
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from xr_tobs.errors import InputError
from xr_tobs.plot.backend import pyplot

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PINK, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
EXTREMES = {"tasmax": ("maximum", RED), "tasmin": ("minimum", BLUE)}
HOUR_LABEL, HOUR_TICKS = "Hour of observation", range(3, 25, 3)


def panels(ax: Any, size: tuple[float, float], rows: int = 1, columns: int = 1, **layout: Any) -> list[Any]:
    """The Axes that were given, or those of a new figure of `size` inches."""
    if ax is None:
        ax = pyplot().subplots(rows, columns, figsize=size, layout="constrained", **layout)[1]
        for panel in np.ravel(ax):
            panel.spines[["top", "right"]].set_visible(False)
    axes = list(np.ravel(ax))
    if len(axes) != rows * columns or not all(hasattr(panel, "fill_between") for panel in axes):
        raise InputError(
            f"This figure needs {rows * columns} Axes in ax=, one of matplotlib's for each panel."
        )
    return axes


def heading(ax: Any, title: str, columns: int = 6) -> None:
    """A title, and under it a legend that lies outside the data and has each label once."""
    by_label = {handle.get_label(): handle for handle in ax.get_legend_handles_labels()[0]}
    handles = list(by_label.values())
    rows = -(-len(handles) // columns)
    if rows:
        spacing = {"borderaxespad": 0, "columnspacing": 1.2, "handletextpad": 0.5, "handlelength": 1.6}
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": columns}
        ax.legend(handles=handles, frameon=False, fontsize="small", **place, **spacing)
    ax.set_title(title, loc="left", pad=8 + 13 * rows)


def date_axis(ax: Any, times: np.ndarray, clock: tzinfo = UTC) -> None:
    from matplotlib import dates

    locator = dates.AutoDateLocator(tz=clock, minticks=4, maxticks=12)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=clock))
    if times[-1] > times[0]:
        ax.set_xlim(times[0], times[-1])


def clock_time(hour: float) -> str:
    minutes = round(60 * hour)
    return f"{minutes // 60:02}:{minutes % 60:02}"


def diagonal(ax: Any, **labels: str) -> None:
    """Equal scales, and the line on which the two would agree."""
    limits = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.plot(limits, limits, color="0.3", linewidth=0.8, zorder=0)
    ax.set(xlim=limits, ylim=limits, aspect="equal", **labels)


def field(ax: Any, lon: np.ndarray, lat: np.ndarray, values: np.ndarray, **colours: Any) -> Any:
    """A map of a grid or of points. Returns what a colour bar describes."""
    aspect = 1 / max(np.cos(np.radians(np.nanmean(lat))), 0.1)
    ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)", aspect=aspect)
    if values.ndim == 2:
        return ax.pcolormesh(lon, lat, values, shading="nearest", **colours)
    return ax.scatter(lon, lat, c=values, edgecolors="0.3", **colours)


def band_of_draws(draws: xr.DataArray, level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lower limit, the mean and the upper limit, along the dimension that is not ``sample``."""
    values = draws.transpose("sample", ...).values
    summary, known = np.full((3, values.shape[1]), np.nan), np.isfinite(values).any(axis=0)
    if known.any():
        quantile = np.nanquantile if np.isnan(values[:, known]).any() else np.quantile
        summary[::2, known] = quantile(values[:, known], [(1 - level) / 2, (1 + level) / 2], axis=0)
        summary[1, known] = np.nanmean(values[:, known], axis=0)
    return summary[0], summary[1], summary[2]


def normal_band(mean: np.ndarray, sd: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    reach = ndtri((1 + level) / 2) * sd
    return mean - reach, mean, mean + reach


def band_label(level: float) -> str:
    return f"{100 * level:g}% band"
