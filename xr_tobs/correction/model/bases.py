"""From a scene to its prior, with the best evidence that there is at each hour.

Every neighbour enters as an hourly curve: its readings, or else an imputation with a variance of its own.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_closing, gaussian_filter1d

from xr_tobs.correction.model import curves, variability
from xr_tobs.correction.model.choice import with_sound_clocks
from xr_tobs.correction.model.flags import Basis, Skipped, Status
from xr_tobs.correction.model.prior import MARGIN_DAYS, Neighbours, Prior
from xr_tobs.correction.model.record import AT_OBS
from xr_tobs.correction.model.scene import Scene
from xr_tobs.gp.climate import running_mean
from xr_tobs.gp.conditioning import condition
from xr_tobs.gp.lattice import to_lattice
from xr_tobs.gp.screening import wrong_values
from xr_tobs.gp.sites import Sites

import os

E = lambda k, d: float(os.environ.get(k, d))
# The weight of typical weather beside the neighbours, by basis; beside hourly stations, by km to the nearest.
_TYPICAL_WEIGHT = {
    Basis.SPARSE_STATIONS: E("WS", 0.3),
    Basis.GRID: E("WG", 0.4),
    Basis.DAILY_NEIGHBOURS: E("WD", 0.5),
}
_TYPICAL_WEIGHT_BY_KM = ((E("K0", 100), 400), (0, E("WH", 0.6)))
_PASSED_ON = E("KAP", 0.7)  # the share of an imputed curve's variance that reaches the target
_ENOUGH_HOURLY = 2  # stations, beside which a sparse one's gaps are left as they are


def _basis(hourly: np.ndarray, present: np.ndarray, sites: Sites) -> np.ndarray:
    """For each hour, from (site, hour) masks."""
    kinds = [hourly[~sites.gridded], present[~sites.gridded], present[sites.gridded]]
    around = [binary_closing(np.pad(kind.any(axis=0), 3), np.ones(4))[3:-3] for kind in kinds]
    return np.select(around, [Basis.HOURLY_STATIONS, Basis.SPARSE_STATIONS, Basis.GRID], Basis.RECORD_ALONE)


def _neighbours(
    scene: Scene,
    prior: Prior,
    sites: Sites,
    lattice: np.ndarray,
    variance: np.ndarray,
    hourly: np.ndarray,
    basis: np.ndarray,
    screened: np.ndarray,
) -> Neighbours:
    """``sites`` are the rows of the lattice; ``hourly`` marks its real hourly values."""
    sites, ones = scene.site + sites, np.ones(lattice.shape[1])
    given = condition(scene.kernel, scene.parameters, sites, lattice)
    km, present = sites.separation_km[0, 1:, None], np.isfinite(lattice)
    nearness = present / (km + 20) ** 2
    doubt = _PASSED_ON * (nearness * variance).sum(axis=0) / (nearness.sum(axis=0) + 1e-30)
    widening = np.sqrt(1 + doubt / given.autocovariance[given.pattern, 0])
    if not scene.adaptive:
        return Neighbours(sites, given, widening, ones, 0 * ones, basis, screened)

    given = replace(given, innovations=np.where(hourly, given.innovations, np.nan))
    values, innovations = variability.scales(given, sites) if hourly.any() else (ones, ones)
    unmeasured = (basis == Basis.SPARSE_STATIONS) | (basis == Basis.DAILY_NEIGHBOURS)
    values, innovations = (
        np.where(unmeasured, prior.typical.roughness, values),
        np.where(unmeasured, 1, innovations),
    )
    weight = np.interp(np.where(present, km, np.inf).min(axis=0), *_TYPICAL_WEIGHT_BY_KM) * present.any(
        axis=0
    )
    for kind, least in _TYPICAL_WEIGHT.items():
        weight = np.where(basis == kind, least + (1 - least) * weight, weight)
    return Neighbours(sites, given, values * widening, innovations, weight, basis, screened)


def build_prior(scene: Scene) -> Prior:
    record, candidates = scene.record, scene.candidates
    first_hour = (int(record.dates[0].astype(np.int64)) - MARGIN_DAYS) * 24
    count = (len(record.dates) + 2 * MARGIN_DAYS) * 24
    lattice = to_lattice(candidates.time, candidates.values, first_hour, count)
    chosen, note, misfit = with_sound_clocks(lattice, first_hour, candidates)
    if scene.hourly_only and not chosen:
        raise Skipped(Status.NO_NEIGHBOUR, note or "no hourly neighbour in range has data")
    prior = curves.alone(scene.site, record, first_hour, count, scene.cycle_lag)
    prior = replace(
        prior, adaptive=scene.adaptive, hourly_only=scene.hourly_only, clock_note=note, clock_misfit=misfit
    )

    sites, wrong = candidates.sites[chosen], wrong_values(lattice[chosen])
    hourly = curves.is_hourly(lattice[chosen]) & ~wrong
    lattice, variance = np.where(wrong, np.nan, lattice[chosen]), np.zeros(wrong.shape)
    thin = hourly[~sites.gridded].sum(axis=0) < _ENOUGH_HOURLY
    sparse = np.flatnonzero((np.isfinite(lattice) & ~hourly & thin).sum(axis=1) >= 24)
    for row, curve in zip(
        sparse, curves.filled(lattice[sparse], prior.typical) if len(sparse) else [], strict=True
    ):
        gaps = thin & np.isnan(lattice[row])
        lattice[row, gaps], variance[row, gaps] = curve.mean[gaps], curve.variance[gaps]
    basis = _basis(hourly, np.isfinite(lattice), sites)

    blind = basis == Basis.RECORD_ALONE
    wanted = blind[prior.index(record.readings(12.0))] & np.isfinite(record.values[:, :AT_OBS]).any(axis=1)
    for neighbour in () if scene.hourly_only else curves.chosen_daily(scene, wanted):
        curve = curves.imputed(neighbour, prior, scene.cycle_lag)
        if (own := blind & np.isfinite(curve.mean)).any():
            sites, basis = sites + neighbour.site, np.where(own, Basis.DAILY_NEIGHBOURS, basis)
            lattice = np.vstack([lattice, np.where(own, curve.mean, np.nan)])
            variance, hourly = (
                np.vstack([variance, curve.variance]),
                np.vstack([hourly, np.zeros(count, bool)]),
            )
    if not np.isfinite(lattice).any():
        return prior
    return replace(
        prior, near=_neighbours(scene, prior, sites, lattice, variance, hourly, basis, wrong.any(axis=0))
    )
