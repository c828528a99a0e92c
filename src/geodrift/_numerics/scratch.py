"""Scratch files, which are written and then renamed, and the clearing of those that a killed run has left.

A lock cannot tell which are in use, since a cluster's file system may have none. So the name says whose each is.
"""

import hashlib
import os
import re
import secrets
import socket
import time
from contextlib import suppress
from pathlib import Path

_NAME = re.compile(r"\.partial-(?:(?P<machine>[0-9a-f]{12})-(?P<process>\d{1,9})-)?[0-9a-f]{12}(?:\.[^.]*)?")
_LONGEST_LIFE = 24 * 3600  # in seconds, of one whose process cannot be seen from here; a write takes a few


def scratch_beside(target: Path) -> Path:
    """A new hidden name in the same folder, so that the rename is atomic. Writers take the format from its suffix."""
    suffix = target.suffix if target.suffix.isascii() else ""  # on Windows, netCDF would misspell it
    return target.with_name(f".partial-{_machine()}-{os.getpid()}-{secrets.token_hex(6)}{suffix}")


def clear_abandoned(folder: Path) -> None:
    """Remove the scratch files that no live run can be writing. It never fails."""
    with suppress(OSError):
        for name in filter(None, map(_NAME.fullmatch, os.listdir(folder))):  # noqa: PTH208 (no Path for each name)
            with suppress(OSError):
                if _is_abandoned(folder / name.string, name["machine"], name["process"]):
                    (folder / name.string).unlink()


def _is_abandoned(file: Path, machine: str | None, process: str) -> bool:
    if machine != _machine() or os.name != "posix":  # on Windows, the signal 0 is Ctrl-C
        return time.time() - file.lstat().st_mtime > _LONGEST_LIFE
    try:
        os.kill(int(process), 0)  # sends nothing
    except ProcessLookupError:
        return True
    return False


def _machine() -> str:
    """The same for processes that see each other's numbers. Containers may share a host's name, but not those."""
    marks = [socket.gethostname()]
    with suppress(OSError):
        marks.append(str(Path("/proc/self/ns/pid").readlink()))
        marks.append(Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii"))
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:12]
