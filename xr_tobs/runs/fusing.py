"""Joining a part's many small tasks into a few, since scheduling one costs more than slicing an array."""

import uuid
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

from dask.task_spec import Task, TaskRef

from xr_tobs.correction.graph.sources import Graph
from xr_tobs.runs.scheduling import Work


@dataclass(frozen=True)
class _Steps:
    """Runs tasks in their order, and lets each value go after its last use."""

    tasks: Graph
    needs: list[Any]

    def __call__(self, *given: Any) -> Any:
        values = dict(zip(self.needs, given, strict=True))
        last_user = {need: key for key, task in self.tasks.items() for need in task.dependencies}
        for key, task in self.tasks.items():
            values[key] = task({need: values[need] for need in task.dependencies})
            for need in task.dependencies:
                if last_user[need] == key:
                    del values[need]
        return values[key]


def _in_order(graph: Graph, ends: Iterable[Any]) -> list[Any]:
    """The keys behind `ends`, each after those that it needs. Depth first, so that few values wait."""
    order, seen, waiting = [], set(), [(key, False) for key in ends]
    while waiting:
        key, expanded = waiting.pop()
        if expanded:
            order.append(key)
        elif key in graph and key not in seen:
            seen.add(key)
            waiting += [(key, True), *((need, False) for need in graph[key].dependencies)]
    return order


def _name(key: Any) -> Any:
    return key[0] if isinstance(key, tuple) else key


def _reading(graph: Graph, inputs: Collection[str]) -> set[Any]:
    """The tasks of the inputs, which parts share, and those that cut a part's own data from their chunks."""
    shared = set(_in_order(graph, (key for key in graph if _name(key) in inputs)))
    return shared | {
        key
        for key, task in graph.items()
        if task.dependencies and all(need in shared or need not in graph for need in task.dependencies)
    }


def _grouped(
    graph: Graph, order: list[Any], apart: set[Any]
) -> tuple[dict[Any, list[Any]], dict[Any, set[Any]]]:
    """The groups of tasks by their last, each from last to first; and the groups that use each task."""
    groups: dict[Any, list[Any]] = {}
    users: dict[Any, set[Any]] = {}
    for key in reversed(order):
        last = next(iter(users[key])) if len(users.get(key, ())) == 1 and key not in apart else key
        groups.setdefault(last, []).append(key)
        for need in graph[key].dependencies:
            users.setdefault(need, set()).add(last)
    return groups, users


def fused(work: Work, inputs: Collection[str]) -> Work:
    """The same work in about one task for each of its costly tasks.

    A small task joins the task that uses it, unless several do. The `inputs`, which are names of dask
    layers, are left as they are. Joined tasks get new keys, since a cluster takes equal keys for equal tasks.
    """
    graph, token = work.graph, uuid.uuid4().hex
    kept, costly = _reading(graph, inputs) - {work.key}, set(work.costly)
    order = [key for key in _in_order(graph, [work.key]) if key not in kept]
    users = _grouped(graph, order, costly)[1]
    # A large result with several users would wait for the last, unless what they pick from it is kept apart.
    waiting = {key for key in costly if len(users.get(key, ())) > 1}
    picks = {key for key in order if len(needs := graph[key].dependencies) == 1 and needs <= waiting}
    groups = _grouped(graph, order, costly | picks)[0]

    renamed = {last: (f"{_name(last)}-{token}", number) for number, last in enumerate(groups)}
    result = {key: graph[key] for key in kept}
    for last, keys in groups.items():
        tasks = {key: graph[key] for key in reversed(keys)}
        needs = list({need for task in tasks.values() for need in task.dependencies} - tasks.keys())
        references = (TaskRef(renamed.get(need, need)) for need in needs)
        result[renamed[last]] = Task(renamed[last], _Steps(tasks, needs), *references)
    counted = [renamed.get(key, key) for key in costly]
    return replace(work, graph=result, key=renamed[work.key], costly=counted)
