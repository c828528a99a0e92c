# The study that the config describes, and the functions that turn a job's wildcards into its input files.

import os
import sys
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from snakemake.settings.types import DeploymentMethod

PROJECT = Path(workflow.basedir)
if find_spec("geodrift_study") is None:  # the library's wheel lacks it; `make setup` installs the checkout
    sys.path.insert(0, str(PROJECT / "src"))
    os.environ.update(PYTHONPATH=os.pathsep.join(filter(None, [sys.path[0], os.getenv("PYTHONPATH")])))

from geodrift.errors import InputError
from geodrift_study.config import checked
from geodrift_study.execution import Execution
from geodrift_study.outdated import version_notice
from geodrift_study.plan import ERROR_PREFIX, METRIC_KEYS, PATH_STEM, RUN_FOLDER, Run, Study
from geodrift_study.published import READINGS


@contextmanager
def plain_errors():
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")


with plain_errors():
    STUDY = Study(checked(config, PROJECT / "workflow/schemas/config.schema.yaml"))
    DATASETS = {name: STUDY.dataset_file(name, PROJECT) for name in STUDY.config["datasets"]}
EXECUTION = Execution(STUDY)
EXAMPLES, FIGURES = STUDY.examples(), STUDY.figures()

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
    error=rf"({ERROR_PREFIX}[\d.e+-]+)?",
    owner=r"([\w.-]+/)?",
    iteration=r"[1-9]\d*",


def logged(command):
    """Send the output to the log, whose first line is then the command itself."""
    return f"exec > {{log:q}} 2>&1; PS4=; set -x; {command}"


def jobs_share_this_environment():
    return workflow.local_exec and not USES_CONDA


def watch_slurm():
    if workflow.executor_plugin.name == "slurm":
        from geodrift_study.slurm import notice_cancellations, show_refusals, try_requests

        try_requests(workflow.scheduler._executor, workflow.dag.needrun_jobs())
        show_refusals(workflow.scheduler._executor, EXECUTION.note)
        notice_cancellations()


def labels_of(wildcards):
    kinds = {"system": str, "sigma": float, "tau": int, "T": float, "seed": int}
    labels = {key: kinds[key](value) for key, value in wildcards.items() if key in kinds}
    if wildcards.get("error"):
        labels["measurement_error"] = float(wildcards.error.removeprefix(ERROR_PREFIX))
    return labels


def run_of(wildcards):
    return Run(**labels_of(wildcards))


def series_for_method(wildcards):
    run = run_of(wildcards)
    if STUDY.variants[wildcards.method].get("fully_observed"):
        return STUDY.path_file(run)
    return STUDY.file(run, "observations.nc")


def previous_drift(wildcards):
    return STUDY.file(run_of(wildcards), STUDY.drift_file(wildcards.method, int(wildcards.iteration) - 1))


def geodesics_for_method(wildcards):
    needed = STUDY.variants[wildcards.method]["method"] in READINGS
    return STUDY.file(run_of(wildcards), STUDY.geodesics_file(wildcards.method)) if needed else []


def drifts_of_run(wildcards):
    run = run_of(wildcards)
    return [STUDY.file(run, fit.file) for fit in STUDY.run_fits(run)]


def main_figure():
    """For the report's opening: the paper's Figure 3, or else the first that is drawn."""
    names = sorted(FIGURES, key=lambda name: name != "figure3")
    return [f"{RESULTS}/figures/{name}.png" for name in names[:1]]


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
        "table": f"{RESULTS}/{kind if kind in ('bridges', 'gains') else 'fits'}.csv",
        "example": [],
        "drifts": [],
    }
    if kind in ("figure3", "guided"):
        run = figure_example(wildcards)
        files["example"] = STUDY.file(run, "observations.nc")
        files["drifts"] = [STUDY.file(run, fit.file) for fit in figure_fits(wildcards)]
    return files
