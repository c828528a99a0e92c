"""A disk cache of machine code that parallel jobs can share.

Numba's own keeps an index of numbered files for each function. Two processes that compile different signatures at
once can take the same number, and an edit to a callee in another file goes unnoticed. Here a file is named after
all that its code depends on, and is written atomically, so there is no index to go wrong.
"""

import hashlib
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import IndexDataCacheFile
from numba.extending import is_jitted


def cache_on_disk(dispatcher: Any) -> None:
    """The place is Numba's: NUMBA_CACHE_DIR, else beside the source, else the user's cache, else nowhere."""
    try:
        dispatcher.enable_caching()
        _source(dispatcher.py_func.__module__)  # as it is now, at import
    except (RuntimeError, OSError):
        return
    dispatcher._cache._cache_file = _FilesByContent(dispatcher)


class _FilesByContent(IndexDataCacheFile):
    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.stats.cache_path, dispatcher.__name__, source_stamp=None)
        self._dispatcher = dispatcher

    def save(self, key: object, data: object) -> None:
        self._save_data(self._file_name(key), data)

    def load(self, key: object) -> object:
        try:
            return self._load_data(self._file_name(key))
        except OSError:
            return None

    def _file_name(self, key: object) -> str:
        """Numba's `key` holds the signature, the processor and the function's bytecode."""
        function = self._dispatcher.py_func
        options = {
            name: sorted(value) if isinstance(value, set) else value
            for name, value in self._dispatcher.targetoptions.items()
        }
        code = [(_source(module), _numbers(module)) for module in sorted(_reachable(function.__module__))]
        facts = repr((function.__module__, key, options, code, numba.__version__, sys.version_info[:2]))
        return f"{function.__name__}.{hashlib.sha256(facts.encode()).hexdigest()[:24]}.nbc"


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
