"""The flags of ``xr-tobs export``."""

from argparse import ArgumentParser
from typing import Any

from xr_tobs.cli.values import number

EXAMPLES = """
  xr-tobs export midnight.nc --format climatol -o climatol/
  xr-tobs export run/ --format pha --start 1895 --end 2020 -o pha/"""


def add_export_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("result", metavar="RESULT", help="the .nc file or the run folder that xr-tobs correct wrote")
    add("--format", required=True, choices=("climatol", "rhtests", "pha"), help="the tool that is to read it")
    add("-o", "--output", required=True, metavar="FOLDER", help="where the files go")
    add("--overwrite", action="store_true", help="replace files that exist")
    add("--start", type=number(int, 1678, 2261), metavar="YEAR", help="the first year")
    add("--end", type=number(int, 1678, 2261), metavar="YEAR", help="the last year")
    add("--doubtful", choices=("keep", "omit"), help="omit writes doubtful days as missing (default: keep)")
    gaps: dict[str, Any] = {"type": number(int, 0), "metavar": "N"}
    add("--max-missing-days", **gaps, help="that a month with a mean may lack (default: 10)")
    add("--max-gap-days", **gaps, help="that it may lack in a row (default: 4)")
