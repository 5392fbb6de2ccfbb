"""Which column of a table tells its stations apart, where the names of the columns leave that open."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from xr_tobs.conventions.names import VAGUE, key, loose_id, meanings
from xr_tobs.geometry import distances_km
from xr_tobs.io.columns import Column
from xr_tobs.io.namesakes import FARTHEST_MOVE_KM
from xr_tobs.io.places import described, look_up
from xr_tobs.io.records import Records
from xr_tobs.io.tables import Table
from xr_tobs.io.times import DAY_OF_YEAR, PARTS, is_month
from xr_tobs.normalise.stations import cell_ids

_CANDIDATE = "candidate "
_PLACE_WORD = re.compile(
    r"\w*(station|asema|stasjon)(s?(name|namn|nummer|nr|id))?|stn|site|place|city|town|location|locality|"
    r"(stand)?ort|plaats|poste|ville|estacion|estacao|stazione|stacja|stanice|wban(no)?|coop(id)?|wmo|"
    r"地点|站点|台站"
)
_QUALIFIER = re.compile(
    r"obs\w*|weather|met\w*|climat\w*|monitoring|name|id\w*|no|nr|num\w*|code|codigo|nom\w*|of|the|de|da|la"
)
_NO_PLACE = re.compile(
    r"observer|source|status|flag|qual|season|month|period|week|year|instrument|sensor|type|note|remark|unit"
    r"|press|elev|height"
)
_SEASONS = ("winter", "spring", "summer", "autumn", "fall", "djf", "mam", "jja", "son", "wet", "dry")
_MOST_CANDIDATES = 4
_SHARED = 0.2  # of a lesser station's times, which the others must have too for the column to prove itself


def _names_a_place(title: str) -> bool:
    """As 'Observation station' and 'City name' do, but not 'Station pressure'."""
    plain = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)).casefold()
    words = re.findall(r"[^\W_]+", "".join(char for char in plain if not unicodedata.combining(char)))
    others = [word for word in words if not _PLACE_WORD.fullmatch(word)]
    return "station" in meanings(title) or (
        len(others) < len(words) and all(map(_QUALIFIER.fullmatch, others))
    )


def candidates(table: Table, wanted: Mapping[str, int | None], values: Sequence[int]) -> dict[str, int]:
    """The unused columns that may hold ids: those named like a place, and those before the `values`."""
    at = wanted.get("station")
    if at is not None and table.keys[at] not in (*VAGUE, "id"):
        return {}
    unused = [at for at in range(len(table.header)) if at not in (*wanted.values(), *values)]
    named = [at for at in unused if _names_a_place(table.header[at])]
    leading = [at for at in unused if at < min(values) and not meanings(table.header[at])]
    return {f"{_CANDIDATE}{at}": at for at in [*named, *leading][:_MOST_CANDIDATES]}


def _distinct(*codes: np.ndarray) -> np.ndarray:
    """One code for each combination of these."""
    joint = np.zeros(len(codes[0]), np.int64)
    for each in codes:
        joint = pd.factorize(joint * (each.max(initial=0) + 1) + each)[0]
    return joint


def _count(*codes: np.ndarray) -> int:
    return int(_distinct(*codes).max(initial=-1)) + 1


def _separates(codes: np.ndarray, moments: np.ndarray) -> bool:
    """Whether the same times come again under other values of a column, as they do under station ids."""
    lesser = len(codes) - np.bincount(codes).max()
    return _count(moments, codes) - _count(moments) > _SHARED * lesser


def _in_blocks(codes: np.ndarray) -> bool:
    """Whether each value has its rows together, and never comes back."""
    return np.count_nonzero(np.diff(codes)) + 1 == _count(codes)


def _counts_rows(ids: Column, moments: np.ndarray) -> bool:
    if len(ids.cells) < len(ids.codes):
        return False
    rising = bool((np.diff(ids.numbers(strict=False)) == 1).all())
    return len(ids.codes) > 20 or (rising and 2 < len(ids.codes) == _count(moments))


def _holds_ids(
    columns: Mapping[str, Column], moments: np.ndarray, records: Records, *, of_one_place: bool
) -> bool:
    """Whether the column that is named as if it held ids does. A 'code' may as well be the weather's."""
    ids, options = columns["station"], records.options
    if "station" in options.columns or key(ids.name) not in (*VAGUE, "id"):
        return True
    if key(ids.name) == "id":
        return not _counts_rows(ids, moments)
    if "" in ids.texts and not _separates(ids.codes, moments):  # as on days without weather to report
        return False
    chosen = set(map(loose_id, options.select or ()))
    if look_up(options.places, ids.texts) or chosen & set(map(loose_id, ids.texts)):
        return True
    rivals = [columns[role].codes for role in ("name", "lat") if role in columns]
    rivals += [
        each.codes for role, each in columns.items() if _CANDIDATE in role and _names_a_place(each.name)
    ]
    for rival in rivals:
        pairs = _count(rival, ids.codes)
        if 1 < pairs == _count(rival) == len(ids.cells):  # each name or position has its own code
            return True
        if pairs > _count(rival) and _count(rival, moments) == len(moments):  # the rival tells all apart
            return False
    if _separates(ids.codes, moments):
        return True
    if options.station or not _in_blocks(ids.codes) or (of_one_place and len(ids.cells) > 1):
        return False
    if len(ids.cells) > 1:
        records.doubts.add(
            f"the column {ids.name!r} was taken for station ids, though its values share no time. If the "
            "table is of one station, give that an id with `station=`"
        )
    return True


def _by_position(columns: Mapping[str, Column], moments: np.ndarray) -> Column | None:
    """Ids made of the rows' positions, if those are of several stations and not of one that has moved."""
    if "lat" not in columns or "lon" not in columns or max(len(columns[r].cells) for r in ("lat", "lon")) < 2:
        return None
    place = described({role: columns[role] for role in ("lat", "lon")})
    if np.isnan(place["lat"]).any():
        return None
    codes, sites = pd.factorize(place["lat"].round(4) + 1j * place["lon"].round(4))
    far = distances_km(sites[0].real, sites[0].imag, sites.real, sites.imag).max() > FARTHEST_MOVE_KM
    if not (_separates(codes, moments) or (far and 2 * len(sites) <= len(codes))):
        return None
    lat = columns["lat"]
    return Column(
        lat.origin, lat.name, pd.Index(cell_ids(sites.real, sites.imag)), codes, lat.lines, lat.place
    )


def _may_be_ids(column: Column, moments: np.ndarray) -> bool:
    def is_label(text: str) -> bool:
        if text.isdigit():
            return len(text) > 3 and not re.fullmatch(r"(1[6-9]|20)\d\d(0[1-9]|1[012])?", text)
        return bool(re.search(r"[^\W\d_]", text)) and not is_month(text) and text.lower() not in _SEASONS

    if not 1 < len(column.cells) <= len(column.codes) / 2:
        return False
    labelled = all(map(is_label, column.texts)) and not _NO_PLACE.search(key(column.name))
    return _separates(column.codes, moments) or (labelled and _in_blocks(column.codes))


def choose_ids(columns: dict[str, Column], records: Records, *, own: bool, of_one_place: bool) -> str | None:
    """Put the ids under 'station', or leave that out for a table of one station.

    `own` says that no provider's description applies, and `of_one_place` that the text above the table gives
    one position. The result is the name of a column that was not taken for ids, but may hold them.
    """
    timing = [columns[role].codes for role in ("time", *PARTS, DAY_OF_YEAR, "element") if role in columns]
    doubted, plain = None, "station" in columns and key(columns["station"].name) not in (*VAGUE, "id")
    if plain or not len(timing[0]):
        return None
    moments = _distinct(*timing)
    if "station" in columns and not _holds_ids(columns, moments, records, of_one_place=of_one_place):
        del columns["station"]
    if "station" not in columns and "name" in columns:
        columns["station"] = columns["name"]
    others = [columns.pop(role) for role in list(columns) if _CANDIDATE in role]
    if "station" in columns or not own or records.options.station:
        return None
    named = [each for each in others if _names_a_place(each.name) and len(set(each.texts) - {""}) > 1]
    if ids := next(iter(named), None) or _by_position(columns, moments):
        columns["station"] = ids
    elif doubted := next((each.name for each in others if _may_be_ids(each, moments)), None):
        records.doubts.add(
            f"the table was read as one station. If its column {doubted!r} tells stations apart, pass "
            f"`columns={{'station': {doubted!r}}}`, and if not, give the one station an id with `station=`"
        )
    return doubted
