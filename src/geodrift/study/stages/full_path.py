"""The M-step on the hidden path itself: what the EM methods would give if they could see it."""

from geodrift.inference.em_maximise import full_path_fit
from geodrift.inference.em_settings import EMSettings
from geodrift.storage.drifts import drift_to_dataset
from geodrift.study.job import Job, estimating
from geodrift.study.stages import inputs


def run(job: Job) -> None:
    path = inputs.observations(job, "path")
    noise, settings = inputs.noise_covariance(job, path), EMSettings(**job.settings["em"])
    with estimating():
        drift = full_path_fit(path, noise, settings, job.settings["run"]["seed"])
    job.write(drift_to_dataset(drift))
