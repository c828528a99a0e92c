"""Imports run one way, in the order that docs/code-map.md gives."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import geodrift

PACKAGE = Path(geodrift.__file__).parent
LAYERS = [
    *("version", "errors", "arrays", "parallel", "optional", "code_cache", "compiled", "data"),
    *(
        "places",
        "observations",
        "fittable",
        "screening",
        "systems",
        "geometry",
        "drift",
        "bridges",
        "inference",
        "evaluation",
    ),
    *("storage", "readers", "plots", "report", "api", "cli", "study", "__main__", "__init__"),
]


def module_name(file):
    return ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(file): file for file in PACKAGE.rglob("*.py")}


def imported_modules(source, package):
    """The modules of geodrift that a file in `package` imports, in any form and at any depth."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            names = (f"{home}.{alias.name}" for alias in node.names)
            found.update(name if name in MODULES else home for name in names)
    return found & MODULES.keys()


def imports():
    return {
        module: imported_modules(file.read_bytes(), module_name(file.with_name("__init__.py"))) - {module}
        for module, file in MODULES.items()
    }


@pytest.mark.parametrize(
    ("statement", "module"),
    [
        ("import geodrift.api", "geodrift.api"),
        ("import os, geodrift.api as api", "geodrift.api"),
        ("from geodrift import api", "geodrift.api"),
        ("from geodrift import fit", "geodrift"),
        ("from geodrift.api import fit", "geodrift.api"),
        ("from .. import api", "geodrift.api"),
        ("from ..api import fit", "geodrift.api"),
        ("def later(): from . import field", "geodrift.drift.field"),
    ],
)
def test_every_form_of_import_is_seen(statement, module):
    assert imported_modules(statement, "geodrift.drift") == {module}


def test_no_module_imports_from_a_later_layer():
    def layer(module):
        return LAYERS.index(f"{module}.__init__".split(".")[1])

    pairs = [(module, used) for module, all_used in imports().items() for used in all_used]
    assert len(pairs) > 100
    assert [pair for pair in pairs if layer(pair[1]) > layer(pair[0])] == []


def test_there_is_no_cycle():
    assert set(TopologicalSorter(imports()).static_order()) == set(imports())
