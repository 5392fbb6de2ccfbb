"""The package's imports run one way."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "xr_tobs"


def statements(node):
    """All that can run, inside functions too."""
    yield node
    for_types = isinstance(node, ast.If) and ast.unparse(node.test).split(".")[-1] == "TYPE_CHECKING"
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from statements(child)


def imports(root):
    """For each module, the modules that it names in an import."""
    paths = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in root.rglob("*.py")
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        package = ".".join(path.relative_to(root.parent).parent.parts)
        for node in statements(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), package)
                named = (f"{source}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in paths else source for name in named}
    return graph


def top(module):
    """The top-level folder that holds a module, or the module itself if it lies in none."""
    return ".".join(module.split(".")[:2])


def cycle(graph, group=str):
    """The imports that close a cycle among groups of modules, one for each step; empty if there is none."""
    steps = {(group(a), group(b)): f"{a} imports {b}" for a in sorted(graph) for b in sorted(graph[a])}
    order = TopologicalSorter()
    for importer, imported in steps:
        if importer != imported:
            order.add(imported, importer)
    try:
        order.prepare()
    except CycleError as error:
        ring = error.args[1]
        return [steps[pair] for pair in zip(ring[:-1], ring[1:], strict=True)]
    return []


@pytest.mark.parametrize("group", [str, top], ids=["modules", "folders"])
def test_there_is_no_import_cycle(group):
    found = cycle(imports(PACKAGE), group)
    assert not found, "\n".join(found)


def test_conventions_need_neither_xarray_nor_another_folder():
    graph = imports(PACKAGE)
    folders = {top(module) for module in graph if module.count(".") > 1}
    banned = folders - {"xr_tobs.conventions"} | {"xr_tobs"}
    waiting, reached = {module for module in graph if top(module) == "xr_tobs.conventions"}, set()
    assert waiting
    while waiting:  # nor by way of a module outside any folder, such as errors
        reached.add(module := waiting.pop())
        wrong = {name for name in graph[module] if top(name) in banned or name.split(".")[0] == "xarray"}
        assert not wrong, f"{module} imports {sorted(wrong)}"
        waiting |= (graph[module] & graph.keys()) - reached


@pytest.mark.parametrize(
    ("source", "among_modules", "among_folders"),
    [
        ("import p.a.one", True, True),
        ("def late():\n    from ..a import one", True, True),
        ("from p.a.other import name", False, True),
        ("if TYPE_CHECKING:\n    import p.a.one", False, False),
        ("if typing.TYPE_CHECKING:\n    pass\nelse:\n    import p.a.one", True, True),
    ],
)
def test_a_planted_cycle_is_found(source, among_modules, among_folders, tmp_path):
    for name, text in {"a/one.py": "from p.b.two import name", "a/other.py": "", "b/two.py": source}.items():
        (path := tmp_path / "p" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    graph = imports(tmp_path / "p")
    assert (bool(cycle(graph)), bool(cycle(graph, top))) == (among_modules, among_folders)


def test_the_command_line_starts_without_the_slow_parts_of_scipy():
    code = "import sys, xr_tobs.cli.commands; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], cwd=PACKAGE.parent, capture_output=True, text=True
    ).stdout.split()
    assert "xr_tobs.generator.fit" in loaded
    assert not {"scipy.stats", "scipy.signal", "scipy.optimize", "scipy.interpolate"} & set(loaded)
