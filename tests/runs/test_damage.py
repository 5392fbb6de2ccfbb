"""A damaged file in a run's folder never passes for a result."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import xr_tobs
from tests.runs.samples import assert_same, small_fit, stamps
from xr_tobs import DataWarning, InputError
from xr_tobs.runs.checksums import append_checksum, matches_checksum
from xr_tobs.runs.folder import contents

SETTINGS = {"hour": 7, "samples": 8, "stations_per_part": 1}


def zeroed(content, at, size=4096):
    return content[:at] + bytes(len(content[at : at + size])) + content[at + size :]


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    fit, folder = small_fit(targets=2), tmp_path_factory.mktemp("damage") / "run"
    return fit, folder, xr_tobs.run(fit, folder, **SETTINGS).load()


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished[1], tmp_path / "run")


def damage_a_maximum(folder):
    """One bit of one value, which HDF5 would not notice."""
    part = folder / "part-000001.nc"
    stored = xr.load_dataset(part)
    content = part.read_bytes()
    part.write_bytes(flipped(content, content.index(stored.tasmax.values[0, 5].tobytes())))
    return stored.station.item()


def test_every_change_of_a_part_is_found(folder):
    part, rng = folder / "part-000001.nc", np.random.default_rng(0)
    (folder / "part-000000.nc").unlink()
    whole = part.read_bytes()
    places = [0, *rng.integers(len(whole), size=20), *range(len(whole) - 30, len(whole), 4)]
    for at in places:
        for changed in {zeroed(whole, at), flipped(whole, at), whole[:at], whole + b"\0"} - {whole}:
            part.write_bytes(changed)
            assert list(contents(folder, sealed=True).damaged) == [part.name]
    part.write_bytes(whole[:-1])  # as in a run that an earlier version began
    assert list(contents(folder, sealed=False).damaged) == [part.name]


def test_a_damaged_part_is_neither_opened_nor_merged(folder, tmp_path):
    station = damage_a_maximum(folder)
    message = f"part-000001.nc, with {station}, is damaged"
    with pytest.raises(InputError, match=message):
        xr_tobs.open_run(folder)
    with pytest.raises(InputError, match=message):
        xr_tobs.merge_run(folder, tmp_path / "merged.nc")
    with pytest.warns(DataWarning, match=message):
        assert station not in xr_tobs.open_run(folder, partial=True).station


@pytest.mark.parametrize("update", [False, True])
def test_a_damaged_part_is_computed_again(update, finished, folder):
    damage_a_maximum(folder)
    (folder / "update.json").write_bytes(bytes(100)) if update else None
    (folder / "parameters.nc").write_bytes(zeroed((folder / "parameters.nc").read_bytes(), 5000))
    before = stamps(folder)
    with pytest.warns(DataWarning, match="is damaged .* computed again"):
        assert_same(xr_tobs.run(finished[0], folder, update=update, **SETTINGS), finished[2])
    assert stamps(folder)["part-000000.nc"] == before["part-000000.nc"]
    assert matches_checksum(folder / "parameters.nc")


def test_damage_after_opening_is_found(folder):
    result = xr_tobs.open_run(folder)
    damage_a_maximum(folder)
    with pytest.raises(InputError, match="has changed since the run was opened"):
        result.tasmax.load()


def test_a_changed_manifest_is_refused_but_not_a_reformatted_one(folder):
    path = folder / "manifest.json"
    content = json.loads(path.read_text())
    path.write_text(json.dumps(content, indent=4))
    assert xr_tobs.open_run(folder).sizes["station"] == 2
    path.write_text(json.dumps(content | {"parts": content["parts"][::-1]}))
    with pytest.raises(InputError, match="manifest.json is damaged"):
        xr_tobs.open_run(folder)


def test_variables_that_a_part_lacks_are_left_blank(folder):
    stored = xr.load_dataset(part := folder / "part-000001.nc")
    stored = stored.assign(count=xr.ones_like(stored.tasmax_flag), extra=stored.tasmax_sd)
    stored.assign_coords(guessed=("station", [True])).to_netcdf(part)
    append_checksum(part)
    result = xr_tobs.open_run(folder).load()
    own = result.station == stored.station.item()
    assert (result.guessed == own).all() and "guessed" in result.coords
    assert (result["count"] == own).all() and (result.extra.notnull().any("time") == own).all()


def old_part(hour):
    """Two years in the layout of version 0.2. A midnight observer's adjustments are truly zero."""
    rng, dims = np.random.default_rng(1), ("station", "time")
    variables = {"recorded_hour": (dims, np.full((1, 730), hour, np.float32))}
    for name, mean in ("tasmax", 10), ("tasmin", 0):
        recorded, change = rng.normal(mean, 5, (1, 730)).round(), rng.normal(size=(1, 730)) * (hour != 24)
        arrays = {"": recorded + change, "_recorded": recorded, "_adjustment": change, "_sd": abs(change)}
        variables |= {name + ending: (dims, values) for ending, values in arrays.items()}
        variables[f"{name}_flag"] = dims, np.zeros((1, 730), np.int16)
    return xr.Dataset(variables, {"station": ["farm"], "time": 86400.0 * np.arange(730)})


@pytest.mark.parametrize("release", ["0.1", "0.2"])
@pytest.mark.parametrize(
    "name", ["tasmax", "tasmin", "tasmax_sd", "tasmin_adjustment", "recorded_hour", "time", None]
)
def test_zeros_in_a_part_without_a_checksum_are_found(name, release, tmp_path):
    part, path = old_part(7 if name else 24), tmp_path / "part-000000.nc"
    part.drop_vars(["tasmax_recorded", "tasmin_recorded"] if release == "0.1" else []).to_netcdf(path)
    assert not contents(tmp_path, sealed=False).damaged
    if name:
        content = path.read_bytes()
        path.write_bytes(zeroed(content, content.index(part[name].values.tobytes()) + 803, 1024))
        assert name in contents(tmp_path, sealed=False).damaged[path.name]
