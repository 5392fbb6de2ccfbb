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


def _promptly(order: list[Any], graph: Graph, costly: Collection[Any]) -> list[Any]:
    """The order with whatever needs only one costly task's large result moved up to follow that task."""
    place = {key: float(number) for number, key in enumerate(order)}
    for key in order:
        if len(needs := list(graph[key].dependencies)) == 1 and needs[0] in costly and needs[0] in place:
            place[key] = place[needs[0]] + 0.5
    return sorted(order, key=place.__getitem__)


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


def fused(work: Work, inputs: Collection[str], whole: bool) -> Work:
    """The same work in one task if `whole`, or else in about one for each of its costly tasks.

    A small task joins the task that uses it, unless several do. The `inputs`, which are names of dask
    layers, are left as they are. Joined tasks get new keys, since a cluster takes equal keys for equal tasks.
    """
    graph, token = work.graph, uuid.uuid4().hex
    kept, costly = _reading(graph, inputs) - {work.key}, set(() if whole else work.costly)
    order = [key for key in _in_order(graph, [work.key]) if key not in kept]
    order = _promptly(order, graph, set(work.costly))
    users: dict[Any, set[Any]] = {}
    groups: dict[Any, list[Any]] = {}  # by their last task, and from last to first
    for key in reversed(order):
        last = next(iter(users[key])) if len(users.get(key, ())) == 1 and key not in costly else key
        groups.setdefault(last, []).append(key)
        for need in graph[key].dependencies:
            users.setdefault(need, set()).add(last)

    renamed = {last: (f"{_name(last)}-{token}", number) for number, last in enumerate(groups)}
    result = {key: graph[key] for key in kept}
    for last, keys in groups.items():
        tasks = {key: graph[key] for key in reversed(keys)}
        needs = list({need for task in tasks.values() for need in task.dependencies} - tasks.keys())
        references = (TaskRef(renamed.get(need, need)) for need in needs)
        result[renamed[last]] = Task(renamed[last], _Steps(tasks, needs), *references)
    counted = [renamed.get(key, key) for key in costly]
    return replace(
        work, graph=result, key=renamed[work.key], costly=counted, width=1 if whole else work.width
    )
