"""From arguments to an exit status, with a sentence in place of a traceback."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from xr_tobs.cli.parser import build_parser
from xr_tobs.cli.wording import in_flags, say
from xr_tobs.errors import ConvergenceWarning, DataWarning, InputError
from xr_tobs.progress import quietly

FAILURE = 1
_AFTER_SIGNAL = 128


class _Terminated(KeyboardInterrupt):
    """What a batch system sends at its time limit; it gets the same cleaning up as Ctrl-C."""


@contextmanager
def _terminating_cleanly() -> Iterator[None]:
    def terminate(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Each of this package's warnings once, as a sentence. Other libraries' are for programmers."""
    said: set[str] = set()

    def show(message: object, *_: object) -> None:
        if (text := in_flags(message)) not in said:
            said.add(text)
            say(f"Warning: {text}", sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for category in (DataWarning, ConvergenceWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def _described(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        from xr_tobs.io.disk import DiskFullError, raise_if_full

        try:
            raise_if_full(error, os.path.dirname(error.filename))
        except DiskFullError as full:
            error = full
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, InputError | ImportError | OSError):
        return in_flags(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Try --lazy, fewer --workers, or a smaller --stations-per-part."
    return f"{type(error).__name__}: {error}\nThis was not expected; --debug shows where it happened."


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status: 0, 1 for a failure, 2 for wrong usage, or 128 plus a signal's number."""
    try:
        args = build_parser().parse_args(argv)
    except SystemExit as leaving:
        return int(leaving.code or 0)
    try:
        with _terminating_cleanly(), _plain_warnings(), quietly(getattr(args, "quiet", False)):
            from xr_tobs.cli.commands import COMMANDS  # not needed for --help

            COMMANDS[args.command](args)
            sys.stdout.flush()
    except KeyboardInterrupt as stop:
        resuming = " The same command resumes the run." if getattr(args, "run_folder", None) else ""
        say(f"xr-tobs: interrupted.{resuming}", sys.stderr)
        return _AFTER_SIGNAL + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT)
    except BrokenPipeError:  # as in `xr-tobs ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except Exception as error:
        if args.debug:
            raise
        say(f"xr-tobs: error: {_described(error)}", sys.stderr)
        return FAILURE
    return 0
