"""How much memory and disk space this process may use, and the refusal of work that cannot fit."""

import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from xr_tobs.errors import InputError

_PROCESS, _CONTROL_GROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")


class Allowance(NamedTuple):
    """A number of bytes, and the words for what sets it."""

    size: float
    source: str


def size_in_words(size: float) -> str:
    """Such as "550 GB" or "1.2 MB"."""
    scale, unit = next((each for each in ((1e12, "TB"), (1e9, "GB")) if size >= each[0]), (1e6, "MB"))
    return f"{size / scale:,.{int(size < 10 * scale)}f} {unit}"


def _text(path: Path) -> str:
    with suppress(OSError, ValueError):
        return path.read_text()
    return ""


def _control_group_limits() -> Iterator[int]:
    """The limits of this process's control group and of those above it, in version 1 or 2 of cgroups.

    A container often sees its own group as the root, so a group that does not exist is passed over.
    """
    for controllers, group in re.findall(r"^\d+:([^:]*):/(.*)$", _text(_PROCESS / "cgroup"), re.MULTILINE):
        for level in (PurePosixPath(group), *PurePosixPath(group).parents):
            if "memory" in controllers.split(","):
                files = [_CONTROL_GROUPS / "memory" / level / "memory.limit_in_bytes"]
            else:
                files = (
                    [] if controllers else [_CONTROL_GROUPS / level / f"memory.{n}" for n in ("max", "high")]
                )
            yield from (int(text) for file in files if (text := _text(file).strip()).isdigit())


def shared_memory() -> Allowance:
    """The memory that this process shares with any that it starts: the machine's, or its container's."""
    found = [Allowance(size, "the memory of the container or batch job") for size in _control_group_limits()]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        found.append(Allowance(size, "this machine's memory"))
    return min(found, default=Allowance(float("inf"), "no known limit"))


def _process_limits() -> Iterator[tuple[Allowance, str]]:
    """Each limit set by ``ulimit``, and the entry of the process's status that counts against it."""
    if sys.platform != "win32":
        import resource

        for kind, flag, entry in (resource.RLIMIT_AS, "-v", "VmSize"), (resource.RLIMIT_DATA, "-d", "VmData"):
            if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield Allowance(size, f"the allowance set by ulimit {flag}"), entry


def usable_memory() -> Allowance:
    """What this process may still allocate under the tightest limit. Other processes' use is not counted."""
    held = dict(re.findall(r"^(\w+):\s*(\d+) kB$", _text(_PROCESS / "status"), re.MULTILINE))
    return min(
        limit._replace(size=max(limit.size - 1024 * int(held.get(entry, 0)), 0))
        for limit, entry in [(shared_memory(), "RssAnon"), *_process_limits()]
    )


def check_memory(size: float, what: str, advice: str) -> None:
    """Refuse `what`, which begins the sentence, if it needs more bytes than this process may use."""
    if size > (usable := usable_memory()).size:
        raise InputError(
            f"{what} would need {size_in_words(size)} of memory, and the limit is "
            f"{size_in_words(usable.size)}, which is what remains of {usable.source}. {advice}"
        )


def check_disk(size: float, folder: str | os.PathLike[str], what: str, advice: str) -> None:
    """Refuse `what` if the disk that holds the folder has fewer bytes free."""
    with suppress(OSError):
        disk = shutil.disk_usage(folder)
        if disk.total and size > disk.free:  # some network file systems report no size at all
            raise InputError(
                f"{what} would take about {size_in_words(size)}, and the disk that holds "
                f"{os.path.abspath(folder)} has {size_in_words(disk.free)} free. {advice}"
            )
