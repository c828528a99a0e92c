# The study that the config describes, and the functions that turn a job's wildcards into its settings.

import hashlib
import json
import os
import sys
from contextlib import contextmanager
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.settings.types import DeploymentMethod

from geodrift.errors import InputError
from geodrift.study.code_hash import code_hash
from geodrift.study.config import checked
from geodrift.study.plan import GEODESIC_KEYS, GEODESIC_METHODS, PATH_STEM, RUN_FOLDER, Run, Study
from geodrift.study.execution import Execution
from geodrift.study.outdated import version_notice


@contextmanager
def plain_errors():
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")


PROJECT = Path(workflow.basedir)
with plain_errors():
    STUDY = Study(checked(config, PROJECT / "workflow/schemas/config.schema.yaml"))
    DATASETS = {name: STUDY.dataset_file(name, PROJECT) for name in STUDY.config["datasets"]}
EXECUTION = Execution(STUDY)
EXAMPLES = STUDY.examples()

RESULTS = STUDY.folder
PATH = f"{RESULTS}/{PATH_STEM}"
RUN = f"{RESULTS}/{RUN_FOLDER}"
ENV = str(PROJECT / "envs/study.yaml")
USES_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method

# Here, because `onstart` is skipped when there is nothing to do. With conda, the jobs' packages are not ours.
if workflow.is_main_process and not USES_CONDA and (notice := version_notice(STUDY)):
    print(notice, file=sys.stderr)

os.environ.update(TF_CPP_MIN_LOG_LEVEL="3", POT_BACKEND_DISABLE_TENSORFLOW="1")
if USES_CONDA:
    os.environ.update(GEODRIFT_PROJECT=str(PROJECT))  # for envs/study.post-deploy.sh
    # Activation puts the environment in the place of conda's base in PATH, which may be behind another Python.
    shell.prefix('set -euo pipefail; PATH="$CONDA_PREFIX/bin:$PATH"; ')
else:
    # Jobs use the Python that runs Snakemake, whether or not its environment is activated.
    os.environ.update(PATH=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))


wildcard_constraints:
    system=r"[\w.-]+",
    method=r"[\w.-]+",
    name=r"[\w.-]+",
    sigma=r"[\d.e+-]+",
    T=r"[\d.e+-]+",
    tau=r"\d+",
    seed=r"\d+",
    iteration=r"[1-9]\d*",


def jobs_share_this_environment():
    return workflow.local_exec and not USES_CONDA


def labels_of(wildcards):
    kinds = {"system": str, "sigma": float, "tau": int, "T": float, "seed": int}
    return {key: kinds[key](value) for key, value in wildcards.items() if key in kinds}


def run_of(wildcards):
    return Run(**labels_of(wildcards))


def job(stage, settings=lambda wildcards: {}):
    """A rule's one parameter: the module to run, the hash of the code it uses, and its settings.

    Snakemake reruns a job when this text changes.
    """

    def as_text(wildcards):
        fixed = {"stage": stage, "code": code_hash(f"study.{stage}"), "run": labels_of(wildcards)}
        return json.dumps({**fixed, **settings(wildcards)})

    return as_text


def system_settings(wildcards):
    return {"system": STUDY.definition(wildcards.system)}


def noise_settings(wildcards):
    return {"sigma_factor": STUDY.variants[wildcards.method].get("sigma_factor", 1)}


def geodesic_settings(wildcards):
    return {"em": STUDY.em(*GEODESIC_KEYS)}


def gaussian_settings(wildcards):
    return {**noise_settings(wildcards), "em": STUDY.em("gaussian_inducing")}


def augment_settings(wildcards):
    em = STUDY.bridge_settings(wildcards.method)
    return {**noise_settings(wildcards), "em": em, "iteration": int(wildcards.iteration)}


def full_path_settings(wildcards):
    return {"em": STUDY.em("drift_inducing", "lengthscale")}


def guided_settings(wildcards):
    variant = STUDY.variants[wildcards.method]
    own = {
        key: variant[key] for key in ("noise", "polynomial", "period", "start", "windings") if key in variant
    }
    return {
        **noise_settings(wildcards),
        "estimate_sigma": variant.get("estimate_sigma", False),
        "guided": own,
    }


def score_settings(wildcards):
    fits = [[fit.method, fit.iteration] for fit in STUDY.run_fits(run_of(wildcards))]
    return {**system_settings(wildcards), "fits": fits}


def distance_settings(wildcards):
    bridges = {name: STUDY.bridge_settings(name) for name in STUDY.bridges[run_of(wildcards)]}
    return {**system_settings(wildcards), "bridges": bridges, "intervals": STUDY.config["bridge_intervals"]}


def example_settings(wildcards):
    bridges = {name: STUDY.bridge_settings(name) for name in ("brownian", "ou", "geometric")}
    bridges["geometric"]["beta"] = 1.0  # as in the paper's Figure 2
    return {**system_settings(wildcards), "bridges": bridges}


def table_settings(wildcards):
    return {"ours": [name for name, variant in STUDY.variants.items() if variant["method"] == "guided"]}


def claim_settings(wildcards):
    return {"claims": STUDY.config["claims"]}


def series_for_method(wildcards):
    run = run_of(wildcards)
    if STUDY.variants[wildcards.method].get("fully_observed"):
        return STUDY.path_file(run)
    return STUDY.file(run, "observations.nc")


def previous_drift(wildcards):
    return STUDY.file(run_of(wildcards), STUDY.drift_file(wildcards.method, int(wildcards.iteration) - 1))


def geodesics_for_method(wildcards):
    needed = STUDY.variants[wildcards.method]["method"] in GEODESIC_METHODS
    return STUDY.file(run_of(wildcards), "geodesics.nc") if needed else []


def drifts_of_run(wildcards):
    run = run_of(wildcards)
    return [STUDY.file(run, fit.file) for fit in STUDY.run_fits(run)]


def dataset_code_hash(wildcards):
    return code_hash("cli.fit")


def dataset_content_hash(wildcards):
    with DATASETS[wildcards.name].open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def figure_names():
    """Those of the config's figures that the grid has the runs for. Further systems add a Figure 3 each."""
    wanted = STUDY.config["figures"]
    of_example = ("figure1", "figure2", "figure3", "published", "guided")
    possible = {**dict.fromkeys(of_example, EXAMPLES), "bridges": STUDY.bridges}
    names = [name for name in wanted if possible.get(name, STUDY.runs)]
    return names + [
        f"{name}-{system}" for name in ("figure3", "guided") if name in names for system in [*EXAMPLES][1:]
    ]


def figure_example(wildcards):
    system = wildcards.figure.partition("-")[2] or next(iter(EXAMPLES))
    return EXAMPLES[system]


def figure_fits(wildcards):
    """The fits whose drift a figure draws: the paper's method up to its second iteration, or ours."""
    run = figure_example(wildcards)
    paper = STUDY.fits("geometric")[:3]
    if wildcards.figure.startswith("figure3"):
        return paper
    return [paper[0], paper[-1], *(STUDY.fits("guided") if "guided" in STUDY.methods[run] else [])]


def figure_files(wildcards):
    kind = wildcards.figure.partition("-")[0]
    if kind in ("figure1", "figure2"):
        return {"table": [], "example": STUDY.file(figure_example(wildcards), "example.nc"), "drifts": []}
    files = {
        "table": f"{RESULTS}/{'bridges' if kind == 'bridges' else 'fits'}.csv",
        "example": [],
        "drifts": [],
    }
    if kind in ("figure3", "guided"):
        run = figure_example(wildcards)
        files["example"] = STUDY.file(run, "observations.nc")
        files["drifts"] = [STUDY.file(run, fit.file) for fit in figure_fits(wildcards)]
    return files


def figure_job(wildcards):
    kind = wildcards.figure.partition("-")[0]
    settings = {"methods": {name: variant["method"] for name, variant in STUDY.variants.items()}}
    if kind in ("figure3", "guided"):
        run = figure_example(wildcards)
        fits = [[fit.method, fit.iteration] for fit in figure_fits(wildcards)]
        settings.update(run=run._asdict(), system=STUDY.definition(run.system), fits=fits)
    return job(f"figures.{kind}", lambda _: settings)(wildcards)
