"""Series that are counted, censored, averaged or read in proportion, as a user would fit them."""

import numpy as np
import pandas as pd
import pytest

import geodrift
from benchmarks import readings
from geodrift.output.plots.paths import path_charts

RELAXES = "x' = k*(m - x)"


def rate_is(fit, truth):
    """Of a drift that is nearly linear, within three standard errors."""
    if "k" in fit.parameters.index:
        return abs(fit.parameters.estimate["k"] - truth) < 3 * fit.parameters.standard_error["k"]
    points = np.quantile(fit.states().mean, [0.2, 0.8])
    slope = np.diff(fit.drift(points).ravel()) / np.diff(points)
    return abs(slope + truth) < 3 * np.linalg.norm(fit.drift_std(points)) / np.diff(points)


@pytest.fixture(scope="module")
def counts(relaxing):
    return np.random.default_rng(1).poisson(np.exp(relaxing(0.5, 1, 0.7, 0.5, 400)))


@pytest.fixture(scope="module")
def counted(counts):
    return geodrift.fit({"t": 0.5 * np.arange(len(counts)), "cases": counts}, threads=1)


@pytest.fixture(scope="module")
def censored(relaxing):
    x = np.maximum(relaxing(1, 3, 1, 0.25, 500), 2.6)
    return geodrift.fit({"t": 0.25 * np.arange(len(x)), "x": x}, threads=1)


def test_small_counts_are_taken_as_counts_and_have_one_stable_state(counted):
    assert counted.readings["cases"] in ("poisson", "negative_binomial")
    assert "counts" in str(counted)
    assert sum(point.stable_probability > 0.5 for point in counted.fixed_points()) == 1


def test_their_states_stay_positive_and_their_forecasts_are_whole(counted):
    assert counted.states().mean.min() > 0
    assert counted.simulate(np.arange(500.0)).min() >= 0
    for counts in counted.simulate(np.arange(200.0), readings=True), counted.forecast([201, 205]).samples:
        assert (counts % 1 == 0).all()
        assert counts.min() == 0


def test_the_logarithm_of_counts_is_that_of_their_mean(counts):
    fit = geodrift.fit(counts, 0.5, log=True, threads=1)
    assert fit.readings == {"x1": "poisson"}
    assert rate_is(fit, 0.5)
    assert np.std(fit.residuals().marginal) == pytest.approx(1, abs=0.1)
    assert not [warning for warning in fit.warnings if "poorly" not in warning]


def test_overdispersed_counts_are_negative_binomial(relaxing):
    mean = np.exp(relaxing(0.2, 3, 0.4, 0.5, 400))
    y = np.random.default_rng(2).negative_binomial(4, 4 / (4 + mean))
    assert geodrift.fit(y, 0.5, log=True, threads=1).readings == {"x1": "negative_binomial"}
    equations = "z' = k*(m - z); y ~ negative_binomial(exp(z), size); size > 0"
    size = geodrift.fit({"t": 0.5 * np.arange(400), "y": y}, equations=equations, threads=1).parameters.loc[
        "size"
    ]
    assert abs(size.estimate - 4) < 3 * size.standard_error < 3


@pytest.mark.parametrize("equations", [None, RELAXES])
def test_a_proportional_error_is_not_taken_for_a_varying_noise(relaxing, equations):
    y = relaxing(0.5, 3.5, 1, 0.25, 600) * np.random.default_rng(3).lognormal(0, 0.2, 600)
    fit = geodrift.fit(y, 0.25, equations=equations, threads=1)
    assert [*fit.readings.values()] == ["proportional"]
    assert not fit.dynamics.has_remainder
    assert rate_is(fit, 0.5)


@pytest.mark.parametrize("equations", [None, RELAXES])
def test_heavy_tails_are_found(relaxing, equations):
    y = relaxing(0.5, 0, 1, 0.2, 600) + 0.4 * np.random.default_rng(4).standard_t(2.5, 600)
    fit = geodrift.fit(y, 0.2, equations=equations, threads=1)
    assert [*fit.readings.values()] == ["student_t"]
    assert rate_is(fit, 0.5)


def test_a_pile_up_at_a_floor_is_censored(censored):
    assert "censored" in " ".join(censored.notes)
    assert rate_is(censored, 1)
    assert censored.states().mean.min() < 2.4
    assert censored.simulate(readings=True).min() == 2.6
    low = censored.drift([1.5, 2.0, 2.5]).ravel()  # it goes on beyond the limit as it was
    assert low == pytest.approx([1.5, 1, 0.5], rel=0.45)


def test_blanks_beside_low_readings_are_censored_and_blanks_anywhere_are_not(relaxing):
    x = relaxing(1, 3, 1, 0.25, 500)
    fit = geodrift.fit(np.where(x < 2.4, np.nan, x), 0.25, equations=RELAXES, threads=1)
    assert fit.observations.is_censored[x < 2.4].all()
    assert rate_is(fit, 1)
    shuffled = np.where(np.random.default_rng(0).permutation(x) < 2.4, np.nan, x)
    assert not geodrift.read(shuffled, 0.25).observations.is_censored.any()


def test_the_true_peaks_of_a_long_tail_are_kept(relaxing, command):
    pd.DataFrame({"t": np.arange(500) / 4, "x": np.exp(relaxing(1, 0, 1.6, 0.25, 500))}).to_csv(
        "x.csv", index=False
    )
    status, output, _ = command("inspect x.csv")
    assert (status, "Warning" in output) == (0, False)


def test_an_impossible_reading_is_named_and_has_no_pull(relaxing):
    t, y = (
        np.arange(200.0),
        np.random.default_rng(5).binomial(10, 1 / (1 + np.exp(-relaxing(0.3, 0, 0.6, 1, 200)))),
    )
    equations = "x' = -k*x; y ~ binomial(10, 1/(1 + exp(-x)))"
    clean, fit = (
        geodrift.fit({"t": t, "y": np.where(t == 70, value, y)}, equations=equations, threads=1)
        for value in (np.nan, 11)
    )
    assert any("impossible" in warning and "71" in warning for warning in fit.warnings)
    assert np.isfinite([fit.log_evidence, fit.log_likelihood()]).all()
    assert (
        abs(fit.parameters.estimate - clean.parameters.estimate)["k"]
        < 0.3 * clean.parameters.standard_error["k"]
    )


@pytest.mark.parametrize(
    ("value", "law"), [(-1, "poisson"), (2.5, "poisson"), (2.5, "negative_binomial"), (0, "proportional")]
)
def test_a_reading_that_its_law_cannot_give_is_refused_with_its_line(command, value, law):
    pd.DataFrame(
        {"t": range(40), "y": [value if row == 17 else 1 + row * 7 % 5 for row in range(40)]}
    ).to_csv("y.csv", index=False)
    status, _, error = command(f"fit y.csv --readings {law}")
    assert status
    assert "line 19" in error


def test_means_over_the_interval_give_the_rate_and_the_noise(relaxing):
    y = relaxing(0.5, 50, 4, 0.02, 400 * 50).reshape(400, 50).mean(axis=1)
    fit = geodrift.fit(y, 1, averaged=True, threads=1)
    assert fit.averaged == ("x1",)
    assert rate_is(fit, 0.5)
    assert np.sqrt(fit.noise_covariance.item()) == pytest.approx(4, rel=0.12)


def test_gaussian_readings_keep_their_law(relaxing, example_fit):
    y = np.random.default_rng(6).normal(relaxing(0.5, 6, 1, 0.25, 500), 0.5)
    assert geodrift.fit(y, 0.25, threads=1).readings == {"x1": "normal"}
    assert (example_fit.readings, example_fit.averaged) == ({"x": "exact", "y": "exact"}, ())


@pytest.mark.parametrize("name", ["counted", "censored"])
def test_the_saved_fit_and_the_report_follow_the_law(request, tmp_path, name):
    fit = request.getfixturevalue(name)
    fit.save(tmp_path / "fit.nc")
    loaded = geodrift.load(tmp_path / "fit.nc")
    assert (loaded.readings, str(loaded)) == (fit.readings, str(fit))
    assert loaded.log_likelihood() == pytest.approx(fit.log_likelihood())
    loaded.report(tmp_path / "report.html")
    assert any(mark.label == "beyond a limit" for mark in path_charts(loaded)[0].marks) == (
        name == "censored"
    )


def test_totals_are_saved_forecast_and_set_in_latex(relaxing, tmp_path):
    y = np.random.default_rng(7).poisson(
        10 * np.exp(relaxing(0.3, 0, 0.4, 0.05, 150 * 20)).reshape(150, 20).mean(axis=1)
    )
    equations = "x' = -k*x; y ~ poisson(total(a*exp(x))); a > 0"
    geodrift.fit({"t": np.arange(150), "y": y}, equations=equations, threads=1).save(tmp_path / "fit.nc")
    fit = geodrift.load(tmp_path / "fit.nc")
    assert rate_is(fit, 0.3)
    assert "total" in fit.equations().to_latex()
    assert fit.simulate(3.0 * np.arange(300), readings=True)[1:].mean() == pytest.approx(
        3 * y.mean(), rel=0.2
    )
    assert np.median(fit.forecast(150 + np.arange(30)).samples) == pytest.approx(np.median(y), rel=0.2)
    fit.report(tmp_path / "report.html")
    gappy = geodrift.fit(
        {"t": np.arange(60), "y": np.where(np.arange(60) == 30, np.nan, y[:60])}, equations=equations
    )
    assert any("cover the whole time" in note for note in gappy.notes)


def test_presence_and_absence_are_sent_to_a_binomial_law(relaxing, command):
    seen = np.random.default_rng(8).binomial(1, 1 / (1 + np.exp(-relaxing(0.1, 0, 0.8, 1, 400))))
    pd.DataFrame({"t": range(400), "y": seen}).to_csv("y.csv", index=False)
    assert "binomial(1, " in command("inspect y.csv")[1]
    fit = geodrift.fit("y.csv", equations="x' = k*(m - x); y ~ binomial(1, 1/(1 + exp(-x)))", threads=1)
    assert rate_is(fit, 0.1)
    assert not any("only ever" in warning for warning in fit.warnings)


def test_a_written_fit_weighs_a_proportional_error_after_it_has_taken_a_varying_noise():
    """To the Gaussian filter, this series is read exactly and has a σ² in proportion to x."""
    case = readings.CASES[4]
    fit = geodrift.fit(case.series(3122)[1], case.interval, equations=RELAXES, threads=1)
    assert fit.readings == {"x": "proportional"}
    assert rate_is(fit, 0.5)


def test_spikes_are_not_taken_for_a_varying_noise_and_a_fast_drift(relaxing):
    y = relaxing(0.5, 4, 1, 0.5, 500) + 0.3 * np.random.default_rng(0).standard_t(1.5, 500)
    fit = geodrift.fit(y, 0.5, threads=1)
    assert fit.readings == {"x1": "student_t"}
    assert fit.noise_profile is None
    assert rate_is(fit, 0.5)


def test_overdispersion_that_the_gaussian_filter_underrates_is_put_to_the_bridges():
    case = readings.CASES[3]
    fit = geodrift.fit(case.series(3165)[1], case.interval, equations=case.equations, threads=1)
    assert fit.readings == {"x": "negative_binomial"}
    assert rate_is(fit, case.truth[0])
