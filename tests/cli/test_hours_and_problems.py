"""The command line's hours: the default, a table, the summary, and the two tables that it writes."""

import pandas as pd
import xarray as xr

CORRECT = "correct daily.csv --stations stations.csv"


def test_a_table_of_hours_is_used_reported_and_written_back(cli, here):
    (here / "hours.csv").write_text("station,start,end,obs_hour\nS1,2015-05-12,,08:30\nS9,,,7\n")
    ended = cli(f"{CORRECT} --hour hours.csv --stations-per-part 1 -o a.nc --hours-used used.csv")
    assert ended.status == 0 and "not in the data, whose rows go unused: S9" in ended.err
    assert "(on file), 08:30 from 2015-05-12 (given)." in ended.out
    assert pd.read_csv("used.csv").groupby("station").size().to_dict() == {"S0": 1, "S1": 2, "S2": 1}
    assert cli(f"{CORRECT} --hour used.csv -o b.nc").status == 0
    xr.testing.assert_equal(xr.load_dataset("a.nc").tasmax, xr.load_dataset("b.nc").tasmax)
    assert "among the inputs" in cli(f"{CORRECT} --hour used.csv --hours-used used.csv --overwrite").err


def test_problems_are_written_by_correct_and_by_merge(cli, here):
    table = pd.read_csv("daily.csv")
    table.loc[28, "tmax_c"] += 40
    table.to_csv("daily.csv", index=False)
    ended = cli(f"{CORRECT} --run-folder run --problems a.csv")
    assert "--problems FILE lists them" in ended.out and cli("merge run --problems b.csv").status == 0
    (row,) = pd.read_csv("a.csv").itertuples()
    assert (row.station, row.start, row.kind) == (table.station[28], table.time[28], "wrong_value")
    assert (here / "a.csv").read_text() == (here / "b.csv").read_text()
