"""A user's program, written against release 0.1.0 (b2cbcb2) and using only what its docs and examples name.

Never edit it to suit a later release. `python program.py FOLDER` writes its findings to FOLDER/findings.json. The
findings.json, guided.nc and gaussian.nc beside this file were made by that release.
"""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import geodrift.drift.field
import numpy as np
import pandas as pd
from geodrift.bridges.base import Bridge, BridgeProblem, BridgeSampler, ExactEnd, judged_bridge
from geodrift.drift.field import Basis, Field, drift_at
from geodrift.drift.kernel import KernelDrift
from geodrift.drift.laplace import LaplaceDrift
from geodrift.inference.em_settings import EM_METHODS, EMSettings, em_settings

import geodrift
from geodrift.arrays import Array, Indices, Mask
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


def saved(name: str) -> dict:
    fit = geodrift.load(HERE / name)
    field, residuals, paths = fit.posterior.field, fit.residuals(), fit.paths(nodes=5)
    return {
        "kinds": [isinstance(fit.posterior, kind) for kind in (LaplaceDrift, KernelDrift)],
        "drift": [
            fit.drift(POINTS),
            fit.drift_std(POINTS),
            drift_at(Field(Basis(*field.basis), *field[1:]), POINTS),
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


def fitted() -> dict:
    """What may differ by Monte Carlo error."""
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
    return {
        "drift": [geodrift.load(OUT).drift(POINTS), fit.drift_std(POINTS), fit.noise_covariance],
        "held out": [
            fit.log_likelihood(held_out, 1.6) / 100,
            fit.residuals(held_out, 1.6).standardised.std(),
        ],
        "course": [isinstance(fit, geodrift.Fit), fit.status, fit.warnings, stages[-1]],
        "command": [heading, [float(cell) for cell in row.split(",")]],
        "simulated": fit.simulate(np.arange(0, 2000, 1.0), x0=[1, 0], seed=1).std(axis=0),
    }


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
        "module": geodrift.drift.field.Field is Field,
        "refused": refused,
    }


exact = {
    "systems": systems(),
    "guided": saved("guided.nc"),
    "gaussian": saved("gaussian.nc"),
    "others": others(),
}
findings = json.dumps({"exact": exact, "near": fitted()}, default=lambda array: array.tolist())
(OUT / "findings.json").write_text(findings + "\n")
