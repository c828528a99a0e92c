"""The hidden path, at every integration step."""

import numpy as np

from geodrift.data.observations import Observations
from geodrift.model.euler import STEP, EulerMaruyama
from geodrift.output.storage.series import observations_to_dataset
from geodrift_study.job import Job
from geodrift_study.stages import inputs


def run(job: Job) -> None:
    model, steps = inputs.true_model(job), round(job.settings["T"] / STEP)
    states = model.simulate(np.full(steps, STEP), EulerMaruyama(), job.settings["seed"])
    path = Observations(
        states, np.arange(steps + 1) * STEP, np.zeros(steps + 1, dtype=np.int64), model.drift.names
    )
    job.write(observations_to_dataset(path))
