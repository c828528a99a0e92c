"""Writing a file whole or not at all. Whether it may replace another is for `guard` to say."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geodrift._numerics.scratch import clear_abandoned, scratch_beside
from geodrift.errors import InputError

PathLike = str | os.PathLike[str]


def target_of(path: PathLike) -> Path:
    """The file that writing to `path` makes or replaces. A link keeps pointing at the result."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    if os.path.exists(target) and not target.is_file():  # noqa: PTH110 (never raises)
        raise InputError(f"Cannot write {path}: it exists and is not an ordinary file. Choose another name.")
    return target


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path to write to; it replaces `path` only if the block ends without an error.

    Missing folders are made, and scratch files that a killed run left in the folder are cleared.
    """
    target = target_of(path)
    scratch = scratch_beside(target)
    clear_abandoned(target.parent)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    try:
        with suppress(OSError):  # a private file stays private
            scratch.chmod(stat.S_IMODE(target.stat().st_mode) | stat.S_IRUSR | stat.S_IWUSR)
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        if os.name == "nt" and target.exists():  # there a read-only file cannot be replaced
            target.chmod(stat.S_IWRITE)
        scratch.replace(target)
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
