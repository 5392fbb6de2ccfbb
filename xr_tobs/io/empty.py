"""Warnings of a station's temperatures that were read as empty, constant or wholly masked."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from xr_tobs.io.options import Options
from xr_tobs.io.records import Records
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.names import listing

_FEWEST_CONSTANT = {"tasmax": 5, "tasmin": 5, "tas": 24}  # values; fewer may be equal by chance
_OTHER = {"tasmax": "tasmin", "tasmin": "tasmax"}


def warn_of_absent(name: str, options: Options) -> None:
    """For an extreme of which the files gave nothing."""
    if options.variable != _OTHER[name]:
        warn(
            f"No {name} was found, only {_OTHER[name]}. If it is in other files, read them together with "
            "these. If its name was not recognised, name both: `columns={'tasmax': ..., 'tasmin': ...}`."
        )


def _flagged(files: Sequence[Records], name: str) -> Counter[str]:
    """How many values of a variable failed the provider's checks, by station."""
    counts: Counter[str] = Counter()
    for records in files:
        labels = list(records.ids)
        counts.update({labels[code]: count for code, count in records.failed[name].items()})
    return counts


def _warn_of_constant(ids: np.ndarray, name: str, values: np.ndarray, counts: np.ndarray) -> None:
    highest = np.fmax.reduce(values, axis=1)
    constant = (highest == np.fmin.reduce(values, axis=1)) & (counts >= _FEWEST_CONSTANT[name])
    if constant.any():
        warn(
            f"{name} never changes at {listing(ids[constant], 5)}: at the first it is always "
            f"{highest[constant][0]:.1f} °C. Check that the header's names stand over the right columns. If "
            "the value marks a gap, name it in `missing=`."
        )


def warn_of_empty(
    ids: Sequence[str],
    arrays: Mapping[str, np.ndarray],
    files: Sequence[Records],
    options: Options,
    *,
    in_part: bool = False,
) -> None:
    """`arrays` are on (station, time). If they are `in_part` of a record, a station may well have nothing."""
    labels = np.array(ids)
    counts = {name: (~np.isnan(arrays[name])).sum(axis=1) for name in _FEWEST_CONSTANT if name in arrays}
    unexplained = {name: count == 0 for name, count in counts.items()}
    nothing = np.all(list(unexplained.values()), axis=0)
    for name, count in counts.items():
        _warn_of_constant(labels, name, arrays[name], count)
        failed = _flagged(files, name)
        if masked := [label for label in labels[count == 0] if failed[label]]:
            unexplained[name] = unexplained[name] & ~np.isin(labels, masked)
            warn(
                f"Every value of {name} at {listing(masked, 5)} failed the provider's quality checks, and "
                f"all {sum(failed[label] for label in masked)} were masked. Pass `keep_flagged=True` to keep "
                "them."
            )
    if not in_part and (blank := np.all(list(unexplained.values()), axis=0)).any():
        warn(f"There are no usable temperatures at {blank.sum()} station(s): {listing(labels[blank], 5)}.")
    lacking = {name: unexplained[name] & ~nothing for name in _OTHER if name in counts}
    if (
        len(lacking) == 2
        and all(map(np.any, lacking.values()))
        and not (counts["tasmax"] * counts["tasmin"]).any()
    ):
        warn(
            f"{labels[lacking['tasmin']][0]} has only maxima, and {labels[lacking['tasmax']][0]} only "
            "minima. If the files are of one station, give it an id with `station=`."
        )
        return
    for name, empty in lacking.items():
        if empty.any() and not counts[name].any() and not in_part:
            warn_of_absent(name, options)
        elif empty.any() and options.variable is None:
            warn(
                f"{name} is empty at {empty.sum()} station(s) that have {_OTHER[name]}: "
                f"{listing(labels[empty], 5)}."
            )
