"""Faults of the instrument and hopeless data: each is named, and none costs the fit its time or its truth."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

import geodrift
from geodrift.analysis.accuracy import relative_error
from geodrift.analysis.checks.of_data import precision
from geodrift.data.fittable import check_fittable
from geodrift.data.observations import Observations
from geodrift.data.screening import screen
from geodrift.methods.guided.fit import fit_guided
from geodrift.methods.guided.settings import GuidedSettings
from geodrift.tuning import Tuning


def relaxing(seed, rows=600, step=0.25, dimension=1):
    """dx = −x dt + dW."""
    memory, kicks = np.exp(-step), np.random.default_rng(seed).standard_normal((rows, dimension))
    return lfilter([np.sqrt((1 - memory**2) / 2)], [1, -memory], kicks, axis=0)


def screened(x):
    return screen(Observations.from_arrays(x, 1.0))


def test_wild_readings_are_named_and_have_no_pull(tmp_path):
    table = pd.read_csv(geodrift.example_path()).assign(t=pd.date_range("2020-01-01", periods=251))
    table.loc[10, "x"] = table.loc[50, "y"] = np.nan
    without = geodrift.fit(table)
    table.loc[10, "x"], table.loc[50, "y"] = -87.3, 4000
    table.to_csv(tmp_path / "data.csv", index=False)
    fit = geodrift.fit(tmp_path / "data.csv")
    assert len(fit.warnings) == 2 and "set 2 of these readings aside" in fit.source
    assert "line 12 (2020-01-11)" in fit.warnings[0] and "line 52 (2020-02-20)" in fit.warnings[1]
    np.testing.assert_allclose(fit.drift(fit.observations.x), without.drift(fit.observations.x), atol=1e-6)


@pytest.mark.parametrize("rows", [[0], [599], [40, 41, 42, 43, 44], list(range(5, 600, 20))])
def test_wild_readings_at_the_ends_in_a_burst_or_all_along(rows):
    x = relaxing(0)
    x[rows] = 40
    np.testing.assert_array_equal(np.flatnonzero(screened(x).unusable), rows)


def test_spikes_of_all_sizes_lose_their_largest():
    x = relaxing(0)
    x[20::50, 0] = 3 * 1.6 ** np.arange(12)
    assert x[~screened(x).unusable].max() < 30


def test_a_misreading_within_the_range_is_named_and_not_taken_for_other_faults():
    x = relaxing(1, step=0.02)
    x[300] += 1.5 * np.sign(x.mean() - x[300])
    warnings = geodrift.fit(x, 0.02).warnings
    assert "far from any path between its neighbours at row 301." in warnings[0]
    assert not any("measurement" in warning or "failed" in warning for warning in warnings)


def test_a_jump_is_no_misreading():
    x = relaxing(1, step=0.02)
    x[300:] += 1.5 * np.exp(-0.02 * np.c_[:300])
    fit = geodrift.fit(x, 0.02)
    assert any("no plausible path to row 301," in warning for warning in fit.warnings)
    assert len(fit.observations.x) == 600


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "make",
    [
        relaxing,
        lambda seed: relaxing(seed, 20),
        lambda seed: relaxing(seed) + 50 * 0.4 ** np.c_[:600],
        lambda seed: relaxing(seed) + 15 * (np.c_[:600] > 560),
        lambda seed: np.round(4 * relaxing(seed, step=0.01)),
        lambda seed: np.round(50 * (0.9 - seed / 50) ** np.c_[:600], 3),
    ],
    ids=["plain", "short", "a far start", "a late shift", "coarse rounding", "coming to rest"],
)
def test_real_dynamics_are_no_fault(make, seed):
    assert screened(make(seed)).warnings == []


def test_a_frozen_stretch_is_named_and_left_out():
    x = relaxing(2) + 3
    x[200:350] = x[200]
    fit = geodrift.fit(x, 0.25)
    assert "frozen" in fit.warnings[0] and "from row 201 to row 350" in fit.warnings[0]
    assert relative_error(fit.drift, lambda x: 3 - x, x) < 0.5


@pytest.mark.parametrize(("sign", "side"), [(1, "floor at 2.6"), (-1, "ceiling at -2.6")])
def test_a_limit_of_detection_is_named_and_draws_no_warning(sign, side):
    fit = geodrift.fit(sign * np.maximum(relaxing(3) + 3, 2.6), 0.25)
    assert side in fit.notes[0]
    assert not fit.warnings


@pytest.mark.parametrize(
    "rounded", [lambda x: x.round(3), np.vectorize(lambda x: float(f"{x:.3g}")), np.float32]
)
def test_shares_that_sum_to_one_are_refused_however_they_were_rounded(rounded):
    x = 0.3 + 0.05 * relaxing(0, dimension=3)
    check_fittable(Observations.from_arrays(rounded(x), 1.0))
    x[:, 2] = 1 - x[:, 0] - x[:, 1]
    with pytest.raises(geodrift.InputError, match="'x3' is a copy or a linear combination of 'x1' and 'x2'"):
        geodrift.fit(rounded(x), 1.0)


def test_close_companions_are_no_copies():
    x = relaxing(0, dimension=2)
    check_fittable(Observations.from_arrays(np.c_[x[:, 0], x[:, 0] + 0.01 * x[:, 1]].round(4), 1.0))


def test_a_switch_and_a_setting_are_refused():
    x = relaxing(0)
    with pytest.raises(geodrift.InputError, match="'x2' takes only 2 values"):
        geodrift.fit(np.c_[x, np.arange(600) // 30 % 2], 1.0)
    with pytest.raises(geodrift.InputError, match="'x2' is constant within each trajectory"):
        geodrift.fit([np.c_[x, 0 * x], np.c_[x, 0 * x + 2]], 1.0)


def test_pixel_locking_is_blamed_on_the_noise():
    x = relaxing(4, 2000, 0.1) + 20.5
    warnings = geodrift.fit(x - 0.12 * np.sin(2 * np.pi * x), 0.1).warnings
    assert any(warning.startswith("The noise is not what the model assumes") for warning in warnings)


def test_noise_free_data_raise_no_alarm():
    t = np.linspace(0, 12, 120)
    path = solve_ivp(
        lambda _, x: [x[1], -6 * np.sin(x[0]) - 0.2 * x[1]], (0, 12), [1, 0], t_eval=t, rtol=1e-10
    )
    assert geodrift.fit(path.y.T.round(6), t).warnings == []


def test_runs_that_only_relax_have_no_trend_unless_they_have():
    runs = [relaxing(seed, 26, 0.4) - (8 + seed) * np.exp(-0.4 * np.c_[:26]) for seed in range(12)]
    assert geodrift.fit(runs, 0.4).warnings == []
    drifting = [run + 0.3 * np.c_[:26] for run in runs]
    assert any("There is a trend" in warning for warning in geodrift.fit(drifting, 0.4).warnings)


def test_a_hopeless_fit_ends_when_its_budget_is_spent():
    x = relaxing(0, 100).round(3)
    hopeless = Observations.from_arrays(np.c_[x, x**2], 1.0)
    early, late = (
        fit_guided(hopeless, None, GuidedSettings(noise="diagonal"), 0, 1, tuning=Tuning(budget=budget))
        for budget in (300, np.inf)
    )
    assert early.status == "not converged" and "It was stopped after" in early.warnings[0]
    assert early.iterations < late.iterations - 5


@pytest.mark.parametrize(
    ("usual", "rare", "has_remainder", "said"),
    [
        (0.4, 0.4, False, None),
        (0.7, 0.7, False, "70% of its size"),
        (0.4, 0.4, True, "40% of its size"),
        (0.1, 0.7, False, None),
        (0.1, 0.7, True, "extrapolation"),
        (0.02, 0.7, False, "extrapolation"),
        (0.001, 0.3, True, None),
    ],
)
def test_wide_bands_draw_a_warning_sooner_in_a_few_states_or_with_a_remainder(
    usual, rare, has_remainder, said
):
    std = np.repeat([usual, rare], [95, 5])[:, None]
    warning = precision(np.ones(std.shape), std, has_remainder, is_suspect=False).warning
    assert said in warning if said else warning is None
