"""Bad input gets a sentence in the command line's own terms, a status other than 0, and no files."""

import os
import re
import signal
import socket
import subprocess
import sys

import pytest

from xr_tobs.cli import cluster, commands, inputs

FILES = "daily.csv --hourly hourly.csv --stations stations.csv --params fit.nc"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "-o FILE"),
        ("-o absent/out.nc", "absent does not exist"),
        ("-o out.xlsx", "must end in .nc"),
        ("-o .", "is a folder"),
        ("-o kept.nc", "--overwrite"),
        ("-o daily.csv --overwrite", "among the inputs"),
        ("-o out.nc --run-folder .", "holds other files"),
        ("-o out.nc --run-folder daily.csv", "is a file"),
        ("-o out.nc --hour 25", "not an hour"),
        ("-o out.nc --to 7.30", "7:30"),
        ("-o out.nc --lat 40", "--lon"),
        ("-o out.nc --clock Mars", "--clock"),
        ("-o out.nc --units R", "--units R is not known"),
        ("-o out.nc --hourly-units R", "--hourly-units R is not known"),
        ("-o out.nc --timezone Mars", "--hourly-timezone UTC"),
        ("-o out.nc --start 2016 --end 2015", "--start 2016 lies after --end 2015"),
        ("-o out.nc --columns hot=A", "--columns"),
        ("-o out.nc --kernel none", "kernel"),
        ("-o out.nc --workers 0", "--workers"),
        ("-o out.nc --workers 2 --scheduler there", "not allowed"),
        ("-o out.nc --scheduler absent.json", "absent.json does not exist"),
    ],
)
def test_refused_before_any_file_is_read(here, cli, monkeypatch, options, message):
    monkeypatch.setattr(inputs, "read", lambda *_: pytest.fail("the files were read"))
    (here / "kept.nc").write_text("kept")
    before = set(os.listdir())
    ended = cli(f"correct {FILES} {options}")
    assert ended.status in (1, 2) and message in ended.err
    assert set(os.listdir()) == before and (here / "kept.nc").read_text() == "kept"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.csv --hourly hourly.csv", "absent.csv"),
        ("daily.csv --require hourly", "--require hourly needs hourly data"),
        ("daily.csv --hourly 'none/*'", "No files"),
        (
            "daily.csv --select S0 --lat 42 --lon -92 --hourly hourly.csv",
            "Give a station list with --hourly-stations",
        ),
        ("daily.csv --lat 42 --lon -92 --hourly hourly.csv", "3 stations"),
        ("hourly.csv --hourly daily.csv", "hourly.csv"),
        ("unclear.csv --hourly hourly.csv", "--day-first or --month-first"),
        ("unclear.csv --day-first --hourly hourly.csv", "--units degC"),
        (f"{FILES} --select nobody", "--select"),
        (f"{FILES} --max-distance-km 0.5 --require hourly", "--max-distance-km"),
        (f"{FILES} --neighbours 99", "--neighbours may be at most"),
        (f"{FILES} --lazy", "--lazy needs"),
        (f"{FILES} --params daily.csv", "--params"),
        (f"no_hour.csv {FILES.removeprefix('daily.csv')} --hour file", "--hour auto"),
    ],
)
def test_errors_name_flags(here, cli, line, message):
    (here / "unclear.csv").write_text("date,tmax,tmin\n01/02/2015,35,20\n02/01/2015,38,22\n")
    (here / "no_hour.csv").write_text("station,date,tmax_c,tmin_c\nS0,2015-05-05,20,10\nS0,2015-05-06,21,9\n")
    before = set(os.listdir())
    ended = cli(f"correct {line} -o out.nc")
    assert ended.status == 1 and message in ended.err
    assert not re.search(r"\.tobs\.|[a-z]=['T{. ]", ended.err)
    assert set(os.listdir()) == before


def test_nothing_computed_is_a_failure(here, cli):
    rows = [line.rsplit(",", 1)[0] + "," for line in (here / "daily.csv").read_text().splitlines()]
    (here / "S0.csv").write_text("\n".join([rows[0] + "obs_hour", *rows[1:15]]))
    (here / "S3.csv").write_text("".join((here / "hourly.csv").read_text().splitlines(True)[:400]))
    files = "S0.csv --hourly S3.csv --stations stations.csv --params fit.nc"
    ended = cli(f"correct {files} --hour file --lazy --start 2015-05 --end 2015-05 -o out.nc")
    assert ended.status == 1 and "Skipped S0: the hour of observation is unknown; give --hour" in ended.err
    assert not os.path.exists("out.nc")


def test_a_folder_that_cannot_be_written_to(here, cli, monkeypatch):
    def refuse(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.NamedTemporaryFile", refuse)  # permissions do not bind root
    assert "Cannot write to .: Permission denied" in cli(f"correct {FILES} -o out.nc").err


def test_a_scheduler_that_does_not_answer(here, cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        ended = cli(f"correct {FILES} -o out.nc --scheduler tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert ended.status == 1 and "No dask scheduler answers" in ended.err


@pytest.mark.parametrize("name", ["out.nc", "out.csv"])
def test_a_failed_write_keeps_the_old_file(here, cli, monkeypatch, name):
    def fill_the_disk(*_, **__):
        raise OSError(28, "No space left on device")

    (here / name).write_text("old")
    before, line = set(os.listdir()), f"correct {FILES} --samples 4 --select S0 -o {name} --overwrite"
    with monkeypatch.context() as patch:
        patch.setattr("pandas.DataFrame.to_csv", fill_the_disk)
        patch.setattr("xarray.backends.common.ArrayWriter.sync", fill_the_disk)
        assert "No space left" in cli(line).err
    assert (here / name).read_text() == "old" and set(os.listdir()) == before
    assert cli(line).status == 0 and (here / name).stat().st_size > 1000


def test_termination_cleans_up(here, cli, monkeypatch):
    monkeypatch.setattr(commands, "complete", lambda *_: signal.raise_signal(signal.SIGTERM))
    before = set(os.listdir())
    assert cli(f"correct {FILES} -o out.nc").status == 143 and set(os.listdir()) == before


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
def test_ctrl_c_stops_the_workers_without_a_traceback(here):
    before = set(os.listdir())
    words = f"-m xr_tobs.cli impute {FILES} --warmup 10000000 --workers 2 -o out.nc".split()
    options = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen([sys.executable, *words], stderr=subprocess.PIPE, **options) as process:
        try:
            said = b""
            while b"impute:" not in said:
                said += (more := process.stderr.read1())
                assert more, said
            os.killpg(process.pid, signal.SIGINT)
            said += process.communicate(timeout=60)[1]  # returns once the workers too have closed the pipe
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 130 and b"interrupted" in said and b"Traceback" not in said, said.decode()
    assert set(os.listdir()) == before
