"""From a corrected Dataset to the file: a section for each place, and the page around them."""

import base64
import hashlib
import os
import zlib
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from markupsafe import Markup

from xr_tobs.conventions.arguments import number_or_none
from xr_tobs.correction.model.flags import DOUBTS, Basis, Status
from xr_tobs.errors import InputError
from xr_tobs.io.disk import refuse_to_replace, whole_file
from xr_tobs.normalise import names
from xr_tobs.normalise.stations import as_text
from xr_tobs.plot.style import clock_time
from xr_tobs.report import charts, network, wording
from xr_tobs.report.findings import LEVEL, Findings, Spells, commonest, periods_of
from xr_tobs.trends.periods import Periods
from xr_tobs.trends.records import Corrected, Place
from xr_tobs.trends.statistics import Trend
from xr_tobs.version import __version__

# With more places, each one's section is stored compressed, and unpacked when the reader opens it.
MOST_UNPACKED = 20
_MOST_SPELLS_LISTED = 60


@dataclass(frozen=True)
class Row:
    """One place: first what its days tell, then what its labels do."""

    packed: bytes  # its section, below the heading
    years: str = ""
    series: str = ""
    trend: Trend = Trend(0, 0, 0)
    adjustment: float = np.nan
    basis: str = ""
    doubtful_days: int = 0
    new_hours: tuple[float, ...] = ()
    annual: dict[str, np.ndarray] | None = None  # the series of each extreme's annual means
    readings: np.ndarray | None = None  # their number, by time of day and year
    sources: tuple[int, ...] = ()  # the days for each source of the hour
    anchor: str = ""
    station: str = ""
    name: str = ""
    lat: float = np.nan
    lon: float = np.nan
    guessed: bool = False  # the position
    status: Status | None = None
    reason: str = ""
    value: float = np.nan  # that colours it on the map

    @property
    def label(self) -> str:
        return self.name or self.station

    @property
    def doubtful(self) -> bool:
        return self.status in DOUBTS

    @property
    def warning(self) -> bool:
        """Whether the result should not be used as it stands. Some days that are missing are no reason."""
        return self.status not in (None, Status.OK, Status.INCOMPLETE)

    @property
    def section(self) -> Markup:
        return Markup(zlib.decompress(self.packed).decode())


def _resource(name: str) -> str:
    return files(__package__).joinpath("templates", name).read_text("utf-8")


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_resource),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=wording.number,
        signed=wording.signed,
        spans=wording.spans,
        month=charts.month_name,
        clock=lambda hour: clock_time(hour) if np.isfinite(hour) else wording.NOTHING,
        thousands="{:,.0f}".format,
        base64=lambda content: base64.b64encode(content).decode(),
    )
    environment.tests["finite"] = lambda value: bool(np.isfinite(value))
    environment.globals.update(words=wording, level=f"{100 * LEVEL:.0f}%", reach=charts.REACH, np=np)
    return environment


def _basis_name(basis: np.ndarray | None) -> str:
    """The commonest. The first release knew only hourly neighbours."""
    if basis is None:
        return "Hourly neighbours"
    return wording.BASES[Basis(int(np.nan_to_num(commonest(basis))))]


def _spell_rows(found: Findings, name: str) -> tuple[list[tuple[Any, ...]], int]:
    """The longest stretches with one hour from one source, in order, and how many stretches there are."""
    dates, (used, on_file) = found.place.dates, found.hours[name]
    source = found.hour_source(name)
    spells, rows = Spells.of(dates, used, source=source), []
    for k in np.sort(np.argsort(spells.first - spells.last, kind="stable")[:_MOST_SPELLS_LISTED]):
        days = slice(spells.first[k], spells.last[k] + 1)
        basis = _basis_name(None if found.basis is None else found.basis[days])
        whence = wording.HOUR_SOURCES.get(source[days][0], wording.NOTHING)
        rows.append(
            (dates[days][0], dates[days][-1], spells.hour[k], whence, commonest(on_file[days]), basis)
        )
    return rows, len(spells.hour)


def _days_by_source(found: Findings) -> tuple[int, ...]:
    source = found.hour_source(list(found.hours)[-1]) if found.hours else np.zeros(0)
    return tuple(int((source == each).sum()) for each in wording.HOUR_SOURCES)


def _row(place: Place, hot: float | None) -> Row:
    found = Findings(place, hot)
    if not found.read.any():
        return Row(zlib.compress(b""))
    section = (
        _templates()
        .get_template("place.html")
        .render(
            found=found,
            charts=charts.PlaceCharts(found),
            spell_rows=partial(_spell_rows, found),
            sources=(sources := _days_by_source(found)),
        )
    )
    first, last = (date.astype("datetime64[Y]") for date in found.span)
    hours = place.days.get("obs_hour", np.empty(0))
    return Row(
        zlib.compress(section.encode()),
        f"{first}" if first == last else f"{first}–{last}",
        found.main,
        found.trends[found.main],
        found.mean_adjustment(found.main),
        _basis_name(found.basis) if found.done.any() else "",
        found.doubtful_days,
        tuple(np.unique(hours[np.isfinite(hours)])[:2].tolist()),
        found.annual,
        found.readings,
        sources,
    )


def _rows(corrected: Corrected, hot: float | None) -> list[Row]:
    """One computation gives the sections and the statuses, so a lazy result is worked out once."""
    about = corrected.about_places()
    rows = corrected.apply(partial(_row, hot=hot), {}, object)
    roles = {role: names.find(about, role) for role in ("lat", "lon")}
    wanted = {key: key for key in ("station", "name", "status", "status_reason", "position_guessed")} | roles
    labels = {key: about.variables[name] for key, name in wanted.items() if name in about.variables}
    table = xr.Dataset({f"the {key}": each for key, each in (labels | {"rows": rows}).items()}).compute()

    def column(key: str, otherwise: Any) -> np.ndarray:
        variable = table.variables.get(f"the {key}", xr.Variable((), otherwise))
        return variable.set_dims(dict(rows.sizes)).values.ravel()

    lat, lon, status = column("lat", np.nan), column("lon", np.nan), column("status", np.nan)
    ids, titles, reasons = (as_text(column(key, "")).tolist() for key in ("station", "name", "status_reason"))
    guessed = column("position_guessed", False) == 1
    return [
        replace(
            row,
            anchor=f"place-{k + 1}",
            station=ids[k]
            or (wording.position(lat[k], lon[k]) if np.isfinite(lat[k] + lon[k]) else "Station"),
            name=titles[k],
            lat=float(lat[k]),
            lon=float(lon[k]),
            guessed=bool(guessed[k]),
            status=Status(int(status[k])) if np.isfinite(status[k]) else None,
            reason=reasons[k],
        )
        for k, row in enumerate(column("rows", None))
    ]


def _target(rows: list[Row], has_hours: bool) -> str:
    hours = {hour for row in rows for hour in row.new_hours}
    if len(hours) == 1:
        return "at midnight" if hours == {24} else f"at {clock_time(hours.pop())}"
    return "at the hours that were asked for" if has_hours else "for each day's own peak and trough"


def _together(rows: list[Row], years: Periods, grid: bool) -> dict[str, Any]:
    """The regional series, and the hours of observation."""
    read = [row for row in rows if row.annual]
    lat, lon = np.reshape(
        [(np.nan, np.nan) if row.guessed else (row.lat, row.lon) for row in read], (-1, 2)
    ).T
    region = network.region_of([row.annual or {} for row in read], years, lat, lon, grid, LEVEL)
    used = region.averages[region.main].used if region else np.zeros(0)
    inside = {row.anchor for row, kept in zip(read, used, strict=False) if kept}
    shares = network.observer_shares([row.readings for row in read if row.readings is not None])
    return {
        "region": region,
        "region_charts": charts.region_charts(region) if region else [],
        "left_out": [row for row in rows if row.anchor not in inside],
        "observers": None if shares is None else charts.observers_chart(years, shares),
        "sources": np.sum([row.sources for row in read], axis=0) if read else (),
    }


def _overview(rows: list[Row]) -> dict[str, Any]:
    """The map shows the change of trend, or the mean adjustment where most places have no trend."""
    trended = [row for row in rows if np.isfinite(row.trend.corrected)]
    by_trend = 2 * len(trended) > sum(bool(np.isfinite(row.adjustment)) for row in rows)
    title = "Corrected minus recorded " + ("trend, °C a decade" if by_trend else "temperature, °C")
    placed = [
        replace(row, value=row.trend.adjustment if by_trend else row.adjustment)
        for row in rows
        if np.isfinite(row.lat + row.lon)
    ]
    centres = charts.shade_centres(np.array([row.value for row in placed]))
    chart = charts.place_map(title, placed, centres) if placed else None
    return {"trended": trended, "map": chart, "centres": centres, "unplaced": len(rows) - len(placed)}


def write(ds: xr.Dataset, path: str | os.PathLike[str], overwrite: bool, hot: float | None) -> Path:
    corrected, hot = Corrected(ds, "report"), number_or_none("hot", hot)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of an HTML file, not {path!r}.", "path")
    path = Path(path).expanduser()
    refuse_to_replace(path, overwrite)
    rows = every = _rows(corrected, hot)
    if len(corrected.space) > 1:  # a grid's empty cells are the sea
        rows = [row for row in rows if row.years or row.status != Status.NO_DATA] or rows
    script, years = _resource("report.js"), periods_of(corrected.dates.tobytes(), "YS")
    page = (
        _templates()
        .get_template("page.html")
        .generate(
            rows=rows,
            empty_cells=len(every) - len(rows),
            overview=_overview(rows) | _together(rows, years, len(corrected.space) > 1)
            if len(rows) > 1
            else None,
            packed=len(rows) > MOST_UNPACKED,
            target=_target(rows, any(str(name).endswith("obs_hour") for name in ds.variables)),
            attrs={key: str(ds.attrs[key]) for key in ("source", "history") if key in ds.attrs},
            made=f"xr_tobs {__version__} on {datetime.now(UTC):%Y-%m-%d}",
            style=Markup(_resource("report.css")),
            script=Markup(script),
            script_digest=hashlib.sha256(script.encode()).digest(),
        )
    )
    with whole_file(path) as unfinished:
        with open(unfinished, "w", encoding="utf-8", errors="replace", newline="\n") as file:
            file.writelines(page)
        refuse_to_replace(path, overwrite)  # a lazy result can take hours
    return path
