"""What a run refuses when it is started again."""

from pathlib import Path
from typing import Any

from xr_tobs.errors import InputError
from xr_tobs.normalise.arrays import warn
from xr_tobs.normalise.names import listing
from xr_tobs.runs.folder import Manifest
from xr_tobs.runs.plan import BY_PERIOD, BY_STATION_AND_DATE, Plan

Digests = dict[str, dict[str, str]]  # by kind of data, and station

_RESUME = "Resume it with what it was started with, or give a new folder."
OR_UPDATE = "Pass `update=True` to bring it up to date, or give a new folder."
_VARIABLES = "daily variables"
_DIGITS = 16  # of one variable's checksum


def _differing(kept: dict[str, Any], now: dict[str, Any]) -> list[str]:
    return [name for name in kept | now if name != "version" and kept.get(name) != now.get(name)]


def _refuse(folder: Path, names: list[str], kept: dict[str, Any], now: dict[str, Any], advice: str) -> None:
    changes = [
        name
        if "digest " in f"{kept.get(name)}{now.get(name)}"
        else f"{name} ({kept.get(name)}, now {now.get(name)})"
        for name in (["operation"] if "operation" in names else names)
    ]
    if changes:
        raise InputError(f"The run in {folder} has other inputs or settings: {'; '.join(changes)}. {advice}")


def _is_table(value: Any) -> bool:
    return BY_STATION_AND_DATE in str(value) or "digest " in str(value)


def _is_automatic(hour: Any) -> bool:
    """A table of periods is "auto" wherever it says nothing, so a run can gain one or lose it."""
    return hour == "auto" or str(hour).startswith(BY_PERIOD)


def _other_choices(plan: Plan, kept: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """The settings that the user chose otherwise. A table of hours is an input, and grows with the record."""
    return [
        name
        for name in _differing(kept, now)
        if name in plan.choices
        and not (_is_table(kept.get(name)) and _is_table(now.get(name)))
        and not (name == "hour" and _is_automatic(kept.get(name)) and _is_automatic(now.get(name)))
    ]


def _variables(settings: dict[str, Any]) -> list[str]:
    return settings[_VARIABLES].split(", ")


def check_settings(folder: Path, plan: Plan, manifest: Manifest) -> None:
    """For a run that is resumed. A later version's readers may find further variables in the same files."""
    kept, now = manifest.current_settings, plan.settings()
    if manifest.from_another_version and set(_variables(kept)) <= set(_variables(now)):
        now[_VARIABLES] = kept[_VARIABLES]
    if manifest.from_another_version and _differing(kept, now) == ["clocks"]:  # they are mostly looked up
        warn(
            f"The stations' clocks differ from those with which xr_tobs {kept['version']} began the run in "
            f"{folder}, as its rules for early daylight time did. Finished parts keep the old clocks. "
            f"{OR_UPDATE}"
        )
        return
    advice = _RESUME if _other_choices(plan, kept, now) else OR_UPDATE
    _refuse(folder, _differing(kept, now), kept, now, advice)


def check_values(folder: Path, plan: Plan, manifest: Manifest, digests: Digests) -> None:
    shared = set(_variables(manifest.settings))
    columns = [k * _DIGITS for k, name in enumerate(_variables(plan.settings())) if name in shared]
    daily = {key: "".join(own[at : at + _DIGITS] for at in columns) for key, own in digests["daily"].items()}
    for kind, found in (digests | {"daily": daily}).items():
        if changed := [
            station for station, own in found.items() if manifest.digests[kind].get(station) != own
        ]:
            raise InputError(
                f"The run in {folder} has other inputs: the {kind} values differ at "
                f"{listing(changed)}. {OR_UPDATE}"
            )


def check_update(folder: Path, plan: Plan, manifest: Manifest) -> None:
    """An update takes other inputs, but not another task. Another version's defaults give way to today's."""
    kept, now = manifest.current_settings, plan.settings()
    names = _other_choices(plan, kept, now)
    if manifest.from_another_version:
        names = [
            name for name in names if name in kept and (name in plan.given or name not in plan.arguments)
        ]
        names = [name for name in names if not (name in manifest.former_defaults and plan.is_default(name))]
    _refuse(folder, names, kept, now, f"An update takes other data, but not other settings. {_RESUME}")
    if manifest.digests["daily"].keys().isdisjoint(plan.ids):
        raise InputError(
            f"The run in {folder} has none of these stations, so an update would delete all that it holds. "
            "Check the inputs, or give a new folder."
        )
