"""``xr-tobs fetch``, against a server on the loopback interface."""

import shlex

import pytest

from tests.io.test_fetch import server  # noqa: F401
from xr_tobs.cli.parser import build_parser


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XR_TOBS_CACHE", str(tmp_path / "cache"))


def test_it_says_what_came_and_how_to_go_on(cli, tmp_path):
    ended = cli("fetch USC00000001,USC00000099 --years 2015-2016 --neighbours 2")
    assert ended.status == 0 and "1 daily and 4 hourly" in ended.out
    assert "Not fetched: USC00000099" in ended.out
    following = build_parser().parse_args(shlex.split(ended.out.splitlines()[-1])[1:])
    assert following.daily == [str(tmp_path / "cache" / "daily" / "USC00000001.csv.gz")]
    assert following.hourly == [str(tmp_path / "cache" / "hourly")] and following.end == "2016"
    passed_on = sorted(path.stem[-7:] for path in tmp_path.glob("cache/hourly/*"))
    assert passed_on == ["11_2016", "12_2015", "12_2016", "13_2015"]


def test_a_box_with_negative_edges(cli, tmp_path):
    assert cli(f"fetch --bbox -93 43 -91 45 --years 2015 --neighbours 0 --cache {tmp_path}/noaa").status == 0
    assert len(list(tmp_path.glob("noaa/daily/*"))) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--years 2015", "ids or --bbox (west, south, east, north)"),
        ("USC00000001 --years 2016-2015", "not a year"),
        ("USC00000001 --years 9015", "--years must be"),
        ("--bbox -93 43 -91 45 --years 2015 --max-stations 1", "raise --max-stations"),
    ],
)
def test_bad_requests(cli, options, message):
    ended = cli(f"fetch {options}")
    assert ended.status and message in ended.err


def test_a_server_that_fails(cli, request):
    request.getfixturevalue("server").faults["ghcnd-stations.txt"] = [503] * 2
    ended = cli("fetch USC00000001 --years 2015 --retries 1")
    assert ended.status == 1 and "ghcnd-stations.txt" in ended.err
