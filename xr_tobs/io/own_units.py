"""A table's unit of temperature: as the user says, the file states, the provider uses or values prove."""

import numpy as np

from xr_tobs.conventions.units import ASK_FOR_UNITS, all_whole, only_possible_unit
from xr_tobs.errors import InputError
from xr_tobs.io import heads
from xr_tobs.io.own_layout import Series
from xr_tobs.io.places import look_up
from xr_tobs.io.records import Records
from xr_tobs.io.tables import Table
from xr_tobs.normalise.arrays import warn

_LEAST_KELVIN = 150


def could_be_in(unit: str | None, values: np.ndarray, time: np.ndarray) -> bool:
    """Whether values are as a provider of that unit writes them, and have not been converted since."""
    if unit == "K":
        return not (values < _LEAST_KELVIN).sum() > (values >= _LEAST_KELVIN).sum()
    if unit == "degF":
        return all_whole(values) and _proved(values, time, np.nan) != "degC"
    return unit != "tenths" or all_whole(values)


def _proved(values: np.ndarray, time: np.ndarray, lat: float) -> str | None:
    known = np.isfinite(values) & (values != -99)
    months = time[known].astype("M8[M]").astype(int) % 12 + 1
    return only_possible_unit(values[known], months, lat) if known.any() else None


def _only(units: set[str | None], values: np.ndarray) -> str | None:
    """The unit if there is just one. Tenths beside values with decimals are their precision."""
    if not all_whole(values):
        units = {"degC" if unit == "tenths" else unit and unit.removeprefix("0.1 ") for unit in units}
    return next(iter(units)) if len(units) == 1 else None


def units_of(
    table: Table,
    series: list[Series],
    values: np.ndarray,
    time: np.ndarray,
    records: Records,
    usual: str | None,
) -> list[str]:
    """Each series' unit. `values` and `time` are those of them all, and `usual` is the provider's unit."""
    words = [f"{table.header[one.position]} {heads.legend(table, one.position)}" for one in series]
    stated = [
        one.unit
        or _only(heads.units_in(text, of_temperature=True), values)
        or heads.unit_above(table, one.position)
        for one, text in zip(series, words, strict=True)
    ]
    if usual == "degC":  # a legend's tenths are then the precision
        stated = [usual if unit == "tenths" else unit for unit in stated]
    given, labels = records.options.units, set(filter(None, stated)) or set(filter(None, [usual]))
    if given:
        if others := labels - {given}:
            warn(f"{table.name} labels its values {others.pop()}, but `units={given!r}` was applied.")
        return [given] * len(series)
    shared = next(iter(labels)) if len(labels) == 1 else None
    if not labels:
        shared = _only(heads.units_in(" ".join(table.preamble)), values)
    if shared or all(stated):
        return [str(unit or shared) for unit in stated]
    known = values[np.isfinite(values) & (values != -99)]
    if not len(known):
        return ["degC"] * len(series)
    places = [*records.places.values(), *look_up(records.options.places, list(records.ids)).values()]
    unit = _proved(
        values, time, max((place["lat"] for place in places if "lat" in place), key=abs, default=np.nan)
    )
    span = f"{known.min():g} to {known.max():g}"
    if unit is None or labels:
        raise InputError(
            f"{table.where}: no unit is stated, and values from {span} do not settle it. {ASK_FOR_UNITS}"
        )
    warn(f"{table.name} states no unit; values from {span} were read as {unit}. Pass `units=` to confirm it.")
    return [unit] * len(series)
