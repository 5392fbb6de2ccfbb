"""When US observers kept daylight time, from their own readings: ``python -m benchmarks.daylight_time``.

An observer who follows the clock reads an hour earlier by the sun in summer. The temperature at the reading
is then nearer the minimum in the morning, and nearer the maximum in the afternoon.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.networks import data_folder
from benchmarks.report import show
from xr_tobs.conventions.clock import offset_changes
from xr_tobs.conventions.default_clocks import EARLY_STATES, UNIFORM_TIME_ACT, daylight_years
from xr_tobs.conventions.zones import zone_at

_FORTNIGHT = 14
_CONTROL_DAYS = 56  # control dates lie this far from each change, towards midsummer
_MORNING, _AFTERNOON = 0.35, 0.5  # where in the diurnal range the mean reading lies: below, above
_CLEAR = 10.0  # the log likelihood ratio that a state's best first year must reach
_SUMMERS = {
    "1918-1919": ((1918, 1919), (1916, 1917, 1920, 1921)),
    "1942-1945": ((1942, 1943, 1944, 1945), (1940, 1941, 1946, 1947)),
    "1967-1969": ((1967, 1968, 1969), (1962, 1963, 1964)),
    "1970-1973": ((1970, 1971, 1972, 1973), (1962, 1963, 1964)),
    "1932-1935 (control)": ((1932, 1933, 1934, 1935), (1930, 1931, 1936, 1937)),
}


@dataclass
class State:
    """The cooperative stations of one state."""

    name: str
    places: pd.DataFrame  # lat, lon and zone
    dates: np.ndarray
    values: np.ndarray  # (3, station, date) in °C: the maximum, the minimum and the reading


def states() -> Iterator[State]:
    for path in sorted((data_folder() / "ghcnd" / "ushcn").glob("*.nc")):
        daily = xr.load_dataset(path)
        daily = daily.isel(station=daily["station"].str.startswith("USC").values)
        places = daily[["lat", "lon"]].reset_coords()[["lat", "lon"]].to_dataframe()
        places["zone"] = list(map(zone_at, places.lat, places.lon))
        values = daily[["tasmax", "tasmin", "tas_at_obs"]].to_dataarray().values / 1.8
        yield State(path.stem, places, daily["time"].values.astype("M8[D]"), values)


def _distances(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each reading's distance from the nearer extreme, NaN unless the series' observer reads in the morning
    or in the afternoon; and whether it is the morning."""
    high, low, reading = np.where(np.isfinite(values).all(axis=0), values, np.nan)
    place = np.nansum(reading - low, -1, keepdims=True) / np.nansum(high - low, -1, keepdims=True)
    afternoon = np.where(place > _AFTERNOON, high - reading, np.nan)
    return np.where(place < _MORNING, reading - low, afternoon), place[..., 0] < _MORNING


def _steps(values: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Shape (station, day): the change from the fortnight before each day to the fortnight from it, less the
    mean of the changes a fortnight earlier and later. What the weather explains is first regressed out."""
    near = values[..., days[:, None] + np.arange(-2 * _FORTNIGHT, 2 * _FORTNIGHT + 1)]
    distance, morning = _distances(near[..., :-1])
    terms = np.stack([distance, (near[0] - near[1])[..., :-1], *np.diff(near[:2])], axis=-1)
    terms = terms.reshape(*morning.shape, 4, _FORTNIGHT, 4)
    known = np.isfinite(terms).all(axis=-1, keepdims=True)
    means = np.where(known, terms, 0).sum(axis=-2) / known.sum(axis=-2)
    usable, steps = (known.sum(axis=(-2, -1)) >= 10).all(axis=-1), np.full(morning.shape, np.nan)
    for kind in (usable & morning, usable & ~morning):
        rows = np.nan_to_num(np.where(known[kind], terms[kind] - means[kind][:, :, None], 0)).reshape(-1, 4)
        slopes = np.linalg.lstsq(rows[:, 1:].T @ rows[:, 1:], rows[:, 1:].T @ rows[:, 0], rcond=None)[0]
        steps[kind] = (means[kind][..., 0] - means[kind][..., 1:] @ slopes) @ [0.5, -1.5, 1.5, -0.5]
    return steps


def _clock_changes(zone: str) -> pd.DataFrame:
    times, offsets = offset_changes(None, zone)
    dates = (times // 24).astype(int).astype("M8[D]")
    table = pd.DataFrame({"date": dates, "year": pd.DatetimeIndex(dates).year, "sign": np.diff(offsets)})
    return table[table.year.between(1920, 2017) & ~table.year.between(1942, 1945) & (table.sign.abs() == 1)]


def yearly_steps(state: State) -> pd.DataFrame:
    """The mean step of each year, signed as in spring. Before 1970, a year in which the station's zone has no
    change is tested on New York's dates."""
    parts = []
    for zone, rows in state.places.groupby("zone").indices.items():
        own, usual = _clock_changes(str(zone)), _clock_changes("America/New_York")
        changes = pd.concat([own, usual[~usual.year.isin(own.year) & (usual.year < UNIFORM_TIME_ACT)]])
        days, sign = state.dates.searchsorted(changes.date.to_numpy("M8[D]")), changes.sign.to_numpy(int)
        step, control = (
            sign * _steps(state.values[:, rows], days + sign * lag) for lag in (0, _CONTROL_DAYS)
        )
        years = np.tile(changes.year, len(rows))
        parts.append(pd.DataFrame({"year": years, "step": step.ravel(), "control": control.ravel()}))
    by_year = pd.concat(parts).groupby("year")
    return by_year.mean().assign(count=by_year.step.count(), state=state.name).dropna().reset_index()


def summers(state: State) -> pd.DataFrame:
    """The change in each station's mean distance in May to September, against years of standard time."""
    calendar, rows = pd.DatetimeIndex(state.dates), []
    for name, (years, others) in _SUMMERS.items():
        days = np.stack([np.flatnonzero(calendar.year == year)[121:272] for year in years + others])
        values = state.values[..., days]
        distance, morning = _distances(values)
        ranges = np.nanmean(values[0] - values[1] + 0 * distance, axis=-1)
        means = np.nanmean(distance, axis=-1) / ranges * ranges.mean(axis=1, keepdims=True)
        change = means[:, : len(years)].mean(axis=1) - means[:, len(years) :].mean(axis=1)
        steady = np.isfinite(change) & (morning == morning[:, :1]).all(axis=1)
        observers = np.where(morning[steady, 0], "Morning", "Afternoon")
        rows += [(name, *row) for row in zip(observers, change[steady], strict=True)]
    return pd.DataFrame(rows, columns=["Summers", "observers", "change"])


def full_hour() -> dict[str, float]:
    """The same change if every observer read an hour earlier than 07:00 or 18:00, from hourly stations."""
    with xr.open_dataset(data_folder() / "hourly" / "tmy3" / "tmy3.nc") as hourly:
        contiguous = (hourly.lat > 24) & (hourly.lat < 50) & (hourly.lon > -125) & (hourly.lon < -66)
        tas = hourly.tas.values[contiguous.values]

    def distance(hour: int) -> float:
        days = np.lib.stride_tricks.sliding_window_view(tas, 25, axis=1)[:, 120 * 24 + hour - 1 :: 24][
            :, :151
        ]
        return float(np.nanmean(days[..., -1] - days.min(-1) if hour < 12 else days.max(-1) - days[..., -1]))

    return {"Morning": distance(6) - distance(7), "Afternoon": distance(17) - distance(18)}


def first_year(years: pd.DataFrame, step: float, variances: np.ndarray) -> dict[str, object]:
    """The year from which a `step` best explains the yearly means, and those that do nearly as well."""
    early = years[years.year < UNIFORM_TIME_ACT]
    gain = (early.step**2 - (early.step - step) ** 2) / (2 * (variances[0] + variances[1] / early["count"]))
    ratio = gain.groupby(early.year).sum().iloc[::-1].cumsum()
    close = ratio.index[ratio > ratio.max() - 2]
    return {"Best": ratio.idxmax(), "Range": f"{close.min()}-{close.max()}", "Log ratio": ratio.max()}


def _mean(years: pd.DataFrame, column: str = "step") -> str:
    """Stations share their weather, so the standard error comes from the spread of the years."""
    means = (years[column] * years["count"]).groupby(years.year).sum() / years.groupby("year")["count"].sum()
    return f"{means.mean():+.2f} ± {means.sem():.2f}" if len(means) > 1 else ""


def _against_the_default(years: pd.DataFrame, first: int) -> dict[str, object]:
    kept = years[years.year.between(first, 1969)]
    return {
        "Default": first,
        "Before": _mean(years[years.year < first]),
        "From then to 1969": _mean(kept),
        "Control dates": _mean(kept, "control"),
        "1970-2017": _mean(years[years.year >= 1970]),
    }


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)  # means of fortnights without readings
    firsts = {state: year for names, year, _ in EARLY_STATES for state in names.split()}
    steps, levels, placed = [], [], []
    for state in states():
        steps.append(yearly_steps(state))
        levels.append(summers(state))
        defaults = map(daylight_years, state.places.zone, state.places.lat, state.places.lon)
        placed += [years[-1][0] == firsts.get(state.name, UNIFORM_TIME_ACT) for years in defaults]
    years = pd.concat(steps, ignore_index=True)
    since = years[years.year >= 1970]
    step = since.step.mean()
    variances = np.polyfit(1 / years["count"], years.control**2, 1)[::-1]

    by_state = {
        name: first_year(own, step, variances) | _against_the_default(own, firsts.get(name, UNIFORM_TIME_ACT))
        for name, own in years.groupby("state")
    }
    table = pd.DataFrame(by_state).T.rename_axis("State")
    show(f"Steps by state, °C. A log ratio of {_CLEAR:g} is clear evidence", table, 1)
    groups = {first: [name for name in firsts if firsts[name] == first] for first in sorted(firsts.values())}
    rows = [
        {"States": " ".join(names)} | _against_the_default(years[years.state.isin(names)], first)
        for first, names in groups.items()
    ]
    rows.append(
        {"States": "Others"} | _against_the_default(years[~years.state.isin(firsts)], UNIFORM_TIME_ACT)
    )
    show("Steps under the default, °C", pd.DataFrame(rows), index=False)
    print(f"\nThe outlines give {sum(placed)} of {len(placed)} stations the year of their state.")

    changes = pd.concat(levels).groupby(["Summers", "observers"]).change
    cells = changes.agg(lambda each: f"{each.mean():+.2f} ({len(each)})").unstack()
    cells.loc["A whole hour"] = pd.Series(full_hour()).map("{:+.2f}".format)
    show("Change in the distance from the extreme in May to September, °C (stations)", cells)


if __name__ == "__main__":
    main()
