"""The figures of docs/ushcn.md."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from xr_tobs.plot import style
from xr_tobs.trends.anomalies import Average
from xr_tobs.trends.estimates import CORRECTED, RECORDED, SD

PANELS = {
    "tasmax": ("Mean maximum (°C)", style.RED),
    "tasmin": ("Mean minimum (°C)", style.BLUE),
    "hot": ("Days of 90 °F or more", style.RED),
    "frost": ("Nights of 32 °F or less", style.BLUE),
}


def _save(ax, path: Path) -> None:
    ax.figure.savefig(path, dpi=110)
    plt.close(ax.figure)


def national(averages: dict[str, Average], years: np.ndarray, path: Path) -> None:
    axes = style.panels(None, (10, 9), len(PANELS), 2, sharex=True, width_ratios=(3, 2))
    for (name, (title, colour)), left, right in zip(PANELS.items(), axes[::2], axes[1::2], strict=True):
        series = averages[name].series
        left.plot(years, series[RECORDED], color="0.6", lw=1, label="As recorded")
        left.plot(years, series[CORRECTED], color=colour, lw=1, label="Corrected")
        style.heading(left, f"{title}, anomaly")
        low, change, high = style.normal_band(series[CORRECTED] - series[RECORDED], series[SD], 0.9)
        right.plot(years, change, color=colour, lw=1)
        right.fill_between(years, low, high, color=colour, alpha=0.25, lw=0, label=style.band_label(0.9))
        right.axhline(0, color="0.3", lw=0.6)
        style.heading(right, "Corrected minus recorded")
    _save(axes[0], path)


def observers(shares: pd.DataFrame, path: Path) -> None:
    (ax,) = style.panels(None, (9, 3.4))
    for name, colour in (("afternoon", style.ORANGE), ("morning", style.SKY), ("midnight", "0.3")):
        ax.plot(shares.index, shares[name], color=colour, label=name.capitalize())
    ax.set(ylim=(0, 100), ylabel="Stations (%)")
    style.heading(ax, "When the thermometers were read")
    _save(ax, path)


def steps(found: pd.DataFrame, path: Path) -> None:
    axes = style.panels(None, (9, 3.4), 1, 2, sharey=True)
    for ax, (name, (word, colour)) in zip(axes, style.EXTREMES.items(), strict=True):
        for state, label, look in (("recorded", "As recorded", "0.6"), ("corrected", "Corrected", colour)):
            values = found[f"{name} {state}"].astype(float).clip(-2.95, 2.95)
            ax.hist(values, np.arange(-3, 3.1, 0.2), color=look, alpha=0.6, label=label)
        ax.axvline(0, color="0.3", lw=0.6)
        ax.set_xlabel("Step against steady neighbours (°C)")
        style.heading(ax, f"The {word}, from afternoon to morning")
    axes[0].set_ylabel("Changes")
    _save(axes[0], path)


def beside_noaa(both: pd.DataFrame, path: Path) -> None:
    left, right = style.panels(None, (9, 3.8), 1, 2, width_ratios=(5, 3))
    means = both.groupby("year").mean()
    left.plot(means.index, means["noaa"], color="0.3", label="NOAA")
    left.plot(means.index, means["ours"], color=style.GREEN, label="xr_tobs")
    left.set_ylabel("Adjustment (°C)")
    style.heading(left, "Mean over the stations")
    right.plot(both["noaa"], both["ours"], ".", color=style.GREEN, markersize=3, alpha=0.5)
    style.diagonal(right, xlabel="NOAA (°C)", ylabel="xr_tobs (°C)")
    style.heading(right, "Each station and year")
    _save(left, path)
