"""The hidden path, at every step of 0.01."""

import numpy as np

from geodrift.data.observations import Observations
from geodrift.model.euler import STEP
from geodrift.output.storage.series import observations_to_dataset
from geodrift_study.job import Job
from geodrift_study.simulation import simulated
from geodrift_study.stages import inputs


def run(job: Job) -> None:
    model, steps = inputs.true_model(job), round(job.settings["T"] / STEP)
    states = simulated(model, np.full(steps, STEP), job.settings["seed"])
    path = Observations(
        states, np.arange(steps + 1) * STEP, np.zeros(steps + 1, dtype=np.int64), model.drift.names
    )
    job.write(observations_to_dataset(path))
