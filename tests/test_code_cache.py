"""The cache of machine code never gives the wrong code, and is never the reason that a program stops."""

import os
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from geodrift._numerics.traced.calling import kernel

HEADER = "from geodrift._numerics.compiled import jit\n"
CALLEE = HEADER + "@jit\ndef scale(x):\n    return {factor} * x\n"
CALLER = HEADER + "from loops.callee import scale\n@jit\ndef outer(x):\n    return scale(x) + 1\n"
PROGRAM = """
{before_import}
from loops.caller import outer
{after_import}
print(outer({argument}), outer.stats.cache_hits.total())
"""
HUNG = 300  # seconds; only a process that hangs takes so long
SAVED_FIT = Path(__file__).parent / "storage/fit-format-1.nc"

# Before each rename, wait until the other process is as far: both have then chosen their file's name.
IN_LOCKSTEP = f"""
import itertools, os, pathlib, time

def replace_with_the_other(*paths, replace=os.replace, steps=itertools.count()):
    meeting, deadline = pathlib.Path(f"meeting{{next(steps)}}"), time.monotonic() + {HUNG / 2}
    meeting.mkdir(exist_ok=True)
    (meeting / str(os.getpid())).touch()
    while len(os.listdir(meeting)) < 2:
        if time.monotonic() > deadline:
            raise SystemExit("The other process never came.")
        time.sleep(0.01)
    replace(*paths)

os.replace = replace_with_the_other
"""


@pytest.fixture
def package(tmp_path):
    (folder := tmp_path / "loops").mkdir()
    (folder / "callee.py").write_text(CALLEE.format(factor=2))
    (folder / "caller.py").write_text(CALLER)
    return folder


def start_python(folder, code, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    # A failed write falls back on the user's cache, where a later run of the tests would find it.
    environment["XDG_CACHE_HOME"] = str(folder.parent / "user-cache")
    paths = filter(None, [str(folder.parent), os.environ.get("PYTHONPATH")])
    return subprocess.Popen(
        [sys.executable, "-B", "-c", code],
        cwd=folder,
        env=environment | {"PYTHONPATH": os.pathsep.join(paths)} | variables,
        stdout=subprocess.PIPE,
        text=True,
    )


def start(folder, argument, before_import="", after_import="", **variables):
    code = PROGRAM.format(argument=argument, before_import=before_import, after_import=after_import)
    return start_python(folder, code, **variables)


def printed(process):
    try:
        words = process.communicate(timeout=HUNG)[0].split()
    finally:
        process.kill()
    assert process.returncode == 0
    return words


def value_and_hits(*arguments, **options):
    return printed(start(*arguments, **options))


def test_signatures_compiled_at_once_each_keep_their_own_code(package):
    first = [start(package, argument, after_import=IN_LOCKSTEP) for argument in (3, 0.25)]
    assert [printed(process) for process in first] == [["7", "0"], ["1.5", "0"]]
    assert len([*package.glob("meeting1/*")]) == 2  # they did meet, for both functions
    assert [value_and_hits(package, argument) for argument in (3, 0.25)] == [["7", "1"], ["1.5", "1"]]


def test_an_edit_to_a_callee_in_another_file_recompiles_the_caller(package):
    assert value_and_hits(package, 3) == ["7", "0"]
    (package / "callee.py").write_text(CALLEE.format(factor=5))
    assert value_and_hits(package, 3) == ["16", "0"]


def test_an_unwritable_install_uses_the_users_cache_or_none(package):
    blocked = package / "__pycache__"
    blocked.write_text("")  # unlike a permission, a file in the folder's place also stops root
    home = {"HOME": str(package / "home"), "XDG_CACHE_HOME": str(package / "home/cache")}
    assert [value_and_hits(package, 3, **home) for _ in range(2)] == [["7", "0"], ["7", "1"]]
    assert value_and_hits(package, 3, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["7", "0"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(struct.pack("d", 1.2345), struct.pack("d", 5.4321)),
    ],
    ids=["empty", "cut short", "another number in the machine code"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(package, damage):
    (package / "callee.py").write_text(CALLEE.format(factor=1.2345))
    value, _ = value_and_hits(package, 3)
    for file in package.glob("__pycache__/*.nbc"):
        file.write_bytes(damage(file.read_bytes()))
    assert [value_and_hits(package, 3) for _ in range(2)] == [[value, "0"], [value, "1"]]


@pytest.mark.parametrize(
    "fault",
    [
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))",
        "import os; os.rmdir('__pycache__'); open('__pycache__', 'w').close()",
    ],
    ids=["the disk is full", "the folder is no longer writable"],
)
def test_a_failed_write_stops_nothing_and_leaves_nothing(package, fault):
    assert value_and_hits(package, 3, after_import=fault) == ["7", "0"]
    assert [*package.glob("__pycache__/*")] == []


TRACED = """
import numpy as np
from geodrift._numerics.code_cache import reporting_compilation
from geodrift._numerics.traced.calling import kernel
from loops.callee import scale

@kernel
def outer(x, *, out):
    out.assign(scale(x) + 1)

compilations = [0]
with reporting_compilation(compilations.append):
    print(outer(np.array([3.0]), out=np.empty(1))[0], max(compilations))
"""


def test_a_traced_kernel_is_compiled_once_for_each_version_of_what_it_calls(package):
    (package / "traced.py").write_text(TRACED)
    found = []
    for factor in (2, 2, 5):
        (package / "callee.py").write_text(f"def scale(x):\n    return {factor} * x\n")
        found.append(printed(start_python(package, "import loops.traced")))
    assert found == [["7.0", "1"], ["7.0", "0"], ["16.0", "1"]]


# Each is the lines before a kernel, and its body.
USES = {
    "a module from its package": ("from loops import callee", "out.assign(callee.scale(x))"),
    "a dotted name": ("import loops.callee", "out.assign(loops.callee.scale(x))"),
    "a relative import": (
        "from . import (\n    caller,  # (x)\n    callee as c,\n)",
        "out.assign(c.scale(x))",
    ),
    "a tuple": ("from loops.callee import FACTORS", "out.assign(FACTORS[0] * x)"),
    "an import in the kernel": ("", "from loops.late import scale; out.assign(scale(x))"),
    "a module outside the package": ("import outside", "out.assign(outside.scale(x))"),
}
USER = """
from geodrift._numerics.traced.calling import kernel
{}

@kernel
def outer(x, *, out):
    {}
"""
ALL_USERS = f"""
import importlib
import numpy as np
from geodrift._numerics.code_cache import reporting_compilation

kernels = [importlib.import_module(f"loops.user{{number}}").outer for number in range({len(USES)})]
compilations = [0]
with reporting_compilation(compilations.append):
    print(*(outer(np.ones(1), out=np.empty(1))[0] for outer in kernels), max(compilations))
"""


def test_an_edit_is_seen_however_its_module_is_imported(package):
    (package / "caller.py").write_text("")
    for number, parts in enumerate(USES.values()):
        (package / f"user{number}.py").write_text(USER.format(*parts))
    for factor, compilations in [(2, len(USES)), (2, 0), (5, len(USES))]:
        for file in ("callee.py", "late.py", "../outside.py"):
            (package / file).write_text(f"FACTORS = ({factor},)\ndef scale(x):\n    return FACTORS[0] * x\n")
        found = printed(start_python(package, ALL_USERS))
        assert found == [f"{factor}.0"] * len(USES) + [str(compilations)]


def test_kernels_of_one_name_keep_their_own_code(tmp_path, monkeypatch):
    def scaled_by(factor):
        @kernel
        def scaled(x, *, out):
            out.assign(factor * x)

        return scaled

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert [scaled_by(factor)(np.ones(1), out=np.empty(1))[0] for factor in (2, 5)] == [2, 5]


def test_the_scratch_file_of_a_killed_run_is_cleared(package):
    (package / "traced.py").write_text(TRACED)
    (package / "callee.py").write_text("def scale(x):\n    return 2 * x\n")
    killed = start_python(package, "import os; os.replace = lambda *_: os._exit(0); import loops.traced")
    assert printed(killed) == [] and len([*package.glob("__pycache__/.partial-*")]) == 1
    assert printed(start_python(package, "import loops.traced"))[0] == "7.0"
    assert [*package.glob("__pycache__/.partial-*")] == []


NUMBA_CHANGES = {
    "no such module": "sys.modules['numba.core.caching'] = None",
    "no such class": "del caching.FunctionCache",
    "another constructor": "caching.FunctionCache.__init__ = lambda self, function, more: None",
    "no such method": "del caching.Cache._index_key",
    "another stored form": "caching.CompileResultCacheImpl.rebuild = lambda self, context, form: form.code",
    "a further argument": "on_compile(lambda cache: cache.load_overload(None, None, flags=None))",
    "a further method": "caching.NullCache.prepare = id; on_compile(lambda cache: cache.prepare(None))",
}
CHANGED_NUMBA = """
import sys
import numba
from numba.core import caching
from numba.core.dispatcher import Dispatcher

numba.njit(lambda: 0)()  # Numba imports the rest of itself, so that only we meet the change

def on_compile(ask, compile=Dispatcher.compile):
    Dispatcher.compile = lambda self, signature: (ask(self._cache), compile(self, signature))[1]
"""


@pytest.mark.parametrize("change", NUMBA_CHANGES)
def test_a_change_in_numbas_private_classes_costs_at_most_a_compilation(package, change):
    assert value_and_hits(package, 3)[0] == "7"
    assert value_and_hits(package, 3, before_import=CHANGED_NUMBA + NUMBA_CHANGES[change])[0] == "7"


def test_without_compilation_the_loops_run_as_plain_python(tmp_path):
    code = f"""
import inspect, geodrift
from geodrift._numerics.compiled import exp_negative

print(inspect.isfunction(exp_negative), *geodrift.load({str(SAVED_FIT)!r}).drift([[1.0, 0.0]])[0])
"""
    plain, *drift = printed(start_python(tmp_path, code, NUMBA_DISABLE_JIT="1"))
    assert plain == "True"
    assert [*map(float, drift)] == pytest.approx([1.2877291, 1.9442468], rel=1e-6)
