import pandas as pd
import pytest
import xarray as xr

from xr_tobs import InputError, read_daily, write_netcdf
from xr_tobs.blend.example import made_up_network
from xr_tobs.cli import main
from xr_tobs.conventions import capacity

QUICK = "--chains 1 --draws 20 --warmup 20"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    daily, reanalysis = made_up_network()
    daily.rename(tasmax="tmax_c", tasmin="tmin_c").to_dataframe().reset_index().to_csv(
        "daily.csv", index=False
    )
    write_netcdf(reanalysis, "era.nc")

    def command(words, status=0):
        assert main(["blend", *words.split()]) == status, capsys.readouterr().err
        return "".join(capsys.readouterr())

    return command


def test_it_fills_saves_the_fit_and_downscales_from_it(run):
    said = run(f"daily.csv --reanalysis era.nc -o filled.nc --save-fit fit.nc --samples 5 {QUICK}")
    assert "tasmax: 10 gaps filled, 1 errors replaced" in said and "tasmin: 10 gaps" in said
    fit = xr.load_dataset("fit.nc")
    expected = fit.tobs.fill(5, seed=0).tasmax
    xr.testing.assert_allclose(xr.load_dataset("filled.nc").tasmax.transpose(*expected.dims), expected)
    run("fit.nc -o filled.csv --samples 5")
    table = pd.read_csv("filled.csv")
    assert table.tasmax.to_numpy() == pytest.approx(expected.mean("sample").values.ravel(), abs=1e-3)
    assert (table.tasmax_sd > 0).sum() == 11
    pd.DataFrame({"station": ["town"], "lat": [43.0], "lon": [1.0]}).to_csv("towns.csv", index=False)
    run("fit.nc --reanalysis era.nc --at towns.csv -o towns.nc --samples 3")
    town = fit.tobs.downscale(made_up_network()[1], {"lat": 43, "lon": 1}, 3, seed=0).tasmin
    assert xr.load_dataset("towns.nc").tasmin.transpose(*town.dims).values == pytest.approx(
        town.values, abs=1e-4
    )
    assert "finished fit" in run("fit.nc --hour 7 -o again.nc", 1)


def test_it_takes_a_file_for_each_extreme_an_hour_and_a_cell_size(run):
    for name, values in made_up_network()[1].items():
        values.to_netcdf(f"{name}.nc")
    run(f"daily.csv --reanalysis tasmax.nc tasmin.nc --hour ireland --at 1 --samples 2 -o x.nc {QUICK}")
    fine = xr.load_dataset("x.nc")
    assert fine.tasmin.sizes["lat"] == 3 and fine.tasmax_obs_hour == 33


def test_it_cross_validates(run):
    assert "tasmin: RMSE" in run(
        f"daily.csv --reanalysis era.nc --cross-validate --only tasmin --samples 40 -o s.csv {QUICK}"
    )
    assert pd.read_csv("s.csv").station.tolist() == list("ABCDEF")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("daily.csv --reanalysis era.nc", "where the result goes"),
        ("daily.csv -o x.nc", "--reanalysis"),
        ("daily.csv --reanalysis era.nc -o era.nc --overwrite", "among the inputs"),
        ("daily.csv --reanalysis era.nc --save-fit fit.csv", "must end in .nc"),
        ("daily.csv --reanalysis era.nc -o x.nc --save-fit x.nc", "same file"),
    ],
)
def test_wrong_use_is_explained(run, words, message):
    assert message in run(words, 1)


def test_one_table_with_both_needs_the_names_of_the_reanalysis(run):
    daily, grid = made_up_network()
    near = grid.interp(lat=daily.lat, lon=daily.lon) + 273.15
    both = daily.rename(tasmax="tmax_c", tasmin="tmin_c").assign(era_tx=near.tasmax, era_tn=near.tasmin)
    both.to_dataframe().reset_index().to_csv("both.csv", index=False)
    command = f"both.csv --reanalysis both.csv --only tasmax --save-fit fit.nc {QUICK}"
    assert "--reanalysis-columns tasmax=NAME,tasmin=NAME" in run(command, 1)
    command += " --reanalysis-columns tasmax=era_tx,tasmin=era_tn"
    assert "read as K. Pass --reanalysis-units" in run(command)
    assert "Pass" not in run(f"{command} --reanalysis-units K --overwrite")
    paired = xr.load_dataset("fit.nc").reanalysis.transpose(*near.tasmax.dims)
    assert paired.values == pytest.approx(near.tasmax.values - 273.15)


def test_draws_in_a_file_hold_the_record_exactly_and_progress_is_shown(run, monkeypatch):
    monkeypatch.setattr("xr_tobs.progress.QUIET_SECONDS", 0)
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    command = f"daily.csv --reanalysis era.nc --only tasmax -o filled.nc --overwrite --samples 2 {QUICK}"
    assert "Fitting tasmax" in run(command) and "Fitting" not in run(f"{command} --quiet")
    filled, record = xr.load_dataset("filled.nc"), read_daily("daily.csv").tasmax
    observed = filled.tasmax_flag == 0
    assert observed.sum() > 600 and ((filled.tasmax == record) | ~observed).all()


def test_what_cannot_fit_in_memory_is_refused(monkeypatch):
    small = capacity.usable_memory()._replace(size=2**30)
    monkeypatch.setattr(capacity, "usable_memory", lambda: small)
    daily, reanalysis = made_up_network()
    fit = daily.tobs.fit_blend(reanalysis, chains=1, draws=20, warmup=20, seed=0)
    for call in (
        lambda: fit.tobs.fill(10**6),
        lambda: fit.tobs.downscale(reanalysis, 1e-6),
        lambda: daily.tobs.fit_blend(reanalysis, draws=10**6),
    ):
        with pytest.raises(InputError, match="of memory"):
            call()
