"""The source files that a module's compiled functions may depend on."""

import hashlib
import re
import sys
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

# Parsing the files whole would slow every start. A match in a comment or a string only adds a file that is not needed.
_IMPORT = re.compile(r"(?:from[ \t]+([\w.]+)[ \t]+)?import\b[ \t]*(\([^)]*\)|[^;\n]*)")
_COMMENT_OR_LINE_BREAK = re.compile(r"#.*|\\\r?\n")
_INSTALLED = {"site-packages", "dist-packages"}


class _Module(NamedTuple):
    file: Path | None  # None for a folder with no __init__.py
    folders: list[str] | None  # of its submodules, if it is a package


def sources(module: str) -> dict[str, str]:
    """A checksum of the module and of each that it imports, in any form and at any depth, by name.

    Installed libraries are left out, but for geodrift and the module's own package.
    """
    packages = {"geodrift", module.partition(".")[0]}
    found: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        package = name.partition(".")[0]
        if name not in found and (package in packages or not _is_library(package)) and _located(name):
            found[name], imported = _read(name)
            waiting += [other for other in imported if package != "geodrift" or other.startswith("geodrift.")]
    return dict(sorted(found.items()))


@cache
def _read(name: str) -> tuple[str, list[str]]:
    """Its checksum, and names that may be modules which it imports. An edit while Python runs must change neither."""
    file, folders = _located(name) or (None, None)
    content = file.read_bytes() if file else b""
    package = name if folders is not None else name.rpartition(".")[0]
    imported = []
    for home, listed in _IMPORT.findall(_COMMENT_OR_LINE_BREAK.sub(" ", content.decode(errors="replace"))):
        names = re.findall(r"[\w.]+", listed)
        if not home:
            imported += names
        elif len(home) - len(home.lstrip(".")) <= len(package.split(".")) * bool(package):
            home = resolve_name(home, package)
            imported += [home, *(f"{home}.{member}" for member in names)]
    return hashlib.sha256(content).hexdigest(), imported


@cache
def _located(name: str) -> _Module | None:
    """Without importing anything."""
    if loaded := sys.modules.get(name):
        file, folders = vars(loaded).get("__file__"), vars(loaded).get("__path__")
        return _Module(Path(file) if file else None, None if folders is None else list(folders))
    parent, _, own = name.rpartition(".")
    outer = _located(parent) if parent else _Module(None, sys.path)
    if not (own and outer and outer.folders and (spec := PathFinder.find_spec(own, outer.folders))):
        return None
    folders = [str(Path(folder, own)) for folder in outer.folders if Path(folder, own).is_dir()]
    return _Module(Path(spec.origin) if spec.origin else None, folders or None)


@cache
def _is_library(package: str) -> bool:
    if package in sys.stdlib_module_names:
        return True
    file, _ = _located(package) or (None, None)
    return file is not None and not _INSTALLED.isdisjoint(file.parts)
