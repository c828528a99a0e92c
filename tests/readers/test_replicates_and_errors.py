"""Rows that share a time, and columns that hold the readings' errors."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geodrift
from geodrift import InputError
from geodrift.data.observations import Observations, tidy

ROWS = st.lists(st.tuples(st.integers(0, 1), st.integers(0, 4), st.booleans(), st.booleans()), min_size=1)


def cells(data):
    rows, axes = np.nonzero(np.isfinite(data.x))
    return Counter(
        zip(
            data.trajectory[rows],
            data.t[rows],
            axes,
            data.x[rows, axes],
            data.errors[rows, axes],
            strict=True,
        )
    )


@given(ROWS.filter(lambda rows: any(row[2] or row[3] for row in rows)))
def test_tidying_keeps_every_reading_with_its_time_and_error_or_gives_their_mean(rows):
    table = np.array(rows)
    x = np.where(table[:, 2:], np.arange(1.0, 2 * len(rows) + 1).reshape(-1, 2), np.nan)
    raw = Observations(x, table[:, 1] * 1.0, table[:, 0], ("a", "b"), errors=np.nan_to_num(x) / 8)
    kept = tidy(raw)[0]
    assert cells(kept) == cells(raw)
    assert (kept.intervals().duration >= 0).all() and np.isfinite(kept.x).any(axis=1).all()
    means = pd.DataFrame(x).groupby([raw.trajectory, raw.t]).mean().dropna(how="all")
    np.testing.assert_allclose(tidy(raw, average_repeats=True)[0].x, means)


def test_readings_at_one_time_are_replicates_and_copies_are_not(frame):
    doubled = pd.concat([frame, frame.assign(x=frame.x + 0.2)]).sort_values("t", kind="stable")
    reading = geodrift.read(doubled)
    assert len(reading.observations.x) == 60 and "replicates" in str(reading)
    np.testing.assert_allclose(geodrift.read(doubled, repeats="mean").observations.x[:, 0], frame.x + 0.1)
    assert len(geodrift.read(pd.concat([frame, frame[3:5]])).observations.x) == 30


def test_times_that_start_again_need_a_group_or_an_option(frame):
    twice = pd.concat([frame, frame.assign(x=frame.x + 0.2)], ignore_index=True)
    with pytest.raises(InputError, match=r"two different readings.*--group.*--repeats keep"):
        geodrift.read(twice)
    assert len(geodrift.read(twice, repeats="keep").observations.x) == 60


@pytest.mark.parametrize("order", [["well", "t"], ["t", "well"]])
def test_wells_with_replicates_of_their_own_are_not_pooled(frame, order):
    parts = [frame.assign(well=well, x=frame.x + i) for i, well in enumerate("AABB")]
    plate = pd.concat(parts).sort_values(order, kind="stable", ignore_index=True)
    with pytest.raises(InputError, match="--group 'well'"):
        geodrift.read(plate)
    assert len(geodrift.read(plate, group="well").observations.x) == 120
    one_well = plate[plate.well == "A"].assign(operator=np.repeat(["early", "late"], 30))
    assert len(geodrift.read(one_well).observations.x) == 60


def test_variables_listed_one_after_the_other_share_their_rows(frame, assert_read):
    assert_read(geodrift.read(pd.concat([frame[["t", "x"]], frame[["t", "y"]]], ignore_index=True)))


@pytest.mark.parametrize("name", ["x_err", "x_error", "X err", "x_sd", "x.se", "xerr", "xError", "sigma_x"])
def test_a_column_of_errors_belongs_to_its_variable(name, frame, read_file, assert_read):
    errors = np.linspace(0.1, 0.4, 30).round(3)
    reading = read_file(frame.assign(**{name: errors})[::-1].to_csv(index=False))
    assert_read(reading)
    np.testing.assert_array_equal(reading.observations.errors, np.c_[errors, 0 * errors])
    assert f"error is in {name!r}" in str(reading)


def test_a_mean_has_its_error_beside_it_and_a_longer_word_is_a_variable(frame):
    table = frame.rename(columns={"x": "od_mean", "y": "do"}).assign(od_sem=0.1, dose=frame.x**2)
    data = geodrift.read(table).observations
    assert data.names == ("od_mean", "do", "dose") and data.by_row.tolist() == [True, False, False]


def test_a_signed_column_holds_no_errors_and_a_chosen_one_is_a_variable(frame):
    assert geodrift.read(frame.assign(x_err=frame.y / 10)).observations.errors is None
    data = geodrift.read(frame.assign(x_err=frame.y.abs()), columns=["x", "x_err"]).observations
    assert data.names == ("x", "x_err") and data.errors is None
