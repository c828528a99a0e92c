"""The installed versions, which every result records. `python -m geodrift_study.versions` prints them."""

import json
import platform
from functools import cache
from importlib import metadata

_PACKAGES = (
    *("geodrift", "numpy", "scipy", "numba", "pandas", "xarray"),
    *("gpflow", "tensorflow", "pot", "snakemake"),
)


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in _PACKAGES}}


if __name__ == "__main__":
    print(json.dumps(versions()))
