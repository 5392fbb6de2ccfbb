"""The charts of one place, on a common axis of time, and those of all places together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from markupsafe import Markup
from scipy.special import ndtri

from xr_tobs.plot.style import clock_time
from xr_tobs.report import wording
from xr_tobs.report.findings import LEVEL, Counts, Findings, Spells, commonest
from xr_tobs.report.network import Region
from xr_tobs.report.svg import WIDTH, Chart, limits, round_ticks
from xr_tobs.trends.estimates import CORRECTED, RECORDED, SD, TIMES_OF_DAY
from xr_tobs.trends.periods import Periods
from xr_tobs.trends.records import EXTREMES
from xr_tobs.trends.statistics import Trend

REACH = float(ndtri((1 + LEVEL) / 2))  # of a band, in standard deviations
_MOST_SPELLS = 200  # beyond which the hour is drawn as each month's commonest
_GAP_DRAWN_DAYS = 62
_MAP_HEIGHT, _MOST_LABELS, _LONGEST_LABEL = 560, 25, 24
_SHADES = 3  # on each side of no change


def _days(dates: Any) -> np.ndarray:
    return np.asarray(dates).astype("datetime64[D]").astype(float)


def month_name(date: np.datetime64) -> str:
    return f"{date.astype('datetime64[M]').item():%b %Y}"


def _time_ticks(start: np.datetime64, stop: np.datetime64) -> list[tuple[float, str]]:
    months = np.arange(start.astype("M8[M]"), stop.astype("M8[M]"))
    step = next((n for n in (1, 2, 3, 6, 12, 24, 60, 120, 240) if len(months) <= 9 * n), 600)
    months = months[(months.astype(int) + 1970 * 12) % step == 0]
    return [(float(_days(each)), month_name(each)[-4 if step >= 12 else 0 :]) for each in months]


class TimeCharts:
    """Charts of the periods that are `shown`."""

    def __init__(self, periods: Periods, shown: np.ndarray | slice) -> None:
        starts, stops = periods.starts[shown], periods.stops[shown]
        self._shown, self._years, self._ticks = shown, periods.years[shown], _time_ticks(starts[0], stops[-1])
        self._starts, self._stops = _days(starts), _days(stops)
        self._middles = (self._starts + self._stops) / 2

    def _chart(self, title: str, y: tuple[float, float], ticks: Any = None, height: int = 130) -> Chart:
        return Chart(title, (self._starts[0], self._stops[-1]), y, height).grid(self._ticks, ticks)

    def before_and_after(
        self,
        title: str,
        name: str,
        series: Sequence[np.ndarray],
        trend: Trend,
        doubted: np.ndarray | None = None,
    ) -> Chart:
        """`series` are the recorded values and the corrected ones."""
        before, after = (each[self._shown] for each in series)
        chart, known = self._chart(title, limits(before, after, least_span=1)), np.isfinite(after)
        if doubted is not None:
            doubted = known & doubted[self._shown]
            chart.boxes(self._starts[doubted], self._stops[doubted], *chart.y, "doubt")
        x, years = self._middles, self._years[known]
        for values, slope, look in ((before, trend.recorded, "recorded"), (after, trend.corrected, name)):
            chart.line(x, values, look)
            if np.isfinite(slope):
                line = values[known].mean() + slope * (years - years.mean()) / 10
                chart.line(x[known][[0, -1]], line[[0, -1]], f"fit {look}")
        return chart

    def with_bands(self, changes: dict[str, tuple[np.ndarray, np.ndarray]]) -> Chart:
        """Each extreme's adjustment, given with its standard deviation."""
        lines = {name: change[self._shown] for name, (change, _) in changes.items()}
        bands = {
            name: lines[name] + REACH * np.outer([-1, 1], sd[self._shown])
            for name, (_, sd) in changes.items()
        }
        chart = self._chart("Corrected minus recorded, °C", limits(0, *bands.values(), *lines.values()))
        chart.line(chart.x, np.zeros(2), "zero")
        for name, (low, high) in bands.items():
            chart.boxes(self._starts, self._stops, low, high, f"band {name}")
            chart.line(self._middles, lines[name], name)
        return chart

    def numbers(self, title: str, numbers: dict[str, np.ndarray], height: int = 130) -> Chart:
        """A line for each look, on a scale from zero."""
        top = 1.05 * max(np.nanmax([each[self._shown] for each in numbers.values()]), 1)
        chart = self._chart(title, (0, top), round_ticks(0, top, height // 25, least_step=1), height)
        for look, each in numbers.items():
            chart.line(self._middles, each[self._shown], look)
        return chart

    def stacked(self, title: str, shares: dict[str, np.ndarray], height: int) -> Chart:
        """Each look's share of each period."""
        ticks = [(share, f"{100 * share:.0f}%") for share in (0, 0.5, 1)]
        chart, low = self._chart(title, (0, 1), ticks, height), np.zeros(len(self._starts))
        for look, share in shares.items():
            chart.boxes(self._starts, self._stops, low, low := low + share[self._shown], look)
        return chart


def region_charts(region: Region) -> list[Chart]:
    """The anomaly, its adjustments and the number of stations."""
    charts, main = TimeCharts(region.periods, region.shown), region.averages[region.main]
    baseline = region.baseline
    title = f"{wording.SERIES[region.main]} temperature, °C above that of {baseline.first}–{baseline.last}"
    changes = {
        name: (each.series[CORRECTED] - each.series[RECORDED], each.series[SD])
        for name, each in region.averages.items()
        if name in EXTREMES
    }
    return [
        charts.before_and_after(
            title, region.main, [main.series[RECORDED], main.series[CORRECTED]], region.trends[region.main]
        ),
        charts.with_bands(changes),
        charts.numbers("Stations in the mean", {"used": main.stations}, 60),
    ]


def observers_chart(periods: Periods, shares: np.ndarray) -> Chart:
    known = np.flatnonzero(np.isfinite(shares[0]))
    by_look = dict(zip(TIMES_OF_DAY[::-1], shares[::-1], strict=True))
    return TimeCharts(periods, slice(known[0], known[-1] + 1)).stacked("Share of the readings", by_look, 130)


class PlaceCharts(TimeCharts):
    def __init__(self, found: Findings) -> None:
        super().__init__(found.periods, found.shown)
        self._found = found

    def means(self, name: str) -> Chart:
        means, trend, title = self._found.means[name], self._found.trends[name], f"{wording.SERIES[name]}, °C"
        return self.before_and_after(
            title, name, [means.recorded, means.corrected], trend, means.much_doubted
        )

    def adjustments(self) -> Chart:
        means = self._found.means
        return self.with_bands(
            {name: (means[name].adjustment, means[name].sd) for name in self._found.place.extremes}
        )

    def hours(self, name: str) -> Chart:
        dates, both = self._found.place.dates, self._found.hours[name]
        low, high = min(np.nanmin(both), 0), max(np.nanmax(both), 24)
        ticks = [(hour, clock_time(hour)) for hour in range(0, int(high) + 1, 6)]
        title = f"End of the {wording.SERIES[name].lower()}'s day" if name else "Hour of reading"
        chart = self._chart(title, (low - 1, high + 1), ticks)
        for hours, look in zip(both[::-1], ("on-file", "used"), strict=True):
            if len((spells := Spells.of(dates, hours, _GAP_DRAWN_DAYS)).hour) > _MOST_SPELLS:
                months = np.split(hours, np.flatnonzero(np.diff(dates.astype("M8[M]"))) + 1)
                usual = np.repeat([commonest(each) for each in months], list(map(len, months)))
                spells = Spells.of(dates, usual, _GAP_DRAWN_DAYS)
            chart.levels(_days(dates[spells.first]), _days(dates[spells.last]) + 1, spells.hour, look)
        return chart

    def counts(self, counts: Counts, title: str, name: str) -> Chart:
        return self.numbers(title, {"recorded": counts.recorded, name: counts.corrected})

    def bases(self) -> Chart:
        periods, basis = self._found.periods, self._found.basis
        lengths = _days(periods.stops) - _days(periods.starts)
        shares = {
            f"basis-{each:d}": periods.total(np.asarray(basis == each)) / lengths for each in wording.BASES
        }
        return self.stacked("Share of the days", shares, 64)


def shade_centres(values: np.ndarray) -> np.ndarray:
    """The round values that the map's colours stand for, the same on both sides of zero."""
    sizes = np.abs(values[np.isfinite(values)])
    reach = max(np.quantile(sizes, 0.95) if sizes.size else 0, 0.035)
    step = round_ticks(0, 2 * reach, 2 * _SHADES + 1)[1][0]
    return step * np.arange(-_SHADES, _SHADES + 1)


def _eastings(lon: np.ndarray) -> np.ndarray:
    """Longitudes that count on past 180 where the places lie across the date line."""
    return min((lon + 180) % 360 - 180, lon % 360, key=np.ptp)


def place_map(title: str, rows: Sequence[Any], centres: np.ndarray) -> Chart:
    """Each row has a position, a `value`, a `label`, an `anchor`, `doubtful` and `guessed`."""
    lat, lon = np.array([row.lat for row in rows]), _eastings(np.array([row.lon for row in rows]))
    width, height = WIDTH, _MAP_HEIGHT
    squeeze = max(np.cos(np.radians((lat.min() + lat.max()) / 2)), 0.1)
    scale = 1.15 * max(np.ptp(lon) * squeeze / width, np.ptp(lat) / height, 0.1 / height)  # degrees a unit
    x = (lon.min() + lon.max()) / 2 + np.array([-0.5, 0.5]) * scale * width / squeeze
    y = (lat.min() + lat.max()) / 2 + np.array([-0.5, 0.5]) * scale * height
    meridians = [(at, (at + 180) % 360 - 180) for at, _ in round_ticks(x[0], x[1], 8)]
    chart = Chart(title, tuple(x), tuple(y), _MAP_HEIGHT).grid(
        [(at, f"{abs(east):g}°{'W' if east < 0 else 'E'}") for at, east in meridians],
        [
            (at, f"{abs(at):g}°{'S' if at < 0 else 'N'}")
            for at, _ in round_ticks(y[0], y[1], 6)
            if abs(at) <= 90
        ],
    )
    chart.keeps_shape, radius = True, float(np.clip(16 / np.sqrt(len(rows)), 0.3, 1.2))
    mark = Markup(
        '<a href="#{}"><circle class="{}" cx="{}" cy="{}" r="{:.2f}%"><title>{}</title></circle></a>'
    )
    for row, east in sorted(zip(rows, lon, strict=True), key=lambda pair: pair[0].doubtful):
        shade = f"shade-{np.abs(centres - row.value).argmin()}" if np.isfinite(row.value) else "shade-none"
        look = shade + " doubtful" * row.doubtful + " guessed" * row.guessed
        about = f"{row.label}{' (position guessed)' * row.guessed}: {wording.signed(row.value, 3)}"
        chart.add(mark.format(row.anchor, look, *chart.percentages(east, row.lat), radius, about))
        if len(rows) <= _MOST_LABELS:
            look, shift = ("label", 12) if east <= x.mean() else ("label before", -12)
            label = row.label[:_LONGEST_LABEL] + " (?)" * row.guessed
            chart.text(east, row.lat, label, f"{look} wide", (shift, 4))
    return chart
