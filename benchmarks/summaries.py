"""Counts of days, and the error that stations share, at hourly stations whose truth is known.

    python -m benchmarks.summaries

Observers at 07:00 and 17:00 write down whole °F. Each year is corrected from its record alone, with the
default options and with weights that never saw the station's block of 5 degrees. The tables go into
docs/trends.md. It takes about a minute of one core.
"""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

import xr_tobs
from benchmarks.report import publish
from tuning.continent import FOLD_COUNT
from tuning.direct import observers, store
from xr_tobs.correction.model.direct import estimator
from xr_tobs.trends.anomalies import SHARED_VARIANCE

PAGE = Path(__file__).parents[1] / "docs" / "trends.md"
# For each network, the year and the step between the stations that are taken.
NETWORKS = {
    "tmy3": (2001, 1),
    "brazil": (2023, 2),
    "finland2023_2024": (2023, 1),
}
HOURS = 7, 17
GAPS = {"max_missing_days": 15, "max_gap_days": 15}
EXTREMES = {"tasmax": ("above", 0.9, 1), "tasmin": ("below", 0.1, -1)}
HALF_STEP = 0.5 / 1.8


def _observed(stations: list[observers.Hourly], hour: int) -> xr.Dataset:
    """The records, and under other names the truth."""
    rng, rows = np.random.default_rng(0), []
    for hourly in stations:
        kind = observers.Thermometer(float(hourly.year.hourly_extremes is not None), 5 / 9)
        instrument = observers.Instrument(hourly, kind, rng)
        rows.append(
            np.hstack([instrument.record(hour).values[:, :2], instrument.truth(instrument.spans(24)[0])])
        )
    names = ("tasmax", "tasmin", "true_tasmax", "true_tasmin")
    variables = {
        name: (("station", "time"), np.array(rows)[..., k], {"units": "degC"}) for k, name in enumerate(names)
    }
    keys = ("station", "lat", "lon", "elevation", "utc_offset", "region", "fold")
    coords = {key: ("station", [getattr(each.year, key) for each in stations]) for key in keys}
    return xr.Dataset(variables, coords | {"time": stations[0].dates.astype("M8[ns]")}).sel(
        time=str(stations[0].year.year)
    )


def corrected_years() -> Iterator[tuple[int, xr.Dataset]]:
    """Results with draws and the truth, in which the days without a truth are missing."""
    for network, (year, step) in NETWORKS.items():
        stations = [
            each for each in observers.load(network) if each.year.year == year and each.trusted.mean() > 0.9
        ]
        for fold in range(FOLD_COUNT):
            own = [each for each in stations[::step] if each.year.fold == fold]
            for hour in HOURS if own else ():
                observed = _observed(own, hour)
                record = observed[list(EXTREMES)].drop_vars(["region", "fold"])
                with patch.object(estimator, "read_weights", partial(store.stored, fold)):
                    result = record.tobs.fit_gp().tobs.correct(hour, keep_samples=True, samples=48, seed=0)
                result = result.assign(observed[[f"true_{name}" for name in EXTREMES]])
                yield (
                    hour,
                    result.assign({name: result[name] + 0 * result[f"true_{name}"] for name in EXTREMES}),
                )


def _scores(hour: int, result: xr.Dataset) -> Iterator[pd.DataFrame]:
    """For each extreme, a row for each station."""
    means = result.tobs.means(**GAPS).isel(time=0)
    true = result.assign({name: result[f"true_{name}"] + 0 * result[name] for name in EXTREMES}).tobs.means(
        **GAPS
    )
    for name, (side, quantile, sign) in EXTREMES.items():
        limit = (np.round(1.8 * result[f"{name}_recorded"].quantile(quantile, "time")) / 1.8).drop_vars(
            "quantile"
        )
        limit = limit.assign_attrs(units="degC")
        counts = result.tobs.counts(**{side: limit}, **GAPS).isel(time=0)
        used = (result[name] + result[f"{name}_recorded"]).notnull()
        drawn, truth = (
            ((sign * (result[each] - limit) > -HALF_STEP) & used).sum("time")
            for each in (f"{name}_samples", f"true_{name}")
        )
        columns = {
            "error": means[name] - true[name].isel(time=0),
            "sd": means[f"{name}_sd"],
            "true": truth,
            "recorded": counts[f"days_{side}_recorded"],
            "counted": counts[f"days_{side}"],
            "count_sd": counts[f"days_{side}_sd"],
            "drawn": drawn.mean("sample"),
            "drawn_sd": drawn.std("sample"),
            "normal": ndtr((sign * (result[name] - limit) + 0.05) / result[f"{name}_sd"].clip(1e-6))
            .where(used)
            .sum("time"),
        } | {key: result[key] for key in ("station", "region", "fold")}
        yield (
            pd.DataFrame({key: each.values for key, each in columns.items()})
            .assign(hour=hour, extreme=name)
            .dropna()
        )


def _counts(rows: pd.DataFrame) -> pd.Series:
    names = {"recorded": "As recorded", "normal": "Normal", "drawn": "Draws", "counted": "`counts`"}
    errors = rows[list(names)].sub(rows["true"], axis=0)
    scores = {"True days": f"{rows['true'].mean():.0f}"} | {
        title: f"{errors[name].mean():+.2f} ({np.sqrt((errors[name] ** 2).mean()):.2f})"
        for name, title in names.items()
    }
    # A whole number is spread over its unit interval, or narrow intervals would hold it too seldom.
    reach, error = 1.645 * np.hypot(rows["count_sd"], np.sqrt(1 / 12)), errors["counted"]
    held = (np.minimum(reach, error + 0.5) - np.maximum(-reach, error - 0.5)).clip(0).mean()
    spread = f"{rows['count_sd'].mean():.2f} ({rows['drawn_sd'].mean():.2f})"
    return pd.Series(scores | {"Its sd (the draws')": spread, "In its 90% interval": f"{held:.0%}"})


def shared(rows: pd.DataFrame) -> float:
    """The mean product of two stations' errors, over that of their stated standard deviations.

    The pairs are of one fold, since one set of weights corrects all of a user's stations.
    """
    values = rows.set_index(["fold", "hour", "extreme"])[["error", "sd"]]
    sums, squares = (each.groupby(values.index.names).sum() for each in (values, values**2))
    products = (sums**2 - squares).sum()
    return products["error"] / products["sd"]


def _of_region(rows: pd.DataFrame) -> dict[str, object]:
    """The errors of the annual means."""
    return {
        "Stations": str(rows["station"].nunique()),
        "Mean error, °C": f"{rows['error'].mean():+.3f}",
        "RMS error, °C": f"{np.sqrt((rows['error'] ** 2).mean()):.3f}",
        "Stated sd, °C": f"{np.sqrt((rows['sd'] ** 2).mean()):.3f}",
        "Share in common": shared(rows),
    }


def main() -> None:
    warnings.simplefilter("ignore", xr_tobs.DataWarning)
    rows = pd.concat(
        [each for hour, result in corrected_years() for each in _scores(hour, result)], ignore_index=True
    )
    case = rows["extreme"].map({"tasmax": "Hot days", "tasmin": "Cold nights"}) + rows["hour"].map(
        ", read at {:02}:00".format
    )
    publish(PAGE, "counts", rows.groupby(case.rename("Days a year")).apply(_counts))
    print(rows.groupby("region").apply(_counts)[["`counts`", "In its 90% interval"]])

    table = pd.DataFrame({region: _of_region(own) for region, own in rows.groupby("region")}).T
    mean = table["Share in common"].mean()
    table.loc["The United States as one"] = _of_region(rows[rows["region"].str.match("US|Alaska")])
    table.loc["Mean of the regions"] = dict.fromkeys(table, "") | {"Share in common": mean}
    publish(PAGE, "shared", table.rename_axis("Region"))
    print(f"SHARED_VARIANCE is {SHARED_VARIANCE}, and should be {mean:.2f}.")


if __name__ == "__main__":
    main()
