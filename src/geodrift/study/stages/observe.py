"""One state in τ of the hidden path: all that an estimator sees."""

from geodrift.storage.series import observations_to_dataset
from geodrift.study.job import Job
from geodrift.study.stages import inputs


def run(job: Job) -> None:
    path = inputs.observations(job, "path")
    job.write(observations_to_dataset(inputs.system(job).observe(path.x, every=job.settings["run"]["tau"])))
