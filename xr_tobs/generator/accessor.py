"""The weather generator's methods on ``ds.tobs``. Each imports its module when it is first called."""

from typing import Any, Literal

import xarray as xr


class GeneratorMethods:
    _ds: xr.Dataset

    def fit_generator(
        self,
        *,
        harmonics: int = 4,
        drift: bool = True,
        covariates: Any = None,
        elevation: bool | None = None,
        weather: Literal["kernel", "stationary"] = "kernel",
        gaps: Literal["fill", "skip"] = "fill",
        space_bandwidth: float | None = None,
        time_bandwidth: float | None = None,
        seed: int = 0,
    ) -> xr.Dataset:
        """Fit a spatial weather generator to daily ``tasmax`` and ``tasmin``; lazy if they are chunked.

        Parameters
        ----------
        harmonics
            Harmonics of the annual cycle. The paper has one.
        drift
            Whether to fit a linear drift over the record.
        covariates
            More regressors on ``time`` or ``(station, time)``: a Dataset, a dict of DataArrays, or names of
            variables in this Dataset.
        elevation
            Whether the coefficients' means are linear in elevation. Left out, a test decides for each.
        weather
            ``"kernel"``, the non-stationary estimate, or ``"stationary"``, the bivariate Matérn baseline.
        gaps
            ``"fill"`` draws missing residuals given the same day's observed ones before smoothing. ``"skip"``
            smooths the observed ones only, as in the paper, and overstates correlations if spans differ.
        space_bandwidth, time_bandwidth
            In km and days. Left out, they come from the stations' spacing and from cross-validation.
        seed
            Seeds the filling of gaps.
        """
        from xr_tobs.generator.fit import fit_generator
        from xr_tobs.generator.model import ModelOptions

        settings = ModelOptions(
            harmonics, drift, elevation, weather, gaps, space_bandwidth, time_bandwidth, seed
        )
        return fit_generator(self._ds, settings, covariates)

    def simulate(
        self,
        time: Any = None,
        at: Any = None,
        samples: int = 1,
        seed: int | None = None,
        *,
        covariates: Any = None,
        copy_gaps: bool = False,
        drift_year: float | None = None,
        terms: int | None = 128,
    ) -> xr.Dataset:
        """Simulate ``tasmax`` and ``tasmin`` lazily from a fitted generator.

        Where a drawn maximum is below the minimum the two are exchanged, and ``swapped`` is 1.

        Parameters
        ----------
        time
            Dates in any calendar, a period such as ``"2030"``, or ``slice("2030", "2059")``. Left out, the
            record's dates.
        at
            Points or a grid: a Dataset, DataFrame or dict with ``lat``, ``lon`` and, if known, ``elevation``.
            Left out, the stations.
        samples, seed
            A value depends only on the seed, the sample's number, the date and the place.
        covariates
            The fit's covariates at these dates and places. Left out, those of the record.
        copy_gaps
            Mask what the record lacks. Dates beyond the record stay whole.
        drift_year
            Hold the drift at this fractional year, for a climate without trend.
        terms
            Days of the record that are summed for each day's weather. None sums all of them with normal
            weights, which is exactly Gaussian and far slower; the covariance is the same.
        """
        from xr_tobs.generator.simulate import simulate

        return simulate(self._ds, time, at, samples, seed, covariates, copy_gaps, drift_year, terms)

    def generator_parameters(self, at: Any = None) -> xr.Dataset:
        """The kriged ``coefficient``, its ``coefficient_sd`` and the ``nugget``, at points or on a grid."""
        from xr_tobs.generator.spatial import parameters

        return parameters(self._ds, at)

    def generator_covariance(self, day_of_year: int, at: Any = None) -> xr.Dataset:
        """The weather's ``covariance`` matrix on one day, nugget included, at the stations or at points."""
        from xr_tobs.generator.spatial import covariance

        return covariance(self._ds, day_of_year, at)

    def generator_correlation_map(
        self, lat: float, lon: float, day_of_year: int, at: Any = None
    ) -> xr.Dataset:
        """The weather's ``correlation`` with that at one point, on `at` or on a grid around the stations."""
        from xr_tobs.generator.spatial import correlation_map

        return correlation_map(self._ds, lat, lon, day_of_year, at)

    def generator_held_out(self, stations: Any = None) -> xr.Dataset:
        """Predict each station's coefficients and seasonal standard deviation from the other stations.

        The spatial processes are fitted again for each, so name a few `stations` in a large network.
        ``coverage`` is the share of stations inside their 95% intervals.
        """
        from xr_tobs.generator.spatial import held_out

        return held_out(self._ds, stations)

    def generator_autocorrelation(self, lags: int = 20) -> xr.Dataset:
        """The residuals' ``autocorrelation``, which the model takes to be zero."""
        from xr_tobs.generator.diagnostics import autocorrelation

        return autocorrelation(self._ds, lags)

    def generator_monthly(self, *, samples: int = 1, seed: int | None = 0) -> xr.Dataset:
        """Observed and simulated means and standard deviations, by station and month of the year."""
        from xr_tobs.generator.diagnostics import monthly

        return monthly(self._ds, samples, seed)

    def generator_pairs(
        self, months: Any = None, *, fewest_days: int = 200, samples: int = 1, seed: int | None = 0
    ) -> xr.Dataset:
        """Observed and simulated correlations of residuals, for pairs that share `fewest_days` in `months`.

        The kind ``"cross"`` pairs the minimum at ``station`` with the maximum at ``other_station``.
        """
        from xr_tobs.generator.diagnostics import pairs

        return pairs(self._ds, months, fewest_days, samples, seed)

    def generator_extremes(self, *, samples: int = 1, seed: int | None = 0) -> xr.Dataset:
        """Observed and simulated quantiles of each day's lowest and highest value over all stations."""
        from xr_tobs.generator.diagnostics import extremes

        return extremes(self._ds, samples, seed)

    def generator_exceedances(
        self, quantile: float = 0.9, *, samples: int = 1, seed: int | None = 0
    ) -> xr.Dataset:
        """Observed and simulated counts of days by how many stations are unusually hot or cold at once.

        Hot is a residual maximum above the station's `quantile`; cold, a minimum below its 1 - `quantile`.
        """
        from xr_tobs.generator.diagnostics import exceedances

        return exceedances(self._ds, quantile, samples, seed)
