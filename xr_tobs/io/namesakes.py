"""Different places that would become one station, because they share an id or the name of a file."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from xr_tobs.geometry import distances_km
from xr_tobs.io.own_layout import plain_stem
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.names import listing
from xr_tobs.normalise.stations import cell_ids

FARTHEST_MOVE_KM = 50.0  # over which a station is believed to have kept its id
_SAME_SITE_KM = 1.0
_PERIOD = re.compile(r"(?<!\d)(1[6-9]|20)\d\d([-_]?\d\d){0,2}(?!\d)|(?<=/)\d\d?(?=/|$)")

Position = tuple[float, float]


def position_in(place: Mapping[str, Any]) -> Position | None:
    return (place["lat"], place["lon"]) if "lat" in place and "lon" in place else None


def warn_of_shared_ids(seen: Iterable[tuple[str, Position | None]]) -> None:
    """`seen` has each id with every position that the files give it."""
    positions: dict[str, set[Position]] = defaultdict(set)
    for label, position in seen:
        if position is not None:
            positions[label].add(position)
    apart = {}
    for label, own in positions.items():
        if len(own) > 1:
            lat, lon = np.array(sorted(own)).T
            if (km := distances_km(lat[[0, -1]], lon[[0, -1]], lat, lon).max()) > FARTHEST_MOVE_KM:
                apart[label] = km
    if apart:
        warn(
            f"The files give positions up to {max(apart.values()):,.0f} km apart to each of these ids: "
            f"{listing(apart, 5)}. Each was read as one station. If they are different stations, give each "
            "its own id in the files; if not, check its position."
        )


class Named(NamedTuple):
    """A file whose station has no id but the file's name."""

    path: str
    label: str
    position: Position | None

    @property
    def folder(self) -> tuple[str, ...]:
        """Without what may differ among the files of one station: the period and the extreme."""
        path = _PERIOD.sub("", os.path.dirname(os.path.abspath(self.path)).replace(os.sep, "/"))
        parts = (plain_stem(re.sub(r"\.\w{2,4}$", "", part)).strip("-_ ") for part in path.split("/"))
        return tuple(part for part in parts if part not in ("", "station"))


def _sites(files: Sequence[Named]) -> list[list[Named]]:
    """The files that give a position, grouped by it."""
    sites: list[list[Named]] = []
    for file in files:
        if file.position is not None:
            for site in sites:
                reach = FARTHEST_MOVE_KM if site[0].folder == file.folder else _SAME_SITE_KM
                if distances_km(*file.position, *(site[0].position or ())).item() <= reach:
                    site.append(file)
                    break
            else:
                sites.append([file])
    return sites


def _renamed(files: Sequence[Named]) -> dict[Named, str]:
    """New ids for files of one name that are of different places."""
    sites, label = _sites(files), files[0].label
    if len(sites) < 2:
        folders = {file.folder for file in files}
        if len(folders) > 1 and not all(file.position for file in files) and not re.search(r"\d{3}", label):
            warn(
                f"{listing(dict.fromkeys(file.path for file in files), 3)} state no id and share a name, so "
                "they were read as one station. If they are different stations, give each file its own "
                "name; if not, give the station an id with `station=`."
            )
        return {}
    folders = {site[0].folder for site in sites}
    shared = len(os.path.commonprefix(list(folders)))
    renamed: dict[Named, str] = {}
    for site in sites:
        if len(folders) == len(sites):
            unplaced = [file for file in files if file.position is None and file.folder == site[0].folder]
            renamed |= dict.fromkeys(site + unplaced, "_".join([*site[0].folder[shared:], label]))
        else:
            renamed |= dict.fromkeys(site, f"{label}_{cell_ids(*np.array([site[0].position]).T)[0]}")
    return renamed


def ids_of(files: Sequence[Named]) -> list[str]:
    """Each file's id. Files of one name in different places get their folder's name or their position too."""
    by_label: dict[str, list[Named]] = defaultdict(list)
    for file in files:
        by_label[file.label].append(file)
    renamed = {k: v for own in by_label.values() if len(own) > 1 for k, v in _renamed(own).items()}
    return [renamed.get(file, file.label) for file in files]
