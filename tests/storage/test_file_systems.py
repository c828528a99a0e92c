"""Killed runs, file systems without locks, and names that the netCDF library cannot spell."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geodrift
from geodrift import InputError
from geodrift.output.storage.atomic import write_text

SAVED = Path(__file__).with_name("fit-format-2.nc")


WRITER = """
import sys
from geodrift.output.storage.atomic import atomic_path

with atomic_path(sys.argv[1]) as scratch:
    print(scratch.name, flush=True)
    input()
"""


@pytest.mark.skipif(os.name != "posix", reason="Elsewhere a scratch file is cleared only by its age.")
def test_a_scratch_file_is_cleared_once_its_run_is_killed_and_not_before(tmp_path):
    line = [sys.executable, "-c", WRITER, tmp_path / "theirs.csv"]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as writer:
        scratch = tmp_path / writer.stdout.readline().strip()
        os.utime(scratch, (0, 0))
        write_text(tmp_path / "ours.csv", "")
        assert scratch.is_file()
        scratch.touch()
        writer.kill()
    write_text(tmp_path / "ours.csv", "")
    assert not scratch.exists()


def test_a_scratch_file_from_another_machine_is_cleared_only_when_old(tmp_path):
    fresh, old = (tmp_path / f".partial-{'a' * 12}-999999999-{digit * 12}.nc" for digit in "01")
    unsigned, users = tmp_path / f".partial-{'2' * 12}.html", tmp_path / ".partial-results.csv"
    for file in (fresh, old, unsigned, users):
        file.touch()
        if file != fresh:
            os.utime(file, (0, 0))
    write_text(tmp_path / "ours.csv", "")
    assert set(tmp_path.glob(".*")) == {fresh, users}


def series(size=30):
    return xr.Dataset({"x": ("time", np.sin(np.arange(size)))}, {"time": np.arange(float(size))})


WITHOUT_LOCKS = """
import sys
import netCDF4
import geodrift

try:
    netCDF4.Dataset("probe.nc", "w")
    sys.exit("Locks still work.")
except OSError:
    pass
fit = geodrift.load(sys.argv[1])
fit.save("fit.nc")
fit.save("fit.nc")
print(geodrift.load("fit.nc").log_evidence, len(geodrift.read("data.nc").observations.x))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="It uses the loader of Linux.")
@pytest.mark.skipif(not shutil.which("cc"), reason="It needs a C compiler.")
def test_fits_and_data_need_no_locks(tmp_path):
    shim = "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }\n"
    (tmp_path / "shim.c").write_text(shim)
    subprocess.check_call(["cc", "-shared", "-fPIC", "shim.c", "-o", "shim.so"], cwd=tmp_path)
    series().to_netcdf(tmp_path / "data.nc")
    environment = os.environ | {"LD_PRELOAD": str(tmp_path / "shim.so"), "HDF5_USE_FILE_LOCKING": "TRUE"}
    line = [sys.executable, "-c", WITHOUT_LOCKS, SAVED]
    printed = subprocess.check_output(line, cwd=tmp_path, env=environment, text=True)
    assert printed.split() == [str(geodrift.load(SAVED).log_evidence), "30"]
    assert geodrift.load(tmp_path).log_evidence == geodrift.load(SAVED).log_evidence


@pytest.fixture
def foreign(tmp_path):
    """A folder whose name netCDF cannot take: on Linux, one in Latin-1."""
    folder = tmp_path / (os.fsdecode(b"donn\xe9es") if sys.platform == "linux" else "données 温度")
    folder.mkdir()
    return folder


def test_a_fit_is_saved_in_a_folder_of_any_name(foreign):
    fit = geodrift.load(SAVED)
    for _ in range(2):
        fit.save(foreign / "fit.nc")
    np.testing.assert_array_equal(geodrift.load(foreign).joint.root, fit.joint.root)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
def test_data_are_read_from_a_folder_of_any_name(form, foreign, tmp_path):
    data = series().assign_attrs(history="long " * 999)
    data.to_netcdf(tmp_path / "data.nc", format=form, engine="netcdf4")
    file = (tmp_path / "data.nc").rename(foreign / "data.nc")
    np.testing.assert_array_equal(geodrift.read(file).observations.x[:, 0], data.x)
    file.write_bytes(file.read_bytes()[:-9])
    with pytest.raises(InputError, match="cut short"):
        geodrift.read(file)


def test_a_large_file_is_read_there_too(foreign, tmp_path):
    series().to_netcdf(tmp_path / "data.nc")
    file = (tmp_path / "data.nc").rename(foreign / "data.nc")
    os.truncate(file, 2**28 + 1)  # a hole, which takes no room
    np.testing.assert_array_equal(geodrift.read(file).observations.x[:, 0], series().x)


def test_a_fit_that_may_not_be_read_is_not_called_damaged(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "open", refuse)  # no mode would stop root
    with pytest.raises(InputError, match=r"fit-format-2.nc: Permission denied\.$"):
        geodrift.load(SAVED)
