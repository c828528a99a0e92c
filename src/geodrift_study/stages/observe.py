"""One state in τ of the hidden path: all that an estimator sees."""

import numpy as np

from geodrift.output.storage.series import observations_to_dataset
from geodrift_study.job import Job
from geodrift_study.stages import inputs


def run(job: Job) -> None:
    path = inputs.observations(job, "path")
    job.write(observations_to_dataset(path.take(np.arange(0, len(path.x), job.settings["tau"]))))
