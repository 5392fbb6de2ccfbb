"""Scoring every habit on each day of a window: against the neighbours' weather, and by the record's marks."""

from dataclasses import replace

import numpy as np

from xr_tobs.correction.model import agreement
from xr_tobs.correction.model.calibration import Calibrated, calibrate
from xr_tobs.correction.model.flags import Basis, Skipped, Status
from xr_tobs.correction.model.habit import Dating
from xr_tobs.correction.model.hour import alone
from xr_tobs.correction.model.hour.alone import HALF_DAYS, WHOLE_DAYS, usual_lengths
from xr_tobs.correction.model.hour.course import likeliest
from xr_tobs.correction.model.hour.evidence import Evidence, Scores, weighed
from xr_tobs.correction.model.hour.likelihood import Likelihood
from xr_tobs.correction.model.hour.states import RULES, Rule, dating_of, hours_of
from xr_tobs.correction.model.hour.travel import Lags, Travel, travelling
from xr_tobs.correction.model.posterior import covering_hours, lay_out
from xr_tobs.correction.model.prior import Prior
from xr_tobs.correction.model.record import AT_OBS, Record
from xr_tobs.gp.lattice import from_lattice

_ROUGH_DRAWS, _DRAWS = 32, 128
_FIRST_GUESSES = {WHOLE_DAYS: 24 * Dating.AS_WRITTEN, HALF_DAYS: 24 * Dating.TWELVE_HOUR_WINDOWS + 7}


class Scorer:
    def __init__(
        self, prior: Prior, record: Record, rng: np.random.Generator, given: list[Rule] | None = None
    ) -> None:
        """The lengths that the record states hold under every rule, unless they are in question.

        They are in question with a list of ``given`` rules, even an empty one. Those follow the known rules.
        """
        self.prior, self.rng, self.lengths = prior, rng, usual_lengths(record)
        self.longest = self.lengths if given is None else WHOLE_DAYS
        known = (rule._replace(lengths=min(rule.lengths, self.longest)) for rule in RULES)
        self.rules = (*known, *(given or ()))
        self.times = covering_hours(record) + record.readings(12.0)[0] % 1
        self.watched = prior.watched(np.column_stack([record.readings(12.0, 1), record.readings(24.0)]))
        self.usable = self.watched | (not prior.hourly_only)
        values, habit = alone.ordinary_values(record, self.usable, self.lengths), record.habit
        habit = replace(habit, maximum_hour=None, window_hours=habit.window_hours if given is None else None)
        self.record = replace(record, values=values, habit=habit)
        if not np.isfinite(self.record.values).any():
            raise Skipped(Status.NO_NEIGHBOUR, "no hourly neighbour in range has data on the record's dates")
        self.basis = np.where(
            self.watched, np.minimum(prior.basis(record), Basis.DAILY_NEIGHBOURS), Basis.RECORD_ALONE
        )
        self.delay = Travel.shipped().delay(Lags.of(prior.near)) if prior.near and self.watched.any() else 0.0
        self.marks = self._by_marks()

    def _by_marks(self) -> np.ndarray:
        """Shape (day, rule, hour); zero where there is a rule or a length whose marks are not known."""
        record, prior, needed = self.record, self.prior, self.usable & (self.basis != Basis.HOURLY_STATIONS)
        known = self.lengths in _FIRST_GUESSES and len(self.rules) == len(RULES)
        if prior.hourly_only or not (known and np.isfinite(record.values[needed]).any()):
            return np.zeros((len(record.dates), len(self.rules), 24))
        half_days = self.longest == HALF_DAYS
        table = alone.log_likelihoods(record, record.values, prior.site.lat[0], prior.sky.lon, half_days)
        return table * needed[:, None, None]

    def fit(self, states: np.ndarray, detailed: bool) -> Calibrated:
        """The target's own terms, if that was its habit on each day."""
        habit = replace(self.record.habit, hour=hours_of(states), dating=dating_of(states))
        record, origin = self.record.under(habit), self.times[0]
        record = replace(record, values=np.where([True, True, False], record.values, np.nan))
        days = lay_out(self.prior, record, origin + np.rint(record.spans - origin), self.times)
        return calibrate(self.prior, self.times, replace(days, long_start=days.start), detailed, tails=False)

    def curve(self, fitted: Calibrated) -> np.ndarray:
        """The fitted mean, with its weather delayed."""
        prior, times, mean = self.prior, self.times, fitted.mean
        assert prior.near is not None
        climate = mean + prior.presence(times) * (prior.at(prior.near.conditional.climate, times) - mean)
        weather = travelling(mean, climate)
        return mean - weather + from_lattice(weather, np.arange(len(times)) - self.delay)

    def likelihood(self, fitted: Calibrated, draws: int = _DRAWS) -> Likelihood:
        return Likelihood(self.record, self.times, fitted.days, fitted.residual.simulate(draws, self.rng))

    def _scores(self, fitted: Calibrated | None, draws: int = _DRAWS) -> Scores:
        weather = np.zeros_like(self.marks)
        if fitted is not None:
            weather = self.likelihood(fitted, draws).table(self.curve(fitted), self.rules)
        read = self.record.continuous & np.isfinite(self.record.values[:, AT_OBS])
        km, lat = self.prior.nearest_km, self.prior.site.lat[0]
        return Scores(
            weather * self.watched[:, None, None], self.marks, self.basis, read, km, lat, self.rules
        )

    def rough(self) -> Evidence:
        """With none of the target's terms that depend on its hour."""
        guess = np.full(len(self.usable), _FIRST_GUESSES.get(self.lengths, 0))
        fitted = self.fit(guess, detailed=False) if self.watched.any() else None
        return weighed(self._scores(fitted, _ROUGH_DRAWS))

    def detailed(self, rough: Evidence) -> Scores:
        """A rough first reading of the habit lets the target's own terms be learnt for the second."""
        if not self.watched.any():
            return self._scores(None)
        fitted = self.fit(likeliest(rough), detailed=True)
        if agreement.too_weak_for_the_hour(
            fitted.days.values[:, :AT_OBS], fitted.expected[:, :AT_OBS], fitted.noise_ratio
        ):
            raise Skipped(Status.HOUR_UNCERTAIN, f"{agreement.UNRELATED}, too little to tell the hour")
        return self._scores(fitted)
