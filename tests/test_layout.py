"""Imports run one way, as docs/architecture.md says."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = ["core", "kernels", "circuit", "language", "compiler", "engine", "generate", "api", "output", "cli"]
PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("wigsim/**/*.py")
    if path.parent.name != "wigsim" or not path.name.startswith("__")
}


def imports(module):
    for node in ast.walk(ast.parse(PATHS[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (name if name in PATHS or name.endswith("_native") else node.module for name in inner)


def layer(module):
    return LAYERS.index(module.split(".")[1])


def test_imports_point_to_earlier_layers_and_form_no_cycle():
    graph = {module: set(imports(module)) & PATHS.keys() for module in PATHS}
    assert not [
        (module, other) for module in graph for other in graph[module] if layer(other) > layer(module)
    ]
    assert len(list(TopologicalSorter(graph).static_order())) > 50


def test_only_output_and_cli_know_rich_click_and_matplotlib():
    users = {m for m in PATHS for name in imports(m) if name.split(".")[0] in ("rich", "click", "matplotlib")}
    assert {module.split(".")[1] for module in users} == {"output", "cli"}
