"""The only module that names anything private of dask or xarray. Each use has a way round its loss."""

from collections.abc import Container, Mapping
from functools import cache
from typing import Any

import xarray as xr
from dask.task_spec import Alias, DataNode, GraphNode, List, Task


def in_memory(variable: xr.Variable) -> bool:
    """Whether the values are loaded. Where xarray does not say, any that came from a file count as not."""
    return getattr(variable, "_in_memory", variable.chunks is None and "source" not in variable.encoding)


def _node(key: Any, value: Any, keys: Container[Any]) -> GraphNode:
    """A task in dask's older notation: a tuple is a call, and a key or a future stands for its result."""
    if isinstance(value, GraphNode):
        return value
    if type(value) is tuple and value and callable(value[0]):
        return Task(key, value[0], *(_node(None, argument, keys) for argument in value[1:]))
    if isinstance(value, list):
        return List(*(_node(None, item, keys) for item in value))
    target = value.key if type(value).__name__ == "Future" else value
    try:
        return Alias(key or target, target) if target in keys else DataNode(key, value)
    except TypeError:  # unhashable, so no key
        return DataNode(key, value)


def as_tasks(graph: Mapping[Any, Any]) -> dict[Any, GraphNode]:
    """The graph as nodes that know their dependencies. What a cluster already holds is left out."""
    try:
        from dask._task_spec import convert_legacy_graph
    except ImportError:
        nodes = {key: _node(key, value, graph) for key, value in graph.items()}
        return {key: node for key, node in nodes.items() if key not in node.dependencies}
    return convert_legacy_graph(graph)


@cache
def netcdf_lock() -> Any:
    """The lock under which xarray calls the NetCDF library, which is not thread-safe."""
    try:
        from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK
    except ImportError:
        with xr.backends.NetCDF4DataStore.open("xr_tobs-lock.nc", "w", diskless=True) as store:
            return store.lock
    return NETCDF4_PYTHON_LOCK
