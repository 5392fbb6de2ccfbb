"""Which GHCNh files to ask for, so that few requests are spent on files without temperatures.

Each daily station takes, for each month, the nearest hourly stations that the inventory lists and that have
not been ruled out. Their years are asked for from the ends inwards, by halving, so that a stretch without
temperatures shows after a few files, and the rest of it is never fetched.
"""

from bisect import bisect
from collections.abc import Mapping, Sequence
from enum import Enum
from functools import cache
from itertools import groupby
from math import inf
from pathlib import Path

from xr_tobs.io.inventories import HourlyInventory

StationYear = tuple[str, int]

_FEWEST_REPORTS = 84  # in a month: three a day
_HOURS_A_YEAR = 8760
_EMPTIES = 3  # files that are empty or absent, before others like them are passed over
_LONGEST_STRETCH = 40  # years between two empty files
_MORE_REPORTS = 2  # times those of the empty files: a year with so many may hold something else


class Lack(Enum):
    TEMPERATURES = "the file has too few"
    FILE = "there is none, or it could not be had"


def _is_cooperative(station: str) -> bool:
    """By the network's letter in the id. In GHCNh these are the US volunteers' recording rain gauges."""
    return station[2] == "C"


class HourlyChoice:
    """`nearby` has each daily station's hourly stations in range, nearest first."""

    def __init__(
        self,
        nearby: Mapping[str, Sequence[str]],
        years: Mapping[str, Sequence[int]],
        count: int,
        inventory: HourlyInventory | None,
    ) -> None:
        self.nearby, self.count, self.inventory = nearby, count, inventory
        self.found: dict[str, dict[int, Path | Lack]] = {}
        self._months = cache(self._months_listed)
        self._learn()
        self.chosen = {
            (target, year): self._choose(target, year) for target in nearby for year in years[target]
        }

    def _reports(self, station: str, year: int) -> list[int]:
        return self.inventory.reports(station, year) if self.inventory else [_FEWEST_REPORTS] * 12

    def _months_listed(self, station: str, year: int) -> list[int]:
        return [month for month, count in enumerate(self._reports(station, year)) if count >= _FEWEST_REPORTS]

    def _is_guess(self, station: str, year: int) -> bool:
        """Whether the file is hoped for only because the inventory may lag."""
        return self.inventory is not None and (station, year) not in self.inventory.counts

    def _first_year_absent(self) -> float:
        """The first in which several files beyond the inventory were asked for, and none was there."""
        years: dict[int, list[bool]] = {}
        for station, files in self.found.items():
            for year in (year for year in files if self._is_guess(station, year)):
                years.setdefault(year, []).append(files[year] is Lack.FILE)
        return min((year for year, gone in years.items() if len(gone) >= _EMPTIES and all(gone)), default=inf)

    def _learn(self) -> None:
        self._ruled_out, self._absent_from = cache(self._is_ruled_out), self._first_year_absent()
        gauges = [list(files.values()) for station, files in self.found.items() if _is_cooperative(station)]
        useful = any(isinstance(each, Path) for files in gauges for each in files)
        empty = sum(Lack.TEMPERATURES in files for files in gauges)
        self._gauges_left = inf if useful else _EMPTIES - empty  # that may be tried, with one file each

    def _is_ruled_out(self, station: str, year: int) -> bool:
        files = self.found.get(station, {})
        if year in files:
            return isinstance(files[year], Lack)
        if year >= self._absent_from and self._is_guess(station, year):
            return True
        if _is_cooperative(station) and self._gauges_left < inf:
            return self._gauges_left <= 0 or Lack.TEMPERATURES in files.values()
        seen = sorted(known for known, each in files.items() if each is not Lack.FILE)
        if not 0 < (at := bisect(seen, year)) < len(seen):
            return False
        ends = seen[at - 1 : at + 1]
        return (
            all(files[end] is Lack.TEMPERATURES for end in ends)
            and list(files.values()).count(Lack.TEMPERATURES) >= _EMPTIES
            and ends[1] - ends[0] <= _LONGEST_STRETCH
            and sum(self._reports(station, year))
            <= _MORE_REPORTS * max(sum(self._reports(station, end)) for end in ends)
        )

    def _choose(self, target: str, year: int) -> list[str]:
        chosen, lacking = [], [self.count] * 12
        for station in self.nearby[target]:
            months = self._months(station, year)
            if any(lacking[month] > 0 for month in months) and not self._ruled_out(station, year):
                chosen.append(station)
                for month in months:
                    lacking[month] -= 1
                if max(lacking) <= 0:
                    break
        return chosen

    def _wanted(self) -> list[StationYear]:
        return sorted({(station, year) for (_, year), own in self.chosen.items() for station in own})

    def _probes(self, station: str, years: list[int]) -> list[int]:
        """One of the years in each stretch between those that are known: its outer end, or its middle."""
        known, probes = sorted(self.found.get(station, ())), []
        for at, group in groupby(years, lambda year: bisect(known, year)):
            stretch = list(group)
            probes.append(stretch[-1] if at == len(known) else stretch[len(stretch) // 2 if at else 0])
        return probes

    def next_files(self) -> list[StationYear]:
        """Those that can be asked for together; none once the choice is made."""
        unknown = [
            (station, year) for station, year in self._wanted() if year not in self.found.get(station, ())
        ]
        earliest = min((year for station, year in unknown if self._is_guess(station, year)), default=inf)
        unknown = [each for each in unknown if each[1] <= earliest or not self._is_guess(*each)]
        asked, gauges = list[StationYear](), 0
        for station, group in groupby(unknown, lambda each: each[0]):
            gauges += _is_cooperative(station)
            if gauges <= self._gauges_left or not _is_cooperative(station):
                asked += [(station, year) for year in self._probes(station, [year for _, year in group])]
        return asked

    def take(self, outcomes: Mapping[StationYear, Path | Lack]) -> None:
        for (station, year), outcome in outcomes.items():
            self.found.setdefault(station, {})[year] = outcome
        self._learn()
        for (target, year), own in self.chosen.items():
            if any(self._ruled_out(station, year) for station in own):
                self.chosen[target, year] = self._choose(target, year)

    def expected(self) -> int:
        """How many useful files there will be, as far as can be told yet."""
        return len(self._wanted())

    def expected_reports(self) -> dict[StationYear, int]:
        """How many reports each of those files holds; one an hour if there is no inventory."""
        return {
            each: sum(self._reports(*each)) if self.inventory else _HOURS_A_YEAR for each in self._wanted()
        }

    def files(self) -> list[Path]:
        return sorted(each for own in self.found.values() for each in own.values() if isinstance(each, Path))

    def years_without(self) -> dict[str, list[int]]:
        """For each daily station that has any."""
        lacking: dict[str, list[int]] = {}
        for (target, year), own in self.chosen.items():
            if not own:
                lacking.setdefault(target, []).append(year)
        return lacking
