"""The modules of `sampling/` form layers."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

from covid_assets import sampling


def imported(path):
    """The dotted names that a file imports anywhere, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = ".".join(filter(None, [sampling.__name__ if node.level else None, node.module]))
            yield module
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_no_module_imports_itself_by_way_of_others():
    files = Path(sampling.__file__).parent.glob("*.py")
    graph = {f"{sampling.__name__}.{path.stem}": set(imported(path)) for path in files}
    assert "covid_assets.sampling.cmdstan" in graph["covid_assets.sampling.engine"]
    TopologicalSorter(graph).prepare()  # raises CycleError
    assert not any(name.startswith("covid_assets.models") for names in graph.values() for name in names)
