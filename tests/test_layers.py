"""Imports run one way, in the order that docs/code-map.md gives."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import geodrift

PACKAGE = Path(geodrift.__file__).parent
LAYERS = [
    *("version", "errors", "arrays", "parallel", "optional", "code_cache", "compiled", "data"),
    *("observations", "systems", "geometry", "drift", "bridges", "inference", "evaluation"),
    *("storage", "readers", "plots", "report", "api", "cli", "study", "__main__", "__init__"),
]


def imports():
    found = {}
    for file in PACKAGE.rglob("*.py"):
        module = ".".join(file.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")
        nodes = [node for node in ast.walk(ast.parse(file.read_bytes())) if isinstance(node, ast.ImportFrom)]
        found[module] = {node.module[9:] for node in nodes if node.module.startswith("geodrift.")} - {module}
    return found


def test_no_module_imports_from_a_later_layer():
    def layer(module):
        return LAYERS.index(module.partition(".")[0])

    pairs = [(module, used) for module, all_used in imports().items() for used in all_used]
    assert len(pairs) > 100
    assert [pair for pair in pairs if layer(pair[1]) > layer(pair[0])] == []


def test_there_is_no_cycle():
    assert set(TopologicalSorter(imports()).static_order()) == set(imports())
