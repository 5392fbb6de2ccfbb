import html
import re

import numpy as np
import pytest
from dask.callbacks import Callback

from tests.correction.helpers import fitted, network, quietly
from tests.output.checkers import assert_cf
from tests.runs import samples
from tests.trends.results import made, without
from xr_tobs import InputError, write_netcdf
from xr_tobs.correction.model.flags import Basis, Flag, HourSource, Status
from xr_tobs.report import wording

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def read(tmp_path):
    def text_of(result, **options):
        page = result.tobs.report(tmp_path / "report.html", overwrite=True, **options).read_text("utf-8")
        page = re.sub(r"<(style|script)>.*?</\1>", "", page, flags=re.DOTALL)
        assert not re.search(r"\bnan\b|\binf\b|\bNone\b", page.partition("How the result was computed")[0])
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).replace("−", "-").split())

    return text_of


def test_every_flag_status_and_basis_has_its_words():
    assert set(wording.FLAGS) == set(Flag) - {Flag.NO_READING}
    assert set(wording.STATUSES) == set(Status) and set(wording.BASES) == set(Basis)


def test_the_figures_are_those_of_means_and_trend(read):
    result = without(made(stations=1), "1995-12-20", "1996-01-10").sel(station="S0")
    with pytest.warns(match="left out"):
        trend, year = result.tobs.trend(), result.tobs.means().sel(time="1993-01-01")
    text = read(result)
    assert f"Mean 18 of 1991–2010 {trend.tasmean_trend_recorded:+.3f} {trend.tasmean_trend:+.3f}" in text
    assert f"{trend.tasmax_trend_correction_sd:.3f} {trend.tasmax_trend_weather_sd:.3f}" in text
    assert f"1993 {year.tasmax_recorded:.2f} {year.tasmax:.2f}" in text
    assert "as incomplete: 1995–1996." in text and "if read at midnight" in text
    assert "1991-01-01 to 2000-12-31 17:00 Given 18:00 The record alone" in text
    assert "2001-01-01 to 2010-12-31 24:00 On file 24:00 Hourly" in text


def test_an_uncertain_day_counts_as_hot_by_its_probability(read):
    result = made(2001, 2001, 1, noise=0)
    result.tasmax[:], result.tasmax_recorded[:], result.tasmax_sd[:] = 20, 20, 0
    result.tasmax_recorded[0, :30] = 25
    result.tasmax[0, :20], result.tasmax_sd[0, :16] = 25, 50
    text = read(result)
    assert "a maximum of 25 °C or more" in text
    for hot, page in ((25, text), (22, read(result, hot=22))):
        counts = result.tobs.counts(above=hot).squeeze()
        assert 4 < counts.days_above < 20
        assert f"In all, 30 as recorded and {counts.days_above:.0f} corrected" in page


def test_doubts_and_skipped_stations_are_told_in_words(read):
    result = made(2001, 2006, 3)
    result.tasmax_flag.loc["S0", "2002"] = Flag.HOUR_CONTRADICTED
    result.tasmin_flag.loc["S0", "2004-02-03"] = Flag.WRONG_VALUE
    result.tasmin_recorded.loc["S0", "2004-02-03"] = 44.4
    for name in ("tasmax", "tasmin"):
        result[name][1:], result[f"{name}_recorded"][2] = np.nan, np.nan
    result.status[:] = [Status.POOR_FIT, Status.BAD_INPUT, Status.NO_DATA]
    result.status_reason[1] = "the values look like °F"
    text = read(result)
    assert "Doubtful: 1. Not corrected: 2." in text and "366 are doubtful" in text
    assert "these days were corrected. 365 0 2002-01-01 2002-12-31" in text
    assert "Without the doubtful days, that trend is" in text and "2004-02-03 Minimum 44.4" in text
    assert "The record cannot be used. In detail: the values look like °F." in text


@pytest.mark.parametrize(
    ("cut", "expected"),
    [
        (lambda ds: ds.isel(time=slice(3)), "No month is complete enough"),
        (lambda ds: ds.isel(time=[0], station=0).reset_coords(drop=True), "1 days with a reading"),
        (lambda ds: ds.assign(tasmax=ds.tasmax * np.nan), "(minimum only)"),
        (lambda ds: ds.drop_vars("tasmin"), "The trend of the maximum"),
        (lambda ds: ds.assign_coords(lat=("station", [np.nan, 3])), "1 without a position"),
        (lambda ds: ds.assign_coords(lon=("station", [179.5, -179.5]), lat=ds.lat * 0), "179.8°W"),
        (lambda ds: ds.drop_vars(["obs_hour", "obs_hour_on_file"]), "own peak and trough"),
        (lambda ds: ds.assign(tasmax_recorded_hour=ds.recorded_hour + 24), "End of the maximum's day"),
        (lambda ds: ds.assign(obs_hour_on_file=ds.obs_hour - ds.time.dt.day % 2), "On file"),
        (
            lambda ds: ds.drop_vars(["lat", "station"]).rename(station="x").expand_dims(lat=[1, 2]),
            "4 stations",
        ),
    ],
)
def test_odd_results_are_reported(read, cut, expected):
    assert expected in read(cut(made(2001, 2003)))


def test_a_national_day_is_shown_for_each_extreme(read):
    hourly = network(days=70)
    daily = hourly.sel(station=["S0"]).tobs.to_daily({"tasmax": 33, "tasmin": 9})
    text = read(quietly(fitted(daily, hourly).tobs.correct, samples=8, seed=0))
    assert "33:00 On file 33:00 Hourly stations" in text and "09:00 On file 09:00 Hourly stations" in text
    assert "from the time on file" not in text


def test_a_corrected_grid_has_means_and_a_report_without_its_sea(read, tmp_path):
    daily, hourly = samples.network(targets=6)
    result = quietly(samples.as_grid(daily).tobs.fit_gp(hourly, params={}).tobs.correct, 7, samples=8, seed=0)
    text = read(result)
    assert "5 stations" in text and "1 grid cells without data" in text and "42.20° N, 92.30° W" in text
    write_netcdf(means := result.tobs.means("W"), tmp_path / "means.nc")
    assert means.tasmax.notnull().any("time").values.tolist() == [[True, False, True], [True] * 3]
    assert_cf(tmp_path / "means.nc")


def test_a_lazy_result_is_computed_once_and_reads_the_same(read):
    result, computations = made(2001, 2003), []
    with Callback(start=computations.append):
        text = read(result.chunk(station=1, time=500))
    assert text == read(result) and len(computations) == 1


def test_no_file_is_replaced_unasked_and_no_work_is_done_first(tmp_path, no_compute):
    (path := tmp_path / "mine.html").write_text("mine")
    for name, message in ((path, "exists"), (tmp_path, "is a folder"), (path / "a" / "b", "does not exist")):
        with no_compute(), pytest.raises(InputError, match=message):
            made(2001, 2001).chunk().tobs.report(name)
    assert path.read_text() == "mine" and list(tmp_path.iterdir()) == [path]


def test_a_network_opens_with_the_figures_of_regional(read):
    result = made(1975, 1994, 3)
    trend = result.tobs.regional().tobs.trend()
    text = read(result).partition("Station by station")[0]
    figures = (f"{trend[f'tasmin_trend{end}']:+.3f}" for end in ("_recorded", "", "_adjustment"))
    assert f"Minimum 20 of 1975–1994 {' '.join(figures)} {trend.tasmin_trend_correction_sd:.3f}" in text
    assert "own mean of 1961–1990" in text and "Share of the readings" in text
    result.tasmax[2], result.tasmin[2] = np.nan, np.nan
    text = read(result.sel(time=slice("1988", None)))
    assert "own mean of 1988–1994" in text and "too few complete years: S2 ." in text


def test_every_spell_and_the_source_of_each_hour_are_given(read):
    result = made(2001, 2004, 1)
    source = np.where(result.recorded_hour == 17, HourSource.INFERRED, HourSource.ON_FILE)
    result["hour_source"] = result.basis.copy(data=source)
    result.tasmax_flag[0, 5:400:10] = Flag.WRONG_VALUE
    result.tasmin_flag.loc["S0", "2003-03-02":"2003-03-09"] = Flag.REPEATED
    text = read(result)
    assert all(f"{date:%Y-%m-%d}" in text for date in result.indexes["time"][5:400:10])
    assert "2003-03-02 to 2003-03-09" in text and "The file says 18:00, but the data say 17:00" in text
    assert "17:00 Inferred from the data 18:00" in text and "on file on 730 days (50%)" in text


@pytest.mark.parametrize(
    ("status", "warned"), [(Status.OK, False), (Status.INCOMPLETE, False), (Status.POOR_FIT, True)]
)
def test_only_a_bad_status_opens_with_a_warning(tmp_path, status, warned):
    result = made(2001, 2001, 1)
    result.status[0], result.status_reason[0], result.tasmax_flag[0] = status, "a note", Flag.NO_NEIGHBOUR
    page = result.tobs.report(tmp_path / "report.html").read_text("utf-8")
    assert ('class="status warning"' in page) == warned and "No hourly neighbour reported" not in page


def test_a_guessed_position_is_called_a_guess(read):
    result = made(2001, 2003).assign_coords(position_guessed=("station", [False, True]))
    first, second = read(result).split("All stations")[:2]
    assert "S1 (position guessed)" in first and "S0 (position guessed)" not in first
    assert "position is not known" in second and "position is not known" not in first
    assert "Stations count equally" in first
