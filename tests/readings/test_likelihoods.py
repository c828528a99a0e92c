"""Likelihoods under other laws, against a grid, a closed form and a plain particle filter."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import geodrift
from benchmarks import epidemic


def on_grid(densities, x, rate, mean, sigma, step):
    """Each reading's log density given those before, for an Ornstein-Uhlenbeck state."""
    decay = np.exp(-rate * step)
    moves = stats.norm.pdf(
        x, mean + decay * (x[:, None] - mean), sigma * np.sqrt((1 - decay**2) / (2 * rate))
    )
    law, found = np.full(len(x), 1 / len(x)), []
    for density in densities:
        law = law @ moves * (x[1] - x[0]) * density
        found.append(np.log(law.sum()))
        law /= law.sum()
    return np.array(found)


LAWS = {
    "poisson(exp(x))": lambda x: stats.poisson(np.exp(x)),
    "negative_binomial(exp(x), 5)": lambda x: stats.nbinom(5, 5 / (5 + np.exp(x))),
    "binomial(10, 1/(1 + exp(1 - x)))": lambda x: stats.binom(10, 1 / (1 + np.exp(1 - x))),
    "student_t(3, x, 0.3)": lambda x: stats.t(3, x, 0.3),
}


@pytest.mark.parametrize("written", LAWS)
def test_a_written_law_has_the_likelihood_of_a_grid(relaxing, written):
    law, t, x = LAWS[written], 0.5 * np.arange(160), np.linspace(-4, 6, 401)
    y = law(relaxing(0.5, 1, 0.7, 0.5, len(t))).rvs(random_state=1)
    fit = geodrift.fit({"t": t, "y": y}, sigma=0.7, equations=f"x' = k*(1 - x); y ~ {written}", threads=1)
    assert fit.readings == {"y": written.partition("(")[0]}
    densities = (law(x).pdf if "student" in written else law(x).pmf)(y[:, None])
    rate = fit.parameters.estimate["k"]
    exact = on_grid(densities, x, rate, 1, 0.7, 0.5)
    later = fit.log_likelihood() - fit.log_likelihood(
        {"t": t[:20], "y": y[:20]}
    )  # the first state is forgotten
    assert later == pytest.approx(exact[20:].sum(), abs=0.7)
    rates = rate * np.exp(np.linspace(-0.6, 0.6, 25))
    best = max(rates, key=lambda own: on_grid(densities, x, own, 1, 0.7, 0.5).sum())
    assert abs(best - rate) < 0.6 * fit.parameters.standard_error["k"]


def test_means_over_the_interval_have_the_likelihood_of_their_gaussian_law(relaxing):
    y = relaxing(0.5, 0, 1, 0.02, 150 * 50).reshape(150, 50).mean(axis=1)
    fit = geodrift.fit(y, 1, equations="x' = -k*x", averaged=True, measurement_error=0, threads=1)
    rate, variance = fit.parameters.estimate["k"], fit.noise_covariance.item()
    lags = np.abs(np.subtract.outer(np.arange(len(y)), np.arange(len(y))))
    apart = (np.cosh(rate) - 1) * np.exp(-rate * lags)
    covariance = variance / rate**3 * np.where(lags, apart, rate - 1 + np.exp(-rate))
    whole, early = (stats.multivariate_normal(cov=covariance[:n, :n]).logpdf(y[:n]) for n in (len(y), 20))
    assert fit.log_likelihood() - fit.log_likelihood(y[:20], 1) == pytest.approx(whole - early, abs=0.7)


def test_weekly_totals_of_an_epidemic_have_the_likelihood_of_a_plain_particle_filter():
    table, _ = epidemic.series(seed=1, weeks=130)
    fit = geodrift.fit(table, equations=epidemic.EQUATIONS, threads=1)
    found = fit.parameters.loc[list(epidemic.Values._fields)]
    assert (np.abs(found.estimate - epidemic.Values()) < 3.5 * found.standard_error).all()
    plain = epidemic.bootstrap(table.cases.to_numpy(), epidemic.Values(*found.estimate), 0, particles=4000)
    assert fit.log_likelihood() - fit.log_likelihood(table[:52]) == pytest.approx(plain[52:].sum(), abs=1.5)


def test_sites_that_suit_other_states_do_not_make_counts_likelier_than_certain(relaxing):
    counts = np.random.default_rng(1).poisson(np.exp(relaxing(0.5, 0, 0.7, 1, 60)))
    fit = geodrift.fit(counts, 1, equations="x' = k*(m - x)", sigma=0.7, readings="poisson", threads=1)
    settled = fit.course.swept
    densities = settled.filtered().log_density
    assert settled.total(densities) == pytest.approx(densities.sum(), abs=0.01)

    # Under a zero, a site that is all but flat goes on rising as the state falls.
    sites, is_zero = settled.chain.sites, counts == 0
    flat = replace(
        sites,
        values=np.where(is_zero, -1e4, sites.values),
        variances=np.where(is_zero, 1e3, sites.variances),
        log_scales=np.where(is_zero, 5e4 + 20, sites.log_scales),
    )
    stale = replace(settled, matched=settled.chain.under(flat))
    densities = stale.filtered().log_density
    assert densities.sum() > 0 > stale.total(densities)


@pytest.mark.parametrize("reading", ["a*total(exp(x))", "total(a*exp(x))"])
def test_a_factor_on_a_total_is_known_only_as_well_as_the_mean_of_the_state(relaxing, reading):
    x = relaxing(0.3, 0, 0.4, 0.05, 150 * 20)
    y = np.random.default_rng(7).poisson(10 * np.exp(x).reshape(150, 20).mean(axis=1))
    equations = f"x' = -0.3*x; y ~ poisson({reading}); a > 0"
    fit = geodrift.fit({"t": np.arange(150), "y": y}, equations=equations, sigma=0.4, threads=1)
    estimate, error = fit.parameters.loc["a", ["estimate", "standard_error"]]
    assert "by bridges" in str(fit)
    assert error / estimate == pytest.approx(np.sqrt((0.4**2 / 0.3**2 + 1 / y.mean()) / 150), rel=0.2)
    assert estimate == pytest.approx(y.mean() / np.exp(0.4**2 / (4 * 0.3)), abs=error / 2)
