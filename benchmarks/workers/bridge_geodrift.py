"""One Van der Pol bridge from geodrift's particle flow."""

import numpy as np

from benchmarks.workers.protocol import Record, serve, timed
from geodrift.methods.paper.bridges.base import BridgeProblem, ExactEnd
from geodrift.methods.paper.bridges.particle_flow import ParticleFlowBridge
from geodrift.methods.paper.bridges.table import DriftTable, tabulate
from geodrift.model.drift.field import features_at, radial_field
from geodrift.systems import SYSTEMS


def drift_table() -> DriftTable:
    """The true drift in the form that EM gives it: a sum of kernels, tabulated."""
    points = np.random.default_rng(0).uniform(-4, 4, (3000, 2))
    centres, lengthscales = points[:300], np.full(2, 1.5)
    kernels = features_at(radial_field(centres, lengthscales, np.zeros((2, 300))).basis, points)
    weights = np.linalg.lstsq(kernels, SYSTEMS["van-der-pol"].drift(points), rcond=1e-8)[0]
    return tabulate(radial_field(centres, lengthscales, weights.T), np.full(2, -4.0), np.full(2, 4.0))


def work(task: Record) -> Record:
    reference, noise = np.array(task["reference"]), task["sigma"] ** 2 * np.eye(2)
    steps, rng = len(reference) - 1, np.random.default_rng(task["seed"])
    problem = BridgeProblem(reference[0], steps * task["step"], steps, drift_table(), noise, reference)
    sampler = ParticleFlowBridge(task["particles"], task["inducing"], task["beta"], **task["options"])
    bridge, times = timed(lambda: sampler.sample(problem, ExactEnd(reference[-1]), rng))
    return times | {"clouds": bridge.states[task["times"]]}


if __name__ == "__main__":
    serve(work)
