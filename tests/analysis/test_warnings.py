"""Data that do not suit the model end in a warning that names the trouble; data that do, in none.

benchmarks/warning_rates.py measures the rates over more systems and seeds.
"""

import re

import numpy as np
import pytest

import geodrift
from geodrift.systems import SYSTEMS


def noise(seed, rows=200, dimension=1):
    return np.random.default_rng(seed).standard_normal((rows, dimension))


def relaxing(seed, rows=200):
    x = noise(seed, rows)
    for row in range(1, rows):
        x[row] += 0.8 * x[row - 1]
    return x


def warnings(x, **options):
    return " ".join(geodrift.fit(x, 1.0, threads=1, **options).warnings)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("make", "phrase"),
    [
        (lambda seed: noise(seed, 80), "white noise"),
        (lambda seed: noise(seed, dimension=2).cumsum(axis=0), "random walk"),
        (lambda seed: relaxing(seed) + np.linspace(0, 10, 200)[:, None], "There is a trend"),
        (lambda seed: relaxing(seed, 30), "Too few rows"),
        (lambda seed: relaxing(seed) + 15 * (np.arange(200) == 90)[:, None], "outliers"),
    ],
    ids=["white noise", "random walk", "trend", "short", "outlier"],
)
def test_unsuitable_data_are_named(make, phrase, seed):
    assert phrase in warnings(make(seed))


def test_small_counts_that_are_declared_exact_draw_a_warning_under_any_noise():
    counts = np.random.default_rng(0).poisson(np.exp(relaxing(0) / 2))
    assert "predicts negative values" in warnings(counts, noise="diagonal", readings="exact")
    assert warnings(counts, readings="exact")


def test_twelve_rows_are_refused(example_fit):
    with pytest.raises(geodrift.InputError, match="Too few rows"):
        geodrift.fit(example_fit.observations.x[:12], 1.6)


def test_measurement_noise_that_was_ruled_out_is_noticed(example_fit):
    x = example_fit.observations.x
    for noisy in (x + 0.4 * noise(0, *x.shape), relaxing(0, 1000) + 1.5 * noise(10, 1000)):
        assert "as measurement noise would" in warnings(noisy, measurement_error=0)


def test_an_error_that_grows_with_the_value_is_blamed_on_the_readings():
    decay = 10 * np.exp(-np.c_[:200] / 50)
    assert "in a column such as x_err" in warnings(decay * (1 + 0.05 * noise(0)), readings="normal")
    assert geodrift.fit(decay * (1 + 0.05 * noise(0)), 1.0).readings == {"x1": "proportional"}


@pytest.mark.parametrize("options", [{}, {"equations": "x1' = a - k*x1"}], ids=["free", "written"])
@pytest.mark.parametrize("factor", [0.3, 0.6, 1, 2])
def test_a_given_sigma_that_the_data_contradict_is_said_so_with_their_own(factor, options):
    x = relaxing(0, 400)
    memory, level = np.polyfit(x[:-1, 0], x[1:, 0], 1)
    sigma = np.std(x[1:] - memory * x[:-1] - level) * np.sqrt(2 * np.log(memory) / (memory**2 - 1))
    found = re.search(
        r"contradict the given σ: they prefer ([\d.]+)", warnings(x, sigma=factor * sigma, **options)
    )
    assert (found and float(found[1])) == (None if factor == 1 else pytest.approx(sigma, rel=0.05))


def test_a_gap_too_long_to_bridge_splits_the_series():
    t = np.arange(200.0) + 1e7 * (np.arange(200) > 100)
    fit = geodrift.fit(relaxing(0), t)
    assert (fit.warnings, ["too long to bridge" in text for text in fit.notes]) == ([], [True])


@pytest.mark.parametrize("seed", range(3))
def test_suitable_data_raise_no_alarm(seed):
    assert warnings(relaxing(seed)) == ""
    assert warnings(SYSTEMS["double-well"].simulate(0.7, 300, seed)[::100]) == ""


def test_the_example_raises_no_alarm(example_fit):
    assert example_fit.warnings == []
