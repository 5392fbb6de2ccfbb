"""`hour="auto"` and tables of hours, on the demo's real airports read as an observer would."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xr_tobs
from tests.correction.helpers import EXTREMES, flagged, quietly, rmse
from xr_tobs import DataWarning, InputError
from xr_tobs.correction.model.flags import Flag, HourSource, Status
from xr_tobs.correction.model.habit import Dating
from xr_tobs.correction.model.hour import automatic
from xr_tobs.correction.model.hour.evidence import KINDS, Evidence
from xr_tobs.correction.model.hour.states import HOURS, hours_apart
from xr_tobs.demo import load_airports

DAYS = 350  # of each airport; the three follow each other, a year and 9 °F apart


@pytest.fixture(scope="module")
def read_at():
    hourly = load_airports()
    hourly = hourly.assign_coords(time=hourly.time.dt.round("h")).drop_duplicates("time")
    hourly = hourly.drop_vars("timezone").assign_coords(utc_offset=("station", [-5.0] * 3))
    days = {hour: hourly.tobs.to_daily(hour, closed=True)[EXTREMES] for hour in (7, 17, 24)}

    def record(*hours, on_file=None, station="farm"):
        years = [
            days[hour].sel(time=slice("2013-01-03", None)).isel(station=[k], time=slice(DAYS))
            for k, hour in enumerate(hours)
        ]
        years = [
            (year + 5 * k).assign_coords(time=year.time + np.timedelta64(365 * k, "D"), station=[station])
            for k, year in enumerate(years)
        ]
        joined = xr.concat(years, "time", coords="minimal", compat="override")
        joined = joined.map(lambda each: each.assign_attrs(units="degC")).assign_attrs(days[7].attrs)
        if on_file is not None:
            joined["obs_hour"] = (
                ("station", "time"),
                np.resize(np.repeat(on_file, DAYS), (1, joined.sizes["time"])) * 1.0,
            )
        return joined

    return record


def corrected(record, *arguments, **options):
    return quietly(record.tobs.fit_gp().tobs.correct, *arguments, seed=0, **options)


def test_years_before_the_first_hour_on_file_come_back_with_that_hour(read_at):
    record = read_at(17, 17, 17, on_file=[np.nan, np.nan, 17])
    result = record.tobs.fit_gp().tobs.correct(seed=0)
    assert result.status == Status.OK and result.status_reason == ""
    xr.testing.assert_equal(result[EXTREMES], corrected(record, 17)[EXTREMES])
    table = result.tobs.segments()
    assert table.hour_source.tolist() == ["inferred", "on_file"] and table.obs_hour.tolist() == [17, 17]
    strict = corrected(record, "file")
    assert strict.status == Status.INCOMPLETE and strict.tasmax.sel(time="2013").isnull().all()
    assert set(np.unique(strict.hour_source)) == {HourSource.NONE, HourSource.ON_FILE}


def test_a_change_is_found_with_no_hours_on_file(read_at):
    record = read_at(17, 7, 7)
    result, known = corrected(record), corrected(record, xr.where(record.time.dt.year == 2013, 17, 7))
    table = result.tobs.segments()
    assert result.status == Status.OK and abs(table.obs_hour - [17, 7]).max() <= 1
    assert abs(table.start[1] - pd.Timestamp("2014-01-01")).days < 45
    assert abs((result[EXTREMES] - known[EXTREMES]).groupby("time.year").mean()).to_array().max() < 0.1


def test_a_wrong_hour_on_file_is_overruled_aloud_unless_the_check_is_off(read_at):
    record = read_at(17, 17, 17, on_file=[17, 7, 7])
    with pytest.warns(DataWarning, match=r"the data overrule the hour on file on \d+ days from 2014-01"):
        result = record.tobs.fit_gp().tobs.correct(seed=0)
    assert result.status == Status.OK and abs(result.recorded_hour - 17).max() <= 1
    assert (result.hour_source.sel(time="2014-06") == HourSource.INFERRED).all()
    assert rmse(result.tasmax, read_at(24, 24, 24).tasmax) < 1.1 * rmse(
        corrected(record, 17).tasmax, read_at(24, 24, 24).tasmax
    )
    (row,) = result.tobs.problems().query("kind == 'hour_on_file_overruled'").itertuples()
    assert "The file says 07:00" in row.advice and row.days > 0.95 * 2 * DAYS
    assert (corrected(record, check_hour=False).recorded_hour.sel(time="2014-06") == 7).all()


@pytest.mark.parametrize("hour", ["auto", "file"])
def test_a_month_against_the_file_changes_nothing_and_raises_no_alarm(read_at, hour):
    record, other = read_at(7, 7, 7, on_file=[7]), read_at(17, 17, 17)
    for name in EXTREMES:
        record[name][0, 400:430] = other[name].values[0, 400:430]
    result = corrected(record, hour)
    assert result.status == Status.OK and not flagged(result, Flag.HOUR_CONTRADICTED)
    assert result.tobs.segments().hour_source.tolist() == ["on_file"]


def test_an_airport_is_read_at_midnight_unless_its_data_say_otherwise(read_at):
    record = read_at(24, 24, station="USW00014734")
    result = corrected(record)
    assert (result.recorded_hour == 24).all() and result.status == Status.OK
    xr.testing.assert_equal(result.tasmax.sel(time=record.time).variable, record.tasmax.variable)
    assert abs(corrected(read_at(7, 7, 7, station="USW00014734")).recorded_hour - 7).max() <= 1


def test_an_american_volunteer_is_never_given_separate_windows():
    french = load_airports().sel(station=["EWR", "LGA"]).tobs.to_daily("france")[EXTREMES]
    found = quietly(french.assign_coords(station=["farm", "USC00430001"]).tobs.fit_gp().tobs.infer_hour)
    separate = found.dating_probability.sel(dating=["maximum_12_hours_later", "twelve_hour_windows"]).sum(
        "dating"
    )
    assert separate[1] < 1e-6 < 1e-3 < separate[0]


def test_a_maximum_dated_a_day_early_keeps_the_hour_on_file(read_at):
    record = read_at(7, 7, 7, on_file=[7])
    result = corrected(record.assign(tasmax=record.tasmax.shift(time=-1)))
    (row,) = result.tobs.segments().itertuples()
    assert (row.obs_hour, row.dating, row.hour_source) == (7, "maximum_a_day_early", "on_file")
    assert rmse(result.tasmax, corrected(record).tasmax) < 0.2


def test_a_maximum_that_only_the_inferred_dating_rules_out_is_kept_and_not_called_wrong(read_at):
    record = read_at(7, 7, 7, on_file=[7])
    record["tasmax"] = record.tasmax.shift(time=-1).copy()
    record.tasmax[0, 199:205], record.tasmin[0, 199:205] = [
        [23, 22, 20, 27, 29, 29],
        [17, 16, 16, 17, 23, 22],
    ]
    result = corrected(record).isel(station=0, time=slice(198, 206))
    kept = (result[["tasmax_flag", "tasmin_flag"]].to_array() & Flag.NOT_CORRECTED > 0).values
    assert kept.any() and not flagged(result, Flag.WRONG_VALUE)
    assert (result[["tasmax_adjustment", "tasmin_adjustment"]].to_array().values[kept] == 0).all()


def test_a_record_too_short_to_tell_its_hour_says_so(read_at):
    result = corrected(read_at(17).isel(time=slice(2)))
    assert result.status == Status.HOUR_UNCERTAIN and result.tasmax.notnull().all()
    assert result.tobs.problems().kind.tolist() == ["hour_uncertain"]


def test_a_table_rules_its_periods_and_leaves_the_rest_automatic(read_at, tmp_path):
    record = read_at(17, 17, 7, on_file=[np.nan, 17, 7])
    table = pd.DataFrame({"station": ["farm"], "start": [2013], "end": ["2013-06"], "obs_hour": ["6pm"]})
    result = corrected(record, table)
    used = result.tobs.segments()
    assert used.hour_source.drop_duplicates().tolist() == ["given", "inferred", "on_file"]
    assert used.end[0] == pd.Timestamp("2013-06-30") and used.obs_hour[0] == 18
    used.to_csv(tmp_path / "hours.csv", index=False, sep=";", encoding="utf-16")
    again = corrected(record, tmp_path / "hours.csv")
    xr.testing.assert_equal(again[EXTREMES], result[EXTREMES])
    assert set(again.tobs.segments().hour_source) == {"given"}


def test_a_tables_wrong_hour_is_used_and_flagged(read_at):
    result = corrected(read_at(17, 17), pd.DataFrame({"start": [None], "obs_hour": [7]}))
    assert result.status == Status.POOR_FIT and (result.recorded_hour == 7).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,start,end,obs_hour\nfarm,1/2/2013,,7", "line 2: '1/2/2013' is not a date"),
        ("station,start,end,obs_hour\nfarm,2014,2013,7", "before it starts"),
        ("station,start,end,obs_hour\nfarm,2013,2014,7\nfarm,2014,,17", "both hold 2014-01-01"),
        ("station,start,end,obs_hour\nfarm,2013,,25", "between 0 and 24"),
        ("station,start,end,obs_hour\nfarm,2013,,7,5", "more cells than the header"),
        ("station,start,end,obs_hour\n,2013,,7", "the station is missing"),
        ("station,start,end,obs_hour\nmill,2013,,7", "shares no station with the data"),
        ("station,start,end,obs_hour,dating\nfarm,2013,,7,odd", "the dating 'odd' is unknown"),
        ("station,from,to,obs_hour\nfarm,2013,2014,7", "Name its dates start and end"),
        ("site,start,end,obs_hour\nmill,2013,2014,7", "Name its column of ids station"),
        ("station,start,end\nfarm,2013,2014", "is not a table of hours"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(read_at, tmp_path, text, message):
    (tmp_path / "hours.csv").write_text(text + "\n")
    with pytest.raises(InputError, match=message):
        read_at(17).tobs.fit_gp().tobs.correct(str(tmp_path / "hours.csv"))


@given(
    st.lists(
        st.tuples(st.sampled_from([7, 17, 24]), st.integers(120, 700), st.booleans()), min_size=1, max_size=5
    )
)
def test_clear_evidence_gives_every_day_its_true_hour_whatever_is_on_file(periods):
    truth = np.concatenate([np.full(days, float(hour)) for hour, days, _ in periods])
    on_file = np.concatenate([np.full(days, hour if filed else np.nan) for hour, days, filed in periods])
    table = np.full((len(truth), len(Dating), 24), -9.0)
    table[:, Dating.AS_WRITTEN] = -(np.minimum(hours_apart(HOURS, truth[:, None]), 3) ** 2)
    evidence = Evidence(table, np.full(len(truth), KINDS.index("alone")), np.full(len(truth), 0.1))
    stated = np.stack([on_file] * 2), np.zeros(len(truth), int), np.full(len(truth), HourSource.ON_FILE)
    chosen = automatic.choose(evidence, truth > 0, *stated, automatic.Station(), 4, True)
    assert (chosen.ends == truth).all() and not chosen.dating.any()
    assert ((chosen.source == HourSource.ON_FILE) == np.isfinite(on_file)).all()


def test_a_real_century_comes_back_whole_and_ok(data_folder):
    folder = data_folder / "ghcnd" / "texas"
    record = xr_tobs.read_daily(folder / "USC00412266.csv.gz", folder / "stations.csv")
    result = corrected(record)
    assert result.status == Status.OK and not flagged(result, Flag.REPEATED | Flag.HOUR_CONTRADICTED)
    assert (result[EXTREMES].count() == record[EXTREMES].count()).to_array().all()
    assert (result.hour_source.sel(time=slice("1947", None)) != HourSource.INFERRED).mean() > 0.99
