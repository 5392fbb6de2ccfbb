"""What is to be said of a record: flags for its days, and reasons for its station."""

import numpy as np

from xr_tobs.correction.model.flags import Flag, Status
from xr_tobs.correction.model.habit import Dating, Verdict
from xr_tobs.correction.model.hour.check import contradictions, contradictions_alone
from xr_tobs.correction.model.posterior import Findings
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.record import AT_OBS, Record
from xr_tobs.correction.model.scene import Scene
from xr_tobs.correction.tasks.base import Outcome
from xr_tobs.correction.tasks.notes import DAYS

_LONGEST_UNFLAGGED_GAP_HOURS = 6
_VERDICTS = {
    Verdict.OVERRULED: (Status.OK, 0, f"the data overrule the hour on file on {DAYS}"),
    Verdict.CONTRADICTED: (
        Status.POOR_FIT,
        Flag.HOUR_CONTRADICTED,
        f"the data contradict the hour on file on {DAYS}, but never for long enough to overrule it; "
        "check the station's history, or use `hour='infer'`",
    ),
    Verdict.UNCLEAR: (
        Status.HOUR_UNCERTAIN,
        Flag.HOUR_UNCERTAIN,
        f"the data cannot tell the hour of observation on {DAYS}; give it with `hour=`",
    ),
}
# A maximum that stands under the day before its reading is too common a practice to be remarked on.
_DATINGS = {
    Dating.RECORD_A_DAY_EARLY: "both extremes stand under the day before their reading",
    Dating.RECORD_A_DAY_LATE: "both extremes stand under the day after their reading",
    Dating.MAXIMUM_12_HOURS_LATER: "the maxima are read 12 hours after the minima",
    Dating.TWELVE_HOUR_WINDOWS: "the extremes each cover 12 hours",
}


def missing_flags(record: Record) -> np.ndarray:
    """Shape (days, 2)."""
    return np.isnan(record.values[:, :AT_OBS]) * np.int16(Flag.NO_READING)


def _neighbour_flags(record: Record, prior: Prior, hours: np.ndarray) -> np.ndarray:
    """Shape (days, 2), from the hours at which each extreme's day ends."""
    around = prior.index(record.readings(np.nan_to_num(hours, nan=24)).T[..., None] + np.arange(-24, 1))
    blind = (prior.hours_from_data[around] > 0).sum(axis=-1) > _LONGEST_UNFLAGGED_GAP_HOURS
    screened = False if prior.near is None else prior.near.screened[around].any(axis=-1)
    return blind * int(Flag.NO_NEIGHBOUR) | screened * int(Flag.NEIGHBOUR_SCREENED)


def _check_hour(scene: Scene, prior: Prior | None, read: Record, outcome: Outcome) -> np.ndarray:
    """The dates on which the data contradict an hour that is still untested; the strongest case is noted."""
    habit, core = read.habit, scene.window.core
    untested = (
        np.full(len(habit.hour), not habit.inferred)
        if habit.verdict is None
        else habit.verdict == Verdict.UNTESTED
    )
    doubted, strongest = np.zeros(len(untested), bool), ""
    if not untested[core].any():
        return doubted
    for likelier in contradictions_alone(read, *scene.sun) if prior is None else contradictions(prior, read):
        doubted[likelier.dates] = untested[likelier.dates]
        if not strongest and doubted[core].any():
            high, low = habit.ends[:, likelier.dates.start]
            given = f"hour {low:g}" if high == low else f"`hour={{'tasmax': {high:g}, 'tasmin': {low:g}}}`"
            strongest = (
                f"the data contradict {given} on {DAYS}: {likelier} is far likelier; "
                "give that, or use `hour='infer'`"
            )
    outcome.note_days(Status.POOR_FIT, strongest, scene.window, doubted & _has_values(scene.record))
    return doubted


def _has_values(record: Record) -> np.ndarray:
    return np.asarray(np.isfinite(record.values[:, :AT_OBS]).any(axis=1))


def _verdict_flags(scene: Scene, read: Record, outcome: Outcome) -> np.ndarray:
    """Note what the whole record showed of each day's hour, and return the days' flags."""
    flags, present, verdicts = np.zeros(len(read.dates), int), _has_values(scene.record), read.habit.verdict
    if verdicts is None:
        return flags
    for verdict, (status, flag, reason) in _VERDICTS.items():
        if (own := present & (verdicts == verdict)).any():
            outcome.note_days(status, reason, scene.window, own)
            flags[own] |= flag
    if (
        redated := present & (verdicts != Verdict.UNTESTED) & (read.habit.dating > Dating.MAXIMUM_A_DAY_EARLY)
    ).any():
        for dating in np.unique(read.habit.dating[redated]):
            reason = f"{_DATINGS[dating]} on {DAYS}, which was allowed for"
            outcome.note_days(Status.OK, reason, scene.window, redated & (read.habit.dating == dating))
    return flags


def remarked(
    scene: Scene, prior: Prior | None, read: Record, findings: Findings, outcome: Outcome, check_hour: bool
) -> np.ndarray:
    """Note what was found, and return each extreme's flags, on the date where it stands; shape (days, 2).

    ``read`` is the scene's record under one course of its habit. There is no ``prior`` if no curve was drawn.
    """
    record, window, wrong = scene.record, scene.window, read.as_written(findings.wrong)
    by_day = wrong[:, AT_OBS] * int(Flag.WRONG_VALUE_AT_OBS) | _verdict_flags(scene, read, outcome)
    if check_hour:
        by_day |= _check_hour(scene, prior, read, outcome) * int(Flag.HOUR_CONTRADICTED)
    outcome.note(Status.POOR_FIT, findings.misfit)
    rejected = (
        f"the model rejects too many values to be trusted on {DAYS}, so the record is kept there; "
        "check its units and dates, and the neighbours"
    )
    outcome.note_days(Status.POOR_FIT, rejected, window, findings.unexplained)
    copied = f"the readings of {DAYS} are a copy of others in the record, and were not used"
    outcome.note_days(Status.INCOMPLETE, copied, window, np.logical_or(*findings.copied.T))
    repeated = f"the values of {DAYS} stand twice in the record, and one run is a copy"
    outcome.note_days(Status.POOR_FIT, repeated, window, np.logical_or(*findings.repeated.T))
    long = f"some values cover several days, and were read as such, on {DAYS}"
    outcome.note_days(Status.OK, long, window, np.logical_or(*findings.long.T))
    unplaced = np.isnan(read.habit.ends.T) & np.isfinite(record.values[:, :AT_OBS])
    by_value = wrong[:, :AT_OBS] * int(Flag.WRONG_VALUE) | unplaced * int(Flag.UNKNOWN_HOUR)
    by_value |= int(Flag.NO_NEIGHBOUR) if prior is None else _neighbour_flags(record, prior, read.habit.ends)
    by_value |= read.as_written(findings.long) * int(Flag.LONG_WINDOW)
    by_value |= read.as_written(findings.repeated) * int(Flag.REPEATED)
    return (missing_flags(record) | by_value | by_day[:, None]).astype(np.int16)
