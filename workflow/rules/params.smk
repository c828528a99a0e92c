# The rules' params, as KEY=VALUE words of a job's command. Snakemake reruns a job when one of them changes.

import hashlib
from dataclasses import asdict

from geodrift_study.code_hash import code_hash
from geodrift_study.command import as_words

# All that one iteration depends on. The number of iterations is not part of it.
BRIDGE_KEYS = (
    "method",
    "beta",
    "particles",
    "score_inducing",
    "drift_inducing",
    "lengthscale",
    "shared_kicks",
)


def code_of(stage):
    """The hash of the code that a stage reaches."""
    return lambda wildcards: as_words({"code": code_hash(f"geodrift_study.{stage}")})


def run_labels(wildcards):
    return as_words(labels_of(wildcards))


def true_system(wildcards):
    """Its equations, initial state, parameters and noise. No rule that fits has this param."""
    return as_words(asdict(STUDY.systems[wildcards.system]))


def from_em(*keys):
    return as_words({key: STUDY.config["em"][key] for key in keys})


def from_method(*keys):
    """The settings of the method or variant that the wildcard names."""
    return lambda wildcards: as_words(STUDY.settings(wildcards.method, keys))


def noise_for_method(*keys):
    """As `from_method`, with what the method is told of a system's own noise."""
    return lambda wildcards: as_words(
        STUDY.settings(wildcards.method, keys) | STUDY.told_of_noise(wildcards.system, wildcards.method)
    )


def metric_of_owner(wildcards):
    return as_words(STUDY.settings(Path(wildcards.owner).name or "geometric", METRIC_KEYS))


def full_path_settings(wildcards):
    kernel = from_em("drift_inducing", "lengthscale")
    return kernel + as_words(STUDY.told_of_noise(wildcards.system, "full-path"))


def from_config(key):
    return as_words({key: STUDY.config[key]})


def fits_of_run(wildcards):
    return as_words({"fits": [[fit.method, fit.iteration] for fit in STUDY.run_fits(run_of(wildcards))]})


def bridges_of_run(wildcards):
    names = STUDY.bridges[run_of(wildcards)]
    return as_words({"bridges": {name: STUDY.settings(name, BRIDGE_KEYS) for name in names}})


def example_bridges():
    bridges = {name: STUDY.settings(name, BRIDGE_KEYS) for name in ("brownian", "ou", "geometric")}
    bridges["geometric"]["beta"] = 1.0  # as in the paper's Figure 2
    bridges["control"] = bridges["geometric"] | {"beta": 0.0}
    return as_words({"bridges": bridges})


def our_variants():
    return as_words({"ours": [name for name, own in STUDY.variants.items() if own["method"] == "guided"]})


def variants_from_zero():
    names = [name for name, own in STUDY.variants.items() if own.get("first_drift") == "zero"]
    return as_words({"from_zero": names})


def method_of_each_variant():
    return as_words({"methods": {name: variant["method"] for name, variant in STUDY.variants.items()}})


def figure_stage(wildcards):
    return f"figures.{wildcards.figure.partition('-')[0]}"


def figure_example_settings(wildcards):
    """For a figure that draws drifts: the example's run, its true system, and the fits to draw."""
    if not figure_files(wildcards)["drifts"]:
        return []
    run, fits = figure_example(wildcards), [[fit.method, fit.iteration] for fit in figure_fits(wildcards)]
    return as_words({**run._asdict(), **asdict(STUDY.systems[run.system]), "fits": fits})


def dataset_content_hash(wildcards):
    with DATASETS[wildcards.name].open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
