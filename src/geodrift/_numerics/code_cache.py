"""Machine code on disk, where parallel jobs can share it.

A file is named after all that its code depends on, and is written atomically, so there is no index to go wrong.
The cache only saves time: whatever fails in it, the function is compiled instead.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from geodrift._numerics.scratch import clear_abandoned, scratch_beside
from geodrift._numerics.sources import sources

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_listeners: list[Callable[[bool], None]] = []
_clear_once = cache(clear_abandoned)


class CodeCache:
    """For one function, whose sources count as they are now. One that they do not determine is never stored."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._name = function.__name__
        self._line = function.__code__.co_firstlineno  # two in one file may share a name
        file = getattr(sys.modules.get(function.__module__), "__file__", None)
        self._home = Path(file or "").parent
        self._sources: dict[str, str] = {}
        if file and function.__closure__ is None:
            with suppress(OSError):
                self._sources = sources(function.__module__)
        self._loaded = [module for module in self._sources if module in sys.modules]

    def load(self, *facts: object) -> bytes | None:
        for file in self._files(facts):
            _clear_once(file.parent)
            with suppress(OSError):
                stored = file.read_bytes()
                content, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
                if hashlib.sha256(content).digest() == checksum:  # damaged code would crash, or be wrong
                    return content
        return None

    def save(self, content: bytes, *facts: object) -> None:
        for file in self._files(facts):
            with suppress(OSError):
                return _write_atomically(file, content + hashlib.sha256(content).digest())
        return None

    def _files(self, facts: object) -> list[Path]:
        """In NUMBA_CACHE_DIR if that is set; else beside the source, or in the user's cache."""
        if not self._sources:
            return []
        numbers = [_numbers(module) for module in self._loaded]
        digest = hashlib.sha256(repr((facts, self._line, self._sources, numbers)).encode()).hexdigest()[:24]
        users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "geodrift")  # noqa: PTH111
        named = os.environ.get("NUMBA_CACHE_DIR")
        folders = [Path(named)] if named else [self._home / "__pycache__", users]
        return [folder / f"{self._name}.{digest}.nbc" for folder in folders]


def announce_compiling(is_starting: bool) -> None:
    for listener in _listeners:
        listener(is_starting)


@contextmanager
def reporting_compilation(report: Callable[[int], None]) -> Iterator[None]:
    """Within it, `report` hears how many functions have been compiled so far, and 0 whenever compiling pauses."""
    started = unfinished = 0

    def listener(is_starting: bool) -> None:
        nonlocal started, unfinished
        started, unfinished = started + is_starting, unfinished + (1 if is_starting else -1)
        report(started if unfinished else 0)

    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def _write_atomically(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    scratch = scratch_beside(file)
    try:
        scratch.write_bytes(content)
        scratch.replace(file)
    finally:
        scratch.unlink(missing_ok=True)


def _numbers(module: str) -> dict[str, float]:
    """Global numbers are compiled in, and a program may have changed them."""
    return {
        name: value for name, value in vars(sys.modules[module]).items() if isinstance(value, int | float)
    }
