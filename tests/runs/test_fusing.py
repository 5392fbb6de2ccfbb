"""Joining tasks changes no result, and leaves the inputs and the costly tasks apart."""

import dask
import numpy as np
import pytest
from dask.task_spec import DataNode, Task, TaskRef

from xr_tobs.runs.fusing import fused
from xr_tobs.runs.scheduling import Work


def mixed(calls, number, *values):
    calls.append(number)
    return hash((number, *values))


@pytest.mark.parametrize("seed", range(10))
def test_a_random_graph_gives_the_same_result_and_runs_each_task_once(seed):
    rng, calls = np.random.default_rng(seed), []
    graph = {("input", k): DataNode(("input", k), k) for k in range(3)}
    for number in range(60):
        keys = list(graph)
        needs = [TaskRef(keys[k]) for k in rng.integers(len(keys), size=rng.integers(4))]
        graph["step", number] = Task(("step", number), mixed, calls, number, *needs)
    graph["end"] = Task("end", mixed, calls, -1, *(TaskRef(("step", k)) for k in range(45, 60)))
    expected, once = dask.get(graph, "end"), sorted(calls)
    calls.clear()
    work = fused(Work(graph, "end", 4, 1, [("step", k) for k in once[1::4]]), {"input"})
    assert dask.get(work.graph, work.key) == expected and sorted(calls) == once
    assert set(work.costly) <= set(work.graph) and len(work.costly) == len(once[1::4])
    assert all(task is graph[key] for key, task in work.graph.items() if key in graph)
    assert len(work.graph.keys() - graph.keys()) < len(once)
