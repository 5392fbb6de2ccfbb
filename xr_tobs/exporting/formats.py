"""The files that climatol, RHtests and NOAA's pairwise homogenisation algorithm read."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.names import year_spans

_MOST_HUNDREDTHS = 9998  # in size; the codes of missing values lie beyond


@dataclass(frozen=True)
class Station:
    """Its values are in °C, by element, on all the days or all the months of the export's years."""

    code: str
    name: str
    lat: float
    lon: float
    elevation: float
    daily: dict[str, np.ndarray]  # "tmax" and "tmin"
    monthly: dict[str, np.ndarray]  # and "tavg"


@cache
def _spellings(form: str, scale: float, missing: str) -> np.ndarray:
    hundredths = range(-_MOST_HUNDREDTHS, _MOST_HUNDREDTHS + 1)
    return np.array([*(format(each * scale, form) for each in hundredths), missing], object)


def _texts(values: np.ndarray, missing: str, form: str = ".2f", scale: float = 0.01) -> np.ndarray:
    """The values, to a hundredth of a degree. Looking them up is far quicker than formatting each."""
    index = np.rint(100 * values).clip(-_MOST_HUNDREDTHS, _MOST_HUNDREDTHS) + _MOST_HUNDREDTHS
    return _spellings(form, scale, missing)[np.nan_to_num(index, nan=-1).astype(int)]


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return " ".join(re.sub(r"""[^ -~]|["'\\]""", " ", plain).split())


class Format:
    """Writes one station after another into a folder."""

    needs_positions = True
    longest_code = 60

    def __init__(self, folder: Path, days: pd.DatetimeIndex) -> None:
        self.folder, self.days, self.months = folder, days, days[days.day == 1]

    def code(self, station: str) -> str:
        """The id in characters that are safe in a file's name and in R. climatol reserves the hyphen."""
        return re.sub(r"[^A-Za-z0-9_]", "_", _ascii(station))[: self.longest_code]

    def _append(self, name: str, lines: Iterable[str]) -> None:
        (path := self.folder / name).parent.mkdir(exist_ok=True)
        with open(path, "a", encoding="ascii", newline="\n") as file:
            file.write("\n".join(lines) + "\n")

    def add(self, station: Station) -> bool:
        """Whether the station had anything to write."""
        raise NotImplementedError

    def close(self) -> None:
        """Say what the tool will object to."""


class Climatol(Format):
    """For ``homogen``: each station's values in turn in a ``.dat`` file, and the stations in ``.est``."""

    def __init__(self, folder: Path, days: pd.DatetimeIndex) -> None:
        super().__init__(folder, days)
        self._covered: dict[str, np.ndarray] = {}

    def add(self, station: Station) -> bool:
        series = {name.capitalize(): values for name, values in station.daily.items()}
        series |= {f"{name.capitalize()}-m": values for name, values in station.monthly.items()}
        series = {name: values for name, values in series.items() if np.isfinite(values).any()}  # or it stops
        place = f"{station.lon:.4f} {station.lat:.4f} {np.nan_to_num(station.elevation):.0f}"
        for name, values in series.items():
            stem, texts = f"{name}_{self.days[0].year}-{self.days[-1].year}", _texts(values, "NA").tolist()
            self._append(f"{stem}.dat", (" ".join(texts[k : k + 12]) for k in range(0, len(texts), 12)))
            self._append(
                f"{stem}.est", [f'{place} "{station.code}" "{_ascii(station.name) or station.code}"']
            )
            self._covered[name] = self._covered.get(name, False) | np.isfinite(values)
        return bool(series)

    def close(self) -> None:
        years: set[int] = set()
        for name, covered in self._covered.items():
            years |= set((self.months if name.endswith("-m") else self.days).year[~covered])
        if years:
            warn(
                "climatol stops at a day or a month in which no station has a value, and there are such in "
                f"{year_spans(sorted(years))}. Export other years, or more stations."
            )


class RHtests(Format):
    """For ``FindU``: a file for each series, of year, month, day and value. A month's day is 0."""

    needs_positions = False

    @cached_property
    def _dates(self) -> dict[str, np.ndarray]:
        return {
            "DLY": np.array([f"{day.year} {day.month} {day.day} " for day in self.days], object),
            "MLY": np.array([f"{month.year} {month.month} 0 " for month in self.months], object),
        }

    def add(self, station: Station) -> bool:
        written = False
        for step, series in (("DLY", station.daily), ("MLY", station.monthly)):
            for name, values in series.items():
                if (known := np.flatnonzero(np.isfinite(values))).size:
                    span, written = slice(known[0], known[-1] + 1), True  # in which no date may be skipped
                    lines = self._dates[step][span] + _texts(values[span], "-999.99")
                    self._append(f"{station.code}_{name}{step}.txt", lines.tolist())
        return written


class Pairwise(Format):
    """A list of stations, and for each station and element a line a year, as ``(a11,a1,i4,12(i6,a3))``."""

    longest_code = 11

    def code(self, station: str) -> str:
        return super().code(station).ljust(self.longest_code, "_")

    def add(self, station: Station) -> bool:
        known = np.isfinite(list(station.monthly.values())).any(axis=0).reshape(-1, 12).any(axis=1)
        if not known.any():
            return False
        first, last = np.flatnonzero(known)[[0, -1]]
        for name, values in station.monthly.items():
            rows = _texts(values, " -9999", "6.0f", 1).reshape(-1, 12) + "   "
            lines = (
                f"{station.code} {self.days[0].year + k:4d}{''.join(rows[k])}" for k in range(first, last + 1)
            )
            self._append(f"raw/{station.code}.raw.{name}", lines)
        place = f"{station.lat:8.4f} {station.lon:9.4f} {np.nan_to_num(station.elevation, nan=-999):6.1f}"
        self._append("stations.inv", [f"{station.code} {place} {_ascii(station.name):30.30}"])
        return True


FORMATS: dict[str, type[Format]] = {"climatol": Climatol, "rhtests": RHtests, "pha": Pairwise}
