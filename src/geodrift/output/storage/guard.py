"""Which files an output may replace: an earlier output of its own kind, unchanged. Any other needs `force`.

Each kind has a checksum by which it is known. A fit and a page hold theirs, and a table's lies beside it.
"""

import os
import stat
from collections.abc import Callable
from pathlib import Path

from geodrift.errors import InputError
from geodrift.output.storage.atomic import PathLike, target_of

WAYS_OUT = "Choose another name, or replace it with --force (in Python, force=True)."


def check_output(path: PathLike, kind: str, is_own: Callable[[Path], bool], force: bool) -> None:
    """Raise unless `path` can be written and nothing is lost by that. It changes nothing, so ask before long work.

    `is_own` tells whether an existing file is what `kind` names, such as "a fit as geodrift saved it".
    """
    target = target_of(path)
    _check_folder(target.parent)
    if force or not target.exists():
        return
    status = target.stat()
    if not (status.st_mode & stat.S_IWUSR and os.access(target, os.W_OK)):  # root has access to all
        raise InputError(f"{path} is read-only. {WAYS_OUT}")
    if not os.access(target, os.R_OK) or (status.st_size and not is_own(target)):
        raise InputError(f"{path} exists already, and is not {kind}. {WAYS_OUT}")


def _check_folder(folder: Path) -> None:
    existing = next(filter(os.path.exists, (folder, *folder.parents)), None)
    if existing is None:
        raise InputError(f"There is no drive {folder.anchor}. Choose another place.")
    if not existing.is_dir():
        raise InputError(f"{existing} must be a folder, but it is a file. Choose another place.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"There is no permission to write in {existing}. Choose another place.")
