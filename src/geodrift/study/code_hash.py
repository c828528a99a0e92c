"""Which code a stage depends on, so that an edit reruns those stages and no others.

A stage depends on its module and on all that it imports from geodrift, at any depth, except the modules that
cannot change a number. Comments, docstrings and layout do not count.
"""

import ast
import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_PLUMBING = ("arrays", "errors", "parallel", "storage", "study.job", "version")


@cache
def code_hash(module: str) -> str:
    """`module` is named from the package down, as in "study.stages.guided"."""
    digest = hashlib.sha256()
    for name in sorted(dependencies(module)):
        digest.update(_code(name).encode())
    return digest.hexdigest()[:16]


def dependencies(module: str) -> set[str]:
    found, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name not in found and not any(f"{name}.".startswith(f"{skip}.") for skip in _PLUMBING):
            found.add(name)
            waiting += _imports(name)
    return found


def _source(module: str) -> Path | None:
    stem = _PACKAGE.joinpath(*module.split("."))
    return next((path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()), None)


@cache
def _syntax(module: str) -> ast.Module:
    source = _source(module)
    if source is None:
        raise ModuleNotFoundError(f"geodrift.{module}")
    return ast.parse(source.read_bytes(), source)


@cache
def _imports(module: str) -> list[str]:
    names = []
    for node in ast.walk(_syntax(module)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)]
    own = [name.removeprefix("geodrift.") for name in names if name.startswith("geodrift.")]
    return [name for name in own if _source(name)]


@cache
def _code(module: str) -> str:
    syntax = _syntax(module)
    for node in ast.walk(syntax):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            node.body = node.body[1:] or [ast.Pass()]
    return ast.unparse(syntax)
