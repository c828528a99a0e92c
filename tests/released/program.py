"""A user's program, written against release 0.2.0 (23011aa) and using only what its manual names.

Never edit it to suit a later release. `python program.py FOLDER` writes its findings and its fits to FOLDER. The
findings.json and the fits beside this file were made so by that release, but guided.nc and gaussian.nc by 0.1.0.
"""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import geodrift
from geodrift.arrays import Array, Indices, Mask
from geodrift.methods.paper.bridges.base import Bridge, BridgeProblem, BridgeSampler, ExactEnd, judged_bridge
from geodrift.methods.paper.settings import EM_METHODS, EMSettings, em_settings
from geodrift.model.drift.field import Basis, Field
from geodrift.model.drift.kernel import KernelDrift
from geodrift.model.drift.laplace import LaplaceDrift
from geodrift.systems import STEP, SYSTEMS, System, named_system

HERE, OUT = Path(__file__).parent, Path(sys.argv[1])
POINTS = np.array([[1.0, 0.0], [-1.5, 1.0]])


def systems() -> dict:
    own = System({"q": "-k * q + sin(q)"}, (0.5,), {"k": 2.0})
    path = replace(own, initial=(1.0,)).simulate(0.3, 5.0, 7)
    seen = own.observe(path, 100)
    return {
        "step": STEP,
        "own": [seen.x, seen.t, seen.names, own.drift(seen.x), own.simulate(0.3, 1.0, seed=2, step=0.05)[-1]],
        "built in": {
            name: [system.names, system.initial, dict(system.parameters), system.simulate(0.3, 2, 1)[-1]]
            for name, system in SYSTEMS.items()
        },
        "by name": dict(named_system("hopf").equations),
    }


def saved_in_format_1(name: str) -> dict:
    fit = geodrift.load(HERE / name)
    field, residuals, paths = fit.posterior.field, fit.residuals(), fit.paths(nodes=5)
    return {
        "kinds": [isinstance(fit.posterior, kind) for kind in (LaplaceDrift, KernelDrift)],
        "drift": [
            fit.drift(POINTS),
            fit.drift_std(POINTS),
            Field(Basis(*field.basis), *field[1:])(POINTS),
        ],
        "about": [
            fit.names,
            fit.time_unit,
            fit.source,
            fit.method,
            fit.status,
            fit.iterations,
            fit.failed_bridges,
        ],
        "more": [fit.seed, fit.warnings, fit.noise_covariance, np.nan_to_num(fit.log_evidence)],
        "data": [fit.observations.x[:2], fit.observations.t[-1]],
        "terms": [[(t.monomial, t.coefficient) for t in part.terms] for part in fit.equations().components],
        "shapes": [
            fit.simulate().shape,
            residuals.standardised.shape,
            residuals.root.shape,
            paths.mean.shape,
        ],
    }


def series(system: System, sigma: float, step: float, rows: int) -> pd.DataFrame:
    seen = system.observe(system.simulate(sigma, step * (rows - 1), seed=1), round(step / STEP))
    return pd.DataFrame(seen.x, columns=seen.names).assign(t=seen.t)


def cases() -> dict:
    """By name: a table, and the options of its fit."""
    noisy = series(SYSTEMS["van-der-pol"], 0.3, 0.5, 200)
    noisy[["x", "y"]] += 0.2 * np.random.default_rng(0).standard_normal((200, 2))
    noisy.loc[::9, "y"] = np.nan
    spring = series(System({"x": "v", "v": "-x - v/2"}, (1.0, 0.0), noise={"x": "0"}), 1.0, 0.5, 300)
    population = series(SYSTEMS["logistic"], 0.5, 0.2, 400)
    seasonal = series(System({"x": "-x", "clock": "1"}, (0.0, 0.0), noise={"clock": "0"}), 0.5, 0.5, 300)
    seasonal["x"] += np.sin(2 * np.pi * seasonal.t / 12)
    return {
        "noisy": (noisy, {}),
        "varying": (population, {"noise": "proportional"}),
        "logarithm": (population, {"log": True, "noise": "diagonal"}),
        "second-order": (spring[["t", "x"]], {"order": 2}),
        "seasonal": (seasonal[["t", "x"]], {"season": 12}),
        "written": (population, {"equations": "x' = r*x*(1 - x/K); noise(x) = s*x"}),
        "hidden": (spring[["t", "x"]], {"equations": "x'' = -k*x - c*x'"}),
    }


def probed(name: str, fit: geodrift.Fit) -> tuple[Array, Array, Array]:
    """The drift, its standard error and the noise's covariance, at two states."""
    points = np.array([[0.6, -0.5], [1.0, 0.8]])[:, : len(fit.names)]
    if name == "logarithm":
        points = np.log(points)
    clock = {"t": 3.0} if name == "seasonal" else {}
    return fit.drift(points, **clock), fit.drift_std(points, **clock), fit.noise_at(points)


def saved_in_format_2(file: Path) -> dict:
    fit = geodrift.load(file)
    return {
        "about": [fit.names, fit.source, fit.status, fit.warnings, fit.notes, fit.log_evidence],
        "model": probed(file.stem, fit),
        "parameters": fit.parameters.to_dict("index"),
        "measurement": [fit.measurement_error, fit.measurement.origin],
        "data": [np.nansum(fit.observations.x, axis=0), np.isnan(fit.observations.x).sum()],
        "shapes": [fit.states().mean.shape, fit.simulate().shape, fit.residuals().standardised.shape],
    }


def fitted() -> tuple[dict, dict, dict]:
    """What must stay the same; estimates, each with its standard error; and positive sizes that have none."""
    data, stages = pd.read_csv(geodrift.example_path()), []
    fit = geodrift.fit(
        data[["x", "y"]].to_numpy()[:150], 1.6, None, "guided", 3,
        period=6.7, noise="full", polynomial=True, threads=1, progress=lambda done, stage: stages.append(done),
    )  # fmt: skip
    fit.save(OUT / "fit.nc")
    fit.report(OUT / "report.html", title="Mine")
    fit.plot(variables=["x2", "x1"]).figure.savefig(OUT / "drift.png")
    held_out = data[["x", "y"]].to_numpy()[150:]
    command = [sys.executable, "-m", "geodrift", "predict", str(OUT), "--at", "1,0"]
    heading, row = subprocess.check_output(command, text=True).split()
    predicted = np.array(row.split(","), dtype=float)
    cycle, (centre,) = fit.cycle(), fit.fixed_points()
    forecast = fit.forecast([1.6 * 150], history=(data[["x", "y"]].to_numpy()[:150], 1.6))
    same = {
        "course": [isinstance(fit, geodrift.Fit), fit.status, fit.warnings, stages[-1]],
        "command": [heading, predicted[:2]],
        "answers": [centre.kind, centre.stable],
    }
    estimates = {
        "drift": [geodrift.load(OUT).drift(POINTS), fit.drift_std(POINTS)],
        "command": [predicted[2:4], predicted[4:]],
        "period": [cycle.period, cycle.standard_error],
        "fixed point": [centre.state, centre.standard_error],
        "forecast": [forecast.mean, forecast.samples.std(axis=0)],
    }
    sizes = {
        "noise": np.diag(fit.noise_covariance) ** 0.5,
        "held out": [-fit.log_likelihood(held_out, 1.6), fit.residuals(held_out, 1.6).standardised.std()],
        "simulated": fit.simulate(np.arange(0, 2000, 1.0), x0=[1, 0], seed=1).std(axis=0),
    }
    for name, (table, options) in cases().items():
        fit = geodrift.fit(table, **options)
        fit.save(OUT / f"{name}.nc")
        drift, standard_error, covariance = probed(name, fit)
        same[name] = [fit.names, fit.status, fit.measurement.origin]
        estimates[name] = [drift[:, -1], standard_error[:, -1]]
        sizes[name] = [covariance[:, -1, -1] ** 0.5, fit.measurement_error]
    return same, estimates, sizes


class Chord(BridgeSampler):
    def sample(self, problem: BridgeProblem, end: ExactEnd, rng: np.random.Generator) -> Bridge:
        states: Array = np.linspace(problem.start, end.point, problem.steps + 1)[:, None]
        return judged_bridge(problem, end, states, np.diff(states, axis=0) / problem.step, 0.0)


def others() -> dict:
    problem = BridgeProblem(POINTS[0], 2.0, 4, None, np.eye(2))
    bridge = Chord().sample(problem, ExactEnd(POINTS[1]), np.random.default_rng(0))
    rows: Indices | Mask = np.array([0, 2])
    try:
        geodrift.fit(np.ones((3, 2)), 1.0)
    except geodrift.InputError as error:
        refused = isinstance(error, ValueError)
    return {
        "bridge": [bridge.states[rows], bridge.step, bridge.failed],
        "settings": [EM_METHODS, vars(EMSettings(thinning=1)), em_settings("gaussian").iterations],
        "read": geodrift.read(geodrift.example_path(), columns="y").observations.names,
        "refused": refused,
    }


same, estimates, sizes = fitted()
exact = {
    "systems": systems(),
    "format 1": {name: saved_in_format_1(f"{name}.nc") for name in ("guided", "gaussian")},
    "format 2": {
        name: saved_in_format_2(HERE / f"{name}.nc") for name in cases() if (HERE / f"{name}.nc").exists()
    },
    "fitted": same,
    "others": others(),
}
findings = json.dumps(
    {"exact": exact, "estimates": estimates, "sizes": sizes}, default=lambda array: array.tolist()
)
(OUT / "findings.json").write_text(findings + "\n")
