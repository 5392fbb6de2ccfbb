"""Measuring memory, and printing results as the docs show them."""

import io
import multiprocessing
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import pandas as pd


def show(title: str, table: pd.DataFrame, digits: int = 2, index: bool = True) -> None:
    """Print a Markdown table."""
    table = table.reset_index() if index else table

    def cell(value: object) -> str:
        if isinstance(value, float):
            return "" if value != value else f"{value:,.{digits}f}"
        return str(value)

    rows = [list(map(str, table.columns)), ["---"] * table.shape[1]]
    rows += [list(map(cell, row)) for row in table.itertuples(index=False)]
    print(f"\n{title}\n", *(f"| {' | '.join(row)} |" for row in rows), sep="\n", flush=True)


def publish(page: Path, name: str, table: pd.DataFrame, digits: int = 2) -> None:
    """Print a table, and put it in place of the one that follows the comment with its name on a page."""
    with redirect_stdout(io.StringIO()) as printed:
        show(f"<!-- {name} -->", table, digits)
    print(printed.getvalue(), flush=True)
    text, found = re.subn(
        rf"\n<!-- {name} -->\n\n(\|.*\n)*", lambda _: printed.getvalue(), page.read_text("utf-8")
    )
    if not found:
        raise SystemExit(f"{page} has no place for the table {name}.")
    page.write_text(text, "utf-8")


def in_a_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that its peak memory is the function's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_memory_mb() -> float:
    """The most resident memory that this process has held (Linux)."""
    status = Path("/proc/self/status").read_text()
    return float(status.split("VmHWM:")[1].split()[0]) / 1024
