"""A station's status and its summary over many years, the table of problems, and ties in draws."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_tobs
from tests.correction.helpers import EXTREMES, fitted, network, quietly, thermometer
from xr_tobs import InputError
from xr_tobs.correction.model.flags import Flag, Status
from xr_tobs.correction.tasks.notes import DAYS, LONGEST_REASON, Note, Notes, of_station


def years(doubtful, status=Status.POOR_FIT):
    """Of 365 days from 1900 on, with so many doubtful in each."""
    text = f"the values of {DAYS} stand twice"
    return [
        Notes(
            (Note(status, text, days, f"{year}-01-01", f"{year}-07-01"),) * bool(days), str(year), 365, days
        )
        for year, days in enumerate(doubtful, 1900)
    ]


@pytest.mark.parametrize(
    ("doubtful", "expected"),
    [
        ([62] + [0] * 99, Status.OK),
        ([180] + [0] * 99, Status.OK),
        ([181] + [0] * 99, Status.POOR_FIT),
        ([18] * 100, Status.OK),
        ([19] * 100, Status.POOR_FIT),
        ([62], Status.POOR_FIT),
    ],
)
def test_a_record_fails_by_its_share_of_doubtful_days_or_by_its_worst_year(doubtful, expected):
    status, reason = of_station(years(doubtful))
    last = 1900 + np.flatnonzero(doubtful)[-1]
    assert status == expected
    assert reason == f"the values of {sum(doubtful):,} days from 1900-01-01 to {last}-07-01 stand twice"


@pytest.mark.parametrize(("count", "expected"), [(5, Status.OK), (6, Status.HOUR_UNCERTAIN)])
def test_years_with_an_unclear_hour_count_only_by_their_share(count, expected):
    note = Note(Status.HOUR_UNCERTAIN, f"unclear on {DAYS}", 365, "1800-01-01", "1800-12-31")
    unclear = [Notes((note,), str(1800 + k), 365, 0, 365) for k in range(count)]
    assert of_station([*unclear, *years([0] * (100 - count))])[0] == expected


def test_a_few_doubtful_days_do_not_hide_a_skipped_year():
    skipped = Notes((Note(Status.BAD_INPUT, "the values look like °F"),), "2001", 365)
    status, reason = of_station([*years([9] + [0] * 99), skipped])
    assert status == Status.INCOMPLETE and reason.startswith(
        "the values look like °F (2001); the values of 9"
    )


def test_a_summary_drops_whole_reasons_and_says_so():
    notes = [Notes((Note(Status.OK, f"{letter * 90} happened"),), "1900", 365) for letter in "abcdefghij"]
    reason = of_station(notes)[1]
    assert len(reason) <= LONGEST_REASON and "(1900); and 6 more; `corrected.tobs.problems()`" in reason


def test_problems_lists_every_spell_and_no_ordinary_day():
    flags = np.full((2, 2, 800), Flag.NO_NEIGHBOUR, np.int16)
    flags[:, 0, 360:380] |= Flag.REPEATED
    flags[:, 0, 370] = Flag.NO_READING | Flag.NOT_COMPUTED
    flags[1, 0, [5, 7]] |= Flag.WRONG_VALUE
    flags[0, 0, 500] |= Flag.PARTLY_UNOBSERVED
    dates = pd.date_range("2001", periods=800)
    variables = {
        f"{name}_flag": (("station", "time"), each) for name, each in zip(EXTREMES, flags, strict=True)
    }
    result = xr.Dataset(variables, {"station": ["a", "b"], "time": dates})
    for form in (result, result.chunk(station=1), result.transpose(), result.sel(station="a")):
        table = form.tobs.problems()
        assert table[["station", "start", "end", "kind", "days"]].values.tolist() == [
            ["a", dates[5], dates[5], "wrong_value", 1],
            ["a", dates[7], dates[7], "wrong_value", 1],
            ["a", dates[360], dates[379], "repeated", 19],
        ]
    assert table.advice[0].startswith("The minimum looks wrong")
    assert result.sel(station=["b"]).tobs.problems().columns.equals(table.columns)
    with pytest.raises(InputError, match="result of correct"):
        result[["tasmax_flag"]].tobs.problems()


@pytest.mark.parametrize("sampler", ["direct", "gibbs"])
def test_a_draw_that_holds_the_record_ties_with_it_in_memory_and_in_files(sampler, tmp_path):
    hourly = network()
    record = thermometer(hourly, 7)
    result = quietly(
        fitted(record, hourly).tobs.correct, 7, samples=12, seed=0, keep_samples=True, sampler=sampler
    )
    xr_tobs.write_netcdf(result, tmp_path / "draws.nc")
    inner = record.isel(time=slice(1, -1))
    for each in (result, xr.load_dataset(tmp_path / "draws.nc")):
        near = abs(each.tasmin_samples - inner.tasmin) < 1e-5
        assert near.mean() > 0.3 and ((each.tasmin_samples == inner.tasmin) == near).all()


def test_hourly_draws_tie_with_a_record_of_hourly_extremes():
    hourly = network().round(1)
    record = hourly.sel(station=["S0"]).tobs.to_daily(7).dropna("time")
    again = quietly(fitted(record, hourly).tobs.impute, 7, samples=4, seed=0).tobs.to_daily(7)
    assert (again[EXTREMES].sel(time=record.time) == record[EXTREMES]).to_array().all()
