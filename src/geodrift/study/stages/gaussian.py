"""The Gaussian-likelihood fit: iteration 0 of the EM methods."""

from geodrift.inference.em_gaussian import gaussian_fit
from geodrift.inference.em_settings import em_settings
from geodrift.optional import import_gpflow
from geodrift.parallel import available_threads
from geodrift.storage.drifts import drift_to_dataset
from geodrift.study.job import Job, estimating
from geodrift.study.stages import inputs


def run(job: Job) -> None:
    series = inputs.observations(job)
    noise = inputs.noise_covariance(job, series)
    settings = em_settings("gaussian", **job.settings["em"])
    with estimating():
        drift = gaussian_fit(series, noise, settings, job.settings["run"]["seed"], available_threads())
    job.write(drift_to_dataset(drift))


def warm_up() -> None:
    # The import and no more: the first operation starts TensorFlow's threads, which would not survive a fork.
    import_gpflow()
