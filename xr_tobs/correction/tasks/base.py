"""What every job shares: declared outputs, and a failure that stays with its own station and window."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from xr_tobs.conventions.clock import to_hours
from xr_tobs.correction.model.bases import build_prior
from xr_tobs.correction.model.flags import DOUBTS, MISFITS, Flag, Skipped, Status
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.record import AT_OBS, MAX, MIN
from xr_tobs.correction.model.scene import Scene, Window
from xr_tobs.correction.tasks.notes import Note, Notes, gravest
from xr_tobs.normalise.checks import daily_problem


class Output(NamedTuple):
    """An array of shape (*lead, n), where n runs over a window's core dates or its written instants."""

    along: Literal["date", "instant"]
    dtype: type | np.dtype = np.float32
    lead: tuple[int, ...] = ()
    fill: float = np.nan

    def shape(self, window: Window) -> tuple[int, ...]:
        part = window.core if self.along == "date" else window.written
        return (*self.lead, part.stop - part.start)

    def blank(self, window: Window) -> np.ndarray:
        return np.full(self.shape(window), self.fill, self.dtype)


BASIS = {"basis": Output("date", np.int8, fill=0)}


@dataclass
class Outcome:
    arrays: dict[str, np.ndarray]
    nearest_km: float = np.nan
    notes: list[tuple[Status, str]] = field(default_factory=list)
    # For each reason that is about certain days: their number, the first and the last.
    dated: dict[str, tuple[int, str, str]] = field(default_factory=dict)

    def note(self, status: Status, reason: str) -> None:
        """Add a reason that concerns the whole window, if there is one."""
        if reason:
            self.notes.append((status, reason))

    def note_days(self, status: Status, reason: str, window: Window, marked: np.ndarray) -> None:
        """Add a reason, with the place of the dates written ``{days}``, if any in the core is ``marked``."""
        if len(dates := window.dates[window.core][marked[window.core]]):
            self.notes.append((status, reason))
            self.dated[reason] = len(dates), str(dates[0]), str(dates[-1])

    @property
    def status(self) -> Status:
        return gravest(status for status, _ in self.notes)

    @property
    def flags(self) -> list[np.ndarray]:
        return [self.arrays[name] for name in ("tasmax_flag", "tasmin_flag") if name in self.arrays]

    def summary(self, year: str) -> Notes:
        notes = tuple(Note(status, text, *self.dated.get(text, ())) for status, text in self.notes)
        if not (flags := self.flags):
            return Notes(notes, year)
        read = (flags[0] & flags[1] & int(Flag.NO_READING)) == 0
        doubts = (flags[0] | flags[1])[read] & int(MISFITS | Flag.DOUBTFUL_YEAR)
        uncertain = int((doubts == Flag.HOUR_UNCERTAIN).sum())
        doubtful = max([int((doubts > 0).sum()) - uncertain, *(note.doubted for note in notes)])
        return Notes(notes, year, int(read.sum()), doubtful, uncertain)


def _checked(scene: Scene) -> tuple[Scene, str]:
    """Refuse a record that is plainly wrong, and mask such neighbours; eager input was checked before."""
    values, site, near = scene.record.values, scene.site, scene.candidates
    hours = to_hours(scene.record.dates)
    if reason := daily_problem(values[:, MAX], values[:, MIN], hours, site.lat[0], site.elevation[0]):
        raise Skipped(Status.BAD_INPUT, reason)
    if not any(reasons := near.faults):
        return scene, ""
    masked = np.where(np.array([bool(reason) for reason in reasons])[:, None], np.nan, near.values)
    note = f"a neighbour was left out: {next(filter(None, reasons))}"
    return replace(scene, candidates=replace(near, values=masked)), note


def _flag_doubtful_year(outcome: Outcome) -> None:
    """A doubt that names no days goes on all of them, so that it survives a selection or a mean."""
    doubted = any(status in DOUBTS and text not in outcome.dated for status, text in outcome.notes)
    for each in outcome.flags if doubted else ():
        each[each & (Flag.NO_READING | Flag.FILLED) != Flag.NO_READING] |= Flag.DOUBTFUL_YEAR


class Job(ABC):
    needs_record: ClassVar[bool] = True

    @abstractmethod
    def outputs(self) -> dict[str, Output]: ...

    @abstractmethod
    def run(self, scene: Scene, prior: Prior, outcome: Outcome) -> None:
        """Fill in ``outcome``, whose arrays start as ``start`` made them."""

    def is_quick(self, daily_neighbours: bool) -> bool:
        """Whether a year without hourly data takes milliseconds. The outputs must then be by date."""
        return False

    def run_without_prior(self, scene: Scene, outcome: Outcome) -> bool:
        """Fill in ``outcome`` with no model of the hourly temperatures, if that can be done."""
        return False

    def _run_with_prior(self, scene: Scene, outcome: Outcome, check: bool) -> None:
        prior = build_prior(scene if self.needs_record else replace(scene, hourly_only=True))
        outcome.nearest_km = prior.nearest_km
        if "basis" in outcome.arrays:
            outcome.arrays["basis"][:] = prior.basis(scene.record)[scene.window.core]
        outcome.note(Status.POOR_FIT if check else Status.OK, prior.clock_misfit)
        outcome.note(Status.OK, prior.clock_note)
        self.run(scene, prior, outcome)

    def start(self, scene: Scene) -> dict[str, np.ndarray]:
        """The results as they stand if nothing can be computed."""
        return {name: output.blank(scene.window) for name, output in self.outputs().items()}

    def __call__(self, scene: Scene, check: bool) -> Outcome:
        outcome, note = Outcome(self.start(scene)), ""
        try:
            if self.needs_record and not np.isfinite(scene.record.values[:, :AT_OBS]).any():
                raise Skipped(Status.NO_DATA, "there are no daily values")
            if not np.isfinite(scene.site.lat[0] + scene.site.lon[0]):
                raise Skipped(
                    Status.BAD_INPUT,
                    "the station has no position; give it lat and lon, as a list in `stations=` does",
                )
            if np.isnan(scene.record.readings(12.0)).any():
                raise Skipped(
                    Status.BAD_INPUT,
                    "the station has no clock; give it one with `ds.tobs.standardise(clock=...)`",
                )
            if check:
                scene, note = _checked(scene)
            if not self.run_without_prior(scene, outcome):
                self._run_with_prior(scene, outcome, check)
            _flag_doubtful_year(outcome)
        except Skipped as skipped:
            outcome = Outcome(self.start(scene), outcome.nearest_km, [(skipped.status, skipped.reason)])
        except Exception as error:  # one station must never stop a run
            outcome = Outcome(self.start(scene), notes=[(Status.FAILED, f"{type(error).__name__}: {error}")])
        outcome.note(Status.OK, note)
        return outcome
