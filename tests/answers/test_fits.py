"""The answers of real fits of every kind, and the command that forecasts."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy

import geodrift
from geodrift.analysis.answers.draws import posterior_draws
from geodrift.data.dates import dates_at

TESTS = Path(__file__).parents[1]
SAVED = [*sorted((TESTS / "storage").glob("*.nc")), TESTS / "released/gaussian.nc"]


@pytest.fixture(scope="module")
def counts(walk):
    """Monthly, with ln(cells) relaxing to 3."""
    logs = walk(lambda x, t: 0.4 * (3 - x), 0.3, [[3.0]], 1.0, 240)[:, 0, 0]
    return pd.DataFrame({"month": pd.date_range("2000-01-31", periods=240, freq="ME"), "cells": np.exp(logs)})


@pytest.fixture(scope="module")
def counts_fit(counts):
    return geodrift.fit(counts[:200], log=True, threads=1)


@pytest.fixture(scope="module")
def heated_fit(walk):
    """dx/dt = 2u − x + sin(2πt / 7)."""
    t = 0.5 * np.arange(400)
    x = walk(lambda x, t: 2 * (t // 10 % 3 == 0) - x + np.sin(2 * np.pi * t / 7), 0.3, [[0.0]], 0.5, 400)[
        :, 0, 0
    ]
    frame = pd.DataFrame({"t": t, "x": x, "u": 1.0 * (t // 10 % 3 == 0)})
    return geodrift.fit(frame, inputs=["u=held"], season=7, threads=1)


@pytest.mark.parametrize("file", SAVED, ids=lambda file: file.stem)
def test_every_kind_of_saved_fit_answers_and_its_draws_have_the_drifts_error(file):
    fit = geodrift.load(file)
    data = fit.observations
    points = data.inputs.beside(fit.completed.x)[::5]
    drifts = np.array([draw.drift(points) for draw in posterior_draws(fit, 400)])
    sizes = (np.linalg.norm(std, axis=0) for std in (drifts.std(axis=0), fit.std_at(points)))
    np.testing.assert_allclose(*sizes, rtol=0.2, atol=1e-9)
    assert repr(fit).startswith(fit.findings()[0])
    forecast = fit.forecast(data.t[-1] + data.usual_step * np.arange(1, 4))
    assert forecast.samples.shape == (1000, 3, data.dimension) and forecast.states.shape[2] == len(fit.names)
    assert (np.diff(forecast.interval(), axis=0) > 0).all()


def test_the_example_cycles_round_an_unstable_focus_in_any_units(example_fit, tmp_path):
    cycle, (point,) = example_fit.cycle(), example_fit.fixed_points()
    assert abs(cycle.period - 6.7) < 3 * cycle.standard_error < 0.4 and cycle.probability == 1
    assert point.kind == "unstable focus" and (np.abs(point.state) < 4 * point.standard_error).all()
    data = example_fit.observations
    other = geodrift.fit(data.x * [1e-6, 1e4] + [0, 3e4], data.t * 1e3, threads=1)
    assert other.cycle().period == pytest.approx(1e3 * cycle.period, rel=0.005)
    np.testing.assert_allclose(
        other.fixed_points()[0].standard_error, point.standard_error * [1e-6, 1e4], rtol=0.3
    )
    example_fit.save(tmp_path / "fit.nc")
    point.state[:] = 9  # the caller's copy
    assert geodrift.load(tmp_path).findings() == example_fit.findings()
    assert np.abs(example_fit.fixed_points()[0].state).max() < 1


def test_rounding_does_not_change_the_cycle(example_fit):
    data, periods = example_fit.observations, []
    for last_bits in range(30):
        nudged = replace(data, x=data.x * (1 + last_bits * 2.0**-44))
        periods.append(replace(example_fit, observations=nudged).cycle().period)
    assert np.ptp(periods) < 1e-6


def test_the_summary_and_the_report_go_from_findings_to_warnings_to_notes(example_fit, tmp_path):
    fit = replace(example_fit, warnings=["Beware"], notes=["By the <b>way"])
    fit.report(tmp_path / "report.html")
    for text in (
        repr(fit),
        (tmp_path / "report.html").read_text(encoding="utf-8").replace("&lt;b&gt;", "<b>"),
    ):
        places = [
            text.index(part)
            for part in ("It cycles with a period of 6.", "Beware", "By the <b>way", "Method")
        ]
        assert places == sorted(places)


def test_terms_that_do_not_carry_the_drift_are_not_shown_as_the_result(known):
    fit = known({(1,): -1.0, (3,): -1.0}, sigma=0.5, doubts=[{(1,): 0.8, (3,): 0.8}])
    assert "dx1/dt has no short equation" in repr(fit) and "dx1/dt = " not in repr(fit)
    assert "dx1/dt = " in str(fit.equations())


def test_inputs_are_held_and_a_season_is_averaged_or_held(heated_fit):
    def state(**conditions):
        return next(point.state[0] for point in heated_fit.fixed_points(**conditions) if point.stable)

    assert [state(), state(inputs=1), state(inputs=0, t=7 / 4)] == pytest.approx([0, 2, 1], abs=0.25)
    assert heated_fit.findings()[-1] == "All this holds with u held at 0, on average over the season."
    t = 210 + np.arange(7.0)
    swing = (np.sin(2 * np.pi * t / 7) - 2 * np.pi / 7 * np.cos(2 * np.pi * t / 7)) / (
        1 + (2 * np.pi / 7) ** 2
    )
    bare = heated_fit.forecast(t, (np.zeros(2), [199.0, 200.0]), inputs=np.ones(7))
    np.testing.assert_allclose(bare.mean[:, 0], 2 + swing, atol=0.25)
    for inputs, level in [(None, 0), (1, 2)]:
        np.testing.assert_allclose(heated_fit.forecast(t, inputs=inputs).mean[:, 0], level + swing, atol=0.25)


def test_a_hidden_velocity_is_carried_into_the_forecast(walk):
    x = walk(lambda x, t: [x[1], -x[0] - 0.1 * x[1]], [0, 0.2], [[1.0, 0.0]], 0.4, 400)[:, 0]
    fit, t = geodrift.fit(x[:300, 0], 0.4, order=2, threads=1), 0.4 * np.arange(400)
    last = 320 + np.abs(x[320:390, 1]).argmax()  # at speed, and so near the middle
    found = fit.forecast(t[[last, last + 3]], history=(x[300 : last + 1, 0], t[300 : last + 1]))
    assert found.states[:, 0, 1].mean() == pytest.approx(x[last, 1], abs=0.25)
    assert abs(found.mean[1, 0] - x[last + 3, 0]) < 0.5 * abs(x[last, 1])
    assert fit.cycle().period == pytest.approx(2 * np.pi, rel=0.08)


def test_a_history_is_in_the_datas_units_and_dates_and_results_are_of_logarithms(counts, counts_fit):
    found = counts_fit.forecast(counts.month[220:223], history=counts[210:220])
    assert list(found.t) == [220, 221, 222] and list(found.dates) == list(counts.month[220:223].to_numpy())
    assert found.mean[0, 0] == pytest.approx(3 + np.exp(-0.4) * (np.log(counts.cells[219]) - 3), abs=0.12)
    table = found.to_frame()
    np.testing.assert_allclose(table["cells 95%"], np.exp(table["ln(cells) 95%"]))
    assert counts_fit.passage_time({"cells": 20}, {"cells": 30}) == counts_fit.passage_time(
        np.log(20), np.log(30)
    )
    for times, message in [
        ([150], "history ends"),
        ([203, 202], "increasing"),
        ("soon", "dates"),
        ([1e9], "reach"),
    ]:
        with pytest.raises(geodrift.InputError, match=message):
            counts_fit.forecast(times)


def test_the_command_takes_and_gives_dates(command, counts, counts_fit):
    counts_fit.save("fit.nc")
    counts.to_csv("new.csv", index=False)
    status, out, _ = command("forecast fit.nc new.csv --until 2020-03-31")
    table = pd.read_csv(io.StringIO(out))
    assert status == 0 and list(table.date) == ["2020-01-31", "2020-02-29", "2020-03-31"]
    np.testing.assert_allclose(table.iloc[:, 1:], counts_fit.forecast(table.date, counts).to_frame())
    assert command("forecast fit.nc --out next.csv")[0] == 0 and len(pd.read_csv("next.csv")) == 20
    for flags, message in [("--until 12", "dates"), ("--until 2001", "last reading"), ("--level 90", "0.9")]:
        status, _, error = command(f"forecast fit.nc {flags}")
        assert status == 2 and message in error
    assert "overwrite" in command("forecast fit.nc new.csv --out new.csv")[2]


@pytest.mark.parametrize("step", ["MS", "ME", "YS", "QS", "7D", "h", "90min", "250ms"])
def test_the_clock_leads_back_to_the_dates(step):
    dates = pd.date_range("2019-11-30", periods=30, freq=step)
    data = geodrift.read(np.arange(30.0) % 7, dates).observations
    assert list(dates_at(data.take(np.arange(20)), data.t[20:])) == list(dates[20:].to_numpy())


def test_the_exported_drift_is_the_fitted_one(heated_fit):
    equations = heated_fit.equations()
    (own,) = equations.components
    whole = replace(equations, components=(replace(own, centred=own.terms + own.negligible),))
    (drift,) = whole.to_sympy().values()
    x, u, t = np.random.default_rng(0).uniform(0, 1, (3, 9)) * [[2], [1], [30]]
    function = sympy.lambdify(sympy.symbols("x u t"), drift)
    np.testing.assert_allclose(function(x, u, t), heated_fit.drift(x, u, t)[:, 0], atol=1e-9)


def test_written_equations_are_exported_with_or_without_their_values():
    fit = geodrift.load(TESTS / "storage/fit-format-2-written.nc")
    conc, dose, t, ka, ke, volume = sympy.symbols("Conc Dose t ka ke V")
    assert fit.equations().to_sympy(estimates=False) == {
        conc: dose * ka * sympy.exp(-ka * t) / volume - ke * conc
    }
    value = fit.equations().to_sympy()[conc].subs({conc: 2, dose: 300, t: 1.5})
    assert float(value) == pytest.approx(fit.drift([2.0], 300, 1.5).item())
    assert r"\frac{d\text{Conc}}{dt} &= " in fit.equations().to_latex()


def test_a_name_stays_text_in_sympy_and_latex(known):
    name, fit = r"exit() $\input{a}_1^% &", known({(1,): -1.0}, sigma=0.5, doubts=[{(1,): 1e-5}])
    equations = replace(fit, observations=replace(fit.observations, names=(name,))).equations()
    assert equations.to_sympy() == {sympy.Symbol(name): -sympy.Symbol(name)}
    text = r"\text{exit() \$\textbackslash{}input\{a\}\_1\textasciicircum{}\% \&}"
    assert rf"\frac{{d{text}}}{{dt}} &= - (1 \pm 1 \times 10^{{-5}})\,{text}" in equations.to_latex()
