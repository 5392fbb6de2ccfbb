"""The blending methods of ``ds.tobs``. Their modules are imported on first use."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from xr_tobs.conventions.seeds import short_seed
from xr_tobs.errors import InputError

_PAIRING_OPTIONS = ("covariates", "hour", "extremes", "cells", "max_distance_km")


class BlendMethods:
    _ds: xr.Dataset

    def fit_blend(
        self,
        reanalysis: xr.Dataset | xr.DataArray,
        variable: str = "tasmax",
        *,
        covariates: str | Sequence[str] = (),
        hour: float | xr.DataArray | None = None,
        extremes: str | None = None,
        cells: int = 10,
        max_distance_km: float | None = None,
        same_day: bool = True,
        spatial: bool = True,
        priors: dict[str, float] | None = None,
        chains: int = 4,
        draws: int = 500,
        warmup: int = 250,
        seed: int | None = None,
    ) -> xr.Dataset:
        """Fit the model of Economou et al. (2023) that links daily records to a reanalysis.

        The paired series are loaded, and the fit runs at once.

        Parameters
        ----------
        reanalysis
            A grid, or series named as the stations are; daily (`variable`) or hourly (``tas`` or ``t2m``).
        variable
            ``"tasmax"`` or ``"tasmin"``.
        covariates
            Variables with one value for each station, such as ``"elevation"``, that shift the intercept.
        hour, extremes
            The window over which an hourly reanalysis is reduced. The defaults are ``obs_hour``, or else
            midnight, and the record's own mark, or else ``"continuous"``.
        cells, max_distance_km
            How many valid cells are averaged, and how far the nearest may be (default: two cell diagonals,
            and at least 25 km).
        same_day
            Judge each value beside its neighbours' residuals of that day, so that real weather which the
            reanalysis missed is kept. False gives the paper's Normal and Uniform mixture.
        spatial
            Let intercept and slope vary in space. It takes five stations; with fewer they share one line.
        priors
            Changes to the fields of `xr_tobs.blend.priors.Priors`.
        chains, draws, warmup, seed
            The number of chains, and the sweeps that each keeps and discards.

        Returns
        -------
        The record with ``outlier_probability``, ``reanalysis`` and ``fitted_mean`` on (station, time), the
        parameters on (chain, draw, ...), and ``rhat`` and ``ess`` for each station.
        """
        from xr_tobs.blend import fitting, pairing
        from xr_tobs.blend.priors import Priors
        from xr_tobs.io.cf import finish

        run = {"chains": chains, "draws": draws, "warmup": warmup, "seed": short_seed(seed)}
        settings = fitting.FitOptions(Priors.changed(priors), same_day, spatial, **run)
        pairs = pairing.pair(
            self._ds, reanalysis, variable, covariates, hour, extremes, cells, max_distance_km
        )
        fit = fitting.fit_pairs(pairs, settings)
        fitting.warn_unless_converged(fit)
        model = {"covariates": covariates, "same_day": same_day, "spatial": spatial, "priors": priors}
        return finish(fit, "fit_blend", variable=variable, hour=hour, cells=cells, **model, **run)

    def fill(
        self,
        samples: int = 100,
        *,
        seed: int | None = None,
        threshold: float = 0.5,
        same_day: bool = True,
        keep_observed: bool = True,
    ) -> xr.Dataset:
        """The record of a `fit_blend` result on (sample, station, time), with draws for gaps and outliers.

        Parameters
        ----------
        threshold
            A value is replaced if its ``outlier_probability`` is above this.
        same_day
            Condition the draws on the other stations' values of the day.
        keep_observed
            False draws every value from the reanalysis alone, for checking the model.

        Returns
        -------
        The variable, and a flag such as ``tasmax_flag`` that says which values were observed, filled or
        replaced. A chunked fit gives a lazy result.
        """
        from xr_tobs.blend.filling import fill

        return fill(self._ds, samples, seed, threshold, same_day, keep_observed)

    def downscale(
        self,
        reanalysis: xr.Dataset | xr.DataArray,
        at: Any = None,
        samples: int = 100,
        *,
        seed: int | None = None,
        residuals: str = "conditioned",
        station_terms: bool = True,
        hour: float | None = None,
        max_distance_km: float | None = None,
        chunks: Mapping[str, int] | None = None,
    ) -> xr.Dataset:
        """Lazy draws, from a `fit_blend` result, of what a new station would record on the reanalysis's days.

        Parameters
        ----------
        at
            Points or a grid with ``lat``, ``lon`` and the fit's covariates, as a Dataset or DataArray; points
            as a DataFrame or dict; or a cell size in degrees. The default is the reanalysis's own places.
        residuals
            ``"conditioned"``: correlated in space, and given the stations' values on days that they have any.
            ``"correlated"``: the same without those values, as for a climate model's days.
            ``"independent"``: as in the paper. ``"none"``: draws of the mean.
        station_terms
            Give each place its own line and non-linear term, drawn from their priors.
        hour
            The end of the day on an hourly reanalysis; by default the fit's most common hour.
        chunks
            Block sizes along ``sample``, ``time`` and the first dimension of space. They change no draw.

        Returns
        -------
        The variable on (sample, time, lat, lon) for a grid, and on (sample, station, time) for points.
        """
        from xr_tobs.blend.downscaling import downscale

        options = residuals, station_terms, hour, max_distance_km, chunks
        return downscale(self._ds, reanalysis, at, samples, seed, *options)

    def aggregate(
        self,
        regions: Any,
        reanalysis: xr.Dataset | xr.DataArray | None = None,
        *,
        name_column: str | None = None,
        **downscaling: Any,
    ) -> xr.Dataset:
        """Area-weighted means of `downscale`'s draws, sample by sample. Missing cells are left out.

        The spread over samples is as good as the ``residuals`` that were chosen there. By default their
        correlation decays exponentially with distance, as fitted to the stations, and days are independent.
        Each place's own terms are independent, so they average out.

        Parameters
        ----------
        regions
            Polygons (regionmask Regions, a GeoDataFrame, a file, or shapely polygons alone, in a list or in a
            dict); a mask (a DataArray of booleans, labels or weights); a coarser grid (a Dataset with ``lat``
            and ``lon``); or a cell size in degrees.
        reanalysis, **downscaling
            On a fit: downscale first, with these arguments.
        name_column
            The column of a GeoDataFrame or file that names the regions.

        Returns
        -------
        The variable on (sample, region, time) or (sample, time, lat, lon), lazy if the draws are.
        """
        from xr_tobs.blend.aggregation import aggregate

        if reanalysis is None and downscaling:
            raise InputError(
                f"{next(iter(downscaling))}= is not for aggregating draws; it needs reanalysis=."
            )
        draws = self._ds if reanalysis is None else self.downscale(reanalysis, **downscaling)
        return aggregate(draws, regions, name_column)

    def cross_validate_blend(
        self,
        reanalysis: xr.Dataset | xr.DataArray,
        variable: str = "tasmax",
        *,
        samples: int = 200,
        residuals: str = "conditioned",
        same_day: bool = True,
        spatial: bool = True,
        priors: dict[str, float] | None = None,
        chains: int = 1,
        draws: int = 400,
        warmup: int = 200,
        seed: int | None = None,
        **pairing: Any,
    ) -> xr.Dataset:
        """Refit without each station in turn, and score `downscale` at that station.

        `samples` and `residuals` are those of `downscale`, and all other arguments those of `fit_blend`.
        Values that the fit of all stations calls outliers are not scored.

        Returns
        -------
        For each station ``rmse``, ``reanalysis_rmse``, ``bias`` and the ``coverage`` of 95% intervals; the
        paper's Table 2 as ``observed_statistic``, ``predicted_statistic`` and ``difference``; and the series
        ``predicted``, ``lower`` and ``upper``.
        """
        from xr_tobs.blend import fitting, validation
        from xr_tobs.blend.pairing import pair
        from xr_tobs.blend.priors import Priors
        from xr_tobs.io.cf import finish

        if unknown := set(pairing) - set(_PAIRING_OPTIONS):
            raise TypeError(f"cross_validate_blend() got an unexpected keyword argument {unknown.pop()!r}")
        run = {"chains": chains, "draws": draws, "warmup": warmup, "seed": short_seed(seed)}
        settings = fitting.FitOptions(Priors.changed(priors), same_day, spatial, **run)
        scores = validation.cross_validate(
            pair(self._ds, reanalysis, variable, **pairing), settings, samples, residuals
        )
        model = {"same_day": same_day, "spatial": spatial, "priors": priors} | pairing
        return finish(
            scores,
            "cross_validate_blend",
            variable=variable,
            samples=samples,
            residuals=residuals,
            **model,
            **run,
        )
