"""Each binary format, at its plainest."""

import io
import struct
import sys
import zlib

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import geodrift
from geodrift import InputError


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, startrow=2, startcol=1, index=False)
    return buffer.getvalue()


def saved(array, save=np.save):
    buffer = io.BytesIO()
    save(buffer, array)
    return buffer.getvalue()


def test_the_sheet_with_data_is_found(frame, read_file, assert_read):
    notes = pd.DataFrame({"About": ["Measured in 2021"]})
    dated = frame.assign(t=pd.date_range("2020", periods=30))
    assert_read(read_file(workbook(notes=notes, data=dated)), t=np.arange(30))


def test_two_sheets_with_data_need_a_choice(frame, read_file, assert_read):
    content = workbook(old=2 * frame, new=frame)
    with pytest.raises(InputError, match=r"'old', 'new'.*--sheet"):
        read_file(content)
    assert_read(read_file(content, sheet="New"))


@pytest.mark.parametrize(
    ("attributes", "unit"),
    [
        ({}, ""),
        ({"units": "days since 1950-01-01"}, "day"),
        ({"units": "days since 1950-01-01", "calendar": "360_day"}, "day"),
        ({"units": "months since 1950-01-01"}, "month"),
    ],
)
def test_netcdf_times(attributes, unit, frame, tmp_path, assert_read):
    dataset = frame.rename(columns={"t": "time"}).set_index("time").to_xarray().expand_dims(lat=[47.0])
    dataset.time.attrs = attributes
    dataset.to_netcdf(tmp_path / "data.nc")
    reading = geodrift.read(tmp_path / "data.nc")
    assert_read(reading)
    assert reading.observations.time_unit == unit


def test_npy(frame, read_file, assert_read):
    assert_read(read_file(saved(frame.to_numpy())), ("x1", "x2"))
    assert_read(read_file(saved(frame.to_numpy().T)), ("x1", "x2"))
    assert_read(read_file(saved(frame.to_numpy().reshape(2, 15, 3))), ("x1", "x2"))
    assert_read(read_file(saved(frame.to_records(index=False))))


def archived(kind, **arrays):
    return saved(arrays, savemat if kind == "mat" else lambda file, arrays: np.savez(file, **arrays))


@pytest.mark.parametrize("kind", ["mat", "npz"])
def test_archives_of_arrays(kind, frame, read_file, assert_read):
    t, x, y = frame.to_numpy().T
    assert_read(read_file(archived(kind, x=x, y=y, t=t, dt=1.6, seeds=[1, 2, 3], notes=np.array([{}]))))
    assert_read(read_file(archived(kind, t=t, x=np.c_[x, y])), ("x1", "x2"))
    assert_read(read_file(archived(kind, t=t, x=np.array([x, y]))), ("x1", "x2"))
    assert_read(read_file(archived(kind, data=frame.to_numpy())), ("x1", "x2"))
    runs = np.stack([np.c_[x, y] + run for run in range(3)])
    for stack in (runs, np.moveaxis(runs, 0, -1 if kind == "mat" else 1)):
        data = read_file(archived(kind, t=t, x=stack)).observations
        np.testing.assert_array_equal(data.x, runs.reshape(90, 2))
        assert len(data.interval_rows) == 87


def test_a_matlab_struct(frame, read_file, assert_read):
    assert_read(read_file(archived("mat", result={name: frame[name].to_numpy() for name in frame})))


def element(kind, content):
    """A data element of the MAT-file format: 1 is int8, 2 uint8, 5 int32, 6 uint32 and 14 an array."""
    return struct.pack("=II", kind, len(content)) + content + bytes(-len(content) % 8)


def matlab_array(matlab_class, *parts):
    return element(14, element(6, struct.pack("=II", matlab_class, 0)) + b"".join(parts))


def nameless_row(matlab_class, kind, values):
    shape = element(5, struct.pack("=ii", 1, len(values)))
    return matlab_array(matlab_class, shape, element(1, b""), element(kind, values.tobytes()))


def matlab_object(name, kind):
    """Of class 17, with no shape. It points into the workspace that ends the file."""
    pointer = nameless_row(13, 6, np.uint32([0xDD000000, 2, 1, 1, 1, 1]))
    return matlab_array(17, element(1, name), element(1, b"MCOS"), element(1, kind), pointer)


WORKSPACE = nameless_row(9, 2, np.arange(2000).astype(np.uint8))


def test_matlab_objects_are_left_out_by_name(frame, read_file, assert_read):
    plain = archived("mat", **{name: frame[name].to_numpy() for name in frame})
    compressed = zlib.compress(matlab_object(b"start", b"datetime"))
    objects = matlab_object(b"label", b"string") + struct.pack("=II", 15, len(compressed)) + compressed
    reading = read_file(plain[:128] + objects + plain[128:] + WORKSPACE)
    assert_read(reading)
    assert "numbers: 'label', 'start'." in str(reading)
    with pytest.raises(InputError, match="no plain array"):
        read_file(plain[:128] + matlab_object(b"data", b"table") + WORKSPACE)
    with pytest.raises(InputError, match="damaged"):
        read_file(plain[:-20])


def test_matlabs_function_workspace_is_no_data(frame, read_file, assert_read):
    assert_read(read_file(archived("mat", data=frame.to_numpy()) + WORKSPACE), ("x1", "x2"))


def test_parquet_and_its_missing_extra(frame, read_file, assert_read, monkeypatch):
    content = frame.assign(t=pd.date_range("2020", periods=30)).set_index("t").to_parquet()
    assert_read(read_file(content), t=np.arange(30))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"\[parquet\]"):
        read_file(content)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda f: saved(f.to_numpy().astype(object)), "Python objects"),
        (lambda f: saved(f.to_numpy().astype(object), np.savez), "no plain array"),
        (lambda f: b"MATLAB 7.3 MAT-file" + bytes(600), "-v7"),
        (lambda f: saved(f.to_numpy())[:200], "damaged"),
        (lambda f: workbook(data=f)[:900], "damaged"),
        (lambda f: b"\x89HDF\r\n\x1a\n" + bytes(100), "damaged"),
        (lambda f: b"\xd0\xcf\x11\xe0" + bytes(100), "Save it as xlsx"),
    ],
)
def test_refusals_name_the_cause(make, message, frame, read_file):
    with pytest.raises(InputError, match=message):
        read_file(make(frame))
