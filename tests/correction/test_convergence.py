"""Drawing on until the answer is sharp, catching chains that are stuck, and limits and messages."""

import numpy as np
import pytest
import xarray as xr

from tests.correction.helpers import EXTREMES, fitted, network, quietly, rmse, thermometer
from xr_tobs import ConvergenceWarning, DataWarning, InputError
from xr_tobs.correction.model.flags import Status
from xr_tobs.correction.tasks.correction import Correction
from xr_tobs.correction.tasks.notes import LONGEST_REASON
from xr_tobs.sampling import gibbs


@pytest.fixture(scope="module")
def fit():
    hourly = network(days=150, start="2015-02-01")
    return fitted(thermometer(hourly, 7), hourly)


def test_the_monte_carlo_error_is_within_the_tolerance_or_is_reported(fit):
    exact = fit.tobs.correct(7, samples=2000, seed=1, tolerance=None)[EXTREMES].to_array()
    for tolerance in (0.05, 0.025):
        result = fit.tobs.correct(7, seed=0, tolerance=tolerance)
        assert result.status_reason == "" and rmse(result[EXTREMES].to_array(), exact) < 1.3 * tolerance
    with pytest.warns(DataWarning, match=r"Monte Carlo error is 0\.0\d+ °C"):
        fit.tobs.correct(7, seed=0, tolerance=1e-3)


@pytest.mark.parametrize(
    ("call", "options"), [("correct", {}), ("correct", {"keep_samples": True}), ("impute", {})]
)
def test_stuck_chains_are_caught(fit, monkeypatch, call, options):
    monkeypatch.setattr(gibbs, "update", lambda *_: None)
    with pytest.warns(ConvergenceWarning, match="mixed poorly"):
        assert getattr(fit.tobs, call)(7, seed=0, **options).status == Status.POOR_CONVERGENCE


def test_short_chains_that_disagree_are_drawn_on_and_thinned(fit):
    draws = fit.tobs.impute(7, 48, seed=0, thin=1, warmup=5)
    assert draws.status == Status.OK and draws.sizes["sample"] == 48


@pytest.mark.parametrize("name", ["samples", "warmup", "thin", "chains"])
def test_absurd_sizes_are_refused_with_the_limit(fit, no_compute, name):
    with no_compute(), pytest.raises(InputError, match=rf"{name} may be at most 1[0,]+, not"):
        fit.tobs.correct(7, **{name: 10**9})


def test_five_centuries_of_hours_and_results_beyond_memory_are_refused(fit, no_compute):
    def spanning(first, last):
        return fit.reindex(time=np.arange(first, last, dtype="M8[D]").astype("M8[ns]"))

    with no_compute(), pytest.raises(InputError, match="spans 500 years.*at most 290"):
        spanning("1700", "2200").tobs.impute(7)
    with no_compute(), pytest.raises(InputError, match="the limit is .* GB.*chunk"):
        spanning("1900", "2020").tobs.impute(7, samples=10**6)


def test_a_long_reason_is_cut_between_words(fit, monkeypatch):
    def fail(*_):
        raise OSError("thermometer " * 200)

    monkeypatch.setattr(Correction, "run", fail)
    reason = fit.chunk().tobs.correct(7).status_reason.values.item()
    assert len(reason) <= LONGEST_REASON and set(reason.split()) <= {
        "OSError:",
        "thermometer",
        "...",
        "(2015)",
    }


def test_doubtful_values_outrank_missing_ones_in_the_status(fit):
    earlier = fit[EXTREMES].isel(time=slice(30))
    earlier = (earlier - 3).assign_coords(time=earlier.time - np.timedelta64(1000, "D"))
    record = xr.concat([earlier.map(lambda each: each.assign_attrs(units="degC")), fit[EXTREMES]], "time")
    longer = record.tobs.fit_gp(fit, params=fit)
    assert quietly(longer.tobs.correct, 7, seed=0, require="hourly").status == Status.INCOMPLETE
    assert quietly(longer.tobs.correct, 17, seed=0, require="hourly").status == Status.POOR_FIT
