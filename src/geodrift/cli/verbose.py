"""`--verbose`: the library's log on standard error, each line after the seconds since the start."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Elapsed(logging.Formatter):
    def __init__(self) -> None:
        super().__init__()
        self._started = time.time()

    def format(self, record: logging.LogRecord) -> str:
        indent = "  " * (record.levelno < logging.INFO)
        return f"{record.created - self._started:7.2f}  {indent}{super().format(record)}"


@contextmanager
def log_shown(is_wanted: bool = True) -> Iterator[None]:
    library, handler = logging.getLogger("geodrift"), logging.StreamHandler()
    handler.setFormatter(_Elapsed())
    level = library.level
    if is_wanted:
        library.addHandler(handler)
        library.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        library.removeHandler(handler)
        library.setLevel(level)
