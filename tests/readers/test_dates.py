"""Dates in their many spellings become the same times, in a stated unit."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import geodrift
from geodrift import InputError
from geodrift.data.dates import dates_at
from geodrift.data.readers.sources import on_clock_of

STAMPS = {
    "second": pd.date_range("2020-12-31 23:59:50", periods=30, freq="s"),
    "hour": pd.date_range("2020-12-31", periods=30, freq="h"),
    "day": pd.date_range("2020-12-20", periods=30),
    "month": pd.date_range("2019-05", periods=30, freq="MS"),
    "year": pd.date_range("1990", periods=30, freq="YS"),
}


def dated(frame, header, cells):
    return f"{header},x,y\n" + "".join(
        f"{c},{x},{y}\n" for c, x, y in zip(cells, frame.x, frame.y, strict=True)
    )


@pytest.mark.parametrize(
    ("unit", "header", "pattern"),
    [
        *[
            ("day", "date", pattern)
            for pattern in ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", '"%B %d, %Y"',
                            "%Y%m%d", "%A %d %B %Y", "%Y年%m月%d日"]
        ],
        *[("month", "month", p) for p in ["%Y-%m", "%m/%Y", "%b-%y", "%YM%m", "%Y-%m-15"]],
        *[("month", "month", p) for p in ["%Y%m", "%Y.%m", "%m.%Y"]],
        *[("hour", "time", p) for p in ["%m/%d/%Y %I:%M %p", "%Y%m%d%H", "%Y%m%d%H%M"]],
        *[("second", "time", p) for p in ["%Y-%m-%dT%H:%M:%S.000Z", "%Y%m%dT%H%M%S", "%Y%m%d%H%M%S"]],
        ("year", "date", "%Y-%m-%d"),
        ("second", "date,time", "%Y-%m-%d,%H:%M:%S"),
        ("second", "year,month,day,hour,minute,second", "%Y,%m,%d,%H,%M,%S"),
        ("day", "YEAR,MO,DY", "%Y,%m,%d"),
        ("day", "year,doy", "%Y,%j"),
        ("month", "Year,Month", "%Y,%B"),
        ("month", "Jahr,Monat", "%Y,%m"),
    ],
)  # fmt: skip
def test_dates_become_equal_steps(unit, header, pattern, frame, read_file, assert_read):
    reading = read_file(dated(frame, header, [f"{stamp:{pattern}}" for stamp in STAMPS[unit]]))
    assert_read(reading, t=np.arange(30))
    assert f"the drift is per {unit}" in str(reading)


@pytest.mark.parametrize(
    ("header", "cells", "step", "unit"),
    [
        ("date", 44200 + 7 * np.arange(30), 7, "day"),  # a spreadsheet's day numbers
        ("week", pd.date_range("2020-10-05", periods=30, freq="7D").strftime("%G-W%V"), 7, "day"),
        ("period", pd.period_range("2020", periods=30, freq="Q"), 3, "month"),
        ("year,quarter", [f"{2000 + i // 4},{i % 4 + 1}" for i in range(30)], 3, "month"),
        ("date", pd.date_range("2020", periods=30, freq="ME").date, 1, "month"),
        ("time", pd.date_range("2021-03-27 12:00", periods=30, freq="h", tz="Europe/Berlin"), 1, "hour"),
        ("date", pd.date_range("2020", periods=30, freq="BME").date, 1, "month"),
        ("date", pd.date_range("2020", periods=30, freq="MS", tz="Europe/London"), 1, "month"),
        ("date", pd.date_range("2020", periods=30, freq="30D").date, 30, "day"),
        ("date", pd.date_range("2020", periods=30, freq="91D").date, 91, "day"),
        ("time", [f"{i // 6}:{i % 6}0" for i in range(30)], 10, "minute"),
        ("time (mm:ss)", [f"{i // 6}:{i % 6}0" for i in range(30)], 10, "second"),
        ("time", [f"{i // 6}:{i % 6}0.0" for i in range(30)], 10, "second"),
    ],
)
def test_other_calendars_and_clocks(header, cells, step, unit, frame, read_file, assert_read):
    reading = read_file(dated(frame, header, cells))
    assert_read(reading, t=step * np.arange(30))
    assert reading.observations.time_unit == unit


def test_an_elapsed_time_beside_a_stamp_is_not_added_to_it(frame, read_file, assert_read):
    cells = [f"{stamp},{at:02}:00:00" for at, stamp in enumerate(STAMPS["hour"])]
    assert_read(read_file(dated(frame, "timestamp,elapsed", cells)), t=np.arange(30))


def test_a_decimal_year_beside_year_and_month_is_no_variable(frame, read_file, assert_read):
    cells = [f"{stamp:%Y,%m},{stamp.year + (stamp.month - 0.5) / 12:.3f}" for stamp in STAMPS["month"]]
    assert_read(read_file(dated(frame, "year,month,decimal", cells)), t=np.arange(30))


def test_year_and_month_need_no_header(frame, read_file, assert_read):
    text = dated(frame, "", STAMPS["month"].strftime("%Y,%m")).partition("\n")[2]
    assert_read(read_file(text), ("x1", "x2"), np.arange(30))


@pytest.mark.parametrize(
    "t", [2000 + np.arange(30) / 12, 1.6e9 + 3600 * np.arange(30), 1 + np.arange(30) / 5]
)
def test_plain_numbers_are_not_taken_for_dates(t, frame, read_file, assert_read):
    assert_read(read_file(dated(frame, "date", t)), t=t)


@pytest.mark.parametrize(
    ("unit", "pattern", "order", "message"),
    [("month", "%d/%m/%Y", "dmy", "day or the month first"), ("day", "%y-%m-%d", "ymd", "year first")],
)
def test_an_ambiguous_order_must_be_given(unit, pattern, order, message, frame, read_file, assert_read):
    text = dated(frame, "date", STAMPS[unit].strftime(pattern))
    with pytest.raises(InputError, match=f"{message}.*--date-order"):
        read_file(text)
    assert_read(read_file(text, date_order=order), t=np.arange(30))


def test_the_unit_can_be_chosen(frame, read_file, assert_read):
    text = dated(frame, "date", STAMPS["day"].date)
    assert_read(read_file(text, time_unit="weeks"), t=np.arange(30) / 7)
    assert_read(read_file(dated(frame, "time (min)", frame.t), time_unit="s"), t=60 * frame.t)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([*STAMPS["day"].date[:29], "2021-02-30"], "'2021-02-30' in 'time', line 31, is not a date"),
        (STAMPS["hour"].strftime("%H:%M"), "passes midnight at line 26"),
        (STAMPS["hour"].strftime("%Y-%m-%d %H:%M CET"), "CET' in 'time' is neither a number nor a date"),
    ],
)
def test_faulty_dates_are_refused(cells, message, frame, read_file):
    with pytest.raises(InputError, match=message):
        read_file(dated(frame, "time", cells))


@pytest.mark.parametrize("step", [1, 250, 1500])
def test_times_keep_their_nanoseconds(step, frame, read_file, assert_read):
    elapsed = pd.to_timedelta(step * np.arange(30), "ns")
    stamps = pd.Timestamp("2024-05-01 12:00:00.000000007") + elapsed
    values = frame[["x", "y"]]
    for reading in (
        read_file(dated(frame, "time", stamps)),
        read_file(dated(frame, "time", elapsed)),
        geodrift.read(values, stamps),
        geodrift.read(values, elapsed),
        geodrift.read(values, pd.Timedelta(step, "ns")),
    ):
        assert_read(reading, t=1e-9 * step * np.arange(30))
    assert_read(geodrift.read(values, np.timedelta64(step, "ps")), t=1e-12 * step * np.arange(30))
    data = geodrift.read(values, stamps).observations
    np.testing.assert_array_equal(dates_at(data, data.t), stamps)
    np.testing.assert_array_equal(on_clock_of(data, stamps), data.t)


@pytest.mark.parametrize(
    ("kind", "tick", "step", "unit"),
    [
        (pa.timestamp("s"), 3600, 1, "hour"),
        (pa.timestamp("ns"), 20, 2e-8, "second"),
        (pa.timestamp("ms", "Europe/Berlin"), 60_000, 1, "minute"),
        (pa.date32(), 7, 7, "day"),
        (pa.date64(), 86_400_000, 1, "day"),
        (pa.duration("us"), 500_000, 0.5, "second"),
        (pa.time32("s"), 60, 1, "minute"),
        (pa.time64("ns"), 20, 2e-8, "second"),
    ],
)
def test_arrow_backed_times(kind, tick, step, unit, frame, read_file, assert_read):
    ticks = pa.array([*range(0, 30 * tick, tick), None], f"int{kind.bit_width}").cast(kind)
    table = pa.table({"time": ticks, "x": [*frame.x, 0.5], "y": [*frame.y, None], "tags": [["a"]] * 31})
    backed = table.to_pandas(types_mapper=pd.ArrowDtype)
    for reading in (
        geodrift.read(table),
        geodrift.read(backed),
        geodrift.read(backed.set_index("time")),
        geodrift.read(backed[["x", "y"]], backed.time),
        read_file(backed.to_parquet()),
    ):
        assert_read(reading, t=step * np.arange(30))
        assert reading.observations.time_unit == unit
