"""Which code a stage depends on, so that an edit reruns those stages and no others.

Starting from the stage's `run`, follow every name that it mentions to the function, class or constant of
the library or the study that defines it, and so on from there. A class counts as a whole. Comments, docstrings and
layout do not count, and nor do the modules that cannot change a number.
"""

import ast
import hashlib
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path

Definition = tuple[str, str]  # a module, and a top-level name in it

_ROOT = Path(__file__).parents[1]
_PACKAGES = ("geodrift", "geodrift_study")
_PLUMBING = (
    *("geodrift.arrays", "geodrift.errors", "geodrift.version", "geodrift.output.storage"),
    *("geodrift._numerics.code_cache", "geodrift._numerics.parallel", "geodrift.methods.paper.optional"),
    "geodrift_study.job",
)
_ON_IMPORT = ""  # stands for a module's statements that define no name
_EVERYTHING = "*"


@cache
def code_hash(module: str, name: str = "run") -> str:
    digest = hashlib.sha256()
    for home, own in sorted(dependencies(module, name)):
        for statement in _statements(home)[own]:
            digest.update(ast.unparse(statement).encode())
    return digest.hexdigest()[:16]


def dependencies(module: str, name: str = "run") -> set[Definition]:
    found, waiting = set(), [(module, name)]
    while waiting:
        module, name = waiting.pop()
        if (module, name) in found or any(f"{module}.".startswith(f"{skip}.") for skip in _PLUMBING):
            continue
        if name == _EVERYTHING:
            waiting += [(module, own) for own in _statements(module)]
        elif name in _statements(module):
            found.add((module, name))
            waiting += [(module, _ON_IMPORT), *_uses(module, name)]
    return found


@cache
def _uses(module: str, name: str) -> list[Definition]:
    return [used for statement in _statements(module)[name] for used in _mentions(module, statement)]


def _mentions(module: str, node: ast.AST) -> Iterator[Definition]:
    match node:
        case ast.Attribute(value=ast.Name(id=name)) if home := _module_called(module, name):
            yield home, node.attr
        case ast.Name(id=name):
            yield module, name
        case ast.Call(func=ast.Name(id="resolve_name"), args=[ast.Subscript(value=ast.Name(id=table))]):
            yield from [(module, table), *_registered(module, table)]
        case ast.Import() | ast.ImportFrom():
            yield from _imported(node)
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _mentions(module, child)


def _imported(statement: ast.Import | ast.ImportFrom) -> Iterator[Definition]:
    for alias in statement.names:
        dotted = f"{statement.module}.{alias.name}" if isinstance(statement, ast.ImportFrom) else alias.name
        if dotted.partition(".")[0] in _PACKAGES:
            home, _, name = dotted.rpartition(".")
            yield (dotted, _EVERYTHING) if _source(dotted) else (home, name)


def _registered(module: str, table: str) -> Iterator[Definition]:
    """What a table of "module:name" names. Only the code that resolves an entry depends on those."""
    for statement in _statements(module)[table]:
        if isinstance(statement, ast.ImportFrom):
            yield from _registered(*next(_imported(statement)))
        for node in ast.walk(statement):
            home, colon, name = str(getattr(node, "value", "")).partition(":")
            if isinstance(node, ast.Constant) and colon and _source(home):
                yield home, name


def _module_called(module: str, name: str) -> str | None:
    """The module of ours that `from ... import name` brought into `module`, if that is what `name` is."""
    for statement in _statements(module).get(name, []):
        if isinstance(statement, ast.ImportFrom):
            return next((home for home, own in _imported(statement) if own == _EVERYTHING), None)
    return None


@cache
def _source(module: str) -> Path | None:
    stem = _ROOT.joinpath(*module.split("."))
    files = (stem.parent / f"{stem.name}.py", stem / "__init__.py")
    return next((file for file in files if file.is_file()), None)


@cache
def _statements(module: str) -> dict[str, list[ast.stmt]]:
    """A module's top-level statements, by the name that they define."""
    source = _source(module)
    if source is None:
        raise ModuleNotFoundError(module)
    syntax = ast.parse(source.read_bytes(), source)
    for node in ast.walk(syntax):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            node.body = node.body[1:]
    by_name = defaultdict(list)
    for statement in syntax.body:
        for name, part in _definitions(statement):
            by_name[name].append(part)
    return dict(by_name)


def _definitions(statement: ast.stmt) -> Iterator[tuple[str, ast.stmt]]:
    match statement:
        case (
            ast.FunctionDef(name=name)
            | ast.ClassDef(name=name)
            | ast.Assign(targets=[ast.Name(id=name)])
            | ast.AnnAssign(target=ast.Name(id=name))
        ):
            yield name, statement
        case ast.ImportFrom(module=module, names=aliases):
            yield from ((alias.asname or alias.name, ast.ImportFrom(module, [alias], 0)) for alias in aliases)
        case ast.Import(names=aliases):
            for alias in aliases:
                yield alias.asname or alias.name.partition(".")[0], ast.Import([alias])
        case _:
            yield _ON_IMPORT, statement
