"""All that each release offered is still there. Later releases may add to it."""

import inspect
import tomllib
import typing
from operator import attrgetter
from pathlib import Path
from pkgutil import resolve_name

import pytest
import xarray as xr

import xr_tobs
from tests.released import calls
from xr_tobs.cli.parser import build_parser

PINNED = {
    each: tomllib.loads(Path(__file__).with_name(f"{each}.toml").read_text()) for each in calls.RELEASES
}
# The only defaults that may differ from a release's.
CHANGED_DEFAULTS = {
    ("tobs.correct", "to"): "midnight",
    ("tobs.correct", "hour"): "auto",
    ("tobs.correct", "sampler"): "auto",
    ("tobs.correct", "tolerance"): "auto",
    ("tobs.impute", "hour"): "auto",
}
# These calls read only plain temperatures, so the files of one release serve for all.
ON_PLAIN_DATA = {"to_daily", "cross_validate", "fit_blend", "cross_validate_blend", "fit_generator"}


def pinned(table):
    return [(release, name) for release, tables in PINNED.items() for name in tables[table]]


def pairs(text):
    return dict(word.split("=") for word in text.split())


@pytest.mark.parametrize(
    "path", sorted({path for each in PINNED.values() for path in each["imports"]["paths"].split()})
)
def test_import_path(path):
    module, name = path.rsplit(".", 1)
    assert hasattr(__import__(module, fromlist=[name]), name)


@pytest.mark.parametrize(("release", "name"), pinned("signatures"))
def test_signature(release, name):
    function = attrgetter(name)(xr.Dataset()) if name.startswith("tobs.") else resolve_name(name)
    now = inspect.signature(function).parameters
    then = inspect.signature(eval(f"lambda {PINNED[release]['signatures'][name][1:-1]}: None")).parameters
    for position, (key, was) in enumerate(then.items()):
        if was.kind in (was.VAR_POSITIONAL, was.VAR_KEYWORD):
            assert was.kind in {each.kind for each in now.values()}, f"{was} is gone"
            continue
        assert key in now, f"{key} is gone"
        assert now[key].kind == was.kind, key
        assert was.kind == was.KEYWORD_ONLY or list(now).index(key) == position, f"{key} has moved"
        allowed = was.default, CHANGED_DEFAULTS.get((name, key), was.default)
        assert was.default is was.empty or now[key].default in allowed, key
    assert [key for key in now if key in then] == [key for key in then if key in now]
    for new in (each for key, each in now.items() if key not in then):
        assert new.default is not new.empty or new.kind in (new.VAR_POSITIONAL, new.VAR_KEYWORD), new


def test_what_fetch_returns():
    fields = typing.get_type_hints(typing.get_type_hints(xr_tobs.fetch)["return"])
    assert {"daily", "daily_stations", "hourly", "hourly_stations"} <= set(fields)


@pytest.mark.parametrize(("release", "command"), pinned("flags"))
def test_command_line_flags(release, command):
    now = calls.flags(build_parser())[command]
    for flag, takes in pairs(PINNED[release]["flags"][command]).items():
        count, *choices = takes.split(",")
        count_now, *choices_now = now[flag]
        assert count_now == count or (count, count_now) in {("1", "?"), ("+", "*")}, flag
        assert not choices_now or (choices and set(choices) <= set(choices_now)), flag


@pytest.mark.filterwarnings("ignore::xr_tobs.ConvergenceWarning")
@pytest.mark.parametrize(
    ("release", "call"),
    [(each, call) for each, call in pinned("variables") if each == calls.FIRST or call not in ON_PLAIN_DATA],
)
def test_variables_flags_and_statuses_from_released_files(release, call, old):
    result = calls.OFFERED[release][call](old)
    now = {f"{name}({','.join(variable.dims)})" for name, variable in result.variables.items()}
    for tables in PINNED.values() if call in ON_PLAIN_DATA else [PINNED[release]]:
        assert not set(tables["variables"][call].split()) - now
        for key, text in tables["codes"].items():
            if key.startswith(f"{call}."):
                then = {meaning: int(number) for meaning, number in pairs(text).items()}
                assert then.items() <= calls.codes(result[key.split(".")[1]]).items()
