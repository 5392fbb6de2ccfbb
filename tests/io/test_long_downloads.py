"""What `fetch` asks a server for when it has an inventory, and what it makes of outages."""

import json
import os
import pickle
import threading
import time
import warnings
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.mirror import DAILY, HOURLY, Holding, Mirror
from xr_tobs import DataWarning, fetch, read_daily, read_hourly
from xr_tobs.io import DownloadError, noaa, transfer
from xr_tobs.io.hourly_choice import HourlyChoice, Lack
from xr_tobs.io.inventories import HourlyInventory

TARGET, YEARS = "USC00000001", range(1991, 2011)
A, B, C = (f"USW0000000{k}" for k in (1, 2, 3))
RAIN = Holding(temperatures=0)


@pytest.fixture
def mirror(monkeypatch):
    """Hourly stations lie north of the target, in the order in which `holding` names them."""
    made = Mirror()
    made.add_daily({TARGET: (44, -92, YEARS)})

    def holding(stations):
        places = [(name, 44 + 0.01 * k, -92) for k, name in enumerate(stations, 1)]
        held = {(name, year): each for name, years in stations.items() for year, each in years.items()}
        made.add_hourly(pd.DataFrame(places, columns=["GHCN_ID", "LATITUDE", "LONGITUDE"]), held)

    made.holding = holding
    with made.serving() as url:
        monkeypatch.setenv("XR_TOBS_BASE_URL", url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(transfer, "FIRST_PAUSE", 0)
        yield made


def during(years, held=None):
    return dict.fromkeys(years, held or Holding())


def got_years(got):
    found = {}
    for path in got.hourly:
        found.setdefault(path.stem[6:17], []).append(int(path.stem[-4:]))
    return found


def hourly_asked(mirror):
    return [name for name in mirror.asked if name.startswith("GHCNh_")]


def test_only_what_is_listed_with_enough_reports_is_asked_for(mirror):
    stray = Holding((3,) * 12)
    mirror.holding({A: during(YEARS[10:]) | {1995: stray}, B: during(YEARS), C: during(YEARS)})
    mirror.seconds_a_file = 0.02
    got = fetch(TARGET, YEARS, neighbours=1)
    assert got_years(got) == {A: list(YEARS[10:]), B: list(YEARS[:10])}
    assert sorted(hourly_asked(mirror)) == [path.name for path in got.hourly]
    assert {path.suffix for path in got.hourly} == {".parquet"} and 1 < mirror.most_at_once <= 4
    assert read_hourly(got.hourly, got.hourly_stations).tas.count() == 48 * len(YEARS)


def test_rain_gauges_are_found_out_after_a_few_files(mirror):
    gauges = {f"USC000001{k:02}": during(YEARS, RAIN) for k in range(20)}
    later = during(YEARS[:13], RAIN) | during(YEARS[13:])
    mirror.holding(gauges | {A: during(YEARS, RAIN), B: later, C: during(YEARS)})
    assert got_years(fetch(TARGET, YEARS, neighbours=1)) == {B: list(YEARS[13:]), C: list(YEARS[:13])}
    assert len(hourly_asked(mirror)) <= len(YEARS) + 3 + 3 + 4


@pytest.mark.parametrize("count", [1, 23])
def test_a_file_with_a_few_temperatures_is_no_neighbour(mirror, count):
    mirror.holding({A: {2000: Holding(temperatures=count)}, B: during([2000])})
    got = fetch(TARGET, 2000, neighbours=1)
    assert got_years(got) == {B: [2000]} and list(got.hourly[0].parent.iterdir()) == got.hourly


def test_a_station_of_half_a_year_is_joined_by_the_next(mirror):
    mirror.holding({A: {2000: Holding((0,) * 6 + (720,) * 6)}, B: during([2000, 2001]), C: during([2000])})
    assert got_years(fetch(TARGET, 2000, neighbours=1)) == {A: [2000], B: [2000]}


def test_years_beyond_the_inventory_are_tried(mirror):
    mirror.holding({A: during([1999]), B: during([2000, 2001])})
    path = f"{HOURLY}/doc/ghcnh-inventory.txt"
    mirror.files[path] = mirror.files[path][: mirror.files[path].index(f"{B} 2001".encode())]
    assert got_years(fetch(TARGET, 2001)) == {B: [2001]} and len(hourly_asked(mirror)) == 1


def test_where_the_server_ends_with_its_inventory_the_later_years_are_given_up(mirror):
    mirror.holding({f"USW000001{k:02}": during([1991]) for k in range(30)})
    with pytest.warns(DataWarning, match="1 thing.* in 1992-2010"):
        assert len(fetch(TARGET, YEARS).hourly) == 4
    assert len(hourly_asked(mirror)) == 4 + 2 * 4


def test_text_is_taken_where_parquet_is_absent_damaged_or_unreadable(mirror, monkeypatch, tmp_path):
    mirror.holding({A: during(YEARS, Holding(formats=("psv",))), B: during([2011, 2012])})
    assert len(fetch(TARGET, YEARS, neighbours=1).hourly) == len(YEARS)
    assert Counter(name[-4:] for name in hourly_asked(mirror))["quet"] <= 6
    mirror.files[f"{HOURLY}/access/by-year/2011/parquet/GHCNh_{B}_2011.parquet"] = b"PAR1 damaged PAR1"
    assert fetch(TARGET, 2011).hourly[0].suffix == ".psv"
    monkeypatch.setattr(noaa, "find_spec", lambda name: None)
    assert fetch(TARGET, 2012).hourly[0].suffix == ".psv"


def test_an_absence_is_reported_and_forgotten_after_a_day(mirror, tmp_path):
    mirror.holding({A: during([2000])})
    away = {path: mirror.files.pop(path) for path in list(mirror.files) if "by-year" in path}
    for _ in range(2):
        with pytest.warns(DataWarning, match=f"lists {A} in 2000, but .* No GHCNh station"):
            fetch(TARGET, 2000, cache=tmp_path)
        mirror.files |= away
    noted = json.loads((tmp_path / "absent.json").read_text())
    (tmp_path / "absent.json").write_text(json.dumps(dict.fromkeys(noted, time.time() - 1.1 * transfer.DAY)))
    assert got_years(fetch(TARGET, 2000, cache=tmp_path)) == {A: [2000]}


def test_a_missing_list_is_asked_for_again_at_once(mirror):
    listing = mirror.files.pop(f"{DAILY}/ghcnd-stations.txt")
    with pytest.raises(DownloadError, match="does not exist"):
        fetch(TARGET, 2000, neighbours=0)
    mirror.files[f"{DAILY}/ghcnd-stations.txt"] = listing
    assert fetch(TARGET, 2000, neighbours=0).daily


def test_an_old_copy_serves_while_the_server_has_none(mirror):
    (path,) = fetch(TARGET, 2000, neighbours=0).daily
    os.utime(path, (9.6e8, 9.6e8))  # in June 2000
    del mirror.files[f"{DAILY}/by_station/{TARGET}.csv.gz"]
    with pytest.warns(DataWarning, match="The copy of 2000-06"):
        assert fetch(TARGET, 2000, neighbours=0).daily == [path]


def test_a_server_that_keeps_failing_is_left_alone(mirror):
    mirror.holding({f"USW000001{k:02}": during(YEARS) for k in range(30)})
    mirror.files |= {path: b"<html>Down</html>" for path in mirror.files if "by-year" in path}
    with pytest.raises(DownloadError, match="Try again later"):
        fetch(TARGET, YEARS, neighbours=30, retries=0)
    assert len(hourly_asked(mirror)) < 20


def test_an_inventory_in_another_layout_is_done_without(mirror):
    mirror.holding({A: during([2000])})
    mirror.files[f"{HOURLY}/doc/ghcnh-inventory.txt"] = f"id,year\n{A},2000\n".encode()
    with pytest.warns(DataWarning, match="not laid out as an inventory"):
        assert got_years(fetch(TARGET, 2000)) == {A: [2000]}


def test_all_years_are_those_of_the_record(mirror):
    mirror.add_daily({TARGET: (44, -92, range(1999, 2004, 2))})
    mirror.holding({A: during(YEARS)})
    assert got_years(fetch(TARGET, "all")) == {A: [1999, 2001, 2003]}


def test_daily_neighbours_are_the_nearest_of_each_year(mirror):
    spans = [YEARS, YEARS, YEARS[10:], range(1950, 1960), YEARS, YEARS]
    mirror.add_daily({f"USC0000000{k + 1}": (44 + k / 10, -92, years) for k, years in enumerate(spans)})
    assert not fetch(TARGET, YEARS, neighbours=0).daily_neighbours and len(mirror.asked) == 2
    del mirror.files[f"{DAILY}/by_station/USC00000002.csv.gz"]
    with pytest.warns(DataWarning, match="no daily file for USC00000002"):
        got = pickle.loads(pickle.dumps(fetch(TARGET, YEARS, neighbours=0, daily_neighbours=1)))
    daily, _, stations, _, _ = got
    assert list(read_daily(got.daily_neighbours, stations).station) == ["USC00000003", "USC00000005"]
    assert [path.name[:11] for path in daily] == [TARGET]


@given(st.lists(st.tuples(*[st.integers(1950, 2020)] * 3).map(sorted), max_size=12), st.integers(1, 4))
def test_the_choice_is_that_of_someone_who_knows_every_file(histories, count):
    """Each station opens, gains a thermometer and closes."""
    stations, years = {f"USW{k:08}": each for k, each in enumerate(histories)}, range(1950, 2021)
    counts = {(name, y): [720] * 12 for name, (a, _, c) in stations.items() for y in range(a, c + 1)}
    choice = HourlyChoice({"T": list(stations)}, {"T": years}, count, HourlyInventory(counts, 2021))
    seen = []
    while asked := choice.next_files():
        seen += asked
        choice.take({(s, y): Path(f"{s}_{y}") if y > stations[s][1] else Lack.TEMPERATURES for s, y in asked})
    best = {f"{s}_{y}" for y in years for s in [s for s, (_, b, c) in stations.items() if b < y <= c][:count]}
    assert set(map(str, choice.files())) == best and len(set(seen)) == len(seen)
    assert len(seen) <= len(best) + 9 * len(stations)


def test_a_failing_inventory_stops_the_download_until_it_is_back(mirror):
    mirror.holding({f"USW000001{k:02}": during([2000]) for k in range(30)})
    path = f"{HOURLY}/doc/ghcnh-inventory.txt"
    inventory, mirror.files[path] = mirror.files[path], b"<html>Down</html>"
    with pytest.raises(DownloadError, match="ghcnh-inventory.txt.*Try again later"):
        fetch(TARGET, 2000)
    assert not hourly_asked(mirror)
    mirror.files[path] = inventory
    assert len(fetch(TARGET, 2000).hourly) == 4 and mirror.asked.count(f"{TARGET}.csv.gz") == 1


def test_the_size_of_much_text_is_said_before_it_is_fetched(mirror, monkeypatch):
    mirror.holding({A: during(YEARS[:3], Holding((10_000,) * 12))})
    monkeypatch.setattr(noaa, "find_spec", lambda name: None)
    with warnings.catch_warnings(action="error", category=DataWarning):
        with pytest.raises(DataWarning, match=r"3 hourly files .* 0.4 GB.*xr_tobs\[parquet\]"):
            fetch(TARGET, YEARS[:3])
        assert not hourly_asked(mirror)
        monkeypatch.setattr(noaa, "find_spec", lambda name: True)
        assert len(fetch(TARGET, YEARS[:3]).hourly) == 3


@pytest.mark.parametrize(
    ("asked", "pause"),
    [("7", 7), ("Wed, 21 Oct 2015 07:28:30 GMT", 30), ("Wed, 21 Oct 2015 07:00:00 GMT", 0), ("soon", 0)],
)
def test_the_pause_that_the_server_asks_for_is_kept(tmp_path, monkeypatch, asked, pause):
    class Busy(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response_only(503)
            self.send_header("Date", "Wed, 21 Oct 2015 07:28:00 GMT")
            self.send_header("Retry-After", asked)
            self.end_headers()

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(transfer, "FIRST_PAUSE", 0)
    with HTTPServer(("127.0.0.1", 0), Busy) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        cache, waits = transfer.Cache(tmp_path, f"http://127.0.0.1:{server.server_port}", 1, 5, False), []
        monkeypatch.setattr(cache.stopped, "wait", waits.append)
        with pytest.raises(DownloadError, match="503"):
            cache.get("file", tmp_path / "file", remember=False)
        server.shutdown()
    assert pause - 3 < waits[1] <= pause
