import os
import subprocess
import sys

import pytest

HEADER = """
import numba
from geodrift.code_cache import cache_on_disk

def jit(function):
    dispatcher = numba.njit(function)
    cache_on_disk(dispatcher)
    return dispatcher
"""
CALLEE = HEADER + "@jit\ndef scale(x):\n    return {factor} * x\n"
CALLER = HEADER + "from callee import scale\n@jit\ndef outer(x):\n    return scale(x) + 1\n"


@pytest.fixture
def package(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(factor=2))
    (tmp_path / "caller.py").write_text(CALLER)
    return tmp_path


def start(folder, argument, **variables):
    code = f"from caller import outer; print(outer({argument}), outer.stats.cache_hits.total())"
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", code],
        cwd=folder,
        env=environment | variables,
        stdout=subprocess.PIPE,
        text=True,
    )


def value_and_hits(process):
    return process.communicate()[0].split()


def test_signatures_compiled_at_once_each_keep_their_own_code(package):
    first = [start(package, argument) for argument in ("3", "0.25")]
    assert [value_and_hits(process) for process in first] == [["7", "0"], ["1.5", "0"]]
    again = [start(package, argument) for argument in ("3", "0.25")]
    assert [value_and_hits(process) for process in again] == [["7", "1"], ["1.5", "1"]]


def test_an_edit_to_a_callee_in_another_file_recompiles_the_caller(package):
    assert value_and_hits(start(package, 3)) == ["7", "0"]
    (package / "callee.py").write_text(CALLEE.format(factor=5))
    assert value_and_hits(start(package, 3)) == ["16", "0"]


def test_an_unwritable_install_uses_the_users_cache_or_none(package):
    blocked = package / "__pycache__"
    blocked.write_text("")  # unlike a permission, a file in the folder's place also stops root
    home = {"HOME": str(package / "home"), "XDG_CACHE_HOME": str(package / "home/cache")}
    assert [value_and_hits(start(package, 3, **home)) for _ in range(2)] == [["7", "0"], ["7", "1"]]
    assert value_and_hits(start(package, 3, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))) == ["7", "0"]
