"""The hidden path, at every integration step."""

from geodrift.storage.series import observations_to_dataset
from geodrift.study.job import Job
from geodrift.study.stages import inputs


def run(job: Job) -> None:
    system, cell = inputs.system(job), job.settings["run"]
    path = system.simulate(cell["sigma"], cell["T"], cell["seed"])
    job.write(observations_to_dataset(system.observe(path, every=1)))
