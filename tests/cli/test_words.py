"""Help, the values of flags, and text for spreadsheets."""

import ast
import pickle
import re
import shlex
from argparse import ArgumentTypeError

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xr_tobs.cli.commands import COMMANDS
from xr_tobs.cli.parser import build_parser
from xr_tobs.cli.values import hour_or
from xr_tobs.cli.wording import in_flags
from xr_tobs.errors import InputError
from xr_tobs.io import read_daily
from xr_tobs.io.spreadsheet import as_text


def examples(text):
    lines = re.findall(r"^ *xr-tobs ((?!COMMAND).*)", text.replace("\\\n", " "), re.MULTILINE)
    assert lines
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_the_examples_in_the_help_parse(cli, command):
    ended = cli(f"{command} --help")
    assert ended.status == 0
    assert all(build_parser().parse_args(words).command in COMMANDS for words in examples(ended.out))


def test_the_manual_has_every_flag_and_its_examples_parse(cli, pytestconfig):
    manual = "".join(
        (pytestconfig.rootpath / "docs" / f"{n}.md").read_text() for n in ("command-line", "scaling")
    )
    assert all(build_parser().parse_args(words).command in COMMANDS for words in examples(manual))
    flags = {flag for command in COMMANDS for flag in re.findall(r"--[a-z-]+\w\b", cli(f"{command} -h").out)}
    assert not {flag for flag in flags if flag not in manual}


def test_no_command_is_wrong_usage(cli):
    assert cli("").status == 2


@pytest.mark.parametrize(
    ("hours", "spellings"),
    [
        (7, "7 07 7.0 07:00 0700 700 7am 07:00:00"),
        (7.5, "7.5 7,5 07:30 7:30 0730 7h30"),
        (24, "0 24 0000 2400 24:00 midnight 12am"),
        (12, "noon 12pm"),
        (17, "5PM 1700"),
        ("infer", "infer Infer"),
    ],
)
def test_hours(hours, spellings):
    assert {hour_or("infer")(text) for text in spellings.split()} == {hours}


@pytest.mark.parametrize("text", ["25", "-1", "0760", "24:30", "nan", "", "13pm", "7.30", "diurnal"])
def test_what_is_no_hour(text):
    with pytest.raises(ArgumentTypeError):
        hour_or("infer")(text)


@pytest.mark.parametrize(
    "text",
    [
        "=A1",
        " +1",
        "-2",
        "@SUM(A1)",
        "\t=A1",
        "007",
        "1E5",
        "1.10",
        "3-4",
        "MAR1",
        "1 May",
        "725480949101",
        "TRUE",
    ],
)
def test_what_a_spreadsheet_would_change_is_marked(text):
    assert as_text(text).startswith("'")


@pytest.mark.parametrize(
    "text", ["USC00217184", "KALO", "123", "0", "Mayfield", "52.3500N_13.6000E", "A-1", ""]
)
def test_other_text_is_left_alone(text):
    assert as_text(text) == text


@given(st.text('=+-@;"\t\r\n a1'))
def test_no_cell_starts_a_formula_even_if_split_at_semicolons(text):
    cells = re.split(r"[;\t\r\n]", as_text(text))
    assert not any(cell.lstrip(' "').startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("Name it: `columns={'lat': ..., 'lon': ...}`.", "Name it: --columns lat=NAME,lon=NAME."),
        ("pass `columns={'obs_hour': 'Obs time'}`", "pass --columns 'obs_hour=Obs time'"),
        ("`ds.tobs.standardise(tasmax=..., tasmin=...)`", "--columns tasmax=NAME,tasmin=NAME"),
        ("turn off with `ds.tobs.standardise(check=False)`.", "turn off with --no-checks."),
        ("use `ds.tobs.standardise(units='tenths')`", "use --units tenths"),
        ("use `ds.tobs.standardise(time_zone=...)`", "use --hourly-timezone"),
        ("use `read_hourly(stations=...)`", "use --hourly-stations"),
        ("check `start=`, `end=` and `select=`.", "check --start, --end and --select."),
        (
            InputError("max_distance_km must be positive", "max_distance_km"),
            "--max-distance-km must be positive",
        ),
        ("the cell reads 'units=K' or `odd`", "the cell reads 'units=K' or `odd`"),
        ("data/station=7/a.csv is empty", "data/station=7/a.csv is empty"),
    ],
)
def test_arguments_become_flags(message, reworded):
    assert in_flags(message) == reworded


def test_every_marked_argument_is_a_flag(cli, pytestconfig):
    flags = {flag for command in COMMANDS for flag in re.findall(r"--[a-z-]+", cli(f"{command} -h").out)}
    named = set()
    for folder in ("conventions", "io", "normalise", "correction", "runs"):
        for path in (pytestconfig.rootpath / "xr_tobs" / folder).rglob("*.py"):
            nodes = list(ast.walk(ast.parse(path.read_text())))
            docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
            for node in nodes:
                if isinstance(node, ast.Constant) and "`" in str(node.value) and node not in docstrings:
                    named |= set(re.findall(r"--[a-z-]+", in_flags(node.value)))
    assert len(named) > 10 and named <= flags


@pytest.mark.parametrize(("argument", "value"), [("units", "R"), ("errors", "never"), ("start", object())])
def test_an_error_names_its_argument_and_can_be_pickled(argument, value):
    with pytest.raises(ValueError, match=argument) as caught:
        read_daily("daily.csv", **{argument: value})
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), copy.argument, str(copy)) == (InputError, argument, str(caught.value))
