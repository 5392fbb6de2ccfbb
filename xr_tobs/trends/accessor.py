"""``means``, ``counts``, ``regional`` and ``trend`` on the accessor."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from xr_tobs.trends import by_period, calls, counts, regional
from xr_tobs.trends.anomalies import USUAL_BASELINE
from xr_tobs.trends.by_period import ByPeriod, holds_periods
from xr_tobs.trends.periods import MAX_GAP_DAYS, MAX_MISSING_DAYS
from xr_tobs.trends.records import Corrected


class TrendMethods:
    _ds: xr.Dataset

    def means(
        self,
        freq: str | None = "YS",
        *,
        doubtful: str = "keep",
        max_missing_days: int = MAX_MISSING_DAYS,
        max_gap_days: int = MAX_GAP_DAYS,
    ) -> xr.Dataset:
        """Average the result of `correct` by month, season or year, as recorded and as corrected.

        Both are averaged over the same days: those with a recorded and a corrected value. A season or a
        year is the mean of its months, each weighted by its length, and is NaN if one of them is.

        Parameters
        ----------
        freq : str or None
            A pandas frequency: "MS" for months, "QS-DEC" for the four seasons, "YS" for years. Or one
            season a year, such as "DJF", "JJAS" or "July". None gives one mean of the whole record.
        doubtful : {"keep", "omit"}
            Whether to average the days that a flag or the status calls into doubt, or to treat them as
            missing. They are counted either way.
        max_missing_days, max_gap_days : int
            A month has no mean if more days than this are missing, in all or in a row. The defaults are
            the WMO's.

        Returns
        -------
        xarray.Dataset
            On the record's stations and the periods, lazy if the record is. Each of the variables below
            is also there for ``tasmin``, and for ``tasmean``, which is (maximum + minimum) / 2.

            ``tasmax``, ``tasmax_recorded``, ``tasmax_adjustment``
                The corrected mean, the recorded one and their difference, in °C.
            ``tasmax_sd``
                The standard deviation of the correction's error in that mean. It holds nothing of the
                weather, nor of what the missing days would have added.
            ``tasmax_days``, ``tasmax_doubtful_days``
                The numbers of usable days and of doubtful ones.
            ``status``, ``status_reason``
                As in the record.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> record = load_airports().sel(station=["LGA"]).tobs.to_daily(17)
        >>> corrected = record.tobs.fit_gp().tobs.correct(seed=0)
        >>> summer = corrected.tobs.means("JJA").squeeze()
        >>> int(summer.tasmax_days), bool(summer.tasmax < summer.tasmax_recorded)
        (92, True)
        """
        corrected = Corrected(self._ds, "means")
        rules = calls.checked_rules(doubtful, max_missing_days, max_gap_days)
        result = calls.means(corrected, freq, rules)
        if not corrected.lazy:
            calls.warn_of_periods(result, rules)
        return result

    def counts(
        self,
        freq: str = "YS",
        *,
        above: float | str | xr.DataArray | None = None,
        below: float | str | xr.DataArray | None = None,
        doubtful: str = "keep",
        max_missing_days: int = MAX_MISSING_DAYS,
        max_gap_days: int = MAX_GAP_DAYS,
    ) -> xr.Dataset:
        """Count hot days and cold nights in the result of `correct`, as recorded and as corrected.

        An uncertain day counts by its probability of reaching the threshold, had it been rounded as the
        record is. No draws are needed. Both counts are over the same days, and a period has none if it
        would have no mean.

        Parameters
        ----------
        freq : str
            The periods, as for `means`, of a year at most.
        above, below : float, str or xarray.DataArray, optional
            Count the days with a maximum at or above the first, and those with a minimum at or below the
            second. A number is in °C, and a text such as "90 degF" names its unit. A DataArray may run over
            the stations, and over one of ``time``, ``dayofyear`` and ``month``.
        doubtful : {"keep", "omit"}
            Whether to count the days that a flag or the status calls into doubt, or to treat them as missing.
        max_missing_days, max_gap_days : int
            A month, and so its year, has no count if more days than this are missing, in all or in a row.

        Returns
        -------
        xarray.Dataset
            On the record's stations and the periods, lazy if the record is. `regional` and `trend` take it.
            With `below`, the variables are named for ``days_below`` and ``tasmin``.

            ``days_above``, ``days_above_recorded``, ``days_above_adjustment``
                The expected number of days after the correction, the recorded number and their difference.
            ``days_above_sd``
                The standard deviation of the correction's error in that number.
            ``days_above_systematic_error``
                The components of that error which are common to all periods.
            ``tasmax_days``, ``tasmax_doubtful_days``
                The numbers of usable days and of doubtful ones.
            ``status``, ``status_reason``
                As in the record.

        Examples
        --------
        >>> from xr_tobs.demo import load_airports
        >>> record = load_airports().sel(station=["LGA"]).tobs.to_daily(17)
        >>> corrected = record.tobs.fit_gp().tobs.correct(seed=0)
        >>> hot = corrected.tobs.counts("JJA", above="86 degF").squeeze()
        >>> bool(hot.days_above < hot.days_above_recorded)
        True
        """
        corrected = Corrected(self._ds, "counts")
        rules = calls.checked_rules(doubtful, max_missing_days, max_gap_days)
        result = counts.counts(corrected, freq, above, below, rules)
        if not corrected.lazy:
            calls.warn_of_periods(result, rules, "count")
        return result

    def regional(
        self,
        freq: str = "YS",
        baseline: tuple[int, int] | None = USUAL_BASELINE,
        weights: str | xr.DataArray | pd.Series = "area",
        regions: str | xr.DataArray | pd.Series | Mapping[Any, Any] | None = None,
        *,
        doubtful: str = "keep",
        max_missing_days: int = MAX_MISSING_DAYS,
        max_gap_days: int = MAX_GAP_DAYS,
    ) -> xr.Dataset:
        """Average the result of `correct` or of `counts` over stations, as anomalies from a baseline.

        Each station's own baseline mean is taken out first, so stations may open and close. One that lacks
        half of the baseline is shifted to agree with its neighbours in the years that they share.

        Parameters
        ----------
        freq : str
            Periods that come back every year: "YS", "MS", "QS-DEC", or a season such as "JJA". Counts are
            summed to them, but with "YS" those of one season a year stay as they are.
        baseline : pair of int, or None
            The first year and the last, or None for all years.
        weights : {"area", "equal"} or xarray.DataArray
            "area" averages the stations in each box of 2.5° of latitude by 3.5° of longitude, and weights
            the boxes by their area. A DataArray gives each station's weight.
        regions : str, xarray.DataArray, pandas.Series or dict, optional
            Each station's region, or the name of a coordinate that has them, or each region's list of
            stations. Left out: one mean of all stations.
        doubtful : {"keep", "omit"}
            Whether to use the days that a flag or the status calls into doubt, or to treat them as missing.
        max_missing_days, max_gap_days : int
            A station is not in a period's mean if more days than this are missing in a month of it.

        Returns
        -------
        xarray.Dataset
            On the periods, and on ``region`` if regions were given; lazy if the record is. `trend` and
            ``plot.regional`` take it. Each variable named for ``tasmax`` is also there for ``tasmin`` and
            ``tasmean``. For counts, they are named for ``days_above`` and ``days_below``.

            ``tasmax``, ``tasmax_recorded``, ``tasmax_adjustment``
                The corrected anomaly, the recorded one and their difference.
            ``tasmax_sd``
                The standard deviation of the correction's error, including what stations have in common.
                It holds nothing of the error that comes from sampling a region with few stations.
            ``tasmax_systematic_error``
                The components of that error which are common to all periods.
            ``tasmax_stations``, ``tasmax_stations_left_out``
                The number of stations in the mean, and of those that have a value but could not be used.
            ``left_out``, ``doubtful``
                The ids of the stations that are in no mean, and of those in it whose status is doubtful.

        Examples
        --------
        >>> from xr_tobs.demo import simulate_airports
        >>> record = simulate_airports(2001, 2004).tobs.to_daily(17).sel(time=slice("2001", "2004"))
        >>> corrected = record.tobs.fit_gp().tobs.correct(seed=0)
        >>> corrected.tobs.regional(baseline=(2001, 2004)).tasmean_stations.values.tolist()
        [3, 3, 3, 3]
        """
        source = (
            ByPeriod(self._ds, "regional") if holds_periods(self._ds) else Corrected(self._ds, "regional")
        )
        rules = calls.checked_rules(doubtful, max_missing_days, max_gap_days)
        result = regional.regional(source, freq, baseline, weights, regions, rules)
        if not source.lazy:
            regional.warn_of_stations(result, rules)
        return result

    def trend(
        self,
        season: str | int | None = None,
        *,
        level: float = 0.9,
        doubtful: str = "keep",
        max_missing_days: int = MAX_MISSING_DAYS,
        max_gap_days: int = MAX_GAP_DAYS,
    ) -> xr.Dataset:
        """Fit linear trends to the result of `correct`, as recorded and as corrected, in °C a decade.

        The lines are least-squares fits to the annual `means`. Years without a mean are left out and
        counted, and fewer than three years give NaN. Choose the years with ``.sel(time=slice(...))``.
        The results of `regional` and `counts` will do as well, and the trend of a count is in days a decade.

        Parameters
        ----------
        season : str or int, optional
            Use the means of a season such as "DJF", or of a month such as "July" or 7. A winter belongs
            to the year in which it ends.
        level : float
            The probability of the interval that ``tasmax_trend_margin`` gives.
        doubtful : {"keep", "omit"}
            Whether to use the days that a flag or the status calls into doubt, or to treat them as missing.
        max_missing_days, max_gap_days : int
            A month, and so its year, is left out if more days than this are missing, in all or in a row.

        Returns
        -------
        xarray.Dataset
            On the record's stations, lazy if the record is. Each of the variables below is also there for
            ``tasmin``, and for ``tasmean``, which is (maximum + minimum) / 2.

            ``tasmax_trend``, ``tasmax_trend_recorded``, ``tasmax_trend_adjustment``
                The corrected trend, the recorded one and their difference.
            ``tasmax_trend_correction_sd``
                The standard deviation of the correction's error in the trend, and so in the difference.
            ``tasmax_trend_weather_sd``
                The standard error from the scatter of the years, allowing for their autocorrelation.
            ``tasmax_trend_margin``
                Both together: the interval is the corrected trend plus or minus this.
            ``tasmax_first_year``, ``tasmax_last_year``, ``tasmax_years``, ``tasmax_years_left_out``
                The span, the number of years used, and the number that were too incomplete.
            ``tasmax_doubtful_days``
                The number of doubtful days in the years used.
            ``status``, ``status_reason``
                As in the record.

        Examples
        --------
        >>> from xr_tobs.demo import simulate_airports
        >>> hourly = simulate_airports(2001, 2004).sel(station=["LGA"])
        >>> record = hourly.tobs.to_daily(17).sel(time=slice("2001", "2004"))
        >>> trend = record.tobs.fit_gp().tobs.correct(seed=0).tobs.trend().squeeze()
        >>> int(trend.tasmean_years), bool(trend.tasmean_trend_correction_sd < trend.tasmean_trend_weather_sd)
        (4, True)
        """
        rules = calls.checked_rules(doubtful, max_missing_days, max_gap_days)
        if holds_periods(self._ds):
            return by_period.trend(ByPeriod(self._ds, "trend"), season, rules, level)
        corrected = Corrected(self._ds, "trend")
        result = calls.trend(corrected, season, rules, level)
        if not corrected.lazy:
            calls.warn_of_trends(result, rules)
        return result
