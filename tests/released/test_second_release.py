"""Files written by 1489dd7 open and can be used, and its runs resume with the defaults that it had."""

import pytest

import xr_tobs
from tests.released import calls
from tests.released import test_files as first

RESULTS = ["draws", "corrected", "corrected_alone", "means", "trend", "hours", "changes", "filled"]
FITS = ["fit", "fit_alone", "fit_daily", "blend", "generator"]


@pytest.fixture
def release():
    return calls.SECOND


# What holds for the files of the first release holds for these.
test_the_fit_corrects = first.test_the_fit_corrects
test_the_draws_summarise_to_their_record = first.test_the_draws_summarise_to_their_record
test_the_corrected_record_is_read_as_a_record = first.test_the_corrected_record_is_read_as_a_record
test_inferred_hours_serve_as_the_hour = first.test_inferred_hours_serve_as_the_hour
test_means_trends_and_a_report = first.test_corrected_records_and_runs_give_means_trends_and_a_report
test_the_blend_fills_and_downscales = first.test_the_blend_fills_and_downscales
test_the_generator_simulates_the_same_values = first.test_the_generator_simulates_the_same_values
test_a_finished_run_opens_and_merges = first.test_a_finished_run_opens_merges_and_has_nothing_left_to_do
test_an_unfinished_run_merges_in_part = first.test_an_unfinished_run_merges_in_part


@pytest.mark.parametrize("name", RESULTS + FITS)
def test_a_file_opens_whole_and_can_be_written_again(name, old, tmp_path):
    first.test_a_file_opens_whole_and_can_be_written_again(name, old, tmp_path)


@pytest.mark.parametrize(("name", "figure"), [("corrected_alone", "correction"), ("draws", "imputations")])
def test_a_file_is_plotted(name, figure, old):
    first.test_a_file_is_plotted(name, figure, old)


def test_an_updated_run_opens(files):
    result = xr_tobs.open_run(files / "updated")
    assert "daily stations added (S1)" in result.history and result.sizes["station"] == 2
    for name in first.parts(files / "updated"):
        first.assert_holds(result, files / "updated" / name)


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("unfinished", calls.run_from_fit),
        ("unfinished_far", calls.run_with_a_far_station),
        ("unfinished_defaults", calls.run_with_no_options),
        ("unfinished_defaults_command", calls.command_with_no_options),
        ("unfinished_draws", calls.run_of_draws),
    ],
)
def test_an_unfinished_run_resumes_with_the_call_that_started_it(name, start, files):
    folder, before = files / name, first.parts(files / name)
    start(files, folder)
    assert len(before) == 1 and before.items() < first.parts(folder).items()
    result = xr_tobs.open_run(folder)
    for part in first.parts(folder):
        first.assert_holds(result, folder / part)
    if "defaults" in name:  # the days with no hour on file are still left out
        assert result.tasmax.isel(time=slice(5)).isnull().all() and result.tasmax.notnull().mean() > 0.5
    if "draws" in name:
        assert all("no hour of observation" in each for each in result.status_reason.values)


@pytest.mark.parametrize("arguments", [{}, {"hour": "auto"}])
def test_an_update_takes_today_s_defaults_for_every_station_and_says_so(arguments, files, old):
    result = xr_tobs.run(old("fit_alone"), files / "updated", update=True, **arguments)
    assert result.compute().equals(old("fit_alone").tobs.correct(seed=0))
    assert "the hour is now 'auto', in place of 'file'" in result.history


def test_a_run_is_not_resumed_with_today_s_method(files, old):
    with pytest.raises(xr_tobs.InputError, match=r"hour \(file, now auto\)"):
        xr_tobs.run(old("fit_alone"), files / "unfinished_defaults", hour="auto")


def test_a_run_resumes_with_a_warning_where_today_s_clocks_differ(files, old):
    fit = old("fit_alone").assign_coords(timezone=("station", ["America/Chicago"] * 2))
    with pytest.warns(xr_tobs.DataWarning, match="clocks differ"):
        assert xr_tobs.run(fit, files / "unfinished_defaults").sizes["station"] == 2
