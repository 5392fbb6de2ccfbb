"""Dates and times in the spellings that providers, people and spreadsheets use."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from xr_tobs.conventions.clock import NAMED_HOURS, TIME_OF_DAY, from_hhmm, seconds_of
from xr_tobs.conventions.limits import FIRST_YEAR, LAST_YEAR
from xr_tobs.conventions.zones import offset_hours
from xr_tobs.io.columns import Column, number
from xr_tobs.io.text import error_at
from xr_tobs.normalise.arrays import warn

Refuse = Callable[[np.ndarray, str], None]

PARTS = ("year", "month", "day", "hour", "minute")
DAY_OF_YEAR = "day_of_year"
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: month for month, name in enumerate(_NAMES.split(), 1) for n in (3, 4, len(name))}
_ZONE = r"\s*(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?)?"
_TIME_OF_DAY = re.compile(TIME_OF_DAY + _ZONE, re.IGNORECASE)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(?:(?P<packed>\d{8})|(?P<a>\d{1,5}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. 年])\s*"
    r"(?P<b>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., 月]+(?P<c>\d{1,5})[.日]?)"
    rf"(?:(?:T|[,_]?\s+|[_:]){TIME_OF_DAY})?{_ZONE}",
    re.IGNORECASE,
)
_ISO = re.compile(r"(\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)(Z|[+-]\d\d:\d\d)?")
_MONTHLY = re.compile(r"(1[789]|2[01])\d\d[-/]?(0[1-9]|1[012])|[a-z]{3}[- ]\d{2,4}", re.IGNORECASE)
_OUTSIDE = f"the year lies outside the limits of {FIRST_YEAR} to {LAST_YEAR}. Is it mistyped?"
_NO_DATE = "this is not a date. Write dates as 2015-01-31, or name the right column in `columns=`."
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "s")


def looks_like_date(text: str) -> bool:
    match = _DATE.fullmatch(text)
    if match and match["packed"]:
        return bool(_MONTHLY.fullmatch(match["packed"][:6]))
    return bool(match and all(part.isdigit() or part.lower() in _MONTHS for part in (match["a"], match["b"])))


def is_month(text: str) -> bool:
    return text.lower() in _MONTHS or bool(_MONTHLY.fullmatch(text))


def checked_times(year: Any, month: Any, day: Any, seconds: Any, refuse: Refuse) -> np.ndarray:
    """Times to the second from their parts; `refuse` is told of any that cannot be."""
    year, month, day, seconds = np.broadcast_arrays(year, month, day, seconds)
    refuse(~np.isfinite(year + month + day + seconds), "a part of the date or time is missing.")
    refuse((year < FIRST_YEAR) | (year > LAST_YEAR), _OUTSIDE)
    refuse((month < 1) | (month > 12) | (day < 1) | (day > 31), "there is no such date.")
    refuse((seconds < 0) | (seconds > 86400), "there is no such time of day.")
    months = (12 * (year - 1970) + month - 1).astype(np.int64).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype(np.int64)
    refuse(days >= (months + 1).astype("M8[D]"), "there is no such date.")
    return days.astype("M8[s]") + np.round(seconds).astype(np.int64)


def parse_times(column: Column, dayfirst: bool | None) -> tuple[np.ndarray, np.ndarray]:
    """Each row's clock time as written, and its stated offset from UTC in hours (NaN if none)."""
    offsets = np.full(len(column.cells), np.nan)
    if isinstance(column.cells, pd.DatetimeIndex):
        column.refuse(column.cells.isna(), "the time is missing.")
        wall = column.cells.tz_localize(None).round("s").to_numpy("M8[s]")
        if column.cells.tz is not None:
            offsets = (wall - column.cells.tz_convert(None).round("s").to_numpy("M8[s]")).astype(float) / 3600
    elif not column.texts:
        wall = np.array([], "M8[s]")
    elif (uniform := _uniform_iso(column.texts)) is not None:
        wall, offsets = uniform
    elif re.fullmatch(r"\d{4}-\d{3}", column.texts[0]):
        wall = _from_numbers(column.with_texts([text.replace("-", "") for text in column.texts]))
    elif number(column.texts[0]) is not None:
        wall = _from_numbers(column)
    else:
        wall, offsets = _from_words(column, dayfirst)
    outside = (wall < np.datetime64(f"{FIRST_YEAR}")) | (wall >= np.datetime64(f"{LAST_YEAR + 1}"))
    column.refuse(outside, _OUTSIDE)
    return wall[column.codes], offsets[column.codes]


def _uniform_iso(texts: list[str]) -> tuple[np.ndarray, np.ndarray] | None:
    """The fast path, for ISO 8601 times of one layout."""
    match = _ISO.fullmatch(texts[0])
    if not match or set(map(len, texts)) != {len(texts[0])}:
        return None
    try:
        whole = np.array(texts, "S")
        characters = whole.view(np.uint8).reshape(len(texts), -1)
        layout = np.where((characters >= 48) & (characters <= 57), 48, characters)[:, : match.end(1)]
        if (layout != layout[0]).any():
            return None
        wall = whole.astype(f"S{match.end(1)}").astype(object).astype("M8[s]")
    except ValueError:
        return None
    if not match[2]:
        return wall, np.full(len(texts), np.nan)
    codes, zones = pd.factorize(np.array([text[match.end(1) :] for text in texts], object))
    offsets = np.array([offset_hours(zone) for zone in zones], float)
    return None if np.isnan(offsets).any() else (wall, offsets[codes])


def _from_numbers(column: Column) -> np.ndarray:
    """Packed digits such as 2015031, 20150131 or 201501311754, a spreadsheet's day count, or Unix seconds."""
    try:
        values = np.array(column.texts, float)
    except ValueError:
        values = np.array([number(text) for text in column.texts], float)
    column.refuse(~np.isfinite(values), _NO_DATE)
    typical = np.median(values)
    if 3000 < typical < 110_000:
        column.refuse((values < 61) | (values > 1e6), _NO_DATE)
        return _SPREADSHEET_EPOCH + 60 * np.round(values * 1440).astype(np.int64)
    digits = len(str(int(typical)))
    if digits == 7:
        column.refuse(values != np.round(values), _NO_DATE)
        return _from_day_of_year(*np.divmod(values, 1000), 0, column.refuse)
    if digits == 6:
        _refuse_monthly(column)
    column.refuse((values != np.round(values)) | (digits not in (8, 9, 10, 12, 14)), _NO_DATE)
    column.refuse(np.abs(values) >= 1e15, _NO_DATE)
    packed, clock = np.divmod(values.astype(np.int64) * 10 ** (14 - digits), 10**6)
    year, month, day = packed // 10**4, packed // 100 % 100, packed % 100
    hour, minute, second = clock // 10**4, clock // 100 % 100, clock % 100
    calendar_like = (year >= 1700) & (month >= 1) & (month <= 12) & (day <= 31) & (hour <= 24)
    if digits == 9 or (digits == 10 and calendar_like.mean() < 0.5):
        return values.astype(np.int64).astype("M8[s]")
    seconds = np.where((minute < 60) & (second < 60), 3600 * hour + 60 * minute + second, -1)
    return checked_times(year, month, day, seconds, column.refuse)


def _from_day_of_year(year: np.ndarray, day: np.ndarray, seconds: Any, refuse: Refuse) -> np.ndarray:
    start = checked_times(year, 1, 1, 0 * day, refuse)
    length = (start.astype("M8[Y]") + 1 - start) / np.timedelta64(1, "D")
    refuse((day < 1) | (day > length) | (day % 1 > 0), "the year has no such day.")
    return checked_times(year, 1, 1, seconds, refuse) + (86400 * (day - 1)).astype("m8[s]")


def _refuse_monthly(column: Column) -> None:
    column.refuse(
        [bool(_MONTHLY.fullmatch(text)) for text in column.texts],
        "this is a month. Monthly summaries such as GSOM are not daily data; order 'Daily Summaries'.",
    )


def _offset(match: re.Match[str]) -> float | None:
    return offset_hours(match["zone"]) if match["zone"] else np.nan


def _from_words(column: Column, dayfirst: bool | None) -> tuple[np.ndarray, np.ndarray]:
    parts = np.full((len(column.texts), 5), np.nan)  # year, month, day, seconds, offset
    undecided, dotted, short_year = (np.zeros(len(parts), bool) for _ in range(3))
    for cell, text in enumerate(column.texts):
        match = _DATE.fullmatch(text)
        if not match or (offset := _offset(match)) is None:
            continue
        first, second, third = match["a"], match["b"], match["c"]
        if packed := match["packed"]:
            year, month, day = packed[:4], packed[4:6], packed[6:]
        elif first.isdigit() and len(first) > 2:
            year, month, day = first, second, third
        elif second.isalpha():
            year, month, day = third, second, first
        else:
            year, month, day = third, first, second
            undecided[cell], dotted[cell] = first.isdigit(), match["mark"] == "."
        if day.isdigit() and (month.isdigit() or month.lower() in _MONTHS):
            parts[cell] = (
                int(year),
                _MONTHS.get(month.lower()) or int(month),
                int(day),
                seconds_of(match),
                offset,
            )
            short_year[cell] = len(year) == 2
    if np.isnan(parts[0, 0]):
        _refuse_monthly(column)
    column.refuse(np.isnan(parts[:, 0]), _NO_DATE)
    years, months, days, seconds, offsets = parts.T
    if undecided.any() and _day_comes_first(column, months, days, undecided, dotted, dayfirst):
        months, days = np.where(undecided, days, months), np.where(undecided, months, days)
    if short_year.any():
        this_year = date.today().year
        years = np.where(short_year, this_year - (this_year - years) % 100, years)
        warn(
            f"{column.origin}: years of two digits were read as {years[short_year].min():.0f} to "
            f"{years[short_year].max():.0f}. Save the file with four digits if that is wrong."
        )
    return checked_times(years, months, days, seconds, column.refuse), offsets


def _day_comes_first(
    column: Column,
    first: np.ndarray,
    second: np.ndarray,
    undecided: np.ndarray,
    dotted: np.ndarray,
    dayfirst: bool | None,
) -> bool:
    if dayfirst is not None:
        return dayfirst
    must_lead, must_follow = (undecided & (first > 12)).sum(), (undecided & (second > 12)).sum()
    if must_lead or must_follow:
        return bool(must_lead > must_follow)  # the other order's rows then fail as impossible dates
    column.refuse(
        undecided & ~dotted & (first != second),
        "no date in the file tells whether the day or the month comes first. "
        "Pass `dayfirst=True` or `dayfirst=False`.",
    )
    return True


def parse_time_of_day(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """Seconds after midnight from 7, 7.5, 0730, 7:30 or 7:30 AM, and any stated offset from UTC."""
    values = column.numbers(strict=False)
    known = values[np.isfinite(values) & (values >= 0) & (values <= 2400)]
    padded = any(re.fullmatch(r"0\d{3}", text) for text in column.texts)
    if padded or (known >= 100).sum() > len(known) / 5:
        seconds = np.where(np.isnan(values), np.nan, np.nan_to_num(3600 * from_hhmm(values), nan=-1).round())
    elif len(known) and 0 < known.max() < 1:  # a spreadsheet's fraction of a day
        seconds = 60 * np.round(1440 * values)
    else:
        seconds = 3600 * values
    worded = np.full((len(column.texts), 2), np.nan)
    bad = np.zeros(len(worded), bool)
    for cell, text in enumerate(column.texts):
        if number(text) is None:
            match = _TIME_OF_DAY.fullmatch(NAMED_HOURS.get(text.lower(), text))
            if match and (offset := _offset(match)) is not None:
                worded[cell] = seconds_of(match), offset
            else:
                bad[cell] = True
    column.refuse(bad, "this is not a time of day. Write it as 07:30.")
    return np.where(np.isnan(seconds), worded[column.codes, 0], seconds), worded[column.codes, 1]


def times_from_parts(columns: Mapping[str, Column]) -> tuple[np.ndarray, np.ndarray]:
    """As `parse_times`, from columns of year, month and day or day of the year, and any hour and minute."""
    seconds, offsets = _time_of_day(columns, len(columns["year"].codes))
    year = columns["year"].numbers()

    def refuse(bad: np.ndarray, problem: str) -> None:
        if bad.any():
            row, first = int(np.argmax(bad)), columns["year"]
            parts = ", ".join(
                f"{p} {columns[p].texts[columns[p].codes[row]]!r}"
                for p in (*PARTS, DAY_OF_YEAR)
                if p in columns
            )
            raise error_at(first.origin, first.lines[row], f"{parts}: {problem}", place=first.place)

    if DAY_OF_YEAR in columns:
        return _from_day_of_year(year, columns[DAY_OF_YEAR].numbers(), seconds, refuse), offsets
    months = columns["month"].with_texts([str(_MONTHS.get(t.lower(), t)) for t in columns["month"].texts])
    return checked_times(year, months.numbers(), columns["day"].numbers(), seconds, refuse), offsets


def times_from_columns(columns: Mapping[str, Column], dayfirst: bool | None) -> tuple[np.ndarray, np.ndarray]:
    """As `parse_times`, from a column 'time', its parts, or a date with the time of day beside it."""
    if "time" not in columns:
        return times_from_parts(columns)
    wall, offsets = parse_times(columns["time"], dayfirst)
    if "hour" not in columns or (wall != wall.astype("M8[D]")).any():
        return wall, offsets
    seconds, stated = _time_of_day(columns, len(wall))
    columns["hour"].refuse_rows(~((seconds >= 0) & (seconds <= 86400)), "there is no such time of day.")
    return wall + np.round(seconds).astype("m8[s]"), np.where(np.isnan(stated), offsets, stated)


def _time_of_day(columns: Mapping[str, Column], length: int) -> tuple[np.ndarray, np.ndarray]:
    if "hour" not in columns:
        return np.zeros(length), np.full(length, np.nan)
    seconds, offsets = parse_time_of_day(columns["hour"])
    if "minute" in columns and not (seconds % 3600 > 0).any():
        minutes = columns["minute"].numbers()
        seconds = np.where((minutes >= 0) & (minutes < 60), seconds + 60 * minutes, -1)
    return seconds, offsets
