"""Imports run one way, in the order that docs/code-map.md gives."""

import ast
import re
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import geodrift

SOURCE = Path(geodrift.__file__).parents[1]
LAYERS = [
    *("version", "errors", "arrays", "tuning", "_numerics", "optimise", "data", "model", "systems"),
    *("geometry", "likelihood", "analysis", "methods", "output", "api", "cli", "__main__", "__init__"),
    "geodrift_study",
]


def module_name(file):
    return ".".join(file.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(file): file for file in SOURCE.glob("geodrift*/**/*.py")}


def imported_modules(source, package):
    """Our modules that a file in `package` imports, in any form and at any depth."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            names = (f"{home}.{alias.name}" for alias in node.names)
            found.update(name if name in MODULES else home for name in names)
    return found & MODULES.keys()


@cache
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
        ("def later(): from . import noise", "geodrift.model.noise"),
    ],
)
def test_every_form_of_import_is_seen(statement, module):
    assert imported_modules(statement, "geodrift.model") == {module}


def layer(module):
    package, part, *_ = f"{module}.__init__".split(".")
    return part if package == "geodrift" else package


def used_by(package):
    """Every module that those in `package` import, directly or not."""
    graph, found = imports(), set()
    waiting = [module for module in graph if f"{module}.".startswith(f"{package}.")]
    assert waiting
    while waiting:
        new = graph[waiting.pop()] - found
        found |= new
        waiting += new
    return found


def test_no_module_imports_from_a_later_layer():
    pairs = [(module, used) for module, all_used in imports().items() for used in all_used]
    assert {layer(module) for module in MODULES} == set(LAYERS)
    assert len(pairs) > 100
    assert [pair for pair in pairs if LAYERS.index(layer(pair[1])) > LAYERS.index(layer(pair[0]))] == []


def test_the_code_map_lists_the_layers_in_this_order():
    table = (SOURCE.parent / "docs/code-map.md").read_text(encoding="utf-8").split("\n\n")[2]
    listed = [name for row in table.splitlines() for name in re.findall(r"`(\w+)/?`", row.split("|")[1])]
    assert listed == [name for name in LAYERS if not name.startswith("__")]


def test_the_optimiser_sees_arrays_and_its_tuning_alone():
    assert {layer(module) for module in used_by("geodrift.optimise")} == {"optimise", "arrays", "tuning"}


@pytest.mark.parametrize(("method", "other"), [("paper", "guided"), ("guided", "paper")])
def test_neither_method_uses_the_other(method, other):
    assert not [used for used in used_by(f"geodrift.methods.{method}") if f"methods.{other}" in used]


def test_only_the_default_of_guided_names_the_bridges():
    users = [
        module
        for module, used in imports().items()
        if "methods.guided" in module
        and "written" not in module
        and any("likelihood.bridges" in name for name in used)
    ]
    assert users == ["geodrift.methods.guided.fit"]


def test_there_is_no_cycle():
    assert set(TopologicalSorter(imports()).static_order()) == set(imports())
