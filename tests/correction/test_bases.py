"""Every day of a record, from whatever there is; on the demo's real airports, unseen by the shipped model."""

import numpy as np
import pytest
import xarray as xr

from tests.correction.helpers import EXTREMES, flagged, quietly, rmse
from tuning.folds import left_out
from xr_tobs.correction.model.flags import Basis, Flag, Status
from xr_tobs.demo import load_airports


@pytest.fixture(scope="module", autouse=True)
def unseen():
    with left_out("nyc2013", "KEWR"):
        yield


@pytest.fixture(scope="module")
def airports():
    hourly = load_airports()
    hourly = hourly.assign_coords(time=hourly.time.dt.round("h")).drop_duplicates("time")
    return hourly.drop_vars("timezone").assign_coords(utc_offset=("station", [-5.0] * 3))


def observed(airports, hour, station="EWR"):
    return airports.sel(station=[station]).tobs.to_daily(hour, closed=True)


def error(result, airports):
    return rmse(result[EXTREMES].to_array(), observed(airports, 24)[EXTREMES].to_array())


@pytest.fixture(scope="module")
def by_basis(airports):
    daily, others = observed(airports, 17), airports.drop_sel(station="EWR")
    neighbours = xr.concat(
        [observed(airports, 7, "LGA"), observed(airports, 17, "JFK")], "station", join="outer"
    )
    fits = {
        Basis.HOURLY_STATIONS: daily.tobs.fit_gp(others, params={}),
        Basis.SPARSE_STATIONS: daily.tobs.fit_gp(
            others.where(others.time.dt.hour.isin([0, 12, 18])), params={}
        ),
        Basis.DAILY_NEIGHBOURS: daily.tobs.fit_gp(daily_neighbours=neighbours),
        Basis.RECORD_ALONE: daily.tobs.fit_gp(),
    }
    return fits, {basis: quietly(fit.tobs.correct, seed=0) for basis, fit in fits.items()}


def test_each_basis_is_named_and_more_data_give_a_smaller_error(airports, by_basis):
    errors = {basis: error(result, airports) for basis, result in by_basis[1].items()}
    for basis, result in by_basis[1].items():
        assert result.status == Status.OK and (result.basis == basis).mean() > 0.97
    assert errors[Basis.HOURLY_STATIONS] < errors[Basis.SPARSE_STATIONS] < errors[Basis.RECORD_ALONE]
    assert errors[Basis.DAILY_NEIGHBOURS] < 0.95 * errors[Basis.RECORD_ALONE]
    assert errors[Basis.RECORD_ALONE] < 0.7 * error(observed(airports, 17), airports)


@pytest.mark.parametrize("basis", [Basis.SPARSE_STATIONS, Basis.DAILY_NEIGHBOURS, Basis.RECORD_ALONE])
def test_draws_honour_the_record_and_cover_the_truth(airports, by_basis, basis):
    fit, truth = by_basis[0][basis], airports.tas.sel(station="EWR")
    draws = quietly(fit.tobs.impute, samples=60, seed=0)
    assert abs(draws.tobs.to_daily(17)[EXTREMES] - fit[EXTREMES]).to_array().quantile(0.99) < 0.5
    low, high = draws.tas.quantile([0.05, 0.95], "sample", method="weibull")
    assert 0.83 < ((low <= truth) & (truth <= high)).where(truth.notnull()).mean() < 0.95
    assert abs(quietly(fit.tobs.infer_hour).best_hour - 17) <= 2


def test_neighbours_that_start_in_july_leave_each_half_as_good_as_its_basis(airports, by_basis):
    others = airports.drop_sel(station="EWR").sel(time=slice("2013-07-01", None))
    result = quietly(observed(airports, 17).tobs.fit_gp(others, params={}).tobs.correct, seed=0)
    for basis, days in (
        (Basis.RECORD_ALONE, slice("2013-06-29")),
        (Basis.HOURLY_STATIONS, slice("2013-07-02", "2013-12-29")),
    ):
        part, whole = result.sel(time=days), by_basis[1][basis].sel(time=days)
        assert (part.basis == basis).mean() > 0.98 and error(part, airports) < 1.1 * error(whole, airports)
        assert abs((part[EXTREMES] - whole[EXTREMES]).mean()).to_array().max() < 0.06


def test_the_record_alone_dates_a_change_and_contradicts_the_old_hour(airports):
    before, after = observed(airports, 17), observed(airports, 7, "LGA").assign_coords(station=["EWR"])
    after = after.assign_coords(time=after.time + np.timedelta64(365, "D"))
    fit = xr.concat(
        [before[EXTREMES], after[EXTREMES]], "time", coords="minimal", compat="override"
    ).tobs.fit_gp()
    table = quietly(fit.tobs.detect_changes).tobs.segments()
    assert len(table) == 2 and abs(table.start[1] - np.datetime64("2014-01-01")).days < 30
    mornings = airports.tobs.to_daily(7, closed=True).tobs.fit_gp()
    assert (quietly(mornings.tobs.correct, 17, samples=4).status == Status.POOR_FIT).sum() >= 2
    assert (quietly(mornings.tobs.correct, 7, samples=4).status == Status.OK).all()


def test_the_temperature_at_the_reading_helps_a_record_alone(airports, by_basis):
    daily, tas = observed(airports, 17), airports.tas.sel(station=["EWR"])
    at_obs = tas.reindex(time=daily.time + np.timedelta64(22, "h")).assign_coords(time=daily.time)
    result = quietly(daily.assign(tas_at_obs=at_obs).tobs.fit_gp().tobs.correct, seed=0)
    assert error(result, airports) < 0.95 * error(by_basis[1][Basis.RECORD_ALONE], airports)


def test_without_neighbours_a_repeated_month_is_reported_and_a_gross_error_replaced(airports):
    daily = observed(airports, 17).copy(deep=True)
    for name in EXTREMES:
        daily[name][0, 200:230] = daily[name].values[0, 150:180]
    daily.tasmin[0, 120] -= 40
    result = quietly(daily.tobs.fit_gp().tobs.correct, samples=8, seed=0)
    assert result.status == Status.POOR_FIT and set(range(200, 230)) <= set(flagged(result, Flag.REPEATED))
    assert flagged(result, Flag.WRONG_VALUE) == [120]


@pytest.mark.parametrize(
    ("lat", "days", "kept"), [(89, 365, EXTREMES), (0, 3, EXTREMES), (41, 60, ["tasmin"])]
)
def test_a_pole_a_few_days_and_one_extreme_give_numbers_within_the_records_range(airports, lat, days, kept):
    daily = observed(airports, 7).isel(time=slice(2, 2 + days))[kept].assign_coords(lat=("station", [lat]))
    result = quietly(daily.tobs.standardise(check=False).tobs.fit_gp().tobs.correct, 7, samples=8, seed=0)
    assert (result.tasmin.notnull() == daily.tasmin.notnull()).all()
    assert daily.tasmin.min() - 8 < result.tasmin.min() and result.tasmin.max() < daily.tasmin.max() + 8
