"""The commands, their flags and their help. An option left out is None, and the library's default holds."""

import argparse
import re
import sys
from collections.abc import Callable
from typing import Any, NoReturn

from xr_tobs.cli import blend_flags, export_flags, generate_flags, values
from xr_tobs.cli.values import number
from xr_tobs.version import __version__

_OVERVIEW = """examples:
  xr-tobs demo
  xr-tobs correct USC00470124 --fetch -o midnight.nc
  xr-tobs fetch USC00217184 --years 2015
  xr-tobs infer-hour daily/ --hourly airports/
  xr-tobs correct daily/ --hourly airports/ --hour 7 -o midnight.nc

xr-tobs COMMAND --help describes each command."""

_EXAMPLES = {
    "correct": """
  xr-tobs correct USC00470124.csv.gz -o midnight.nc --report midnight.html
  xr-tobs correct USC00470124 --fetch --start 1991 -o midnight.nc
  xr-tobs correct daily/ --daily-neighbours daily/ -o midnight.nc
  xr-tobs correct USC00283704.csv --hourly airports/ -o midnight.nc
  xr-tobs correct farm.csv --units degF --lat 42.5 --lon -92.4 --hourly era5.nc --hour 17 -o farm_24.csv
  xr-tobs correct ghcnd/ --stations ghcnd-stations.txt --hourly ghcnh/ --hour infer \\
      --start 1991 --end 2020 --lazy --workers 16 --run-folder run/ -o midnight.nc""",
    "impute": """
  xr-tobs impute daily/ --hourly airports/ --hour 07:30 --samples 50 -o draws.nc""",
    "infer-hour": """
  xr-tobs infer-hour daily/ --hourly airports/
  xr-tobs infer-hour daily/ --hourly airports/ --freq YS -o hours.nc
  xr-tobs infer-hour daily/ --hourly airports/ --changes -o periods.csv""",
    "fetch": """
  xr-tobs fetch USC00217184 USC00470124 --years 2015-2016
  xr-tobs fetch --bbox -93 43 -91 45 --years all --daily-neighbours --cache noaa/""",
    "merge": """
  xr-tobs merge run/ -o midnight.nc
  xr-tobs merge run/ --report midnight.html""",
    "blend": blend_flags.EXAMPLES,
    "generate": generate_flags.EXAMPLES,
    "export": export_flags.EXAMPLES,
    "demo": """
  xr-tobs demo --output-dir results/""",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -06:00 is a value, not a flag

    def parse_known_args(self, *args: Any, **options: Any) -> Any:
        parsed, rest = super().parse_known_args(*args, **options)
        outputs = (getattr(parsed, name, None) for name in ("output", "report", "problems", "hours_used"))
        if self.prog.endswith("merge") and all(each is None for each in outputs):
            self.error("the following arguments are required: -o/--output, or --report")
        return parsed, rest

    def error(self, message: str) -> NoReturn:
        print(f"{self.prog}: error: {message}\nSee {self.prog} --help.", file=sys.stderr)
        self.exit(2)


def _add_inputs(parser: argparse.ArgumentParser, neighbours: bool = True) -> None:
    """Without `neighbours`, the flags about hourly files and daily neighbours are left out."""

    def group(title: str) -> Callable[..., None]:
        made = parser.add_argument_group(title)

        def add(*names: str, **options: Any) -> None:
            if neighbours or not names[0].startswith(("--hourly", "--daily-neighbours")):
                made.add_argument(*names, **options)
            else:
                parser.set_defaults(**{names[0][2:].replace("-", "_"): None})

        return add

    add = group("input (files, folders, globs or archives; formats are detected)")
    files: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "PATH"}
    add("daily", nargs="+", metavar="DAILY", help="daily maxima and minima, of stations or on a grid")
    add("--hourly", **files, help="hourly stations nearby, grids such as ERA5, or both")
    add("--daily-neighbours", **files, help="other daily records nearby; may be the DAILY files themselves")
    add("--stations", action="append", metavar="PATH", help="a station list, for files without positions")
    add("--hourly-stations", action="append", metavar="PATH", help="a list for the hourly stations alone")
    add("--select", type=values.listed, action="extend", metavar="ID,ID", help="only these daily stations")
    add("--start", metavar="DATE", help="the first year, month or date, such as 1991 or 1991-06-01")
    add("--end", metavar="DATE", help="the last year, month or date")
    lazily = "read each station's file only when it is needed (default: for inputs over 200 MB)"
    add("--lazy", action=argparse.BooleanOptionalAction, help=lazily)
    add("--skip-bad-files", action="store_true", help="go on without a file that cannot be read")

    add = group("what the files do not say")
    pairs: dict[str, Any] = {"type": values.roles, "action": "extend", "metavar": "ROLE=NAME"}
    add("--lat", type=number(float, -90, 90), help="degrees north, for a single daily station")
    add("--lon", type=number(float, -180, 360), help="degrees east; west is negative")
    add("--elevation", type=number(float, -500, 9000), metavar="METRES")
    add("--clock", metavar="ZONE", help="the observers' clock: America/Chicago or -6 (default: by position)")
    add("--station", metavar="ID", help="the id for a daily file that has none (default: its name)")
    add("--units", metavar="UNIT", help="of the daily files: degC, degF, K or tenths")
    add("--hourly-units", metavar="UNIT", help="of the hourly files")
    zones = "of the hourly times: UTC, -6, America/Chicago, local or standard"
    add("--hourly-timezone", "--timezone", metavar="ZONE", help=zones)
    add("--day-first", dest="dayfirst", action="store_const", const=True, help="01/02/2015 is in February")
    add("--month-first", dest="dayfirst", action="store_const", const=False, help="01/02/2015 is in January")
    add("--columns", **pairs, help="names in the daily files, as in time=Tag,tasmax=TXK,tasmin=TNK")
    add("--hourly-columns", **pairs, help="names in the hourly files, as in tas=TT")
    add("--variable", choices=("tasmax", "tasmin"), help="what a table with a column for each station holds")
    add("--missing", action="append", metavar="CODE", help="another word or number that marks a gap")
    add("--encoding", help="for text that is not UTF-8, UTF-16 or Western European")
    add("--keep-flagged", action="store_true", help="keep values that failed the provider's checks")
    add("--no-checks", action="store_true", help="accept values that look like wrong units or local times")


def _add_output(parser: argparse.ArgumentParser, report: bool) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", metavar="FILE", help="a .nc or .csv file")
    if report:
        group.add_argument("--report", metavar="PATH", help="an .html file that explains the correction")
        group.add_argument("--problems", metavar="PATH", help="a .csv file that lists every flagged spell")
        group.add_argument(
            "--hours-used", metavar="PATH", help="a .csv file of the hours, which --hour can take"
        )
    group.add_argument("--overwrite", action="store_true", help="replace the file if it exists")
    group.add_argument("-q", "--quiet", action="store_true", help="no progress bars or notices of waiting")
    return group


def _add_work(parser: argparse.ArgumentParser, report: bool) -> None:
    add = _add_output(parser, report).add_argument
    add("--run-folder", metavar="FOLDER", help="keep finished parts here; the same command then resumes")
    add("--update", action="store_true", help="redo in that folder what new or changed data touch")
    _add_inputs(parser)
    group = parser.add_argument_group("downloading (the network is used only with --fetch)")
    group.add_argument(
        "--fetch", action="store_true", help="take DAILY as GHCN-Daily ids, and get them from NOAA"
    )
    _add_downloading(group, "--fetch-daily-neighbours")
    add = parser.add_argument_group("model").add_argument
    add("--extremes", choices=("continuous", "sampled"), help="a max/min thermometer, or hourly readings")
    add("--require", choices=("hourly",), help="leave days without hourly neighbours missing")
    add("--kernel", metavar="NAME", help="weather (default), se, se24 or sumprod")
    add("--neighbours", type=number(int, 1), metavar="N", help="hourly stations for each daily one")
    add("--max-distance-km", type=number(float, 0.001), metavar="KM", help="how far away these may be")
    add("--params", metavar="FILE", help="a fit saved as NetCDF, whose parameters are used without fitting")
    add("--seed", type=number(int, 0), metavar="N", help="of the random numbers (default: 0)")
    group = parser.add_argument_group("computing (default: threads on every core)")
    where = group.add_mutually_exclusive_group().add_argument
    where("--workers", type=number(int, 1, 1024), metavar="N", help="use N processes on this machine")
    where("--scheduler", metavar="ADDRESS", help="use a running dask cluster: tcp://HOST:PORT, or its file")
    group.add_argument("--stations-per-part", type=number(int, 1), metavar="N", help="fewer take less memory")


def _add_sampling(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("hours and draws")
    add = group.add_argument
    hours = (
        "when the thermometer was read. auto (the default) is the time on file where the data bear it out, "
        "and otherwise the inferred hour; file and infer are only the one or the other. Or give 7, 7.5, "
        "07:30 or 0700; a .csv table with the columns station, start, end and obs_hour; each extreme's "
        "own, as in tasmax=33,tasmin=9; or a national day such as france"
    )
    add("--hour", type=values.hour_or("auto", "file", "infer"), help=hours)
    unchecked = "do not test the hour against the data"
    add("--no-hour-check", dest="check_hour", action="store_false", default=None, help=unchecked)
    add("--samples", type=number(int, 1, 100_000), metavar="N", help="the number of draws")
    samplers = (
        "default: auto, which is direct for corrected days without hourly neighbours, and otherwise gibbs"
    )
    add("--sampler", choices=("auto", "direct", "gibbs", "smoothhmc", "stan"), help=samplers)
    add("--chains", type=number(int, 1), metavar="N")
    add("--warmup", type=number(int, 0), metavar="N", help="iterations before the first draw")
    add("--thin", type=number(int, 1), metavar="N", help="iterations between draws")
    return group


def _add_correct(parser: argparse.ArgumentParser) -> None:
    add = _add_sampling(parser).add_argument
    days = "midnight in standard time (the default), diurnal, or a day as for --hour"
    add("--to", type=values.hour_or("diurnal", "midnight"), metavar="HOUR", help=days)
    add("--fill", action="store_true", help="also estimate the days that have no reading")
    add("--keep-samples", action="store_true", help="also write the draws")
    add(
        "--tolerance", type=number(float, 1e-6), metavar="DEGC", help="the Monte Carlo error at which to stop"
    )


def _add_infer_hour(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what to infer (default: one hour for each station)")
    either = group.add_mutually_exclusive_group().add_argument
    either("--changes", action="store_true", help="the dates on which the hour changed")
    either("--freq", help="an hour for each period: YS for years, MS for months, 90D")
    group.add_argument("--prior", choices=("file",), help="lean on the time on file")


def _add_fetch(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("ids", nargs="*", type=values.listed, metavar="ID", help="GHCN-Daily ids, such as USC00217184")
    add("--bbox", nargs=4, type=float, metavar=("WEST", "SOUTH", "EAST", "NORTH"), help="in place of ids")
    add("--years", required=True, nargs="+", type=values.years, help="such as 2015, 2015-2020, or all")
    add("--neighbours", type=number(int, 0), metavar="N", help="hourly stations for each daily one")
    add("--max-distance-km", type=number(float, 0.001), metavar="KM", help="how far away these may be")
    add("--max-stations", type=number(int, 1), metavar="N", help="refuse a box that holds more")
    add("-q", "--quiet", action="store_true", help="no progress bars")
    _add_downloading(parser, "--daily-neighbours")


def _add_downloading(group: Any, daily_neighbours: str) -> None:
    add, others = group.add_argument, "also get so many daily stations near each (8 if N is left out)"
    add(daily_neighbours, type=number(int, 0), nargs="?", const=True, metavar="N", help=others)
    add("--cache", metavar="FOLDER", help="where the files go (default: XR_TOBS_CACHE, or the user's cache)")
    add("--base-url", metavar="URL", help="a mirror with NOAA's paths (default: XR_TOBS_BASE_URL, or NOAA)")
    add("--retries", type=number(int, 0), metavar="N", help="further attempts after a failure")
    add("--timeout", type=number(float, 0.001), metavar="SECONDS", help="how long to wait for the server")
    add("--refresh", action="store_true", default=None, help="download again what is in the cache")


def build_parser() -> argparse.ArgumentParser:
    about = "Correct daily temperature extremes for the hour at which they were read."
    parser = _Parser(prog="xr-tobs", description=about, epilog=_OVERVIEW)
    parser.add_argument("--version", action="version", version=f"xr-tobs {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", title="commands")

    def command(name: str, purpose: str, usage: str) -> argparse.ArgumentParser:
        texts: dict[str, Any] = {
            "description": f"{purpose[0].upper()}{purpose[1:]}.",
            "epilog": f"examples:{_EXAMPLES[name]}",
        }
        sub = commands.add_parser(name, help=purpose, usage=f"%(prog)s {usage}[options]", **texts)
        sub.add_argument("--debug", action="store_true", help="show the traceback of an error")
        return sub

    files = "DAILY... [--hourly PATH...] "
    correct = command("correct", "give the extremes as if read at another hour", f"{files}-o FILE ")
    _add_correct(correct)
    impute = command("impute", "draw hourly temperatures that honour the extremes", f"{files}-o FILE ")
    _add_sampling(impute)
    infer_hour = command("infer-hour", "find the hour of observation, or when it changed", files)
    _add_infer_hour(infer_hour)
    for each in (correct, impute, infer_hour):
        _add_work(each, report=each is correct)
    _add_fetch(
        command("fetch", "download daily stations and their neighbours from NOAA", "ID... --years YEARS ")
    )
    merge = command("merge", "write a run folder as one file", "FOLDER -o FILE ")
    merge.add_argument("folder", metavar="FOLDER", help="what was given as --run-folder")
    merge.add_argument("--partial", action="store_true", help="take what is done of an unfinished run")
    _add_output(merge, report=True)
    purpose = "write a result as the input of a homogenisation tool"
    export_flags.add_export_flags(command("export", purpose, "RESULT --format TOOL -o FOLDER "))
    purpose = "find errors, fill gaps and downscale with a reanalysis"
    blend = command("blend", purpose, "DAILY... --reanalysis PATH... -o FILE ")
    blend_flags.add_blend_flags(blend)
    _add_output(blend, report=False)
    _add_inputs(blend, neighbours=False)
    generate = command("generate", "fit a weather generator and simulate daily extremes", "DAILY... -o FILE ")
    generate_flags.add_generate_flags(generate)
    _add_output(generate, report=False)
    _add_inputs(generate, neighbours=False)
    demo = command("demo", "correct a real airport's record and score the result", "")
    demo.add_argument("--output-dir", default=".", metavar="FOLDER", help="default: the current folder")
    demo.add_argument("--overwrite", action="store_true", help="replace earlier files, not number new ones")
    return parser
