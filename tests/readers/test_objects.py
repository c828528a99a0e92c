"""Arrays, frames and lists, as people pass them from Python."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geodrift
from geodrift import InputError


def states(frame):
    return frame[["x", "y"]].to_numpy()


NAMED = {
    "frame": lambda f: (f,),
    "name of the time": lambda f: (f, "t"),
    "time given again": lambda f: (f, f.t),
    "step": lambda f: (f[["x", "y"]], 1.6),
    "time as index": lambda f: (f.set_index("t"),),
    "filtered index": lambda f: (f.set_axis(5 + 3 * f.index),),
    "nullable types": lambda f: (f.convert_dtypes(),),
    "strings": lambda f: (f.astype(str),),
    "dictionary": lambda f: (f.to_dict("list"),),
    "records": lambda f: (f.to_dict("records"),),
    "structured array": lambda f: (f.to_records(index=False),),
    "list of columns": lambda f: ([f.x, f.y], f.t),
    "Dataset": lambda f: (f.set_index("t").to_xarray(),),
    "DataArray": lambda f: (f.set_index("t").to_xarray().to_dataarray(),),
}
NAMELESS = {
    "arrays": lambda f: (states(f), f.t.to_numpy()),
    "lists": lambda f: (states(f).tolist(), f.t.tolist()),
    "times as a column": lambda f: (states(f), f[["t"]].to_numpy()),
    "as solve_ivp returns it": lambda f: (states(f).T, f.t),
    "bare DataArray": lambda f: (xr.DataArray(states(f)), 1.6),
}
SEVERAL = {
    "frames": lambda a, b: ([a, b],),
    "columns in another order": lambda a, b: ([a, b[["y", "x", "t"]]],),
    "generator": lambda a, b: (iter([a, b]),),
    "dictionary": lambda a, b: ({"first": a, "second": b},),
    "arrays and their times": lambda a, b: ([states(a), states(b)], [a.t, b.t]),
    "arrays and one step": lambda a, b: ([states(a), states(b)], 1.6),
    "stack and shared times": lambda a, b: (np.stack([states(a), states(b)]), a.t.to_numpy()),
    "ensemble": lambda a, b: (xr.concat([f.set_index("t").to_xarray() for f in (a, b)], "member"),),
}


@pytest.mark.parametrize("form", NAMED | NAMELESS)
def test_every_form_gives_the_same_observations(form, frame, assert_read):
    before = frame.copy()
    reading = geodrift.read(*(NAMED | NAMELESS)[form](frame))
    assert_read(reading, ("x", "y") if form in NAMED else ("x1", "x2"))
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("form", SEVERAL)
def test_no_interval_joins_two_trajectories(form, frame):
    other = frame.assign(x=frame.x + 1)
    intervals = geodrift.read(*SEVERAL[form](frame, other)).observations.intervals()
    np.testing.assert_array_equal(intervals.start, np.vstack([states(frame)[:-1], states(other)[:-1]]))
    np.testing.assert_allclose(intervals.duration, 1.6)


@pytest.mark.parametrize(
    ("t", "step", "unit"),
    [
        (pd.date_range("2020", periods=30, freq="2D"), 2, "day"),
        (pd.period_range("2020-01", periods=30, freq="M"), 1, "month"),
        (list(pd.date_range("2020", periods=30).date), 1, "day"),
        (pd.date_range("2020", periods=30, freq="MS", tz="Europe/Berlin"), 1, "month"),
        (pd.date_range("2020-03-15", periods=30, tz="Europe/Berlin"), 1, "day"),
        (pd.Timedelta("6h"), 6, "hour"),
        (np.timedelta64(3, "D"), 3, "day"),
    ],
)
def test_dates_and_durations_as_times(t, step, unit, frame, assert_read):
    reading = geodrift.read(frame[["x", "y"]], t)
    assert_read(reading, t=step * np.arange(30))
    assert reading.observations.time_unit == unit


def test_masked_values_are_missing(frame):
    masked = np.ma.masked_greater(states(frame), 2)
    assert masked.mask.any()
    np.testing.assert_array_equal(np.isnan(geodrift.read(masked, 1.6).observations.x), masked.mask)


def test_vectors_that_could_be_variables_raise_a_doubt(frame):
    x, y = states(frame).T
    assert "column_stack" in geodrift.read((x, y), frame.t).doubts[0]
    assert not geodrift.read([x[:, None], y[:, None]], frame.t).doubts
    assert not geodrift.read([x, y[:20]], 1.6).doubts


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda f: geodrift.read(states(f)), "no evident time"),
        (lambda f: geodrift.read(states(f), f.t[:20]), r"30 rows, but the times have shape \(20,\)"),
        (lambda f: geodrift.read(states(f), -1), "positive"),
        (lambda f: geodrift.read(states(f), step="a"), "must be a number"),
        (lambda f: geodrift.read(states(f) * 1j, 1), "complex"),
        (lambda f: geodrift.read([[1, 2], [3]], 1), "differ in length"),
        (lambda f: geodrift.read({"x": [1, 2], "y": [3]}, 1), "one length"),
        (lambda f: geodrift.read([(f.t, states(f))] * 2), "times as another"),
        (lambda f: geodrift.read([f, f[["t", "x"]]]), "other columns"),
        (lambda f: geodrift.read(f, columns=[1, 2]), "no column '1'"),  # from 0 or from 1?
        (lambda f: geodrift.read(None), "NoneType"),
        (lambda f: geodrift.read(io.StringIO("t,x")), "path of the file"),
    ],
)
def test_refusals_name_the_cause(read, message, frame):
    with pytest.raises(InputError, match=message):
        read(frame)
