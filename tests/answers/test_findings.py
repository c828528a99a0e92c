"""The sentences that open a report are true of systems whose behaviour is known, and agree with each other."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.signal import lfilter

import geodrift
from benchmarks.findings import Truth, judged
from geodrift.analysis.answers.forcing import _period
from geodrift.analysis.swings import Sampling
from geodrift.data.observations import Observations

LOTKA = "x' = a*x - b*x*y; y' = c*x*y - d*y"


def fit(interval, columns, **options):
    rows = len(next(iter(columns.values())))
    return geodrift.fit(pd.DataFrame({"t": interval * np.arange(rows), **columns}), threads=1, **options)


def wave(t, period):
    return np.sin(2 * np.pi * t / period)


def number_after(words, text):
    return float(re.search(rf"{words} (-?[\d.]*\d)", text)[1])


def test_the_response_to_a_season_is_no_cycle(walk):
    x, y = walk(lambda x, t: [wave(t, 12) - x[0], x[0] - x[1] / 2], 0.3, [[0, 0]], 0.5, 400)[:, 0].T
    found = fit(0.5, {"x": x, "y": y}, season=12)
    text = " ".join(found.findings())
    assert found.cycle() is None and "It follows the season, which repeats every 12 " in text
    assert 1.2 < number_after("fades in about", text) < 3.3 and not found.warnings


@pytest.mark.parametrize(
    "options", [{"order": 2, "season": 11}, {"equations": "x'' = A*sin(2*pi*t/11) - k*x - g*x'"}]
)
def test_a_forced_spring_has_its_own_period_and_fading_time(walk, options):
    x = walk(lambda x, t: [x[1], 1.5 * wave(t, 11) - x[0] - x[1] / 2], [0, 0.5], [[0, 0]], 0.5, 400)[:, 0, 0]
    found = fit(0.5, {"x": x}, **options)
    cycle, (point,) = found.cycle(), found.fixed_points()
    assert cycle.period == pytest.approx(6.49, rel=0.12) and 2.5 < cycle.coherence_time < 6.5
    assert cycle.kind == "damped" and abs(point.state[0]) < 4 * point.standard_error[0]
    assert re.search(r"It follows the \w+, which repeats every 11 ", " ".join(found.findings()))


@pytest.mark.parametrize("width", [0.015, 0.5])
def test_the_period_of_pulses_is_found_however_they_fall_between_the_samples(width):
    pulses = np.arange(4096) / 83.4 % 1 < width
    assert _period(pulses[:, None] * 1.0) == pytest.approx(83.4, rel=0.002)
    assert _period(np.random.default_rng(0).normal(size=(4096, 1))) == 0


@pytest.mark.parametrize("log", [None, True])
def test_a_neutral_cycle_has_the_period_of_the_data_round_a_centre(walk, log):
    def drift(x, t):
        return [0.55 * x[0] - 0.028 * x[0] * x[1], 0.024 * x[0] * x[1] - 0.8 * x[1]]

    x, y = walk(drift, lambda x: 0.06 * x, [[33, 4]], 1.0, 70)[:, 0].T
    phases = np.unwrap(np.arctan2(np.log(y / 19.6), np.log(x / 33.3)))
    counted = 2 * np.pi / np.polyfit(np.arange(70), phases, 1)[0]
    found = fit(1.0, {"x": x, "y": y}, equations=LOTKA, log=log)
    assert counted > 1.08 * 2 * np.pi / np.sqrt(0.55 * 0.8)  # that of small swings will not do
    assert found.cycle().period == pytest.approx(counted, rel=0.04) and found.cycle().kind == "neutral"
    assert "centre" in [point.kind for point in found.fixed_points()]
    assert not re.search("unstable|settle|sustains", " ".join(found.findings()))


def test_a_centre_whose_larger_swings_are_damped_is_no_neutral_cycle(known):
    cycle = known({(0, 1): 1.0}, {(1, 0): -1.0, (0, 3): -0.3}, sigma=0.3).cycle()
    assert cycle.kind == "unclear" and cycle.period == pytest.approx(2 * np.pi, rel=0.1)


@pytest.mark.parametrize("options", [{"inputs": ["u"]}, {"equations": "x' = D*exp(-a*t) - k*x"}])
def test_a_decaying_dose_is_a_transient_that_ends_at_zero(walk, options):
    x = walk(lambda x, t: 5 * np.exp(-t / 10) - x / 2, 0.1, [[0.0]], 0.25, 240)[:, 0, 0]
    found = fit(0.25, {"x": x, "u": 5 * np.exp(-np.arange(240) / 40)}, **options)
    (state,) = (point.state[0] for point in found.fixed_points() if point.stable)
    law = found.stationary_density()
    assert "transient" in found.findings()[0] and abs(state) < 0.25  # the median dose would give 0.5
    assert abs(np.average(law.x, weights=law.density)) < 0.25


@pytest.mark.parametrize("equations", [None, "S' = -b*S*ill; ill' = b*S*ill - g*ill"])
def test_an_epidemic_is_a_transient_and_no_cycle(equations):
    t = np.arange(30.0)
    flows = solve_ivp(
        lambda _, z: [-0.0024 * z[0] * z[1], 0.0024 * z[0] * z[1] - z[1] / 2, (z[1] - z[2]) / 2],
        (0, 30), [762, 1, 0], t_eval=t, rtol=1e-8,
    ).y  # fmt: skip
    ill, resting = np.random.default_rng(0).poisson(flows[1:].clip(0))
    found = fit(1.0, {"ill": ill, "resting": resting}, equations=equations)
    assert found.cycle() is None and found.findings()[0].startswith("The record is a transient")
    assert "one stable state, at ill = 1" not in " ".join(found.findings())


def peaked(x):
    return 0.35 + 1.1 * np.exp(-(x**2) / 0.32)


@pytest.fixture(scope="module")
def regimes(walk):
    return {"x": walk(lambda x, t: -x / 2, peaked, [[0.0]], 0.1, 3000, steps=8)[:, 0, 0]}


def test_regimes_that_the_noise_makes_come_first_with_their_dwell_times(regimes):
    def weight(x):
        return np.exp(-quad(lambda u: u / peaked(u) ** 2, 0, x)[0])

    grid = np.linspace(-3, 3, 301)
    weights = np.array([weight(x) for x in grid])
    density = weights / peaked(grid) ** 2
    peak = abs(grid[density.argmax()])
    dwell = 2 * 0.02**2 * np.sum((np.cumsum(density) / weights)[np.abs(grid) < peak])
    first, second, *_ = fit(0.1, regimes).findings()
    assert first.startswith("It has two regimes")
    assert [number_after("x =", first), number_after("and", first)] == pytest.approx([-peak, peak], abs=0.25)
    assert number_after("second is(?: about)?", second) == pytest.approx(dwell, rel=0.5)


def test_a_model_with_one_state_is_wrong_where_the_histogram_has_two(regimes):
    found = fit(0.1, regimes, equations="x' = -k*x; noise(x) = s")
    (sentence,) = found.findings()
    assert "two regimes" in sentence and "wrong there" in sentence
    assert any("do not gather" in warning for warning in found.warnings)


@pytest.mark.parametrize("kept", [1.0, 0.6])
def test_a_cycle_that_the_model_lacks_is_told_in_place_of_its_findings(kept, tmp_path):
    random = np.random.default_rng(0)
    x = lfilter([1], [1, -1.9 * np.cos(2 * np.pi / 9.6), 0.95**2], random.normal(size=400))
    frame = pd.DataFrame({"t": np.arange(400), "x": x, "run": np.arange(400) // 100})
    found = geodrift.fit(frame[random.random(400) < kept], group="run", threads=1)
    (sentence,) = found.findings()
    assert number_after("period of about", sentence) == pytest.approx(9.6, rel=0.08) and "wrong" in sentence
    assert any("do not swing" in warning for warning in found.warnings)
    replace(found, warnings=[]).save(tmp_path / "fit.nc")  # as a file from before this check
    loaded = geodrift.load(tmp_path)
    loaded.report(tmp_path / "report.html")
    assert sentence in repr(loaded) and "All checks passed" not in repr(loaded)
    assert "No warnings" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_cycle_of_the_wrong_period_or_one_that_the_data_lack_is_disowned(known, walk):
    model = known({(1, 0): -0.1, (0, 1): -1.0}, {(1, 0): 1.0, (0, 1): -0.1}, sigma=0.4, step=0.5)
    assert model.findings()[0].startswith("The readings show no cycle") and model.cycle().caveat
    x = walk(
        lambda x, t: [-0.1 * x[0] - 0.6 * x[1], 0.6 * x[0] - 0.1 * x[1]], 0.4, [[1, 0]], 0.5, 1000, steps=5
    )
    (sentence,) = replace(model, observations=Observations.from_arrays(x[:, 0], 0.5)).findings()
    assert number_after("period of about", sentence) == pytest.approx(2 * np.pi / 0.6, rel=0.12)
    assert number_after("its period is", sentence) == pytest.approx(2 * np.pi, rel=0.03)


def test_a_cycle_that_the_readings_alias_is_kept(known, walk):
    model = known({(1, 0): -0.03, (0, 1): -1.0}, {(1, 0): 1.0, (0, 1): -0.03}, sigma=0.2)
    x = walk(lambda x, t: [-0.03 * x[0] - x[1], x[0] - 0.03 * x[1]], 0.2, [[1, 0]], 4.5, 300, steps=40)
    found = replace(model, observations=Observations.from_arrays(x[:, 0], 4.5))
    assert found._oracle.comparison.plain_swing.period == pytest.approx(1 / (1 / 4.5 - 0.5 / np.pi), rel=0.08)
    assert number_after("It cycles with a period of", found.findings()[0]) == pytest.approx(
        2 * np.pi, rel=0.03
    )
    assert "All checks passed" in repr(found)


def test_a_wave_has_a_swing_of_one_at_uneven_times_and_red_noise_none():
    random = np.random.default_rng(0)
    t = np.sort(random.choice(20_000, 1500, replace=False))
    series = np.array([wave(t, 100), lfilter([1], [1, -0.98], random.normal(size=20_000))[t]])
    series[:, ::9] = np.nan
    sampling = Sampling.of(Observations(series.T, t * 1.0, np.arange(1500) // 500, ("a", "b")), 10)
    of_wave, of_noise = sampling.swings(series, sampling.periods)
    assert sampling.periods[of_wave.argmax()] == pytest.approx(100, rel=0.04)
    assert of_wave.max() == pytest.approx(1, abs=0.08) and of_noise.max() < 0.15


def test_no_state_is_claimed_beside_a_warning_that_no_drift_is_detectable():
    found = fit(1.0, {"x": np.random.default_rng(0).normal(size=150).cumsum()})
    assert any("No drift is detectable" in warning for warning in found.warnings)
    assert found.findings()[0].startswith("No stable state is established")


def test_readings_that_plainly_swing_are_not_called_a_random_walk():
    t = np.arange(90)
    found = fit(1.0, {"x": wave(t, 18) + 0.05 * np.random.default_rng(0).normal(size=90).cumsum()})
    assert number_after("period of about", found.findings()[0]) == pytest.approx(18, rel=0.1)
    assert not any("random walk" in warning for warning in found.warnings)


def test_no_drift_is_not_said_beside_a_term_that_is_far_beyond_its_error(known):
    model = known({(1,): -0.35}, sigma=1.0, doubts=[{(0,): 1.0, (1,): 0.06}], reach=20)
    data = Observations.from_arrays(np.random.default_rng(0).normal(size=150).cumsum(), 1.0)
    for doubt, is_said in [(1, False), (5, True)]:
        posterior = replace(model.posterior, covariance_root=doubt * model.posterior.covariance_root)
        warnings = replace(
            model, observations=data, dynamics=replace(model.dynamics, drift=posterior)
        )._diagnosis.warnings
        assert any("No drift is detectable" in warning for warning in warnings) == is_said


def test_a_cycle_is_not_called_self_sustained_where_many_draws_come_to_rest(known):
    x = {(1, 0): 0.02, (0, 1): -1.0, (3, 0): -0.1, (1, 2): -0.1}
    y = {(0, 1): 0.02, (1, 0): 1.0, (0, 3): -0.1, (2, 1): -0.1}
    cycle = known(x, y, sigma=0.2, doubts=[{(1, 0): 0.2}, {}]).cycle()
    assert cycle.kind == "unclear" and cycle.orbit is None and "sustained" not in repr(cycle)


def test_a_stable_state_is_not_followed_by_a_denial_and_no_wait_is_absurd(known):
    leaky = known({(1,): -1.0, (3,): 0.3}, sigma=1.0)
    text = " ".join(leaky.findings())
    assert leaky.stationary_density() is None and "one stable state" in text and "settle" not in text
    for sigma in (0.05, 0.2):
        deep = known({(1,): 1.0, (3,): -1.0}, sigma=sigma, doubts=[{(1,): 0.25}])
        assert "e+" not in " ".join(deep.findings())
        wait = deep.passage_time(-1, 1)
        assert wait.interval[1] == np.inf


def test_the_benchmarks_judge_can_fail():
    truth, path = Truth(6.5, 4.0, [0.0], forcing=11), np.array([[-1.0], [1.0]])
    right = ["It cycles with a period of 6.4 ± 0.2 time units.", "It has one stable state, at x = 0.1 ± 0.1."]
    assert judged(truth, path, right)["false"] == "" and judged(truth, path, right)["missing"] == "It follows"
    for sentence in [
        "It cycles with a period of 11.00 ± 0.39 time units.",
        "Each fades in about 670 time units.",
        "It has one stable state, at x = 0.9 ± 0.1.",
        "It has no stable state.",
        "The fit finds no cycle.",
    ]:
        assert judged(truth, path, [sentence])["false"]


def test_a_cycle_that_many_draws_lack_does_not_open_the_findings(known):
    x, y = {(1, 0): -1.1, (0, 1): -1.0}, {(1, 0): 1.0, (0, 1): -1.1}
    found = known(x, y, sigma=1.0, doubts=[{(0, 1): 0.5}, {}])
    assert found.findings()[0].startswith("It has one stable state")
    assert 0.5 < found.cycle().probability < 0.9 and found.findings()[-1].startswith("It may have a cycle")
