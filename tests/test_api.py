"""What `geodrift.Fit` adds to the fitted model: it takes data in any form, and matches them by name."""

import numpy as np
import pandas as pd
import pytest

import geodrift


@pytest.fixture
def frame():
    return pd.read_csv(geodrift.example_path())


def test_every_public_name_exists():
    assert all(hasattr(geodrift, name) for name in geodrift.__all__)
    assert not hasattr(geodrift, "fitt")


def test_a_frame_of_points_is_matched_by_name(example_fit, frame):
    expected = example_fit.drift(frame[["x", "y"]].to_numpy())
    np.testing.assert_array_equal(example_fit.drift(frame[["y", "t", "x"]]), expected)
    with pytest.raises(geodrift.InputError, match="no column 'y'"):
        example_fit.drift(frame.rename(columns={"y": "z"}))


def test_held_out_data_are_matched_by_name(example_fit, frame):
    part = frame.head(20)
    expected = example_fit.log_likelihood(part[["x", "y"]].to_numpy(), 1.6)
    assert example_fit.log_likelihood(part[["y", "x", "t"]]) == pytest.approx(expected, abs=0.5)
    assert example_fit.log_likelihood(part[["y", "x"]].to_numpy(), 1.6) < expected - 20


def test_held_out_dates_take_the_fits_unit_and_dropped_rows_are_a_note():
    x = np.sin(np.arange(60) / 3) + np.random.default_rng(0).normal(size=60).cumsum() / 5
    series = pd.Series(x, pd.date_range("2020", periods=60, freq="6h"), name="level")
    fit = geodrift.fit(series.mask(np.arange(60) == 7))
    assert (fit.names, fit.time_unit) == (("level",), "hour")
    assert "Dropped 1 of 60 rows, which have no time or no value." in fit.notes
    np.testing.assert_allclose(np.diff(fit.residuals(series[::4]).t), 24)


def test_changing_the_residuals_that_one_got_does_not_change_the_fit(example_fit):
    example_fit.residuals().raw[:] = 0
    assert example_fit.residuals().raw.all()


def test_options_that_would_be_ignored_are_refused(frame):
    with pytest.raises(TypeError, match="no option 'colums'"):
        geodrift.fit(frame, colums="x")
    with pytest.raises(geodrift.InputError, match="read already"):
        geodrift.fit(geodrift.read(frame), columns="x")
