"""The errors of the direct estimator from the record alone, beside NOAA's adjustment and the last release."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.direct import released, scores
from benchmarks.direct.cases import (
    HOURLY_READINGS,
    HOURS,
    REAL_THERMOMETER,
    Case,
    cases,
    irish_observers,
    measured,
    simulated,
)
from benchmarks.networks import data_folder
from xr_tobs.correction.model.direct.series import SIGN

_COMPARED = 8  # station-years of a region, which the release corrects too
_THRESHOLDS = {"Maximum at or above 90 °F": (0, 32.2), "Maximum at or below 32 °F": (0, 0.0)}
_THRESHOLDS |= {"Minimum at or above 70 °F": (1, 21.1), "Minimum at or below 32 °F": (1, 0.0)}


@cache
def _noaa_biases() -> xr.DataArray:
    return xr.load_dataset(data_folder() / "hourly" / "tmy3" / "noaa_monthly_bias.nc").to_array()


def _noaa(case: Case) -> np.ndarray:
    month = case.record.dates.astype("M8[M]").astype(int) % 12
    return (
        case.record.values[:, :2] - _noaa_biases().sel(station=case.station, hour=case.hour).values.T[month]
    )


def _in_48_states(found: list[Case]) -> list[Case]:
    known = set(_noaa_biases().station.values)
    return [case for case in found if case.station in known]


def _some(found: list[Case], count: int) -> list[Case]:
    """Evenly spread station-years, each with both of its observers."""
    first = 2 * np.unique(np.linspace(0, len(found) // 2 - 1, count).round().astype(int))
    return [found[k + later] for k in first for later in (0, 1)]


def _row(found: list[Case], values: list[np.ndarray] | None = None) -> dict[str, object]:
    error = scores.errors(found, values)
    row = (
        {"Stations": len(found) // 2}
        | scores.sizes(error)
        | {"Annual, RMS": scores.rms(scores.annual(error))}
    )
    row["Daily, mean over records"] = float(np.sqrt(np.nanmean(error**2, axis=1)).mean())
    return row | scores.signed(found, error) | {"Step left": scores.step(found, error)}


def united_states(checkout: Path | None) -> pd.DataFrame:
    everywhere = cases("tmy3", HOURLY_READINGS)
    found = _in_48_states(everywhere)
    rows = {
        "As recorded": _row(found, [case.record.values[:, :2] for case in found]),
        "NOAA's adjustment": _row(found, [_noaa(case) for case in found]),
        "Direct": _row(found),
        "Direct, with Alaska and Hawaii": _row(everywhere),
    }
    if checkout:
        some = _some(found, 40)
        rows["Release 0.2, a sample"] = _row(some, released.corrections(checkout, some))
        rows["Direct, that sample"] = _row(some)
    for name, kind, at_obs in (
        ("`tas_at_obs`", HOURLY_READINGS, True),
        ("a simulated thermometer", REAL_THERMOMETER, False),
    ):
        others = [simulated(each, hour, kind, at_obs) for each in measured("tmy3") for hour in HOURS]
        rows[f"Direct, with {name}"] = _row(_in_48_states(others))
    return pd.DataFrame(rows).T.rename_axis("Method")


def other_hours(checkout: Path | None) -> pd.DataFrame:
    rows = {}
    for hour in (2, 5, 6, 8, 9, 12, 14, 16, 18, 20, 22):
        found = _in_48_states(cases("tmy3", HOURLY_READINGS, (hour,), every=3))
        row = {}
        for name, error in (
            ("", scores.errors(found)),
            ("NOAA, ", scores.errors(found, list(map(_noaa, found)))),
        ):
            means = np.nanmean(scores.annual(error), axis=0)
            own = scores.sizes(error) | {
                f"Mean, {side}": f"{x:+.3f}" for side, x in zip(scores.EXTREMES, means, strict=True)
            }
            row |= {
                (name + key.lower()) if name else key: x
                for key, x in own.items()
                if not name or key != "Daily"
            }
        rows[f"{hour:02d}:00"] = row
    return pd.DataFrame(rows).T.rename_axis("Hour")


def _regions() -> dict[tuple[str, str], list[Case]]:
    sources = [
        ("hourly", cases("tmy3", HOURLY_READINGS) + cases("finland2023_2024", HOURLY_READINGS)),
        ("hourly", cases("ireland2017", HOURLY_READINGS) + cases("netherlands1996_2024", HOURLY_READINGS)),
        ("simulated", cases("tmy3", REAL_THERMOMETER) + cases("finland2023_2024", REAL_THERMOMETER)),
        ("logger", cases("brazil", REAL_THERMOMETER, every=2) + cases("us_deserts", REAL_THERMOMETER)),
    ]
    groups: dict[tuple[str, str], list[Case]] = {}
    for thermometer, found in sources:
        for case in found:
            region = "US deserts" if thermometer == "logger" and case.site.lat[0] > 20 else case.region
            groups.setdefault((region, thermometer), []).append(case)
    return dict(sorted(groups.items()))


def regions(checkout: Path | None) -> pd.DataFrame:
    rows, groups = {}, _regions()
    groups["All", ""] = sum(groups.values(), [])
    for key, found in groups.items():
        error = scores.errors(found)
        rows[key] = (
            {"Years": len(found) // 2}
            | scores.sizes(error)
            | scores.signed(found, error)
            | scores.coverage(found)
        )
    return pd.DataFrame(rows).T.rename_axis(["Region", "Thermometer"])


def against_the_release(checkout: Path | None) -> pd.DataFrame | None:
    if not checkout:
        return None
    groups = {key: _some(found, _COMPARED) for key, found in _regions().items()}
    groups["Ireland", "real observers"] = irish_observers()
    released.corrections(checkout, sum(groups.values(), []))
    rows = {}
    for key, found in groups.items():
        old, new = scores.errors(found, released.corrections(checkout, found)), scores.errors(found)
        old, new = (np.where(np.isnan(old + new), np.nan, each) for each in (old, new))
        both = {"release": scores.sizes(old), "direct": scores.sizes(new)}
        rows[key] = {f"{size}, {name}": both[name][size] for size in ("Daily", "Annual") for name in both}
    return pd.DataFrame(rows).T.rename_axis(["Region", "Thermometer"])


def counts(checkout: Path | None) -> pd.DataFrame:
    """Days a year beyond each threshold, for US observers with a simulated thermometer."""
    rng, found = np.random.default_rng(0), cases("tmy3", REAL_THERMOMETER)
    tallies = []
    for case in found:
        scored = np.isfinite(case.truth + case.direct.mean)
        series = {
            "True": case.truth[None],
            "Recorded": case.record.values[None],
            "Means": case.direct.mean[None],
        }
        series["Draws"] = case.direct.draws(16, rng)
        for name, (side, limit) in _THRESHOLDS.items():
            sign = SIGN[int("below" in name), 0]
            beyond = {
                key: sign * (each[:, scored[:, side], side] - limit) >= -1e-6 for key, each in series.items()
            }
            days = {
                key: 365 * each.sum() / len(each) / max(scored[:, side].sum(), 1)
                for key, each in beyond.items()
            }
            tallies.append(
                {"Days with a": name.lower().replace("°f", "°F"), "Hour": f"{case.hour:02d}:00"} | days
            )
    return pd.DataFrame(tallies).groupby(["Days with a", "Hour"]).mean().map("{:.1f}".format)
