"""Hourly networks drawn from a kernel, for tests and for runs larger than any real data at hand."""

import numpy as np
import xarray as xr
from scipy.fft import irfft, next_fast_len, rfft

from xr_tobs.gp.kernels import get_kernel
from xr_tobs.gp.sites import Sites

_MEMORY_HOURS = 500


def simulate_network(
    stations: int = 4,
    days: int = 60,
    seed: int = 0,
    *,
    start: str = "2015-05-01",
    centre: tuple[float, float] = (42.0, -92.0),
    spread_km: float = 50.0,
    kernel: str | None = None,
    params: dict[str, float] | None = None,
) -> xr.Dataset:
    """Stations S0, S1, ... with S0 at the centre: a seasonal and daily cycle, plus the kernel's process."""
    rng, model, hours = np.random.default_rng(seed), get_kernel(kernel), days * 24
    values = (
        model.start() | ({"diurnal_sd": 0.5} if "diurnal_sd" in model.parameters else {}) | (params or {})
    )
    north, east = rng.uniform(-1, 1, (2, stations)) * spread_km / 111 * (np.arange(stations) > 0)
    lat, lon = centre[0] + north, (centre[1] + east / np.cos(np.radians(centre[0])) + 180) % 360 - 180
    sites = Sites(lat, lon, np.full(stations, 200.0), np.zeros(stations, bool))

    share, length = (
        np.arange(_MEMORY_HOURS) / _MEMORY_HOURS,
        next_fast_len(hours + 2 * _MEMORY_HOURS, real=True),
    )
    table = model.covariance(values, sites, share * _MEMORY_HOURS)
    table *= (1 - share) * np.cos(np.pi * share) + np.sin(np.pi * share) / np.pi
    table[:, :, 0] = (table[:, :, 0] + values["noise"] ** 2 * np.eye(stations)) / 2
    half = rfft(table, length).transpose(2, 0, 1)
    root = np.linalg.cholesky(half + half.conj().transpose(0, 2, 1))
    white = rfft(rng.standard_normal((length, stations, 1)), axis=0)
    weather = irfft(root @ white, length, axis=0)[:hours, :, 0].T

    time = np.datetime64(start, "ns") + np.arange(hours) * np.timedelta64(1, "h")
    elapsed = (time - np.datetime64("2015-07-20")) / np.timedelta64(1, "h")
    season = 8 * np.sign(centre[0]) * np.cos(2 * np.pi * elapsed / 8766)
    cycle = 4.5 * np.cos(2 * np.pi * (elapsed + lon[:, None] / 15 - 15.5) / 24)
    tas = 11 + season + cycle + weather + rng.normal(0, 0.7, (stations, 1))
    places = {
        "lat": lat,
        "lon": lon,
        "elevation": sites.elevation,
        "utc_offset": np.round(centre[1] / 15) + 0 * lat,
    }
    coords = {name: ("station", column) for name, column in places.items()}
    ids = [f"S{k}" for k in range(stations)]
    return xr.Dataset(
        {"tas": (("station", "time"), tas, {"units": "degC"})}, coords | {"station": ids, "time": time}
    )
