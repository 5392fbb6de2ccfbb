"""The evidence of one window about the hour of observation, with the weather's delay integrated out."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, softmax

from xr_tobs.model import agreement
from xr_tobs.model.calibration import Calibrated, Days, calibrate
from xr_tobs.model.flags import Skipped, Status
from xr_tobs.model.hour_chain import DATING_PRIOR, STATES, HourChain, dating_of, hours_of, one_hour_throughout
from xr_tobs.model.hour_likelihood import daily_log_likelihoods
from xr_tobs.model.posterior import covering_hours, lay_out
from xr_tobs.model.prior import Prior
from xr_tobs.model.record import AT_OBS, Record

_DELAYS = np.linspace(-2.4, 2.4, 7)  # in standard deviations
_DELAY_LOG_PRIOR = np.log(softmax(-0.5 * _DELAYS**2))
_FARTHEST_FROM_DATA_HOURS = 12
_DELAY_SD = (0.15, 0.007, 2.0)  # hours: at no distance, for each km to the nearest neighbour, and at most
_TEMPERING = 0.6  # days are not as independent as the likelihood takes them to be
_ROUGH_DRAWS, _DRAWS = 32, 128


class HourEvidence:
    def __init__(self, prior: Prior, record: Record, rng: np.random.Generator) -> None:
        times = covering_hours(record) + record.readings(12.0)[0] % 1
        climate = prior.at(prior.conditional.climate, times)
        gap = prior.hours_from_data
        usable = np.maximum(*(gap[prior.index(record.readings(hour))] for hour in (1.0, 24.0)))
        usable = usable <= _FARTHEST_FROM_DATA_HOURS
        if not (usable & np.isfinite(record.values).any(axis=1)).any():
            raise Skipped(Status.NO_NEIGHBOUR, "no hourly neighbour in range has data on the record's dates")

        def fit(states: np.ndarray, detailed: bool) -> tuple[Days, Calibrated]:
            values = np.where(
                usable[:, None] & [True, True, False], record.redated(dating_of(states)).values, np.nan
            )
            spans = record.spans(hours_of(states))
            spans = times[0] + np.rint(spans - times[0])
            days = lay_out(prior, replace(record, values=values), spans, times)
            return days, calibrate(prior, times, days, detailed, tails=False)

        def score(days: Days, fitted: Calibrated, delays: np.ndarray, draws: int) -> np.ndarray:
            residuals = fitted.residual.simulate(draws, rng)
            table = daily_log_likelihoods(record, times, days, fitted, climate, delays, residuals)
            return _TEMPERING * table.reshape(len(delays), -1, STATES) * usable[:, None]

        # A rough first reading of the habit lets the target's own terms be learnt for the second.
        rough = score(*fit(np.zeros(len(usable), int), detailed=False), np.zeros(1), _ROUGH_DRAWS)
        habit = HourChain(rough[0]).most_probable()
        days, fitted = fit(habit, detailed=True)
        if agreement.too_weak_for_the_hour(
            days.values[:, :AT_OBS], fitted.expected[:, :AT_OBS], fitted.noise_ratio
        ):
            raise Skipped(Status.HOUR_UNCERTAIN, f"{agreement.UNRELATED}, too little to tell the hour")
        delay_sd = min(_DELAY_SD[0] + _DELAY_SD[1] * prior.nearest_km, _DELAY_SD[2])
        self.table = score(days, fitted, delay_sd * _DELAYS, _DRAWS)  # (delay, day, state)

    def by_day(self) -> np.ndarray:
        """Shape (day, state), averaged over the delays by their probability when the hour may change."""
        weights = softmax(_DELAY_LOG_PRIOR + [HourChain(table).log_evidence() for table in self.table])
        return np.tensordot(weights, self.table, 1)

    def of_days(self, days: slice) -> np.ndarray:
        """Shape (state,), for one hour and one delay throughout those days.

        An hour does not lose by a spell of misdated values; its evidence is shared out among the datings
        by how well each fits all the days.
        """
        table = self.table[:, days]
        if not table.any():
            return np.zeros(STATES)
        hours = logsumexp([one_hour_throughout(each) for each in table] + _DELAY_LOG_PRIOR[:, None], axis=0)
        datings = logsumexp(table.sum(axis=1) + _DELAY_LOG_PRIOR[:, None], axis=0).reshape(-1, 24)
        total = hours + datings - logsumexp(datings, axis=0, b=DATING_PRIOR[:, None])
        return total.ravel() - total.max()
