"""The scores of all runs, gathered into the study's tables."""

import json

import pandas as pd

from geodrift.output.storage.netcdf import read_dataset
from geodrift_study.job import KIND, Job
from geodrift_study.summaries import against_baseline, against_published, gains, summary
from geodrift_study.tables import CELL, ERROR, RUN, WRMSE_COLUMNS, read_fits, read_rows, write_table


def run(job: Job) -> None:
    fits = read_fits(job.files["scores"])
    tables = {
        "wrmse": fits[WRMSE_COLUMNS],
        "fits": fits,
        "summary": summary(fits, CELL),
        "overview": summary(fits, ["system", "sigma", "T", ERROR]),
        "published": against_published(fits, job.settings["ours"], job.settings["controls"]),
        "baseline": against_baseline(fits),
        "gains": gains(fits, job.settings["controls"]),
        "bridges": _bridges(job),
        "runtimes": _runtimes(job),
    }
    for file in job.files["output"]:
        write_table(file, tables[file.stem])


def _bridges(job: Job) -> pd.DataFrame:
    rows = read_rows(job.files["distances"], [*RUN, "bridge", "distance", "failed"])
    groups = rows.groupby([*RUN, "bridge"], sort=False)
    return groups.agg(
        distance=("distance", "mean"), intervals=("failed", "size"), failed_bridges=("failed", "sum")
    ).reset_index()


def _runtimes(job: Job) -> pd.DataFrame:
    costs = {}
    for file in [*job.files["scores"], *job.files["distances"]]:
        costs.update(json.loads(read_dataset(file, KIND).attrs["costs"]))
    jobs = pd.DataFrame(list(costs.values()), columns=["stage", "seconds", "megabytes"])
    return (
        jobs.groupby(jobs.stage.map(lambda stage: stage.removeprefix("stages.")), sort=False)
        .agg(
            jobs=("seconds", "size"),
            cpu_seconds=("seconds", "sum"),
            longest_cpu_seconds=("seconds", "max"),
            peak_mb=("megabytes", "max"),
        )
        .reset_index()
    )
