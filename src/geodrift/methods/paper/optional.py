"""The packages of the `study` extra, imported on first use and without their chatter."""

import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from geodrift.errors import InputError

_PACKAGES = {"gpflow": "GPflow", "numba": "Numba", "ot": "POT"}


def require(*modules: str) -> None:
    """Refuse early, and without the cost of an import, if one of these packages is not installed."""
    if missing := [module for module in modules if find_spec(module) is None]:
        raise InputError(
            f"This method needs {_PACKAGES[missing[0]]}, which is not installed. Install geodrift with its "
            '`study` extra (pip install "geodrift[study]", or pip install ".[study]" in its source folder, '
            'on Python 3.11 or 3.12), or use the method "guided", which needs no extra.'
        )


@cache
def import_pot() -> ModuleType:
    require("ot")
    for backend in ("TENSORFLOW", "PYTORCH", "JAX", "CUPY"):  # POT would import each one that it finds
        os.environ.setdefault(f"POT_BACKEND_DISABLE_{backend}", "1")
    return import_module("ot")


@cache
def import_gpflow() -> ModuleType:
    """Runs no TensorFlow operation, so a process may still fork afterwards."""
    require("gpflow")
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    with warnings.catch_warnings(), _native_errors_hidden():
        warnings.simplefilter("ignore")
        return import_module("gpflow")


def start_tensorflow(threads: int) -> None:
    """Start TensorFlow's runtime on at most `threads` threads. One that is running already stays as it is."""
    import_gpflow()
    tensorflow = import_module("tensorflow")
    with suppress(RuntimeError), _native_errors_hidden():
        tensorflow.config.threading.set_intra_op_parallelism_threads(threads)
        tensorflow.config.threading.set_inter_op_parallelism_threads(1)
        tensorflow.config.set_visible_devices([], "GPU")


@contextmanager
def _native_errors_hidden() -> Iterator[None]:
    """TensorFlow's C++ writes to the error stream before it reads its log level. Shown only on failure."""
    sys.stderr.flush()
    original = os.dup(2)
    with tempfile.TemporaryFile() as held:
        os.dup2(held.fileno(), 2)
        try:
            yield
        except ImportError:
            held.seek(0)
            os.write(original, held.read())
            raise
        finally:
            os.dup2(original, 2)
            os.close(original)
