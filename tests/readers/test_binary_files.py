"""Workbooks, netCDF and .npy files."""

import io

import numpy as np
import pandas as pd
import pytest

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


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda f: saved(f.to_numpy().astype(object)), "Python objects"),
        (lambda f: saved(f.to_numpy())[:200], "damaged"),
        (lambda f: workbook(data=f)[:900], "damaged"),
        (lambda f: b"\x89HDF\r\n\x1a\n" + bytes(100), "damaged"),
        (lambda f: b"\xd0\xcf\x11\xe0" + bytes(100), "Save it as xlsx"),
    ],
)
def test_refusals_name_the_cause(make, message, frame, read_file):
    with pytest.raises(InputError, match=message):
        read_file(make(frame))
