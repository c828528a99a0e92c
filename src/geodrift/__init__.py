"""Learn the drift f of dX = f(X) dt + σ dW from observations far apart in time.

>>> import geodrift
>>> fit = geodrift.fit(geodrift.example_path())  # doctest: +SKIP
>>> print(fit.equations())  # doctest: +SKIP
"""

from importlib import import_module
from typing import TYPE_CHECKING

from geodrift.errors import InputError
from geodrift.version import __version__

__all__ = ["Fit", "InputError", "__version__", "example_path", "fit", "load", "read"]

# Imported on first use, so that a process that needs one submodule does not pay for all the others.
_HOMES = {"Fit": "api", "fit": "api", "load": "api", "read": "data.readers.sources", "example_path": "data"}

if TYPE_CHECKING:
    from geodrift.api import Fit, fit, load
    from geodrift.data import example_path
    from geodrift.data.readers.sources import read
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'geodrift' has no attribute {name!r}")
        return getattr(import_module(f"geodrift.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
