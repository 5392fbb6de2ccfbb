"""Calls as each release documented them. They are run by that release, and by today's code."""

import argparse
import inspect
import subprocess
import sys

import numpy as np
import xarray as xr

import xr_tobs
from xr_tobs.cli import main

FIRST, SECOND = RELEASES = "c201b7f", "1489dd7"
BLEND = {"chains": 1, "draws": 20, "warmup": 20, "seed": 0}
POINTS = {"lat": [38.0, 40.0], "lon": [-106.0, -104.0], "elevation": [900.0, 1500.0]}

# Each takes a function that opens one of the released files by name.
RESULTS = {
    "to_daily": lambda old: old("hourly").tobs.to_daily(7),
    "fit_gp": lambda old: old("daily").tobs.fit_gp(old("hourly"), params=old("fit")),
    "predict": lambda old: old("fit").tobs.predict(),
    "impute": lambda old: old("fit").tobs.impute(hour=7, samples=16, seed=0),
    "correct": lambda old: old("fit").tobs.correct(hour=7, to=24, seed=0, fill=True, keep_samples=True),
    "correct, inferring": lambda old: old("fit").tobs.correct(hour="infer", seed=0),
    "summaries": lambda old: old("draws").tobs.summaries(hours=[7, 17, 24]),
    "infer_hour": lambda old: old("fit").tobs.infer_hour(),
    "concordance": lambda old: old("fit").isel(station=[0]).tobs.infer_hour("concordance", samples=8),
    "detect_changes": lambda old: old("fit").tobs.detect_changes(),
    "segments": lambda old: old("changes").tobs.segments().to_xarray(),
    "variogram": lambda old: old("fit").tobs.variogram(12),
    "cross_validate": lambda old: old("hourly").tobs.cross_validate(stations="S2", params={}, samples=16),
    "fit_blend": lambda old: old("stations").tobs.fit_blend(old("reanalysis"), "tasmax", **BLEND),
    "fill": lambda old: old("blend").tobs.fill(samples=5, seed=0),
    "downscale": lambda old: old("blend").tobs.downscale(old("reanalysis"), at=0.5, samples=5, seed=0),
    "aggregate": lambda old: RESULTS["downscale"](old).tobs.aggregate(1.0),
    "cross_validate_blend": lambda old: old("stations").tobs.cross_validate_blend(old("reanalysis"), **BLEND),
    "fit_generator": lambda old: old("generator")[["tasmax", "tasmin"]].tobs.fit_generator(harmonics=1),
    "simulate": lambda old: old("generator").tobs.simulate(slice("2030-01", "2030-02"), samples=2, seed=1),
    "simulate, at points": lambda old: old("generator").tobs.simulate("2030-07", at=POINTS, seed=1),
    "generator_autocorrelation": lambda old: old("generator").tobs.generator_autocorrelation(),
    "generator_monthly": lambda old: old("generator").tobs.generator_monthly(samples=2),
    "generator_pairs": lambda old: old("generator").tobs.generator_pairs(),
    "generator_extremes": lambda old: old("generator").tobs.generator_extremes(),
    "generator_exceedances": lambda old: old("generator").tobs.generator_exceedances(),
    "generator_held_out": lambda old: old("generator").tobs.generator_held_out(stations=["S0"]),
    "generator_covariance": lambda old: old("generator").tobs.generator_covariance(100),
    "generator_correlation_map": lambda old: old("generator").tobs.generator_correlation_map(39, -105, 100),
    "generator_parameters": lambda old: old("generator").tobs.generator_parameters(at=POINTS),
}
ADDED_BY_SECOND = {
    "fit_gp, alone": lambda old: old("daily").tobs.fit_gp(),
    "fit_gp, daily neighbours": lambda old: old("daily").tobs.fit_gp(daily_neighbours=old("daily")),
    "correct, alone": lambda old: old("fit_alone").tobs.correct(seed=0),
    "correct, daily neighbours": lambda old: old("fit_daily").tobs.correct(hour=7, seed=0),
    "impute, alone": lambda old: old("fit_alone").tobs.impute(samples=8, seed=0),
    "means": lambda old: old("corrected").tobs.means("W"),
    "trend": lambda old: old("corrected").tobs.trend(),
    "standardise": lambda old: old("daily").tobs.standardise(),
    "generator_temperatures": lambda old: old("generator").tobs.generator_temperatures(samples=2),
}
OFFERED = {FIRST: RESULTS, SECOND: RESULTS | ADDED_BY_SECOND}


def run_from_fit(files, folder, fit="fit.nc"):
    return xr_tobs.run(xr.load_dataset(files / fit), folder, "correct", hour=7, stations_per_part=1)


def run_with_a_far_station(files, folder):
    """One hourly station is too far away to serve any target, yet the manifest has its digest."""
    return run_from_fit(files, folder, "fit_far.nc")


def run_from_command(files, folder):
    """The fit is made inside the run, so its parameters are kept in the manifest."""
    inputs = [files / "daily.nc", "--hourly", files / "hourly.nc", "--lazy"]
    words = ["correct", *inputs, "--hour", 7, "--stations-per-part", 1, "--run-folder", folder, "--quiet"]
    subprocess.run([sys.executable, "-m", "xr_tobs.cli", *map(str, words)], check=True)


def run_with_no_options(files, folder):
    """The record lacks the hour for a week, which that release left out."""
    return xr_tobs.run(xr.load_dataset(files / "fit_alone.nc"), folder, stations_per_part=1)


def run_of_draws(files, folder):
    fit = xr.load_dataset(files / "fit_alone.nc")
    return xr_tobs.run(fit, folder, "impute", samples=4, stations_per_part=1)


def command_with_no_options(files, folder):
    words = ["correct", files / "patchy.nc", "--stations-per-part", 1, "--run-folder", folder, "--quiet"]
    assert main(list(map(str, words))) == 0


def signature(function):
    """As Python writes it, without annotations."""
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    return str(inspect.Signature(bare))


def flags(parser):
    """For each command and flag: how many values it takes, and its choices if it has any."""
    found = {"": {}}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            found |= {name: flags(command)[""] for name, command in action.choices.items()}
        else:
            takes = [str(1 if action.nargs is None else action.nargs), *(action.choices or ())]
            found[""] |= dict.fromkeys(action.option_strings or [action.metavar], takes)
    return found


def codes(variable):
    """The numbers behind a flag or a status, by meaning."""
    numbers = variable.attrs.get("flag_masks", variable.attrs.get("flag_values", ()))
    meanings = variable.attrs.get("flag_meanings", "").split()
    return dict(zip(meanings, np.atleast_1d(numbers).tolist(), strict=True))
