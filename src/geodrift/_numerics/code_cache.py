"""A disk cache of machine code that parallel jobs can share.

Numba's own keeps an index of numbered files for each function. Two processes that compile different signatures at
once can take the same number, and an edit to a callee in another file goes unnoticed. Here a file is named after
all that its code depends on, and is written atomically, so there is no index to go wrong.

The cache only saves time, and it leans on Numba's private classes. So whatever goes wrong in it, on the disk or in
another release of Numba, the function is compiled instead.
"""

import hashlib
import logging
import pickle
import secrets
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import is_jitted

logger = logging.getLogger(__name__)

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_on_disk(dispatcher: Any) -> None:
    """The place is Numba's: NUMBA_CACHE_DIR, else beside the source, else the user's cache, else nowhere."""
    with suppress(Exception):  # also under NUMBA_DISABLE_JIT, where `dispatcher` is the plain function
        dispatcher._cache = _Optional(_FilesByContent(dispatcher), dispatcher._cache)


class _FilesByContent:
    def __init__(self, dispatcher: Any) -> None:
        from numba.core.caching import FunctionCache  # private, so its absence must not stop the import

        self.name = dispatcher.py_func.__name__
        self._dispatcher = dispatcher
        self._numbas: Any = FunctionCache(dispatcher.py_func)
        _source(dispatcher.py_func.__module__)  # as it is now, at import

    def load(self, signature: object, context: Any) -> object:
        context.refresh()
        pickled = _read_checked(self._file(signature, context.codegen()))
        return self._numbas._impl.rebuild(context, pickle.loads(pickled))

    def save(self, signature: object, compiled: Any) -> None:
        from numba.core.serialize import dumps

        if self._numbas._impl.check_cachable(compiled):
            pickled = dumps(self._numbas._impl.reduce(compiled))
            _write_checked(self._file(signature, compiled.codegen), pickled)

    def _file(self, signature: object, codegen: object) -> Path:
        function = self._dispatcher.py_func
        key = self._numbas._index_key(signature, codegen)  # the signature, the processor and the bytecode
        options = {
            name: sorted(value) if isinstance(value, set) else value
            for name, value in self._dispatcher.targetoptions.items()
        }
        code = [(_source(module), _numbers(module)) for module in sorted(_reachable(function.__module__))]
        facts = repr((function.__module__, key, options, code, numba.__version__, sys.version_info[:2]))
        digest = hashlib.sha256(facts.encode()).hexdigest()[:24]
        return Path(self._numbas.cache_path, f"{function.__name__}.{digest}.nbc")


class _Optional:
    """The cache as a dispatcher sees it. A failure is a miss, after which Numba compiles and saves anew."""

    def __init__(self, files: _FilesByContent, no_cache: object) -> None:
        self._files = files
        self._no_cache = no_cache

    def load_overload(self, *arguments: Any, **options: Any) -> object:
        try:
            return self._files.load(*arguments, **options)
        except Exception:
            logger.debug("compiling %s, which the cache does not hold yet", self._files.name)
            return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        with suppress(Exception):
            self._files.save(*arguments, **options)

    def __getattr__(self, name: str) -> object:
        """Whatever else Numba asks of a cache is answered as if there were none."""
        return getattr(self._no_cache, name)


def _read_checked(file: Path) -> bytes:
    """Damaged machine code would unpickle, and then crash or give wrong numbers."""
    stored = file.read_bytes()
    content, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
    if hashlib.sha256(content).digest() != checksum:
        raise ValueError(f"{file} is damaged")
    return content


def _write_checked(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    scratch = file.with_name(f".partial-{secrets.token_hex(6)}")
    try:
        scratch.write_bytes(content + hashlib.sha256(content).digest())
        scratch.replace(file)
    finally:
        scratch.unlink(missing_ok=True)


@cache
def _source(module: str) -> str:
    return hashlib.sha256(Path(sys.modules[module].__file__ or "").read_bytes()).hexdigest()


def _numbers(module: str) -> dict[str, float]:
    """Global numbers are compiled in, wherever they were defined."""
    return {
        name: value for name, value in vars(sys.modules[module]).items() if isinstance(value, int | float)
    }


def _reachable(module: str) -> set[str]:
    """The module, and those whose compiled functions it imports by name, at any depth."""
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += [
                value.py_func.__module__ for value in vars(sys.modules[name]).values() if is_jitted(value)
            ]
    return found
