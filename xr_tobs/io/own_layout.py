"""Where a user's own table keeps its times and temperatures: in long form, or with a column a station."""

import re
from typing import NamedTuple

import numpy as np

from xr_tobs.conventions.names import LIKE_STATIONS, TEMPERATURES, meanings, stated_in
from xr_tobs.conventions.units import key, unit_named
from xr_tobs.io.columns import Column, is_missing
from xr_tobs.io.options import Options
from xr_tobs.io.tables import Table
from xr_tobs.io.times import DAY_OF_YEAR, PARTS, looks_like_date
from xr_tobs.normalise.arrays import warn

VARIABLES = {"daily": ("tasmax", "tasmin", "tas_at_obs"), "hourly": ("tas",)}
_OTHER_WEATHER = re.compile(
    r"humid|press|wind|precip|prcp|rain(fall)?\b|snow(fall)?\b|dew|\brh\b|slp|tavg|tmean|\bmean\b|\bavg\b",
    re.I,
)


class Series(NamedTuple):
    """Some rows of a column that hold one variable."""

    variable: str
    position: int
    unit: str | None
    station: str | None = None  # in a wide table
    element: str | None = None  # the word that marks these rows in the column of elements


def plain_stem(stem: str) -> str:
    """The id that a file's name gives; x_tmax.csv and x_tmin.csv are both of station x."""
    split = _split_title(stem, ("tasmax", "tasmin"))
    if {"tasmax", "tasmin"} & set(meanings(stem)):
        return "station"
    return split[0] if split else re.sub(r"(?i)[ _-](t|tas|temp)?(max|min)(imum|ima)?(?=[ _-])", "", stem)


def time_columns(table: Table, options: Options, kind: str) -> dict[str, int | None]:
    found = table.roles(["time", *PARTS, DAY_OF_YEAR], options.columns)
    if None not in (found["month"], found["day"]) and DAY_OF_YEAR not in options.columns:
        found[DAY_OF_YEAR] = None
    dated = [at for at, cell in enumerate(table.first_row[: len(table.header)]) if looks_like_date(cell)]
    if "time" not in options.columns:
        if found["year"] is not None and found["month"] is found[DAY_OF_YEAR] is None and not dated:
            found[DAY_OF_YEAR] = found["day"]  # which `check_days_of_year` holds to account
        clocked = [at for at in dated if ":" in table.first_row[at] and "time" in meanings(table.header[at])]
        in_utc = [at for at in clocked if meanings(table.header[at])["time"][1] == "UTC"]
        day = (found["month"], found["day"]) if found[DAY_OF_YEAR] is None else ()
        by_parts = None not in (found["year"], *day)
        if kind == "hourly" and clocked:
            found["time"] = (in_utc or clocked)[0]
        elif by_parts and found["time"] not in dated:
            found["time"] = None
        elif found["time"] is None and len(dated) == 1:
            found["time"] = dated[0]
            _refuse_shifted_names(table, dated[0], options)
        elif found["time"] is None:
            raise table.error("no column of dates or times was recognised. Name it: `columns={'time': ...}`.")
    if kind == "daily" or found["hour"] == found["time"] or found["hour"] in dated:
        found["hour"] = found["minute"] = None
    if found["time"] is not None:
        found |= dict.fromkeys(("year", "month", "day", DAY_OF_YEAR))
    return {role: at for role, at in found.items() if at is not None}


def _refuse_shifted_names(table: Table, at: int, options: Options) -> None:
    """The dates were found by their look, and stand under a name that means something else."""
    named = table.roles([*TEMPERATURES, "station", "lat", "lon", "elevation"], options.columns)
    if at in named.values():
        raise table.error(
            f"the column {table.header[at]!r} holds dates, so the names do not stand over their columns. Is "
            "one missing, or are two run together? Mend the header, or give the positions of the columns "
            f"from 0: `columns={{'time': {at}, 'tasmax': ..., 'tasmin': ...}}`."
        )


def check_days_of_year(table: Table, columns: dict[str, Column], options: Options) -> None:
    """A column called day, in a table without months, counts through the year only if it passes 31."""
    days = columns.get(DAY_OF_YEAR)
    told = days is None or DAY_OF_YEAR in options.columns or DAY_OF_YEAR in meanings(days.name)
    if days and not told and not (days.numbers(strict=False) > 31).any():
        raise table.error(
            "no column of months was recognised. Name it: `columns={'month': ...}`. If the days count "
            f"through the year, pass `columns={{'day_of_year': {days.name!r}}}`."
        )


def ask_for_temperatures(kind: str) -> str:
    """The advice names every role that is needed, so that following it leaves none empty."""
    return "`columns={'tasmax': ..., 'tasmin': ...}`" if kind == "daily" else "`columns={'tas': ...}`"


def _unit_of(table: Table, position: int, label: str | None) -> str | None:
    return label or unit_named("".join(table.unit_row[position : position + 1]))


def _split_title(title: str, variables: tuple[str, ...]) -> tuple[str, str, str | None] | None:
    """The station, variable and unit in a title such as 'KALO_tmax' or 'Tmax (°F) KALO'."""
    gaps = list(re.finditer(r"[\s_.:/-]+", title))
    ways = [(title[: gap.start()], title[gap.end() :]) for gap in gaps]
    ways += [(title[gap.end() :], title[: gap.start()]) for gap in reversed(gaps)]
    for station, rest in ways:
        for variable in variables:
            if station and variable in meanings(rest) and key(rest) not in LIKE_STATIONS:
                return station, variable, meanings(rest)[variable][1]
    return None


def _refuse_upper_air(table: Table, found: dict[str, int], options: Options) -> None:
    level = table.find("pressurelevel", "isobaricinhpa", "plev", "modellevel", "hybrid")
    for role, at in found.items():
        if level is not None and role not in options.columns and "2m" not in table.keys[at]:
            raise table.error(
                f"{table.header[at]!r} is a temperature of the upper air, since there is a column "
                f"{table.header[level]!r}. Give the temperature at 2 m instead; in ERA5 it is t2m."
            )


def _twins(table: Table, at: int, told: str | None) -> list[int]:
    """The columns that the name at this position may mean.

    Where further rows of the header mark some as flags or times, the values are in those that have no mark.
    """
    if told == str(at) and told not in table.header:
        return [at]
    twins = [other for other, title in enumerate(table.header) if title == table.header[at]]
    unmarked = [twin for twin in twins if not any("".join(row[twin : twin + 1]) for row in table.label_rows)]
    return unmarked or twins


def temperature_columns(
    table: Table, wanted: dict[str, int | None], options: Options, kind: str
) -> list[Series]:
    """The columns that hold temperatures. A variable of '' stands for those in the column of elements."""
    variables = VARIABLES[kind]
    found = {role: at for role, at in table.roles(variables, options.columns).items() if at is not None}
    found = {role: at for role, at in found.items() if at not in wanted.values()}
    titles = table.header
    wide = wanted.get("station") is None and len(titles) > len(set(wanted.values()) - {None}) + 1
    if wide and "tas" in found and "tas" not in options.columns and table.keys[found["tas"]] in LIKE_STATIONS:
        found = found if any(map(_OTHER_WEATHER.search, titles)) else {}
    found = {role: _twins(table, at, options.columns.get(role))[0] for role, at in found.items()}
    for role, at in found.items():
        twins = _twins(table, at, options.columns.get(role))
        stations = len(table.unit_row) == len(titles) and all(table.unit_row[twin] for twin in twins)
        if len(twins) > 1 and stations and role not in options.columns:  # named by a second row of the header
            titles = [f"{above} {below}" for above, below in zip(titles, table.unit_row, strict=True)]
            found = {}
            break
        if len(twins) > 1:
            raise table.error(
                f"the column {titles[at]!r} appears twice. Give each its own name, or choose by position "
                f"from 0, which is one of {', '.join(map(str, twins))}: {ask_for_temperatures(kind)}."
            )
    if set(found) - {"tas_at_obs"}:
        _refuse_upper_air(table, found, options)
        return [
            Series(role, at, _unit_of(table, at, stated_in(titles[at], role))) for role, at in found.items()
        ]
    has_elements = wanted.get("element") is not None
    variable = (
        "" if has_elements else "tas" if kind == "hourly" else options.variable or variable_in(table.stem)
    )
    if (value := table.role("value", options.columns)) is not None and variable is not None:
        return [Series(variable, value, _unit_of(table, value, stated_in(titles[value], "value")))]
    other_kind = "hourly" if kind == "daily" else "daily"
    others = (table.role(role, {}) for role in VARIABLES[other_kind][:2])
    if any(at is not None and table.keys[at] not in LIKE_STATIONS for at in others) and not options.variable:
        raise table.error(
            f"these look like {other_kind} data, which `read_{other_kind}` reads. If they are not, name the "
            f"temperatures: {ask_for_temperatures(kind)}."
        )
    rest = [at for at, title in enumerate(titles) if title and at not in wanted.values()]
    rest = [at for at in rest if not titles[at].startswith("Unnamed:") and "time" not in meanings(titles[at])]
    rest = [at for at in rest if table.keys[at] not in (*PARTS, "doy", "dayofyear")]
    ask = f"no column of temperatures was recognised. Name the columns: {ask_for_temperatures(kind)}."
    if wanted.get("station") is not None or not rest:
        raise table.error(ask)
    splits = {at: _split_title(titles[at], variables) for at in rest if not _OTHER_WEATHER.search(titles[at])}
    if any(splits.values()):
        return [Series(s[1], at, _unit_of(table, at, s[2]), s[0]) for at, s in splits.items() if s]
    if len(splits) < len(rest):
        raise table.error(ask)
    if variable is None:
        raise table.error(f"{ask} If each column is a station, pass `variable='tasmax'` or 'tasmin'.")
    return [_station_column(table, at, variable) for at in rest]


def _station_column(table: Table, position: int, variable: str) -> Series:
    title = table.header[position]
    match = re.fullmatch(r"(.+?)\s*[(\[（](.+)[)\]）]", title)
    if match and unit_named(match[2]):
        return Series(variable, position, unit_named(match[2]), match[1])
    return Series(variable, position, _unit_of(table, position, None), title)


def without_notes(series: list[Series], columns: dict[str, Column], table: Table) -> list[Series]:
    """In a wide table, a column of words without a single digit is no station."""
    worded = [
        one
        for one in series
        if not re.search(r"\d", "".join(columns[str(one.position)].texts))
        and not all(map(is_missing, columns[str(one.position)].texts))
    ]
    if len(worded) == len(series):
        raise table.error("no column holds numbers.")
    if worded:
        titles = ", ".join(table.header[one.position] for one in worded)
        warn(f"{table.name}: columns of text were left out: {titles}.")
    return [one for one in series if one not in worded]


def variable_in(stem: str) -> str | None:
    """The extreme that a file's name speaks of."""
    words = re.split(r"[\W_]+", re.sub(r"(?i)(high|low)[\W_]*res", "", stem))
    found = [role for role in ("tasmax", "tasmin") if any(role in meanings(word) for word in words)]
    return found[0] if len(found) == 1 else None


def by_element(series: list[Series], columns: dict[str, Column], table: Table, kind: str) -> list[Series]:
    """Divide the series by a column of elements, and give them the unit in a column of units."""
    if not series[0].variable:
        words = sorted(set(columns["element"].texts))
        series = [
            one._replace(variable=role, element=word, unit=meanings(word)[role][1] or one.unit)
            for one in series
            for role in VARIABLES[kind]
            for word in words
            if role in meanings(word)
        ]
        if not series:
            raise table.error(f"none of the elements {', '.join(words[:8])} is a {kind} temperature.")
    if "units" not in columns:
        return series
    stated = []
    for one in series:
        column = columns["units"].take(rows_of(one, columns, len(columns["units"].codes)))
        units = {unit_named(text) for text in column.texts if text}
        if len(units) > 1:
            raise table.error(f"the column {column.name!r} mixes units. Convert the values to one of them.")
        stated.append(one._replace(unit=one.unit or next(iter(units), None)))
    return stated


def rows_of(series: Series, columns: dict[str, Column], length: int) -> np.ndarray:
    if series.element is None:
        return np.arange(length)
    element = columns["element"]
    return np.flatnonzero(element.per_row([text == series.element for text in element.texts], bool))
