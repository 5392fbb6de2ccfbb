import threading

import dask
import pytest
from dask.task_spec import Task

from xr_tobs.runs.scheduling import Work, compute_all, progress_bar


def computed(functions):
    works = (Work({"key": Task("key", function)}, "key", 1, 1) for function in functions)
    with dask.config.set(num_workers=3):
        return compute_all(works, progress_bar("test", 60, "graphs", shown=False))


def test_graphs_of_one_task_keep_every_thread_busy_and_few_are_in_flight():
    together, done, waiting = threading.Barrier(3, timeout=30), [], []

    def functions():
        for made in range(60):
            waiting.append(made - len(done))
            yield lambda: done.append(together.wait())

    assert len(computed(functions())) == 60
    assert max(waiting) <= 10


def test_one_failure_lets_the_rest_finish_but_many_stop_the_work():
    done = []
    with pytest.raises(ZeroDivisionError):
        computed([lambda: 1 / 0] + [lambda: done.append(1)] * 59)
    assert len(done) == 59
    with pytest.raises(ZeroDivisionError):
        computed([lambda: done.append(1) or 1 / 0] * 60)
    assert len(done) < 59 + 20
