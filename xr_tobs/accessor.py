"""The ``.tobs`` accessor: validate, delegate, return. Chunked input gives lazy output."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xr_tobs import normalise
from xr_tobs.blend.accessor import BlendMethods
from xr_tobs.conventions.seeds import checked_seed
from xr_tobs.correction.calls import (
    correct,
    fit_gp,
    impute,
    infer_hour,
    problems,
    segments,
    validation,
    variogram,
)
from xr_tobs.correction.calls.arguments import checked_sampling, wants_inference
from xr_tobs.correction.calls.computing import computed
from xr_tobs.correction.calls.correct import TOLERANCE
from xr_tobs.correction.calls.fit_gp import MAX_DISTANCE_KM, NEIGHBOURS
from xr_tobs.correction.calls.fits import any_lazy, hourly_of, require_hourly
from xr_tobs.correction.calls.results import report
from xr_tobs.correction.model.hour.chain import CHANGES_A_YEAR
from xr_tobs.days import summaries, to_daily
from xr_tobs.days.rules import MAX_GAP_HOURS
from xr_tobs.generator.accessor import GeneratorMethods
from xr_tobs.normalise.hour_argument import tables_in
from xr_tobs.plot import Plots
from xr_tobs.report.accessor import ReportMethods
from xr_tobs.trends.accessor import TrendMethods

Day = float | str | xr.DataArray | Mapping[str, Any]
Hour: TypeAlias = Day | pd.DataFrame | os.PathLike[str] | None
Params = xr.Dataset | Mapping[str, float] | None


@xr.register_dataset_accessor("tobs")
class TobsAccessor(TrendMethods, ReportMethods, BlendMethods, GeneratorMethods):
    """What ``ds.tobs`` offers on every Dataset. It holds no state, and chunked input gives lazy output."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def _result(self, lazy: xr.Dataset, main: str, *arguments: object) -> xr.Dataset:
        if any_lazy(self._ds, *(table for each in arguments for table in tables_in(each))):
            return lazy
        result = computed(lazy)
        report(result, main)
        return result

    @property
    def plot(self) -> Plots:
        """Figures of this Dataset, such as ``corrected.tobs.plot.correction()``."""
        return Plots(self._ds)

    def standardise(self, **told: Any) -> xr.Dataset:
        """State what a Dataset does not say: which variable is which, its units, positions and clocks.

        Most Datasets need none of this, since the usual names and CF attributes are recognised.

        Parameters
        ----------
        **told
            ``tas``, ``tasmax``, ``tasmin``, ``tas_at_obs``, ``obs_hour``, ``time`` and ``station`` give the
            name that each has here. ``lat``, ``lon`` and ``elevation`` give a name or the values. ``units``
            is "degC", "degF", "K" or "tenths". ``clock`` is the observers' clock and ``time_zone`` that of
            hourly times, each an IANA name or hours east of UTC. ``check=False`` accepts values that look
            wrong. `xr_tobs.normalise.standardise` has the details.

        Returns
        -------
        xarray.Dataset
            A copy with the standard names and with attributes that say the rest. Temperatures keep their
            values, and are converted by the call that uses them.

        Examples
        --------
        >>> import pandas as pd, xarray as xr, xr_tobs
        >>> own = xr.Dataset({"hot": ("day", [71.0, 75.0])}, {"day": pd.date_range("2015-06-01", periods=2)})
        >>> told = own.tobs.standardise(tasmax="hot", units="degF", lat=42.5, lon=-92.4)
        >>> told.tasmax.attrs["units"]
        'degF'
        """
        return normalise.standardise(self._ds, **told)

    def to_daily(
        self,
        hour: Day,
        *,
        closed: bool | None = None,
        max_gap: float | None = MAX_GAP_HOURS,
    ) -> xr.Dataset:
        """Make the daily record that an observer would have written from these hourly readings.

        Parameters
        ----------
        hour : float, str, xarray.DataArray or dict
            When each day ends, on the station's clock: a number, a DataArray over station, date or both, or
            "midnight" in standard time. A dict such as ``{"tasmax": 33, "tasmin": 9}``, or a national day
            such as "france", gives each extreme its own window.
        closed : bool, optional
            Count a reading at the very time of the reset in both days, as a real thermometer does. Left
            out: true only for draws behind a real thermometer's record, which are then read as by it.
        max_gap : float or None
            A day is missing if more than this many hours of it pass without a reading. None accepts any
            day that has one.

        Returns
        -------
        xarray.Dataset
            ``tasmax`` and ``tasmin`` in °C on (station, time), dated by the day of the reading, and
            ``obs_hour``. With separate windows, ``tasmax_obs_hour`` and ``tasmin_obs_hour`` take its place.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> hourly = load_airports().sel(station="LGA")
        >>> evening, midnight = hourly.tobs.to_daily(17), hourly.tobs.to_daily("midnight")
        >>> round(float((evening.tasmax - midnight.tasmax).mean()), 1)  # the bias of reading at 17:00
        0.7
        """
        return to_daily.to_daily(self._ds, hour, closed=closed, max_gap=max_gap)

    def summaries(
        self,
        hours: Iterable[float] | float = range(24),
        freq: str | None = None,
        *,
        closed: bool | None = None,
        max_gap: float | None = MAX_GAP_HOURS,
        same_days: bool = False,
    ) -> xr.Dataset:
        """Average the record that an observer at each hour would have made of these readings or draws.

        Parameters
        ----------
        hours : float or iterable of float
            The hours of observation, on the station's clock.
        freq : str, optional
            A pandas frequency such as "MS" or "YS", for means by period. Left out: one mean of all days.
        closed : bool, optional
            Count a reading at the very time of the reset in both days, as a real thermometer does. Left
            out: true only for draws behind a real thermometer's record, which are then read as by it.
        max_gap : float or None
            A day is missing if more than this many hours of it pass without a reading. None accepts any
            day that has one.
        same_days : bool
            Use only the dates that all the hours have, so that gaps cannot pass for bias.

        Returns
        -------
        xarray.Dataset
            On (station, hour), with ``sample`` for draws and ``time`` for periods.

            ``mean_tasmax``, ``mean_tasmin``, ``mean_midrange``
                The mean maximum, the mean minimum and their midpoint, in °C.
            ``mean_abs_change_tasmax``, ``mean_abs_change_tasmin``
                The mean size of the change from one day to the next.
            ``mean_tas``
                The mean over time, which does not depend on the hour.
            ``days``
                The number of days in the means.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> means = load_airports().tobs.summaries([7, 17, 24], same_days=True).sel(station="LGA")
        >>> int(means.mean_tasmax.idxmax()), int(means.mean_tasmin.idxmin())
        (17, 7)
        """
        return summaries.summaries(self._ds, hours, freq, closed=closed, max_gap=max_gap, same_days=same_days)

    def fit_gp(
        self,
        hourly: xr.Dataset | Sequence[xr.Dataset] | None = None,
        kernel: str | None = None,
        params: Params = None,
        *,
        neighbours: int = NEIGHBOURS,
        max_distance_km: float = MAX_DISTANCE_KM,
        adaptive: bool = True,
        daily_neighbours: xr.Dataset | None = None,
    ) -> xr.Dataset:
        """Join a daily record to its neighbours, and fit how their temperatures vary together.

        This comes before `correct`, `impute` and `infer_hour`. With no argument, the record stands alone.

        The record's attribute ``thermometer_excess``, if it has one, passes into the fit. It scales how far
        the thermometer's extremes lie beyond hourly readings: 0 for not at all, 1 for a fast logger, and at
        most 3. Without it, `correct` and `impute` learn the value from each station's whole record, in
        quarters from 0 to 1. A record of under about 60 days gets 1.

        Parameters
        ----------
        hourly : xarray.Dataset or list of them, optional
            Hourly stations, an hourly grid such as ERA5, or both. Left out: this Dataset's own, if any.
        kernel : {"weather", "se", "se24", "sumprod"}, optional
            The form of the covariance. The default is "weather"; the other three are the paper's.
        params : xarray.Dataset or dict, optional
            An earlier fit, or parameters by name, to use in place of fitting.
        neighbours : int
            How many of the nearest hourly stations with data serve each station.
        max_distance_km : float
            How far away a neighbour may be.
        adaptive : bool
            Let the variance follow the hour and the weather, and learn each station's own daily cycle from
            its record. False is the paper's model: a stationary process and an offset.
        daily_neighbours : xarray.Dataset, optional
            Other daily records, with their ``obs_hour`` where known. It may be this Dataset: a station is
            never its own neighbour.

        Returns
        -------
        xarray.Dataset
            The fit, lazy if any input is. It can be saved, reopened, chunked and cut with ``sel``.

            ``tasmax``, ``tasmin``, ...
                This Dataset's variables.
            ``neighbour_tas``, ``daily_neighbour_tasmax``, ``daily_neighbour_tasmin``
                The neighbours that were given, with their positions.
            ``parameters``, ``log_likelihood``
                The kernel's parameters in each region, and how well they fit the neighbours' readings. With a
                daily record that is judged on a sample of ``region_readings``, the same for every kernel.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> hourly = load_airports().sel(time=slice("2013-03-31", "2013-06-01"))
        >>> record = hourly.sel(station=["LGA"]).tobs.to_daily(17)
        >>> fit = record.tobs.fit_gp(hourly.drop_sel(station="LGA"))
        >>> fit.neighbour.values.tolist()
        ['EWR', 'JFK']
        """
        fit = fit_gp.fit_gp(
            self._ds, hourly, kernel, params, neighbours, max_distance_km, adaptive, daily_neighbours
        )
        if any_lazy(self._ds, params, daily_neighbours, *fit_gp.as_list(hourly)):
            return fit
        fit = computed(fit)
        fit_gp.report_fit(fit)
        return fit

    def predict(self, times: ArrayLike | None = None) -> xr.Dataset:
        """Estimate hourly temperatures at a fit's stations from the hourly neighbours alone.

        The record is not used, so the level is the neighbours', moved to the station's height.

        Parameters
        ----------
        times : array-like, optional
            The times wanted, in UTC. Left out: every whole hour of the record.

        Returns
        -------
        xarray.Dataset
            Lazy if the fit is.

            ``tas``, ``tas_sd``
                The mean and the standard deviation in °C on (station, time). The station's own constant
                offset is in neither.
            ``status``, ``status_reason``, ``nearest_neighbour_km``
                For each station: 0 or what went wrong, the cause in words, and the distance to the nearest
                neighbour used.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> hourly = load_airports().sel(time=slice("2013-03-31", "2013-06-01"))
        >>> record = hourly.sel(station=["LGA"]).tobs.to_daily(17)
        >>> fit = record.tobs.fit_gp(hourly.drop_sel(station="LGA"))
        >>> fit.tobs.predict(["2013-04-09T18:00", "2013-04-10T06:00"]).tas.shape
        (1, 2)
        """
        return self._result(impute.predict(self._ds, times), "tas")

    def impute(
        self,
        hour: Hour = "auto",
        samples: int = 100,
        seed: int | None = None,
        sampler: str = "gibbs",
        times: ArrayLike | None = None,
        *,
        extremes: str | None = None,
        check_hour: bool = True,
        require: str | None = None,
        **tuning: Any,
    ) -> xr.Dataset:
        """Draw hourly temperatures that have exactly the daily extremes of a fit's record.

        Each draw carries its own error in the station's daily cycle, the same in all years, so the spread of
        the draws also gives the uncertainty of means over long periods.

        Parameters
        ----------
        hour : str, float, xarray.DataArray, pandas.DataFrame or dict
            When the thermometer was read, on the station's clock. "auto" takes the time on file where the
            data bear it out, and infers the hour where there is none or the data clearly contradict it for
            months. "file" takes the time on file and nothing else, and "infer" ignores it. You can also give
            a number such as 7 or 7.5, a DataArray over station, time or both, or a table (a DataFrame or a
            CSV file) with the columns ``station``, ``start``, ``end`` and ``obs_hour``, as `segments` makes
            it; periods that the table leaves out are "auto". A dict such as ``{"tasmax": 33, "tasmin": 9}``
            ends each extreme's window, in hours after 00:00 on its date, and may hold
            ``tasmax_window_hours`` and ``tasmin_window_hours``. "australia", "canada", "france", "ireland"
            and "uk" name those services' days.
        samples : int
            The number of draws.
        seed : int, optional
            The same seed gives a station the same result, whatever the chunks or the other stations.
            Left out: one is drawn, and noted in the attribute ``history``.
        sampler : {"gibbs", "smoothhmc", "stan"}
            "gibbs" is exact and the fastest. The others are the paper's, and "stan" needs CmdStan.
        times : array-like, optional
            The times wanted, in UTC. Left out: every whole hour of the record.
        extremes : {"continuous", "sampled"}, optional
            What made the record: a max/min thermometer, or the highest and lowest hourly readings. Left
            out: the record's attribute ``extremes``, or else "continuous".
        check_hour : bool
            Test a given hour against the data. Days that contradict it are flagged, and ``status_reason``
            names a likelier hour. If this is False, "auto" never overrules the time on file either.
        require : {"hourly"}, optional
            Use only the days with hourly neighbours. Left out: each day rests on the best that there is,
            which ``basis`` names.
        **tuning
            The sampler's ``chains``, ``warmup`` and ``thin``; for the paper's, also ``k`` and ``epsilon``.

        Returns
        -------
        xarray.Dataset
            Lazy if the fit is.

            ``tas``
                The draws in °C on (sample, station, time), with times in UTC.
            ``rhat``, ``ess``
                For each hour, how well the chains agree, and the effective number of draws.
            ``tasmax_flag``, ``tasmin_flag``, ``basis``
                On (station, date): what was found of each day, and what it rests on.
            ``recorded_hour``, ``recorded_dating``, ``hour_source``
                The hour that was used for each day, how its values are dated, and whether the hour was
                given (1), on file (2) or inferred (3). With ``hour="infer"`` it is also ``inferred_hour``.
            ``thermometer_excess``
                A coordinate on station, if it was learnt and not stated; see `fit_gp`.
            ``status``, ``status_reason``, ``nearest_neighbour_km``
                For each station: 0 or what went wrong, the cause in words, and the distance to the nearest
                neighbour used.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> hourly = load_airports().sel(time=slice("2013-03-31", "2013-06-01"))
        >>> record = hourly.sel(station=["LGA"]).tobs.to_daily(17)
        >>> fit = record.tobs.fit_gp(hourly.drop_sel(station="LGA"))
        >>> draws = fit.tobs.impute(hour=17, samples=20, seed=0)
        >>> draws.tas.dims
        ('sample', 'station', 'time')
        """
        sampling = checked_sampling(sampler, samples, seed, inferring=wants_inference(hour), **tuning)
        lazy = impute.impute(self._ds, hour, sampling, times, extremes, check_hour, require)
        return self._result(lazy, "tas", hour)

    def correct(
        self,
        hour: Hour = "auto",
        to: Day = "midnight",
        *,
        samples: int = 64,
        seed: int | None = None,
        sampler: str = "auto",
        extremes: str | None = None,
        fill: bool = False,
        keep_samples: bool = False,
        tolerance: float | str | None = TOLERANCE,
        check_hour: bool = True,
        require: str | None = None,
        **tuning: Any,
    ) -> xr.Dataset:
        """Estimate what a fit's record would have been if read at another hour.

        Look at ``status`` and the flags before you use the result.

        Parameters
        ----------
        hour : str, float, xarray.DataArray, pandas.DataFrame or dict
            When the thermometer was read, on the station's clock. "auto" takes the time on file where the
            data bear it out, and infers the hour where there is none or the data clearly contradict it for
            months. "file" takes the time on file and nothing else, and "infer" ignores it. You can also give
            a number such as 7 or 7.5, a DataArray over station, time or both, or a table (a DataFrame or a
            CSV file) with the columns ``station``, ``start``, ``end`` and ``obs_hour``, as `segments` makes
            it; periods that the table leaves out are "auto". A dict such as ``{"tasmax": 33, "tasmin": 9}``
            ends each extreme's window, in hours after 00:00 on its date, and may hold
            ``tasmax_window_hours`` and ``tasmin_window_hours``. "australia", "canada", "france", "ireland"
            and "uk" name those services' days.
        to : float, str, xarray.DataArray or dict
            When the new day ends: "midnight" in standard time, an hour on the station's clock, "diurnal"
            for each cycle's own peak and trough, or a dict or a national day of the kind that `hour` takes.
            For a station kept on UTC, "midnight" is in the standard time of its position, and 24 is 00 UTC.
        samples : int
            The number of draws that `keep_samples` returns. Where hourly temperatures are drawn and not
            kept, drawing goes on until `tolerance` is met, up to 1,024 draws or this many if that is more.
            If you ask for fewer than 48, or set `tolerance` to None, exactly this many are drawn.
        seed : int, optional
            The same seed gives a station the same result, whatever the chunks or the other stations.
            Left out: one is drawn, and noted in the attribute ``history``.
        sampler : {"auto", "direct", "gibbs", "smoothhmc", "stan"}
            "direct" estimates each day's extremes from the record and any daily neighbours, with a model
            that was learnt from a continent's hourly stations. It makes no use of hourly neighbours, and
            leaves to "gibbs" what it does not cover. "gibbs" draws the hourly temperatures. "auto" is "gibbs"
            on days with hourly neighbours, and "direct" on the others. The last two are the paper's
            samplers, and "stan" needs CmdStan.
        extremes : {"continuous", "sampled"}, optional
            What made the record: a max/min thermometer, or the highest and lowest hourly readings. Left
            out: the record's attribute ``extremes``, or else "continuous".
        fill : bool
            Also estimate the days that have no reading.
        keep_samples : bool
            Return the draws too, for the uncertainty of indices such as counts of hot days. Each draw keeps
            the same lasting error through all of a station's years.
        tolerance : "auto", float or None
            The Monte Carlo error of the daily values, in °C, at which drawing stops. "auto" is a quarter of
            their own standard deviation.
        check_hour : bool
            Test a given hour against the data. Days that contradict it are flagged, and ``status_reason``
            names a likelier hour. If this is False, "auto" never overrules the time on file either.
        require : {"hourly"}, optional
            Use only the days with hourly neighbours. Left out: each day rests on the best that there is,
            which ``basis`` names.
        **tuning
            The sampler's ``chains``, ``warmup`` and ``thin``; for the paper's, also ``k`` and ``epsilon``.

        Returns
        -------
        xarray.Dataset
            On (station, time), lazy if the fit is. Each ``tasmax`` variable is also there for ``tasmin``.

            ``tasmax``, ``tasmax_sd``
                The corrected value in °C, and its standard deviation.
            ``tasmax_lasting_sd``
                The standard deviation of the part of the error that does not average out over many days.
                `means` and `trend` use it.
            ``tasmax_recorded``, ``tasmax_adjustment``
                The record as written, and the corrected value less that.
            ``tasmax_flag``
                Bits that say what was found of the day; the attribute ``flag_meanings`` names them. 8192,
                ``doubtful_year``, marks a year under a doubt that cannot be narrowed to certain days.
            ``tasmax_samples``
                The draws, with `keep_samples`.
            ``thermometer_excess``
                A coordinate on station, if it was learnt and not stated; see `fit_gp`.
            ``obs_hour``, ``recorded_hour``, ``obs_hour_on_file``, ``inferred_hour``
                The new hour, the hour corrected from, and where there is one, the input's and the inferred.
            ``hour_source``, ``recorded_dating``
                Whether the hour was given (1), on file (2) or inferred (3), and how the values are dated.
            ``basis``
                What the day rests on: 1 hourly stations, 2 sparse ones, 3 a grid, 4 daily neighbours, 5
                the record alone.
            ``status``, ``status_reason``, ``nearest_neighbour_km``
                For each station: 0 or what went wrong, the cause in words, and the distance to the nearest
                neighbour used.

        See Also
        --------
        problems, segments : The flagged spells, and the hours that were used.
        means, trend, report : What to do with the result.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> hourly = load_airports().sel(time=slice("2013-03-31", "2013-06-01"))
        >>> record = hourly.sel(station=["LGA"]).tobs.to_daily(17)
        >>> fit = record.tobs.fit_gp(hourly.drop_sel(station="LGA"))
        >>> corrected = fit.tobs.correct(hour=17, seed=0)
        >>> bool(corrected.tasmax_adjustment.mean() < 0)  # warm afternoons had been counted twice
        True
        """
        sampling = checked_sampling(
            sampler, samples, seed, inferring=wants_inference(hour), daily_only=True, **tuning
        )
        options = {"fill": fill, "keep_samples": keep_samples, "check_hour": check_hour}
        lazy = correct.correct(
            self._ds, hour, to, sampling, extremes=extremes, tolerance=tolerance, require=require, **options
        )
        return self._result(lazy, "tasmax", hour, to)

    def infer_hour(
        self,
        method: str = "likelihood",
        *,
        freq: str | None = None,
        prior: str | ArrayLike | None = None,
        extremes: str | None = None,
        seed: int | None = 0,
        samples: int = 40,
        sampler: str = "gibbs",
        require: str | None = None,
        **tuning: Any,
    ) -> xr.Dataset:
        """Find the hour at which a fit's record was read, taking it as the same throughout a period.

        Parameters
        ----------
        method : {"likelihood", "concordance"}
            "concordance" is the paper's score, which imputes under all 24 hours and is far slower.
        freq : str, optional
            A pandas frequency such as "YS" or "30D", for an hour in each period. Left out: one for all.
        prior : array-like or "file", optional
            What is believed beforehand: 24 weights for the hours 0-23, such a DataArray on ``hour`` and
            perhaps ``station``, or "file" to lean on the time on file. Left out: all hours alike.
        extremes : {"continuous", "sampled"}, optional
            What made the record: a max/min thermometer, or the highest and lowest hourly readings. Left
            out: the record's attribute ``extremes``, or else "continuous".
        seed : int, optional
            The same seed gives a station the same result, whatever the chunks or the other stations.
        samples : int
            The number of draws for each hour, for "concordance" alone.
        sampler : {"gibbs", "smoothhmc", "stan"}
            What makes those draws.
        require : {"hourly"}, optional
            Use only the days with hourly neighbours. Left out: each day rests on the best that there is,
            which ``basis`` names.
        **tuning
            The sampler's ``chains``, ``warmup`` and ``thin``; for the paper's, also ``k`` and ``epsilon``.

        Returns
        -------
        xarray.Dataset
            On station, and on time with `freq`. Lazy if the fit is.

            ``probability``
                Of each ``hour`` from 0 to 23 on the station's clock; 0 is the midnight that ends the date.
            ``best_hour``
                The most probable, or NaN where the data cannot tell. It can be given to `correct`.
            ``dating_probability``, ``best_dating``
                Of each way of dating the values, such as a maximum written a day early, or read 12 hours
                after the minimum. The hour is then the minimum's.
            ``tasmax_obs_hour``, ``tasmin_obs_hour``, ``tasmax_window_hours``, ``tasmin_window_hours``
                Each extreme's window under the best hour and dating: its end, and its length if under a day.
            ``tasmax_obs_hour``, ``tasmin_obs_hour``, ``tasmax_window_hours``, ``tasmin_window_hours``
                The end and the length of each extreme's window, for records that read them apart.
            ``concordance``
                The score, with that method.
            ``basis``
                What most days rest on.
            ``status``, ``status_reason``, ``nearest_neighbour_km``
                For each station: 0 or what went wrong, the cause in words, and the distance to the nearest
                neighbour used.

        See Also
        --------
        detect_changes : For a record whose hour may have changed.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> hourly = load_airports().sel(time=slice("2013-03-31", "2013-06-01"))
        >>> record = hourly.sel(station=["LGA"]).tobs.to_daily(17)
        >>> fit = record.tobs.fit_gp(hourly.drop_sel(station="LGA"))
        >>> abs(fit.tobs.infer_hour().best_hour.item() - 17) <= 1
        True
        """
        tuning.setdefault("chains", 2)
        sampling = checked_sampling(sampler, samples, seed, **tuning)
        lazy = infer_hour.infer_hour(self._ds, method, freq, prior, extremes, sampling, require)
        return self._result(lazy, "best_hour")

    def detect_changes(
        self,
        *,
        prior: str | ArrayLike | None = None,
        changes_a_year: float = CHANGES_A_YEAR,
        extremes: str | None = None,
        seed: int | None = 0,
        require: str | None = None,
    ) -> xr.Dataset:
        """Follow the hour of a fit's record from day to day, and find the dates on which it changed.

        Parameters
        ----------
        prior : array-like or "file", optional
            What is believed beforehand: 24 weights for the hours 0-23, such a DataArray on ``hour`` and
            perhaps ``station``, or "file" to lean on the time on file. Left out: all hours alike.
        changes_a_year : float
            How often a change is expected. Raise it for observers with a summer and a winter hour.
        extremes : {"continuous", "sampled"}, optional
            What made the record: a max/min thermometer, or the highest and lowest hourly readings. Left
            out: the record's attribute ``extremes``, or else "continuous".
        seed : int, optional
            The same seed gives a station the same result, whatever the chunks or the other stations.
        require : {"hourly"}, optional
            Use only the days with hourly neighbours. Left out: each day rests on the best that there is,
            which ``basis`` names.

        Returns
        -------
        xarray.Dataset
            On (station, time), lazy if the fit is. `segments` makes a table of it.

            ``obs_hour``, ``dating``, ``segment``
                The most probable hour, or NaN where the data cannot tell; how the values are dated; and
                the number of the period with that habit. ``obs_hour`` can be given to `correct`.
            ``tasmax_obs_hour``, ``tasmin_obs_hour``, ``tasmax_window_hours``, ``tasmin_window_hours``
                Each extreme's window under that habit: its end, and its length if under a day.
            ``hour_probability``, ``change_probability``
                That the hour is right to within 1 h, and that this day is the first of a new habit.
            ``tasmax_obs_hour``, ``tasmin_obs_hour``, ``tasmax_window_hours``, ``tasmin_window_hours``
                The end and the length of each extreme's window, for records that read them apart.
            ``obs_hour_on_file``, ``disagrees_with_file``
                The time on file if there is one, and whether the data rule it out.
            ``basis``
                What the day rests on.
            ``status``, ``status_reason``, ``nearest_neighbour_km``
                For each station: 0 or what went wrong, the cause in words, and the distance to the nearest
                neighbour used.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> hourly = load_airports().sel(time=slice("2013-03-31", "2013-06-01"))
        >>> record = hourly.sel(station=["LGA"]).tobs.to_daily(17)
        >>> fit = record.tobs.fit_gp(hourly.drop_sel(station="LGA"))
        >>> changes = fit.tobs.detect_changes()
        >>> int(changes.segment.max()), bool(changes.disagrees_with_file.any())
        (0, False)
        """
        lazy = infer_hour.detect_changes(
            self._ds, prior, changes_a_year, extremes, checked_seed(seed), require
        )
        return self._result(lazy, "obs_hour")

    def segments(self) -> pd.DataFrame:
        """Tabulate the hours of observation: a row for each period in which a station kept one hour.

        It works on the result of `detect_changes`, and on that of `correct` or `impute`, where it shows the
        hours that were used. The table can be edited and given as ``hour=``.

        Returns
        -------
        pandas.DataFrame
            With the columns ``station``, ``start`` and ``end``; the period's ``obs_hour``, ``dating`` and
            ``hour_probability``; ``change_probability``, that a change lies within 15 days of its start;
            its commonest ``obs_hour_on_file`` and ``basis``; and ``days_disagreeing`` with the file. The
            table of a correction has ``hour_source`` in place of the probabilities and the last two.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> hourly = load_airports().sel(time=slice("2013-03-31", "2013-06-01"))
        >>> record = hourly.sel(station=["LGA"]).tobs.to_daily(17)
        >>> fit = record.tobs.fit_gp(hourly.drop_sel(station="LGA"))
        >>> fit.tobs.detect_changes().tobs.segments()[["station", "dating", "obs_hour_on_file"]]
          station      dating  obs_hour_on_file
        0     LGA  as_written              17.0
        """
        return segments.segments(self._ds)

    def problems(self) -> pd.DataFrame:
        """List every flagged spell in the result of `correct` or `impute`.

        ``status_reason`` only summarises them. Flags that describe a day and report no fault, such as a
        missing reading or the lack of an hourly neighbour, are not listed.

        Returns
        -------
        pandas.DataFrame
            With the columns ``station``, ``start`` and ``end``; ``kind``, which is the name of a flag or
            "hour_on_file_overruled"; ``advice``, which says what to do; and the number of ``days``.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> hourly = load_airports().sel(time=slice("2013-03-31", "2013-06-01"))
        >>> record = hourly.sel(station=["LGA"]).tobs.to_daily(17)
        >>> record.tasmax.loc[{"time": "2013-05-10"}] = 45.0
        >>> corrected = record.chunk().tobs.fit_gp(hourly.drop_sel(station="LGA")).tobs.correct(seed=0)
        >>> corrected.tobs.problems()[["station", "start", "kind"]]
          station      start         kind
        0     LGA 2013-05-10  wrong_value
        """
        return problems.problems(self._ds)

    def variogram(self, max_lag: int = 48, *, kernel: str | None = None, params: Params = None) -> xr.Dataset:
        """Compare how hourly stations differ, in space and time, with what the kernel expects.

        It works on hourly data, or on a fit that has some.

        Parameters
        ----------
        max_lag : int
            The longest lag, in hours.
        kernel : {"weather", "se", "se24", "sumprod"}, optional
            The form of the covariance. The default is "weather"; the other three are the paper's.
        params : xarray.Dataset or dict, optional
            An earlier fit, or parameters by name, to use in place of fitting.

        Returns
        -------
        xarray.Dataset
            ``empirical`` and ``fitted`` on (station, other, lag): half the mean squared difference between
            two stations' anomalies that many hours apart. Also their ``distance_km``.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> hourly = load_airports().sel(time=slice("2013-03-31", "2013-06-01"))
        >>> dict(hourly.tobs.variogram(24).empirical.sizes)
        {'station': 3, 'other': 3, 'lag': 25}
        """
        fit = self._ds
        if "parameters" in fit or normalise.holds_daily(fit):
            require_hourly(fit, "A variogram")
        if "parameters" not in fit or kernel is not None or params is not None:
            fit = fit_gp.fit_gp(hourly_of(fit), kernel=kernel, params=params)
        lazy = variogram.variogram(fit, max_lag)
        return lazy if any_lazy(self._ds) else computed(lazy)

    def cross_validate(
        self,
        hour: Day = 7,
        kernel: str | None = None,
        *,
        stations: Sequence[Any] | str | None = None,
        params: Params = None,
        neighbours: int = NEIGHBOURS,
        adaptive: bool = True,
        samples: int = 100,
        seed: int | None = 0,
        sampler: str = "gibbs",
        **tuning: Any,
    ) -> xr.Dataset:
        """Score the imputation on these hourly stations, withholding each in turn.

        The withheld station is read as an observer would, imputed from the others, and compared with its
        own readings. Expected and actual errors that agree mean honest error bars.

        Parameters
        ----------
        hour : float, str, xarray.DataArray or dict
            The observer's hour, in any form that `to_daily` takes.
        kernel : {"weather", "se", "se24", "sumprod"}, optional
            The form of the covariance. The default is "weather"; the other three are the paper's.
        stations : str or sequence, optional
            The stations to withhold. Left out: all.
        params : xarray.Dataset or dict, optional
            Parameters to use. Left out: the kernel is fitted anew without each withheld station.
        neighbours : int
            How many of the nearest other stations serve it.
        adaptive : bool
            Let the variance follow the hour and the weather, and learn each station's own daily cycle from
            its record. False is the paper's model: a stationary process and an offset.
        samples : int
            The number of draws.
        seed : int, optional
            The same seed gives a station the same result, whatever the chunks or the other stations.
        sampler : {"gibbs", "smoothhmc", "stan"}
            "gibbs" is exact and the fastest. The others are the paper's, and "stan" needs CmdStan.
        **tuning
            The sampler's ``chains``, ``warmup`` and ``thin``; for the paper's, also ``k`` and ``epsilon``.

        Returns
        -------
        xarray.Dataset
            On station, lazy if the data are.

            ``mse``, ``expected_mse``
                The mean squared error of the imputed mean, and what the draws expect it to be.
            ``error_variance``, ``expected_error_variance``
                The same for the prediction from the neighbours alone, without its constant offset.
            ``coverage_90``
                The share of readings inside the 90% interval.
            ``status``, ``status_reason``, ``nearest_neighbour_km``
                For each station: 0 or what went wrong, the cause in words, and the distance to the nearest
                neighbour used.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> hourly = load_airports().sel(time=slice("2013-03-31", "2013-06-01"))
        >>> scores = hourly.tobs.cross_validate(17, stations="LGA", samples=40)
        >>> scores.mse.item() < scores.error_variance.item()  # the extremes add to what the neighbours tell
        True
        """
        if kernel is None and params is None and "parameters" in self._ds:
            kernel = self._ds["parameters"].attrs.get("kernel")
        sampling = checked_sampling(sampler, samples, seed, **tuning)
        options = {"kernel": kernel, "params": params, "neighbours": neighbours, "adaptive": adaptive}
        return self._result(validation.cross_validate(self._ds, hour, stations, sampling, **options), "mse")
